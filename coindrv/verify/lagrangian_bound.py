"""The Lagrangian bound from approximate multipliers, and Farkas's proof of infeasibility.

For a convex model, min f(x) with rows g(x) >= b over a box, any multipliers y >= 0 and any point p:

    f(x) >= L(p) + min over the box of L'(p) . (x - p),    where L(x) = f(x) - y . (g(x) - b).

Without f, a positive value shows that no point exists. For an LP this is the safe dual bound of
Neumaier and Shcherbina, "Safe bounds in linear and mixed-integer linear programming", Mathematical
Programming 99 (2004).

Ours differs: it uses no directed rounding, and it allows infinite bounds. So the multipliers are
refined first, and a slope below SLOPE_ROUNDING of its terms counts as zero. On a curved function
that share is CURVED_SLOPE_ROUNDING, and a slope towards a far bound gets a Newton correction.
"""

from __future__ import annotations

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np

from coindrv.analysis.intervals import Interval
from coindrv.analysis.outliers import residue
from coindrv.analysis.units import units_for
from coindrv.contract.tolerances import (
    CURVED_SLOPE_ROUNDING,
    FARKAS_MARGIN,
    LOST_SLOPE,
    SLOPE_REACH,
    SLOPE_ROUNDING,
)
from coindrv.verify.duals import linearised
from coindrv.verify.refinement import relative_changes
from nlio.arrays import Array, Sparse, sums
from nlio.model import Model

# Shares of the terms that cancelled in a reduced cost.
_MEANT_AS_ZERO = 1e-11  # refinement keeps such a one at zero, for a column between its bounds
_CORRECTABLE = 1e-5  # refinement does not try to remove a larger one

_NEGLIGIBLE = (0, *(10.0**k for k in range(-17, -4, 2)))  # shares of the largest term, to drop
_REFINEMENTS = 10
_JUST_POSITIVE = 1e-300  # the bound that refutes: the margin is already taken off


class _Plane(NamedTuple):
    """The tangent plane of a weighted sum of the rows and the objective."""

    weights: Array
    level: float
    terms: Array  # the weighted entries of the Jacobian
    slopes: Array
    cancelled: Array  # for each slope, the sum of the sizes of its terms


