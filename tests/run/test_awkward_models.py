"""Small models on which an engine alone makes a false claim or finds no answer.

Each value follows from the model, as its comment shows. No second engine helps out.
"""

import math

import pyomo.environ as pyo
import pytest

import nlio
from coindrv import Refusal
from tests.support import (
    ALGORITHMS,
    EXAMPLES,
    hs071,
    lp_file,
    nonlinear,
    provers,
    run,
    solve,
    write_nl,
)

FREE, PLUS, MAX = (None, None), (0, None), pyo.maximize
# In the last two, opening a is best: 80 and 3 units at 2, against 50 + 3 * 20 and 3 * 400.
CHARGE = "min;80 a + 50 b + 2 p + 20 q + 400 u;st;p + q + u >= 3;p - 1e7 a <= 0;q - 1e7 b <= 0"
LINEAR = {
    # The lines meet at x = 30.
    "wedge": ("max;x + y;st;y - x >= 1;8 y - 7 x <= 38;bounds;x <= 900;y <= 900;general;x y", 61),
    "bounded by indicators": ("max;x - 2 z;st;z = 1 -> x <= 10;z = 0 -> x <= 5;binary;z", 8),
    # a first, and b after 0.25.
    "either order": (
        "min;3 a + b;st;a - b + 1e6 y <= 999999.75;b - a - 1e6 y <= -0.5;binary;y",
        0.25,
    ),
    "neither order": (
        "min;a + b;st;a - b + 1e7 y <= 9999996;b - a - 1e7 y <= -6;bounds;a <= 3;b <= 3;binary;y",
        "infeasible",
    ),
    # p and q are 2 too dear together.
    "budget": ("max;9 p + 8 q + 3 r;st;4000001 p + 2000001 q + 1e6 r <= 6e6;binary;p q r", 12),
    # Both rows bind at x = 4e8, y = 3e8.
    "small costs": ("max;2e-8 x + 3e-8 y;st;x + 2 y <= 1e9;x - y <= 1e8", 17),
    "small coefficient": ("min;y;st;y - 1e-9 x >= 0;x >= 7e9", 7),
    "tiny row": ("min;x + 2 y;st;1e-9 x + 1e-9 y >= 3e-9", 3),
    "tiny variables": ("min;x + 2 y;st;x + y >= 3e-9;bounds;x <= 1e-9", 5e-9),
    "wide semi-continuous": ("min;s + 30 y;st;s + y >= 2;bounds;40 <= s <= 1e7;semi;s", 40),
    "ray of a QP": ("max;b + [ -2 a^2 ] / 2;st;a - b <= 3;bounds;a <= 5", "unbounded"),
    "flat QP": (
        "min;-5 a + [ 2 a^2 ] / 2;st;0 a + 0 b <= 1;bounds;-6 <= a <= 6;-6 <= b <= 6",
        -6.25,
    ),
    "rows without entries": ("min;-x;st;0 x <= 1;bounds;x <= 4;general;x", -4),
    "fixed charge": (f"{CHARGE};binary;a b", 86),
    "whole flow": (f"{CHARGE};general;p q;binary;a b", 86),
}


def squares(unit):
    """(0, 1, 2) is the cheapest of the points that cover 18."""
    return (
        [(0, 9, "integer")] * 3,
        lambda a, b, c: unit * (2.5 * a**2 + 2.5 * b**2 + 2.5 * c**2),
        lambda a, b, c: 2 * a + 4 * b + 7 * c >= 18,
    )


NONLINEAR = {
    # With q = 1000 n the cost is 400 / n + 16 n, which is least at n = 5.
    "lot size": (
        (
            [(1e-6, None), (1, 10, "integer")],
            lambda q, n: 4e5 / q + 0.01 * q + 6 * n,
            lambda q, n: q <= 1000 * n,
        ),
        160,
    ),
    # The budget is shared in the ratio of the weights.
    "large budget": (
        (
            [(1, None)] * 2,
            lambda x, y: -0.25 * pyo.log(x) - 0.75 * pyo.log(y),
            lambda x, y: x + y <= 4e10,
        ),
        -0.25 * math.log(1e10) - 0.75 * math.log(3e10),
    ),
    "capped logarithm": (([(0, 2e9)], lambda x: -pyo.log(1 + x)), -math.log(1 + 2e9)),
    "saturation": (([PLUS], lambda x: x, lambda x: 2e8 / (x + 2e8) <= 0.2), 8e8),
    # x has to be 2, and y then 0.
    "pinned power": (
        (
            [FREE, (0, 5, "integer")],
            lambda x, y: (y - 3) ** 2 + x,
            lambda x, y: x >= 2,
            lambda x, y: x + y <= 2,
            lambda x, y: (x - 2) ** 1.5 + y <= 1,
        ),
        11,
    ),
    "no interior": (
        (
            [(2, 9), (0, 5)],
            lambda x, y: (y - 4) ** 2,
            lambda x, y: (x - 2) ** 1.5 + y <= 1,
            lambda x, y: x <= 2,
        ),
        9,
    ),
    "small objective": (squares(1e-9), 12.5e-9),
    "large objective": (squares(1e9), 12.5e9),
    "norm at zero": (
        ([FREE] * 2, lambda x, y: 3 * x + 4 * y, lambda x, y: pyo.sqrt(x**2 + y**2) <= 2),
        -10,
    ),
    "repeated equation": (
        (
            [FREE] * 2,
            lambda x, y: x**4 + y**4,
            lambda x, y: x + y == 3,
            lambda x, y: x - y == 1,
            lambda x, y: 3 * x + 3 * y == 9,
        ),
        17,
    ),
    "disc beyond a line": (
        (
            [FREE] * 2,
            lambda x, y: 3 * y - 4 * x,
            lambda x, y: (x - 4) ** 2 + (y - 3) ** 2 <= 25,
            lambda x, y: 4 * x - 3 * y >= 33,
        ),
        "infeasible",
    ),
}


