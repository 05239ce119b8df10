"""How two results differ, by name and by family."""

from __future__ import annotations

import json
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from coindrv.analysis.families import Families, by_name
from coindrv.contract.result import JSON_FORMAT
from coindrv.output.table import aligned, csv_text
from nlio.arrays import Array, sums
from nlio.errors import ReadError
from nlio.source import read_text

_MOVE = 1e-6  # relative; a smaller one is the solvers' tolerance
_MOST_LINES = 7


class _Side(NamedTuple):
    """The variables or the rows of one result."""

    names: list[str]
    values: Array
    marks: Array  # integer, or binding
    is_guess: bool  # the file is from before it had the marks


class Stored(NamedTuple):
    path: str
    status: str
    objective: float | None
    changes: list[str]
    variables: _Side
    rows: _Side


def _side(entries: list[dict[str, Any]], marked: list[int] | None, of_rows: bool) -> _Side:
    values = np.array([entry["value"] for entry in entries], float)
    if marked is not None:
        marks = np.zeros(len(entries), bool)
        marks[np.array(marked, np.intp)] = True
    elif of_rows:
        marks = np.abs(np.array([entry.get("dual") for entry in entries], float)) > _MOVE
    else:
        marks = (values == 0) | (values == 1)
    return _Side([str(entry["name"]) for entry in entries], values, marks, marked is None)


def read_result(path: str) -> Stored:
    """Raises ReadError."""
    try:
        data = json.loads(read_text(path))
        if data["format"] != JSON_FORMAT:
            raise ReadError(path, f"its format is {data['format']}, and not {JSON_FORMAT}")
        return Stored(
            path,
            str(data["status"]),
            None if data["objective"] is None else float(data["objective"]),
            [str(change["text"]) for change in data.get("changes", ())],
            _side(data["variables"], data.get("integer_variables"), of_rows=False),
            _side(data.get("constraints", []), data.get("binding_constraints"), of_rows=True),
        )
    except json.JSONDecodeError as error:
        cause = f"this is not JSON: {error.msg}; a solve with --json FILE writes a result"
        raise ReadError(path, cause, error.lineno) from None
    except (KeyError, TypeError, ValueError, IndexError, AttributeError, RecursionError):
        raise ReadError(path, "this is no result of a solve with --json FILE") from None


class _Pairs:
    """The variables or the rows that both results have."""

    def __init__(self, first: _Side, second: _Side) -> None:
        place, known = {name: k for k, name in enumerate(second.names)}, set(first.names)
        own = np.array([k for k, name in enumerate(first.names) if name in place], np.intp)
        self.names = [first.names[k] for k in own.tolist()]
        other = np.array([place[name] for name in self.names], np.intp)
        self.a, self.b = first.values[own], second.values[other]
        has_values = np.isfinite(self.a + self.b)
        self.marks = first.marks[own] & has_values, second.marks[other] & has_values
        size = np.maximum(np.maximum(np.abs(self.a), np.abs(self.b)), 1)
        self.moves = np.abs(self.b - self.a) > _MOVE * size
        self.only = [
            [(n, v) for n, v in zip(side.names, side.values.tolist(), strict=True) if n not in both]
            for side, both in ((first, place), (second, known))
        ]
        self.families = by_name(self.names) or Families(0 * own, ["(all)"])

    def label(self, member: int) -> str:
        return self.families.labels[self.families.of[member]]


def _rest(count: int) -> list[str]:
    return [f"  and {count - _MOST_LINES} more"] if count > _MOST_LINES else []


def _some(names: list[str]) -> str:
    return ", ".join(names[:3]) + (f" and {len(names) - 3} more" if len(names) > 3 else "")


