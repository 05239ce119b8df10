"""Pyomo, PuLP and linopy on the linear solvers' own command lines, with only our links to find."""

import shutil

import linopy
import numpy as np
import pandas as pd
import pulp
import pyomo.environ as pyo
import pytest
from pyomo.common import Executable
from pyomo.opt import TerminationCondition as Ended

import nlio
from tests.support import TIME_FOR_A_POINT, market_split

pytestmark = pytest.mark.filterwarnings("ignore::DeprecationWarning")

# Maximise 3 x + 5 y. The LP ends at (2, 6) with prices (0, 1.5, 1). With 17 for 18 and whole
# numbers, (1, 6) gives 33 and (2, 5) gives 31. With x >= 7 the last row cannot hold.
ROWS = np.array([[1, 0], [0, 2], [3, 2]])
CASES = {
    "lp": ([4, 12, 18], 0, False, [2, 6]),
    "mip": ([4, 12, 17], 0, True, [1, 6]),
    "infeasible": ([9, 12, 18], 7, True, None),
}
PRICES = [0, 1.5, 1]


@pytest.fixture(autouse=True)
def only_links(links, monkeypatch):
    monkeypatch.setenv("PATH", str(links))
    assert shutil.which("cbc") == str(links / "cbc")
    for name in ("cbc", "glpsol"):
        Executable(name).rehash()


def hard_rows():
    """Equations on binaries, each with a slack: any choice is feasible, and none is proven best."""
    model = nlio.read(market_split())
    weights = np.array([model.matrix.dense_row(i) for i in range(model.num_rows)])
    return weights[:, model.integer], model.row_upper


def pyomo_solver(name):
    solver = pyo.SolverFactory(name)
    assert solver.available()
    return solver


@pytest.mark.parametrize("name", ["cbc", "appsi_cbc", "glpk"])
@pytest.mark.parametrize("case", CASES)
def test_pyomo(case, name):
    sides, least, whole, point = CASES[case]
    m = pyo.ConcreteModel()
    m.x = pyo.Var([0, 1], bounds=lambda _, j: (least * (j == 0), None))
    m.x.domain = pyo.Integers if whole else pyo.Reals
    m.rows = pyo.Constraint([0, 1, 2], rule=lambda m, i: ROWS[i] @ [m.x[0], m.x[1]] <= sides[i])
    m.profit = pyo.Objective(expr=3 * m.x[0] + 5 * m.x[1], sense=pyo.maximize)
    m.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    results = pyomo_solver(name).solve(m, load_solutions=bool(point))
    assert results.solver.termination_condition == (Ended.optimal if point else Ended.infeasible)
    if point:
        assert [m.x[0].value, m.x[1].value] == pytest.approx(point)
        assert results.problem.lower_bound == pytest.approx(np.dot([3, 5], point))
    if case == "lp":
        assert [m.dual[m.rows[i]] for i in range(3)] == pytest.approx(PRICES)


@pytest.mark.long
@pytest.mark.parametrize(
    ("name", "ended"),
    [("cbc", Ended.maxTimeLimit), ("appsi_cbc", Ended.maxTimeLimit), ("glpk", Ended.feasible)],
)
def test_pyomo_at_a_time_limit(name, ended):
    (weights, sides), m = hard_rows(), pyo.ConcreteModel()
    m.x = pyo.Var(range(weights.shape[1]), domain=pyo.Binary)
    m.s = pyo.Var(range(len(sides)), bounds=(0, None))
    m.rows = pyo.Constraint(
        range(len(sides)), rule=lambda m, i: weights[i] @ list(m.x.values()) + m.s[i] == sides[i]
    )
    m.cost = pyo.Objective(expr=sum(m.s.values()))
    loads = name != "appsi_cbc"  # which takes no point at a limit, from any cbc
    results = pyomo_solver(name).solve(m, timelimit=TIME_FOR_A_POINT, load_solutions=loads)
    assert results.solver.termination_condition == ended
    if loads:
        assert [row() for row in m.rows.values()] == pytest.approx(sides)


