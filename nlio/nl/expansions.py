"""Counting operators spelt out with comparisons, and calls with their strings set aside."""

from __future__ import annotations

from itertools import combinations
from typing import Any, NamedTuple

import numpy as np

from nlio import ops
from nlio.arrays import Array
from nlio.expressions import arities
from nlio.imports import Function, Site

COUNT = 59
NUMBEROF = 60
ALLDIFF = 74
NOT_ALLDIFF = 75
RAW_CALL = 103
STRING = 104
EXPANDED = (COUNT, NUMBEROF, ALLDIFF, NOT_ALLDIFF, RAW_CALL, STRING)
FUNCTION_STEP = 2**31  # the datum of a raw call is its function times this, plus its arity
_MOST_NODES = 30_000_000
STRAY_STRING = "a string is supported only as a function's argument"


class Unfit(Exception):
    """The node at args[0] cannot be expanded, for the cause args[1]."""


class _Tree(NamedTuple):
    op: int
    value: float
    operands: Any = ()
    size: int = 1


_ZERO = _Tree(ops.NUMBER, 0.0)
_ONE = _Tree(ops.NUMBER, 1.0)


def _node(op: int, *operands: _Tree) -> _Tree:
    value = float(len(operands)) if op == ops.SUM else 0.0
    return _Tree(op, value, operands, 1 + sum(operand.size for operand in operands))


def _count(conditions: list[_Tree]) -> _Tree:
    ones = [_node(ops.IF, condition, _ONE, _ZERO) for condition in conditions]
    return _node(ops.SUM, *ones) if ones else _ZERO


def _all_different(operands: list[_Tree]) -> _Tree:
    """In pairs of pairs, since the depth of a tree costs time."""
    parts = [_node(ops.NE, *pair) for pair in combinations(operands, 2)] or [_ONE]
    while len(parts) > 1:
        pairs = zip(parts[::2], parts[1::2], strict=False)
        parts = [_node(ops.AND, *pair) for pair in pairs] + parts[len(parts) // 2 * 2 :]
    return parts[0]


class Expander:
    def __init__(self, functions: list[Function], strings: list[str]) -> None:
        self._functions, self._strings = functions, strings
        self.sites: dict[Site, int] = {}

    def _call(self, node: int, function: Function, operands: list[_Tree]) -> _Tree:
        texts = (self._strings[int(o.value)] if o.op == STRING else None for o in operands)
        reals = [operand for operand in operands if operand.op != STRING]
        if len(reals) > ops.MOST_ARGUMENTS:
            raise Unfit(node, f"a function may have at most {ops.MOST_ARGUMENTS} real arguments")
        site = self.sites.setdefault(Site(function, tuple(texts)), len(self.sites))
        return _node(ops.CALL + len(reals), _Tree(ops.NUMBER, float(site)), *reals)

    def _expanded(self, node: int, op: int, value: float, operands: list[_Tree]) -> _Tree:
        if op == RAW_CALL:
            return self._call(node, self._functions[int(value) // FUNCTION_STEP], operands)
        if any(operand.op == STRING for operand in operands):
            raise Unfit(node, STRAY_STRING)
        if op == COUNT:
            return _count(operands)
        if op == NUMBEROF:
            return _count([_node(ops.EQ, operand, operands[0]) for operand in operands[1:]])
        if op not in (ALLDIFF, NOT_ALLDIFF):
            return _node(op, *operands)
        if len(operands) * sum(operand.size + 1 for operand in operands) > _MOST_NODES:
            raise Unfit(node, "this alldiff has too many pairs")
        different = _all_different(operands)
        return different if op == ALLDIFF else _node(ops.NOT, different)

    def expand(self, op: Array, value: Array) -> tuple[Array, Array, Array]:
        """The operators, the data and the roots of the same trees."""
        arity = np.where(np.isin(op, EXPANDED) & (op != STRING), value % FUNCTION_STEP, 0)
        arity = np.where(np.isin(op, EXPANDED), arity, arities(op, value)).astype(int)
        stack, room = list[_Tree](), _MOST_NODES + len(op)
        nodes = zip(range(len(op)), op.tolist(), value.tolist(), arity.tolist(), strict=True)
        for node, code, datum, count in reversed([*nodes]):
            if not count and code != RAW_CALL:
                stack.append(_Tree(code, datum))
                continue
            stack.append(self._expanded(node, code, datum, [stack.pop() for _ in range(count)]))
            if stack[-1].size > room:
                raise Unfit(node, "this expression is too large once its counts are spelt out")
        if any(tree.op == STRING for tree in stack):
            raise Unfit(int(np.argmax(op == STRING)), STRAY_STRING)
        sizes = [tree.size for tree in reversed(stack)]
        if sum(sizes) > room:
            raise Unfit(0, "the expressions are too large once their counts are spelt out")
        codes, data = list[int](), list[float]()
        while stack:
            tree = stack.pop()
            codes.append(tree.op)
            data.append(tree.value)
            stack += reversed(tree.operands)
        return np.array(codes, np.uint8), np.array(data), np.cumsum([0, *sizes[:-1]])
