"""The values of Bonmin's options, as the built-in algorithms look them up."""

from __future__ import annotations

import math
from typing import Any

from coindrv.contract.settings import Settings


def node_limit(settings: Settings) -> float:
    """As in the manual, iterlim stands in for a node limit that is not set."""
    return settings["nodlim" if settings.is_set("nodlim") else "iterlim"]


class Controls(dict[str, Any]):
    """By name without the prefix. Yes and no are booleans, and a limit of 0 is infinite."""

    def __init__(self, settings: Settings) -> None:
        self._settings = settings

    def __missing__(self, name: str) -> Any:
        value = self._settings[f"bonmin.{name}"]
        if name in ("iteration_limit", "solution_limit"):
            value = value or math.inf
        self[name] = value == "yes" if value in ("yes", "no") else value
        return self[name]
