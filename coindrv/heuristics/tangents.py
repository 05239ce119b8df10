"""Linear stand-ins for a nonlinear model near a point, whose solutions are worth a look."""

from __future__ import annotations

import numpy as np

from coindrv.analysis.intervals import Interval
from coindrv.analysis.units import natural_units
from coindrv.derivatives import derivatives_of
from coindrv.reformulate.extend import Extension
from nlio.arrays import Array, Sparse, distinct, sums
from nlio.model import Model, Objective, linear_model

_STEEPEST = 1e7
_NOT_ZERO = 1e-300  # so that an infinite share of a fixed column's range is a number
_INTEGRAL = 1e-6  # a value this near to an integer is not rounded away from it
_FLAT = 1e-11  # a smaller slope would only harm the MIP
_LEAST_COST = 1e-9  # as a divisor, where there are no costs


class Tangents:
    def __init__(self, model: Model, box: Interval, random: np.random.Generator) -> None:
        self.model, self.box, self.random = model, box, random
        self._derivatives = derivatives_of(model.normal)
        self._unit = np.exp2(natural_units(model).columns)
        left, right = self._derivatives.hessian_pattern
        both, width = (np.append(left, right), np.append(right, left)), model.num_cols
        self._partners = Sparse.of(*both, np.ones(2 * len(left)), width, width)
        self._squared = np.zeros(width, bool)
        self._squared[left[left == right]] = True
        self.is_nonlinear = self._partners.counts > 0
        self.choices = model.integer & (box[0] < box[1])
        self.binary = self.choices & (box[1] - box[0] == 1)

    def cover(self, rather_free: Array) -> Array:
        """A mask of columns that leave the model linear once they are fixed."""
        fixed, movable = self._squared.copy(), self.box[0] < self.box[1]
        candidates = np.flatnonzero(self.is_nonlinear & ~fixed & movable)
        # Going from neighbour to neighbour keeps all factors of one kind on the same side.
        rank = self.random.random(len(candidates)) - rather_free[candidates]
        seen = fixed | ~movable
        for first in candidates[np.argsort(rank)].tolist():
            waiting = [first]
            while waiting:
                if seen[column := waiting.pop()]:
                    continue
                partners = self._partners.line(column)[0]
                partners = partners[~seen[partners]]
                seen[column] = fixed[partners] = seen[partners] = True
                further = self._partners.index[self._partners.entries(partners)]
                waiting += distinct(further[~seen[further]]).tolist()
        return fixed

    def around(self, x: Array, columns: Array, share: float) -> Interval:
        """The box in which these columns stay within a share of their range."""
        lower, upper = self.box
        reach = share * np.clip(upper - lower, _NOT_ZERO, 10 * np.maximum(np.abs(x), self._unit))
        reach = np.where(columns, np.where(self.model.integer, np.ceil(reach), reach), np.inf)
        x = np.clip(np.where(self.model.integer, np.rint(x), x), lower, upper)
        return np.maximum(lower, x - reach), np.minimum(upper, x + reach)

    def rounded_safely(self, x: Array) -> Array:
        """Each integer goes to the side on which fewer rows are in the way."""
        model = self.model
        slopes = self._derivatives.pattern.with_values(self._derivatives.jacobian(x))
        slopes = slopes.head(model.num_rows)
        sides = 1.0 * np.isfinite(model.row_upper) - np.isfinite(model.row_lower)
        locks = sums(slopes.index, np.sign(slopes.value) * sides[slopes.row], model.num_cols)
        integral = np.select(
            [locks < 0, locks > 0], [np.ceil(x - _INTEGRAL), np.floor(x + _INTEGRAL)], np.rint(x)
        )
        return np.where(model.integer, integral, x)

    def linearised(self, x: Array, box: Interval) -> Model:
        model, derivatives, height = self.model, self._derivatives, self.model.num_rows
        values, slopes = derivatives.values(x), derivatives.jacobian(x)
        steep = ~(np.abs(slopes) < _STEEPEST) & model.normal.is_nonlinear[derivatives.pattern.row]
        slopes = np.where(steep, 0.0, slopes)
        tangents = derivatives.pattern.with_values(slopes).where(np.abs(slopes) > _FLAT)
        shift = values - tangents.dot(x)
        known = np.abs(shift[:height]) < 1e15
        sides = (
            np.where(known, model.row_lower - shift[:height], -np.inf),
            np.where(known, model.row_upper - shift[:height], np.inf),
        )
        columns, costs = tangents.line(height)
        goal = Objective("", False, columns, model.sense * costs, model.sense * shift[height])
        goal = goal._replace(constant=float(np.nan_to_num(goal.constant)))
        fields = {"integer": model.integer, "sos": model.sos, "objectives": (goal,)}
        return linear_model(tangents.head(height), sides, box, **fields)

    def elastic(self, x: Array, box: Interval, penalty: float, heeds_costs: bool) -> Model:
        """The nonlinear rows may give, at a penalty. So do the costs, or binaries that leave x."""
        linear, is_nonlinear = self.linearised(x, box), self.model.normal.is_nonlinear[:-1]
        matrix, extension = linear.matrix, Extension(linear)
        sizes = matrix.reduced(np.maximum, np.abs(matrix.value), 1.0)
        for sign, bounds in ((1, linear.row_lower), (-1, linear.row_upper)):
            rows = np.flatnonzero(is_nonlinear & np.isfinite(bounds))
            extension.entries(rows, extension.columns(len(rows), 0, np.inf), sign * sizes[rows])
        _, _, columns, costs, *_ = linear.objective
        if not heeds_costs:
            columns = np.flatnonzero(self.binary)
            costs = (self.box[0][columns] + self.box[1][columns]) / 2 - x[columns]
        slacks = np.arange(linear.num_cols, extension.width)
        costs = np.append(
            costs / np.abs(costs).max(initial=_LEAST_COST), np.full(len(slacks), penalty)
        )
        return extension.build(
            objectives=(Objective("", False, np.append(columns, slacks), costs),)
        )

    def away_from(self, model: Model, points: list[Array], most: float = np.inf) -> Model:
        """Each point's binaries are ruled out, and at most this many of the last one's change."""
        extension, columns = Extension(model), np.flatnonzero(self.binary)
        for k, x in enumerate(points if len(columns) else (), 1):
            is_up = np.rint(x[columns]) > self.box[0][columns]
            signs = np.where(is_up, -1.0, 1.0)
            base = float(signs @ np.where(is_up, self.box[1][columns], self.box[0][columns]))
            least = float((self.binary == self.choices).all())
            (row,) = extension.empty_rows(
                1, base + least, base + most if k == len(points) else np.inf
            )
            extension.entries(np.full(len(columns), row), columns, signs)
        return extension.build()
