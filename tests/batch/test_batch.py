import csv
import json
import os
import shutil
import signal
import subprocess
from pathlib import Path

import pytest

import nlio
from coindrv.batch.reference import Known, verdict
from tests.support import (
    COINDRV,
    EXAMPLES,
    KNAPSACK_LP,
    TEXTBOOK_LP,
    TIME_FOR_A_POINT,
    market_split,
    processes_in,
    run,
    wait_for,
    write,
)
from tests.systems import interrupt, not_on_windows


def rows(folder="out"):
    with open(f"{folder}/results.csv") as table:
        return list(csv.DictReader(table))


def outcomes(folder="out"):
    return [(row["files"], row["status"], row["objective"]) for row in rows(folder)]


@pytest.fixture
def models():
    for folder, text in (("a", KNAPSACK_LP), ("b", TEXTBOOK_LP)):
        Path(folder).mkdir()
        write(f"{folder}/same.lp", text)
    write("a/notes.md", "not a model")
    return "a", "b"


def test_every_combination_has_its_files_and_one_bad_model_stops_nothing(models):
    write("=bad.mps", "broken")
    write("coinglpk.opt", "startalg dual")
    write("coincbc.opt", "cuts off")
    listed = write("models.txt", "# two of them\n=bad.mps\nb/same.lp\n")
    done = run(
        "batch",
        listed,
        "a",
        "--solver",
        "cbc",
        "--solver",
        "glpk",
        "--optfile",
        0,
        "--optfile",
        1,
        "-j",
        2,
        "--out",
        "out",
        "reslim=30",
    )
    assert done.returncode == 1
    assert [(Path(row["model"]).as_posix(), row["objective"]) for row in rows()] == [
        *[("'=bad.mps", "")] * 4,
        *[("b/same.lp", "36.0")] * 4,
        *[("a/same.lp", "21.0")] * 4,
    ]
    last = rows()[-1]["files"]
    assert nlio.read_sol(f"out/{last}.sol").primals.tolist() == [0, 1, 1, 1]
    assert json.loads(Path(f"out/{last}.json").read_text())["options"][0]["value"] == "dual"
    assert "GLPK Integer Optimizer" in Path(f"out/{last}.log").read_text()


@pytest.mark.long
def test_a_second_call_redoes_only_what_has_changed(models):
    def redone(*options):
        done = run("batch", *models, "--solver", "glpk", "--optfile", 1, "--out", "out", *options)
        assert (done.returncode, len(rows())) == (0, 2)
        return done.stdout.count("\n[")

    write("coinglpk.opt", "startalg dual")
    assert (redone(), redone()) == (2, 0)
    write("a/same.lp", KNAPSACK_LP.replace("14", "12"))
    assert redone() == 1
    write("coinglpk.opt", "startalg primal")
    assert (redone(), redone("optcr=0"), redone("optcr=0")) == (2, 2, 0)
    first, second = (row["files"] for row in rows())
    write(f"out/{first}.sol", "cut sh")
    write(f"out/.state/{second}", '{"form')
    assert redone("optcr=0") == 2


@pytest.mark.long
@pytest.mark.parametrize("is_killed", [False, True])
def test_a_batch_that_is_cut_short_resumes(is_killed, tmp_path, monkeypatch):
    if is_killed:  # it cannot tidy up
        monkeypatch.setenv("TMPDIR", str(tmp_path))
    command = [
        "batch",
        write("k.lp", KNAPSACK_LP),
        market_split(),
        "--solver",
        "glpk",
        "--out",
        "out",
        f"reslim={TIME_FOR_A_POINT}",
    ]
    with subprocess.Popen([COINDRV, *command], stdout=subprocess.PIPE, text=True) as process:
        assert any(line.startswith("[1/2]") for line in process.stdout)
        process.kill() if is_killed else interrupt(process)
    assert is_killed or process.returncode == 130
    wait_for(lambda: not processes_in(tmp_path))
    assert "1 are unchanged" in run(*command).stdout
    assert [row["solve_result_num"] for row in rows()] == ["0", "402"]


