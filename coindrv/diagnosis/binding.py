"""What holds a point in place: the binding rows and conditions, with their prices."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from coindrv.analysis.features import is_large
from coindrv.contract.finding import Finding
from coindrv.contract.job import Ranging
from coindrv.contract.result import Result
from coindrv.diagnosis.subject import Subject
from coindrv.output.table import aligned
from coindrv.studies.ranges import in_a_child, ranging_of, with_basis_of
from coindrv.studies.study import Study
from nlio import ops
from nlio.arrays import Array, distinct
from nlio.model import Model

_BINDING = 1e-6  # a row this near to its bound is shown as binding
_MOST_LINES = 8


def _binding_conditions(model: Model, x: Array) -> Array:
    """The logical constraints with a comparison whose sides are equal."""
    trees, values = model.expressions, model.evaluator.node_values(x)
    comparisons = np.flatnonzero(np.isin(trees.op, ops.COMPARISONS))
    left, right = (values[trees.operand(comparisons, side)] for side in (0, 1))
    binding = distinct(trees.tree_of(comparisons[np.isclose(left, right, atol=_BINDING)]))
    return np.flatnonzero(np.isin(trees.tree_of(model.logical), binding))


def _dearest(subject: Subject, members: Array, prices: Array | None) -> list[int]:
    """All of a few in the file's order, or else those with the largest prices."""
    if prices is not None and len(members) > _MOST_LINES:
        members = members[np.argsort(-np.abs(prices[members]), kind="stable")]
    return list(subject.first(members, _MOST_LINES))


def _with_ranges(subject: Subject, ranging: Ranging) -> Iterator[Finding]:
    model, data, (columns, rows, costs, _) = subject.model, subject.data, ranging
    is_binding = np.isclose(rows.values, data.row_lower, atol=_BINDING)
    binding = np.flatnonzero(is_binding | np.isclose(rows.values, data.row_upper, atol=_BINDING))
    lines = []
    for i in _dearest(subject, binding, rows.duals):
        ends = ("degenerate", "") if rows.is_basic[i] else (rows.down[i], rows.up[i])
        lines.append((model.row_name(i), rows.values[i], rows.duals[i], *ends))
    if lines:
        yield Finding(
            "binding",
            "Binding rows. The dual value is the change in the objective per unit of the bound, "
            "within its range:",
            [
                *aligned(("row", "bound", "dual value", "from", "to"), lines),
                *subject.rest(len(binding), _MOST_LINES),
            ],
        )
    else:
        yield Finding("binding", "No row is binding.")
    if subject.in_full or model.num_cols <= _MOST_LINES:
        figures = model.all_col_names(), columns.values, columns.duals, data.cost, *costs
        header = "variable", "value", "reduced cost", "cost", "from", "to"
        yield Finding(
            "binding",
            "Variables. The point stays optimal while one cost moves within its range:",
            [*aligned(header, zip(*figures, strict=True))],
        )


def _at_this_point(subject: Subject, result: Result) -> Iterator[Finding]:
    assert result.check is not None and result.x is not None
    model, values, duals = subject.model, result.check.rows, result.duals
    is_low = values - model.row_lower <= model.row_upper - values
    bounds = np.where(is_low, model.row_lower, model.row_upper)
    binding = result.binding_rows()
    says_nothing = len(binding) > _MOST_LINES and (duals is None or not duals[binding].any())
    if len(binding) and (subject.in_full or not says_nothing):
        choices = " and its discrete choices" if model.is_discrete else ""
        lines = [
            (model.row_name(i), bounds[i], "none" if duals is None else duals[i])
            for i in _dearest(subject, binding, duals)
        ]
        more = subject.rest(len(binding), _MOST_LINES)
        yield Finding(
            "binding",
            f"Binding rows, with their dual values at this point{choices}:",
            [*aligned(("row", "bound", "dual value"), lines), *more],
        )
    conditions = _binding_conditions(model, result.x) if len(model.logical) else model.logical
    if len(conditions):
        text = "Binding conditions, in which the sides of a comparison are equal at this point:"
        details = subject.listed(conditions, subject.formulas.logical, _MOST_LINES)
        yield Finding("binding", text, details)
    elif not len(binding):
        text = "No row is binding: only the objective and the variables' bounds decide this point."
        yield Finding("binding", text)


def what_binds(study: Study, subject: Subject, result: Result) -> Iterator[Finding]:
    """With the ranges of an optimal LP, unless it is so large that they would take long."""
    model = subject.model
    is_lp = not (model.normal.num_atoms or model.is_discrete or model.is_conditional)
    has_ranges = result.status == "optimal" and is_lp and model.num_rows
    has_ranges = has_ranges and not study.settings.userlazyconcall
    if (
        has_ranges
        and (subject.in_full or not is_large(model))
        and (ranging := in_a_child(study, ranging_of, with_basis_of(result, model)))
    ):
        return _with_ranges(subject, ranging)
    return _at_this_point(subject, result)
