"""An LP file as a stream of names, signed numbers and operators."""

from __future__ import annotations

import re
from typing import NamedTuple

import numpy as np

from nlio.arrays import Array, ranges
from nlio.lp.general import Block, cut_out
from nlio.lp.readings import refuse_hyphenated_names, refuse_lindo
from nlio.tokens import Text, Tokens, key
from nlio.writers import C_COMMENT, LP_SOLVE, UNKNOWN, Writer

NAME, NUMBER, SIGN, SENSE, COLON, OPEN, CLOSE, STAR, CARET, SLASH, ARROW, END = range(12)
SPACE, NOTHING = 12, 13

_CLASS = np.full(256, NAME, np.uint8)
_CLASS[: ord(" ") + 1] = SPACE
for _characters, _kind in {
    **{b"0123456789.": NUMBER, b"+-": SIGN, b"<=>": SENSE, b":": COLON},
    **{b"[": OPEN, b"]": CLOSE, b"*": STAR, b"^": CARET},
}.items():
    _CLASS[list(_characters)] = _kind
_LP_SOLVE_CLASS = _CLASS.copy()
_LP_SOLVE_CLASS[list(b"[]^;,")] = NAME, NAME, NAME, END, SPACE
_LONG_COMMENT = re.compile(rb"\\\*[^\\]*?\*\\")
_ATTRIBUTE = re.compile(rb"(?<!\S)(?:Priority|Weight|AbsTol|RelTol)(=)[-\d.]")
_BACKWARD_ARROW = re.compile(rb"=[ \t]*[01][ \t]*(<->?)")
_LEADING_NUMBER = re.compile(rb"(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?(?![\d.,;])")


class Stream(NamedTuple):
    """Tokens with their signs folded in: `value` is a number, or else the token's sign."""

    token: Array
    kind: Array
    value: Array
    signed: Array
    line_start: Array

    @property
    def size(self) -> int:
        return len(self.token)

    def pick(self, chosen: Array | slice) -> Stream:
        return Stream(*(column[chosen] for column in self))

    def ahead(self, steps: int) -> Array:
        """The kind of the token so many steps further on, or back."""
        margin = np.full(abs(steps), NOTHING, np.uint8)
        if steps > 0:
            return np.concatenate([self.kind, margin])[steps:]
        return np.concatenate([margin, self.kind])[: self.size]


class Lexed(NamedTuple):
    tokens: Tokens
    stream: Stream
    blocks: list[Block]


def _without_comments(data: bytes, path: str, writer: Writer) -> Text:
    text, is_like_c = Text(data, path), writer is LP_SOLVE
    if is_like_c or b"\\*" in data:
        for comment in (C_COMMENT if is_like_c else _LONG_COMMENT).finditer(bytes(text.buffer)):
            text.blank(*comment.span())
    if not is_like_c:
        text.blank_to_line_end(text.find("\\"))
    return text


def lex(data: bytes, path: str, writer: Writer) -> Lexed:
    text = _without_comments(data, path, writer)
    blocks = [] if writer is LP_SOLVE else cut_out(text)
    if writer.spaces_operators:
        classes = _classes_of_spaced_words(text)
    else:
        refuse_lindo(text)
        classes = _character_classes(text, writer)
    # A token goes on while word characters, or the characters of a comparison, follow each other.
    joined = np.maximum(classes[1:], classes[:-1]) <= NUMBER
    pairs = np.flatnonzero(classes == SENSE)
    joined[pairs - 1] = (classes[pairs - 1] == SENSE) | (classes[pairs - 1] == ARROW)
    if (text.bytes[pairs + 1] == ord("-")).any():
        for arrow in _BACKWARD_ARROW.finditer(text.buffer):
            classes[slice(*arrow.span(1))] = ARROW
            joined[arrow.start(1) : arrow.end(1) - 1] = True
    filled = classes != SPACE
    start = np.flatnonzero(filled[1:] & ~joined) + 1
    end = np.flatnonzero(filled[:-1] & ~joined) + 1
    tokens = Tokens(text, start, end)
    tokens.fortran_exponents = False  # 3d1 is three times d1
    kind, value = _read_numbers(tokens, classes[start], writer)
    line_start = np.zeros(len(tokens), bool)
    line_start[tokens.line_starts()] = True
    stream = _fold_signs(tokens, kind, value, line_start)
    if writer.spaces_operators:  # there a sign is part of its number
        initial = text.bytes[tokens.start[stream.token[(numbers := stream.kind == NUMBER)]]]
        stream.signed[numbers] |= (initial == ord("-")) | (initial == ord("+"))
    return Lexed(tokens, stream, blocks)


