"""The natural units of a model's variables and functions, and whether an engine needs them."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from coindrv.analysis.memo import per_model
from coindrv.analysis.outliers import significant_entries, tidied
from coindrv.analysis.ranges import ORDINARY, extreme_ranges, pure_rows
from coindrv.analysis.sizes import degrees, estimate, exponents
from coindrv.analysis.traces import tiny_products
from coindrv.contract.job import Units
from nlio.arrays import Array, sums
from nlio.model import Model
from nlio.normal import NormalForm

_SPREAD_OF_ROWS = 10  # powers of two by which the largest term may lie above the unit
_SPREAD_OF_INTEGERS = 23  # the same for the terms of integers
_SLIGHT = 4  # an awkwardness that is no reason to rescale
_SLIGHT_FOR_EACH = 0.25  # the same for each coefficient: any large table has a few odd numbers
_MANY = 20_000  # coefficients
_MENDED = 0.25  # the share of the awkwardness that may be left
_ROOM_OF_BOUNDS = 10  # powers of two by which a wide bound may pass the ordinary range unharmed
_LARGEST_COEFFICIENT = 1e15  # for HiGHS
_TOLERATED = 2.0**10  # for costs, where nothing else is extreme
_AS_GOOD_AS_ZERO = 14  # powers of two below its natural unit
_INVISIBLE = 1e-6  # a cost that the engines overlook


def term_sizes(normal: NormalForm, units: Units) -> tuple[Array, Array]:
    """The exponent of each linear entry and of each nonlinear term."""
    atoms = degrees(normal)[0].dot(units.forms)
    linear, terms = normal.linear, normal.terms
    return exponents(linear.value) + units.columns[linear.index], exponents(terms.value) + atoms[
        terms.index
    ]


def _with_forms(model: Model, columns: Array) -> Units:
    """The units of the functions that go with those of the columns."""
    normal, height = model.normal, model.num_rows
    linear, terms, (powers, rigid) = normal.linear, normal.terms, degrees(normal)
    entries = exponents(linear.value) + columns[linear.index]
    largest = np.maximum(linear.reduced(np.maximum, entries, -np.inf), exponents(normal.constant))
    forms, atoms = np.zeros(len(rigid)), np.zeros(normal.num_atoms)
    for layer in normal.layers:
        span = normal.operand_span(layer)
        used = slice(terms.start[span.start], terms.start[span.stop])
        np.maximum.at(
            largest, terms.row[used], exponents(terms.value[used]) + atoms[terms.index[used]]
        )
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
    nonlinear = exponents(terms.value) + atoms[terms.index]
    low, high = (
        f(linear.reduced(f, entries, np.nan), terms.reduced(f, nonlinear, np.nan))[: height + 1]
        for f in (np.fmin, np.fmax)
    )
    spread = np.where(pure, _SPREAD_OF_INTEGERS, _SPREAD_OF_ROWS)
    forms[: height + 1] = np.floor(np.nan_to_num(np.maximum(low, high - spread)))
    integral = np.flatnonzero(pure_rows(model)[1])
    forms[integral] = np.maximum(np.ceil(high[integral]) - _SPREAD_OF_INTEGERS, 0)
    return Units(columns, forms)


@per_model
def natural_units(model: Model) -> Units:
    with np.errstate(all="ignore"):
        return _with_forms(tidied(model), np.rint(np.clip(estimate(model).columns, -200, 200)))


def own_units(model: Model) -> Units:
    return Units(np.zeros(model.num_cols), np.zeros(len(model.normal.constant)))


def units_at(model: Model, x: Array, objective: float | None) -> Units:
    """The units in which a point's values are about 1, except those that are as good as zero.

    In a row such as x y = 1e-14, no value is as good as zero.
    """
    usual, sizes, height = natural_units(model).columns, np.rint(exponents(x)), model.num_rows
    sides = exponents(tiny_products(model))
    is_tiny = np.isfinite(sides)
    is_meant = (sizes > usual - _AS_GOOD_AS_ZERO) | _inner_columns_of(model.normal, is_tiny)
    telling = np.isfinite(sizes) & is_meant & ~model.integer
    with np.errstate(all="ignore"):
        units = _with_forms(tidied(model), np.where(telling, sizes, usual))
    units.forms[:height] = np.minimum(units.forms[:height], np.floor(sides))
    if objective:
        own = units.forms[height]
        units.forms[height] = np.clip(np.floor(np.log2(abs(objective))), own - 20, own)
    return units


def _inner_columns_of(normal: NormalForm, rows: Array) -> Array:
    """A mask of the columns that the nonlinear terms of these rows depend on."""
    if not rows.any():
        return np.zeros(normal.linear.width, bool)
    kept = np.flatnonzero(rows)
    parts = normal.constant[kept], normal.linear.take(kept), normal.terms.take(kept)
    return normal.with_outputs(*parts).inner_columns()


def is_loadable(model: Model, units: Units | None) -> bool:
    """Whether every engine takes the linear coefficients in these units."""
    linear = model.normal.linear
    sizes = exponents(linear.value)
    if units is not None:
        sizes += units.columns[linear.index] - units.forms[linear.row]
    return bool(sizes.max(initial=0) < np.log2(_LARGEST_COEFFICIENT))


def _beyond_ordinary(sizes: Array) -> float:
    sizes = sizes[np.isfinite(sizes)]
    return float(((sizes - np.clip(sizes, *np.log2(ORDINARY))) ** 2).sum())


class _Awkwardness(NamedTuple):
    """How far numbers lie outside the ordinary range: the sum of the squares, in powers of two."""

    rows: float  # their coefficients and bounds, and the bounds of the columns
    rest: float  # costs and big Ms, which units can spoil but seldom mend


def _awkwardness(model: Model, units: Units) -> _Awkwardness:
    normal, height, forms = model.normal, model.num_rows, units.forms
    linear, terms, high = normal.linear, normal.terms, np.log2(ORDINARY[1])
    entries, nonlinear = term_sizes(normal, units)
    entries, nonlinear = entries - forms[linear.row], nonlinear - forms[terms.row]
    pure = np.append(pure_rows(model)[0], np.zeros(len(forms) - height, bool))
    is_rest = (linear.row == height) | (model.integer[linear.index] & ~pure[linear.row])
    sizes = [
        entries[~is_rest],
        nonlinear[terms.row != height],
        (exponents(normal.constant) - forms)[normal.outputs :],
        *(exponents(side) - forms[:height] for side in (model.row_lower, model.row_upper)),
    ]
    for bounds in (model.col_lower, model.col_upper):
        size = exponents(bounds) - units.columns
        sizes.append(np.where(size > high, np.maximum(size - _ROOM_OF_BOUNDS, high), size))
    rest = entries[is_rest], nonlinear[terms.row == height]
    return _Awkwardness(sum(map(_beyond_ordinary, sizes)), sum(map(_beyond_ordinary, rest)))


def _is_worth_rescaling(model: Model, own: Units) -> bool:
    """Whether the model is in odd units, and the natural ones mend that."""
    count = len(model.normal.linear.value)
    slight = max(_SLIGHT, _SLIGHT_FOR_EACH * count)
    if count > _MANY and _awkwardness(model, own).rows <= slight:
        return False  # even with its outliers, which take time to find
    tidy, natural = tidied(model), natural_units(model)
    if extreme_ranges(tidy) in ([], ["Costs"]):
        return False
    before, after = _awkwardness(tidy, own), _awkwardness(tidy, natural)
    harm = before.rows + _beyond_ordinary(natural.columns)
    return harm > slight and after.rows + max(after.rest - before.rest, 0) < _MENDED * harm


@per_model
def units_for(model: Model) -> Units | None:
    """The units in which an engine should get the model; None if its own will do."""
    if not extreme_ranges(model):
        return None
    normal, row, own = model.normal, model.num_rows, own_units(model)
    if _is_worth_rescaling(model, own):
        return natural_units(model)
    parts = significant_entries(model), normal.terms
    costs = np.abs(np.concatenate([part.line(row)[1] for part in parts]))
    if len(costs) and (
        costs.sum() < 1 / _TOLERATED or costs.max() < _INVISIBLE or costs.min() > _TOLERATED
    ):
        smallest, largest = exponents(costs.min()), exponents(costs.max())
        own.forms[row] = np.floor(max(smallest, largest - _SPREAD_OF_INTEGERS))
        return own
    return None
