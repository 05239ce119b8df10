"""A function in a child process, with all the processes that it starts in turn."""

from __future__ import annotations

import contextlib
import os
import pickle
import select
import signal
import sys
from collections.abc import Callable, Iterator
from typing import Any

from coindrv.process import inside, libraries, threads, tree
from coindrv.process.mailbox import Mailbox

START_VARIABLE = "COINDRV_START"  # set it to `spawn` to do without fork
_CRASHES = {
    signal.SIGSEGV: "a segmentation fault",
    signal.SIGABRT: "an abort",
    signal.SIGKILL: "a kill signal, perhaps for lack of memory",
    signal.SIGFPE: "an arithmetic fault",
    signal.SIGBUS: "a bus error",
}
_KEPT: list[object] = []  # objects that must not be freed in the child


class Child:
    """Runs function(*arguments, scratch) as the leader of a process group of its own.

    `scratch` names a folder that the child may make. It is removed when the child is closed.
    A `fresh` child is a new interpreter, with none of the libraries that its parent has loaded.
    A parent with other threads gets no other kind, so the function and its arguments must pickle.
    The child dies with the thread that starts it, so that thread has to see it to its end.
    """

    def __init__(
        self, function: Callable[..., None], *arguments: object, fresh: bool = False
    ) -> None:
        folder = os.environ.get("TMPDIR") or "/tmp"
        self.scratch = os.path.join(os.path.abspath(folder), f"coindrv-{os.urandom(8).hex()}")
        call = (function, (*arguments, self.scratch))
        (self.log, log_end), (self.messages, message_end) = os.pipe(), os.pipe()
        self.open_pipes = [self.log, self.messages]
        self.exit_code: int | None = None
        self._received, self._paused = bytearray(), list[int]()
        # An early request to stop waits until the child has its handler.
        mask = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
        try:
            fresh |= os.environ.get(START_VARIABLE) == "spawn"
            start = self._spawn if fresh or threads.has_other_threads() else self._fork
            self.pid = start(call, log_end, message_end)
        except BaseException:
            os.close(self.log)
            os.close(self.messages)
            raise
        finally:
            signal.pthread_sigmask(signal.SIG_SETMASK, mask)
            os.close(log_end)
            os.close(message_end)
        inside.running.add(self.pid)
        for pipe in self.open_pipes:
            os.set_blocking(pipe, False)

    def _fork(self, call: tuple, log: int, messages: int) -> int:
        parent = os.getpid()
        libraries.flush_c_streams()
        if pid := os.fork():
            with contextlib.suppress(OSError):
                os.setpgid(pid, pid)
            return pid
        _KEPT.extend((sys.stdout, sys.stderr))  # so that their buffers are not flushed twice
        os.setpgid(0, 0)
        inside.close_input()
        os.dup2(log, 1)
        os.dup2(log, 2)
        inside.serve(lambda: call, messages, parent)

    def _spawn(self, call: tuple, log: int, messages: int) -> int:
        from coindrv.process import fresh

        command = fresh.command(3, os.getpid())
        with fresh.standard_input(call) as work:
            moves = [(work.fileno(), 0), (log, 1), (log, 2), (messages, 3)]
            actions = [(os.POSIX_SPAWN_DUP2, *move) for move in moves]
            return os.posix_spawn(
                command[0], command, fresh.environment(), file_actions=actions, setpgroup=0
            )

    def _read(self, pipe: int) -> bytes:
        pieces: list[bytes] = []
        with contextlib.suppress(BlockingIOError):
            while pipe in self.open_pipes and len(pieces) < 64:
                pieces.append(os.read(pipe, 1 << 20))
                if not pieces[-1]:
                    self.open_pipes.remove(pipe)
                    os.close(pipe)
        return b"".join(pieces)

    def read_log(self) -> bytes:
        return self._read(self.log)

    def receive(self) -> Iterator[tuple[Any, ...]]:
        received = self._received
        received += self._read(self.messages)
        while len(received) >= (end := 8 + int.from_bytes(received[:8], "little")):
            yield pickle.loads(received[8:end])
            del received[:end]

    def has_ended(self) -> bool:
        if self.exit_code is None:
            try:
                pid, status = os.waitpid(self.pid, os.WNOHANG if self.open_pipes else 0)
            except ChildProcessError:  # the host ignores SIGCHLD, or has reaped the child itself
                pid, status = self.pid, 0
            if pid:
                self.exit_code = os.waitstatus_to_exitcode(status)
        return self.exit_code is not None

    def send(self, kind: str, content: object) -> None:
        """The child finds it in the Mailbox of its scratch folder."""
        Mailbox(self.scratch).leave(kind, content)

    def pause(self) -> None:
        if self.exit_code is None:
            self._paused += tree.pause(self.pid)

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
        with contextlib.suppress(ProcessLookupError, PermissionError):
            os.kill(self.pid, signal.SIGINT)
        self.resume()

    def kill(self) -> None:
        with contextlib.suppress(ProcessLookupError, PermissionError):
            os.killpg(self.pid, signal.SIGKILL)

    def close(self) -> None:
        """End the whole process group, and remove what it left."""
        self.kill()
        inside.running.discard(self.pid)
        while self.open_pipes:
            os.close(self.open_pipes.pop())
        self.has_ended()
        if os.path.isdir(self.scratch):
            import shutil

            shutil.rmtree(self.scratch, ignore_errors=True)


def wait_for_data(children: list[Child], seconds: float) -> None:
    """Until one of them has written or ended. Unlike select, poll takes descriptors beyond 1024."""
    poll = select.poll()
    for child in children:
        for pipe in child.open_pipes:
            poll.register(pipe, select.POLLIN)
    if all(child.open_pipes for child in children):
        poll.poll(1000 * seconds)


def cause_of_death(exit_code: int | None) -> str:
    if (code := exit_code or 0) >= 0:
        return f"exit code {code}" if code else "a cause that is not known"
    name = signal.Signals(-code)
    return f"{_CRASHES[name]} ({name.name})" if name in _CRASHES else f"the signal {name.name}"
