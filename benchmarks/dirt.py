"""What programs leave in the models that they write, added to a clean model.

The answer stays what it was, apart from the objective's constant, as long as the optimum lies
within the stand-in bounds and no row is worth the penalty.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from numpy.random import Generator

from coindrv.reformulate.extend import Extension
from nlio.arrays import Array
from nlio.model import Model

PENALTY = 1e9
_SHARE = 1 / 3  # of the places that could hold the dirt


def _residue(random: Generator, count: int) -> Array:
    return random.choice((-1.0, 1.0), count) * 10 ** random.uniform(-17, -14, count)


def _some(random: Generator, places: Array) -> Array:
    """A mask of some of the places, and of at least one if there is any."""
    draws = np.where(places, random.random(len(places)), np.inf)
    return places & (draws <= max(_SHARE, draws.min(initial=1)))


def _with_residue(random: Generator, lower: Array, upper: Array) -> tuple[Array, Array]:
    residue = _residue(random, len(lower)) * _some(random, (lower == 0) | (upper == 0))
    return np.where(lower == 0, residue, lower), np.where(upper == 0, residue, upper)


def _with_costs(model: Model, columns: Array, costs: Array) -> Model:
    goal = model.objective
    goal = goal._replace(
        columns=np.append(goal.columns, columns), coefficients=np.append(goal.coefficients, costs)
    )
    return model.changed(objectives=(goal,), objective_index=0)


def residue_in_sides(model: Model, random: Generator) -> Model:
    lower, upper = _with_residue(random, model.row_lower, model.row_upper)
    return model.changed(row_lower=lower, row_upper=upper)


def residue_in_bounds(model: Model, random: Generator) -> Model:
    lower, upper = _with_residue(random, model.col_lower, model.col_upper)
    return model.changed(
        col_lower=np.where(model.integer, model.col_lower, lower),
        col_upper=np.where(model.integer, model.col_upper, upper),
    )


def residue_in_costs(model: Model, random: Generator) -> Model:
    costs = model.normal.linear.dense_row(model.num_rows)
    columns = np.flatnonzero(_some(random, costs == 0) & costs.any())
    return _with_costs(model, columns, _residue(random, len(columns)))


def residue_in_coefficients(model: Model, random: Generator) -> Model:
    """A row or a column without entries gets none, since it would then be one in tiny units."""
    matrix, extension = model.matrix, Extension(model)
    rows = np.flatnonzero(_some(random, matrix.counts > 0))
    extension.entries(rows, random.choice(matrix.index, len(rows)), _residue(random, len(rows)))
    return extension.build()


def stand_in_bounds(model: Model, random: Generator) -> Model:
    far = random.choice((1e9, 1e10, 1e12, 1e15))
    return model.changed(
        col_lower=np.where(np.isinf(model.col_lower), -far, model.col_lower),
        col_upper=np.where(np.isinf(model.col_upper), far, model.col_upper),
    )


def penalty_slacks(model: Model, random: Generator) -> Model:
    extension = Extension(model)
    for sign, sides in ((1, model.row_lower), (-1, model.row_upper)):
        rows = np.flatnonzero(_some(random, np.isfinite(sides)))
        extension.entries(rows, extension.columns(len(rows), 0, np.inf), sign)
    slacks = np.arange(model.num_cols, extension.width)
    return _with_costs(extension.build(), slacks, np.full(len(slacks), model.sense * PENALTY))


def constant_offset(model: Model, random: Generator) -> Model:
    offset = random.choice((-1.0, 1.0)) * 10 ** random.uniform(3, 9)
    goal = model.objective._replace(constant=model.objective.constant + offset)
    return model.changed(objectives=(goal,), objective_index=0)


Dirt = Callable[[Model, Generator], Model]
RESIDUE: tuple[Dirt, ...] = (
    residue_in_sides,
    residue_in_bounds,
    residue_in_costs,
    residue_in_coefficients,
)
KINDS: tuple[Dirt, ...] = (*RESIDUE, stand_in_bounds, penalty_slacks, constant_offset)
