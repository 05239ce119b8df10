"""The check of a point."""

import numpy as np
import pytest

import nlio
from coindrv.contract.check import Tolerances
from coindrv.verify.point import check_point
from tests.nlio.test_mps_lp import LP
from tests.support import hs071, run_json, write, write_nl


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
