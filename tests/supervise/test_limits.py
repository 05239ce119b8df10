"""The deadline and the first interrupt hold in every phase, and no failure passes in silence."""

import contextlib
import gzip
import json
import os
import signal
import subprocess
import sys
import tracemalloc
from pathlib import Path

import psutil
import pytest

import nlio
from tests.reformulate.test_logic import logical_nl
from tests.supervise.test_supervision import engine_of, start
from tests.support import (
    COINDRV,
    EXAMPLES,
    TEXTBOOK_LP,
    one_variable,
    random_lp,
    run,
    run_json,
    solve,
    wait_for,
    write,
    write_nl,
)
from tests.systems import ENDINGS, interrupt, not_on_windows

COUNT = 40_000


def slow_logic():
    """Its rewrite takes about ten seconds."""
    rules = (f"o20;o23;v{k};n2;o21;o28;v{k};n5;o28;v{k + 1};n4" for k in range(COUNT - 1))
    return logical_nl([(0, 10)] * COUNT, "v0", *rules)


@pytest.mark.parametrize(("solver", "race"), [("auto", "no"), ("highs", "no"), ("auto", "yes")])
def test_the_deadline_holds_while_logic_is_rewritten(solver, race, monkeypatch):
    monkeypatch.setattr("coindrv.reformulate.logic.with_binaries", lambda *_: wait_for(bool))
    model = logical_nl([(0, 10)] * 2, "v0", "o20;o23;v0;n2;o28;v1;n4")
    assert solve(model, solver, race=race, reslim=0.4).solve_result_num == 472


@pytest.mark.long
def test_an_interrupt_while_logic_is_rewritten():
    # The line of progress has to come before the rewrite ends, on a fast machine too.
    program = (
        "from coindrv.cli import main; from coindrv.supervise import progress;"
        "progress._SILENCE = 0.5; main()"
    )
    command = [sys.executable, "-c", program, slow_logic(), "-q", "reslim=60"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        assert any(b"preparing the model" in line for line in process.stderr)
        interrupt(process, ENDINGS[1])
        process.communicate(timeout=5)
    assert (process.returncode, nlio.read_sol("m.sol").code) == (130, 471)


@not_on_windows("no alarm ends a read that waits for input")
def test_the_deadline_holds_while_the_model_is_read():
    command = [COINDRV, "-", "reslim=0.5", "-o", "m.sol"]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as process:
        assert b"stopped while the model was being read" in process.stdout.read()
    assert (process.returncode, nlio.read_sol("m.sol").code) == (0, 472)


def test_the_sol_of_a_model_that_was_not_read_has_its_sizes():
    padding = gzip.compress(b"\n" * 10**7) * 150
    Path("m.nl.gz").write_bytes(gzip.compress((EXAMPLES / "plant.nl").read_bytes()) + padding)
    assert "was being read" in run("m.nl.gz", "reslim=0").stdout
    solution, model = nlio.read_sol("m.sol"), nlio.read(EXAMPLES / "plant.nl")
    assert (solution.num_cols, solution.num_rows) == (model.num_cols, model.num_rows)


@pytest.mark.parametrize("blank", [b"\n", b"  \r\n"])
def test_padding_takes_no_memory_and_keeps_the_line_numbers(blank):
    lines = 40_000_000 // len(blank)
    head, tail = b"min\n x\nst\n", b" c: x >= 1\n c: x <= 3\n"
    padded = gzip.compress(head + blank * lines + tail, 1)
    Path("good.lp.gz").write_bytes(padded + gzip.compress(b"end"))
    Path("bad.lp.gz").write_bytes(padded + gzip.compress(b" d: x >= >= 2\nend"))
    tracemalloc.start()
    model = nlio.read("good.lp.gz")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert (model.num_rows, peak < 25_000_000) == (2, True)
    assert model.warnings[0].startswith(f"good.lp.gz:{lines + 5}:")
    with pytest.raises(nlio.ReadError, match=f"bad.lp.gz:{lines + 6}:"):
        nlio.read("bad.lp.gz")


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="there is no /dev/full")
@pytest.mark.parametrize(
    "words", [["--json", "-"], ["--csv", "-"], ["-o", "-"], ["-o", "t.sol"], ["--help"]]
)
def test_a_full_disk_is_an_error(words):
    with open("/dev/full", "w") as full:
        command = [COINDRV, write("t.lp", TEXTBOOK_LP), *words]
        done = subprocess.run(command, stdout=full, stderr=subprocess.PIPE, text=True)
    cause = "coindrv: error: cannot write to standard output: No space left on device\n"
    assert (done.returncode, done.stderr) == (2, cause)
    assert Path("t.sol").exists() == (words not in (["-o", "-"], ["--help"]))


@not_on_windows("a pipe blocks")
def test_a_pipe_that_does_not_block_gets_the_whole_result():
    import fcntl

    ours, theirs = os.pipe()
    os.set_blocking(theirs, False)
    with contextlib.suppress(AttributeError):
        fcntl.fcntl(theirs, fcntl.F_SETPIPE_SZ, 4096)
    with subprocess.Popen([COINDRV, random_lp(200), "--json", "-"], stdout=theirs):
        os.close(theirs)
        with open(ours, "rb", 0) as pipe:
            text = b"".join(iter(lambda: pipe.read(64), b""))
    assert json.loads(text)["status"] == "optimal"


@pytest.mark.parametrize(
    "words",
    [
        ["glpk", "reslim=5", "sense=min", "a=b.lp"],
        ["reslim=5", "glpk", "sense=min", "a=b.lp"],
        ["sense=max", "engine=glpk", "a=b.lp", "sense=min"],
    ],
)
def test_options_stand_on_either_side_of_the_model(words):
    write("a=b.lp", TEXTBOOK_LP)
    result = run_json(*words)
    assert (result["solver"], result["objective"]) == ("glpk", 0)


@not_on_windows("there is no Ctrl-Z")
def test_ctrl_z_stops_the_engine_too():
    process = start("glpk")
    engine = engine_of(process)
    process.send_signal(signal.SIGTSTP)
    family = psutil.Process(process.pid), engine
    wait_for(lambda: {member.status() for member in family} == {psutil.STATUS_STOPPED})
    process.send_signal(signal.SIGCONT)
    wait_for(lambda: psutil.STATUS_STOPPED not in {member.status() for member in family})
    process.terminate()
    process.communicate(timeout=30)
    assert nlio.read_sol("split.sol").code == 401


def test_a_local_optimum_says_that_a_better_point_may_exist():
    text = run("ipopt", write_nl(one_variable(lambda x: x**4 - 2 * x**2 + x, start=1))).stdout
    assert "a better point may exist" in text


@pytest.mark.parametrize("solver", ["bonmin", "scip"])
def test_rounding_leaves_no_value_outside_its_bounds(solver):
    model = nlio.read(EXAMPLES / "plant.nl")
    run(solver, EXAMPLES / "plant.nl", "-o", "p.sol")
    below = model.col_lower - nlio.read_sol("p.sol").primals
    assert not ((below > 0) & (below < 1e-12)).any()
