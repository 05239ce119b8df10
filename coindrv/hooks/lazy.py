"""The routine for lazy constraints, which has to let a point pass before the point counts."""

from __future__ import annotations

import hashlib

import numpy as np

from coindrv.contract.job import Job
from coindrv.contract.routines import Cut, NodeView
from coindrv.hooks.exchange import Exchange
from coindrv.hooks.routines import Desk, RoutineError, RoutineTimeout
from coindrv.reformulate.extend import Extension
from coindrv.search.incumbent import Incumbent
from coindrv.verify.point import check_point, rounded, row_violations, tolerances_for
from nlio.arrays import Array, Sparse
from nlio.model import Model, linear_model

_PAST_THE_DEADLINE = 0.3  # seconds, so that the engine's last point can still be shown to it


def with_rows(model: Model, rows: list[Cut]) -> Model:
    if not rows:
        return model
    extension = Extension(model)
    columns, weights, lower, upper = zip(*rows, strict=True)
    added = extension.empty_rows(len(rows), np.array(lower), np.array(upper))
    owners = added.repeat(list(map(len, columns)))
    extension.entries(owners, np.concatenate(columns), np.concatenate(weights))
    return extension.build()


class Screen:
    """A point passes if the routine gives no row that it breaks. Nothing passes after a failure."""

    def __init__(self, job: Job, desk: Desk) -> None:
        assert job.settings.userlazyconcall
        self._job, self._desk, self._exchange = job, desk, Exchange(job.model)
        self._routine, self._tolerances = (
            desk.routine(job.settings.userlazyconcall),
            tolerances_for(job.settings),
        )
        self._verdicts, self._known = dict[bytes, bool](), set[tuple]()
        self.rows: list[Cut] = []  # all that it has given
        self.best = Incumbent(job.model, job.settings)  # of the points that have passed
        self.failure: str | None = None

    def _ask(self, x: Array) -> list[Cut] | None:
        job, model, best = self._job, self._job.model, self.best
        self._desk.calls += 1
        box = model.col_lower, model.col_upper
        node = NodeView(0, x, lambda: box, model.evaluate(x).objective, model.sense * best.bound)
        incumbent = (
            None if best.x is None else self._exchange.incumbent(best.x, model.sense * best.best)
        )
        question = self._exchange.question("cuts", self._desk.calls, node, incumbent)
        seconds = min(job.settings.usertimeout, job.remaining() + _PAST_THE_DEADLINE)
        try:
            return self._exchange.cuts(self._routine(question | {"lazy": True}, seconds))
        except RoutineTimeout:
            if not job.halt():
                self.failure = f"userlazyconcall gave no answer within {seconds:.3g} s"
        except (RoutineError, ValueError) as error:
            self.failure = f"userlazyconcall failed: {error}"
        return None

    def _breaks(self, x: Array, rows: list[Cut]) -> bool:
        """By the rules of the check, as if they were rows of the model."""
        model, none = self._job.model, np.zeros(0)
        box = model.col_lower, model.col_upper
        bare = linear_model(Sparse.empty(0, len(x)), (none, none), box, integer=model.integer)
        own = with_rows(bare, rows)
        amounts, allowed = row_violations(own, x, own.matrix.dot(x), self._tolerances.feasibility)
        return bool((amounts > allowed).any())

    def _keep(self, rows: list[Cut]) -> None:
        for row in rows:
            order = np.argsort(row.columns)
            key = row.columns[order].tobytes(), row.weights[order].tobytes(), row.lower, row.upper
            if key not in self._known:
                self._known.add(key)
                self.rows.append(row)

    def is_a_candidate(self, x: Array) -> bool:
        """Whether it meets the model's own rows, so that the routine can make sense of it."""
        return check_point(self._job.model, x[: self._job.model.num_cols], self._tolerances).passed

    def passes(self, x: Array) -> bool:
        """The routine sees a point once. Rows are kept only from a point that fails."""
        x = rounded(self._job.model, x[: self._job.model.num_cols])
        if (key := hashlib.blake2b(x.tobytes()).digest()) not in self._verdicts:
            if self.failure or (rows := self._ask(x)) is None:
                return False
            self._verdicts[key] = not (rows and self._breaks(x, rows))
            if self._verdicts[key]:
                self.best.offer(x)
            else:
                self._keep(rows)
        return self._verdicts[key]
