"""The server: it loads once, and forks for each call."""

from __future__ import annotations

import contextlib
import ctypes
import fcntl
import gc
import marshal
import os
import select
import signal
import socket
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from typing import NamedTuple, NoReturn

from coindrv.process.resident import address


class _SystemCalls(NamedTuple):
    set: int
    get: int


_IO_PRIORITY_CALLS = {"x86_64": _SystemCalls(251, 252), "aarch64": _SystemCalls(30, 31)}
_OF_A_PROCESS = 1


class Program(NamedTuple):
    run: Callable[[float], int]  # carries out sys.argv, given when the call began
    limber_up: Callable[[], object]  # has no effect but to touch the memory that a call will touch


@contextlib.contextmanager
def file_in_memory(content: bytes) -> Iterator[str]:
    with open(os.memfd_create("coindrv"), "wb", 0) as file:
        file.write(content)
        yield f"/proc/self/fd/{file.fileno()}"


def _idle_seconds() -> float:
    try:
        return float(os.environ.get(address.IDLE_VARIABLE, ""))
    except ValueError:
        return address.IDLE_SECONDS


def _forget_the_first_environment() -> None:
    """What libraries read from it once. What cannot be read again is in the server's identity."""
    tempfile.tempdir = None
    time.tzset()


def _take_io_class_of(caller: int) -> None:
    """As `ionice` has set it. Python has no call for it, and the client no time to load ctypes."""
    if numbers := _IO_PRIORITY_CALLS.get(os.uname().machine):
        call = ctypes.CDLL(None).syscall
        if (priority := call(numbers.get, _OF_A_PROCESS, caller)) >= 0:
            call(numbers.set, _OF_A_PROCESS, 0, priority)


def _become_the_caller(connection: socket.socket) -> float:
    size, descriptors, _, _ = socket.recv_fds(connection, 8, 4)
    data = connection.recv(int.from_bytes(size), socket.MSG_WAITALL) if size else b""
    sys.argv, environment, umask, ignores_hangup, started = marshal.loads(data)
    os.fchdir(descriptors[3])
    for target, descriptor in enumerate(descriptors[:3]):
        os.dup2(descriptor, target)
    for descriptor in descriptors:
        os.close(descriptor)
    os.umask(umask)
    for name in os.environ.keys() - environment.keys():
        del os.environ[name]
    os.environ.update({k: v for k, v in environment.items() if os.environ.get(k) != v})
    _forget_the_first_environment()
    for name, mode in (("stdin", "r"), ("stdout", "w"), ("stderr", "w")):
        old = getattr(sys, name)  # it has cached what it knows of /dev/null
        buffering = 1 if name == "stderr" else -1
        new = os.fdopen(old.fileno(), mode, buffering, old.encoding, old.errors, closefd=False)
        setattr(sys, name, new)
    if ignores_hangup:
        signal.signal(signal.SIGHUP, signal.SIG_IGN)
    return started


def _end_with(connection: socket.socket) -> None:
    """The client sends nothing more, so any event here is its death, which ends us at once."""
    fcntl.fcntl(connection, fcntl.F_SETSIG, signal.SIGKILL)
    fcntl.fcntl(connection, fcntl.F_SETOWN, os.getpid())
    fcntl.fcntl(connection, fcntl.F_SETFL, os.O_ASYNC)
    if select.select([connection], [], [], 0)[0]:
        os._exit(1)


def _work(listener: socket.socket, taken: int, identity: str, program: Program) -> NoReturn:
    """This is forked ahead of its call, and tells the server when it has one."""
    try:
        if not select.select([listener], [], [], 0)[0]:
            program.limber_up()  # a fork copies each page that it writes to, and now it has time
        while True:
            if taken in select.select([listener.fileno(), taken], [], [])[0]:
                os._exit(0)  # the server has ended
            with contextlib.suppress(BlockingIOError):
                connection, _ = listener.accept()
                break
        listener.close()
        os.close(taken)
        _take_io_class_of(address.peer(connection))
        for number in (signal.SIGTERM, signal.SIGHUP):
            signal.signal(number, signal.SIG_DFL)
        signal.signal(signal.SIGINT, signal.default_int_handler)
        connection.sendall(os.fsencode(f"{os.getpid()} {identity}"))
        started = _become_the_caller(connection)
        _end_with(connection)
        code = program.run(started)
        os.closerange(0, 3)  # the caller gets its things back before this process is torn down
        os.chdir("/")
        connection.send(bytes([code]))
    finally:
        os._exit(0)


def _has_reaped(workers: set[int]) -> bool:
    ended = {pid for pid in workers if os.waitpid(pid, os.WNOHANG)[0]}
    workers -= ended
    return bool(ended)


def serve(path: str, identity: str, load: Callable[[], Program]) -> None:
    """Until SIGTERM, or until it has been idle. Calls that are under way are not cut short."""
    lock = address.LOCK_DESCRIPTOR
    os.set_inheritable(lock, False)
    os.closerange(lock + 1, os.sysconf("SC_OPEN_MAX"))  # the first caller's, as the pipes of make
    with contextlib.suppress(FileNotFoundError):
        os.unlink(path)
    listener = socket.socket(socket.AF_UNIX)
    listener.setblocking(False)
    signal.signal(signal.SIGCHLD, signal.SIG_DFL)
    server = os.getpid()

    def leave(*_: object) -> NoReturn:
        """Not by SystemExit, which Python swallows if the signal comes during a fork's hooks."""
        if os.getpid() == server:
            for name in (path, address.lock_path(path)):
                with contextlib.suppress(FileNotFoundError):
                    os.unlink(name)
        os._exit(0)

    signal.signal(signal.SIGTERM, leave)
    try:
        program, idle, workers = load(), _idle_seconds(), set[int]()
        signal.pthread_sigmask(signal.SIG_SETMASK, [])
        os.chdir("/")
        gc.freeze()  # so that a collection in a fork does not copy every page
        listener.bind(path)
        listener.listen(256)
        while True:
            ours, theirs = socket.socketpair()
            if not (pid := os.fork()):
                ours.close()
                os.close(lock)
                _work(listener, theirs.detach(), identity, program)
            theirs.close()
            last_busy = time.monotonic()
            with ours:
                while not select.select([ours], [], [], max(min(idle, 1.0), 0.01))[0]:
                    if _has_reaped(workers) or workers:
                        last_busy = time.monotonic()
                    if time.monotonic() > last_busy + idle or not os.path.exists(path):
                        return
            _has_reaped(workers)
            workers.add(pid)
    finally:
        leave()
