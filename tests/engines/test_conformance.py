"""One suite for every engine. The capability table says whether a case is solved or refused."""

import itertools
from typing import NamedTuple

import numpy as np
import pytest

import nlio
from coindrv import Refusal
from coindrv.contract.solver import CONVEX_QP, INDICATORS, INTEGERS, NEVER, NONLINEAR, SEMI, SOS
from coindrv.engines.table import SOLVERS
from tests.support import (
    KNAPSACK_LP,
    LP_SOLVERS,
    MIP_SOLVERS,
    SHORT_TIME,
    TEXTBOOK_LP,
    TIME_FOR_A_POINT,
    lp_file,
    market_split,
    multi_knapsack,
    random_lp,
    run,
    run_json,
    solve,
    values,
    write,
)

INTEGER_SOLVERS = [name for name, solver in SOLVERS.items() if INTEGERS in solver.takes]


class Case(NamedTuple):
    text: str  # an LP file, with ; for a new line
    expected: float | str
    needs: tuple = ()


CASES = {
    "textbook": Case(TEXTBOOK_LP.removesuffix("End\n"), 36),
    "constant": Case("min;x + 2 y - 7;st;x + y >= 3;bounds;x <= 2", -3),
    "no rows": Case("max;x - y;bounds;-1 <= y <= 5;x <= 4", 5),
    "no objective": Case("min;st;x + y = 2", 0),
    "all fixed": Case("min;x + y;st;x + y <= 9;bounds;x = 2;y = 3", 5),
    "all fixed and infeasible": Case("min;x;st;x >= 9;bounds;x = 2", "infeasible"),
    "empty row": Case("min;x;st;a: 0 x >= -1;b: x >= 2", 2),
    "only an empty row": Case("min;x;st;a: 0 x >= -1", 0),
    "impossible empty row": Case("min;x;st;0 x >= 1", "infeasible"),
    "huge bounds": Case(
        "min;x - y;st;x >= -3;y <= 4;x + y <= 1e30;bounds;-1e20 <= x;y <= 1e20", -7
    ),
    "infeasible": Case("min;x + y;st;x + y <= 1;x + 2 y >= 5", "infeasible"),
    "infeasible with a ray": Case("min;-z;st;x - y <= 1;x - y >= 2;z - x >= 0", "infeasible"),
    "unbounded": Case("max;x + y;st;x - y <= 1;y - 2 x <= 3", "unbounded"),
    "knapsack": Case(KNAPSACK_LP.removesuffix("End\n"), 21, (INTEGERS,)),
    "general integers": Case(
        "max;x + y + 100;st;2 x + 2 y <= 7;bounds;-2.5 <= x <= 1.5;general;x y", 103, (INTEGERS,)
    ),
    "integers without rows": Case("max;x;bounds;x <= 2.5;general;x", 2, (INTEGERS,)),
    "integer infeasible": Case(
        "min;x;st;2 x + 4 y = 5;bounds;x <= 9;y <= 9;general;x y", "infeasible", (INTEGERS,)
    ),
    "integer unbounded": Case("max;x + y;st;x - y <= 1.5;general;x", "unbounded", (INTEGERS,)),
    "integer infeasible with a ray": Case(
        "max;z;st;2 x - 2 y = 1;z - x >= 0;binary;x y", "infeasible", (INTEGERS,)
    ),
    "sos1": Case(
        "max;x + 2 y + 3 z;st;x + y + z <= 10;bounds;y <= 4;z <= 3;sos;S1:: x:1 y:2 z:3", 10, (SOS,)
    ),
    "sos2": Case("max;3 x + y + 2 z;bounds;x <= 1;y <= 1;z <= 1;sos;S2:: x:1 z:3 y:2", 4, (SOS,)),
    "sos with negative members": Case(
        "min;x + y;bounds;-3 <= x <= 1;-2 <= y <= 1;sos;S1:: x:1 y:2", -3, (SOS,)
    ),
    "semi-continuous on": Case("min;x + 9 y;st;x + y >= 1;bounds;3 <= x <= 8;semi;x", 3, (SEMI,)),
    "semi-continuous off": Case("min;x + 2 y;st;x + y >= 1;bounds;3 <= x <= 8;semi;x", 2, (SEMI,)),
    "semi-integer": Case(
        "min;x + 9 y;st;x + y >= 1;bounds;2.5 <= x <= 8;general;x;semi;x", 3, (SEMI, INTEGERS)
    ),
    "indicators": Case(
        "max;x + y;st;b = 1 -> x <= 2;b = 0 -> y = 1;bounds;x <= 5;y <= 7;binary;b",
        9,
        (INDICATORS,),
    ),
    "convex objective": Case(
        "min;-4 x - 2 y + [ 2 x^2 + 2 y^2 ] / 2;st;x + y <= 1", -3, (CONVEX_QP,)
    ),
    "concave objective": Case("max;3 x + [ -2 x^2 + 2 x * y - 2 y^2 ] / 2", 3, (CONVEX_QP,)),
    "disc": Case("max;x + y;st;[ x^2 + y^2 ] <= 8", 4, (NONLINEAR,)),
    "integer disc": Case("max;x + y;st;[ x^2 + y^2 ] <= 7;general;x y", 3, (NONLINEAR, INTEGERS)),
}


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("name", CASES)
def test_case(name, solver):
    text, expected, needs = CASES[name]
    model, is_integer_only = nlio.read(lp_file(text)), SOLVERS[solver].is_integer_only
    if not set(needs) <= SOLVERS[solver].takes or (is_integer_only and not model.is_discrete):
        with pytest.raises(
            Refusal, match=f"{solver} cannot take .*; solvers that can take this model: .*scip"
        ):
            solve(lp_file(text), solver)
        return
    result = solve(lp_file(text), solver)
    if is_integer_only and (model.semi.any() or not model.integer.all()) and result.proof is None:
        assert result.status == ("no_solution" if expected == "infeasible" else "feasible")
        assert isinstance(expected, str) or result.objective == pytest.approx(expected, abs=1e-3)
    elif isinstance(expected, str):
        assert (result.status, result.solve_result_num // 100) == (
            expected,
            2 + (expected == "unbounded"),
        ), result.message
    else:
        assert (result.status, result.solve_result_num) == ("optimal", 0), result.log
        assert result.objective == pytest.approx(expected, abs=1e-3)
        assert result.bound == pytest.approx(expected, abs=2e-2)


