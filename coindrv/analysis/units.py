"""The natural size of each variable and function of a model, from its numbers alone.

In the right units, the terms of a sum are of about one size, and so is the bound on it. In
logarithms these wishes are linear equations. They are solved roughly, from the sizes that the
model states outwards, so that a change of units changes the answer by just that much.
"""

from __future__ import annotations

import numpy as np

from coindrv.analysis.memo import per_model
from coindrv.analysis.ranges import ORDINARY, extreme_ranges, pure_rows
from coindrv.contract.job import Units
from nlio import ops
from nlio.arrays import Array, Sparse, sums
from nlio.model import Model
from nlio.normal import Entries, NormalForm

# How an atom grows with each operand. A logarithm only shifts. All other operands have no unit.
_DEGREES: dict[int, tuple[float, float]] = {
    ops.TIMES: (1, 1),
    ops.DIVIDE: (1, -1),
    ops.RECIPROCAL: (-1, 0),
    ops.ABS: (1, 0),
}
_DEGREES |= {ops.SQUARE: (2, 0), ops.SQRT: (0.5, 0), ops.LOG: (0, 0), ops.LOG10: (0, 0)}
_HINT = 0.05  # the weight of a bound or a big M, which may be far from any value that is meant
_MOST_ROUNDS, _SWEEPS = 30, 6
_SPREAD_OF_ROWS, _SPREAD_OF_INTEGERS = 10, 23  # how far the largest term may lie above the unit
_SLIGHT = 4  # an awkwardness that is no reason to rescale
_MANY, _OUTLIERS = 20_000, 0.01  # coefficients, and the awkwardness of each that is then slight
_TOLERATED, _INVISIBLE = 2.0**10, 1e-6  # for costs, where nothing else is extreme


def _log(values: Array) -> Array:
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


def _remaining_sides(model: Model) -> Array:
    """The least that is left of a row's bound, other than nothing, once integers are 0 or 1."""
    height, normal = model.num_rows, model.normal
    matrix, least = normal.linear.head(height), np.full(height, np.inf)
    whole = matrix.where(model.integer[matrix.index])

    def sizes(side: Array, taken: Array | float) -> Array:
        rest = np.abs(side - taken)
        return np.where(rest > 1e-13 * np.abs(side), rest, np.inf)

    for bounds in (model.row_lower, model.row_upper):
        side = bounds - normal.constant[:height]
        found = [
            sizes(side, 0.0),
            whole.reduced(np.minimum, sizes(side[whole.row], whole.value), np.inf),
        ]
        found += [
            sizes(side, sums(whole.row, f(whole.value, 0), height))
            for f in (np.minimum, np.maximum)
        ]
        least = np.minimum(least, np.where(side != 0, np.minimum.reduce(found), np.inf))
    return least


