"""What a running attempt has reached, for the view of progress."""

from __future__ import annotations

import time

from coindrv.contract.settings import Settings
from coindrv.search.incumbent import Incumbent
from coindrv.supervise.progress import Figures
from coindrv.supervise.watch import Watch
from nlio.arrays import Array
from nlio.model import Model

_PAUSE_PER_CHECK = 20  # times its length, so that the view takes little from the engine


class Standing:
    """Points are checked only when the view asks, and so never in a short run."""

    def __init__(self, model: Model, settings: Settings, watch: Watch, may_prove: bool) -> None:
        self._name, self._watch, self._may_prove = settings.solver.name, watch, may_prove
        self._best = Incumbent(model, settings)
        self._checked: list[Array] = []
        self._next_check = 0.0

    @property
    def phase(self) -> str | None:
        if self._watch.child.exit_code is not None or self._watch.child.is_paused:
            return None
        return ", ".join(filter(None, (self._name, self._watch.phase)))

    def figures(self) -> Figures:
        if (began := time.monotonic()) >= self._next_check:
            latest = self._watch.latest_points()
            for x in latest:
                if not any(x is earlier for earlier in self._checked):
                    self._best.offer(x)
            self._checked = latest
            self._next_check = began + _PAUSE_PER_CHECK * (time.monotonic() - began)
        bound = self._watch.bound if self._may_prove else None
        return Figures(self._best.model.sense, self._best.objective, bound, self._best.x)
