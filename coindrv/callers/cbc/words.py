"""From the words of a cbc command line to commands, with abbreviations spelt out."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable, Iterator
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
    **dict.fromkeys(("gsolu!tion", "directory!"), True),
    **dict.fromkeys(("help!", "?!", "???!", "version!"), False),
}
# The program's other commands that change the model or write a file, so none can be skipped.
_LACKING = (
    *("para!metrics", "reverse!", "restore!Model", "restoreS!olution", "saveM!odel"),
    *("saveS!olution", "nextB!estSolution", "unitTest!", "netlib!", "miplib!"),
)
COMMAND_NAMES = [spelling.replace("!", "") for spelling in _COMMANDS]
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
_SPECIAL_VALUES = {("threads", "0"): "1", ("seconds", "-1"): "inf"}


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


def _parameters_for(word: str) -> list[str]:
    """Our names of the parameters that a word may stand for."""
    if not word[:1].isalpha():
        return []
    known, wanted = catalog("cbc"), word.lower()
    if spelling := _spelt_out(word, _PARAMETERS):
        return [_PARAMETERS[spelling]]
    if option := known.find(word):
        return [option.name]
    starts: dict[str, bool] = {}
    for option in (*known.rows.values(), *known.natives):
        names = (option.name, option.target * (option.route == PASS))
        if option.owner != GENERAL and any(name.lower().startswith(wanted) for name in names):
            is_long_enough = any(wanted.startswith(alias.lower()) for alias in option.aliases)
            starts[option.name] = option.route != LOST and is_long_enough
    return [name for name, is_sure in starts.items() if is_sure] or list(starts)


def _parameter(name: str, value: str, warn: Callable[[str], None]) -> list[Command]:
    """Nothing if the value is wrong: the program then keeps the one that it has."""
    value = _SPECIAL_VALUES.get((name, value), value)
    option = catalog("cbc").find(name)
    assert option is not None
    choices = [choice for choice in option.choices if choice.lower().startswith(value.lower())]
    causes = []
    for text in [value, *choices] if len(choices) == 1 else [value]:  # a choice may be cut short
        try:
            option.parse(text)
        except ValueError as cause:
            causes.append(cause)
        else:
            return [Command(name, text, is_parameter=True)]
    warn(f"{name} {causes[0]}; it is skipped")
    return []


def commands(words: list[str], warn: Callable[[str], None]) -> Iterator[Command]:
    """A word may have dashes in front, and its value may follow an equals sign."""
    rest = iter(words)
    for word in rest:
        name, equals, value = re.sub("^--?", "", word).partition("=")
        spelling = _spelt_out(name, _COMMANDS)
        if not spelling and _spelt_out(name, _LACKING):
            raise unsupported("cbc", f"the command {name!r}")
        names = [spelling.replace("!", "")] if spelling else _parameters_for(name)
        if len(names) != 1:
            cause = f"could be {' or '.join(names[:6])}" if names else "is no command or parameter"
            warn(f"{word[:80]!r} {cause}, and is skipped as cbc skips it")
            continue
        if not equals and (spelling is None or _COMMANDS[spelling]):
            if (following := next(rest, None)) is None:
                raise Refusal(f"{names[0]} needs a value")
            value = following
        yield from [Command(names[0], value)] if spelling else _parameter(names[0], value, warn)
