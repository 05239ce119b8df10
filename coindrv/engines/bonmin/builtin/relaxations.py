"""The NLPs of a search: a node's relaxation, a fixed assignment, the least violation."""

from __future__ import annotations

import math
from collections.abc import Mapping
from enum import Enum, auto
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from coindrv.analysis.features import continuity
from coindrv.analysis.intervals import Interval, activity, form_ranges, tightened_box
from coindrv.contract.status import SOLVED, Stop
from coindrv.contract.tolerances import FIXED_WIDTH, NODE_FEASIBILITY, SEARCH_RESOLUTION
from coindrv.derivatives import Derivatives, derivatives_of
from coindrv.engines.bonmin.builtin.state import State
from coindrv.engines.ipopt import QUICK_FACTORS
from coindrv.engines.ipopt.adapter import build_of, options_of, scaling_of
from coindrv.engines.ipopt.nlp import Multipliers, Nlp, NlpResult
from coindrv.heuristics.starts import Starts
from coindrv.reformulate.variants import elastic, zero_members
from coindrv.verify.gap import noise
from coindrv.verify.lagrangian_bound import LagrangianBound
from coindrv.verify.point import row_violations
from nlio.arrays import Array
from nlio.model import ON_COLUMNS, Model

_FAST = QUICK_FACTORS | {"max_iter": 500, "sb": "yes"}
_WARM = {
    "warm_start_init_point": "yes",
    "warm_start_bound_push": 1e-3,
    "warm_start_mult_bound_push": 1e-3,
}
_TIGHT = {
    "mu_strategy": "monotone",
    "bound_relax_factor": 1e-8,
    "expect_infeasible_problem": "no",
    "max_iter": 1000,
    "min_refinement_steps": 1,
    "mumps_mem_percent": 1000,
}
_PRECISE = _TIGHT | {"tol": 1e-10, "nlp_scaling_method": "none"}
_CIRCLING_ITERATIONS = 30  # feasible ones in a row, without a gain
_SMALLEST_GAIN = 1e-6  # relative


class NodeStatus(Enum):
    SOLVED = auto()
    INFEASIBLE = auto()
    UNBOUNDED = auto()
    FAILED = auto()


class Relaxed(NamedTuple):
    status: NodeStatus
    value: float
    x: Array | None = None
    multipliers: Multipliers | None = None
    box: Interval | None = None  # the given one, tightened
    shortfall: float = 0.0  # by how much the bound that its duals prove lies below the value
    curves_down: bool = False  # it may be a saddle

    @property
    def bound(self) -> float:
        """What a search may prune by."""
        return self.value - self.shortfall


class _NonsmoothNlp(Nlp):
    """Ipopt circles round an optimum at a kink until its limit, so a lack of gains ends it."""

    _best, _idle = math.inf, 0

    def on_iteration(self, objective: float, primal: float, dual: float, restoring: bool) -> None:
        if restoring or primal > NODE_FEASIBILITY:
            self._idle = 0
        elif objective + _SMALLEST_GAIN * abs(objective) < self._best:
            self._best, self._idle = objective, 0
        else:
            self._idle += 1

    def why_stop(self) -> Stop | None:
        return Stop.TINY_STEP if self._idle >= _CIRCLING_ITERATIONS else super().why_stop()


