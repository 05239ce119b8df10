"""Bonmin's options reach the engine, and have an effect."""

import re

import pyomo.environ as pyo
import pytest

from coindrv.options.catalog import catalog
from tests.support import (
    EXAMPLES,
    one_variable,
    portfolio,
    solve,
    write_nl,
)

TREE = {"algorithm": "B-Hyb", "oa_dec_time_limit": 0}
BONMIN = {
    "Algorithm": ({}, {"algorithm": "B-QG"}),
    "Output": ({}, {"nlp_log_level": 2}),
    "Branch and bound": ({}, {"variable_selection": "most-fractional"}),
    "Diving": ({"tree_search_strategy": "dfs-dive"}, {"max_dive_depth": 1}),
    "Strong branching": ({}, {"min_number_strong_branch": 3}),
    "Extended cutting planes": (TREE, {"filmint_ecp_cuts": 1}),
    "MILP cuts": (TREE, {"Gomory_cuts": 1, "2mir_cuts": 1}),
    "NLP solves": (TREE, {"nlp_solve_frequency": 1}),
    "Nonconvex models": ({}, {"num_resolve_at_root": 2}),
    "Outer approximation": ({"algorithm": "B-OA"}, {"milp_subsolver": "HiGHS"}),
    "The MIP master under Cbc_Par": (
        {"algorithm": "B-OA", "milp_subsolver": "Cbc_Par"},
        {"milp_sub.number_strong_branch": 0, "milp_sub.Gomory_cuts": 0},
    ),
}


@pytest.mark.long
@pytest.mark.parametrize("group", BONMIN)
def test_builtin_bonmin(group):
    context, options = BONMIN[group]
    assert {catalog("bonmin").find(name).group for name in options} == {group}
    before, after = (
        solve(portfolio(), "bonmin", **{"algorithm": "B-BB"} | given)
        for given in (context, context | options)
    )
    assert (before.status, after.status, after.warnings) == ("optimal", "optimal", [])
    assert after.objective == pytest.approx(before.objective, rel=2e-4)
    assert (before.iterations, before.nodes, before.log.count("\n") + len(options)) != (
        after.iterations,
        after.nodes,
        after.log.count("\n"),
    )


def test_the_bonmin_library_holds_prefixed_and_renamed_options():
    given = {
        "algorithm": "B-OA",
        "milp_subsolver": "Cbc_Par",
        "milp_sub.flow_covers_cuts": 3,
        "ecp_max_rounds_strong": 2,
        "oa_log_level": 9,
    }
    log = solve(
        EXAMPLES / "plant.nl",
        "bonmin",
        backend="library",
        print_user_options="yes",
        print_level=3,
        **given,
    ).log
    held = dict(re.findall(r"^ +(\S+) = (\S+)", log, re.M))
    expected = {
        "bonmin.milp_solver": "Cbc_Par",
        "oa_decomposition.flow_cover_cuts": "3",
        "bonmin.ecp_max_rounds_strong": "2",
        "bonmin.oa_log_level": "2",
        "mu_oracle": "probing",
    }
    assert held.items() >= expected.items()


def test_random_restarts_leave_a_poor_local_optimum():
    # Of the two wells of (x^2 - 4)^2 + x, the start lies in the shallow one.
    m = one_variable(lambda x: (x**2 - 4) ** 2 + x, -3, 3, start=2)
    m.k = pyo.Var(domain=pyo.Binary)
    m.cost.expr += m.k
    model = write_nl(m)
    assert solve(model, "bonmin").objective > 1
    assert solve(model, "bonmin", num_resolve_at_root=8).objective < -2
