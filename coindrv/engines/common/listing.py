"""The listing of options that SCIP and HiGHS both write."""

from __future__ import annotations

import re
from collections.abc import Iterator

from coindrv.contract.option import BOOL, CHOICE, INT, REAL, TEXT, Option, Range

_SETTING = re.compile(
    r"# (.*)\n# \[type: (\w+), advanced: \w+, (?:range: (.*), )?default: (.*)\]\n(\S+) ="
)
_SETTING_KINDS = {"bool": BOOL, "char": CHOICE, "string": TEXT, "real": REAL, "double": REAL}


def parse(listing: str) -> Iterator[Option]:
    for description, word, span, default, name in _SETTING.findall(listing):
        kind = _SETTING_KINDS.get(word, INT)
        option = Option(name, kind, default=default.strip('"'), description=description)
        if kind in (INT, REAL):
            option = option._replace(range=Range.parse(span))
        elif kind == CHOICE:
            option = option._replace(choices=tuple(span[1:-1]), kind=CHOICE if span else TEXT)
        yield option
