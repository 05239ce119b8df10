"""MOSEK's section CSECTION. Each cone becomes a quadratic row, after the file's own rows."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from nlio.arrays import NO_INDICES, NO_VALUES, Array, offsets, owners
from nlio.errors import UnsupportedError
from nlio.mps.sections import Section
from nlio.tokens import Tokens

_HEADS = {"QUAD": 1, "RQUAD": 2}  # t^2 >= the other squares; 2 u v >= the other squares


class Cones(NamedTuple):
    names: Array  # their tokens
    products: tuple[Array, Array, Array, Array]  # each term's row, columns and weight
    heads: Array  # the columns that may not be negative


def _head_count(tokens: Tokens, section: Section) -> int:
    if len(section.arguments) < 2:
        tokens.fail(section.head, "{} needs a name and a type")
    kind = int(section.arguments[-1])
    if not (count := _HEADS.get(tokens.word(kind).upper(), 0)):
        tokens.fail(kind, "the cone {} is not supported; QUAD and RQUAD are", UnsupportedError)
    if len(section.lines.first) < count:
        tokens.fail(section.head + 1, "the cone {} has too few members")
    return count


def read_cones(tokens: Tokens, sections: list[Section], columns: Array, first_row: int) -> Cones:
    if not sections:
        return Cones(NO_INDICES, (NO_INDICES, NO_INDICES, NO_INDICES, NO_VALUES), NO_INDICES)
    head_counts = np.array([_head_count(tokens, section) for section in sections])
    members = np.concatenate([section.lines.first for section in sections])
    is_alone = np.concatenate([section.lines.count for section in sections]) == 1
    tokens.require(is_alone, members, "expected one column on the line that starts with {}")
    column = tokens.look_up(members, columns, "column")
    sizes = np.array([len(section.lines.first) for section in sections])
    cone, starts = owners(sizes), offsets(sizes)[:-1]
    is_head = np.arange(len(cone)) - starts[cone] < head_counts[cone]
    products = (
        first_row + np.append(cone[~is_head], np.arange(len(sections))),
        np.append(column[~is_head], column[starts]),
        np.append(column[~is_head], column[starts + head_counts - 1]),
        np.append(np.ones((~is_head).sum()), -1.0 * head_counts),
    )
    return Cones(np.array([section.head + 1 for section in sections]), products, column[is_head])
