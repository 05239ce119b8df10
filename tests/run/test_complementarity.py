"""Equilibrium and bilevel models, as Pyomo and AMPL write them."""

import itertools

import numpy as np
import pyomo.environ as pyo
import pytest
from pyomo.mpec import Complementarity, ComplementarityList, complements

import nlio
from coindrv.contract.check import Tolerances
from coindrv.contract.solver import COMPLEMENTARITY
from coindrv.engines.table import SOLVERS
from coindrv.verify.point import check_point
from tests.support import (
    COINDRV,
    LP_SOLVERS,
    NLP_SOLVERS,
    nl_text,
    run,
    solve,
    values,
    write,
    write_nl,
)


def written(model):
    pyo.TransformationFactory("mpec.nl").apply_to(model)
    return write_nl(model)


def bilevel():
    """The follower takes the y in [0, 2] that is nearest to x, so y = min(x, 2) for x >= 0.

    Then (x - 5)^2 + (y - 1)^2 falls until x = 5, where it is 1.
    """
    cost = "O0 0;o0;o5;o0;v0;n-5;n2;o5;o0;v1;n-1;n2"
    body = f"C0;n0;{cost};r;5 3 2;b;0 0 9;0 0 2;J0 2;0 -1;1 1"
    return write("m.nl", nl_text(body, 2, 1, entries=(2, 0), line3=" 1 0 1 0"))


@pytest.mark.parametrize("solver", [*NLP_SOLVERS, "auto"])
def test_two_sided_bounds(solver):
    result = solve(bilevel(), solver)
    assert result.status == ("locally_optimal" if solver == "ipopt" else "optimal")
    assert (result.objective, result.x[1]) == pytest.approx((1, 2), abs=1e-4)


def market(seed, size=4):
    """A positive definite matrix has one solution, which enumeration finds."""
    random = np.random.default_rng(seed)
    root, shift = random.uniform(-1, 1, (size, size)), random.uniform(-3, 3, size)
    matrix = root @ root.T + np.eye(size)
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(size), bounds=(None, 50))
    m.pairs = Complementarity(
        range(size),
        rule=lambda m, i: complements(m.x[i] >= 0, matrix[i] @ list(m.x.values()) + shift[i] >= 0),
    )
    for used in map(np.array, itertools.product((False, True), repeat=size)):
        x = np.zeros(size)
        x[used] = np.linalg.solve(matrix[np.ix_(used, used)], -shift[used])
        if (x >= 0).all() and (matrix @ x + shift >= -1e-12).all():
            return written(m), x


@pytest.mark.parametrize("solver", [n for n in LP_SOLVERS if COMPLEMENTARITY in SOLVERS[n].takes])
@pytest.mark.parametrize("seed", range(2))
def test_a_square_system_without_an_objective(solver, seed):
    path, expected = market(seed)
    result = solve(path, solver)
    assert result.solve_result_num < 100
    assert [values(result)[f"x[{i}]"] for i in range(4)] == pytest.approx(expected, abs=1e-5)


def corner(objective, sense=pyo.minimize):
    m = pyo.ConcreteModel()
    m.x, m.y = pyo.Var(), pyo.Var()
    m.pair = Complementarity(expr=complements(m.x >= 0, m.y >= 0))
    m.cost = pyo.Objective(expr=objective(m.x, m.y), sense=sense)
    return m


@pytest.mark.parametrize("sense", [1, -1])
def test_the_origin_is_no_local_optimum(sense):
    # The relaxations keep x = y and lead to the origin, with 2. Each axis has the value 1.
    model = corner(lambda x, y: sense * ((x - 1) ** 2 + (y - 1) ** 2), sense)
    result = solve(written(model), "ipopt")
    assert (result.status, result.objective) == ("locally_optimal", pytest.approx(sense, abs=1e-6))


@pytest.mark.parametrize("solver", ["ipopt", "scip", "cbc"])
def test_no_claim_comes_from_the_relaxation(solver):
    # Without the pair, x = y could grow for ever.
    model = corner(lambda x, y: -x - y)
    model.near = pyo.Constraint(expr=pyo.inequality(-1, model.x - model.y, 1))
    assert solve(written(model), solver).objective == pytest.approx(-1, abs=1e-6)
    model = corner(lambda x, y: x + y)
    model.both = pyo.Constraint(range(2), rule=lambda m, k: (m.x, m.y)[k] >= 1)
    assert solve(written(model), solver).status.endswith("infeasible")


