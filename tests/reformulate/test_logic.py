"""Logical constraints and if-then-else, through every engine that takes integers."""

import itertools
import math
import operator
import random

import numpy as np
import pyomo.environ as pyo
import pytest

import nlio
from coindrv import Refusal
from tests.support import MIP_SOLVERS, one_variable, run, solve, write, write_nl

COMPARISONS = dict(
    zip(
        (22, 23, 24, 28, 29, 30),
        map(vars(operator).get, ("lt", "le", "eq", "ge", "gt", "ne")),
        strict=True,
    )
)
COUNTS = dict(
    zip((62, 63, 66, 67, 68, 69), map(COMPARISONS.get, (23, 28, 24, 29, 22, 30)), strict=True)
)
CONNECTIVES = {20: lambda a, b: a or b, 21: lambda a, b: a and b, 73: lambda a, b: a == b}


def logical_nl(bounds, objective, *logical, integers=0, sense=0, name="m.nl"):
    """Expressions are in prefix order, with ; for a new line. The last columns are integers."""
    width = len(bounds)
    lines = [
        f"g3 1 1 0; {width} 0 1 0 0 {len(logical)}; 0 1; 0 0; {width} {width} {width}; 0 0 0 1",
        f" 0 0 {integers} 0 0; 0 0; 0 0; 0 0 0 0 0",
        *(f"L{k};{text}" for k, text in enumerate(logical)),
        f"O0 {sense};{objective};b",
        *("3" if span is None else "0 {} {}".format(*span) for span in bounds),
    ]
    return write(name, ";".join(lines).replace(";", "\n") + "\n")


class Draws:
    """Random expressions, each as its text and as a Python function of the point."""

    def __init__(self, seed):
        self.chance = random.Random(seed)

    def join(self, head, function, *parts):
        text = ";".join([head, *(text for text, _ in parts)])
        return text, lambda x: function(*(value(x) for _, value in parts))

    def constant(self, value):
        return f"n{value}", lambda _: value

    def variable(self):
        j = self.chance.randrange(4)
        return f"v{j}", lambda x: x[j]

    def count(self, depth):
        return self.join("o59;3", lambda *t: sum(t), *(self.truth(depth - 1) for _ in range(3)))

    def number(self, depth):
        kind, below = self.chance.randrange(8 if depth > 0 else 4), depth - 1
        if kind < 3:
            return self.variable() if kind else self.constant(self.chance.randint(-2, 3))
        if kind == 3:
            weight = self.constant(self.chance.choice([-2, 0.5, 1.5, 3]))
            return self.join("o2", operator.mul, weight, self.variable())
        if kind == 4:
            return self.join("o1", operator.sub, self.number(below), self.number(below))
        if kind == 5:
            parts = self.truth(below), self.number(below), self.number(below)
            return self.join("o35", lambda c, a, b: a if c else b, *parts)
        if kind == 6:
            return self.count(depth)
        return self.join(
            "o60;4", lambda v, *rest: rest.count(v), *(self.number(0) for _ in range(4))
        )

    def truth(self, depth):
        kind, below, pick = (
            self.chance.randrange(9 if depth > 0 else 1),
            depth - 1,
            self.chance.choice,
        )
        if kind < 2:
            code = pick(list(COMPARISONS))
            return self.join(f"o{code}", COMPARISONS[code], self.number(below), self.number(below))
        if kind < 4:
            code = pick(list(CONNECTIVES))
            return self.join(f"o{code}", CONNECTIVES[code], self.truth(below), self.truth(below))
        if kind == 4:
            return self.join("o34", operator.not_, self.truth(below))
        if kind == 5:
            parts = (
                self.truth(below),
                self.truth(below),
                pick([self.constant(1), self.truth(below)]),
            )
            return self.join("o72", lambda c, a, b: bool(a if c else b), *parts)
        if kind == 6:
            code = pick(list(COUNTS))
            return self.join(
                f"o{code}", COUNTS[code], self.constant(pick([1, 2])), self.count(depth)
            )
        if kind == 7:
            code, function = pick([(70, all), (71, any)])
            return self.join(
                f"o{code};3", lambda *t: function(t), *(self.truth(below) for _ in range(3))
            )
        code, parts = pick([74, 74, 75]), [self.number(0) for _ in range(3)]
        return self.join(f"o{code};3", lambda *v: (len(set(v)) == 3) == (code == 74), *parts)


