"""Polarity: what logical constraints assert, and from which side each form is then bounded.

A condition that only has to hold where a binary says so needs no rows for its opposite. That
saves the bounds and the margin that the opposite would take.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from coindrv.analysis.intervals import Interval
from coindrv.reformulate.comparisons import ANY_SIGN, BOTH, OVER, SIGNS, UNDER, Signs
from coindrv.reformulate.domains import Hazard, hazard_of
from nlio import ops
from nlio.model import Model
from nlio.normal import NormalForm

Literal = tuple[int, bool]  # a form, and whether it has to be true
_GUARDED = 4  # beside UNDER and OVER: it is evaluated only if some condition allows
# What the first operand is, where each further one is evaluated.
_GUARDS = {ops.IF: (True, False), ops.AND: (True,), ops.OR: (False,)}
_TURNED = (0, OVER, UNDER, BOTH, 4, 6, 5, 7)


class Fact(NamedTuple):
    """The difference of the form `first` and the next one has one of these signs."""

    first: int
    signs: Signs
    name: str


class Polarities:
    """The forms after the objective have to be true or false, as `asserted` says with a name."""

    def __init__(
        self, model: Model, normal: NormalForm, ranges: Interval, asserted: list[tuple[bool, str]]
    ) -> None:
        self.normal, (self._low, self._high) = normal, ranges
        self.facts, self.clauses = list[Fact](), list[tuple[list[Literal], str]]()
        self.of_atom = [0] * normal.num_atoms
        self.names = [""] * normal.num_atoms  # of a row that uses each atom
        self._is_logical = [False] * normal.num_atoms
        self._hazards = [hazard_of(normal, ranges, atom) for atom in range(normal.num_atoms)]
        self._fragile: list[bool] = []
        self.premises: dict[int, frozenset[Literal]] = {}  # that hold where an atom is evaluated
        for atom, op in enumerate(normal.op.tolist()):
            self._fragile.append(bool(self._hazards[atom]) or self.is_fragile(*self.operands(atom)))
            branches = self.operands(atom)[1:]
            self._is_logical[atom] = op in ops.LOGICAL or (
                op == ops.IF and all(map(self.is_truth, branches))
            )
        for form, (wanted, name) in enumerate(asserted, model.num_rows + 1):
            self._assert((form, wanted), name)
        sides = UNDER * np.isfinite(model.row_lower) + OVER * np.isfinite(model.row_upper)
        sides[model.complements.rows] = BOTH
        sides = np.append(sides, UNDER if model.objective.maximize else OVER)
        for row in np.flatnonzero(normal.is_nonlinear[: len(sides)]).tolist():
            self._want(row, int(sides[row]), model.row_name(row))
            self._grant(row, frozenset())
        for atom in reversed(range(normal.num_atoms)):
            self._hand_down(atom)

    def operands(self, atom: int) -> range:
        return range(*self.normal.first_operand[atom : atom + 2].tolist())

    def _lone_truth(self, form: int) -> int | None:
        normal, (atoms, weights) = self.normal, self.normal.terms.line(form)
        is_lone = weights.tolist() == [1] and not (
            normal.linear.counts[form] or normal.constant[form]
        )
        return int(atoms[0]) if is_lone and self._is_logical[atoms[0]] else None

    def _constant(self, form: int) -> float | None:
        normal = self.normal
        return (
            None
            if normal.linear.counts[form] or normal.terms.counts[form]
            else normal.constant[form]
        )

    def is_truth(self, form: int) -> bool:
        return self._constant(form) in (0, 1) or self._lone_truth(form) is not None

    def _want(self, form: int, need: int, name: str) -> None:
        for atom, weight in zip(
            *(part.tolist() for part in self.normal.terms.line(form)), strict=True
        ):
            self.of_atom[atom] |= need if weight > 0 else _TURNED[need]
            self.names[atom] = self.names[atom] or name

    def _want_truth(self, form: int, need: int, name: str) -> None:
        self._want(form, need if self.is_truth(form) else need | BOTH, name)

    def _want_signs(self, first: int, signs: Signs, more: int, name: str) -> None:
        need = (
            BOTH if signs == SIGNS[ops.NE] else OVER * (1 not in signs) + UNDER * (-1 not in signs)
        )
        self._want(first, need | more, name)
        self._want(first + 1, _TURNED[need] | more, name)

    def _flattened(self, literals: list[Literal]) -> Iterator[Literal]:
        waiting = literals[::-1]
        while waiting:
            form, wanted = waiting.pop()
            atom = self._lone_truth(form)
            op = None if atom is None else self.normal.op[atom]
            if atom is not None and op in (ops.NOT, ops.OR if wanted else ops.AND):
                waiting += [(f, wanted != (op == ops.NOT)) for f in self.operands(atom)[::-1]]
            elif (constant := self._constant(form)) is None or bool(constant) == wanted:
                yield form, wanted

    def _assert(self, root: Literal, name: str) -> None:
        waiting = [[root]]
        while waiting:
            clause = list(self._flattened(waiting.pop()))
            if any(self._constant(form) is not None for form, _ in clause):
                continue
            if len(clause) != 1 or (atom := self._lone_truth(clause[0][0])) is None:
                self.clauses.append((clause, name))
                fragile = (k for k, (form, _) in enumerate(clause) if self.is_fragile(form))
                last_fragile = max(fragile, default=-1)
                for place, (form, wanted) in enumerate(clause):
                    need = BOTH if place < last_fragile else UNDER if wanted else OVER
                    self._want_truth(form, need | _GUARDED * (place > 0), name)
                    if place <= last_fragile:
                        self._grant(form, frozenset((f, not w) for f, w in clause[:place]))
                continue
            op, forms, wanted = int(self.normal.op[atom]), self.operands(atom), clause[0][1]
            if op == ops.IF:
                waiting += [[(forms[0], k == 2), (forms[k], wanted)] for k in (1, 2)]
            elif op in SIGNS:
                self.facts.append(
                    Fact(forms[0], SIGNS[op] if wanted else ANY_SIGN - SIGNS[op], name)
                )
                self._want_signs(forms[0], self.facts[-1].signs, 0, name)
                for form in forms:
                    self._grant(form, frozenset())
            else:
                waiting += [[(form, wanted)] for form in forms]

    def guarded_hazard(self, atom: int) -> Hazard | None:
        return self._hazards[atom] if self.of_atom[atom] & _GUARDED else None

    def is_fragile(self, *forms: int) -> bool:
        """Whether something in them may be undefined, so that its guard has to be exact."""
        atoms = (atom for form in forms for atom in self.normal.terms.line(form)[0].tolist())
        return any(self._fragile[atom] for atom in atoms)

    def _grant(self, form: int, premises: frozenset[Literal]) -> None:
        for atom in self.normal.terms.line(form)[0].tolist():
            if self._fragile[atom]:
                self.premises[atom] = self.premises.get(atom, premises) & premises

    def _guard_operands(self, atom: int, guard: int) -> None:
        op, forms, premises = int(self.normal.op[atom]), self.operands(atom), self.premises[atom]
        if op in _GUARDS and self.is_fragile(*forms[1:]):
            self._want_truth(forms[0], BOTH | guard, self.names[atom])
        for place, form in enumerate(forms):
            is_guarded = op in _GUARDS and place > 0
            own = {(forms[0], _GUARDS[op][place - 1])} if is_guarded else set()
            self._grant(form, premises | own)

    def known_comparisons(self, atom: int) -> Iterator[tuple[int, Signs]]:
        """Wherever an atom is evaluated: a form, and the signs of its difference from the next."""
        opposites = [(form, not holds) for form, holds in sorted(self.premises[atom])]
        for form, fails in self._flattened(opposites):
            test = self._lone_truth(form)
            if test is not None and (signs := SIGNS.get(int(self.normal.op[test]))):
                yield self.operands(test)[0], ANY_SIGN - signs if fails else signs

    def _hand_down(self, atom: int) -> None:
        op, forms, name = int(self.normal.op[atom]), self.operands(atom), self.names[atom]
        need, guard = self.of_atom[atom], self.of_atom[atom] & _GUARDED
        if not need:
            return
        if self._fragile[atom]:
            self._guard_operands(atom, guard)
        if op in SIGNS:
            for side, signs in ((UNDER, SIGNS[op]), (OVER, ANY_SIGN - SIGNS[op])):
                if need & side:
                    self._want_signs(forms[0], signs, guard, name)
        elif op in ops.LOGICAL:
            for place, form in enumerate(forms):
                self._want_truth(
                    form, (_TURNED[need] if op == ops.NOT else need) | _GUARDED * place, name
                )
        elif op == ops.IF:
            condition, then, otherwise = forms
            rises = self._low[then] >= self._high[otherwise]
            falls = self._high[then] <= self._low[otherwise]
            self._want_truth(
                condition, need if rises else _TURNED[need] if falls else BOTH | guard, name
            )
            for form in (then, otherwise):
                self._want(form, need | _GUARDED, name)
        else:
            for form in forms:
                self._want(form, BOTH | guard, name)
