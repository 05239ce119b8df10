"""Each group of options does something that can be seen."""

import re
from pathlib import Path

import pyomo.environ as pyo
import pytest
from support import (
    EXAMPLES,
    KNAPSACK_LP,
    hs071,
    market_split,
    multi_knapsack,
    one_variable,
    random_lp,
    solve,
    write,
    write_nl,
)

import nlio
from coindrv.options.catalog import catalog


def trace(result):
    """The log without what differs between two equal runs, or merely echoes the options."""
    lines = (
        line
        for line in result.log.splitlines()
        if not re.search("^Option|[Ss]econds|[Tt]ime|args:", line)
    )
    return result.iterations, result.nodes, [re.sub(r"\s+[\d.]+ ?s?$", "", line) for line in lines]


IPOPT = {
    "Output": ({}, {"print_level": 0}),
    "Convergence": ({}, {"tol": 1e-2}),
    "Initialization": ({}, {"bound_push": 0.3, "bound_frac": 0.3}),
    "Hessian approximation": ({}, {"hessian_approximation": "limited-memory"}),
    "Linear solver": (
        {"print_level": 7},
        {"linear_system_scaling": "slack-based", "linear_scaling_on_demand": "no"},
    ),
    "MUMPS linear solver": ({"print_level": 7}, {"mumps_pivot_order": 2, "mumps_scaling": 0}),
    "The problem": ({}, {"bound_relax_factor": 1e-2}),
    "Scaling": ({}, {"obj_scaling_factor": 100}),
    "Barrier parameter": ({}, {"mu_strategy": "monotone"}),
    "Line search": ({}, {"alpha_for_y": "min"}),
    "Restoration phase": ({}, {"start_with_resto": "yes"}),
    "Step calculation": ({}, {"mehrotra_algorithm": "yes"}),
    "Warm start": ({}, {"warm_start_init_point": "yes"}),
}


@pytest.mark.parametrize("group", IPOPT)
def test_ipopt(group):
    model, (context, options) = write_nl(hs071()), IPOPT[group]
    assert {catalog("ipopt").find(name).group for name in options} == {group}
    assert trace(solve(model, "ipopt", **context)) != trace(
        solve(model, "ipopt", **context | options)
    )


def test_ipopt_holds_the_values_that_need_a_library_and_the_link_defaults():
    given = {
        "ma27_pivtol": 0.25,
        "ma57_pre_alloc": 4,
        "pardiso_iterative": "yes",
        "hsl_library": "my.so",
    }
    solve(write_nl(hs071()), "ipopt", print_user_options="yes", output_file="ipopt.out", **given)
    held = dict(re.findall(r"^ +(\S+) = (\S+)", Path("ipopt.out").read_text(), re.M))
    assert (
        held.items()
        >= {
            "ma27_pivtol": "0.25",
            "ma57_pre_alloc": "4",
            "pardiso_iterative": "yes",
            "hsllib": "my.so",
        }.items()
    )
    assert (held["mu_strategy"], held["bound_relax_factor"]) == ("adaptive", "0")


def test_cbc_holds_each_mip_option():
    """Its log lists each change, and the last one for a name has to be ours."""
    given = {
        "tol_integer": 1e-7,
        "strongbranching": 3,
        "trustpseudocosts": 2,
        "coststrategy": "columnorder",
        "nodestrategy": "depth",
        "preprocess": "off",
    }
    given |= {
        "cutdepth": 2,
        "cut_passes_root": 3,
        "cut_passes_tree": 2,
        "cuts": "root",
        "mircuts": "off",
        "feaspump": "off",
        "feaspump_passes": 7,
        "rins": "off",
    }
    log = solve(
        multi_knapsack(), "cbc", threads=102, increment=0.5, special="-zeroHalfCuts off", **given
    ).log
    held = {
        name: value.lower()
        for name, value in re.findall(r"^  (\w+)  \S+ (?:→|->) (\S+)", log, re.M)
    }
    expected = {catalog("cbc").find(name).target: str(value) for name, value in given.items()}
    assert (
        held.items()
        >= (expected | {"threads": "102", "increment": "0.5", "zeroHalfCuts": "off"}).items()
    )


