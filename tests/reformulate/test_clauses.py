"""Clauses of linear comparisons and alldiff, which are rewritten with whole arrays."""

import itertools
import operator
import random

import numpy as np
import pytest

import nlio
from coindrv.reformulate.logic import with_binaries
from tests.reformulate.test_logic import COMPARISONS, Draws, logical_nl
from tests.support import MIP_SOLVERS, nl_text, run, run_json, solve, write

BOUNDS = [(0, 3), (0, 1), (-2, 2), (1, 4)]


class Clauses(Draws):
    """The first variable is continuous. It meets only whole numbers, so halves show all cases."""

    def comparison(self):
        pick = self.chance.choice
        code, (i, j) = pick(list(COMPARISONS)), self.chance.sample(range(4), 2)
        weight = 1 if i == 0 else pick([1, 1, -2, 3])
        left = self.join("o2", operator.mul, self.constant(weight), (f"v{i}", lambda x: x[i]))
        right = self.constant(self.chance.randint(-2, 4))
        if self.chance.random() < 0.4:
            right = self.join("o0", operator.add, right, (f"v{j}", lambda x: x[j]))
        found = self.join(f"o{code}", COMPARISONS[code], left, right)
        return self.join("o34", operator.not_, found) if self.chance.random() < 0.3 else found

    def rule(self, shared):
        parts = [self.chance.choice([shared, *[self.comparison()] * 3]) for _ in range(3)]
        return self.chance.choice(
            [
                self.join("o71;3", lambda *t: any(t), *parts),
                self.join("o20", lambda a, b: a or b, *parts[:2]),
                self.join("o34;o21", lambda a, b: not (a and b), *parts[:2]),
                self.join("o72", lambda c, a, b: a if c else b, *parts),
                parts[0],
            ]
        )


def agrees(seed):
    draws = Clauses(seed)
    shared = draws.comparison()
    rules = [draws.rule(shared) for _ in range(4)]
    costs = [draws.chance.randint(-3, 3) for _ in BOUNDS[1:]]
    goal = "o54;3;" + ";".join(f"o2;n{c};v{j}" for j, c in enumerate(costs, 1))
    axes = [np.arange(0, 3.5, 0.5), *(range(low, high + 1) for low, high in BOUNDS[1:])]
    points = [x for x in itertools.product(*axes) if all(holds(x) for _, holds in rules)]
    expected = min((np.dot(costs, x[1:]) for x in points), default=None)
    path = logical_nl(BOUNDS, goal, *(text for text, _ in rules), integers=3)
    result = solve(path, MIP_SOLVERS[seed % len(MIP_SOLVERS)], optcr=0)
    assert result.status == ("infeasible" if expected is None else "optimal"), result.message
    assert result.objective == pytest.approx(expected)


@pytest.mark.parametrize("seed", range(20))
def test_random_clauses_agree_with_enumeration(seed):
    agrees(seed)


@pytest.mark.long
@pytest.mark.parametrize("seed", range(20, 200))
def test_more_random_clauses(seed):
    agrees(seed)


def all_different(size, name="m.nl"):
    """The least of the sum of (k + 1) x[k] gives the largest weight the smallest value."""
    goal = f"o54;{size};" + ";".join(f"o2;n{k + 1};v{k}" for k in range(size))
    rule = f"o74;{size};" + ";".join(f"v{k}" for k in range(size))
    return logical_nl([(1, size)] * size, goal, rule, integers=size, name=name)


def test_alldiff_is_an_assignment():
    size = 250
    rewritten = with_binaries(nlio.read(all_different(size)), 1e-4).model
    assert (rewritten.num_cols, rewritten.num_rows) == (size + size**2, 3 * size)
    assert not len(rewritten.indicators.rows)
    assert run_json("highs", all_different(40))["objective"] == 40 * 41 * 42 / 6


@pytest.mark.parametrize("size", range(2, 12))
def test_alldiff_compares_every_pair(size):
    model = nlio.read(all_different(size))
    for pair in [(), *itertools.combinations(range(size), 2)]:
        x = np.arange(1.0, size + 1)
        x[list(pair)] = 0
        assert model.evaluator.node_values(x)[model.logical[0]] == (not pair)


def test_nested_counts_share_their_operands():
    depth, text = 40, "v0"
    for _ in range(depth):
        text = f"o60;3;{text};v1;v2"
    path = logical_nl([(0, 3)] * 3, f"o0;{text};v0", integers=3, sense=1)
    assert len(nlio.read(path).expressions) < 20 * depth

    def objective(x):
        value = x[0]
        for _ in range(depth):
            value = x[1:].count(value)
        return value + x[0]

    expected = max(map(objective, itertools.product(range(4), repeat=3)))
    assert solve(path, "highs").objective == expected


def test_shared_operands_among_defined_variables():
    first = "V2 0 0;o60;3;o0;v0;n1;v1;n2"  # how many of y and 2 equal x + 1
    second = "V3 1 0;2 3;o60;3;o0;v2;v0;v1;n3"  # 3 first, and how many of y and 3 equal first + x
    goal = "O0 0;o0;v3;o60;2;o0;v3;n-1;v1"
    model = nlio.read(write("d.nl", nl_text(f"{first};{second};{goal};b;3;3", 2, defined=2)))
    for x, y in itertools.product(range(5), repeat=2):
        one = [y, 2].count(x + 1)
        two = 3 * one + [y, 3].count(one + x)
        assert model.evaluate(np.array([x, y], float)).objective == two + (two - 1 == y)


def test_growth_beyond_the_limits_is_refused():
    assert "more than 1,000,000 pairs" in run("highs", all_different(1600)).stderr
    count = 11_000  # integers with 200 values each
    chance = random.Random(0)
    rules = [f"o20;o24;v{k};n5;o24;v{k};n{chance.randint(6, 99)}" for k in range(count)]
    done = run("highs", logical_nl([(0, 199)] * count, "n0", *rules, integers=count))
    assert done.returncode == 2
    assert "more than 2,000,000 added variables" in done.stderr
