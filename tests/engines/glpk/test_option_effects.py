"""GLPK's options reach the engine, and have an effect."""

import pytest

from tests.support import (
    market_split,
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
        {"exact": 1},
    ],
)
def test_glpk_simplex_options(options):
    assert trace(solve(random_lp(), "glpk", presolve=0)) != trace(
        solve(random_lp(), "glpk", **{"presolve": 0} | options)
    )


def test_the_ratio_test_of_the_dual_simplex():
    steps = [
        solve(multi_knapsack(200), "glpk", relax=1, startalg="dual", ratio_test=rule).iterations
        for rule in ("harris", "longstep")
    ]
    assert steps[1] < steps[0]


def test_the_proximity_search_and_the_limit_on_memory():
    assert "PROXY" in solve(multi_knapsack(), "glpk", proximity_search=1).log
    assert solve(market_split(), "glpk", search_memlim=0.5).solve_result_num == 410


def test_glpk_search_options():
    model = multi_knapsack()
    assert [
        solve(model, "glpk", cuts=switch).log.count("cuts enabled") for switch in (-1, 0, 1)
    ] == [0, 3, 4]
    assert solve(model, "glpk").nodes != solve(model, "glpk", backtracking="depthfirst").nodes
    assert solve(model, "glpk", iterlim=1, noiterlim=1).status == "optimal"
