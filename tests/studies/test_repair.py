"""feasrelax, against elastic models that are written out here."""

import itertools
import os

import numpy as np
import pyomo.environ as pyo
import pytest

from nlio.model import ON_ROWS
from tests.studies.models import dense, dense_model, objective, plain_optimum
from tests.support import (
    COINDRV,
    LP_SOLVERS,
    MIP_SOLVERS,
    TEXTBOOK_LP,
    lp_file,
    run,
    run_json,
    solve,
    write,
    write_nl,
)

CLASH = "min;y;st;need: x + y >= 10;cap: x <= 3;bounds;y <= 4"


def infeasible_lp(seed):
    generator = np.random.default_rng(seed)
    matrix, sides = generator.uniform(-1, 2, (6, 3)), generator.uniform(3, 9, 6)
    goal = objective(generator.uniform(-1, 1, 3))
    weights = {(ON_ROWS, "rhspen"): np.append(generator.uniform(0.5, 3, 5), np.nan)}
    rows = sides, sides + np.array([0, 0, 1, 1, np.inf, np.inf])
    return dense_model(matrix, rows, ([0, 0, 0], [1, 1, 1]), goal, suffixes=weights)


def sides_of(model, lbpen, ubpen, rhspen):
    """Every bound and side as a x >= b, with its weight."""
    of_rows = np.append(model.suffixes[ON_ROWS, "rhspen"][:-1], rhspen)
    matrix = np.vstack([dense(model), -dense(model), np.eye(3), -np.eye(3)])
    sides = np.concatenate([model.row_lower, -model.row_upper, model.col_lower, -model.col_upper])
    weights = np.concatenate([of_rows, of_rows, [lbpen] * 3, [ubpen] * 3])
    return matrix[np.isfinite(sides)], sides[np.isfinite(sides)], weights[np.isfinite(sides)]


@pytest.mark.parametrize(("seed", "solver"), list(enumerate([*LP_SOLVERS, "auto"])))
def test_the_least_sum(seed, solver):
    model, pens = infeasible_lp(seed), {"lbpen": -1, "ubpen": 2.5, "rhspen": 4}
    matrix, sides, weights = sides_of(model, **pens)
    count = len(sides)
    elastic = dense_model(
        np.hstack([matrix, np.eye(count)]),
        (sides, [np.inf] * count),
        ([-np.inf] * 3 + [0] * count, [np.inf] * 3 + [*np.where(weights < 0, 0, np.inf)]),
        objective([0, 0, 0, *weights]),
    )
    result = solve(model, solver, feasrelax=1, **pens)
    amounts = np.maximum(sides - matrix @ result.x, 0)
    assert (result.status, result.objective) == ("infeasible", None)
    assert np.abs(weights) @ amounts == pytest.approx(plain_optimum(elastic)[0], rel=1e-5)
    listed = [each.amount for each in result.violations]
    assert listed == pytest.approx(sorted(amounts[amounts > 1e-5], reverse=True))


@pytest.mark.parametrize(("seed", "solver"), list(enumerate(MIP_SOLVERS)))
def test_the_least_count(seed, solver):
    model = infeasible_lp(seed)
    model = model.changed(suffixes={}, col_upper=np.full(3, 3.0))
    result = solve(model, solver, feasrelax=3, lbpen=-1, ubpen=-1)
    matrix = np.vstack([dense(model), -dense(model)])
    sides = np.append(model.row_lower, -model.row_upper)

    def can_hold(dropped):
        rows = np.where(np.isin(range(12), dropped), -np.inf, sides), [np.inf] * 12
        return plain_optimum(dense_model(matrix, rows, ([0] * 3, [3] * 3), model.objective))

    least = next(k for k in range(7) if any(map(can_hold, itertools.combinations(range(12), k))))
    assert len(result.violations) == least > 0


@pytest.mark.parametrize("solver", ["cbc", "glpk", "highs", "scip"])
def test_squares_and_then_the_objective(solver):
    # Three sides share the shortfall of 3. By the sum any may give, and y falls to 0 only by 4.
    squares = solve(lp_file(CLASH), solver, feasrelax=2)
    assert [each.amount for each in squares.violations] == pytest.approx([1, 1, 1], abs=1e-2)
    assert solve("m.lp", solver, feasrelax=4).x[0] == pytest.approx(4)
    assert solve("m.lp", solver, feasrelax=4, rhspen=-1).x[0] == pytest.approx(7)
    assert solve("m.lp", solver, feasrelax=6).x[0] == pytest.approx(0)


def test_json_a_feasible_model_and_a_hopeless_one():
    data = run_json("glpk", lp_file(CLASH), "alg:feasrelax=1", "alg:rhspen=2")
    assert data["violations"] == [{"name": "y", "amount": 3, "kind": "upper bound"}]
    assert solve(write("t.lp", TEXTBOOK_LP), "cbc", feasrelax=1).objective == 36
    result = solve("m.lp", "cbc", feasrelax=1, rhspen=-1, ubpen=-1)
    assert (result.violations, result.notes) == ([], ["no repair: what may give is not enough"])


def test_pyomo_loads_the_repair_as_the_manual_says():
    m = pyo.ConcreteModel()
    m.x = pyo.Var(bounds=(0, 3))
    m.need = pyo.Constraint(expr=m.x**2 >= 16)
    m.cost = pyo.Objective(expr=m.x)
    solver = pyo.SolverFactory("asl:coindrv", executable=os.fspath(COINDRV))
    results = solver.solve(m, options={"feasrelax": 1}, load_solutions=False)
    assert results.solver.termination_condition == "infeasible"
    m.solutions.load_from(results)
    assert m.x.value == pytest.approx(4, abs=1e-4)


@pytest.mark.parametrize("mode", [1, 2, 3])
def test_a_penalty_of_zero_is_free_and_no_penalty_is_the_options(mode):
    m = pyo.ConcreteModel()
    m.x, m.y = pyo.Var(bounds=(0, 2)), pyo.Var(bounds=(0, 3))
    m.cost = pyo.Objective(expr=m.x + m.y)
    m.need = pyo.Constraint(expr=m.x + m.y >= 12)
    m.ubpen = pyo.Suffix(direction=pyo.Suffix.EXPORT)
    m.ubpen[m.y] = 0
    assert run("convert", write_nl(m), "copy.nl").returncode == 0
    for path in ("model.nl", "copy.nl"):
        result = solve(path, "auto", feasrelax=mode, ubpen=5, rhspen=2)
        largest = result.violations[0]
        assert (result.x[0] < 2.001, result.x.sum() > 11.999) == (True, True)
        assert (largest.kind, largest.name) == ("upper bound", result.model.col_name(1))
