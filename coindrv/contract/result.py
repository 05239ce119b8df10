"""The result of a run, and its forms as JSON and as a .sol file."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from coindrv.contract.check import Check
from coindrv.contract.evidence import Certificate, Doubt, Trait
from coindrv.contract.status import Stop
from coindrv.contract.tolerances import GAP_FLOOR
from coindrv.contract.version import __version__
from nlio.arrays import NO_INDICES, Array
from nlio.model import ON_COLUMNS, ON_OBJECTIVES, ON_PROBLEM, ON_ROWS, Model
from nlio.sol import Solution, Suffix

JSON_FORMAT = 1
IPOPT_MULTIPLIERS = ("ipopt_zL_out", "ipopt_zU_out")
_BINDING = 1e-6
_NO_END = 1e100  # in a suffix, where not every caller reads infinity


class Ranges(NamedTuple):
    """Each has a line (low, high) for each variable or row, within which the basis is optimal."""

    cost: Array
    col_lower: Array
    col_upper: Array
    row_bound: Array  # of the bound that is active, or else nearest
    row_lower: Array
    row_upper: Array

    def suffixes(self) -> Iterator[Suffix]:
        names = ("sensobj", "senslb", "sensub", "sensrhs", "senslb", "sensub")
        for name, target, ends in zip(names, 3 * [ON_COLUMNS] + 3 * [ON_ROWS], self, strict=True):
            for end, values in zip(("lo", "hi"), ends.T, strict=True):
                values = np.clip(values, -_NO_END, _NO_END) + 0.0
                yield Suffix(target, name + end, np.arange(len(values)), values)


class PoolMember(NamedTuple):
    objective: float
    x: Array
    proven: bool  # that no solution outside the pool is better


class ObjectiveValue(NamedTuple):
    name: str
    value: float
    rank: int  # 1 is the first
    proven: bool  # that its rank is optimal, and each before it


class Violation(NamedTuple):
    name: str
    amount: float
    kind: str  # row, lower bound or upper bound


class Change(NamedTuple):
    """One --set, and how many members it has reached."""

    text: str
    variables: int
    rows: int


class StartReport(NamedTuple):
    """What became of a start."""

    outcome: str  # accepted, completed, repaired or dropped
    objective: float | None  # of the checked point that came of it
    matched: int  # values that belong to a variable
    unmatched: int  # names that the model lacks
    broken: list[str]  # the rows that it breaks as given, the worst first; then such bounds


class Wording(NamedTuple):
    """The parts of a message that stand before and after what it says of the point."""

    opening: str = ""
    caveats: tuple[str, ...] = ()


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
    # What the options of docs/studies.md ask for.
    ranges: Ranges | None = field(default=None, repr=False)
    solutions: list[PoolMember] = field(default_factory=list, repr=False)
    objectives: list[ObjectiveValue] = field(default_factory=list)
    violations: list[Violation] = field(default_factory=list)
    reduced_hessian: Array | None = field(default=None, repr=False)
    point_source: str | None = None  # the solver or the move that found it
    bound_source: str | None = None
    # What the verdict rests on.
    certificate: Certificate | None = field(default=None, repr=False)
    doubts: tuple[Doubt, ...] = field(default=(), repr=False)
    traits: Trait = field(default=Trait.NONE, repr=False)
    wording: Wording = field(default=Wording(), repr=False)
    tried: frozenset[str] = field(default=frozenset(), repr=False)  # solvers, if several ran
    start: StartReport | None = None
    changes: list[Change] = field(default_factory=list)

    @property
    def gap(self) -> float | None:
        if self.objective is None or self.bound is None:
            return None
        return abs(self.objective - self.bound) / max(abs(self.objective), GAP_FLOOR)

    @property
    def exit_code(self) -> int:
        return 130 if self.interrupted else int(self.status == "error")

    @property
    def variables(self) -> list[dict[str, Any]]:
        """A record for each, as in the JSON; `pandas.DataFrame` takes the list."""
        ranges = self.ranges and ("cost_range", self.ranges.cost)
        return _table(
            self.model.all_col_names(), self.x, "reduced_cost", self.reduced_costs, ranges
        )

    @property
    def constraints(self) -> list[dict[str, Any]]:
        rows = self.check.rows if self.check else None
        ranges = self.ranges and ("bound_range", self.ranges.row_bound)
        return _table(self.model.all_row_names(), rows, "dual", self.duals, ranges)

    @cached_property
    def _places(self) -> dict[str, int]:
        """Of the rows after the columns. A variable prevails over a row of its name."""
        names = [*self.model.all_col_names(), *self.model.all_row_names()]
        return dict(zip(reversed(names), reversed(range(len(names))), strict=True))

    def value(self, name: str) -> float | None:
        """Of the variable or row; None where there is no point. Raises KeyError."""
        if (place := self._places.get(name)) is None:
            raise KeyError(f"the model has no variable or row {name!r}")
        if self.x is None or self.check is None:
            return None
        width = self.model.num_cols
        return float(self.x[place] if place < width else self.check.rows[place - width])

    def binding_rows(self) -> Array:
        """The numbers of the rows that the point holds at a bound."""
        if self.check is None:
            return NO_INDICES
        ends = self.model.row_lower, self.model.row_upper
        at = (np.isclose(self.check.rows, end, rtol=_BINDING, atol=_BINDING) for end in ends)
        return np.flatnonzero(np.logical_or(*at))

    def to_json(self) -> dict[str, Any]:
        """Plain data, with None for numbers that are unknown or infinite."""
        model, proof = self.model, self.certificate
        head = {
            "format": JSON_FORMAT,
            **{name: getattr(self, name) for name in _JSON_FIELDS},
            "check": self.check.to_json() if self.check else None,
            "certificate": proof and {"shows": proof.shows.value, "form": proof.form.value},
        }
        return _finite(head | self._studies()) | {
            "variables": self.variables,
            "constraints": self.constraints,
            "integer_variables": np.flatnonzero(model.integer).tolist(),
            "binding_constraints": self.binding_rows().tolist(),
        }

    def _studies(self) -> dict[str, Any]:
        names, hessian = self.model.all_col_names() if self.solutions else [], self.reduced_hessian
        found = {
            "solutions": [
                {
                    "objective": objective,
                    "proven": proven,
                    "variables": [
                        {"name": n, "value": v} for n, v in zip(names, x.tolist(), strict=True)
                    ],
                }
                for objective, x, proven in self.solutions
            ],
            "objectives": [each._asdict() for each in self.objectives],
            "violations": [each._asdict() for each in self.violations],
            "start": self.start and self.start._asdict(),
            "changes": [each._asdict() for each in self.changes],
            "reduced_hessian": [] if hessian is None else hessian.tolist(),
        }
        return {key: value for key, value in found.items() if value}

    def to_solution(self) -> Solution:
        model, suffixes = self.model, list(self.suffixes)
        if self.reduced_costs is not None:
            # With its zeros, since Pyomo has no value for a variable that is left out.
            everywhere = np.arange(model.num_cols)
            suffixes.append(Suffix(ON_COLUMNS, "rc", everywhere, self.reduced_costs + 0.0))
        suffixes += self.ranges.suffixes() if self.ranges else ()
        figures: dict[str, float] = {"nsol": len(self.solutions)} if self.solutions else {}
        if model.is_discrete and self.bound is not None:
            figures["bestbound"] = float(self.bound)
            if self.objective is not None and self.gap is not None:
                figures["relmipgap"] = float(self.gap)
                figures["absmipgap"] = float(abs(self.objective - self.bound))
        places = {ON_PROBLEM: 0}
        if model.objectives and model.objective_index is not None:
            places[ON_OBJECTIVES] = model.objective_index
        for name, value in figures.items():
            for target, index in places.items():
                suffixes.append(Suffix(target, name, np.array([index]), np.array([value])))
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
    *("point_source", "bound_source"),
)


def bound_duals(model: Model, reduced_costs: Array) -> tuple[Array, Array]:
    """The duals of the lower and of the upper bounds: a reduced cost's sign says which."""
    signed = model.sense * reduced_costs
    return (
        np.where((signed > 0) & np.isfinite(model.col_lower), reduced_costs, 0.0),
        np.where((signed < 0) & np.isfinite(model.col_upper), reduced_costs, 0.0),
    )


