"""What a batch does again, and what it takes from earlier runs and from other people's files."""

import json
import os
import shutil
import subprocess
from pathlib import Path

import pytest

import nlio
from tests.batch.test_batch import make, rows
from tests.support import (
    COINDRV,
    KNAPSACK_LP,
    TIME_FOR_A_POINT,
    engines_of,
    market_split,
    run,
    run_json,
    wait_for,
    write,
)
from tests.systems import not_on_windows

RELEASED = Path(__file__).parents[1] / "released" / "format-1"


def test_what_the_first_release_stored_still_opens():
    shutil.copytree(RELEASED, ".", copy_function=shutil.copy, dirs_exist_ok=True)
    done = run("batch", "shifts.lp", "--solver", "cbc", "--optfile", 2, "--out", "out")
    assert "1 runs, of which 1 are unchanged and skipped" in done.stdout
    stored = json.loads(Path("out/shifts.cbc.2.json").read_text())
    assert float(rows()[0]["objective"]) == stored["objective"]
    for ending in ("sol", "json"):
        assert run("check", "shifts.lp", f"out/shifts.cbc.2.{ending}").returncode == 0
    today = run_json("cbc", "shifts.lp", "optfile=2")
    assert (today["options"][:-1], today.keys() >= stored.keys()) == (stored["options"][:-1], True)
    assert (
        nlio.read_sol("shifts.sol").primals.tolist()
        == nlio.read_sol("out/shifts.cbc.2.sol").primals.tolist()
    )


@pytest.mark.long
def test_a_run_whose_worker_was_killed_is_done_again():
    words = [
        "batch",
        market_split(),
        "--solver",
        "glpk",
        "--out",
        "out",
        f"reslim={TIME_FOR_A_POINT}",
    ]
    with subprocess.Popen([COINDRV, *words], stdout=subprocess.DEVNULL) as process:
        wait_for(lambda: os.path.exists("out"))
        (worker,) = wait_for(lambda: engines_of(process))
        wait_for(lambda: engines_of(worker))
        worker.kill()
    assert rows()[0]["status"] == "error"
    assert "0 are unchanged" in run(*words).stdout
    assert rows()[0]["status"] == "feasible"


def test_a_run_that_was_refused_for_a_passing_cause_is_done_again():
    words = [
        "batch",
        write("k.lp", KNAPSACK_LP),
        "--solver",
        "cbc",
        "--out",
        "out",
        "usercutcall=py:cuts.py:f",
    ]
    assert run(*words).returncode == 1
    write("cuts.py", "def f(question): pass")
    assert run(*words).returncode == 0


@pytest.mark.parametrize(
    ("text", "code", "words"),
    [
        (
            "My results\n File ; Objective ; STATUS \r\n k.lp ; 22,0 ; Optimal \r\n;;\r\n",
            1,
            "is wrong",
        ),
        ("file,status,objective\nk.lp,optimum,22\n", 2, "m.csv:2: unknown status 'optimum'"),
        pytest.param(
            "file,status,objective\nK.LP,optimal,22\n",
            2,
            "a reference for none of these models",
            marks=not_on_windows("K.LP is k.lp"),
        ),
        (
            "file,status,objective\nk.lp,Best known,21\nq.lp,optimal,1\n",
            0,
            "m.csv:3: there is no model 'q.lp'",
        ),
    ],
)
def test_a_manifest_scores_the_run_or_says_why_not(text, code, words):
    done = run(
        "batch", write("k.lp", KNAPSACK_LP), "--out", "out", "--reference", write("m.csv", text)
    )
    assert (done.returncode, words in done.stderr) == (code, True)


@not_on_windows("there is no make")
def test_make_takes_spaces_and_notices_another_solver_or_option():
    write("Makefile", run("makefile").stdout)
    Path("my plans").mkdir()
    write("my plans/plan a.lp", KNAPSACK_LP)
    write("my plans/coincbc.opt", "cuts off")

    def solves(*settings):
        with make("my plans/plan a.sol", *settings) as process:
            output = process.communicate()[0]
        assert process.returncode == 0
        return "plan a.lp" in output

    assert [solves("SOLVER=glpk"), solves("SOLVER=glpk"), solves("SOLVER=cbc")] == [
        True,
        False,
        True,
    ]
    settings = "SOLVER=cbc", "OPTIONS=relax=1", "OPTFILE=1"
    assert [solves(*settings), solves(*settings)] == [True, False]
    Path("my plans/coincbc.opt").touch()
    assert solves(*settings)
    assert "objective 22" in nlio.read_sol("my plans/plan a.sol").message
