"""More starts for a local solver, and starts that the user has not given."""

import itertools
import math
import re

import pyomo.environ as pyo
import pytest

from tests.support import TIME_FOR_A_POINT, nonlinear, one_variable, run, run_json, solve, write_nl


def ripples(size=3, integer=False):
    """Rastrigin's function: a well near each whole point, and the deepest, 0, at the origin."""
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(size), bounds=(-2.3, 3.4), initialize=3)
    m.k = pyo.Var(domain=pyo.Binary if integer else pyo.UnitInterval)
    wells = sum(10 + x**2 - 10 * pyo.cos(2 * math.pi * x) for x in m.x.values())
    m.cost = pyo.Objective(expr=wells + m.k)
    return write_nl(m)


@pytest.mark.parametrize(("solver", "integer"), [("ipopt", 0), ("bonmin", 0), ("bonmin", 1)])
def test_more_starts_find_the_deepest_well(solver, integer):
    model = ripples(1, integer)
    assert solve(model, solver).objective > 1
    result = solve(model, solver, multistart=30)
    assert (result.status, result.objective) == ("locally_optimal", pytest.approx(0, abs=1e-6))
    # Six wells lie inside the bounds.
    assert 2 <= int(re.search(r"31 start\(s\) led to (\d+) different local", result.log)[1]) <= 6


def test_the_seed_decides_the_starts():
    first, again, other = (
        run_json("ipopt", ripples(8), "multistart=3", f"seed={seed}")["variables"]
        for seed in (1, 1, 2)
    )
    assert first == again != other


@pytest.mark.long
def test_auto_stops_by_itself_and_repeats_its_answer():
    first, again = (run_json(ripples()) for _ in range(2))
    assert first["objective"] == pytest.approx(0, abs=1e-6)
    assert (first["variables"], first["status"]) == (again["variables"], again["status"])
    assert "Multistart" not in run(ripples(), "multistart=0").stdout


@pytest.mark.long
def test_the_screening_finds_an_optimum_among_very_many():
    # Of 6 ** 12 wells, one has the value 0.
    result = solve(ripples(12), "ipopt", multistart=-1)
    assert (result.status, result.objective) == ("locally_optimal", pytest.approx(0, abs=1e-6))


@pytest.mark.parametrize("solver", ["ipopt", "bonmin"])
def test_the_rule_screens_starts_and_a_count_does_not(solver):
    by_rule, by_count = (solve(ripples(1), solver, multistart=value) for value in (-1, 2))
    assert by_rule.objective == pytest.approx(0, abs=1e-6)
    assert ("rough descents" in by_rule.log, "rough descents" in by_count.log) == (True, False)


def test_a_convex_model_gets_one_start():
    log = solve(write_nl(one_variable(lambda x: pyo.exp(x) - x)), "auto").log
    assert ("one start is enough" in log, "Multistart" in log) == (True, False)


@pytest.mark.long
def test_a_time_limit_keeps_the_best_optimum_so_far():
    result = solve(ripples(30), "ipopt", multistart=10**6, reslim=TIME_FOR_A_POINT)
    assert (result.status, result.objective < 30 * 8.9) == ("locally_optimal", True)


@pytest.mark.parametrize(("solver", "kind"), [("ipopt", ()), ("bonmin", ()), ("bonmin", ("int",))])
def test_a_start_that_the_user_never_gave_is_moved(solver, kind):
    # Defined only for x > y + 5. With d = x - y - 5, d - log d is least at d = 1.
    model = nonlinear(
        [(None, None), (None, None), (0, 3, *kind)],
        lambda x, y, k: x - y - 5 - pyo.log(x - y - 5) + (y * y - 1) ** 2 + (k - 2) ** 2,
    )
    result = solve(model, solver)
    assert (result.status, result.objective) == ("locally_optimal", pytest.approx(1, abs=1e-6))


def test_a_start_inside_many_domains():
    # Each difference has to be positive, and d - log d is least, 1, at d = 1.
    def cost(*x):
        return sum(b - a - pyo.log(b - a) for a, b in itertools.pairwise(x)) + x[0] ** 2

    assert solve(nonlinear([(None, None)] * 12, cost), "ipopt").objective == pytest.approx(11)


def test_the_link_keeps_ipopts_start(links):
    model = nonlinear([(None, None)], lambda x: x - pyo.log(x - 5))
    assert "Invalid number" in run(model, program=links / "ipopt").stdout
