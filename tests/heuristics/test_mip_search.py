"""The search for a MIP's points beside HiGHS, and the exchange of points in a race."""

import math

import numpy as np
import pytest

import nlio
from benchmarks import large_lps
from coindrv.heuristics.mip.neighbourhoods import Neighbourhoods
from tests.support import market_split, multi_knapsack, solve


def with_integers(kind, size, is_integer):
    model = kind(size, np.random.default_rng(5))
    return model.changed(integer=is_integer(model))


def sites(size=0.35):
    return with_integers(large_lps.location, size, lambda model: model.col_upper == 1)


def test_a_large_mip_gets_a_point_and_a_bound_before_the_search():
    nlio.write(sites(), "model.mps")
    result, relaxed = solve("model.mps", "auto", optcr=0.9), solve("model.mps", "cbc", relax=1)
    assert "gives a point" in result.log
    assert result.check.passed
    assert relaxed.objective * (1 - 1e-9) <= result.bound <= result.objective


@pytest.mark.parametrize("sense", ["min", "max"])
def test_a_rounding_that_meets_the_bound_ends_the_run(sense):
    """With whole supplies and demands, each vertex of a transport problem is whole."""
    model = with_integers(large_lps.transport, 0.35, lambda model: np.ones(model.num_cols, bool))
    whole = {"row_lower": np.floor(model.row_lower), "row_upper": np.ceil(model.row_upper)}
    nlio.write(model.changed(col_upper=np.full(model.num_cols, 20.0), **whole), "model.mps")
    result = solve("model.mps", "auto", sense=sense)
    assert result.status == "optimal" and "Solving MIP model" not in result.log
    relaxed = solve("model.mps", "cbc", relax=1, sense=sense)
    assert result.objective == pytest.approx(relaxed.objective, rel=1e-9)


def test_a_cutoff_holds_for_our_points_too():
    nlio.write(sites(), "model.mps")
    result = solve("model.mps", "auto", cutoff=1)
    assert (result.solve_result_num, result.objective) == (475, None)


@pytest.mark.parametrize("seed", range(5))
def test_a_part_has_the_values_of_the_whole(seed):
    random, model = np.random.default_rng(seed), sites(0.02)
    around, x = Neighbourhoods(model, random), random.uniform(0, 1, model.num_cols)
    free = around.ball(np.flatnonzero(model.integer), model.integer, 4, is_narrow=seed % 2)
    assert (free & model.integer).sum() == 4
    part, moved = around.part(x, free), np.where(free, random.uniform(0, 1, len(x)), x)
    inner, outer = part.evaluate(moved[free]), model.evaluate(moved)
    assert inner.objective == pytest.approx(outer.objective)
    assert part.row_upper - inner.rows == pytest.approx(model.row_upper - outer.rows)


@pytest.mark.long
def test_other_engines_improve_the_point_on_a_second_core():
    result = solve(market_split(), "auto", threads=2, reslim=4)
    assert "on a second core" in result.log
    assert result.status == "feasible" and result.check.passed and result.bound == 0


@pytest.mark.long
def test_without_a_time_limit_the_search_can_be_repeated():
    path = multi_knapsack(60, 10)
    first, second = (solve(path, "auto", reslim=math.inf, nodlim=6000) for _ in range(2))
    assert np.array_equal(first.x, second.x) and first.nodes == second.nodes