def random_model(seed):
    draws, bounds = Draws(seed), [(0, 1), (-2, 2), (1, 4), (0, 3)]
    rules, sense = [draws.truth(depth) for depth in (1, 3)], seed % 2
    goal = draws.join("o54;3", lambda *v: sum(v), *(draws.number(depth) for depth in (0, 0, 3)))
    points = itertools.product(*(range(low, high + 1) for low, high in bounds))
    values = [goal[1](x) for x in points if all(holds(x) for _, holds in rules)]
    path = logical_nl(bounds, goal[0], *(text for text, _ in rules), integers=4, sense=sense)
    return path, (max if sense else min)(values, default=None)


def agrees(seed):
    path, expected = random_model(seed)
    result = solve(path, MIP_SOLVERS[seed % len(MIP_SOLVERS)], optcr=0)
    assert result.status == ("infeasible" if expected is None else "optimal"), result.message
    assert result.objective == pytest.approx(expected)
    assert "margin" not in result.message


@pytest.mark.parametrize("seed", range(20))
def test_random_models_agree_with_enumeration(seed):
    agrees(seed)


@pytest.mark.long
@pytest.mark.parametrize("seed", range(20, 300))
def test_more_random_models(seed):
    agrees(seed)


@pytest.mark.parametrize("seed", range(20))
def test_convert_keeps_the_meaning(seed):
    model = nlio.read(random_model(seed)[0])
    nlio.write(model, "copy.nl", binary=seed % 2)
    copy = nlio.read("copy.nl")
    for x in np.random.default_rng(seed).integers(-1, 4, (20, 4)) * 1.0:
        before, after = (
            m.evaluator.node_values(x[[int(name[1:]) for name in m.all_col_names()]])[
                [*m.logical, m.objective.root]
            ]
            for m in (model, copy)
        )
        assert before.tolist() == after.tolist()


@pytest.mark.parametrize("solver", MIP_SOLVERS)
def test_queens(solver):
    # Of the four solutions for six queens, the first queen stands at most in the fifth column.
    lines = (";".join(f"o0;v{k};n{slope * k}" for k in range(6)) for slope in (-1, 0, 1))
    path = logical_nl([(1, 6)] * 6, "v0", *(f"o74;6;{line}" for line in lines), integers=6, sense=1)
    assert solve(path, solver).objective == 5


@pytest.mark.parametrize("solver", MIP_SOLVERS)
def test_a_strict_comparison_states_its_margin(solver):
    path = logical_nl([(0, 9)], "v0", "o20;o29;v0;n2;o28;v0;n5")
    for options, margin in (({}, 1e-4), ({"margin": 0.25}, 0.25)):
        result = solve(path, solver, **options)
        assert (result.status, result.objective) == ("optimal", pytest.approx(2 + margin, abs=1e-6))
        assert f"margin of {margin:g}" in result.message
    closed = solve(logical_nl([(0, 9)], "v0", "o20;o28;v0;n2;o28;v0;n5"), solver, margin=0.1)
    assert (closed.objective, "margin" in closed.message) == (pytest.approx(2), False)
    assert "margin has no effect" in closed.warnings[0]


@pytest.mark.parametrize("solver", MIP_SOLVERS)
def test_a_discount_from_pyomo(solver):
    # From 10 units on, all cost 2 and not 3. So 10 are cheaper than the 8 that are needed.
    model = one_variable(lambda x: pyo.Expr_if(x >= 10, 2 * x, 3 * x), 8, 50)
    result = solve(write_nl(model), solver)
    assert (result.status, result.objective) == ("optimal", pytest.approx(20))


def test_a_margin_that_is_large_for_the_units():
    # Just above 2e-6 the cost falls from 1 to x.
    path = logical_nl([(0, 9e-6)], "o35;o29;v0;n2e-6;v0;n1")
    assert "set a smaller margin" in solve(path, "scip").warnings[0]
    assert solve(path, "highs", margin=1e-8).objective == pytest.approx(2.01e-6)


