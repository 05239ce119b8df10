"""A result's values by name: as CSV for a spreadsheet, and as lines to read."""

from __future__ import annotations

import csv
import io
import re
from collections.abc import Iterable, Iterator

import numpy as np

from coindrv.contract.result import Result
from nlio.arrays import Array

_NEGLIGIBLE = 1e-9  # of the largest value


def csv_text(rows: Iterable[Iterable[object]]) -> str:
    """A spreadsheet must not take a user's text for a formula, so that gets a quote in front."""
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(
        [
            f"'{cell}" if isinstance(cell, str) and re.match(r"[=+\-@'\t\r]", cell) else cell
            for cell in row
        ]
        for row in rows
    )
    return text.getvalue()


def _cells(values: Array | None, count: int) -> list[float | None]:
    return (
        [None] * count
        if values is None
        else np.where(np.isfinite(values), values + 0.0, np.array(None)).tolist()
    )


def values_csv(result: Result) -> str:
    """The price is a variable's reduced cost, or a constraint's dual. The range is that of
    a variable's cost, or of a constraint's bound.
    """
    model, rows = result.model, list[Iterable[object]]()
    activities = result.check.rows if result.check else None
    ranges, header = result.ranges, ["kind", "name", "value", "lower", "upper", "price"]
    of_columns = [result.x, model.col_lower, model.col_upper, result.reduced_costs]
    of_rows = [activities, model.row_lower, model.row_upper, result.duals]
    if ranges:
        header += ["range_low", "range_high"]
        of_columns += list(ranges.cost.T)
        of_rows += list(ranges.row_bound.T)
    for kind, names, figures in (
        ("variable", model.all_col_names(), of_columns),
        ("constraint", model.all_row_names(), of_rows),
    ):
        rows += zip(
            [kind] * len(names), names, *(_cells(v, len(names)) for v in figures), strict=True
        )
    return csv_text([header, *rows])


def nonzero_lines(result: Result) -> Iterator[str]:
    """What an interior-point method leaves of a zero is not listed."""
    if result.x is None or (result.objective is None and not result.violations):
        return
    sizes = np.abs(result.x)
    shown = np.flatnonzero(sizes > _NEGLIGIBLE * min(sizes.max(initial=0), 1)).tolist()
    names = [result.model.col_name(j) for j in shown]
    width = max(map(len, names), default=0)
    yield "" if shown else "\nAll variables are zero."
    yield from (
        f"{name:<{width}}  {result.x[j]:.10g}" for name, j in zip(names, shown, strict=True)
    )


def figure(value: float) -> str:
    return f"{value + 0.0:.8g}"


def aligned(header: tuple[str, ...], rows: Iterable[tuple]) -> Iterator[str]:
    lines = [header, *rows]
    width = max(len(line[0]) for line in lines)
    for name, *cells in lines:
        yield f"  {name:<{width}}" + "".join(
            f"{cell if isinstance(cell, str) else figure(cell):>16}" for cell in cells
        )
