import itertools
import math
import random

import numpy as np
import pyomo.environ as pyo
import pytest

import nlio
from tests.support import (
    ALGORITHMS,
    EXAMPLES,
    TIME_FOR_A_POINT,
    market_split,
    portfolio,
    run,
    solve,
    write,
    write_nl,
)


def random_convex(seed):
    """Three small integers and one continuous y, with the optimum found by enumeration."""
    chance = random.Random(seed)
    a, c = ([[chance.uniform(-2, 2) for _ in range(4)] for _ in range(4)] for _ in range(2))
    limit, sense = chance.uniform(1, 6), chance.choice([1, -1])

    def dot(weights, v):
        return sum(w * x for w, x in zip(weights, v, strict=True))

    def cost(v, lib):
        return (
            (dot(a[0], v) - 1) ** 2
            + (dot(a[1], v) + 2) ** 2
            + lib.exp(0.3 * dot(a[2], v))
            + dot(a[3], v)
            - lib.log(v[3] + 3.5)
        )

    def load(v, lib):
        cross = v[0] * v[0] + v[3] * v[3] - v[0] * v[3]
        return [
            cross + dot(c[0], v),
            lib.sqrt(1 + dot(c[1], v) ** 2) + dot(c[2], v),
            (lib.exp(0.2 * dot(c[3], v)) + 0.1 * v[1] ** 2) ** 2,
        ][seed % 3]

    m = pyo.ConcreteModel()
    m.v = pyo.Var(
        range(4), bounds=(-2, 2), domain=lambda _, k: pyo.Integers if k < 3 else pyo.Reals
    )
    v = list(m.v.values())
    m.burden = pyo.Constraint(expr=load(v, pyo) <= limit)
    m.value = pyo.Var()
    m.definition = pyo.Constraint(expr=m.value == sense * cost(v, pyo))
    m.goal = pyo.Objective(expr=m.value, sense=sense)
    best = math.inf
    for whole in itertools.product(range(-2, 3), repeat=3):
        low, high = -2, 2
        for _ in range(3):  # a grid that closes in on the best feasible y
            y = np.linspace(low, high, 2001)
            costs = np.where(load([*whole, y], np) <= limit, cost([*whole, y], np), np.inf)
            k = int(np.argmin(costs))
            low, high, best = y[max(k - 1, 0)], y[min(k + 1, 2000)], min(best, costs[k])
    return write_nl(m), sense * best


@pytest.mark.parametrize("seed", range(12))
def test_all_algorithms_agree_with_enumeration(seed):
    model, expected = random_convex(seed)
    for algorithm in ALGORITHMS:
        result = solve(model, "bonmin", algorithm=algorithm, optcr=1e-6)
        assert (result.status, result.objective) == (
            "optimal",
            pytest.approx(expected, rel=1e-5, abs=2e-5),
        ), algorithm


def plant_optimum():
    """By enumeration: the feeds of the built reactors follow from one price, found by bisection."""
    reactors, best = [(6, 2.0, 4), (11, 3.2, 8), (19, 4.5, 14), (3, 1.1, 5)], math.inf
    for built in (
        list(itertools.compress(reactors, mask)) for mask in itertools.product((0, 1), repeat=4)
    ):
        low, high = 0, 1000
        for _ in range(60):
            feeds = [min(max((low + high) / 2 * factor - 1, 0), most) for _, factor, most in built]
            enough = (
                sum(r[1] * math.log1p(feed) for r, feed in zip(built, feeds, strict=True)) >= 12
            )
            low, high = (low, (low + high) / 2) if enough else ((low + high) / 2, high)
        if high < 1000:
            best = min(best, sum(r[0] for r in built) + 1.5 * sum(feeds))
    return best


