"""The solution file, basis file and closing lines of the cbc program."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from coindrv.callers.session import filled, is_at_gap, is_at_limit, number, row_values
from coindrv.contract.errors import Refusal
from coindrv.contract.result import Result, basis_of
from coindrv.contract.status import AT_BOTH, AT_LOWER, AT_UPPER, BASIC, BETWEEN, Stop
from coindrv.output.table import csv_text
from nlio.model import ON_COLUMNS, ON_ROWS, Model
from nlio.source import read_text

PRINTING = ("normal", "integer", "rows", "all", "csv")
_NO_OBJECTIVE = 1e50
_FEW_COLUMNS = 50  # below which the zeros are printed too
# A limit, as the solution file and as the log word it.
_LIMITS = {
    Stop.TIME: ("time", "Stopped on time limit"),
    Stop.NODES: ("iterations", "Stopped on node limit"),
    Stop.SOLUTIONS: ("iterations", "Stopped on solution limit"),
    Stop.INTERRUPT: ("ctrl-c", "User ctrl-c"),
}
_OTHER_LIMIT = "iterations", "Stopped on iterations limit"
_GLPK_STATUS = {"optimal": 5, "infeasible": 4}
_GLPK_BASIS = {BASIC: 1, AT_LOWER: 2, AT_UPPER: 3, BETWEEN: 4, AT_BOTH: 5}
_NO_GAP = 1e-9  # below this, the log says that the search is complete


def _ending(result: Result, increment: float) -> tuple[str, str]:
    """The start of the solution file, and the log's `Result`."""
    if is_at_gap(result, increment):
        return "Optimal (within gap tolerance)", "Optimal solution found (within gap tolerance)"
    if result.status == "optimal":
        return "Optimal", "Optimal solution found"
    if result.status == "infeasible" or result.stop is Stop.CUTOFF:
        return "Infeasible", "Problem proven infeasible"
    if result.status == "unbounded":
        return "Unbounded", "Linear relaxation unbounded"
    if not is_at_limit(result):  # without the words in brackets, PuLP takes it for solved
        return "Stopped on difficulties (nothing proven)", "Stopped on difficulties"
    cause, words = _LIMITS.get(result.stop, _OTHER_LIMIT)
    if result.objective is None:
        cause += " (no integer solution - continuous used)"
    return f"Stopped on {cause}", words


def _decimal(value: float) -> str:
    """Clients expect no exponent."""
    return np.format_float_positional(
        value + 0.0, precision=max(8, 15 - int(np.log10(abs(value) or 1))), min_digits=8
    )


def solution_lines(result: Result, printing: str, increment: float = 0.0) -> Iterator[str]:
    model, objective = result.model, result.objective
    unknown = _NO_OBJECTIVE * model.sense * is_at_limit(result)
    shown = _decimal(unknown if objective is None else objective)
    if printing == "csv":
        values = [int(v) if v.is_integer() else v for v in filled(result.x, model.num_cols)]
        cells = zip(model.all_col_names(), values, strict=True)
        yield from csv_text([("name", "solution"), *cells]).split("\n")[:-1]
        return
    yield f"{_ending(result, increment)[0]} - objective value {shown}"
    line = "{:>7} {:<20} {:>22} {:>22}".format
    if printing in ("rows", "all"):
        rows = zip(
            model.all_row_names(),
            row_values(result),
            filled(result.duals, model.num_rows),
            strict=True,
        )
        yield from (
            line(i, name, number(value), number(dual)) for i, (name, value, dual) in enumerate(rows)
        )
    dual_values = filled(result.reduced_costs, model.num_cols)
    for j, value in enumerate(filled(result.x, model.num_cols)):
        is_wanted = (
            value and model.integer[j]
            if printing == "integer"
            else value or printing == "all" or model.num_cols < _FEW_COLUMNS
        )
        if is_wanted:
            yield line(j, model.col_name(j), number(value), number(dual_values[j]))


