"""From the words of a cbc command line to commands, with abbreviations spelt out."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from coindrv.callers.session import unsupported
from coindrv.contract.errors import Refusal
from coindrv.contract.option import LOST, PASS
from coindrv.contract.option_table import GENERAL
from coindrv.options.catalog import catalog

# Each command, with ! after its shortest spelling, and whether it takes a value.
_COMMANDS = {
    **dict.fromkeys(("solv!e", "branch!AndCut", "initialS!olve", "dualS!implex"), False),
    **dict.fromkeys(("primalS!implex", "barr!ier", "either!Simplex", "stat!istics"), False),
    **dict.fromkeys(("max!imize", "min!imize", "stop!", "quit!", "exit!", "end!"), False),
    **dict.fromkeys(("import!", "export!", "solu!tion", "printi!ngOptions", "mips!tart"), True),
    **dict.fromkeys(("basisI!n", "basisO!ut", "direction!", "timeM!ode"), True),
}
# 2.10's spellings that today's engine lacks, or that would now be the start of several names.
_PARAMETERS = {
    "sec!onds": "seconds",
    "log!Level": "logLevel",
    "slog!Level": "lplogLevel",
    "ratio!Gap": "ratioGap",
    "allow!ableGap": "allowableGap",
    "strong!Branching": "strongbranching",
    "maxN!odes": "maxNodes",
    "thread!s": "threads",
}


class Command(NamedTuple):
    name: str
    value: str = ""
    is_parameter: bool = False


def _spelt_out(word: str, spellings: Iterable[str]) -> str | None:
    word = word.lower()
    return next(
        (
            s
            for s in spellings
            if s.replace("!", "").lower().startswith(word) and len(word) >= s.index("!")
        ),
        None,
    )


def is_command(word: str) -> bool:
    return _spelt_out(word.lstrip("-"), _COMMANDS) is not None


def parameter_named(word: str) -> str:
    """Our name for a parameter, from any start that no other has."""
    known, wanted = catalog("cbc"), word.lower()
    if spelling := _spelt_out(word, _PARAMETERS):
        return _PARAMETERS[spelling]
    if option := known.find(word):
        return option.name
    starts: dict[str, bool] = {}
    for option in (*known.rows.values(), *known.natives):
        names = (option.name, option.target * (option.route == PASS))
        if option.owner != GENERAL and any(name.lower().startswith(wanted) for name in names):
            is_long_enough = any(wanted.startswith(alias.lower()) for alias in option.aliases)
            starts[option.name] = option.route != LOST and is_long_enough
    found = [name for name, is_sure in starts.items() if is_sure] or list(starts)
    if len(found) > 1:
        raise Refusal(f"{word} could be {' or '.join(found[:6])}")
    if not found:
        raise unsupported("cbc", f"the command {word[:80]!r}")
    return found[0]


def commands(words: list[str]) -> Iterator[Command]:
    """A word may have dashes in front, and its value may follow an equals sign."""
    rest = iter(words)
    for word in rest:
        name, equals, value = re.sub("^--?", "", word).partition("=")
        if not name:
            raise unsupported("cbc", f"the command {word[:80]!r}")
        spelling = _spelt_out(name, _COMMANDS)
        full = spelling.replace("!", "") if spelling else parameter_named(name)
        if not equals and (spelling is None or _COMMANDS[spelling]):
            if (following := next(rest, None)) is None:
                raise Refusal(f"{full} needs a value")
            value = following
        yield Command(full, "1" if (full, value) == ("threads", "0") else value, spelling is None)
