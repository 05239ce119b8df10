"""A Model as a free MPS file."""

from __future__ import annotations

import re
from collections.abc import Iterator

import numpy as np

from nlio.algebraic import Algebraic, left_behind, multiply_out, number, usable_names
from nlio.errors import WriteError
from nlio.model import Model


def _mend(name: str) -> str:
    return re.sub(r"[\x00- ]|^[$*']|^$", "_", name)


def mps_text(model: Model, notes: list[str]) -> str:
    algebra = multiply_out(model, "MPS")
    columns = usable_names(model.all_col_names(), _mend, notes)
    rows = usable_names([*model.all_row_names(), model.objective.name], _mend, notes)
    notes += left_behind(model)
    for row in np.flatnonzero(algebra.row_lower > algebra.row_upper)[:1].tolist():
        raise WriteError(f"the bounds of row {rows[row]} are crossed, which MPS cannot hold")
    lines = [f"NAME {_mend(model.name)}"]
    if model.objective.maximize:
        lines += ["OBJSENSE", "    MAX"]
    declared, sides = _rows(algebra, rows)
    lines += [*declared, *_columns(model, algebra, columns, rows), *sides]
    lines += _bounds(model, columns)
    if model.sos:
        lines.append("SOS")
    for members in model.sos:
        lines.append(f" S{members.kind} {_mend(members.name)}")
        pairs = zip(members.columns.tolist(), members.weights.tolist(), strict=True)
        lines += [f"    {columns[j]} {number(weight)}" for j, weight in pairs]
    lines += _products(algebra, columns, rows)
    if len(model.indicators.rows):
        lines.append("INDICATORS")
    for row, column, value in zip(*model.indicators, strict=True):
        lines.append(f" IF {rows[row]} {columns[column]} {value}")
    return "\n".join([*lines, "ENDATA", ""])


def _entry(*fields: str) -> str:
    return "    {:<8}  {:<8}  {}".format(*fields)


def _rows(algebra: Algebraic, rows: list[str]) -> tuple[list[str], list[str]]:
    declared, sides, spans = ["ROWS", f" N  {rows[-1]}"], ["RHS"], []
    if algebra.constant:
        sides.append(_entry("RHS", rows[-1], number(-algebra.constant)))
    bounds = zip(rows, algebra.row_lower.tolist(), algebra.row_upper.tolist(), strict=False)
    for name, lower, upper in bounds:
        kind, side = ("L", upper) if lower == -np.inf else ("E" if lower == upper else "G", lower)
        declared.append(f" {kind}  {name}")
        if side:
            sides.append(_entry("RHS", name, number(side)))
        if kind == "G" and upper < np.inf:
            spans.append(_entry("RNG", name, number(upper - lower)))
    return declared, [*sides, "RANGES", *spans] if spans else sides


def _columns(model: Model, algebra: Algebraic, columns: list[str], rows: list[str]) -> list[str]:
    by_column = algebra.linear.transposed()
    start, index, value = (a.tolist() for a in (by_column.start, by_column.index, by_column.value))
    lines, inside = ["COLUMNS"], False
    for j, integer in enumerate([*model.integer.tolist(), False]):
        if integer != inside:
            lines.append(_entry("MARKER", "'MARKER'", "'INTORG'" if integer else "'INTEND'"))
            inside = integer
        if j < len(columns):
            entries = range(start[j], start[j + 1])
            lines += [_entry(columns[j], rows[index[k]], number(value[k])) for k in entries]
            lines += [] if entries else [_entry(columns[j], rows[-1], "0")]
    return lines


def _bounds(model: Model, columns: list[str]) -> Iterator[str]:
    yield "BOUNDS"
    facts = (model.col_lower, model.col_upper, model.integer, model.semi)
    for name, lower, upper, integer, semi in zip(
        columns, *(a.tolist() for a in facts), strict=True
    ):
        label = f"BND       {name:<8}"
        if lower == upper and not semi:
            yield f" FX {label}  {number(lower)}"
            continue
        if lower == -np.inf:
            yield f" {'FR' if upper == np.inf else 'MI'} {label}".rstrip()
        elif lower or upper < 0:
            yield f" LO {label}  {number(lower)}"
        if semi or upper < np.inf:
            yield f" {('SI' if integer else 'SC') if semi else 'UP'} {label}  {number(upper)}"
        elif integer and lower > -np.inf:
            yield f" PL {label}".rstrip()


def _products(algebra: Algebraic, columns: list[str], rows: list[str]) -> Iterator[str]:
    goal = len(rows) - 1
    for row in sorted(np.flatnonzero(algebra.products.counts).tolist(), key=lambda i: i != goal):
        yield "QUADOBJ" if row == goal else f"QCMATRIX {rows[row]}"
        for i, j, weight in algebra.product_terms(row):
            if row == goal:
                yield _entry(columns[i], columns[j], number(weight * 2 if i == j else weight))
            elif i == j:
                yield _entry(columns[i], columns[j], number(weight))
            else:
                yield _entry(columns[i], columns[j], number(weight / 2))
                yield _entry(columns[j], columns[i], number(weight / 2))
