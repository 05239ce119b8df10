"""A function in a child process: how it starts, talks to its parent, and ends."""

from __future__ import annotations

import contextlib
import ctypes
import os
import pickle
import select
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterator
from typing import Any, NoReturn

from coindrv.contract.errors import Refusal
from coindrv.supervise import threads
from coindrv.supervise.pause import children_of, suspend_with

START_VARIABLE = "COINDRV_START"  # set it to `spawn` to do without fork
PR_SET_PDEATHSIG = 1
_LINE_BUFFERED = 1

_stop_requested = False
_to_parent = -1
_sending = threading.Lock()
_running: set[int] = set()  # the children of this process
_KEPT: list[object] = []  # objects that must not be freed in the child


def stop_requested() -> bool:
    return _stop_requested


def send(kind: str, *payload: object) -> None:
    data = pickle.dumps((kind, *payload), pickle.HIGHEST_PROTOCOL)
    unsent = memoryview(len(data).to_bytes(8, "little") + data)
    with _sending:
        while unsent:
            unsent = unsent[os.write(_to_parent, unsent) :]


def send_value_of(function: Callable[..., object], *arguments: object) -> None:
    """As a child's function, it makes the value of another the `value` of the parent's Watch.

    None leaves in place what that function may have sent on its way.
    """
    if (value := function(*arguments)) is not None:
        send("value", value)


def die_with_parent() -> None:
    """Have the kernel kill this process when the thread that started it ends, where it can."""
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(PR_SET_PDEATHSIG, signal.SIGKILL)


def _request_stop(*_: object) -> None:
    global _stop_requested
    _stop_requested = True


def _watch(parent: int) -> None:
    while os.getppid() == parent:
        time.sleep(0.2)
    os.killpg(0, signal.SIGKILL)


def _prepare(parent: int) -> None:
    die_with_parent()
    if os.getppid() != parent:
        os._exit(1)
    if sys.platform != "linux":
        threads.start_lockless(_watch, parent)
    signal.signal(signal.SIGINT, _request_stop)
    _running.clear()
    for number in (signal.SIGTERM, signal.SIGCHLD, signal.SIGTSTP, signal.SIGALRM):
        signal.signal(number, signal.SIG_DFL)
    signal.signal(signal.SIGHUP, signal.SIG_IGN)  # the parent decides what a hang-up means
    signal.set_wakeup_fd(-1)  # a host's event loop must not hear of our signals
    signal.pthread_sigmask(signal.SIG_SETMASK, [])
    # Both Python's and C's output have to reach the pipe line by line.
    sys.stdout = sys.stderr = open(1, "w", 1, "utf-8", "backslashreplace", closefd=False)  # noqa: SIM115
    libc = ctypes.CDLL(None)
    stream = ctypes.c_void_p.in_dll(libc, "__stdoutp" if sys.platform == "darwin" else "stdout")
    _KEPT.append(buffer := ctypes.create_string_buffer(4096))
    libc.setvbuf(stream, buffer, _LINE_BUFFERED, len(buffer))


def _serve(
    load: Callable[[], tuple[Callable[..., None], tuple]], pipe: int, parent: int
) -> NoReturn:
    global _to_parent, _sending
    _to_parent, _sending, code = pipe, threading.Lock(), 1
    try:
        _prepare(parent)
        function, arguments = load()
        function(*arguments)
        code = 0
    except Refusal as refusal:
        send("refusal", str(refusal))
    except MemoryError:
        send("out of memory")
    except BaseException as error:
        send("exception", f"{type(error).__name__}: {error}")
        if os.environ.get("COINDRV_DEBUG"):
            sys.excepthook(type(error), error, error.__traceback__)
    finally:
        with contextlib.suppress(OSError):
            sys.stdout.flush()
        ctypes.CDLL(None).fflush(None)
        os._exit(code)


def _close_input() -> None:
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)


def _call_from_input() -> tuple[Callable[..., None], tuple]:
    call = pickle.load(sys.stdin.buffer)
    _close_input()
    return call


def serve_spawned() -> NoReturn:
    """The main program of a fresh child."""
    _serve(_call_from_input, int(sys.argv[1]), int(sys.argv[2]))


def suspend(*_: object) -> None:
    """The handler of Ctrl-Z."""
    suspend_with(_running)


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
        self._received = bytearray()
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
        _running.add(self.pid)
        for pipe in self.open_pipes:
            os.set_blocking(pipe, False)

    def _fork(self, call: tuple, log: int, messages: int) -> int:
        parent = os.getpid()
        ctypes.CDLL(None).fflush(None)
        if pid := os.fork():
            with contextlib.suppress(OSError):
                os.setpgid(pid, pid)
            return pid
        _KEPT.extend((sys.stdout, sys.stderr))  # so that their buffers are not flushed twice
        os.setpgid(0, 0)
        _close_input()
        os.dup2(log, 1)
        os.dup2(log, 2)
        _serve(lambda: call, messages, parent)

    def _spawn(self, call: tuple, log: int, messages: int) -> int:
        from coindrv.supervise import fresh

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

    def read_messages(self) -> Iterator[tuple[Any, ...]]:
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

    def signal(self, number: int) -> None:
        with contextlib.suppress(ProcessLookupError, PermissionError):
            (os.killpg if number == signal.SIGKILL else os.kill)(self.pid, number)

    def megabytes(self) -> float:
        """What the child and its own children hold in memory; 0 where that cannot be seen."""
        pages = 0
        with contextlib.suppress(OSError), open(f"/proc/{self.pid}/statm") as own:
            pages += int(own.read().split()[1])
            for pid in children_of(self.pid):
                with open(f"/proc/{pid}/statm") as other:
                    pages += int(other.read().split()[1])
        return pages * os.sysconf("SC_PAGE_SIZE") / 1e6

    def close(self) -> None:
        """End the whole process group, and remove what it left."""
        self.signal(signal.SIGKILL)
        _running.discard(self.pid)
        while self.open_pipes:
            os.close(self.open_pipes.pop())
        self.has_ended()
        if os.path.isdir(self.scratch):
            import shutil

            shutil.rmtree(self.scratch, ignore_errors=True)


def wait_for_data(pipes: list[int], seconds: float | None = None) -> bool:
    """Unlike select, this takes file descriptors beyond 1024."""
    poll = select.poll()
    for pipe in pipes:
        poll.register(pipe, select.POLLIN)
    return bool(poll.poll(None if seconds is None else 1000 * seconds))


def output_of(function: Callable[..., None], *arguments: object, fresh: bool = False) -> str:
    """What a function prints when it runs in a child. Raises Refusal if it fails."""
    child, output, causes = Child(function, *arguments, fresh=fresh), bytearray(), list[tuple]()
    try:
        while child.open_pipes:
            wait_for_data(child.open_pipes)
            output += child.read_log()
            causes += child.read_messages()
        if causes and causes[-1][0] == "refusal":
            raise Refusal(causes[-1][1])
        if child.has_ended() and (child.exit_code or causes):
            cause = causes[-1][-1] if causes else f"exit code {child.exit_code}"
            raise Refusal(f"an engine could not be started ({cause}); try `coindrv doctor`")
    finally:
        child.close()
    return output.decode(errors="replace")