@pytest.mark.parametrize(
    "options",
    [
        {"startalg": "barrier"},
        {"dualpivot": "dantzig"},
        {"scaling": "off"},
        {"crash": "on", "presolve": 0},
    ],
)
def test_cbc_lp_options(options):
    def iterations(**given):
        return re.findall(
            r"Iters: (\d+)", solve(random_lp(300, 200), "cbc", **{"startalg": "dual"} | given).log
        )

    assert iterations() != iterations(**options)


def test_cbc_takes_many_lp_options_at_once():
    natives = [
        option
        for option in catalog("cbc").natives
        if option.name.startswith(("cutFilter", "cutSkip", "rins", "vnd", "dins"))
    ]
    assert (
        solve(random_lp(), "cbc", **{option.name: option.default for option in natives}).status
        == "optimal"
    )


def test_solution_limits():
    assert solve(market_split(), "cbc", sollim=1).solve_result_num == 408
    assert solve(market_split(), "bonmin", solution_limit=1).solve_result_num == 408


@pytest.mark.parametrize(
    "options",
    [
        {"startalg": "dual"},
        {"pricing": "textbook"},
        {"initbasis": "bixby"},
        {"scaling": "off"},
        {"presolve": 1},
    ],
)
def test_glpk_simplex_options(options):
    assert trace(solve(random_lp(), "glpk", presolve=0)) != trace(
        solve(random_lp(), "glpk", **{"presolve": 0} | options)
    )


def test_glpk_search_options():
    model = multi_knapsack()
    assert [
        solve(model, "glpk", cuts=switch).log.count("cuts enabled") for switch in (-1, 0, 1)
    ] == [0, 3, 4]
    assert solve(model, "glpk").nodes != solve(model, "glpk", backtracking="depthfirst").nodes
    assert solve(model, "glpk", iterlim=1, noiterlim=1).status == "optimal"


@pytest.mark.parametrize("solver", ["cbc", "glpk"])
def test_writemps_and_names(solver):
    for names, expected in ((0, "x0"), (1, "a")):
        solve(write("k.lp", KNAPSACK_LP), solver, writemps="copy.mps", names=names)
        assert (nlio.read("copy.mps").col_names[0], solve("copy.mps", "highs").objective) == (
            expected,
            21,
        )


@pytest.mark.parametrize(
    ("solver", "option"),
    [("glpk", "solvefinal"), ("glpk", "reslim_fixedrun"), ("scip", "gams/solvefinal")],
)
def test_without_the_fixed_solve_there_are_no_duals(solver, option):
    model = write("k.lp", KNAPSACK_LP)
    assert solve(model, solver).duals is not None
    assert solve(model, solver, **{option: 0}).duals is None


def test_scip_options():
    model = nlio.read(multi_knapsack())
    started = model.changed(start=0 * model.col_lower)
    assert "candidate storage" in solve(started, "scip").log
    assert "candidate storage" not in solve(started, "scip", **{"gams/mipstart": "FALSE"}).log
    statistics = solve(model, "scip", **{"gams/print_statistics": "TRUE", "gams/names": "TRUE"}).log
    assert re.search("Problem name *: knapsacks", statistics)
    assert solve(model, "scip", **{"display/verblevel": 0}).log.count("\n") == 2


def portfolio():
    """Convex, and with enough nodes for the search options to matter."""
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(7), domain=pyo.Integers, bounds=(-6, 6))
    m.size = pyo.Constraint(
        expr=sum(pyo.exp(0.3 * m.x[k] - 0.2 * m.x[k - 1]) for k in range(1, 7)) <= 7.3
    )
    m.cost = pyo.Objective(
        expr=sum(
            (m.x[k] + 0.71 * m.x[(k + 1) % 7] - 0.37 * m.x[(k + 3) % 7] - 1.3 * k + 2) ** 2
            for k in range(7)
        )
    )
    return write_nl(m)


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


@pytest.mark.parametrize("group", BONMIN)
def test_builtin_bonmin(group):
    context, options = BONMIN[group]
    assert {catalog("bonmin").find(name).group for name in options} == {group}
    before, after = (
        solve(portfolio(), "bonmin", **given) for given in (context, context | options)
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
