"""Bounds on forms and atoms over a box, and the tightening of that box by the rows."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from coindrv.analysis.outliers import without_residue
from coindrv.contract.tolerances import DATA_ROUNDING, IMPLIED_BOUND_SLACK
from nlio import ops
from nlio.arrays import Array, Sparse, sums
from nlio.model import Model
from nlio.normal import NormalForm

Interval = tuple[Array, Array]
LARGEST_IMPLIED = 1e9  # a derived bound beyond this does more numerical harm than good
_WORTH_A_ROUND = 1e-4  # a bound has to move by this much for the tightening to go on


def _hull(*candidates: Array) -> Interval:
    return np.minimum.reduce(candidates), np.maximum.reduce(candidates)


def _product(a: Interval, b: Interval) -> Interval:
    return _hull(*(np.where((x == 0) | (y == 0), 0.0, x * y) for x in a for y in b))


def _reciprocal(a: Interval) -> Interval:
    one_sign = (a[0] >= 0) | (a[1] <= 0)
    low = np.where(one_sign & (a[1] != 0), 1 / a[1], -np.inf)
    return low, np.where(one_sign & (a[0] != 0), 1 / a[0], np.inf)


def _magnitude(a: Interval) -> Interval:
    return np.maximum(0, np.maximum(a[0], -a[1])), np.maximum(-a[0], a[1])


def _rising(op: int, floor: float = -np.inf) -> Callable[[Interval], Interval]:
    function = ops.OPERATORS[op].value
    return lambda a: (function(np.maximum(a[0], floor)), function(np.maximum(a[1], floor)))


def _power(a: Interval, b: Interval) -> Interval:
    exponent, magnitude = b[0], _magnitude(a)
    even, odd = exponent % 2 == 0, exponent % 2 == 1
    ends = (np.where(even, magnitude[k], np.where(odd, a[k], np.maximum(a[k], 0))) for k in (0, 1))
    low, high = (end ** np.abs(exponent) for end in ends)
    inverse = _reciprocal((low, high))
    return np.where(exponent < 0, inverse[0], low), np.where(exponent < 0, inverse[1], high)


_RISING = (ops.EXP, ops.SINH, ops.TANH, ops.ATAN, ops.ASINH, ops.FLOOR, ops.CEIL, ops.LOGISTIC)
_RULES: dict[int, Callable[..., Interval]] = {
    **{op: _rising(op) for op in _RISING},
    **{op: _rising(op, 0.0) for op in (ops.SQRT, ops.LOG, ops.LOG10)},
    **dict.fromkeys((ops.SIN, ops.COS), lambda a: (-np.ones_like(a[0]), np.ones_like(a[0]))),
    **dict.fromkeys(ops.LOGICAL, lambda a, *_: (np.zeros_like(a[0]), np.ones_like(a[0]))),
    ops.IF: lambda _, a, b: (np.minimum(a[0], b[0]), np.maximum(a[1], b[1])),
    ops.TIMES: _product,
    ops.DIVIDE: lambda a, b: _product(a, _reciprocal(b)),
    ops.RECIPROCAL: _reciprocal,
    ops.ABS: _magnitude,
    ops.SQUARE: lambda a: _rising(ops.SQUARE)(_magnitude(a)),
    ops.COSH: lambda a: _rising(ops.COSH)(_magnitude(a)),
    ops.FIXED_POWER: _power,
    ops.FIXED_BASE: lambda a, b: _hull(*(np.where(a[0] > 0, a[0] ** end, np.nan) for end in b)),
    ops.MIN: lambda a, b: (np.minimum(a[0], b[0]), np.minimum(a[1], b[1])),
    ops.MAX: lambda a, b: (np.maximum(a[0], b[0]), np.maximum(a[1], b[1])),
    ops.LESS: lambda a, b: (np.maximum(a[0] - b[1], 0), np.maximum(a[1] - b[0], 0)),
}


def _known(low: Array, high: Array) -> Interval:
    """NaN means that nothing is known."""
    return np.fmax(low, -np.inf), np.fmin(high, np.inf)


def _entry_ranges(index: Array, weight: Array, box: Interval) -> Interval:
    return _hull(weight * box[0][index], weight * box[1][index])


def activity(matrix: Sparse, box: Interval) -> Interval:
    """The least and the greatest value of each row."""
    with np.errstate(all="ignore"):
        low, high = _entry_ranges(matrix.index, matrix.value, box)
        return _known(sums(matrix.row, low, matrix.height), sums(matrix.row, high, matrix.height))


def form_ranges(normal: NormalForm, box: Interval) -> tuple[Interval, Interval]:
    """The range of every form and of every atom, wherever it is defined in the box."""
    low, high = (end + normal.constant for end in activity(normal.linear, box))
    atoms = np.full(normal.num_atoms, -np.inf), np.full(normal.num_atoms, np.inf)
    terms = normal.terms

    def add_terms(forms: slice) -> None:
        used = slice(terms.start[forms.start], terms.start[forms.stop])
        parts = _entry_ranges(terms.index[used], terms.value[used], atoms)
        added = [sums(terms.row[used] - forms.start, p, forms.stop - forms.start) for p in parts]
        low[forms], high[forms] = _known(low[forms] + added[0], high[forms] + added[1])

    with np.errstate(all="ignore"):
        for group in normal.groups:
            op, span = int(normal.op[group.start]), normal.operand_span(group)
            add_terms(span)
            if op in _RULES:
                arity = int(ops.ARITY[op])
                operands = ((low[span][k::arity], high[span][k::arity]) for k in range(arity))
                atoms[0][group], atoms[1][group] = _known(*_RULES[op](*operands))
        add_terms(slice(0, normal.outputs))
    return (low, high), atoms


def pole_operands(normal: NormalForm) -> Array:
    """The forms at whose zero some atom has a pole."""
    first = normal.first_operand[:-1]
    second = np.minimum(first + 1, len(normal.constant) - 1)
    own = np.isin(normal.op, (ops.LOG, ops.LOG10, ops.RECIPROCAL))
    own |= (normal.op == ops.FIXED_POWER) & (normal.constant[second] < 0)
    return np.append(first[own], second[normal.op == ops.DIVIDE])


def column_box(model: Model) -> Interval:
    """The bounds of the columns, with zero inside those of a semi-continuous one."""
    lower = np.where(model.semi, np.minimum(model.col_lower, 0), model.col_lower)
    return lower, np.where(model.semi, np.maximum(model.col_upper, 0), model.col_upper)


def _rest_of_row(row: Array, parts: Array, others: Array, infinity: float) -> Array:
    """For each entry, `others` of its row plus all the row's parts but its own."""
    infinite = np.isinf(parts)
    finite = np.where(infinite, 0.0, parts)
    total = (sums(row, finite, len(others)) + others)[row] - finite
    # What the subtraction may have lost in rounding.
    has_company = sums(row, finite != 0, len(others)) + (others != 0) > 1
    lost = DATA_ROUNDING * sums(row, np.abs(finite), len(others)) * has_company
    total += np.sign(infinity) * lost[row]
    return np.where(sums(row, infinite, len(others))[row] > infinite, infinity, total)


