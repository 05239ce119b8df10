"""The values of a model's variables, from whichever solution file holds them.

Read are AMPL's .sol, coindrv's JSON and CSV, and the files of Cbc, HiGHS, SCIP and MIPLIB.
"""

from __future__ import annotations

import csv
import json
import math
import re
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from nlio.arrays import Array
from nlio.errors import ReadError
from nlio.model import Model
from nlio.sol import Solution, read_sol
from nlio.source import clean_text, read_bytes

_Entry = tuple[int | None, str, object]  # line, name, value
_CBC_HEAD = re.compile(r".* - objective value ")
_SCIP_HEAD = re.compile(
    r"solution status:|objective value:|no solution available|=obj=|=infeas=", re.I
)


class Values(NamedTuple):
    x: Array  # NaN where the file says nothing
    warnings: tuple[str, ...] = ()
    solution: Solution | None = None  # of a .sol in AMPL's layout, which may have duals too
    unknown: int = 0  # names that the model lacks


def _from_json(text: str, path: str) -> Iterator[_Entry]:
    try:
        data = json.loads(text)
        listed = data["variables"] if isinstance(data.get("variables"), list) else None
        pairs = data.items() if listed is None else [(v["name"], v["value"]) for v in listed]
    except json.JSONDecodeError as error:
        raise ReadError(path, f"this is not JSON: {error.msg}", error.lineno) from None
    except (KeyError, TypeError, RecursionError):
        raise ReadError(path, "each of the variables needs a name and a value") from None
    return ((None, str(name), value) for name, value in pairs if value is not None)


def spreadsheet_rows(
    lines: list[str], needed: set[str]
) -> Iterator[tuple[int, dict[str, str]]] | None:
    """The numbered rows below a header that has these titles, however a spreadsheet saved them."""
    for top, line in enumerate(lines[:20]):
        for mark in ",;\t|":
            titles = [
                cell.strip().lower()
                for cell in next(
                    csv.reader([line[:4000]], delimiter=mark, skipinitialspace=True), []
                )
            ]
            if needed <= set(titles):
                return _rows_below(lines, top, titles, mark)
    return None


def _rows_below(
    lines: list[str], top: int, titles: list[str], mark: str
) -> Iterator[tuple[int, dict[str, str]]]:
    reader = csv.reader(
        (f"{line}\n" for line in lines[top + 1 :]), delimiter=mark, skipinitialspace=True
    )
    for cells in reader:
        cells = [cell.strip() for cell in cells]
        if any(cells):
            if mark != ",":  # 1,5 is a decimal, but 1,500 could as well be fifteen hundred
                decimal = r"(?![-+]?[1-9]\d{0,2},\d{3}$)[-+]?\d+,\d+(?:[eE][-+]?\d+)?"
                cells = [c.replace(",", ".") if re.fullmatch(decimal, c) else c for c in cells]
            yield (
                top + 1 + reader.line_num,
                dict(zip(titles, cells + [""] * len(titles), strict=False)),
            )


def _from_table(rows: Iterator[tuple[int, dict[str, str]]]) -> Iterator[_Entry]:
    for line, row in rows:
        if row.get("kind", "").lower() != "constraint" and row["value"]:
            yield line, re.sub(r"^'(?=[=+\-@'])", "", row["name"]), row["value"]


def _from_highs(lines: list[str], top: int, path: str) -> Iterator[_Entry]:
    for line, text in enumerate(lines[top + 1 :], top + 2):
        if text.startswith("#"):
            return
        if words := text.split():
            if len(words) < 2:
                raise ReadError(path, "expected a name and a value", line)
            yield line, words[0], words[1]


def _from_lines(lines: list[str], path: str) -> list[_Entry]:
    """`name value`, or Cbc's `number name value`, whose last block is that of the columns."""
    entries: list[_Entry] = []
    for line, text in enumerate(lines, 1):
        if not text or text[0] == "#" or _CBC_HEAD.match(text) or _SCIP_HEAD.match(text):
            continue
        words = re.sub(r"^\*\*|\(obj:.*", "", text).split()
        if len(words) > 2 and words[0].isdecimal():
            entries, words = entries * (int(words[0]) > 0), words[1:3]
        if len(words) != 2:
            raise ReadError(path, "expected a name and a value", line)
        entries.append((line, words[0], words[1]))
    return entries


