"""Outer-approximation cuts and perspective cuts of the convex pieces, as rows of the master.

A piece t >= f(x) gives the tangent t >= f(p) + f'(p) . (x - p). If a binary z switches it off, so
that z = 0 means x = 0 and f = 0, it gives the stronger perspective cut

    t >= f'(p) . x + (f(p) - f'(p) . p) z,    best at p = x / z.

Frangioni and Gentile, "Perspective cuts for a class of convex 0-1 mixed integer programs",
Mathematical Programming 106 (2006). Ours differs: switches are found in rows of two entries. A
piece may be off for either value of z and at any point, where it *rests*, and every tangent of such
a piece is lifted.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from coindrv.derivatives import Derivatives
from coindrv.engines.bonmin.builtin.pieces import Pieces
from coindrv.engines.bonmin.builtin.state import State
from coindrv.reformulate.alternatives import Rests
from nlio.arrays import Array, Sparse, sums
from nlio.normal import Entries

VIOLATED = 1e-6  # relative; the master's engine would not notice a weaker cut
_STEEPEST = 1e7
_GRID = 9  # first tangents of one piece
_MOST_IN_GRID = 2500  # of all pieces, since a large LP is slow
_LEAST_LIFT = 1e-7  # a smaller coefficient of a switch would only harm the LP
_FIRST_RETREAT = 1e-4  # of the way to the centre, from a point that has no tangent
_LEAST_SWITCH = 1e-6  # as a divisor, for a switch that is off
_ON_BOUND = 1e-3  # of a variable's range


class Cuts(NamedTuple):
    matrix: Sparse
    upper: Array

    def violations(self, point: Array) -> Array:
        return (self.matrix.dot(point) - self.upper) / np.maximum(1, np.abs(self.upper))

    def take(self, rows: Array) -> Cuts:
        return Cuts(self.matrix.take(rows), self.upper[rows])

    @classmethod
    def join(cls, parts: list[Cuts]) -> Cuts:
        return cls(
            Sparse.stack([part.matrix for part in parts]),
            np.concatenate([part.upper for part in parts]),
        )


class _Switches(NamedTuple):
    """Where the binary `column` is `off`, a variable has the value `rest`. -1 if it has none."""

    column: Array
    off: Array
    rest: Array


def _find_switches(pieces: Pieces) -> _Switches:
    master, size = pieces.master, pieces.first_piece
    lower, upper = master.col_lower, master.col_upper
    binary = master.integer & (lower == 0) & (upper == 1)
    found = _Switches(np.full(master.num_cols, -1), *np.zeros((2, master.num_cols)))
    rows = np.flatnonzero(master.matrix.counts == 2)
    index, value = master.matrix.index, master.matrix.value
    for own, other in ((0, 1), (1, 0)):
        at = master.matrix.start[rows]
        x, a, z, b = index[at + own], value[at + own], index[at + other], value[at + other]
        for off in (1, 0):
            ends = (master.row_lower[rows] - b * off) / a, (master.row_upper[rows] - b * off) / a
            low, high = (
                np.maximum(np.minimum(*ends), lower[x]),
                np.minimum(np.maximum(*ends), upper[x]),
            )
            pinned = binary[z] & (x < size) & (low == high) & (lower[x] < upper[x])
            found.column[x[pinned]], found.off[x[pinned]], found.rest[x[pinned]] = (
                z[pinned],
                off,
                low[pinned],
            )
    operands = slice(size - pieces.operands.height, size)
    found.column[operands], found.off[operands] = _common_switch(pieces.operands, found)
    found.rest[operands] = pieces.operands.dot(found.rest) + pieces.operand_constants
    return _Switches(*(part[:size] for part in found))


def _common_switch(pattern: Sparse, switches: _Switches) -> tuple[Array, Array]:
    """For each row, the switch that all its columns share, or -1."""
    code = (2 * switches.column + switches.off)[pattern.index]
    first = np.append(code, -2)[np.where(pattern.counts > 0, pattern.start[:-1], -1)]
    agreed = np.where(sums(pattern.row, code != first[pattern.row], pattern.height) == 0, first, -2)
    return (agreed // 2).astype(np.intp), agreed % 2


class Linearizer:
    """Where one binary switches off all of a piece's variables, cut on its perspective."""

    def __init__(self, state: State, pieces: Pieces, centre: Array) -> None:
        self.state, self.pieces, self.controls = state, pieces, state.controls
        self._derivatives, self._box = Derivatives(pieces.functions), pieces.box
        self._pattern = self._derivatives.pattern
        self.centre = self._extended(centre)
        self._switches = _find_switches(pieces)
        self.rest_point = np.where(self._switches.column >= 0, self._switches.rest, self.centre)
        self._at_rest = self._derivatives.values(self.rest_point)
        self._switch, self._off = _common_switch(self._pattern, self._switches)
        self._switch[~np.isfinite(self._at_rest) | (not state.convexity.shown)] = -1
        self._seen: set[bytes] = set()

    def rests(self) -> Rests:
        """The values of the pieces that are switched off."""
        pieces = np.flatnonzero(self._switch >= 0)
        parts = self._switch, self._off, self._at_rest
        return Rests(self.pieces.first_piece + pieces, *(part[pieces] for part in parts))

    def _extended(self, x: Array) -> Array:
        return np.clip(np.nan_to_num(self.lifted(x)[: self.pieces.first_piece]), *self._box)

    def lifted(self, x: Array) -> Array:
        """A point of the model as one of the master."""
        pieces, width = self.pieces, self.state.model.num_cols
        point = np.zeros(pieces.master.num_cols)
        point[:width] = np.clip(np.nan_to_num(x[:width]), *self.state.box)
        for _ in range(pieces.depth):
            point[width : pieces.first_piece] = (
                pieces.operands.dot(point) + pieces.operand_constants
            )
            point[pieces.first_piece :] = self._derivatives.values(point[: pieces.first_piece])
        return point

    def shortfall(self, point: Array) -> Array:
        """By how much, relatively, each piece exceeds its column at a point of the master."""
        values = self._derivatives.values(np.clip(point[: self.pieces.first_piece], *self._box))
        return np.nan_to_num(
            (values - point[self.pieces.first_piece :]) / np.maximum(1, np.abs(values)), nan=np.inf
        )

    def _tangents(self, point: Array, wanted: Array) -> tuple[Cuts, Array]:
        """The tangents that exist and are not too steep, and which pieces they belong to."""
        pattern, values = self._pattern, self._derivatives.values(point)
        slopes = np.where(
            (self._box[0] == self._box[1])[pattern.index], 0.0, self._derivatives.jacobian(point)
        )
        flawed = sums(pattern.row, ~(np.abs(slopes) < _STEEPEST), pattern.height) > 0
        chosen = np.flatnonzero(wanted & ~flawed & (np.abs(values) < 1e15))
        matrix = pattern.with_values(slopes).take(chosen)
        return self._rows(matrix, values[chosen] - matrix.dot(point), chosen), chosen

    def _rows(self, matrix: Sparse, intercept: Array, chosen: Array) -> Cuts:
        """The rows for t >= intercept + matrix . x."""
        sizes, rows = np.abs(matrix.value), np.arange(len(chosen))
        least = matrix.value * np.where(
            matrix.value > 0, self._box[0][matrix.index], self._box[1][matrix.index]
        )
        moved = (sizes < self.controls["tiny_element"]) & (sizes > 0) & np.isfinite(least)
        intercept = intercept + sums(matrix.row[moved], least[moved], len(chosen))
        matrix = matrix.where(~moved & (sizes >= self.controls["very_tiny_element"]))
        switch, off = self._switch[chosen], self._off[chosen]
        lift = self._at_rest[chosen] - intercept - matrix.dot(self._switches.rest)
        lift = np.where((switch >= 0) & (lift > _LEAST_LIFT) & (lift < _STEEPEST), lift, 0.0)
        parts = [
            Entries.of(matrix),
            Entries(rows, self.pieces.first_piece + chosen, -np.ones(len(rows))),
            Entries(rows, np.maximum(switch, 0), np.where(off == 1, lift, -lift)),
        ]
        return Cuts(
            Sparse.of(*Entries.join(parts), len(rows), self.pieces.master.num_cols),
            -intercept - lift * (off == 0),
        )

    def _near(self, point: Array, wanted: Array) -> Cuts:
        """Tangents at a point, or nearer the centre for the pieces that have none there."""
        parts, wanted = [], wanted.copy()
        for step in (0, _FIRST_RETREAT, 1e-2, 0.5, 0.9, 0.99):
            cuts, chosen = self._tangents(point + step * (self.centre - point), wanted)
            parts.append(cuts)
            wanted[chosen] = False
            if not wanted.any():
                break
        return Cuts.join(parts)

    def _unseen(self, cuts: Cuts) -> Cuts:
        """Without the cuts that were given out before, or nearly so."""
        matrix, fresh = cuts.matrix, []
        coarse = matrix.value.astype(np.float32).view(np.uint32) >> 6
        for row, (start, end) in enumerate(
            zip(matrix.start[:-1].tolist(), matrix.start[1:].tolist(), strict=True)
        ):
            if (
                key := matrix.index[start:end].tobytes() + coarse[start:end].tobytes()
            ) not in self._seen:
                self._seen.add(key)
                fresh.append(row)
        return cuts.take(np.array(fresh, np.intp))

    def at(self, x: Array, against: Array | None = None) -> Cuts:
        """New tangents at a point of the model, which an NLP has given for the point `against`."""
        cuts = self._near(self._extended(x), np.ones(self.pieces.count, bool))
        if against is not None and self.controls["add_only_violated_oa"]:
            cuts = cuts.take(np.flatnonzero(cuts.violations(against) > VIOLATED))
        return self._logged(self._unseen(cuts), against)

    def _switched_on(self, x: Array, shut: float = 0.0) -> Array:
        """The point that x is a share of, by its switches."""
        column, off, rest = self._switches
        on = np.where(column >= 0, shut + (1 - shut) * np.abs(x[column] - off), 1.0)
        return np.clip(rest + (x - rest) / np.maximum(on, _LEAST_SWITCH), *self._box)

    def in_perspective(self, x: Array, shut: float) -> Cuts:
        """Tangents at a point where the switches may be partly on."""
        switched = self._switch >= 0
        on, (lower, upper) = self._switched_on(x, shut), self._box
        # An interior point is only near its bounds, which would give tiny slopes.
        on = np.where(on - lower < _ON_BOUND * np.minimum(upper - lower, 1), lower, on)
        parts = [self._near(x, ~switched), self._near(on, switched)]
        return self._logged(self._unseen(Cuts.join(parts)), None)

    def separating(self, point: Array, tolerance: float = VIOLATED) -> Cuts:
        """Tangents that cut a point of the master off."""
        x = np.clip(point[: self.pieces.first_piece], *self._box)
        switched = self._switch >= 0
        parts = [self._near(x, ~switched & (self.shortfall(point) > tolerance))]
        if switched.any():
            parts.append(self._near(self._switched_on(x), switched))
        cuts = Cuts.join(parts)
        return self._logged(cuts.take(np.flatnonzero(cuts.violations(point) > tolerance)), point)

    def initial(self) -> Cuts:
        """Tangents at the centre, and spread over the range of each univariate piece."""
        lower, upper = self._box
        span = 2 * np.maximum(np.abs(self.centre), 1)
        low = np.where(self.centre - lower > 50 * span, self.centre - span, lower)
        high = np.where(upper - self.centre > 50 * span, self.centre + span, upper)
        single = (self._pattern.counts == 1) & self.state.is_convex
        parts = [self._near(self.centre, np.ones(self.pieces.count, bool))]
        parts += [
            self._tangents(low + share * (high - low), single)[0]
            for share in np.linspace(0, 1, min(_GRID, _MOST_IN_GRID // max(single.sum(), 1)))
        ]
        return self._logged(self._unseen(Cuts.join(parts)), None)

    def _logged(self, cuts: Cuts, point: Array | None) -> Cuts:
        level, log = self.controls["oa_cuts_log_level"], self.state.job.log
        if level and len(cuts.upper):
            log(f"OA cuts: {len(cuts.upper)} new")
            for row in range(len(cuts.upper) if level > 1 else 0):
                violation = (
                    "" if point is None else f", violated by {cuts.violations(point)[row]:.3g}"
                )
                entries = zip(*cuts.matrix.line(row), strict=True) if level > 2 else ()
                terms = "".join(f" {w:+.6g} x{j}" for j, w in entries)
                log(f"  cut{terms} <= {cuts.upper[row]:.6g}{violation}")
        return cuts