def glpk_solution_lines(result: Result) -> Iterator[str]:
    """The file of `gsolution`, in an old format of GLPK. The objective is its first row."""
    model, objective = result.model, number(result.objective or 0)
    status = _GLPK_STATUS.get(result.status, 1)
    yield f"{model.num_rows + 1} {model.num_cols}"
    values = [*row_values(result), *filled(result.x, model.num_cols)]
    if model.is_discrete:
        yield f"{2 if result.status == 'feasible' and is_at_limit(result) else status} {objective}"
        yield from (objective, *map(number, values))
        return
    yield from (
        f"{2 if result.status == 'optimal' else status} 2 {objective}",
        f"4 {objective} 1.0",
    )
    columns, rows = basis_of(result) or (np.full(model.num_cols, AT_LOWER), np.ones(model.num_rows))
    dual_values = [
        *filled(result.duals, model.num_rows),
        *filled(result.reduced_costs, model.num_cols),
    ]
    for place, value, dual_value in zip([*rows, *columns], values, dual_values, strict=True):
        yield f"{_GLPK_BASIS[place]} {number(value)} {number(dual_value)}"


def size_line(model: Model) -> str:
    sizes = f"{model.num_rows} rows, {model.num_cols} columns"
    return f"Problem {model.name} has {sizes} and {len(model.matrix.value)} elements"


def statistics_lines(model: Model) -> Iterator[str]:
    binary = model.integer & (model.col_lower >= 0) & (model.col_upper <= 1)
    costs = np.count_nonzero(model.objective.coefficients)
    yield (
        f"Problem has {model.num_rows} rows, {model.num_cols} columns ({costs} with objective) "
        f"and {len(model.matrix.value)} elements"
    )
    if integral := model.integer.sum():
        yield f"Original problem has {integral} integers ({binary.sum()} of which binary)"


def closing_lines(result: Result, increment: float = 0.0) -> Iterator[str]:
    objective, bound, seconds = result.objective, result.bound, f"{result.seconds:.2f}"
    iterations, nodes = result.iterations or 0, result.nodes or 0
    if result.model.objective.maximize:  # Pyomo learns the sense from this line alone
        yield "CoinLpIO::readLp(): Maximization problem reformulated as minimization"
    effort = f"took {iterations} iterations and {nodes} nodes ({seconds} seconds)"
    has_gap = bound is not None and (result.gap is None or result.gap > _NO_GAP)
    if has_gap:
        best = result.model.sense * _NO_OBJECTIVE if objective is None else objective
        reached = f"best objective {number(best)} (best possible {number(bound or 0)})"
        yield f"Cbc0005I Partial search - {reached}, {effort}"
    elif result.status == "optimal" and objective is not None:
        yield f"Cbc0001I Search completed - best objective {number(objective)}, {effort}"
    yield from ("", f"Result - {_ending(result, increment)[1]}", "")
    figures = {"Enumerated nodes": str(nodes), "Total iterations": str(iterations)}
    figures |= {"Time (CPU seconds)": seconds, "Time (Wallclock seconds)": seconds}
    if objective is not None and result.status != "unbounded":
        side = "Upper bound" if result.model.objective.maximize else "Lower bound"
        gap = {side: _decimal(bound or 0), "Gap": _decimal(result.gap or 0)} if has_gap else {}
        figures = {"Objective value": _decimal(objective), **gap, **figures}
    yield from (f"{label + ':':<32}{text}" for label, text in figures.items())
    yield from (
        "",
        f"Total time (CPU seconds):       {seconds}   (Wallclock seconds):       {seconds}",
    )


def with_basis(model: Model, path: str) -> Model:
    columns, rows = np.full(model.num_cols, AT_LOWER), np.full(model.num_rows, BASIC)
    column_of, row_of = (
        {name: k for k, name in enumerate(names)}
        for names in (model.all_col_names(), model.all_row_names())
    )
    for line, words in enumerate(map(str.split, read_text(path).split("\n")), 1):
        if not words or words[0] in ("NAME", "ENDATA") or words[0].startswith("*"):
            continue
        try:
            if words[0] in ("XU", "XL"):
                columns[column_of[words[1]]] = BASIC
                rows[row_of[words[2]]] = AT_UPPER if words[0] == "XU" else AT_LOWER
            else:
                columns[column_of[words[1]]] = {"UL": AT_UPPER, "LL": AT_LOWER, "BS": AT_LOWER}[
                    words[0]
                ]
        except (KeyError, IndexError):
            raise Refusal(
                f"{path}:{line}: expected XU, XL, UL or LL, and names of this model"
            ) from None
    return model.changed(
        suffixes=model.suffixes | {(ON_COLUMNS, "sstatus"): columns, (ON_ROWS, "sstatus"): rows}
    )
