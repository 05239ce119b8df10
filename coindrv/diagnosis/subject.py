"""The model that is explained, and the wording that all findings share."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any, NamedTuple

from coindrv.analysis.families import Families, families_of, with_indices
from coindrv.analysis.linear import LinearData
from coindrv.diagnosis.formulas import WHOLE, Formulas
from nlio.arrays import Array
from nlio.model import Model

Items = Sequence[Any] | Array
FEW = 4  # lines of detail, for a finding that is not the cause of a failure
_LONGEST_LINE = 240  # characters


class Axis(NamedTuple):
    """The rows or the columns."""

    noun: str
    name: Callable[[int], str]
    families: Families

    def named(self, members: Array) -> list[str]:
        return list(map(self.name, members.tolist()))

    def label(self, member: int) -> str:
        return self.families.labels[self.families.of[member]]

    def parts(self, members: Array) -> list[Array]:
        """By family, the fewest first."""
        return [part for _, part in self.families.split(members)]

    def in_short(self, members: Array) -> str:
        """Of one family."""
        return with_indices(self.label(members[0]), self.named(members), self.families.are_named)

    def counted(self, members: Array) -> str:
        """Of one family: `balance(3)`, or `8 rows balance(1..8)`."""
        count = f"{len(members)} {self.noun}s " if len(members) > 1 else ""
        return count + self.in_short(members)

    def fewest_first(self, members: Array) -> list[str]:
        return [name for part in self.parts(members) for name in self.named(part)]


class Subject:
    def __init__(self, model: Model, in_full: bool = False) -> None:
        self.model, self.in_full = model, in_full
        self.formulas = Formulas(model, WHOLE) if in_full else Formulas(model)
        self.data = LinearData.of(model)

    @cached_property
    def columns(self) -> Axis:
        return Axis("variable", self.model.col_name, families_of(self.model)[0])

    @cached_property
    def rows(self) -> Axis:
        return Axis("row", self.model.row_name, families_of(self.model)[1])

    def first(self, items: Items, most: int) -> Items:
        return items if self.in_full else items[:most]

    def rest(self, count: int, most: int, what: str = "more") -> list[str]:
        return [f"  and {count - most} {what}"] if count > most and not self.in_full else []

    def shortened(self, line: str) -> str:
        is_short = self.in_full or len(line) <= _LONGEST_LINE
        return line if is_short else f"{line[:_LONGEST_LINE]} ..."

    def listed(self, items: Items, line: Callable[[Any], str], most: int = FEW) -> list[str]:
        lines = [f"  {self.shortened(line(item))}" for item in self.first(items, most)]
        return lines + self.rest(len(items), most)

    def by_family(
        self, axis: Axis, members: Array, line: Callable[[int], str], most: int = FEW
    ) -> list[str]:
        """A line for each family, or for each member of one that has no more than two."""
        pieces = [
            piece
            for part in axis.parts(members)
            for piece in (part[:, None] if self.in_full or len(part) <= 2 else [part])
        ]
        return self.listed(
            pieces, lambda p: line(int(p[0])) if len(p) == 1 else axis.counted(p), most
        )


def span(low: float, high: float) -> str:
    return f"{low:.3g}" if math.isclose(low, high, rel_tol=1e-3) else f"{low:.3g} to {high:.3g}"
