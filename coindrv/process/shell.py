"""Command lines as this system's users write them. On Windows a backslash is part of a path."""

from __future__ import annotations

import os
import shlex
from collections.abc import Iterable

from coindrv.process.system import IS_WINDOWS


def words_of(line: str, comments: bool = False) -> list[str]:
    """Raises ValueError where a quotation is not closed."""
    lexer = shlex.shlex(line, posix=True)
    lexer.whitespace_split, lexer.commenters = True, "#" * comments
    if IS_WINDOWS:
        lexer.escape = ""
    return list(lexer)


def line_of(words: Iterable[str]) -> str:
    if not IS_WINDOWS:
        return shlex.join(words)
    import subprocess

    return subprocess.list2cmdline(words)


def starts_by_itself(script: str) -> bool:
    return not IS_WINDOWS and os.access(script, os.X_OK)
