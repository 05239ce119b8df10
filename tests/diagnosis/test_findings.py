"""Planted faults are named early, and sound models get few findings."""

import contextlib
import json
from pathlib import Path

import numpy as np
import pyomo.environ as pyo
import pytest

import coindrv
import nlio
from benchmarks import faults
from benchmarks.named_models import STYLES, Named, cascade, commitment, production
from tests.diagnosis.test_explain import members_of
from tests.support import lp_file, nonlinear, run, run_json, solve, write_nl


def models(seed):
    random, style = np.random.default_rng(seed), list(STYLES)[seed % len(STYLES)]
    plan = production(random, style)
    bare = plan.changed(col_names=None, row_names=None)
    return plan, commitment(seed, style=style), cascade(random, style), bare


@pytest.mark.parametrize("name", faults.FAULTS)
def test_a_planted_fault_is_among_the_first_five_findings(name):
    fault, hits = faults.FAULTS[name], []
    for seed in range(2 if fault.needs_a_solve else 10):
        for model in models(seed):
            with contextlib.suppress(faults.Unsuited):
                hits.append(faults.is_named_early(model, fault, np.random.default_rng(seed)))
    assert len(hits) >= 4
    assert np.mean(hits) >= 0.9


def test_sound_models_have_no_finding():
    assert [faults.findings_on(model, True) for model in models(0)] == [[]] * 4


def kinds(explanation):
    return [finding.kind for finding in explanation.findings if finding.is_a_fault]


def stores(periods, cap):
    """Each period needs 1, and the stock lets any earlier one make it."""
    lp = Named()
    for t in range(1, periods + 1):
        lp.column(("make", t), 1)
        lp.column(("stock", t))
        lp.row(("need", t), 1, {("make", t): 1, ("stock", t - 1): 1, ("stock", t): -1}, 1)
    lp.row(("cap",), -np.inf, {("make", t): 2 for t in range(1, periods + 1)}, cap)
    return lp.model()


def test_a_large_conflict_is_told_by_family_with_its_shortfall():
    nlio.write(stores(300, 550), "m.lp")
    text = run("explain", "m.lp").stdout
    members = members_of(text.split("\n\n")[1])
    assert members[0].startswith("cap: 2 make(1) + ") and members[0].endswith("... <= 550")
    assert members[1:] == ["300 rows need(1..300)", "bound: stock(300) >= 0"]
    assert "The model is feasible once cap is loosened by 50." in text
    whole = members_of(run("explain", "m.lp", "--all").stdout.split("\n\n")[1])
    assert (len(whole), "2 make(300) <= 550" in whole[-2] + whole[0]) == (302, True)


def test_independent_conflicts_come_one_after_the_other():
    rows = "a: x + y >= 5;b: x + y <= 4;c: u - v >= 1;d: v - w >= 1;e: w - u >= 1;f: z >= 9"
    path = lp_file(f"min;x;st;{rows};bounds;z <= 8;u free;v free;w free;x free;y free")
    found = [f for f in coindrv.explain(path).findings if f.kind == "conflict"]
    assert sorted(sorted(finding.names) for finding in found) == [
        list("ab"),
        list("cde"),
        list("fz"),
    ]
    shortfalls = {finding.names[0]: finding.details[-1].split()[3] for finding in found}
    assert shortfalls == {"a": "1,", "c": "3,", "f": "1,"}


def test_a_conflict_points_at_its_odd_number():
    model = commitment(0)
    row = model.row_names.index("demand(7)")
    sides = (
        np.where(np.arange(model.num_rows) == row, 10 * s, s)
        for s in (model.row_lower, model.row_upper)
    )
    first = coindrv.explain(model.changed(row_lower=next(sides), row_upper=next(sides))).findings[0]
    assert (first.kind, first.names[0], len(first.names)) == ("conflict", "demand(7)", 9)
    assert "The right-hand side of demand(7) is" in first.details[-1]
    assert (
        f"It fails by {10 * model.row_lower[row] - model.col_upper[: 36 * 8 : 36].sum():g},"
        in first.details[-2]
    )


