"""A binary for each value of a small integer, and integers that all differ as an assignment."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from coindrv.analysis.intervals import Interval
from coindrv.contract.errors import Refusal
from coindrv.reformulate.extend import Extension
from nlio.arrays import Array, numbered, offsets, owners, ranges
from nlio.model import Model

MOST_VALUES = 200  # of an integer that gets a binary for each, unless it is one of more that differ
MOST_ADDED = 2_000_000  # variables
_DIGITS = 9  # to which two values are the same


def refuse_to_add(count: int) -> None:
    if count > MOST_ADDED:
        raise Refusal(f"conditions that need more than {MOST_ADDED:,} added variables")


class Values(NamedTuple):
    """`offset + weight * binary` is 1 where the `owner`-th of some columns has this `value`."""

    owner: Array
    value: Array
    offset: Array
    binary: Array
    weight: Array


class ValueBinaries:
    """`known` gives the first binary of each column that has them already."""

    def __init__(
        self, model: Model, box: Interval, extension: Extension, known: dict[int, int]
    ) -> None:
        self._extension, self._width, self._least = extension, model.num_cols, np.ceil(box[0])
        self.is_binary = model.integer & (model.col_lower == 0) & (model.col_upper == 1)
        self._least[self.is_binary] = 0
        with np.errstate(invalid="ignore"):
            counts = np.maximum(np.floor(box[1]) - self._least + 1, 0)
        self.counts = np.where(self.is_binary, 2, np.where(model.integer, counts, np.inf))
        self._first = np.full(model.num_cols, -1)
        self._first[list(known)] = list(known.values())

    def _add(self, columns: Array) -> None:
        extension, counts = self._extension, self.counts[columns].astype(np.intp)
        refuse_to_add(extension.width - self._width + int(counts.sum()))
        self._first[columns] = extension.width + offsets(counts)[:-1]
        binaries, owner = extension.columns(int(counts.sum()), 0, 1, integer=True), owners(counts)
        extension.entries(extension.empty_rows(len(columns), 1, 1)[owner], binaries, 1)
        values = self._least[columns][owner] + binaries - self._first[columns][owner]
        extension.entries(extension.rows(0, 0, (columns, -1))[owner], binaries, values)

    def provide(self, columns: Array) -> None:
        is_new = np.zeros(self._width, bool)
        is_new[columns] = True
        self._add(np.flatnonzero(is_new & (self._first < 0) & ~self.is_binary))

    def at(self, columns: Array, values: Array) -> tuple[Array, Array, Array]:
        """The offset, binary and weight that say whether each column has its value."""
        place, is_binary = (values - self._least[columns]).astype(np.intp), self.is_binary[columns]
        is_opposite = is_binary & (place == 0)
        binaries = np.where(is_binary, columns, self._first[columns] + place)
        return 1.0 * is_opposite, binaries, np.where(is_opposite, -1.0, 1.0)

    def can_have(self, columns: Array, values: Array) -> Array:
        place = values - self._least[columns]
        return (place >= 0) & (place < self.counts[columns])

    def every(self, columns: Array) -> Values:
        counts = self.counts[columns].astype(np.intp)
        refuse_to_add(int(counts.sum()) // 10)  # a row's entry costs far less than a variable
        owner = owners(counts)
        values = self._least[columns][owner] + ranges(0 * counts, counts)
        return Values(owner, values, *self.at(columns[owner], values))


def _cliques(one: Array, other: Array, count: int) -> Iterator[list[int]]:
    """A greedy cover of a graph's edges by cliques."""
    ends, partners = np.append(one, other), np.append(other, one)
    starts = offsets(np.bincount(ends, minlength=count)).tolist()
    listed = partners[np.argsort(ends, kind="stable")].tolist()
    neighbours = [set(listed[starts[node] : starts[node + 1]]) for node in range(count)]
    uncovered = [set(near) for near in neighbours]
    for node in range(count):
        while uncovered[node]:
            clique = [node, uncovered[node].pop()]
            common = neighbours[node] & neighbours[clique[1]]
            while common:
                clique.append(common.pop())
                common &= neighbours[clique[-1]]
            members = set(clique)
            for member in clique:
                uncovered[member] -= members
            yield clique


class Items(NamedTuple):
    """Each is `constant + weight * column`."""

    column: Array
    weight: Array
    constant: Array

    def numbered(self) -> tuple[Items, Array]:
        """The distinct ones, and the position of each item among them."""
        position = self.column
        for figures in (self.weight, self.constant):
            values, place = numbered(figures)
            position = numbered(position * len(values) + place)[1]
        one_of_each = np.empty(position.max(initial=-1) + 1, np.intp)
        one_of_each[position] = np.arange(len(position))
        return Items(*(part[one_of_each] for part in self)), position


def keep_apart(extension: Extension, binaries: ValueBinaries, sides: Items) -> Array:
    """The items 2k and 2k + 1 have to differ. Gives a mask of the pairs that this has seen to.

    Of items that all differ, at most one has each value.
    """
    items, node = sides.numbered()
    degrees = np.bincount(node, minlength=len(items.column))
    is_small = binaries.counts[items.column] <= np.maximum(MOST_VALUES, 2 * degrees)
    taken = is_small[node[::2]] & is_small[node[1::2]]
    one, other = node[::2][taken], node[1::2][taken]
    binaries.provide(items.column[np.append(one, other)])
    cliques = list(_cliques(one, other, len(degrees)))
    members = np.array([member for clique in cliques for member in clique], np.intp)
    clique_of = owners(np.array(list(map(len, cliques)), np.intp))
    has = binaries.every(items.column[members])
    item = members[has.owner]
    reached = items.constant[item] + items.weight[item] * has.value
    values, place = numbered(np.round(reached, _DIGITS))
    group = numbered(clique_of[has.owner] * len(values) + place)[1]
    is_shared = np.bincount(group)[group] > 1
    groups, row = numbered(group[is_shared])
    offset = np.bincount(row, has.offset[is_shared], len(groups))
    rows = extension.empty_rows(len(groups), -np.inf, 1 - offset)
    extension.entries(rows[row], has.binary[is_shared], has.weight[is_shared])
    return taken
