"""A Model as a CPLEX LP file."""

from __future__ import annotations

import re
from collections.abc import Iterator

import numpy as np

from nlio.algebraic import left_behind, multiply_out, number, usable_names
from nlio.lp.sections import KEYWORDS
from nlio.model import Model

_TERMS_PER_LINE = 6


def _mend(name: str) -> str:
    name = re.sub(r"[\x00- +\-<=>:*^\\/]", "_", name.replace("[", "(").replace("]", ")"))
    # Other readers take any word that starts with inf or nan for a number.
    unsafe = name.lower() in KEYWORDS or re.match(r"[\d.;]|inf|nan|$", name, re.I)
    return f"_{name}" if unsafe else name


def _wrapped(words: list[str]) -> str:
    steps = range(0, len(words), _TERMS_PER_LINE)
    return "\n   ".join(" ".join(words[k : k + _TERMS_PER_LINE]) for k in steps)


def _term(weight: float, body: str) -> str:
    return f"{'-' if weight < 0 else '+'} {number(abs(weight))} {body}".rstrip()


def lp_text(model: Model, notes: list[str]) -> str:
    algebra, height = multiply_out(model, "the LP format"), model.num_rows
    lower, upper = algebra.row_lower.tolist(), algebra.row_upper.tolist()
    # Few programs read `low <= terms <= high`, so a range becomes two rows.
    ranged = [i for i in range(height) if -np.inf < lower[i] != upper[i] < np.inf]
    if ranged:
        notes.append(f"{len(ranged)} range(s) have their upper side in a row of its own")
    names = [*model.all_row_names(), model.objective.name]
    rows = usable_names(names + [f"{names[i]}_upper" for i in ranged], _mend, notes)
    columns = usable_names(model.all_col_names(), _mend, notes)
    notes += left_behind(model)
    conditions = {i: f"{columns[j]} = {v} -> " for i, j, v in zip(*model.indicators, strict=True)}

    def bracket(row: int, scale: float, closing: str) -> list[str]:
        terms = [
            _term(weight * scale, f"{columns[i]} ^2" if i == j else f"{columns[i]} * {columns[j]}")
            for i, j, weight in algebra.product_terms(row)
        ]
        return ["+ [", *terms, closing] if terms else []

    def constraint(name: str, row: int, sense: str, side: float) -> str:
        pairs = zip(*(array.tolist() for array in algebra.linear.line(row)), strict=True)
        terms = [_term(weight, columns[j]) for j, weight in pairs]
        terms += bracket(row, 1, "]") if algebra.products.counts[row] else []
        body = _wrapped(terms or [f"0 {''.join(columns[:1])}"])
        return f" {name}: {conditions.get(row, '')}{body} {sense} {number(side)}"

    # Naming every column in the objective keeps their order.
    goal = list(map(_term, algebra.linear.dense_row(height).tolist(), columns))
    goal += bracket(height, 2, "] / 2")
    if algebra.constant:
        goal.append(_term(algebra.constant, ""))
    lines = ["Maximize" if model.objective.maximize else "Minimize"]
    lines += [f" {rows[height]}: {_wrapped(goal)}", "Subject To"]
    for i in range(height):
        if lower[i] == -np.inf:
            lines.append(constraint(rows[i], i, "<=", upper[i]))
        else:
            lines.append(constraint(rows[i], i, "=" if lower[i] == upper[i] else ">=", lower[i]))
    lines += [constraint(rows[height + 1 + k], i, "<=", upper[i]) for k, i in enumerate(ranged)]
    return "\n".join([*lines, *_declarations(model, columns), "End", ""])


def _declarations(model: Model, columns: list[str]) -> Iterator[str]:
    yield "Bounds"
    bounds = zip(columns, model.col_lower.tolist(), model.col_upper.tolist(), strict=True)
    for name, lower, upper in bounds:
        if lower == upper:
            yield f" {name} = {number(lower)}"
        elif upper < np.inf:
            yield f" {'-inf' if lower == -np.inf else number(lower)} <= {name} <= {number(upper)}"
        elif lower:
            yield f" {name} free" if lower == -np.inf else f" {name} >= {number(lower)}"
    binary = model.integer & (model.col_lower == 0) & (model.col_upper == 1)
    lists = {"Binary": binary, "General": model.integer & ~binary, "Semi-Continuous": model.semi}
    for title, mask in lists.items():
        if mask.any():
            yield f"{title}\n {_wrapped([columns[j] for j in np.flatnonzero(mask).tolist()])}"
    if model.sos:
        yield "SOS"
    for members in model.sos:
        pairs = zip(members.columns.tolist(), members.weights.tolist(), strict=True)
        listed = _wrapped([f"{columns[j]}:{number(weight)}" for j, weight in pairs])
        yield f" {_mend(members.name)}: S{members.kind}:: {listed}"
