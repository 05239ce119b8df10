"""The files of glpsol's --write, --wglp and -o, and the lines that close its log."""

from __future__ import annotations

import math
from collections.abc import Iterator
from functools import cache
from typing import NamedTuple

import numpy as np

from coindrv.callers.session import basis_of, filled, is_at_limit, number, row_values
from coindrv.contract.errors import Refusal
from coindrv.contract.result import Result
from coindrv.contract.status import AT_BOTH, AT_LOWER, AT_UPPER, BASIC, BETWEEN, Stop
from nlio.model import ON_COLUMNS, ON_ROWS, Model
from nlio.source import read_text

_LETTERS = {BASIC: "b", AT_LOWER: "l", AT_UPPER: "u", AT_BOTH: "s", BETWEEN: "f"}
_NO_PRICE = 1e-9  # which the report shows as "< eps"


class _Members(NamedTuple):
    """The rows or the columns, as one list for each field."""

    names: list[str]
    statuses: list[str]
    values: list[float]
    prices: list[float]
    lower: list[float]
    upper: list[float]
    is_integer: list[bool]


def _status(result: Result) -> tuple[str, str]:
    """In words and in letters.

    Clients take any feasible point of an LP, and PuLP one of a MIP, for optimal. So a doubtful one
    is undefined, as is every LP without an optimum under glpsol's presolver.
    """
    if not result.model.is_discrete:
        return ("OPTIMAL", "f f") if result.status == "optimal" else ("UNDEFINED", "u u")
    if result.status == "feasible" and is_at_limit(result):
        return "INTEGER NON-OPTIMAL", "f"
    verdicts = {"optimal": ("INTEGER OPTIMAL", "o"), "infeasible": ("INTEGER EMPTY", "n")}
    return verdicts.get(result.status, ("INTEGER UNDEFINED", "u"))


def closing_line(result: Result) -> str:
    if result.status == "optimal":
        return (
            "INTEGER OPTIMAL SOLUTION FOUND"
            if result.model.is_discrete
            else "OPTIMAL LP SOLUTION FOUND"
        )
    if result.status in ("infeasible", "unbounded"):
        side = "PRIMAL" if result.status == "infeasible" else "DUAL"
        return f"PROBLEM HAS NO {side} FEASIBLE SOLUTION"
    cause = "TIME LIMIT EXCEEDED" if result.stop is Stop.TIME else "NOTHING PROVEN"
    return f"{cause}; SEARCH TERMINATED"


def _members(result: Result) -> tuple[_Members, _Members]:
    model, width, height = result.model, result.model.num_cols, result.model.num_rows
    basis = basis_of(result) or (np.full(width, AT_LOWER), np.full(height, BASIC))
    columns, rows = ([_LETTERS[status] for status in part.tolist()] for part in basis)
    return (
        _Members(
            model.all_row_names(),
            rows,
            row_values(result),
            filled(result.duals, height),
            model.row_lower.tolist(),
            model.row_upper.tolist(),
            [False] * height,
        ),
        _Members(
            model.all_col_names(),
            columns,
            filled(result.x, width),
            filled(result.reduced_costs, width),
            model.col_lower.tolist(),
            model.col_upper.tolist(),
            model.integer.tolist(),
        ),
    )


def _head(result: Result) -> Iterator[str]:
    model, whole = result.model, result.model.integer
    binary = whole & (model.col_lower == 0) & (model.col_upper == 1)
    counts = f" ({whole.sum()} integer, {binary.sum()} binary)" * model.is_discrete
    sense = "MAXimum" if model.objective.maximize else "MINimum"
    yield f"Problem:    {model.name.replace(':', '_')}"
    yield f"Rows:       {model.num_rows}"
    yield f"Columns:    {model.num_cols}{counts}"
    yield f"Non-zeros:  {len(model.matrix.value)}"
    yield f"Status:     {_status(result)[0]}"
    yield f"Objective:  {model.objective.name} = {(result.objective or 0):.10g} ({sense})"


def solution_lines(result: Result) -> Iterator[str]:
    model, is_mip = result.model, result.model.is_discrete
    yield from (f"c {line}" for line in _head(result))
    kind = f"{'mip' if is_mip else 'bas'} {model.num_rows} {model.num_cols}"
    yield from ("c", f"s {kind} {_status(result)[1]} {number(result.objective or 0)}")
    shown = cache(_whole_or_number if is_mip else number)  # most values recur
    for letter, members in zip("ij", _members(result), strict=True):
        entries = enumerate(zip(members.statuses, members.values, members.prices, strict=True), 1)
        if is_mip:
            yield from (f"{letter} {k} {shown(value)}" for k, (_, value, _) in entries)
        else:
            yield from (f"{letter} {k} {s} {shown(v)} {shown(p)}" for k, (s, v, p) in entries)
    yield "e o f"


