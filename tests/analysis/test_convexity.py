import random

import numpy as np
import pyomo.environ as pyo
import pytest
from pyomo.environ import exp, log, sqrt

import nlio
from benchmarks import models
from coindrv.analysis.convexity import is_convex
from coindrv.analysis.curvature import Curvature
from coindrv.analysis.intervals import form_ranges
from tests.derivatives.test_derivatives import BINARY, UNARY
from tests.support import run_json, write_nl

# x and y lie in [0.5, 4], and z in [-2, 3].
CONVEX = {
    "quadratic": lambda x, y, z: x * x + 2 * y * y - 2 * x * y + z**2 - y * z,
    "composition": lambda x, y, z: exp(z**2) - log(sqrt(x) + y) + 1 / x,
    "odd power on the right": lambda x, y, z: x**3,
    "norm": lambda x, y, z: sqrt(z**2 + (x - y) ** 2 + 1),
    "log-sum-exp": lambda x, y, z: log(exp(x) + 2 * exp(z - y)),
    "geometric mean": lambda x, y, z: -(x**0.3) * y**0.7,
    "posynomial": lambda x, y, z: 2 / (x * y**2),
    "square over linear": lambda x, y, z: z**2 / y,
    "entropy": lambda x, y, z: x * log(x),
    "fraction": lambda x, y, z: -x / (1 + x),
    "softplus": lambda x, y, z: log(1 + exp(x - 3 * z)),
    "logistic likelihood": lambda x, y, z: -log(1 / (1 + exp(-z))) - log(exp(x) / (1 + exp(x))),
    "log-cosh": lambda x, y, z: log(pyo.cosh(x - z)),
    "3-norm": lambda x, y, z: (abs(z) ** 3 + x**3) ** (1 / 3),
    "norm of products": lambda x, y, z: sqrt(1 + (x - z) * (2 * x - 2 * z)),
    "relative entropy": lambda x, y, z: x * log(x / y),
    "cube over square": lambda x, y, z: x**3 / y**2,
    "perspective": lambda x, y, z: y * (z / y - log(1 + x / y)),
}
NOT_CONVEX = {
    "indefinite": lambda x, y, z: x * x + y * y - 2.001 * x * y,
    "badly scaled": lambda x, y, z: 1e12 * x * x + 1e-3 * y * z + 1e-6 * (y * y + z * z),
    "odd power": lambda x, y, z: z**3,
    "reciprocal across zero": lambda x, y, z: 1 / z,
    "square of what changes sign": lambda x, y, z: (z**2 - 1) ** 2,
    "root of an indefinite": lambda x, y, z: sqrt(x**2 - 0.1),
    "root with a linear part": lambda x, y, z: sqrt(x**2 + y),
    "exponents above one": lambda x, y, z: -(x**0.6) * y**0.7,
    "ratio": lambda x, y, z: x / y,
    "no perspective": lambda x, y, z: y * (x - log(1 + x / y)),
    "half-norm": lambda x, y, z: (x**2 + y**2) ** 0.45,
    "square over square": lambda x, y, z: x**2 / y**2,
    "log of a difference": lambda x, y, z: log(exp(x) - 1),
    "log of a norm": lambda x, y, z: log(1 + z**2),
    "entropy of another": lambda x, y, z: x * log(y),
    "inverted entropy": lambda x, y, z: x * log(y / x),
    "sum of log-concaves": lambda x, y, z: -log(exp(-(z**2)) + exp(-((z - 3) ** 2))),
    "sine": lambda x, y, z: pyo.sin(x),
}


def read(function, sense=pyo.minimize):
    m = pyo.ConcreteModel()
    m.x, m.y, m.z = pyo.Var(bounds=(0.5, 4)), pyo.Var(bounds=(0.5, 4)), pyo.Var(bounds=(-2, 3))
    m.goal = pyo.Objective(expr=function(m.x, m.y, m.z), sense=sense)
    return nlio.read(write_nl(m))


@pytest.mark.parametrize("name", CONVEX)
def test_convex_patterns(name):
    assert is_convex(read(CONVEX[name]))
    assert is_convex(read(lambda *v: -CONVEX[name](*v), pyo.maximize))
    assert not is_convex(read(CONVEX[name], pyo.maximize))


