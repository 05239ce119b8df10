"""CP-SAT proves only what it has solved exactly, and each of its options acts."""

import itertools

import numpy as np
import pytest

from coindrv import Refusal
from coindrv.engines.cpsat import SOLVER
from coindrv.engines.cpsat.integers import in_integers
from nlio.arrays import Sparse
from nlio.model import Objective, linear_model
from tests.support import (
    KNAPSACK_LP,
    lp_file,
    market_split,
    multi_knapsack,
    run_json,
    solve,
    write,
)


@pytest.mark.parametrize("seed", range(30))
def test_a_model_that_is_called_exact_has_the_same_points(seed):
    random, decimals = np.random.default_rng(seed), (0, 2, 5, 15)[seed % 4]
    matrix = random.uniform(-5, 5, (3, 4)).round(decimals)
    middle = matrix @ random.integers(-1, 3, 4)
    rows = middle - random.integers(0, 2, 3) * 2.5, middle + random.integers(0, 2, 3) * 3.25
    goal = Objective("", seed % 2, np.arange(4), random.uniform(-5, 5, 4).round(decimals))
    box = np.full(4, -1.0), np.full(4, 2.0)
    model = linear_model(
        Sparse.from_dense(matrix), rows, box, integer=np.ones(4, bool), objectives=(goal,)
    )
    found = in_integers(model)
    assert found.is_exact == (decimals < 15)
    for x in map(np.array, itertools.product(range(-1, 3), repeat=4)):
        own, theirs = model.evaluate(x := x.astype(float)), found.matrix.dot(x)
        is_inside = ((found.col_lower <= x) & (x <= found.col_upper)).all()
        if found.is_exact:
            holds = ((rows[0] - 1e-9 <= own.rows) & (own.rows <= rows[1] + 1e-9)).all()
            assert holds == (
                is_inside and ((found.row_lower <= theirs) & (theirs <= found.row_upper)).all()
            )
        error = abs(theirs[-1] / found.cost_factor - model.sense * own.objective)
        assert not is_inside or error <= found.cost_error + 1e-12


@pytest.mark.parametrize(
    ("text", "optimum"),
    [
        (
            "max;x + y;st;3 x + y <= 1;bounds;y <= 0;binary;y",
            1 / 3,
        ),  # a third is no step of its grid
        ("min;n;st;n - m >= 2;general;n m", 2),  # it needs a bound that the model lacks
    ],
)
def test_an_approximated_model_gets_a_point_and_no_proof(text, optimum):
    result = run_json("cpsat", lp_file(text))
    assert (result["status"], result["bound"], result["proof"]) == ("feasible", None, None)
    assert result["objective"] == pytest.approx(optimum, abs=1e-9)


def test_no_point_on_the_grid_is_not_infeasible():
    result = solve(
        lp_file("min;b;st;3 x - b >= 1;3.000001 x - b <= 1.000001;bounds;x <= 0.9;binary;b"),
        "cpsat",
    )
    assert result.status in ("feasible", "no_solution")


@pytest.mark.parametrize(("cutoff", "code"), [(21.5, 475), (21, 0), (20.5, 0)])
def test_a_cutoff(cutoff, code):
    assert solve(write("k.lp", KNAPSACK_LP), "cpsat", cutoff=cutoff).solve_result_num == code


def test_limits():
    assert solve(market_split(False), "cpsat", reslim=1).solve_result_num == 472
    loose = solve(multi_knapsack(width=120, rows=10), "cpsat", optcr=0.2)
    assert (loose.status, 1e-4 < loose.gap <= 0.2) == ("optimal", True)
    first = solve(multi_knapsack(width=120, rows=10), "cpsat", stop_after_first_solution=True)
    assert first.solve_result_num == 408


def test_the_engine_gets_its_options():
    options = {"num_workers": 3, "cp_model_presolve": False, "cp_model_probing_level": 1}
    options |= {
        "linearization_level": 2,
        "symmetry_level": 0,
        "use_lns": False,
        "use_feasibility_jump": False,
    }
    log = solve(write("k.lp", KNAPSACK_LP), "cpsat", **options).log
    assert all(f"{name}: {str(value).lower()}" in log for name, value in options.items())


def test_without_the_extra(monkeypatch):
    monkeypatch.setattr(SOLVER, "packages", ("no_such_module",))
    with pytest.raises(Refusal, match=r"cpsat is not installed; it comes with the extra \[cpsat\]"):
        solve(write("k.lp", KNAPSACK_LP), "cpsat")
    result = solve("k.lp", "auto")
    assert (result.objective, "cpsat" in result.log) == (21, False)
