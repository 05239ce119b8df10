"""What becomes of a start, and the checkpoint."""

import io
import subprocess
from pathlib import Path

import pytest

import coindrv
from tests.support import (
    COINDRV,
    KNAPSACK_LP,
    MIP_SOLVERS,
    TEXTBOOK_LP,
    hs071,
    lp_file,
    market_split,
    nonlinear,
    run,
    run_json,
    wait_for,
    write,
    write_nl,
)


@pytest.mark.parametrize("solver", ["auto", "cpsat", *MIP_SOLVERS])
@pytest.mark.parametrize(
    ("values", "outcome", "objective", "broken"),
    [
        ({"a": 1, "b": 0, "c": 0, "d": 1}, "accepted", 12, []),
        ({"a": 1, "b": 1, "gone": 4}, "completed", 19, []),
        # The relaxation has a, b and half of c, so a and b stay.
        ({"a": 1, "b": 1, "c": 1, "d": 1}, "repaired", 19, ["weight"]),
    ],
)
def test_the_outcome_of_a_start(solver, values, outcome, objective, broken):
    result = coindrv.solve(write("k.lp", KNAPSACK_LP), solver, start=values)
    assert result.start == (
        outcome,
        objective,
        len(values.keys() - {"gone"}),
        int("gone" in values),
        broken,
    )
    assert (result.status, result.objective) == ("optimal", 21)


def test_the_summary_and_the_json_say_it():
    path, start = write("k.lp", KNAPSACK_LP), write("s.txt", "a 1\nb 1\nc 1\n")
    for option in ("threads=2", "race=yes"):
        assert run_json(path, "--start", start, option)["start"]["outcome"] == "repaired"
    words = (
        "Start      repaired, with objective 19; it has 3 of 4 variables; as given it breaks weight"
    )
    assert words in run(path, "--start", start).stdout


def test_a_start_that_nothing_can_repair_or_use_is_dropped():
    path = lp_file("min;a;st;odd: 2 a + 2 b = 3;general;a b")
    result = coindrv.solve(path, start=[1, 1])
    assert (result.status, result.start.outcome, result.start.broken) == (
        "infeasible",
        "dropped",
        ["odd"],
    )
    assert coindrv.solve(write("m.lp", TEXTBOOK_LP), start=[9, 9]).start.outcome == "dropped"
    assert coindrv.solve(write_nl(hs071()), "ipopt", start=[1, 1, 1, 1]).start[:2] == (
        "accepted",
        None,
    )


def test_a_start_of_a_minlp_is_repaired():
    path = nonlinear(
        [(0, 9), (0, 9, "integer")], lambda x, n: -x - n, lambda x, n: x**2 + n**2 <= 10
    )
    result = coindrv.solve(path, "bonmin", start={"x[0]": 3, "x[1]": 2})
    assert result.start[:2] == ("repaired", pytest.approx(-2 - 6**0.5))


@pytest.mark.parametrize(("solver", "seconds"), [("auto", 0), ("cbc", 0), ("glpk", 0.3)])
def test_the_result_is_never_worse_than_an_accepted_start(solver, seconds):
    first = coindrv.solve(path := market_split(), "highs", {"nodlim": 300})
    assert (
        coindrv.solve(path, solver, {"reslim": seconds}, start=first).objective <= first.objective
    )


def test_a_sol_is_taken_by_position_with_a_warning():
    run(path := write("k.lp", KNAPSACK_LP))
    assert "k.sol has no names" in run(path, "--start", "k.sol").stderr


@pytest.mark.parametrize(
    ("solver", "name"), [("cbc", "b.json"), ("highs", "b.csv"), ("scip", "b.sol")]
)
def test_a_killed_run_goes_on_from_its_checkpoint(solver, name):
    path = market_split()
    with subprocess.Popen([COINDRV, solver, path, "-q", "--checkpoint", name]) as process:
        try:
            wait_for(Path(name).exists)
        finally:
            process.kill()
    assert run("check", path, name).returncode == 0
    result = run_json(solver, path, "--start", name, "--checkpoint", name, "nodlim=1")
    assert result["start"]["outcome"] == "accepted"
    assert f"Objective  {result['objective']:.12g}" in run("check", path, name).stdout


def test_a_checkpoint_that_cannot_be_written_is_refused_first():
    for name in ("missing/b.json", "k.lp", "-"):
        assert run(write("k.lp", KNAPSACK_LP), "--checkpoint", name).returncode == 2


def test_a_repair_that_meets_the_relaxation_ends_the_run():
    # The relaxation is worth 22, and the repair has 19 or more.
    path, options = write("k.lp", KNAPSACK_LP), {"optcr": 0.2}
    result = coindrv.solve(path, "highs", options, start=[1, 1, 1, 1], log=(log := io.StringIO()))
    assert (result.status, result.bound, result.duals is not None) == ("optimal", 22, True)
    assert ("Option optcr" in log.getvalue(), "Solving report" in log.getvalue()) == (True, False)
    assert coindrv.solve(path, "cbc", options, start=[1, 1, 1, 1]).solver == "cbc"
