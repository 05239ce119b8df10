"""coindrv in a program that has other threads. DIFFERENTIAL sets the number of drawn solves."""

import json
import os
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from tests.support import KNAPSACK_LP, lp_file, market_split, processes_in, wait_for, write

SOLVES = int(os.environ.get("DIFFERENTIAL", 12))
FIRST_SEED = int(os.environ.get("DIFFERENTIAL_SEED", 0))
THREADS = 6  # and so many solves in each program, since its first solves were those that hung

# No script here has a guard for __main__. Each prints a line if it is forked.
COUNTING = """\
import io, json, os, signal, sys, threading, time
from concurrent.futures import ThreadPoolExecutor
import coindrv, nlio
os.register_at_fork(before=lambda: print("forked", flush=True))
"""
THREADED = COUNTING + "threading.Thread(target=time.sleep, args=(600,), daemon=True).start()\n"


def printed_by(script, **keywords):
    command = [sys.executable, write("host.py", script)]
    done = subprocess.run(command, capture_output=True, text=True, timeout=120, **keywords)
    assert (done.returncode, done.stderr) == (0, "")
    return done.stdout.splitlines()


def drawn(random, name):
    """A file, a solver and the optimum."""
    a, b, c = random.integers(2, 20, 3).tolist()
    text, solvers, optimum = [
        (
            f"min;{a} x + {b} y;st;x + y >= {c}",
            ["cbc", "glpk", "highs", "piqp", "scip", "auto"],
            min(a, b) * c,
        ),
        (
            f"max;{a} x;st;{b} x + y <= {c * c};general;x",
            ["cbc", "glpk", "highs", "scip", "bonmin", "auto"],
            a * (c * c // b),
        ),
        (
            f"min;[ {2 * a} x^2 + {2 * b} y^2 ] / 2;st;x + y >= {c}",
            ["ipopt", "piqp", "bonmin", "auto"],
            c * c * a * b / (a + b),
        ),
    ][random.integers(3)]
    return lp_file(text, name), str(random.choice(solvers)), optimum


@pytest.mark.parametrize("seed", range(FIRST_SEED, FIRST_SEED + max(SOLVES // THREADS, 1)))
def test_the_first_solves_of_a_program_come_from_several_threads(seed):
    random = np.random.default_rng(seed)
    calls = [drawn(random, f"m{k}.lp") for k in range(THREADS - 2)]
    calls += calls[:1] * 2  # these three share a Model
    (line,) = printed_by(
        f"""{COUNTING}
sys.setswitchinterval(1e-5)
shared = nlio.read("m0.lp")
def one(call):
    result = coindrv.solve(shared if call[0] == "m0.lp" else call[0], call[1], {{"reslim": 60}})
    return result.status, result.objective
with ThreadPoolExecutor({THREADS}) as pool:
    print(json.dumps(list(pool.map(one, {calls!r}))))
"""
    )
    assert json.loads(line) == [["optimal", pytest.approx(call[2], rel=1e-5)] for call in calls]


def test_the_threads_of_openblas_do_not_cost_the_fork_and_other_native_ones_do():
    write("k.lp", KNAPSACK_LP)
    lines = printed_by(
        f"""{COUNTING}
import ctypes
print(coindrv.solve("k.lp", "glpk").objective)
libc = ctypes.CDLL(None)
libc.pthread_create(ctypes.byref(ctypes.c_void_p()), None, libc.pause, None)
print(coindrv.solve("k.lp", "glpk").objective)
""",
        env=os.environ | {"OPENBLAS_NUM_THREADS": "2"},
    )
    assert lines == ["forked", "21.0", "21.0"]


def test_the_log_a_race_and_a_study():
    write("k.lp", KNAPSACK_LP)
    lp_file("max;3 x + 2 y;st;x + y <= 4;x <= 3")
    lines = printed_by(
        f"""{THREADED}
sys.executable = ""  # as where Python is embedded
log = io.StringIO()
print(coindrv.solve("k.lp", "glpk", log=log).objective, "INTEGER OPTIMAL" in log.getvalue())
print(coindrv.solve("k.lp", "auto", {{"race": "highs,scip", "threads": 2}}).objective)
ranged = coindrv.solve("m.lp", "highs", {{"sens": 1}})
print(ranged.objective, "senslbhi" in [suffix.name for suffix in ranged.to_solution().suffixes])
"""
    )
    assert lines == ["21.0 True", "21.0", "11.0 True"]


def test_a_routine_imports_from_the_hosts_path():
    market_split()
    os.mkdir("elsewhere")
    write("elsewhere/marks.py", "def mark():\n    open('called', 'w').close()\n")
    write("routine.py", "import marks\ndef call(node):\n    marks.mark()\n")
    options = {"userheurcall": "py:routine.py:call", "nodlim": 20}
    script = f"sys.path.append('elsewhere')\ncoindrv.solve('split.lp', 'scip', {options})"
    assert (printed_by(THREADED + script), Path("called").exists()) == ([], True)


# It calls `act` once GLPK's log shows a point.
WATCHING = """
class Log(io.StringIO):
    def write(self, text):
        had_point, count = ">>>>>" in self.getvalue(), super().write(text)
        if not had_point and ">>>>>" in self.getvalue():
            act()
        return count
"""


def test_an_interrupt_keeps_the_point():
    market_split()
    lines = printed_by(
        f"""{THREADED}{WATCHING}
act = lambda: os.kill(os.getpid(), signal.SIGINT)
print(coindrv.solve("split.lp", "glpk", log=Log()).solve_result_num)
"""
    )
    assert lines == ["401"]


def test_a_child_dies_with_the_program(tmp_path):
    market_split()
    script = f"""{THREADED}{WATCHING}
act = lambda: os.kill(os.getpid(), signal.SIGKILL)
ThreadPoolExecutor().submit(coindrv.solve, "split.lp", "glpk", log=Log()).result()
"""
    command = [sys.executable, write("host.py", script)]
    done = subprocess.run(command, timeout=120, env=os.environ | {"TMPDIR": str(tmp_path)})
    assert done.returncode == -signal.SIGKILL
    wait_for(lambda: not processes_in(tmp_path))


@pytest.mark.skipif(sys.platform != "linux", reason="elsewhere it ends with its process group")
def test_a_program_that_an_engine_with_threads_starts_dies_with_it(tmp_path):
    lines = printed_by(
        f"""{THREADED}
from coindrv.process.programs import run_program
def leave(): os.path.exists("started") and (print("started", flush=True), os._exit(0))
run_program(["sh", "-c", "touch started; exec sleep 600"], leave, stdout=-3, stderr=-3)
os._exit(0)
"""
    )
    assert lines == ["started"]
    wait_for(lambda: not processes_in(tmp_path))