@pytest.mark.parametrize("name", NOT_CONVEX)
def test_lookalikes(name):
    assert not is_convex(read(NOT_CONVEX[name]))


@pytest.mark.parametrize(
    ("bounds", "expected"), [((None, None), True), ((0, None), True), ((1, None), False)]
)
def test_the_equality_that_defines_the_objective(bounds, expected):
    # With cost >= 1 the feasible x fall apart into two intervals.
    m = pyo.ConcreteModel()
    m.x, m.cost = pyo.Var(bounds=(-3, 3)), pyo.Var(bounds=bounds)
    m.definition = pyo.Constraint(expr=m.cost == m.x**2)
    m.goal = pyo.Objective(expr=m.cost + m.x)
    assert is_convex(nlio.read(write_nl(m))) == expected


def test_random_proofs_and_ranges_hold_at_random_points():
    chance, points, proofs = random.Random(0), np.random.default_rng(0), 0
    unary = [
        *UNARY[:7],
        exp,
        abs,
        lambda a: 1 / a,
        log,
        sqrt,
        lambda a: a**1.5,
        lambda a: a**-2,
        lambda a: -a,
    ]

    def tree(leaves, depth):
        if depth == 0:
            return chance.choice(leaves)
        if chance.random() < 0.65:
            return chance.choice(unary)(tree(leaves, depth - 1))
        return chance.choice([*BINARY[:3], lambda a, b: a / (b + 0.1)])(
            tree(leaves, depth - 1), tree(leaves, chance.randrange(depth))
        )

    for _ in range(300):
        try:
            model = read(lambda *leaves: tree(leaves, chance.choice([1, 2, 3])) + sum(leaves))
        except (ArithmeticError, ValueError):  # Pyomo folds log(x - x) and the like
            continue
        box, shown = (model.col_lower, model.col_upper), is_convex(model)
        (low, high), _ = form_ranges(model.normal, box)
        proofs += shown
        for a, b in points.uniform(*box, (15, 2, model.num_cols)):
            first, second, middle = (model.evaluate(x).objective for x in (a, b, (a + b) / 2))
            slack = 1e-9 * (1 + abs(first) + abs(second))
            if np.isfinite(slack):
                assert low[0] - slack <= first <= high[0] + slack
                assert not shown or middle <= (first + second) / 2 + slack
    assert proofs > 50


@pytest.mark.long
def test_random_members_of_the_families_are_what_they_are_shown_to_be():
    chance, points, proofs = random.Random(1), np.random.default_rng(1), 0

    def tree(leaves, depth):
        if depth == 0:
            return chance.choice([*leaves, leaves[0] + leaves[1], 2 * leaves[0], abs(leaves[2])])
        a, b = tree(leaves, depth - 1), tree(leaves, chance.randrange(depth))
        power = chance.choice([-2, -1, -0.5, 0.25, 1 / 3, 0.5, 1.5, 2, 3, 4])
        return chance.choice(
            [
                a**power,
                a**power,
                a * b,
                a / b,
                a + b,
                1 + a,
                exp(a / 4),
                0.5**a,
                log(a),
                a * log(a / b),
            ]
        )

    for _ in range(250):
        try:
            model = read(lambda *leaves: tree(leaves, chance.choice([2, 2, 3, 4])))
        except (ArithmeticError, ValueError):
            continue
        box = model.col_lower, model.col_upper
        curvature = Curvature(model.normal, box)
        for sign in (sign for sign in (1, -1) if model.num_cols and curvature.holds(0, sign)):
            proofs += 1
            for a, b in points.uniform(*box, (25, 2, model.num_cols)):
                ends = [sign * model.evaluate(x).objective for x in (a, b)]
                if np.isfinite(ends).all():
                    middle = sign * model.evaluate((a + b) / 2).objective
                    assert middle <= np.mean(ends) + 1e-9 * (1 + np.abs(ends).sum())
    assert proofs > 40


@pytest.mark.long
@pytest.mark.parametrize("generator", [models.grid, models.logistic])
def test_large_convex_models_are_shown_convex_and_small_ones_end_optimal(generator):
    assert is_convex(generator(7))  # above 25,000 terms
    nlio.write(generator(1), "m.nl")
    assert run_json("ipopt", "m.nl")["status"] == "optimal"
