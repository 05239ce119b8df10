"""Models on which rounding, or a slope that is small but real, invites a false claim."""

import math

import pyomo.environ as pyo
import pytest

import nlio
from coindrv.analysis.convexity import is_convex
from tests.support import lp_file, nl_text, nonlinear, solve, write

MAX, COUNT = pyo.maximize, (1, 4, "integer")
SEARCHES = ["bonmin", "scip"]


def assert_no_false_claim(result, maximum):
    assert result.objective is not None, result.log
    assert result.status != "unbounded" or maximum == math.inf
    assert result.bound is None or result.bound >= maximum * (1 - 2e-4), result.log
    assert result.status != "optimal" or result.objective == pytest.approx(maximum, rel=2e-4)


@pytest.mark.parametrize("solver", ["ipopt", "scip"])
@pytest.mark.parametrize(("weight", "top"), [(1e5, 4e7), (3, math.inf)])
def test_a_slope_along_a_steep_valley(solver, weight, top):
    def height(x, y):
        return 2 * pyo.log(x) - weight * (x - y) ** 2

    result = solve(nonlinear([(1, top)] * 2, height, sense=MAX), solver, retry="no", reslim=3)
    assert_no_false_claim(result, 2 * math.log(top))


def test_a_slope_between_large_multipliers():
    def height(x, y):
        return pyo.log(x) + 1e5 * y - 1e5 * x

    path = nonlinear([(1, None)] * 2, height, lambda x, y: y <= x, sense=MAX)
    assert_no_false_claim(solve(path, "ipopt", retry="no"), math.inf)


@pytest.mark.parametrize("solver", SEARCHES)
@pytest.mark.parametrize("through_a_row", [False, True])
def test_a_function_that_is_still_rising_far_out(solver, through_a_row):
    if through_a_row:
        columns, rows = [(2, None), COUNT, (None, None)], [lambda x, n, z: z <= 3 * pyo.log(x)]
        path = nonlinear(columns, lambda x, n, z: z - 2 * n, *rows, sense=MAX)
    else:
        path = nonlinear([(2, None), COUNT], lambda x, n: 3 * pyo.log(x) - 2 * n, sense=MAX)
    assert_no_false_claim(solve(path, solver, retry="no", verify="no", reslim=5), math.inf)


@pytest.mark.parametrize("solver", SEARCHES)
def test_a_peak_far_out(solver):
    # The slope vanishes at x = 1 / 4e-11.
    path = nonlinear([(2, None), COUNT], lambda x, n: pyo.log(x) - 4e-11 * x - n, sense=MAX)
    result = solve(path, solver, verify="no")
    assert (result.status, result.objective) == (
        "optimal",
        pytest.approx(-math.log(4e-11) - 2, 1e-4),
    )


@pytest.mark.parametrize("solver", ["ipopt", "scip"])
@pytest.mark.parametrize("by_row", [False, True])
def test_a_huge_objective_that_bounds_hold_in_is_not_unbounded(solver, by_row):
    rows = [lambda x: x**2 <= 3600] if by_row else []
    path = nonlinear([(0, None if by_row else 60)], pyo.exp, *rows, sense=MAX)
    assert solve(path, solver, reslim=5).status != "unbounded"


@pytest.mark.parametrize(
    ("function", "convex"),
    [
        *((lambda x, y, w=w: w * (x - y) ** 2 - x * y, False) for w in (1e3, 1e11, 1e15, 1e18)),
        (lambda x, y: 1e15 * x**2 - (2e15 + 1) * x * y + 1e15 * y**2, False),
        (lambda x, y: 1e15 * x**2 - 2e15 * x * y + 1e15 * y**2, True),
        (lambda x, y: 4e12 * x**2 - 12e12 * x * y + 9e12 * y**2, True),
        (lambda x, y: 1e15 * (x - y) ** 2 + x**2 - x * y + y**2, True),
        (lambda x, y: 0.01 * x**2 + 0.06 * x * y + 0.09 * y**2, True),
        *((lambda x, y, c=c: pyo.sqrt((x - c) ** 2 - 8) + y, False) for c in (3e3, 3e7, 3e9)),
        (lambda x, y: pyo.sqrt((x - 3e7) ** 2 + 8) + y, True),
    ],
)
def test_large_numbers_hide_no_negative_curvature(function, convex):
    assert is_convex(nlio.read(nonlinear([(None, None)] * 2, function))) == convex


def test_scip_keeps_the_digits_of_a_square_far_from_zero():
    # With d = x - 8e6 the function is concave, and least at d = 3.
    def cost(x):
        return pyo.sqrt((x - 8e6) ** 2 - 8) - 1.1 * (x - 8e6)

    result = solve(nonlinear([(8e6 + 3, 8e6 + 12)], cost), "scip")
    assert (result.status, result.objective) == ("optimal", pytest.approx(-2.3, rel=1e-4))


@pytest.mark.parametrize(
    ("solver", "more"), [("ipopt", ""), ("bonmin", ""), ("bonmin", ";n >= 1;general;n")]
)
def test_a_symmetric_start_does_not_end_at_the_maximum(solver, more):
    path = lp_file(f"min;n + [ 6 p * q ] / 2;st;p + q = 8{more}")
    assert solve(path, solver).objective == pytest.approx(1 if more else 0, abs=1e-5)


def test_a_search_with_every_integer_fixed_keeps_its_point():
    # The least value is not attained, so the relaxation fails and the local search has a turn.
    def cost(x, y, n):
        return pyo.exp(pyo.log(pyo.exp(x) - pyo.exp(x - y))) - x / 4 + y / 2 + n

    path = nonlinear([(0.1, 3), (-2, 3), (2, 2, "integer")], cost)
    assert solve(path, "bonmin").status in ("feasible", "locally_optimal")


def test_scip_takes_a_minimum_beside_a_pole():
    # min(1 / x^2, x + 3) is largest where the two meet, at x^2 (x + 3) = 1.
    path = write(
        "m.nl", nl_text("O0 1;o44;o11;2;o5;v0;n-2;o0;v0;n3;b;0 0 4;G0 1;0 0", entries=(0, 1))
    )
    root = 2 * math.cos(2 * math.pi / 9) - 1
    assert solve(path, "scip").objective == pytest.approx(math.exp(root + 3), rel=2e-4)


def test_auto_keeps_the_duals_of_the_local_solver():
    rows = (lambda x, y: x**2 + y**2 == 25, lambda x, y: 2 * x**2 + 2 * y**2 == 50)
    result = solve(nonlinear([(None, None)] * 2, lambda x, y: 3 * x + 4 * y, *rows), "auto")
    assert result.objective == pytest.approx(-25)
    assert result.duals[0] + 2 * result.duals[1] == pytest.approx(-0.5, rel=1e-4)


def test_bonmin_rounds_a_relaxation_that_circles_a_kink():
    def cost(a, b):
        return abs(a - 0.3) + abs(2 * a + b - 1.7) - 0.01 * a * b

    whole = range(-2, 4)
    result = solve(nonlinear([(-2, 3, "integer")] * 2, cost), "bonmin", nodlim=8)
    assert result.objective == pytest.approx(min(cost(a, b) for a in whole for b in whole))
    assert "Maximum_Iterations" not in result.log
