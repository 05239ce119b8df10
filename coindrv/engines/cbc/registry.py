"""The options that the installed Cbc knows."""

from __future__ import annotations

import math
import re
from collections.abc import Iterator

from coindrv.contract.option import CHOICE, INT, REAL, TEXT, Option, Range


def parse(listing: str) -> Iterator[Option]:
    summaries = re.findall(r"^([\w()]+)\t+(.*)", listing, re.M)
    described = {re.sub("[()]", "", spelling): text for spelling, text in summaries}
    whole = listing.partition("#### Clp")
    integer_names = {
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
            kind = INT if name in integer_names else REAL
            yield option._replace(kind=kind, range=span, default=number[3])
        elif words := re.search(r"Possible options for \S+ are:(.*?)<current: (\S+)>", block, re.S):
            *choices, default = re.sub(r"[()?]", "", f"{words[1]} {words[2]}").split()
            yield option._replace(kind=CHOICE, choices=tuple(choices), default=default)
    # Cbc will not describe a name that is the start of others, so it has to judge the value.
    for name in re.findall(r"Multiple matches for `(.*?)'", listing):
        kind = INT if name in integer_names else TEXT
        yield Option(name, kind, description=described[name])


def print_listing() -> None:
    import cbcbox

    from coindrv.process.programs import answer_of

    def ask(*commands: str) -> str:
        return answer_of([cbcbox.cbc_bin_path()], "".join(f"{command}\n" for command in commands))

    names = ask("???")
    valued = re.sub(
        r"\*\*\* (Action|String|File|Directory).*?(?=\n\*\*\*|\n####|\Z)", "", names, flags=re.S
    )
    spellings = re.findall(r"^([\w()]+)\t", valued, re.M)
    print(names, ask(*(f"{re.sub('[()]', '', spelling)}??" for spelling in spellings)))
