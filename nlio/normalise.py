"""From expression trees to a NormalForm."""

from __future__ import annotations

import numpy as np

from nlio import ops
from nlio.arrays import Array, Sparse, offsets, ranges, sums
from nlio.evaluate import Evaluator
from nlio.expressions import Expressions
from nlio.normal import Entries, NormalForm

_LINEAR = 255  # in place of an operator: the node only adds and scales its operands


def normalise(trees: Expressions, roots: Array, linear: Sparse, constant: Array) -> NormalForm:
    """The functions constant[i] + linear[i] . x + the tree at roots[i] (-1 for none)."""
    if not len(trees):
        return NormalForm.affine(constant, linear)
    with np.errstate(all="ignore"):
        return _normalise(trees, roots, linear, constant)


def _normalise(trees: Expressions, roots: Array, linear: Sparse, constant: Array) -> NormalForm:
    op, value = _fold_constants(trees, linear.width)
    factor, operands_from = _classify(trees, op, value)
    atoms = np.flatnonzero(ops.is_operator(op))
    arity = ops.ARITY[op[atoms]].astype(np.intp)
    slots = ranges(trees.links.start[atoms] + operands_from[atoms], arity)
    heads = np.concatenate([roots, trees.links.child[slots], trees.defined_root])
    first_defined = len(heads) - len(trees.defined_root)
    form = _assign_forms(trees, heads, factor)

    def gather(nodes: Array, columns: Array | None = None) -> Entries:
        kept = (form[nodes] >= 0) & (factor[nodes] != 0)
        nodes = nodes[kept]
        columns = trees.indices(nodes) if columns is None else columns[kept]
        return Entries(form[nodes].astype(np.intp), columns, factor[nodes])

    numbers = np.flatnonzero(op == ops.NUMBER)
    row, numbers, weight = gather(numbers, numbers)
    constants = sums(row, weight * value[numbers], len(heads))
    constants[: len(roots)] += constant
    own = Entries.of(trees.defined_linear)
    parts = [
        Entries.of(linear),
        own._replace(row=own.row + first_defined),
        gather(np.flatnonzero(op == ops.VARIABLE)),
    ]
    linear = Sparse.of(*Entries.join(parts), len(heads), linear.width)
    terms = Sparse.of(*gather(atoms, np.arange(len(atoms))), len(heads), len(atoms))
    if first_defined < len(heads):
        references = gather(np.flatnonzero(op == ops.DEFINED))
        uses = all_uses(references, first_defined, len(trees.defined_root))
        constants[:first_defined] += uses.dot(constants[first_defined:])
        linear, terms = substitute(linear, uses), substitute(terms, uses)
    first = len(roots) + offsets(arity)[:-1]
    return NormalForm.build(
        len(roots), constants, linear, terms, op[atoms], first, trees.imports.library
    )


def _fold_constants(trees: Expressions, width: int) -> tuple[Array, Array]:
    """Operators and data, with a NUMBER for every node that depends on no variable."""
    op = trees.op.copy()
    number = op == ops.NUMBER
    inner = np.flatnonzero(trees.arity)
    inner = inner[number[inner + 1]]
    last = trees.links.child[trees.links.start[inner + 1] - 1]
    fixed = number[trees.defined_root] & (trees.defined_linear.counts == 0)
    if not number[last].any() and not fixed.any():
        return op, trees.value.copy()
    evaluator = Evaluator(trees)
    constant = evaluator.constant_nodes()
    op[constant] = ops.NUMBER
    return op, np.where(constant, evaluator.without_calls(np.zeros(width)), trees.value)


