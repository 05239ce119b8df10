"""The operators of an expression, numbered as in .nl files, and their values."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from nlio.arrays import Array

PLUS, MINUS, TIMES, DIVIDE, REMAINDER, POWER, LESS = range(7)
MIN, MAX, FLOOR, CEIL, ABS, NEGATE = range(11, 17)
OR, AND, LT, LE, EQ = range(20, 25)
GE, GT, NE = range(28, 31)
NOT = 34
IF = 35
TANH, TAN, SQRT, SINH, SIN, LOG10, LOG, EXP, COSH, COS, ATANH, ATAN2, ATAN = range(37, 50)
ASINH, ASIN, ACOSH, ACOS, SUM, INTDIV, PRECISION, ROUND, TRUNC = range(50, 59)
SQUARE = 77
LOGISTIC = 79
SIGNPOW = 80
# Only in a NormalForm: x^constant, constant^x and 1/x.
FIXED_POWER = 76
FIXED_BASE = 78
RECIPROCAL = 90
# Leaves: a number, a variable, and a reference to a defined variable.
NUMBER = 100
VARIABLE = 101
DEFINED = 102
# CALL + n is an imported function of n real arguments. A number before them names its Site.
CALL = 128
MOST_ARGUMENTS = 120
CODES = 256
COMPARISONS = (LT, LE, EQ, GE, GT, NE)
LOGICAL = (*COMPARISONS, OR, AND, NOT)

SMOOTH, KINKED, DISCONTINUOUS = range(3)


class Operator(NamedTuple):
    name: str
    arity: int
    value: Callable[..., Array]
    continuity: int = SMOOTH


def _strict(function: Callable[..., Array]) -> Callable[..., Array]:
    """Make a function fail where an operand has failed, though NumPy would give it a value."""

    def value(*operands: Array) -> Array:
        return np.where(np.isnan(sum(operands)), np.nan, function(*operands))

    return value


def _choose(condition: Array, then: Array, otherwise: Array) -> Array:
    return np.where(np.isnan(condition), np.nan, np.where(condition != 0, then, otherwise))


def _truth(a: Array) -> Array:
    return np.sign(np.abs(a))


def _to_digits(rounding: Callable[[Array], Array]) -> Callable[[Array, Array], Array]:
    def value(a: Array, digits: Array) -> Array:
        scale = 10.0 ** np.trunc(digits)
        return rounding(a * scale) / scale

    return value


def _precision(a: Array, digits: Array) -> Array:
    magnitude = np.floor(np.log10(np.where(a == 0, 1.0, np.abs(a))))
    return _to_digits(np.rint)(a, digits - 1 - magnitude)


OPERATORS: dict[int, Operator] = {
    PLUS: Operator("+", 2, np.add),
    MINUS: Operator("-", 2, np.subtract),
    TIMES: Operator("*", 2, np.multiply),
    DIVIDE: Operator("/", 2, np.divide),
    REMAINDER: Operator("mod", 2, np.fmod, DISCONTINUOUS),
    POWER: Operator("^", 2, _strict(np.power)),
    LESS: Operator("less", 2, lambda a, b: np.maximum(a - b, 0.0), KINKED),
    MIN: Operator("min", 2, np.minimum, KINKED),
    MAX: Operator("max", 2, np.maximum, KINKED),
    FLOOR: Operator("floor", 1, np.floor, DISCONTINUOUS),
    CEIL: Operator("ceil", 1, np.ceil, DISCONTINUOUS),
    ABS: Operator("abs", 1, np.abs, KINKED),
    NEGATE: Operator("-", 1, np.negative),
    OR: Operator("or", 2, lambda a, b: _choose(a, _truth(a), _truth(b)), DISCONTINUOUS),
    AND: Operator("and", 2, lambda a, b: _choose(a, _truth(b), _truth(a)), DISCONTINUOUS),
    LT: Operator("<", 2, _strict(np.less), DISCONTINUOUS),
    LE: Operator("<=", 2, _strict(np.less_equal), DISCONTINUOUS),
    EQ: Operator("==", 2, _strict(np.equal), DISCONTINUOUS),
    GE: Operator(">=", 2, _strict(np.greater_equal), DISCONTINUOUS),
    GT: Operator(">", 2, _strict(np.greater), DISCONTINUOUS),
    NE: Operator("!=", 2, _strict(np.not_equal), DISCONTINUOUS),
    NOT: Operator("not", 1, lambda a: 1.0 - _truth(a), DISCONTINUOUS),
    IF: Operator("if", 3, _choose, DISCONTINUOUS),
    TANH: Operator("tanh", 1, np.tanh),
    TAN: Operator("tan", 1, np.tan),
    SQRT: Operator("sqrt", 1, np.sqrt),
    SINH: Operator("sinh", 1, np.sinh),
    SIN: Operator("sin", 1, np.sin),
    LOG10: Operator("log10", 1, np.log10),
    LOG: Operator("log", 1, np.log),
    EXP: Operator("exp", 1, np.exp),
    COSH: Operator("cosh", 1, np.cosh),
    COS: Operator("cos", 1, np.cos),
    ATANH: Operator("atanh", 1, np.arctanh),
    ATAN2: Operator("atan2", 2, np.arctan2),
    ATAN: Operator("atan", 1, np.arctan),
    ASINH: Operator("asinh", 1, np.arcsinh),
    ASIN: Operator("asin", 1, np.arcsin),
    ACOSH: Operator("acosh", 1, np.arccosh),
    ACOS: Operator("acos", 1, np.arccos),
    INTDIV: Operator("div", 2, lambda a, b: np.trunc(a / b), DISCONTINUOUS),
    PRECISION: Operator("precision", 2, _precision, DISCONTINUOUS),
    ROUND: Operator("round", 2, _to_digits(np.rint), DISCONTINUOUS),
    TRUNC: Operator("trunc", 2, _to_digits(np.trunc), DISCONTINUOUS),
    SQUARE: Operator("square", 1, np.square),
    LOGISTIC: Operator("logistic", 1, lambda a: 1.0 / (1.0 + np.exp(-a))),
    SIGNPOW: Operator("signpow", 2, lambda a, b: np.sign(a) * np.abs(a) ** b),
    FIXED_POWER: Operator("^", 2, np.power),
    FIXED_BASE: Operator("^", 2, np.power),
    RECIPROCAL: Operator("reciprocal", 1, lambda a: 1.0 / a),
}

# SUM keeps its operand count beside it, and leaves have none.
ARITY: Array = np.zeros(CODES, np.int8)
ARITY[list(OPERATORS)] = [operator.arity for operator in OPERATORS.values()]
ARITY[CALL : CALL + MOST_ARGUMENTS + 1] = np.arange(MOST_ARGUMENTS + 1) + 1


def is_operator(op: Array) -> Array:
    return (op < NUMBER) | ((op >= CALL) & (op <= CALL + MOST_ARGUMENTS))


def continuity_of(op: int) -> int:
    """An imported function is taken to be smooth, since it gives derivatives."""
    return SMOOTH if op >= CALL else OPERATORS[op].continuity


def name_of(op: int) -> str:
    return "imported functions" if op >= CALL else OPERATORS[op].name


def describe(op: int, operands: list[float]) -> str:
    """An operation as a person would write it, such as log(-3) or 1 / 0."""
    texts = [f"{operand:g}" for operand in operands]
    name = OPERATORS[op].name if op in OPERATORS else "sum"
    if len(texts) == 2 and not name[0].isalpha():
        return f" {name} ".join(f"({text})" if text[0] == "-" else text for text in texts)
    return f"{name}({', '.join(texts)})"
