"""The check, and what becomes of an engine's false claims."""

import numpy as np
import pytest
from support import KNAPSACK_LP, TEXTBOOK_LP, hs071, run, run_json, write, write_nl
from test_mps_lp import LP

import nlio
from coindrv.job import Outcome
from coindrv.options.settings import Settings
from coindrv.report.check import Tolerances, check_point
from coindrv.report.status import ENDINGS, Stop
from coindrv.report.verdict import judge
from coindrv.strategy.combine import combined

BEST, GOOD, HEAVY = np.array(
    [[0.0, 1, 1, 1], [1, 1, 0, 0], [1, 1, 1, 1]]
)  # worth 21, 19, and too heavy
TRIGGERS = ("optimal solution", "Optimal Solution Found", "infeasible", "unbounded")


def judged(outcome, earlier=(), solver="scip"):
    outcome.engine = solver
    return judge(nlio.read(write("k.lp", KNAPSACK_LP)), Settings(solver), outcome, earlier, False)


@pytest.mark.parametrize(
    ("outcome", "earlier", "code", "objective"),
    [
        (Outcome(Stop.OPTIMAL, "optimal solution", HEAVY, 29, 29), [], 520, None),
        (Outcome(Stop.OPTIMAL, "optimal solution", HEAVY, 29, 29), [GOOD], 520, 19),
        (Outcome(Stop.OPTIMAL, "optimal solution", BEST * 0.9, 18.9, 18.9), [], 520, None),
        (Outcome(Stop.OPTIMAL, "optimal solution", GOOD, 21, 21), [], 400, 19),
        (Outcome(Stop.OPTIMAL, "optimal solution", GOOD, 19, 21), [], 400, 19),
        (Outcome(Stop.OPTIMAL, "optimal solution", BEST, 21, 19), [], 400, 21),
        (Outcome(Stop.OPTIMAL, "optimal solution", BEST, 21, 21, dual_residual=0.1), [], 400, 21),
        (Outcome(Stop.OPTIMAL, "optimal solution"), [], 470, None),
        (Outcome(Stop.INFEASIBLE, "infeasible"), [GOOD], 400, 19),
    ],
)
def test_a_false_claim_is_downgraded(outcome, earlier, code, objective):
    result = judged(outcome, earlier)
    assert (result.solve_result_num, result.objective) == (code, objective)
    assert not any(words in result.to_solution().message for words in TRIGGERS)
    assert outcome.words in result.notes[0]


@pytest.mark.parametrize("stop", Stop)
def test_every_ending_has_codes_that_callers_accept(stop):
    assert all(0 <= code < 100 or 200 <= code < 600 for code in ENDINGS[stop][:2])
    assert judged(Outcome(stop)).solve_result_num not in (*range(100), *range(400, 450))


def test_the_best_earlier_point_that_passes_is_kept():
    assert judged(Outcome(Stop.TIME), [GOOD, BEST, HEAVY]).objective == 21


def test_solvers_that_contradict_each_other_are_reported():
    wrong, witness = (
        judged(Outcome(Stop.OPTIMAL, "", GOOD, 19, 19), solver="cbc"),
        judged(Outcome(Stop.TIME, "", BEST, 21, 22)),
    )
    for claim in (wrong, judged(Outcome(Stop.INFEASIBLE), solver="cbc")):
        result = combined([claim, witness])
        assert (result.status, result.objective, result.bound) == ("feasible", 21, 22)
        assert result.notes[0].startswith("solvers disagree: cbc")


def test_the_best_point_and_the_best_bound_may_come_from_two_solvers():
    result = combined(
        [
            judged(Outcome(Stop.TIME, "", GOOD, 19, 21.5)),
            judged(Outcome(Stop.TIME, "", BEST, 21, 25)),
        ]
    )
    assert (result.objective, result.bound) == (21, 21.5)


