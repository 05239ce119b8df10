"""auto, race, explain and the HTML report."""

import json
import re
import signal
import subprocess
from dataclasses import replace
from pathlib import Path

import numpy as np
import psutil
import pyomo.environ as pyo
import pytest
from support import (
    COINDRV,
    EXAMPLES,
    KNAPSACK_LP,
    TEXTBOOK_LP,
    hs071,
    market_split,
    one_variable,
    processes_in,
    random_lp,
    run,
    run_json,
    solve,
    wait_for,
    write,
    write_nl,
)
from test_minlp import hyperbola

import nlio
from coindrv.strategy.combine import combined


def test_auto_chooses_by_the_model_and_says_why():
    for model, solver in (
        (write("k.lp", KNAPSACK_LP), "highs"),
        (EXAMPLES / "plant.nl", "bonmin"),
        (write_nl(hyperbola()), "scip"),
    ):
        result = solve(model, "auto")
        assert (result.solver, result.status, f"auto chose {solver}: " in result.log) == (
            solver,
            "optimal",
            True,
        )
    assert (
        run_json("k.lp", "nodestrategy=depth")["solver"]
        == run_json("k.lp", "engine=cbc")["solver"]
        == "cbc"
    )


def test_auto_gets_past_a_local_optimum_and_past_a_failure():
    assert (
        solve(
            write_nl(one_variable(lambda x: (x**2 - 4) ** 2 + x, -3, 3, start=2)), "auto"
        ).objective
        < -2
    )
    # Ipopt cannot even evaluate its start.
    result = solve(
        write_nl(one_variable(lambda x: x - 2 * pyo.sqrt(x - 1), -9, 9, start=-5)), "auto"
    )
    assert (result.solver, result.objective) == ("scip", pytest.approx(0, abs=1e-4))


def test_a_race_ends_with_the_first_proof(tmp_path):
    # Only a search in whole numbers sees the parity at once; without it, this goes on for ever.
    model = write("m.lp", "min\n x\nst\n 2 x - 2 y + 4 z = 1\ngeneral\n x y z\nend")
    result = run_json(model, "race=bonmin,scip", "reslim=100")
    assert (result["status"], result["notes"][0], processes_in(tmp_path)) == (
        "infeasible",
        "race of bonmin, scip, won by scip",
        [],
    )
    assert run_json(write("k.lp", KNAPSACK_LP), "race=yes", "threads=1")["objective"] == 21
    assert (
        run(model, "race=cbc,nobody").returncode
        == run(model, "race=cbc,glpk", "mu_init=1").returncode
        == 2
    )


def test_a_race_at_its_limit(tmp_path):
    result = run_json(market_split(), "race=cbc,highs,scip", "reslim=2", "nodestrategy=depth")
    assert (result["solve_result_num"], result["check"]["passed"], result["bound"]) == (
        402,
        True,
        pytest.approx(0, abs=1e-6),
    )
    assert not processes_in(tmp_path)


@pytest.mark.parametrize(("number", "code"), [(signal.SIGINT, 130), (signal.SIGKILL, -9)])
def test_a_race_that_is_cut_short_leaves_no_process(number, code, tmp_path):
    with subprocess.Popen(
        [COINDRV, market_split(), "race=glpk,scip"], stdout=subprocess.DEVNULL
    ) as process:
        wait_for(lambda: len(psutil.Process(process.pid).children()) == 2)
        process.send_signal(number)
    assert process.returncode == code
    wait_for(lambda: not processes_in(tmp_path))


def test_a_gain_from_the_tolerance_does_not_displace_a_local_optimum():
    local = solve(write_nl(hs071()), "ipopt")
    for gain, status in ((5e-5, "locally_optimal"), (1e-2, "feasible")):
        rival = replace(local, status="feasible", objective=local.objective - gain)
        assert combined([rival, local]).status == status


CONFLICT = """\
Minimize
 x + y + z
Subject To
 demand: x + y >= 9
 spare: x + z <= 50
 capacity: x - z <= 2
Bounds
 y <= 3
 z <= 3.5
End
"""


