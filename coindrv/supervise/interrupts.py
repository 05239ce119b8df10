"""Ctrl-C and SIGTERM: the first asks for the best point, the second ends the run at once."""

from __future__ import annotations

import contextlib
import signal
from typing import Any


class Interrupts:
    def __init__(self) -> None:
        self.seen = False
        self._before: dict[int, Any] = {}

    def _handle(self, *_: object) -> None:
        if self.seen:
            raise KeyboardInterrupt
        self.seen = True

    def __enter__(self) -> Interrupts:
        with contextlib.suppress(ValueError):  # only the main thread can have handlers
            for number in (signal.SIGINT, signal.SIGTERM):
                self._before[number] = signal.signal(number, self._handle)
        return self

    def __exit__(self, *_: object) -> None:
        for number, handler in self._before.items():
            signal.signal(number, handler or signal.SIG_DFL)
