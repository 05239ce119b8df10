"""The size of each variable that a model's numbers suggest, and the numbers that suggest nothing.

In the right units, the terms of a sum are of about one size, and so is the bound on it. In
logarithms, each number of the model is then one linear equation. These are solved roughly, from
the sizes that the model states outwards, so that a change of units changes the answer by that much.

Programs write 5e-17 for zero, 1e10 for "no bound" and 1e9 for "avoid". So a tiny or huge number is
heard only where no ordinary one speaks. It is an *outlier* if it then lies far from its neighbours,
and in tiny or huge units if it does not.
"""

from __future__ import annotations

from enum import IntEnum, auto
from typing import NamedTuple

import numpy as np

from coindrv.analysis.memo import per_model
from coindrv.contract.tolerances import DATA_ROUNDING, HUGE, RESIDUE, TINY
from nlio import ops
from nlio.arrays import Array, Sparse, offsets, sums
from nlio.model import Model
from nlio.normal import Entries, NormalForm

_FAR_BELOW = -23  # powers of two by which a tiny outlier misses its neighbours
_FAR_ABOVE = 13  # and a huge one
_SMALL_NEIGHBOUR = 1e-2  # beside a number of this size, in its row and its column, residue is mute
_CANCELLED = 1e-13  # of a row's bound: what the integers leave of it is then rounding
_HINT = 0.05  # the weight of a bound or a big M, which may be far from any value that is meant
_USUAL_MISS = 4  # in powers of two; an equation that misses by more counts for less
_MOST_ROUNDS = 40
_SWEEPS = 6

# How an atom grows with each operand. A logarithm only shifts. All other operands have no unit.
_DEGREES: dict[int, tuple[float, float]] = {
    ops.TIMES: (1, 1),
    ops.DIVIDE: (1, -1),
    ops.RECIPROCAL: (-1, 0),
    ops.ABS: (1, 0),
}
_DEGREES |= {ops.SQUARE: (2, 0), ops.SQRT: (0.5, 0), ops.LOG: (0, 0), ops.LOG10: (0, 0)}


class _Rank(IntEnum):
    """The order in which numbers are heard."""

    ORDINARY = auto()
    EXTREME_SIDE = auto()  # a row's bound that is tiny or huge
    RANGE = auto()  # a variable's two bounds, or an integer's coefficient
    PRODUCT = auto()  # the factors of a product share its size
    EXTREME_TERM = auto()  # a tiny coefficient, or a huge cost
    ONE_END = auto()  # a variable's only bound, or its start
    RESIDUE = auto()
    STAND_IN = auto()
    NEVER = auto()


def exponents(values: Array) -> Array:
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.log2(np.abs(values))


def degrees(normal: NormalForm) -> tuple[Sparse, Array]:
    """The power of each form in each atom, and a mask of the forms that cannot be rescaled."""
    table, has_unit = np.zeros((ops.CODES, 2)), np.zeros((ops.CODES, 2), bool)
    table[list(_DEGREES)], has_unit[list(_DEGREES)] = list(_DEGREES.values()), True
    has_unit[ops.FIXED_POWER, 0] = True
    start, forms = normal.first_operand - normal.outputs, len(normal.constant)
    powers = Sparse(start, np.arange(normal.outputs, forms), np.zeros(start[-1]), forms)
    op, place = normal.op[powers.row], np.minimum(np.arange(start[-1]) - start[powers.row], 1)
    powers.value[:] = table[op, place]
    bases = np.flatnonzero((op == ops.FIXED_POWER) & (place == 0))
    powers.value[bases] = normal.constant[normal.outputs + bases + 1]
    return powers, np.append(np.zeros(normal.outputs, bool), ~has_unit[op, place])


def _remainders(model: Model, sides: Array) -> Array:
    """The least that is left of each side, other than nothing, once integers are 0 or 1."""
    matrix = model.normal.linear.head(model.num_rows)
    integral = matrix.where(model.integer[matrix.index])

    def left(side: Array, taken: Array | float) -> Array:
        rest = np.abs(side - taken)
        return np.where(rest > _CANCELLED * np.abs(side), rest, np.inf)

    found = [
        left(sides, 0.0),
        integral.reduced(np.minimum, left(sides[integral.row], integral.value), np.inf),
        left(sides, sums(integral.row, np.minimum(integral.value, 0), len(sides))),
        left(sides, sums(integral.row, np.maximum(integral.value, 0), len(sides))),
    ]
    return np.where(np.abs(sides) > TINY, np.minimum.reduce(found), np.abs(sides))


