"""The routine for lazy constraints, which has to let a point pass before the point counts."""

from __future__ import annotations

import copy
import hashlib
import os
from collections import Counter
from collections.abc import Callable
from functools import wraps
from typing import Any

import numpy as np

from coindrv.contract.job import Job
from coindrv.contract.routines import Cut, NodeView
from coindrv.contract.tolerances import NEAR_INFINITY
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
    names = model.row_names and [*model.row_names, *(f"lazy_row_{k}" for k in added.tolist())]
    return extension.build(row_names=names)


class Screen:
    """A point passes if it breaks none of the routine's rows. Nothing passes after a failure."""

    def __init__(self, job: Job, desk: Desk) -> None:
        assert job.settings.userlazyconcall
        self._job, self._desk, self._exchange = job, desk, Exchange(job.model)
        self._routine, self._tolerances = (
            desk.routine(job.settings.userlazyconcall),
            tolerances_for(job.settings),
        )
        self._verdicts, self._known = dict[bytes, bool](), set[tuple]()
        self._number = 1 + int.from_bytes(os.urandom(4))  # of this search, among those of a run
        self.rows: list[Cut] = []  # all that it has given
        self.best = Incumbent(job.model, job.settings)  # of the points that have passed
        self.failure: str | None = None
        self._is_too_late, model, none = False, job.model, np.zeros(0)
        box, nothing = (model.col_lower, model.col_upper), Sparse.empty(0, model.num_cols)
        self._rows_alone = linear_model(nothing, (none, none), box, integer=model.integer)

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
            return self._exchange.cuts(self._routine(question | {"lazy": self._number}, seconds))
        except RoutineTimeout:
            self._is_too_late = True
            if not job.halt():
                self.failure = f"userlazyconcall gave no answer within {seconds:.3g} s"
        except (RoutineError, ValueError) as error:
            self.failure = f"userlazyconcall failed: {error}"
        return None

    def _breaks_a_row(self, x: Array) -> bool:
        """By the rules of the check. A routine need not give a row twice, so all of them count."""
        if self._rows_alone.num_rows < len(self.rows):
            self._rows_alone = with_rows(self._rows_alone, self.rows[self._rows_alone.num_rows :])
        own = self._rows_alone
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
        x = x[: self._job.model.num_cols]
        is_finite = np.abs(x).max(initial=0) < NEAR_INFINITY
        return bool(is_finite) and check_point(self._job.model, x, self._tolerances).passed

    def passes(self, x: Array) -> bool:
        """The routine sees a point once."""
        x = rounded(self._job.model, x[: self._job.model.num_cols])
        if (key := hashlib.blake2b(x.tobytes()).digest()) not in self._verdicts:
            if self.failure or self._is_too_late or (rows := self._ask(x)) is None:
                return False
            self._keep(rows)
            self._verdicts[key] = not self._breaks_a_row(x)
            if self._verdicts[key]:
                self.best.offer(x)
        return self._verdicts[key]


def with_memory(function: Callable[[dict], Any]) -> Callable[[dict], Any]:
    """A caller's function serves all searches of a run, so each gets the rows of the others too."""
    given, known_to = list[object](), Counter[int]()

    @wraps(function)
    def answer(question: dict[str, Any]) -> Any:
        search, own = question["lazy"], function(question)
        cuts = own.get("cuts") if isinstance(own, dict) else own
        if not (cuts is None or (isinstance(own, dict) and isinstance(cuts, list | tuple))):
            return own  # nonsense, which the exchange will name
        given.extend(copy.deepcopy(cuts or ()))
        first, known_to[search] = known_to[search], len(given)
        return (own or {}) | {"cuts": given[first:]}

    return answer
