"""Starting points for a local solver, inside the bounds and inside the functions' domains."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from coindrv.analysis.intervals import Interval, column_box, tightened_box
from coindrv.analysis.units import natural_units
from coindrv.derivatives import derivatives_of
from nlio import ops
from nlio.arrays import Array, sums
from nlio.model import Model

_MOST_DRAWS = 30  # for one point at which all functions have values
_MOST_STEPS = 50
_OF_POSITIVES = (ops.LOG, ops.LOG10, ops.SQRT)
_NOT_ZERO = 1e-300  # stands for zero as a divisor
_FIXED = 1e-9  # of its unit: the range of a variable that cannot move


def is_defined_at(model: Model, x: Array) -> bool:
    derivatives = derivatives_of(model.normal)
    free = (model.col_lower < model.col_upper)[derivatives.pattern.index]
    return bool(
        np.isfinite(derivatives.values(x)).all()
        and np.isfinite(derivatives.jacobian(x)[free]).all()
    )


class Starts:
    def __init__(self, model: Model, seed: int = 0) -> None:
        self.model, self.random = model, np.random.default_rng(seed)
        box = tightened_box(model)
        self.box: Interval = box if (box[0] <= box[1]).all() else column_box(model)
        self._unit = np.exp2(natural_units(model).columns)

    def _into_domains(self, x: Array, box: Interval) -> Array:
        """Steps that make the linear operands of logarithms and roots positive."""
        normal = self.model.normal
        forms = normal.first_operand[:-1][np.isin(normal.op, _OF_POSITIVES)]
        forms = forms[normal.terms.counts[forms] == 0]
        whole = normal.linear.take(forms)
        part = whole.where((box[0] < box[1])[whole.index])
        steps = part.with_values(part.value * self._unit[part.index] ** 2)
        lengths = sums(part.row, part.value * steps.value, len(forms)) + _NOT_ZERO
        for _ in range(_MOST_STEPS):
            values = normal.constant[forms] + whole.dot(x)
            if not (is_short := (values <= 0) & (part.counts > 0)).any():
                break
            shares = np.where(is_short, 0.1 * np.sqrt(lengths) - values, 0) / lengths
            users = np.maximum(sums(part.index, is_short[part.row], len(x)), 1)
            x = np.clip(x + steps.dot_transposed(shares) / users, *box)
        return x

    def _defined(self, draw: Callable[[], Array], box: Interval) -> Array:
        for _ in range(_MOST_DRAWS):
            if is_defined_at(self.model, x := draw()):
                break
            if is_defined_at(self.model, x := self._into_domains(x, box)):
                break
        return x

    def _within(self, centre: Array, reach: Array, box: Interval) -> Array:
        low, high = np.maximum(box[0], centre - reach), np.minimum(box[1], centre + reach)
        return low + self.random.random(len(low)) * (high - low)

    def _anywhere(self, box: Interval) -> Array:
        """Wide bounds seldom say where the optimum is, so half the draws stay nearer to zero."""
        reach, span = self._unit * 10 ** self.random.uniform(0, 2), box[1] - box[0]
        if self.random.random() < 0.5:
            reach = np.where(np.isfinite(span), span, reach)
        return self._within(np.clip(0.0, *box), reach, box)

    def anywhere(self, box: Interval | None = None) -> Array:
        return self._defined(lambda: self._anywhere(box or self.box), box or self.box)

    def _near(self, x: Array, box: Interval) -> Array:
        size = np.minimum(box[1] - box[0], 10 * np.maximum(np.abs(x), self._unit))
        if self.random.random() < 0.5:
            return self._within(x, size * 10 ** self.random.uniform(-1.3, -0.3), box)
        moved = self.random.random(len(x)) < max(self.random.uniform(0.05, 0.4), 2 / len(x))
        return self._within(x, size * np.where(moved, 1, 0.01), box)

    def near(self, x: Array, box: Interval | None = None) -> Array:
        """All variables moved a little, or a few of them far."""
        within = box or self.box
        return self._defined(lambda: self._near(np.clip(x, *within), within), within)

    def with_a_few_anew(self, x: Array) -> Array:
        def draw() -> Array:
            count = 2 * max(len(x) / 8, 3) ** self.random.random()
            is_anew = self.random.random(len(x)) < count / len(x)
            return np.where(is_anew, self._anywhere(self.box), x)

        return self._defined(draw, self.box)

    def sizes(self) -> Array:
        """How far each variable may be expected to move."""
        span = self.box[1] - self.box[0]
        return np.where(span > _FIXED * self._unit, np.minimum(span, 10 * self._unit), self._unit)

    def completed(self) -> Array:
        """The user's start, with values away from zero and the bounds where it has none."""
        given, (lower, upper) = self.model.start, self.box
        step = np.minimum(self._unit, (upper - lower) / 2) * self.random.uniform(0.5, 1, len(lower))
        guesses = [np.clip(step, lower + step, upper - step)]

        if given is not None:
            lower, upper = (np.where(np.isnan(given), end, given) for end in self.box)

        def draw() -> Array:
            return np.clip(guesses.pop() if guesses else self._anywhere(self.box), lower, upper)

        return self._defined(draw, (lower, upper))


def describe_optima(starts: int, optima: int) -> str:
    found = "1 local optimum" if optima == 1 else f"{optima} different local optima"
    return f"Multistart: {starts} start(s) led to {found}."
