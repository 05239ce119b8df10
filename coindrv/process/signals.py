"""Ctrl-C and its kin: the first asks for the best point, and a second ends the run.

Its kin are SIGTERM and SIGHUP, and on Windows Ctrl-Break and a console that is closed.
"""

from __future__ import annotations

import _thread
import contextlib
import os
import signal
import sys
import time
from collections.abc import Iterable
from typing import Any

from coindrv.process import inside, libraries, tree

_ECHO = 0.15  # seconds; `timeout` and job schedulers signal the process and then its group
_SECONDS_TO_SAVE = 4.5  # of the 5 that Windows grants when a console closes


def _ending_signals() -> list[signal.Signals]:
    """Under nohup, SIGHUP stays ignored."""
    if sys.platform == "win32":
        return [signal.SIGBREAK]
    if signal.getsignal(signal.SIGHUP) == signal.SIG_IGN:
        return [signal.SIGTERM]
    return [signal.SIGTERM, signal.SIGHUP]


def suspend_with(processes: Iterable[int]) -> None:
    """Ctrl-Z, which the terminal does not send to other groups. All go on when this one does."""
    paused = [member for pid in list(processes) for member in tree.pause(pid)]
    try:
        os.kill(os.getpid(), signal.SIGSTOP)
    finally:
        tree.resume(paused)


def _save_before_the_console_closes() -> None:
    _thread.interrupt_main(_ending_signals()[0])
    time.sleep(_SECONDS_TO_SAVE)


def end_as_by_ctrl_c() -> None:
    """From now on, the other signals that end a process raise KeyboardInterrupt too."""
    for number in _ending_signals():
        signal.signal(number, signal.default_int_handler)


def take_charge() -> None:
    """Of a process that is our own. Where SIGCHLD is ignored, a crash would have no cause."""
    if sys.platform == "win32":
        from coindrv.process import win32

        win32.on_closed_console(_save_before_the_console_closes)
    else:
        signal.signal(signal.SIGCHLD, signal.SIG_DFL)


def remove_crash_handlers() -> None:
    """For an engine's own, which allocate memory and so hang if the crash came in `malloc`."""
    if sys.platform != "win32":
        for number in (signal.SIGSEGV, signal.SIGABRT, signal.SIGFPE):
            libraries.c_library().signal(number, None)  # unlike Python's, from any thread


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
            if sys.platform != "win32" and signal.getsignal(signal.SIGTSTP) == signal.SIG_DFL:
                self._before[signal.SIGTSTP] = signal.signal(
                    signal.SIGTSTP, lambda *_: suspend_with(inside.running)
                )
        return self

    def __exit__(self, *_: object) -> None:
        for number, handler in self._before.items():
            signal.signal(number, handler or signal.SIG_DFL)
        if self._owed:
            signal.raise_signal(self._owed)
