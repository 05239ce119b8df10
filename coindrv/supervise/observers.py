"""A caller's function that hears of a run's progress, and may stop it."""

from __future__ import annotations

import time
from collections.abc import Callable

from coindrv.supervise.progress import Figures
from nlio.arrays import Array

OnProgress = Callable[[float, float | None, float | None, Array | None], object]
_BETWEEN_BOUNDS = 0.1  # seconds
_LONGEST_SILENCE = 1.0


class Observer:
    """Passes on each better point at once, a better bound soon, and the state once a second."""

    def __init__(self, function: OnProgress, started: float) -> None:
        self._function, self._started, self._told = function, started, started
        self._last = Figures(1.0, None, None)
        self.asks_to_stop = False

    def __call__(self, figures: Figures) -> None:
        now, last = time.monotonic(), self._last
        silence = _LONGEST_SILENCE if figures.bound == last.bound else _BETWEEN_BOUNDS
        if self.asks_to_stop or (
            figures.objective == last.objective and now < self._told + silence
        ):
            return
        self._last, x = figures, None if figures.x is None else figures.x.copy()
        answer = self._function(now - self._started, figures.objective, figures.bound, x)
        self.asks_to_stop, self._told = bool(answer), time.monotonic()
