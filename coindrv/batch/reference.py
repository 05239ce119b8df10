"""Known results, from a .solu file or a manifest, and how a run compares with them."""

from __future__ import annotations

import csv
import math
import os
import re
from collections.abc import Iterator
from typing import NamedTuple

from coindrv.batch.worker import Row
from nlio.errors import ReadError
from nlio.source import read_text, split_name
from nlio.values import spreadsheet_rows

RIGHT = "right"
WRONG = "wrong"
UNSOLVED = "unsolved"
REFUSED = "refused"
_SOLU_TAGS = {
    "=opt=": "optimal",
    "=best=": "best-known",
    "=inf=": "infeasible",
    "=unbd=": "unbounded",
}
_OTHER_SOLU_TAGS = ("=unkn=", "=bestdual=", "=feas=")
_LP_AGREEMENT = 1e-5  # relative; published optima of LPs have that many digits
_AGREEMENT = 2e-4  # twice the usual gap, since the reference may have a gap of its own


class Known(NamedTuple):
    status: str
    objective: float | None


def _known(status: str, text: str, path: str, line: int) -> Known:
    if status in ("infeasible", "unbounded"):
        return Known(status, None)
    try:
        if math.isfinite(objective := float(text)):
            return Known(status, objective)
    except ValueError:
        pass
    raise ReadError(path, f"expected an objective value, found {text[:60]!r}", line)


class References:
    """A manifest names files by their path from its own folder; a .solu file by their stem."""

    def __init__(self, path: str) -> None:
        self._known: dict[str, Known] = {}
        self._path, self._listed, self._astray = path, set[str](), list[str]()
        text = read_text(path)
        if re.search(r"^\s*=\w+=", text, re.M):
            self._read_solu(text, path)
        else:
            self._read_manifest(text, path)

    def _read_solu(self, text: str, path: str) -> None:
        for line, (tag, name, value, *_) in enumerate(
            ([*row.split(), "", "", ""] for row in text.split("\n")), 1
        ):
            self._listed.add(name)
            if tag in _SOLU_TAGS:
                self._known[name] = _known(_SOLU_TAGS[tag], value, path, line)
            elif tag and tag[0] != "#" and tag not in _OTHER_SOLU_TAGS:
                raise ReadError(path, f"unknown tag {tag[:60]!r}", line)

    def _read_manifest(self, text: str, path: str) -> None:
        try:
            found = spreadsheet_rows(text.split("\n"), {"file", "status", "objective"})
            if found is None:
                raise ReadError(path, "expected the columns file, status and objective", 1)
            rows = [(line, row) for line, row in found if row["file"]]
        except csv.Error as error:
            raise ReadError(path, f"this is not a sound CSV file: {error}") from None
        for line, row in rows:
            status = re.sub("[ _]", "-", row["status"].lower())
            if status not in (*_SOLU_TAGS.values(), "unknown", ""):
                words = ", ".join(_SOLU_TAGS.values())
                raise ReadError(
                    path, f"unknown status {row['status'][:60]!r}; use {words} or unknown", line
                )
            model = os.path.realpath(
                os.path.join(os.path.dirname(path), row["file"].replace("\\", "/"))
            )
            self._listed.add(model)
            if not os.path.exists(model):
                self._astray.append(f"{path}:{line}: there is no model {row['file']!r}")
            if status in _SOLU_TAGS.values():
                self._known[model] = _known(status, row["objective"], path, line)

    def _keys(self, model: str) -> tuple[str, str]:
        return os.path.realpath(model), os.path.basename(split_name(model)[0])

    def of(self, model: str) -> Known | None:
        return next(filter(None, map(self._known.get, self._keys(model))), None)

    def doubts(self, models: list[str]) -> Iterator[str]:
        """Warnings of references and models that do not meet, since those go unscored."""
        if not self._listed & {k for m in models for k in self._keys(m)}:
            raise ReadError(self._path, "it has a reference for none of these models")
        unlisted = [
            f"{self._path} does not list {m}"
            for m in models
            if not self._listed & set(self._keys(m))
        ]
        for cases in filter(None, (self._astray, unlisted)):
            yield f"{cases[0]} (and {len(cases) - 1} more like it)" if cases[1:] else cases[0]


def verdict(row: Row, known: Known) -> str:
    """Wrong is a global claim or a point that the reference rules out, not a local optimum."""
    status, objective, bound = row["status"], row.get("objective"), row.get("bound")
    if status == "refused":
        return REFUSED
    if known.objective is None:
        if status.removeprefix("locally_") == known.status:
            return RIGHT
        claims = status in ("optimal", "infeasible", "unbounded")
        refuted = objective if known.status == "infeasible" else bound
        return WRONG if claims or refuted is not None else UNSOLVED
    if status in ("infeasible", "unbounded"):
        return WRONG
    sense = -1 if row.get("sense") == "max" else 1
    tolerance = (_LP_AGREEMENT if row.get("type") == "LP" else _AGREEMENT) * max(
        1, abs(known.objective)
    )
    limit = objective if bound is None and status == "optimal" else bound
    if limit is not None and sense * (limit - known.objective) > tolerance:
        return WRONG
    if objective is None:
        return UNSOLVED
    if known.status == "optimal" and sense * (known.objective - objective) > tolerance:
        return WRONG
    ended = status in ("optimal", "locally_optimal")
    return RIGHT if ended and abs(objective - known.objective) <= tolerance else UNSOLVED


def is_solved(row: Row) -> bool:
    """By the reference where there is one, and else by the run's own word."""
    if row.get("verdict"):
        return row["verdict"] == RIGHT
    return row["status"] in ("optimal", "locally_optimal", "infeasible", "unbounded")
