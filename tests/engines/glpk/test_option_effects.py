"""GLPK's options reach the engine, and have an effect."""

import pytest

from tests.support import (
    multi_knapsack,
    random_lp,
    solve,
    trace,
)


@pytest.mark.parametrize(
    "options",
    [
        {"startalg": "dual"},
        {"pricing": "textbook"},
        {"initbasis": "bixby"},
        {"scaling": "off"},
        {"presolve": 1},
    ],
)
def test_glpk_simplex_options(options):
    assert trace(solve(random_lp(), "glpk", presolve=0)) != trace(
        solve(random_lp(), "glpk", **{"presolve": 0} | options)
    )


def test_glpk_search_options():
    model = multi_knapsack()
    assert [
        solve(model, "glpk", cuts=switch).log.count("cuts enabled") for switch in (-1, 0, 1)
    ] == [0, 3, 4]
    assert solve(model, "glpk").nodes != solve(model, "glpk", backtracking="depthfirst").nodes
    assert solve(model, "glpk", iterlim=1, noiterlim=1).status == "optimal"
