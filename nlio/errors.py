"""What nlio raises for files that it cannot take."""

from __future__ import annotations


class ReadError(Exception):
    """A file is missing, broken or ambiguous. The text has the file, the line and the cause."""

    def __init__(self, path: str, cause: str, line: int | None = None) -> None:
        super().__init__(path, cause, line)
        self.path, self.cause, self.line = path, cause, line

    def __str__(self) -> str:
        place = self.path if self.line is None else f"{self.path}:{self.line}"
        return f"{place}: {self.cause}"


class UnsupportedError(ReadError):
    """A sound file uses a feature that a Model cannot hold."""


class WriteError(Exception):
    """A file cannot be written, or its format cannot hold the model."""
