"""Which program has written an LP or MPS file, where that changes what the file means."""

from __future__ import annotations

import re
from typing import NamedTuple

from nlio.model import Model

_SAMPLE = 1 << 12  # bytes at either end


class Writer(NamedTuple):
    name: str
    mark: bytes  # a pattern in the comments at the top
    spaces_operators: bool = False  # so any other word is a name, such as New-York or 2x4
    semi_threshold: float = 0.0  # of a semi-continuous variable without a lower bound


UNKNOWN = Writer("", b"")
LP_SOLVE = Writer("lp_solve", b"")
_WRITERS = (
    Writer(
        "Gurobi",
        rb"LP format - for model browsing|Note: variable lower bounds",
        spaces_operators=True,
    ),
    Writer("Xpress", rb"FICO Xpress", semi_threshold=1.0),
    Writer("CPLEX", rb"ENCODING="),
)
C_COMMENT = re.compile(rb"/\*.*?\*/|//[^\n]*", re.S)


def writer_of(data: bytes) -> Writer:
    head = data[:_SAMPLE]
    return next((w for w in _WRITERS if re.search(rb"(?m)^[\\*] ?(?:%s)" % w.mark, head)), UNKNOWN)


def is_lp_solve(data: bytes) -> bool:
    """Its last statement ends in a semicolon, where the other LP formats have End."""
    if b";" not in data or re.search(rb"(?im)^\s*end\s*(\\.*\s*)*\Z", data[-_SAMPLE:]):
        return False
    text = C_COMMENT.sub(b" ", data)
    return bool(text.rstrip().endswith(b";") or re.match(rb"(?i)\s*m(in|ax)\w* *:[^;:]*;", text))


def with_plain_names(model: Model, data: bytes) -> Model:
    """Xpress writes `a b` as a@20b and `2x` as @_2x, and says so."""
    if b"Names escaped using: @" not in data[:_SAMPLE]:
        return model

    def plain(names: list[str] | None) -> list[str] | None:
        decoded = [
            re.sub(
                rb"@([0-9A-F]{2})|@_", lambda m: bytes.fromhex((m[1] or b"").decode()), n.encode()
            ).decode(errors="replace")
            for n in names or []
        ]
        is_sound = len(set(decoded)) == len(decoded) and all(n.isprintable() for n in decoded)
        return decoded if decoded and is_sound else names

    fields = ("col_names", "row_names", "logical_names")
    return model.changed(**{field: plain(getattr(model, field)) for field in fields})
