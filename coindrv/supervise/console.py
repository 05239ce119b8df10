"""Where a run's log and warnings go. A reader that has gone away costs nothing but the log."""

from __future__ import annotations

import re
import sys
from typing import TextIO


def printable(text: str) -> str:
    """Users' names must not steer the terminal."""
    return re.sub(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]", lambda m: f"\\x{ord(m[0]):02x}", text)


def emit(stream: TextIO | None, data: bytes | str) -> None:
    if stream is None:
        return
    if isinstance(data, str):
        data = data.encode(errors="backslashreplace")
    try:
        if hasattr(stream, "buffer"):
            stream.flush()
            stream.buffer.write(data)
        else:
            stream.write(data.decode(errors="replace"))
        stream.flush()
    except (OSError, ValueError):
        return


class Console:
    def __init__(self, log: TextIO | None = None, errors: TextIO | None = None) -> None:
        self.log_stream, self.error_stream = log, errors
        self.warnings: list[str] = []

    def relay(self, data: bytes) -> None:
        emit(self.log_stream, data)

    def log(self, text: str) -> None:
        emit(self.log_stream, printable(text) + "\n")

    def warn(self, text: str) -> None:
        if text not in self.warnings:
            self.warnings.append(text)
            emit(self.error_stream, f"coindrv: warning: {printable(text)}\n")

    def tick(self) -> None:
        """Called many times a second, while a child works."""

    def without_log(self) -> Console:
        silent = Console(None, self.error_stream)
        silent.warnings = self.warnings
        return silent


def complain(text: str) -> None:
    emit(sys.stderr, "".join(f"coindrv: error: {line}\n" for line in printable(text).split("\n")))
