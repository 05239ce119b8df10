"""One thing that is wrong with a model, or worth knowing of it."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

# Each kind, with how likely it is to be what the modeller is looking for.
KINDS = {
    "undefined": 130,
    "overdetermined": 125,
    "conflict": 120,
    "unbounded": 120,
    "start": 115,
    "repair": 100,
    "stand_in_bound": 85,
    "underdetermined": 80,
    "dependent": 75,
    "residuals": 75,
    "outlier": 70,
    "big_m": 65,
    "penalty": 65,
    "duplicate": 60,
    "parallel": 60,
    "empty_row": 55,
    "unused_variable": 55,
    "scaling": 40,
    "wide_range": 25,
    "objective": 0,
    "binding": -10,
}


class Finding(NamedTuple):
    kind: str  # one of KINDS
    text: str
    details: Sequence[str] = ()  # lines; those that do not start with a space continue the text
    names: Sequence[str] = ()  # of the rows and variables that it is about, the likeliest first
    advice: str = ""  # what to try
    doubt: float = 0.0  # taken off the likelihood of its kind

    @property
    def is_a_fault(self) -> bool:
        """Otherwise it only describes the answer."""
        return KINDS[self.kind] > 0

    def lines(self) -> list[str]:
        return [self.text, *self.details, *([f"Try: {self.advice}"] if self.advice else [])]

    def to_json(self) -> dict[str, Any]:
        return {
            "kind": self.kind,
            "text": self.text,
            "details": [line.strip() for line in self.details],
            "names": list(self.names),
            "advice": self.advice or None,
        }
