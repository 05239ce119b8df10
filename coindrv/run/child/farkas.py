"""A sparse proof that linear rows and bounds cannot hold together.

The multipliers of Farkas's lemma form a polyhedron, and each of its vertices is an irreducible
infeasible set: Gleeson and Ryan, "Identifying minimally infeasible subsystems of inequalities",
ORSA Journal on Computing 2 (1990). One is the dual of the LP that lets all members give alike.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from coindrv.analysis.linear import LinearData
from coindrv.contract.job import Outcome
from coindrv.contract.tolerances import FARKAS_MARGIN
from nlio.arrays import Array, Sparse, numbered, sums
from nlio.model import Model, Objective, linear_model

_LEAST_WEIGHT = 1e-11  # of the largest; a smaller multiplier is rounding
_CANCELLED = 1e-7  # of a column's terms in the weighted sum


class Proof(NamedTuple):
    members: Array
    shortfalls: Array  # by how much each would have to give, if no other did
    is_irreducible: bool


class _Inequalities(NamedTuple):
    """Each finite side of a member as `terms <= bound`."""

    terms: Sparse
    bounds: Array
    owners: Array  # the members
    signs: Array  # -1 for a lower side


def _inequalities(model: Model, members: Array) -> _Inequalities:
    data, width = LinearData.of(model), model.num_cols
    unit = Sparse(np.arange(width + 1), np.arange(width), np.ones(width), width)
    nothing = np.full(width, np.inf)
    upper = np.concatenate([data.row_upper, nothing, model.col_upper])
    lower = np.concatenate([data.row_lower, model.col_lower, -nothing])
    above, below = (members[np.isfinite(ends[members])] for ends in (upper, lower))
    owners = np.append(above, below)
    terms = Sparse.stack([data.matrix, unit, unit]).take(owners)
    signs = np.repeat([1.0, -1.0], [len(above), len(below)])
    bounds = np.append(upper[above], -lower[below])
    return _Inequalities(terms.with_values(terms.value * signs[terms.row]), bounds, owners, signs)


def _verified(sides: _Inequalities, weights: Array, is_a_vertex: bool) -> Proof | None:
    """The weighted sum has to read 0 <= something negative."""
    terms, bounds, owners, _ = sides
    sizes = weights * terms.reduced(np.maximum, np.abs(terms.value), 1.0)
    weights = np.where(sizes > _LEAST_WEIGHT * sizes.max(initial=0), weights, 0.0)
    parts, excess = terms.value * weights[terms.row], -float(weights @ bounds)
    left, whole = (sums(terms.index, each, terms.width) for each in (parts, np.abs(parts)))
    rounding = _CANCELLED * whole + _LEAST_WEIGHT * sizes.max(initial=0)
    if (np.abs(left) > rounding).any() or excess <= FARKAS_MARGIN * (weights @ np.abs(bounds)):
        return None
    kept, first = np.unique(owners[weights > 0], return_index=True)
    return Proof(kept, excess / weights[weights > 0][first], is_a_vertex)


def sparse_proof(model: Model, members: Array, solve: Callable[[Model], Outcome]) -> Proof | None:
    """Among these linear members, which are numbered as in `Chains`. Integrality has no part."""
    terms, bounds, owners, _ = sides = _inequalities(model, members)
    used, column = numbered(terms.index)
    height, width, each = len(owners), len(used), np.arange(len(owners))
    scale = terms.reduced(np.maximum, np.abs(terms.value), 1.0)
    matrix = Sparse.of(
        np.append(terms.row, each),
        np.append(column, np.full(height, width)),
        np.append(terms.value / scale[terms.row], -np.ones(height)),
        height,
        width + 1,
    )
    free = np.full(width + 1, np.inf)
    found = solve(
        linear_model(
            matrix,
            (np.full(height, -np.inf), bounds / scale),
            (np.append(-free[1:], 0.0), free),
            objectives=(Objective("give", False, np.array([width]), np.ones(1)),),
        )
    )
    if found.duals is None or not height:
        return None
    return _verified(sides, -found.duals.rows / scale, is_a_vertex=True)


def proof_from(model: Model, ray: Array) -> Proof | None:
    """From multipliers of the rows, of either sign. It need not be irreducible."""
    sides = _inequalities(model, np.arange(model.num_rows + 2 * model.num_cols))
    left = LinearData.of(model).matrix.dot_transposed(ray)
    weights = sides.signs * np.concatenate([ray, -left, -left])[sides.owners]
    return _verified(sides, weights, False) or _verified(sides, -weights, False)
