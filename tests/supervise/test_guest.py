"""coindrv in a process that is not set up for it."""

import os
import signal
import subprocess
import sys
import time

import numpy as np
import pytest

import nlio
from coindrv.contract.settings import Settings
from coindrv.engines.table import SOLVERS
from coindrv.run.child.engine import new_job
from tests.supervise.test_supervision import after_a_moment, ending, start
from tests.support import (
    KNAPSACK_LP,
    LP_SOLVERS,
    market_split,
    nl_text,
    random_lp,
    run,
    run_json,
    solve,
    write,
)


def host(program):
    write("k.lp", KNAPSACK_LP)
    command = [sys.executable, "-c", f"import coindrv, os, signal, sys, threading\n{program}"]
    return subprocess.run(command, capture_output=True, text=True, timeout=60)


@pytest.mark.parametrize(
    "before",
    [
        "import resource; resource.setrlimit(resource.RLIMIT_NOFILE, (2000, 2000))\n"
        "files = [open('k.lp') for _ in range(1100)]",
        "signal.signal(signal.SIGCHLD, signal.SIG_IGN)",
        "import highspy; h = highspy.Highs(); h.silent(); h.setOptionValue('threads', 3)\n"
        "h.readModel('k.lp'); h.run()",
    ],
    ids=["many files", "no SIGCHLD", "threads of HiGHS"],
)
def test_a_host_in_an_odd_state(before):
    done = host(f"{before}\nprint(coindrv.solve('k.lp', 'highs', {{'reslim': 20}}).objective)")
    alone = host(before).stdout  # HiGHS prints a banner in the host, silenced or not
    assert (done.stdout, done.stderr) == (f"{alone}21.0\n", "")


@pytest.mark.parametrize(
    ("handler", "code"), [("signal.SIG_DFL", -signal.SIGTERM), ("lambda *_: sys.exit(7)", 7)]
)
def test_the_host_gets_its_sigterm(handler, code):
    market_split()
    done = host(
        f"signal.signal(signal.SIGTERM, {handler})\n"
        "threading.Timer(0.6, os.kill, (os.getpid(), signal.SIGTERM)).start()\n"
        "coindrv.solve('split.lp', 'glpk', {'reslim': 30})"
    )
    assert done.returncode == code


def test_the_command_with_sigchld_ignored():
    def ignore():
        signal.signal(signal.SIGCHLD, signal.SIG_IGN)

    assert (
        run_json("cbc", write("k.lp", KNAPSACK_LP), "relax=1", preexec_fn=ignore)["objective"] == 22
    )


def test_a_hang_up_writes_the_best_point(tmp_path):
    process = start("glpk")
    after_a_moment(process)
    process.send_signal(signal.SIGHUP)
    code, solution, result = ending(process, tmp_path)
    assert (code, solution.code, result["check"]["passed"]) == (130, 401, True)


def test_one_thread_per_core_means_the_cores_that_we_may_use():
    def one_core():
        os.sched_setaffinity(0, [min(os.sched_getaffinity(0))])

    done = run("cbc", write("k.lp", KNAPSACK_LP), "threads=0", "relax=1", preexec_fn=one_core)
    assert "args: -readModel" in done.stdout
    assert "-threads" not in done.stdout


@pytest.mark.parametrize("solver", LP_SOLVERS)
def test_a_limit_of_months_is_not_cut(solver):
    model = nlio.read(random_lp())
    assert new_job(model, Settings(SOLVERS[solver]), time.monotonic() + 3e7, "").remaining() > 2e7
    assert solve(model, solver, reslim=3e7).status == "optimal"


def test_the_analysis_of_a_very_deep_expression_is_stopped_at_the_deadline():
    write("m.nl", nl_text("O0 0;" + "o41;o0;v0;" * 300_000 + "v0;b;0 -9 9"))
    done = run("ipopt", "m.nl", "reslim=0.5")
    assert (nlio.read_sol("m.sol").code, "This is Ipopt" in done.stdout) == (472, False)


def test_cbc_keeps_the_point_of_an_lp_at_its_limit():
    result = solve(random_lp(), "cbc", iterlim=3)
    assert (result.solve_result_num in (403, 473), np.isfinite(result.x).all()) == (True, True)


def test_cbc_runs_with_the_users_value_or_says_why_not():
    done = run("cbc", write("k.lp", KNAPSACK_LP), "progressInterval=7")
    assert "progressInterval  1 → 7" in done.stdout
    done = run("cbc", "k.lp", "relax=1", "singletonBounds=on")
    assert "singletonBounds has no effect on an LP" in done.stderr