@pytest.mark.parametrize("seed", range(6))
def test_a_linear_conflict_is_irreducible_by_another_engine(seed):
    random = np.random.default_rng(seed)
    dense = random.integers(-4, 5, (14, 6)) * (random.random((14, 6)) < 0.5)
    lines = [*dense, -dense.sum(axis=0)]  # they add up to 0 >= 15
    rows = (" ".join(f"{a:+d} x{j}" for j, a in enumerate(line)) for line in lines)
    text = ";".join(f"r{i}: {row} >= 1" for i, row in enumerate(rows))
    model = nlio.read(
        lp_file(f"min;0 x0;st;{text};bounds;" + ";".join(f"x{j} free" for j in range(6)))
    )
    names = coindrv.explain(model).findings[0].names

    def status(kept):
        lower = np.where(np.isin(model.row_names, list(kept)), model.row_lower, -np.inf)
        return solve(model.changed(row_lower=lower), "glpk").status

    assert status(names) == "infeasible"
    assert {status(set(names) - {name}) for name in names} == {"optimal"}


def test_the_text_fits_a_screen_and_all_gives_the_rest():
    model, random = production(np.random.default_rng(0)), np.random.default_rng(1)
    for name in 3 * ("coefficient", "cost", "duplicate_row", "parallel_row", "bound", "big_m"):
        model = faults.FAULTS[name].plant(model, random)[0]
        model = model.changed(
            row_names=[
                n if n[0] != "_" else f"extra{'abcdefghijklmnopqrstuvwxyz'[k % 26]}"
                for k, n in enumerate(model.row_names)
            ],
            col_names=[n if n[0] != "_" else f"switch{k}" for k, n in enumerate(model.col_names)],
        )
    nlio.write(model, "m.lp")
    for command in ("explain", "info"):
        lines = run(command, "m.lp").stdout.splitlines()
        assert (len(lines) <= 60, "--all shows them" in lines[-1]) == (True, True)
        assert len(run(command, "m.lp", "--all").stdout.splitlines()) > 60


def test_a_stand_in_bound_is_named_by_the_solve_and_by_explain():
    path = lp_file("max;3 sale + 2 x;st;r: x - sale <= 4;s: x <= 7;bounds;sale <= 1e10")
    assert "sale ends on 1e+10, a stand-in bound; see: coindrv explain m.lp" in run(path).stdout
    found = run_json("explain", path, "--report", "r.html")
    assert (found["status"], found["findings"][0]["names"]) == ("optimal", ["sale"])
    assert found["findings"][0]["text"] in Path("r.html").read_text()
    assert "Caution" not in run(lp_file("max;x;st;r: x - y <= 4;bounds;y <= 2500000")).stdout


def test_the_objective_by_family_adds_up():
    model = production(np.random.default_rng(0))
    explanation = coindrv.explain(model)
    (lines,) = (f.details[1:] for f in explanation.findings if f.kind == "objective")
    parts = {line.split()[0]: float(line.split()[1]) for line in lines}
    is_made = np.char.startswith(model.col_names, "make")
    assert parts["make"] == pytest.approx(
        (model.objective.coefficients * explanation.result.x)[is_made].sum()
    )
    assert sum(parts.values()) == pytest.approx(explanation.result.objective)
    json.dumps(explanation.to_json(), allow_nan=False)


def test_a_wide_range_names_its_ends():
    text = run("info", lp_file("min;x;st;a: 1e-7 x + y >= 1;b: x + 1e5 z <= 9")).stdout
    assert "smallest: 1e-07 for x in a\n  largest: 1e+05 for z in b" in text


