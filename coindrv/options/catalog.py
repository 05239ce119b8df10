"""A solver's options: the hand-kept tables, completed and extended by the engine's registry."""

from __future__ import annotations

from collections.abc import Iterator
from functools import cache, cached_property

from coindrv.engines.table import SOLVERS
from coindrv.options.option import LOST, PASS, TEXT, Option
from coindrv.options.table import table

# The manual's section 2.4: what the Bonmin link changes in Ipopt, and in the user routines.
BONMIN_IPOPT_DEFAULTS = {
    "mu_oracle": "probing",
    "gamma_phi": "1e-8",
    "gamma_theta": "1e-4",
    "required_infeasibility_reduction": "0.1",
    "expect_infeasible_problem": "yes",
    "print_level": "0",
}
_BONMIN_HOOK_DEFAULTS = {"usercutnewint": "no", "userheurnewint": "no"}
_LIBRARY_PREFIXES = ("oa_decomposition.", "pump_for_minlp.", "rins.", "rens.", "local_branch.")
_PREFIXES = {"ipopt": ("resto.",), "bonmin": ("resto.", "milp_sub.", *_LIBRARY_PREFIXES)}
# Native options that would change the question or act only in the engine's own program.
_WITHHELD = {
    "cbc": dict.fromkeys(("direction", "sosOptions"), "the model says this")
    | dict.fromkeys(("timeMode", "lpseconds"), "reslim is the one wall-clock limit"),
    "highs": dict.fromkeys(
        ("solution_file", "write_solution_to_file", "write_model_file", "write_model_to_file"),
        "only the highs program acts on it; see writemps",
    )
    | {"solve_relaxation": "use relax=1"},
}


def _registry(engine: str) -> dict[str, Option]:
    from coindrv.options.registries import registry

    return registry(engine)


class Catalog:
    """The engine is asked for its registry only when an option needs it."""

    def __init__(self, solver: str | None) -> None:
        self.solver = solver or ""
        self.engines = {"": [], "bonmin": ["ipopt", "bonmin"]}.get(self.solver, [self.solver])
        rows = [*table("general"), *(table(solver) if solver else ())]
        if solver and (prefix := SOLVERS[solver].hook_prefix) is not None:
            rows += [
                row._replace(name=prefix + row.name, aliases=(row.name,)) for row in table("hooks")
            ]
        if solver == "bonmin":
            rows += table("ipopt")
            for k, row in enumerate(rows):
                if default := (BONMIN_IPOPT_DEFAULTS | _BONMIN_HOOK_DEFAULTS).get(row.name):
                    rows[k] = row._replace(default=default, is_link_default=row.route == PASS)
        self.rows = {row.name: row for row in rows}
        self._by_word = {row.target.lower(): row for row in rows if row.route == PASS}
        for row in rows:
            for word in (*row.aliases, row.name):
                self._by_word[word.lower()] = row

    def _completed(self, row: Option) -> Option:
        if row.kind:
            return row
        native = _registry(row.owner).get(row.target.rpartition(".")[2])
        if native is None:  # possible with an engine that the user has built
            return row._replace(kind=TEXT, route=LOST, target="the installed engine lacks it")
        return row._replace(
            kind=native.kind,
            range=native.range,
            choices=native.choices,
            default=row.default or native.default,
        )

    def _natives_of(self, engine: str) -> Iterator[Option]:
        for option in _registry(engine).values():
            if reason := _WITHHELD.get(engine, {}).get(option.name):
                option = option._replace(route=LOST, target=reason)
            if engine != "bonmin":
                yield option
            elif option.name not in _registry("ipopt"):
                yield option._replace(name=f"bonmin.{option.name}", use=("++++", "library"))

    def _lookup(self, word: str) -> Option | None:
        spellings = [word]
        if self.solver == "bonmin":
            spellings = [word, f"bonmin.{word}", word.removeprefix("bonmin.")]
        for spelling in spellings:
            if spelling in self._by_word:
                return self._completed(self._by_word[spelling])
        for engine in self.engines:
            for option in self._natives_of(engine):
                if any(name.lower() in spellings for name in (option.name, *option.aliases)):
                    row = self._by_word.get(option.name.lower())
                    return self._completed(row) if row else option
        return None

    def find(self, name: str) -> Option | None:
        word = name.lower()
        if found := self._lookup(word):
            return found
        word = word.removeprefix("bonmin.") if self.solver == "bonmin" else word
        for prefix in _PREFIXES.get(self.solver, ()):
            if word.startswith(prefix) and (base := self._lookup(word.removeprefix(prefix))):
                native = base.target if base.route == PASS else base.name.removeprefix("bonmin.")
                if typed := _registry(base.owner).get(native):
                    own = prefix.replace("milp_sub.", _LIBRARY_PREFIXES[0]) + native
                    use = () if prefix == "resto." else ("++++", "library")
                    return typed._replace(name=prefix + native, target=own, use=use)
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
        return name.lower() in self._by_word or f"bonmin.{name.lower()}" in self._by_word


@cache
def catalog(solver: str | None) -> Catalog:
    """A solver's catalog; with None, the general parameters alone."""
    return Catalog(solver)
