"""The NLPs of a search: a node's relaxation, a fixed assignment, the least violation."""

from __future__ import annotations

import math
from enum import Enum, auto
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from coindrv.analysis.intervals import Interval, activity, tightened_box
from coindrv.contract.status import SOLVED, Stop
from coindrv.derivatives import Derivatives, derivatives_of
from coindrv.engines.bonmin.builtin.state import State
from coindrv.engines.ipopt.adapter import options_of, scaling_of
from coindrv.engines.ipopt.nlp import Multipliers, Nlp, NlpResult
from coindrv.reformulate.variants import elastic, zero_members
from coindrv.verify.point import excess
from nlio.arrays import Array
from nlio.model import ON_COLUMNS, Model

# On small systems, each call into MUMPS costs more than its arithmetic.
_FAST = {
    "max_iter": 500,
    "sb": "yes",
    "min_refinement_steps": 0,
    "mumps_pivot_order": 0,
    "mumps_permuting_scaling": 0,
    "mumps_mem_percent": 200,
}
_WARM = {
    "warm_start_init_point": "yes",
    "warm_start_bound_push": 1e-3,
    "warm_start_mult_bound_push": 1e-3,
}
_CAREFUL = {
    "mu_strategy": "monotone",
    "bound_relax_factor": 1e-8,
    "expect_infeasible_problem": "no",
    "max_iter": 1000,
    "min_refinement_steps": 1,
    "mumps_mem_percent": 1000,
}
_FEASIBLE = 1e-6


class Fate(Enum):
    SOLVED = auto()
    INFEASIBLE = auto()
    UNBOUNDED = auto()
    FAILED = auto()