def test_an_ill_conditioned_basis():
    # The third row is the sum of the others, but for 1e-7, and all three are equations.
    rows = "a: x + y = 2;b: y + z = 2;c: x + 2.0000001 y + z = 4.0000001;d: w + x >= 3"
    found = coindrv.explain(
        lp_file(f"min;w + y;st;{rows}"),
        "highs",
        {"presolve": "off", "primal_feasibility_tolerance": 1e-10},
    )
    assert [sorted(f.names) for f in found.findings if f.kind == "dependent"] == [list("abc")]


def test_equations_that_depend_on_each_other_although_their_pattern_is_sound():
    rows = [
        lambda x, y, z: x * y == 2,
        lambda x, y, z: y * z == 3,
        lambda x, y, z: x * y * y * z == 6,
    ]
    found = coindrv.explain(nonlinear([(0.5, 9)] * 3, lambda x, y, z: y, *rows))
    assert (kinds(found), len(found.findings[0].names)) == (["dependent"], 3)


def test_a_start_names_its_row_operation_and_variable():
    m = pyo.ConcreteModel()
    m.hot, m.area = pyo.Var(bounds=(300, 400), initialize=305), pyo.Var(initialize=2)
    m.transfer = pyo.Constraint(expr=m.area * pyo.log(m.hot - 310) == 8)
    m.cost = pyo.Objective(expr=m.area**2)
    for command in ("info", "explain"):
        text = run(command, write_nl(m)).stdout
        assert (
            "transfer cannot be evaluated: log(hot - 310) is log(-5).\n  hot starts at 305\n"
            in text
        )


def test_a_divisor_that_the_rows_force_to_zero():
    rows = [lambda x, n: x / n <= 4, lambda x, n: 5 * n + x <= 4]
    path = nonlinear([(0, 9), (0, 9, "integer")], lambda x, n: -x, *rows)
    assert "see: coindrv explain" in run(path, "-q").stdout
    assert "rows[2] forces x[1] to 0." in run("explain", path).stdout


def test_residuals_and_scaling_at_the_last_point():
    rows = [lambda x, y: 1e9 * x * y == 4e9, lambda x, y: pyo.exp(x) + y == 40]
    found = coindrv.explain(nonlinear([(1, 9)] * 2, lambda x, y: x, *rows), "ipopt", {"iterlim": 0})
    named = {finding.kind: finding.names for finding in reversed(found.findings)}
    assert (sorted(named["residuals"]), named["scaling"]) == (["rows[1]", "rows[2]"], ["rows[1]"])


def test_a_slip_of_the_sign_in_a_balance_and_in_a_cost():
    model = production(np.random.default_rng(0))
    matrix, goal, column = model.matrix, model.objective, model.col_names.index("stock(nuts,5)")
    flip = np.where((matrix.index == column) & (matrix.value < 0), -1, 1)
    costs = np.where(goal.columns == 0, -1, 1) * goal.coefficients
    wrong = model.changed(
        matrix=matrix.with_values(flip * matrix.value),
        objectives=(goal._replace(coefficients=costs),),
    )
    names = sorted(finding.names for finding in faults.findings_on(wrong, False))
    assert names == [["balance(nuts,5)", "stock(nuts,5)"], ["make(bolts,1)"]]


def test_the_ray_of_a_curved_model_names_the_variable_that_runs_away():
    path = lp_file("min;- y + [ 2 x^2 ] / 2;st;x - y <= 1")
    assert coindrv.explain(path).findings[0].names == ["y"]


def test_a_dropped_row_does_not_leave_its_domain_behind():
    # log(x - 2) needs x > 2, but only together with its row does x <= 1 conflict.
    rows = [lambda x, y: pyo.log(x - 2) + y * y >= 0, lambda x, y: x + y * y <= 1]
    found = coindrv.explain(nonlinear([(None, None)] * 2, lambda x, y: y, *rows), "scip")
    assert [sorted(f.names) for f in found.findings if f.kind == "conflict"] == [
        ["rows[1]", "rows[2]"]
    ]
