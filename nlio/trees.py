"""Small expressions as lists of nodes in prefix order, for readers that build them one by one."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

from nlio import ops

Tree = list[tuple[int, float]]  # each node's operator and datum


def number(value: float) -> Tree:
    return [(ops.NUMBER, value)]


def variable(column: int) -> Tree:
    return [(ops.VARIABLE, column)]


def applied(op: int, *operands: Tree) -> Tree:
    datum = len(operands) if op == ops.SUM else 0
    return [(op, datum), *(node for operand in operands for node in operand)]


def folded(op: int, operands: Sequence[Tree]) -> Tree:
    """An operator of two operands over any number of them, in pairs of pairs."""
    while len(operands) > 1:
        pairs = [operands[k : k + 2] for k in range(0, len(operands), 2)]
        operands = [applied(op, *pair) if len(pair) == 2 else pair[0] for pair in pairs]
    return operands[0]


def weighted(terms: Iterable[tuple[float, Tree]], constant: float = 0.0) -> Tree:
    products = (applied(ops.TIMES, number(weight), tree) for weight, tree in terms)
    return applied(ops.SUM, number(constant), *products)


def within(tree: Tree, lower: float, upper: float) -> Tree:
    """One of the bounds may be infinite."""
    if lower == upper:
        return applied(ops.EQ, tree, number(lower))
    sides = [
        (op, side) for op, side in ((ops.GE, lower), (ops.LE, upper)) if abs(side) < float("inf")
    ]
    return folded(ops.AND, [applied(op, tree, number(side)) for op, side in sides] or [number(1)])
