"""pool=N, against enumeration."""

import math
import signal
import subprocess
from pathlib import Path

import numpy as np
import pytest

import nlio
from coindrv.contract.settings import Settings
from coindrv.contract.status import Stop
from coindrv.engines.table import SOLVERS
from coindrv.studies.plan import carry_out
from coindrv.studies.study import Study
from coindrv.supervise.console import Console
from nlio.sol import read_sol
from tests.studies.models import all_points, random_integer_program, suffix
from tests.support import (
    COINDRV,
    KNAPSACK_LP,
    MIP_SOLVERS,
    lp_file,
    nonlinear,
    run,
    run_json,
    solve,
    write,
)


@pytest.mark.parametrize(("seed", "solver"), list(enumerate([*MIP_SOLVERS, "auto"])))
def test_the_pool_is_the_head_of_the_enumeration(seed, solver):
    model = random_integer_program(seed)
    points = all_points(model)
    worth = points @ model.objective.coefficients
    best = np.argsort(model.sense * worth)[:6]
    result = solve(model, solver, pool=6)
    assert [member.objective for member in result.solutions] == pytest.approx(worth[best])
    assert np.array([member.x for member in result.solutions]) == pytest.approx(points[best])
    assert all(member.proven for member in result.solutions)
    assert suffix(result, "nsol", 3).tolist() == [6]


@pytest.mark.parametrize("solver", ["bonmin", "scip"])
def test_a_minlp_with_an_integer_that_has_no_bounds(solver):
    model = nonlinear([(None, None, "integer"), (0, 9)], lambda n, y: (n - 2.3) ** 2 + (y - 1) ** 2)
    found = [member.objective for member in solve(model, solver, pool=3).solutions]
    assert found == pytest.approx([0.09, 0.49, 1.69], abs=1e-4)


def test_the_pool_ends_with_the_gap_or_with_the_solutions():
    # The next best knapsacks are worth 19 (a and b) and 18 (a, c and d).
    data = run_json("cbc", write("k.lp", KNAPSACK_LP), "pool=9", "sol:poolgap=0.15")
    assert [each["objective"] for each in data["solutions"]] == [21, 19, 18]
    assert data["solutions"][1]["variables"][0] == {"name": "a", "value": 1}
    result = solve(lp_file("max;x + y;st;x + 2 y <= 3;bounds;y <= 1;binary;x"), "glpk", pool=5)
    assert ([member.objective for member in result.solutions], result.warnings) == ([2, 1], [])


def test_a_stub_gets_a_file_for_each_solution():
    assert run("highs", write("k.lp", KNAPSACK_LP), "sol:stub=alt", "pool=2").returncode == 0
    assert [read_sol(f"alt{k}.sol").primals.tolist() for k in (1, 2)] == [
        [0, 1, 1, 1],
        [1, 1, 0, 0],
    ]
    assert "nsol" in Path("k.sol").read_text()


def endless_pool():
    names = [f"x{j}" for j in range(30)]
    goal = " + ".join(f"{j + 1} {name}" for j, name in enumerate(names))
    return lp_file(f"max;{goal};st;{' + '.join(names)} <= 15;binary;{' '.join(names)}")


def test_a_time_limit_keeps_the_solutions_so_far():
    model, solves = nlio.read(endless_pool()), []

    def counted(part, deadline=None):
        solves.append(solve(part, "cbc"))
        return solves[-1]

    class Limited(Study):
        def halt(self):
            return Stop.TIME if len(solves) >= 2 else None

    settings = Settings(SOLVERS["cbc"]).changed({"pool": 10**6})
    study = Limited(settings, Console(), counted, math.inf, bool)
    result = carry_out(study, model, lambda: counted(model), is_ranked=False)
    assert (result.objective, result.solutions[1].objective) == (345, 344)
    assert "was stopped with" in result.notes[-1]


def test_an_interrupt_keeps_the_solutions_so_far():
    command = [COINDRV, "cbc", endless_pool(), "pool=1000000", "solstub=alt"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        next(line for line in process.stdout if line.startswith("Solution 3:"))
        process.send_signal(signal.SIGINT)
        process.communicate(timeout=30)
    assert read_sol("alt3.sol").primals.sum() == 15


@pytest.mark.parametrize("seed", range(4))
def test_the_pool_ends_at_the_cutoff_and_holds_what_meets_it(seed):
    model = random_integer_program(seed)
    worth = np.sort(model.sense * (all_points(model) @ model.objective.coefficients))
    result = solve(model, "auto", pool=8, cutoff=float(model.sense * worth[2]))
    found = [model.sense * member.objective for member in result.solutions]
    assert found == pytest.approx(worth[worth <= worth[2]][:8])
