"""Each kind of certificate holds when it is right, and is rejected when it is falsified."""

import math

import numpy as np
import pyomo.environ as pyo
import pytest

import nlio
from coindrv.verify.certificates import is_refuted_by, proven_bound
from coindrv.verify.rays import is_ray
from tests.support import (
    KNAPSACK_LP,
    LP_SOLVERS,
    MIP_SOLVERS,
    TEXTBOOK_LP,
    lp_file,
    nonlinear,
    run,
    solve,
    write,
)


def bound(model, x, duals, wanted):
    return proven_bound(model, np.array(x, float), np.array(duals, float), wanted)


def test_the_duals_of_an_lp():
    model = nlio.read(write("m.lp", TEXTBOOK_LP))
    assert bound(model, [2, 6], [0, 1.5, 1], 36) == 36
    for false in ([0, 1, 1.2], [0, -1.5, -1], [0, 0, 0], [3, 2.5, 0]):
        assert bound(model, [2, 6], false, 35) >= 36


def test_no_multipliers_give_a_bound_beyond_the_optimum():
    model, random = nlio.read(write("m.lp", TEXTBOOK_LP)), np.random.default_rng(1)
    assert all(
        bound(model, random.uniform(0, 6, 2), random.normal(1, 1, 3), 0) >= 36 - 1e-9
        for _ in range(200)
    )


@pytest.mark.parametrize(("limit", "expected"), [("1e9", -10), ("inf", -math.inf)])
def test_a_small_reduced_cost_counts_by_how_far_its_variable_can_move(limit, expected):
    model = nlio.read(lp_file(f"min;-1e-8 x;st;x + y >= 0;bounds;x <= {limit}"))
    assert bound(model, [0, 0], [0], 0) == pytest.approx(expected)


def test_a_farkas_vector():
    def refutes(side, prices):
        model = nlio.read(lp_file(f"min;x;st;x - y <= 1;x - y >= {side};bounds;x free;y free"))
        return is_refuted_by(model, np.zeros(2), np.array(prices, float))

    assert refutes(2, [-1, 1])
    assert not any(
        [refutes(1, [-1, 1]), refutes(2, [1, -1]), refutes(2, [-1, 1.0001]), refutes(2, [0, 0])]
    )


@pytest.mark.parametrize(
    ("more", "point", "step", "holds"),
    [
        ("", [0, 0, 0], [1, 1, 0], True),
        ("", [0, 0, 0], [1, 0.999999, 0], False),  # it leaves the row
        ("", [0, 0, 0], [-1, -1, 0], False),  # and the bounds
        ("", [0, 0, 0], [0, 1, 0], False),  # it gains nothing
        (";z = 1 -> x <= 3", [0, 0, 0], [1, 1, 0], True),
        (";z = 1 -> x <= 3", [0, 0, 1], [1, 1, 0], False),
        (";sos;S1:: x:1 y:2", [1, 0, 0], [1, 1, 0], False),
        (";bounds;y >= 2;semi;y", [0, 0, 0], [1, 1, 0], False),
        (";[ y^2 ] <= 4", [0, 0, 0], [1, 1, 0], False),
    ],
)
def test_a_ray(more, point, step, holds):
    model = nlio.read(lp_file(f"max;x + 0 y + z;st;x - y <= 1{more};binary;z"))
    assert is_ray(model, np.array(point, float), np.array(step, float)) == holds


def test_the_tangent_of_a_convex_model():
    # At (-1, -1) the disc's price is -1/2.
    disc = nlio.read(
        nonlinear([(None, None)] * 2, lambda x, y: x + y, lambda x, y: x**2 + y**2 <= 2)
    )
    assert bound(disc, [-1, -1], [-0.5], -2) == pytest.approx(-2)
    for point, price in (([-1, -1], -0.1), ([-1, -1], 0.5), ([-1.4, 0], -0.5)):
        assert bound(disc, point, [price], sum(point) - 1e-4) <= -2


@pytest.mark.parametrize(
    ("function", "x", "least"),
    [
        (lambda x: (x - 3) ** 2 + 1, 3 + 1e-7, 1),
        (lambda x: (x - 3) ** 4 + 1, 3.001, 1),
        (lambda x: pyo.exp(-x) + 1, 25, 1),
        (lambda x: -pyo.log(x), 1e12, -math.inf),
    ],
)
def test_a_slope_of_rounding_size_is_followed_further(function, x, least):
    model = nlio.read(nonlinear([(1, None)], function))
    value = model.evaluate(np.array([x], float)).objective
    assert bound(model, [x], [], value - 1e-6) == pytest.approx(least, abs=1e-6)


def test_the_farkas_vector_of_a_convex_model():
    def refutes(side, prices):
        rows = (lambda x, y: x**2 + y**2 <= 2, lambda x, y: x + y >= side)
        model = nlio.read(nonlinear([(None, None)] * 2, lambda x, y: x, *rows))
        return is_refuted_by(model, np.ones(2), np.array(prices, float))

    assert (refutes(2.1, [-1, 2]), refutes(2, [-1, 2]), refutes(2.1, [-1, 1])) == (
        True,
        False,
        False,
    )


@pytest.mark.parametrize("solver", LP_SOLVERS)
def test_every_verdict_on_an_lp_has_a_certificate(solver):
    for text in ("min;x;st;x + y >= 2", "min;x;st;x + y <= 1;x + 2 y >= 5", "max;x;st;x - y <= 1"):
        assert solve(lp_file(text), solver).proof == "certificate"


@pytest.mark.parametrize("solver", MIP_SOLVERS)
def test_a_mip_has_a_certificate_only_where_the_relaxation_settles_it(solver):
    assert solve(write("k.lp", KNAPSACK_LP), solver).proof == "engine"
    for text in ("min;x;st;x + y <= 1;x + 2 y >= 5;general;x", "max;x;st;x - y <= 1;general;x"):
        assert solve(lp_file(text), solver).proof == "certificate"


def test_the_summary_says_what_backs_the_claim():
    assert "Proof      a certificate" in run("glpk", write("m.lp", TEXTBOOK_LP), "-q").stdout
    assert "Proof      one engine's word" in run("glpk", write("k.lp", KNAPSACK_LP), "-q").stdout
