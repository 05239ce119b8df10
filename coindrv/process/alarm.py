"""An alarm that interrupts the main thread's Python code."""

from __future__ import annotations

import _thread
import contextlib
import signal
import sys
import threading
from collections.abc import Callable, Iterator

_BETWEEN_RINGS = 0.05  # seconds
_TO_UNWIND = 0.3

if sys.platform == "win32":
    _SIGNAL = signal.SIGTERM  # which Windows never sends
    _cancelled = threading.Event()

    def _ring(seconds: float, cancelled: threading.Event) -> None:
        while not cancelled.wait(min(seconds, threading.TIMEOUT_MAX)):
            _thread.interrupt_main(_SIGNAL)  # without a handler, this does nothing
            seconds = _BETWEEN_RINGS

    def _set(seconds: float) -> None:
        global _cancelled
        _cancelled.set()
        if seconds:
            _cancelled = threading.Event()
            _thread.start_new_thread(_ring, (seconds, _cancelled))

    def _is_set() -> bool:
        return False

else:
    _SIGNAL = signal.SIGALRM

    def _set(seconds: float) -> None:
        signal.setitimer(signal.ITIMER_REAL, seconds, seconds and _BETWEEN_RINGS)

    def _is_set() -> bool:
        return bool(signal.getitimer(signal.ITIMER_REAL)[0])


class Alarm(BaseException):
    """No handler for errors in the interrupted code takes this for its own."""


@contextlib.contextmanager
def alarm(seconds: float, cause: Callable[[], object]) -> Iterator[None]:
    """From then on `cause` is asked often, and a true answer is raised as an Alarm.

    Nothing rings where the alarm is not ours to use. On Windows it ends no call that is waiting.
    """

    def ring(*_: object) -> None:
        if found := cause():
            _set(_TO_UNWIND)
            raise Alarm(found)

    is_free = signal.getsignal(_SIGNAL) == signal.SIG_DFL and not _is_set()
    if not is_free or threading.current_thread() is not threading.main_thread():
        yield
        return
    signal.signal(_SIGNAL, ring)
    try:
        try:
            _set(seconds)
            yield
        finally:
            _set(0)
    finally:  # the ring may have come in the line above
        _set(0)
        signal.signal(_SIGNAL, signal.SIG_DFL)