def test_references_trace_and_report():
    write("k.lp", KNAPSACK_LP)
    write("t,x.lp", TEXTBOOK_LP)
    write("known.solu", "=opt= k 22\n=opt= t,x 36\n=unkn= other\n")
    write("manifest.csv", 'file,status,objective\nk.lp,optimal,21\n"t,x.lp",optimal,36\n')
    common = ("batch", "k.lp", "t,x.lp", "--solver", "highs", "--out", "out", "--reference")
    done = run(*common, "known.solu", "--trace", "runs.trc", "--report", "r.html")
    assert (
        done.returncode,
        [row["verdict"] for row in rows()],
        "k.highs is wrong" in done.stderr,
    ) == (1, ["wrong", "right"], True)
    title, names, _, *lines = Path("runs.trc").read_text().splitlines()
    record = dict(zip(names[2:].split(","), lines[1].split(","), strict=True))
    assert title == "* Trace Record Definition"
    assert (
        record.items()
        >= {
            "InputFileName": "t_x",
            "SolverName": "highs",
            "Direction": "1",
            "ModelStatus": "1",
            "SolverStatus": "1",
            "ObjectiveValue": "36.0",
        }.items()
    )
    assert "Performance profile" in Path("r.html").read_text()
    assert run(*common, "manifest.csv").returncode == 0


@pytest.mark.parametrize(
    ("row", "known", "expected"),
    [
        ({"status": "optimal", "objective": 10.001, "bound": 10}, ("optimal", 10), "right"),
        (
            {"status": "optimal", "objective": 10.001, "bound": 10.001, "type": "LP"},
            ("optimal", 10),
            "wrong",
        ),
        ({"status": "locally_optimal", "objective": 11}, ("optimal", 10), "unsolved"),
        ({"status": "feasible", "objective": 10}, ("optimal", 10), "unsolved"),
        ({"status": "feasible", "objective": 9}, ("optimal", 10), "wrong"),
        ({"status": "feasible", "objective": 9}, ("best-known", 10), "unsolved"),
        ({"status": "no_solution", "bound": 9, "sense": "max"}, ("best-known", 10), "wrong"),
        ({"status": "infeasible"}, ("optimal", 10), "wrong"),
        ({"status": "locally_infeasible"}, ("infeasible", None), "right"),
        ({"status": "feasible", "objective": 1}, ("infeasible", None), "wrong"),
        ({"status": "optimal", "objective": 1}, ("unbounded", None), "wrong"),
    ],
)
def test_scoring(row, known, expected):
    assert verdict(row, Known(*known)) == expected


def make(*arguments):
    environment = {
        name: value for name, value in os.environ.items() if not name.startswith(("MAKE", "MFLAGS"))
    }
    return subprocess.Popen(
        ["make", f"COINDRV={COINDRV}", *arguments],
        stdout=subprocess.PIPE,
        text=True,
        env=environment,
        start_new_session=True,
    )


def solved_by_make():
    with make("-j2") as process:
        output = process.stdout.read()
    assert process.returncode == 0
    return sorted(line.split("'")[1] for line in output.splitlines() if " cbc " in line)


@pytest.mark.long
@not_on_windows("there is no make")
def test_the_example_pipeline_redoes_only_what_depends_on_a_file():
    shutil.copytree(
        EXAMPLES / "pipeline",
        ".",
        dirs_exist_ok=True,
        ignore=shutil.ignore_patterns("*.sol", "*.mk"),
    )
    assert solved_by_make() == ["blend.lp", "shifts.lp", "trucks.mps"]
    assert solved_by_make() == []
    Path("coincbc.op2").touch()
    assert solved_by_make() == ["trucks.mps"]
    Path("coincbc.opt").touch()
    assert solved_by_make() == ["blend.lp", "shifts.lp"]
    assert Path("summary.txt").read_text().count("optimal solution") == 3


@not_on_windows("there is no make")
def test_make_keeps_no_result_of_a_run_that_fell_short():
    write("Makefile", run("makefile").stdout)
    market_split()
    with make("split.sol", "SOLVER=glpk", "OPTIONS=reslim=0.5", "REQUIRE=optimal") as process:
        process.communicate()
    assert (process.returncode, Path("split.sol").exists()) == (2, False)
    Path("split.log").unlink()
    with make("split.sol", "SOLVER=glpk") as process:
        wait_for(lambda: Path("split.log").exists() and ">>>>>" in Path("split.log").read_text())
        os.killpg(process.pid, signal.SIGINT)
    wait_for(lambda: not processes_in(Path.cwd()))
    assert not Path("split.sol").exists()
