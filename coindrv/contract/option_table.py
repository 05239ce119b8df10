"""The tables of options: general.txt, exchange.txt and routines.txt, and each engine's options.txt.

A line is `name, aliases | type | default | route | description`; `[Title]` opens a group.

type     bool, text, `choice a b`, `int [0,inf)` or `real (0,1]`. Left empty, the type and the
         range come from the engine's registry.
default  With `*`, the engine has another default and is sent this one. Left empty, the engine's.
route    `pass [NAME [ours:theirs ...]]` hands it to the engine, where `ours:!` is a value that the
         engine lacks and `max:N` a ceiling. `as NAME` makes it another name for a general
         parameter. `driver [SCOPE]` is carried out by coindrv; see `Scope`. `lost: REASON` is
         accepted with a warning.
use      Bonmin only. One + or - for each of B-BB, B-OA, B-QG and B-Hyb (B-Ecp goes with B-Hyb).
         `library` or `builtin` if only that back end has it, `library:VALUE` for one value, and
         `tree` if the built-in back end uses it in B-BB alone.
"""

from __future__ import annotations

import os
from functools import cache

from coindrv.contract.option import CHOICE, DRIVER, LOST, PASS, Option, Range, Scope

# The owners that are no engine.
GENERAL = "general"
ROUTINES = "hooks"


def _option(line: str, group: str, owner: str, namespace: str) -> Option:
    names, kind, default, route, description, use = [*map(str.strip, line.split("|")), ""][:6]
    name, *aliases = names.split(", ")
    kind, _, details = kind.partition(" ")
    route, _, target = route.replace(f"{LOST}:", LOST).partition(" ")
    pairs: list[str] = []
    scope, target = (target, "") if route == DRIVER else ("", target)
    if route == PASS:
        target, *pairs = target.split() or [name.removeprefix(namespace)]
    return Option(
        name,
        kind,
        Range.parse(details) if details and kind != CHOICE else Range(),
        tuple(details.split()) if kind == CHOICE else (),
        default.removeprefix("*"),
        default.startswith("*"),
        route,
        target,
        tuple((ours, theirs) for ours, _, theirs in (pair.partition(":") for pair in pairs)),
        tuple(aliases),
        description,
        group,
        tuple(use.split()),
        owner,
        Scope(scope or "inherited"),
    )


@cache
def table(path: str, owner: str, namespace: str = "") -> tuple[Option, ...]:
    """`namespace` is a prefix of our names that the engine's own names lack."""
    options, group = [], ""
    with open(path, encoding="utf-8") as lines:
        for line in lines:
            if line.startswith("["):
                group = line.strip("[]\n")
            elif not line.startswith("#"):
                options.append(_option(line, group, owner, namespace))
    return tuple(options)


def general_options() -> tuple[Option, ...]:
    here = os.path.dirname(__file__)
    general = table(os.path.join(here, "general.txt"), GENERAL)
    return general + table(os.path.join(here, "exchange.txt"), ROUTINES)


def routine_options(prefix: str) -> list[Option]:
    rows = table(os.path.join(os.path.dirname(__file__), "routines.txt"), ROUTINES)
    return [row._replace(name=prefix + row.name, aliases=(row.name,)) for row in rows]
