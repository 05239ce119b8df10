"""Points on nonconvex models with integers: for Bonmin's own search, and beside SCIP's."""

import itertools
import random
import time

import numpy as np
import pyomo.environ as pyo
import pytest

import nlio
from coindrv.analysis.convexity import Convexity
from coindrv.heuristics.tabu_search import tabu_search_for
from tests.support import nonlinear, processes_in, run_json, solve, write_nl


def random_polynomial(seed, size=10):
    """With a choice of one in three, a budget, and the objective as a variable, as GAMS has it."""
    chance = random.Random(seed)
    terms = [(chance.uniform(-5, 5), chance.choices(range(size), k=k % 4 + 1)) for k in range(30)]
    weights, sense = [chance.randint(1, 9) for _ in range(size)], chance.choice([1, -1])

    def parts(x):
        cost = sum(weight * np.prod([x[j] for j in columns]) for weight, columns in terms)
        return cost, sum(x[:3]), sum(w * v for w, v in zip(weights, x, strict=True))

    m = pyo.ConcreteModel()
    m.x, m.value = pyo.Var(range(size), domain=pyo.Binary), pyo.Var()
    cost, chosen, spent = parts(list(m.x.values()))
    m.rows = pyo.ConstraintList()
    for row in (2 * m.value == cost, chosen == 1, spent <= 22):
        m.rows.add(row)
    m.goal = pyo.Objective(expr=m.value, sense=sense)
    points = map(parts, itertools.product((0, 1), repeat=size))
    best = min(sense * cost / 2 for cost, chosen, spent in points if chosen == 1 and spent <= 22)
    return nlio.read(write_nl(m)), sense * best


@pytest.mark.parametrize("seed", range(8))
def test_flips_agree_with_enumeration(seed):
    model, expected = random_polynomial(seed)
    x = tabu_search_for(model, Convexity(model).box, 0).walk(200, bool)
    fixed = (np.where(model.integer, x, end) for end in (model.col_lower, model.col_upper))
    result = solve(
        model.changed(**dict(zip(("col_lower", "col_upper"), fixed, strict=True))), "scip"
    )
    assert result.objective == pytest.approx(expected, abs=1e-5)


def sequence(size):
    """Low autocorrelation. Mertens (1996) gives the least energy: 26 for 20 signs."""
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(size), domain=pyo.Binary)
    s = [2 * x - 1 for x in m.x.values()]
    shifts = (sum(s[i] * s[i + k] for i in range(size - k)) for k in range(1, size))
    m.energy = pyo.Objective(expr=sum(shift**2 for shift in shifts))
    return write_nl(m)


@pytest.mark.long
@pytest.mark.parametrize("threads", [1, 2])
def test_auto_has_the_best_point_long_before_scip_has_a_proof(threads, tmp_path):
    started = time.monotonic()
    result = run_json(sequence(20), "reslim=8", f"threads={threads}")
    assert (result["solver"], result["solve_result_num"], result["warnings"]) == ("scip", 402, [])
    assert (result["bound"] or 0) < result["objective"] == 26
    assert (processes_in(tmp_path), time.monotonic() - started < 30) == ([], True)


@pytest.mark.long
@pytest.mark.parametrize("threads", [1, 2])
def test_without_a_time_limit_a_run_can_be_repeated(threads):
    first, again = (run_json(sequence(10), "nodlim=150", f"threads={threads}") for _ in range(2))
    for key in ("variables", "bound", "nodes"):
        assert first[key] == again[key]


def test_scip_uses_a_second_core_only_for_that():
    assert "cannot use threads" in solve(sequence(4), "scip", threads=2).warnings[0]


def test_one_failed_root_is_not_the_end():
    # From x = 0, Ipopt stops at a local minimum of the violation. The row holds from x = 4 on.
    model = nonlinear(
        [(-1, 6), (0, 9, "integer")],
        lambda x, k: x + k,
        lambda x, k: (x * x + 0.1) * (x - 4) >= 0,
        lambda x, k: k >= x + 0.5,
    )
    result = solve(nlio.read(model).changed(start=np.array([0.0, 1])), "bonmin")
    assert "No point so far" in result.log
    assert (result.status, result.objective) == ("locally_optimal", pytest.approx(9))