def assert_each_solver_finds(path, answer):
    model = nlio.read(path)
    for solver in provers(model):
        try:
            result = solve(model, solver, verify="no", reslim=20)
        except Refusal as refusal:
            assert "needs a finite upper bound" in str(refusal)
            continue
        if isinstance(answer, str):
            assert result.status == answer, result.log
        else:
            exactly = pytest.approx(answer, rel=2e-4, abs=0)
            assert (result.status, result.objective, result.bound) == (
                "optimal",
                exactly,
                exactly,
            ), result.log


@pytest.mark.parametrize("name", LINEAR)
def test_linear(name):
    assert_each_solver_finds(lp_file(LINEAR[name][0]), LINEAR[name][1])


@pytest.mark.parametrize("name", NONLINEAR)
def test_nonlinear(name):
    assert_each_solver_finds(nonlinear(*NONLINEAR[name][0]), NONLINEAR[name][1])


@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_bonmin_does_not_take_convergence_for_a_bound(algorithm):
    path = nonlinear(*NONLINEAR["lot size"][0])
    result = solve(path, "bonmin", algorithm=algorithm, rescale="no", retry="no", verify="no")
    assert result.bound is None or result.bound <= 160 * (1 + 1e-6)
    assert result.status != "optimal" or result.objective == pytest.approx(160, rel=2e-4)


@pytest.mark.parametrize("solver", ["ipopt", "bonmin", "auto"])
def test_an_endless_logarithm_has_no_optimum(solver):
    result = solve(nonlinear([(1, None)], lambda x: pyo.log(1 + x), sense=MAX), solver)
    assert result.status in ("locally_optimal", "feasible", "unbounded")
    assert result.bound is None


def test_without_a_certificate_ipopts_claims_are_local_and_keep_their_codes():
    plain = {"rescale": "no", "retry": "no"}
    stopped = solve(nonlinear(*NONLINEAR["capped logarithm"][0]), "ipopt", **plain)
    assert stopped.objective > NONLINEAR["capped logarithm"][1] + 1
    assert (stopped.status, stopped.solve_result_num, stopped.bound, stopped.proof) == (
        "locally_optimal",
        0,
        None,
        None,
    )
    assert solve(nonlinear(*NONLINEAR["saturation"][0]), "ipopt", **plain).status != "infeasible"


@pytest.mark.parametrize(
    ("solver", "whole"), [("ipopt", ()), ("bonmin", ()), ("bonmin", ("integer",))]
)
def test_a_start_at_the_minimum_is_not_taken_for_the_maximum(solver, whole):
    columns = [FREE, (-5, 5, *whole)]
    path = nonlinear(columns, lambda x, y: x**2, lambda x, y: x**2 + 3 * y**2 <= 9, sense=MAX)
    assert solve(path, solver).objective == pytest.approx(9)


def test_the_log_says_what_was_tried_and_retry_turns_it_off():
    path = lp_file(LINEAR["fixed charge"][0])
    assert "Trying again with tighter tolerances" in solve(path, "highs").log
    once = solve(path, "highs", retry="no")
    assert (once.status != "optimal", "Trying again" in once.log) == (True, False)


@pytest.mark.parametrize("solver", ["bonmin", "scip"])
def test_the_price_of_a_closed_reactor_is_what_one_more_unit_is_worth(solver):
    model = nlio.read(EXAMPLES / "plant.nl")
    result = solve(model, solver)
    prices = dict(zip(model.row_names, result.duals, strict=True))
    # A first unit of feed costs 1.5, and yields 1.1 at the price of the demand.
    assert prices["capacity[old]"] == pytest.approx(1.5 - 1.1 * prices["demand"], abs=1e-4)


def test_info_warns_of_extreme_ranges_only():
    done = run("info", lp_file(LINEAR["small costs"][0]))
    assert "Costs         2e-08 to 3e-08" in done.stdout
    assert "extreme ranges in the costs and row bounds" in done.stderr
    assert "a big M: the integer a" in run("info", lp_file(LINEAR["fixed charge"][0])).stderr
    assert run("info", write_nl(hs071())).stderr == ""
