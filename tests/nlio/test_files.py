"""Files as people save them, .sol files, and conversion between the formats."""

import bz2
import gzip
import lzma
import struct
from pathlib import Path

import highspy
import numpy as np
import pyscipopt
import pytest

import nlio
from nlio.arrays import Sparse
from nlio.expressions import quadratic_trees
from nlio.model import Objective, linear_model
from tests.nlio.test_mps_lp import LP, MPS
from tests.support import EXAMPLES, KNAPSACK_LP, hs071, run, run_json, solve, write, write_nl

SAVED_AS = {
    "crlf": lambda text: text.replace("\n", "\r\n").encode(),
    "cr": lambda text: text.replace("\n", "\r").encode(),
    "bom": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.encode("utf-16"),
    "utf-16 without a mark": lambda text: text.encode("utf-16-be"),
    "latin-1": lambda text: text.replace(" ", "\xa0").encode("latin-1"),
    "tabs": lambda text: text.replace(" ", "\t").encode(),
    "typography": lambda text: text.replace(" ", "\xa0").replace("'", "\u2019").encode(),
    "blank lines": lambda text: ("\n" + text.replace("\n", " \n\n")).encode(),
    "no final newline": lambda text: text.rstrip().encode(),
    "gzip": lambda text: gzip.compress(text.encode()),
    "bzip2": lambda text: bz2.compress(text.encode()),
    "xz": lambda text: lzma.compress(text.encode()),
}


def essence(model):
    x = np.linspace(1, 2, model.num_cols)
    arrays = (
        model.col_lower,
        model.col_upper,
        model.row_lower,
        model.row_upper,
        model.integer,
        model.semi,
    )
    return (
        [array.tolist() for array in (*arrays, model.evaluate(x).rows)],
        model.evaluate(x).objective,
        model.sense,
    )


@pytest.mark.parametrize("saved", SAVED_AS)
def test_models_and_option_files_as_people_save_them(saved):
    for form, text in {"mps": MPS, "lp": LP, "nl": (EXAMPLES / "plant.nl").read_text()}.items():
        clean = essence(nlio.read(write(f"clean.{form}", text)))
        for name in (f"my modèle.{form.upper()}", "no extension"):
            Path(name).write_bytes(SAVED_AS[saved](text))
            assert essence(nlio.read(name)) == clean
    Path("coinglpk.opt").write_bytes(SAVED_AS[saved]("* note\nwritemps 'out.mps'\noptcr 1d-2\n"))
    result = solve(write("k.lp", KNAPSACK_LP), "glpk", optfile=1)
    assert [option["value"] for option in result.options[:2]] == ["out.mps", 0.01]


def test_lower_case_sections():
    assert essence(nlio.read(write("lower.mps", MPS.lower()))) == essence(
        nlio.read(write("m.mps", MPS))
    )


def test_the_size_limit_holds_after_decompression(monkeypatch):
    Path("m.lp.gz").write_bytes(gzip.compress(b"\n" * 3_000_000 + KNAPSACK_LP.encode()))
    assert nlio.read("m.lp.gz").num_cols == 4
    monkeypatch.setenv("NLIO_MAX_MB", "2")
    with pytest.raises(nlio.ReadError, match="more than 2 MB"):
        nlio.read("m.lp.gz")


def test_sol_layout():
    suffix = nlio.Suffix.of(0, "rc", np.array([0, 1.5]))
    solution = nlio.Solution(
        "Options\n\nend",
        1,
        2,
        np.array([3.0]),
        np.array([0.1, 2]),
        402,
        0,
        (suffix,),
        (0, 3, 0),
        1e-6,
    )
    nlio.write_sol("m.sol", solution)
    expected = (
        " Options| |end||Options|5|0|3|0|1|1|2|2|1e-06|3.0|0.1|2.0|objno 0 402|suffix 4 1 3 "
        "0 0|rc|1 1.5|"
    )
    assert Path("m.sol").read_text() == expected.replace("|", "\n")
    read = nlio.read_sol("m.sol")
    assert (read.options, read.vbtol, read.code, read.primals.tolist()) == (
        (0, 3, 0),
        1e-6,
        402,
        [0.1, 2],
    )


def test_binary_sol():
    records = [
        *(b"binary", b"done", b"", b"Options" + struct.pack("<8i", 3, 1, 1, 0, 1, 1, 2, 2)),
        *(struct.pack("<d", -1), struct.pack("<2d", 4, 5), struct.pack("<2i", 0, 200)),
        b"\nSuffix\n" + struct.pack("<4i", 1, 1, 4, 0) + b"iis\0" + struct.pack("<2i", 0, 4),
    ]
    Path("m.sol").write_bytes(
        b"".join((size := struct.pack("<i", len(r))) + r + size for r in records)
    )
    read = nlio.read_sol("m.sol")
    assert (read.message, read.duals.tolist(), read.primals.tolist(), read.code) == (
        "done",
        [-1],
        [4, 5],
        200,
    )
    assert (read.suffixes[0].name, read.suffixes[0].values.tolist()) == ("iis", [4])


