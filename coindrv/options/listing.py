"""A catalog as text: a list to read, and a file to edit."""

from __future__ import annotations

import fnmatch
from collections.abc import Iterator
from itertools import groupby

from coindrv.contract.option import LOST, PASS, STANDS_FOR, TEXT, Option
from coindrv.contract.solver import Solver
from coindrv.engines.table import SOLVERS
from coindrv.options.catalog import catalog
from coindrv.options.sources import NOT_IN_A_FILE


def usable(solver: str | None, natives: bool = True) -> list[Option]:
    """A solver's options, without the general parameters that it cannot use."""
    known = catalog(solver)
    options = known.documented() + (known.natives if natives else [])
    if solver is None:
        return options
    own = ("reslim", *SOLVERS[solver].parameters)
    return [o for o in options if o.group != "General parameters" or o.name in own]


def matching(options: list[Option], pattern: str | None) -> list[Option]:
    if not pattern:
        return options
    wanted = pattern.lower() if any(c in pattern for c in "*?[") else f"*{pattern.lower()}*"
    return [
        option
        for option in options
        if any(
            fnmatch.fnmatchcase(name.lower(), wanted)
            for name in (option.name, *option.aliases, option.target * (option.route == PASS))
        )
    ]


def facts(option: Option, solver: Solver) -> str:
    """An option's values, default and route, in one sentence each."""
    parts = [f"Takes {option.values()}."]
    if option.default:
        parts.append(f"Default: {option.default}.")
    if aliases := [alias for alias in option.aliases if alias != option.name]:
        parts.append(f"Also: {', '.join(aliases)}.")
    if option.route == LOST:
        parts.append(f"Accepted with a warning and no effect: {option.target}.")
    elif option.route == STANDS_FOR:
        parts.append(f"Overrides {option.target}.")
    elif option.route == PASS and option.target.lower() != option.name.lower().removeprefix(
        solver.options.namespace
    ):
        parts.append(f"The engine calls it {option.target}.")
    if option.use and solver.options.describe_use:
        parts += solver.options.describe_use(option)
    return " ".join(parts)


def as_list(solver: str | None, options: list[Option]) -> Iterator[str]:
    owner = catalog(solver).solver
    for group, members in groupby(options, key=lambda option: option.group):
        yield f"\n{group}"
        for option in members:
            yield f"  {option.name:<26} {option.description}\n  {'':<26} {facts(option, owner)}"


def as_template(solver: str, options: list[Option]) -> Iterator[str]:
    owner = SOLVERS[solver]
    mark, equals = owner.options.comment, owner.options.equals
    yield (f"{mark} Options for {owner.title}. To set one, remove the {mark} before its name.")
    options = [o for o in options if o.route != LOST and o.name not in NOT_IN_A_FILE]
    for group, members in groupby(options, key=lambda option: option.group):
        yield f"\n{mark}{mark} {group}"
        for option in members:
            value = f'"{option.default}"' if option.kind == TEXT else option.default
            yield f"\n{mark} {option.description}\n{mark} {facts(option, owner)}"
            yield f"{mark}{option.name}{equals}{value}".rstrip()