PULP = ["COIN_CMD", "GLPK_CMD", "HiGHS_CMD", "SCIP_CMD"]


@pytest.mark.parametrize("name", PULP)
@pytest.mark.parametrize("case", CASES)
def test_pulp(case, name):
    sides, least, whole, point = CASES[case]
    problem, kind = pulp.LpProblem("plants", pulp.LpMaximize), "Integer" if whole else "Continuous"
    x = [pulp.LpVariable("x", least, cat=kind), pulp.LpVariable("y", 0, cat=kind)]
    problem += 3 * x[0] + 5 * x[1]
    for row, side in zip(ROWS.tolist(), sides, strict=True):
        problem += pulp.lpDot(row, x) <= side
    status = problem.solve(getattr(pulp, name)(msg=False))
    assert pulp.LpStatus[status] == ("Optimal" if point else "Infeasible")
    if point:
        assert [v.value() for v in x] == pytest.approx(point)
    if (case, name) == ("lp", "COIN_CMD"):
        assert [row.pi for row in problem.constraints.values()] == pytest.approx(PRICES)


@pytest.mark.long
@pytest.mark.parametrize("name", PULP)
def test_pulp_at_a_time_limit(name):
    (weights, sides), problem = hard_rows(), pulp.LpProblem("split")
    x = [pulp.LpVariable(f"x{j}", cat="Binary") for j in range(weights.shape[1])]
    slacks = [pulp.LpVariable(f"s{i}", 0) for i in range(len(sides))]
    problem += pulp.lpSum(slacks)
    for row, slack, side in zip(weights.tolist(), slacks, sides.tolist(), strict=True):
        problem += pulp.lpDot(row, x) + slack == side
    problem.solve(getattr(pulp, name)(msg=False, timeLimit=TIME_FOR_A_POINT))
    assert weights @ [v.value() for v in x] + [s.value() for s in slacks] == pytest.approx(sides)
    if name in ("COIN_CMD", "HiGHS_CMD"):  # for the others, PuLP cannot tell it from optimal
        assert problem.sol_status == pulp.LpSolutionIntegerFeasible


@pytest.mark.long
@pytest.mark.parametrize("name", ["cbc", "glpk"])
@pytest.mark.parametrize("case", CASES)
def test_linopy(case, name):
    (sides, least, whole, point), m = CASES[case], linopy.Model()
    x, y = (
        m.add_variables(lower=low, name=label, integer=whole)
        for label, low in (("x", least), ("y", 0))
    )
    rows = [
        m.add_constraints(int(a) * x + int(b) * y <= side)
        for (a, b), side in zip(ROWS, sides, strict=True)
    ]
    m.add_objective(3 * x + 5 * y, sense="max")
    ended = m.solve(name, io_api="lp", basis_fn="basis" if case == "lp" else None)[1]
    # linopy does not know glpsol's word for an infeasible MIP.
    assert ended == ("optimal" if point else "infeasible" if name == "cbc" else "unknown")
    if point:
        assert [float(x.solution), float(y.solution)] == pytest.approx(point)
    if case == "lp":
        assert [float(row.dual) for row in rows] == pytest.approx(PRICES)
        assert m.solve(name, io_api="lp", warmstart_fn="basis") == ("ok", "optimal")


@pytest.mark.long
@pytest.mark.parametrize(("name", "limit"), [("cbc", "sec"), ("glpk", "tmlim")])
def test_linopy_at_a_time_limit(name, limit):
    (weights, sides), m = hard_rows(), linopy.Model()
    x = m.add_variables(binary=True, coords=[pd.RangeIndex(weights.shape[1], name="j")])
    s = m.add_variables(lower=0, coords=[pd.RangeIndex(len(sides), name="i")])
    table = pd.DataFrame(weights).rename_axis(index="i", columns="j")
    m.add_constraints((x * table).sum("j") + s == pd.Series(sides).rename_axis("i"))
    m.add_objective(s.sum())
    assert (
        m.solve(name, io_api="lp", **{limit: TIME_FOR_A_POINT})[1] == "unknown"
    )  # as with the programs themselves
