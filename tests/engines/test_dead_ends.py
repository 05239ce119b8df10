"""Models on which an engine, left alone, ends with no verdict or does not end."""

import math

import numpy as np
import pyomo.environ as pyo
import pytest

import coindrv
from nlio.arrays import Sparse
from nlio.model import Objective, linear_model
from tests.support import lp_file, nonlinear, solve

FREE = (None, None)


@pytest.mark.long
@pytest.mark.parametrize("solver", ["auto", "scip"])
def test_a_search_without_a_bound_or_a_limit_ends_with_its_best_point(solver):
    """x e^x is least at -1, n^3 - n^2 at 1, and the cosine is -1 again and again."""
    columns = [FREE, (1, None), (1, None, "integer")]
    path = nonlinear(columns, lambda x, y, n: x * pyo.exp(x) + 2 * pyo.cos(y) + n**3 - n**2)
    result = coindrv.solve(path, solver)
    assert (result.status in ("feasible", "locally_optimal"), result.bound) == (True, None)
    assert result.check.passed and "limit" not in result.message
    if solver == "auto":
        assert result.objective == pytest.approx(-2 - 1 / math.e, abs=1e-3)


@pytest.mark.parametrize("algorithm", ["B-BB", "B-OA"])
def test_rows_that_drive_their_bounds_beyond_all_numbers_are_infeasible(algorithm):
    """y = 2 e^x > x and x = y^2 >= y, for a whole y."""
    rows = lambda x, y: y == 2 * pyo.exp(x), lambda x, y: x == y**2
    path = nonlinear([(None, None, "integer")] * 2, lambda x, y: x + y, *rows)
    assert solve(path, "bonmin", algorithm=algorithm).solve_result_num == 200


@pytest.mark.parametrize("solver", ["cbc", "glpk", "highs", "scip"])
def test_a_row_that_only_residue_could_meet_is_infeasible(solver):
    path = lp_file("max;3 x + 2 y;st;a: 4e-17 y >= 9;b: x + 5 y <= 6;bounds;x = 0;-2 <= y <= 3")
    assert solve(path, solver).status == "infeasible"


def test_a_large_lp_that_presolve_finds_without_an_optimum_is_unbounded():
    """0 is feasible, and the last column gains and only loosens its row."""
    generator = np.random.default_rng(1)
    matrix = generator.uniform(1, 2, (200, 200))
    matrix[:, -1] = -np.eye(200)[0]
    goal = Objective("gain", True, np.arange(200), generator.uniform(1, 2, 200))
    rows, columns = (np.full(200, -np.inf), np.ones(200)), (np.zeros(200), np.full(200, np.inf))
    model = linear_model(Sparse.from_dense(matrix), rows, columns, objectives=(goal,))
    result = solve(model, "highs", retry="no")
    assert "Unbounded or infeasible" in result.log
    assert (result.status, result.proof) == ("unbounded", "certificate")
