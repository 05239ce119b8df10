"""Families of convex and concave functions, recognised on a whole group of atoms at once.

Each form and atom f >= 0 gets three properties, which compose:

order    the largest p for which f^(1/p) is shown convex. A sum keeps the least order of its terms,
         which gives the norms. It is infinite where log f is convex, as in log-sum-exp.
degree   the least d for which f^(1/d) is shown concave. A product adds the degrees of its factors,
         which gives the geometric means.
log-concave, which holds for every finite degree, and for 1 over a function of infinite order.
"""

from __future__ import annotations

import numpy as np

from coindrv.contract.tolerances import DATA_ROUNDING, EXPONENT_ROUNDING
from nlio import ops
from nlio.arrays import Array, sums
from nlio.normal import NormalForm

_LOGARITHMS = (ops.LOG, ops.LOG10)
_EXPONENTS = {ops.SQUARE: 2.0, ops.SQRT: 0.5, ops.RECIPROCAL: -1.0}


class Families:
    """`convex` and `concave` say what is known of the forms, and grow level by level."""

    def __init__(self, normal: NormalForm, low: Array, convex: Array, concave: Array) -> None:
        self._normal, self._convex, self._concave = normal, convex, concave
        self._nonnegative, self._affine = low >= 0, normal.terms.counts == 0
        self._order, self._degree = np.zeros(normal.num_atoms), np.full(normal.num_atoms, np.inf)
        self._log_concave = np.zeros(normal.num_atoms, bool)

    def _lone_atoms(self, forms: Array) -> tuple[Array, Array]:
        """For a form that is a constant plus weight * atom, those two; else the weight is 0."""
        normal, terms = self._normal, self._normal.terms
        is_lone = (terms.counts[forms] == 1) & (normal.linear.counts[forms] == 0)
        if not is_lone.any():
            return np.zeros(len(forms), np.intp), np.zeros(len(forms))
        at = np.where(is_lone, terms.start[forms], 0)
        return terms.index[at], terms.value[at] * is_lone

    def _of_forms(self, forms: Array) -> tuple[Array, Array, Array]:
        normal, terms = self._normal, self._normal.terms.take(forms)
        orders = np.where(terms.value > 0, self._order[terms.index], 0.0)
        order = terms.reduced(np.minimum, orders, np.inf)
        is_sum = (normal.linear.counts[forms] == 0) & (normal.constant[forms] >= 0) & (order >= 1)
        order = np.where(is_sum, order, self._convex[forms] & self._nonnegative[forms])
        atom, weight = self._lone_atoms(forms)
        is_multiple = (weight > 0) & (normal.constant[forms] == 0)
        degree = np.where(self._concave[forms] & self._nonnegative[forms], 1, np.inf)
        degree = np.where(is_multiple, np.minimum(self._degree[atom], degree), degree)
        return order, degree, np.isfinite(degree) | (is_multiple & self._log_concave[atom])

    def _are_multiples(self, forms: Array, others: Array) -> Array:
        """Whether both are affine, and the one is a positive multiple of the other."""
        normal, linear = self._normal, self._normal.linear
        found = self._affine[forms] & self._affine[others] & (linear.counts[forms] > 0)
        found &= linear.counts[forms] == linear.counts[others]
        forms, others = forms[found], others[found]
        one, other = linear.take(forms), linear.take(others)
        ratio = one.value[one.start[:-1]] / other.value[other.start[:-1]]

        def differ(a: Array, b: Array) -> Array:
            return ~(np.abs(a - b) <= DATA_ROUNDING * np.abs(b))

        odd = (one.index != other.index) | differ(one.value, ratio[one.row] * other.value)
        same_constant = ~differ(normal.constant[forms], ratio * normal.constant[others])
        found[found] = (sums(one.row, odd, len(forms)) == 0) & same_constant & (ratio > 0)
        return found

    def _entropy_signs(self, factors: Array, others: Array) -> Array:
        """The sign of w where the product is t (c + w log t), or t (c + w log(t / u))."""
        normal, (atom, weight) = self._normal, self._lone_atoms(others)
        op, inner = normal.op[atom], normal.first_operand[atom]
        fits = (weight != 0) & ((op == ops.LOG) | (op == ops.LOG10)) & self._nonnegative[factors]
        if not fits.any():
            return np.zeros(len(factors))
        quotient, factor = self._lone_atoms(inner)
        is_quotient = (factor > 0) & (normal.op[quotient] == ops.DIVIDE)
        top = np.where(is_quotient, normal.first_operand[quotient], inner)
        bottom = top + is_quotient
        is_quotient &= (normal.constant[inner] == 0) & self._concave[bottom]
        top = np.where(is_quotient & self._nonnegative[bottom], top, inner)
        return np.sign(weight) * (fits & self._are_multiples(top, factors))

    def _power(self, forms: Array, exponent: Array) -> tuple[Array, Array, Array]:
        order, degree, log_concave = self._of_forms(forms)
        order = np.maximum(order, self._affine[forms] & (exponent > 0) & (exponent % 2 == 0))
        rises = exponent > 0
        return (
            np.where(rises, exponent * order, np.where(log_concave, np.inf, 0)),
            np.where(rises, exponent * degree, np.inf),
            np.where(rises, log_concave, order == np.inf),
        )

    def _properties(
        self, op: int, first: Array
    ) -> tuple[Array | float, Array | float, Array | bool]:
        constant = self._normal.constant
        if op in _EXPONENTS:
            return self._power(first, np.full(len(first), _EXPONENTS[op]))
        if op == ops.FIXED_POWER:
            return self._power(first, constant[first + 1])
        if op in (ops.EXP, ops.FIXED_BASE):
            base = constant[first] if op == ops.FIXED_BASE else np.full(len(first), np.e)
            convex, concave = (
                k[first + (op == ops.FIXED_BASE)] for k in (self._convex, self._concave)
            )
            up, down = np.where(base >= 1, (convex, concave), (concave, convex)) & (base > 0)
            return np.where(up, np.inf, 0), np.inf, down
        if op == ops.COSH:
            return np.where(self._affine[first], np.inf, 0), np.inf, False
        if op == ops.LOGISTIC:
            return 0, np.inf, self._concave[first]
        if op not in (ops.TIMES, ops.DIVIDE):
            return 0, np.inf, False
        left, right = self._of_forms(first), self._of_forms(first + 1)
        if op == ops.TIMES:
            both = (left[0] == np.inf) & (right[0] == np.inf)
            order = np.where(both, np.inf, 2.0 * self._are_multiples(first, first + 1))
            return order, left[1] + right[1], left[2] & right[2]
        # Like x^2 / y, a power p over a power d is convex if p is at least d + 1.
        is_convex = np.isfinite(right[1]) & (left[0] >= right[1] + 1)
        order = np.where((left[0] == np.inf) & right[2], np.inf, is_convex)
        return order, np.inf, left[2] & (right[0] == np.inf)

    def judge(
        self, group: slice, convex: Array, concave: Array, nonnegative: Array
    ) -> tuple[Array, Array]:
        """Which atoms of a group are convex, and which concave, besides those known to be."""
        op, first = int(self._normal.op[group.start]), self._normal.first_operand[group]
        if op in _LOGARITHMS:
            inner = self._of_forms(first)
            convex, concave = convex | (inner[0] == np.inf), concave | inner[2]
        if op == ops.TIMES:
            signs = self._entropy_signs(first, first + 1) + self._entropy_signs(first + 1, first)
            convex, concave = convex | (signs > 0), concave | (signs < 0)
        order, degree, log_concave = self._properties(op, first)
        convex, concave = (
            convex | (order >= 1 - EXPONENT_ROUNDING),
            concave | (degree <= 1 + EXPONENT_ROUNDING),
        )
        self._order[group] = np.maximum(order, convex & nonnegative)
        self._degree[group] = np.minimum(degree, np.where(concave & nonnegative, 1, np.inf))
        self._log_concave[group] = log_concave | np.isfinite(self._degree[group])
        return convex, concave