@pytest.mark.parametrize("solver", LP_SOLVERS)
@pytest.mark.parametrize("form", ["nl", "mps", "lp"])
def test_the_executable_solves_every_format(form, solver):
    nlio.write(nlio.read(write("source.lp", TEXTBOOK_LP)), f"m.{form}")
    result = run_json(f"Coin{solver.upper()}", f"m.{form}")
    solution = nlio.read_sol("m.sol")
    assert (result["status"], result["model_status"], result["solver_status"], solution.code) == (
        "optimal",
        1,
        1,
        0,
    )
    assert solution.primals == pytest.approx([2, 6])
    assert solution.duals == pytest.approx([0, 1.5, 1], abs=1e-6)
    assert [row["dual"] for row in result["constraints"]] == solution.duals.tolist()


@pytest.mark.parametrize("solver", LP_SOLVERS)
@pytest.mark.parametrize("sense", ["min", "max"])
@pytest.mark.parametrize("integers", [False, True])
def test_duals_and_reduced_costs_are_rates_of_change(integers, sense, solver):
    goal = [
        "2",
        "a",
        "-",
        "3",
        "b",
        "+",
        "4",
        "c",
        "+",
        "5",
        "d",
        "-",
        "6",
        "e",
        "+",
        "7",
        "f",
        "-",
        "g",
        "+",
        "0.5",
        "k",
    ]
    if sense == "max":
        goal = ["-", *({"+": "-", "-": "+"}.get(word, word) for word in goal)]
    rows = (
        "ge: a + 0.1 b - 0.1 k >= 2;le: 2 b + 0.1 c <= 6;eq: c + 0.1 d = 4;low: 1 <= d + 0.1 e "
        "<= 9;high: 1 <= e + 0.1 f <= 5"
    )
    model = nlio.read(
        lp_file(
            f"{sense};{' '.join(goal)};st;{rows};bounds;f >= 1;g <= 2;k >= 1"
            f"{';general;k' * integers}"
        )
    )
    options = {"relax": INTEGERS not in SOLVERS[solver].takes}
    base = solve(model, solver, **options)

    def rate(kind, at):
        step = 0.01 * (np.arange(len(getattr(model, f"{kind}_lower"))) == at)
        moved = {
            f"{kind}_{side}": getattr(model, f"{kind}_{side}") + step for side in ("lower", "upper")
        }
        return (solve(model.changed(**moved), solver, **options).objective - base.objective) / 0.01

    assert np.abs(base.duals).min() > 1
    assert base.duals == pytest.approx([rate("row", i) for i in range(5)], abs=1e-3)
    assert base.reduced_costs[5:7] == pytest.approx([rate("col", j) for j in (5, 6)], abs=1e-3)


