"""Rounding residue, stand-in bounds and penalties change no answer, and tiny units stay units."""

import random
import re

import numpy as np
import pytest

import nlio
from benchmarks import dirt
from coindrv.analysis.units import units_for
from coindrv.contract.check import Tolerances
from coindrv.verify.point import check_point
from tests.differential.draws import written
from tests.differential.untidy import lot_sizing, structured_lp, with_dirt
from tests.run.test_awkward_models import assert_each_solver_finds
from tests.support import LP_SOLVERS, MIP_SOLVERS, lp_file, solve, write_nl

# 7 are grown at 2, and the other 2 are bought at 6.
FARM = "min;2 grow + 6 buy;st;grow + buy >= 9;grow - lease <= 7"
CASES = {
    "side": (f"{FARM};lease + idle = -2.8e-17", 26),
    "noise of an earlier solve": (f"{FARM};lease + idle = -1e-10", 26),
    "crossed bounds": (f"{FARM};bounds;4e-17 <= lease <= 0", 26),
    "empty row": (f"{FARM};lease <= 0;0 idle >= 1e-13", 26),
    "cost of a free ride": (
        FARM.replace("buy;st", "buy - 3e-16 idle;st") + ";lease <= 0;idle - buy >= 0",
        26,
    ),
    "coefficient": (f"{FARM};lease + 1e-16 grow <= 0", 26),
    "island": (f"{FARM};lease <= 0;a + b = -7e-16", 26),
    "with integers": (f"{FARM};lease + idle = -2.8e-17;general;grow", 26),
    # Their neighbours are as small, so these are units.
    "tiny model": ("min;x + 2 y;st;x + y >= 3e-16;bounds;x <= 1e-16", 5e-16),
    "tiny row": ("min;x + 2 y;st;1e-17 x + 1e-17 y >= 3e-17;x - y <= 1", 4),
    "tiny model with stand-ins": (
        "min;x + 2 y;st;x + y >= 3e-11;bounds;x <= 1e10;y <= 1e10",
        3e-11,
    ),
    "huge variable": ("max;1e-13 x;st;1e-13 x + y <= 5;y >= 1", 4),
}


@pytest.mark.parametrize("name", CASES)
def test_each_solver_finds_the_answer(name):
    assert_each_solver_finds(lp_file(CASES[name][0]), CASES[name][1])


def clean_model(family, seed):
    rng = random.Random(seed)
    drawn = written("", family(rng), rng, in_other_units=False)
    return nlio.read(write_nl(drawn.model)), drawn.answer


@pytest.mark.parametrize("kind", dirt.KINDS)
@pytest.mark.parametrize("family", [structured_lp, lot_sizing])
def test_dirt_sets_no_unit(family, kind):
    for seed in range(3):
        assert units_for(kind(clean_model(family, seed)[0], np.random.default_rng(seed))) is None


def test_residue_tightens_no_tolerance():
    model = nlio.read(lp_file("min;x + n;st;x + n >= 2;n + 1e-16 x <= 1;y <= 3e-15;general;n"))
    assert check_point(model, np.array([1, 1, 2e-6]), Tolerances()).passed


@pytest.mark.parametrize("solver", LP_SOLVERS)
def test_infeasible_means_that_no_point_passes_the_check(solver):
    def status(demand):
        return solve(lp_file(f"min;x + 3 y;st;x + y >= {demand};x - y = 1;y <= 2"), solver).status

    assert (status(5.00001), status(5.01)) == ("optimal", "infeasible")


@pytest.mark.parametrize("solver", ["cbc", "glpk", "highs", "ipopt"])
def test_an_lp_goes_to_the_engine_as_written(solver):
    result = solve(lp_file("max;3 x + 5 y;st;x <= 4e8;2 y <= 12e8;3 x + 2 y <= 18e8"), solver)
    assert (result.objective, result.proof) == (pytest.approx(36e8), "certificate")
    assert "other units" not in result.log.partition("Trying again")[0]


@pytest.mark.parametrize("solver", MIP_SOLVERS)
@pytest.mark.parametrize("family", [structured_lp, lot_sizing])
def test_a_penalty_hides_no_ordinary_cost(family, solver):
    model, answer = clean_model(family, 4)
    result = solve(dirt.penalty_slacks(model, np.random.default_rng(0)), solver, verify="no")
    assert (result.status, result.objective) == ("optimal", pytest.approx(answer, rel=1e-4))


def test_residue_in_a_cost_earns_nothing_at_a_stand_in_bound():
    drawn, model = with_dirt(399)  # HiGHS's first vertex has values of 1e15
    result = solve(model, "highs")
    assert (result.status, result.objective) == ("optimal", pytest.approx(drawn.answer))


def test_a_retry_starts_from_the_basis():
    # GLPK takes the difference of the two cheap costs for none, beside a cost of 1e9.
    path = lp_file("min;0.02 a + 0.01 b + 1e9 s;st;a + b + s >= 4;a + 2 b - s <= 20;a - b <= 9")
    result = solve(path, "glpk", presolve=0, initbasis="standard")
    assert (result.objective, result.proof) == (pytest.approx(0.04), "certificate")
    retry = result.log.partition("Trying again")[2]
    assert "Simplex Optimizer" in retry and "Constructing initial basis" not in retry


@pytest.mark.parametrize(
    ("kind", "spoilt"),
    [
        (dirt.residue_in_coefficients, r"min\|aij\| = +\S+e-1\d"),
        (dirt.penalty_slacks, r"obj = +\S+e\+(09|1\d)"),
    ],
)
def test_outliers_do_not_reach_glpks_search(kind, spoilt):
    model, answer = clean_model(lot_sizing, 2)
    result = solve(kind(model, np.random.default_rng(0)), "glpk", verify="no", solvefinal="no")
    assert (result.status, result.objective) == ("optimal", pytest.approx(answer, rel=1e-4))
    assert not re.search(spoilt, result.log)


@pytest.mark.parametrize(("demand", "cost"), [(9, 14), (11.5, 1.5e9 + 14)])
def test_glpk_pays_a_penalty_only_where_it_has_to(demand, cost):
    rows = f"st;5 a + 5 b + s >= {demand};a + 2 b - c <= 0;c <= 3"
    result = solve(lp_file(f"min;6 a + 5 b + c + 1e9 s;{rows};binary;a b"), "glpk", verify="no")
    assert (result.status, result.objective) == ("optimal", pytest.approx(cost))
