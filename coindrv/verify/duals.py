"""What multipliers prove: that a point is stationary, a bound, or that there is no point.

For any multipliers of the right signs, the Lagrangian of a convex model lies below the objective
wherever the rows hold, and its tangent plane lies below that. The least value of the plane over
the box is therefore a bound, however the multipliers were found.
"""

from __future__ import annotations

import math

import numpy as np

from coindrv.analysis.intervals import Interval
from nlio.arrays import Array, Sparse, sums
from nlio.model import Model

# A reduced cost below this share of the terms that cancelled in it is rounding, and not a slope.
_ROUNDING = 1e-14
_ROUNDING_WITHOUT_BOUND = {False: 1e-11, True: 1e-9}  # by whether the model is nonlinear
_MARGIN = 1e-9  # by which a proof of infeasibility has to stand out from its terms
_NEGLIGIBLE = (1e-13, 1e-10, 1e-7, 1e-5)  # shares of the largest multiplier, to drop in turn


def linearised(model: Model, x: Array) -> tuple[Array, Sparse]:
    """The values and the Jacobian of the rows and, last, of the objective."""
    normal = model.normal
    if not normal.num_atoms:
        return normal.constant + normal.linear.dot(x), normal.linear
    from coindrv.derivatives import derivatives_of

    derivatives = derivatives_of(normal)
    return derivatives.values(x), derivatives.pattern.with_values(derivatives.jacobian(x))


def price(model: Model, x: Array, duals: Array) -> tuple[Array, float]:
    """The reduced costs, and the largest dual or reduced cost that has no bound to rest on.

    The model has to be continuous. The residual is relative to the largest term of the gradient.
    """
    values, jacobian = linearised(model, x)
    with np.errstate(all="ignore"):
        terms = jacobian.value * np.append(-duals, 1.0)[jacobian.row]
        # A fixed variable may sit where its derivative does not exist.
        terms[(model.col_lower == model.col_upper)[jacobian.index] & ~np.isfinite(terms)] = 0
        reduced = np.bincount(jacobian.index, terms, model.num_cols).astype(float)
        worst = 0.0
        for prices, at, lower, upper in (
            (reduced, x, model.col_lower, model.col_upper),
            (duals, values[:-1], model.row_lower, model.row_upper),
        ):
            room = np.where(model.sense * prices > 0, at - lower, upper - at)
            room = np.clip(room / np.maximum(1, np.abs(at)), 0, 1)
            worst = float(np.max(np.abs(prices) * room, initial=worst))
        return reduced, worst / np.abs(terms).max(initial=1.0)


class Tangent:
    """A convex model linearised at a point of the box. All values are those of a minimisation."""

    def __init__(self, model: Model, x: Array, box: Interval) -> None:
        self.model, self.box = model, box
        self.is_curved = model.normal.num_atoms > 0
        self.x = np.clip(x, *box) if self.is_curved else x
        self.values, jacobian = linearised(model, self.x)
        # A fixed variable may sit where its derivative does not exist.
        idle = (box[0] == box[1])[jacobian.index] & self.is_curved
        self.jacobian = jacobian.with_values(np.where(idle, 0.0, jacobian.value))

    def _losses(self, slopes: Array, cancelled: Array, more: Array | float = 0.0) -> Array:
        """How far the plane falls along each column, up to the bound that its slope selects."""
        room = self.x - np.where(slopes > 0, *self.box)
        share = np.where(np.isinf(room), _ROUNDING_WITHOUT_BOUND[self.is_curved], _ROUNDING)
        return np.where(np.abs(slopes) <= share * cancelled + more, 0.0, slopes * room)

    def _lowest(self, prices: Array, cost: float, wanted: float) -> float:
        model, jacobian = self.model, self.jacobian
        sides = np.where(prices > 0, model.row_lower, model.row_upper)
        weights = np.append(np.where(np.isfinite(sides), -prices, 0.0), cost)
        sides, used = np.append(sides, 0.0), weights != 0
        level = float(weights[used] @ (self.values - sides)[used])
        terms = np.where(used[jacobian.row], jacobian.value * weights[jacobian.row], 0.0)
        slopes, cancelled = (sums(jacobian.index, t, len(self.x)) for t in (terms, np.abs(terms)))
        if not (math.isfinite(level) and np.isfinite(cancelled).all()):
            return -math.inf
        if not cost:
            level -= _MARGIN * (np.abs(weights * sides)[used].sum() + cancelled @ np.abs(self.x))
        loss = float(self._losses(slopes, cancelled).sum())
        if self.is_curved and level >= wanted > level - loss:
            from coindrv.verify.further import look_further

            fall, slopes, more = look_further(
                model, self.x, self.box, weights, slopes, level - wanted
            )
            loss = min(loss, fall + float(self._losses(slopes, cancelled, more).sum()))
        return level - loss

    def _best(self, prices: Array, cost: float, wanted: float) -> float:
        """Engines leave dust on rows that do not bind, and it may be all that spoils a bound."""
        with np.errstate(all="ignore"):
            best = self._lowest(prices := np.nan_to_num(prices), cost, wanted)
            if best >= wanted:
                return best
            jacobian = self.jacobian
            reach = np.abs(np.nan_to_num(jacobian.value))
            sizes = np.abs(np.append(prices, cost)) * jacobian.reduced(np.maximum, reach, 0.0)
            kept = np.count_nonzero(prices)
            for share in _NEGLIGIBLE:
                cleaned = np.where(sizes[:-1] > share * sizes.max(), prices, 0.0)
                if best < wanted and np.count_nonzero(cleaned) < kept:
                    kept = np.count_nonzero(cleaned)
                    best = max(best, self._lowest(cleaned, cost, wanted))
        return best

    def bound(self, duals: Array, wanted: float) -> float:
        """A bound on the objective over the box. The effort ends when one reaches `wanted`."""
        return self._best(self.model.sense * duals, self.model.sense, wanted)

    def refutes(self, prices: Array) -> bool:
        """Whether the rows, so weighted, add up to one that no point of the box meets (Farkas).

        A positive price goes with a row's lower bound.
        """
        return self._best(prices, 0.0, 1e-300) > 0