@pytest.mark.parametrize(
    "options",
    [
        *({"algorithm": name} for name in ALGORITHMS),
        *({"algorithm": "B-OA", "milp_subsolver": name} for name in ("Cbc_D", "Cbc_Par", "HiGHS")),
        {"algorithm": "B-BB", "backend": "library"},
    ],
    ids=str,
)
def test_the_example(options):
    result = solve(EXAMPLES / "plant.nl", "bonmin", **options)
    assert (result.status, result.objective) == ("optimal", pytest.approx(plant_optimum()))
    assert options.get("backend", "builtin") in result.log


def test_the_command_of_the_readme():
    write("coinbonmin.op2", "bonmin.algorithm B-OA\n")
    write("model.nl", (EXAMPLES / "plant.nl").read_text())
    assert "Bonmin B-OA" in run("bonmin", "model.nl", "optfile=2").stdout
    assert nlio.read("model.nl").evaluate(
        nlio.read_sol("model.sol").primals
    ).objective == pytest.approx(plant_optimum())


@pytest.mark.parametrize("algorithm", ["B-OA", "B-QG", "B-Hyb", "B-Ecp"])
def test_the_librarys_unreliable_algorithms_prove_nothing(algorithm):
    result = solve(EXAMPLES / "plant.nl", "bonmin", algorithm=algorithm, backend="library")
    assert (result.solve_result_num, "optimal" in result.message) == (400, False)


@pytest.mark.long
def test_the_builtin_back_end_takes_over_when_the_library_dies():
    import subprocess

    from tests.supervise.test_supervision import engine_of
    from tests.support import COINDRV

    command = [
        COINDRV,
        "bonmin",
        market_split(),
        "backend=library",
        f"reslim={2 * TIME_FOR_A_POINT}",
    ]
    with subprocess.Popen(
        command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True
    ) as process:
        assert any("NLP0014I" in line for line in process.stdout)
        engine_of(process).kill()
        process.communicate()
    solution = nlio.read_sol("split.sol")
    assert (process.returncode, solution.code, "builtin" in solution.message) == (0, 402, True)


def hyperbola():
    """x y >= 5 is a convex set, though not written as one. The best whole points sum to 5."""
    m = pyo.ConcreteModel()
    m.x, m.y = (pyo.Var(domain=pyo.Integers, bounds=(1, 6), initialize=4) for _ in range(2))
    m.area = pyo.Constraint(expr=m.x * m.y >= 5)
    m.cost = pyo.Objective(expr=m.x + m.y)
    return m


@pytest.mark.long
@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_claims_without_convexity(algorithm):
    local = solve(write_nl(hyperbola()), "bonmin", algorithm=algorithm)
    assert (local.status, local.bound, local.objective >= 5) == ("locally_optimal", None, True)
    m = hyperbola()
    m.prime = pyo.Constraint(expr=m.x * m.y == 7)
    assert solve(write_nl(m), "bonmin", algorithm=algorithm).status == "locally_infeasible"


def test_assume_convex():
    assumed = solve(write_nl(hyperbola()), "bonmin", assume_convex="yes")
    assert (assumed.status, assumed.objective, assumed.bound) == (
        "optimal",
        5,
        pytest.approx(5, abs=1e-3),
    )


@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_sets_without_bounds_and_infeasible_and_unbounded_models(algorithm):
    def outcome(text):
        result = solve(
            write("m.lp", text.replace(";", "\n") + "\nend"), "bonmin", algorithm=algorithm
        )
        return result.status, result.objective

    # The squares are centred on (1, 2, 3); the set keeps the best one or two, and zeroes the rest.
    squares = "min;14 - 2 x - 4 y - 6 z + [ 2 x^2 + 2 y^2 + 2 z^2 ] / 2;sos;"
    assert outcome(squares + "S1:: x:1 y:2 z:3") == ("optimal", pytest.approx(5, abs=1e-4))
    assert outcome(squares + "S2:: y:1 x:2 z:3") == ("optimal", pytest.approx(4, abs=1e-4))
    assert outcome("min;x;st;-x - y + [ x^2 + y^2 ] <= -0.1;general;x y") == ("infeasible", None)
    assert outcome("max;z + x;st;[ x^2 ] - z <= 0;binary;x")[0] == "unbounded"


