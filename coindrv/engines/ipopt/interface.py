"""What the adapter asks of a build of Ipopt, however that is reached."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, NamedTuple, Protocol

from nlio.arrays import Array


class Undefined(Exception):
    """A function or a derivative has no value at this point, so Ipopt should step back."""


class Task(NamedTuple):
    columns: tuple[Array, Array]
    rows: tuple[Array, Array]
    start: Array
    options: dict[str, Any]
    warm: tuple[Array, Array, Array] | None = None
    scaling: tuple[float, Array, Array] | None = None


class Build(Protocol):
    version: str
    place: str
    defaults: Mapping[str, Any]  # options that suit this build, where nothing else is set

    def use_threads(self, count: int) -> bool:
        """Whether its BLAS could be told."""

    def solve(self, callbacks: Any, task: Task) -> tuple[int, Array, Array, Array, Array]:
        """Ipopt's return code, the point, and the multipliers of rows, lower and upper bounds."""