def random_model(seed, quadratic):
    """Feasible at a known point, with every kind of row and bound."""
    random, height, width = np.random.default_rng(seed), 6, 9
    dense = random.normal(size=(height, width)).round(2) * (random.random((height, width)) < 0.6)
    point = random.integers(-2, 3, width).astype(float)
    rows, columns = (
        (at - random.choice([0, 1, np.inf], len(at)), at + random.choice([0, 2, np.inf], len(at)))
        for at in (dense @ point, point)
    )
    costs = np.where(np.isfinite(columns).all(axis=0), random.normal(size=width), 0)
    pairs = random.integers(width, size=(2, 5 * quadratic))
    trees, roots = quadratic_trees(
        random.integers(height + 1, size=5 * quadratic),
        *pairs,
        random.normal(size=5 * quadratic),
        height + 1,
    )
    goal = Objective("goal", bool(seed % 2), np.arange(width), costs, 1.25, int(roots[-1]))
    integer = (random.random(width) < 0.4) & np.isfinite(columns).all(axis=0)
    return linear_model(
        Sparse.from_dense(dense),
        rows,
        columns,
        integer=integer,
        objectives=(goal,),
        expressions=trees,
        row_root=roots[:-1],
    )


@pytest.mark.parametrize("form", ["nl", "mps", "lp", "mps.gz"])
@pytest.mark.parametrize("seed", range(8))
def test_round_trip_keeps_every_function_and_bound(seed, form):
    model = random_model(seed, quadratic=True)
    nlio.write(model, f"m.{form}")
    read, x = nlio.read(f"m.{form}"), np.linspace(-1, 2, model.num_cols)
    columns = [model.all_col_names().index(name) for name in read.col_names]
    rows = [model.all_row_names().index(name.removesuffix("_upper")) for name in read.row_names]
    assert read.evaluate(x[columns]).objective == pytest.approx(model.evaluate(x).objective)
    assert read.evaluate(x[columns]).rows == pytest.approx(model.evaluate(x).rows[rows])
    for field in ("col_lower", "col_upper", "integer"):
        assert getattr(read, field).tolist() == getattr(model, field)[columns].tolist()
    lower, upper = np.full((2, model.num_rows), [[-np.inf], [np.inf]])
    np.maximum.at(lower, rows, read.row_lower)
    np.minimum.at(upper, rows, read.row_upper)
    assert (lower, upper) == (pytest.approx(model.row_lower), pytest.approx(model.row_upper))


@pytest.mark.parametrize("form", ["mps", "lp"])
@pytest.mark.parametrize("seed", range(8))
def test_other_programs_read_what_we_write(seed, form):
    model = random_model(seed, quadratic=False)
    nlio.write(model, f"m.{form}")
    expected = solve(model, "glpk").objective
    highspy.Highs.resetGlobalScheduler(True)  # an earlier test may have started more threads
    highs, scip = highspy.Highs(), pyscipopt.Model()
    highs.setOptionValue("threads", 1)
    highs.readModel(f"m.{form}")
    highs.run()
    scip.readProblem(f"m.{form}")
    scip.optimize()
    assert [highs.getObjectiveValue(), scip.getObjVal()] == pytest.approx([expected] * 2, abs=1e-3)


def test_convert_keeps_sets_indicators_and_semi_continuity():
    write("m.lp", LP)
    assert (
        run("convert", "m.lp", "m.mps").returncode
        == run("convert", "m.mps", "back.lp").returncode
        == 0
    )
    first, back = nlio.read("m.lp"), nlio.read("back.lp")
    assert back.semi.tolist() == first.semi.tolist()
    assert back.sos[0].columns.tolist() == first.sos[0].columns.tolist()
    assert np.array_equal(back.indicators, first.indicators)


def test_convert_refuses_what_the_target_cannot_hold():
    for source, target, cause in (
        (write_nl(hs071()), "m.mps", "neither linear nor quadratic"),
        (write("m.lp", LP), "m.nl", "semi-continuous"),
    ):
        done = run("convert", source, target)
        assert (done.returncode, cause in done.stderr, Path(target).exists()) == (2, True, False)


def test_convert_keeps_names_through_nl():
    run("convert", write("k.lp", KNAPSACK_LP), "k.nl", "--binary")
    assert {v["name"]: v["value"] for v in run_json("cbc", "k.nl")["variables"]} == {
        "a": 0,
        "b": 1,
        "c": 1,
        "d": 1,
    }