def _whole_or_number(value: float) -> str:
    return f"{value + 0.0:.0f}" if value.is_integer() else number(value)


def _figures(status: str, value: float, price: float, lower: float, upper: float, mark: str) -> str:
    """The part of a report's line after the name. In a MIP, `mark` takes the status's place."""
    cells = [f"{v + 0.0:.6g}" if math.isfinite(v) else "" for v in (value, lower, upper)]
    if lower == upper:
        cells[2] = "="
    if not mark:
        mark = "B" if status == "b" else f"N{status.upper()}"
        if status != "b":
            cells.append("< eps" if abs(price) <= _NO_PRICE else f"{price:.6g}")
    return f"{mark:<2} " + "".join(f"{cell:>13} " for cell in cells)


def _report_table(members: _Members, is_mip: bool) -> Iterator[str]:
    figures = cache(_figures)
    for k, (name, *fields, is_integer) in enumerate(zip(*members, strict=True), 1):
        label = f"{name:<12}" if len(name) <= 12 else f"{name}\n{'':19}"
        mark = ("*" if is_integer else " ") if is_mip else ""
        yield f"{k:>6} {label} {figures(*fields, mark)}"


def report_lines(result: Result) -> Iterator[str]:
    is_mip = result.model.is_discrete
    yield from _head(result)
    for title, members in zip(("  Row name  ", "Column name "), _members(result), strict=True):
        figures = "   Activity     Lower bound   Upper bound"
        yield from (
            "",
            f"   No. {title} {'  ' if is_mip else 'St'}{figures}" + "    Marginal" * (not is_mip),
        )
        yield f"------ ------------ {'  ' if is_mip else '--'}" + " -------------" * (4 - is_mip)
        yield from _report_table(members, is_mip)
    check = result.check.describe() if result.check else "no point to check"
    yield from ("", f"coindrv's check: {check}", "", "End of output")


def _bounds(lower: float, upper: float) -> str:
    finite = [number(bound) for bound in (lower, upper) if math.isfinite(bound)]
    if len(finite) == 2:
        return f"s {finite[0]}" if lower == upper else f"d {finite[0]} {finite[1]}"
    return f"{'l' if math.isfinite(lower) else 'u'} {finite[0]}" if finite else "f"


def problem_lines(model: Model) -> Iterator[str]:
    goal, matrix, is_mip = model.objective, model.matrix, model.is_discrete
    kind = f"{'mip' if is_mip else 'lp'} {'max' if goal.maximize else 'min'}"
    yield f"p {kind} {model.num_rows} {model.num_cols} {len(matrix.value)}"
    yield f"n z {goal.name.replace(' ', '_')}"
    for i, name in enumerate(model.all_row_names()):
        yield f"i {i + 1} {_bounds(model.row_lower[i], model.row_upper[i])}"
        yield f"n i {i + 1} {name.replace(' ', '_')}"
    for j, name in enumerate(model.all_col_names()):
        kind = ("i " if model.integer[j] else "c ") * is_mip
        yield f"j {j + 1} {kind}{_bounds(model.col_lower[j], model.col_upper[j])}"
        yield f"n j {j + 1} {name.replace(' ', '_')}"
    costs = [
        (-1, goal.constant),
        *zip(goal.columns.tolist(), goal.coefficients.tolist(), strict=True),
    ]
    yield from (f"a 0 {j + 1} {number(cost)}" for j, cost in costs if cost)
    entries = (part.tolist() for part in (matrix.row + 1, matrix.index + 1, matrix.value))
    yield from (f"a {i} {j} {number(value)}" for i, j, value in zip(*entries, strict=True))
    yield "e o f"


def with_basis(model: Model, path: str) -> Model:
    """The statuses in a file that --write has made of an LP."""
    statuses = {"j": np.zeros(model.num_cols), "i": np.zeros(model.num_rows)}
    codes = {letter: status for status, letter in _LETTERS.items()}
    for line, words in enumerate(map(str.split, read_text(path).split("\n")), 1):
        try:
            if words and words[0] in statuses:
                statuses[words[0]][int(words[1]) - 1] = codes[words[2]]
        except (KeyError, IndexError, ValueError):
            raise Refusal(
                f"{path}:{line}: this is no line of a basic solution of this model"
            ) from None
    basis = {(ON_COLUMNS, "sstatus"): statuses["j"], (ON_ROWS, "sstatus"): statuses["i"]}
    return model.changed(suffixes=model.suffixes | basis)
