"""abs, min, max and piecewise-linear terms, as linear rows."""

import itertools
import random

import numpy as np
import pyomo.environ as pyo
import pytest

import nlio
from coindrv import Refusal
from coindrv.reformulate.trees import with_functions
from tests.support import (
    LP_SOLVERS,
    MIP_SOLVERS,
    hs071,
    nl_text,
    nonlinear,
    run,
    solve,
    write,
    write_nl,
)

FREE = (None, None)
# The slopes 1, 2 and 3, changing at 2 and 5, less 2.5 x: the least is at 5, and is 8 - 12.5.
PIECEWISE = nl_text("O0 0;o1;o64;3;n1;n2;n2;n5;n3;v0;o2;n2.5;v0;b;2 0")


@pytest.mark.parametrize("solver", [*LP_SOLVERS, "auto"])
def test_a_convex_piecewise_linear_term_is_an_lp(solver):
    result = solve(write("m.nl", PIECEWISE), solver)
    assert (result.status, result.proof, result.warnings) == ("optimal", "certificate", [])
    assert (result.objective, len(result.x)) == (pytest.approx(-4.5, abs=1e-6), 1)


@pytest.mark.parametrize("solver", LP_SOLVERS)
def test_duals_return_to_the_users_rows(solver):
    """The sum of distances to 1, 2 and 9 rises by 1 for each unit that x is pushed beyond 2."""
    path = nonlinear([FREE], lambda x: abs(x - 1) + abs(x - 2) + abs(x - 9), lambda x: 2 * x >= 8)
    result = solve(path, solver)
    assert (result.objective, result.proof) == (pytest.approx(10, abs=1e-5), "certificate")
    assert result.duals == pytest.approx([0.5], abs=1e-5)


@pytest.mark.parametrize("solver", MIP_SOLVERS)
def test_a_concave_use_gets_a_binary(solver):
    """Furthest from 3 and from 4 within [0, 10], under a cap that is itself a kink."""
    path = nonlinear([(0, 10)], lambda x: -abs(x - 3) - abs(x - 4), lambda x: abs(x - 2) <= 5.5)
    result = solve(path, solver)
    assert (result.status, result.objective) == ("optimal", pytest.approx(-8, abs=1e-4))


def test_a_binary_that_needs_a_bound_names_the_variable():
    with pytest.raises(Refusal, match=r"highs needs a finite \w+ bound on x\[0\]"):
        solve(nonlinear([FREE], lambda x: x**0 + x, lambda x: abs(x) >= 1), "highs")


def test_a_lasso_is_a_convex_qp():
    result = solve(nonlinear([FREE] * 2, lambda x, y: (x - 3) ** 2 + y**2 + 2 * abs(x + y)), "auto")
    assert (result.solver, result.proof) == ("piqp", "certificate")
    assert result.x == pytest.approx([2, -1], abs=1e-5)


def test_the_link_and_the_option_leave_kinks_as_they_are(links):
    path = nonlinear([(-5, 5)], lambda x: abs(x - 1))
    assert "nonsmooth" in run(path, "max_iter=3", program=links / "ipopt").stderr
    assert "nonsmooth" in solve(path, "ipopt", rewrite="no", iterlim=3).warnings[0]


def nested(rng, depth):
    """In .nl's prefix notation."""
    if not depth:
        return f"o0;o2;n{rng.randint(-3, 3)};v{rng.randrange(2)};n{rng.randint(-4, 4)}"
    one, two = nested(rng, depth - 1), nested(rng, rng.randrange(depth))
    binary = rng.choice(["o11;2", "o12;2", "o6", "o0", "o1"])  # min, max, less, plus, minus
    return f"o15;{one}" if rng.random() < 0.2 else f"{binary};{one};{two}"


