"""Why a model is infeasible or unbounded."""

import re

import numpy as np
import pytest

import nlio
from tests.support import (
    TEXTBOOK_LP,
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
