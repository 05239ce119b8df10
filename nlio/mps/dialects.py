"""Where the readers of MPS files disagree, and how each program decides."""

from __future__ import annotations

import re
from typing import NamedTuple

from nlio.writers import UNKNOWN, writer_of


class Dialect(NamedTuple):
    obeys_sense_comment: bool = False
    constant_sign: float = -1.0  # the objective's constant is this times its right-hand side
    negative_upper_frees_lower: bool = False
    lower_bound_frees_upper: bool = True  # of a marked integer, whose upper bound starts at 1


OURS = Dialect(obeys_sense_comment=True)
DIALECTS = {
    "cbc": Dialect(negative_upper_frees_lower=True),
    "glpsol": Dialect(constant_sign=1.0, lower_bound_frees_upper=False),
    "highs": Dialect(),
    "scip": Dialect(),
}

_MAXIMIZE_COMMENT = re.compile(rb"\s*\*\s*SENSE:\s*max", re.I)
_PULP_3_NUMBER = re.compile(rb"\d\.\d{12}e(\+\d\d|-0\d)")
_PULP_4_NUMBER = re.compile(rb"\d\.\d{12}e(\d|-\d(?!\d))")
_SAMPLE = 1 << 16  # bytes from the first column on, which show the writer


def has_known_writer(data: bytes) -> bool:
    """One that means what most readers understand. JuMP is known by its names."""
    is_jump = b"\n N  OBJ\n" in data[:_SAMPLE] and (
        b"\nRHS\n    rhs " in data or b"\nRHS\nRANGES\n" in data
    )
    return is_jump or writer_of(data) is not UNKNOWN


def sense_by_comment(data: bytes, dialect: Dialect) -> tuple[bool, str]:
    """Whether a file without OBJSENSE is a maximisation, and a warning if it has PuLP's comment.

    PuLP 3 and 4 write the same comment, but 4 also negates the objective. Their exponents differ.
    """
    if not dialect.obeys_sense_comment or not _MAXIMIZE_COMMENT.match(data):
        return False, ""
    start = max(data.find(b"\nCOLUMNS"), 0)
    is_3, is_4 = (
        bool(number.search(data, start, start + _SAMPLE))
        for number in (_PULP_3_NUMBER, _PULP_4_NUMBER)
    )
    if is_4 and not is_3:
        return False, "minimising, since PuLP 4 has negated the objective that *SENSE maximises"
    doubt = "; if PuLP 4 wrote the file, it has negated the objective, and sense=min is right"
    return True, "maximising, as the comment *SENSE says" + ("" if is_3 and not is_4 else doubt)
