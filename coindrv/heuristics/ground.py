"""What the moves of one local search share."""

from __future__ import annotations

import math
from functools import cached_property
from typing import Generic, TypeVar

from coindrv.contract.job import Outcome
from coindrv.contract.status import Stop
from coindrv.heuristics.host import Host, LocalOptimum
from coindrv.heuristics.neighbourhoods import Neighbourhoods
from coindrv.heuristics.tabu_search import TabuSearch, tabu_search_for
from coindrv.heuristics.tangents import Tangents
from nlio.arrays import Array

AnyHost = TypeVar("AnyHost", bound=Host, covariant=True)
_REMEMBERED = 12  # assignments, which local branching rules out
_FIRST_SHARE = 0.25  # of the integers, that a subproblem frees
_FIRST_COUNT = 200  # the most that it frees at first
_GROWTH, _SHRINKAGE = 1.3, 0.7
_FEW_NODES = 200
# What a subproblem has to gain, so that it does not find the same point again.
_RELATIVE_GAIN = 1e-5
_ABSOLUTE_GAIN = 1e-7  # added to that, for an objective near zero


def cutoff_below(value: float) -> float:
    return value - _RELATIVE_GAIN * abs(value) - _ABSOLUTE_GAIN


class Ground(Generic[AnyHost]):
    def __init__(self, host: AnyHost) -> None:
        self.host, self.incumbent, self.random = host, host.incumbent, host.random
        self.model, self.choices = (
            host.job.model,
            host.job.model.integer & (host.box[0] < host.box[1]),
        )
        self.own_work = 0.0  # of the moves that solve nothing
        self.tried: list[Array] = []  # choices that led nowhere, the latest last
        self.polished = math.inf  # the best value whose continuous part has been solved for
        self.shares: dict[str, float] = {}

    @cached_property
    def neighbourhoods(self) -> Neighbourhoods:
        return Neighbourhoods(self.model, self.host.box, self.random)

    @cached_property
    def tangents(self) -> Tangents:
        return Tangents(self.model, self.host.box, self.random)

    @cached_property
    def tabu(self) -> TabuSearch | None:
        return tabu_search_for(self.model, self.host.box, int(self.random.integers(2**31)))

    @property
    def work(self) -> float:
        return self.host.work + self.own_work

    @property
    def x(self) -> Array:
        assert self.incumbent.x is not None
        return self.incumbent.x

    def share(self, kind: str) -> float:
        """Of the integers, that a neighbourhood of this kind leaves free."""
        return self.shares.get(kind, min(_FIRST_SHARE, _FIRST_COUNT / max(self.choices.sum(), 1)))

    def adapt(self, kind: str, outcome: Outcome) -> None:
        """A neighbourhood that was searched to its end may grow, and any other has to shrink."""
        is_done = (
            outcome.stop in (Stop.OPTIMAL, Stop.INFEASIBLE)
            and (outcome.effort.nodes or 0) < _FEW_NODES
        )
        self.shares[kind] = min(self.share(kind) * (_GROWTH if is_done else _SHRINKAGE), 1.0)

    def follow_up(self, x: Array | None) -> LocalOptimum | None:
        """The best that the choices of a point allow, nearby."""
        if x is None:
            return None
        x = x[: self.model.num_cols]
        self.host.offer(x)
        self.tried = [*self.tried[-_REMEMBERED:], x]
        if found := self.host.solve_fixed(x):
            self.polished = min(self.polished, found.value)
        return found