class _Wishes:
    """Equations `matrix . sizes = target`, on the sizes of the columns and then of the forms."""

    def __init__(self, model: Model) -> None:
        normal, width, height = model.normal, model.num_cols, model.num_rows
        self._parts, self._targets, self._weights = list[Entries](), list[Array](), list[Array]()
        self._count = 0
        linear, terms, (powers, rigid) = normal.linear, normal.terms, degrees(normal)
        sides, columns = _log(_remaining_sides(model)), np.arange(width)
        switches = model.integer[linear.index] & (linear.row < height)
        self._add(
            -_log(linear.value), np.where(switches, _HINT, 1.0), linear.index, width + linear.row
        )
        first, operands = self._count, powers.take(terms.index)
        self._add(_log(terms.value), 1.0, width + terms.row)
        self._parts.append(Entries(first + operands.row, width + operands.index, -operands.value))
        self._add(sides, 1.0, width + np.arange(height))
        inner = np.arange(normal.outputs, len(normal.constant))
        self._add(np.where(rigid[inner], 0.0, _log(normal.constant[inner])), 1.0, width + inner)
        ends = np.nan_to_num(np.abs([model.col_lower, model.col_upper]), posinf=0)
        self._add(_log(ends.max(axis=0)), _HINT, columns)
        if model.start is not None:
            self._add(_log(model.start), _HINT, columns)
        self.target, self.weight = np.concatenate(self._targets), np.concatenate(self._weights)
        matrix = Sparse.of(*Entries.join(self._parts), self._count, width + len(normal.constant))
        self.matrix = matrix.where(np.isfinite(self.target)[matrix.row])
        self.target = np.nan_to_num(self.target, posinf=0, neginf=0)

    def _add(
        self, target: Array, weight: Array | float, plus: Array, minus: Array | None = None
    ) -> None:
        rows, ones = self._count + np.arange(len(target)), np.ones(len(target))
        self._parts.append(Entries(rows, plus, ones))
        if minus is not None:
            self._parts.append(Entries(rows, minus, -ones))
        self._targets.append(target)
        self._weights.append(weight * ones)
        self._count += len(target)

    def _mean_shift(self, sizes: Array, heard: Array, slopes: Array, doubt: float) -> Array:
        """How far the heard entries would move each size. With doubt, outliers count for less."""
        matrix = self.matrix
        miss = self.target - matrix.dot(sizes)
        weight = (self.weight / (1 + doubt * miss**2))[matrix.row] * heard
        wanted = np.where(heard, weight * miss[matrix.row] / slopes, 0.0)
        total = sums(matrix.index, weight, matrix.width)
        return sums(matrix.index, wanted, matrix.width) / np.maximum(total, 1e-300)

    def solved(self, given: Array) -> Array:
        """`given` marks the columns whose size is 1."""
        matrix, sizes = self.matrix, np.zeros(self.matrix.width)
        known = np.append(given, np.zeros(matrix.width - len(given), bool))
        movable, is_firm = ~known[matrix.index], (self.weight > _HINT)[matrix.row]
        for _ in range(_MOST_ROUNDS):
            if not (unknown := ~known[matrix.index]).any():
                break
            count, slopes = (
                sums(matrix.row, v, matrix.height)[matrix.row]
                for v in (unknown, matrix.value * unknown)
            )
            last = unknown & (count == 1)
            # The factors of a product of known size share it.
            shared = unknown & (count < matrix.counts[matrix.row]) & (slopes != 0)
            heard = next((mask for mask in (last & is_firm, last, shared) if mask.any()), None)
            if heard is None:  # nothing states a size here, so a column keeps its own
                known[matrix.index[unknown].min()] = True
            else:
                sizes += self._mean_shift(sizes, heard, slopes, 0)
                known[matrix.index[heard]] = True
        for _ in range(_SWEEPS):
            sizes += self._mean_shift(sizes, movable, matrix.value, 1 / 16) / 2
        return sizes


def term_sizes(normal: NormalForm, units: Units) -> tuple[Array, Array]:
    """The exponent of each linear entry and of each nonlinear term."""
    atoms = degrees(normal)[0].dot(units.forms)
    linear, terms = normal.linear, normal.terms
    return _log(linear.value) + units.columns[linear.index], _log(terms.value) + atoms[terms.index]


def _with_forms(model: Model, columns: Array) -> Units:
    """The units of the functions that go with those of the columns."""
    normal, height = model.normal, model.num_rows
    linear, terms, (powers, rigid) = normal.linear, normal.terms, degrees(normal)
    entries = _log(linear.value) + columns[linear.index]
    largest = np.maximum(linear.reduced(np.maximum, entries, -np.inf), _log(normal.constant))
    forms, atoms = np.zeros(len(rigid)), np.zeros(normal.num_atoms)
    for layer in normal.layers:
        span = normal.operand_span(layer)
        used = slice(terms.start[span.start], terms.start[span.stop])
        np.maximum.at(largest, terms.row[used], _log(terms.value[used]) + atoms[terms.index[used]])
        # Even, so that a square root's unit is a power of two as well.
        even = 2 * np.rint(np.nan_to_num(largest[span], neginf=0) / 2)
        forms[span] = np.where(rigid[span], 0.0, even)
        own = slice(span.start - normal.outputs, span.stop - normal.outputs)
        shares = powers.value[own] * forms[span]
        atoms[layer] = sums(powers.row[own] - layer.start, shares, layer.stop - layer.start)
    # A row's unit is that of its smallest term, and an integer counts only among integers.
    pure = np.append(pure_rows(model)[0], True)
    counts = np.append(pure, np.zeros(len(forms) - len(pure), bool))[linear.row]
    entries[model.integer[linear.index] & ~counts] = np.nan
    nonlinear = _log(terms.value) + atoms[terms.index]
    low, high = (
        f(linear.reduced(f, entries, np.nan), terms.reduced(f, nonlinear, np.nan))[: height + 1]
        for f in (np.fmin, np.fmax)
    )
    spread = np.where(pure, _SPREAD_OF_INTEGERS, _SPREAD_OF_ROWS)
    forms[: height + 1] = np.floor(np.nan_to_num(np.maximum(low, high - spread)))
    whole = np.flatnonzero(pure_rows(model)[1])
    forms[whole] = np.maximum(np.ceil(high[whole]) - _SPREAD_OF_INTEGERS, 0)
    return Units(columns, forms)


