"""The routines in Cbc's cut callback.

Cbc cannot take a solution in mid-search. When the heuristic has a better one, the search stops
and starts again from that solution, with the user's cuts so far as rows.
"""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from coindrv.contract.check import Tolerances
from coindrv.contract.job import Job, Outcome
from coindrv.contract.routines import Cut, NodeView, Routines
from coindrv.contract.status import Stop
from coindrv.engines.cbc.common import insist
from coindrv.engines.cbc.search import Search, cbc, ffi, pointer
from coindrv.reformulate.extend import Extension
from coindrv.verify.point import check_point
from nlio.arrays import Array

# The columns have to stay those of the model, and every node has to reach the callback.
_PLAIN_SEARCH = {
    "preprocess": "off",
    "cutDepth": "1",
    "passTreeCuts": "-1",
    "depthMiniBab": "-999",
    "threads": "0",
}
_INTEGRAL = 1e-6  # Cbc's own integer tolerance


class _Connection:
    def __init__(self, job: Job, hooks: Routines) -> None:
        self.job, self.hooks = job, hooks
        self.cuts: list[Cut] = []
        self.nodes = 0
        self.best: tuple[Array, float] | None = None

    def note(self, x: Array) -> None:
        model = self.job.model
        check = check_point(model, x, Tolerances())
        if check.passed and (
            self.best is None or model.sense * (check.objective - self.best[1]) < 0
        ):
            self.best = x, check.objective
            self.job.listener.incumbent(*self.best)
            self.hooks.new_incumbent(*self.best)

    def at_node(self, search: Search, solver: Any, pool: Any, round_number: int) -> None:
        model = self.job.model
        if cbc.Osi_getNumCols(solver) != search.width or search.stop_early:
            return  # the subproblem of a heuristic

        def read(getter: Any) -> Array:
            return np.array(ffi.unpack(getter(solver), model.num_cols))

        x = read(cbc.Osi_getColSolution)
        if np.abs(x - np.rint(x))[model.integer].max(initial=0) < _INTEGRAL:
            return self.note(x)
        self.nodes += round_number == 0
        objective = model.evaluate(x).objective
        bound = objective if search.bound is None else model.sense * search.bound
        view = NodeView(
            max(self.nodes, 1),
            x,
            lambda: (read(cbc.Osi_getColLower), read(cbc.Osi_getColUpper)),
            objective,
            bound,
        )
        for cut in self.hooks.cuts(view):
            self.cuts.append(cut)
            line = len(cut.columns), pointer(cut.columns.astype(np.intc)), pointer(cut.weights)
            for sense, side in ((b"G", cut.lower), (b"L", cut.upper)):
                if np.isfinite(side):
                    cbc.OsiCuts_addGlobalRowCut(pool, *line, sense, side)
        if (point := self.hooks.point(view, model)) is not None:
            self.note(point)
            search.stop_early = (
                search.best is None or model.sense * model.evaluate(point).objective < search.best
            )

    def search_once(self, nodes_before: int) -> tuple[Outcome, bool]:
        """The outcome, and whether the search was stopped for a new start."""
        job, extension = self.job, Extension(self.job.model)
        for columns, weights, lower, upper in self.cuts:
            extension.entries(
                np.repeat(extension.empty_rows(1, lower, upper), len(columns)), columns, weights
            )
        model = extension.build(start=self.best[0] if self.best else job.model.start)
        settings = job.settings.changed({"nodlim": max(job.settings.nodlim - nodes_before, 1)})
        search = Search(replace(job, model=model, settings=settings))
        search.parameters = insist(job, search.parameters, _PLAIN_SEARCH, "with user routines")
        callback = ffi.callback(
            "void(void *, void *, void *, int, int)",
            lambda solver, pool, _, depth, round_number: self.at_node(
                search, solver, pool, round_number
            ),
        )
        cbc.Cbc_addCutCallback(search.handle, callback, b"user", ffi.NULL, 1, b"\1")
        return search.run(), search.stop_early


def search_with_hooks(job: Job, hooks: Routines) -> Outcome:
    connection, nodes = _Connection(job, hooks), 0
    while True:
        outcome, restarts = connection.search_once(nodes)
        nodes += outcome.effort.nodes or 0
        if outcome.x is not None:
            connection.note(outcome.x)
        if not restarts or outcome.stop is not Stop.INTERRUPT or job.halt():
            return replace(outcome, effort=outcome.effort._replace(nodes=nodes))
        job.log("BCH: Cbc starts again, with the user's solution and cuts.")
