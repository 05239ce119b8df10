"""An irreducible infeasible set (IIS) of a linear model's rows and bounds.

The cheap ways come first: a short chain of propagation, and then a sparse proof of Farkas's.
What those leave goes to the deletion filter of Chinneck and Dravnieks, "Locating minimal infeasible
constraint sets in linear programs", ORSA Journal on Computing 3 (1991): drop each member in turn,
for good if the rest stays infeasible. Ours drops blocks whose size doubles and halves.

Integrality, special ordered sets and semi-continuity always stay in force.
"""

from __future__ import annotations

import math
import time

import numpy as np

from coindrv.analysis.chains import Chains
from coindrv.analysis.features import has_conditions, is_large
from coindrv.analysis.linear import LinearData
from coindrv.analysis.units import units_for
from coindrv.contract.job import Job, Outcome
from coindrv.contract.settings import Settings
from coindrv.contract.solver import Kind
from coindrv.contract.status import Stop
from coindrv.engines.ranking import ranked
from coindrv.process import inside
from coindrv.reformulate.variants import elastic, linear_part, relaxation, without_objective
from coindrv.run.child.farkas import Proof, proof_from, sparse_proof
from nlio.arrays import Array
from nlio.model import Indicators, Model, linear_model

_SECONDS_PER_SOLVE = 10.0
_LEAST_SECONDS_PER_SOLVE = 2.0
_PATIENCE = 5  # a part gets this many times as long as the whole has taken
# Values of AMPL's suffix iis.
_LOWER = 1
_BOTH = 2
_UPPER = 3
_MEMBER = 4
SMALL_SET = 12  # members, that a reader takes in at a glance