def _classes_of_spaced_words(text: Text) -> Array:
    """An operator is one only where it stands alone. A label may have spaces."""
    classes, letters = _CLASS[text.bytes], text.bytes
    colons = np.flatnonzero(classes == COLON)
    special = np.flatnonzero((classes > NUMBER) & (classes != SPACE) & (classes != COLON))

    def is_gap(step: int) -> Array:
        return (classes[special + step] == SPACE) | (classes[special + step] == COLON)

    here, after = classes[special], classes[special + 1]
    is_first, is_last = is_gap(-1), is_gap(1)
    is_arrow = (letters[special] == ord("-")) & (letters[special + 1] == ord(">"))
    opens_pair = is_first & is_gap(2) & (is_arrow | (here == SENSE) & (after == SENSE))
    closes_pair = np.append(False, opens_pair[:-1])
    is_signed_number = (after == NUMBER) | (letters[special + 1] | 32 == ord("i"))
    is_prefix = is_first & (
        (here == CARET) & (after == NUMBER) | (here == CLOSE) & (letters[special + 1] == ord("/"))
    )
    is_operator = is_first & is_last | opens_pair | closes_pair | is_prefix
    classes[special[~is_operator]] = NAME
    classes[special[is_first & ~is_operator & (here == SIGN) & is_signed_number]] = NUMBER
    classes[special[opens_pair & is_arrow]] = ARROW
    if (is_operator & (here == CLOSE)).any():
        for match in re.finditer(rb"(?<!\S)\]\s*/", text.buffer):
            classes[match.end() - 1] = SLASH
    if b"Priority=" in text.buffer:
        for match in _ATTRIBUTE.finditer(text.buffer):
            classes[match.start(1) : match.end(1) + 1] = SENSE, NUMBER
    starts = text.newlines[np.searchsorted(text.newlines, colons) - 1] + 2
    is_label = (np.diff(starts, prepend=-1) > 0) & (classes[colons + 1] == SPACE)
    is_label &= (
        (letters[starts - 1] == ord(" "))
        & (classes[starts] != SPACE)
        & (classes[colons - 1] != SPACE)
        & (classes[colons - 1] != COLON)
    )
    classes[ranges(starts[is_label], (colons - starts)[is_label])] = NAME
    return classes


def _character_classes(text: Text, writer: Writer) -> Array:
    classes = (_LP_SOLVE_CLASS if writer is LP_SOLVE else _CLASS)[text.bytes]
    # x[1,-2] is one name, though a bracket that stands apart opens a quadratic part.
    opens, closes = text.find("["), text.find("]")
    opens = opens[classes[opens - 1] <= NUMBER]
    partner = np.searchsorted(closes, opens)
    opens, ends = opens[partner < len(closes)], closes[partner[partner < len(closes)]]
    inside = ranges(opens, np.minimum(ends - opens + 1, 256))
    classes[inside[classes[inside] != SPACE]] = NAME
    if len(closes) > len(ends):
        for match in re.finditer(rb"\]\s*/", text.buffer):
            if classes[match.start()] == CLOSE:
                classes[match.end() - 1] = SLASH
    signs = np.flatnonzero(classes == SIGN)
    classes[signs[(text.bytes[signs] == ord("-")) & (text.bytes[signs + 1] == ord(">"))]] = ARROW
    if writer is UNKNOWN and ((classes[signs - 1] <= NUMBER) & (classes[signs + 1] == NAME)).any():
        refuse_hyphenated_names(text)
    signs = signs[(text.bytes[signs - 1] | 32 == ord("e")) & (classes[signs - 2] == NUMBER)]
    signs = signs[classes[signs + 1] == NUMBER]
    before = signs - 2
    while (digit := classes[before] == NUMBER).any():
        before -= digit
    classes[signs[classes[before] != NAME]] = NUMBER
    return classes


def _read_numbers(tokens: Tokens, kind: Array, writer: Writer) -> tuple[Array, Array]:
    """Each token's kind and number. One such as 3x is split in two, unless it is a name."""
    value = np.ones(len(tokens))
    numbers = np.flatnonzero(kind == NUMBER)
    value[numbers] = tokens.try_numbers(numbers)
    glued, cuts = numbers[np.isnan(value[numbers])], []
    if writer.spaces_operators:
        kind[glued], value[glued], glued = NAME, 1.0, glued[:0]
    for token in glued.tolist():
        match = _LEADING_NUMBER.match(tokens.text.buffer, tokens.start[token], tokens.end[token])
        if match is None:
            if tokens.word(token).endswith(";"):
                tokens.fail(token, "{} ends in a semicolon, but lp_solve's format has no End")
            tokens.fail_number(token)
        value[token] = float(match.group())
        cuts.append(match.end())
    if cuts:
        tokens.start = np.insert(tokens.start, glued + 1, cuts)
        tokens.end = np.insert(tokens.end, glued, cuts)
        kind, value = np.insert(kind, glued + 1, NAME), np.insert(value, glued + 1, 1.0)
    initial = tokens.text.bytes[tokens.start] | 32
    words = np.flatnonzero((initial == ord("i")) | (initial == ord("n")))
    words = words[tokens.end[words] - tokens.start[words] <= 8]
    keys = tokens.keys(words)
    for token in words[keys == key("nan")][:1].tolist():
        tokens.fail_number(token)
    infinite = words[(keys == key("inf")) | (keys == key("infinity"))]
    kind[infinite], value[infinite] = NUMBER, np.inf
    return kind, value


def _fold_signs(tokens: Tokens, kind: Array, value: Array, line_start: Array) -> Stream:
    signs = np.flatnonzero(kind == SIGN)
    value[signs[tokens.text.bytes[tokens.start[signs]] == ord("-")]] = -1
    kinds = np.append(kind, NOTHING)
    target = signs + 1
    while (doubled := kinds[target] == SIGN).any():
        target += doubled
    takes_sign = (kinds[target] <= NUMBER) | (kinds[target] == OPEN)
    tokens.require(takes_sign, target, "expected a number or a variable, found {}")
    np.negative.at(value, target[value[signs] < 0])
    signed = np.zeros(len(kind), bool)
    signed[target] = True
    line_start[target[line_start[signs]]] = True
    kept = np.flatnonzero(kind != SIGN)
    return Stream(kept, kind[kept], value[kept], signed[kept], line_start[kept])
