"""Values of expressions, computed straight from the trees as the file has them."""

from __future__ import annotations

import numpy as np

from nlio import ops
from nlio.arrays import Array, offsets, ranges, runs
from nlio.expressions import Expressions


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
        key = key * 128 + trees.op[nodes]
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
                else:
                    operator = ops.OPERATORS[op]
                    operands = (values[trees.operand(nodes, k)] for k in range(operator.arity))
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
            else:
                starts = offsets(trees.arity[nodes])[:-1]
                constant[nodes] = np.logical_and.reduceat(constant[self._operands(nodes)], starts)
        return constant

    def failure(self, values: Array, root: int) -> str:
        """The operation that made a tree's value NaN, such as log(-3)."""
        trees, node = self.trees, root
        while True:
            op = int(trees.op[node])
            if op == ops.DEFINED:
                node = int(trees.defined_root[int(trees.value[node])])
                continue
            operands = self._operands(np.array([node])).tolist()
            if not operands:
                return "a value that is not a number"
            if op == ops.IF:
                operands = [operands[0], operands[1 if values[operands[0]] else 2]]
            failed = [operand for operand in operands if np.isnan(values[operand])]
            if not failed:
                return ops.describe(op, values[operands[:4]].tolist())
            node = failed[0]
