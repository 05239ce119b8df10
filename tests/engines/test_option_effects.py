"""Options that several engines share do something that can be seen."""

import pytest

import nlio
from tests.support import (
    KNAPSACK_LP,
    market_split,
    solve,
    write,
)


def test_solution_limits():
    assert solve(market_split(), "cbc", sollim=1).solve_result_num == 408
    assert solve(market_split(), "bonmin", solution_limit=1).solve_result_num == 408


@pytest.mark.parametrize("solver", ["cbc", "glpk"])
def test_writemps_and_names(solver):
    for names, expected in ((0, "x0"), (1, "a")):
        solve(write("k.lp", KNAPSACK_LP), solver, writemps="copy.mps", names=names)
        assert (nlio.read("copy.mps").col_names[0], solve("copy.mps", "highs").objective) == (
            expected,
            21,
        )


@pytest.mark.parametrize(
    ("solver", "option"),
    [("glpk", "solvefinal"), ("glpk", "reslim_fixedrun"), ("scip", "gams/solvefinal")],
)
def test_without_the_fixed_solve_there_are_no_duals(solver, option):
    model = write("k.lp", KNAPSACK_LP)
    assert solve(model, solver).duals is not None
    assert solve(model, solver, **{option: 0}).duals is None