def _number(value: object, name: str, path: str, line: int | None) -> float:
    try:
        if not isinstance(value, bool) and math.isfinite(number := float(str(value))):
            return number
    except ValueError:
        pass
    hint = "; write a decimal point and no separators" if "," in str(value) else ""
    raise ReadError(
        path, f"the value of {name} is not a finite number: {str(value)[:40]!r}{hint}", line
    )


def _by_name(
    entries: Iterator[_Entry] | list[_Entry], model: Model, path: str, rest: float
) -> Values:
    columns = {name: j for j, name in enumerate(model.all_col_names())}
    x, unknown = np.full(model.num_cols, np.nan), list[tuple[int | None, str]]()
    for line, name, value in entries:
        number = _number(value, name, path, line)
        if name not in columns:
            unknown.append((line, name))
        elif not np.isnan(x[columns[name]]) and x[columns[name]] != number:
            raise ReadError(path, f"a second value for {name}", line)
        else:
            x[columns[name]] = number
    warnings = []
    for line, name in unknown[:1]:
        cause = f"the model has no variable {name[:80]!r}"
        if np.isnan(x).all():
            raise ReadError(path, cause + ", nor any other of these" * (len(unknown) > 1), line)
        more = f" (nor {len(unknown) - 1} more of this file)" if len(unknown) > 1 else ""
        warnings.append(f"{path}{f':{line}' if line else ''}: {cause}{more}")
    return Values(np.where(np.isnan(x), rest, x), tuple(warnings), unknown=len(unknown))


def named_values(values: Mapping[Any, object], model: Model, source: str) -> Values:
    """Raises ReadError. None and NaN stand for no value."""
    entries = ((None, str(name), v) for name, v in values.items() if v is not None and v == v)
    return _by_name(entries, model, source, np.nan)


def _from_ampl(path: str, model: Model) -> Values:
    solution = read_sol(path)
    if (solution.num_rows, solution.num_cols) != (model.num_rows, model.num_cols):
        sizes = "{0.num_cols} variables and {0.num_rows} rows"
        raise ReadError(
            path, f"it is for {sizes.format(solution)}, but the model has {sizes.format(model)}"
        )
    x = np.full(model.num_cols, np.nan) if solution.primals is None else solution.primals
    return Values(x, solution=solution)


def read_values(path: str, model: Model) -> Values:
    """Raises ReadError. A solver's own file leaves zeros out; any other file may be partial."""
    data = read_bytes(path)
    if data[4:10] == b"binary":
        return _from_ampl(path, model)
    text = clean_text(data, path).decode()
    lines = [line.strip() for line in text.split("\n")]
    first = next(filter(None, lines), "")
    if "Options" in lines or re.search(r"^objno \d+ -?\d+", text, re.M):
        return _from_ampl(path, model)
    if first.startswith("{"):
        return _by_name(_from_json(text, path), model, path, np.nan)
    try:
        if rows := spreadsheet_rows(lines, {"name", "value"}):
            return _by_name(_from_table(rows), model, path, np.nan)
    except csv.Error as error:
        raise ReadError(path, f"this is not a sound CSV file: {error}") from None
    if first == "Model status":
        tops = [k for k, line in enumerate(lines) if line.startswith("# Columns")]
        is_sparse = bool(tops) and "-" in lines[tops[0]]
        return _by_name(
            _from_highs(lines, tops[0], path) if tops else [],
            model,
            path,
            0.0 if is_sparse else np.nan,
        )
    has_none = re.search(r"^(=infeas=|no solution available)", text, re.M | re.I)
    is_integral = not has_none and any(
        _CBC_HEAD.match(line) or _SCIP_HEAD.match(line) for line in lines[:9]
    )
    return _by_name(_from_lines(lines, path), model, path, 0.0 if is_integral else np.nan)
