"""Functions that have no value at the start, or that the rows leave none anywhere."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from coindrv.analysis.chains import LOWER, UPPER, Chains
from coindrv.analysis.intervals import Interval, column_box
from coindrv.contract.finding import Finding
from coindrv.derivatives import derivatives_of
from coindrv.diagnosis.subject import FEW, Subject
from coindrv.output.table import figure
from nlio import ops
from nlio.arrays import Array
from nlio.model import Model

_PUSH = 0.01  # of a bound, or of the range: how far Ipopt moves a start inside


def _start_within(model: Model, box: Interval) -> Array:
    """Where a local solver begins: at the given values or else at 0, a little inside the box."""
    lower, upper = box
    given = np.zeros(model.num_cols) if model.start is None else np.nan_to_num(model.start)
    sizes = (np.where(np.isfinite(end), np.maximum(np.abs(end), 1), 0) for end in box)
    room = [_PUSH * np.minimum(size, upper - lower) for size in sizes]
    return np.clip(given, lower + room[0], upper - room[1])


def _failures(subject: Subject, x: Array) -> Iterator[tuple[Array, str, int]]:
    """For each family: its functions that fail, and the first one's operation and node."""
    model = subject.model
    values, roots = model.evaluator.node_values(x), model.roots
    failed = np.flatnonzero((roots >= 0) & np.isnan(values[roots]))
    of_rows = subject.rows.parts(failed[failed < model.num_rows])
    for part in [*failed[failed == model.num_rows, None], *of_rows]:
        node = model.evaluator.failed_node(values, root := int(roots[part[0]]))
        operation = f"{subject.formulas.node(node)} is {model.evaluator.failure(values, root)}"
        yield part, subject.shortened(operation), node


def _named(subject: Subject, functions: Array) -> str:
    is_a_row = functions[0] < subject.model.num_rows
    return subject.rows.counted(functions) if is_a_row else "the objective"


def never_defined(subject: Subject) -> Iterator[Finding]:
    """An operation fails with values that the bounds and the linear rows force on its variables."""
    model, trees, chains = subject.model, subject.model.expressions, Chains(subject.model)
    chains.propagate()
    lower, upper = chains.box
    if (lower > upper).any() or (trees.op == ops.IF).any():  # another branch may have a value
        return
    x = _start_within(model, chains.box)
    for functions, operation, node in _failures(subject, x):
        # A quotient fails by its divisor alone.
        is_quotient = trees.op[node] == ops.DIVIDE
        forced = trees.columns_under(
            int(trees.operand(np.array([node]), 1)[0]) if is_quotient else node
        )
        if not forced or (lower[forced] < upper[forced]).any():
            continue
        behind = chains.behind((j, side) for j in forced for side in (LOWER, UPPER))
        rows = behind[behind < model.num_rows]
        values = ", ".join(f"{model.col_name(j)} to {figure(x[j])}" for j in forced[:FEW])
        who = " and ".join(subject.rows.named(rows[:FEW])) or "The bounds"
        yield Finding(
            "undefined",
            f"No feasible point gives {_named(subject, functions)} a value: {operation}.",
            [
                f"{who} force{'s' * (len(rows) == 1)} {values}.",
                *subject.listed(rows, subject.formulas.row),
            ],
            [model.row_name(functions[0]), *map(model.col_name, forced), *subject.rows.named(rows)],
            "loosen what forces it, or write the row without that operation.",
        )


def _at_the_start(
    subject: Subject, x: Array, functions: Array, text: str, columns: list[int]
) -> Finding:
    model = subject.model

    def line(j: int) -> str:
        is_given = model.start is not None and np.isfinite(model.start[j])
        return f"{model.col_name(j)} starts at {figure(x[j])}{'' if is_given else ', by default'}"

    return Finding(
        "start",
        f"At the start, {_named(subject, functions)} {text}.",
        subject.listed(columns, line),
        [*subject.rows.named(functions), *map(model.col_name, columns)],
        "give a start at which it is defined, and bounds that keep it so.",
    )


def undefined_at_the_start(subject: Subject) -> Iterator[Finding]:
    model = subject.model
    x = _start_within(model, column_box(model))
    for functions, operation, node in (failures := list(_failures(subject, x))):
        columns = model.expressions.columns_under(node)
        yield _at_the_start(subject, x, functions, f"cannot be evaluated: {operation}", columns)
    if failures or model.expressions.imports.functions:
        return
    derivatives = derivatives_of(model.normal)
    lacking = derivatives.pattern.where(~np.isfinite(derivatives.jacobian(x)))
    for row in np.flatnonzero(lacking.counts)[:1]:
        columns = lacking.line(row)[0].tolist()
        yield _at_the_start(subject, x, np.array([row]), "has no finite derivative", columns)