class LagrangianBound:
    """A convex model linearised at a point of the box. All values are those of a minimisation."""

    def __init__(self, model: Model, x: Array, box: Interval) -> None:
        self.model, self.box = model, box
        self.is_curved = model.normal.num_atoms > 0
        self.multipliers = np.zeros(model.num_rows)  # the last that were tried: cleaned and refined
        self.x = np.clip(x, *box) if self.is_curved else x
        self.values, jacobian = linearised(model, self.x)
        # A fixed variable may sit where its derivative does not exist.
        idle = (box[0] == box[1])[jacobian.index] & self.is_curved
        self.jacobian = jacobian.with_values(np.where(idle, 0.0, jacobian.value))

    @cached_property
    def _residue(self) -> Sparse:
        part = self.model.normal.linear.where(residue(self.model)).head(self.model.num_rows + 1)
        return part.with_values(np.abs(part.value))

    @cached_property
    def _sizes(self) -> Array:
        units = units_for(self.model)
        return np.maximum(np.abs(self.x), 1.0 if units is None else np.exp2(units.columns))

    def _plane(self, multipliers: Array, cost: float) -> _Plane:
        model, jacobian = self.model, self.jacobian
        sides = np.where(multipliers > 0, model.row_lower, model.row_upper)
        weights = np.append(np.where(np.isfinite(sides), -multipliers, 0.0), cost)
        self.multipliers = -weights[:-1]
        sides, used = np.append(sides, 0.0), weights != 0
        level = float(weights[used] @ (self.values - sides)[used])
        terms = np.where(used[jacobian.row], jacobian.value * weights[jacobian.row], 0.0)
        slopes, cancelled = (sums(jacobian.index, t, len(self.x)) for t in (terms, np.abs(terms)))
        if not cost:
            level -= FARKAS_MARGIN * (
                np.abs(weights * sides)[used].sum() + cancelled @ np.abs(self.x)
            )
        if not (math.isfinite(level) and np.isfinite(cancelled).all()):
            level = -math.inf
        return _Plane(weights, level, terms, slopes, cancelled)

    def _losses(self, plane: _Plane, more_rounding: Array | float = 0.0) -> Array:
        """How far the plane falls along each column, up to the bound that its slope selects."""
        slopes, room = plane.slopes, self.x - np.where(plane.slopes > 0, *self.box)
        share = CURVED_SLOPE_ROUNDING if self.is_curved else SLOPE_ROUNDING
        rounding = share * plane.cancelled + self._residue.dot_transposed(np.abs(plane.weights))
        is_excused = np.abs(slopes) <= rounding + more_rounding
        if not self.is_curved:
            return np.where(is_excused, 0.0, slopes * room)
        # Far out on log(x), a real slope is as small as rounding. Its worth gives it away.
        worth = np.abs(slopes) * np.minimum(np.abs(room), SLOPE_REACH * self._sizes)
        worth += LOST_SLOPE * plane.cancelled * np.minimum(np.abs(room), self._sizes)
        return np.where(is_excused, worth, slopes * room)

    def _lowest_of_curve(self, plane: _Plane, wanted: float) -> float:
        loss = float(self._losses(plane).sum())
        if plane.level >= wanted > plane.level - loss:
            from coindrv.verify.newton_correction import newton_correction

            fall, slopes, rounding = newton_correction(
                self.model, self.x, self.box, plane.weights, plane.slopes, plane.level - wanted
            )
            rest = self._losses(plane._replace(slopes=slopes), rounding)
            loss = min(loss, fall + float(rest.sum()))
        return plane.level - loss

    def _lowest_of_plane(self, plane: _Plane, wanted: float) -> float:
        """With refined multipliers, where only their last digits spoil the bound."""
        losses, is_held = self._losses(plane), np.zeros(len(self.x), bool)
        best, is_inside = plane.level - float(losses.sum()), (self.x != np.array(self.box)).all(0)
        for _ in range(_REFINEMENTS):
            shares = np.abs(plane.slopes) / plane.cancelled
            is_correctable = shares <= _CORRECTABLE
            spare = plane.level - float(losses[~is_correctable].sum()) - wanted
            is_harmful = is_correctable & (losses > spare / len(losses))
            if best >= wanted or not spare >= 0 or not (is_harmful & ~is_held).any():
                break
            is_held |= is_harmful | (shares <= np.where(is_inside, _MEANT_AS_ZERO, SLOPE_ROUNDING))
            plane = self._refined(plane, is_held)
            losses = self._losses(plane)
            best = max(best, plane.level - float(losses.sum()))
        return best

    def _refined(self, plane: _Plane, is_held: Array) -> _Plane:
        """The plane with no slope in the columns that are held."""
        jacobian, height = self.jacobian, self.model.num_rows
        scale = np.where(is_held, 1 / plane.cancelled, 0.0)
        shares = jacobian.with_values(plane.terms * scale[jacobian.index]).head(height)
        shares = shares.where(shares.value != 0)
        changes = relative_changes(shares, plane.slopes * scale, SLOPE_ROUNDING / 2)
        multipliers = -plane.weights[:height]
        return self._plane(multipliers + multipliers * changes, plane.weights[height])

    def _best(self, multipliers: Array, cost: float, wanted: float) -> float:
        """Engines leave dust on rows that do not bind, and it may be all that spoils a bound."""
        lowest = self._lowest_of_curve if self.is_curved else self._lowest_of_plane
        multipliers, jacobian = np.nan_to_num(multipliers), self.jacobian
        best, kept = -math.inf, len(multipliers) + 1
        with np.errstate(all="ignore"):
            reach = jacobian.reduced(np.maximum, np.abs(np.nan_to_num(jacobian.value)), 0.0)
            sizes = np.abs(np.append(multipliers, cost)) * reach
            for share in _NEGLIGIBLE:
                cleaned = np.where(sizes[:-1] >= share * sizes.max(), multipliers, 0.0)
                if (count := int(np.count_nonzero(cleaned))) < kept:
                    kept = count
                    best = max(best, lowest(self._plane(cleaned, cost), wanted))
                if best >= wanted:
                    break
        return best

    def unrefined_bound(self, duals: Array) -> float:
        """The bound of the duals as they are, which costs one pass over the matrix."""
        with np.errstate(all="ignore"):
            plane = self._plane(self.model.sense * np.nan_to_num(duals), self.model.sense)
            return plane.level - float(self._losses(plane).sum())

    def bound(self, duals: Array, wanted: float) -> float:
        """A bound on the objective over the box. The effort ends when one reaches `wanted`."""
        return self._best(self.model.sense * duals, self.model.sense, wanted)

    def refutes(self, multipliers: Array) -> bool:
        """Whether the rows, so weighted, add up to one that no point of the box meets (Farkas).

        A positive dual value goes with a row's lower bound.
        """
        return self._best(multipliers, 0.0, _JUST_POSITIVE) > 0
