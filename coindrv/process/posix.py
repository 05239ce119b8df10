"""A child's process and pipes on Linux and macOS. It leads a process group of its own."""

from __future__ import annotations

import contextlib
import os
import select
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterable

from coindrv.process import inside, libraries, threads
from coindrv.process.system import IS_PORTABLE, may_fork

_CRASHES = {
    signal.SIGSEGV: "a segmentation fault",
    signal.SIGABRT: "an abort",
    signal.SIGKILL: "a kill signal, perhaps for lack of memory",
    signal.SIGFPE: "an arithmetic fault",
    signal.SIGBUS: "a bus error",
}
PR_SET_PDEATHSIG = 1
_LONGEST_COPY = 5  # seconds
_KEPT: list[object] = []  # objects that must not be freed in the child


def new_pipe() -> tuple[int, int]:
    ours, theirs = os.pipe()
    os.set_blocking(ours, False)
    return ours, theirs


def read_ready(pipe: int) -> bytes:
    """Empty at the end. Raises BlockingIOError while there is nothing."""
    return os.read(pipe, 1 << 20)


def wait_for_pipes(pipes: Iterable[int], seconds: float) -> None:
    """Unlike select, poll takes descriptors beyond 1024."""
    poll = select.poll()
    for pipe in pipes:
        poll.register(pipe, select.POLLIN)
    poll.poll(1000 * seconds)


def temporary_folder() -> str:
    return os.path.abspath(os.environ.get("TMPDIR") or "/tmp")


def crash_of(exit_code: int) -> str | None:
    if exit_code >= 0:
        return None
    name = signal.Signals(-exit_code)
    return f"{_CRASHES[name]} ({name.name})" if name in _CRASHES else f"the signal {name.name}"


def _fork(call: inside.Call, log: int, messages: int) -> int:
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
    inside.serve(lambda: call, lambda: _prepare(messages, parent))


def _spawn(call: inside.Call, log: int, messages: int) -> int:
    from coindrv.process import fresh

    command = fresh.command(__name__, 3, os.getpid())
    with fresh.standard_input(call) as work:
        moves = [(work.fileno(), 0), (log, 1), (log, 2), (messages, 3)]
        actions = [(os.POSIX_SPAWN_DUP2, *move) for move in moves]
        return os.posix_spawn(
            command[0], command, fresh.environment(), file_actions=actions, setpgroup=0
        )


class Process:
    def __init__(self, call: inside.Call, log: int, messages: int, fresh: bool) -> None:
        # An early request to stop waits until the child has its handler.
        mask = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
        try:
            is_forked = may_fork() and not (fresh or threads.has_other_threads())
            self.pid = (_fork if is_forked else _spawn)(call, log, messages)
        finally:
            signal.pthread_sigmask(signal.SIG_SETMASK, mask)

    def exit_code(self, waits: bool) -> int | None:
        try:
            pid, status = os.waitpid(self.pid, 0 if waits else os.WNOHANG)
        except ChildProcessError:  # the host ignores SIGCHLD, or has reaped the child itself
            return 0
        return os.waitstatus_to_exitcode(status) if pid else None

    def request_stop(self) -> None:
        with contextlib.suppress(ProcessLookupError, PermissionError):
            os.kill(self.pid, signal.SIGINT)

    def kill(self) -> None:
        with contextlib.suppress(ProcessLookupError, PermissionError):
            os.killpg(self.pid, signal.SIGKILL)

    close = kill


def _watch(parent: int) -> None:
    while os.getppid() == parent:
        time.sleep(0.05)
    os.killpg(0, signal.SIGKILL)


def _prepare(messages: int, parent: int) -> int:
    """The child's first steps. Gives its pipe to the parent."""
    if IS_PORTABLE:
        threading.Thread(target=_watch, args=(parent,), daemon=True).start()
    else:
        die_with_parent()
    if os.getppid() != parent:
        os._exit(1)
    signal.signal(signal.SIGINT, inside.note_stop_request)
    for number in (signal.SIGTERM, signal.SIGCHLD, signal.SIGTSTP, signal.SIGALRM):
        signal.signal(number, signal.SIG_DFL)
    signal.signal(signal.SIGHUP, signal.SIG_IGN)  # the parent decides what a hang-up means
    signal.set_wakeup_fd(-1)  # a host's event loop must not hear of our signals
    signal.pthread_sigmask(signal.SIG_SETMASK, [])
    return messages


def serve_spawned() -> None:
    """The main program of a fresh child."""
    inside.serve(inside.call_from_input, lambda: _prepare(*map(int, sys.argv[1:])))


def die_with_parent() -> None:
    """Have Linux kill this process when the thread that started it ends."""
    libraries.c_library().prctl(PR_SET_PDEATHSIG, signal.SIGKILL)


def in_a_copy(function: Callable[[], None]) -> None:
    """For what may crash. The copy may wait for another thread's lock, so an alarm ends it."""
    if copy := os.fork():
        os.waitpid(copy, 0)
        return
    try:
        signal.signal(signal.SIGALRM, signal.SIG_DFL)
        signal.alarm(_LONGEST_COPY)
        function()
    finally:
        os._exit(0)
