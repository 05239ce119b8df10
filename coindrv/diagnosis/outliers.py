"""Numbers that lie far from those of their family, as after a wrong unit or a slip of the sign."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from coindrv.contract.finding import Finding
from coindrv.diagnosis.subject import Subject, span
from coindrv.output.table import figure
from nlio.arrays import Array, numbered, run_starts

FAR = 30.0  # a factor
_FEWEST = 6  # numbers, that have something in common to depart from
_RARE = 0.02  # of them may depart together; one always may
_MOST_TOGETHER = 5
_FEWEST_IN_A_SERIES = 20
_NEIGHBOURS = 3  # on each side, in the order of the file
_AGREEMENT = 10.0  # the factor within which those have to lie
_SMALL_BY_NATURE = 5.0  # times as far: data fade to zero, as sunshine does at dusk
_MOST = 200  # of one kind of number


class _Numbers(NamedTuple):
    """Of one kind, such as the costs."""

    values: Array
    groups: Array  # those that should be alike have the same
    rows: Array | None
    columns: Array | None
    what: str


class Outlier(NamedTuple):
    row: int | None
    column: int | None
    what: str
    text: str
    factor: float  # 1 for a wrong sign
    company: int  # how many of its kind depart, in the whole model

    def names(self, subject: Subject) -> list[str]:
        places = (subject.rows, self.row), (subject.columns, self.column)
        return [axis.name(k) for axis, k in places if k is not None]


class _Departure(NamedTuple):
    place: int
    factor: float
    usual: Array  # the numbers that it departs from


def _all_numbers(subject: Subject) -> Iterator[_Numbers]:
    model, data, matrix = subject.model, subject.data, subject.data.matrix
    columns, rows = subject.columns.families, subject.rows.families
    pairs = rows.of[matrix.row] * len(columns.labels) + columns.of[matrix.index]
    yield _Numbers(matrix.value, pairs, matrix.row, matrix.index, "coefficient")
    each, has_upper = np.arange(model.num_rows), np.isfinite(data.row_upper)
    sides = np.where(has_upper, data.row_upper, data.row_lower)
    yield _Numbers(sides, rows.of, each, None, "right-hand side")
    is_ranged = has_upper & (data.row_lower != data.row_upper)
    yield _Numbers(np.where(is_ranged, data.row_lower, 0), rows.of, each, None, "lower bound")
    each = np.arange(model.num_cols)
    yield _Numbers(data.cost, columns.of, None, each, "cost")
    yield _Numbers(model.col_lower, columns.of, None, each, "lower bound")
    yield _Numbers(model.col_upper, columns.of, None, each, "upper bound")


def _beyond_a_gap(sizes: Array, far: float) -> Iterator[_Departure]:
    """The few largest or smallest of a group, where a gap parts them from all the others."""
    ordered, most = np.sort(sizes), min(max(int(_RARE * len(sizes)), 1), _MOST_TOGETHER)
    for ranked, least in ((ordered[::-1], far), (ordered, _SMALL_BY_NATURE * far)):
        steps = ranked[:most] / ranked[1 : most + 1]
        for last in np.flatnonzero(np.maximum(steps, 1 / steps) >= least)[-1:].tolist():
            rest = ranked[last + 1 :]
            for k in np.flatnonzero(np.isin(sizes, ranked[: last + 1])).tolist():
                yield _Departure(k, sizes[k] / rest[0], rest)


def _among_neighbours(sizes: Array, far: float) -> Iterator[_Departure]:
    """For a family whose parts differ, such as the hours of a small and of a large plant."""
    if len(sizes) < _FEWEST_IN_A_SERIES:
        return
    reach, padded = _NEIGHBOURS, np.pad(sizes, _NEIGHBOURS, mode="reflect")
    before, after = (padded[reach + k :][: len(sizes)] for k in (-1, 1))
    places = np.flatnonzero(sizes >= far * np.maximum(before, after))
    near = padded[places[:, None] + np.delete(np.arange(2 * reach + 1), reach)]
    low, high = near.min(axis=1), near.max(axis=1)
    found = np.flatnonzero((sizes[places] >= far * high) & (high <= _AGREEMENT * low))
    for k in found.tolist() if len(places) <= _MOST_TOGETHER else ():  # or else jumps are usual
        if np.count_nonzero(sizes == sizes[places[k]]) == 1:
            yield _Departure(int(places[k]), sizes[places[k]] / high[k], near[k])


def _of_the_other_sign(values: Array, rows: Array | None) -> Iterator[_Departure]:
    """In the one row whose signs differ from those of all others of its length."""
    starts = np.arange(len(values)) if rows is None else run_starts(rows)
    lengths = np.diff(starts, append=len(values))
    is_usual = lengths == (length := np.bincount(lengths).argmax())
    signs = np.sign(values[starts[is_usual, None] + np.arange(length)])
    totals = signs.sum(axis=1)
    odd = np.flatnonzero(totals != np.median(totals))
    is_uniform = np.abs(values).min() == np.abs(values).max()
    if len(odd) != 1 or len(totals) < (_FEWEST if is_uniform else _FEWEST_IN_A_SERIES):
        return
    differing = np.flatnonzero(signs[odd[0]] != signs[odd[0] - 1])
    if len(differing) == 1:
        places = starts[is_usual] + differing[0]
        usual = np.delete(values[places], odd)
        if (np.sign(usual) != signs[odd[0], differing[0]]).all():
            yield _Departure(int(places[odd[0]]), 1.0, usual)


def _departures(numbers: _Numbers, far: float, of_signs: bool) -> Iterator[_Departure]:
    places = np.flatnonzero((numbers.values != 0) & np.isfinite(numbers.values))
    if len(places) < _FEWEST:
        return
    groups = numbers.groups[places]
    if groups.max() > len(groups):
        groups = numbered(groups)[1]
    groups = np.where(np.bincount(groups)[groups] < _FEWEST, 0, groups + 1)  # too few join up
    order = np.argsort(groups.astype(np.min_scalar_type(groups.max())), kind="stable")
    places, starts = places[order], run_starts(groups[order])
    values, counts = numbers.values[places], np.diff(starts, append=len(places))
    sizes, positives = np.abs(values), np.add.reduceat(values > 0, starts, dtype=np.intp)
    is_wide = np.maximum.reduceat(sizes, starts) >= far * np.minimum.reduceat(sizes, starts)
    has_odd_sign = of_signs & (positives > 0) & (positives < counts)
    for group in np.flatnonzero((counts >= _FEWEST) & (is_wide | has_odd_sign)).tolist():
        own = slice(starts[group], starts[group] + counts[group])
        found, rows = (
            dict[int, _Departure](),
            None if numbers.rows is None else numbers.rows[places[own]],
        )
        if has_odd_sign[group] and groups[order[starts[group]]]:
            found |= {d.place: d for d in _of_the_other_sign(values[own], rows)}
        if is_wide[group]:
            found |= {d.place: d for d in _among_neighbours(sizes[own], far)}
            found |= {d.place: d for d in _beyond_a_gap(sizes[own], far)}
        yield from (each._replace(place=int(places[own][k])) for k, each in found.items())


def _text(subject: Subject, numbers: _Numbers, departure: _Departure) -> str:
    place, factor, usual = departure
    names = [
        axis.name(members[place])
        for axis, members in ((subject.columns, numbers.columns), (subject.rows, numbers.rows))
        if members is not None
    ]
    opening = f"The {numbers.what} of {' in '.join(names)} is {figure(numbers.values[place])}"
    size = "" if factor == 1 else "a size of "
    return f"{opening}, where {len(usual)} like it have {size}{span(usual.min(), usual.max())}."


def outliers(
    subject: Subject,
    far: float = FAR,
    is_wanted: Callable[[int | None, int | None], bool] = lambda *_: True,
) -> Iterator[Outlier]:
    """`is_wanted` gets the row and the column of each."""
    are_named = subject.rows.families.are_named and subject.columns.families.are_named
    for numbers in _all_numbers(subject):
        found = list(
            _departures(numbers, far, are_named and numbers.what in ("coefficient", "cost"))
        )
        wanted = 0
        for each in sorted(found, key=lambda each: -abs(math.log(each.factor))):
            row, column = (
                None if k is None else int(k[each.place]) for k in (numbers.rows, numbers.columns)
            )
            if is_wanted(row, column) and (wanted := wanted + 1) <= _MOST:
                text = _text(subject, numbers, each)
                yield Outlier(row, column, numbers.what, text, each.factor, len(found))


def far_numbers(subject: Subject) -> Iterator[Finding]:
    for outlier in outliers(subject):
        orders = math.log10(outlier.factor)
        # What is too large is more often a slip than what is too small.
        strength = min(orders, 3) if orders > 0 else min(-orders / 3, 1) if orders else 1
        yield Finding(
            "outlier",
            outlier.text,
            names=outlier.names(subject),
            advice="check it for a wrong unit or a typo." if orders else "check its sign.",
            doubt=5 * (3 - strength) + 3 * math.log2(outlier.company),
        )
