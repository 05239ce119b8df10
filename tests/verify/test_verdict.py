"""What becomes of an engine's false claims."""

import numpy as np
import pytest

import nlio
from coindrv.contract.job import Duals, Outcome
from coindrv.contract.settings import Settings
from coindrv.contract.status import ENDINGS, Stop
from coindrv.engines.table import SOLVERS
from coindrv.verify.combine import combined
from coindrv.verify.verdict import judge
from tests.support import KNAPSACK_LP, write

BEST, GOOD, HEAVY = np.array(
    [[0.0, 1, 1, 1], [1, 1, 0, 0], [1, 1, 1, 1]]
)  # worth 21, 19, and too heavy
TRIGGERS = ("optimal solution", "Optimal Solution Found", "infeasible", "unbounded")


def judged(outcome, earlier=(), solver="scip", **options):
    outcome.engine, settings = solver, Settings(SOLVERS[solver]).changed(options)
    return judge(nlio.read(write("k.lp", KNAPSACK_LP)), settings, outcome, earlier)


@pytest.mark.parametrize(
    ("outcome", "earlier", "code", "objective"),
    [
        (Outcome(Stop.OPTIMAL, "optimal solution", HEAVY, 29, 29), [], 520, None),
        (Outcome(Stop.OPTIMAL, "optimal solution", HEAVY, 29, 29), [GOOD], 520, 19),
        (Outcome(Stop.OPTIMAL, "optimal solution", BEST * 0.9, 18.9, 18.9), [], 520, None),
        (Outcome(Stop.OPTIMAL, "optimal solution", GOOD, 21, 21), [], 400, 19),
        (Outcome(Stop.OPTIMAL, "optimal solution", GOOD, 19, 21), [], 400, 19),
        (Outcome(Stop.OPTIMAL, "optimal solution", BEST, 21, 19), [], 400, 21),
        (
            Outcome(
                Stop.OPTIMAL,
                "optimal solution",
                BEST,
                21,
                21,
                duals=Duals(np.zeros(1), residual=0.1),
            ),
            [],
            400,
            21,
        ),
        (Outcome(Stop.OPTIMAL, "optimal solution"), [], 470, None),
        (Outcome(Stop.INFEASIBLE, "infeasible"), [GOOD], 400, 19),
    ],
)
def test_a_false_claim_is_downgraded(outcome, earlier, code, objective):
    result = judged(outcome, earlier)
    assert (result.solve_result_num, result.objective) == (code, objective)
    assert not any(words in result.to_solution().message for words in TRIGGERS)
    assert outcome.words in result.notes[0]


@pytest.mark.parametrize(("cutoff", "code"), [(19, 0), (20, 470), (22, 475), (23, 475)])
def test_only_the_bound_shows_that_nothing_beats_a_cutoff(cutoff, code):
    outcome = Outcome(Stop.OPTIMAL, "optimal solution", GOOD, 19, 22)
    assert judged(outcome, optcr=0.2, cutoff=cutoff).solve_result_num == code


@pytest.mark.parametrize("is_global", [True, False])
def test_a_local_search_says_so_at_a_cutoff(is_global):
    result = judged(Outcome(Stop.OPTIMAL, "", GOOD, 19, is_global=is_global), cutoff=20)
    assert (result.solve_result_num, "locally" in result.message) == (475, not is_global)


@pytest.mark.parametrize("stop", [Stop.UNPROVEN, Stop.TIME])
def test_a_solver_that_gave_up_does_not_hide_that_another_reached_the_cutoff(stop):
    results = [judged(Outcome(each), cutoff=22) for each in (stop, Stop.CUTOFF)]
    assert combined(results).solve_result_num == 475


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