class Relaxed(NamedTuple):
    fate: Fate
    value: float
    x: Array | None = None
    multipliers: Multipliers | None = None
    box: Interval | None = None  # the given one, tightened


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
        self.random = np.random.default_rng(abs(self.controls["random_generator_seed"]))
        given = self.model.start
        self.start = np.zeros(self.model.num_cols) if given is None else np.nan_to_num(given)
        self.solves = 0

    def _live_rows(self, box: Interval) -> Array | None:
        """The rows that can still be violated in the box; None if one always is."""
        model, normal, height = self.model, self.model.normal, self.model.num_rows
        pattern = self.derivatives.pattern
        free = pattern.with_values(np.ones(len(pattern.index))).dot(box[0] < box[1])[:height] > 0
        low, high = (
            end + normal.constant[:height] for end in activity(normal.linear.head(height), box)
        )
        slack = (low >= model.row_lower - 1e-9) & (high <= model.row_upper + 1e-9)
        if not free.all():
            values = self.derivatives.values(np.clip(self.start, *box))[:height]
            if (np.isnan(values) | (excess(values, model.row_lower, model.row_upper) > _FEASIBLE))[
                ~free
            ].any():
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
        nlp = Nlp(self.derivatives, model.sense, state.job.halt, rows)
        result = nlp.solve(
            box,
            (model.row_lower[rows], model.row_upper[rows]),
            np.clip(start, *box),
            self.options | extra if warm is None else _WARM | self.options,
            warm and warm._replace(rows=warm.rows[rows]),
            self.scaling and (*self.scaling[:2], self.scaling[2][rows]),
        )
        self.solves += 1
        state.iterations += result.iterations
        suspect = 0 <= self.controls["num_iterations_suspect"] < result.iterations
        if suspect or self.controls["nlp_log_level"] > 1:
            value, mark = model.sense * result.objective, " (suspect)" * suspect
            state.job.log(
                f"NLP {self.solves}: {result.words}, {value:.10g}, {result.iterations} "
                f"iterations{mark}"
            )
        duals = np.zeros(model.num_rows)
        duals[rows[: len(result.multipliers.rows)]] = result.multipliers.rows
        return result._replace(multipliers=result.multipliers._replace(rows=duals))

    def _certifies_infeasibility(self, result: NlpResult, box: Interval) -> bool:
        """Whether the multipliers add the linearised rows up to one that the box cannot meet."""
        model, x, duals = self.model, result.x, result.multipliers.rows
        sides = np.where(duals > 0, model.row_upper, model.row_lower)
        duals = np.where(np.isfinite(sides), duals, 0.0)
        size = np.abs(duals).max(initial=1e-300)
        surplus = np.nansum(duals * (self.derivatives.values(x)[:-1] - sides))
        slope = self.derivatives.pattern.with_values(self.derivatives.jacobian(x)).dot_transposed(
            np.append(duals, 0)
        )
        slope[(np.abs(slope) < 1e-9 * size) | (box[0] == box[1])] = 0
        room = np.where(slope > 0, box[0], np.where(slope < 0, box[1], x)) - x
        return bool(surplus + slope @ room > _FEASIBLE * size)

    def _fate(self, result: NlpResult, box: Interval, confirmed: bool) -> Fate:
        if result.stop in SOLVED:
            return Fate.SOLVED
        if result.stop is Stop.UNBOUNDED:
            return Fate.UNBOUNDED
        if self.state.is_convex:
            if self._certifies_infeasibility(result, box):
                return Fate.INFEASIBLE
            if (
                confirmed
                and not self.state.job.halt()
                and self.least_violation(box, result.x)[1] > 10 * _FEASIBLE
            ):
                return Fate.INFEASIBLE
            return Fate.FAILED
        return Fate.INFEASIBLE if result.stop is Stop.INFEASIBLE else Fate.FAILED

    def solve(
        self,
        box: Interval,
        start: Array | None = None,
        warm: Multipliers | None = None,
        persist: bool = True,
    ) -> Relaxed:
        """With `persist`, a failure is tried again with careful settings and from random points."""
        lower, upper = box = tightened_box(
            self.model.changed(col_lower=box[0], col_upper=box[1]), rounds=6
        )
        narrow = upper - lower < 1e-9
        if (lower > upper).any():
            return Relaxed(Fate.INFEASIBLE, math.inf)
        upper[narrow] = lower[narrow]
        if (rows := self._live_rows(box)) is None:
            return Relaxed(Fate.INFEASIBLE, math.inf, np.clip(self.start, *box))
        if narrow.all():
            value = self.model.sense * float(self.derivatives.values(lower)[-1])
            return Relaxed(
                Fate.SOLVED if math.isfinite(value) else Fate.INFEASIBLE,
                np.nan_to_num(value, nan=math.inf),
                lower,
                None,
                box,
            )
        result = self._ipopt(box, rows, self.start if start is None else start, warm, {})
        fate = self._fate(result, box, confirmed=persist)
        for retry in range(1 + self.controls["num_retry_unsolved_random_point"] if persist else 0):
            if fate is not Fate.FAILED or self.state.job.halt():
                break
            result = self._ipopt(
                box, rows, self.random_point(box) if retry else self.start, None, _CAREFUL
            )
            fate = self._fate(result, box, confirmed=False)
        if (
            fate is Fate.FAILED
            and persist
            and self.controls["nlp_log_level"]
            and not self.state.job.halt()
        ):
            self.state.job.log(f"NLP {self.solves} stays unsolved: {result.words}")
        value = {Fate.SOLVED: result.objective, Fate.INFEASIBLE: math.inf}.get(fate, -math.inf)
        return Relaxed(fate, value, result.x, result.multipliers, box)

    def best_of(self, first: Relaxed, box: Interval, restarts: int) -> Relaxed:
        for _ in range(restarts):
            if self.state.job.halt():
                break
            other = self.solve(box, self.random_point(box), persist=False)
            if other.fate is Fate.SOLVED and (
                first.fate is not Fate.SOLVED or other.value < first.value
            ):
                first = other
        return first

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

    def least_violation(self, box: Interval, start: Array) -> tuple[Array, float]:
        """The feasibility NLP: the point of the box that violates the rows least, and how much."""
        model, derivatives = self._elastic
        width, added = self.model.num_cols, model.num_cols - self.model.num_cols
        result = Nlp(derivatives, 1.0, self.state.job.halt).solve(
            (np.append(box[0], np.zeros(added)), np.append(box[1], np.full(added, np.inf))),
            (model.row_lower, model.row_upper),
            np.append(np.clip(np.nan_to_num(start), *box), np.ones(added)),
            self.options | _CAREFUL | {"nlp_scaling_method": "gradient-based"},
        )
        self.state.iterations += result.iterations
        rows = self.derivatives.values(result.x[:width])[:-1]
        violation = excess(rows, self.model.row_lower, self.model.row_upper).max(initial=0)
        return result.x[:width], float(violation) if result.stop in SOLVED else 0.0
