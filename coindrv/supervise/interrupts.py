"""Ctrl-C, SIGTERM and SIGHUP: the first asks for the best point, a second ends the run."""

from __future__ import annotations

import contextlib
import signal
import threading
import time
from collections.abc import Callable, Iterator
from typing import Any

from coindrv.contract.errors import Refusal
from coindrv.contract.status import Stop
from coindrv.supervise.child import suspend

_ECHO = 0.15  # seconds; `timeout` and job schedulers signal the process and then its group
_FIRST_ALARM = 0.3  # so that a small model is not at the mercy of the clock
_ALARM = 0.05


def ending_signals() -> list[signal.Signals]:
    """Under nohup, SIGHUP stays ignored."""
    if signal.getsignal(signal.SIGHUP) == signal.SIG_IGN:
        return [signal.SIGTERM]
    return [signal.SIGTERM, signal.SIGHUP]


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
            for n in ending_signals()
            if not self._is_guest or signal.getsignal(n) == signal.SIG_DFL
        ]
        with contextlib.suppress(ValueError):  # only the main thread can have handlers
            for number in (signal.SIGINT, *ours):
                self._before[number] = signal.signal(number, self._handle)
            if signal.getsignal(signal.SIGTSTP) == signal.SIG_DFL:
                self._before[signal.SIGTSTP] = signal.signal(signal.SIGTSTP, suspend)
        return self

    def __exit__(self, *_: object) -> None:
        for number, handler in self._before.items():
            signal.signal(number, handler or signal.SIG_DFL)
        if self._owed:
            signal.raise_signal(self._owed)


def halt_at(deadline: float, interrupted: Callable[[], bool]) -> Stop | None:
    """Why the parent should start nothing more, if it should not."""
    if interrupted():
        return Stop.INTERRUPT
    return Stop.TIME if time.monotonic() >= deadline else None


class Halted(Refusal):
    """The deadline or an interrupt has cut the parent's own work short."""

    def __init__(self, stop: Stop) -> None:
        super().__init__("the run was stopped")
        self.stop = stop


class _Alarm(BaseException):
    """No handler for errors in the interrupted code takes this for its own."""


@contextlib.contextmanager
def haltable(halt: Callable[[], Stop | None], meanwhile: Callable[[], object]) -> Iterator[None]:
    """Raises Halted once `halt` gives a cause, unless the alarm is not ours to use."""

    def ring(*_: object) -> None:
        if stop := halt():
            signal.setitimer(signal.ITIMER_REAL, _FIRST_ALARM, _ALARM)  # time to unwind
            raise _Alarm(stop)
        meanwhile()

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
            signal.setitimer(signal.ITIMER_REAL, _FIRST_ALARM, _ALARM)
            yield
        finally:
            signal.setitimer(signal.ITIMER_REAL, 0)
    except _Alarm as alarm:
        raise Halted(*alarm.args) from None
    finally:
        signal.setitimer(signal.ITIMER_REAL, 0)
        signal.signal(signal.SIGALRM, signal.SIG_DFL)
