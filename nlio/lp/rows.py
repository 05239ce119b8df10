"""The grammar of an LP file's objective and constraints."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from nlio.arrays import Array, first_repeat, owners
from nlio.lp.lexer import ARROW, CARET, CLOSE, COLON, NAME, NUMBER, OPEN, SENSE, SLASH, STAR, Stream
from nlio.tokens import Tokens, key

AT_MOST = -1
EQUAL = 0
AT_LEAST = 1
_SENSES = {"<": AT_MOST, "<=": AT_MOST, "=<": AT_MOST, "=": EQUAL, "==": EQUAL}
_SENSES |= {">": AT_LEAST, ">=": AT_LEAST, "=>": AT_LEAST}


class Terms(NamedTuple):
    """Terms as (row, variable tokens..., weight), and each row's constant."""

    linear: tuple[Array, Array, Array]
    products: tuple[Array, Array, Array, Array]
    constant: Array
    numbers: Array  # the tokens that make up the constants


class Rows(NamedTuple):
    terms: Terms
    lower: Array
    upper: Array
    labels: tuple[Array, Array]  # (row, token)
    conditions: tuple[Array, Array, Array, Array]  # (row, variable token, value, arrow token)


def senses(tokens: Tokens, words: Array) -> Array:
    keys, found = tokens.keys(words), np.full(len(words), 2)
    for text, sense in _SENSES.items():
        found[keys == key(text)] = sense
    tokens.require(found != 2, words, "unknown comparison {}")
    return found


def _standard_stars(stream: Stream, row: Array) -> tuple[Stream, Array]:
    """Read `2 * x` as `2 x`, and `[ x y ]` as `[ x * y ]`."""
    if not (stream.kind > NUMBER).any():
        return stream, row
    surplus = (stream.kind == STAR) & (stream.ahead(-1) == NUMBER) & (stream.ahead(-2) != CARET)
    surplus &= stream.ahead(1) == NAME
    lacking = (stream.kind == NAME) & (stream.ahead(-1) == NAME) & ~stream.signed
    lacking &= np.cumsum(stream.kind == OPEN) > np.cumsum(stream.kind == CLOSE)
    chosen = owners(1 + lacking - surplus)
    stream = stream.pick(chosen)
    stream.kind[:-1][chosen[:-1] == chosen[1:]] = STAR
    return stream, row[chosen]


