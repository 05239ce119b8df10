"""Counting operators spelt out with comparisons, and calls with their strings set aside."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from nlio import ops
from nlio.arrays import NO_INDICES, Array, offsets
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
MOST_PAIRS = 1_000_000  # of all alldiff operators together
_NODES = -1  # in place of an operator: the operands are the arrays of a whole tree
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


def _all_different(leaves: list[_Tree]) -> _Tree:
    """The pairs' comparisons, joined in pairs of pairs, since the depth of a tree costs time."""
    if len(leaves) < 2:
        return _ONE
    pairs = np.triu_indices(len(leaves), 1)
    count = len(pairs[0])
    ands, span = np.zeros(count, np.intp), 1  # those that open before each comparison
    while span < count:
        ands[: count - span : 2 * span] += 1
        span *= 2
    places = np.cumsum(ands + 3) - 3
    op, value = np.full(4 * count - 1, ops.AND, np.uint8), np.zeros(4 * count - 1)
    op[places] = ops.NE
    for step, members in enumerate(pairs, 1):
        op[places + step] = np.array([leaf.op for leaf in leaves], np.uint8)[members]
        value[places + step] = np.array([leaf.value for leaf in leaves])[members]
    return _Tree(_NODES, 0.0, (op, value), len(op))


def _prefix_order(trees: list[_Tree]) -> tuple[Array, Array]:
    parts, codes, data, stack = [], list[int](), list[float](), trees[::-1]
    while stack:
        tree = stack.pop()
        if tree.op == _NODES:
            parts += [(np.array(codes, np.uint8), np.array(data)), tree.operands]
            codes, data = [], []
        else:
            codes.append(tree.op)
            data.append(tree.value)
            stack += reversed(tree.operands)
    parts.append((np.array(codes, np.uint8), np.array(data)))
    return np.concatenate([op for op, _ in parts]), np.concatenate([value for _, value in parts])


class Trees(NamedTuple):
    """An operand that is needed more than once is `shared`, as one more defined variable.

    Those are numbered on from the file's own. Each one's tree follows the tree that uses it.
    """

    op: Array
    value: Array
    roots: Array
    sites: tuple[Site, ...] = ()
    shared: Array = NO_INDICES  # the root of each


class Expander:
    def __init__(self, functions: list[Function], strings: list[str], num_defined: int) -> None:
        self._functions, self._strings, self._num_defined = functions, strings, num_defined
        self._sites: dict[Site, int] = {}
        self._shared: list[_Tree] = []
        self._users: list[int] = []  # a node that uses each
        self._pairs = 0

    def _leaf(self, node: int, tree: _Tree) -> _Tree:
        """A copy of it costs one node."""
        if tree.size == 1:
            return tree
        self._shared.append(tree)
        self._users.append(node)
        return _Tree(ops.DEFINED, float(self._num_defined + len(self._shared) - 1))

    def _call(self, node: int, function: Function, operands: list[_Tree]) -> _Tree:
        texts = (self._strings[int(o.value)] if o.op == STRING else None for o in operands)
        reals = [operand for operand in operands if operand.op != STRING]
        if len(reals) > ops.MOST_ARGUMENTS:
            raise Unfit(node, f"a function may have at most {ops.MOST_ARGUMENTS} real arguments")
        site = self._sites.setdefault(Site(function, tuple(texts)), len(self._sites))
        return _node(ops.CALL + len(reals), _Tree(ops.NUMBER, float(site)), *reals)

    def _expanded(self, node: int, op: int, value: float, operands: list[_Tree]) -> _Tree:
        if op == RAW_CALL:
            return self._call(node, self._functions[int(value) // FUNCTION_STEP], operands)
        if any(operand.op == STRING for operand in operands):
            raise Unfit(node, STRAY_STRING)
        if op == COUNT:
            return _count(operands)
        if op == NUMBEROF:
            wanted = self._leaf(node, operands[0])
            return _count([_node(ops.EQ, operand, wanted) for operand in operands[1:]])
        if op not in (ALLDIFF, NOT_ALLDIFF):
            return _node(op, *operands)
        self._pairs += len(operands) * (len(operands) - 1) // 2
        if self._pairs > MOST_PAIRS:
            raise Unfit(node, f"the model's alldiff compare more than {MOST_PAIRS:,} pairs")
        different = _all_different([self._leaf(node, operand) for operand in operands])
        return different if op == ALLDIFF else _node(ops.NOT, different)

    def expand(self, op: Array, value: Array, roots: Array) -> Trees:
        arity = np.where(np.isin(op, EXPANDED) & (op != STRING), value % FUNCTION_STEP, 0)
        arity = np.where(np.isin(op, EXPANDED), arity, arities(op, value)).astype(int)
        stack = list[_Tree]()
        nodes = zip(range(len(op)), op.tolist(), value.tolist(), arity.tolist(), strict=True)
        for node, code, datum, count in reversed([*nodes]):
            if not count and code != RAW_CALL:
                stack.append(_Tree(code, datum))
                continue
            stack.append(self._expanded(node, code, datum, [stack.pop() for _ in range(count)]))
        if any(tree.op == STRING for tree in stack):
            raise Unfit(int(np.argmax(op == STRING)), STRAY_STRING)
        trees = [*reversed(stack), *self._shared]
        order = np.argsort(np.append(roots, self._users), kind="stable")
        starts = np.empty(len(trees), np.intp)
        starts[order] = offsets(np.array([tree.size for tree in trees])[order])[:-1]
        op, value = _prefix_order([trees[k] for k in order.tolist()])
        return Trees(op, value, starts[: len(roots)], tuple(self._sites), starts[len(roots) :])