def test_the_check_and_convert():
    # 2 - x complements 0 <= y <= 3.
    text = nl_text(
        "C0;n2;O0 0;v0;r;5 3 2;b;3;0 0 3;J0 1;0 -1", 2, 1, entries=(1, 0), line3=" 1 0 1 0"
    )
    assert run("convert", "--binary", write("m.nl", text), "copy.nl").returncode == 0
    assert "1 complementarity constraints" in run("info", "copy.nl").stdout
    for model in map(nlio.read, ("m.nl", "copy.nl")):
        passing = {(1, 0), (2, 0), (2, 1), (2, 3), (3, 3)}
        for point in itertools.product((1, 2, 3), (0, 1, 3)):
            assert check_point(model, np.array(point, float), Tolerances()).passed == (
                point in passing
            )


def bard(m):
    """Bard (1988), example 1: the follower's conditions of optimality are rows of the leader."""
    m.x, m.y, m.price = (pyo.Var(*index, bounds=(0, None)) for index in ((), (), (range(3),)))
    slacks = 3 * m.x - m.y - 3, 4 - m.x + m.y / 2, 7 - m.x - m.y
    m.cost = pyo.Objective(expr=(m.x - 5) ** 2 + (2 * m.y + 1) ** 2)
    m.flat = pyo.Constraint(
        expr=2 * (m.y - 1) - 1.5 * m.x == m.price[1] / 2 - m.price[0] - m.price[2]
    )
    return zip(slacks, m.price.values(), strict=True), m.cost, 17


def linear(m):
    m.x, m.y = pyo.Var(bounds=(-2, 2)), pyo.Var(bounds=(-1, 1))
    m.cost = pyo.Objective(expr=-m.x - 2 * m.y)
    return [(m.x, m.y)], m.cost, -2


def scholtes(m):
    """Its optimum, the origin, has no multipliers for the relaxation."""
    m.z, m.top = pyo.Var(range(2), bounds=(0, None), initialize={0: 0, 1: 1}), pyo.Var(initialize=0)
    m.cost = pyo.Objective(expr=m.z[0] + m.z[1] - m.top)
    m.below = pyo.Constraint(range(2), rule=lambda m, k: m.top <= 4 * m.z[k])
    return [(m.z[0], m.z[1])], m.cost, 0


def dirkse_and_ferris(m):
    m.x, m.y = pyo.Var(bounds=(-1, 2)), pyo.Var()
    m.cost = pyo.Objective(expr=(m.x - 1 - m.y) ** 2)
    m.strip = pyo.Constraint(expr=m.x**2 <= 2)
    m.disc = pyo.Constraint(expr=(m.x - 1) ** 2 + (m.y - 1) ** 2 <= 3)
    return [(m.y - m.x**2 + 1, m.y)], m.cost, 0


def munson(m):
    """The solution is (1, 0, 0)."""
    x = m.x = pyo.Var(range(3))
    rows = x[0] + 2 * x[1] + 3 * x[2] - 1, x[1] - x[2] + 1, x[0] + x[1] + 1
    return zip(x.values(), rows, strict=True), x[0] + 10 * x[1] + 100 * x[2], 1


@pytest.mark.long
@pytest.mark.parametrize("engine", ["auto", "ipopt", "scip"])
@pytest.mark.parametrize("problem", [bard, linear, scholtes, dirkse_and_ferris, munson])
def test_the_problems_of_pyomos_own_tests(problem, engine):
    model = pyo.ConcreteModel()
    pairs, measure, published = problem(model)
    model.pairs = ComplementarityList()
    for left, right in pairs:
        model.pairs.add(complements(left >= 0, right >= 0))
    solver = pyo.SolverFactory("asl:coindrv", executable=COINDRV)
    assert pyo.check_optimal_termination(solver.solve(model, options={"engine": engine}))
    assert pyo.value(measure) == pytest.approx(published, abs=1e-5)