def parse_terms(tokens: Tokens, stream: Stream, row: Array, count: int, halved: bool) -> Terms:
    """The expressions in a stream, where token k belongs to row[k].

    With `halved`, brackets have to end in `/ 2`.
    """
    stream, row = _standard_stars(stream, row)
    token, kind, value, signed, _ = stream
    before, after = stream.ahead(-1), stream.ahead(1)
    first = np.diff(row, prepend=-1) != 0
    bare = ~signed & ~first
    has_factor = (kind == NAME) & (before == NUMBER) & bare
    is_factor = np.roll(has_factor, -1)
    weight = np.where(has_factor, np.roll(value, 1), value)
    tokens.require(np.isfinite(value), token, "a coefficient cannot be {}")

    special = np.flatnonzero(kind > NUMBER)
    opens, closes = special[kind[special] == OPEN], special[kind[special] == CLOSE]
    brackets = np.sort(np.concatenate([opens, closes]))
    nested = kind[brackets] != np.resize([OPEN, CLOSE], len(brackets))
    tokens.require(~nested, token[brackets], "unexpected {}")
    tokens.require(np.arange(len(opens)) < len(closes), token[opens], "this {} is never closed")
    tokens.require(row[opens] == row[closes], token[opens], "this {} is never closed")
    joints = special[(kind[special] != OPEN) & (kind[special] != CLOSE)]
    joint, next_to = kind[joints], np.minimum(joints + 1, len(kind) - 1)
    bracket = np.searchsorted(brackets, joints)
    two = (after[joints] == NUMBER) & (value[next_to] == 2)
    product = (joint == STAR) & (after[joints] == NAME) | (joint == CARET) & two
    product &= (before[joints] == NAME) & (bracket % 2 == 1) & (stream.ahead(-2)[joints] != STAR)
    halving = (joint == SLASH) & two
    sound = (product | halving) & bare[joints] & bare[next_to] & ~is_factor[next_to]
    tokens.require(sound, token[joints], "unexpected {}; a product is [ x * y ] or [ x ^ 2 ]")
    if halved:
        cause = "a quadratic objective has to end in ] / 2"
        tokens.require(after[closes] == SLASH, token[closes], cause)

    used = np.zeros(len(kind), bool)
    used[joints] = used[next_to] = used[closes] = True
    starts_term = ~used & ~has_factor
    cause = "expected +, - or a comparison before {}"
    tokens.require(~starts_term | ~bare | (before == OPEN), token, cause)
    left, right = joints[product] - 1, next_to[product]
    right = np.where(joint[product] == CARET, left, right)
    scale = value[opens] * np.where(after[closes] == SLASH, 0.5, 1.0)
    products = (row[left], token[left], token[right], weight[left] * scale[bracket[product] // 2])
    used[left] = used[opens] = True
    rest = np.flatnonzero(~used & ~is_factor)
    if len(brackets):
        cause = "{} is not quadratic, and belongs outside the brackets"
        tokens.require(np.searchsorted(brackets, rest) % 2 == 0, token[rest], cause)
    names, numbers = rest[kind[rest] == NAME], rest[kind[rest] == NUMBER]
    constant = np.bincount(row[numbers], value[numbers], count).astype(float)
    return Terms((row[names], token[names], weight[names]), products, constant, token[numbers])


def parse_rows(tokens: Tokens, stream: Stream) -> Rows:
    """Rows of the form `label: b = 1 -> low <= terms <= number`, with the first parts optional."""
    token, kind, value, signed, line_start = stream
    size = stream.size
    kinds = np.append(kind, [COLON] * 3)
    colons, arrows = np.flatnonzero(kind == COLON), np.flatnonzero(kind == ARROW)
    comparisons = np.flatnonzero(kind == SENSE)
    condition = kinds[comparisons + 2] == ARROW
    sound = (arrows >= 3) & (kinds[arrows - 3] == NAME) & (kinds[arrows - 2] == SENSE)
    sound &= kinds[arrows - 1] == NUMBER
    tokens.require(sound, token[arrows], "expected `variable = 1` or `variable = 0` before {}")
    tokens.require(senses(tokens, token[arrows - 2]) == EQUAL, token[arrows - 2], "expected =")
    comparisons = comparisons[~condition]

    # A comparison opens a range if only a number precedes it, and more than a number follows.
    fresh = np.append(line_start, [True] * 2)
    last_on_line = (kinds[comparisons + 1] == NUMBER) & fresh[comparisons + 2]
    at_start = (comparisons == 1) | np.isin(kinds[comparisons - 2], (COLON, ARROW))
    at_start |= (kinds[comparisons - 2] == NUMBER) & (kinds[comparisons - 3] == SENSE)
    opening = (comparisons > 0) & (kinds[comparisons - 1] == NUMBER) & at_start & ~last_on_line
    ranged, closing = comparisons[opening], comparisons[~opening]
    cause = "expected a number after the comparison, found {}"
    tokens.require(kinds[closing + 1] == NUMBER, token[closing] + 1, cause)
    starts = np.append(0, closing + 2)
    if starts[-1] < size:
        tokens.fail(int(token[starts[-1]]), "{} is no section, and starts no complete constraint")
    starts = starts[:-1]
    cause = "expected a new line after the right-hand side, found {}"
    tokens.require(
        line_start[starts] | (kinds[starts + 1] == COLON) | (starts == 0), token[starts], cause
    )
    row = np.repeat(np.arange(len(starts)), np.diff(starts, append=size))
    sound = (
        (colons - 1 == starts[row[colons]]) & (kinds[colons - 1] <= NUMBER) & ~signed[colons - 1]
    )
    cause = "unexpected {}: the line before it is incomplete, or names an unknown section"
    tokens.require(sound, token[colons - 1], cause)
    body_start = starts + 2 * (kinds[starts + 1] == COLON)
    tokens.require(arrows - 3 == body_start[row[arrows]], token[arrows], "unexpected {}")
    if (repeat := first_repeat(row[ranged])) is not None:
        tokens.fail(int(token[ranged[repeat]]), "one comparison too many")

    in_body = np.ones(size, bool)
    for anchor, steps in ((colons, (-1, 0)), (arrows, (-3, -2, -1, 0)), (ranged, (-1, 0))):
        for step in steps:
            in_body[anchor + step] = False
    in_body[closing] = in_body[closing + 1] = False
    terms = parse_terms(tokens, stream.pick(in_body), row[in_body], len(starts), halved=False)

    sense = senses(tokens, token[closing])
    rhs = value[closing + 1] - terms.constant
    lower, upper = (
        np.where(sense == AT_MOST, -np.inf, rhs),
        np.where(sense == AT_LEAST, np.inf, rhs),
    )
    both = row[ranged]
    matching = (senses(tokens, token[ranged]) == sense[both]) & (sense[both] != EQUAL)
    tokens.require(matching, token[ranged], "the two comparisons of a range have to point one way")
    other = value[ranged - 1] - terms.constant[both]
    lower[both] = np.where(sense[both] == AT_MOST, other, lower[both])
    upper[both] = np.where(sense[both] == AT_LEAST, other, upper[both])
    conditions = (row[arrows], token[arrows - 3], value[arrows - 1], token[arrows])
    return Rows(terms, lower, upper, (row[colons], token[colons - 1]), conditions)
