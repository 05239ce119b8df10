"""Logical constraints, if-then-else and complementarity, written with binaries and indicators."""

from __future__ import annotations

import math

import numpy as np

from coindrv.analysis.features import normal_with_logic
from coindrv.analysis.intervals import (
    LARGEST_IMPLIED,
    Interval,
    column_box,
    form_ranges,
    tightened_box,
)
from coindrv.analysis.memo import per_model
from coindrv.contract.errors import Refusal
from coindrv.contract.tolerances import IMPLIED_BOUND_SLACK
from coindrv.reformulate.assembly import ONE, ZERO, Assembly, Sum, minus, total
from coindrv.reformulate.clause_rows import ClauseRows
from coindrv.reformulate.clauses import split
from coindrv.reformulate.comparisons import BOTH, OVER, SIGNS, UNDER, Comparisons
from coindrv.reformulate.domains import Domains
from coindrv.reformulate.polarity import Literal, Polarities
from coindrv.reformulate.rewritten import Rewritten
from nlio import ops
from nlio.model import Model
from nlio.normal import NormalForm

MOST_OPERATIONS = 250_000  # nonlinear and logical ones, outside of clauses
_KEEP_INTEGRAL = (ops.TIMES, ops.SQUARE, ops.ABS, ops.MIN, ops.MAX, ops.LESS, ops.REMAINDER)
_WITH_POLES = (ops.LOG, ops.LOG10, ops.RECIPROCAL, ops.DIVIDE)
_MAKE_INTEGRAL = (ops.FLOOR, ops.CEIL, ops.INTDIV)


