"""The solution files of the highs program in each style, its basis file, and its closing lines."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from copy import copy
from typing import cast

import numpy as np

from coindrv.callers.glpsol import files as glpsol
from coindrv.callers.glpsol.report import Members, Report, report_of
from coindrv.callers.session import filled, is_at_limit, number, row_values
from coindrv.contract.errors import Refusal
from coindrv.contract.result import Result, basis_of
from coindrv.contract.status import AT_BOTH, AT_LOWER, AT_UPPER, BASIC, BETWEEN, Stop
from nlio.arrays import Array
from nlio.model import ON_COLUMNS, ON_ROWS, Model
from nlio.source import read_text

# Values of write_solution_style.
RAW = "0"
PRETTY = "1"
GLPSOL_RAW = "2"
GLPSOL_PRETTY = "3"
SPARSE = "4"
STYLES = (RAW, PRETTY, GLPSOL_RAW, GLPSOL_PRETTY, SPARSE)
_LIMITS = {
    Stop.TIME: "Time limit reached",
    Stop.ITERATIONS: "Iteration limit reached",
    Stop.MEMORY: "Memory limit reached",
    Stop.INTERRUPT: "Interrupted by user",
}
_BASIS_CODES = {AT_LOWER: 0, AT_BOTH: 0, BASIC: 1, AT_UPPER: 2, BETWEEN: 3}
_BASIS_STATUSES = {"0": AT_LOWER, "1": BASIC, "2": AT_UPPER, "3": BETWEEN, "4": AT_LOWER}
_BASIS_WORDS = {AT_LOWER: "LB", AT_BOTH: "FX", BASIC: "BS", AT_UPPER: "UB", BETWEEN: "FR"}


def _status(result: Result) -> str:
    if result.status in ("optimal", "infeasible", "unbounded"):
        return result.status.capitalize()
    return _LIMITS.get(result.stop, "Solution limit reached") if is_at_limit(result) else "Unknown"


def _lp_basis(result: Result) -> list[Array] | None:
    """That of a MIP belongs to the solve with fixed integers, which the program does not make."""
    return None if result.model.is_discrete else basis_of(result)


def _has_duals(result: Result) -> bool:
    return result.duals is not None and not result.model.is_discrete


def _by_name(model: Model, columns: Sequence[float], rows: Sequence[float]) -> Iterator[str]:
    for title, names, numbers in (
        ("Columns", model.all_col_names(), columns),
        ("Rows", model.all_row_names(), rows),
    ):
        yield f"# {title} {len(names)}"
        yield from (f"{name} {number(value)}" for name, value in zip(names, numbers, strict=True))


def basis_lines(result: Result) -> Iterator[str]:
    yield "HiGHS_basis_file v2"
    if (basis := _lp_basis(result)) is None:
        yield "None"
        return
    yield "Valid"
    yield from _by_name(result.model, *([_BASIS_CODES[s] for s in part.tolist()] for part in basis))


def with_basis(model: Model, path: str) -> Model:
    """A file of version 2 has a name before each status, and one of version 1 has none."""
    lines = read_text(path).split("\n")
    if lines[1:2] == ["None"]:
        return model
    step = 2 if lines[0].endswith("v2") else 1
    parts = [part.split() for part in "\n".join(lines).split("\n# ")[1:]]
    codes = [part[1 + step :: step] for part in parts]
    is_known = all(code in _BASIS_STATUSES for part in codes for code in part)
    if [len(part) for part in codes] != [model.num_cols, model.num_rows] or not is_known:
        raise Refusal(f"{path} is no HiGHS basis file with the columns and rows of this model")
    columns, rows = (np.array([_BASIS_STATUSES[code] for code in part]) for part in codes)
    basis = {(ON_COLUMNS, "sstatus"): columns, (ON_ROWS, "sstatus"): rows}
    return model.changed(suffixes=model.suffixes | basis)


def _raw_lines(result: Result, is_sparse: bool) -> Iterator[str]:
    model, x = result.model, filled(result.x, result.model.num_cols)
    yield from ("Model status", _status(result), "", "# Primal solution values")
    if result.objective is None:
        yield "None"
    else:
        yield from ("Feasible", f"Objective {number(result.objective)}")
        if is_sparse:
            used = np.flatnonzero(x).tolist()
            yield f"# Columns {-len(used)}"
            yield from (f"{model.col_name(j)} {number(x[j])} {j}" for j in used)
            return
        yield from _by_name(model, x, row_values(result))
    yield from ("", "# Dual solution values")
    if _has_duals(result):
        yield "Feasible"
        dual_values = (
            filled(result.reduced_costs, model.num_cols),
            filled(result.duals, model.num_rows),
        )
        yield from _by_name(model, *dual_values)
    else:
        yield "None"
    yield from ("", "# Basis", *basis_lines(result))


def _pretty_table(
    result: Result, members: Members, basis: Array | None, has_types: bool
) -> Iterator[str]:
    heading = "    Index Status        Lower        Upper       Primal         Dual"
    yield f"{heading}  Type        Name" if has_types else f"{heading}  Name"
    for k, name in enumerate(members.names):
        status = "" if basis is None else _BASIS_WORDS[basis[k]]
        value = "" if result.objective is None else f"{members.values[k]:g}"
        dual_value = f"{members.dual_values[k]:g}" if _has_duals(result) else ""
        figures = f"{members.lower[k]:>12g} {members.upper[k]:>12g} {value:>12} {dual_value:>12}"
        kind = "Integer     " if members.is_integer[k] else "Continuous  "
        yield f"{k:>9} {status:>6} {figures}  {kind if has_types else ''}{name}"


def _pretty_lines(result: Result) -> Iterator[str]:
    report, basis = report_of(result, is_presolved=False), _lp_basis(result)
    of_columns, of_rows = basis or (None, None)
    yield "Columns"
    yield from _pretty_table(result, report.columns, of_columns, result.model.is_discrete)
    yield "Rows"
    yield from _pretty_table(result, report.rows, of_rows, False)
    yield from ("", f"Model status: {_status(result)}")
    yield from ("", f"Objective value: {number(result.objective or 0)}")


def _with_cost_row(report: Report, place: int) -> Report:
    goal = report.model.objective
    fields = goal.name, "b", report.objective, 0.0, -math.inf, math.inf, False
    rows = Members._make(map(copy, report.rows))
    for part, field in zip(rows, fields, strict=True):
        cast(list, part).insert(place, field)
    return report._replace(
        rows=rows, nonzeros=report.nonzeros + int(np.count_nonzero(goal.coefficients))
    )


def solution_lines(result: Result, style: str, cost_row: int | None = None) -> Iterator[str]:
    """In glpsol's styles, the objective is a row at the place `cost_row`."""
    if style in (RAW, SPARSE):
        return _raw_lines(result, style == SPARSE)
    if style == PRETTY:
        return _pretty_lines(result)
    report = report_of(result, is_presolved=False)
    if result.status == "optimal" and report.is_mip:
        report = report._replace(letters="o")  # as it words a stop at its gap
    if cost_row is not None:
        report = _with_cost_row(report, cost_row)
    return (glpsol.solution_lines if style == GLPSOL_RAW else glpsol.report_lines)(report)


def closing_lines(result: Result) -> Iterator[str]:
    yield f"Model status        : {_status(result)}"
    if result.objective is not None and (result.status == "optimal" or is_at_limit(result)):
        yield "Solution status     : feasible"  # PuLP reads this as solved
    if result.objective is not None:
        yield f"Objective value     : {result.objective:.10e}"
    if result.bound is not None:
        yield f"Dual bound          : {result.bound:.10e}"