def _classify(trees: Expressions, op: Array, value: Array) -> tuple[Array, Array]:
    """Rewrite op and value in place, so that only atoms keep an operator.

    Gives the factor with which each node enters its parent, and for each atom the position of
    its first operand that still counts.
    """
    factor = np.ones(len(op))
    operands_from = np.zeros(len(op), np.int8)
    number = op == ops.NUMBER
    factor[number & number[trees.links.parent]] = 0
    factor[trees.roots] = 1

    def binary(code: int) -> tuple[Array, Array, Array]:
        nodes = np.flatnonzero(trees.op == code)
        nodes = nodes[~number[nodes]]
        return nodes, nodes + 1, trees.operand(nodes, 1)

    def scale(nodes: Array, kept: Array, used_up: Array, by: Array | float) -> None:
        op[nodes] = _LINEAR
        factor[kept] *= by
        factor[used_up] = 0

    negations = np.flatnonzero(op == ops.NEGATE)
    factor[negations + 1] = -1
    factor[binary(ops.MINUS)[2]] = -1
    is_linear = np.zeros(ops.CODES, bool)
    is_linear[[ops.PLUS, ops.MINUS, ops.NEGATE, ops.SUM]] = True
    op[is_linear[op]] = _LINEAR

    nodes, left, right = binary(ops.TIMES)
    for given, other in ((left, right), (right, left)):
        pick = number[given]
        scale(nodes[pick], other[pick], given[pick], value[given[pick]])

    nodes, left, right = binary(ops.DIVIDE)
    pick = number[right] & (value[right] != 0)
    scale(nodes[pick], left[pick], right[pick], 1 / value[right[pick]])
    pick = number[left]
    op[nodes[pick]], operands_from[nodes[pick]] = ops.RECIPROCAL, 1
    numerators = nodes[pick], value[left[pick]]
    factor[left[pick]] = 0

    nodes, left, right = binary(ops.POWER)
    op[nodes[number[left]]] = ops.FIXED_BASE
    pick = number[right]
    nodes, left, right = nodes[pick], left[pick], right[pick]
    op[nodes] = ops.FIXED_POWER
    for exponent, code in ((2, ops.SQUARE), (0.5, ops.SQRT), (-1, ops.RECIPROCAL)):
        pick = value[right] == exponent
        op[nodes[pick]], factor[right[pick]] = code, 0
    pick = value[right] == 1
    scale(nodes[pick], left[pick], right[pick], 1.0)
    pick = value[right] == 0
    value[right[pick]] = 1
    scale(nodes[pick], right[pick], left[pick], 1.0)

    factor[numerators[0]] *= numerators[1]
    return factor, operands_from


def _assign_forms(trees: Expressions, heads: Array, factor: Array) -> Array:
    """The form of each node (-1 if none), with factor multiplied up along the way to its head."""
    form = np.full(len(trees), -1, np.int32)
    form[heads[heads >= 0]] = np.flatnonzero(heads >= 0)
    done = form >= 0
    done[trees.roots] = True
    above = trees.links.parent.copy()
    # Inner nodes double their reach in each round; leaves then need a single step.
    inner = trees.arity > 0
    leaves, waiting = np.flatnonzero(~done & ~inner), np.flatnonzero(~done & inner)
    while len(waiting):
        target = above[waiting]
        arrived = done[target]
        factor[waiting] *= factor[target]
        form[waiting], above[waiting] = form[target], above[target]
        done[waiting] = arrived
        waiting = waiting[~arrived]
    target = above[leaves]
    factor[leaves] *= factor[target]
    form[leaves] = form[target]
    return form


def all_uses(references: Entries, first_defined: int, count: int) -> Sparse:
    """With what weight each form uses each defined variable, directly or through others."""
    direct = Sparse.of(*references, first_defined + count, count)
    reached = direct.head(first_defined)
    found = [Entries.of(reached)]
    while len(found[-1].row):
        row, defined, weight = found[-1]
        further = direct.take(defined + first_defined)
        keys = row[further.row] * count + further.index
        # One long row merges repeats without an array as long as the list of forms.
        merged = Sparse.of(0 * keys, keys, weight[further.row] * further.value, 1, 0)
        found.append(Entries(*np.divmod(merged.index, count), merged.value))
    return Sparse.of(*Entries.join(found), first_defined, count)


def substitute(matrix: Sparse, uses: Sparse) -> Sparse:
    """Add the last rows of a matrix, those of the defined variables, to the rows that use them."""
    added = matrix.take(uses.index + uses.height)
    parts = [
        Entries.of(matrix.head(uses.height)),
        Entries(uses.row[added.row], added.index, uses.value[added.row] * added.value),
    ]
    return Sparse.of(*Entries.join(parts), uses.height, matrix.width)
