"""A function in a child process, with all the processes that it starts in turn."""

from __future__ import annotations

import contextlib
import os
import pickle
import sys
from collections.abc import Callable, Iterator
from typing import Any

from coindrv.process import inside, tree
from coindrv.process.mailbox import Mailbox
from coindrv.process.system import IS_PORTABLE, IS_WINDOWS, may_fork

if sys.platform == "win32":
    from coindrv.process import windows as host
else:
    from coindrv.process import posix as host

_SECONDS_TO_SPAWN = 2.0  # that a fresh interpreter may need to load an engine


def start_allowance() -> float:
    """Seconds to add to a short limit of our own, where a child is slow to start."""
    return 0.0 if may_fork() else _SECONDS_TO_SPAWN


class Child:
    """Runs function(*arguments, scratch) in a process group or a job of its own.

    `scratch` names a folder that the child may make. It is removed when the child is closed.
    A `fresh` child is a new interpreter, with none of the libraries that its parent has loaded.
    A parent with other threads gets no other kind, so the function and its arguments must pickle.
    The child dies with the thread that starts it, so that thread has to see it to its end.
    """

    def __init__(
        self, function: Callable[..., None], *arguments: object, fresh: bool = False
    ) -> None:
        self.scratch = os.path.join(host.temporary_folder(), f"coindrv-{os.urandom(8).hex()}")
        call = (function, (*arguments, self.scratch))
        (self.log, log_end), (self.messages, message_end) = host.new_pipe(), host.new_pipe()
        self.open_pipes = [self.log, self.messages]
        self.exit_code: int | None = None
        self._received, self._paused = bytearray(), list[int]()
        try:
            self._process = host.Process(call, log_end, message_end, fresh)
        except BaseException:
            os.close(self.log)
            os.close(self.messages)
            raise
        finally:
            os.close(log_end)
            os.close(message_end)
        self.pid = self._process.pid
        inside.running.add(self.pid)

    def _read(self, pipe: int) -> bytes:
        pieces: list[bytes] = []
        with contextlib.suppress(BlockingIOError):
            while pipe in self.open_pipes and len(pieces) < 64:
                pieces.append(host.read_ready(pipe))
                if not pieces[-1]:
                    self.open_pipes.remove(pipe)
                    os.close(pipe)
        return b"".join(pieces)

    def read_log(self) -> bytes:
        text = self._read(self.log)
        return text.replace(b"\r\n", b"\n") if IS_WINDOWS else text

    def receive(self) -> Iterator[tuple[Any, ...]]:
        received = self._received
        received += self._read(self.messages)
        while len(received) >= (end := 8 + int.from_bytes(received[:8], "little")):
            yield pickle.loads(received[8:end])
            del received[:end]

    def has_ended(self) -> bool:
        if self.exit_code is None:
            self.exit_code = self._process.exit_code(waits=not self.open_pipes)
        return self.exit_code is not None

    def send(self, kind: str, content: object) -> None:
        """The child finds it in the Mailbox of its scratch folder."""
        Mailbox(self.scratch).leave(kind, content)

    def pause(self) -> None:
        if self.exit_code is None and not self._paused:
            self._paused = tree.pause(self.pid)

    @property
    def is_paused(self) -> bool:
        return bool(self._paused)

    def resume(self) -> None:
        tree.resume(self._paused)
        self._paused = []

    def lower_priority(self) -> None:
        tree.lower_priority(self.pid)

    def megabytes(self) -> float:
        return tree.megabytes(self.pid)

    def request_stop(self) -> None:
        """The child sees it in `inside.stop_requested`."""
        self._process.request_stop()
        self.resume()

    def kill(self) -> None:
        self._process.kill()

    def close(self) -> None:
        """End it with all that it has started, and remove what it left."""
        self._process.close()
        inside.running.discard(self.pid)
        while self.open_pipes:
            os.close(self.open_pipes.pop())
        self.has_ended()
        if os.path.isdir(self.scratch):
            import shutil

            shutil.rmtree(self.scratch, ignore_errors=True)


def wait_for_data(children: list[Child], seconds: float) -> None:
    """Until one of them has written or ended."""
    if all(child.open_pipes for child in children):
        host.wait_for_pipes((pipe for child in children for pipe in child.open_pipes), seconds)


def has_crashed(exit_code: int) -> bool:
    return host.crash_of(exit_code) is not None


def cause_of_death(exit_code: int | None) -> str:
    if not exit_code:
        return "a cause that is not known"
    return host.crash_of(exit_code) or f"exit code {exit_code}"


def apart(function: Callable[[], None]) -> None:
    """For what may crash, and only sends: in a copy of this process, where there can be one."""
    if sys.platform != "win32" and not IS_PORTABLE:
        return host.in_a_copy(function)
    with contextlib.suppress(OSError, ValueError):  # what ctypes makes of a bad address
        function()
