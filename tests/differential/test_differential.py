"""Every engine on drawn models with exact answers. DIFFERENTIAL sets the runs on each axis."""

import itertools
import os
from types import SimpleNamespace

import pytest

import nlio
from coindrv import Refusal
from coindrv.engines.fit import other_solvers
from coindrv.engines.table import SOLVERS
from tests.differential.draws import case
from tests.differential.edges import at_an_edge
from tests.differential.untidy import with_dirt
from tests.support import ALGORITHMS, solve, write_nl

RUNS = int(os.environ.get("DIFFERENTIAL", 100))
FIRST_SEED = int(os.environ.get("DIFFERENTIAL_SEED", 0))
PARTS = 2  # so that both cores have work
LOCAL_SOLVERS = [name for name, solver in SOLVERS.items() if solver.is_local]
NONCONVEX = ("tiny_product", "dissociation", "pipeline")
TOLERANCE = 2e-4  # twice the default gap


def false_claim(result, drawn):
    answer, sense = drawn.answer, result.model.sense
    if result.status in ("infeasible", "unbounded"):
        return result.status != answer
    if isinstance(answer, str):
        refuted = result.objective if answer == "infeasible" else result.bound
        return result.status == "optimal" or refuted is not None
    room = room_for(drawn)
    return bool(
        (result.bound is not None and sense * (result.bound - answer) > room)
        or (result.objective is not None and sense * (answer - result.objective) > room)
        or (result.status == "optimal" and abs(result.objective - answer) > room)
    )


def room_for(drawn):
    """No absolute floor: an answer of zero is compared in the unit that the objective was given."""
    return TOLERANCE * max(abs(drawn.answer), 1e-2 * drawn.unit)


def is_reached(result, drawn):
    if isinstance(drawn.answer, str):
        return result.status == drawn.answer
    # An interior point of a degenerate QP with penalties may have no duals that prove it.
    is_local = "structured_qp" in drawn.name or (
        drawn.name.startswith(NONCONVEX) and result.solver in LOCAL_SOLVERS
    )
    ends = ("optimal", "locally_optimal") if is_local else ("optimal",)
    return result.status in ends and abs(result.objective - drawn.answer) <= room_for(drawn)


def in_other_units(seed):
    drawn = case(seed)
    return drawn, nlio.read(write_nl(drawn.model))


def runs(axis, seeds):
    for seed in seeds:
        drawn, model = axis(seed)
        for solver in (*other_solvers(model), "auto"):
            options = {"algorithm": ALGORITHMS[seed % 5]} if solver == "bonmin" else {}
            try:
                yield drawn, solver, solve(model, solver, reslim=10, **options)
            except Refusal as refusal:  # no claim, and no answer either
                nothing = dict.fromkeys(("objective", "bound", "status"))
                nothing["solver"] = solver
                yield drawn, solver, SimpleNamespace(model=model, message=refusal, **nothing)


@pytest.mark.parametrize("part", range(PARTS))
@pytest.mark.parametrize("axis", [in_other_units, with_dirt, at_an_edge])
def test_no_claim_is_false_and_nearly_all_runs_reach_the_answer(axis, part):
    false, missed, count = [], [], RUNS // PARTS
    seeds = (seed for seed in itertools.count(FIRST_SEED) if seed // 8 % PARTS == part)
    for drawn, solver, result in itertools.islice(runs(axis, seeds), count):
        line = f"{drawn.name}, {solver}: {result.message}; the answer is {drawn.answer}"
        false += [line] * false_claim(result, drawn)
        missed += [line] * (solver != "cpsat" and not is_reached(result, drawn))
    print(
        f"{count} runs, {len(false)} false claims, {len(missed)} without the answer",
        *missed,
        sep="\n",
    )
    assert false == []
    assert len(missed) <= 0.05 * count
