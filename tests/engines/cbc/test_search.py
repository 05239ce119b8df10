"""Cbc's search when it is cut short."""

import math

import pytest

import nlio
from coindrv.contract.settings import Settings
from coindrv.contract.status import Stop
from coindrv.engines.cbc.search import Search
from coindrv.engines.table import SOLVERS
from coindrv.run.child.engine import new_job
from coindrv.supervise.watch import Watch
from tests.support import market_split


def _stopped_at_a_point_and_a_bound(model, scratch):
    search = Search(job := new_job(model, Settings(SOLVERS["cbc"]), math.inf, scratch))
    job.is_interrupted = lambda: search.best is not None and search.bound is not None
    return search.run()


def test_a_stop_does_not_make_the_incumbent_a_bound():
    # The relaxation's optimum is 0, and it takes minutes to raise that.
    outcome = Watch(_stopped_at_a_point_and_a_bound, nlio.read(market_split())).wait().value
    assert (outcome.stop, outcome.objective > 0.5) == (Stop.INTERRUPT, True)
    assert outcome.bound == pytest.approx(0, abs=1e-5)