@pytest.mark.parametrize("solver", ["scip", "cbc", "bonmin"])
def test_an_unbounded_branch(solver):
    assert solve(logical_nl([None], "v0", "o20;o23;v0;n2;o28;v0;n5"), solver).status == "unbounded"


@pytest.mark.parametrize("solver", ["scip", "bonmin"])
@pytest.mark.parametrize(
    ("upper", "objective", "rules", "expected"),
    [
        (1e30, "v0", ["o20;o23;o5;v0;n4;n16;o28;v0;n9e5", "o28;v0;n20"], 9e5),
        (1000, "v0", ["o20;o23;o44;v0;n10;o28;v0;n50", "o28;v0;n20"], 50),
        (10, "v0", ["o20;o28;o43;v0;n1;o23;v0;n-1"], math.e),
        (40, "o16;v0", ["o20;o23;o44;v0;n10;o28;v0;n30"], -40),
        (1e30, "o35;o23;v0;n1;o44;v0;o5;o0;v0;n-60;n2", [], 0),
    ],
)
def test_a_huge_value_in_a_branch_that_is_not_taken(upper, objective, rules, expected, solver):
    result = solve(logical_nl([(0, upper)], objective, *rules), solver)
    assert result.objective == pytest.approx(expected, abs=1e-4), result.message


@pytest.mark.parametrize("solver", MIP_SOLVERS)
def test_integers_are_exact_in_any_unit(solver):
    is_above = "o29;o0;o2;n1e-7;v0;o2;n3e-7;v1;n3e-7"
    path = logical_nl([(0, 9)] * 2, f"o54;3;v0;v1;o35;{is_above};n0;n5", integers=2)
    result = solve(path, solver)
    assert (result.status, result.objective, "margin" in result.message) == ("optimal", 2, False)


def test_a_missing_bound_is_named():
    path = logical_nl([None, (0, 1)], "v1", "o20;o23;v0;n2;o28;v1;n1", "o28;v0;n3")
    write("m.col", "speed\nboost\n")
    with pytest.raises(Refusal, match=r"highs needs a finite upper bound on speed .* use scip"):
        solve(path, "highs")
    assert solve(path, "auto").objective == 1
    with pytest.raises(Refusal, match=r"ipopt cannot take logical constraints; .* scip"):
        solve(path, "ipopt")


def test_the_commands_know_logic():
    rules = "o20;o23;v0;n1;o28;v0;n8", "o30;v0;v1", "o21;o28;v0;n3;o23;v0;n6"
    path = logical_nl([(0, 9)] * 2, "v0", *rules, integers=2)
    write("m.row", "ends\napart\nmiddle\ncost\n")
    assert "3 logical constraints" in run("info", path).stdout
    explained = run("explain", path).stdout
    assert [name for name in ("ends", "apart", "middle") if name in explained] == ["ends", "middle"]
    write("point.sol", "m\n\nOptions\n3\n1\n1\n0\n0\n0\n2\n2\n4\n5\nobjno 0 0\n")
    checked = run("check", path, "point.sol")
    assert (checked.returncode, "the logical constraint ends" in checked.stdout) == (1, True)
    assert "logical constraints, which" in run("convert", path, "m.lp").stderr
    assert "relax cannot be used" in run(path, "relax=1").stderr


@pytest.mark.parametrize("solver", MIP_SOLVERS)
def test_bounds_that_miss_a_tie_by_rounding_settle_nothing(solver):
    # x >= 5 or x + y <= 3.3, where 1.1 + 2.2 is a little more than 3.3.
    path = logical_nl([(1.1, 4), (2.2, 4)], "o0;v0;v1", "o20;o28;v0;n5;o23;o0;v0;v1;n3.3")
    result = solve(path, solver)
    assert (result.status, result.objective) == ("optimal", pytest.approx(3.3))


def test_two_engines_on_one_rewrite_are_not_two_opinions():
    path = logical_nl([(1, 4), (2, 4)], "v0", "o20;o28;v0;n5;o23;o0;v0;v1;n2")
    result = solve(path, "cbc", verify="yes")
    assert (result.status, result.proof) == ("infeasible", "engine")
