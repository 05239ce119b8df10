"""Letters from the parent to a child. They are files, so a busy or paused child blocks nobody."""

from __future__ import annotations

import contextlib
import os
import pickle
import time
from collections.abc import Callable
from typing import Any, TypeVar

_TRIES, _SECONDS_BETWEEN_TRIES = 200, 0.005
_T = TypeVar("_T")


def _once_free(action: Callable[[], _T]) -> _T:
    """Windows refuses a file for a moment, while the other side is still renaming it."""
    for _ in range(_TRIES):
        with contextlib.suppress(PermissionError):
            return action()
        time.sleep(_SECONDS_BETWEEN_TRIES)
    return action()


class Mailbox:
    """It holds one letter of each kind: a later one replaces it."""

    def __init__(self, folder: str) -> None:
        self._folder = folder

    def leave(self, kind: str, content: object) -> None:
        path = os.path.join(self._folder, f"{kind}.letter")
        os.makedirs(self._folder, mode=0o700, exist_ok=True)
        with open(f"{path}.new", "wb") as letter:
            pickle.dump(content, letter, pickle.HIGHEST_PROTOCOL)
        with contextlib.suppress(PermissionError):  # a child that was paused in taking the last
            _once_free(lambda: os.replace(f"{path}.new", path))

    def collect(self, kind: str) -> Any:
        """None if there is no new one."""
        path = os.path.join(self._folder, f"{kind}.letter")
        try:
            os.replace(path, f"{path}.taken")
        except OSError:
            return None
        with _once_free(lambda: open(f"{path}.taken", "rb")) as letter:
            content = pickle.load(letter)
        with contextlib.suppress(OSError):
            os.remove(f"{path}.taken")
        return content
