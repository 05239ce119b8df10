"""Rows that repeat each other, and rows and variables that do nothing."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from coindrv.analysis.features import normal_with_logic
from coindrv.contract.finding import Finding
from coindrv.diagnosis.subject import Subject
from nlio import ops
from nlio.arrays import Array, Sparse, mix

_SAME = 1e-12  # relative, in each coefficient
_NEARLY = 1e-4
_DOUBT_OF_A_HABIT = 30  # what a whole family does was probably meant
_WORDS = {
    "duplicate": ("the same terms as", "keep the tighter, or look for a wrong index."),
    "parallel": ("nearly the same terms as", "keep one, or round their data alike."),
}


def _doubt(count: int) -> float:
    return min(8 * math.log2(count), _DOUBT_OF_A_HABIT)


def _parallel_pairs(matrix: Sparse, rows: Array) -> tuple[Array, Array, Array]:
    """Earlier rows, later rows with the same variables, and by how much their ratios differ."""
    support, filled = np.zeros(matrix.height, np.uint64), matrix.counts > 0
    hashes = mix(np.arange(1, matrix.width + 1, dtype=np.uint64))
    support[filled] = np.add.reduceat(hashes[matrix.index], matrix.start[:-1][filled])
    rows = rows[np.argsort(support[rows])]
    is_repeat = support[rows[1:]] == support[rows[:-1]]
    rows = rows[np.append(is_repeat, False) | np.append(False, is_repeat)]
    part = matrix.take(rows)
    scaled = part.with_values(part.value / part.value[part.start[:-1]][part.row])
    # Rows that are alike have alike projections on any direction, and so become neighbours.
    direction = 1 + (hashes >> np.uint64(11)) / 2.0**53
    projection = scaled.with_values(np.arcsinh(scaled.value)).dot(direction)
    order = np.lexsort((rows, projection, support[rows]))
    is_pair = support[rows[order[1:]]] == support[rows[order[:-1]]]
    is_pair &= part.counts[order[1:]] == part.counts[order[:-1]]
    one, other = order[:-1][is_pair], order[1:][is_pair]
    first, second = scaled.take(one), scaled.take(other)
    apart = first.reduced(np.maximum, np.abs(first.value / second.value - 1), 0.0)
    one, other, is_near = rows[one], rows[other], apart <= _NEARLY
    return np.minimum(one, other)[is_near], np.maximum(one, other)[is_near], apart[is_near]


def repeated_rows(subject: Subject) -> Iterator[Finding]:
    model, matrix, axis = subject.model, subject.data.matrix, subject.rows
    has_lower, has_upper = np.isfinite(model.row_lower), np.isfinite(model.row_upper)
    is_plain = (has_lower | has_upper) & (matrix.counts > 1) & ~model.normal.is_nonlinear[:-1]
    is_plain[model.indicators.rows] = is_plain[model.complements.rows] = False
    if is_plain.sum() < 2:
        return
    earlier, later, apart = _parallel_pairs(matrix, np.flatnonzero(is_plain))
    # A range that is written as two rows repeats nothing.
    way = [(1 * has_upper - has_lower)[k] * matrix.value[matrix.start[k]] for k in (earlier, later)]
    for kind, is_kind in (("duplicate", apart <= _SAME), ("parallel", apart > _SAME)):
        chosen, (verb, advice) = is_kind & (way[0] * way[1] >= 0), _WORDS[kind]
        partner = np.zeros(model.num_rows, np.intp)
        partner[later[chosen]] = earlier[chosen]
        for rows in axis.parts(np.sort(later[chosen])):
            text = f"{axis.name(rows[0])} has {verb} {axis.name(partner[rows[0]])}, up to a factor:"
            if len(rows) > 1:
                text = f"{axis.counted(rows)} have {verb} another row, up to a factor, as here:"
            pairs = np.stack([rows, partner[rows]], axis=1).ravel()
            lines = subject.listed(subject.first(pairs, 2), subject.formulas.row)
            yield Finding(kind, text, lines, axis.named(pairs), advice, _doubt(len(rows)))


def idle_members(subject: Subject) -> Iterator[Finding]:
    model = subject.model
    is_empty = (subject.data.matrix.counts == 0) & ~model.normal.is_nonlinear[:-1]
    is_empty &= np.isfinite(model.row_lower) | np.isfinite(model.row_upper)
    is_unused = model.col_lower != model.col_upper
    uses = [normal_with_logic(model).linear.index, model.indicators.columns]
    uses += [model.complements.columns, *(sos.columns for sos in model.sos)]
    if len(model.objectives) > 1:
        uses += [goal.columns for goal in model.objectives]
        uses.append(model.expressions.indices(model.expressions.op == ops.VARIABLE))
    for columns in uses:
        is_unused[columns] = False
    for kind, axis, mask, text in (
        ("empty_row", subject.rows, is_empty, "no variable"),
        ("unused_variable", subject.columns, is_unused, "no part in any row or in the objective"),
    ):
        if len(members := np.flatnonzero(mask)):
            is_one = len(members) == 1
            yield Finding(
                kind,
                f"The {axis.noun} {axis.name(members[0])} has {text}."
                if is_one
                else f"{len(members)} {axis.noun}s have {text}:",
                [] if is_one else subject.by_family(axis, members, axis.name),
                axis.fewest_first(members),
                "look for a misspelt name, or a sum over an empty set.",
                _doubt(len(axis.parts(members)[0])),
            )
