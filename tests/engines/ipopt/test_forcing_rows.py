"""Rows that force variables to 0, where the functions have no value."""

import math

import numpy as np
import pyomo.environ as pyo
import pytest

from tests.support import solve, write_nl


def isomers(seed, mixing=0.0):
    """Gibbs energy of four isomers, and of three compounds with an element that the feed lacks.

    The isomers' shares are in proportion to exp(-g), which gives the least energy.
    """
    random = np.random.default_rng(seed)
    g, feed = random.uniform(-30, -25, 7).tolist(), 10.0 ** (seed % 3 - 1)
    m = pyo.ConcreteModel()
    x = m.x = pyo.Var(range(7), bounds=(0, None), initialize=0.2)
    total = sum(x.values())
    ideal = sum(x[j] * (g[j] + pyo.log(x[j] / total)) for j in x)
    m.energy = pyo.Objective(expr=ideal + mixing * x[0] * x[5])
    m.carbon = pyo.Constraint(expr=sum(x[j] for j in range(4)) + 2 * x[5] + x[6] == feed)
    m.sulphur = pyo.Constraint(expr=2 * x[4] + x[5] + 3 * x[6] == 0)
    return write_nl(m), -feed * math.log(sum(math.exp(-each) for each in g[:4]))


@pytest.mark.parametrize("solver", ["ipopt", "auto"])
@pytest.mark.parametrize("seed", range(3))
def test_an_element_that_the_feed_lacks(seed, solver):
    path, least = isomers(seed)
    result = solve(path, solver)
    assert (result.status, result.proof, result.solver) == ("optimal", "certificate", "ipopt")
    assert [result.objective, result.bound] == pytest.approx([least] * 2, rel=1e-5)


def test_the_same_in_a_mixture_that_is_not_convex():
    path, least = isomers(1, mixing=2.0)
    result = solve(path, "ipopt")
    assert (result.status, result.objective) == ("locally_optimal", pytest.approx(least))
