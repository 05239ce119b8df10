"""auto and race."""

import math
import signal
import subprocess
from dataclasses import replace

import pyomo.environ as pyo
import pytest

import nlio
from coindrv.contract.job import Outcome
from coindrv.contract.settings import Settings
from coindrv.contract.status import Stop
from coindrv.engines.table import SOLVERS
from coindrv.options.resolve import Resolved
from coindrv.run.parent.attempt import Attempt
from coindrv.verify.combine import combined
from tests.engines.bonmin.test_algorithms import hyperbola
from tests.support import (
    COINDRV,
    EXAMPLES,
    KNAPSACK_LP,
    TIME_FOR_A_POINT,
    engines_of,
    hs071,
    market_split,
    one_variable,
    processes_in,
    run,
    run_json,
    solve,
    wait_for,
    write,
    write_nl,
)


def test_auto_chooses_by_the_model_and_says_why():
    for model, solver in (
        (write("k.lp", KNAPSACK_LP), "highs"),
        (EXAMPLES / "plant.nl", "bonmin"),
        (write_nl(hyperbola()), "scip"),
    ):
        result = solve(model, "auto")
        assert (result.solver, result.status, f"auto chose {solver}: " in result.log) == (
            solver,
            "optimal",
            True,
        )
    assert (
        run_json("k.lp", "nodestrategy=depth")["solver"]
        == run_json("k.lp", "engine=cbc")["solver"]
        == "cbc"
    )


def test_auto_gets_past_a_local_optimum_and_past_a_failure():
    assert (
        solve(
            write_nl(one_variable(lambda x: (x**2 - 4) ** 2 + x, -3, 3, start=2)), "auto"
        ).objective
        < -2
    )
    # Ipopt cannot even evaluate its start.
    result = solve(
        write_nl(one_variable(lambda x: x - 2 * pyo.sqrt(x - 1), -9, 9, start=-5)), "auto"
    )
    assert (result.solver, result.objective) == ("scip", pytest.approx(0, abs=1e-4))


def test_a_race_ends_with_the_first_proof(tmp_path):
    # Only a search in whole numbers sees the parity at once; without it, this goes on for ever.
    model = write("m.lp", "min\n x\nst\n 2 x - 2 y + 4 z = 1\ngeneral\n x y z\nend")
    result = run_json(model, "race=glpk,scip", "reslim=100")
    assert (result["status"], result["notes"][0], processes_in(tmp_path)) == (
        "infeasible",
        "race of glpk, scip, won by scip",
        [],
    )
    assert run_json(write("k.lp", KNAPSACK_LP), "race=yes", "threads=1")["objective"] == 21
    assert (
        run(model, "race=cbc,nobody").returncode
        == run(model, "race=cbc,glpk", "mu_init=1").returncode
        == 2
    )


@pytest.mark.long
def test_a_race_at_its_limit(tmp_path):
    result = run_json(
        market_split(), "race=cbc,highs,scip", f"reslim={TIME_FOR_A_POINT}", "nodestrategy=depth"
    )
    assert (result["solve_result_num"], result["check"]["passed"], result["bound"]) == (
        402,
        True,
        pytest.approx(0, abs=1e-6),
    )
    assert not processes_in(tmp_path)


@pytest.mark.parametrize(("number", "code"), [(signal.SIGINT, 130), (signal.SIGKILL, -9)])
def test_a_race_that_is_cut_short_leaves_no_process(number, code, tmp_path):
    with subprocess.Popen(
        [COINDRV, market_split(), "race=glpk,scip"], stdout=subprocess.DEVNULL
    ) as process:
        wait_for(lambda: len(engines_of(process)) == 2)
        process.send_signal(number)
    assert process.returncode == code
    wait_for(lambda: not processes_in(tmp_path))


@pytest.mark.parametrize(("gain", "solver"), [(0, "highs"), (3e-12, "highs"), (1, "scip")])
def test_rounding_does_not_break_a_tie_and_the_better_point_is_kept(gain, solver):
    first = replace(solve(write("k.lp", KNAPSACK_LP), "highs"), status="feasible", bound=None)
    rival = replace(first, solver="scip", point_source="scip", objective=21 + gain)
    found = combined([first, rival])
    assert (found.solver, found.objective) == (solver, 21 + gain)
    assert found.point_source == ("scip" if gain else "highs")


def test_a_gain_from_the_tolerance_does_not_displace_a_local_optimum():
    local = solve(write_nl(hs071()), "ipopt")
    for gain, status in ((5e-5, "locally_optimal"), (1e-2, "feasible")):
        rival = replace(local, status="feasible", objective=local.objective - gain)
        assert combined([rival, local]).status == status


def test_a_result_names_only_a_limit_that_the_user_set():
    model, settings = write_nl(hs071()), Settings(SOLVERS["ipopt"])
    for source, seconds, stops in (
        ("command line", math.inf, [Stop.ITERATIONS, Stop.TIME]),
        ("auto", 1, [Stop.UNPROVEN] * 2),
    ):
        resolved = Resolved(settings.changed({"iterlim": 5, "reslim": 9}, source), [], [])
        attempt = Attempt(nlio.read(model), resolved, 0)
        attempt.deadline = min(attempt.deadline, seconds)
        assert [
            attempt.judged(Outcome(stop)).stop for stop in (Stop.ITERATIONS, Stop.TIME)
        ] == stops
