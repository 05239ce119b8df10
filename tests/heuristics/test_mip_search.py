"""The search for a MIP's points beside HiGHS."""

import math
import time

import numpy as np
import pyomo.environ as pyo
import pytest

import nlio
from benchmarks import large_lps
from coindrv.analysis.intervals import column_box
from coindrv.contract.settings import Settings
from coindrv.engines.table import SOLVERS
from coindrv.engines.table import part_of as engines_part
from coindrv.heuristics.ground import Ground
from coindrv.heuristics.host import Host
from coindrv.heuristics.moves import MOVES
from coindrv.heuristics.neighbourhoods import Neighbourhoods, part_of
from coindrv.heuristics.propagation import fix_and_propagate
from coindrv.options.resolve import Resolved
from coindrv.run.child.engine import new_job
from coindrv.run.child.main import Role
from coindrv.run.parent.attempt import Attempt
from coindrv.supervise.console import Console
from coindrv.supervise.watch import Watch
from tests.support import multi_knapsack, solve, write_nl


def with_integers(kind, size, is_integer):
    model = kind(size, np.random.default_rng(5))
    return model.changed(integer=is_integer(model))


def sites(size=0.35):
    return with_integers(large_lps.location, size, lambda model: model.col_upper == 1)


def by_moves_alone(model, **options):
    settings = Settings(SOLVERS["highs"]).changed({"multistart": 8, "retry": False} | options)
    attempt = Attempt(model, Resolved(settings, [], []), time.monotonic())
    return attempt.result(attempt.start(Console(), False, Role(runs_moves=True)).wait())


def test_the_moves_give_a_point_and_the_relaxations_bound():
    result, relaxed = by_moves_alone(model := sites(0.05)), solve(model, "cbc", relax=1)
    assert result.bound == pytest.approx(relaxed.objective, rel=1e-7)
    assert result.objective == pytest.approx(solve(model, "cbc").objective, rel=0.05)


@pytest.mark.parametrize("sense", ["min", "max"])
def test_a_rounding_that_meets_the_bound_ends_the_run(sense):
    """With whole supplies and demands, each vertex of a transport problem is whole."""
    model = with_integers(large_lps.transport, 0.35, lambda model: np.ones(model.num_cols, bool))
    whole = {"row_lower": np.floor(model.row_lower), "row_upper": np.ceil(model.row_upper)}
    model = model.changed(col_upper=np.full(model.num_cols, 20.0), **whole)
    result, relaxed = by_moves_alone(model, sense=sense), solve(model, "cbc", relax=1, sense=sense)
    assert (result.status, result.objective) == (
        "optimal",
        pytest.approx(relaxed.objective, rel=1e-9),
    )


def test_a_cutoff_holds_for_our_points_too():
    nlio.write(sites(), "model.mps")
    result = solve("model.mps", "auto", cutoff=1)
    assert (result.solve_result_num, result.objective) == (475, None), result.log


@pytest.mark.parametrize("seed", range(5))
def test_a_part_has_the_values_of_the_whole(seed):
    random, model = np.random.default_rng(seed), sites(0.02)
    around, x = (
        Neighbourhoods(model, column_box(model), random),
        random.uniform(0, 1, model.num_cols),
    )
    free = around.with_continuous(around.ball(model.integer, model.integer, 4, is_narrow=seed % 2))
    assert (free & model.integer).sum() == 4
    part, moved = part_of(model, x, free), np.where(free, random.uniform(0, 1, len(x)), x)
    inner, outer = part.evaluate(moved[free]), model.evaluate(moved)
    assert inner.objective == pytest.approx(outer.objective)
    assert part.row_upper - inner.rows == pytest.approx(model.row_upper - outer.rows)


def _gain_of(move, model, host, scratch):
    job = new_job(
        model, Settings(SOLVERS["highs" if host == "highs" else "scip"]), math.inf, scratch
    )
    ground = Ground(engines_part(SOLVERS[host], "host").host_for(job))
    assert ground.host.offer(np.zeros(model.num_cols)) and move.applies(ground)
    move.make(ground)
    return ground.incumbent.objective


@pytest.mark.parametrize("host", ["highs", "bonmin"])
@pytest.mark.parametrize("move", [m for m in MOVES if m.needs is Host], ids=lambda m: m.name)
def test_a_general_move_fills_an_empty_knapsack_linear_or_not(move, host):
    m = pyo.ConcreteModel()
    m.x, m.y = pyo.Var(range(210), domain=pyo.Binary), pyo.Var(bounds=(0, 9))
    m.room = pyo.Constraint(expr=sum(m.x.values()) + (m.y if host == "highs" else m.y**2) <= 5)
    m.worth = pyo.Objective(expr=sum(m.x.values()), sense=pyo.maximize)
    watch = Watch(_gain_of, move, nlio.read(write_nl(m)), host).wait()
    assert watch.value == pytest.approx(5)


@pytest.mark.long
def test_without_a_time_limit_the_search_can_be_repeated():
    path = multi_knapsack(60, 10)
    first, second = (solve(path, "auto", reslim=math.inf, nodlim=6000) for _ in range(2))
    assert np.array_equal(first.x, second.x) and first.nodes == second.nodes


def _by_propagation(model, scratch):
    job = new_job(model, Settings(SOLVERS["highs"]), math.inf, scratch)
    ground, fixed = Ground(engines_part(SOLVERS["highs"], "host").host_for(job)), []
    ground.host.solve_fixed = fixed.append
    fix_and_propagate(ground)
    return fixed[0]


def test_propagation_alone_fills_a_timetable():
    m, sides = pyo.ConcreteModel(), range(12)
    m.x, m.rows = pyo.Var(sides, sides, domain=pyo.Binary), pyo.ConstraintList()
    for k in sides:
        m.rows.add(sum(m.x[k, :]) == 1)
        m.rows.add(sum(m.x[:, k]) == 1)
    m.cost = pyo.Objective(expr=sum((i * j % 7) * x for (i, j), x in m.x.items()))
    model = nlio.read(write_nl(m))
    assert (model.evaluate(Watch(_by_propagation, model).wait().value).rows == 1).all()
