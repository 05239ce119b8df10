"""What the local search needs of an engine: solves, and a place for the incumbent."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple, Protocol

import numpy as np

from coindrv.analysis.intervals import Interval
from coindrv.contract.job import Job, Outcome
from coindrv.heuristics.starts import Starts
from nlio.arrays import Array
from nlio.model import Model


class LocalOptimum(NamedTuple):
    x: Array
    value: float  # the objective as a minimisation


class Incumbent(Protocol):
    """The best checked point of a search."""

    job: Job
    model: Model
    box: Interval
    x: Array | None
    best: float  # its objective, as a minimisation
    iterations: int  # of all continuous solves so far

    def offer(self, x: Array) -> bool:
        """Whether the point has passed the check, is better, and is the incumbent now."""


class Host(Protocol):
    incumbent: Incumbent
    random: np.random.Generator

    @property
    def starts(self) -> Starts: ...

    @property
    def takes_the_model(self) -> bool:
        """Whether `solve_subproblem` takes the model's own functions, and not just linear ones."""

    def fixed_box(self, x: Array) -> Interval:
        """The box with the discrete choices of a point."""

    def solve_fixed(self, x: Array) -> LocalOptimum | None:
        """The optimum with the discrete choices of a point, which is offered too."""

    def least_violation(self, x: Array) -> Array:
        """The point with these discrete choices that violates the rows least."""

    def solve_relaxation(self, start: Array) -> Array:
        """Where a local solve without integrality ends, feasible or not."""

    def dive(self, start: Array) -> None:
        """Solve the relaxation and fix ever more integers, offering what comes of it."""

    def solve_subproblem(self, model: Model, cutoff: float | None, is_brief: bool) -> Outcome:
        """A search with a small limit on its work."""


HostFactory = Callable[[Job], Host]
