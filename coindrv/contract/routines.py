"""What an engine sees of the user's cuts, heuristics and lazy constraints."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple, Protocol

from nlio.arrays import Array
from nlio.model import Model


class NodeView(NamedTuple):
    """An engine's node. Its arrays may be longer than the model, and are cut to size."""

    number: int
    x: Array
    box: Callable[[], tuple[Array, Array]]
    objective: float
    bound: float


class Cut(NamedTuple):
    columns: Array
    weights: Array
    lower: float
    upper: float


class Routines(Protocol):
    def cuts(self, node: NodeView) -> list[Cut]:
        """The user's cuts, if the routine is due at this node."""

    def point(self, node: NodeView, model: Model) -> Array | None:
        """A checked point of the engine's model that beats the incumbent, if there is one."""

    def new_incumbent(self, x: Array, objective: float) -> None:
        """Hears of each better point."""


class LazyRows(Protocol):
    """For an engine that can take rows in its tree."""

    rows: list[Cut]  # all so far
    failure: str | None

    def is_a_candidate(self, x: Array) -> bool: ...

    def passes(self, x: Array) -> bool: ...
