"""The shell's habits: values by name, starts, standard streams, and hints."""

import bz2
import csv
import gzip
import os
from pathlib import Path

import highspy
import numpy as np
import pyscipopt
import pytest

import nlio
from nlio.values import read_values
from tests.support import (
    KNAPSACK_LP,
    TEXTBOOK_LP,
    market_split,
    run,
    run_json,
    solve,
    write,
)


@pytest.fixture(autouse=True)
def models():
    write("t.lp", TEXTBOOK_LP)
    write("k.lp", KNAPSACK_LP)


def test_values_by_name():
    done = run("glpk", "k.lp", "-q", "--values")
    assert done.stdout.endswith("\n\nb  1\nc  1\nd  1\n")
    run("glpk", "t.lp", "--csv", "out.csv")
    assert Path("out.csv").read_text().splitlines()[::4] == [
        "kind,name,value,lower,upper,price",
        "constraint,plant2,12.0,,12.0,1.5",
    ]


def test_a_name_that_looks_like_a_formula_stays_text_and_comes_back():
    model = nlio.read("t.lp").changed(col_names=["=1+1", "a,b"])
    nlio.write(model, "m.nl")
    run("glpk", "m.nl", "--csv", "out.csv")
    assert [row[1] for row in csv.reader(Path("out.csv").read_text().splitlines())][1:3] == [
        "'=1+1",
        "a,b",
    ]
    assert read_values("out.csv", model).x.tolist() == [2, 6]


def written_by(form, links):
    if form in ("sol", "json", "csv"):
        run("glpk", "k.lp", "-o" if form == "sol" else f"--{form}", "point")
    elif form == "cbc":
        run("k.lp", "solve", "printi", "all", "solu", "point", program=links / "cbc")
    elif form.startswith("highs"):
        engine = highspy.Highs()
        engine.readModel("k.lp")
        engine.run()
        engine.writeSolution("point", 4 * (form != "highs"))
    elif form == "scip":
        engine = pyscipopt.Model()
        engine.readProblem("k.lp")
        engine.optimize()
        engine.writeBestSol("point")
    else:
        write("point", form)
    return "point"


@pytest.mark.parametrize(
    "form",
    [
        *("sol", "json", "csv", "cbc", "highs", "highs, sparse", "scip"),
        "=obj= 21\nb 1\nc 1\nd 1\n",
        "Plan\n\n Name ; VALUE \r\na;0\r\nb;1,0\r\n;\r\nc;1\r\nd;1\r\n",
    ],
)
def test_check_takes_any_solvers_file(form, links):
    done = run("check", "k.lp", written_by(form, links))
    assert (done.returncode, done.stdout.split("\n")[0], done.stderr) == (0, "Objective  21", "")


@pytest.mark.parametrize(
    ("text", "code", "words"),
    [
        ("b 1\n", 1, "no value for a"),
        ("a 0\nb one\n", 2, "point:2: the value of b is not a finite number"),
        ("p 1\n", 2, "point:1: the model has no variable 'p'"),
        ("name;value\na;1,000\n", 2, "write a decimal point"),
    ],
)
def test_a_file_that_is_no_whole_point(text, code, words):
    done = run("check", "k.lp", write("point", text))
    assert (done.returncode, words in done.stdout + done.stderr) == (code, True)


def test_a_partial_start_and_a_start_from_the_file_that_is_written():
    # No engine finds the planted point by itself in time.
    model = nlio.read(market_split(slack=False))
    planted = [float(j % 3 == 1) for j in range(model.num_cols)]
    sides = model.evaluate(np.array(planted)).rows
    nlio.write(model.changed(row_lower=sides, row_upper=sides), "m.lp")
    write(
        "most",
        "".join(f"{name} {v}\n" for name, v in zip(model.col_names[:-4], planted, strict=False)),
    )
    assert run_json("highs", "m.lp", "--start", "most", "reslim=20")["status"] == "optimal"
    assert run_json("cbc", "m.lp", "--start", "m.sol", "reslim=20")["status"] == "optimal"


def test_standard_input_and_output():
    done = run("-", "-o", "-", input=KNAPSACK_LP)
    assert nlio.read_sol(write("out", done.stdout)).primals.tolist() == [0, 1, 1, 1]
    assert "Objective  21" in run("cbc", "-", input=KNAPSACK_LP).stdout
    assert sorted(os.listdir()) == ["k.lp", "out", "t.lp"]
    assert run("k.lp", "-o", "-", "--json", "-").returncode == 2


@pytest.mark.parametrize("flag", ["-o", "--json", "--csv", "--report"])
def test_no_output_overwrites_a_model(flag):
    for other in ("t.lp", write("unnamed", TEXTBOOK_LP)):
        assert (run("k.lp", flag, other).returncode, Path(other).read_text()) == (2, TEXTBOOK_LP)


def test_the_usual_words_mean_the_general_parameters_to_auto():
    result = solve("k.lp", "auto", mipgap=0.01, tmlim=9, num_threads=2)
    given = {option["name"]: option["value"] for option in result.options}
    del given["multistart"]  # auto's own
    assert (result.solver, given) == ("highs", {"optcr": 0.01, "reslim": 9, "threads": 2})


def test_a_wrong_call_shows_the_right_one():
    assert "coindrv k.lp -q reslim=5" in run("k.lp", "--time-limit", "5", "-q").stderr
    assert "coindrv k.lp optcr=0" in run("solve", "k.lp", "optcr=0").stderr


def test_highs_uses_the_models_names_and_a_gap_of_rounding_size_is_zero():
    write("m.lp", "max\n 0.1 apples + 0.7 pears\nst\n c: 0.3 apples + 0.9 pears <= 0.7\nend\n")
    done = run("highs", "m.lp")
    assert "Gap        0%" in done.stdout
    write("k.lp", KNAPSACK_LP.replace(" b", " bread"))
    run("highs", "k.lp", "mip_improving_solution_save=yes", "mip_improving_solution_file=found")
    assert "bread 1" in Path("found").read_text()


def test_whatever_an_engine_writes_as_its_settings_is_read():
    highspy.Highs().writeOptions("highs.opt")
    pyscipopt.Model().writeParams("all.set", onlychanged=False)
    for solver, path in (("highs", "highs.opt"), ("scip", "all.set")):
        result = solve("k.lp", solver, optfile=path)
        assert (result.status, result.objective, result.warnings) == ("optimal", 21, [])


@pytest.mark.parametrize("module", [gzip, bz2])
def test_a_huge_compressed_file_is_refused_from_a_sample(module):
    # 5 GB of content, in members of 50 MB. Its end is broken, and is never reached.
    Path("huge.mps.gz").write_bytes(module.compress(b" " * 50_000_000, 1) * 100 + b"\x1f\x8bbroken")
    assert "more than 2000 MB" in run("info", "huge.mps.gz").stderr


def test_what_a_newcomer_would_stumble_over():
    done = run("highs", write("t.lp", TEXTBOOK_LP), "defaults=classic")
    assert "Option optcr = 0.1  (defaults=classic)" in done.stdout
    assert "did you mean optcr?" in run("highs", "t.lp", "mipgap=0.1").stderr
    run("cbc", "t.lp")
    (costs,) = (suffix for suffix in nlio.read_sol("t.sol").suffixes if suffix.name == "rc")
    assert costs.positions.tolist() == [0, 1]  # both are basic, and Pyomo needs their zeros
