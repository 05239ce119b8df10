"""Real engines as subsolvers that share their points."""

import json
import math
import os
import subprocess
import time
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import psutil
import pytest

import nlio
from coindrv.contract.job import Outlook
from coindrv.contract.settings import Settings
from coindrv.engines.table import SOLVERS
from coindrv.options.resolve import resolve
from coindrv.options.sources import from_arguments
from coindrv.run.parent.attempt import Attempt
from coindrv.search.incumbent import Incumbent
from coindrv.search.scheduler import Pace
from coindrv.strategy import memory
from coindrv.strategy.company import engines_beside
from coindrv.strategy.gains import is_gain, set_paces
from coindrv.strategy.members import Member
from coindrv.strategy.portfolio import Portfolio
from coindrv.supervise.console import Console
from tests.support import COINDRV, KNAPSACK_LP, market_split, run, solve, wait_for, write


def member(model, solver, *words):
    resolved = resolve(solver, from_arguments(["reslim=60", *words]))
    return Member(Attempt(model, resolved, time.monotonic()), Pace(), Console())


@pytest.mark.parametrize("solver", ["highs", "scip", "cbc"])
def test_anothers_point_settles_what_an_engine_cannot_find(solver):
    model = nlio.read(market_split())
    planted = 1.0 * (model.integer & (np.arange(model.num_cols) % 3 == 0))
    sides = model.evaluate(planted).rows  # so the planted point needs no slack
    model = model.changed(row_lower=sides, row_upper=sides)
    # With its cheat, the finder has no bound that proves its point.
    finder = member(model.changed(start=planted), "bonmin", "solution_limit=1", "cheat=5")
    result = Portfolio([member(model, solver), finder], 1, Console(), bool).run()
    assert (result.status, result.objective) == ("optimal", 0)
    assert (result.point_source, result.bound_source) == ("bonmin", solver)


@pytest.mark.parametrize(("residue", "source"), [(1e-13, "glpk"), (0.5, "highs")])
def test_the_finder_keeps_the_credit_for_an_optimum_of_zero(residue, source):
    model = nlio.read(write("m.lp", "min\n miss\nst\n miss + x >= 1\nbinary\n x\nend\n"))
    portfolio = Portfolio([member(model, "highs")], 1, Console(), bool)
    assert portfolio._best.offer(np.array([residue, 1]), "glpk")
    result = portfolio.run()
    assert (result.objective, result.point_source) == (0, source)


def test_an_easy_model_is_left_to_highs_alone():
    result = solve(write("k.lp", KNAPSACK_LP), "auto", threads=1, reslim=1e6)
    assert (result.objective, result.point_source, result.bound_source) == (21, "highs", "highs")


def test_without_a_time_limit_no_other_engine_joins():
    assert "cbc" in solve(write("k.lp", KNAPSACK_LP), "auto").log
    assert "cbc" not in solve("k.lp", "auto", reslim=math.inf).log


def test_a_run_of_a_batch_takes_one_core():
    run("batch", write("k.lp", KNAPSACK_LP), "--out", "out", "reslim=9")
    assert "Beside highs, in turns" in Path("out/k.auto.log").read_text()


@pytest.mark.long
@pytest.mark.skipif(len(os.sched_getaffinity(0)) < 2, reason="there is no idle core")
def test_idle_cores_work_at_low_priority_and_a_crash_there_costs_nothing():
    command = [COINDRV, market_split(), "reslim=5", "--json", "-"]
    with psutil.Popen(command, stdout=subprocess.PIPE) as process:
        first, other = wait_for(lambda: len(found := process.children()) > 1 and found[:2])
        wait_for(lambda: other.nice() > first.nice() == process.nice())
        other.kill()
        result = json.loads(process.communicate(timeout=60)[0])
    assert (result["solver"], result["solve_result_num"], result["bound"]) == (
        "highs",
        402,
        pytest.approx(0, abs=1e-9),
    )


def test_on_a_delicate_model_the_company_only_finds_points():
    text = "min\n 1000 on + x + 500 y\nst\n x - {} on <= 0\n x + y >= 10\nbinary\n on\nend\n"
    for big_m, may_prove in ((20, True), (1e9, False)):
        first = member(nlio.read(write("m.lp", text.format(big_m))), "highs").attempt
        cbc = next(each for each in engines_beside(first, Console()) if each.name == "cbc")
        result = cbc.attempt.result(cbc.attempt.start(Console(), echo=False).wait())
        assert (result.objective, result.status == "optimal", result.bound is not None) == (
            1010,
            may_prove,
            may_prove,
        )


def scripted(megabytes=None, gains=0, **fields):
    watch = megabytes and SimpleNamespace(
        child=SimpleNamespace(megabytes=lambda: megabytes), bounds_reported=2
    )
    usual = {"has_ended": False, "has_room": True, "own_best": math.inf, "outlook": Outlook.BUSY}
    pace = Pace(patience=1, floor=0.5)
    return type(
        "Scripted",
        (),
        usual | fields | {"watch": watch, "gains": gains, "pace": pace, "first_pace": pace},
    )()


@pytest.mark.parametrize(
    ("free", "memlim", "dropped", "has_room"),
    [
        (1e5, math.inf, 0, True),
        (1e5, 2500, 0, False),
        (1e5, 1900, 1, False),
        (100, math.inf, 1, False),
    ],
)
def test_memory_is_kept_for_the_first(free, memlim, dropped, has_room, monkeypatch):
    monkeypatch.setattr(memory, "free_megabytes", lambda: free)
    _, _, idle, waiting = members = [
        scripted(1000),
        scripted(600, gains=3),
        scripted(350),
        scripted(),
    ]
    assert memory.Budget(members, memlim).surplus() == [idle] * dropped
    assert waiting.has_room == has_room


def standing(best, bound):
    found = Incumbent(nlio.read(write("k.lp", KNAPSACK_LP)), Settings(SOLVERS["highs"]))
    found.x, found.best, found.bound = np.zeros(4), best, bound
    return found


@pytest.mark.parametrize(
    ("own_best", "value", "counts"),
    [(math.inf, 90, True), (100, 99.9, False), (200, 150, True), (200, 190, False)],
)
def test_a_gain_closes_part_of_the_gap_or_catches_up(own_best, value, counts):
    assert is_gain(scripted(own_best=own_best), value, standing(100, 50)) == counts


@pytest.mark.parametrize(
    ("leaders_best", "bound", "patience", "floor"),
    [(100, 50, 1, 0.5), (100, 99.9, 0.25, 0.5), (150, 50, 2, 0.35)],
)
def test_paces_follow_the_gap_and_the_lead(leaders_best, bound, patience, floor):
    leader, other = scripted(1, own_best=leaders_best), scripted()
    set_paces(leader, [other], standing(100, bound))
    assert (other.pace.patience, leader.pace.floor) == (patience, floor)
