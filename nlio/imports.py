"""The functions that a model takes from shared libraries. nlio describes them, and loads none."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple, Protocol, TypeVar

from nlio.arrays import Array

T = TypeVar("T")


class Function(NamedTuple):
    """As the file declares it. A negative arity is at least -(arity + 1) arguments."""

    name: str
    takes_strings: bool
    arity: int


class Site(NamedTuple):
    """A way to call a function: each argument is a string, or None for the next real one."""

    function: Function
    arguments: tuple[str | None, ...]

    def describe(self, reals: list[float]) -> str:
        numbers = iter(reals)
        texts = (f"{next(numbers):g}" if text is None else repr(text) for text in self.arguments)
        return f"{self.function.name}({', '.join(texts)})"


class Library(Protocol):
    """Whoever has the code. What a function cannot compute is NaN."""

    def call(
        self, sites: Array, arguments: Array, order: int = 0, idle: Array | None = None
    ) -> Array:
        """For each row of arguments: its value, its gradient, or its Hessian's packed triangle.

        `idle` marks the arguments whose derivatives nobody needs.
        """

    def guarded(self, task: Callable[[Array], T], x: Array) -> T | None:
        """task(x), run where a crash does no harm; None if a function crashes or hangs."""

    def complaint(self, site: int, arguments: list[float]) -> str:
        """Why that call had no value."""

    def derivative_complaint(self, order: int) -> str:
        """What a function last said about a first or second derivative that it could not give."""


class Imports(NamedTuple):
    sites: tuple[Site, ...] = ()
    library: Library | None = None

    @property
    def functions(self) -> list[Function]:
        return list(dict.fromkeys(site.function for site in self.sites))
