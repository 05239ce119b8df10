"""Numbers that strain the engines' tolerances: a wide range, and a big M."""

from __future__ import annotations

import math
from collections.abc import Iterator
from functools import partial

import numpy as np

from coindrv.analysis.ranges import BIG_M
from coindrv.contract.finding import Finding
from coindrv.contract.tolerances import RESIDUE
from coindrv.diagnosis.subject import Axis, Subject, span
from coindrv.output.table import figure
from nlio.arrays import Array

_Owners = list[tuple[Axis, Array]]  # the column and the row of each number, as far as it has them
_WIDE = 1e9  # the largest over the smallest; a double has sixteen digits, and tolerances take seven
_NEAR_AN_END = 100.0
_ENGINES_INTEGRALITY = 1e-6


def _line(word: str, sizes: Array, owners: _Owners, keys: Array, key: int) -> str:
    own = np.flatnonzero(keys == key)
    where = " in ".join((a.name if len(own) == 1 else a.label)(k[own[0]]) for a, k in owners)
    count = f", {len(own)} times" if len(own) > 1 else ""
    return f"{word}: {span(sizes[own].min(), sizes[own].max())} for {where}{count}"


def _ends(subject: Subject, sizes: Array, low: float, high: float, owners: _Owners) -> list[str]:
    """The families that hold the smallest, and the largest."""
    lines = []
    for word, end in (("smallest", low), ("largest", high)):
        near = np.flatnonzero((sizes >= end / _NEAR_AN_END) & (sizes <= end * _NEAR_AN_END))
        near = near[np.argsort(np.abs(sizes[near] - end), kind="stable")]
        own, keys = [(axis, k[near]) for axis, k in owners], np.zeros(len(near), np.intp)
        for axis, members in own:
            keys = keys * len(axis.families.labels) + axis.families.of[members]
        line = partial(_line, word, sizes[near], own, keys)
        lines += subject.listed(list(dict.fromkeys(keys.tolist())), line, 2)
    return lines


def wide_ranges(subject: Subject) -> Iterator[Finding]:
    model, data, matrix = subject.model, subject.data, subject.data.matrix
    rows, columns = subject.rows, subject.columns
    each_row, each_column = (np.tile(np.arange(n), 2) for n in (model.num_rows, model.num_cols))
    for what, values, owners in (
        ("coefficients", matrix.value, [(columns, matrix.index), (rows, matrix.row)]),
        ("costs", data.cost, [(columns, each_column)]),
        ("right-hand sides", np.append(data.row_lower, data.row_upper), [(rows, each_row)]),
        ("bounds", np.append(model.col_lower, model.col_upper), [(columns, each_column)]),
    ):
        sizes = np.abs(values)
        counted = sizes[(sizes > RESIDUE) & (sizes < np.inf)]
        low, high = counted.min(initial=np.inf), counted.max(initial=0)
        if high >= _WIDE * low:
            yield Finding(
                "wide_range",
                f"The {what} range from {span(low, high)}, which can slow a solver or mislead it.",
                _ends(subject, sizes, low, high, owners),
                advice="give these other units, and drop what stands for zero or for infinity.",
            )


def big_ms(subject: Subject) -> Iterator[Finding]:
    """An integer whose coefficient dwarfs those of all continuous variables in its row."""
    model, matrix = subject.model, subject.data.matrix
    sizes, is_integer = np.abs(matrix.value), model.integer[matrix.index]
    if not is_integer.any() or sizes[is_integer].max() < BIG_M * sizes.min():
        return
    is_switch = is_integer & (model.col_lower < model.col_upper)[matrix.index]
    others = matrix.reduced(np.maximum, sizes * ~is_integer, 0.0)
    others = np.where(others > 0, others, matrix.reduced(np.minimum, sizes, np.inf))
    ratios = matrix.reduced(np.maximum, sizes * is_switch, 0.0) / others
    for rows in subject.rows.parts(np.flatnonzero(ratios >= BIG_M)):
        row = int(rows[np.argmax(ratios[rows])])
        columns, weights = matrix.line(row)
        k = int(np.argmax(np.abs(weights) * model.integer[columns]))
        switch, leak = model.col_name(int(columns[k])), _ENGINES_INTEGRALITY * ratios[row]
        yield Finding(
            "big_m",
            f"A big M in {subject.rows.counted(rows)}: {switch} has the coefficient "
            f"{figure(weights[k])}.",
            [f"At {_ENGINES_INTEGRALITY:g}, which counts as 0, it lets {leak:.3g} through."],
            [*subject.rows.named(rows), switch],
            "use the smallest M that is valid, or an indicator constraint.",
            doubt=min(math.log2(len(rows)), 10),
        )
