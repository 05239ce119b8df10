"""Where a run's log and warnings go. A reader that has gone away costs nothing but the log."""

from __future__ import annotations

import errno
import re
import sys
from typing import BinaryIO, TextIO

from coindrv.process.machine import wait_until_writable
from coindrv.process.system import IS_WINDOWS
from coindrv.supervise.progress import Progress

_failed_writes: list[str] = []


def printable(text: str) -> str:
    """Users' names must not steer the terminal."""
    return re.sub(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]", lambda m: f"\\x{ord(m[0]):02x}", text)


def _line(text: str) -> bytes:
    return f"{printable(text)}\n".encode(errors="backslashreplace")


def _write_all(stream: BinaryIO, data: bytes) -> None:
    """Whoever shares a pipe may have set it not to block."""
    unsent = memoryview(data)
    while True:
        try:
            unsent = unsent[stream.write(unsent) or 0 :]
            stream.flush()
            if not unsent:
                return
        except BlockingIOError as error:
            unsent = unsent[getattr(error, "characters_written", 0) :]
        wait_until_writable(stream)


def emit(stream: TextIO | None, data: bytes | str, is_a_file: bool = False) -> None:
    """A write that fails does not end the run, which has more to save; see `failed_write`.

    All is UTF-8, but on Windows the reader of a pipe expects messages in its own code page.
    """
    if stream is None:
        return
    if isinstance(data, str):
        data = data.encode(errors="backslashreplace")
    try:
        if hasattr(stream, "buffer"):
            if IS_WINDOWS and not (is_a_file or data.isascii()):
                data = data.decode(errors="replace").encode(stream.encoding, "backslashreplace")
            stream.flush()
            _write_all(stream.buffer, data)
        else:
            stream.write(data.decode(errors="replace"))
            stream.flush()
    except (ConnectionError, ValueError):
        return
    except OSError as error:
        is_closed_pipe = IS_WINDOWS and error.errno == errno.EINVAL
        if not (_failed_writes or is_closed_pipe or stream is sys.stderr):
            name = "standard output" if stream is sys.stdout else getattr(stream, "name", "a log")
            _failed_writes.append(f"cannot write to {name}: {error.strerror or error}")


def failed_write() -> str | None:
    """The first write that has failed, for any cause but a closed pipe."""
    return _failed_writes.pop() if _failed_writes else None


class Console:
    def __init__(
        self,
        log: TextIO | None = None,
        errors: TextIO | None = None,
        progress: Progress | None = None,
    ) -> None:
        self.log_stream, self.error_stream, self.progress = log, errors, progress or Progress()
        self.warnings: list[str] = []

    def _put(self, stream: TextIO | None, data: bytes) -> None:
        if stream is not None:
            self.progress.make_room(data)
            emit(stream, data)

    def relay(self, data: bytes) -> None:
        self._put(self.log_stream, data)

    def log(self, text: str) -> None:
        self._put(self.log_stream, _line(text))

    def warn(self, text: str) -> None:
        if text not in self.warnings:
            self.warnings.append(text)
            self._put(self.error_stream, _line(f"coindrv: warning: {text}"))

    def without_log(self) -> Console:
        silent = Console(None, self.error_stream, self.progress)
        silent.warnings = self.warnings
        return silent

    def mute(self) -> Console:
        """For a solve of our own, whose warnings are none of the user's business."""
        return Console(progress=self.progress)


def complain(text: str) -> None:
    emit(sys.stderr, "".join(f"coindrv: error: {line}\n" for line in printable(text).split("\n")))
