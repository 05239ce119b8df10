"""In a race, each solver gets the others' best points."""

import time

import numpy as np
import pytest

import nlio
from coindrv.options.resolve import resolve
from coindrv.options.sources import Assignment
from coindrv.run.parent.attempt import Attempt
from coindrv.strategy.race import _Exchange
from coindrv.supervise.console import Console
from tests.support import market_split


@pytest.mark.parametrize("solver", ["highs", "scip"])
def test_a_rivals_point_settles_what_a_solver_cannot_find(solver):
    model = nlio.read(market_split())
    planted = 1.0 * (model.integer & (np.arange(model.num_cols) % 3 == 0))
    sides = model.evaluate(planted).rows  # so the planted point needs no slack
    model = model.changed(row_lower=sides, row_upper=sides)
    options = [Assignment("race", "yes", "test"), Assignment("reslim", "20", "test")]
    finder, taker = (
        Attempt(each, resolve(name, options, "."), time.monotonic())
        for each, name in ((model.changed(start=planted), "highs"), (model, solver))
    )
    running = {attempt.start(Console(), echo=False): attempt for attempt in (finder, taker)}
    first, second = running
    try:
        first.wait()
        second.wait(meanwhile=_Exchange(running))
    finally:
        for watch in running:
            watch.child.close()
    result = taker.result(second)
    assert (result.status, result.objective) == ("optimal", 0)
