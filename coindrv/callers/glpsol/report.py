"""What glpsol's solution files say: from a result of ours, or from such a file."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from coindrv.callers.session import filled, is_at_gap, is_at_limit, row_values
from coindrv.contract.check import Check, Tolerances
from coindrv.contract.errors import Refusal
from coindrv.contract.result import Result, basis_of
from coindrv.contract.status import AT_BOTH, AT_LOWER, AT_UPPER, BASIC, BETWEEN
from coindrv.verify.point import check_point
from nlio.model import ON_COLUMNS, ON_ROWS, Model
from nlio.source import read_text

_BASIS_LETTERS = {BASIC: "b", AT_LOWER: "l", AT_UPPER: "u", AT_BOTH: "s", BETWEEN: "f"}
# By the letters of the `s` line: an LP has one for the primal and one for the dual solution.
_STATUS_WORDS = {
    "f f": "OPTIMAL",
    "f n": "UNBOUNDED",
    "f i": "FEASIBLE",
    "n i": "INFEASIBLE (FINAL)",
    "n f": "INFEASIBLE (FINAL)",
    "u u": "UNDEFINED",
    "o": "INTEGER OPTIMAL",
    "f": "INTEGER NON-OPTIMAL",
    "n": "INTEGER EMPTY",
    "u": "INTEGER UNDEFINED",
}


class Members(NamedTuple):
    """The rows or the columns, as one list for each field."""

    names: list[str]
    statuses: list[str]
    values: list[float]
    dual_values: list[float]
    lower: list[float]
    upper: list[float]
    is_integer: list[bool]


class Report(NamedTuple):
    model: Model
    letters: str  # a key of _STATUS_WORDS
    objective: float
    rows: Members
    columns: Members
    check: Check | None
    nonzeros: int

    @property
    def is_mip(self) -> bool:
        return len(self.letters) == 1

    @property
    def status(self) -> str:
        return _STATUS_WORDS.get(self.letters, "UNDEFINED")

    @property
    def has_point(self) -> bool:
        return self.letters in ("f f", "f i", "o", "f")


def _status_letters(result: Result, is_presolved: bool) -> str:
    """Clients take any feasible point of an LP, and PuLP 3 one of a MIP, for optimal.

    So a doubtful one is undefined, as is every LP without an optimum under glpsol's presolver.
    """
    if not result.model.is_discrete:
        verdicts = {} if is_presolved else {"infeasible": "n i", "unbounded": "f n"}
        return (verdicts | {"optimal": "f f"}).get(result.status, "u u")
    if is_at_gap(result) or (result.status == "feasible" and is_at_limit(result)):
        return "f"
    return {"optimal": "o", "infeasible": "n"}.get(result.status, "u")


def _members(model: Model, rows: tuple, columns: tuple) -> tuple[Members, Members]:
    """Each of the two is given by its statuses, values and dual values."""
    row_facts = model.row_lower.tolist(), model.row_upper.tolist(), [False] * model.num_rows
    column_facts = model.col_lower.tolist(), model.col_upper.tolist(), model.integer.tolist()
    return (
        Members._make((model.all_row_names(), *rows, *row_facts)),
        Members._make((model.all_col_names(), *columns, *column_facts)),
    )


def report_of(result: Result, is_presolved: bool) -> Report:
    model, width, height = result.model, result.model.num_cols, result.model.num_rows
    basis = basis_of(result) or (np.full(width, AT_LOWER), np.full(height, BASIC))
    of_columns, of_rows = ([_BASIS_LETTERS[status] for status in part.tolist()] for part in basis)
    members = _members(
        model,
        (of_rows, row_values(result), filled(result.duals, height)),
        (of_columns, filled(result.x, width), filled(result.reduced_costs, width)),
    )
    letters, objective = _status_letters(result, is_presolved), result.objective or 0.0
    return Report(model, letters, objective, *members, result.check, len(model.matrix.value))


def read_report(model: Model, path: str) -> Report:
    """A file that --write has made. Its point is checked, but its status is taken on trust."""
    sizes, kind, letters = {"i": model.num_rows, "j": model.num_cols}, "", ""
    fields: dict[str, tuple[list, ...]] = {
        letter: (["b"] * size, [0.0] * size, [0.0] * size) for letter, size in sizes.items()
    }
    for line, words in enumerate(map(str.split, read_text(path).split("\n")), 1):
        try:
            if not words or words[0] in ("c", "e"):
                continue
            if words[0] == "s":
                kind, letters = words[1], " ".join(words[4:-1])
                is_sound = [int(word) for word in words[2:4]] == [*sizes.values()]
            else:
                (statuses, values, dual_values), k = fields[words[0]], int(words[1]) - 1
                statuses[k] = words.pop(2) if kind == "bas" else "b"
                values[k], dual_values[k] = (
                    float(words[2]),
                    0.0 if kind == "mip" else float(words[3]),
                )
                is_sound = bool(kind) and k >= 0 and statuses[k] in _BASIS_LETTERS.values()
        except (KeyError, IndexError, ValueError):
            is_sound = False
        if not is_sound:
            raise Refusal(f"{path}:{line}: this is no line of a solution of this model")
    if not kind:
        raise Refusal(f"{path} holds no solution in the format of --write")
    if kind == "ipt":
        letters = "f f" if letters == "o" else "u u"
    if kind != "mip":
        model = model.changed(integer=np.zeros(model.num_cols, bool))
    check = check_point(model, np.array(fields["j"][1]), Tolerances())
    members = _members(model, fields["i"], fields["j"])
    return Report(model, letters, check.objective, *members, check, len(model.matrix.value))


def with_basis(model: Model, path: str) -> Model:
    """The statuses in a file that --write has made of an LP."""
    report, codes = read_report(model, path), {v: k for k, v in _BASIS_LETTERS.items()}
    basis = {
        (target, "sstatus"): np.array([codes[letter] for letter in members.statuses], float)
        for target, members in ((ON_COLUMNS, report.columns), (ON_ROWS, report.rows))
    }
    return model.changed(suffixes=model.suffixes | basis)