def _guards(normal: NormalForm) -> Array:
    """A mask of the divisors whose constant only keeps them from zero, as in x / (y + 1e-10)."""
    mask = np.zeros(len(normal.constant), bool)
    mask[normal.first_operand[:-1][normal.op == ops.DIVIDE] + 1] = True
    return mask & (normal.constant > 0) & (normal.constant <= TINY) & (normal.linear.counts > 0)


def _finite_sizes(*arrays: Array) -> Array:
    """The largest magnitude at each place, with 0 for infinity."""
    return np.nan_to_num(np.abs(arrays), posinf=0).max(axis=0)


def _rows_of_residue(model: Model, largest: Array, sides: Array) -> Array:
    """A mask of the rows such as 5e-17 y <= 0, in a model whose other rows are in no tiny units."""
    normal, height = model.normal, model.num_rows
    mask = (largest > 0) & (largest <= DATA_ROUNDING) & (sides == 0) & ~normal.is_nonlinear[:height]
    if not mask.any() or ((largest > DATA_ROUNDING) & (largest < _SMALL_NEIGHBOUR)).any():
        return np.zeros(height, bool)
    linear = normal.linear
    is_ordinary = (np.abs(linear.value) >= _SMALL_NEIGHBOUR) & (np.abs(linear.value) < HUGE)
    is_lonely = sums(linear.index, is_ordinary, model.num_cols) == 0
    return mask & (sums(linear.row, is_lonely[linear.index], linear.height)[:height] == 0)


class _Numbers(NamedTuple):
    """Those of one array of the model. Each gives its size to one unknown."""

    sizes: Array
    unknowns: Array
    rank: Array
    weight: Array | float
    in_row: Array | float  # the largest number that stands beside it
    in_column: Array | float
    may_be_huge: Array | bool = False  # as a stand-in or a penalty
    factors: Entries | None = None  # the other unknowns of its equation


