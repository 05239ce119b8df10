"""What a running attempt has reached, for the view of progress."""

from __future__ import annotations

import time

from coindrv.contract.settings import Settings
from coindrv.supervise.progress import Figures
from coindrv.supervise.watch import Watch
from coindrv.verify.point import check_point, tolerances_for
from nlio.arrays import Array
from nlio.model import Model

_PAUSE_PER_CHECK = 20  # times its length, so that the view takes little from the engine


class Standing:
    """Points are checked only when the view asks, and so never in a short run."""

    def __init__(self, model: Model, settings: Settings, watch: Watch) -> None:
        self._model, self._settings, self._watch = model, settings, watch
        self._best: float | None = None
        self._checked: list[Array] = []
        self._next_check = 0.0

    @property
    def phase(self) -> str | None:
        if self._watch.child.exit_code is not None:
            return None
        name = self._settings.solver.name
        return f"{name}, {self._watch.phase}" if self._watch.phase else name

    def _check(self, x: Array) -> None:
        model = self._model
        check = check_point(model, x[: model.num_cols], tolerances_for(self._settings))
        if check.passed and (
            self._best is None or model.sense * (check.objective - self._best) < 0
        ):
            self._best = check.objective

    def figures(self) -> Figures:
        if (began := time.monotonic()) >= self._next_check:
            latest = self._watch.latest_points()
            for x in latest:
                if not any(x is earlier for earlier in self._checked):
                    self._check(x)
            self._checked = latest
            self._next_check = began + _PAUSE_PER_CHECK * (time.monotonic() - began)
        return Figures(self._model.sense, self._best, self._watch.bound)
