"""The reduced costs that duals give, and how far they are from making a point stationary."""

from __future__ import annotations

import numpy as np

from coindrv.contract.job import Duals
from nlio.arrays import Array, Sparse
from nlio.model import Model


def linearised(model: Model, x: Array) -> tuple[Array, Sparse]:
    """The values and the Jacobian of the rows and, last, of the objective."""
    normal = model.normal
    if not normal.num_atoms:
        return normal.constant + normal.linear.dot(x), normal.linear
    from coindrv.derivatives import derivatives_of

    derivatives = derivatives_of(normal)
    return derivatives.values(x), derivatives.pattern.with_values(derivatives.jacobian(x))


def reduced_costs_at(model: Model, x: Array, duals: Array) -> tuple[Array, float]:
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
        for multipliers, at, lower, upper in (
            (reduced, x, model.col_lower, model.col_upper),
            (duals, values[:-1], model.row_lower, model.row_upper),
        ):
            room = np.where(model.sense * multipliers > 0, at - lower, upper - at)
            room = np.clip(room / np.maximum(1, np.abs(at)), 0, 1)
            worst = float(np.max(np.abs(multipliers) * room, initial=worst))
        return reduced, worst / np.abs(terms).max(initial=1.0)


def with_reduced_costs(model: Model, x: Array, duals: Duals) -> Duals:
    reduced_costs, residual = reduced_costs_at(model, x, duals.rows)
    return duals._replace(reduced_costs=reduced_costs, residual=residual)