class Finder:
    """Members are numbered: the rows, then the lower bounds, then the upper bounds."""

    def __init__(self, job: Job, model: Model) -> None:
        self.job, self.model, self.data = job, model, LinearData.of(model)
        self.kept_bounds = model.semi.copy()
        self.kept_bounds[model.indicators.columns] = True
        has_disjunctions = model.sos or self.kept_bounds.any() or has_conditions(model)
        self.settings = Settings(
            ranked(Kind.DISJUNCTIVE if has_disjunctions else Kind.LINEAR)[0].solver
        )
        self.is_certain, self._seconds = True, _SECONDS_PER_SOLVE
        self.proof: Proof | None = None
        self._linear = linear_part(relaxation(model))

    def candidates(self) -> Array:
        model, free = self.model, ~self.kept_bounds
        rows = np.isfinite(model.row_lower) | np.isfinite(model.row_upper)
        bounds = [free & (model.col_lower > -np.inf), free & (model.col_upper < np.inf)]
        return np.flatnonzero(np.concatenate([rows, *bounds]))

    def masks(self, members: Array) -> list[Array]:
        model = self.model
        chosen = np.zeros(model.num_rows + 2 * model.num_cols, bool)
        chosen[members] = True
        return np.split(chosen, [model.num_rows, model.num_rows + model.num_cols])

    def deadline(self) -> float:
        """Of one solve."""
        return min(self.job.deadline, time.monotonic() + self._seconds)

    def _solve(self, model: Model) -> Outcome:
        deadline = self.deadline()
        return self.job.solve(
            self.job.inner(model, settings=self.settings, deadline=deadline, units=units_for(model))
        )

    def is_infeasible(self, members: Array) -> bool:
        model, data, (rows, lower, upper) = self.model, self.data, self.masks(members)
        switched = rows[model.indicators.rows]
        part = linear_model(
            data.matrix.take(np.flatnonzero(rows)),
            (data.row_lower[rows], data.row_upper[rows]),
            (
                np.where(lower | self.kept_bounds, model.col_lower, -np.inf),
                np.where(upper | self.kept_bounds, model.col_upper, np.inf),
            ),
            integer=model.integer,
            semi=model.semi,
            sos=model.sos,
            indicators=Indicators(
                (np.cumsum(rows) - 1)[model.indicators.rows[switched]],
                *(part[switched] for part in model.indicators[1:]),
            ),
        )
        return self.has_no_point(part)

    def has_no_point(self, part: Model) -> bool:
        stop = Stop.TIME if self.job.halt() else self._solve(part).stop
        infeasible = stop in (Stop.INFEASIBLE, Stop.INFEASIBLE_OR_UNBOUNDED)
        self.is_certain &= infeasible or stop is Stop.OPTIMAL
        return infeasible

    def _solve_lp(self, model: Model) -> Outcome:
        """A large model that has a proof gets only a moment for a better one."""
        job, settings = self.job, Settings(ranked(Kind.LINEAR)[0].solver)
        deadline = job.brief_deadline() if self.proof and is_large(model) else job.deadline
        return job.solve(job.inner(model, settings=settings, deadline=deadline))

    def _take(self, proof: Proof | None) -> None:
        if proof and not (self.proof and len(self.proof.members) < len(proof.members)):
            self.proof = proof
            self.on_smaller_set(np.intersect1d(proof.members, self.candidates()))

    def _thin_out(self, members: Array) -> None:
        self._take(sparse_proof(self._linear, members, self._solve_lp))

    def short_chain(self) -> Array | None:
        if (chain := Chains(self.model).conflict()) is None:
            return None
        self._thin_out(chain)
        return self.proof.members if self.proof else chain

    def _of_linear_rows(self, ray: Array | None) -> Array | None:
        if (chain := self.short_chain()) is not None:
            return chain
        model = self.model
        if ray is not None and len(ray) == model.num_rows:
            self._take(proof_from(self._linear, ray))
        if not self.proof and (least := self._solve_lp(elastic(self._linear)[0])).duals:
            self._take(proof_from(self._linear, least.duals.rows))
        if self.proof:
            self._thin_out(self.proof.members)
        if not (is_large(model) or (self.proof and len(self.proof.members) <= SMALL_SET)):
            self._thin_out(np.arange(model.num_rows + 2 * model.num_cols))
        return self.proof.members if self.proof else None

    def suspects(self) -> Array | None:
        """Members that may be infeasible together, where the linear rows are not."""
        return None

    def on_smaller_set(self, members: Array) -> None:
        inside.send("phase", f"a conflict of {len(members)} rows and bounds so far")

    def deletion_filter(self, members: Array) -> Array:
        """The members that are left, once none can be dropped with the rest staying infeasible."""
        kept, block = members[:0], max(len(members) // 2, 1)
        self.on_smaller_set(members)
        while len(members):
            if self.job.halt():
                self.is_certain = False
                return np.append(kept, members)
            if self.is_infeasible(np.append(kept, members[block:])):
                members, block = members[block:], 2 * block
                self.on_smaller_set(np.append(kept, members))
            elif block > 1 and len(members) > 1:
                block = max(min(block, len(members)) // 2, 1)
            else:
                kept, members = np.append(kept, members[:1]), members[1:]
        return kept

    def irreducible(self, members: Array, most_filtered: float = math.inf) -> Array:
        """From an infeasible set. A sparse proof is so already, unless choices have a part."""
        model, members = self.model, np.intersect1d(members, self.candidates())
        rows, lower, upper = self.masks(members)
        used = lower | upper
        used[self.data.matrix.take(np.flatnonzero(rows)).index] = True
        has_choices = model.sos or (used & (model.integer | self.kept_bounds)).any()
        if self.proof and self.proof.is_irreducible and not has_choices:
            return members
        if len(members) > most_filtered:
            self.is_certain = False
            return members
        return self.deletion_filter(members)

    def smallest_set(
        self, ray: Array | None = None, most_filtered: float = math.inf
    ) -> Array | None:
        """None if the model is not found infeasible. `ray` is the solve's own proof, if any."""
        if (members := self._of_linear_rows(ray)) is not None:
            return self.irreducible(members, most_filtered)
        for members in (self.suspects(), self.candidates()):
            began = time.monotonic()
            if members is not None and self.is_infeasible(members):
                allowed = max(_PATIENCE * (time.monotonic() - began), _LEAST_SECONDS_PER_SOLVE)
                self.is_certain, self._seconds = True, min(self._seconds, allowed)
                return self.deletion_filter(members)
        return None


def suffixes(job: Job) -> tuple[Array, Array] | None:
    """The suffix iis on the columns and on the rows."""
    if job.model.normal.is_nonlinear[:-1].any():
        job.listener.warn("iisfind needs linear rows; try coindrv explain")
        return None
    finder = Finder(job, without_objective(job.model))
    if (members := finder.smallest_set()) is None:
        job.listener.warn("iisfind found no set")
        return None
    if not finder.is_certain:
        job.listener.warn("the set in the suffix iis is infeasible, but may not be irreducible")
    rows, lower, upper = finder.masks(members)
    columns = np.select([lower & upper, lower, upper], [_BOTH, _LOWER, _UPPER], 0)
    return columns, _MEMBER * rows.astype(int)
