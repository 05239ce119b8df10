"""Derivatives of any terms, however irregular or deeply shared, one layer of atoms at a time.

Gradients of the operands go upward and adjoints downward. The Hessian is then the sum, over the
atoms, of adjoint * second partial * the outer product of two operand gradients. All index
arrays are worked out once.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from coindrv.derivatives.outer import OuterProducts
from coindrv.derivatives.rules import RULES, value_of
from nlio import ops
from nlio.arrays import NO_INDICES, Array, Sparse, numbered, offsets, owners, ranges, sums
from nlio.normal import NormalForm

# Whether an operator has a partial for its first, its second, and any further operand.
_ACTIVE = np.zeros((ops.CODES, 3), bool)
_ACTIVE[ops.CALL :, 1:] = True
for _op, _rule in RULES.items():
    _ACTIVE[_op, list(_rule.first)] = True


class _Group(NamedTuple):
    op: int
    atoms: slice
    operands: list[slice]
    second: list[slice]  # where its second partials go


def _second_pairs(op: int) -> list[tuple[int, int]]:
    """For an imported function, in the order of its packed triangle."""
    if op < ops.CALL:
        return list(RULES[op].second)
    return [(i, j) for j in range(1, ops.ARITY[op]) for i in range(1, j + 1)]


class _Step(NamedTuple):
    """How one span of forms gets its values and its gradients from the atoms below."""

    forms: slice
    term_form: Array
    term_atom: Array
    term_weight: Array
    entries: slice
    base: Array
    target: Array
    source: Array
    edge: Array


class Sweep:
    """The outputs of a NormalForm that have no linear part of their own."""

    def __init__(self, normal: NormalForm) -> None:
        self._normal = normal
        self._atom_values = np.zeros(normal.num_atoms)
        self._partial = np.zeros(len(normal.constant))
        arity = ops.ARITY[normal.op].astype(np.intp)
        self._owner = np.concatenate([np.zeros(normal.outputs, np.intp), owners(arity)])
        self._plan_groups()
        self._plan_gradients(arity)
        self._users = normal.terms.transposed()
        self._branches = bool((normal.op == ops.IF).any())
        self._outer: OuterProducts | None = None
        self.value_rows = np.arange(normal.outputs)

    def _plan_groups(self) -> None:
        normal, count = self._normal, 0
        self._groups: list[list[_Group]] = [[] for _ in normal.layers]
        layer_ends = [layer.stop for layer in normal.layers]
        layer, slots = 0, [(NO_INDICES,) * 3]
        for atoms in normal.groups:
            layer += atoms.start >= layer_ends[layer]
            op, span = int(normal.op[atoms.start]), normal.operand_span(atoms)
            arity, size = int(ops.ARITY[op]), atoms.stop - atoms.start
            operands = [slice(span.start + k, span.stop, arity) for k in range(arity)]
            second = []
            for i, j in _second_pairs(op):
                first = normal.first_operand[atoms]
                slots.append((np.arange(atoms.start, atoms.stop), first + i, first + j))
                second.append(slice(count, count + size))
                count += size
            self._groups[layer].append(_Group(op, atoms, operands, second))
        self._slot_atom, self._slot_left, self._slot_right = map(
            np.concatenate, zip(*slots, strict=True)
        )

    def _plan_gradients(self, arity: Array) -> None:
        normal, terms, linear = self._normal, self._normal.terms, self._normal.linear
        # An edge leads from a form to an operand of one of its atoms.
        term = owners(arity[terms.index])
        operand = ranges(normal.first_operand[terms.index], arity[terms.index])
        atom = terms.index[term]
        active = _ACTIVE[normal.op[atom], np.minimum(operand - normal.first_operand[atom], 2)]
        term, operand = term[active], operand[active]
        self._edge_operand, self._edge_weight = operand, terms.value[term]
        edge_form = terms.row[term]
        edges_from = offsets(np.bincount(edge_form, minlength=terms.height))

        start, count = np.zeros((2, terms.height), np.intp)
        columns, filled, width = np.zeros(16 + len(linear.index), np.intp), 0, linear.width
        self._steps = []
        for forms in [*map(normal.operand_span, normal.layers), slice(0, normal.outputs)]:
            edges = np.arange(edges_from[forms.start], edges_from[forms.stop])
            sizes = count[operand[edges]]
            source, edge = ranges(start[operand[edges]], sizes), np.repeat(edges, sizes)
            own = slice(linear.start[forms.start], linear.start[forms.stop])
            own_keys = linear.row[own] * width + linear.index[own]
            keys, place = numbered(np.append(own_keys, edge_form[edge] * width + columns[source]))
            form, column = np.divmod(keys, width)
            count[forms] = np.bincount(form - forms.start, minlength=forms.stop - forms.start)
            start[forms] = filled + offsets(count[forms])[:-1]
            entries = slice(filled, filled + len(keys))
            if entries.stop > len(columns):
                columns = np.resize(columns, 2 * entries.stop)
            columns[entries], filled = column, entries.stop
            base = sums(place[: len(own_keys)], linear.value[own], len(keys))
            used = slice(terms.start[forms.start], terms.start[forms.stop])
            by_term = (terms.row[used] - forms.start, terms.index[used], terms.value[used])
            self._steps.append(
                _Step(forms, *by_term, entries, base, place[len(own_keys) :], source, edge)
            )
        self._start, self._count, self._columns = start, count, columns[:filled].copy()
        self._gradient = np.concatenate([step.base for step in self._steps])

    def gradient_pattern(self) -> tuple[Array, Array]:
        return owners(self._count[: self._normal.outputs]), self._columns[self._steps[-1].entries]

    def hessian_pattern(self) -> tuple[Array, Array]:
        left, right = self._slot_left, self._slot_right
        self._outer = OuterProducts(self._start, self._count, self._columns, left, right)
        return self._outer.pattern()

    def values(self, x: Array, out: Array) -> None:
        forms = self._forms = self._normal.constant + self._normal.linear.dot(x)
        atoms = self._atom_values
        for step, groups in zip(self._steps, [*self._groups, []], strict=True):
            if len(step.term_atom):
                span = forms[step.forms]
                span += np.bincount(
                    step.term_form, step.term_weight * atoms[step.term_atom], len(span)
                )
            for group in groups:
                op, place, operands, _ = group
                if op >= ops.CALL:
                    atoms[place] = self._call(group, 0)
                else:
                    atoms[place] = value_of(op)(*[forms[operand] for operand in operands])
        out[:] = forms[: len(out)]

    def _call(self, group: _Group, order: int) -> Array:
        normal, span = self._normal, self._normal.operand_span(group.atoms)
        assert normal.library is not None
        operands = self._forms[span].reshape(-1, len(group.operands))
        idle = (self._count[span] == 0).reshape(operands.shape)[:, 1:]
        return normal.library.call(operands[:, 0], operands[:, 1:], order, idle)

    def _state(self, group: _Group) -> list[Array]:
        return [self._atom_values[group.atoms], *[self._forms[span] for span in group.operands]]

    def _downward(self, outputs: Array, partial: Array, weights: Sparse) -> Array:
        """The adjoint of each atom."""
        normal, users = self._normal, weights
        forms, atoms = np.empty(len(partial)), np.empty(normal.num_atoms)
        forms[: normal.outputs] = outputs
        for layer, step in zip(normal.layers[::-1], self._steps[-2::-1], strict=True):
            used = slice(users.start[layer.start], users.start[layer.stop])
            passed = users.value[used] * forms[users.index[used]]
            atoms[layer] = np.add.reduceat(passed, users.start[layer] - used.start)
            if layer.start:
                forms[step.forms] = atoms[self._owner[step.forms]] * partial[step.forms]
        return atoms

    def _untaken(self) -> Array:
        """The atoms that lie only in branches not taken, where a failure is no error."""
        op = self._normal.op[self._owner]
        position = np.arange(len(op)) - self._normal.first_operand[self._owner]
        passes = np.where(op == ops.IF, self._partial, _ACTIVE[op, position.clip(0, 2)])
        ones = self._users.with_values(np.ones(len(self._users.value)))
        return self._downward(np.ones(self._normal.outputs), passes, ones) == 0

    def gradients(self, out: Array) -> None:
        partial, gradient = self._partial, self._gradient
        for groups in self._groups:
            for group in groups:
                if group.op >= ops.CALL:
                    for span, slopes in zip(
                        group.operands[1:], self._call(group, 1).T, strict=True
                    ):
                        partial[span] = slopes
                    continue
                state = self._state(group)
                for k, rule in RULES[group.op].first.items():
                    partial[group.operands[k]] = rule(*state)
        if self._branches:
            self._idle = self._untaken()
            partial[self._idle[self._owner]] = 0
        weight = self._edge_weight * partial[self._edge_operand]
        for step in self._steps:
            if len(step.edge):
                passed = weight[step.edge] * gradient[step.source]
                gradient[step.entries] = step.base + np.bincount(
                    step.target, passed, len(step.base)
                )
        out[:] = gradient[self._steps[-1].entries]

    def hessian(self, multipliers: Array, out: Array) -> None:
        assert self._outer is not None
        scale = np.empty(len(self._slot_atom))
        for groups in self._groups:
            for group in groups:
                if group.op >= ops.CALL:
                    for span, entries in zip(group.second, self._call(group, 2).T, strict=True):
                        scale[span] = entries
                    continue
                state = self._state(group)
                for span, rule in zip(group.second, RULES[group.op].second.values(), strict=True):
                    scale[span] = rule(*state)
        scale *= self._downward(multipliers, self._partial, self._users)[self._slot_atom]
        if self._branches:
            scale[self._idle[self._slot_atom]] = 0
        self._outer.evaluate(scale, self._gradient, out)
