"""How Ipopt goes on for ever: it stands still, wanders, or crawls towards infinity."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from coindrv.contract.status import Stop
from coindrv.contract.tolerances import LOCAL_FEASIBILITY
from nlio.arrays import Array

_IDLE_ITERATIONS = 50  # in a row, without a change
_FAR_ITERATIONS = 25  # of a falling objective far out
_LOST_ITERATIONS = 150  # without a smaller violation
_LONGEST_DETOUR = 1000  # iterations without progress that a nonconvex model is allowed
_GAIN = 1e-7  # relative; a smaller one in the objective is no progress
_FAR = 1e12
_STANDSTILL = 1e-10  # a change in the objective or the violation that is no progress


class Progress:
    """`patience` counts iterations without a better feasible point or a smaller violation."""

    def __init__(
        self, watches_distance: bool, may_give_up: Callable[[], bool], patience: float = math.inf
    ) -> None:
        self._patience, self._wandering = patience, 0
        self._best_value = self._best_residual = math.inf  # at feasible points
        self._watches_distance, self._may_give_up = watches_distance, may_give_up
        self._nearest, self._lost = math.inf, 0
        self._standing, self._previous = (math.inf, math.inf, math.inf), math.inf
        self._idle = self._far = 0

    def note(self, objective: float, primal: float, dual: float, x: Array | None) -> None:
        level, violation, residual = self._standing
        moved = (
            abs(objective - level) > _STANDSTILL * abs(objective)
            or abs(primal - violation) > _STANDSTILL
        )
        self._idle += 1
        if moved or dual < residual / 2:
            self._idle, self._standing = 0, (objective, primal, dual)
        falls = objective < min(self._previous, -_FAR)
        self._far = self._far + 1 if falls and x is not None and np.abs(x).max() > _FAR else 0
        self._previous = objective
        self._lost = 0 if primal < max(0.99 * self._nearest, LOCAL_FEASIBILITY) else self._lost + 1
        self._nearest = self._nearest if self._lost else min(self._nearest, primal)
        self._wandering += 1
        if primal > LOCAL_FEASIBILITY:
            self._wandering = self._wandering if self._lost else 0
        elif (
            objective + _GAIN * abs(objective) < self._best_value or dual < self._best_residual / 2
        ):
            self._best_value = min(self._best_value, objective)
            self._best_residual, self._wandering = min(self._best_residual, dual), 0

    @property
    def is_wandering(self) -> bool:
        if self._wandering < self._patience:
            return False
        return self._wandering >= _LONGEST_DETOUR or self._may_give_up()

    def stop(self) -> Stop | None:
        if self._watches_distance and self._far >= _FAR_ITERATIONS:
            return Stop.UNBOUNDED
        # Long detours are normal on a nonconvex model, and after a feasible start.
        is_lost = (
            self._lost >= _LOST_ITERATIONS
            and self._nearest > LOCAL_FEASIBILITY
            and self._may_give_up()
        )
        return (
            Stop.TINY_STEP
            if is_lost or self.is_wandering or self._idle >= _IDLE_ITERATIONS
            else None
        )
