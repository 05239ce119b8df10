"""Points that live on the feasibility tolerance, optima of zero, and rows of residue."""

import math

import numpy as np
import pyomo.environ as pyo
import pytest

import nlio
from tests.support import (
    LP_SOLVERS,
    MIP_SOLVERS,
    NLP_SOLVERS,
    run,
    run_json,
    solve,
    write,
    write_nl,
)

# What is used is given back, so the supply of 1e-8 has to cover 4e-8 for each unit of growth.
CULTURE = """\
Maximize
 yield: growth
Subject To
 eat: food - 3 growth = 0
 bind: used - 5.5 growth = 0
 recycle: freed - used = 0
 pool: used - freed + supply - 4e-8 growth = 0
Bounds
 food <= 12
 supply <= 1e-8
End
"""


def product(least, costs=(3e5, 2e4)):
    m = pyo.ConcreteModel()
    m.x, m.y = pyo.Var(bounds=(0, 1)), pyo.Var(bounds=(0, 1))
    m.floor = pyo.Constraint(expr=m.x * m.y >= least)
    m.cost = pyo.Objective(expr=costs[0] * m.x + costs[1] * m.y)
    return write_nl(m)


@pytest.mark.parametrize("solver", LP_SOLVERS)
def test_a_trace_limits_growth(solver):
    result = solve(nlio.read(write("culture.lp", CULTURE)), solver)
    if solver == "piqp" and result.status == "feasible":  # it stalls short of the optimum
        assert result.objective <= 0.25
    else:
        assert (result.status, result.proof) == ("optimal", "certificate")
        assert result.objective == pytest.approx(0.25, rel=2e-4)


def test_without_a_polish_there_is_a_caveat_and_no_certificate():
    # The supply now comes through a second row. The answer stays 0.25.
    text = CULTURE.replace("Bounds", " route: supply - source = 0\nBounds").replace(
        " supply <= 1e-8", " supply <= 900\n source <= 1e-8\n used <= 900\n freed <= 900"
    )
    model = nlio.read(write("culture.lp", text))
    results = [solve(model, name, retry=False, rescale=False) for name in MIP_SOLVERS]
    tolerant = [result for result in results if (result.objective or 0) > 0.26]
    assert tolerant
    for result in tolerant:
        assert result.proof != "certificate"
        assert "may depend on the feasibility tolerance" in result.message


@pytest.mark.parametrize("solver", ["highs", "glpk", "scip"])
def test_where_no_point_is_clean_the_tolerant_one_stays(solver):
    text = "Minimize\n c: x\nSubject To\n a: x + 1e-7 y >= 1.00000012\n"
    text += "Bounds\n x <= 1\n y <= 1\nEnd\n"
    result = solve(nlio.read(write("near.lp", text)), solver)
    assert result.status == "optimal"
    assert result.objective == pytest.approx(1, abs=1e-6)


@pytest.mark.parametrize("solver", [*NLP_SOLVERS, "auto"])
def test_a_tiny_product_is_met(solver):
    result = solve(nlio.read(product(3e-11)), solver)
    assert result.status in ("optimal", "locally_optimal")
    assert result.objective == pytest.approx(2 * math.sqrt(3e-11 * 6e9), rel=2e-4)


@pytest.mark.parametrize(("x", "passes"), [(0.0, False), (5e-8, False), (1e-7, True)])
def test_the_check_judges_a_product_by_its_size(x, passes):
    model = product(1e-14)
    nlio.write_sol("point.sol", nlio.Solution("given", 1, 2, None, np.array([x, 1e-7]), 0))
    assert (run("check", model, "point.sol").returncode == 0) == passes


@pytest.mark.parametrize("solver", [*NLP_SOLVERS, "auto"])
def test_a_pipe_in_pascals(solver):
    m = pyo.ConcreteModel()
    m.flow, m.p = pyo.Var(bounds=(0, 400)), pyo.Var(range(3), bounds=(3e6, 6.5e6))
    m.drop = pyo.Constraint(
        range(2), rule=lambda m, k: m.p[k] ** 2 - m.p[k + 1] ** 2 == (k + 2) * 1e9 * m.flow**2
    )
    m.most = pyo.Objective(expr=m.flow, sense=pyo.maximize)
    result = solve(nlio.read(write_nl(m)), solver)
    assert result.status in ("optimal", "locally_optimal")
    assert result.objective == pytest.approx(math.sqrt((6.5e6**2 - 3e6**2) / 5e9), rel=1e-4)


@pytest.mark.parametrize("solver", [*NLP_SOLVERS, "auto"])
def test_an_optimum_at_the_tip_of_a_cone(solver):
    m = pyo.ConcreteModel()
    m.x, m.y, m.t = pyo.Var(), pyo.Var(), pyo.Var(range(2), bounds=(0, None))
    m.near = pyo.Constraint(expr=(m.x - 4) ** 2 + (m.y - 1) ** 2 <= m.t[0] ** 2)
    m.far = pyo.Constraint(expr=(m.x - 3) ** 2 + (m.y + 1) ** 2 <= m.t[1] ** 2)
    m.cost = pyo.Objective(expr=4 * m.t[0] + 3 * m.t[1])
    result = solve(nlio.read(write_nl(m)), solver)
    assert result.status == "optimal"
    assert result.objective == pytest.approx(3 * math.sqrt(5), rel=1e-4)


@pytest.mark.parametrize("solver", MIP_SOLVERS)
def test_an_optimum_of_zero_is_proven(solver):
    text = "Minimize\n d: 0.002 up + 0.3 down\nSubject To\n a: 7 m + 11 n - up + down = 47\n"
    result = run_json(solver, write("goal.lp", text + "Generals\n m n\nEnd\n"))  # m = 2, n = 3
    assert (result["status"], result["gap"]) == ("optimal", 0)
    assert result["objective"] == pytest.approx(0, abs=1e-9)


@pytest.mark.parametrize("solver", LP_SOLVERS)
def test_residue_neither_blocks_a_ray_nor_makes_a_row(solver):
    ray = "Maximize\n g: 2 a + b\nSubject To\n r: 3e-16 a + b <= 6\n s: a - 2 b >= 2\nEnd\n"
    assert solve(nlio.read(write("ray.lp", ray)), solver).status == "unbounded"
    row = "Minimize\n g: 3 a + b\nSubject To\n r: a + b >= 5\n s: -2e-16 b >= 0\nEnd\n"
    result = solve(nlio.read(write("row.lp", row)), solver)
    assert (result.status, result.objective) == ("optimal", pytest.approx(5))
