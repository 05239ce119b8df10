"""Index arithmetic on NumPy arrays, and a compressed sparse row matrix."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

Array = np.ndarray[Any, np.dtype[Any]]

NO_INDICES: Array = np.zeros(0, np.intp)
NO_VALUES: Array = np.zeros(0)


def offsets(counts: Array) -> Array:
    """Where each of several consecutive runs starts, and where the last one ends."""
    result = np.zeros(len(counts) + 1, np.intp)
    np.cumsum(counts, out=result[1:])
    return result


def ranges(starts: Array, counts: Array) -> Array:
    """The concatenation of arange(start, start + count)."""
    ends = np.cumsum(counts, dtype=np.intp)
    total = int(ends[-1]) if len(ends) else 0
    result = np.repeat(starts - (ends - counts), counts)
    result += np.arange(total)
    return result


def owners(counts: Array) -> Array:
    """For each item of several consecutive runs, the number of its run."""
    return np.repeat(np.arange(len(counts)), counts)


def run_starts(keys: Array) -> Array:
    """The positions at which a run of equal keys begins."""
    begins = np.ones(len(keys), bool)
    np.not_equal(keys[1:], keys[:-1], out=begins[1:])
    return np.flatnonzero(begins)


def runs(keys: Array) -> list[slice]:
    """The runs of equal keys."""
    edges = [*run_starts(keys).tolist(), len(keys)]
    return [slice(edges[k], edges[k + 1]) for k in range(len(edges) - 1)]


def distinct(keys: Array) -> Array:
    """The distinct keys, sorted. Unlike np.unique, this does not import numpy.ma."""
    keys = np.sort(keys)
    return keys[run_starts(keys)]


def among(keys: Array, few: Array | list[Any]) -> Array:
    """As np.isin, which imports numpy.ma when the second list is the longer."""
    return np.logical_or.reduce([keys == wanted for wanted in few])


def numbered(keys: Array) -> tuple[Array, Array]:
    """The distinct keys, sorted, and the position of each key among them."""
    order = np.argsort(keys, kind="stable")
    keys = keys[order]
    begins = np.ones(len(keys), bool)
    np.not_equal(keys[1:], keys[:-1], out=begins[1:])
    position = np.empty(len(keys), np.intp)
    position[order] = np.cumsum(begins) - 1
    return keys[begins], position


def first_repeat(keys: Array) -> int | None:
    """The earliest position whose key has occurred before."""
    ordered = np.sort(keys)
    if not (ordered[1:] == ordered[:-1]).any():
        return None
    order = np.argsort(keys, kind="stable")
    return int(order[1:][ordered[1:] == ordered[:-1]].min())


def sums(index: Array, values: Array, size: int) -> Array:
    """The sum of the values at each index below size."""
    return np.bincount(index, values, size) if len(index) else np.zeros(size)


def mix(keys: Array) -> Array:
    """Scramble 64-bit keys, one to one, so that sums of them make good hashes."""
    keys = (keys ^ (keys >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    keys = (keys ^ (keys >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return keys ^ (keys >> np.uint64(31))


class Sparse:
    """Row i has the columns index[start[i]:start[i + 1]], with the matching values."""

    def __init__(self, start: Array, index: Array, value: Array, width: int) -> None:
        self.start, self.index, self.value, self.width = start, index, value, width

    @classmethod
    def empty(cls, height: int, width: int) -> Sparse:
        return cls(np.zeros(height + 1, np.intp), NO_INDICES, NO_VALUES, width)

    @classmethod
    def of(cls, row: Array, column: Array, value: Array, height: int, width: int) -> Sparse:
        """From entries in any order: repeated ones are added up and zeros are dropped."""
        row, column = row.astype(np.intp, copy=False), column.astype(np.intp, copy=False)
        keys = row * width + column
        if not (keys[1:] > keys[:-1]).all():
            order = np.argsort(keys, kind="stable")
            first = run_starts(keys[order])
            value = value[order]
            if len(first) < len(order):
                value, order = np.add.reduceat(value, first), order[first]
            row, column = row[order], column[order]
        if not value.all():
            kept = value != 0
            row, column, value = row[kept], column[kept], value[kept]
        return cls(offsets(np.bincount(row, minlength=height)), column, value, width)

    @classmethod
    def from_dense(cls, dense: Array) -> Sparse:
        row, column = np.nonzero(dense)
        return cls.of(row, column, dense[row, column], *dense.shape)

    @classmethod
    def stack(cls, parts: Sequence[Sparse]) -> Sparse:
        """One matrix under the other, as wide as the widest."""
        return cls(
            offsets(np.concatenate([part.counts for part in parts])),
            np.concatenate([part.index for part in parts]),
            np.concatenate([part.value for part in parts]),
            max(part.width for part in parts),
        )

    @property
    def height(self) -> int:
        return len(self.start) - 1

    @cached_property
    def counts(self) -> Array:
        return self.start[1:] - self.start[:-1]

    @cached_property
    def row(self) -> Array:
        """The row of each entry."""
        return owners(self.counts)

    def entries(self, rows: Array) -> Array:
        return ranges(self.start[rows], self.counts[rows])

    def line(self, row: int) -> tuple[Array, Array]:
        span = slice(self.start[row], self.start[row + 1])
        return self.index[span], self.value[span]

    def take(self, rows: Array) -> Sparse:
        entries = self.entries(rows)
        start = offsets(self.counts[rows])
        return Sparse(start, self.index[entries], self.value[entries], self.width)

    def head(self, height: int) -> Sparse:
        end = self.start[height]
        return Sparse(self.start[: height + 1], self.index[:end], self.value[:end], self.width)

    def where(self, kept: Array) -> Sparse:
        """Only the entries that the mask keeps."""
        return Sparse(offsets(kept)[self.start], self.index[kept], self.value[kept], self.width)

    def widened(self, width: int) -> Sparse:
        return Sparse(self.start, self.index, self.value, width)

    def with_values(self, value: Array) -> Sparse:
        return Sparse(self.start, self.index, value, self.width)

    def transposed(self) -> Sparse:
        order = np.argsort(self.index, kind="stable")
        start = offsets(np.bincount(self.index, minlength=self.width))
        return Sparse(start, self.row[order], self.value[order], self.height)

    def dense_row(self, row: int) -> Array:
        return sums(*self.line(row), self.width)

    def reduced(self, function: np.ufunc, values: Array, empty: float) -> Array:
        """The values, one per entry, reduced row by row with a function such as np.maximum."""
        result, filled = np.full(self.height, empty), self.counts > 0
        if len(values):
            result[filled] = function.reduceat(values, self.start[:-1][filled])
        return result

    def dot(self, x: Array) -> Array:
        return sums(self.row, self.value * x[self.index], self.height)

    def dot_transposed(self, y: Array) -> Array:
        return sums(self.index, self.value * y[self.row], self.width)
