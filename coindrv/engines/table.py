"""The solvers by name. Reading this table loads no engine."""

from __future__ import annotations

from importlib import import_module
from types import ModuleType

from coindrv.contract.settings import AUTO
from coindrv.contract.solver import Solver
from coindrv.engines import NAMES

SOLVERS: dict[str, Solver] = {
    name: import_module(f"coindrv.engines.{name}").SOLVER for name in NAMES
}


def part_of(solver: Solver, module: str) -> ModuleType:
    """A module in the solver's folder. Its `adapter` loads the engine."""
    return import_module(f"coindrv.engines.{solver.name}.{module}")


def preload(solver: Solver) -> None:
    """Import what a run needs, so that each child that is forked later starts at once."""
    for module in (part_of(solver, "adapter"), *map(import_module, solver.preloads)):
        if hasattr(module, "preload"):
            module.preload()


def solver_named(word: str) -> str | None:
    """The solver that a word names, in any case and with or without `coin` in front."""
    name = word.lower().removeprefix("coin")
    return name if name in SOLVERS or name == AUTO else None