@pytest.mark.long
@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_limits_and_cutoff(algorithm):
    best = solve(portfolio(), "scip").objective
    assert (
        solve(portfolio(), "bonmin", algorithm=algorithm, cutoff=best - 0.01).solve_result_num
        == 475
    )
    assert solve(
        portfolio(), "bonmin", algorithm=algorithm, cutoff=best + 0.01
    ).objective == pytest.approx(best, rel=1e-4)
    result = solve(market_split(), "bonmin", algorithm=algorithm, nodlim=30)
    assert (result.solve_result_num, result.bound) == (404, pytest.approx(0, abs=1e-5))


@pytest.mark.long
@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_a_time_limit_keeps_the_point_and_the_bound(algorithm):
    result = solve(market_split(), "bonmin", algorithm=algorithm, reslim=TIME_FOR_A_POINT)
    assert (result.solve_result_num, result.bound) == (402, pytest.approx(0, abs=1e-5))


@pytest.mark.long
def test_an_unsolved_nlp_is_never_a_proof():
    for behaviour in ("stop", "fathom"):
        result = solve(
            EXAMPLES / "plant.nl",
            "bonmin",
            algorithm="B-BB",
            iteration_limit=990,  # later, the cuts of B-OA prove what no NLP can
            max_resto_iter=0,
            tol=1e-30,
            acceptable_iter=0,
            acceptable_tol=1e-30,
            nlp_failure_behavior=behaviour,
        )
        assert result.solve_result_num in (400, 470)
        assert result.bound is None or result.bound <= plant_optimum() + 1e-6


@pytest.mark.parametrize(
    ("options", "algorithm"),
    [
        ({}, "B-Ecp"),
        ({"Gomory_cuts": 1}, "B-Ecp"),
        ({"defaults": "classic"}, "B-BB"),
        ({"warm_start": "none"}, "B-BB"),
        ({"max_dive_depth": 5}, "B-BB"),
        ({"backend": "library"}, "B-BB"),
    ],
    ids=str,
)
def test_the_algorithm_for_a_convex_model(options, algorithm):
    result = solve(EXAMPLES / "plant.nl", "bonmin", **options)
    assert (result.engine.split()[1], result.warnings) == (algorithm, [])
    assert ("B-Ecp  (the model is convex)" in result.log) == (algorithm == "B-Ecp")


def test_a_nonconvex_model_keeps_branch_and_bound():
    result = solve(write_nl(hyperbola()), "bonmin", Gomory_cuts=1)
    assert "Gomory_cuts is not used by the algorithm B-BB" in result.warnings[0]


@pytest.mark.parametrize("algorithm", ["B-OA", "B-Ecp"])
def test_many_switched_squares(algorithm):
    """Open sites share a client's demand in inverse proportion to their costs."""
    chance, sites, clients = random.Random(5), range(6), range(30)
    rent = [chance.uniform(5, 30) for _ in sites]
    cost = [[chance.uniform(1, 20) for _ in clients] for _ in sites]
    m = pyo.ConcreteModel()
    m.open, m.x = pyo.Var(sites, domain=pyo.Binary), pyo.Var(sites, clients, bounds=(0, 1))
    m.switch = pyo.Constraint(sites, clients, rule=lambda m, i, j: m.x[i, j] <= m.open[i])
    m.demand = pyo.Constraint(clients, rule=lambda m, j: sum(m.x[:, j]) == 1)
    squares = sum(cost[i][j] * m.x[i, j] ** 2 for i, j in m.x)
    m.goal = pyo.Objective(expr=squares + sum(rent[i] * m.open[i] for i in sites))
    best = min(
        sum(rent[i] for i in used) + sum(1 / sum(1 / cost[i][j] for i in used) for j in clients)
        for count in sites
        for used in itertools.combinations(sites, count + 1)
    )
    result = solve(write_nl(m), "bonmin", algorithm=algorithm)
    assert (result.status, result.objective) == ("optimal", pytest.approx(best, rel=1e-4))
