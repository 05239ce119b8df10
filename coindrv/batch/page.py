"""A batch as one HTML page, with a performance profile."""

from __future__ import annotations

import math
from html import escape
from typing import Any

from coindrv.batch.reference import is_solved
from coindrv.batch.tables import by_entrant
from coindrv.output.page import page, table
from coindrv.output.plot import Series, plot

_FASTEST = 0.01  # seconds; shorter times are noise, and count as this


def _profile(rows: list[dict[str, Any]]) -> Series:
    """For each solver, the share of models that it solves within a factor of the fastest."""
    solved, fastest = [row for row in rows if is_solved(row)], dict[str, float]()
    for row in solved:
        fastest[row["model"]] = min(
            fastest.get(row["model"], math.inf), max(row["seconds"], _FASTEST)
        )
    total, series = len({row["model"] for row in rows}), {}
    for entrant, group in by_entrant(solved).items():
        ratios = sorted(
            math.log2(max(row["seconds"], _FASTEST) / fastest[row["model"]]) for row in group
        )
        series[entrant] = [(0.0, 0.0)] + [
            (ratio, 100 * k / total) for k, ratio in enumerate(ratios, 1)
        ]
    end = max([1.0] + [points[-1][0] for points in series.values()])
    return {entrant: [*points, (end, points[-1][1])] for entrant, points in series.items()}


def batch_page(rows: list[dict[str, Any]], scores: list[list[str]]) -> str:
    header, *lines = scores
    cells = [
        "".join(f"<{tag}>{escape(cell)}</{tag}>" for cell in line)
        for tag, line in [("th", header), *(("td", x) for x in lines)]
    ]
    body = (
        f"<table>{''.join(f'<tr>{line}</tr>' for line in cells)}</table><h2>Performance "
        "profile</h2>"
    )
    body += (
        "<p>The percentage of all models that each solver solves within a factor of the "
        "fastest time.</p>"
    )
    body += plot(
        _profile(rows), "factor of the fastest time", "percentage of models", steps=True, x_base=2
    )
    columns = (
        "model",
        "entrant",
        "status",
        "objective",
        "bound",
        "seconds",
        "reference",
        "verdict",
    )
    runs = (
        [round(row.get(c, 0), 2) if c == "seconds" else row.get(c) for c in columns] for row in rows
    )
    names = [column.replace("entrant", "solver") for column in columns]
    return page(f"coindrv batch: {len(rows)} runs", body, [table("Runs", names, runs)])
