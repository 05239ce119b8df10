"""Models from arrays, progress, and results by name."""

import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
import scipy.sparse as sp

import coindrv
from nlio import Model
from tests.support import KNAPSACK_LP, MIP_SOLVERS, market_split, write

PLANTS = [[1, 0], [0, 2], [3, 2]]  # the textbook's example, with the optimum 36 at (2, 6)


@pytest.mark.parametrize(
    "form", [list, np.array, sp.csr_matrix, sp.csc_array, sp.coo_matrix, sp.lil_array, sp.dok_array]
)
def test_any_matrix(form):
    model = Model.from_arrays([3, 5], form(PLANTS), -np.inf, [4, 12, 18], maximize=True)
    assert coindrv.solve(model).x.tolist() == [2, 6]


def test_a_quadratic_objective_integers_names_and_frames():
    # (x - 1.4)^2 + (y - 2.6)^2; of the integers with x + y <= 2, (0, 2) is the nearest.
    model = Model.from_arrays(
        [-2.8, -5.2],
        [[1, 1]],
        0,
        2,
        integer=True,
        Q=2 * sp.eye(2),
        constant=1.4**2 + 2.6**2,
        col_names=["x", "y"],
        row_names=["both"],
    )
    result = coindrv.solve(model)
    assert result.objective == pytest.approx(1.4**2 + 0.6**2)
    assert [result.value(name) for name in ("x", "y", "both")] == [0, 2, 2]
    assert pd.DataFrame(result.variables).set_index("name")["value"].to_dict() == {"x": 0, "y": 2}
    assert list(pd.DataFrame(result.constraints)) == ["name", "value", "dual"]
    assert coindrv.solve(model, start=pd.Series({"x": 1, "y": 1})).start.outcome == "accepted"
    with pytest.raises(KeyError, match="no variable or row 'z'"):
        result.value("z")


@pytest.mark.parametrize(
    ("wrong", "cause"),
    [
        ({"A": [[1, 2, 3]]}, r"A has the shape \(1, 3\), but needs \(rows, 2\)"),
        ({"A": sp.csr_matrix([[1, np.nan]])}, r"A\[0, 1\] is nan"),
        ({"c": [1, np.inf]}, r"c\[1\] is inf"),
        ({"row_upper": [1, 2]}, r"row_upper has the shape \(2,\)"),
        ({"upper": [1, None]}, r"upper\[1\] is nan; write inf"),
        ({"integer": [0, 2]}, "true or false"),
        ({"Q": [[1, 2]]}, "Q has the shape"),
        ({"col_names": "aa"}, "'a' twice"),
        ({"lower": "low"}, "lower is not an array of real numbers"),
    ],
)
def test_wrong_arrays(wrong, cause):
    with pytest.raises(ValueError, match=cause):
        Model.from_arrays(**{"c": [1, 1], "A": [[1, 1]], "row_lower": 0, "row_upper": 1} | wrong)


def test_neither_scipy_nor_pandas_is_imported():
    program = (
        "import sys, coindrv, nlio; m = nlio.Model.from_arrays([1], [[1]], 1, 2);"
        "coindrv.solve(m).variables;"
        "sys.exit('scipy' in sys.modules or 'pandas' in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", program]).returncode == 0


@pytest.mark.parametrize("solver", ["auto", *MIP_SOLVERS])
def test_progress_hears_of_checked_points_and_can_stop(solver):
    calls = []

    def hear(seconds, objective, bound, x):
        calls.append((seconds, objective, x))
        return objective is not None

    result = coindrv.solve(market_split(), solver, {"reslim": 60}, on_progress=hear)
    seconds, objective, x = calls[-1]
    assert (result.status, result.interrupted, seconds < result.seconds < 50) == (
        "feasible",
        True,
        True,
    )
    assert result.objective <= objective == result.model.evaluate(x).objective


def test_any_routine_may_be_a_closure():
    heard = []
    options = {"userincbicall": lambda node: heard.append(node["incumbent"]["objective"])}
    assert coindrv.solve(write("k.lp", KNAPSACK_LP), "scip", options).objective == heard[-1] == 21
    with pytest.raises(coindrv.Refusal, match="only routines can"):
        coindrv.solve("k.lp", options={"reslim": print})
