"""Second-order cones get a convex form, and so a certificate."""

import itertools

import numpy as np
import pytest

import nlio
from coindrv.reformulate.cones import as_convex
from tests.support import lp_file, nonlinear, solve, write

FREE = "bounds;a free;b free"
# The text, and the optimum by geometry.
CONES = {
    "distance of a half plane": (f"min;t;st;3 a + 4 b >= 10;[ a^2 + b^2 - t^2 ] <= 0;{FREE}", 2),
    "large": (f"min;t;st;3 a + 4 b >= 1e4;[ a^2 + b^2 - t^2 ] <= 0;{FREE}", 2000),
    "turned round": (f"max;-t;st;3 a + 4 b >= 10;[ 4 t^2 - a^2 - b^2 ] >= 0;{FREE}", -1),
    "at the tip": (f"min;t + 0.3 a - 0.4 b + 1;st;[ a^2 + b^2 - t^2 ] <= 0;{FREE}", 1),
    "below zero": (f"max;t;st;a >= 3;[ a^2 + b^2 - t^2 ] <= -16;{FREE};-inf <= t <= 0", -5),
    "rotated": (f"min;u + 2 v;st;3 a + 4 b >= 10;[ a^2 + b^2 - 2 u * v ] <= 0;{FREE}", 4),
    "rotated, at the tip": (f"min;u + v + a + 1;st;[ a^2 - u * v ] <= 0;{FREE}", 1),
    "cross terms": ("min;t;st;a + b = 2;[ a^2 - a * b + b^2 - t^2 ] <= 0", 1),
    "a row gives the sign": (f"min;t;st;t >= 0;a >= 3;[ a^2 - t^2 ] <= 0;{FREE};t free", 3),
}


@pytest.mark.parametrize("solver", ["ipopt", "auto"])
@pytest.mark.parametrize("name", CONES)
def test_a_cone_gets_a_certificate(name, solver):
    text, optimum = CONES[name]
    result = solve(lp_file(text), solver)
    assert (result.status, result.proof) == ("optimal", "certificate"), result.log
    assert result.objective == pytest.approx(optimum, rel=1e-6)


def test_the_duals_are_those_of_the_users_rows():
    """t = sqrt(4 - r) for the side r of the cone's row, and t is a fifth of the other side."""
    result = solve(lp_file(CONES["distance of a half plane"][0]), "ipopt")
    assert result.duals == pytest.approx([0.2, -0.25], abs=1e-5)


@pytest.mark.parametrize(
    "text",
    [
        "min;t;st;a >= 3;[ a^2 - t^2 ] <= 0;bounds;-9 <= t <= 9",
        "min;t;st;a >= 3;[ a^2 - t^2 ] <= 1",
        "min;t;st;a >= 3;[ a^2 - t^2 - s^2 ] <= 0",
        "min;t;st;a >= 3;[ a^2 - t^2 ] = 0",
        "min;v;st;[ a^2 - u * v ] <= 0;bounds;v free",
        "min;t;st;[ a^2 + 3 a * b + b^2 - t^2 ] <= 0;bounds;a free;b free",
    ],
)
def test_a_near_miss_is_no_cone(text):
    assert as_convex(nlio.read(lp_file(text))) is None


def test_an_affine_head():
    free = (None, None)
    path = nonlinear(
        [free, (0, 9)], lambda a, t: t, lambda a, t: (a - 1) ** 2 + 9 <= (2 * t + 1) ** 2
    )
    result = solve(path, "ipopt")
    assert (result.proof, result.objective) == ("certificate", pytest.approx(1, abs=1e-6))


def test_an_empty_cone_is_shown_infeasible():
    result = solve(lp_file("min;a;st;a - t >= 1;[ a^2 + b^2 - t^2 ] <= 0"), "ipopt")
    assert (result.status, result.proof) == ("infeasible", "certificate")


@pytest.mark.parametrize("kind", ["QUAD", "RQUAD"])
def test_the_cones_of_an_mps_file(kind):
    """t >= |(3, u, 4)| with u = 2, and 2 t u >= 3^2 + 4^2."""
    text = (
        "NAME\nROWS\n N cost\nCOLUMNS\n t cost 1\n u cost 0\n a cost 0\n RHS cost 0\n"
        "BOUNDS\n FR B t\n FX B u 2\n FX B a 3\n FX B RHS 4\n"
        f"CSECTION risk 0.0 {kind}\n t\n u\n a\n RHS\nENDATA\n"
    )
    result = solve(write("m.mps", text), "auto")
    assert result.model.row_names == ["risk"]
    assert result.objective == pytest.approx(29**0.5 if kind == "QUAD" else 6.25, abs=1e-6)
    with pytest.raises(nlio.UnsupportedError, match=r"m.mps:14: the cone 'PEXP'"):
        nlio.read(write("m.mps", text.replace(kind, "PEXP")))


def portfolio(assets, most, cap=None, seed=0):
    """At most `most` assets, for the best return less the risk, or within a cap on the risk."""
    random, each = np.random.default_rng(seed), range(assets)
    gain, own = random.uniform(0.02, 0.2, assets), random.uniform(0.05, 0.3, assets)
    factors = random.normal(0, 0.05, (5, assets))

    def total(weights, name):
        return " ".join(f"{w:+.17g} {name.format(j)}" for j, w in enumerate(weights))

    rows = [f"{total(np.ones(assets), 'x{}')} = 1", f"{total(np.ones(assets), 'z{}')} <= {most}"]
    rows += [f"x{j} - z{j} <= 0" for j in each]
    rows += [f"{total(line, 'x{}')} - f{k} = 0" for k, line in enumerate(factors)]
    rows.append(f"[ {total(own**2, 'x{}^2')} {total(np.ones(5), 'f{}^2')} - t^2 ] <= 0")
    free, choices = ";".join(f"f{k} free" for k in range(5)), " ".join(f"z{j}" for j in each)
    goal = total(gain, "x{}") + ("" if cap else " - t")
    bounds = f"{free};t <= {cap or 'inf'}"
    path = lp_file(f"max;{goal};st;{';'.join(rows)};bounds;{bounds};binary;{choices}")
    return path, gain, np.diag(own**2) + factors.T @ factors


def test_a_small_portfolio_agrees_with_enumeration():
    path, gain, covariance = portfolio(8, most=2)
    shares, best = np.linspace(0, 1, 2001), -np.inf
    for pair in map(list, itertools.combinations(range(8), 2)):
        x = np.stack([shares, 1 - shares])
        risk = np.sqrt((x * (covariance[np.ix_(pair, pair)] @ x)).sum(0))
        best = max(best, (gain[pair] @ x - risk).max())
    result = solve(path, "auto")
    assert (result.solver, result.status) == ("bonmin", "optimal")
    assert result.objective == pytest.approx(best, rel=2e-4)


@pytest.mark.long
def test_bonmin_proves_a_portfolio_of_200_assets():
    path = portfolio(200, most=10, cap=0.04)[0]
    result = solve(path, "bonmin")
    assert result.status == "optimal"
    assert result.objective == pytest.approx(solve(path, "scip").objective, rel=3e-4)


def test_the_prices_of_a_capped_cone():
    """a = sqrt(t^2 - n^2 + r) is 4 at t = 5 and n = 3."""
    result = solve(
        lp_file("max;a;st;[ a^2 + n^2 - t^2 ] <= 0;bounds;t <= 5;n >= 3;general;n"), "bonmin"
    )
    assert result.duals == pytest.approx([1 / 8], abs=1e-5)
    assert result.reduced_costs == pytest.approx([0, -3 / 4, 5 / 4], abs=1e-4)