class Propagation:
    """What each row implies for each of its columns, given the bounds of the others."""

    def __init__(self, model: Model) -> None:
        self._normal, height = without_residue(model).normal, model.num_rows
        self.matrix, self._terms = self._normal.linear.head(height), self._normal.terms.head(height)
        self._lower = model.row_lower - self._normal.constant[:height]
        self._upper = model.row_upper - self._normal.constant[:height]
        self._lower[model.indicators.rows], self._upper[model.indicators.rows] = -np.inf, np.inf
        self._integer = model.integer

    def implied(self, box: Interval, largest: float = LARGEST_IMPLIED) -> Interval:
        """For each entry of `matrix`. No bound beyond `largest` is derived."""
        row, weight = self.matrix.row, self.matrix.value
        with np.errstate(all="ignore"):
            nonlinear = activity(self._terms, form_ranges(self._normal, box)[1])
            low, high = _entry_ranges(self.matrix.index, weight, box)
            most = (self._upper[row] - _rest_of_row(row, low, nonlinear[0], -np.inf)) / weight
            least = (self._lower[row] - _rest_of_row(row, high, nonlinear[1], np.inf)) / weight
        least, most = np.where(weight > 0, least, most), np.where(weight > 0, most, least)
        return (
            np.where(np.abs(least) < largest, least, -np.inf),
            np.where(np.abs(most) < largest, most, np.inf),
        )

    def tightened(self, box: Interval, implied: Interval) -> Interval:
        lower, upper = box[0].copy(), box[1].copy()
        np.maximum.at(lower, self.matrix.index, implied[0])
        np.minimum.at(upper, self.matrix.index, implied[1])
        return (
            np.where(self._integer, np.ceil(lower - IMPLIED_BOUND_SLACK), lower),
            np.where(self._integer, np.floor(upper + IMPLIED_BOUND_SLACK), upper),
        )


def has_moved(before: Interval, after: Interval) -> bool:
    is_tighter = (after[0] > before[0] + _WORTH_A_ROUND) | (after[1] < before[1] - _WORTH_A_ROUND)
    return bool(is_tighter.any())


def crossed(lower: Array, upper: Array) -> Array:
    """A crossing within the tolerances is a fixed variable, not a proof of infeasibility."""
    with np.errstate(invalid="ignore"):
        is_near = lower <= upper + IMPLIED_BOUND_SLACK * np.maximum(1, np.abs(lower))
    return (lower > upper) & ~is_near


def tightened_box(model: Model, rounds: int = 10, largest: float = LARGEST_IMPLIED) -> Interval:
    """Bounds that every feasible point obeys. They cross if the rows show that there is none."""
    propagation, box = Propagation(model), column_box(model)
    for _ in range(rounds):
        before, box = box, propagation.tightened(box, propagation.implied(box, largest))
        if not has_moved(before, box) or (box[0] > box[1]).any():
            break
    lower, upper = box
    touching = (lower > upper) & ~crossed(lower, upper)
    middle = np.clip(lower[touching], *(end[touching] for end in column_box(model)))
    lower[touching] = upper[touching] = middle
    return lower + 0.0, upper + 0.0