@pytest.mark.parametrize(
    ("change", "kind", "where"),
    [
        ({}, None, None),
        ({"part": 0}, None, None),
        ({"part": 0.5}, "bounds", "part"),
        ({"count": 2.5}, "integrality", "count"),
        ({"y": -4}, "rows", "c2"),
        ({"x": 0.2, "y": 0.2}, "sos", "order"),
        ({"flag": np.nan}, "evaluation", "cannot evaluate"),
    ],
)
def test_each_kind_of_violation(change, kind, where):
    model = nlio.read(write("m.lp", LP))
    point = {"flag": 0, "count": 2, "x": 0, "y": 0, "y[1,-2]": 3, "part": 2} | change
    check = check_point(
        model, np.array([point[name] for name in model.col_names], float), Tolerances()
    )
    assert check.passed == (kind is None)
    assert kind is None or (check.worst.kind, where in check.describe()) == (kind, True)


def test_an_indicators_row_counts_only_while_it_is_on():
    model = nlio.read(write("m.lp", "min\n x\nst\n b = 1 -> x >= 2\nbinary\n b\nend"))
    assert [check_point(model, np.array([0.0, b]), Tolerances()).passed for b in (0, 1)] == [
        True,
        False,
    ]


@pytest.mark.parametrize(
    ("primals", "duals", "code", "words"),
    [
        ([2, 6], [0, 1.5, 1], 0, "passed"),
        ([2, 6.1], None, 1, "plant2"),
        ([2, 6], [0, -1.5, -1], 1, "the duals"),
        (None, None, 1, "no point"),
        ([1], None, 2, ""),
    ],
)
def test_the_check_command(primals, duals, code, words):
    arrays = (None if v is None else np.array(v, float) for v in (duals, primals))
    nlio.write_sol(
        "other.sol", nlio.Solution("another solver", 3, len(primals or "xy"), *arrays, 0)
    )
    done = run("check", write("m.lp", TEXTBOOK_LP), "other.sol")
    assert (done.returncode, words in done.stdout) == (code, True)


def test_the_tolerance_follows_the_engines():
    loose = run_json(
        "ipopt",
        write_nl(hs071()),
        "tol=1",
        "constr_viol_tol=0.1",
        "compl_inf_tol=1",
        "dual_inf_tol=9",
    )
    assert (loose["status"], loose["check"]["violations"]["rows"] > 1e-4) == (
        "locally_optimal",
        True,
    )


def test_the_contract_of_the_outputs():
    result = run_json("glpk", write("k.lp", KNAPSACK_LP))
    keys = (
        "format solver status message solve_result_num model_status solver_status objective "
        "bound gap seconds check options"
    )
    assert result.keys() >= set(keys.split())
    assert (result["variables"][1], result["constraints"]) == (
        {
            "name": "b",
            "value": 1,
            "reduced_cost": pytest.approx(11 - 7 * result["constraints"][0]["dual"]),
        },
        [{"name": "weight", "value": 14, "dual": result["constraints"][0]["dual"]}],
    )
    labels = [line.split()[0] for line in run("glpk", "k.lp", "-q").stdout.splitlines()]
    assert labels == ["Status", "Message", "Objective", "Bound", "Gap", "Time", "Check", "Solution"]
    assert [
        run("glpk", "k.lp", "reslim=0", *more).returncode
        for more in ([], ["--require", "feasible"])
    ] == [0, 1]
    assert [
        run(*words).returncode
        for words in (["glpk"], ["glpk", "none.lp"], ["gplk", "k.lp"], ["glpk", "k.lp", "--what"])
    ] == [2] * 4


def test_info():
    facts = dict(line.split(None, 1) for line in run("info", write_nl(hs071())).stdout.splitlines())
    assert (facts["Type"], facts["Solvers"], facts["Convex"], facts["Bounds"]) == (
        "NLP",
        "bonmin, ipopt, scip",
        "not shown",
        "1 to 5",
    )