class _Reader:
    def __init__(self, model: Model) -> None:
        self.model, self.normal, self.width = model, model.normal, model.num_cols
        linear, terms, height = self.normal.linear, self.normal.terms, model.num_rows
        self.powers, self.rigid = degrees(self.normal)
        self.in_form = np.maximum(
            linear.reduced(np.maximum, np.abs(linear.value), 0.0),
            terms.reduced(np.maximum, np.abs(terms.value), 0.0),
        )
        sides = _finite_sizes(model.row_lower, model.row_upper)
        self.with_side = np.maximum(self.in_form, np.abs(self.normal.constant))
        self.with_side[:height] = np.maximum(self.with_side[:height], sides)
        self.with_side[:height][_rows_of_residue(model, self.with_side[:height], sides)] = 1
        ends = _finite_sizes(model.col_lower, model.col_upper)
        inner = np.where(self.rigid, 1.0, self.normal.constant)[height + 1 :]
        stated = [sides, ends[ends < HUGE], np.abs(inner), model.integer]
        self.largest_stated = float(np.concatenate(stated).max(initial=0))

    def linear(self) -> _Numbers:
        linear, height = self.normal.linear, self.model.num_rows
        sizes, in_column = np.abs(linear.value), np.zeros(self.width)
        np.maximum.at(in_column, linear.index, sizes)
        is_switch = self.model.integer[linear.index] & (linear.row < height)
        is_penalty = (linear.row == height) & (sizes >= HUGE)
        rank = np.select(
            [(sizes <= TINY) | is_penalty, is_switch & (sizes >= HUGE), is_switch],
            [_Rank.EXTREME_TERM, _Rank.STAND_IN, _Rank.RANGE],
            _Rank.ORDINARY,
        )
        return _Numbers(
            sizes,
            self.width + linear.row,
            rank,
            np.where(is_switch, _HINT, 1.0),
            self.with_side[linear.row],
            in_column[linear.index],
            is_penalty,
            Entries(np.arange(len(sizes)), linear.index, -np.ones(len(sizes))),
        )

    def terms(self) -> _Numbers:
        terms = self.normal.terms
        sizes, operands = np.abs(terms.value), self.powers.take(terms.index)
        rank = np.where(sizes <= TINY, _Rank.EXTREME_TERM, _Rank.ORDINARY)
        factors = Entries(operands.row, self.width + operands.index, -operands.value)
        in_row = self.with_side[terms.row]
        return _Numbers(sizes, self.width + terms.row, rank, 1.0, in_row, 0.0, factors=factors)

    def _of_forms(
        self, sizes: Array, forms: Array, weight: Array | float, is_loose: Array | bool = False
    ) -> _Numbers:
        rank = np.select(
            [sizes < RESIDUE, (sizes <= TINY) | is_loose],
            [_Rank.RESIDUE, _Rank.EXTREME_SIDE],
            _Rank.ORDINARY,
        )
        in_row = np.where(self.in_form[forms] > 0, self.in_form[forms], 1.0)
        unknowns = self.width + forms
        return _Numbers(sizes, unknowns, rank, weight, in_row, self.largest_stated, is_loose)

    def constants(self) -> _Numbers:
        inner = np.arange(self.normal.outputs, len(self.normal.constant))
        sizes = np.where(self.rigid, 1.0, np.abs(self.normal.constant) * ~_guards(self.normal))
        sizes = sizes[inner]
        return self._of_forms(sizes, inner, 1.0)

    def sides(self, bounds: Array, outwards: int) -> _Numbers:
        sides = bounds - self.normal.constant[: len(bounds)]
        sizes = _remainders(self.model, sides)
        is_equation = self.model.row_lower == self.model.row_upper
        is_loose = (outwards * sides > 0) & (sizes >= HUGE) & ~is_equation
        weight = np.where(is_equation, 0.5, 1.0)  # since both its sides are heard
        return self._of_forms(sizes, np.arange(len(bounds)), weight, is_loose)

    def bounds(self, own: Array, other: Array) -> _Numbers:
        """Both ends count outwards, so a lower bound comes negated."""
        sizes = np.abs(own)
        is_lesser = (sizes < np.abs(other)) & (other < HUGE)
        rank = np.select(
            [is_lesser, own >= HUGE, sizes <= TINY, other < HUGE],
            [_Rank.NEVER, _Rank.STAND_IN, _Rank.RESIDUE, _Rank.RANGE],
            _Rank.ONE_END,
        )
        weight, columns = np.where(is_lesser, 0.0, _HINT), np.arange(self.width)
        return _Numbers(sizes, columns, rank, weight, 1.0, self.largest_stated, own >= HUGE)

    def start(self, start: Array) -> _Numbers:
        sizes, columns = np.abs(start), np.arange(self.width)
        rank = np.where(sizes <= TINY, _Rank.RESIDUE, _Rank.ONE_END)
        return _Numbers(sizes, columns, rank, _HINT, 1.0, self.largest_stated)


def _numbers_of(model: Model) -> dict[str, _Numbers]:
    reader = _Reader(model)
    numbers = {
        "linear": reader.linear(),
        "terms": reader.terms(),
        "constants": reader.constants(),
        "row_lower": reader.sides(model.row_lower, -1),
        "row_upper": reader.sides(model.row_upper, 1),
        "col_lower": reader.bounds(-model.col_lower, model.col_upper),
        "col_upper": reader.bounds(model.col_upper, -model.col_lower),
    }
    return numbers if model.start is None else numbers | {"start": reader.start(model.start)}


