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
from coindrv.contract.status import Stop
from coindrv.contract.tolerances import LOCAL_FEASIBILITY, REFUTING_FACTOR, SEARCH_RESOLUTION
from coindrv.engines.bonmin.builtin.controls import Controls, node_limit
from coindrv.verify.gap import noise
from coindrv.verify.point import check_point, rounded, tolerances_for
from nlio.arrays import Array

_INCUMBENT_FEASIBILITY = 2e-6  # tighter than the check, so that no point wins by its violation
_BETTER = 1e-9  # relative; a smaller gain is the same point again


class State:
    def __init__(self, job: Job) -> None:
        self.job, self.model, self.controls = job, job.model, Controls(job.settings)
        self.convexity = Convexity(job.model)
        self.is_convex: bool = self.convexity.shown or self.controls["assume_convex"]
        self.box = self.convexity.box
        self.x: Array | None = None
        self.best, self.bound = math.inf, -math.inf
        self.unproven = math.inf  # the lowest bound of what was dropped without a proof
        self.nodes = self.iterations = self.solutions = 0
        self.started = time.monotonic()
        settings = job.settings
        self._optca, self._optcr, self.cheat = (settings[n] for n in ("optca", "optcr", "cheat"))
        self._cutoff = math.inf if settings.cutoff is None else job.model.sense * settings.cutoff
        self.node_limit = node_limit(settings)
        loosened = tolerances_for(settings)
        feasibility = (
            loosened.feasibility
            if loosened.feasibility > LOCAL_FEASIBILITY
            else min(loosened.feasibility, _INCUMBENT_FEASIBILITY)
        )
        self._tolerances = Tolerances(feasibility, loosened.integrality)

    @property
    def allowed_gap(self) -> float:
        relative = self._optcr * abs(self.best) if self.x is not None else 0.0
        return max(self._optca, relative, SEARCH_RESOLUTION)

    @property
    def threshold(self) -> float:
        """What cannot get below this is not worth a search."""
        margin = self.cheat if self.cheat < 0 else max(self.cheat, self.allowed_gap)
        return min(self._cutoff, self.best - margin)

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
        """Take a point as the incumbent, if it is better and passes the check on the model."""
        model = self.model
        check = check_point(model, x := self._repaired(x), self._tolerances)
        value = model.sense * check.objective
        if not check.passed or value >= min(self.best - _BETTER * max(1, abs(value)), self._cutoff):
            return False
        if self.is_convex and self.bound - value > max(
            REFUTING_FACTOR * noise(value), REFUTING_FACTOR * SEARCH_RESOLUTION
        ):
            self.job.log("This point beats the bound, which is therefore withdrawn.")
            self.bound = self.unproven = -math.inf
        self.x, self.best, self.solutions = x, value, self.solutions + 1
        self.job.listener.incumbent(x, check.objective)
        if self.job.hooks:
            self.job.hooks.new_incumbent(x, check.objective)
        if self.controls["bb_log_level"]:
            self.log_progress(f"{source or '*'} new incumbent")
        return True

    def raise_bound(self, value: float) -> None:
        value = min(value, self.unproven, self.best - max(self.cheat, 0))
        if value > self.bound:
            self.bound = value
            if self.is_convex:
                self.job.listener.bound(self.model.sense * value)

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