class _Rewriter:
    """Takes one atom at a time, and so any form of condition."""

    def __init__(
        self,
        model: Model,
        normal: NormalForm,
        asserted: list[tuple[bool, str]],
        box: Interval,
        margin: float,
    ) -> None:
        if normal.num_atoms > MOST_OPERATIONS:
            raise Refusal(f"conditions in a model of more than {MOST_OPERATIONS:,} operations")
        self.model, self.normal, self.box = model, normal, box
        ranges, atom_ranges = form_ranges(self.normal, self.box)
        (self.low, self.high), self._is_huge = (
            ranges,
            np.abs(atom_ranges).max(axis=0) >= LARGEST_IMPLIED,
        )
        self.polarities = Polarities(model, self.normal, ranges, asserted)
        self.assembly = Assembly(model, self.normal, self.box)
        self.comparisons = Comparisons(model, self.box, self.assembly, margin)
        self.domains = Domains(self.normal, self.assembly)
        self.atoms: list[Sum] = []

    def _terms(self, form: int) -> Sum:
        atoms, weights = (part.tolist() for part in self.normal.terms.line(form))
        return total(*((w, self.atoms[atom]) for atom, w in zip(atoms, weights, strict=True)))

    def _value(self, form: int) -> Sum:
        columns, weights = (part.tolist() for part in self.normal.linear.line(form))
        own = Sum(float(self.normal.constant[form]), dict(zip(columns, weights, strict=True)))
        return total((1, own), (1, self._terms(form)))

    def _truth(self, form: int) -> Sum:
        if self.polarities.is_truth(form):
            return self._value(form)
        span = self.low[form], self.high[form]
        return self.comparisons.truth(self._value(form), SIGNS[ops.NE], span, BOTH)

    def _is_integral(self, body: Sum) -> bool:
        step = self.assembly.step_of(body, with_constants=True)
        return body == ZERO or (step > 0 and not step % 1)

    def _both(self, a: Sum, b: Sum, need: int) -> Sum:
        if not a.terms or not b.terms:
            return ZERO if ZERO in (a, b) else a if b == ONE else b
        result = self.assembly.binary()
        for operand in (a, b) if need & UNDER else ():
            self.assembly.row(minus(result, operand), upper=0)
        if need & OVER:
            self.assembly.row(total((1, a), (1, b), (-1, result)), upper=1)
        return result

    def _if(self, atom: int, forms: range, need: int) -> Sum:
        holds, then, otherwise = self._truth(forms[0]), *map(self._value, forms[1:])
        self.domains.note(atom, forms[:1], (forms[1], minus(ONE, holds)), (forms[2], holds))
        if not holds.terms:
            return then if holds == ONE else otherwise
        if not (step := minus(then, otherwise)).terms:
            return total((1, otherwise), (step.constant, holds))
        grid = self.assembly.step_of(then, otherwise, with_constants=True)
        name = self.assembly.unbounded_column(then, otherwise)
        low, high = min(self.low[forms[1:]]), max(self.high[forms[1:]])
        if grid:
            low, high = (
                np.ceil(low / grid - IMPLIED_BOUND_SLACK),
                np.floor(high / grid + IMPLIED_BOUND_SLACK),
            )
        result = total((grid or 1, self.assembly.column(low, high, grid > 0, name)))
        sides = 0 if need & OVER else -math.inf, 0 if need & UNDER else math.inf
        for branch, when in ((then, holds), (otherwise, minus(ONE, holds))):
            self.assembly.row(minus(result, branch), *sides, when)
        return result

    def _connective(self, atom: int, forms: range, need: int) -> Sum:
        (a, b), is_and = map(self._truth, forms), self.normal.op[atom] == ops.AND
        self.domains.note(atom, forms[:1], (forms[1], minus(ONE, a) if is_and else a))
        if is_and:
            return self._both(a, b, need)
        turned = UNDER * bool(need & OVER) + OVER * (need & UNDER)
        return minus(ONE, self._both(minus(ONE, a), minus(ONE, b), turned))

    def _guarded_span(self, atom: int, operand: Sum, with_margin: bool) -> tuple[float, float]:
        """What the linear conditions above an atom leave of its operand."""
        low, high = -math.inf, math.inf
        for first, signs in self.polarities.known_comparisons(atom):
            if not self.normal.terms.counts[first : first + 2].any():
                body = minus(self._value(first), self._value(first + 1))
                is_strict = with_margin or self.assembly.step_of(body)
                span = self.comparisons.span_of(operand, body, signs if is_strict else signs | {0})
                low, high = max(low, span[0]), min(high, span[1])
        return low, high

    def _atom(self, atom: int) -> Sum:
        op, forms = int(self.normal.op[atom]), self.polarities.operands(atom)
        need = self.polarities.of_atom[atom]
        if not need & BOTH:
            return ZERO
        if op == ops.IF:
            return self._if(atom, forms, need)
        if op in (ops.AND, ops.OR):
            return self._connective(atom, forms, need)
        self.domains.note(atom, forms)
        if op in SIGNS:
            left, right = forms
            span = self.low[left] - self.high[right], self.high[left] - self.low[right]
            return self.comparisons.truth(minus(*map(self._value, forms)), SIGNS[op], span, need)
        if op == ops.NOT:
            return minus(ONE, self._truth(forms[0]))
        operands = list(map(self._value, forms))
        integral = op in _MAKE_INTEGRAL or (
            op in _KEEP_INTEGRAL and all(map(self._is_integral, operands))
        )
        if hazard := self.polarities.guarded_hazard(atom):
            operand = operands[hazard.place]
            spans = (self._guarded_span(atom, operand, margin) for margin in (True, False))
            operands[hazard.place] = self.domains.stand_in(atom, hazard, operand, *spans)
        # Next to a pole, copies would let a variable leave the function's domain.
        is_steep = bool(self._is_huge[atom]) and op not in _WITH_POLES
        return self.assembly.atom(op, operands, integral, is_steep)

    def _clause(self, clause: list[Literal]) -> None:
        """One of these holds, and each is evaluated only if none before it does."""
        parts: list[tuple[float, Sum]] = []
        for form, wanted in clause:
            if self.polarities.is_fragile(form):
                self.domains.require(form, unless=total(*parts))
            parts.append((1, self._truth(form) if wanted else minus(ONE, self._truth(form))))
        self.assembly.row(total(*parts), 1)

    def _complements(self) -> None:
        """At each bound that a column has: it is there, or its row does not push it that way."""
        assembly = self.assembly
        for row, column, lower, upper in zip(
            *(p.tolist() for p in self.model.complements), strict=True
        ):
            assembly.name = self.model.row_name(row)
            for sign, end in ((1, lower), (-1, upper)):
                if math.isfinite(end):
                    is_there = assembly.binary()
                    assembly.row(Sum(-sign * end, {column: sign}), upper=0, when=is_there)
                    assembly.row(
                        total((sign, self._value(row))), upper=0, when=minus(ONE, is_there)
                    )

    def rewrite(self) -> Rewritten:
        assembly, comparisons = self.assembly, self.comparisons
        for atom, assembly.name in enumerate(self.polarities.names):
            self.atoms.append(self._atom(atom))
        for first, signs, assembly.name in self.polarities.facts:
            comparisons.require(minus(self._value(first), self._value(first + 1)), signs)
            for form in (first, first + 1):
                self.domains.require(form)
        for clause, assembly.name in self.polarities.clauses:
            self._clause(clause)
        self._complements()
        rows = np.flatnonzero(self.normal.is_nonlinear[: self.model.num_rows + 1]).tolist()
        for row in rows:
            assembly.name = self.model.row_name(row)
            self.domains.require(row)
        model = assembly.build({row: self._terms(row) for row in rows})
        return Rewritten(
            model,
            True,
            comparisons.uses_margin,
            comparisons.narrowest,
            comparisons.finest / 2,
            tuple(self.domains.pole_margins),
        )


def _rewritten(model: Model, margin: float) -> Rewritten:
    normal, box = normal_with_logic(model), tightened_box(model)
    if not (box[0] <= box[1]).all():
        box = column_box(model)
    if not len(model.logical):
        return _Rewriter(model, normal, [], box, margin).rewrite()
    clauses, rest = split(model, normal)
    forms = np.append(np.arange(model.num_rows + 1), rest.form)
    without_clauses = normal.with_outputs(
        normal.constant[forms], normal.linear.take(forms), normal.terms.take(forms)
    )
    names = map(model.logical_name, rest.owner.tolist())
    asserted = list(zip(rest.wanted.tolist(), names, strict=True))
    rewriter = _Rewriter(model, without_clauses, asserted, box, margin)
    base, known_values = rewriter.rewrite(), rewriter.comparisons.first_binaries()
    return ClauseRows(model, base, clauses, box, margin, known_values).rewrite(normal)


@per_model
def _by_margin(model: Model) -> dict[float, Rewritten | str]:
    return {}


def with_binaries(model: Model, margin: float) -> Rewritten:
    """Raises Refusal with what it cannot express, as the object of "cannot take"."""
    if margin not in (known := _by_margin(model)):
        try:
            known[margin] = _rewritten(model, margin)
        except Refusal as refusal:
            known[margin] = str(refusal)
    if isinstance(found := known[margin], str):
        raise Refusal(found)
    return found