@pytest.mark.parametrize("solver", ["cbc", "glpk", "highs"])
def test_basis_statuses(solver):
    suffixes = solve(write("m.lp", TEXTBOOK_LP), solver).to_solution().suffixes
    assert [s.values.tolist() for s in suffixes if s.name == "sstatus"] == [[1, 1], [1, 4, 4]]


@pytest.mark.parametrize("solver", LP_SOLVERS)
def test_crossed_bounds_name_the_variable(solver):
    result = solve(lp_file("min;x + stock;bounds;3 <= stock <= 2"), solver)
    assert (result.status, "stock" in result.message) == ("infeasible", True)


@pytest.mark.parametrize("solver", LP_SOLVERS)
def test_relax(solver):
    # a and b whole, and half of c.
    result = solve(write("k.lp", KNAPSACK_LP), solver, relax=1)
    assert (result.objective, "relaxed" in result.message) == (pytest.approx(22), True)
    assert solve(
        lp_file(CASES["semi-continuous on"].text), solver, relax=1
    ).objective == pytest.approx(1)
    with pytest.raises(Refusal, match="indicator"):
        solve(lp_file(CASES["indicators"].text), solver, relax=1)


@pytest.mark.parametrize("solver", MIP_SOLVERS)
@pytest.mark.parametrize(
    ("text", "optimum"),
    [
        ("min;loose + 2 y;st;loose + y >= 1;loose - y >= -4;sos;S1:: loose:1 y:2", 1),
        ("min;loose + 9 y;st;loose + y >= 1;bounds;loose >= 3;semi;loose", 3),
        ("min;loose - 5 b + 2 y;st;b = 1 -> loose <= 1;loose + y >= 3;binary;b", 0),
    ],
)
def test_a_missing_bound_is_no_obstacle_or_is_named(text, optimum, solver):
    if SOLVERS[solver].own_sos == NEVER:
        with pytest.raises(Refusal, match="upper bound on loose"):
            solve(lp_file(text), solver)
    else:
        result = solve(lp_file(text), solver)
        assert (result.status, result.objective) == ("optimal", pytest.approx(optimum, abs=1e-5))


@pytest.mark.parametrize("solver", INTEGER_SOLVERS)
def test_small_mips_agree_with_enumeration(solver):
    for seed in range(3):
        model = nlio.read(multi_knapsack(width=10, seed=seed))
        points = (np.array(point, float) for point in itertools.product((0, 1), repeat=10))
        best = max(
            v.objective for v in map(model.evaluate, points) if (v.rows <= model.row_upper).all()
        )
        assert solve(model, solver).objective == pytest.approx(best)


@pytest.mark.parametrize("solver", MIP_SOLVERS)
@pytest.mark.parametrize("has_point", [pytest.param(True, marks=pytest.mark.long), False])
def test_time_limit(has_point, solver):
    result = solve(
        market_split(has_point), solver, reslim=TIME_FOR_A_POINT if has_point else SHORT_TIME
    )
    assert (result.solve_result_num, result.solver_status) == (402 if has_point else 472, 3)
    assert result.bound == pytest.approx(0, abs=1e-5)
    assert (
        (result.x is not None) == has_point == ("time limit, feasible solution" in result.message)
    )


