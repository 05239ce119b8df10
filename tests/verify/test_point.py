"""The check of a point."""

import numpy as np
import pytest

import nlio
from coindrv.contract.check import Tolerances
from coindrv.verify.point import check_point
from tests.nlio.test_mps_lp import LP
from tests.support import hs071, lp_file, run, run_json, write, write_nl


@pytest.mark.parametrize(
    ("change", "kind", "where"),
    [
        ({}, None, None),
        ({"part": 0}, None, None),
        ({"part": 0.5}, "bounds", "part"),
        ({"count": 2.5}, "integrality", "count"),
        ({"y": -4}, "rows", "c2"),
        ({"x": 0.2, "y": 0.2}, "sos", "order"),
        ({"flag": np.nan}, "evaluation", "cannot evaluate"),
    ],
)
def test_each_kind_of_violation(change, kind, where):
    model = nlio.read(write("m.lp", LP))
    point = {"flag": 0, "count": 2, "x": 0, "y": 0, "y[1,-2]": 3, "part": 2} | change
    check = check_point(
        model, np.array([point[name] for name in model.col_names], float), Tolerances()
    )
    assert check.passed == (kind is None)
    assert kind is None or (check.worst.kind, where in check.describe()) == (kind, True)


def test_an_indicators_row_counts_only_while_it_is_on():
    model = nlio.read(write("m.lp", "min\n x\nst\n b = 1 -> x >= 2\nbinary\n b\nend"))
    assert [check_point(model, np.array([0.0, b]), Tolerances()).passed for b in (0, 1)] == [
        True,
        False,
    ]


def test_the_tolerance_follows_the_engines():
    loose = run_json(
        "ipopt",
        write_nl(hs071()),
        "tol=1",
        "constr_viol_tol=0.1",
        "compl_inf_tol=1",
        "dual_inf_tol=9",
    )
    assert (loose["status"], loose["check"]["violations"]["rows"] > 1e-4) == (
        "locally_optimal",
        True,
    )


@pytest.mark.parametrize(
    ("rest", "good", "bad"),
    [
        ("x + 1e6 y <= 1000001;binary;y", [1, 1], [1.01, 1]),
        ("x + 1e9 y <= 1000000001;binary;y", [1, 1], [1.001, 1]),
        ("x - 1e6 y <= 0;binary;y", [0, 0], [0.9, 9e-7]),
        ("3000001 x + 2000000 y <= 5e6;binary;x y", [1, 0], [1, 1]),
        ("1e-9 x + 1e-9 y >= 3e-9", [1, 2], [1, 1.99]),
        ("1e-9 x - 1e-9 y >= 0", [1, 1], [1, 1.01]),
        ("x + y >= 3e-9", [1e-9, 2e-9], [0, 0]),
        ("[ x^2 + y^2 ] <= 1e-12", [1e-6, 0], [1e-5, 0]),
        ("x + y >= 0;bounds;x <= 1e6;general;x", [1e6, 0], [1e6 + 1, 0]),
        ("0.333333 x + 0.666666 y = 1;binary;x y", [1, 1], [0, 1]),
    ],
)
def test_a_row_is_judged_by_what_the_integers_leave_of_it(rest, good, bad):
    path = lp_file(f"min;x + y;st;{rest}")
    model = nlio.read(path)
    assert [check_point(model, np.array(x, float), Tolerances()).passed for x in (good, bad)] == [
        True,
        False,
    ]


def test_the_check_command_has_the_same_rule():
    nlio.write_sol("m.sol", nlio.Solution("", 1, 2, None, np.array([6.0, 1])))
    done = run("check", lp_file("min;x + y;st;cap: x + 1e6 y <= 1000001;binary;y"), "m.sol")
    assert (done.returncode, "row cap" in done.stdout) == (1, True)
