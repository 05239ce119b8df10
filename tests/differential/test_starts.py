"""A start may change the way, but no claim and no bound along it. DIFFERENTIAL sets the runs."""

import gc
import itertools
import math
import random
import subprocess
import sys
import time
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

import nlio
from coindrv.contract.job import Listener
from coindrv.contract.settings import Settings
from coindrv.engines.fit import other_solvers
from coindrv.engines.table import SOLVERS
from coindrv.process.inside import send
from coindrv.run.child.engine import new_job
from coindrv.supervise.watch import Watch
from nlio.arrays import Sparse
from nlio.model import Objective, linear_model
from tests.differential import draws
from tests.differential.test_differential import FIRST_SEED, RUNS, false_claim, is_reached, room_for
from tests.support import ALGORITHMS, solve, write_nl

KINDS = ("partial", "infeasible", "poor", "optimal", "fractional")
DISCRETE = [draws.mip, draws.fixed_charge, draws.sequence, draws.budget, draws.wedge]
DISCRETE += [draws.lot_size, draws.targets, draws.squares]
# In a process of its own, as HiGHS's threads must not be in one that forks.
PLAIN_HIGHS = """
import highspy
highs = highspy.Highs()
highs.setOptionValue("output_flag", False)
highs.setOptionValue("mip_rel_gap", 0)
highs.readModel("plants.mps")
highs.run()
assert highs.getModelStatus().name == "kOptimal"
print(highs.getObjectiveValue(), *highs.getSolution().col_value)
"""


def start_of(kind, rng, model, best, poor):
    """`best` and `poor` are feasible, where the model has such points."""
    chosen = np.array([rng.random() < 0.5 for _ in best])
    return {
        "partial": np.where(chosen, poor, np.nan),
        "infeasible": np.where(model.integer & chosen, model.col_lower, best),
        "poor": poor,
        "optimal": best,
        "fractional": poor - 0.4 * (model.integer & chosen),
    }[kind]


def tiny(rng):
    """One of the draws, whose answer is exact. Its starts need not be what their names say."""
    family = rng.choice(DISCRETE)
    drawn = draws.written(family.__name__, family(rng), rng, in_other_units=False)
    model = nlio.read(write_nl(drawn.model))
    lower, upper = np.maximum(model.col_lower, -9), np.minimum(model.col_upper, 9)
    poor = np.array([rng.choice(ends) for ends in zip(lower, upper, strict=True)])
    found = solve(model, "scip", reslim=10)
    return drawn, model, poor if found.objective is None else found.x, poor


def plants(rng):
    """Plants to open, and whom they serve. With half of them given, the rest takes a search."""
    count, clients, sign = rng.randint(10, 16), rng.randint(8, 14), rng.choice((1, -1))
    demands = np.array([rng.randint(5, 35) for _ in range(clients)])
    sizes = np.array([rng.uniform(2, 5) * demands.sum() / count for _ in range(count)]).round()
    served = np.hstack([np.zeros((clients, count)), np.tile(np.eye(clients), count)])
    loads = np.hstack([-np.diag(sizes), np.kron(np.eye(count), demands)])
    costs = [size * rng.uniform(3, 5) + 100 for size in sizes]
    costs += [demand * rng.uniform(1, 9) for _ in sizes for demand in demands]
    width, offset = len(costs), rng.choice((0.0, 500.0, -500.0))
    model = linear_model(
        Sparse.from_dense(np.vstack([served, loads])),
        (np.repeat([1, -np.inf], [clients, count]), np.repeat([1.0, 0], [clients, count])),
        (np.zeros(width), np.ones(width)),
        integer=np.arange(width) < count,
        objectives=(Objective("cost", sign < 0, np.arange(width), sign * np.round(costs), offset),),
    )
    nlio.write(model, "plants.mps")
    said = subprocess.check_output([sys.executable, "-c", PLAIN_HIGHS], text=True, timeout=100)
    answer, *best = map(float, said.splitlines()[-1].split())
    all_open = np.append(np.ones(count), np.repeat(sizes / sizes.sum(), clients))
    return SimpleNamespace(name="plants", answer=answer, unit=1), model, np.array(best), all_open


def has_false_bound(result, drawn):
    """Any that was reported on the way, since a crash or a kill would have made it the last."""
    bounds = [entry[2] for entry in result.history if entry[1] == "bound"]
    return not isinstance(drawn.answer, str) and any(
        result.model.sense * (bound - drawn.answer) > room_for(drawn) for bound in bounds
    )


def runs(family):
    for seed in itertools.count(FIRST_SEED):
        rng, kind = random.Random(seed), KINDS[seed % len(KINDS)]
        drawn, model, best, poor = family(rng)
        model = model.changed(start=start_of(kind, rng, model, best, poor))
        solvers = [name for name in other_solvers(model) if name not in ("ipopt", "piqp")]
        for solver in ("auto", *solvers):
            options = {"algorithm": rng.choice(ALGORITHMS)} if solver == "bonmin" else {}
            limit = rng.choice(({}, {}, {"nodlim": 1}))
            result = solve(model, solver, **options, **limit)
            yield f"{drawn.name} {seed}, {kind}, {solver} {options | limit}", drawn, result, limit


@pytest.mark.parametrize("family", [tiny, plants])
def test_no_start_leads_to_a_false_claim_or_bound(family):
    false, missed, count = [], [], RUNS // 5
    for name, drawn, result, limit in itertools.islice(runs(family), count):
        line = f"{name}: {result.message}, bound {result.bound}; the answer is {drawn.answer}"
        false += [line] * (false_claim(result, drawn) or has_false_bound(result, drawn))
        missed += [line] * (
            not limit and result.solver != "cpsat" and not is_reached(result, drawn)
        )
    print(f"{count} runs, {len(false)} false, {len(missed)} without the answer", *missed, sep="\n")
    assert false == []
    assert len(missed) <= 0.05 * count


@pytest.mark.parametrize("stop", ["optcr", "objective_target"])
def test_the_bound_of_a_starts_completion_is_not_the_models(stop):
    drawn, model, _, all_open = plants(random.Random(3))
    model = model.changed(start=np.where(np.arange(len(all_open)) < 7, all_open, np.nan))
    value = 0.01 if stop == "optcr" else model.evaluate(all_open).objective
    result = solve(model, "auto", **{stop: value})
    assert result.log.count("Solving report") == 2 and not has_false_bound(result, drawn)
    assert result.bound is None or model.sense * (result.bound - drawn.answer) <= 1e-6
    if stop == "optcr":
        assert result.objective == pytest.approx(drawn.answer, rel=0.011)


class _Bounds(Listener):
    def bound(self, value):
        time.sleep(0.03)  # so that the adapter takes the next one for news too
        send("bound", value)


def _scip_to_the_end_of_its_memory(model, scratch):
    settings = Settings(SOLVERS["scip"]).changed({"nodlim": 1})
    job = replace(new_job(model, settings, math.inf, scratch), listener=_Bounds())
    job.solve(job)
    time.sleep(0.03)
    gc.collect()


def test_the_tree_that_scip_frees_gives_no_bound():
    drawn, model, _, _ = plants(random.Random(5005))
    watch = Watch(_scip_to_the_end_of_its_memory, model).wait()
    assert 0.95 * drawn.answer < watch.bound < drawn.answer
