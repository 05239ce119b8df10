"""Reduced costs as JuMP reads them, and as no other caller has to see them."""

import numpy as np
import pyomo.environ as pyo
import pytest

import nlio
from tests.support import LP_SOLVERS, one_variable, run, write, write_nl

READ_BY_JUMP = (("ipopt_zL_out", "lower_bound_duals"), ("ipopt_zU_out", "upper_bound_duals"))


def as_jump_writes(costs, bounds, maximize):
    """A linear objective over bounds alone, so that each cost is a reduced cost."""
    n = len(costs)
    header = f"g3 1 1 0; {n} 0 1 0 0 0; 0 1; 0 0; 0 0 0; 0 0 0 1; 0 0 0 0 0; 0 {n}; 0 0; 0 0 0 0 0"
    terms = ";".join(f"{j} {cost}" for j, cost in enumerate(costs))
    text = f"{header};O0 {int(maximize)};n0;b;{';'.join(bounds)};G0 {n};{terms};"
    return write("model.nl", text.replace(";", "\n"))


def read_as_jump_does(solver, path):
    assert run(path, "-AMPL", f"engine={solver}").returncode == 0
    solution = nlio.read_sol("model.sol")
    sides = np.zeros((2, solution.num_cols))
    for side, names in zip(sides, READ_BY_JUMP, strict=True):
        for suffix in solution.suffixes:
            if suffix.name in names:
                side[suffix.positions] += suffix.values
    return sides


@pytest.mark.parametrize("solver", [*LP_SOLVERS, "auto"])
def test_each_bound_has_its_dual(solver):
    path = as_jump_writes([4, -7, 5, -6], ["0 1 2", "0 1 2", "4 3", "4 3"], maximize=False)
    expected = np.array([[4, 0, 5, 0], [0, -7, 0, -6]])
    assert read_as_jump_does(solver, path) == pytest.approx(expected, abs=1e-5)


@pytest.mark.parametrize("solver", ["ipopt", "piqp", "highs"])
def test_a_maximum_with_all_variables_fixed(solver):
    path = as_jump_writes([5, -6], ["4 3", "4 3"], maximize=True)
    assert read_as_jump_does(solver, path) == pytest.approx(np.array([[0, -6], [5, 0]]))


def test_pyomo_gets_rc_alone():
    run(write_nl(one_variable(lambda x: 2 * x, 1, 3, sense=pyo.maximize)), "-AMPL")
    assert {suffix.name for suffix in nlio.read_sol("model.sol").suffixes} == {"rc", "sstatus"}
