"""The options that the installed engines know, read from their own listings."""

from __future__ import annotations

import math
import os
import re
from collections.abc import Callable, Iterator
from functools import cache
from importlib import import_module

from coindrv.options.option import BOOL, CHOICE, INT, REAL, TEXT, Option, Range

_IPOPT_NUMBER = re.compile(r"(\S+?)\s*(-inf|-?[\d.]\S*) (<=?) +\( *(\S+)\) (<=?) +(\S+)")
_LOOKS_WHOLE = (
    r"^(\w+)(?<!_tol)(?<!_infeasibility) +(?:0|-?[1-9]\d*) <= \( *-?\d+\) <=? +(?:\d+|\+inf)\s"
)
_IPOPT_WORD = re.compile(r'(\S+?)\s*\("(.*)"\)')


def _ipopt_style(listing: str) -> Iterator[Option]:
    """The plain listing, and then the one for Doxygen, which alone says what is an integer."""
    listing, *entries = listing.split("\\anchor OPT_")
    whole = {entry.split()[0] for entry in entries if "this integer option" in entry}
    if not entries:  # Bonmin has only the plain one, where an integer shows by its figures
        whole = set(re.findall(_LOOKS_WHOLE, listing, re.M))
    for block in re.split(r"\n(?=[\w#])", listing):
        head, *body = block.strip().split("\n")
        notes = [line.strip() for line in body if re.match(r" {3}\S", line)]
        description = next((note for note in notes if not note.startswith(("Adv", "Poss"))), "")
        if word := _IPOPT_WORD.match(head):
            choices = tuple(re.findall(r"^    - ([^\s\[]+)", block, re.M))
            kind = TEXT if "*" in choices else CHOICE
            yield Option(word[1], kind, Range(), choices * (kind == CHOICE), word[2])._replace(
                description=description
            )
        elif number := _IPOPT_NUMBER.match(head):
            name, low, above, default, below, high = number.groups()
            span = Range(float(low), float(high), above == "<", below == "<")
            if name in whole:
                span = span._replace(high=min(span.high, 2**31 - 1), high_open=False)
            yield Option(name, INT if name in whole else REAL, span, (), default)._replace(
                description=description
            )


_SETTING = re.compile(
    r"# (.*)\n# \[type: (\w+), advanced: \w+, (?:range: (.*), )?default: (.*)\]\n(\S+) ="
)
_SETTING_KINDS = {"bool": BOOL, "char": CHOICE, "string": TEXT, "real": REAL, "double": REAL}


def _settings_style(listing: str) -> Iterator[Option]:
    """SCIP and HiGHS write their parameters in the same way."""
    for description, word, span, default, name in _SETTING.findall(listing):
        kind = _SETTING_KINDS.get(word, INT)
        option = Option(name, kind, default=default.strip('"'), description=description)
        if kind in (INT, REAL):
            option = option._replace(range=Range.parse(span))
        elif kind == CHOICE:
            option = option._replace(choices=tuple(span[1:-1]), kind=CHOICE if span else TEXT)
        yield option


def _cbc_style(listing: str) -> Iterator[Option]:
    summaries = re.findall(r"^([\w()]+)\t+(.*)", listing, re.M)
    described = {re.sub("[()]", "", spelling): text for spelling, text in summaries}
    whole = listing.partition("#### Clp")
    whole_names = {
        re.sub("[()]", "", spelling)
        for part in whole
        for block in re.findall(r"Integer parameters.*?\n(.*?)\*\*\*", part, re.S)
        for spelling in re.findall(r"^(\S+)\t", block, re.M)
    }
    for block in listing.split("Match for `")[1:]:
        name, spelling = re.findall(r"(.*?)': (\S+)", block)[0]
        option = Option(name, aliases=(spelling.partition("(")[0],), description=described[name])
        if number := re.search(
            r"<Range of values is (\S+) to ([^\s,;]+).*?current (\S+)>", block, re.S
        ):
            high = float(number[2])
            span = Range(float(number[1]), high if high < 1e300 else math.inf, False, high > 1e300)
            kind = INT if name in whole_names else REAL
            yield option._replace(kind=kind, range=span, default=number[3])
        elif words := re.search(r"Possible options for \S+ are:(.*?)<current: (\S+)>", block, re.S):
            *choices, default = re.sub(r"[()?]", "", f"{words[1]} {words[2]}").split()
            yield option._replace(kind=CHOICE, choices=tuple(choices), default=default)
    # Cbc will not describe a name that is the start of others, so it has to judge the value.
    for name in re.findall(r"Multiple matches for `(.*?)'", listing):
        kind = INT if name in whole_names else TEXT
        yield Option(name, kind, description=described[name])


_LISTINGS: dict[str, tuple[str, Callable[[str], Iterator[Option]]]] = {
    "ipopt": ("ipopt", _ipopt_style),
    "bonmin": ("bonmin_library", _ipopt_style),
    "scip": ("scip", _settings_style),
    "highs": ("highs", _settings_style),
    "cbc": ("cbc_program", _cbc_style),
}


def _print_listing(module: str, scratch: str) -> None:
    os.mkdir(scratch, 0o700)
    os.chdir(scratch)  # away from any option file that the engine would read
    import_module(f"coindrv.engines.{module}").print_options()


@cache
def registry(engine: str) -> dict[str, Option]:
    """An engine's options by their own names; none for GLPK, which has no such list."""
    if engine not in _LISTINGS:
        return {}
    from coindrv.supervise.child import output_of

    module, parse = _LISTINGS[engine]
    options = parse(output_of(_print_listing, module))
    return {o.name: o._replace(target=o.name, owner=engine, group="Native") for o in options}
