"""The first and second partial derivatives of each operator."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from nlio import ops

# An array with one entry per atom, or one number for all of them.
Column = Any
# Takes the operator's value and then its operands.
Formula = Callable[..., Column]


class Rule(NamedTuple):
    """Partials by operand position. One that is not listed is zero."""

    first: dict[int, Formula]
    second: dict[tuple[int, int], Formula]


def power(base: Column, exponent: Column) -> Column:
    """np.power, but many times faster for the small integral exponents that models use."""
    if np.ndim(exponent) or exponent not in (1, 2, 3, 4, 5, 6):
        return np.power(base, exponent)
    result = base
    for _ in range(int(exponent) - 1):
        result = result * base
    return result


def value_of(op: int) -> Formula:
    return power if op == ops.FIXED_POWER else ops.OPERATORS[op].value


def _unary(first: Formula, second: Formula) -> Rule:
    return Rule({0: first}, {(0, 0): second})


def _switch(first_is_active: Formula) -> Rule:
    return Rule(
        {
            0: lambda v, a, b: 1.0 * first_is_active(a, b),
            1: lambda v, a, b: 1.0 - first_is_active(a, b),
        },
        {},
    )


_BY_BASE = _unary(
    lambda v, a, b: b * power(a, b - 1), lambda v, a, b: b * (b - 1) * power(a, b - 2)
)
_BY_EXPONENT = Rule(
    {1: lambda v, a, b: v * np.log(a)}, {(1, 1): lambda v, a, b: v * np.log(a) ** 2}
)
_LN10 = math.log(10)

RULES: dict[int, Rule] = {
    # Steps and truth values are flat wherever they have a derivative.
    **{op: Rule({}, {}) for op, o in ops.OPERATORS.items() if o.continuity == ops.DISCONTINUOUS},
    ops.TIMES: Rule({0: lambda v, a, b: b, 1: lambda v, a, b: a}, {(0, 1): lambda v, a, b: 1.0}),
    ops.DIVIDE: Rule(
        {0: lambda v, a, b: 1 / b, 1: lambda v, a, b: -v / b},
        {(0, 1): lambda v, a, b: -1 / (b * b), (1, 1): lambda v, a, b: 2 * v / (b * b)},
    ),
    ops.SQUARE: _unary(lambda v, a: 2 * a, lambda v, a: 2.0),
    ops.RECIPROCAL: _unary(lambda v, a: -v * v, lambda v, a: 2 * v * v * v),
    ops.FIXED_POWER: _BY_BASE,
    ops.FIXED_BASE: _BY_EXPONENT,
    ops.POWER: Rule(
        _BY_BASE.first | _BY_EXPONENT.first,
        _BY_BASE.second
        | _BY_EXPONENT.second
        | {(0, 1): lambda v, a, b: a ** (b - 1) * (1 + b * np.log(a))},
    ),
    ops.SIGNPOW: Rule(
        {
            0: lambda v, a, b: b * abs(a) ** (b - 1),
            1: lambda v, a, b: v * np.log(abs(a)),
        },
        {
            (0, 0): lambda v, a, b: b * (b - 1) * np.sign(a) * abs(a) ** (b - 2),
            (0, 1): lambda v, a, b: abs(a) ** (b - 1) * (1 + b * np.log(abs(a))),
            (1, 1): lambda v, a, b: v * np.log(abs(a)) ** 2,
        },
    ),
    ops.SQRT: _unary(lambda v, a: 0.5 / v, lambda v, a: -0.25 / (v * a)),
    ops.EXP: _unary(lambda v, a: v, lambda v, a: v),
    ops.LOG: _unary(lambda v, a: 1 / a, lambda v, a: -1 / (a * a)),
    ops.LOG10: _unary(lambda v, a: 1 / (_LN10 * a), lambda v, a: -1 / (_LN10 * a * a)),
    ops.LOGISTIC: _unary(lambda v, a: v * (1 - v), lambda v, a: v * (1 - v) * (1 - 2 * v)),
    ops.SIN: _unary(lambda v, a: np.cos(a), lambda v, a: -v),
    ops.COS: _unary(lambda v, a: -np.sin(a), lambda v, a: -v),
    ops.TAN: _unary(lambda v, a: 1 + v * v, lambda v, a: 2 * v * (1 + v * v)),
    ops.SINH: _unary(lambda v, a: np.cosh(a), lambda v, a: v),
    ops.COSH: _unary(lambda v, a: np.sinh(a), lambda v, a: v),
    ops.TANH: _unary(lambda v, a: 1 - v * v, lambda v, a: -2 * v * (1 - v * v)),
    ops.ASIN: _unary(lambda v, a: (1 - a * a) ** -0.5, lambda v, a: a * (1 - a * a) ** -1.5),
    ops.ACOS: _unary(lambda v, a: -((1 - a * a) ** -0.5), lambda v, a: -a * (1 - a * a) ** -1.5),
    ops.ATAN: _unary(lambda v, a: 1 / (1 + a * a), lambda v, a: -2 * a / (1 + a * a) ** 2),
    ops.ASINH: _unary(lambda v, a: (1 + a * a) ** -0.5, lambda v, a: -a * (1 + a * a) ** -1.5),
    ops.ACOSH: _unary(lambda v, a: (a * a - 1) ** -0.5, lambda v, a: -a * (a * a - 1) ** -1.5),
    ops.ATANH: _unary(lambda v, a: 1 / (1 - a * a), lambda v, a: 2 * a / (1 - a * a) ** 2),
    ops.ATAN2: Rule(
        {0: lambda v, a, b: b / (a * a + b * b), 1: lambda v, a, b: -a / (a * a + b * b)},
        {
            (0, 0): lambda v, a, b: -2 * a * b / (a * a + b * b) ** 2,
            (0, 1): lambda v, a, b: (a * a - b * b) / (a * a + b * b) ** 2,
            (1, 1): lambda v, a, b: 2 * a * b / (a * a + b * b) ** 2,
        },
    ),
    ops.ABS: Rule({0: lambda v, a: np.where(a < 0, -1.0, 1.0)}, {}),
    ops.MIN: _switch(np.less_equal),
    ops.MAX: _switch(np.greater_equal),
    ops.LESS: Rule({0: lambda v, a, b: 1.0 * (a > b), 1: lambda v, a, b: -1.0 * (a > b)}, {}),
    ops.REMAINDER: Rule({0: lambda v, a, b: 1.0, 1: lambda v, a, b: -np.trunc(a / b)}, {}),
    ops.IF: Rule({1: lambda v, c, a, b: 1.0 * (c != 0), 2: lambda v, c, a, b: 1.0 * (c == 0)}, {}),
}