@pytest.mark.parametrize("seed", range(25))
def test_nested_kinks_agree_with_enumeration(seed):
    rng = random.Random(seed)
    side = rng.choice(["1 3", "2 -1", "0 -2 4"])
    body = f"C0;{nested(rng, 2)};O0 {seed % 2};{nested(rng, 3)};r;{side};b;0 -3 3;0 -3 3"
    model = nlio.read(write("m.nl", nl_text(body, columns=2, rows=1)))
    model = model.changed(integer=np.ones(2, bool))
    points = (model.evaluate(np.array([a, b], float)) for a in range(-3, 4) for b in range(-3, 4))
    values = [p.objective for p in points if model.row_lower[0] <= p.rows[0] <= model.row_upper[0]]
    result = solve(model, "highs")
    if values:
        best = max(values) if seed % 2 else min(values)
        assert (result.status, result.objective) == ("optimal", pytest.approx(best, abs=1e-6))
    else:
        assert result.status == "infeasible"


def test_a_normal_form_is_written_back_as_the_same_functions():
    m = hs071()
    m.more = pyo.Constraint(expr=3 / m.x[0] + 2 ** m.x[1] + m.x[2] ** 2.5 / m.x[3] + 7 <= 90)
    model = nlio.read(write_nl(m))
    twin, x = with_functions(model, model.normal), np.array([1.5, 2.5, 3.5, 4.5])
    assert twin.evaluate(x).objective == pytest.approx(model.evaluate(x).objective)
    assert twin.evaluate(x).rows == pytest.approx(model.evaluate(x).rows)


def tariffs(rng, count, pieces, is_concave):
    """Amounts in [0, pieces] meet a demand. Slopes change at whole numbers, so those suffice."""
    slopes = [[rng.randint(10, 999) / 100 for _ in range(pieces)] for _ in range(count)]
    slopes = [sorted(each, reverse=True) if is_concave else each for each in slopes]
    demand, least = int(0.45 * count * pieces), {0: 0.0}
    for each in slopes:
        before, least = least, {}
        for (amount, cost), more in itertools.product(before.items(), range(pieces + 1)):
            least[amount + more] = min(least.get(amount + more, np.inf), cost + sum(each[:more]))
    terms = (
        f"o64;{pieces};{';'.join(f'n{s};n{k + 1}' for k, s in enumerate(each[:-1]))};"
        f"n{each[-1]};v{j}"
        for j, each in enumerate(slopes)
    )
    total = f"o54;{count};" + ";".join(f"v{j}" for j in range(count))
    body = (
        f"C0;{total};O0 0;o54;{count};{';'.join(terms)};r;4 {demand};b" + f";0 0 {pieces}" * count
    )
    return write("m.nl", nl_text(body, columns=count, rows=1)), least[demand]


def test_many_concave_pieces_are_proved_without_binaries():
    path, least = tariffs(random.Random(1), 4, 70, is_concave=True)
    result = solve(path, "auto")
    assert (result.status, result.objective) == ("optimal", pytest.approx(least, rel=1e-4))
    assert "written as linear rows" not in result.log


@pytest.mark.parametrize("is_concave", [True, False])
@pytest.mark.parametrize("solver", ["highs", "cbc", "glpk", "auto"])
def test_pieces_of_one_argument_fill_in_order(solver, is_concave):
    path, least = tariffs(random.Random(2), 3, 9, is_concave)
    result = solve(path, solver)
    assert (result.status, result.objective) == ("optimal", pytest.approx(least, rel=1e-4))


@pytest.mark.parametrize("seed", range(12))
def test_chained_kinks_of_any_direction_and_scale_agree_with_enumeration(seed):
    """All bend at whole values of x - 2 y, some at the same one, and some outside the box."""
    rng = random.Random(seed)

    def kink():
        scale, place = rng.choice((-2, -1, 0.5, 3)), rng.randint(-7, 7)
        side = f"o2;n{scale};o54;3;v0;o2;n-2;v1;n{place}"
        term = rng.choice((f"o15;{side}", f"o11;2;{side};n0", f"o12;2;n0;{side}", f"o6;{side};n0"))
        return f"o2;n{rng.choice((-3, -2, -1, 1, 2))};{term}"

    body = f"O0 {seed % 2};o54;8;{';'.join(kink() for _ in range(8))};b;0 -2 2;0 -2 2"
    model = nlio.read(write("m.nl", nl_text(body, columns=2)))
    points = itertools.product(range(-2, 3), repeat=2)
    best = (max if seed % 2 else min)(model.evaluate(np.array(p, float)).objective for p in points)
    result = solve(model, "highs")
    assert (result.status, result.objective) == ("optimal", pytest.approx(best, abs=1e-6))
