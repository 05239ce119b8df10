"""Why a model is infeasible or unbounded."""

import re
import signal
import subprocess

import numpy as np
import pyomo.environ as pyo
import pytest

import nlio
from coindrv.diagnosis.formulas import Formulas
from tests.reformulate.test_logic import logical_nl
from tests.support import (
    COINDRV,
    TEXTBOOK_LP,
    nonlinear,
    random_lp,
    run,
    solve,
    write,
)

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


def members_of(conflict):
    return [line.strip() for line in conflict.splitlines() if line.startswith("  ")]


def test_explain_prints_an_irreducible_set_in_the_models_names():
    assert "coindrv explain m.lp" in run("cbc", write("m.lp", CONFLICT)).stdout
    _, conflict, repair = run("explain", "m.lp").stdout.split("\n\n")
    # x + y is at most 2 + 3.5 + 3, and each of the four would have to give that half alone.
    assert repair.startswith("The least repair lets these give, by 0.5 in total")
    assert members_of(conflict) == [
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
        if suffix.name == "iis":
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


def test_a_nonlinear_conflict_is_named_whole_and_as_formulas():
    # x y is at most a half on the unit disc.
    text = "min\n z\nst\n disc: [ x^2 + y^2 ] <= 1\n area: [ x * y ] >= 3\n spare: x + z <= 7\nend"
    conflict = run("explain", write("m.lp", text)).stdout.split("\n\n")[1]
    assert [line.partition(":")[0] for line in members_of(conflict)] == ["disc", "area"]
    assert all("x" in line and "y" in line for line in members_of(conflict))


def test_a_conflict_that_only_a_local_solver_can_see():
    rows = [lambda x, y: pyo.atan(x) + y >= 3, lambda x, y: y**2 <= 1, lambda x, y: x - y <= 1]
    path = nonlinear([(None, None), (-5, 5)], lambda x, y: y, *rows)
    conflict = run("explain", path).stdout.split("\n\n")[1]
    assert "may exist elsewhere" in conflict
    assert len(members_of(conflict)) == 3


def test_conditions_are_printed_in_the_users_names():
    rule = "o20;o23;v0;n2;o28;v0;n5"
    text = run("explain", logical_nl([(3, 4)], "v0", rule)).stdout
    assert "#" not in text
    assert "  logical0: x0 <= 2 or x0 >= 5\n  bound: x0 >= 3\n  bound: x0 <= 4\n" in text
    text = run("explain", logical_nl([(3, 9), (0, 1)], "v0", rule, "o22;v1;n7")).stdout
    assert members_of(text) == ["logical0: x0 <= 2 or x0 >= 5"]


@pytest.mark.parametrize(
    ("prefix", "formula"),
    [
        ("o1;v0;o0;v1;n2", "x0 - (x1 + 2)"),
        ("o2;o0;v0;n-1;o5;o16;v1;n3", "(x0 - 1) * (-x1)^3"),
        ("o0;v0;o16;o3;v1;o2;v0;v1", "x0 - (x1 / (x0 * x1))"),
        ("o5;n-2;o5;v0;v1", "(-2)^(x0^x1)"),
        ("o72;o22;v0;n1;o34;o24;v1;n0;n1", "x0 < 1 ==> not (x1 == 0)"),
        ("o21;o20;v0;v1;o29;o43;v0;o35;v1;n1;n2", "(x0 or x1) and log(x0) > (if x1 then 1 else 2)"),
    ],
)
def test_a_formula_has_the_brackets_that_it_needs(prefix, formula):
    model = nlio.read(logical_nl([None, None], "n0", prefix))
    assert Formulas(model).logical(0) == f"logical0: {formula}"


def test_a_long_ray_is_cut_to_its_largest_entries():
    rows = "\n".join(f" {k + 1} y{k} - x = 0" for k in range(50))
    text = run("explain", write("m.lp", f"max\n x\nst\n{rows}\nend")).stdout
    names = [line.split()[0] for line in members_of(text)[1:]]
    assert names == ["x", *(f"y{k}" for k in range(19)), "and"]
    assert "and 31 more" in text


def hard_to_shrink():
    """A Steiner triple system on 27 points has no cover by 17 of them (Fulkerson et al., 1974)."""
    points = list(np.ndindex(3, 3, 3))
    number = {point: k for k, point in enumerate(points)}
    triples = {
        tuple(sorted((number[a], number[b], number[tuple(-(np.add(a, b)) % 3)])))
        for a in points
        for b in points
        if a != b
    }
    rows = [f" t{k}: x{a} + x{b} + x{c} >= 1" for k, (a, b, c) in enumerate(sorted(triples))]
    names = [f"x{k}" for k in range(27)]
    lines = ["min", " x0", "st", *rows, f" few: {' + '.join(names)} <= 17", "binary", *names, "end"]
    return write("triples.lp", "\n".join(lines))


@pytest.mark.long
def test_an_interrupt_gives_the_smallest_set_so_far():
    command = [COINDRV, "explain", hard_to_shrink()]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen(command, **pipes) as process:
        shown = next(filter(None, (re.search(r"conflict of (\d+)", s) for s in process.stderr)))
        process.send_signal(signal.SIGINT)
        text = process.communicate(timeout=30)[0]
    assert process.returncode == 130
    assert "the smallest such set that was found" in text
    assert 0 < len(members_of(text)) <= int(shown[1])
    assert any(line.startswith("few:") for line in members_of(text))
