"""What the conformance suite does not ask of PIQP."""

import numpy as np
import pytest

import nlio
from coindrv.analysis.quadratics import is_positive_semidefinite
from coindrv.engines.table import SOLVERS
from tests.support import lp_file, random_lp, solve, trace

QP = "min;-4 x - 2 y + [ 2 x^2 + 2 y^2 ] / 2;st;x + y <= 1"
EFFECTS = {
    "eps_abs": 1e-12,
    "eps_rel": 0,
    "eps_duality_gap_abs": 1e3,
    "eps_duality_gap_rel": 0,
    "max_iter": 2,
    "rho_init": 1,
    "delta_init": 1,
    "reg_lower_limit": 1e-4,
    "tau": 0.5,
    "preconditioner_iter": 0,
    "preconditioner_scale_cost": "yes",
    "iterative_refinement_always_enabled": "yes",
}
# A tolerance shows only where the others do not end the run at the same step.
BESIDE = {
    "eps_abs": {"eps_rel": 0, "eps_duality_gap_abs": 1e3},
    "eps_rel": {"eps_abs": 1e-15, "eps_duality_gap_abs": 1e3},
    "eps_duality_gap_abs": {"eps_abs": 1e-1},
    "eps_duality_gap_rel": {"eps_duality_gap_abs": 1e-15},
}


def test_auto_starts_with_it_and_falls_back_on_ipopt():
    result = solve(lp_file(QP), "auto")
    assert (result.solver, result.proof, result.objective) == (
        "piqp",
        "certificate",
        pytest.approx(-3),
    )
    assert solve(lp_file(QP), "auto", tol=1e-9).solver == "ipopt"


@pytest.mark.parametrize("name", [option.name for option in SOLVERS["piqp"].own_options()])
def test_each_option_changes_the_run(name):
    usual = {"retry": "no", **BESIDE.get(name, {})}
    runs = (solve(random_lp(), "piqp", **usual, **more) for more in ({}, {name: EFFECTS[name]}))
    first, second = ((trace(result)[0], result.x.tolist()) for result in runs)
    assert first != second


def smoothing(size, shift=0.0):
    """The sum of squared second differences, multiplied out. It is flat along any straight line."""
    first = np.arange(size - 2)
    pairs = [(0, 0, 1), (1, 1, 4), (2, 2, 1), (0, 1, -4), (1, 2, -4), (0, 2, 2)]
    left, right = (np.concatenate([first + pair[k] for pair in pairs]) for k in (0, 1))
    weight = np.repeat([float(pair[2]) for pair in pairs], size - 2)
    return left, right, weight + shift * (left == right)


@pytest.mark.parametrize(("shift", "is_convex"), [(1.0, True), (0.0, True), (-1e-7, False)])
def test_a_large_sparse_quadratic_is_judged_by_its_factors(shift, is_convex):
    assert is_positive_semidefinite(*smoothing(4000, shift)) == is_convex


def test_a_large_coupled_qp_gets_a_certificate():
    """The line through the two fixed ends has no curvature, so only the cost of x0 is left."""
    terms = " ".join(f"{2 * w:+g} x{i} * x{j}" for i, j, w in zip(*smoothing(2000), strict=True))
    model = nlio.read(lp_file(f"min;x0 + [ {terms} ] / 2;bounds;x0 = 3;x1999 = 5"))
    upper = np.minimum(model.col_upper, 9)
    result = solve(model.changed(col_upper=upper), "auto")
    assert (result.proof, result.objective) == ("certificate", pytest.approx(3, rel=1e-4))
