"""Cbc's search when it is cut short."""

import pytest

from tests.support import market_split, solve


@pytest.mark.parametrize("seconds", [0.05, 0.1, 0.2, 0.3])
def test_a_stop_in_the_roots_cut_rounds_does_not_make_the_incumbent_a_bound(seconds):
    # The relaxation's optimum is 0, and it takes minutes to raise that.
    result = solve(market_split(), "cbc", reslim=seconds)
    assert result.bound is None or result.bound == pytest.approx(0, abs=1e-5)
