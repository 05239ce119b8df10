"""Whether the dual simplex is going badly, by counts alone, so that a run can be repeated.

An iteration costs about as much as the rows and columns of the basis's inverse have entries. The
iterations to come are the primal infeasibilities, divided by the rate at which they have fallen;
if they have not, it is at least as many as so far.
An interior-point method costs about the same for each nonzero of the matrix. The constants are
fitted to the LPs of `benchmarks/large_lps.py` at size 1; a unit of work is about a microsecond.
"""

from __future__ import annotations

from functools import cached_property
from typing import Any

import numpy as np

_WORK_PER_ROW_ENTRY = 0.6  # of the inverse
_WORK_PER_COLUMN_ENTRY = 0.06
_INTERIOR_WORK = 18  # for each nonzero; it is on the low side, as iterations only get dearer
_SLOWEST_FALL = 0.15  # infeasibilities for each iteration, assumed where they do not fall
_LEAST_WORK = 30  # of an iteration
_SECONDS_PER_WORK = 1e-6
INTERIOR_SECONDS = _INTERIOR_WORK * _SECONDS_PER_WORK
_SAMPLES = 4
_ROWS_PER_SAMPLE = 2  # more would hide the dense rows, which overlap


class SimplexWatch:
    def __init__(self, highs: Any, lp: Any) -> None:
        self._highs, self._random = highs, np.random.default_rng(0)
        self._lp = lp
        self.iterations = self.infeasibilities = 0
        self._peak = self._peak_at = 0
        self._work = 0.0  # of an iteration in the last round

    @cached_property
    def _longest_column(self) -> int:
        return int(np.diff(self._lp.a_matrix_.start_).max(initial=0))

    def _work_per_iteration(self) -> float:
        highs, work = self._highs, 0.0
        for _ in range(_SAMPLES):
            chosen = np.zeros(highs.getNumRow())
            places = self._random.integers(len(chosen), size=_ROWS_PER_SAMPLE)
            chosen[places] = self._random.uniform(1, 2, _ROWS_PER_SAMPLE)
            row = highs.getBasisTransposeSolve(chosen)[1]
            column = highs.getBasisSolve(row)[1]
            work += _WORK_PER_ROW_ENTRY * np.count_nonzero(row)
            work += _WORK_PER_COLUMN_ENTRY * np.count_nonzero(column)
        return work / (_SAMPLES * _ROWS_PER_SAMPLE)

    def note_round(self) -> None:
        info = self._highs.getInfo()
        self.iterations += info.simplex_iteration_count
        self.infeasibilities = info.num_primal_infeasibilities
        if self._highs.getModelStatus().name == "kIterationLimit":
            self._work = self._work_per_iteration()
        if self.infeasibilities >= self._peak:
            self._peak, self._peak_at = self.infeasibilities, self.iterations

    @property
    def seconds_per_iteration(self) -> float:
        return _SECONDS_PER_WORK * (self._work + _LEAST_WORK)

    def work_to_come(self) -> float:
        """As a multiple of that of an interior-point method."""
        fall = (self._peak - self.infeasibilities) / max(self.iterations - self._peak_at, 1)
        to_come = max(
            self.infeasibilities / max(fall, _SLOWEST_FALL),
            self.iterations * self.infeasibilities / max(self._peak, 1),
        )
        work = self._work
        if not fall:  # a few dear rows, which the samples miss, come with a long column
            work = max(work, _WORK_PER_COLUMN_ENTRY * self._longest_column)
        return to_come * work / (_INTERIOR_WORK * self._highs.getNumNz())
