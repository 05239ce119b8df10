"""What all five algorithms share: the model's convex reading, the incumbent, the bound, the limits.

All objective values here are those of a minimisation.
"""

from __future__ import annotations

import math
import time

from coindrv.analysis.convexity import Convexity
from coindrv.contract.check import Tolerances
from coindrv.contract.evidence import Trait
from coindrv.contract.job import Effort, Job, Outcome
from coindrv.contract.settings import Settings
from coindrv.contract.status import Stop
from coindrv.contract.tolerances import LOCAL_FEASIBILITY, REFUTING_FACTOR, SEARCH_RESOLUTION
from coindrv.engines.bonmin.builtin.controls import Controls, node_limit
from coindrv.search.incumbent import Incumbent
from coindrv.verify.gap import noise
from coindrv.verify.point import rounded, tolerances_for
from nlio.arrays import Array

_INCUMBENT_FEASIBILITY = 2e-6  # tighter than the check, so that no point wins by its violation


def _tolerances(settings: Settings) -> Tolerances:
    loosened = tolerances_for(settings)
    if loosened.feasibility > LOCAL_FEASIBILITY:
        return Tolerances(loosened.feasibility, loosened.integrality)
    return Tolerances(min(loosened.feasibility, _INCUMBENT_FEASIBILITY), loosened.integrality)


class State(Incumbent):
    def __init__(self, job: Job) -> None:
        super().__init__(job.model, job.settings, _tolerances(job.settings))
        self.job, self.controls = job, Controls(job.settings)
        self.convexity = Convexity(job.model)
        self.is_convex: bool = self.convexity.shown or self.controls["assume_convex"]
        self.box = self.convexity.box
        self.unproven = math.inf  # the lowest bound of what was dropped without a proof
        self.nodes = self.iterations = self.solutions = 0
        self.started = time.monotonic()
        self.cheat, self.node_limit = job.settings.cheat, node_limit(job.settings)

    @property
    def threshold(self) -> float:
        """What cannot get below this is not worth a search."""
        margin = self.cheat if self.cheat < 0 else max(self.cheat, self.allowed_gap)
        return min(self.cutoff, self.best - margin)

    @property
    def is_closed(self) -> bool:
        """Whether the bound has reached the threshold, up to rounding."""
        return (
            self.threshold < math.inf and self.bound >= self.threshold - noise(self.threshold) / 2
        )

    def _repaired(self, x: Array) -> Array:
        """The point with the equalities that were read as inequalities holding again."""
        rows, columns, weights, _ = self.convexity.definitions
        x = rounded(self.model, x[: self.model.num_cols])
        if len(rows):
            x[columns] += (self.model.row_lower[rows] - self.model.evaluate(x).rows[rows]) / weights
        return x

    def offer(self, x: Array, source: str = "") -> bool:
        if not super().offer(self._repaired(x), source):
            return False
        assert self.x is not None
        if self.is_convex and self.bound - self.best > REFUTING_FACTOR * max(
            noise(self.best), SEARCH_RESOLUTION
        ):
            self.job.log("This point beats the bound, which is therefore withdrawn.")
            self.bound = self.unproven = -math.inf
        self.solutions += 1
        self.job.listener.incumbent(self.x, objective := self.model.sense * self.best)
        if self.job.hooks:
            self.job.hooks.new_incumbent(self.x, objective)
        if self.controls["bb_log_level"]:
            self.log_progress(f"{source or '*'} new incumbent")
        return True

    def raise_bound(self, value: float, source: str = "") -> bool:
        value = min(value, self.unproven, self.best - max(self.cheat, 0))
        if is_better := value > self.bound:  # an infinite one says that no point exists
            self.bound = value
        if is_better and self.is_convex:
            self.job.listener.bound(self.model.sense * value)
        return is_better

    def halt(self) -> Stop | None:
        for count, limit, stop in (
            (self.nodes, self.node_limit, Stop.NODES),
            (self.iterations, self.controls["iteration_limit"], Stop.ITERATIONS),
            (self.solutions, self.controls["solution_limit"], Stop.SOLUTIONS),
        ):
            if count >= limit:
                return self.job.halt() or stop
        return self.job.halt()

    def log_progress(self, label: str) -> None:
        best, bound = (
            f"{self.model.sense * v:.10g}" if math.isfinite(v) else "none"
            for v in (self.best, self.bound)
        )
        seconds = time.monotonic() - self.started
        self.job.log(
            f"{label:<26} best {best:<16} bound {bound:<16} nodes {self.nodes:<7} {seconds:.2f} s"
        )

    def outcome(self, stop: Stop | None, detail: str = "") -> Outcome:
        """`stop` is None where the search has run to its end."""
        if stop is None and self.unproven < self.threshold:
            stop, detail = Stop.UNPROVEN, detail or "some NLPs could not be solved"
        elif stop is None or (self.is_closed and self.is_convex and stop is not Stop.UNBOUNDED):
            stop = Stop.INFEASIBLE if self.x is None else Stop.OPTIMAL
        sense = self.model.sense
        return Outcome(
            stop,
            stop.name.lower(),
            self.x,
            None if self.x is None else sense * self.best,
            sense * min(self.bound, self.best) if self.is_convex else None,
            is_global=self.is_convex,
            effort=Effort(self.iterations, self.nodes),
            detail=detail,
            traits=Trait.UNSETTLED if stop is Stop.UNPROVEN else Trait.NONE,
        )
