"""AMPL's convention, and what its clients expect of each solver's own program."""

from __future__ import annotations

import contextlib
import os
import re
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from coindrv.contract.errors import Refusal
from coindrv.contract.result import (
    IPOPT_MULTIPLIERS,
    Result,
    bound_duals,
    ipopt_multipliers,
    sol_message,
)
from coindrv.contract.status import ENDINGS, Stop, defused
from coindrv.engines.ipopt.review import STAND_IN
from coindrv.supervise.console import Console, printable
from nlio.model import ON_COLUMNS
from nlio.sol import Solution, Suffix

_JUMP_HEADER = re.compile(rb"g3 1 1 0\r?\n[ \d]+\r?\n \d+ 1\r?\n")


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
    from nlio.nl.header import header_of

    if not (header := header_of(path)):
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
    suffixes, reduced = result.suffixes, result.reduced_costs
    if all(suffix.name not in IPOPT_MULTIPLIERS for suffix in suffixes):
        sides = bound_duals(model, np.zeros(model.num_cols) if reduced is None else reduced)
        suffixes = ipopt_multipliers(*sides) + suffixes
    duals = np.zeros(model.num_rows) if result.duals is None else result.duals
    return replace(result, x=x, duals=duals, suffixes=suffixes)


def _is_from_jump(path: str) -> bool:
    """AMPL and Pyomo comment their headers. JuMP does not, and has one "nonlinear" objective."""
    if not os.path.isfile(path):  # a pipe cannot be read twice
        return False
    with contextlib.suppress(OSError), open(path, "rb") as stream:
        return bool(_JUMP_HEADER.match(stream.read(200)))
    return False


def _with_bound_duals(result: Result) -> Result:
    """JuMP ignores rc. The zeros are there too, as it takes a file with no entry to lack duals."""
    has_own = any(s.name in IPOPT_MULTIPLIERS and len(s.values) for s in result.suffixes)
    if has_own or result.reduced_costs is None:
        return result
    sides = zip(("lower", "upper"), bound_duals(result.model, result.reduced_costs), strict=True)
    everywhere = np.arange(result.model.num_cols)
    added = [Suffix(ON_COLUMNS, f"{side}_bound_duals", everywhere, z) for side, z in sides]
    return replace(result, suffixes=result.suffixes + added)


def _scip_lines(result: Result) -> list[str]:
    from coindrv.callers.scip import closing_lines

    return closing_lines(result)


def is_from_pyomo(path: str) -> bool:
    """Pyomo's plugins name their files so. On a failure they show our output, but never a .sol."""
    return path.endswith(".pyomo.nl")


def _ipopt_on_refusal(cause: str) -> list[str]:
    unknown = re.findall(r"unknown option '(\w+)'", cause)
    return [f'OPTION_INVALID: Read Option: "{name}". It is not a valid option.' for name in unknown]


def ipopt_documentation(mode: str) -> str:
    """The answer to `ipopt --print-options`."""
    from coindrv.engines.ipopt.registry import print_documentation
    from coindrv.supervise.watch import output_of

    if mode not in ("text", "latex", "doxygen"):
        raise Refusal(f"--print-options takes text, latex or doxygen, not {mode!r}")
    return output_of(print_documentation, mode).partition("This is Ipopt version")[0]


# By the program that a client takes us for.
_COMPLETIONS: dict[str, Callable[[Result], Result]] = {"ipopt": _with_point_and_multipliers}
_CLOSING_LINES: dict[str, Callable[[Result], list[str]]] = {"scip": _scip_lines}
_REFUSAL_LINES: dict[str, Callable[[str], list[str]]] = {"ipopt": _ipopt_on_refusal}
# Endings for which the program writes no .sol, and Pyomo looks for these words in its log.
_IN_THE_LOG_ALONE = {
    ("ipopt", Stop.FREEDOM): "Exception: TOO_FEW_DEGREES_OF_FREEDOM: Too few degrees of freedom"
}


def refusal_lines(program: str, cause: str) -> list[str]:
    """A refusal in the words that scripts look for in the program's log."""
    return _REFUSAL_LINES[program](cause) if program in _REFUSAL_LINES else []


def words_for_no_sol(program: str, path: str, result: Result) -> str | None:
    return _IN_THE_LOG_ALONE.get((program, result.stop)) if is_from_pyomo(path) else None


def solution_of(result: Result, solver: str, path: str) -> Solution:
    if complete := _COMPLETIONS.get(solver):
        result = complete(result)
    return (_with_bound_duals(result) if _is_from_jump(path) else result).to_solution()


def closing_lines(result: Result, solver: str) -> list[str]:
    """What a client reads from the end of the log."""
    write = _CLOSING_LINES.get(solver)
    return write(result) if write else []


TIME_LIMIT_ADVICE = (
    "No time limit is set. Pyomo's timelimit= kills coindrv and loses the point; "
    "options={'reslim': SECONDS} keeps it."
)


class ProbedConsole(Console):
    """Pyomo takes the words below for a yes to `has_linear_solver`, so a stand-in changes them."""

    def relay(self, data: bytes) -> None:
        if any(warning.endswith(STAND_IN) for warning in self.warnings):
            data = data.replace(b"running with linear solver", b"running instead with")
        super().relay(data)
