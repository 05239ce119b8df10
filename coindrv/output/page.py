"""A run, or a batch, as one self-contained HTML page."""

from __future__ import annotations

import json
import math
from collections.abc import Iterable, Iterator, Sequence
from html import escape
from itertools import groupby, islice
from pathlib import Path
from string import Template
from typing import Any

import numpy as np

from coindrv.analysis.families import families_of, objective_by_family
from coindrv.contract.finding import Finding
from coindrv.contract.result import Result
from coindrv.contract.status import ENDINGS, LIMITS, Stop
from coindrv.contract.tolerances import RESIDUE
from coindrv.output.listing import listing
from coindrv.output.plot import Series, plot
from coindrv.output.summary import summary_rows, trouble

_LEAST_PLOTTED = 1e-16  # a residual of zero has no logarithm
_ZERO = 1e-9
_OPEN_FINDINGS = 5
_MOST_PARTS = 12
_MOST_RANGES = 30_000  # lines of a table
_VERDICTS = {
    "optimal": ("The best solution was found.", ""),
    "locally_optimal": (
        "A good solution was found.",
        "No small change improves it, but a better one may exist elsewhere.",
    ),
    "feasible": ("A solution was found.", "It is not proven to be the best."),
    "infeasible": ("There is no solution.", "The constraints cannot all be met at once."),
    "locally_infeasible": (
        "No solution was found.",
        "The constraints seem to conflict, but that is not proven.",
    ),
    "unbounded": (
        "The model has no best solution.",
        "Its objective can be improved without end, so a limit is probably missing.",
    ),
    "no_solution": ("No solution was found.", "One may still exist."),
    "error": ("The solver failed.", "That says nothing about the model."),
}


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
            title + f" (the first {_MOST_RANGES:,})" * (len(names) > _MOST_RANGES),
            ("name", "from", label, "to", "range"),
            ((*line, None) for line in islice(lines, _MOST_RANGES)),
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


def _verdict(result: Result) -> str:
    headline, meaning = _VERDICTS[result.status]
    sentences = [meaning] if meaning else []
    if result.objective is not None and result.status != "unbounded":
        goal = result.model.objective
        name = "" if goal.name in ("objective", "obj") else f" ({goal.name})"
        sentences.insert(0, f"Its objective{name} is {result.objective:,.12g}.")
        if result.gap:
            sentences.append(f"No solution can be more than {100 * result.gap:.3g}% better.")
    if result.stop in (*LIMITS, Stop.MEMORY, Stop.INTERRUPT):
        sentences.append(f"The search ended early: {ENDINGS[result.stop].phrase}.")
    if result.objective is not None:
        sentences.append("The solution was checked against every constraint.")
    caution = trouble(result)
    facts = [*summary_rows(result), *(("Warning", warning) for warning in result.warnings)]
    listed = "".join(f"<dt>{label}</dt><dd>{escape(text)}</dd>" for label, text in facts)
    return (
        f'<div class="verdict {result.status}"><strong>{headline}</strong>'
        f"<p>{escape(' '.join(sentences))}</p>"
        + (f"<p>Caution: {escape(caution)}.</p>" if caution else "")
        + f"</div><details><summary>Solver, codes and checks</summary><dl>{listed}</dl></details>"
    )


def _finding(finding: Finding) -> str:
    parts = [f"<p><b>{escape(finding.text)}</b></p>"]
    for is_listed, lines in groupby(finding.details, lambda line: line.startswith(" ")):
        text = escape("\n".join(line.removeprefix("  ") for line in lines))
        parts.append(f"<pre>{text}</pre>" if is_listed else f"<p>{text}</p>")
    advice = f"<p>Try: {escape(finding.advice)}</p>" if finding.advice else ""
    return f'<div class="finding">{"".join(parts)}{advice}</div>'


def _findings(result: Result, findings: Sequence[Finding]) -> str:
    parts = [_finding(finding) for finding in findings if finding.is_a_fault]
    first, rest = "".join(parts[:_OPEN_FINDINGS]), "".join(parts[_OPEN_FINDINGS:])
    more = f"<details><summary>{len(parts) - _OPEN_FINDINGS} more</summary>{rest}</details>"
    title = "Why" if result.objective is None else "Worth a look"
    return f"<h2>{title}</h2>{first}{more if rest else ''}" if parts else ""


def _amount(value: float) -> str:
    """Seven digits, and an exponent only where it is huge or tiny."""
    return format(float(f"{value:.7g}"), ",.15g")


def _objective(result: Result) -> str:
    if result.x is None or result.objective is None or result.status == "unbounded":
        return ""
    parts = objective_by_family(result.model, result.x)
    if len(parts) > _MOST_PARTS + 1:
        rest = sum(value for _, value in parts[_MOST_PARTS:])
        parts = [*parts[:_MOST_PARTS], (f"({len(parts) - _MOST_PARTS} more)", rest)]
    largest = max((abs(value) for _, value in parts), default=0)
    lines = "".join(
        f'<tr><td>{escape(label)}</td><td class="number">{_amount(value)}</td><td class="part">'
        f'<i class="{"minus" * (value < 0)}" style="width:{100 * abs(value) / largest:.1f}%"></i>'
        "</td></tr>"
        for label, value in parts
    )
    return f"<h2>The objective by family</h2><table>{lines}</table>" if len(parts) > 1 else ""


def _value_tables(result: Result) -> Iterator[dict[str, Any]]:
    if result.x is None or result.check is None:
        return
    model, (columns, rows) = result.model, families_of(result.model)
    is_binding = np.zeros(model.num_rows, bool)
    is_binding[result.binding_rows()] = True
    of_columns = [model.col_lower, result.x, model.col_upper, result.reduced_costs]
    of_rows = [model.row_lower, result.check.rows, model.row_upper, result.duals]
    is_nonzero = np.abs(result.x) > _ZERO
    for title, price, names, families, given, telling, word in (
        (
            "Variables",
            "reduced cost",
            model.all_col_names(),
            columns,
            of_columns,
            is_nonzero,
            "not zero",
        ),
        ("Constraints", "dual", model.all_row_names(), rows, of_rows, is_binding, "binding"),
    ):
        figures = [each for each in given if each is not None]
        figures[1::2] = [np.where(np.abs(f) < RESIDUE, 0.0, f) for f in figures[1::2]]
        lines, groups = listing(names, families, figures, telling, word)
        header = ("name", "lower", "value", "upper", price)[: 1 + len(figures)]
        if lines:
            yield table(title, header, lines) | {"groups": groups}


def run_page(result: Result, findings: Sequence[Finding] = ()) -> str:
    tables = [*_study_tables(result), *_value_tables(result)]
    if result.options:
        options = (map(str, option.values()) for option in result.options)
        tables.append(table("Options", ("name", "value", "source"), options))
    parts = _verdict(result), _findings(result, findings), _objective(result)
    progress = _progress(result) if result.history else ""
    return page(result.model.name, "".join(parts) + progress, tables)