def ipopt_multipliers(lower: Array, upper: Array) -> list[Suffix]:
    """In Ipopt's order, since Pyomo's APPSI reads them by position."""
    sides = zip(IPOPT_MULTIPLIERS, (lower, upper), strict=True)
    return [Suffix.of(ON_COLUMNS, name, values) for name, values in sides][::-1]


def basis_of(result: Result) -> list[Array] | None:
    """AMPL's sstatus of the columns and of the rows."""
    model, found = result.model, {s.target: s for s in result.suffixes if s.name == "sstatus"}
    if not found:
        return None
    statuses = [np.zeros(model.num_cols, int), np.zeros(model.num_rows, int)]
    for target, suffix in found.items():
        statuses[target][suffix.positions] = suffix.values
    return statuses


def sol_message(solver: str, message: str) -> str:
    """Always two lines, since callers count them."""
    return f"coindrv {__version__} ({solver})\n{' '.join(message.split())}"


def _finite(data: Any) -> Any:
    if isinstance(data, dict):
        return {key: _finite(value) for key, value in data.items()}
    if isinstance(data, list):
        return [_finite(value) for value in data]
    return None if isinstance(data, float) and not math.isfinite(data) else data


def _table(
    names: list[str],
    values: Array | None,
    key: str,
    dual_values: Array | None,
    ranges: tuple[str, Array] | None,
) -> list[dict[str, Any]]:
    first, second = (
        [None] * len(names) if v is None else np.where(np.isfinite(v), v, np.array(None)).tolist()
        for v in (values, dual_values)
    )
    table = [{"name": n, "value": v, key: p} for n, v, p in zip(names, first, second, strict=True)]
    if ranges:
        for entry, pair in zip(table, _finite((ranges[1] + 0.0).tolist()), strict=True):
            entry[ranges[0]] = pair
    return table
