"""AMPL's convention, and what its clients expect of each solver's own program."""

from __future__ import annotations

import re
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from coindrv.contract.result import Result, sol_message
from coindrv.contract.status import ENDINGS, Stop, defused
from coindrv.supervise.console import printable
from nlio.errors import ReadError
from nlio.model import ON_COLUMNS
from nlio.sol import Solution, Suffix
from nlio.source import clean_text, read_bytes


def solve_arguments(arguments: list[str]) -> list[str]:
    """ASL matches -AMPL as a prefix, and a negative value is no flag."""
    words: list[str] = []
    for word in arguments:
        if words and re.match(r"-[\d.]|-inf", word) and not words[-1].startswith("-"):
            words[-1] += f" {word}"
        else:
            words.append("-AMPL" if word.startswith("-AMPL") else word)
    return words


def refusal_solution(path: str, solver: str, cause: str) -> Solution | None:
    """A .sol that says why, if the model's header can be read."""
    from nlio.nl.header import is_binary, parse_header

    try:
        data = read_bytes(path)
        header = parse_header(data if is_binary(data) else clean_text(data, path), path)
    except ReadError:
        return None
    ending = ENDINGS[Stop.REFUSED]
    message = sol_message(solver, defused(f"{ending.phrase}: {printable(cause)}"))
    sizes = header.num_rows, header.num_cols
    return Solution(
        message, *sizes, code=ending.without_point, options=header.options, vbtol=header.vbtol
    )


def _with_point_and_multipliers(result: Result) -> Result:
    """Ipopt always ends at some point, and Pyomo's APPSI cannot read a result that lacks a part."""
    model, x = result.model, result.x
    if x is None and result.stop is Stop.INFEASIBLE:
        x = np.nan_to_num(np.clip(0.0, model.col_lower, model.col_upper), posinf=0, neginf=0)
    if x is None:
        return result
    names = ("ipopt_zU_out", "ipopt_zL_out")  # APPSI reads these two by position
    missing = [name for name in names if all(suffix.name != name for suffix in result.suffixes)]
    zeros = [Suffix.of(ON_COLUMNS, name, np.zeros(model.num_cols)) for name in missing]
    duals = np.zeros(model.num_rows) if result.duals is None else result.duals
    return replace(result, x=x, duals=duals, suffixes=zeros + result.suffixes)


def _scip_lines(result: Result) -> str:
    """SCIP's six closing lines with the checked figures. Pyomo reads them from the log's end."""
    worst = result.model.sense * 1e20
    primal = worst if result.objective is None else result.objective
    rows = {
        "SCIP Status": result.message,
        "Solving Time (sec)": f"{result.seconds:.2f}",
        "Solving Nodes": result.nodes or 0,
        "Primal Bound": f"{primal:+.14e} ({int(result.objective is not None)} solutions)",
        "Dual Bound": f"{-worst if result.bound is None else result.bound:+.14e}",
        "Gap": "infinite" if result.gap is None else f"{100 * result.gap:.2f} %",
    }
    return "\n".join(f"{label:<19}: {text}" for label, text in rows.items())


# By the program that a client takes us for.
_COMPLETIONS: dict[str, Callable[[Result], Result]] = {"ipopt": _with_point_and_multipliers}
_CLOSING_LINES: dict[str, Callable[[Result], str]] = {"scip": _scip_lines}


def solution_of(result: Result, solver: str) -> Solution:
    complete = _COMPLETIONS.get(solver)
    return (complete(result) if complete else result).to_solution()


def closing_lines(result: Result, solver: str) -> list[str]:
    """What a client reads from the end of the log."""
    write = _CLOSING_LINES.get(solver)
    return ["", write(result)] if write else []
