"""Proofs that a form is convex or concave over a box.

The composition rules and the usual families run on all atoms at once. What they leave open is tried
term by term, within a budget: quadratics, other monomials and norms, and perspectives.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from coindrv.analysis.convex_families import Families
from coindrv.analysis.intervals import Interval, form_ranges
from coindrv.analysis.quadratics import hidden_curvature, is_positive_semidefinite
from coindrv.contract.tolerances import DATA_ROUNDING, EXPONENT_ROUNDING
from nlio import ops
from nlio.arrays import Array, Sparse
from nlio.normal import NormalForm

CONVEX = 1
CONCAVE = -1
_DEEPEST = 40
_MOST_ATOMS = 20_000  # that are looked at one by one

# (convex, concave, rising, falling), from the range of the operand and the other, fixed operand.
_Shape = tuple[Any, Any, Any, Any]
_Affine = tuple[float, Array, Array]  # a constant, columns and their coefficients


def _power_shape(low: Array, high: Array, p: Array) -> _Shape:
    even, odd = p % 2 == 0, p % 2 == 1
    # A fractional power is only defined from zero up. That set is convex for a concave operand.
    right = (low >= 0) | (~even & ~odd & (p < 1))
    left, outer = (high <= 0) & (even | odd), (p > 1) | (p < 0)
    return (
        (right & outer) | (even & ((p > 0) | left)) | (~even & ~odd & (p > 1)),
        (right & ~outer) | (left & odd),
        (right & (p > 0)) | (odd & (p > 0)) | (left & even & (p < 0)),
        (right & (p < 0)) | (left & ((p > 0) == even)),
    )


def _bowl(low: Array, high: Array, _: Array) -> _Shape:
    return True, False, low >= 0, high <= 0


def _arch(shift: float) -> Callable[[Array, Array, Array], _Shape]:
    """The shape of sin(x + shift), where the range lies within one half wave."""

    def shape(low: Array, high: Array, _: Array) -> _Shape:
        wave = np.floor((low + shift) / np.pi)
        within = high + shift <= (wave + 1) * np.pi
        return within & (wave % 2 == 1), within & (wave % 2 == 0), False, False

    return shape


_SHAPES: dict[int, Callable[[Array, Array, Array], _Shape]] = {
    **dict.fromkeys((ops.SQUARE, ops.ABS, ops.COSH), _bowl),
    **dict.fromkeys(
        (ops.LOG, ops.LOG10, ops.SQRT, ops.ACOSH), lambda *_: (False, True, True, False)
    ),
    **dict.fromkeys(
        (ops.TANH, ops.ATAN, ops.ASINH, ops.LOGISTIC),
        lambda low, high, _: (high <= 0, low >= 0, True, False),
    ),
    ops.SINH: lambda low, high, _: (low >= 0, high <= 0, True, False),
    ops.EXP: lambda *_: (True, False, True, False),
    ops.SIN: _arch(0.0),
    ops.COS: _arch(np.pi / 2),
    ops.RECIPROCAL: lambda low, high, _: _power_shape(low, high, np.array(-1.0)),
    ops.FIXED_POWER: _power_shape,
    ops.FIXED_BASE: lambda low, high, base: (base > 0, False, base >= 1, base <= 1),
}
# The curvature that these have, and the one that each operand then needs.
_PIECEWISE = {ops.MAX: (CONVEX, 1, 1), ops.MIN: (CONCAVE, -1, -1), ops.LESS: (CONVEX, 1, -1)}


class Curvature:
    """If it `forgives`, an output's quadratic may be convex only within rounding.

    `hidden` then has each such output, with the columns and weights of the squares that it lacks.
    """

    def __init__(self, normal: NormalForm, box: Interval, forgives: bool = False) -> None:
        self.normal, self._forgives = normal, forgives
        self.hidden: list[tuple[int, Array, Array]] = []
        (self.low, self.high), self.atom_range = form_ranges(normal, box)
        self._affine = normal.terms.counts == 0
        self._form = {sign: self._affine.copy() for sign in (CONVEX, CONCAVE)}
        self._atom = {sign: np.zeros(normal.num_atoms, bool) for sign in (CONVEX, CONCAVE)}
        self._shape = np.zeros((4, normal.num_atoms), bool)
        self._tried: dict[tuple[int, int, int], bool] = {}
        families = Families(normal, self.low, self._form[CONVEX], self._form[CONCAVE])
        convex, concave = self._atom[CONVEX], self._atom[CONCAVE]
        with np.errstate(all="ignore"):
            for group in normal.groups:
                self._compose_forms(normal.operand_span(group))
                self._compose_atoms(group)
                convex[group], concave[group] = families.judge(
                    group, convex[group], concave[group], self.atom_range[0][group] >= 0
                )
        self._compose_forms(slice(0, normal.outputs))
        first = normal.first_operand[:-1]
        product = normal.op == ops.TIMES
        self.is_quadratic = (product | (normal.op == ops.SQUARE)) & self._affine[first]
        self.is_quadratic &= self._affine[first + product]

    def _compose_forms(self, forms: slice) -> None:
        terms = self.normal.terms
        used = slice(terms.start[forms.start], terms.start[forms.stop])
        for sign, known in self._form.items():
            known[forms] = True
            known[terms.row[used][~self.composed(terms.index[used], sign * terms.value[used])]] = (
                False
            )

    def composed(self, atoms: Array, weights: Array) -> Array:
        """Which of the terms weight * atom are shown to be convex without a look at each."""
        return np.where(weights > 0, self._atom[CONVEX][atoms], self._atom[CONCAVE][atoms])

    def _compose_atoms(self, group: slice) -> None:
        op, first = int(self.normal.op[group.start]), self.normal.first_operand[group]
        if op in _PIECEWISE:
            sign, *needed = _PIECEWISE[op]
            self._atom[sign][group] = (
                self._form[needed[0]][first] & self._form[needed[1]][first + 1]
            )
        elif op in _SHAPES:
            inner = first + (op == ops.FIXED_BASE)
            fixed = self.normal.constant[first + (op == ops.FIXED_POWER)]
            for k, holds in enumerate(_SHAPES[op](self.low[inner], self.high[inner], fixed)):
                self._shape[k, group] = holds
            convex, concave, rising, falling = self._shape[:, group]
            for sign, outer in ((CONVEX, convex), (CONCAVE, concave)):
                follows = (rising & self._form[sign][inner]) | (falling & self._form[-sign][inner])
                self._atom[sign][group] = outer & (self._affine[inner] | follows)

    def all_hold(self, forms: Array, signs: Array) -> bool:
        """Whether each sign * form is convex. No, if that would take more than the budget."""
        is_open = ~np.where(signs > 0, self._form[CONVEX][forms], self._form[CONCAVE][forms])
        forms, signs = forms[is_open], signs[is_open]
        terms = self.normal.terms.take(forms)
        singly = ~self.composed(terms.index, signs[terms.row] * terms.value)
        if len(forms) + (singly & ~self.is_quadratic[terms.index]).sum() > _MOST_ATOMS:
            return False
        return all(map(self.holds, forms.tolist(), signs.tolist()))

    def holds(self, form: int, sign: int, depth: int = 0, scale: int = -1) -> bool:
        """Whether sign * form is convex.

        With `scale`, an affine form t, this asks about the form as a function of the quotients
        `affine / t`, and fails if it depends on x in any other way.
        """
        normal = self.normal
        if scale < 0 and self._form[sign][form]:
            return True
        if scale >= 0 and normal.linear.counts[form]:
            return False
        atoms, weights = normal.terms.line(form)
        weights = sign * weights
        if scale < 0:
            open_terms, quadratic = ~self.composed(atoms, weights), self.is_quadratic[atoms]
            if (open_terms & quadratic).any():
                part = atoms[quadratic], weights[quadratic]
                if not (self._is_convex_quadratic(*part) or self._is_forgiven(form, *part)):
                    return False
                open_terms &= ~quadratic
            atoms, weights = atoms[open_terms], weights[open_terms]
        return all(
            self.atom_holds(int(atom), CONVEX if weight > 0 else CONCAVE, depth + 1, scale)
            for atom, weight in zip(atoms, weights, strict=True)
        )

    def _is_forgiven(self, form: int, atoms: Array, weights: Array) -> bool:
        if not self._forgives or form >= self.normal.outputs:
            return False
        if squares := hidden_curvature(*self._entries(atoms, weights, None)):
            self.hidden.append((form, *squares))
        return squares is not None

    def _is_convex_quadratic(
        self, atoms: Array, weights: Array, affine: _Affine | None = None
    ) -> bool:
        """With an affine part, whether the sum with it is nowhere negative.

        Multiplying a square out can bury a smaller term in rounding, so the rest gets a look alone.
        """
        first = self.normal.first_operand[atoms]
        length = self.normal.linear.counts[first]
        if affine is not None:
            length = length + (self.normal.constant[first] != 0)
        is_long_square = self.composed(atoms, weights) & (length > 1)
        rest = self._entries(atoms[~is_long_square], weights[~is_long_square], affine)
        if is_positive_semidefinite(*rest):
            return True
        if not is_long_square.any():
            return False
        return is_positive_semidefinite(*self._entries(atoms, weights, affine), is_exact=False)

    def _entries(
        self, atoms: Array, weights: Array, affine: _Affine | None
    ) -> tuple[Array, Array, Array]:
        """The products of a quadratic. With an affine part, a last column stands for 1."""
        constant, linear, left, right, weight = self.products(atoms, weights)
        if affine is None:
            return left, right, weight
        one = self.normal.linear.width
        columns = np.concatenate([linear.index, affine[1], [one]])
        values = np.concatenate([linear.value, affine[2], [constant + affine[0]]])
        last = Sparse.of(0 * columns, columns, values, 1, one + 1)
        right = np.append(right, np.full(len(last.index), one))
        return np.append(left, last.index), right, np.append(weight, last.value)

    def products(self, atoms: Array, weights: Array) -> tuple[float, Sparse, Array, Array, Array]:
        """A sum of quadratic atoms as constant, linear part, left and right columns, weights."""
        terms = Sparse(np.array([0, len(atoms)]), atoms, weights, self.normal.num_atoms)
        constant, linear, entries, right = self.normal.quadratic(terms)
        return float(constant[0]), linear, entries.column, right, entries.value

    def atom_holds(self, atom: int, sign: int, depth: int = 0, scale: int = -1) -> bool:
        key = (atom, sign, scale)
        if key not in self._tried:
            affordable = depth < _DEEPEST and len(self._tried) < _MOST_ATOMS
            self._tried[key] = affordable and bool(self._try_atom(atom, sign, depth, scale))
        return self._tried[key]

    def _try_atom(self, atom: int, sign: int, depth: int, scale: int) -> bool:
        op, first = int(self.normal.op[atom]), int(self.normal.first_operand[atom])
        if scale >= 0 and op in (ops.DIVIDE, ops.RECIPROCAL):
            divisor = first + (op == ops.DIVIDE)
            if self._affine[first] and self._ratio(divisor, scale) is not None:
                return True

        def operand(form: int, wanted: int) -> bool:
            return self.holds(form, wanted, depth, scale)

        if op in _PIECEWISE:
            own, *needed = _PIECEWISE[op]
            return sign == own and operand(first, needed[0]) and operand(first + 1, needed[1])
        convex, concave, rising, falling = self._shape[:, atom]
        if convex if sign == CONVEX else concave:
            inner = first + (op == ops.FIXED_BASE)
            needs = [sign] if rising else [-sign] if falling else [sign, -sign]
            if all(operand(inner, wanted) for wanted in needs):
                return True
        if scale >= 0:
            return False
        if op == ops.SQRT and sign == CONVEX and self._is_sum_of_squares(first):
            return True
        if op in (ops.LOG, ops.LOG10) and sign == CONVEX:
            return self._is_log_convex(first, depth)
        if op == ops.DIVIDE and (ratio := self._ratio(first, first + 1, shifted=True)) is not None:
            remainder = self.normal.constant[first] - ratio * self.normal.constant[first + 1]
            side = 1 if self.low[first + 1] >= 0 else -1 if self.high[first + 1] <= 0 else 0
            return side != 0 and sign * side * remainder >= 0
        if op == ops.DIVIDE and self._is_square_over_linear(first, sign):
            return True
        if op == ops.TIMES:
            for t, other in ((first, first + 1), (first + 1, first)):
                positive = self._affine[t] and self.low[t] >= 0
                if positive and (
                    self.holds(other, sign, depth, t) or self._is_entropy(t, other, sign)
                ):
                    return True
        return self._monomial_holds(atom, sign)

    def _ratio(self, form: int, other: int, shifted: bool = False) -> float | None:
        """r such that the affine form is r times the other one, or that plus a constant."""
        (columns, values), (others, bases) = map(self.normal.linear.line, (form, other))
        if not (self._affine[form] and self._affine[other] and len(columns)):
            return None
        if not shifted:
            values = np.append(values, self.normal.constant[form])
            bases = np.append(bases, self.normal.constant[other])
        if not np.array_equal(columns, others):
            return None
        ratio = float(values[0] / bases[0])
        return ratio if np.allclose(values, ratio * bases, rtol=DATA_ROUNDING, atol=0) else None

    def _lone_atom(self, form: int) -> tuple[int, float] | None:
        atoms, weights = self.normal.terms.line(form)
        if len(atoms) != 1 or self.normal.linear.counts[form] or self.normal.constant[form]:
            return None
        return int(atoms[0]), float(weights[0])

    def _is_sum_of_squares(self, form: int, sign: int = CONVEX) -> bool:
        """Whether sign * form is a quadratic that is nowhere negative."""
        normal = self.normal
        atoms, weights = normal.terms.line(form)
        if not self.is_quadratic[atoms].all():
            return False
        columns, values = normal.linear.line(form)
        affine = sign * float(normal.constant[form]), columns, sign * values
        return self._is_convex_quadratic(atoms, sign * weights, affine)

    def _is_square_over_linear(self, first: int, sign: int) -> bool:
        positive = self._affine[first + 1] and self.low[first + 1] >= 0
        return positive and not self._affine[first] and self._is_sum_of_squares(first, sign)

    def _is_log_convex(self, form: int, depth: int) -> bool:
        normal = self.normal
        atoms, weights = normal.terms.line(form)
        if normal.linear.counts[form] or normal.constant[form] < 0 or (weights < 0).any():
            return False
        inner = normal.first_operand[atoms].tolist()
        return (normal.op[atoms] == ops.EXP).all() and all(
            self.holds(f, CONVEX, depth) for f in inner
        )

    def _is_entropy(self, t: int, other: int, sign: int) -> bool:
        """Whether this is t * log(t), up to factors."""
        atom, weight = self._lone_atom(other) or (0, 0.0)
        if sign * weight <= 0 or self.normal.op[atom] not in (ops.LOG, ops.LOG10):
            return False
        return (self._ratio(int(self.normal.first_operand[atom]), t) or 0) > 0

    def composition(self, atom: int, sign: int) -> tuple[int, int] | None:
        """If sign * atom is a monotone convex function of one form: it, and its curvature."""
        convex, concave, rising, falling = self._shape[:, atom]
        inner = int(self.normal.first_operand[atom] + (self.normal.op[atom] == ops.FIXED_BASE))
        wanted = sign if rising else -sign
        fits = (convex if sign == CONVEX else concave) and (rising or falling)
        return (inner, wanted) if fits and self.holds(inner, wanted) else None

    def monomial(self, top: int) -> tuple[float, dict[int, float]] | None:
        """An atom as a factor times powers of nonnegative affine forms, if it is that."""
        normal, factor = self.normal, 1.0
        exponents: dict[int, float] = {}
        twins: dict[tuple[bytes, bytes, float], int] = {}
        waiting = [(top, 1.0, True)]
        for atom, power, may_be_negative in waiting:
            op, first = int(normal.op[atom]), int(normal.first_operand[atom])
            if op != ops.FIXED_POWER and op not in _MONOMIAL_POWERS:
                return None
            for form, own in enumerate(
                _MONOMIAL_POWERS.get(op) or [float(normal.constant[first + 1])], first
            ):
                if self._affine[form] and self.low[form] >= 0:
                    columns, values = normal.linear.line(form)
                    key = (columns.tobytes(), values.tobytes(), float(normal.constant[form]))
                    twin = twins.setdefault(key, form)
                    exponents[twin] = exponents.get(twin, 0) + power * own
                    continue
                inner, weight = self._lone_atom(form) or (0, 0.0)
                takes_sign = may_be_negative and abs(own) == 1
                if not weight or (weight < 0 and not takes_sign) or len(waiting) > _MOST_ATOMS:
                    return None
                factor *= np.sign(weight) * np.abs(weight) ** (power * own)
                waiting.append((inner, power * own, takes_sign))
        return float(factor), exponents

    def _monomial_holds(self, atom: int, sign: int) -> bool:
        factor, exponents = self.monomial(atom) or (0.0, {})
        positive, total = sum(p > 0 for p in exponents.values()), sum(exponents.values())
        if sign * factor > 0:
            return positive == 0 or (positive == 1 and total >= 1 - EXPONENT_ROUNDING)
        return sign * factor < 0 and min(exponents.values()) >= 0 and total <= 1 + EXPONENT_ROUNDING


_MONOMIAL_POWERS = {ops.TIMES: [1.0, 1.0], ops.DIVIDE: [1.0, -1.0], ops.RECIPROCAL: [-1.0]}
_MONOMIAL_POWERS |= {ops.SQUARE: [2.0], ops.SQRT: [0.5]}