def test_explain_prints_an_irreducible_set_in_the_models_names():
    assert "coindrv explain m.lp" in run("cbc", write("m.lp", CONFLICT)).stdout
    members = [
        line.strip() for line in run("explain", "m.lp").stdout.splitlines() if line.startswith("  ")
    ]
    assert members == [
        "demand: x + y >= 9",
        "capacity: x - z <= 2",
        "bound: y <= 3",
        "bound: z <= 3.5",
    ]


@pytest.mark.parametrize("integers", [False, True])
def test_the_suffix_iis_is_irreducible_by_a_second_engine(integers):
    if integers:
        model = nlio.read(
            write(
                "m.lp",
                (
                    "min\n x\nst\n 2 x + 2 y - w = 3\n x + w <= 8\n 2 w <= 1\n y - x <= 4\n w - "
                    "x <= 9\nbounds\n x <= 5\n y <= 5\ngeneral\n x y\nend"
                ),
            )
        )
    else:
        model = nlio.read(random_lp(15, 12))
        model = model.changed(
            row_upper=np.minimum(model.row_upper, np.where(np.isinf(model.row_lower), 3, np.inf))
        )
    marks = [np.zeros(model.num_cols), np.zeros(model.num_rows)]
    for suffix in solve(model, "cbc", iisfind=1).to_solution().suffixes:
        marks[suffix.target][suffix.positions] = suffix.values
    members = {("row", i) for i in np.flatnonzero(marks[1])}
    members |= {
        (side, j)
        for side, codes in (("lower", (1, 2)), ("upper", (2, 3)))
        for j in np.flatnonzero(np.isin(marks[0], codes))
    }

    def status(kept):
        def bounds(kind, values, loose):
            return np.where([(kind, k) in kept for k in range(len(values))], values, loose)

        rows = {
            "row_lower": bounds("row", model.row_lower, -np.inf),
            "row_upper": bounds("row", model.row_upper, np.inf),
        }
        columns = {
            "col_lower": bounds("lower", model.col_lower, -np.inf),
            "col_upper": bounds("upper", model.col_upper, np.inf),
        }
        return solve(model.changed(**rows, **columns), "scip", objno=0).status

    assert status(members) == "infeasible"
    assert {status(members - {member}) for member in members} == {"optimal"}


def figures(text, name):
    return [float(word) for word in re.search(rf"^  {name} (.*)", text, re.M)[1].split()]


def test_explain_a_nonlinear_conflict_a_ray_and_an_optimum():
    # The disc reaches x = 1; moving the line is cheaper than growing the disc.
    text = run(
        "explain", write("m.lp", "min\n x\nst\n disc: [ x^2 + y^2 ] <= 1\n far: x >= 3\nend")
    ).stdout
    assert figures(text, "far") == pytest.approx([3, 1, -2], abs=1e-4)
    text = run("explain", write("m.lp", "max\n x\nst\n x - 2 y <= 1\n z <= 4\nend")).stdout
    assert (figures(text, "x"), figures(text, "y")[0] >= 0.5, "  z " in text) == ([1], True, False)
    # The ranges are those of the textbook's Wyndor Glass example.
    text = run("explain", write("m.lp", TEXTBOOK_LP)).stdout
    assert (figures(text, "plant2"), figures(text, "plant3"), "plant1" in text) == (
        [12, 1.5, 6, 18],
        [18, 1, 12, 24],
        False,
    )
    assert (figures(text, "x"), figures(text, "y")) == ([2, 0, 3, 0, 7.5], [6, 0, 5, 2, np.inf])


def test_the_report_is_self_contained_and_keeps_names_as_text():
    name = "</script><b>x&"
    write_nl(hs071())
    write("model.col", f"{name}\nb\nc\nd\n")
    run("ipopt", "model.nl", "--report", "r.html")
    page = Path("r.html").read_text()
    assert ("<b>" in page, re.search("https?:|src=|href=", page), "Convergence" in page) == (
        False,
        None,
        True,
    )
    tables = json.loads(re.search('id="tables">(.*?)</script>', page)[1])
    assert tables[0]["rows"][0][:3] == [name, 1, pytest.approx(1)]
    run("scip", market_split(), "nodlim=50", "--report", "r.html")
    assert re.findall("</i>(\\w+)", Path("r.html").read_text()) == ["incumbent", "bound"]
