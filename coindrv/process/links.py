"""Our executable under another name: a symbolic link, or on Windows a copy.

There it is a small launcher that holds the path of Python, so a copy needs no special right.
"""

from __future__ import annotations

import filecmp
import os
import shutil

from coindrv.process.system import IS_WINDOWS

ENDING = ".exe" if IS_WINDOWS else ""


def make_link(path: str, target: str) -> None:
    if IS_WINDOWS:
        shutil.copyfile(target, path)
    else:
        os.symlink(target, path)


def leads_to(path: str, target: str) -> bool:
    return filecmp.cmp(path, target, False) if IS_WINDOWS else os.path.realpath(path) == target
