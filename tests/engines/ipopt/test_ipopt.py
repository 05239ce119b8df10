"""Ipopt's endings, evaluation errors, scaling and warm starts; and what local solvers may claim."""

import math

import numpy as np
import pyomo.environ as pyo
import pytest

import nlio
from coindrv.engines.ipopt.nlp import RETURN_CODES
from tests.support import (
    HS071_OPTIMUM,
    NLP_SOLVERS,
    hs071,
    lp_file,
    nl_text,
    nonlinear,
    one_variable,
    slow_nlp,
    solve,
    with_rows,
    write,
    write_nl,
)


def overshooting():
    """The first Newton step from 10 lands far left of zero, where the logarithm fails."""
    return one_variable(lambda x: x - pyo.log(x), start=10)


def circle():
    model = one_variable(lambda x: x, start=0.1)
    model.y = pyo.Var(initialize=0.1)
    return with_rows(model, lambda x: x**2 + model.y**2 == 1)


ENDINGS = {
    "Optimal Solution Found.": (hs071, {}, 0),
    "Solved To Acceptable Level.": (hs071, {"tol": 1e-30, "acceptable_iter": 1}, 1),
    "Converged to a point of local infeasibility. Problem may be infeasible.": (
        lambda: with_rows(one_variable(lambda x: x, start=1), lambda x: pyo.sin(x) >= 2),
        {},
        200,
    ),
    "Search Direction is becoming Too Small.": (
        hs071,
        {"tol": 1e-30, "acceptable_iter": 0},
        400,
    ),
    "Iterates diverging; problem might be unbounded.": (
        lambda: one_variable(lambda x: -(x**2), start=1),
        {},
        300,
    ),
    "Stopping optimization at current point as requested by user. Too many evaluation errors": (
        overshooting,
        {"domlim": 0},
        400,
    ),
    "as requested by user. Maximum CPU Time Exceeded (time limit, feasible solution)": (
        slow_nlp,
        {"max_cpu_time": 1},
        402,
    ),
    "Maximum Number of Iterations Exceeded.": (hs071, {"max_iter": 1}, 473),
    "Restoration Failed!": (
        circle,
        {"max_hessian_perturbation": 1e-9},
        550,
    ),
    "Error in step computation (regularization becomes too large?)!": (
        lambda: with_rows(one_variable(lambda x: x**2, start=1), lambda x: x**3 <= 8),
        {"start_with_resto": "yes", "required_infeasibility_reduction": 0, "max_resto_iter": 3},
        400,
    ),
    "Problem has too few degrees of freedom.": (
        lambda: with_rows(one_variable(lambda x: x), lambda x: x**2 == 1, lambda x: x**3 == 2),
        {"retry": "no"},
        500,
    ),
    "Invalid number in NLP function or derivative detected. log(-3) in cost": (
        lambda: one_variable(pyo.log, start=-3),
        {},
        550,
    ),
    "Not enough memory.": (slow_nlp, {"memlim": 5}, None),
}


@pytest.mark.parametrize("message", ENDINGS)
def test_each_message_can_be_provoked(message):
    model, options, code = ENDINGS[message]
    result = solve(write_nl(model()), "ipopt", **options)
    assert message in result.message
    assert result.solve_result_num == code or (code is None and result.solve_result_num >= 400)


def test_iterates_that_leave_a_bounded_model_do_not_make_it_unbounded():
    model = with_rows(one_variable(lambda x: x**2, start=1), lambda x: x**2 == 1e4)
    result = solve(write_nl(model), "ipopt", diverging_iterates_tol=10)
    assert "Iterates diverging" in result.log
    assert result.status == "error"


def test_every_return_code_has_a_row():
    # ApplicationReturnStatus in Ipopt 3.14's IpReturnCodes_inc.h
    assert RETURN_CODES.keys() == {*range(-5, 7), *range(-13, -9), -100, -101, -102, -199}