class Relaxations:
    def __init__(self, state: State) -> None:
        self.state, self.controls, convexity = state, state.controls, state.convexity
        self.model = state.model.changed(
            row_lower=convexity.row_lower, row_upper=convexity.row_upper
        )
        self.derivatives = derivatives_of(self.model.normal)
        self.options, self.scaling = (
            _FAST | options_of(state.job, in_search=True),
            scaling_of(state.job),
        )
        self.random = np.random.default_rng(
            abs(self.controls["random_generator_seed"]) + state.job.settings.seed
        )
        given = self.model.start
        self.start = np.zeros(self.model.num_cols) if given is None else np.nan_to_num(given)
        self.solves, self._has_warned = 0, False
        self._nlp = _NonsmoothNlp if continuity(self.model) else Nlp

    def _live_rows(self, box: Interval) -> Array | None:
        """The rows that can still be violated in the box; None if one always is."""
        model, normal, height = self.model, self.model.normal, self.model.num_rows
        pattern = self.derivatives.pattern
        free = pattern.with_values(np.ones(len(pattern.index))).dot(box[0] < box[1])[:height] > 0
        low, high = (
            end + normal.constant[:height] for end in activity(normal.linear.head(height), box)
        )
        slack = (low >= model.row_lower - FIXED_WIDTH) & (high <= model.row_upper + FIXED_WIDTH)
        if not free.all():
            values = self.derivatives.values(x := np.clip(self.start, *box))[:height]
            amounts, tolerances = row_violations(self.state.model, x, values, NODE_FEASIBILITY)
            read = (values < model.row_lower) | (values > model.row_upper)  # see Definitions
            if (np.isnan(values) | (read & ~(amounts <= tolerances)))[~free].any():
                return None
        return np.flatnonzero(free & (normal.is_nonlinear[:height] | ~slack))

    def _ipopt(
        self,
        box: Interval,
        rows: Array,
        start: Array,
        warm: Multipliers | None,
        extra: dict[str, Any],
    ) -> NlpResult:
        model, state = self.model, self.state
        nlp = self._nlp(build_of(state.job), self.derivatives, model.sense, state.job.halt, rows)
        result = nlp.solve(
            box,
            (model.row_lower[rows], model.row_upper[rows]),
            np.clip(start, *box),
            self.options | extra if warm is None else _WARM | self.options,
            warm and warm._replace(rows=warm.rows[rows]),
            self.scaling and (*self.scaling[:2], self.scaling[2][rows]),
        )
        self.solves += 1
        if cause := self.derivatives.complaint(1) or self.derivatives.complaint(2):
            if not self._has_warned:
                state.job.listener.warn(f"evaluation error: {cause}")
            self._has_warned = True
        state.iterations += result.iterations
        suspect = 0 <= self.controls["num_iterations_suspect"] < result.iterations
        if suspect or self.controls["nlp_log_level"] > 1:
            value, mark = model.sense * result.objective, " (suspect)" if suspect else ""
            state.job.log(
                f"NLP {self.solves}: {result.words}, {value:.10g}, {result.iterations} "
                f"iterations{mark}"
            )
        duals = np.zeros(model.num_rows)
        duals[rows[: len(result.multipliers.rows)]] = result.multipliers.rows
        return result._replace(multipliers=result.multipliers._replace(rows=duals))

    def _shortfall(self, result: NlpResult, box: Interval) -> float:
        """Ipopt's convergence is no bound: on a flat slope it stops far from the optimum."""
        value, duals = result.objective, -self.model.sense * result.multipliers.rows
        room = max(noise(value), SEARCH_RESOLUTION) / 2
        missing = value - LagrangianBound(self.model, result.x, box).bound(duals, value - room)
        return 0.0 if missing <= room else missing

    def _is_infeasible(self, result: NlpResult, box: Interval, thorough: bool) -> bool:
        """Whether multipliers add the linearised rows up to one that the box cannot meet."""
        if LagrangianBound(self.model, result.x, box).refutes(-result.multipliers.rows):
            return True
        if not thorough or self.state.job.halt():
            return False
        x, multipliers = self.least_violation(box, result.x)
        return LagrangianBound(self.model, x, box).refutes(multipliers)

    def _overflows(self, box: Interval) -> bool:
        """Whether a row's nonlinear terms pass its bound by more than any number, all over the box.

        Rows that contradict each other can drive the bounds there, round by round.
        """
        model, normal = self.model, self.model.normal
        low, high = activity(normal.terms.head(model.num_rows), form_ranges(normal, box)[1])
        is_above = (low == np.inf) & (model.row_upper < np.inf)
        return bool((is_above | (high == -np.inf) & (model.row_lower > -np.inf)).any())

    def _judged(self, result: NlpResult, box: Interval, thorough: bool) -> Relaxed:
        """On a convex model, only a certificate makes a node infeasible or gives it a bound."""
        found, is_convex = (result.x, result.multipliers, box), self.state.is_convex
        if result.stop in SOLVED:
            shortfall = self._shortfall(result, box) if is_convex else 0.0
            return Relaxed(
                NodeStatus.SOLVED, result.objective, *found, shortfall, result.curves_down
            )
        if result.stop is Stop.UNBOUNDED:
            return Relaxed(NodeStatus.UNBOUNDED, -math.inf, *found)
        if (
            self._is_infeasible(result, box, thorough)
            if is_convex
            else result.stop is Stop.INFEASIBLE or self._overflows(box)
        ):
            return Relaxed(NodeStatus.INFEASIBLE, math.inf, *found)
        return Relaxed(NodeStatus.FAILED, -math.inf, *found)

    def _sharpened(self, first: Relaxed, rows: Array) -> Relaxed:
        """Solve again from the point, if the bound falls short by enough to matter."""
        state = self.state
        if (
            first.shortfall <= state.allowed_gap / 2
            or first.bound >= state.threshold
            or state.job.halt()
        ):
            return first
        assert first.x is not None and first.box is not None
        second = self._judged(
            self._ipopt(first.box, rows, first.x, None, _PRECISE), first.box, False
        )
        is_better = second.status is NodeStatus.SOLVED and (second.bound, -second.value) > (
            first.bound,
            -first.value,
        )
        return second if is_better else first

    def solve(
        self,
        box: Interval,
        start: Array | None = None,
        warm: Multipliers | None = None,
        retries: bool = True,
        options: Mapping[str, Any] | None = None,
    ) -> Relaxed:
        """With `retries`, a failure is tried again with tight tolerances and from random points."""
        lower, upper = box = tightened_box(
            self.model.changed(col_lower=box[0], col_upper=box[1]), rounds=6
        )
        narrow = upper - lower < FIXED_WIDTH
        if (lower > upper).any():
            return Relaxed(NodeStatus.INFEASIBLE, math.inf)
        if (narrow & (lower < upper)).any() and np.isnan(
            self.derivatives.values(np.clip(self.start, lower, np.where(narrow, lower, upper)))
        ).any():
            lower[narrow] = upper[narrow]  # rounding has put the lower end outside a domain
        upper[narrow] = lower[narrow]
        if (rows := self._live_rows(box)) is None:
            return Relaxed(NodeStatus.INFEASIBLE, math.inf, np.clip(self.start, *box))
        if narrow.all():
            value = self.model.sense * float(self.derivatives.values(lower)[-1])
            return Relaxed(
                NodeStatus.SOLVED if math.isfinite(value) else NodeStatus.INFEASIBLE,
                np.nan_to_num(value, nan=math.inf),
                lower,
                None,
                box,
            )
        result = self._ipopt(
            box, rows, self.start if start is None else start, warm, {**(options or {})}
        )
        relaxed = self._judged(result, box, thorough=retries)
        for count in range(1 + self.controls["num_retry_unsolved_random_point"] if retries else 0):
            if relaxed.status is not NodeStatus.FAILED or self.state.job.halt():
                break
            result = self._ipopt(
                box, rows, self.random_point(box) if count else self.start, None, _TIGHT
            )
            relaxed = self._judged(result, box, thorough=False)
        if (
            relaxed.status is NodeStatus.FAILED
            and retries
            and self.controls["nlp_log_level"]
            and not self.state.job.halt()
        ):
            self.state.job.log(f"NLP {self.solves} stays unsolved: {result.words}")
        return self._sharpened(relaxed, rows) if retries else relaxed

    def best_of(self, first: Relaxed, box: Interval, restarts: int) -> Relaxed:
        for _ in range(restarts):
            if self.state.job.halt():
                break
            other = self.solve(box, self.random_point(box), retries=False)
            if other.status is NodeStatus.SOLVED and (
                first.status is not NodeStatus.SOLVED or other.value < first.value
            ):
                first = other
        return first

    @cached_property
    def starts(self) -> Starts:
        return Starts(self.state.model, int(self.random.integers(2**31)))

    def random_point(self, box: Interval) -> Array:
        lower, upper = box
        kind, radius = self.controls["random_point_type"], self.controls["max_random_point_radius"]
        if kind == "Jon":
            low = np.minimum(np.maximum(lower, -radius), upper - radius)
            high = np.maximum(np.minimum(upper, radius), lower + radius)
            return self.random.uniform(np.maximum(low, lower), np.minimum(high, upper))
        reach = self.controls["random_point_perturbation_interval"]
        if kind == "Claudia":
            reach = self.model.suffixes.get((ON_COLUMNS, "perturb_radius"), reach)
        centre = np.clip(self.start, lower, upper)
        return np.clip(centre + reach * self.random.uniform(-1, 1, len(centre)), lower, upper)

    def assignment_box(self, x: Array) -> Interval:
        """The box with the discrete choices of a point."""
        model, (lower, upper) = self.model, self.state.box
        x = x[: model.num_cols]
        lower, upper = (
            np.where(model.integer, np.clip(np.rint(x), lower, upper), end)
            for end in (lower, upper)
        )
        zero = zero_members(model, x)
        return np.where(zero, np.maximum(lower, 0), lower), np.where(
            zero, np.minimum(upper, 0), upper
        )

    @cached_property
    def _elastic(self) -> tuple[Model, Derivatives]:
        model = elastic(self.model)[0]
        return model, Derivatives(model.normal)

    def least_violation(self, box: Interval, start: Array) -> tuple[Array, Array]:
        """The feasibility NLP: the point of the box that violates the rows least, with duals."""
        model, derivatives = self._elastic
        width, added = self.model.num_cols, model.num_cols - self.model.num_cols
        result = Nlp(build_of(self.state.job), derivatives, 1.0, self.state.job.halt).solve(
            (np.append(box[0], np.zeros(added)), np.append(box[1], np.full(added, np.inf))),
            (model.row_lower, model.row_upper),
            np.append(np.clip(np.nan_to_num(start), *box), np.ones(added)),
            self.options | _TIGHT | {"nlp_scaling_method": "gradient-based"},
        )
        self.state.iterations += result.iterations
        return result.x[:width], -result.multipliers.rows
