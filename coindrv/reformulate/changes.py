"""What if: changes of a model's numbers by name, as in --set 'demand(*).rhs*=1.1'."""

from __future__ import annotations

import fnmatch
import math
import re
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from coindrv.contract.errors import Refusal
from coindrv.contract.result import Change
from nlio.arrays import NO_INDICES, Array, sums
from nlio.model import Model, Objective, with_infinities

# Each field, and whether it is one of variables and of rows.
FIELDS = {
    "lower": (True, True),
    "upper": (True, True),
    "rhs": (False, True),
    "cost": (True, False),
    "value": (True, False),
}
_FORM = re.compile(r"(.+)\.(\w+)\s*(\*?)=([^=]*)", re.S)


class _Edit(NamedTuple):
    pattern: str
    field: str
    scales: bool
    number: float

    def applied_to(self, values: Array, members: Array) -> Array:
        """No bound stays none, whatever the factor."""
        old, values = values[members], values.copy()
        with np.errstate(invalid="ignore"):
            scaled = np.where(np.isinf(old), old, old * self.number)
        values[members] = scaled if self.scales else self.number
        return values


def _parsed(text: str) -> _Edit:
    if not (match := _FORM.fullmatch(text.strip())):
        raise ValueError("write PATTERN.FIELD=VALUE, or *= to scale")
    pattern, field, star, word = match.groups()
    if field not in FIELDS:
        raise ValueError(f"{field} is none of the fields {', '.join(FIELDS)}")
    try:
        number = float(word)
    except ValueError:
        number = math.nan
    no_bound = {"lower": -math.inf, "upper": math.inf}.get(field)
    if not (math.isfinite(number) or (number == no_bound and not star)):
        raise ValueError(f"{word.strip()!r} is no number that {field} can take")
    return _Edit(pattern, field, bool(star), number)


def _matching(pattern: str, names: list[str]) -> Array:
    literal = re.sub(r"[\[?]", r"[\g<0>]", pattern)
    matches = re.compile(fnmatch.translate(literal)).match
    return np.array([k for k, name in enumerate(names) if matches(name)], np.intp)


def _no_match(edit: _Edit, model: Model) -> str:
    import difflib

    kinds = {"variable": model.all_col_names(), "row": model.all_row_names()}
    own = [kind for kind, has in zip(kinds, FIELDS[edit.field], strict=True) if has]
    cause = f"no {' or '.join(own)} matches {edit.pattern}"
    for kind in kinds.keys() - own:
        if len(_matching(edit.pattern, kinds[kind])):
            return f"{cause}; a {kind} does, but has no {edit.field}"
    alike = [name for kind in own for name in kinds[kind] if name[:2] == edit.pattern[:2]]
    nearest = difflib.get_close_matches(edit.pattern, alike[:2000], n=1, cutoff=0.5)
    return cause + "".join(f"; one name is {name}" for name in nearest)


def _with_sides(model: Model, edit: _Edit, rows: Array) -> Model:
    lower, upper = model.row_lower, model.row_upper
    has_lower, has_upper = np.isfinite(lower[rows]), np.isfinite(upper[rows])
    for i in rows[(has_lower == has_upper) & (lower[rows] != upper[rows])][:1].tolist():
        raise ValueError(f"{model.row_name(i)} has no single right-hand side; set lower or upper")
    return model.changed(
        row_lower=with_infinities(edit.applied_to(lower, rows[has_lower])),
        row_upper=with_infinities(edit.applied_to(upper, rows[has_upper])),
    )


def _with_costs(model: Model, edit: _Edit, columns: Array, objective: int) -> Model:
    goals = list(model.objectives or [Objective()])
    if not 0 <= objective < len(goals):
        raise ValueError("objno names no objective of the model")
    goal = goals[objective]
    costs = edit.applied_to(sums(goal.columns, goal.coefficients, model.num_cols), columns)
    goals[objective] = goal._replace(columns=np.flatnonzero(costs), coefficients=costs[costs != 0])
    return model.changed(objectives=tuple(goals), objective_index=model.objective_index or 0)


def _fixed(model: Model, edit: _Edit, columns: Array) -> Model:
    is_free = model.col_lower[columns] != model.col_upper[columns]
    for j in columns[is_free & edit.scales][:1].tolist():
        raise ValueError(f"{model.col_name(j)} is not fixed, so it has no value to scale")
    semi = model.semi.copy()
    semi[columns] = False
    lower, upper = (edit.applied_to(ends, columns) for ends in (model.col_lower, model.col_upper))
    return model.changed(col_lower=lower, col_upper=upper, semi=semi)


def _changed(model: Model, text: str, objective: int) -> tuple[Model, Change]:
    edit, pairs = _parsed(text), model.complements
    of_columns, of_rows = FIELDS[edit.field]
    columns = _matching(edit.pattern, model.all_col_names()) if of_columns else NO_INDICES
    rows = _matching(edit.pattern, model.all_row_names()) if of_rows else NO_INDICES
    if not len(columns) + len(rows):
        raise ValueError(_no_match(edit, model))
    if edit.field == "cost":
        model = _with_costs(model, edit, columns, objective)
    elif np.isin(columns, pairs.columns).any() or np.isin(rows, pairs.rows).any():
        raise ValueError("the bounds of a complementary pair cannot be changed")
    elif edit.field == "rhs":
        model = _with_sides(model, edit, rows)
    elif edit.field == "value":
        model = _fixed(model, edit, columns)
    else:
        for name, members in ((f"col_{edit.field}", columns), (f"row_{edit.field}", rows)):
            ends = with_infinities(edit.applied_to(getattr(model, name), members))
            model = model.changed(**{name: ends})
    return model, Change(text, len(columns), len(rows))


def with_changes(
    model: Model, texts: Iterable[str], objective: int = 0
) -> tuple[Model, list[Change]]:
    """In their order. `objective` is the one whose costs are meant. Raises Refusal."""
    changes = []
    for text in texts:
        try:
            model, change = _changed(model, text, objective)
        except ValueError as cause:
            raise Refusal(f"--set {text}: {cause}") from None
        changes.append(change)
    return model, changes
