"""sIPOPT's suffixes and the links of Pyomo's toolbox, against derivations and new solves."""

import os

import numpy as np
import pyomo.environ as pyo
import pytest
from pyomo.common import Executable
from pyomo.contrib.sensitivity_toolbox.sens import sensitivity_calculation

from coindrv.contract.errors import Refusal
from tests.studies.models import suffix
from tests.support import hs071, solve, values, write_nl


def marked(m, **suffixes):
    for name, entries in suffixes.items():
        m.add_component(name, own := pyo.Suffix(direction=pyo.Suffix.EXPORT))
        own.update(entries)
    return write_nl(m)


def with_parameter(m, value):
    """Its file, for a step of m.p from where the row m.fix holds it."""
    steps = {"sens_state_1": [(m.p, 1)], "sens_state_value_1": [(m.p, value)]}
    return marked(m, sens_init_constr=[(m.fix, 1)], **steps)


def estimate(result):
    return dict(zip(result.model.all_col_names(), suffix(result, "sens_sol_state_1"), strict=True))


def sphere(size, sense=pyo.minimize):
    m = hs071()
    m.p = pyo.Var(initialize=size)
    m.fix = pyo.Constraint(expr=m.p == size)
    m.sphere.set_value(m.sphere.body == m.p)
    m.cost.set_value(int(sense) * m.cost.expr)
    m.cost.sense = sense
    return m


@pytest.mark.parametrize("sense", [pyo.minimize, pyo.maximize])
def test_a_step_is_right_to_the_first_order(sense):
    result = solve(with_parameter(sphere(40, sense), 40.05), "ipopt", run_sens="yes")
    moved = solve(write_nl(sphere(40.05, sense)), "ipopt")
    assert estimate(result) == pytest.approx(values(moved), abs=2e-5)
    assert values(result) != pytest.approx(values(moved), abs=1e-3)
    multipliers = -int(sense) * moved.duals  # of f + lambda g, with a maximum as the least -f
    assert suffix(result, "sens_sol_state_1", 1) == pytest.approx(multipliers, abs=2e-5)
    assert result.warnings == []


def follower(at):
    """x follows p down to 0, and y is x."""
    m = pyo.ConcreteModel()
    m.x, m.y, m.p = pyo.Var(bounds=(0, None)), pyo.Var(), pyo.Var()
    m.fix = pyo.Constraint(expr=m.p == at)
    m.cost = pyo.Objective(expr=(m.x - m.p) ** 2 + (m.y - m.x) ** 2)
    return m


def test_a_step_across_a_bound_and_a_degenerate_point():
    result = solve(with_parameter(follower(1), -1), "ipopt", run_sens="yes")
    assert estimate(result)["x"] == pytest.approx(-1)
    assert "crosses a bound of x" in result.warnings[0]
    result = solve("model.nl", "ipopt", run_sens="yes", sens_boundcheck="yes")
    assert estimate(result) == pytest.approx({"x": 0, "y": 0, "p": -1}, abs=1e-6)
    result = solve(with_parameter(follower(0), 1), "ipopt", run_sens="yes")
    assert "degenerate" in result.warnings[0]


@pytest.mark.parametrize("unit", [1e-6, 1e-4, 1, 1e6])
@pytest.mark.parametrize("by_rows", [False, True])
@pytest.mark.parametrize("sense", [pyo.minimize, pyo.maximize])
def test_the_step_does_not_depend_on_the_units(unit, by_rows, sense):
    # In that unit x follows p, and y would too if it could pass 1.
    m = pyo.ConcreteModel()
    m.x, m.y, m.p = pyo.Var(), pyo.Var(), pyo.Var()
    if by_rows:
        m.floor, m.cap = pyo.Constraint(expr=m.x >= 0), pyo.Constraint(expr=m.y <= unit)
    else:
        m.x.lb, m.y.ub = 0, unit
    m.fix = pyo.Constraint(expr=m.p == 4)
    misses = (m.x / unit - m.p) ** 2 + (m.y / unit - m.p) ** 2
    m.cost = pyo.Objective(expr=int(sense) * misses, sense=sense)
    result = solve(with_parameter(m, 5), "ipopt", run_sens="yes")
    found = estimate(result)
    assert (found["x"] / unit, found["y"] / unit) == pytest.approx((5, 1), rel=0.02)
    assert result.warnings == []


def test_a_small_variable_is_seen_to_cross_its_bound():
    m = follower(1)
    m.cost.set_value((1e7 * m.x - m.p) ** 2 + m.y**2)
    result = solve(with_parameter(m, -1), "ipopt", run_sens="yes")
    assert "crosses a bound of x" in result.warnings[0]


def test_the_reduced_hessian():
    # With z = x + y, the objective is 3 x^2 + 4 x y + 5 y^2.
    m = pyo.ConcreteModel()
    m.x, m.y, m.z = pyo.Var(), pyo.Var(), pyo.Var()
    m.sum = pyo.Constraint(expr=m.z == m.x + m.y)
    m.cost = pyo.Objective(expr=m.x**2 + 3 * m.y**2 + 2 * m.z**2)
    result = solve(marked(m, red_hessian=[(m.y, 1), (m.x, 2)]), "ipopt", compute_red_hessian="yes")
    assert np.array(result.to_json()["reduced_hessian"]) == pytest.approx(
        np.array([[10, 4], [4, 6]])
    )


def test_missing_suffixes_are_named():
    with pytest.raises(Refusal, match="sens_init_constr"):
        solve(write_nl(hs071()), "ipopt", run_sens="yes")


@pytest.mark.parametrize("method", ["sipopt", "k_aug"])
def test_pyomos_toolbox(method, links, monkeypatch):
    monkeypatch.setenv("PATH", f"{links}{os.pathsep}{os.environ['PATH']}")
    for name in ("ipopt", "ipopt_sens", "k_aug", "dot_sens"):
        Executable(name).rehash()
    m = pyo.ConcreteModel()
    m.x, m.y = pyo.Var(initialize=1), pyo.Var(initialize=1)
    m.p = pyo.Param(initialize=3, mutable=True)
    m.sum = pyo.Constraint(expr=m.x + m.y == m.p)
    m.cost = pyo.Objective(expr=m.x**2 + 2 * m.y**2)  # x is two thirds of p
    moved = sensitivity_calculation(method, m, [m.p], [6.0])
    found = moved.sens_sol_state_1[moved.x] if method == "sipopt" else moved.x.value
    assert found == pytest.approx(4)
