"""Files as other tools write them."""

import math

import pytest

import nlio
from tests.support import lp_file, nl_text, run_json, solve, write

# 4 stools at 2 and 2 benches at 3 use all 14 boards, for 14. Nothing is worth 0.
BODY = """\
NAME workshop
ROWS
 N gain
 L boards
COLUMNS
 stools gain 2 boards 1.5
 benches gain 3 boards 4
RHS
 rhs boards 14
BOUNDS
 UP b stools 4
{}ENDATA
"""


@pytest.mark.parametrize(
    ("head", "bounds", "optimum", "warning"),
    [
        ("*SENSE:Minimize\n", "", 0, None),
        ("*SENSE:Maximize\nOBJSENSE\n MIN\n", "", 0, None),
        ("OBJSENSE\n MAX\n", "", 14, None),
        (
            "OBJSENSE MAX\n",
            " UP b spare 3\n",
            14,
            "m.mps:13: column 'spare' appears only in BOUNDS",
        ),
    ],
)
def test_mps(head, bounds, optimum, warning):
    result = solve(write("m.mps", head + BODY.format(bounds)), "highs")
    assert (result.objective, result.warnings) == (optimum, [warning] if warning else [])


def test_sense_overrides_any_file():
    write("m.mps", "*SENSE:Maximize\n" + BODY.format(""))
    write("n.mps", BODY.format(""))
    assert run_json("m.mps", "sense=min")["objective"] == 0
    assert run_json("n.mps", "sense=max")["objective"] == 14


def test_a_repeated_row_name_keeps_both_rows():
    result = solve(lp_file("max;x + y;st;cap: x <= 2;cap: y <= 3;cap_2: x + y <= 9"), "highs")
    assert (result.objective, result.model.row_names) == (5, ["cap", "cap_2_", "cap_2"])
    assert "m.lp:5: the row name 'cap' is repeated" in result.warnings[0]


def test_an_infinite_suffix_and_empty_name_files():
    write("m.col", "")
    model = nlio.read(write("m.nl", nl_text("S4 1 limit;0 Infinity;O0 0;n0;b;3")))
    assert (model.suffixes[0, "limit"].tolist(), model.warnings) == ([math.inf], ())
