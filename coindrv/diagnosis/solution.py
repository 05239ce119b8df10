"""What a feasible point shows: where it leans on a stand-in or a penalty, and what it costs."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from coindrv.analysis.families import objective_by_family
from coindrv.analysis.outliers import on_stand_in_bounds
from coindrv.contract.finding import Finding
from coindrv.diagnosis.subject import Axis, Subject
from coindrv.output.table import aligned, figure
from nlio.arrays import Array

_IN_USE = 1e-6
_PENALTY = 50.0  # times the typical cost of the other families
_LEAST_PENALTY = 999.0  # people choose a large round number; below it, a price is just a price
_TYPICAL = 0.75  # as a quantile
_MOST_ROWS_OF_A_SLACK = 2
_MOST_PARTS = 8


def stand_in_bounds(subject: Subject, x: Array) -> Iterator[Finding]:
    axis = subject.columns
    for members in axis.parts(on_stand_in_bounds(subject.model, x)):
        verb = "ends" if len(members) == 1 else "end"
        yield Finding(
            "stand_in_bound",
            f"{axis.counted(members)} {verb} on the bound {figure(x[members[0]])}, "
            "which seems to stand for none.",
            subject.listed(members, axis.name) if subject.in_full else (),
            axis.named(members),
            "look for a missing row or a wrong sign: the model may really be unbounded.",
        )


def _pattern(axis: Axis, members: Array) -> str:
    """For their whole family, or the slack would only move on to another member."""
    label, name = axis.label(members[0]), axis.name(members[0])
    return f"{name[: len(label) + 1]}*" if name.startswith(label) and name != label else name


def penalties_in_use(subject: Subject, x: Array) -> Iterator[Finding]:
    """A penalty variable is a slack: it is continuous, in a row or two, and very dear."""
    model, axis, matrix = subject.model, subject.columns, subject.data.matrix
    costs = model.sense * subject.data.cost
    is_slack = (model.col_lower == 0) & (model.col_upper > 1) & ~model.integer
    is_slack &= costs >= _LEAST_PENALTY
    is_slack &= np.bincount(matrix.index, minlength=model.num_cols) <= _MOST_ROWS_OF_A_SLACK
    is_a_definition = (matrix.counts == 2) & (model.row_lower == model.row_upper)
    is_slack[matrix.index[is_a_definition[matrix.row]]] = False
    priced = np.flatnonzero(costs)
    is_slack &= costs >= _PENALTY * np.abs(costs[priced]).min(initial=np.inf)
    for members in axis.parts(np.flatnonzero(is_slack & (x > _IN_USE))):
        others = np.abs(costs[priced[axis.families.of[priced] != axis.families.of[members[0]]]])
        typical = np.quantile(others, _TYPICAL) if len(others) else np.inf
        if len(members := members[costs[members] >= _PENALTY * typical]):
            dearest = members[np.argsort(-costs[members] * x[members], kind="stable")]
            yield Finding(
                "penalty",
                f"A penalty is in use: {axis.counted(members)}, at a cost of "
                f"{figure(float(costs[members] @ x[members]))}.",
                subject.listed(dearest, lambda j: f"{axis.name(j)} = {figure(x[j])}", 3),
                axis.named(dearest),
                f"to see what forces it, add --set '{_pattern(axis, members)}.value=0'",
            )


def objective_split(subject: Subject, x: Array) -> Iterator[Finding]:
    parts, families = objective_by_family(subject.model, x), subject.columns.families
    if len(parts) > 1 and families.sizes.max(initial=0) > 1:
        lines = aligned(("family", "part"), subject.first(parts, _MOST_PARTS))
        details = [*lines, *subject.rest(len(parts), _MOST_PARTS)]
        yield Finding("objective", "The objective by family:", details)
