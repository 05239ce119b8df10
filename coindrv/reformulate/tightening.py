"""The same rows and columns with numbers that leave an engine's tolerances less to hide."""

from __future__ import annotations

import numpy as np

from coindrv.analysis.intervals import Interval, activity, column_box, form_ranges, tightened_box
from coindrv.analysis.linear import LinearData
from coindrv.analysis.outliers import penalties, tidied
from coindrv.analysis.ranges import pure_rows
from coindrv.contract.tolerances import INTEGRAL_ROW
from coindrv.reformulate.extend import Extension
from coindrv.reformulate.variants import without_rows
from nlio.arrays import Array, Sparse, sums
from nlio.model import Model

_LARGEST_DENSE = 4_000_000  # entries of the equations whose rank is worked out
_DEPENDENT = 1e-10  # what is left of an equation of size 1 that the others imply
_ALWAYS_HOLDS = 1e-9  # the most that such a row can be violated by
_MILD_PENALTY = 1e3  # times the largest ordinary cost
_UNUSED = 1e-7  # the distance from its bound up to which a penalised column is at rest
_ABOUT_AS_GOOD = 1e-3  # relative; the known objective may owe that much to the tolerances
_LEAST_ROOM = 1e-6  # relative, around an implied bound
_PINNED = 1e-12  # the relative range of a column that has a single value
_FORCING_ROOM = 1e-10  # far inside the check's tolerance, and far above rounding
_NOT_ZERO = 1e-300  # stands for zero as a divisor


def _inwards(lower: Array, upper: Array, integral: Array) -> Interval:
    return np.where(integral, np.ceil(lower - INTEGRAL_ROW), lower), np.where(
        integral, np.floor(upper + INTEGRAL_ROW), upper
    )


def integer_bounds(model: Model) -> Interval:
    return _inwards(model.col_lower, model.col_upper, model.integer)


def empty_rows(model: Model) -> Array:
    normal, height = model.normal, model.num_rows
    return (normal.linear.counts[:height] == 0) & ~normal.is_nonlinear[:height]


def _met_halfway(lower: Array, upper: Array, is_crossed: Array) -> Interval:
    lower, upper = lower.copy(), upper.copy()
    lower[is_crossed] = upper[is_crossed] = (lower[is_crossed] + upper[is_crossed]) / 2
    return lower, upper


def uncrossed(model: Model) -> Model:
    """For a model whose bounds contradict each other by no more than the check allows."""
    is_firm = np.ones(model.num_rows, bool)
    is_firm[model.indicators.rows] = False
    lower, upper = integer_bounds(model)
    is_crossed = (lower > upper) & ~model.semi
    lower, upper = _met_halfway(model.col_lower, model.col_upper, is_crossed)
    is_rounded = is_crossed & model.integer
    lower[is_rounded] = upper[is_rounded] = np.rint(lower[is_rounded])
    is_crossed = is_firm & (model.row_lower > model.row_upper)
    least, most = _met_halfway(model.row_lower, model.row_upper, is_crossed)
    is_empty, values = is_firm & empty_rows(model), model.normal.constant[: model.num_rows]
    return model.changed(
        col_lower=lower,
        col_upper=upper,
        row_lower=np.where(is_empty, np.minimum(least, values), least),
        row_upper=np.where(is_empty, np.maximum(most, values), most),
    )


def with_integral_bounds(model: Model) -> Model:
    """Integers, and rows of integers with integral coefficients, get integral bounds."""
    if not model.integer.any():
        return model
    integral = pure_rows(model)[1] & (model.normal.constant[: model.num_rows] == 0)
    lower, upper = _inwards(model.row_lower, model.row_upper, integral)
    met = lower <= upper  # the engine is left to find out that the others cannot hold
    rows = np.where(met, lower, model.row_lower), np.where(met, upper, model.row_upper)
    columns = integer_bounds(model)
    return model.changed(
        col_lower=columns[0], col_upper=columns[1], row_lower=rows[0], row_upper=rows[1]
    )


def _with_changes(model: Model, rows: Array, columns: Array, change: Array, shift: Array) -> Model:
    """Add to coefficients, and to both bounds of each row."""
    if not len(rows):
        return model
    extension = Extension(model)
    extension.entries(rows, columns, change)
    return extension.build(row_lower=model.row_lower + shift, row_upper=model.row_upper + shift)


