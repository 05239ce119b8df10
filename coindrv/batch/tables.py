"""The rows of a batch as results.csv, as a GAMS trace file, and as a score per solver."""

from __future__ import annotations

import math
import os
import re
from collections import Counter

from coindrv.batch.reference import REFUSED, RIGHT, UNSOLVED, WRONG, is_solved
from coindrv.batch.worker import Row
from coindrv.output.table import csv_text
from nlio.source import split_name

COLUMNS = (
    *("model", "solver", "optfile", "status", "solve_result_num", "objective", "bound", "gap"),
    *("seconds", "iterations", "nodes", "reference", "verdict", "engine", "message", "files"),
)
_TRACE = {
    "InputFileName": "instance",
    "ModelType": "type",
    "SolverName": "solver",
    "OptionFile": "optfile",
    "Direction": "direction",
    "NumberOfEquations": "rows",
    "NumberOfVariables": "columns",
    "NumberOfDiscreteVariables": "discrete",
    "NumberOfNonZeros": "nonzeros",
    "NumberOfNonlinearNonZeros": "nonlinear_nonzeros",
    "ModelStatus": "model_status",
    "SolverStatus": "solver_status",
    "ObjectiveValue": "objective",
    "ObjectiveValueEstimate": "bound",
    "SolverTime": "seconds",
    "NumberOfIterations": "iterations",
    "NumberOfDomainViolations": "evaluation_errors",
    "NumberOfNodes": "nodes",
}


def results_csv(rows: list[Row]) -> str:
    return csv_text([COLUMNS, *([row.get(column) for column in COLUMNS] for row in rows)])


def trace(rows: list[Row]) -> str:
    """The format has no quoting, so names lose the characters that would break it."""
    lines = ["* Trace Record Definition", f"* {','.join(_TRACE)}", "*"]
    for row in rows:
        instance = row["files"].removesuffix(f".{row['entrant']}")
        optfile = os.path.basename(split_name(row["optfile"])[0]) or 0
        record = (
            {"seconds": 0}
            | row
            | {
                "instance": instance,
                "optfile": optfile,
                "direction": int(row.get("sense") == "max"),
            }
        )
        values = (record.get(key) for key in _TRACE.values())
        lines.append(",".join(_trace_field(value) for value in values))
    return "\n".join([*lines, ""])


def _trace_field(value: object) -> str:
    if isinstance(value, str):
        return re.sub(r"[,\x00-\x1f]|^[*=+\-@]", "_", value)
    return "NA" if value is None else str(value)


def by_entrant(rows: list[Row]) -> dict[str, list[Row]]:
    groups: dict[str, list[Row]] = {}
    for row in rows:
        groups.setdefault(row["entrant"], []).append(row)
    return groups


def scores(rows: list[Row], limit: float) -> list[list[str]]:
    """A header and a line per solver. With references, only the models that have one count.

    The mean time is geometric with a shift of 1 s; an unsolved model counts as the limit.
    """
    judged = any(row.get("verdict") for row in rows)
    kinds = [RIGHT, WRONG, UNSOLVED, REFUSED] if judged else ["solved", UNSOLVED, "failed", REFUSED]
    table = [["solver", *kinds, "mean time"]]
    for entrant, group in by_entrant(
        [row for row in rows if row.get("verdict") or not judged]
    ).items():
        counts = Counter(row["verdict"] if judged else _own_word(row) for row in group)
        taken = [row for row in group if row["status"] != "refused"]
        times = [
            row.get("seconds", 0) if is_solved(row) or limit == math.inf else limit for row in taken
        ]
        mean = f"{math.expm1(sum(map(math.log1p, times)) / len(times)):.2f} s" if times else "-"
        table.append([entrant, *(str(counts[kind]) for kind in kinds), mean])
    return table


def _own_word(row: Row) -> str:
    return (
        "solved"
        if is_solved(row)
        else {"error": "failed", "refused": REFUSED}.get(row["status"], UNSOLVED)
    )
