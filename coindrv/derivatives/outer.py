"""Sums of scaled outer products of sparse gradients, as one triangle of a symmetric matrix."""

from __future__ import annotations

import numpy as np

from nlio.arrays import Array, numbered, owners, ranges

_WIDE = 256  # entries from which a product may go to BLAS
_BLAS_ADVANTAGE = 150  # how much cheaper a multiplication is there than a scattered one


class OuterProducts:
    """Product k is u v' + v u' of the gradients left[k] and right[k], or u u' if they are one.

    Gradient g has count[g] entries from start[g] on, with rising columns.
    """

    def __init__(
        self, start: Array, count: Array, columns: Array, left: Array, right: Array
    ) -> None:
        self._columns = columns
        size = count[left] * count[right]
        wide = np.flatnonzero(size >= _WIDE)
        factors = (left,) if (left[wide] == right[wide]).all() else (left, right)
        sides = [ranges(start[side[wide]], count[side[wide]]) for side in factors]
        self._shared, place = numbered(columns[np.concatenate(sides)])
        self._dense = wide
        if len(wide) * len(self._shared) ** 2 > _BLAS_ADVANTAGE * size[wide].sum():
            self._dense = wide[:0]
        if len(self._dense):
            size[wide] = 0
            places = np.split(place, [len(sides[0])])
            self._sides = [
                (entries, owners(count[side[wide]]) * len(self._shared) + column)
                for side, entries, column in zip(factors, sides, places, strict=False)
            ]
            self._share = np.where(left[wide] == right[wide], 0.5, 1.0)
            present = self._dense_sum(self._share, np.ones(len(columns)))
            self._triangle = np.nonzero(np.tril(present))

        slots = np.flatnonzero(size)
        first, slot = (
            ranges(start[left[slots]], count[left[slots]]),
            slots[owners(count[left[slots]])],
        )
        same = (left == right)[slot]
        partners = np.where(same, first - start[left[slot]] + 1, count[right[slot]])
        second, row = ranges(start[right[slot]], partners), owners(partners)
        twice = np.flatnonzero(~same[row] & (columns[first[row]] == columns[second]))
        self._slot, self._first = slot, first
        self._row, self._second = np.append(row, row[twice]), np.append(second, second[twice])

    def _dense_sum(self, scale: Array, gradient: Array) -> Array:
        factors = np.zeros((len(self._sides), len(scale), len(self._shared)))
        for factor, (entries, places) in zip(factors, self._sides, strict=True):
            factor.ravel()[places] = gradient[entries]
        half = (factors[0].T * scale) @ factors[-1]
        return half + half.T

    def pattern(self) -> tuple[Array, Array]:
        first, second = self._columns[self._first[self._row]], self._columns[self._second]
        if not len(self._dense):
            return first, second
        rows, columns = (self._shared[side] for side in self._triangle)
        return np.append(first, rows), np.append(second, columns)

    def evaluate(self, scale: Array, gradient: Array, out: Array) -> None:
        scaled = scale[self._slot] * gradient[self._first]
        np.multiply(scaled[self._row], gradient[self._second], out=out[: len(self._row)])
        if len(self._dense):
            dense = self._dense_sum(scale[self._dense] * self._share, gradient)
            out[len(self._row) :] = dense[self._triangle]
