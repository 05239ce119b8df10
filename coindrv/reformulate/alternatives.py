"""Big-M rows with a right-hand side for each alternative of the choice that switches them.

A choice is one binary, or a set of binaries of which exactly one is on. What the other rows of a
choice imply under an alternative is often far less than the M that the modeller wrote.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from coindrv.contract.tolerances import DATA_ROUNDING, RESIDUE
from coindrv.reformulate.extend import Extension
from nlio.arrays import Array, Sparse, distinct, runs, sums
from nlio.model import Model

_LARGEST_TABLE = 500_000  # entries that one choice may take
_MOST_CHOICES = 3000
_WORTHWHILE = 1e-6  # the relative change for which a side is replaced


class Rests(NamedTuple):
    """Column k may be taken to have the value[k] wherever the binary switch[k] is off[k]."""

    columns: Array
    switch: Array
    off: Array
    value: Array


def _choices(model: Model, binary: Array) -> Array:
    """For each column, the first binary of its choice."""
    matrix, leader = model.matrix, np.arange(model.num_cols)
    unlike = (matrix.value != model.row_lower[matrix.row]) | ~binary[matrix.index]
    is_set = (model.row_lower == model.row_upper) & (sums(matrix.row, unlike, matrix.height) == 0)
    taken = np.zeros(model.num_cols, bool)
    for row in np.flatnonzero(is_set & (matrix.counts > 1)).tolist():
        if not taken[members := matrix.line(row)[0]].any():
            leader[members], taken[members] = members[0], True
    return leader


def _highest(weights: Array, lower: Array, upper: Array) -> Array:
    """The largest value of each term."""
    return np.where(weights > 0, weights * upper, np.where(weights < 0, weights * lower, 0.0))


def _propagated(weights: Array, sides: Array, lower: Array, upper: Array) -> tuple[Array, Array]:
    """The box of each alternative, within the rows that have one column."""
    single = np.count_nonzero(weights, axis=1) == 1
    weights, limits = weights[single], sides[:, single, None] / weights[single]
    return (
        np.maximum(lower, np.where(weights < 0, limits, -np.inf).max(axis=1, initial=-np.inf)),
        np.minimum(upper, np.where(weights > 0, limits, np.inf).min(axis=1, initial=np.inf)),
    )


def _least_sides(weights: Array, sides: Array, lower: Array, upper: Array) -> Array:
    """weights[r] . x <= sides[a, r] holds in alternative a; so it does for the result."""
    lower, upper = _propagated(weights, sides, lower, upper)
    least = np.minimum(sides, _highest(weights, lower[:, None], upper[:, None]).sum(axis=2))
    if len(weights) * weights.size > _LARGEST_TABLE:
        return least
    # Take off a multiple of another row, such that one column cancels.
    rows, others, columns = np.nonzero(weights[:, None] * weights > 0)
    if len(rows) * lower.size <= _LARGEST_TABLE:
        factors = weights[rows, columns] / weights[others, columns]
        rest = weights[rows] - factors[:, None] * weights[others]
        rest[np.abs(rest) <= DATA_ROUNDING * np.abs(weights[rows])] = 0
        reach = _highest(rest, lower[:, None], upper[:, None]).sum(axis=2)
        np.minimum.at(least.T, rows, (reach + factors * sides[:, others]).T)
    return least


def _dense(part: Sparse, columns: Array) -> Array:
    dense = np.zeros((part.height, len(columns)))
    dense[part.row, np.searchsorted(columns, part.index)] = part.value
    return dense


def _switched_rows(matrix: Sparse, binary: Array, leader: Array) -> Iterator[Array]:
    """For each choice, the rows that have its binaries, no others, and something else."""
    switches = matrix.where(binary[matrix.index])
    first = switches.reduced(np.minimum, leader[switches.index], -1)
    is_one = first == switches.reduced(np.maximum, leader[switches.index], -2)
    rows = np.flatnonzero(is_one & (matrix.counts > switches.counts))
    rows = rows[np.argsort(first[rows], kind="stable")]
    is_plain = np.bincount(leader, minlength=1)[first[rows].astype(int)] == 1
    is_plain &= matrix.counts[rows] == 2  # a bound that one binary switches has nothing to gain
    return (rows[run] for run in runs(first[rows])[:_MOST_CHOICES] if not is_plain[run].all())


def with_tight_alternatives(model: Model, rests: Rests) -> Model:
    """A linear model with the same points, but for those that `rests` allows to drop."""
    binary = model.integer & (model.col_lower == 0) & (model.col_upper == 1)
    leader, extension = _choices(model, binary), Extension(model)
    ends = np.stack([-model.row_lower, model.row_upper])
    which, source = np.nonzero(np.isfinite(ends))
    matrix = model.matrix.take(source)
    matrix = matrix.with_values(matrix.value * (2.0 * which - 1)[matrix.row])
    for rows in _switched_rows(matrix, binary, leader):
        part = matrix.take(rows)
        on, free = part.where(binary[part.index]), part.where(~binary[part.index])
        members, columns = np.flatnonzero(leader == leader[on.index[0]]), distinct(free.index)
        states = np.eye(len(members)) if len(members) > 1 else np.array([[0.0], [1.0]])
        if len(states) * len(rows) * len(columns) > _LARGEST_TABLE:
            continue
        sides = ends[which[rows], source[rows]] - states @ _dense(on, members).T
        box = [
            np.tile(end[columns], (len(states), 1)) for end in (model.col_lower, model.col_upper)
        ]
        for k in np.flatnonzero(leader[rests.switch] == members[0]).tolist():
            is_off = states[:, np.searchsorted(members, rests.switch[k])] == rests.off[k]
            place = np.ix_(is_off, columns == rests.columns[k])
            box[0][place] = box[1][place] = rests.value[k]
        with np.errstate(all="ignore"):
            least = _least_sides(_dense(free, columns), sides, *box)
        least = np.where(least < sides - _WORTHWHILE * (1 + np.abs(sides)), least, sides)
        least[np.abs(least) < RESIDUE] = 0
        better = np.flatnonzero((least < sides - RESIDUE).any(axis=0))
        base = least[0, better]
        added, terms = extension.empty_rows(len(better), -np.inf, base), free.take(better)
        extension.entries(added[terms.row], terms.index, terms.value)
        for member, side in zip(members[::-1].tolist(), least[:0:-1], strict=False):
            extension.entries(added, np.full(len(added), member), base - side[better])
        ends[which[rows[better]], source[rows[better]]] = np.inf
    if extension.height == model.num_rows:
        return model
    result = extension.build()
    result.row_lower[: model.num_rows], result.row_upper[: model.num_rows] = -ends[0], ends[1]
    return result
