"""Comparisons of a sum with zero: as rows, and as binaries that say whether they hold."""

from __future__ import annotations

import math

from coindrv.analysis.intervals import Interval
from coindrv.contract.tolerances import DATA_ROUNDING, INTEGRAL_ROW, LOGICAL_TIE
from coindrv.reformulate.assembly import ONE, ZERO, Assembly, Sum, minus, total
from coindrv.reformulate.assignments import MOST_VALUES
from nlio import ops
from nlio.model import Model

Signs = frozenset[int]  # those that the sum may have
ANY_SIGN: Signs = frozenset({-1, 0, 1})
SIGNS: dict[int, Signs] = {
    ops.LT: frozenset({-1}),
    ops.LE: frozenset({-1, 0}),
    ops.EQ: frozenset({0}),
    ops.GE: frozenset({0, 1}),
    ops.GT: frozenset({1}),
    ops.NE: frozenset({-1, 1}),
}
# What stands for a value may have to lie at or under it, at or over it, or both.
UNDER = 1
OVER = 2
BOTH = 3


def _sign(value: float) -> int:
    return (value > INTEGRAL_ROW) - (value < -INTEGRAL_ROW)


class Comparisons:
    def __init__(self, model: Model, box: Interval, assembly: Assembly, margin: float) -> None:
        self._model, self._box, self._assembly, self._margin = model, box, assembly, margin
        self.uses_margin, self.narrowest = False, math.inf  # of the continuous sums in conditions
        self.finest = margin  # the least difference that any comparison has to see
        self._values: dict[int, dict[int, Sum]] = {}
        self._truths: dict[tuple[object, ...], tuple[Sum, int]] = {}

    def _step(self, body: Sum) -> float:
        step = self._assembly.step_of(body)
        self.finest = min(self.finest, step or math.inf)
        return step

    def _below_zero(self, body: Sum, is_integral: bool) -> float:
        """The largest value of the sum that counts as negative."""
        if is_integral:
            return body.constant + math.ceil(-body.constant - INTEGRAL_ROW) - 1
        self.uses_margin = True
        return -self._margin

    def require(self, body: Sum, signs: Signs, when: Sum = ONE) -> None:
        assembly = self._assembly
        if step := self._step(body):  # in integers, no tolerance can blur it
            body = Sum(body.constant / step, {k: round(w / step) for k, w in body.terms.items()})
        if not body.terms:
            assembly.row(when, upper=float(_sign(body.constant) in signs))
        elif signs == SIGNS[ops.NE]:
            below, above = assembly.binary(), assembly.binary()
            assembly.row(total((1, below), (1, above), (-1, when)), 0, 0)
            self.require(body, SIGNS[ops.LT], below)
            self.require(body, SIGNS[ops.GT], above)
        elif 0 in signs:
            assembly.row(body, -math.inf if -1 in signs else 0, math.inf if 1 in signs else 0, when)
        else:
            body = total((-min(signs), body))
            assembly.row(body, upper=self._below_zero(body, step > 0), when=when)

    def span_of(self, target: Sum, body: Sum, signs: Signs) -> tuple[float, float]:
        """The range of `target` where `body` has these signs, if the two are in proportion."""
        if not body.terms or body.terms.keys() != target.terms.keys():
            return -math.inf, math.inf
        ratios = [target.terms[key] / weight for key, weight in body.terms.items()]
        if max(ratios) - min(ratios) > DATA_ROUNDING * abs(ratios[0]):
            return -math.inf, math.inf

        def end(side: int) -> float:
            if side in signs or 0 in signs:
                return side * math.inf if side in signs else 0.0
            step = self._step(body)
            integral = total((side / (step or 1), body))
            return side * (step or 1) * self._below_zero(integral, step > 0)

        low, high = sorted(target.constant + ratios[0] * (end(s) - body.constant) for s in (-1, 1))
        return low, high

    def _small_integer(self, body: Sum) -> int | None:
        """The sum's one column, if that has few values."""
        if len(body.terms) != 1 or not 0 <= (column := min(body.terms)) < self._model.num_cols:
            return None
        is_small = self._box[1][column] - self._box[0][column] < MOST_VALUES
        return column if self._model.integer[column] and is_small else None

    def _values_of(self, column: int) -> dict[int, Sum]:
        """For each value of a small integer, whether it has it."""
        model, assembly = self._model, self._assembly
        if (model.col_lower[column], model.col_upper[column]) == (0, 1):
            return {0: minus(ONE, Sum.of(column)), 1: Sum.of(column)}
        if column not in self._values:
            span = range(math.ceil(self._box[0][column]), math.floor(self._box[1][column]) + 1)
            found = self._values[column] = {value: assembly.binary() for value in span}
            assembly.row(total(*((1, has) for has in found.values())), 1, 1)
            assembly.row(total((-1, Sum.of(column)), *found.items()), 0, 0)
        return self._values[column]

    def _by_value(self, body: Sum, signs: Signs) -> Sum | None:
        """The truth, if it is that of a small integer having one value, or not having it."""
        column = self._small_integer(body)
        if column is None or (len(signs & {-1, 1}) == 1 and self._model.col_upper[column] > 1):
            return None
        values, weight = self._values_of(column), body.terms[column]
        holds = {v: _sign((body.constant + weight * v) / abs(weight)) in signs for v in values}
        for wanted in (True, False):
            if len(chosen := [values[v] for v in values if holds[v] == wanted]) <= 1:
                has = chosen[0] if chosen else ZERO
                return has if wanted else minus(ONE, has)
        return None

    def truth(self, body: Sum, signs: Signs, span: tuple[float, float], need: int) -> Sum:
        """`span` is the range of the sum."""
        low, high = span if body.terms else (_sign(body.constant),) * 2
        tie = LOGICAL_TIE + DATA_ROUNDING * abs(body.constant)
        reached = {-1: low < 0, 0: low <= tie and high >= -tie, 1: high > 0}
        possible = {sign for sign, is_reached in reached.items() if is_reached}
        if possible <= signs or not possible & signs:
            return ONE if possible <= signs else ZERO
        if not self._step(body):
            self.narrowest = min(self.narrowest, high - low)
        if (known := self._by_value(body, signs)) is not None:
            return known
        key = (signs, *body.key())
        holds, done = self._truths.get(key) or (self._assembly.binary(), 0)
        if need & ~done & UNDER:
            self.require(body, signs, holds)
        if need & ~done & OVER:
            self.require(body, ANY_SIGN - signs, minus(ONE, holds))
        self._truths[key] = holds, done | need
        return holds

    def first_binaries(self) -> dict[int, int]:
        """For each column that has a binary for each value, that of its least."""
        firsts = {column: next(iter(has.values()), None) for column, has in self._values.items()}
        return {column: min(has.terms) for column, has in firsts.items() if has}
