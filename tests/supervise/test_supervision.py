"""Interrupts, crashes, limits and outputs, on the real processes."""

import json
import signal
import subprocess
import time
from pathlib import Path

import psutil
import pytest

import nlio
from coindrv.engines.table import SOLVERS
from coindrv.process.system import IS_PORTABLE, IS_WINDOWS
from tests.support import (
    COINDRV,
    KNAPSACK_LP,
    LP_SOLVERS,
    MIP_SOLVERS,
    TIME_FOR_A_POINT,
    engines_of,
    market_split,
    processes_in,
    random_lp,
    run,
    run_json,
    slow_nlp,
    wait_for,
    write,
    write_nl,
)
from tests.systems import CRASH, ENDINGS, crash, interrupt, not_on_windows

# What each engine's log says once it has a point. PIQP has none before its end.
HAS_POINT = {
    "bonmin": "new incumbent",
    "cbc": "Branch and bound",
    "glpk": ">>>>>",
    "highs": "100.00%",
    "ipopt": "  40 ",
    "scip": "Inf |",
}


def start(solver, *options, marker=None):
    model = write_nl(slow_nlp(), "split.nl") if solver == "ipopt" else market_split()
    process = subprocess.Popen(
        [COINDRV, solver, model, "--json", "r.json", *options],
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
    )
    assert any((marker or HAS_POINT[solver]) in line for line in process.stdout)
    return process


def engine_of(process):
    return wait_for(lambda: engines_of(process))[0]


def after_a_moment(process):
    """Wait until the engine has worked a little longer, so that its point has been sent."""
    engine = engine_of(process)
    if IS_WINDOWS:  # Wine does not know the processor time of another process
        time.sleep(1)
        return engine
    spent = engine.cpu_times().user
    wait_for(lambda: engine.cpu_times().user > spent + 0.6)
    return engine


def ending(process, folder):
    process.communicate(timeout=30)
    assert not processes_in(folder)
    return process.returncode, nlio.read_sol("split.sol"), json.loads(Path("r.json").read_text())


@pytest.mark.parametrize("solver", HAS_POINT)
@pytest.mark.parametrize(
    "number", [ENDINGS[0], *(pytest.param(n, marks=pytest.mark.long) for n in ENDINGS[1:])]
)
def test_an_interrupt_writes_the_best_point(number, solver, tmp_path):
    process = start(solver)
    after_a_moment(process)
    interrupt(process, number)
    code, solution, result = ending(process, tmp_path)
    assert (code, solution.code, result["check"]["passed"]) == (130, 401, True)
    assert ("interrupted" in solution.message, solution.primals is not None) == (True, True)


@pytest.mark.parametrize("solver", HAS_POINT)
@pytest.mark.parametrize(
    ("blow", "cause"),
    [
        (crash, CRASH),
        pytest.param(
            psutil.Process.kill,
            "SIGKILL",
            marks=[pytest.mark.long, not_on_windows("a kill has no cause")],
        ),
    ],
)
def test_a_crash_names_the_engine_and_keeps_the_incumbent(blow, cause, solver, tmp_path):
    process = start(solver)
    blow(after_a_moment(process))
    code, solution, result = ending(process, tmp_path)
    assert (code, solution.code, result["status"]) == (1, 500, "error")
    assert all(
        words in solution.message for words in (SOLVERS[solver].title, cause, "try another solver")
    )
    assert (solution.primals is not None, result["check"]["passed"]) == (True, True)


@not_on_windows("Cbc has no handler of crashes")
def test_cbc_does_not_handle_its_own_crash(tmp_path):
    """Its handler prints a stack trace, and may hang in doing so."""
    process = start("cbc")
    crash(after_a_moment(process))
    assert "stack trace" not in process.communicate(timeout=30)[0]


@pytest.mark.long
def test_an_engine_that_hangs_is_stopped_at_the_deadline(tmp_path):
    process = start("scip", f"reslim={TIME_FOR_A_POINT + 1}")
    after_a_moment(process).suspend()
    code, solution, result = ending(process, tmp_path)
    assert (code, solution.code, result["check"]["passed"], result["bound"]) == (
        0,
        402,
        True,
        pytest.approx(0, abs=1e-9),
    )


