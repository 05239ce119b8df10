"""Clauses as rows, with whole arrays. The rules are those of `comparisons.py`."""

from __future__ import annotations

import numpy as np

from coindrv.analysis.intervals import Interval
from coindrv.contract.tolerances import DATA_ROUNDING, INTEGRAL_ROW, LOGICAL_TIE
from coindrv.reformulate.assignments import (
    MOST_VALUES,
    Items,
    ValueBinaries,
    keep_apart,
    refuse_to_add,
)
from coindrv.reformulate.clauses import ANY, NEGATIVE, POSITIVE, UNEQUAL, ZERO, Clauses
from coindrv.reformulate.extend import Extension
from coindrv.reformulate.rewritten import Rewritten
from nlio.arrays import Array, numbered, ranges, sums
from nlio.model import Indicators, Model
from nlio.normal import NormalForm

_ALWAYS = -1  # in place of a binary that switches a row on


def _sign_of(values: Array) -> Array:
    return np.select([values < -INTEGRAL_ROW, values > INTEGRAL_ROW], [NEGATIVE, POSITIVE], ZERO)


class ClauseRows:
    """Adds the clauses of `model` to `base`, which holds the rest of it."""

    def __init__(
        self,
        model: Model,
        base: Rewritten,
        clauses: Clauses,
        box: Interval,
        margin: float,
        known_values: dict[int, int],
    ) -> None:
        self._model, self._base, self._clauses, self._box = model, base, clauses, box
        self._margin, self._uses_margin = margin, base.uses_margin
        self._extension = Extension(base.model)
        self._values = ValueBinaries(model, box, self._extension, known_values)
        self._indicators = [base.model.indicators]
        self._sources: list[tuple[Array, Array]] = []  # rows, and their logical constraints
        # In integers with no common factor, no tolerance can blur a comparison.
        body = clauses.body
        integral = np.where(clauses.is_integral[body.row], body.value, 1).astype(np.int64)
        self._steps = np.abs(body.reduced(np.gcd, integral, 1))
        self._body = body.with_values(body.value / self._steps[body.row])
        self._constant = clauses.constant / self._steps
        self._needed = np.where(clauses.wanted, clauses.signs, ANY - clauses.signs)

    def _binaries(self, count: int) -> Array:
        refuse_to_add(self._extension.width - self._model.num_cols + count)
        return self._extension.columns(count, 0, 1, integer=True)

    def _require_sides(self, literals: Array, signs: Array, switch: Array, is_on: Array) -> None:
        clauses, constant = self._clauses, self._constant[literals]
        is_strict, is_integral = signs & ZERO == 0, clauses.is_integral[literals]
        self._uses_margin |= bool((is_strict & ~is_integral).any())
        below = np.where(
            is_integral, np.ceil(-constant - INTEGRAL_ROW) - 1, -constant - self._margin
        )
        above = np.where(
            is_integral, np.floor(-constant + INTEGRAL_ROW) + 1, -constant + self._margin
        )
        lower = np.where(signs & NEGATIVE, -np.inf, np.where(is_strict, above, -constant))
        upper = np.where(signs & POSITIVE, np.inf, np.where(is_strict, below, -constant))
        rows = self._extension.empty_rows(len(literals), lower, upper)
        body = self._body.take(literals)
        self._extension.entries(rows[body.row], body.index, body.value)
        self._sources.append((rows, clauses.source[clauses.clause[literals]]))
        some = switch != _ALWAYS
        self._indicators.append(Indicators(rows[some], switch[some], is_on[some].astype(np.intp)))

    def _require(self, literals: Array, switch: Array) -> None:
        """Each literal holds while its switch has the value that it wants."""
        signs, is_on = self._needed[literals], self._clauses.wanted[literals]
        plain = signs != UNEQUAL
        self._require_sides(literals[plain], signs[plain], switch[plain], is_on[plain])
        literals, switch, is_on = literals[~plain], switch[~plain], is_on[~plain]
        count, some = len(literals), switch != _ALWAYS
        below, above = self._binaries(count), self._binaries(count)
        side = np.where(some & is_on, 0, 1)
        rows = self._extension.rows(side, side, (below, 1), (above, 1))
        self._extension.entries(rows[some], switch[some], np.where(is_on, -1, 1)[some])
        for sign, binaries in ((NEGATIVE, below), (POSITIVE, above)):
            self._require_sides(literals, np.full(count, sign), binaries, np.ones(count, bool))

    def _require_facts(self, facts: Array, normal: NormalForm) -> None:
        """These are the only literals of their clauses."""
        clauses, linear = self._clauses, normal.linear
        left = clauses.left[facts]
        is_pair = (self._needed[facts] == UNEQUAL) & clauses.is_integral[facts]
        is_pair &= (linear.counts[left] == 1) & (linear.counts[left + 1] == 1)
        is_pair &= clauses.body.counts[facts] == 2
        forms = ranges(left[is_pair], np.full(np.count_nonzero(is_pair), 2))
        entries = linear.start[forms]
        sides = Items(linear.index[entries], linear.value[entries], normal.constant[forms])
        is_pair[is_pair] = keep_apart(self._extension, self._values, sides)
        self._require(facts[~is_pair], np.full(np.count_nonzero(~is_pair), _ALWAYS))

    def _spans(self) -> tuple[Array, Array]:
        body, constant = self._clauses.body, self._clauses.constant
        ends = [body.value * end[body.index] for end in self._box]
        low, high = (sums(body.row, pick(*ends), body.height) for pick in (np.minimum, np.maximum))
        return constant + low, constant + high

    def _by_value(self, literals: Array) -> tuple[Array, Array, Array]:
        """The offset, binary and weight of the truth of comparisons of one small integer."""
        body, values, needed = self._body, self._values, self._needed[literals]
        columns, weight = body.index[body.start[literals]], body.value[body.start[literals]]
        constant = self._constant[literals]
        values.provide(columns)
        # The truth is the same at all values but one: of a binary, that is 1.
        is_binary = values.is_binary[columns]
        special = np.where(is_binary, 1, np.rint(-constant / weight))
        there = _sign_of(constant + weight * special) & needed > 0
        elsewhere = np.where(is_binary, _sign_of(constant) & needed > 0, needed == UNEQUAL)
        step = (1.0 * there - elsewhere) * values.can_have(columns, special)
        binaries, matters = columns.copy(), step != 0
        binaries[matters] = values.at(columns[matters], special[matters])[1]
        return 1.0 * elsewhere, binaries, step

    def _by_indicator(self, literals: Array) -> tuple[Array, Array, Array]:
        """The same of other comparisons. Equal ones share a binary."""
        body, wanted = self._body.take(literals), self._clauses.wanted[literals]
        entries = np.stack([body.index, body.value], axis=1)
        data, starts = entries.tobytes(), (2 * entries.itemsize * body.start).tolist()
        bodies = map(data.__getitem__, map(slice, starts, starts[1:]))
        keys = self._clauses.signs[literals].tolist(), self._constant[literals].tolist(), bodies
        seen: dict[tuple[int, float, bytes], int] = {}
        truth = np.array([seen.setdefault(key, len(seen)) for key in zip(*keys, strict=True)], int)
        binaries = self._binaries(len(seen))[truth]
        sides, side = numbered(2 * truth + wanted)
        one_of_each = np.empty(len(sides), np.intp)
        one_of_each[side] = np.arange(len(side))
        self._require(literals[one_of_each], binaries[one_of_each])
        return 1.0 * ~wanted, binaries, np.where(wanted, 1.0, -1.0)

    def _choices(self, is_choice: Array, is_fact: Array) -> float:
        """A row for each of these clauses. Gives the least span of a continuous comparison."""
        clauses, extension, (low, high) = self._clauses, self._extension, self._spans()
        tie = LOGICAL_TIE + DATA_ROUNDING * np.abs(clauses.constant)
        possible = NEGATIVE * (low < 0) + ZERO * ((low <= tie) & (high >= -tie))
        possible += POSITIVE * (high > 0)
        is_open = is_choice.copy()
        is_open[clauses.clause[possible & ~self._needed == 0]] = False
        is_used = ~is_fact & is_open[clauses.clause] & (possible & self._needed > 0)

        column = self._body.index[self._body.start[:-1]]
        is_small = (self._body.counts == 1) & (self._values.counts[column] <= MOST_VALUES)
        is_equation = (clauses.signs == ZERO) | (clauses.signs == UNEQUAL)
        is_by_value = is_small & (is_equation | self._values.is_binary[column])
        kinds = np.flatnonzero(is_used & is_by_value), np.flatnonzero(is_used & ~is_by_value)
        truths = self._by_value(kinds[0]), self._by_indicator(kinds[1])
        offset, binaries, weights = map(np.concatenate, zip(*truths, strict=True))
        row = (np.cumsum(is_open) - 1)[clauses.clause[np.concatenate(kinds)]]
        count = int(is_open.sum())
        rows = extension.empty_rows(count, 1 - sums(row, offset, count), np.inf)
        extension.entries(rows[row], binaries, weights)
        self._sources.append((rows, clauses.source[is_open]))
        return float((high - low)[is_used & ~clauses.is_integral].min(initial=np.inf))

    def _names(self) -> dict[str, list[str] | None]:
        base, extension = self._base.model, self._extension
        logical_names = map(self._model.logical_name, range(len(self._model.logical)))
        stems = np.array([*logical_names, "values"], object)
        source = np.full(extension.height, -1)
        for rows, logical in self._sources:
            source[rows] = logical
        stem_of = enumerate(stems[source[base.num_rows :]].tolist(), base.num_rows)
        height, width = self._model.num_rows, self._model.num_cols
        added = range(base.num_cols - width + 1, extension.width - width + 1)
        return {
            "row_names": base.all_row_names() + [f"{stem}#{i - height + 1}" for i, stem in stem_of],
            "col_names": base.all_col_names() + [f"_added_column{k}" for k in added],
        }

    def rewrite(self, normal: NormalForm) -> Rewritten:
        """`normal` is the one that the clauses were found in."""
        clauses, base = self._clauses, self._base
        sizes = np.bincount(clauses.clause, minlength=len(clauses.source))
        is_fact = sizes[clauses.clause] == 1
        self._require_facts(np.flatnonzero(is_fact), normal)
        narrowest = self._choices(sizes != 1, is_fact)
        indicators = Indicators(*map(np.concatenate, zip(*self._indicators, strict=True)))
        return base._replace(
            model=self._extension.build(indicators=indicators, **self._names()),
            uses_margin=self._uses_margin,
            narrowest=min(base.narrowest, narrowest),
            tie=min(base.tie, self._steps[clauses.is_integral].min(initial=np.iinfo(int).max) / 2),
        )