@pytest.mark.parametrize("solver", LP_SOLVERS)
def test_general_parameters_act_or_warn(solver):
    usable = SOLVERS[solver].parameters
    assert solve(random_lp(), solver, iterlim=2).solve_result_num in (403, 473)
    if INTEGERS not in SOLVERS[solver].takes:
        assert "cannot use nodlim" in solve(random_lp(), solver, nodlim=1).warnings[0]
        return
    loose = solve(multi_knapsack(width=120, rows=10), solver, optcr=0.2)
    assert (loose.status, 1e-4 < loose.gap <= 0.2) == ("optimal", True)
    hard, knapsack = market_split(), write("k.lp", KNAPSACK_LP)
    for name, value, model, codes in [
        ("nodlim", 5, hard, (404, 474)),
        ("optca", 1e4, hard, (0,)),
        ("cutoff", 21.5, knapsack, (475,)),
        ("cutoff", 20.5, knapsack, (0,)),
        ("cheat", 1e4, hard, (400,)),
    ]:
        if name in usable:
            assert solve(model, solver, **{name: value}).solve_result_num in codes, name
        else:
            assert f"cannot use {name}" in solve(knapsack, solver, **{name: value}).warnings[0]


@pytest.mark.parametrize("solver", INTEGER_SOLVERS)
def test_a_wide_gap_does_not_hide_the_points_that_beat_a_cutoff(solver):
    model = multi_knapsack()
    best = solve(model, "cbc" if solver == "scip" else "scip", optcr=0).objective
    result = solve(model, solver, optcr=0.9, cutoff=best - 0.5)
    if "cutoff" in SOLVERS[solver].parameters:
        assert (result.status, result.objective) == ("optimal", pytest.approx(best))
        assert solve(model, solver, optcr=0.9, cutoff=best + 0.5).solve_result_num == 475
    else:
        assert result.solve_result_num in (0, 470)


@pytest.mark.parametrize("solver", [name for name in SOLVERS if not SOLVERS[name].is_local])
def test_a_coefficient_that_the_engine_reads_as_infinite_is_named(solver):
    result = solve(write("k.lp", KNAPSACK_LP.replace("3 d", "1e30 d")), solver)
    assert (result.status, result.x) == ("error", None)
    assert "d has the coefficient 1e+30 in row weight" in result.message


@pytest.mark.parametrize("solver", MIP_SOLVERS)
def test_a_mip_start_becomes_the_incumbent(solver):
    # The right-hand sides come from a planted point, which no engine finds by itself in time.
    model = nlio.read(market_split(slack=False))
    planted = (np.arange(model.num_cols) % 3 == 1).astype(float)
    sides = model.evaluate(planted).rows
    result = solve(
        model.changed(row_lower=sides, row_upper=sides, start=planted), solver, reslim=10
    )
    assert (result.status, result.x.tolist()) == ("optimal", planted.tolist())


@pytest.mark.long
@pytest.mark.parametrize("solver", MIP_SOLVERS)
def test_priorities_steer_the_search_or_warn(solver):
    model = nlio.read(multi_knapsack(width=16 if solver == "bonmin" else 45, rows=5))
    ranks = np.arange(float(model.num_cols))
    first, second = (
        solve(model.changed(suffixes={(0, "priority"): order}), solver)
        for order in (ranks, ranks[::-1])
    )
    assert first.objective == pytest.approx(second.objective)
    if "priority" in SOLVERS[solver].hints:
        assert (first.nodes, first.iterations) != (second.nodes, second.iterations)
    else:
        assert "cannot use the suffix priority" in first.warnings[0]


@pytest.mark.parametrize("solver", INTEGER_SOLVERS)
def test_a_big_coefficient_cannot_hide_behind_the_integer_tolerance(solver):
    result = solve(
        lp_file("min;1000 open + x + 500 y;st;x - 1e9 open <= 0;x + y >= 10;binary;open"), solver
    )
    assert result.status != "optimal" or values(result) == pytest.approx(
        {"open": 1, "x": 10, "y": 0}, abs=1e-5
    )
    assert result.objective is None or result.objective >= 1010 - 1e-3


def test_doctor_tries_every_engine():
    done = run("doctor")
    assert done.returncode == 0
    assert {tuple(line.split()[:2]) for line in done.stdout.splitlines()[1:]} == {
        (solver, "ok") for solver in SOLVERS
    }
