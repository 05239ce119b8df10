"""SCIP's functions, options and doubts."""

import re

import pyomo.environ as pyo
import pytest

import coindrv
import nlio
from tests.support import (
    market_split,
    multi_knapsack,
    nl_text,
    one_variable,
    solve,
    trace,
    with_rows,
    write,
    write_nl,
)


@pytest.mark.parametrize(
    "model",
    [
        lambda: one_variable(pyo.log, 0, 1),
        lambda: one_variable(lambda x: 1 / x, 0, 1, sense=pyo.maximize),
        lambda: one_variable(lambda x: pyo.log(x - 0.5) + (x - 3) ** 2, 0, 10),
        lambda: one_variable(lambda x: (1 - x) ** 2, sense=pyo.maximize),
    ],
)
def test_scip_is_not_believed_near_a_pole_or_its_infinity(model):
    result = solve(write_nl(model()), "scip", reslim=5)
    assert result.status in ("feasible", "unbounded", "no_solution")
    assert (result.bound, "optimal" in result.message) == (None, False)


@pytest.mark.long
def test_scip_has_each_function_that_it_claims():
    # With x fixed by a row, the optimum is the function's value.
    functions = [
        pyo.tan,
        pyo.sinh,
        pyo.cosh,
        pyo.tanh,
        pyo.log10,
        lambda x: 3**x,
        lambda x: x**x,
        lambda x: abs(x - 1) / (1 + x),
    ]
    for function in functions:
        result = solve(
            write_nl(with_rows(one_variable(function, 0.1, 1), lambda x: x**2 == 0.25)), "scip"
        )
        assert (result.status, result.bound) == (
            "optimal",
            pytest.approx(pyo.value(function(0.5)), abs=1e-3),
        )
    for expression, value in (
        ("o12;2;v0;o16;v0", 0),
        ("o16;o11;2;v0;o1;n1;v0", -0.5),
        ("o0;o6;n1;v0;o2;n0.5;v0", 0.5),
    ):
        assert solve(
            write("m.nl", nl_text(f"O0 0;{expression};b;0 -2 2")), "scip"
        ).bound == pytest.approx(value, abs=1e-3)


def test_scip_options():
    model = nlio.read(multi_knapsack())
    started = model.changed(start=0 * model.col_lower)
    assert "candidate storage" in solve(started, "scip").log
    assert "candidate storage" not in solve(started, "scip", **{"gams/mipstart": "FALSE"}).log
    statistics = solve(model, "scip", **{"gams/print_statistics": "TRUE", "gams/names": "TRUE"}).log
    assert re.search("Problem name *: knapsacks", statistics)
    assert solve(model, "scip", **{"display/verblevel": 0}).log.count("\n") == 2


@pytest.mark.parametrize(
    "option",
    [
        "emphasis=cpsolver",
        *(f"{part}/emphasis=off" for part in ("heuristics", "presolving", "separating")),
    ],
)
def test_an_emphasis_changes_the_search(option):
    model, (name, value) = multi_knapsack(16), option.split("=")
    usual, other = solve(model, "scip"), solve(model, "scip", **{name: value})
    assert other.objective == pytest.approx(usual.objective)
    assert trace(other) != trace(usual)


def test_the_last_large_step_of_the_bound_is_heard_during_the_search(monkeypatch):
    """The slacks are not negative, and the relaxation needs none: its bound is 0, and stays so."""
    monkeypatch.setattr("coindrv.engines.scip.adapter._SECONDS_BETWEEN_BOUNDS", 1e9)

    def has_the_bound(seconds, objective, bound, x):
        return bound == pytest.approx(0, abs=1e-9)

    result = coindrv.solve(market_split(), "scip", {"reslim": 20}, on_progress=has_the_bound)
    assert result.solve_result_num == 401
