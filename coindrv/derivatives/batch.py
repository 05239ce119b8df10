"""Derivatives at many points in one pass. On a small model that costs little more than one."""

from __future__ import annotations

import numpy as np

from coindrv.derivatives import Derivatives
from nlio.arrays import Array, Sparse
from nlio.normal import NormalForm


def _side_by_side(normal: NormalForm, count: int) -> NormalForm:
    """Copies of the functions, each on variables of its own."""
    copies = np.arange(count)
    parts = np.arange(normal.outputs), np.arange(normal.outputs, len(normal.constant))
    forms = np.concatenate([np.tile(part, count) for part in parts])
    copy = np.concatenate([np.repeat(copies, len(part)) for part in parts])

    def shifted(matrix: Sparse, width: int) -> Sparse:
        rows = matrix.take(forms)
        return Sparse(rows.start, rows.index + width * copy[rows.row], rows.value, width * count)

    first = normal.first_operand[:-1] + normal.outputs * (count - 1)
    return NormalForm.build(
        normal.outputs * count,
        normal.constant[forms],
        shifted(normal.linear, normal.linear.width),
        shifted(normal.terms, normal.num_atoms),
        np.tile(normal.op, count),
        (first + len(parts[1]) * copies[:, None]).ravel(),
        normal.library,
    )


class BatchDerivatives:
    """As Derivatives, with one line of each array for each point."""

    def __init__(self, normal: NormalForm, count: int) -> None:
        self._all, self._count = Derivatives(_side_by_side(normal, count)), count
        self.pattern = self._all.pattern.head(normal.outputs).widened(normal.linear.width)
        rows, columns = self._all.hessian_pattern
        self.hessian_pattern = rows[: len(rows) // count], columns[: len(rows) // count]

    def values(self, x: Array) -> Array:
        return self._all.values(x.ravel()).reshape(self._count, -1)

    def jacobian(self, x: Array) -> Array:
        return self._all.jacobian(x.ravel()).reshape(self._count, -1)

    def hessian(self, x: Array, multipliers: Array) -> Array:
        return self._all.hessian(x.ravel(), multipliers.ravel()).reshape(self._count, -1)
