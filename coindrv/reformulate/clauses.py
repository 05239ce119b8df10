"""Logical constraints as clauses: lists of linear comparisons, of which one has to hold.

Most logic has this form, and is found here with whole arrays. What does not is left to `logic.py`.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from nlio import ops
from nlio.arrays import NO_INDICES, Array, Sparse, distinct, ranges, sums
from nlio.model import Model
from nlio.normal import Entries, NormalForm

# The signs that a comparison allows the difference of its sides, as bits.
NEGATIVE = 1
ZERO = 2
POSITIVE = 4
UNEQUAL = NEGATIVE | POSITIVE
ANY = UNEQUAL | ZERO
_SIGNS = np.zeros(ops.CODES + 1, np.int8)  # the last is for a form that is no lone atom
_SIGNS[[ops.LT, ops.LE, ops.EQ]] = NEGATIVE, NEGATIVE | ZERO, ZERO
_SIGNS[[ops.GE, ops.GT, ops.NE]] = ZERO | POSITIVE, POSITIVE, UNEQUAL
_EXACT = 2.0**53  # integers below it are exact


class Literals(NamedTuple):
    """Forms that have to be true or false, each as a part of some `owner`."""

    owner: Array
    form: Array
    wanted: Array

    def where(self, kept: Array) -> Literals:
        return Literals(*(part[kept] for part in self))

    @classmethod
    def join(cls, parts: list[Literals]) -> Literals:
        return cls(*(np.concatenate(arrays) for arrays in zip(*parts, strict=True)))


class Clauses(NamedTuple):
    """Literal k says that `constant[k] + body[k] . x` has one of `signs[k]`, if it is `wanted`."""

    source: Array  # the logical constraint of each clause
    clause: Array  # of each literal
    left: Array  # its first form, which the second follows
    body: Sparse
    constant: Array
    signs: Array
    wanted: Array
    is_integral: Array  # the body is a sum of integers with integral weights


class _Forms:
    def __init__(self, normal: NormalForm) -> None:
        self.normal, terms = normal, normal.terms
        has_no_column = normal.linear.counts == 0
        self.is_constant = has_no_column & (terms.counts == 0)
        lone = np.flatnonzero(has_no_column & (terms.counts == 1) & (normal.constant == 0))
        lone = lone[terms.value[terms.start[lone]] == 1]
        atoms = terms.index[terms.start[lone]]
        # Of a form that is one atom and no more: its operator and its first operand.
        self.op, self.first = np.full(terms.height, ops.CODES), np.zeros(terms.height, np.intp)
        self.op[lone], self.first[lone] = normal.op[atoms], normal.first_operand[atoms]

    def opened(self, literals: Literals, if_true: int, if_false: int) -> Literals:
        """With each negation, and each of these connectives, replaced by its operands."""
        done, size = [literals.where(NO_INDICES)], len(self.op)
        while len(literals.form):
            op = self.op[literals.form]
            opens = (op == ops.NOT) | (op == np.where(literals.wanted, if_true, if_false))
            done.append(literals.where(~opens))
            (owner, form, wanted), is_not = literals.where(opens), op[opens] == ops.NOT
            # Shared parts would otherwise double at each level.
            keys = 2 * (owner * size + self.first[form]) + (wanted != is_not)
            keys = distinct(np.append(keys, keys[~is_not] + 2))
            literals = Literals(keys // (2 * size), keys // 2 % size, keys % 2 == 1)
        found = Literals.join(done)
        return found.where(np.argsort(found.owner, kind="stable"))

    def as_clauses(self, parts: Literals) -> tuple[Array, Literals]:
        """The part that each clause comes from, and the literals. An if-then-else makes two."""
        is_if = self.op[parts.form] == ops.IF
        plain, ifs = np.flatnonzero(~is_if), np.flatnonzero(is_if)
        found = [Literals(np.arange(len(plain)), parts.form[plain], parts.wanted[plain])]
        condition = self.first[parts.form[ifs]]
        for branch in (0, 1):
            clause = len(plain) + 2 * np.arange(len(ifs)) + branch
            found.append(Literals(clause, condition, np.full(len(ifs), branch == 1)))
            found.append(Literals(clause, condition + 1 + branch, parts.wanted[ifs]))
        literals = self.opened(Literals.join(found), ops.OR, ops.AND)
        return np.append(plain, np.repeat(ifs, 2)), literals

    def differences(self, left: Array) -> tuple[Sparse, Array]:
        linear, constant = self.normal.linear, self.normal.constant
        sides = linear.take(ranges(left, np.full(len(left), 2)))
        entries = Entries(sides.row // 2, sides.index, sides.value * (1 - 2 * (sides.row % 2)))
        return Sparse.of(*entries, len(left), linear.width), constant[left] - constant[left + 1]


def _any_of(owner: Array, holds: Array, count: int) -> Array:
    return np.bincount(owner[holds], minlength=count) > 0


def split(model: Model, normal: NormalForm) -> tuple[Clauses, Literals]:
    """The clauses, and the rest: forms of `normal_with_logic`, owned by logical constraints."""
    forms, logical = _Forms(normal), np.arange(len(model.logical))
    roots = Literals(logical, model.num_rows + 1 + logical, np.ones(len(logical), bool))
    parts = forms.opened(roots, ops.AND, ops.OR)
    part_of, literals = forms.as_clauses(parts)

    is_constant = forms.is_constant[literals.form]
    is_true = is_constant & ((normal.constant[literals.form] != 0) == literals.wanted)
    is_met = _any_of(literals.owner, is_true, len(part_of))
    literals = literals.where(~is_constant & ~is_met[literals.owner])
    signs, first = _SIGNS[forms.op[literals.form]], forms.first[literals.form]
    left = np.where(signs > 0, first, 0)
    is_linear = (signs > 0) & (normal.terms.counts[left] + normal.terms.counts[left + 1] == 0)
    body, constant = forms.differences(left[is_linear])

    is_integral = sums(body.row, ~model.integer[body.index], body.height) == 0
    is_odd = (body.value != np.rint(body.value)) | (np.abs(body.value) >= _EXACT)
    is_simple = is_linear.copy()
    is_simple[is_linear] = (
        (body.counts > 0)
        & np.isfinite(constant + sums(body.row, body.value, body.height))
        & ~(is_integral & _any_of(body.row, is_odd, body.height))
    )
    is_left_over = _any_of(part_of[literals.owner], ~is_simple, len(parts.form))
    is_kept = ~is_left_over[part_of] & ~is_met
    kept = is_kept[literals.owner]
    places = np.flatnonzero(kept[is_linear])
    clauses = Clauses(
        parts.owner[part_of[is_kept]],
        (np.cumsum(is_kept) - 1)[literals.owner[kept]],
        left[kept],
        body.take(places),
        constant[places],
        signs[kept],
        literals.wanted[kept],
        is_integral[places],
    )
    return clauses, parts.where(is_left_over)
