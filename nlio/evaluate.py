"""Values of expressions, computed straight from the trees as the file has them."""

from __future__ import annotations

from functools import partial

import numpy as np

from nlio import ops
from nlio.arrays import Array, offsets, ranges, runs
from nlio.expressions import Expressions
from nlio.imports import Library


class Evaluator:
    """Evaluates all nodes of equal operator and depth at once. A failed operation gives NaN."""

    def __init__(self, trees: Expressions) -> None:
        self.trees = trees
        self._variables = np.flatnonzero(trees.op == ops.VARIABLE)
        self._columns = trees.indices(self._variables)
        nodes = np.flatnonzero((trees.op != ops.VARIABLE) & (trees.op != ops.NUMBER))
        depth = trees.depth(nodes)
        deepest = int(depth.max(initial=0))
        key = (deepest - depth).astype(np.int64)
        if len(trees.defined_root):
            key += trees.stage[trees.tree_of(nodes)] * (deepest + 1)
        key = key * ops.CODES + trees.op[nodes]
        order = np.argsort(key.astype(np.min_scalar_type(key.max(initial=0))), kind="stable")
        nodes = nodes[order]
        self._steps = [nodes[run] for run in runs(key[order])]

    @property
    def num_steps(self) -> int:
        return len(self._steps)

    def _operands(self, nodes: Array) -> Array:
        links = self.trees.links
        return links.child[ranges(links.start[nodes], self.trees.arity[nodes])]

    def node_values(self, x: Array) -> Array:
        if library := self.trees.imports.library:
            values = library.guarded(partial(self._values, library), x)
            if values is not None:
                return values
        return self.without_calls(x)

    def without_calls(self, x: Array) -> Array:
        """The values that need no imported function."""
        return self._values(None, x)

    def _called(self, library: Library | None, values: Array, nodes: Array) -> Array:
        if library is None:
            return np.full(len(nodes), np.nan)
        operands = values[self._operands(nodes)].reshape(len(nodes), -1)
        return library.call(operands[:, 0], operands[:, 1:])

    def _values(self, library: Library | None, x: Array) -> Array:
        trees = self.trees
        values = trees.value.copy()
        values[self._variables] = x[self._columns]
        with np.errstate(all="ignore"):
            linear = trees.defined_linear.dot(x)
            for nodes in self._steps:
                op = int(trees.op[nodes[0]])
                if op == ops.DEFINED:
                    defined = trees.indices(nodes)
                    result = linear[defined] + values[trees.defined_root[defined]]
                elif op == ops.SUM:
                    starts = offsets(trees.arity[nodes])[:-1]
                    result = np.add.reduceat(values[self._operands(nodes)], starts)
                elif op >= ops.CALL:
                    result = self._called(library, values, nodes)
                else:
                    operator = ops.OPERATORS[op]
                    operands = [values[trees.operand(nodes, k)] for k in range(operator.arity)]
                    if trees.tie and op in ops.COMPARISONS:
                        is_tied = np.abs(operands[0] - operands[1]) <= trees.tie
                        operands[0] = np.where(is_tied, operands[1], operands[0])
                    result = operator.value(*operands)
                values[nodes] = np.where(np.isinf(result), np.nan, result)
        return values

    def constant_nodes(self) -> Array:
        """Which nodes depend on no variable."""
        trees = self.trees
        constant = trees.op == ops.NUMBER
        no_terms = trees.defined_linear.counts == 0
        for nodes in self._steps:
            if trees.op[nodes[0]] == ops.DEFINED:
                defined = trees.indices(nodes)
                constant[nodes] = no_terms[defined] & constant[trees.defined_root[defined]]
            elif trees.op[nodes[0]] < ops.CALL:
                starts = offsets(trees.arity[nodes])[:-1]
                constant[nodes] = np.logical_and.reduceat(constant[self._operands(nodes)], starts)
        return constant

    def _failed_call(self, site: float, *arguments: float) -> str:
        sites, library = self.trees.imports
        why = library.complaint(int(site), [*arguments]) if library else "no library is loaded"
        return f"{sites[int(site)].describe([*arguments])} ({why})"

    def failed_node(self, values: Array, root: int) -> int:
        """The node that made a tree's value NaN."""
        trees, node = self.trees, root
        while True:
            if trees.op[node] == ops.DEFINED:
                node = int(trees.defined_root[int(trees.value[node])])
                continue
            operands = self._used_operands(values, node)
            if not (failed := [operand for operand in operands if np.isnan(values[operand])]):
                return node
            node = failed[0]

    def _used_operands(self, values: Array, node: int) -> list[int]:
        operands = self._operands(np.array([node])).tolist()
        if self.trees.op[node] == ops.IF:
            return [operands[0], operands[1 if values[operands[0]] else 2]]
        return operands

    def failure(self, values: Array, root: int) -> str:
        """The operation that made a tree's value NaN, such as log(-3)."""
        node = self.failed_node(values, root)
        op, operands = int(self.trees.op[node]), self._used_operands(values, node)
        if not operands:
            return "a value that is not a number"
        if op >= ops.CALL:
            return self._failed_call(*values[operands].tolist())
        return ops.describe(op, values[operands[:4]].tolist())
