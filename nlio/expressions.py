"""All expression trees of a model, one after another in prefix order."""

from __future__ import annotations

import copy
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from nlio import ops
from nlio.arrays import NO_INDICES, NO_VALUES, Array, Sparse, offsets, ranges
from nlio.imports import Imports


class Links(NamedTuple):
    """Node i has the operands child[start[i]:start[i + 1]]; a root is its own parent."""

    start: Array
    child: Array
    parent: Array


class Expressions:
    """Node i is the operator op[i] (see nlio.ops) with the datum value[i].

    The datum is a NUMBER's value, the index of a VARIABLE or DEFINED, or a SUM's operand count.
    Defined variable k is row k of defined_linear plus the tree at defined_root[k], and uses only
    defined variables with a lower number. The sides of a comparison count as equal if they differ
    by at most `tie`.
    """

    def __init__(
        self,
        op: Array = NO_INDICES,
        value: Array = NO_VALUES,
        defined_root: Array = NO_INDICES,
        defined_linear: Sparse | None = None,
        imports: Imports | None = None,
        tie: float = 0.0,
    ) -> None:
        self.op = op.astype(np.uint8, copy=False)
        self.value = value
        self.defined_root = defined_root
        self.defined_linear = defined_linear or Sparse.empty(len(defined_root), 0)
        self.imports, self.tie = imports or Imports(), tie

    def changed(self, **fields: Any) -> Expressions:
        """A copy with other imports or another tie."""
        twin = copy.copy(self)
        vars(twin).update(fields)
        return twin

    def __len__(self) -> int:
        return len(self.op)

    def indices(self, nodes: Array) -> Array:
        return self.value[nodes].astype(np.intp)

    @cached_property
    def arity(self) -> Array:
        return arities(self.op, self.value)

    @cached_property
    def roots(self) -> Array:
        """The first node of every tree."""
        lowest = np.minimum.accumulate(offsets(self.arity - 1))
        return np.concatenate([[0], np.flatnonzero(lowest[1:] < lowest[:-1]) + 1])[:-1]

    @cached_property
    def links(self) -> Links:
        # Reading in prefix order keeps a stack of open operand slots. The k-th slot pushed at
        # some height is filled by the k-th node read at that height.
        is_root = np.zeros(len(self), bool)
        is_root[self.roots] = True
        height = np.cumsum(self.arity - 1 + is_root, dtype=np.int32) - self.arity
        inner, operands = np.flatnonzero(self.arity), np.flatnonzero(~is_root)
        counts = self.arity[inner]
        pushed_at = -ranges(1 - counts - height[inner], counts)
        child = np.empty(len(operands), np.int32)
        child[_radix_order(pushed_at)] = operands[_radix_order(height[operands])]
        parent = np.arange(len(self), dtype=np.int32)
        parent[child] = np.repeat(inner.astype(np.int32), counts)
        return Links(offsets(self.arity).astype(np.int32), child, parent)

    def operand(self, nodes: Array, position: int) -> Array:
        if position == 0:
            return nodes + 1
        return self.links.child[self.links.start[nodes] + position].astype(np.intp)

    def columns_under(self, node: int) -> list[int]:
        """The variables that this node depends on."""
        links, found, seen, waiting = self.links, dict[int, None](), set(), [node]
        while waiting:
            op, datum = self.op[node := waiting.pop()], self.value[node]
            if op == ops.VARIABLE:
                found[int(datum)] = None
            elif op != ops.DEFINED:
                waiting += links.child[links.start[node] : links.start[node + 1]].tolist()[::-1]
            elif datum not in seen:
                seen.add(datum)
                found |= dict.fromkeys(self.defined_linear.line(int(datum))[0].tolist())
                waiting.append(int(self.defined_root[int(datum)]))
        return list(found)

    def tree_of(self, nodes: Array) -> Array:
        return np.searchsorted(self.roots, nodes, side="right") - 1

    def depth(self, nodes: Array) -> Array:
        """How many ancestors each of these nodes has. They must include their own parents."""
        position = np.empty(len(self), np.int32)
        position[nodes] = np.arange(len(nodes))
        above = position[self.links.parent[nodes]]
        depth = (above != np.arange(len(nodes))).astype(np.int32)
        while (further := depth[above]).any():
            depth += further
            above = above[above]
        return depth

    @cached_property
    def stage(self) -> Array:
        """For each tree, a number above that of every defined variable that it uses."""
        references = np.flatnonzero(self.op == ops.DEFINED)
        definition = np.full(len(self.roots), -1)
        definition[self.tree_of(self.defined_root)] = np.arange(len(self.defined_root))
        user = definition[self.tree_of(references)]
        order = np.argsort(user, kind="stable")[np.count_nonzero(user < 0) :]
        stages = [0] * len(self.defined_root)
        used = self.indices(references[order])
        for k, earlier in zip(user[order].tolist(), used.tolist(), strict=True):
            stages[k] = max(stages[k], stages[earlier] + 1)
        return np.array([*stages, max(stages, default=-1) + 1])[definition]


def arities(op: Array, value: Array) -> Array:
    arity = ops.ARITY[op].astype(np.int32)
    totals = np.flatnonzero(op == ops.SUM)
    arity[totals] = value[totals]
    return arity


def _radix_order(keys: Array) -> Array:
    """A stable argsort of keys below 2^32. NumPy sorts by radix only up to 16 bits."""
    top = keys.max(initial=0)
    if top < 256:
        return np.argsort(keys.astype(np.uint8), kind="stable")
    order = np.argsort(keys.astype(np.uint16), kind="stable")
    if top >> 16:
        order = order[np.argsort((keys[order] >> 16).astype(np.uint16), kind="stable")]
    return order


def quadratic_trees(
    owner: Array, left: Array, right: Array, weight: Array, owner_count: int
) -> tuple[Expressions, Array]:
    """One tree per owner for its sum of weight * x[left] * x[right], and each root or -1."""
    order = np.argsort(owner, kind="stable")
    counts = np.bincount(owner, minlength=owner_count)
    pattern = [ops.TIMES, ops.NUMBER, ops.TIMES, ops.VARIABLE, ops.VARIABLE]
    op = np.tile(np.array(pattern, np.uint8), len(owner))
    value = np.zeros((len(owner), len(pattern)))
    value[:, 1], value[:, 3], value[:, 4] = weight[order], left[order], right[order]
    used = np.flatnonzero(counts)
    places = offsets(counts)[used] * len(pattern)
    roots = np.full(owner_count, -1)
    roots[used] = places + np.arange(len(used))
    trees = Expressions(
        np.insert(op, places, ops.SUM), np.insert(value.ravel(), places, counts[used])
    )
    return trees, roots
