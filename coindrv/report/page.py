"""A run, or a batch, as one self-contained HTML page."""

from __future__ import annotations

import json
import math
from collections.abc import Iterable, Sequence
from html import escape
from pathlib import Path
from string import Template
from typing import Any

from coindrv.report.plot import Series, plot
from coindrv.report.result import Result
from coindrv.report.summary import summary_rows

_FASTEST = 0.01  # seconds; shorter times are noise, and count as this


def _table(title: str, header: Sequence[str], rows: Iterable[Iterable[Any]]) -> dict[str, Any]:
    plain = [
        [None if isinstance(c, float) and not math.isfinite(c) else c for c in row] for row in rows
    ]
    return {"title": title, "header": header, "rows": plain}


def _page(title: str, body: str, tables: list[dict[str, Any]]) -> str:
    # With every < escaped, no name can close the script element.
    data = json.dumps(tables, separators=(",", ":")).replace("<", "\\u003c")
    template = Template(Path(__file__).with_name("page.html").read_text())
    return template.substitute(title=escape(title), body=body, tables=data)


def _progress(result: Result) -> str:
    if iterates := [entry[2:] for entry in result.history if entry[1] == "iterate"]:
        series: Series = {
            name: [
                (k, math.log10(max(figures[column], 1e-16))) for k, figures in enumerate(iterates)
            ]
            for column, name in ((1, "constraint violation"), (2, "dual infeasibility"))
        }
        return "<h2>Convergence</h2>" + plot(
            series, "iteration", "infeasibility", steps=False, y_base=10
        )
    series = {}
    for kind, last in (("incumbent", result.objective), ("bound", result.bound)):
        series[kind] = [(entry[0], entry[2]) for entry in result.history if entry[1] == kind]
        series[kind] += [] if last is None else [(result.seconds, last)]
    # The first figures can be so far off that they would flatten all later ones.
    ends = [points[-1][1] for points in series.values() if points]
    for kind, points in series.items():
        series[kind] = [
            p for p in points if any(abs(p[1] - end) <= 10 * max(1, abs(end)) for end in ends)
        ]
    return "<h2>Progress</h2>" + plot(series, "seconds", "objective", steps=True)


def run_page(result: Result) -> str:
    model, data = result.model, result.to_json()
    facts = [*summary_rows(result), *(("Warning", warning) for warning in result.warnings)]
    body = (
        "<dl>"
        + "".join(f"<dt>{label}</dt><dd>{escape(text)}</dd>" for label, text in facts)
        + "</dl>"
    )
    tables = []
    for title, price, lowers, uppers in (
        ("Variables", "reduced_cost", model.col_lower, model.col_upper),
        ("Constraints", "dual", model.row_lower, model.row_upper),
    ):
        entries = zip(data[title.lower()], lowers.tolist(), uppers.tolist(), strict=True)
        rows = (
            (entry["name"], lower, entry["value"], upper, entry[price])
            for entry, lower, upper in entries
        )
        tables.append(
            _table(title, ("name", "lower", "value", "upper", price.replace("_", " ")), rows)
        )
    if result.options:
        tables.append(
            _table(
                "Options",
                ("name", "value", "source"),
                (map(str, o.values()) for o in result.options),
            )
        )
    return _page(
        f"{model.name}: {result.status.replace('_', ' ')}", body + _progress(result), tables
    )


def _profile(rows: list[dict[str, Any]]) -> Series:
    """For each solver, the share of models that it solves within a factor of the fastest."""
    from coindrv.batch.reference import is_solved
    from coindrv.batch.tables import by_entrant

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
    return _page(f"coindrv batch: {len(rows)} runs", body, [_table("Runs", names, runs)])
