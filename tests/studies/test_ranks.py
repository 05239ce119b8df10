"""Ranked objectives, against enumeration."""

import numpy as np
import pyomo.environ as pyo
import pytest

import nlio
from coindrv.contract.errors import Refusal
from nlio.model import ON_OBJECTIVES
from tests.studies.models import all_points, objective, random_integer_program
from tests.support import (
    MIP_SOLVERS,
    NLP_SOLVERS,
    market_split,
    run_json,
    solve,
    values,
    write,
    write_nl,
)

RANKED_LP = """\
Maximize multi-objectives
 second: Priority=1 Weight=1 AbsTol=0 RelTol=0
  y
 first: Priority=2 Weight=1 AbsTol=1 RelTol=0
  2 x + y
 third: Priority=-1 Weight=-1 AbsTol=0 RelTol=0
  z
Subject To
 room: x + y <= 4
 tie: z - y >= 1
End
"""
RANKED_MPS = """\
NAME ranked
OBJSENSE
 MAX
ROWS
 N second 1 1 0 0
 N first 2 1 1 0
 N third -1 -1 0 0
 L room
 G tie
COLUMNS
 x first 2 room 1
 y second 1 first 1
 y room 1 tie -1
 z third 1 tie 1
RHS
 rhs room 4 tie 1
ENDATA
"""


@pytest.mark.parametrize(("seed", "solver"), list(enumerate([*MIP_SOLVERS, "auto"])))
def test_ranks_weights_and_tolerances(seed, solver):
    costs = np.random.default_rng(seed).integers(-3, 4, (4, 5))
    goals = [objective(row, k == 2, f"o{k}", 10.0) for k, row in enumerate(costs)]
    figures = {"objpriority": [1, 7, 4, 4], "objweight": [1, 1, 2, 3]}
    figures |= {"objabstol": [0, 1, 0, 0], "objreltol": [0, 0, 0.2, 0.2]}
    suffixes = {(ON_OBJECTIVES, name): np.array(each, float) for name, each in figures.items()}
    model = random_integer_program(seed, *goals).changed(suffixes=suffixes)
    left = all_points(model) @ costs.T + 10
    left = left[left[:, 1] <= left[:, 1].min() + 1]
    blend = 2 * left[:, 2] - 3 * left[:, 3]
    left = left[blend >= blend.max() - 0.2 * abs(blend.max())]
    left = left[left[:, 0] == left[:, 0].min()]
    result = solve(model, solver, multiobj=1)
    found = {each.name: each.value for each in result.objectives}
    assert [round(found[goal.name], 6) for goal in goals] in left.tolist()
    assert [(each.rank, each.proven) for each in result.objectives] == [
        (k, True) for k in (1, 2, 2, 3)
    ]
    assert (result.status, result.objective) == ("optimal", found["o1"])


@pytest.mark.parametrize(("name", "text"), [("m.lp", RANKED_LP), ("m.mps", RANKED_MPS)])
@pytest.mark.parametrize("solver", ["cbc", "glpk", "highs", "piqp"])
def test_a_file_with_ranks_needs_no_option(name, text, solver):
    # The first is 8 at best. Giving way by 1 lets y be 1.
    data = run_json(solver, write(name, text))
    assert [(each["name"], each["value"]) for each in data["objectives"]] == [
        (goal, pytest.approx(value, abs=1e-5))
        for goal, value in (("first", 7), ("second", 1), ("third", 2))
    ]


def test_one_objective_of_a_ranked_file_and_what_needs_one():
    assert solve(write("m.lp", RANKED_LP), "highs", objno=1).objective == 4
    with pytest.raises(Refusal, match="sens needs one objective"):
        solve("m.lp", "highs", sens=1)


def test_an_nl_file_keeps_the_ranks():
    nlio.write(nlio.read(write("m.lp", RANKED_LP)), "copy.nl")
    assert [each.value for each in solve("copy.nl", "highs").objectives] == [7, 1, 2]


@pytest.mark.parametrize("solver", NLP_SOLVERS)
def test_nonlinear_objectives_from_pyomo(solver):
    m = pyo.ConcreteModel()
    m.x, m.y = pyo.Var(bounds=(-5, 5)), pyo.Var(bounds=(-5, 5))
    m.far = pyo.Objective(expr=m.x + m.y, sense=pyo.maximize)
    m.near = pyo.Objective(expr=m.x**2 + m.y**2)
    m.objpriority, m.objabstol = (pyo.Suffix(direction=pyo.Suffix.EXPORT) for _ in range(2))
    m.objpriority[m.near], m.objabstol[m.near] = 2, 2
    result = solve(write_nl(m), solver, **{"obj:multi": 1})
    assert values(result) == pytest.approx({"x": 1, "y": 1}, abs=1e-2)
    assert [each.value for each in result.objectives] == pytest.approx([2, 2], abs=1e-4)


def test_a_time_limit_keeps_the_ranks_so_far():
    model = nlio.read(market_split())
    easy = objective([0] * (model.num_cols - 1) + [1], name="easy")
    suffixes = {(ON_OBJECTIVES, "objpriority"): np.array([1, 2])}
    model = model.changed(objectives=(model.objective, easy), suffixes=suffixes)
    result = solve(model, "highs", multiobj=1, reslim=1.5)
    assert (result.status, result.objectives[0][:2]) == ("feasible", ("easy", 0))
    assert [each.proven for each in result.objectives] == [True, False]
