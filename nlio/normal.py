"""Functions as alternating layers of sums and nonlinear operations.

A *form* is a constant, plus a linear part, plus a weighted sum of atoms. An *atom* is one
nonlinear operator applied to forms of its own. Defined variables leave no trace except that
several forms may use the same atom. Derivatives, convexity and model types all start from here.
"""

from __future__ import annotations

from functools import cached_property
from typing import NamedTuple

import numpy as np

from nlio import ops
from nlio.arrays import NO_INDICES, Array, Sparse, distinct, offsets, owners, ranges, runs
from nlio.imports import Library


class Entries(NamedTuple):
    """Coefficients in no particular order; repeated ones add up."""

    row: Array
    column: Array
    value: Array

    @classmethod
    def of(cls, matrix: Sparse) -> Entries:
        return cls(matrix.row, matrix.index, matrix.value)

    @classmethod
    def join(cls, parts: list[Entries]) -> Entries:
        return cls(*(np.concatenate(arrays) for arrays in zip(*parts, strict=True)))


class NormalForm:
    """Form f is constant[f] + linear[f] . x + terms[f] . atoms.

    The first `outputs` forms are the functions themselves. Atom a applies op[a] to the forms
    from first_operand[a] on. Atoms are sorted by level and operator, and use only lower levels.
    """

    def __init__(
        self,
        outputs: int,
        constant: Array,
        linear: Sparse,
        terms: Sparse,
        op: Array,
        level: Array,
        library: Library | None = None,
    ) -> None:
        self.outputs, self.constant, self.linear, self.terms = outputs, constant, linear, terms
        self.op, self.level, self.library = op, level, library
        self.first_operand = outputs + offsets(ops.ARITY[op])

    @classmethod
    def affine(cls, constant: Array, linear: Sparse) -> NormalForm:
        no_terms = Sparse.empty(linear.height, 0)
        return cls(linear.height, constant, linear, no_terms, NO_INDICES, NO_INDICES)

    @classmethod
    def build(
        cls,
        outputs: int,
        constant: Array,
        linear: Sparse,
        terms: Sparse,
        op: Array,
        first: Array,
        library: Library | None = None,
    ) -> NormalForm:
        """Sort atoms whose operands are the forms from first[a] on, and drop the unused ones."""
        arity = ops.ARITY[op].astype(np.intp)
        level = _levels(outputs, terms, first, arity)
        used = np.flatnonzero(level >= 0)
        key = level[used] * ops.CODES + op[used]
        key = key.astype(np.min_scalar_type(key.max(initial=0)))
        atoms = used[np.argsort(key, kind="stable")]
        forms = np.concatenate([np.arange(outputs), ranges(first[atoms], arity[atoms])])
        renumbered = np.empty(len(op), np.intp)
        renumbered[atoms] = np.arange(len(atoms))
        terms = terms.take(forms)
        terms = Sparse(terms.start, renumbered[terms.index], terms.value, len(atoms))
        return cls(
            outputs, constant[forms], linear.take(forms), terms, op[atoms], level[atoms], library
        )

    def with_outputs(self, constant: Array, linear: Sparse, terms: Sparse) -> NormalForm:
        """Other functions of the same atoms."""
        operands = np.arange(self.outputs, len(self.constant))
        return NormalForm.build(
            len(constant),
            np.concatenate([constant, self.constant[operands]]),
            Sparse.stack([linear, self.linear.take(operands)]),
            Sparse.stack([terms, self.terms.take(operands)]),
            self.op,
            self.first_operand[:-1] + len(constant) - self.outputs,
            self.library,
        )

    @property
    def num_atoms(self) -> int:
        return len(self.op)

    @property
    def is_nonlinear(self) -> Array:
        """For each output, whether it has an atom."""
        return self.terms.counts[: self.outputs] > 0

    @cached_property
    def groups(self) -> list[slice]:
        """The runs of atoms with equal level and operator, lowest level first."""
        return runs(self.level * ops.CODES + self.op)

    @cached_property
    def layers(self) -> list[slice]:
        """The runs of atoms with equal level, lowest first."""
        return runs(self.level)

    def operand_span(self, atoms: slice) -> slice:
        return slice(int(self.first_operand[atoms.start]), int(self.first_operand[atoms.stop]))

    def inner_columns(self) -> Array:
        """A mask of the columns that some atom depends on."""
        mask = np.zeros(self.linear.width, bool)
        mask[self.linear.index[self.linear.start[self.outputs] :]] = True
        return mask

    def operators(self) -> list[int]:
        return distinct(self.op).tolist()

    @cached_property
    def degree(self) -> Array:
        """The polynomial degree of each form, with 3 for anything that is not quadratic."""
        degree = (self.linear.counts > 0).astype(np.int8)
        first = self.first_operand[:-1]
        affine = self.terms.counts == 0
        product = np.flatnonzero(self.op == ops.TIMES)
        quadratic = (self.op == ops.SQUARE) & affine[first]
        quadratic[product] = affine[first[product]] & affine[first[product] + 1]
        degree[self.terms.row] = 2
        degree[self.terms.row[~quadratic[self.terms.index]]] = 3
        return degree

    def quadratic(self, terms: Sparse) -> tuple[Array, Sparse, Entries, Array]:
        """Multiply out weighted sums of quadratic atoms.

        Gives each sum's constant and linear part, and its products as the entries
        (sum, left column, weight) with their right columns; left <= right.
        """
        left = self.first_operand[terms.index]
        right = left + (self.op[terms.index] == ops.TIMES)
        height, width, linear = terms.height, self.linear.width, self.linear
        constant = terms.with_values(terms.value * self.constant[left] * self.constant[right])
        parts = []
        for one, other in ((left, right), (right, left)):
            factor = linear.take(one)
            weight = (terms.value * self.constant[other])[factor.row]
            parts.append(Entries(terms.row[factor.row], factor.index, factor.value * weight))
        factor = linear.take(left)
        partner = linear.take(right[factor.row])
        term, entry = factor.row[partner.row], partner.row
        i, j = factor.index[entry], partner.index
        weight = terms.value[term] * factor.value[entry] * partner.value
        pair = np.minimum(i, j) * width + np.maximum(i, j)
        pairs = distinct(pair)
        merged = Sparse.of(
            terms.row[term], np.searchsorted(pairs, pair), weight, height, len(pairs)
        )
        i, j = np.divmod(pairs[merged.index], max(width, 1))
        return (
            constant.dot(np.ones(terms.width)),
            Sparse.of(*Entries.join(parts), height, width),
            Entries(merged.row, i, merged.value),
            j,
        )


def _levels(outputs: int, terms: Sparse, first: Array, arity: Array) -> Array:
    """Number the atoms so that each lies above those it uses; -1 for one that no output needs."""
    operands = terms.take(ranges(first, arity))
    uses = Sparse(operands.start[offsets(arity)], operands.index, operands.value, terms.width)
    needed = np.zeros(len(first), bool)
    needed[terms.index[: terms.start[outputs]]] = True
    waiting = np.bincount(uses.index, minlength=len(first))
    depth = np.zeros(len(first), np.intp)
    ready, step = np.flatnonzero(waiting == 0), 0
    while len(ready):
        depth[ready] = step
        used = uses.index[uses.entries(ready)]
        needed[used[needed[ready][owners(uses.counts[ready])]]] = True
        np.subtract.at(waiting, used, 1)
        ready, step = distinct(used[waiting[used] == 0]), step + 1
    # Atoms that use no other can all go first, which makes for fewer and larger groups.
    level = np.where(uses.counts == 0, 0, step - 1 - depth)
    return np.where(needed, level, -1)
