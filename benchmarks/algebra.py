"""Indexed expressions: one formula whose leaves are arrays stands for many trees."""

from __future__ import annotations

from typing import Any

import numpy as np

from nlio import ops
from nlio.arrays import Array, Sparse
from nlio.expressions import Expressions
from nlio.model import Model, Objective, linear_model


class Formula:
    __array_ufunc__ = None  # so that array * Formula comes here

    def __init__(self, nodes: list[tuple[int, Any]]) -> None:
        self.nodes = nodes

    def __add__(self, other: Any) -> Formula:
        return apply(ops.PLUS, self, other)

    def __sub__(self, other: Any) -> Formula:
        return apply(ops.MINUS, self, other)

    def __mul__(self, other: Any) -> Formula:
        return apply(ops.TIMES, self, other)

    def __rmul__(self, other: Any) -> Formula:
        return apply(ops.TIMES, other, self)

    def __truediv__(self, other: Any) -> Formula:
        return apply(ops.DIVIDE, self, other)

    def __pow__(self, other: Any) -> Formula:
        return apply(ops.POWER, self, other)

    def flat(self) -> tuple[Array, Array, int]:
        """The operators and data of all its trees, and how many trees there are."""
        data = np.stack(np.broadcast_arrays(*(np.atleast_1d(d) for _, d in self.nodes)), axis=1)
        return (
            np.tile([op for op, _ in self.nodes], len(data)),
            data.ravel().astype(float),
            len(data),
        )


def apply(op: int, *operands: Any) -> Formula:
    parts = (o.nodes if isinstance(o, Formula) else [(ops.NUMBER, o)] for o in operands)
    return Formula(
        [(op, len(operands) * (op == ops.SUM)), *(node for part in parts for node in part)]
    )


def x(columns: Any) -> Formula:
    return Formula([(ops.VARIABLE, columns)])


class Builder:
    def __init__(self, start: Array, lower: Any = -np.inf, upper: Any = np.inf) -> None:
        self.start = start
        self.bounds = np.full(len(start), lower, float), np.full(len(start), upper, float)
        self._ops: list[Array] = []
        self._data: list[Array] = []
        self._size = 0
        self._rows: list[Array] = [np.zeros((3, 0))]
        self._defined: list[Array] = [np.zeros(0, int)]

    def _store(self, formula: Formula) -> Array:
        op, data, count = formula.flat()
        self._ops.append(op)
        self._data.append(data)
        self._size += len(op)
        return self._size - len(op) + np.arange(count) * len(formula.nodes)

    def define(self, formula: Formula) -> Formula:
        before = sum(map(len, self._defined))
        self._defined.append(self._store(formula))
        return Formula([(ops.DEFINED, before + np.arange(len(self._defined[-1])))])

    def constrain(self, formula: Formula, lower: Any, upper: Any) -> None:
        self._rows.append(np.stack(np.broadcast_arrays(self._store(formula), lower, upper)))

    def minimise(self, *terms: Formula) -> Model:
        root = int(self._store(Formula([(ops.SUM, 0)]))[0])
        head = self._data[-1]
        head[0] = sum(len(self._store(term)) for term in terms)
        roots, lower, upper = np.concatenate(self._rows, axis=1)
        return linear_model(
            Sparse.empty(len(roots), len(self.start)),
            (lower, upper),
            self.bounds,
            row_root=roots.astype(int),
            expressions=Expressions(
                np.concatenate(self._ops), np.concatenate(self._data), np.concatenate(self._defined)
            ),
            objectives=(Objective(root=root),),
            start=self.start,
        )
