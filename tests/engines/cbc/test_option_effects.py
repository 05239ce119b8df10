"""Cbc's options reach the engine, and have an effect."""

import re

import pytest

from coindrv.options.catalog import catalog
from tests.support import (
    multi_knapsack,
    random_lp,
    solve,
)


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