def test_a_second_interrupt_ends_the_run_at_once(tmp_path):
    process = start("scip")
    engine_of(process).suspend()
    interrupt(process)
    time.sleep(0.7)
    interrupt(process, ENDINGS[1])
    process.communicate(timeout=30)
    assert (process.returncode, Path("split.sol").exists(), processes_in(tmp_path)) == (
        130,
        False,
        [],
    )


@not_on_windows("nothing sends an event twice")
def test_a_signal_that_arrives_twice_as_under_timeout_counts_once():
    process = start("scip")
    for number in ENDINGS[1::-1]:
        interrupt(process, number)
    process.communicate(timeout=30)
    assert (process.returncode, nlio.read_sol("split.sol").code) == (130, 401)


def test_no_child_outlives_a_killed_parent(tmp_path):
    write("split.sol", "an earlier result")
    process = start("glpk")
    process.kill()
    process.communicate()
    wait_for(lambda: not processes_in(tmp_path))
    assert not Path("split.sol").exists()


@pytest.mark.long
def test_a_closed_pipe_does_not_lose_the_result():
    process = start("scip", f"reslim={TIME_FOR_A_POINT}", marker="presolving")
    process.stdout.close()
    assert (process.stderr.read(), process.wait(), nlio.read_sol("split.sol").code) == ("", 0, 402)


def test_memlim():
    result = run_json("scip", market_split(), "memlim=20")
    assert result["solve_result_num"] in (410, 480)
    assert all(
        words in result["message"] for words in ("SCIP", "memlim is 20 MB", "try another solver")
    )


@pytest.mark.long
@not_on_windows("every test is without fork")
@pytest.mark.parametrize("solver", LP_SOLVERS)
def test_without_fork(solver, monkeypatch):
    monkeypatch.setenv("COINDRV_START", "spawn")
    relaxed = solver not in MIP_SOLVERS
    result = run_json(solver, write("k.lp", KNAPSACK_LP), f"relax={relaxed}")
    assert result["objective"] == pytest.approx(22 if relaxed else 21)


def test_an_interrupt_without_fork(tmp_path, monkeypatch):
    monkeypatch.setenv("COINDRV_START", "spawn")
    process = start("glpk")
    interrupt(process, ENDINGS[1])
    assert ending(process, tmp_path)[1].code == 401


def test_the_deadline_may_pass_before_the_engine_starts():
    assert run_json("cbc", random_lp(), "reslim=0")["solve_result_num"] == 472


def test_destinations_that_cannot_be_written():
    model = write("k.lp", KNAPSACK_LP)
    for target, cause in (
        ("missing/k.sol", "No such file"),
        (".", "folder"),
        (model, "of their own"),
    ):
        done = run("glpk", model, "-o", target)
        assert (done.returncode, done.stdout, cause in done.stderr) == (2, "", True)
    assert Path(model).read_text() == KNAPSACK_LP


@not_on_windows("there is no limit on the size of files")
def test_a_full_disk_is_a_clear_error():
    import resource

    def no_room():
        signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
        resource.setrlimit(resource.RLIMIT_FSIZE, (10, 10))

    done = run("glpk", write("k.lp", KNAPSACK_LP), preexec_fn=no_room)
    first_failure = "cannot start a process" if IS_PORTABLE else "cannot write k.sol"
    assert (done.returncode, Path("k.sol").exists()) == (2, False)
    assert first_failure in done.stderr and "File too large" in done.stderr


def test_runs_side_by_side(tmp_path):
    model = write("k.lp", KNAPSACK_LP)
    commands = [
        [
            COINDRV,
            "bonmin",
            model,
            "-q",
            "backend=library",
            f"cutoff={cutoff}",
            "-o",
            f"{cutoff}.sol",
        ]
        for cutoff in (0, 30, 1)
    ]
    assert [
        p.wait()
        for p in [subprocess.Popen(command, stdout=subprocess.DEVNULL) for command in commands]
    ] == [0] * 3
    assert [nlio.read_sol(f"{cutoff}.sol").code for cutoff in (0, 30, 1)] == [0, 475, 0]
    assert len(list(tmp_path.iterdir())) == 4
