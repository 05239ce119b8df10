"""Ipopt's options reach the engine, and have an effect."""

import re
from pathlib import Path

import pytest

from coindrv.options.catalog import catalog
from tests.support import (
    hs071,
    solve,
    trace,
    write_nl,
)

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
