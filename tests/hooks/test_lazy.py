"""Lazy constraints: no point counts until the routine has let it pass."""

import itertools
import runpy
import shutil

import pytest

import coindrv
from coindrv.engines.table import SOLVERS
from tests.support import (
    EXAMPLES,
    KNAPSACK_LP,
    LP_SOLVERS,
    MIP_SOLVERS,
    TIME_FOR_A_POINT,
    lp_file,
    market_split,
    run,
    run_json,
    write,
)

TOUR = runpy.run_path(str(EXAMPLES / "hooks/tour.py"))
TOWNS, SEED = 9, 3


def shortest_tour():
    """By trying all."""
    lengths = TOUR["distances"](TOWNS, SEED)
    orders = ((0, *rest, 0) for rest in itertools.permutations(range(1, TOWNS)))
    return min(sum(lengths[min(p), max(p)] for p in itertools.pairwise(o)) for o in orders)


def cut(coefficients, sense, rhs):
    return {"cuts": [{"coefficients": coefficients, "sense": sense, "rhs": rhs}]}


@pytest.mark.parametrize("solver", ["auto", "cpsat", *MIP_SOLVERS])
def test_a_tour_from_the_command_line_and_from_a_closure(solver):
    path, best, seen = write("t.lp", TOUR["model_text"](TOWNS, SEED)), shortest_tour(), []
    shutil.copy(EXAMPLES / "hooks/tour.py", ".")
    result = run_json(solver, path, "userlazyconcall=py:tour.py:separate")
    assert (result["status"], result["objective"]) == ("optimal", best)

    def routine(node):
        seen.append(node["objective"])
        return TOUR["separate"](node)

    result = coindrv.solve(path, solver, lazy=routine)
    assert (result.status, result.objective, min(seen) < best) == ("optimal", best, True)


@pytest.mark.parametrize("solver", ["scip", "highs", "cbc"])
def test_a_run_that_is_stopped_reports_only_points_that_have_passed(solver):
    def routine(node):  # an even number of the first ten
        ones = [f"x{j}" for j in range(10) if node["point"][f"x{j}"] > 0.5]
        terms = {f"x{j}": 1 if f"x{j}" in ones else -1 for j in range(10)}
        return cut(terms, "<=", len(ones) - 1) if len(ones) % 2 else None

    heard, options = [], {"reslim": TIME_FOR_A_POINT - 1}
    result = coindrv.solve(
        market_split(), solver, options, lazy=routine, on_progress=lambda *f: heard.append(f[3])
    )
    columns = [result.model.col_names.index(f"x{j}") for j in range(10)]
    assert result.status in ("feasible", "no_solution")
    assert all(x[columns].sum() % 2 == 0 for x in (*heard, result.x) if x is not None)


@pytest.mark.parametrize(
    ("solver", "whole"), [*((s, "") for s in LP_SOLVERS), *((s, "general;x") for s in MIP_SOLVERS)]
)
def test_benders_cuts_on_a_master_that_is_unbounded_at_first(solver, whole):
    def routine(node):  # cost >= max(10 - 3 x, x - 4), which meet at x = 3.5
        steep = 10 - 3 * node["point"]["x"] > node["point"]["x"] - 4
        return cut({"cost": 1, "x": 3}, ">=", 10) if steep else cut({"cost": 1, "x": -1}, ">=", -4)

    floor = ">= -99" if SOLVERS[solver].is_local else "free"
    path = lp_file(f"min;cost;st;room: x + y <= 9;bounds;cost {floor};{whole}")
    result = coindrv.solve(path, solver, lazy=routine)
    assert (result.status, result.objective) == (
        "optimal",
        pytest.approx(0 if whole else -0.5, abs=1e-6),
    )
    assert len(result.to_json()["constraints"]) == len(result.duals) == 1


@pytest.mark.parametrize("solver", ["scip", "highs"])
def test_verdicts(solver):
    path = write("k.lp", KNAPSACK_LP)
    assert coindrv.solve(path, solver, lazy=lambda _: cut({"a": 1}, ">=", 2)).status == "infeasible"
    for routine, cause in (
        (lambda _: 1 / 0, "ZeroDivisionError"),
        (lambda _: 7, "has to be an object"),
    ):
        result = coindrv.solve(path, solver, lazy=routine)
        assert (result.status, result.x, cause in result.message) == ("error", None, True)
    endless = coindrv.solve(lp_file("max;x;st;x - y <= 1;general;x"), solver, lazy=lambda _: None)
    assert (endless.status, "give the variables bounds" in endless.message) == ("feasible", True)


def test_a_start_a_pool_and_a_second_opinion_heed_the_routine():
    # Without b the subsets are worth 18 (a, c, d), 14 (a, c) and less.
    path, without_b = write("k.lp", KNAPSACK_LP), lambda _: cut({"b": 1}, "<=", 0)
    result = coindrv.solve(
        path, "cbc", {"pool": 2, "verify": "yes"}, lazy=without_b, start=[0, 1, 1, 1]
    )
    assert [member.objective for member in result.solutions] == [18, 14]
    assert (result.proof, result.start.outcome != "accepted") == ("two_engines", True)


def test_a_command_and_its_options_serve_every_solver():
    answer = cut({"b": 1}, "<=", 0)
    write("r.py", f"import json\njson.dump({answer!r}, open('rows.json', 'w'))\n")
    options = "userlazyconcall=r.py", "usergdxin=rows.json", "verify=yes"
    assert run_json("glpk", write("k.lp", KNAPSACK_LP), *options)["objective"] == 18
    write("ipopt.opt", "userlazyconcall r.py\n")
    assert "only found in the working directory" in run("ipopt", "k.lp", "relax=1").stderr


@pytest.mark.parametrize("solver", ["scip", "highs", "cbc"])
def test_a_routine_need_not_give_a_row_twice(solver):
    sent = []

    def once(node):
        is_due = node["point"]["b"] > 0.5 and not sent
        sent.extend([node] * is_due)
        return cut({"b": 1}, "<=", 0) if is_due else None

    options = {"verify": "yes", "pool": 2}
    result = coindrv.solve(write("k.lp", KNAPSACK_LP), solver, options, lazy=once)
    assert [member.objective for member in result.solutions] == [18, 14]


@pytest.mark.parametrize("solver", ["scip", "highs", "glpk", "ipopt"])
def test_the_routine_sees_finite_points_of_an_unbounded_master(solver):
    def routine(node):
        return cut({"x": 1, "y": 1}, "<=", 5) if sum(node["point"].values()) > 5 else None

    result = coindrv.solve(lp_file("max;2 x + y;st;y <= 3"), solver, lazy=routine)
    assert (result.status, result.objective) == ("optimal", pytest.approx(10, abs=1e-5))


def test_auto_does_not_try_a_failed_routine_on_other_engines():
    calls = []
    result = coindrv.solve(
        write("k.lp", KNAPSACK_LP), lazy=lambda node: calls.append(node) or 1 / 0
    )
    assert (result.status, len(calls), "another solver" in result.message) == ("error", 1, False)
