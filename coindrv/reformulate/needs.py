"""What logical constraints assert, and from which side each form then has to be approached.

A condition that only has to hold where a binary says so needs no rows for its opposite. That
saves the bounds and the margin that the opposite would take.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from coindrv.analysis.intervals import Interval
from coindrv.contract.errors import Refusal
from coindrv.reformulate.comparisons import ANY_SIGN, BOTH, OVER, SIGNS, UNDER, Signs
from nlio import ops
from nlio.model import Model
from nlio.normal import NormalForm

Literal = tuple[int, bool]  # a form, and whether it has to be true
_GUARDED = 4  # beside UNDER and OVER: it is evaluated only if some condition allows
_TURNED = (0, OVER, UNDER, BOTH, 4, 6, 5, 7)
# The open range of the first operand, in which a function is safe.
_DOMAINS = dict.fromkeys((ops.LOG, ops.LOG10, ops.POWER), (0.0, np.inf))
_DOMAINS |= {ops.SQRT: (-1e-300, np.inf), ops.ACOSH: (1 - 1e-15, np.inf), ops.ATANH: (-1, 1)}
_DOMAINS |= dict.fromkeys((ops.ASIN, ops.ACOS), (-1 - 1e-15, 1 + 1e-15))
_DIVISORS = {ops.RECIPROCAL: 0, ops.DIVIDE: 1, ops.REMAINDER: 1, ops.INTDIV: 1}


class Fact(NamedTuple):
    """The difference of the form `first` and the next one has one of these signs."""

    first: int
    signs: Signs
    name: str


class Needs:
    def __init__(self, model: Model, normal: NormalForm, ranges: Interval) -> None:
        self.normal, (self._low, self._high) = normal, ranges
        self.facts, self.clauses = list[Fact](), list[tuple[list[Literal], str]]()
        self.of_atom = [0] * normal.num_atoms
        self.names = [""] * normal.num_atoms  # of a row that uses each atom
        self._is_logical = [False] * normal.num_atoms
        for atom, op in enumerate(normal.op.tolist()):
            branches = self.operands(atom)[1:]
            self._is_logical[atom] = op in ops.LOGICAL or (
                op == ops.IF and all(map(self.is_truth, branches))
            )
        for k in range(len(model.logical)):
            self._assert(model.num_rows + 1 + k, model.logical_name(k))
        sides = UNDER * np.isfinite(model.row_lower) + OVER * np.isfinite(model.row_upper)
        sides[model.complements.rows] = BOTH
        sides = np.append(sides, UNDER if model.objective.maximize else OVER)
        for row in np.flatnonzero(normal.is_nonlinear[: len(sides)]).tolist():
            self._want(row, int(sides[row]), model.row_name(row))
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

    def _assert(self, root: int, name: str) -> None:
        waiting = [[(root, True)]]
        while waiting:
            clause = list(self._flattened(waiting.pop()))
            if any(self._constant(form) is not None for form, _ in clause):
                continue
            if len(clause) != 1 or (atom := self._lone_truth(clause[0][0])) is None:
                self.clauses.append((clause, name))
                for place, (form, wanted) in enumerate(clause):
                    self._want_truth(
                        form, (UNDER if wanted else OVER) | _GUARDED * (place > 0), name
                    )
                continue
            op, forms, wanted = int(self.normal.op[atom]), self.operands(atom), clause[0][1]
            if op == ops.IF:
                waiting += [[(forms[0], k == 2), (forms[k], wanted)] for k in (1, 2)]
            elif op in SIGNS:
                self.facts.append(
                    Fact(forms[0], SIGNS[op] if wanted else ANY_SIGN - SIGNS[op], name)
                )
                self._want_signs(forms[0], self.facts[-1].signs, 0, name)
            else:
                waiting += [[(form, wanted)] for form in forms]

    def _may_fail(self, op: int, first: int) -> bool:
        low, high = self._low, self._high
        exponent = self.normal.constant[first + 1] if op == ops.FIXED_POWER else 1
        if op in _DOMAINS:
            return not _DOMAINS[op][0] < low[first] <= high[first] <= _DOMAINS[op][1]
        divisor = first + _DIVISORS.get(op, 0)
        divides = (op in _DIVISORS or exponent < 0) and low[divisor] <= 0 <= high[divisor]
        return bool(divides or (exponent % 1 and low[first] < 0))

    def _hand_down(self, atom: int) -> None:
        op, forms, name = int(self.normal.op[atom]), self.operands(atom), self.names[atom]
        need, guard = self.of_atom[atom], self.of_atom[atom] & _GUARDED
        if not need:
            return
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
        elif guard and self._may_fail(op, forms[0]):
            raise Refusal(
                f"a condition in {name} that guards {ops.name_of(op)} against values "
                "for which it is not defined (give its variables tighter bounds)"
            )
        else:
            for form in forms:
                self._want(form, BOTH | guard, name)
