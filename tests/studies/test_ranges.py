"""sens=1, against solves just inside and just outside of each range; and the rays."""

import csv
import json
from pathlib import Path

import numpy as np
import pytest

from coindrv.contract.errors import Refusal
from tests.studies.models import dense, dense_model, objective, plain_optimum, random_lp, suffix
from tests.support import (
    KNAPSACK_LP,
    LP_SOLVERS,
    TEXTBOOK_LP,
    hs071,
    lp_file,
    run,
    solve,
    write,
    write_nl,
)

STEP = 1e-3


def with_entry(values, place, value):
    return np.where(np.arange(len(values)) == place, value, values)


def probes(low, high):
    """(value, whether it is inside)"""
    for end, outward in ((low, -1), (high, 1)):
        if abs(end) < 1e99:
            yield from ((end - outward * STEP, True), (end + outward * STEP, False))
        else:
            yield outward * 1e3, True


def active_set(model, x):
    sides = (x, model.col_lower), (x, model.col_upper)
    sides += (dense(model) @ x, model.row_lower), (dense(model) @ x, model.row_upper)
    return np.concatenate([np.abs(values - bounds) < 1e-7 for values, bounds in sides]).tolist()


@pytest.mark.parametrize(("seed", "solver"), list(enumerate([*LP_SOLVERS, "auto"])))
def test_the_basis_holds_inside_each_range_and_not_outside(seed, solver):
    model = random_lp(seed)
    result, (_, x) = solve(model, solver, sens=1), plain_optimum(model)
    assert (result.status, result.x) == ("optimal", pytest.approx(x, abs=1e-9))
    goal, active = model.objective, active_set(model, x)

    def keeps_its_basis(**changes):
        found = plain_optimum(other := model.changed(**changes))
        return found is not None and active_set(other, found[1]) == active

    def ends(name, target):
        return enumerate(
            zip(*(suffix(result, name + e, target) for e in ("lo", "hi")), strict=True)
        )

    for j, span in ends("sensobj", 0):
        for cost, is_inside in probes(*span):
            changed = goal._replace(coefficients=with_entry(goal.coefficients, j, cost))
            assert keeps_its_basis(objectives=(changed,)) == is_inside, (j, cost)
    is_equation = model.row_lower == model.row_upper
    for name, target, field in (
        ("senslb", 0, "col_lower"),
        ("sensub", 0, "col_upper"),
        ("senslb", 1, "row_lower"),
        ("sensub", 1, "row_upper"),
    ):
        for k, span in ends(name, target):
            fields = ("row_lower", "row_upper") if target and is_equation[k] else (field,)
            for bound, is_inside in probes(*span):
                changes = {each: with_entry(getattr(model, each), k, bound) for each in fields}
                assert keeps_its_basis(**changes) == is_inside, (field, k, bound)


def test_ranges_reach_json_csv_and_the_page():
    """They are those of the textbook's Wyndor Glass example."""
    files = ["--json", "r.json", "--csv", "r.csv", "--report", "r.html"]
    assert run("cbc", write("t.lp", TEXTBOOK_LP), "alg:sens=1", *files).returncode == 0
    data = json.loads(Path("r.json").read_text())
    assert [each["cost_range"] for each in data["variables"]] == [[0, 7.5], [2, None]]
    assert [each["bound_range"] for each in data["constraints"]] == [[2, None], [6, 18], [12, 24]]
    lines = list(csv.DictReader(Path("r.csv").read_text(encoding="utf-8-sig").splitlines()))
    assert [(float(e["range_low"]), float(e["range_high"])) for e in lines[3:]] == [
        (6, 18),
        (12, 24),
    ]
    assert '["plant2", 6.0, 12.0, 18.0, null]' in Path("r.html").read_text().replace(
        ",", ", "
    ).replace("  ", " ")


@pytest.mark.parametrize("solver", ["cbc", "glpk", "highs", "scip"])
def test_the_ranges_of_a_mip_are_those_with_its_choices_fixed(solver):
    # With n = 2, x takes the 3 that are left, until the row's bound falls to 8 or rises to 13.
    text = "max;5 n + x;st;room: 4 n + x <= 11;bounds;x <= 5;general;n"
    data = solve(lp_file(text), solver, sens=1).to_json()
    assert data["constraints"][0]["bound_range"] == [8, 13]
    assert [each["cost_range"] for each in data["variables"]] == [[None, None], [0, None]]


def test_ranges_without_rows_and_where_there_are_none():
    assert solve(
        lp_file("min;2 x;st;bounds;1 <= x <= 4"), "highs", sens=1
    ).ranges.cost.tolist() == [[0, np.inf]]
    with pytest.raises(Refusal, match="linear models only"):
        solve(write_nl(hs071()), "ipopt", sens=1)
    result = solve(lp_file("max;x;st;x - y <= 1"), "highs", sens=1)
    assert (result.ranges, "no ranges" in result.warnings[0]) == (None, True)


def test_a_plain_call_has_none_of_the_studies():
    result = solve(write("k.lp", KNAPSACK_LP), "highs")
    names = {each.name for each in result.to_solution().suffixes}
    assert names <= {"rc", "sstatus", "bestbound", "relmipgap", "absmipgap"}
    assert not {"solutions", "objectives", "violations"} & set(result.to_json())


@pytest.mark.parametrize("solver", LP_SOLVERS)
@pytest.mark.parametrize("maximize", [False, True])
def test_the_rays_are_rays(solver, maximize):
    matrix, sign = np.array([[1.0, -2, 1], [1, 1, -3]]), -1 if maximize else 1
    costs, columns = sign * np.array([-1.0, 0.2, 0.1]), ([0, 0, 0], [np.inf] * 3)
    model = dense_model(matrix, ([-np.inf, 1], [4, 1]), columns, objective(costs, maximize))
    ray = suffix(solve(model, solver), "unbdd")
    assert ray.min() >= 0 > sign * costs @ ray
    assert (matrix[0] @ ray <= 1e-9, matrix[1] @ ray) == (True, pytest.approx(0, abs=1e-9))
    # A positive price goes with a row's lower bound. No x >= 0 meets the sum of the rows.
    matrix = np.array([[1.0, 1, 0], [1, 2, 1]])
    model = dense_model(matrix, ([5, -np.inf], [np.inf, 3]), columns, objective(-costs, maximize))
    prices = suffix(solve(model, solver), "dunbdd", 1)
    assert prices[0] > 0 > prices[1]
    assert (prices @ matrix).max() <= 1e-9 < prices @ [5, 3]


def test_rows_that_agree_only_within_the_tolerance_are_named_as_the_reason():
    model = lp_file("min;x + y;st;a: 0.3333333 x = 1;b: 0.33333345 x = 1;c: x + y >= 5")
    result = solve(model, "highs", sens=1)
    assert (result.objective, result.ranges) == (pytest.approx(5), None)
    assert "met only within the tolerance" in result.warnings[-1]
