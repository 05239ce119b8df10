"""A second engine's opinion of a claim that has no certificate."""

import re

import pytest

from tests.run.test_awkward_models import LINEAR
from tests.support import KNAPSACK_LP, MIP_SOLVERS, lp_file, nonlinear, solve, write

# The relaxation has points, but two even numbers never add up to an odd one.
PARITY = "min;x;st;2 x + 4 y = 7;bounds;x <= 9;y <= 9;general;x y"


@pytest.mark.parametrize("solver", MIP_SOLVERS)
def test_who_is_asked(solver):
    odd, knapsack = lp_file(PARITY), write("k.lp", KNAPSACK_LP)
    proofs = [solve(odd, solver, verify=word).proof for word in ("auto", "no")]
    assert proofs == ["two_engines", "engine"]
    both = solve(knapsack, solver, verify="yes")
    assert (both.solver, both.objective, both.proof) == (solver, 21, "two_engines")


def test_a_checked_point_refutes_a_claim():
    # With this option Cbc has the fault that our default avoids.
    path, faulty = lp_file(LINEAR["wedge"][0]), {"boundPropLevel": "milpbt"}
    assert solve(path, "cbc", verify="no", retry="no", **faulty).status != "optimal"
    result = solve(path, "cbc", **faulty)
    assert (result.status, result.objective) == ("optimal", 61)
    assert re.match("solvers disagree: cbc .* but highs has a checked point", result.warnings[0])


def test_a_quick_optimum_of_a_delicate_model_is_not_taken_on_trust():
    path, faulty = lp_file(LINEAR["either order"][0]), {"rowReductions": "on"}
    assert solve(path, "cbc", verify="no", **faulty).objective > 1
    result = solve(path, "cbc", **faulty)
    assert (result.objective, "solvers disagree" in result.warnings[0]) == (
        pytest.approx(0.25),
        True,
    )


def test_a_local_solver_looks_for_a_point_before_infeasible_stands():
    model = nonlinear([(-3, 3)] * 2, lambda x, y: x, lambda x, y: x * y * (x - y) == 99)
    result = solve(model, "scip")
    assert (result.status, result.notes) == (
        "infeasible",
        ["ipopt could not confirm or refute this"],
    )