class _Equations:
    """`matrix . sizes = target`, on the exponents of the columns and then of the forms."""

    def __init__(self, groups: list[_Numbers], width: int) -> None:
        def joined(field: str) -> Array:
            return np.concatenate([np.full(len(g.sizes), getattr(g, field)) for g in groups])

        self.edges = offsets(np.array([len(group.sizes) for group in groups]))
        numbers, in_row = joined("sizes"), joined("in_row")
        is_stated = (numbers > 0) & np.isfinite(numbers)
        self.target, self.weight = np.where(is_stated, exponents(numbers), 0.0), joined("weight")
        self.is_tiny = is_stated & (numbers <= np.minimum(TINY, in_row * 2.0**_FAR_BELOW))
        self.is_huge = is_stated & joined("may_be_huge")
        neighbours = np.minimum(np.minimum(in_row, joined("in_column")) / _SMALL_NEIGHBOUR, 1)
        self.rank = np.where(numbers < RESIDUE * neighbours, _Rank.NEVER, joined("rank"))
        parts = [Entries(np.arange(len(numbers)), joined("unknowns"), np.ones(len(numbers)))]
        for first, group in zip(self.edges, groups, strict=False):
            if group.factors:
                parts.append(group.factors._replace(row=first + group.factors.row))
        matrix = Sparse.of(*Entries.join(parts), len(numbers), width)
        self.matrix = matrix.where(is_stated[matrix.row])

    def propagated(self, given: Array) -> Array:
        """Each size from the first equations to reach it. `given` marks the columns of size 1."""
        matrix, sizes = self.matrix, np.zeros(self.matrix.width)
        known = np.append(given, np.zeros(matrix.width - len(given), bool))
        miss = self.target.copy()
        row, index, value = matrix.row, matrix.index, matrix.value  # of the sizes still unknown
        for _ in range(_MOST_ROUNDS):
            if not (is_open := ~known[index]).any():
                break
            row, index, value = row[is_open], index[is_open], value[is_open]
            count, slopes = np.bincount(row)[row], np.bincount(row, value)[row]
            is_shared = (count < matrix.counts[row]) & (slopes != 0)
            turn = np.where(is_shared, np.maximum(self.rank[row], _Rank.PRODUCT), _Rank.NEVER)
            turn = np.where(count == 1, self.rank[row], turn)
            if (first := turn.min()) == _Rank.NEVER:  # nothing states a size, so one keeps its own
                known[index.min()] = True
                continue
            heard = np.flatnonzero(turn == first)
            wanted = miss[row[heard]] / slopes[heard]
            found = _means(index[heard], wanted, self.weight[row[heard]], matrix.width)
            sizes += found
            miss -= sums(row, value * found[index], len(miss))
            known[index[heard]] = True
        return sizes

    def outliers(self, sizes: Array) -> Array:
        miss = self.target - self.matrix.dot(sizes)
        return (self.is_tiny & (miss < _FAR_BELOW)) | (self.is_huge & (miss > _FAR_ABOVE))

    def smoothed(self, sizes: Array, given: Array, outliers: Array) -> Array:
        matrix = self.matrix
        is_given = np.append(given, np.zeros(matrix.width - len(given), bool))
        heard = matrix.where(~is_given[matrix.index] & ~outliers[matrix.row])
        for _ in range(_SWEEPS):
            miss = self.target - matrix.dot(sizes)
            weight = self.weight / (1 + (miss / _USUAL_MISS) ** 2)
            wanted = miss[heard.row] / heard.value
            sizes = sizes + _means(heard.index, wanted, weight[heard.row], matrix.width) / 2
        return sizes


def _means(index: Array, values: Array, weights: Array, size: int) -> Array:
    total = sums(index, weights, size)
    return sums(index, weights * values, size) / np.where(total > 0, total, 1.0)


class Estimate(NamedTuple):
    columns: Array  # exponents of two
    outliers: dict[str, Array]  # masks of the model's arrays


@per_model
def estimate(model: Model) -> Estimate:
    with np.errstate(all="ignore"):
        numbers = _numbers_of(model)
        equations = _Equations([*numbers.values()], model.num_cols + len(model.normal.constant))
        sizes = equations.propagated(model.integer)
        outliers = equations.outliers(sizes)
        sizes = equations.smoothed(sizes, model.integer, outliers)
    masks = dict(zip(numbers, np.split(outliers, equations.edges[1:-1]), strict=True))
    masks["constants"] |= _guards(model.normal)[model.normal.outputs :]
    return Estimate(sizes[: model.num_cols], masks)
