"""A run, or a batch, as one self-contained HTML page."""

from __future__ import annotations

import json
import math
from collections.abc import Iterable, Iterator, Sequence
from html import escape
from pathlib import Path
from string import Template
from typing import Any

import numpy as np

from coindrv.contract.result import Result
from coindrv.output.plot import Series, plot
from coindrv.output.summary import summary_rows

_LEAST_PLOTTED = 1e-16  # a residual of zero has no logarithm


def table(title: str, header: Sequence[str], rows: Iterable[Iterable[Any]]) -> dict[str, Any]:
    plain = [
        [None if isinstance(c, float) and not math.isfinite(c) else c for c in row] for row in rows
    ]
    return {"title": title, "header": header, "rows": plain}


def page(title: str, body: str, tables: list[dict[str, Any]]) -> str:
    # With every < escaped, no name can close the script element.
    data = json.dumps(tables, separators=(",", ":")).replace("<", "\\u003c")
    template = Template(Path(__file__).with_name("page.html").read_text())
    return template.substitute(title=escape(title), body=body, tables=data)


def _progress(result: Result) -> str:
    if iterates := [entry[2:] for entry in result.history if entry[1] == "iterate"]:
        series: Series = {
            name: [
                (k, math.log10(max(figures[column], _LEAST_PLOTTED)))
                for k, figures in enumerate(iterates)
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


def _range_tables(result: Result) -> Iterator[dict[str, Any]]:
    """The page draws a bar from the three numbers before the column `range`."""
    if not (ranges := result.ranges) or not result.check:
        return
    model, rows = result.model, result.check.rows
    is_low = rows - model.row_lower <= model.row_upper - rows
    bounds = np.where(is_low, model.row_lower, model.row_upper)
    costs = model.normal.linear.dense_row(model.num_rows)
    for title, label, names, now, ends in (
        ("Ranges of costs", "cost", model.all_col_names(), costs, ranges.cost),
        ("Ranges of bounds", "bound", model.all_row_names(), bounds, ranges.row_bound),
    ):
        lines = zip(names, ends[:, 0].tolist(), now.tolist(), ends[:, 1].tolist(), strict=True)
        yield table(
            title, ("name", "from", label, "to", "range"), ((*line, None) for line in lines)
        )


def _study_tables(result: Result) -> Iterator[dict[str, Any]]:
    yield from _range_tables(result)
    if result.objectives:
        lines = ((*each[:3], "yes" if each.proven else "no") for each in result.objectives)
        yield table("Objectives", ("name", "value", "rank", "proven"), lines)
    if result.violations:
        yield table("Violations", ("name", "amount", "kind"), result.violations)
    if members := result.solutions:
        points = np.array([member.x for member in members]).T
        differing = np.flatnonzero((points != points[:, :1]).any(axis=1)).tolist()
        values = [(result.model.col_name(j), *points[j].tolist()) for j in differing]
        header = ("name", *(f"solution {k + 1}" for k in range(len(members))))
        objectives = ("(objective)", *(member.objective for member in members))
        yield table("Where the solutions differ", header, [objectives, *values])


def run_page(result: Result) -> str:
    model, data = result.model, result.to_json()
    facts = [*summary_rows(result), *(("Warning", warning) for warning in result.warnings)]
    body = (
        "<dl>"
        + "".join(f"<dt>{label}</dt><dd>{escape(text)}</dd>" for label, text in facts)
        + "</dl>"
    )
    tables = list(_study_tables(result))
    for title, key, lowers, uppers in (
        ("Variables", "reduced_cost", model.col_lower, model.col_upper),
        ("Constraints", "dual", model.row_lower, model.row_upper),
    ):
        entries = zip(data[title.lower()], lowers.tolist(), uppers.tolist(), strict=True)
        rows = (
            (entry["name"], lower, entry["value"], upper, entry[key])
            for entry, lower, upper in entries
        )
        tables.append(
            table(title, ("name", "lower", "value", "upper", key.replace("_", " ")), rows)
        )
    if result.options:
        tables.append(
            table(
                "Options",
                ("name", "value", "source"),
                (map(str, o.values()) for o in result.options),
            )
        )
    return page(
        f"{model.name}: {result.status.replace('_', ' ')}", body + _progress(result), tables
    )