def without_fixed_terms(model: Model, fixed: Array) -> Model:
    """The linear terms of these fixed columns move into the rows' bounds."""
    matrix = model.normal.linear.head(model.num_rows)
    part = matrix.where(fixed[matrix.index])
    return _with_changes(model, part.row, part.index, -part.value, -part.dot(model.col_lower))


def _box_below(model: Model, objective: float | None) -> Interval:
    """Bounds on the points that are at least about as good as this value."""
    if objective is None:
        return tightened_box(model)
    worst = objective + model.sense * _ABOUT_AS_GOOD * abs(objective)
    goal, extension = model.objective, Extension(model)
    sides = (worst - goal.constant, np.inf) if goal.maximize else (-np.inf, worst - goal.constant)
    (row,) = extension.empty_rows(1, *sides)
    extension.entries(np.full(len(goal.columns), row), goal.columns, goal.coefficients)
    fields = {"row_root": model.roots, "objectives": (), "objective_index": None}
    return tightened_box(extension.build(**fields))


def with_small_big_ms(model: Model, objective: float | None) -> Model:
    """Each binary's coefficient is cut down to what switches its row off, and no more.

    Points that are worse than `objective` may be lost.
    """
    lower, upper = _box_below(model, objective)
    if (lower > upper).any():
        return model
    # Some room, so that no continuous variable comes to rest on a bound that is not the user's.
    room = np.where(
        model.integer,
        0,
        np.nan_to_num(upper - lower, posinf=0) / 8
        + _LEAST_ROOM * np.minimum(np.abs(lower), np.abs(upper)),
    )
    given = column_box(model)
    box = np.fmax(lower - room, given[0]), np.fmin(upper + room, given[1])
    model = model.changed(
        col_lower=np.where(model.semi, model.col_lower, box[0]),
        col_upper=np.where(
            model.semi & (box[1] < model.col_lower),
            model.col_upper,
            np.minimum(box[1], model.col_upper),
        ),
    )
    model = without_fixed_terms(model, model.integer & (box[0] == box[1]))
    normal, height, data = model.normal, model.num_rows, LinearData.of(model)
    one_sided = np.isinf(data.row_lower) != np.isinf(data.row_upper)
    one_sided[model.indicators.rows] = False
    sign, matrix = np.where(np.isinf(data.row_lower), 1.0, -1.0), data.matrix
    binary = model.integer & (box[0] == 0) & (box[1] == 1)
    part = matrix.where(binary[matrix.index] & one_sided[matrix.row])
    # As sum <= side, with how far the sum can get above the side.
    low, high = activity(matrix, box)
    bent = activity(normal.terms.head(height), form_ranges(normal, box)[1])
    with np.errstate(invalid="ignore"):
        surplus = np.where(
            sign > 0, high + bent[1] - data.row_upper, data.row_lower - low - bent[0]
        )
    sizes = np.abs(part.value)
    grain = 64 * np.spacing(part.reduced(np.maximum, sizes, 1.0))  # so that the sums are exact
    needed = ((np.ceil(np.maximum(surplus, 0) / grain) + 1) * grain)[part.row]
    needed = np.where(pure_rows(model)[1][part.row], np.ceil(needed), needed)
    # A row that always holds would be left with a coefficient that is mere residue.
    cut = (sizes > 2 * needed) & (surplus[part.row] > _ALWAYS_HOLDS)
    rows, change = part.row[cut], (np.sign(part.value) * (needed - sizes))[cut]
    shift = sums(rows, change * (sign[rows] * part.value[cut] > 0), height)
    return _with_changes(model, rows, part.index[cut], change, shift)


