"""HiGHS's basis files, and the options that only some of its versions have."""

from pathlib import Path

import pytest

from coindrv.contract.errors import Refusal
from coindrv.engines.highs import SOLVER
from coindrv.options.registries import registry
from tests.support import KNAPSACK_LP, TEXTBOOK_LP, random_lp, solve, write


def test_a_written_basis_saves_every_iteration():
    cold = solve(random_lp(), "highs", write_basis_file="lp.bas")
    warm = solve(random_lp(), "highs", read_basis_file="lp.bas")
    assert (cold.iterations > 0, warm.iterations, cold.warnings + warm.warnings) == (True, 0, [])
    assert warm.objective == pytest.approx(cold.objective)
    for path in ("lp.bas", "missing.bas"):
        with pytest.raises(Refusal, match=path):
            solve(write("other.lp", TEXTBOOK_LP), "highs", read_basis_file=path)


def test_the_file_has_the_models_names_and_a_mip_has_no_basis():
    solve(write("t.lp", TEXTBOOK_LP), "highs", write_basis_file="b")
    assert {"x 1", "y 1", "plant1 1", "plant2 2"} <= set(Path("b").read_text().splitlines())
    result = solve(write("k.lp", KNAPSACK_LP), "highs", write_basis_file="b")
    assert ("no basis" in result.warnings[0], Path("b").read_text().split()[-1]) == (True, "None")


def test_options_of_a_later_version_are_taken():
    options = {"solver_select_strategy": 1, "simplex_callback_frequency": 7}
    options |= {"mip_find_analytic_centre": "no"}
    result = solve(write("k.lp", KNAPSACK_LP), "highs", **options)
    assert result.objective == 21
    lacking = options.keys() - registry(SOLVER).keys()
    assert len(result.warnings) == len(lacking)
    assert all("the installed engine lacks it" in warning for warning in result.warnings)
