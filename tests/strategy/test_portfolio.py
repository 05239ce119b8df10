"""Real engines as subsolvers that share their points."""

import time

import numpy as np
import pytest

import nlio
from coindrv.options.resolve import resolve
from coindrv.options.sources import from_arguments
from coindrv.run.parent.attempt import Attempt
from coindrv.search.scheduler import Pace
from coindrv.strategy.members import Member
from coindrv.strategy.portfolio import Portfolio
from coindrv.supervise.console import Console
from tests.support import market_split


def member(model, solver, *words):
    resolved = resolve(solver, from_arguments(["reslim=60", *words]))
    return Member(Attempt(model, resolved, time.monotonic()), Pace(), Console())


@pytest.mark.parametrize("solver", ["highs", "scip", "cbc"])
def test_anothers_point_settles_what_an_engine_cannot_find(solver):
    model = nlio.read(market_split())
    planted = 1.0 * (model.integer & (np.arange(model.num_cols) % 3 == 0))
    sides = model.evaluate(planted).rows  # so the planted point needs no slack
    model = model.changed(row_lower=sides, row_upper=sides)
    # With its cheat, the finder has no bound that proves its point.
    finder = member(model.changed(start=planted), "bonmin", "solution_limit=1", "cheat=5")
    result = Portfolio([member(model, solver), finder], 1, Console(), bool).run()
    assert (result.status, result.objective) == ("optimal", 0)
    assert (result.point_source, result.bound_source) == ("bonmin", solver)
