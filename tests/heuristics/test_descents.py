"""Rough descents end at optima that are known."""

import math

import numpy as np
import pyomo.environ as pyo
import pytest

import nlio
from coindrv.heuristics.descents import Descents
from coindrv.heuristics.starts import Starts
from tests.support import hs071, nonlinear, write_nl

FREE = (None, None)
MODELS = {
    "published": (lambda: write_nl(hs071()), 17.0140173),
    "no rows, no bounds": (
        lambda: nonlinear([FREE] * 2, lambda x, y: 100 * (y - x * x) ** 2 + (1 - x) ** 2),
        0,
    ),
    # The value is that of the minimisation; x y is largest at x = y = 2.
    "a maximum": (
        lambda: nonlinear(
            [(0, 9)] * 2, lambda x, y: x * y, lambda x, y: x + y <= 4, sense=pyo.maximize
        ),
        -4,
    ),
    "more equations than variables": (
        lambda: nonlinear(
            [(0, 9)] * 2,
            lambda x, y: x + y,
            lambda x, y: x * y == 6,
            lambda x, y: x * x + y * y == 13,
            lambda x, y: (x + y) ** 2 == 25,
        ),
        5,
    ),
    "a fixed variable, a bound and a domain": (
        lambda: nonlinear([(0, 0), (1, 3), FREE], lambda a, b, c: a**0.5 + b * b + c - pyo.log(c)),
        2,
    ),
    "odd units": (
        lambda: nonlinear(
            [(0, 1e-5), (0, 1e7)], lambda x, y: 1e6 * x + 1e-6 * y, lambda x, y: x * y >= 4
        ),
        4,
    ),
}


def first_ends(path, count=8):
    model = nlio.read(path)
    starts, ends = Starts(model), {}
    points = np.array([starts.anywhere() for _ in range(count)])
    descents = Descents(model, points, starts.sizes())
    for place, x in enumerate(points):
        descents.restart(place, x, 10 ** (1 + place / 3))
    while len(ends) < count:
        for end in descents.step(math.inf):
            ends.setdefault(end.place, end)
            descents.restart(end.place, points[end.place], 100)
    return model, list(ends.values())


@pytest.mark.parametrize("name", MODELS)
def test_the_best_end_is_the_optimum(name):
    written, optimum = MODELS[name]
    with np.errstate(all="ignore"):
        model, ends = first_ends(written())
    best = min((end for end in ends if end.is_complete), key=lambda end: end.value)
    assert best.value == pytest.approx(optimum, abs=1e-4)
    assert model.sense * model.evaluate(best.x).objective == pytest.approx(optimum, abs=1e-3)
    assert all(((model.col_lower <= end.x) & (end.x <= model.col_upper)).all() for end in ends)


def test_without_a_feasible_point_no_end_has_a_value():
    path = nonlinear([FREE] * 2, lambda x, y: x, lambda x, y: x * x + pyo.cos(y) <= -3)
    with np.errstate(all="ignore"):
        assert {end.value for end in first_ends(path)[1]} == {math.inf}