class Comparison:
    def __init__(self, first: Stored, second: Stored) -> None:
        self._results = first, second
        self._variables, self._rows = (
            _Pairs(first.variables, second.variables),
            _Pairs(first.rows, second.rows),
        )
        self._flips = self._variables.moves & np.logical_and(*self._variables.marks)
        before, after = self._rows.marks
        self._binding = {"becomes binding": after & ~before, "ceases to bind": before & ~after}

    def _head(self) -> Iterator[str]:
        for letter, result in zip("AB", self._results, strict=True):
            value = "no point" if result.objective is None else f"objective {result.objective:.12g}"
            sets = f", with {_some(result.changes)}" if result.changes else ""
            yield f"{letter} is {result.path}: {result.status}, {value}{sets}"
        a, b = (result.objective for result in self._results)
        if a is not None and b is not None:
            share = f" ({100 * (b - a) / abs(a):+.3g}%)" if a else ""
            yield f"The objective changes by {b - a:+.8g}{share}."
        for noun, pairs in (("variable", self._variables), ("row", self._rows)):
            for letter, only in zip("AB", pairs.only, strict=True):
                if only and (pairs.names or pairs is self._variables):  # a checkpoint has no rows
                    yield f"Only {letter} has {len(only)} {noun}(s): {_some([n for n, _ in only])}"
        if any(result.variables.is_guess for result in self._results):
            yield "A file has no marks, so 0 and 1 count as discrete, and a dual as binding."

    def _by_family(self) -> list[str]:
        pairs = self._variables
        of, count = pairs.families.of, len(pairs.families.labels)
        moved, sizes = sums(of, pairs.moves, count), pairs.families.sizes
        before, after = (sums(of, values, count) for values in (pairs.a, pairs.b))
        distance = sums(of, np.abs(pairs.b - pairs.a) * pairs.moves, count)
        order = [k for k in np.argsort(-distance, kind="stable").tolist() if moved[k]]
        lines = (
            (pairs.families.labels[k], f"{moved[k]:.0f} of {sizes[k]}", before[k], after[k])
            for k in order[:_MOST_LINES]
        )
        return [*aligned(("family", "moved", "sum in A", "sum in B"), lines), *_rest(len(order))]

    def _moves(self, members: Array) -> list[str]:
        pairs = self._variables
        steps = pairs.b - pairs.a
        largest = members[np.argsort(-np.abs(steps[members]), kind="stable")][:_MOST_LINES]
        lines = ((pairs.names[j], pairs.a[j], pairs.b[j], steps[j]) for j in largest.tolist())
        return [*aligned(("variable", "A", "B", "change"), lines), *_rest(len(members))]

    def _counts(self, pairs: _Pairs, members: Array) -> list[str]:
        parts = pairs.families.split(members)[::-1]
        lines = [
            f"  {f'{label}: ' * (len(part) > 1)}{_some([pairs.names[k] for k in part.tolist()])}"
            for label, part in parts[: _MOST_LINES // 2]
        ]
        return lines + [f"  and {len(parts) - len(lines)} more families"] * (
            len(parts) > len(lines)
        )

    def _sections(self) -> Iterator[tuple[str, list[str]]]:
        pairs = self._variables
        if any(result.objective is None for result in self._results):
            return
        if not pairs.moves.any():
            yield f"None of the {len(pairs.names)} variable(s) that both have moves.", []
        elif pairs.families.sizes.max() > 1:
            yield "By family:", self._by_family()
        if len(others := np.flatnonzero(pairs.moves & ~self._flips)):
            yield "The largest moves:", self._moves(others)
        if len(flips := np.flatnonzero(self._flips)):
            yield f"{len(flips)} discrete choice(s) change:", self._moves(flips)
        for verb, mask in zip(
            ("become binding", "cease to bind"), self._binding.values(), strict=True
        ):
            if len(rows := np.flatnonzero(mask)):
                yield f"{len(rows)} row(s) {verb}:", self._counts(self._rows, rows)

    def lines(self) -> list[str]:
        sections = (line for title, lines in self._sections() for line in ("", title, *lines))
        return [*self._head(), *sections]

    def _records(self) -> Iterator[tuple]:
        a, b = (result.objective for result in self._results)
        yield "objective", None, None, a, b, None if a is None or b is None else b - a, None
        for kind, pairs, notes in (
            ("variable", self._variables, {"discrete": self._flips}),
            ("constraint", self._rows, self._binding),
        ):
            for k in np.flatnonzero(np.logical_or.reduce([pairs.moves, *notes.values()])).tolist():
                note = next((word for word, mask in notes.items() if mask[k]), None)
                first, second = float(pairs.a[k]), float(pairs.b[k])
                yield kind, pairs.names[k], pairs.label(k), first, second, second - first, note
            for side, only in enumerate(pairs.only):
                for name, value in only:
                    values = [value if k == side and value == value else None for k in (0, 1)]
                    yield kind, name, None, *values, None, f"only in {'AB'[side]}"

    def csv(self) -> str:
        """Every difference."""
        return csv_text([("kind", "name", "family", "a", "b", "change", "note"), *self._records()])
