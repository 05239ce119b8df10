"""Many rough local solves of a small model at once, by an augmented Lagrangian and Newton steps.

Rows may be violated on the way, at a rising penalty. So a descent passes through places that stop
an interior-point method, and needs no degrees of freedom. Its end is only ever a start for a
solver.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from coindrv.derivatives import derivatives_of
from coindrv.derivatives.batch import BatchDerivatives
from nlio.arrays import Array, Sparse, sums
from nlio.model import Model

_MOST_STEPS = 200
_STEPS_PER_ROUND = 25  # a round ends with new multipliers
_FEASIBLE = 1e-6  # the violation of scaled rows at a proper end
_FEASIBLE_ENOUGH = 3e-4  # at the last step
_NEARLY_FEASIBLE = 1e-2  # from which on it shows that a descent will be no match
_MOST_PENALTY = 1e9
_TO_BOUND = 0.99
_SECONDS_PER_SQUARE = 1.6e-8  # of the number of columns, to fill the dense Hessian
_SECONDS_PER_CUBE = 3e-11  # to factorise it
_SECONDS_PER_STEP = 3e-5  # whatever the size
_SECONDS_PER_PAIR = 2e-8  # of entries in one row
_SECONDS_PER_ENTRY = 5e-8  # of the derivatives
_LEAST_ROOM = 1e-14  # of a column's size, for one that sits on its bound
_NOT_ZERO = 1e-300  # stands for zero as a divisor
_LEAST_DAMPING = 1e-12  # so that raising it again takes few steps
_SLIGHT_SHARE = 1e-7  # of the objective: a gain that is not worth another step
_SLIGHT_GAIN = 1e-8  # the most that counts as slight, in the scaled objective
_NO_GAIN = 1e-3  # of a slight gain: no damping can explain so little
_CLEARLY_WORSE = 1e-3  # relative; such a descent will not beat the best point


class End(NamedTuple):
    place: int  # among the descents
    x: Array
    value: float  # the objective as a minimisation; infinite after a failure
    is_complete: bool  # False if it was given up, as too slow or as no match for the best


class _State(NamedTuple):
    values: Array  # of the scaled rows, and then of the objective
    excess: Array  # of each row over its bounds, as shifted by its multiplier
    merit: Array


def seconds_per_step(model: Model) -> float:
    """Of one descent: an estimate from sizes alone, so that it is the same in every run."""
    derivatives, size = derivatives_of(model.normal), model.num_cols
    pairs = float(np.square(derivatives.pattern.counts[:-1], dtype=float).sum())
    entries = derivatives.num_entries
    dense = _SECONDS_PER_SQUARE * size**2 + _SECONDS_PER_CUBE * size**3
    entries += len(model.normal.constant)
    return _SECONDS_PER_STEP + dense + _SECONDS_PER_PAIR * pairs + _SECONDS_PER_ENTRY * entries


def _line_sums(index: Array, values: Array, size: int) -> Array:
    places = index + size * np.arange(len(values))[:, None]
    return sums(places.ravel(), values.ravel(), size * len(values)).reshape(len(values), size)


def _finite(values: Array) -> Array:
    return np.where(np.isfinite(values), values, 0.0)


def _is_definite(matrix: Array) -> bool:
    try:
        np.linalg.cholesky(matrix)
    except np.linalg.LinAlgError:
        return False
    return True


class Descents:
    """One for each line of `x`, once `restart` has given it a penalty. `sizes` scale columns."""

    def __init__(self, model: Model, x: Array, sizes: Array) -> None:
        self._model, self._x, count = model, x.copy(), len(x)
        self._derivatives = BatchDerivatives(model.normal, count)
        self._sizes = np.where(model.col_lower < model.col_upper, sizes, 0.0)
        pattern = self._derivatives.pattern
        slopes = _finite(self._derivatives.jacobian(x) * self._sizes[pattern.index])
        norms = np.sqrt(np.sort(_line_sums(pattern.row, slopes**2, pattern.height), 0)[count // 2])
        self._scales = 1 / np.where((norms > 0) & np.isfinite(norms), norms, 1)
        self._scales[-1] *= model.sense
        self._sides = model.row_lower * self._scales[:-1], model.row_upper * self._scales[:-1]
        entries = np.arange(pattern.start[-2])
        partners = Sparse(pattern.start[:-1], entries, entries, 0).take(pattern.row[entries])
        self._pairs = partners.row, partners.index  # of entries in one row
        self._pair_rows = pattern.row[partners.row]
        self._pair_places = pattern.index[partners.row] * len(sizes) + pattern.index[partners.index]
        self._multipliers = np.zeros((count, model.num_rows))
        self._penalty, self._damping, self._violation = np.ones((3, count))
        self._gain = np.zeros(count)  # that the last step promised
        self._steps, self._round_steps = np.zeros((2, count), int)

    def restart(self, place: int, x: Array, penalty: float) -> None:
        self._x[place], self._multipliers[place], self._penalty[place] = x, 0, penalty
        self._damping[place], self._violation[place] = 1, math.inf
        self._steps[place] = self._round_steps[place] = self._gain[place] = 0

    def _state_at(self, x: Array) -> _State:
        values = self._derivatives.values(x) * self._scales
        shifted = values[:, :-1] + self._multipliers / self._penalty[:, None]
        excess = shifted - np.clip(shifted, *self._sides)
        return _State(values, excess, values[:, -1] + self._penalty / 2 * (excess**2).sum(1))

    def _merit_derivatives(self, excess: Array) -> tuple[Array, Array]:
        derivatives, x, sizes = self._derivatives, self._x, self._sizes
        pattern, size, penalty = derivatives.pattern, len(sizes), self._penalty[:, None]
        weights = np.column_stack([penalty * excess, np.ones(len(x))])
        slopes = _finite(derivatives.jacobian(x) * self._scales[pattern.row] * sizes[pattern.index])
        gradient = _line_sums(pattern.index, slopes * weights[:, pattern.row], size)
        (left, right), (i, j) = self._pairs, derivatives.hessian_pattern
        stiffness = penalty * ((excess != 0) | (self._sides[0] == self._sides[1]))
        products = slopes[:, left] * slopes[:, right] * stiffness[:, self._pair_rows]
        hessian = _line_sums(self._pair_places, products, size**2).reshape(-1, size, size)
        curvature = _finite(derivatives.hessian(x, weights * self._scales) * sizes[i] * sizes[j])
        hessian[:, i, j] += curvature
        hessian[:, j, i] += curvature * (i != j)
        return gradient, hessian

    def _direction(self, gradient: Array, hessian: Array) -> Array:
        """Newton's, slowed towards a bound by Coleman and Li's scaling, and damped to go down."""
        model, size = self._model, len(self._sizes)
        room = np.where(gradient > 0, self._x - model.col_lower, model.col_upper - self._x)
        braking = (
            np.abs(gradient) * self._sizes / np.maximum(room, _LEAST_ROOM * self._sizes + _NOT_ZERO)
        )
        diagonals = hessian.reshape(len(hessian), -1)[:, :: size + 1]
        undamped = diagonals + braking
        for place, matrix in enumerate(hessian):
            for _ in range(12):
                diagonals[place] = undamped[place] + self._damping[place]
                if _is_definite(matrix):
                    break
                self._damping[place] *= 6
            else:
                matrix[:], self._steps[place] = np.eye(size), _MOST_STEPS
        try:
            return -np.linalg.solve(hessian, gradient[..., None])[..., 0]
        except np.linalg.LinAlgError:  # one of them was definite only by rounding
            self._damping *= 10
            return -gradient

    def _move(self, direction: Array, here: _State) -> _State:
        x, model = self._x, self._model
        reach = x - _TO_BOUND * (x - model.col_lower), x + _TO_BOUND * (model.col_upper - x)
        state, has_moved = _State(*(part.copy() for part in here)), np.zeros(len(x), bool)
        self._x, change = x.copy(), np.full(len(x), 10.0)
        for length, damping in ((1, 0.25), (1 / 4, 1.5), (1 / 16, 1.5)):
            trial = np.clip(x + length * direction * self._sizes, *reach)
            there = self._state_at(trial := np.where(has_moved[:, None], self._x, trial))
            moves = (there.merit <= here.merit) & ~has_moved
            for old, new in zip((self._x, *state), (trial, *there), strict=True):
                old[moves] = new[moves]
            change[moves] = damping
            if (has_moved := has_moved | moves).all():
                break
        self._damping = np.clip(self._damping * change, _LEAST_DAMPING, 1e12)
        return state

    def _end_rounds(self, ends: Array, multipliers: Array, violation: Array) -> None:
        self._penalty[ends & (violation > np.maximum(self._violation / 4, _FEASIBLE))] *= 5
        self._violation[ends], self._multipliers[ends] = violation[ends], multipliers[ends]
        self._round_steps[ends] = 0

    def step(self, best: float) -> list[End]:
        """One step of each. Those that have ended have to be restarted before the next."""
        self._steps += 1
        self._round_steps += 1
        here = self._state_at(self._x)
        gradient, hessian = self._merit_derivatives(here.excess)
        direction = self._direction(gradient, hessian)
        values, excess, merit = self._move(direction, here)
        multipliers = self._penalty[:, None] * excess
        violation = np.abs(multipliers - self._multipliers).max(1, initial=0) / self._penalty
        gain = -(direction * gradient).sum(1) * (1 + self._damping)
        slight = np.minimum(
            _SLIGHT_SHARE * np.maximum(np.abs(values[:, -1]), abs(self._scales[-1])), _SLIGHT_GAIN
        )
        rests = gain < 0.1 * np.maximum(self._penalty * violation**2, slight)
        # Or else the damping holds it.
        rests &= (gain < 1.5 * self._gain) | (gain < _NO_GAIN * slight)
        self._gain = gain
        self._end_rounds(rests | (self._round_steps >= _STEPS_PER_ROUND), multipliers, violation)

        outside = values[:, :-1] - np.clip(values[:, :-1], *self._sides)
        value = (values[:, -1] + (multipliers * outside).sum(1)) / abs(self._scales[-1])
        is_complete = rests & (violation < _FEASIBLE)
        is_close = (violation < _NEARLY_FEASIBLE) & np.isfinite(value)
        is_beaten = rests & is_close & (value > best + _CLEARLY_WORSE * abs(best))
        is_lost = (self._steps > _MOST_STEPS) | (self._penalty > _MOST_PENALTY)
        is_lost |= ~np.isfinite(merit)
        value[~(is_beaten | (is_close & (violation < _FEASIBLE_ENOUGH)))] = math.inf
        return [
            End(place, self._x[place].copy(), float(value[place]), bool(is_complete[place]))
            for place in np.flatnonzero(is_complete | is_beaten | is_lost).tolist()
        ]
