"""The variables or the rows of a result as a table of the page, by family."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from coindrv.analysis.families import Families, index_of
from nlio.arrays import Array, numbered, sums

_MOST_LINES = 30_000  # in the page; a browser would choke on a million
_MOST_FAMILIES = 300
_FEWEST_TO_PLOT = 4
_MOST_POINTS = 240
_MOST_INDEXED = 200_000  # members; a larger family is plotted in the order of the file


def _curve(label: str, names: Sequence[str], values: Array, are_named: bool) -> dict | None:
    """The sum over each value of the last index, where that is a number."""
    across, caption = np.arange(len(values)), "in the order of the file"
    if are_named and len(names) <= _MOST_INDEXED:
        last = [["", *index_of(name, label)][-1] for name in names]
        if all(part.isdecimal() and len(part) < 19 for part in last):
            across, position = numbered(np.array(last, int))
            caption = "summed by its last index" if len(across) < len(values) else "by its index"
            caption += f", {across[0]} to {across[-1]}"
            values = sums(position, values, len(across))
    if len(values) < _FEWEST_TO_PLOT or not (np.isfinite(values).all() and values.any()):
        return None
    low, high = float(values.min()), float(values.max())
    if len(values) > _MOST_POINTS:  # each stretch keeps its extreme
        stretches = np.array_split(values, _MOST_POINTS)
        values = np.array([part[np.argmax(np.abs(part))] for part in stretches])
    return {"values": values.tolist(), "caption": f"{caption}; from {low:.6g} to {high:.6g}"}


def _groups(families: Families) -> list[tuple[str, Array]]:
    """Those that stand alone, and the smallest of too many families, are pooled."""
    parts = families.split(np.arange(len(families.of)))
    own = [pair for pair in parts[-_MOST_FAMILIES:] if len(pair[1]) > 1]
    pooled = [part for _, part in parts[: len(parts) - len(own)]]
    others = [("(on their own)", np.sort(np.concatenate(pooled)))] if pooled else []
    return others + sorted(own, key=lambda pair: pair[1][0])


def _fair_share(sizes: list[int]) -> int:
    """The most lines of one family, so that all together fit."""
    left = _MOST_LINES
    for place, size in enumerate(sorted(sizes)):
        if size > (share := left // (len(sizes) - place)):
            return share
        left -= size
    return _MOST_LINES


def listing(
    names: list[str], families: Families, figures: list[Array], telling: Array, word: str
) -> tuple[list[tuple], list[dict[str, Any]]]:
    """The lines, and which of them each family has. Those that are `telling` come first."""
    lines, described, groups = list[tuple](), [], _groups(families)
    most = _fair_share([len(members) for _, members in groups])
    for label, members in groups:
        shown = members[np.argsort(~telling[members], kind="stable")][:most]
        note = f"{np.count_nonzero(telling[members]):,} of {len(members):,} {word}"
        if len(shown) < len(members):
            note += f"; the first {len(shown):,} are listed, and --csv gives all"
        is_a_family = families.of[members[0]] == families.of[members[-1]]
        own = [names[k] for k in members.tolist()]
        curve = _curve(label, own, figures[1][members], families.are_named) if is_a_family else None
        described.append(
            {"label": label, "note": note, "first": len(lines), "count": len(shown), "curve": curve}
        )
        cells = ((each[shown] + 0.0).tolist() for each in figures)
        lines += zip((names[k] for k in shown.tolist()), *cells, strict=True)
    return lines, described
