"""The three tables of ranges that the cbc program prints: how far each number may rise and fall."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from coindrv.contract.job import Movement, Ranging
from coindrv.output.table import csv_text
from nlio.arrays import Array
from nlio.model import Model

RANGINGS = {"boundranging": "Bound", "rhsranging": "Rhs", "objectiveranging": "Objective"}
_Side = tuple[Array, Array]  # how far, and the variable or row that ends it


def _of_bounds(moves: Movement, ends: tuple[Array, Array], first: int) -> tuple[_Side, _Side]:
    """For what is basic, the distances to its own bounds."""
    own, values = first + np.arange(len(moves.values)), moves.values
    rise = np.where(moves.is_basic, values - ends[0], moves.up - values)
    fall = np.where(moves.is_basic, ends[1] - values, values - moves.down)
    limits = (
        np.where(moves.is_basic, own, side) for side in (moves.leaving_up, moves.leaving_down)
    )
    return (rise, next(limits)), (fall, next(limits))


def ranging_lines(model: Model, ranging: Ranging, kind: str) -> Iterator[str]:
    columns, rows = model.all_col_names(), model.all_row_names()
    if kind == "rhsranging":
        shift = model.normal.constant[: model.num_rows]
        ends = model.row_lower - shift, model.row_upper - shift
        sides = _of_bounds(ranging.rows, ends, model.num_cols)
    elif kind == "boundranging":
        sides = _of_bounds(ranging.columns, (model.col_lower, model.col_upper), 0)
    else:
        costs, own = model.normal.linear.dense_row(model.num_rows), np.arange(model.num_cols)
        down, up = (np.where(ranging.columns.is_basic, side, own) for side in ranging.entering)
        sides = (ranging.costs[1] - costs, up), (costs - ranging.costs[0], down)
    names = [*columns, *rows]
    table: list[list[object]] = [
        [f"{RANGINGS[kind]} ranging", "name", "increase", "variable", "decrease", "variable"]
    ]
    for k, name in enumerate(rows if kind == "rhsranging" else columns):
        table.append([k, name])
        for amounts, limits in sides:
            limit = names[limits[k]] if 0 <= limits[k] < len(names) else ""
            table[-1] += (
                [f"{max(amounts[k], 0):.12g}", limit] if amounts[k] < np.inf else ["1.0e100", ""]
            )
    return iter(csv_text(table).split("\n")[:-1])
