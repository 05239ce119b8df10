"""Semi-continuous variables, indicators and special ordered sets, written with binaries."""

from __future__ import annotations

from typing import NoReturn

import numpy as np

from coindrv.analysis.intervals import (
    LARGEST_IMPLIED,
    Interval,
    column_box,
    form_ranges,
    tightened_box,
)
from coindrv.contract.errors import Refusal
from coindrv.contract.solver import ALWAYS, NEVER, Solver
from coindrv.reformulate.extend import Extension
from nlio.arrays import Array, offsets, owners
from nlio.model import Indicators, Model, Sos


def rewrite(model: Model, solver: Solver) -> Model:
    box = tightened_box(model, rounds=20)
    if (box[0] > box[1]).any():  # no point exists, so any finite box will do
        box = np.zeros(model.num_cols), np.zeros(model.num_cols)
    return _Rewriter(model, solver, box).model()


class _Rewriter:
    def __init__(self, model: Model, solver: Solver, box: Interval) -> None:
        self.original, self.solver, self.box = model, solver, box
        lower, upper = column_box(model)
        self.extension = Extension(model.changed(col_lower=lower, col_upper=upper))
        self.sets: list[Sos] = []

    def refuse(self, column: int, what: str) -> NoReturn:
        side = "upper" if self.box[1][column] == np.inf else "lower"
        raise Refusal(
            f"{self.solver.name} needs a finite {side} bound on {self.original.col_name(column)} "
            f"to express {what}; add one, or use scip, which needs none"
        )

    def exclude(self, first: Array, second: Array) -> None:
        """Of each pair of columns, at most one is nonzero."""
        pairs = np.stack([first, second], axis=1)
        self.sets += [Sos("pair", 1, pair, np.arange(1.0, 3)) for pair in pairs]

    def complement(self, binaries: Array) -> Array:
        opposite = self.extension.columns(len(binaries), 0, 1, integer=True)
        self.extension.rows(1, 1, (binaries, 1), (opposite, 1))
        return opposite

    def semi(self) -> None:
        model, extension = self.original, self.extension
        columns = np.flatnonzero(model.semi & ((model.col_lower > 0) | (model.col_upper < 0)))
        on = extension.columns(len(columns), 0, 1, integer=True)
        lower = np.maximum(model.col_lower, self.box[0])[columns]
        upper = np.minimum(model.col_upper, self.box[1])[columns]
        has_lower, has_upper = np.isfinite(lower), np.isfinite(upper)
        extension.rows(0, np.inf, (columns[has_lower], 1), (on[has_lower], -lower[has_lower]))
        extension.rows(-np.inf, 0, (columns[has_upper], 1), (on[has_upper], -upper[has_upper]))
        if (loose := ~(has_lower & has_upper)).any():
            if self.solver.own_sos == NEVER:
                self.refuse(int(columns[loose][0]), "that it is semi-continuous")
            self.exclude(columns[loose], self.complement(on[loose]))

    def indicators(self) -> Indicators:
        """Give each conditional side a slack that has to vanish. Returns those left as they are."""
        model, extension = self.original, self.extension
        rows, switches, values = model.indicators
        native = ~model.normal.is_nonlinear[rows] & self.solver.own_indicators
        (low, high), _ = form_ranges(model.normal, self.box)
        for sign, bounds, reach in ((1, model.row_upper, high), (-1, model.row_lower, low)):
            side = np.flatnonzero(~native & np.isfinite(bounds[rows]))
            room = np.maximum(sign * (reach[rows[side]] - bounds[rows[side]]), 0)
            if (
                self.solver.own_sos != NEVER
            ):  # a steep function makes for an M that no engine can use
                room[(room >= LARGEST_IMPLIED) & model.normal.is_nonlinear[rows[side]]] = np.inf
            slack = extension.columns(len(side), 0, room)
            extension.entries(rows[side], slack, -sign)
            on, big, active = switches[side], np.isfinite(room), values[side] == 1
            weight = np.where(active, room, -room)[big]
            extension.rows(
                -np.inf, np.where(active, room, 0)[big], (slack[big], 1), (on[big], weight)
            )
            if big.all():
                continue
            if self.solver.own_sos == NEVER:
                row = int(rows[side][~big][0])
                self.refuse(self._culprit(row, sign), f"the indicator of {model.row_name(row)}")
            self.exclude(slack[~big & active], on[~big & active])
            self.exclude(slack[~big & ~active], self.complement(on[~big & ~active]))
        return Indicators(rows[native], switches[native], values[native])

    def _culprit(self, row: int, sign: int) -> int:
        columns, weights = self.original.normal.linear.line(row)
        reach = np.where(sign * weights > 0, self.box[1][columns], self.box[0][columns])
        return int(columns[np.argmax(np.isinf(reach))])

    def special_sets(self) -> None:
        """One binary for each window of members that may be nonzero together."""
        bounded, chosen = np.isfinite(self.box[0]) & np.isfinite(self.box[1]), []
        for sos in self.original.sos:
            if len(sos.columns) <= sos.kind:
                continue
            if self.solver.own_sos != ALWAYS and bounded[sos.columns].all():
                chosen.append(sos)
            elif self.solver.own_sos == NEVER:
                self.refuse(
                    int(sos.columns[np.argmin(bounded[sos.columns])]), f"the set {sos.name}"
                )
            else:
                self.sets.append(sos)
        if not chosen:
            return
        extension, members = self.extension, np.concatenate([sos.columns for sos in chosen])
        sizes, kinds = np.array([(len(sos.columns), sos.kind) for sos in chosen]).T
        windows, owner = sizes - kinds + 1, owners(sizes)
        binaries = extension.columns(int(windows.sum()), 0, 1, integer=True)
        extension.entries(extension.empty_rows(len(chosen), 1, 1)[owners(windows)], binaries, 1)
        place = np.arange(len(members)) - offsets(sizes)[owner]
        for sign, bounds, limits in (
            (1, self.box[1], (-np.inf, 0)),
            (-1, self.box[0], (0, np.inf)),
        ):
            needed = np.flatnonzero(sign * bounds[members] > 0)
            rows = extension.rows(*limits, (members[needed], 1))
            for back in (0, 1):
                window, own = place[needed] - back, owner[needed]
                valid = (back < kinds[own]) & (window >= 0) & (window < windows[own])
                column = binaries[(offsets(windows)[own] + window)[valid]]
                extension.entries(rows[valid], column, -bounds[members[needed]][valid])

    def model(self) -> Model:
        self.semi()
        indicators = self.indicators()
        self.special_sets()
        no_semi = np.zeros(self.extension.width, bool)
        return self.extension.build(semi=no_semi, indicators=indicators, sos=tuple(self.sets))
