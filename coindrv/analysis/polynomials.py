"""A function of binaries, multiplied out."""

from __future__ import annotations

from collections import defaultdict

from nlio import ops
from nlio.normal import NormalForm

Polynomial = dict[frozenset[int], float]  # the weight of each product of different columns
_MOST_PRODUCTS = 200_000
_HIGHEST_POWER = 8
_DEEPEST = 30


class _TooMuch(Exception):
    pass


class _Expander:
    def __init__(self, normal: NormalForm) -> None:
        self.normal, self.products = normal, 0
        self._linear, self._terms = (
            (part.start.tolist(), part.index.tolist(), part.value.tolist())
            for part in (normal.linear, normal.terms)
        )

    def _times(self, left: Polynomial, right: Polynomial) -> Polynomial:
        self.products += len(left) * len(right)
        if self.products > _MOST_PRODUCTS:
            raise _TooMuch
        result: Polynomial = defaultdict(float)
        for columns, weight in left.items():
            for others, factor in right.items():
                result[columns | others] += weight * factor
        return result

    def _atom(self, atom: int, depth: int) -> Polynomial:
        op, first = self.normal.op[atom], int(self.normal.first_operand[atom])
        base = result = self.form(first, depth)
        if op == ops.TIMES:
            return self._times(base, self.form(first + 1, depth))
        power = 2 if op == ops.SQUARE else self.normal.constant[first + 1]
        if power not in range(2, _HIGHEST_POWER + 1):
            raise _TooMuch
        for _ in range(int(power) - 1):
            result = self._times(result, base)
        return result

    def form(self, form: int, depth: int = 0) -> Polynomial:
        if depth > _DEEPEST:
            raise _TooMuch
        result: Polynomial = defaultdict(float)
        if constant := float(self.normal.constant[form]):
            result[frozenset()] = constant
        start, index, value = self._linear
        for entry in range(start[form], start[form + 1]):
            result[frozenset((index[entry],))] += value[entry]
        start, index, value = self._terms
        for entry in range(start[form], start[form + 1]):
            for columns, weight in self._atom(index[entry], depth + 1).items():
                result[columns] += value[entry] * weight
        return result


def in_binaries(normal: NormalForm, forms: list[int]) -> list[Polynomial] | None:
    """The forms with x * x read as x; None if they are no polynomials, or too large."""
    if not {*normal.operators()} <= {ops.TIMES, ops.SQUARE, ops.FIXED_POWER}:
        return None
    try:
        return list(map(_Expander(normal).form, forms))
    except _TooMuch:
        return None
