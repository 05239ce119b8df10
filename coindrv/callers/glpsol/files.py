"""The files of glpsol's --write, --wglp and -o, and the lines that close its log."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from coindrv.callers.session import basis_of, filled, is_at_limit, number, row_values
from coindrv.contract.errors import Refusal
from coindrv.contract.result import Result
from coindrv.contract.status import AT_BOTH, AT_LOWER, AT_UPPER, BASIC, BETWEEN, Stop
from nlio.model import ON_COLUMNS, ON_ROWS, Model
from nlio.source import read_text

_LETTERS = {BASIC: "b", AT_LOWER: "l", AT_UPPER: "u", AT_BOTH: "s", BETWEEN: "f"}


class _Member(NamedTuple):
    name: str
    status: str
    value: float
    price: float
    lower: float
    upper: float
    is_integer: bool = False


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


def _members(result: Result) -> tuple[list[_Member], list[_Member]]:
    model = result.model
    columns, rows = basis_of(result) or (
        np.full(model.num_cols, AT_LOWER),
        np.full(model.num_rows, BASIC),
    )
    of_rows = row_values(result), filled(result.duals, len(rows)), model.row_lower, model.row_upper
    of_columns = (
        filled(result.x, len(columns)),
        filled(result.reduced_costs, len(columns)),
        model.col_lower,
        model.col_upper,
        model.integer,
    )
    return (
        list(map(_Member, model.all_row_names(), map(_LETTERS.__getitem__, rows), *of_rows)),
        list(map(_Member, model.all_col_names(), map(_LETTERS.__getitem__, columns), *of_columns)),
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
    for letter, members in zip("ij", _members(result), strict=True):
        for k, (_, status, value, price, *_) in enumerate(members, 1):
            text = f"{value:.0f}" if is_mip and value.is_integer() else number(value)
            yield (
                f"{letter} {k} {text}"
                if is_mip
                else f"{letter} {k} {status} {text} {number(price)}"
            )
    yield "e o f"


def _report_line(k: int, member: _Member, is_mip: bool) -> str:
    name, status, value, price, lower, upper, is_integer = member
    cells = [f"{v + 0.0:.6g}" if math.isfinite(v) else "" for v in (value, lower, upper)]
    cells[2] = "=" if lower == upper else cells[2]
    if is_mip:
        mark = "*" * bool(is_integer)
    else:
        mark = "B" if status == "b" else f"N{status.upper()}"
        cells += [] if status == "b" else ["< eps" if abs(price) <= 1e-9 else f"{price:.6g}"]
    name = f"{name:<12}" if len(name) <= 12 else f"{name}\n{'':19}"
    return f"{k:>6} {name} {mark:<2} " + "".join(f"{cell:>13} " for cell in cells)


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
        yield from (_report_line(k, member, is_mip) for k, member in enumerate(members, 1))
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
