"""Tighter big-M rows have to keep every point, and to add none."""

import itertools

import numpy as np
import pytest

from coindrv.reformulate.alternatives import Rests, with_tight_alternatives
from nlio.arrays import NO_INDICES, Sparse
from nlio.model import linear_model

NO_RESTS = Rests(*[NO_INDICES] * 4)


def holds(model, points):
    matrix = np.array([model.matrix.dense_row(i) for i in range(model.num_rows)])
    rows = points @ matrix.T
    return ((rows >= model.row_lower - 1e-9) & (rows <= model.row_upper + 1e-9)).all(axis=1)


def model_of(rows, lower, upper, binaries):
    width = len(rows[0])
    integer = np.arange(width) >= width - binaries
    box = np.where(integer, 0.0, -3), np.where(integer, 1.0, 4)
    sides = np.array(lower, float), np.array(upper, float)
    return linear_model(Sparse.from_dense(np.array(rows, float)), sides, box, integer=integer)


def random_disjunctions(seed):
    """Two continuous columns, a choice of one in three, and a binary of its own."""
    random, rows, lower, upper = np.random.default_rng(seed), [[0, 0, 1, 1, 1, 0]], [1], [1]
    for _ in range(7):
        row, big, side = np.zeros(6), random.integers(5, 30), random.integers(-1, 6)
        row[:2], row[random.integers(2, 6)] = random.integers(-2, 3, 2), big
        if random.random() < 0.3:  # in force while the binary is off
            row[2:], big = -row[2:], 0
        sign = random.choice([1, -1])
        rows.append(sign * row)
        lower.append(-np.inf if sign > 0 else -side - big)
        upper.append(side + big if sign > 0 else np.inf)
    return model_of(rows, lower, upper, 4)


@pytest.mark.parametrize("seed", range(40))
def test_the_whole_points_stay_the_same(seed):
    model, grid = random_disjunctions(seed), np.arange(-3, 4.1, 0.25)
    points = np.array(list(itertools.product(grid, grid, *[(0, 1)] * 4)))
    tight = with_tight_alternatives(model, NO_RESTS)
    assert tight.num_rows > model.num_rows
    assert (holds(tight, points) == holds(model, points)).all()


def test_a_mixture_of_alternatives_is_cut_off():
    # y <= x or y <= x + 1, so y = x + 2 is no point, however the choice is split.
    rows = [[-1, 1, 50, 0], [-1, 1, 0, 50], [0, 0, 1, 1]]
    model, point = (
        model_of(rows, [-np.inf, -np.inf, 1], [50, 51, 1], 2),
        np.array([[0, 2, 0.5, 0.5]]),
    )
    assert (holds(model, point), holds(with_tight_alternatives(model, NO_RESTS), point)) == (1, 0)
