"""Exact values and sparse first and second derivatives of the outputs of a NormalForm."""

from __future__ import annotations

from functools import cached_property, lru_cache

import numpy as np

from coindrv.derivatives.shapes import ShapeGroup, group_by_shape
from coindrv.derivatives.sweep import Sweep
from nlio.arrays import NO_INDICES, Array, Sparse, numbered, offsets, sums
from nlio.normal import NormalForm


class _Collector:
    """One buffer that all parts write into, and where each of its entries is added."""

    def __init__(self, sizes: list[int], target: Array, length: int) -> None:
        edges = offsets(np.array(sizes, np.intp)).tolist()
        self.buffer = np.empty(edges[-1])
        self.pieces = [self.buffer[edges[k] : edges[k + 1]] for k in range(len(sizes))]
        self.target, self.length = target, length

    def total(self) -> Array:
        return sums(self.target, self.buffer, self.length)


def _positions(keys: Array, limit: int) -> tuple[Array, Array]:
    if limit > 4 * len(keys):
        return numbered(keys)
    present = np.zeros(limit, bool)  # a dense pattern needs no sorting
    present[keys] = True
    return np.flatnonzero(present), offsets(present)[keys]


class Derivatives:
    """Results are NaN or infinite where a function or a derivative is not defined.

    What was computed for the last point is kept, so do not change the arrays that come back.
    """

    def __init__(self, normal: NormalForm) -> None:
        self.height, self.width = normal.outputs, normal.linear.width
        self._library = normal.library
        self._constant, self._linear = (
            normal.constant[: self.height],
            normal.linear.head(self.height),
        )
        with np.errstate(all="ignore"):
            groups, left = group_by_shape(normal)
        self._parts: list[ShapeGroup | Sweep] = [*groups]
        if left.any():
            rest = normal.terms.head(self.height).where(left)
            nothing = Sparse.empty(self.height, self.width)
            self._parts.append(Sweep(normal.with_outputs(0 * self._constant, nothing, rest)))
        rows = [part.value_rows for part in self._parts]
        self._terms = _Collector(
            [*map(len, rows)], np.concatenate([NO_INDICES, *rows]), self.height
        )

        patterns = [part.gradient_pattern() for part in self._parts]
        keys = [row * self.width + column for row, column in patterns]
        own = self._linear.row * self.width + self._linear.index
        entries, place = _positions(np.concatenate([own, *keys]), self.height * self.width)
        row, column = np.divmod(entries, max(self.width, 1))
        base = sums(place[: len(own)], self._linear.value, len(entries))
        start = offsets(np.bincount(row, minlength=self.height))
        self.pattern = Sparse(start, column, base, self.width)
        self._slopes = _Collector([*map(len, keys)], place[len(own) :], len(entries))
        self._point: Array | None = None
        self._jacobian: Array | None = None

    @cached_property
    def _curvatures(self) -> tuple[_Collector, Array]:
        patterns = (part.hessian_pattern() for part in self._parts)
        keys = [np.maximum(i, j) * self.width + np.minimum(i, j) for i, j in patterns]
        entries, place = _positions(np.concatenate([NO_INDICES, *keys]), self.width**2)
        return _Collector([*map(len, keys)], place, len(entries)), entries

    @property
    def hessian_pattern(self) -> tuple[Array, Array]:
        """The rows and columns of the lower triangle."""
        return np.divmod(self._curvatures[1], max(self.width, 1))

    @property
    def num_entries(self) -> int:
        """Of the Jacobian and the Hessian together."""
        return len(self.pattern.index) + len(self._curvatures[1])

    def values(self, x: Array) -> Array:
        if self._point is None or not (self._point == x).all():
            self._point, self._jacobian = x.copy(), None
            with np.errstate(all="ignore"):
                for part, out in zip(self._parts, self._terms.pieces, strict=True):
                    part.values(x, out)
                self._values = self._terms.total() + self._linear.dot(x) + self._constant
        return self._values

    def jacobian(self, x: Array) -> Array:
        """The entries of `pattern` at x."""
        self.values(x)
        if self._jacobian is None:
            with np.errstate(all="ignore"):
                for part, out in zip(self._parts, self._slopes.pieces, strict=True):
                    part.gradients(out)
                self._jacobian = self._slopes.total() + self.pattern.value
        return self._jacobian

    def hessian(self, x: Array, multipliers: Array) -> Array:
        """The entries of `hessian_pattern` for the sum of the outputs times their multipliers."""
        self.jacobian(x)
        collector = self._curvatures[0]
        with np.errstate(all="ignore"):
            for part, out in zip(self._parts, collector.pieces, strict=True):
                part.hessian(multipliers, out)
        return collector.total()

    def complaint(self, order: int) -> str:
        """What an imported function has said about a first or second derivative that it lacks."""
        return self._library.derivative_complaint(order) if self._library else ""


@lru_cache(maxsize=2)
def derivatives_of(normal: NormalForm) -> Derivatives:
    """Shared between the solve, the fixed solve and the check of the duals."""
    return Derivatives(normal)
