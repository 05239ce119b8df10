"""Ctrl-C, SIGTERM and SIGHUP: the first asks for the best point, a second ends the run. Alarms."""

from __future__ import annotations

import contextlib
import signal
import threading
import time
from collections.abc import Callable, Iterator
from typing import Any

from coindrv.process import inside, tree

_ECHO = 0.15  # seconds; `timeout` and job schedulers signal the process and then its group
_BETWEEN_RINGS = 0.05
_TO_UNWIND = 0.3


def _ending_signals() -> list[signal.Signals]:
    """Under nohup, SIGHUP stays ignored."""
    if signal.getsignal(signal.SIGHUP) == signal.SIG_IGN:
        return [signal.SIGTERM]
    return [signal.SIGTERM, signal.SIGHUP]


def _suspend(*_: object) -> None:
    tree.suspend_with(inside.running)


def end_as_by_ctrl_c() -> None:
    """From now on, the other signals that end a process raise KeyboardInterrupt too."""
    for number in _ending_signals():
        signal.signal(number, signal.default_int_handler)


def heed_children() -> None:
    """Where SIGCHLD is ignored, a crash has no cause."""
    signal.signal(signal.SIGCHLD, signal.SIG_DFL)


class Interrupts:
    """As a guest in another's process, it leaves the host's handlers of SIGTERM and SIGHUP alone.

    Where the host has none, such a signal ends the solve in good order, and then the host.
    """

    def __init__(self, is_guest: bool = False) -> None:
        self.seen, self._first, self._is_guest = False, 0.0, is_guest
        self._before: dict[int, Any] = {}
        self._owed: int | None = None

    def _handle(self, number: int, _: object) -> None:
        if self._is_guest and number != signal.SIGINT:
            self._owed = number
        if not self.seen:
            self.seen, self._first = True, time.monotonic()
        elif time.monotonic() > self._first + _ECHO:
            raise KeyboardInterrupt

    def __enter__(self) -> Interrupts:
        ours = [
            n
            for n in _ending_signals()
            if not self._is_guest or signal.getsignal(n) == signal.SIG_DFL
        ]
        with contextlib.suppress(ValueError):  # only the main thread can have handlers
            for number in (signal.SIGINT, *ours):
                self._before[number] = signal.signal(number, self._handle)
            if signal.getsignal(signal.SIGTSTP) == signal.SIG_DFL:
                self._before[signal.SIGTSTP] = signal.signal(signal.SIGTSTP, _suspend)
        return self

    def __exit__(self, *_: object) -> None:
        for number, handler in self._before.items():
            signal.signal(number, handler or signal.SIG_DFL)
        if self._owed:
            signal.raise_signal(self._owed)


class Alarm(BaseException):
    """No handler for errors in the interrupted code takes this for its own."""


@contextlib.contextmanager
def alarm(seconds: float, cause: Callable[[], object]) -> Iterator[None]:
    """From then on `cause` is asked often, and a true answer is raised as an Alarm.

    Nothing rings where the alarm is not ours to use.
    """

    def ring(*_: object) -> None:
        if found := cause():
            signal.setitimer(signal.ITIMER_REAL, _TO_UNWIND, _BETWEEN_RINGS)
            raise Alarm(found)

    is_free = (
        signal.getsignal(signal.SIGALRM) == signal.SIG_DFL
        and not signal.getitimer(signal.ITIMER_REAL)[0]
    )
    if not is_free or threading.current_thread() is not threading.main_thread():
        yield
        return
    signal.signal(signal.SIGALRM, ring)
    try:
        try:
            signal.setitimer(signal.ITIMER_REAL, seconds, _BETWEEN_RINGS)
            yield
        finally:
            signal.setitimer(signal.ITIMER_REAL, 0)
    finally:  # the ring may have come in the line above
        signal.setitimer(signal.ITIMER_REAL, 0)
        signal.signal(signal.SIGALRM, signal.SIG_DFL)
