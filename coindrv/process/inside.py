"""A child's own side: its first and last steps, and how it talks to its parent."""

from __future__ import annotations

import contextlib
import os
import pickle
import signal
import sys
import threading
import time
from collections.abc import Callable
from typing import Any, NoReturn

from coindrv.process import libraries, threads
from coindrv.process.mailbox import Mailbox

Call = tuple[Callable[..., None], tuple]  # a function and its arguments
PR_SET_PDEATHSIG = 1
_SECONDS_BETWEEN_LOOKS = 0.001
_LONGEST_COPY = 5  # seconds

running: set[int] = set()  # the children of this process
_stop_requested = False
_to_parent = -1
_sending = threading.Lock()


def stop_requested() -> bool:
    return _stop_requested


def send(kind: str, *payload: object) -> None:
    data = pickle.dumps((kind, *payload), pickle.HIGHEST_PROTOCOL)
    unsent = memoryview(len(data).to_bytes(8, "little") + data)
    with _sending:
        while unsent:
            unsent = unsent[os.write(_to_parent, unsent) :]


def wait_for_letter(mailbox: Mailbox, kind: str) -> Any:
    """None once a stop has been requested."""
    while (content := mailbox.collect(kind)) is None and not _stop_requested:
        time.sleep(_SECONDS_BETWEEN_LOOKS)
    return content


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


def die_with_parent() -> None:
    """Have the kernel kill this process when the thread that started it ends, where it can."""
    if sys.platform == "linux":
        libraries.c_library().prctl(PR_SET_PDEATHSIG, signal.SIGKILL)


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
    running.clear()
    for number in (signal.SIGTERM, signal.SIGCHLD, signal.SIGTSTP, signal.SIGALRM):
        signal.signal(number, signal.SIG_DFL)
    signal.signal(signal.SIGHUP, signal.SIG_IGN)  # the parent decides what a hang-up means
    signal.set_wakeup_fd(-1)  # a host's event loop must not hear of our signals
    signal.pthread_sigmask(signal.SIG_SETMASK, [])
    # Both Python's and C's output have to reach the pipe line by line.
    sys.stdout = sys.stderr = open(1, "w", 1, "utf-8", "backslashreplace", closefd=False)  # noqa: SIM115
    libraries.write_c_output_by_lines()


def serve(load: Callable[[], Call], pipe: int, parent: int) -> NoReturn:
    global _to_parent, _sending
    _to_parent, _sending, code = pipe, threading.Lock(), 1
    try:
        _prepare(parent)
        function, arguments = load()
        function(*arguments)
        code = 0
    except MemoryError:
        send("out of memory")
    except BaseException as error:
        send("exception", f"{type(error).__name__}: {error}")
        if os.environ.get("COINDRV_DEBUG"):
            sys.excepthook(type(error), error, error.__traceback__)
    finally:
        with contextlib.suppress(OSError):
            sys.stdout.flush()
        libraries.flush_c_streams()
        os._exit(code)


def close_input() -> None:
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)


def _call_from_input() -> Call:
    call = pickle.load(sys.stdin.buffer)
    close_input()
    return call


def serve_spawned() -> NoReturn:
    """The main program of a fresh child."""
    serve(_call_from_input, int(sys.argv[1]), int(sys.argv[2]))
