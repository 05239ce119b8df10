"""A model without its rounding residue, stand-in bounds and penalties, to take measurements on."""

from __future__ import annotations

import numpy as np

from coindrv.analysis.memo import per_model
from coindrv.analysis.sizes import estimate
from coindrv.contract.tolerances import HUGE, RESIDUE, TINY
from nlio.arrays import Array, Sparse
from nlio.model import Model
from nlio.normal import NormalForm

_BOUNDS = {"col_lower": -np.inf, "col_upper": np.inf, "row_lower": -np.inf, "row_upper": np.inf}
_ON_A_BOUND = 1e-6  # relative
_ROUND = 2e-5
_SURELY_NO_BOUND = 9e8  # for a round number


def _has_extremes(model: Model) -> bool:
    normal = model.normal
    arrays = [normal.linear.value, normal.terms.value, normal.constant]
    for numbers in (*arrays, *(getattr(model, name) for name in _BOUNDS)):
        sizes = np.abs(numbers)
        if (((sizes > 0) & (sizes <= TINY)) | ((sizes >= HUGE) & (sizes < np.inf))).any():
            return True
    return False


def _with_parts(normal: NormalForm, constant: Array, linear: Sparse, terms: Sparse) -> NormalForm:
    return NormalForm(
        normal.outputs, constant, linear, terms, normal.op, normal.level, normal.library
    )


@per_model
def _tidied(model: Model) -> Model | None:
    if not _has_extremes(model):
        return None
    normal, outliers = model.normal, estimate(model).outliers
    if not any(mask.any() for mask in outliers.values()):
        return None
    bounds = {}
    for name, infinity in _BOUNDS.items():
        ends = getattr(model, name)
        meant = np.select([np.abs(ends) <= TINY, np.abs(ends) >= HUGE], [0.0, infinity], ends)
        bounds[name] = np.where(outliers[name], meant, ends)
    constant = normal.constant.copy()
    constant[normal.outputs :][outliers["constants"]] = 0
    linear, terms = normal.linear.where(~outliers["linear"]), normal.terms.where(~outliers["terms"])
    return model.changed(**bounds).with_normal(_with_parts(normal, constant, linear, terms))


def tidied(model: Model) -> Model:
    """Its bounds and its normal form lack the outliers. It is not the same problem."""
    return _tidied(model) or model


def _outliers_below(model: Model, size: float) -> Array:
    is_small = np.abs(model.normal.linear.value) < size
    return is_small & estimate(model).outliers["linear"] if is_small.any() else is_small


def significant_entries(model: Model) -> Sparse:
    """`normal.linear` without its tiny outliers."""
    mask = _outliers_below(model, TINY)
    return model.normal.linear.where(~mask) if mask.any() else model.normal.linear


def residue(model: Model) -> Array:
    """A mask of the entries of `normal.linear` that stand for zero."""
    return _outliers_below(model, RESIDUE)


def penalties(model: Model) -> Array:
    """A mask of the columns whose cost stands for a prohibition."""
    costs = model.normal.linear.dense_row(model.num_rows)
    if not (is_huge := np.abs(costs) >= HUGE).any():
        return is_huge
    return is_huge & (tidied(model).normal.linear.dense_row(model.num_rows) == 0)


def on_stand_in_bounds(model: Model, x: Array) -> Array:
    """The columns that end on a huge bound which was probably meant as none."""
    if not len(columns := np.flatnonzero(np.abs(x) >= HUGE * (1 - _ON_A_BOUND))):
        return columns
    side = "col_upper", "col_lower"
    is_up = x[columns] > 0
    ends = np.where(is_up, *(getattr(model, name)[columns] for name in side))
    is_there = np.isclose(x[columns], ends, rtol=_ON_A_BOUND, atol=0)
    is_there &= model.col_lower[columns] < model.col_upper[columns]
    if not is_there.any():
        return columns[:0]
    is_outlier = np.isinf(np.where(is_up, *(getattr(tidied(model), n)[columns] for n in side)))
    sizes = np.abs(np.where(is_there, ends, 1))
    leading = sizes / 10 ** np.floor(np.log10(sizes))
    is_round = np.abs(leading - np.rint(leading)) < _ROUND  # as 1e10 and 9999999 are
    return columns[is_there & is_round & (is_outlier | (sizes > _SURELY_NO_BOUND))]


def without_residue(model: Model) -> Model:
    """As the engines' own readers would load it."""
    if not (mask := residue(model)).any():
        return model
    normal = model.normal
    linear = normal.linear.where(~mask)
    if not len(model.expressions):  # so that it stays away from a further rewrite too
        columns, costs = linear.line(model.num_rows)
        goal = model.objective._replace(columns=columns, coefficients=costs)
        matrix = linear.head(model.num_rows)
        model = model.changed(matrix=matrix, objectives=(goal,), objective_index=0)
    return model.with_normal(_with_parts(normal, normal.constant, linear, normal.terms))
