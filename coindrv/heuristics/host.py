"""What the local search needs of an engine: solves, and a place for the incumbent."""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from coindrv.analysis.intervals import Interval
from coindrv.contract.job import Job, Outcome
from coindrv.heuristics.starts import Starts
from coindrv.search.incumbent import Incumbent
from nlio.arrays import Array
from nlio.model import Model


class LocalOptimum(NamedTuple):
    x: Array
    value: float  # the objective as a minimisation


class Root(NamedTuple):
    """Of a MIP's relaxation."""

    x: Array | None  # an optimum, or where an interior-point method was stopped
    is_hard: bool  # for the simplex method
    seconds: float


class Host(ABC):
    job: Job
    incumbent: Incumbent
    box: Interval
    random: np.random.Generator
    takes_the_model = True  # whether `solve_around` takes the model's own functions

    @property
    @abstractmethod
    def work(self) -> float:
        """Of all its solves, as `Effort` counts it."""

    @abstractmethod
    def offer(self, x: Array) -> bool:
        """To the incumbent, and to the listener if it is taken."""

    @abstractmethod
    def solve_fixed(self, x: Array) -> LocalOptimum | None:
        """The optimum with the discrete choices of a point, which is offered too."""

    @abstractmethod
    def solve_around(self, x: Array, free: Array, cutoff: float) -> Outcome:
        """A search with a small limit on its work, with all but the free columns fixed."""


class LinearHost(Host):
    root: Root | None = None

    @abstractmethod
    def solve_root(self) -> None:
        """It gives the incumbent its bound."""

    @abstractmethod
    def resolve(self, box: Interval, deadline: float) -> Array | None:
        """As `diving.Resolve`. Without a deadline, it counts iterations."""

    @abstractmethod
    def solve_within(self, x: Array, free: Array, box: Interval) -> None:
        """As `solve_around`, for a point that need not be feasible. It offers what it finds."""


class NonlinearHost(Host):
    @property
    @abstractmethod
    def starts(self) -> Starts: ...

    @abstractmethod
    def fixed_box(self, x: Array) -> Interval:
        """The box with the discrete choices of a point."""

    @abstractmethod
    def least_violation(self, x: Array) -> Array:
        """The point with these discrete choices that violates the rows least."""

    @abstractmethod
    def solve_relaxation(self, start: Array) -> Array:
        """Where a local solve without integrality ends, feasible or not."""

    @abstractmethod
    def dive(self, start: Array) -> None:
        """Solve the relaxation and fix ever more integers, offering what comes of it."""

    @abstractmethod
    def solve_subproblem(self, model: Model, cutoff: float | None, is_brief: bool) -> Outcome:
        """A search of another model, with a small limit on its work."""
