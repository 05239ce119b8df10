"""A solver's options: the hand-kept tables, completed and extended by the engine's registry."""

from __future__ import annotations

from collections.abc import Iterator
from functools import cache, cached_property

from coindrv.contract.option import LOST, PASS, TEXT, Option
from coindrv.contract.solver import NO_SOLVER, Solver
from coindrv.engines.table import SOLVERS
from coindrv.options.registries import registry


class Catalog:
    """The engine is asked for its registry only when an option needs it."""

    def __init__(self, solver: Solver, library: str | None) -> None:
        self.solver, self.rules, self.rows = solver, solver.options, solver.rows
        self.engines, self.library = solver.engines, library
        self._natives: dict[Solver, dict[str, Option]] = {}
        rows = self.rows.values()
        self._by_word = {row.target.lower(): row for row in rows if row.route == PASS}
        for row in rows:
            for word in (*row.aliases, row.name):
                self._by_word[word.lower()] = row

    def _completed(self, row: Option) -> Option:
        if row.kind:
            return row
        native = self._registry(row.owner).get(row.target.rpartition(".")[2])
        if native is None:  # possible with an engine that the user has built
            return row._replace(kind=TEXT, route=LOST, target="the installed engine lacks it")
        return row._replace(
            kind=native.kind,
            range=native.range,
            choices=native.choices,
            default=row.default or native.default,
        )

    def _registry(self, owner: str) -> dict[str, Option]:
        return next(
            (registry(engine, self.library) for engine in self.engines if engine.name == owner), {}
        )

    def _natives_of(self, engine: Solver) -> Iterator[Option]:
        rules = engine.options
        for option in registry(engine, self.library).values():
            if reason := rules.withheld.get(option.name):
                option = option._replace(route=LOST, target=reason)
            if not rules.includes or option.name not in registry(rules.includes, self.library):
                yield option._replace(name=rules.namespace + option.name, use=rules.native_use)

    def _natives_by_word(self, engine: Solver) -> dict[str, Option]:
        if engine not in self._natives:
            found = self._natives[engine] = {}
            for option in self._natives_of(engine):
                for name in (option.name, *option.aliases):
                    found.setdefault(name.lower(), option)
        return self._natives[engine]

    def _lookup(self, word: str) -> Option | None:
        spellings = [word, self.rules.namespace + word, word.removeprefix(self.rules.namespace)]
        for spelling in spellings:
            if spelling in self._by_word:
                return self._completed(self._by_word[spelling])
        for engine in self.engines:
            if option := next(
                filter(None, map(self._natives_by_word(engine).get, spellings)), None
            ):
                row = self._by_word.get(option.name.lower())
                return self._completed(row) if row else option
        return None

    def find(self, name: str) -> Option | None:
        word = name.lower()
        if found := self._lookup(word):
            return found
        namespace = self.rules.namespace
        word = word.removeprefix(namespace)
        for prefix, own, use in self.rules.scopes:
            if word.startswith(prefix) and (base := self._lookup(word.removeprefix(prefix))):
                native = base.target if base.route == PASS else base.name.removeprefix(namespace)
                if typed := self._registry(base.owner).get(native):
                    return typed._replace(name=prefix + native, target=own + native, use=use)
        return None

    def documented(self) -> list[Option]:
        """The options with a description of our own."""
        return [self._completed(row) for row in self.rows.values()]

    @cached_property
    def natives(self) -> list[Option]:
        """The engine's further options."""
        found = (option for engine in self.engines for option in self._natives_of(engine))
        return [
            option
            for option in found
            if option.name.lower() not in self._by_word
            and option.target.lower() not in self._by_word
        ]

    def names(self) -> list[str]:
        return [*self.rows, *(option.name for option in self.natives)]

    def knows_by_hand(self, name: str) -> bool:
        return name.lower() in self._by_word or self.rules.namespace + name.lower() in self._by_word


@cache
def catalog(solver: str | None, library: str | None = None) -> Catalog:
    """A solver's catalog; with None, the general parameters alone."""
    return Catalog(SOLVERS[solver] if solver else NO_SOLVER, library)
