"""Quadratics with flat directions, where rounding decides the sign of an eigenvalue."""

import numpy as np
import pytest

import nlio
from coindrv.verify.certificates import is_convex_for, is_shown_convex
from tests.support import lp_file, solve


def products(hessian):
    terms = (
        f"{(1 + (i < j)) * hessian[i][j]:+} x{i} * x{j}"
        for i in range(len(hessian))
        for j in range(i, len(hessian))
    )
    return f"[ {' '.join(terms)} ]"


def fewer_scenarios_than_assets(seed, size):
    """A Gram matrix with a first factor of 1 for every asset, and others that equal shares cancel.

    So the least x'Qx of shares that add up to 1 is `size`.
    """
    factors = np.random.default_rng(seed).normal(size=(5, 14))
    factors -= factors.mean(axis=1, keepdims=True)
    factors[0] = 1
    shares = " + ".join(f"x{j}" for j in range(14))
    return (size * factors.T @ factors).tolist(), shares


@pytest.mark.parametrize("solver", ["auto", "ipopt"])
@pytest.mark.parametrize(("seed", "size"), [(1, 1e7), (2, 1e9), (3, 1e12)])
def test_a_singular_risk_in_large_units_has_a_certificate(seed, size, solver):
    matrix, shares = fewer_scenarios_than_assets(seed, size)
    result = solve(lp_file(f"min;{products(matrix)} / 2;st;{shares} = 1"), solver)
    assert (result.status, result.proof) == ("optimal", "certificate")
    assert [result.objective, result.bound] == pytest.approx([size / 2] * 2, rel=1e-5)


def test_a_singular_risk_as_a_limit():
    matrix, shares = fewer_scenarios_than_assets(4, 1e9)
    bounds = ";".join(f"x{j} <= 1" for j in range(14))
    result = solve(lp_file(f"max;{shares};st;{products(matrix)} <= 4e9;bounds;{bounds}"), "ipopt")
    assert (result.proof, result.objective) == ("certificate", pytest.approx(2, rel=1e-5))


def test_a_square_that_is_written_in_decimals_is_convex():
    """(0.1 x0 + 0.7 x1 + 30000 x2)^2, which its nearest binary numbers make indefinite."""
    square = "0.01 x0^2 + 0.14 x0 * x1 + 6000 x0 * x2 + 0.49 x1^2 + 42000 x1 * x2 + 9e8 x2^2"
    model = f"min;[ {square} ] / 2;st;0.1 x0 + 0.7 x1 + 30000 x2 >= 4;bounds;x0 free;x1 free"
    assert is_shown_convex(nlio.read(lp_file(model)))
    result = solve("m.lp", "auto")
    assert (result.proof, result.objective) == ("certificate", pytest.approx(8, rel=1e-5))


@pytest.mark.parametrize("bounds", ["x0 <= 1;x1 <= 1", "x0 free;x1 free"])
@pytest.mark.parametrize("constant", [0, 1000])
def test_negative_curvature_of_rounding_size_that_matters_proves_nothing(bounds, constant):
    """1e15 (x0 - x1)^2 - x1^2 has no slope at 0, and is 1 lower at (1, 1)."""
    big = 2 * 10**15
    objective = f"{constant} + {products([[big, -big], [-big, big - 2]])} / 2"
    model = nlio.read(lp_file(f"min;{objective};st;x0 + x1 >= -5;bounds;{bounds}"))
    assert not is_shown_convex(model)
    assert not is_convex_for(model, np.zeros(2), np.zeros(1))
    assert solve(model, "piqp").status != "optimal"
