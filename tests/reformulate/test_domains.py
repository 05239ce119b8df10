"""Conditions that keep a function from values for which it is not defined."""

import itertools
import math
import operator

import pyomo.environ as pyo
import pytest

from coindrv import Refusal
from tests.reformulate.test_logic import Draws, logical_nl
from tests.support import one_variable, solve, write_nl

IF = pyo.Expr_if
# On [-5, 5]. Each least value is found by looking at the pieces one by one.
PIECEWISE = {
    "in the other branch": (lambda x: IF(x >= 1, pyo.log(x), x), -5),
    "entropy": (lambda x: IF(x > 0, x * pyo.log(x), 0), -1 / math.e),
    "at the domain's edge": (lambda x: IF(x >= 0, pyo.sqrt(x), 1 - x), 0),
    "a signed root": (lambda x: IF(x >= 0, x**0.5, -((-x) ** 0.5)), -math.sqrt(5)),
    "a chain": (lambda x: IF(x < 0, x + 3, IF(x < 2, pyo.sqrt(x), pyo.log(x))), -2),
    "a pole": (lambda x: IF(x >= 0.5, x + 4 / x, 9 - x), 4),
}


@pytest.mark.parametrize("solver", ["scip", "auto"])
@pytest.mark.parametrize("name", PIECEWISE)
def test_piecewise_functions(name, solver):
    function, least = PIECEWISE[name]
    result = solve(write_nl(one_variable(function, -5, 5)), solver)
    assert (result.status, result.objective) == ("optimal", pytest.approx(least, abs=1e-3))


def test_a_guard_in_a_logical_constraint():
    # x <= 0.5 or log(x) >= 1; the nearest such x to 1.5 is 0.5.
    path = logical_nl([(-5, 5)], "o5;o0;v0;n-1.5;n2", "o20;o23;v0;n0.5;o28;o43;v0;n1")
    for solver in ("scip", "bonmin"):
        assert solve(path, solver).objective == pytest.approx(1, abs=1e-4)


def test_a_function_whose_pole_the_condition_leaves_in_reach_is_refused():
    with pytest.raises(Refusal, match="guards log"):
        solve(write_nl(one_variable(lambda x: IF(x >= -1, pyo.log(x), x), -5, 5)), "scip")


@pytest.mark.parametrize("solver", ["scip", "bonmin"])
def test_a_point_that_only_the_margin_keeps_from_a_pole_is_no_optimum(solver):
    result = solve(write_nl(one_variable(lambda x: IF(x > 0, pyo.log(x), 0), -5, 5)), solver)
    assert (result.status, result.bound, "a pole" in result.message) == ("feasible", None, True)
    assert result.objective == pytest.approx(math.log(1e-4), rel=1e-2)


class Hazards(Draws):
    """As in a .nl file, the parts of a statement are evaluated only as far as they are needed."""

    def join(self, head, function, *parts):
        text, values = ";".join([head, *(text for text, _ in parts)]), [value for _, value in parts]
        if head in ("o35", "o72"):
            return text, lambda x: values[1](x) if values[0](x) else values[2](x)
        if head[:3] in ("o20", "o21", "o70", "o71"):
            whole = any if head[:3] in ("o20", "o71") else all
            return text, lambda x: whole(value(x) for value in values)
        return super().join(head, function, *parts)

    def hazard(self):
        """A function, and a condition that keeps it from its pole."""
        pick, column = self.chance.choice, self.chance.randrange(1, 4)
        variable = f"v{column}", operator.itemgetter(column)
        # The offsets keep its values away from those that they are compared with.
        operand = self.join("o1", operator.sub, variable, self.constant(pick([0, 0.93, 1])))
        code, function = pick([("o43", math.log), ("o39", math.sqrt), ("o3;n1", lambda v: 1 / v)])
        value = self.join("o0;n0.113", lambda v: v + 0.113, self.join(code, function, operand))
        if code == "o39" and pick([True, False]):
            return value, self.truth(0)  # which may leave it undefined
        guard = self.join("o29", operator.gt, variable, self.constant(pick([1, 1.5, 2])))
        return value, pick([guard, self.join("o21", None, self.truth(0), guard)])

    def negated(self, truth):
        return self.join("o34", operator.not_, truth)

    def number(self, depth):
        if depth <= 0 or self.chance.random() < 0.4:
            return super().number(depth)
        (value, guard), other = self.hazard(), self.number(depth - 1)
        parts = self.chance.choice([(guard, value, other), (self.negated(guard), other, value)])
        return self.join("o35", None, *parts)

    def truth(self, depth):
        if depth <= 0 or self.chance.random() < 0.6:
            return super().truth(depth)
        value, guard = self.hazard()
        test = self.join("o23", operator.le, value, self.constant(0.7))
        code, first = self.chance.choice([("o21", guard), ("o20", self.negated(guard))])
        return self.join(code, None, first, test)


def agrees(seed):
    draws, bounds = Hazards(seed), [(0, 1), (-2, 2), (1, 4), (0, 3)]
    rule, sense = draws.truth(2), seed % 2
    goal = draws.join("o54;3", lambda *v: sum(v), *(draws.number(depth) for depth in (0, 1, 2)))
    values = []
    for x in itertools.product(*(range(low, high + 1) for low, high in bounds)):
        try:
            values += [goal[1](x)] if rule[1](x) else []
        except (ValueError, ZeroDivisionError):
            continue
    result = solve(logical_nl(bounds, goal[0], rule[0], integers=4, sense=sense), "scip", optcr=0)
    assert result.status == ("optimal" if values else "infeasible"), result.message
    assert result.objective == pytest.approx(
        (max if sense else min)(values, default=None), abs=1e-5
    )


@pytest.mark.parametrize("seed", range(10))
def test_random_models_agree_with_enumeration(seed):
    agrees(seed)


@pytest.mark.long
@pytest.mark.parametrize("seed", range(10, 60))
def test_more_random_models(seed):
    agrees(seed)
