"""The result of a run, and its forms as JSON and as a .sol file."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from coindrv.contract.check import Check
from coindrv.contract.status import Stop
from coindrv.contract.tolerances import GAP_FLOOR
from coindrv.contract.version import __version__
from nlio.arrays import Array
from nlio.model import ON_COLUMNS, ON_OBJECTIVES, ON_PROBLEM, ON_ROWS, Model
from nlio.sol import Solution, Suffix

JSON_FORMAT = 1


@dataclass
class Result:
    """`objective` is set only for a point that passed the check.

    `x` may also be the last iterate of a local solver, which is not feasible.
    """

    model: Model = field(repr=False)
    solver: str
    engine: str
    status: str
    message: str
    solve_result_num: int
    model_status: int
    solver_status: int
    stop: Stop = field(repr=False)
    engine_message: str = ""
    objective: float | None = None
    bound: float | None = None
    check: Check | None = field(default=None, repr=False)
    x: Array | None = None
    duals: Array | None = None
    reduced_costs: Array | None = None
    suffixes: list[Suffix] = field(default_factory=list, repr=False)
    iterations: int | None = None
    nodes: int | None = None
    evaluation_errors: int = 0
    seconds: float = 0.0
    interrupted: bool = False
    options: list[dict[str, Any]] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    history: list[tuple[Any, ...]] = field(default_factory=list, repr=False)
    proof: str | None = None  # what backs its global claim; see PROOFS
    is_retried: bool = field(default=False, repr=False)

    @property
    def gap(self) -> float | None:
        if self.objective is None or self.bound is None:
            return None
        return abs(self.objective - self.bound) / max(abs(self.objective), GAP_FLOOR)

    @property
    def exit_code(self) -> int:
        return 130 if self.interrupted else int(self.status == "error")

    def to_json(self) -> dict[str, Any]:
        """Plain data, with None for numbers that are unknown or infinite."""
        model = self.model
        head = {
            "format": JSON_FORMAT,
            **{name: getattr(self, name) for name in _JSON_FIELDS},
            "check": self.check.to_json() if self.check else None,
        }
        rows = self.check.rows if self.check else None
        return _finite(head) | {
            "variables": _table(model.all_col_names(), self.x, "reduced_cost", self.reduced_costs),
            "constraints": _table(model.all_row_names(), rows, "dual", self.duals),
        }

    def to_solution(self) -> Solution:
        model, suffixes = self.model, list(self.suffixes)
        if self.reduced_costs is not None:
            # With its zeros, since Pyomo has no value for a variable that is left out.
            everywhere = np.arange(model.num_cols)
            suffixes.append(Suffix(ON_COLUMNS, "rc", everywhere, self.reduced_costs + 0.0))
        if model.is_discrete and self.bound is not None:
            figures = {"bestbound": self.bound}
            if self.objective is not None and self.gap is not None:
                figures |= {"relmipgap": self.gap, "absmipgap": abs(self.objective - self.bound)}
            places = {ON_PROBLEM: 0}
            if model.objectives and model.objective_index is not None:
                places[ON_OBJECTIVES] = model.objective_index
            for name, value in figures.items():
                for target, index in places.items():
                    suffixes.append(
                        Suffix(target, name, np.array([index]), np.array([float(value)]))
                    )
        return Solution(
            sol_message(self.solver, self.message),
            model.num_rows,
            model.num_cols,
            self.duals,
            self.x,
            self.solve_result_num,
            model.objective_index or 0,
            tuple(s for s in suffixes if s.target != ON_ROWS or model.num_rows),
            model.nl_options,
            model.vbtol,
        )


_JSON_FIELDS = (
    *("solver", "status", "message", "solve_result_num", "model_status", "solver_status"),
    *("objective", "bound", "gap", "seconds", "engine", "engine_message", "iterations", "nodes"),
    *("evaluation_errors", "options", "notes", "warnings", "proof"),
)


def sol_message(solver: str, message: str) -> str:
    """Always two lines, since callers count them."""
    return f"coindrv {__version__} ({solver})\n{' '.join(message.split())}"


def _finite(data: Any) -> Any:
    if isinstance(data, dict):
        return {key: _finite(value) for key, value in data.items()}
    if isinstance(data, list):
        return [_finite(value) for value in data]
    return None if isinstance(data, float) and not math.isfinite(data) else data


def _table(names: list[str], values: Array | None, key: str, prices: Array | None) -> list[dict]:
    first, second = (
        [None] * len(names) if v is None else np.where(np.isfinite(v), v, np.array(None)).tolist()
        for v in (values, prices)
    )
    return [{"name": n, "value": v, key: p} for n, v, p in zip(names, first, second, strict=True)]
