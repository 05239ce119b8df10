"""A model in other units is the same model."""

import numpy as np
import pytest

import nlio
from coindrv.analysis.units import natural_units, units_for
from coindrv.contract.job import Outcome
from coindrv.contract.settings import Settings
from coindrv.contract.status import Stop
from coindrv.engines.table import SOLVERS
from coindrv.reformulate.scaling import Scaling
from coindrv.run.child.engine import new_job
from coindrv.verify.duals import linearised
from tests.differential.draws import case
from tests.support import (
    EXAMPLES,
    KNAPSACK_LP,
    LP_SOLVERS,
    TEXTBOOK_LP,
    hs071,
    lp_file,
    multi_knapsack,
    solve,
    write,
    write_nl,
)

# The textbook LP with x in millionths, row plant3 times 1e9, and the profit times 1e-9.
ODD_UNITS = "max;3e-15 x + 5e-9 y;st;1e-6 x <= 4;2 y <= 12;3e3 x + 2e9 y <= 18e9"


@pytest.mark.parametrize("seed", range(64))
def test_trees_and_normal_form_give_the_same_values_in_any_units(seed):
    model = nlio.read(write_nl(case(seed).model))
    units, height = natural_units(model), model.num_rows
    scaling = Scaling(new_job(model, Settings(SOLVERS["scip"]), np.inf, ""), units)
    scaled, x = scaling.job().model, np.random.default_rng(seed).uniform(1, 2, model.num_cols)
    objective, rows = model.evaluate(scaling.restore(Outcome(Stop.TIME, x=x)).x)
    expected = np.append(rows, objective) / np.exp2(units.forms[: height + 1])
    assert np.append(*scaled.evaluate(x)[::-1]).tolist() == expected.tolist()
    assert linearised(scaled, x)[0] == pytest.approx(expected, rel=1e-9)
    assert not units.columns[model.integer].any()


def test_a_well_scaled_model_is_left_alone():
    paths = [write("m.lp", TEXTBOOK_LP), write("k.lp", KNAPSACK_LP), write_nl(hs071())]
    assert not any(
        units_for(nlio.read(p)) for p in (*paths, multi_knapsack(), EXAMPLES / "plant.nl")
    )


@pytest.mark.parametrize("solver", LP_SOLVERS)
def test_values_duals_and_the_bound_come_back_in_the_users_units(solver):
    result = solve(lp_file(ODD_UNITS), solver, retry="no")  # the one try is then in other units
    assert "in other units" in result.log
    assert [*result.x, result.bound, *result.duals[1:]] == pytest.approx(
        [2e6, 6, 36e-9, 1.5e-9, 1e-18], rel=1e-5, abs=0
    )


@pytest.mark.parametrize("solver", ["bonmin", "cbc", "highs", "scip"])
def test_cutoff_and_optca_stay_in_the_users_units(solver):
    path = write(
        "k.lp", KNAPSACK_LP.replace("8 a + 11 b + 6 c + 4 d", "8e-9 a + 11e-9 b + 6e-9 c + 4e-9 d")
    )
    assert [solve(path, solver, cutoff=c).solve_result_num for c in (20.5e-9, 21.5e-9)] == [0, 475]
    assert solve(path, solver, optca=1e-10).objective == pytest.approx(21e-9, abs=1e-15)
