"""The files of glpsol's --write, --wglp and -o, and the lines that close its log."""

from __future__ import annotations

import math
from collections.abc import Iterator
from functools import cache

from coindrv.callers.glpsol.report import Members, Report
from coindrv.callers.session import is_at_gap, number
from coindrv.contract.result import Result
from coindrv.contract.status import Stop
from nlio.model import Model

_NO_DUAL = 1e-9  # which the report shows as "< eps"
_LIMITS = {Stop.TIME: "TIME LIMIT EXCEEDED", Stop.MEMORY: "MEMORY LIMIT EXCEEDED"}


def closing_line(result: Result, is_presolved: bool) -> str:
    is_mip = result.model.is_discrete
    if is_at_gap(result):
        return "RELATIVE MIP GAP TOLERANCE REACHED; SEARCH TERMINATED"
    if result.status == "optimal":
        return "INTEGER OPTIMAL SOLUTION FOUND" if is_mip else "OPTIMAL LP SOLUTION FOUND"
    is_by_presolver = is_presolved or is_mip
    if result.status == "infeasible":
        return f"{'PROBLEM' if is_by_presolver else 'LP'} HAS NO PRIMAL FEASIBLE SOLUTION"
    if result.status == "unbounded" and is_by_presolver:
        return "PROBLEM HAS NO DUAL FEASIBLE SOLUTION"
    if result.status == "unbounded":
        return "LP HAS UNBOUNDED PRIMAL SOLUTION"
    return f"{_LIMITS.get(result.stop, 'NOTHING PROVEN')}; SEARCH TERMINATED"


def _head(report: Report, counts_integers: bool) -> Iterator[str]:
    model, integral = report.model, report.model.integer
    binary = integral & (model.col_lower == 0) & (model.col_upper == 1)
    counts = f" ({integral.sum()} integer, {binary.sum()} binary)" if counts_integers else ""
    label = f"{model.objective.name} = " if model.objective.name else ""
    sense = "MAXimum" if model.objective.maximize else "MINimum"
    yield f"Problem:    {model.name.replace(':', '_')}"
    yield f"Rows:       {len(report.rows.names)}"
    yield f"Columns:    {model.num_cols}{counts}"
    yield f"Non-zeros:  {report.nonzeros}"
    yield f"Status:     {report.status}"
    yield f"Objective:  {label}{report.objective:.10g} ({sense})"


def solution_lines(report: Report) -> Iterator[str]:
    is_mip = report.is_mip
    yield from (f"c {line}" for line in _head(report, False))
    kind = f"{'mip' if is_mip else 'bas'} {len(report.rows.names)} {len(report.columns.names)}"
    yield from ("c", f"s {kind} {report.letters} {number(report.objective)}")
    shown = cache(_integer_or_number if is_mip else number)  # most values recur
    for letter, members in (("i", report.rows), ("j", report.columns)):
        entries = enumerate(
            zip(members.statuses, members.values, members.dual_values, strict=True), 1
        )
        if is_mip:
            yield from (f"{letter} {k} {shown(value)}" for k, (_, value, _) in entries)
        else:
            yield from (f"{letter} {k} {s} {shown(v)} {shown(p)}" for k, (s, v, p) in entries)
    yield "e o f"


def _integer_or_number(value: float) -> str:
    return f"{value + 0.0:.0f}" if value.is_integer() else number(value)


def _figures(
    status: str, value: float, dual_value: float, lower: float, upper: float, mark: str
) -> str:
    """The part of a report's line after the name. In a MIP, `mark` takes the status's place."""
    cells = [f"{v + 0.0:.6g}" if math.isfinite(v) else "" for v in (value, lower, upper)]
    if lower == upper:
        cells[2] = "="
    if not mark:
        mark = "B" if status == "b" else f"N{status.upper()}"
        if status != "b":
            cells.append("< eps" if abs(dual_value) <= _NO_DUAL else f"{dual_value:.6g}")
    return f"{mark:<2} " + "".join(f"{cell:>13} " for cell in cells)


def _report_table(members: Members, is_mip: bool) -> Iterator[str]:
    figures = cache(_figures)
    for k, (name, *fields, is_integer) in enumerate(zip(*members, strict=True), 1):
        label = f"{name:<12}" if len(name) <= 12 else f"{name}\n{'':19}"
        mark = ("*" if is_integer else " ") if is_mip else ""
        yield f"{k:>6} {label} {figures(*fields, mark)}"


def report_lines(report: Report) -> Iterator[str]:
    is_mip = report.is_mip
    yield from _head(report, is_mip)
    for title, members in (("  Row name  ", report.rows), ("Column name ", report.columns)):
        figures, rule = "   Activity     Lower bound   Upper bound", " -------------"
        yield ""
        if is_mip:
            yield f"   No. {title}   {figures}"
            yield f"------ ------------   {rule * 3}"
        else:
            yield f"   No. {title} St{figures}    Marginal"
            yield f"------ ------------ --{rule * 4}"
        yield from _report_table(members, is_mip)
    check = report.check.describe() if report.check else "no point to check"
    yield from ("", f"coindrv's check: {check}", "", "End of output")


def _bounds(lower: float, upper: float) -> str:
    finite = [number(bound) for bound in (lower, upper) if math.isfinite(bound)]
    if len(finite) == 2:
        return f"s {finite[0]}" if lower == upper else f"d {finite[0]} {finite[1]}"
    return f"{'l' if math.isfinite(lower) else 'u'} {finite[0]}" if finite else "f"


def _name_line(owner: str, name: str) -> list[str]:
    return [f"n {owner} {name.replace(' ', '_')}"] if name else []


def problem_lines(model: Model) -> Iterator[str]:
    goal, matrix, is_mip = model.objective, model.matrix, model.is_discrete
    kind = f"{'mip' if is_mip else 'lp'} {'max' if goal.maximize else 'min'}"
    yield f"p {kind} {model.num_rows} {model.num_cols} {len(matrix.value)}"
    yield from _name_line("p", model.name)
    yield from _name_line("z", goal.name)
    for i, name in enumerate(model.all_row_names()):
        yield f"i {i + 1} {_bounds(model.row_lower[i], model.row_upper[i])}"
        yield from _name_line(f"i {i + 1}", name)
    for j, name in enumerate(model.all_col_names()):
        kind = ("i " if model.integer[j] else "c ") if is_mip else ""
        yield f"j {j + 1} {kind}{_bounds(model.col_lower[j], model.col_upper[j])}"
        yield from _name_line(f"j {j + 1}", name)
    costs = [
        (-1, goal.constant),
        *zip(goal.columns.tolist(), goal.coefficients.tolist(), strict=True),
    ]
    yield from (f"a 0 {j + 1} {number(cost)}" for j, cost in costs if cost)
    entries = (part.tolist() for part in (matrix.row + 1, matrix.index + 1, matrix.value))
    yield from (f"a {i} {j} {number(value)}" for i, j, value in zip(*entries, strict=True))
    yield "e o f"