@per_model
def natural_units(model: Model) -> Units:
    with np.errstate(all="ignore"):
        sizes = _Wishes(model).solved(model.integer)
        return _with_forms(model, np.rint(np.clip(sizes[: model.num_cols], -200, 200)))


def units_at(model: Model, x: Array, objective: float | None) -> Units:
    """The units in which a point's values are about 1, except those that are as good as zero."""
    usual, sizes = natural_units(model).columns, np.rint(_log(x))
    telling = np.isfinite(sizes) & (sizes > usual - 14) & ~model.integer
    with np.errstate(all="ignore"):
        units = _with_forms(model, np.where(telling, sizes, usual))
    if objective:
        own = units.forms[model.num_rows]
        units.forms[model.num_rows] = np.clip(np.floor(np.log2(abs(objective))), own - 20, own)
    return units


def _beyond_ordinary(sizes: Array) -> float:
    sizes = sizes[np.isfinite(sizes)]
    return float(((sizes - np.clip(sizes, *np.log2(ORDINARY))) ** 2).sum())


def _awkwardness(model: Model, units: Units) -> float:
    """How far, in all, the numbers of the rows and columns lie outside the ordinary range."""
    normal, height, forms = model.normal, model.num_rows, units.forms
    linear, terms, high = normal.linear, normal.terms, np.log2(ORDINARY[1])
    entries, nonlinear = term_sizes(normal, units)
    # No choice of units mends a big M.
    pure = np.append(pure_rows(model)[0], np.zeros(len(forms) - height, bool))
    is_switch = model.integer[linear.index] & ~pure[linear.row]
    sizes = [
        (entries - forms[linear.row])[(linear.row != height) & ~is_switch],
        (nonlinear - forms[terms.row])[terms.row != height],
        (_log(normal.constant) - forms)[normal.outputs :],
        *(_log(side) - forms[:height] for side in (model.row_lower, model.row_upper)),
    ]
    for bounds in (model.col_lower, model.col_upper):  # a wide bound does little harm
        size = _log(bounds) - units.columns
        sizes.append(np.where(size > high, np.maximum(size - 10, high), size))
    return sum(map(_beyond_ordinary, sizes))


def _is_worth_rescaling(model: Model, own: Units) -> bool:
    before, count = _awkwardness(model, own), len(model.normal.linear.value)
    if count > _MANY and before < _OUTLIERS * count:  # any large table has a few tiny numbers
        return False
    before += _beyond_ordinary(natural_units(model).columns)
    return before > _SLIGHT and _awkwardness(model, natural_units(model)) < before / 2


@per_model
def units_for(model: Model) -> Units | None:
    """The units in which an engine should get the model; None if its own will do."""
    if not (extreme := extreme_ranges(model)):
        return None
    normal, row = model.normal, model.num_rows
    own = Units(np.zeros(model.num_cols), np.zeros(len(normal.constant)))
    if extreme != ["Costs"] and _is_worth_rescaling(model, own):
        return natural_units(model)
    costs = np.abs(np.concatenate([part.line(row)[1] for part in (normal.linear, normal.terms)]))
    if len(costs) and (
        costs.sum() < 1 / _TOLERATED or costs.max() < _INVISIBLE or costs.min() > _TOLERATED
    ):
        own.forms[row] = np.floor(max(_log(costs.min()), _log(costs.max()) - _SPREAD_OF_INTEGERS))
        return own
    return None