@pytest.mark.parametrize("solver", NLP_SOLVERS)
def test_claims_are_global_only_with_a_proof(solver):
    result = solve(write_nl(hs071()), solver)
    assert result.objective == pytest.approx(HS071_OPTIMUM, abs=1e-5)
    assert (result.status, result.bound is None) == (
        ("optimal", False) if solver == "scip" else ("locally_optimal", True)
    )
    assert result.duals == pytest.approx(
        [0.5522937, -0.1614686], abs=1e-5
    )  # as the Ipopt tutorial prints them


def test_evaluation_errors_are_counted_and_named():
    result = solve(write_nl(overshooting()), "ipopt")
    assert (result.status, result.objective) == ("optimal", pytest.approx(1))
    assert result.evaluation_errors > 0
    assert result.warnings[0] == "evaluation error: log(-80) in cost"


def test_rough_models():
    kinked = solve(write_nl(one_variable(lambda x: abs(x - 1) + x**2, 2, 5)), "ipopt", rewrite=0)
    assert (kinked.objective, "nonsmooth" in kinked.warnings[0]) == (pytest.approx(5), True)
    # If x > 0 then log(x), else (x + 2)^2, from the left, where the logarithm is never used.
    stepped = write("m.nl", nl_text("O0 0;o35;o29;v0;n0;o43;v0;o5;o0;v0;n2;n2;x1;0 -3;b;3"))
    result = solve(stepped, "ipopt", domlim=0)
    assert (result.status, result.solve_result_num, result.evaluation_errors) == (
        "feasible",
        400,
        0,
    )
    assert "Optimal Solution Found" not in result.message


def test_a_steep_start_does_not_pass_a_poor_point_off_as_optimal():
    # The slope 1 - 20 exp(-20 x) vanishes at log(20) / 20.
    result = solve(write_nl(one_variable(lambda x: x + pyo.exp(-20 * x), start=-1.2)), "ipopt")
    assert (result.status, result.objective) == ("optimal", pytest.approx((1 + math.log(20)) / 20))


def test_scaling_factors():
    model = nlio.read(write_nl(hs071())).changed(suffixes={(2, "scaling_factor"): np.array([8.0])})
    assert "only with scaleopt=1" in solve(model, "ipopt").warnings[0]
    scaled, unscaled = map(
        float,
        solve(model, "ipopt", scaleopt=1).log.split("Objective...............:")[1].split()[:2],
    )
    assert scaled == pytest.approx(8 * unscaled)


def test_a_run_that_wanders_goes_on_with_the_monotone_rule():
    path = lp_file("min;t;st;3 a + 4 b >= 10;[ a^2 + b^2 - t^2 ] <= 0;bounds;a free;b free")
    result = solve(path, "ipopt", rewrite="no")
    assert (result.status, result.objective) == ("locally_optimal", pytest.approx(2))
    chosen = solve(path, "ipopt", rewrite="no", mu_strategy="adaptive", iterlim=400)
    assert "starts again" in result.log and "starts again" not in chosen.log


@pytest.mark.parametrize(("squares", "status"), [(25, "optimal"), (26, "infeasible")])
def test_more_equations_than_variables(squares, status):
    """The sum 7 and the product 12 leave 3 and 4."""
    rows = (
        lambda a, b: a + b == 7,
        lambda a, b: a * b == 12,
        lambda a, b: a * a + b * b == squares,
    )
    result = solve(nonlinear([(0, 3.4), (0, 9)], lambda a, b: a, *rows), "ipopt")
    assert result.status == f"locally_{status}"


@pytest.mark.parametrize(("is_convex", "allowed"), [(True, 150), (False, 1000)])
def test_a_nonconvex_model_may_take_a_long_detour(is_convex, allowed):
    from coindrv.engines.ipopt.progress import Progress

    progress, iterations = Progress(False, lambda: is_convex, patience=150), 0
    progress.note(1.0, 0.0, 1.0, None)
    while not progress.stop():
        iterations += 1
        progress.note(2.0 + iterations % 2, 0.0, 1.0, None)
    assert iterations == allowed
