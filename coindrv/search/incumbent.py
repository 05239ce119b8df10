"""The best checked point of a search, and its best bound. Values are those of a minimisation."""

from __future__ import annotations

import math

from coindrv.contract.check import Tolerances
from coindrv.contract.settings import Settings
from coindrv.contract.tolerances import SEARCH_RESOLUTION
from coindrv.verify.gap import allowed_gap
from coindrv.verify.point import check_point, rounded, tolerances_for
from nlio.arrays import Array
from nlio.model import Model

_BETTER = 1e-9  # relative; a smaller gain is the same point again


class Incumbent:
    def __init__(
        self, model: Model, settings: Settings, tolerances: Tolerances | None = None
    ) -> None:
        self.model, self._settings = model, settings
        self._tolerances = tolerances or tolerances_for(settings)
        self.cutoff = math.inf if settings.cutoff is None else model.sense * settings.cutoff
        self.x: Array | None = None
        self.best, self.bound = math.inf, -math.inf
        self.source = self.bound_source = ""

    @property
    def objective(self) -> float | None:
        """In the model's own sense."""
        return None if self.x is None else self.model.sense * self.best

    @property
    def allowed_gap(self) -> float:
        return max(allowed_gap(self._settings, self.objective or 0.0), SEARCH_RESOLUTION)

    @property
    def is_closed(self) -> bool:
        return self.best - self.bound <= self.allowed_gap

    def would_gain(self, value: float) -> bool:
        return value < min(self.best - _BETTER * max(1, abs(value)), self.cutoff)

    def offer(self, x: Array, source: str = "") -> bool:
        """Take a point, if it is better and passes the check. It may have further columns."""
        model = self.model
        check = check_point(model, x := rounded(model, x[: model.num_cols]), self._tolerances)
        if not (check.passed and self.would_gain(value := model.sense * check.objective)):
            return False
        self.x, self.best, self.source = x, value, source
        return True

    def raise_bound(self, value: float, source: str = "") -> bool:
        """The source has to have solved a relaxation of the whole model."""
        if is_better := self.bound < value < math.inf:
            self.bound, self.bound_source = value, source
        return is_better