def without_outliers(model: Model, x: Array | None) -> Model:
    """Stand-in bounds are dropped, and a penalty that the point avoids becomes a fixed column."""
    tidy, costs = tidied(model), model.normal.linear.dense_row(model.num_rows)
    names = ("col_lower", "col_upper", "row_lower", "row_upper")
    bounds = {
        name: np.where(np.isinf(getattr(tidy, name)), getattr(tidy, name), getattr(model, name))
        for name in names
    }
    rest = np.where(model.sense * costs > 0, model.col_lower, model.col_upper)
    is_avoided = penalties(model) & (x is not None and np.abs(x - rest) <= _UNUSED)
    if not is_avoided.any():
        is_same = all(np.array_equal(bounds[name], getattr(model, name)) for name in names)
        return model if is_same else model.changed(**bounds)
    for name in names[:2]:
        bounds[name] = np.where(is_avoided, rest, bounds[name])
    goal = model.objective
    is_gone = is_avoided[goal.columns]
    goal = goal._replace(
        coefficients=np.where(is_gone, 0.0, goal.coefficients),
        constant=goal.constant + float(goal.coefficients[is_gone] @ rest[goal.columns[is_gone]]),
    )
    return model.changed(objectives=(goal,), objective_index=0, **bounds)


def with_outliers_relaxed(model: Model) -> Model:
    """A relaxation: stand-in bounds are dropped, and the penalties on slacks are mild."""
    goal, relaxed = model.objective, without_outliers(model, None)
    is_slack = penalties(model) & (model.col_lower == 0)
    is_penalty = is_slack[goal.columns] & (model.sense * goal.coefficients > 0)
    if not is_penalty.any():
        return relaxed
    mild = _MILD_PENALTY * (np.abs(goal.coefficients[~is_penalty]).max(initial=0) or 1.0)
    costs = np.where(is_penalty, np.clip(goal.coefficients, -mild, mild), goal.coefficients)
    return relaxed.changed(objectives=(goal._replace(coefficients=costs),), objective_index=0)


def with_pinned_columns(model: Model) -> Model:
    """Columns that the rows leave a single value are fixed at it."""
    lower, upper = tightened_box(model)
    pinned = (np.abs(upper - lower) <= _PINNED * np.abs(lower)) & np.isfinite(lower)
    if not (pinned & (model.col_lower < model.col_upper)).any():
        return model
    ends = (np.where(pinned, lower, bound) for bound in (model.col_lower, model.col_upper))
    return model.changed(**dict(zip(("col_lower", "col_upper"), ends, strict=True)))


def with_forcing_rows_widened(model: Model) -> Model:
    """Linear rows that leave each of their columns a single value get a little room.

    An interior-point method then has an interior, and x log x need not be evaluated at 0.
    """
    pinned = with_pinned_columns(model)
    if pinned is model:
        return model
    matrix = model.normal.linear.head(model.num_rows)
    was_free, is_free = (
        sums(matrix.row, (each.col_lower < each.col_upper)[matrix.index], model.num_rows) > 0
        for each in (model, pinned)
    )
    is_forcing = was_free & ~is_free & ~model.normal.is_nonlinear[:-1]
    if not is_forcing.any():
        return model
    room = _FORCING_ROOM * is_forcing
    return model.changed(row_lower=model.row_lower - room, row_upper=model.row_upper + room)


def without_dependent_equations(model: Model, jacobian: Sparse) -> Model:
    """Equations whose gradients follow from those of earlier ones lose their bounds."""
    equations = np.flatnonzero(model.row_lower == model.row_upper)
    equations = equations[np.argsort(model.normal.is_nonlinear[equations], kind="stable")]
    if len(equations) * model.num_cols > _LARGEST_DENSE:
        return model
    part, dense = jacobian.take(equations), np.zeros((len(equations), model.num_cols))
    dense[part.row, part.index] = (
        np.nan_to_num(part.value) * (model.col_lower < model.col_upper)[part.index]
    )
    dense /= np.maximum(np.abs(dense).max(axis=0, initial=0), _NOT_ZERO)
    basis, rank, dependent = np.zeros_like(dense), 0, []
    for row, line in zip(equations.tolist(), dense, strict=True):
        rest = line
        for _ in range(2):  # Gram and Schmidt's projection loses digits the first time
            rest = rest - (basis[:rank] @ rest) @ basis[:rank]
        if (length := np.linalg.norm(rest)) <= _DEPENDENT * np.linalg.norm(line):
            dependent.append(row)
        else:
            basis[rank], rank = rest / length, rank + 1
    return without_rows(model, np.array(dependent)) if dependent else model
