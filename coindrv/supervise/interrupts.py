"""Ctrl-C and SIGTERM: the first asks for the best point, the second ends the run at once."""

from __future__ import annotations

import contextlib
import signal
import time
from typing import Any

_ECHO = 0.15  # seconds; `timeout` and job schedulers signal the process and then its group


class Interrupts:
    def __init__(self) -> None:
        self.seen, self._first = False, 0.0
        self._before: dict[int, Any] = {}

    def _handle(self, *_: object) -> None:
        if not self.seen:
            self.seen, self._first = True, time.monotonic()
        elif time.monotonic() > self._first + _ECHO:
            raise KeyboardInterrupt

    def __enter__(self) -> Interrupts:
        with contextlib.suppress(ValueError):  # only the main thread can have handlers
            for number in (signal.SIGINT, signal.SIGTERM):
                self._before[number] = signal.signal(number, self._handle)
        return self

    def __exit__(self, *_: object) -> None:
        for number, handler in self._before.items():
            signal.signal(number, handler or signal.SIG_DFL)
