"""An LP file as a stream of names, signed numbers and operators."""

from __future__ import annotations

import re
from typing import NamedTuple

import numpy as np

from nlio.arrays import Array, ranges
from nlio.tokens import Text, Tokens, key

NAME, NUMBER, SIGN, SENSE, COLON, OPEN, CLOSE, STAR, CARET, SLASH, ARROW, SPACE, NOTHING = range(13)

_CLASS = np.full(256, NAME, np.uint8)
_CLASS[: ord(" ") + 1] = SPACE
for _characters, _kind in {
    **{b"0123456789.": NUMBER, b"+-": SIGN, b"<=>": SENSE, b":": COLON},
    **{b"[": OPEN, b"]": CLOSE, b"*": STAR, b"^": CARET},
}.items():
    _CLASS[list(_characters)] = _kind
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


def lex(data: bytes, path: str) -> tuple[Tokens, Stream]:
    text = Text(data, path)
    if b"\\*" in data:
        for comment in re.finditer(rb"\\\*[^\\]*?\*\\", bytes(text.buffer)):
            span = text.bytes[comment.start() : comment.end()]
            span[span != ord("\n")] = ord(" ")
    text.blank_to_line_end(text.find("\\"))
    classes = _character_classes(text)
    # A token goes on while word characters, or the characters of a comparison, follow each other.
    joined = np.maximum(classes[1:], classes[:-1]) <= NUMBER
    pairs = np.flatnonzero(classes == SENSE)
    joined[pairs - 1] = (classes[pairs - 1] == SENSE) | (classes[pairs - 1] == ARROW)
    filled = classes != SPACE
    start = np.flatnonzero(filled[1:] & ~joined) + 1
    end = np.flatnonzero(filled[:-1] & ~joined) + 1
    tokens = Tokens(text, start, end)
    tokens.fortran_exponents = False  # 3d1 is three times d1
    kind, value = _read_numbers(tokens, classes[start])
    line_start = np.zeros(len(tokens), bool)
    line_start[tokens.line_starts()] = True
    return tokens, _fold_signs(tokens, kind, value, line_start)


def _character_classes(text: Text) -> Array:
    classes = _CLASS[text.bytes]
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
    signs = signs[(text.bytes[signs - 1] | 32 == ord("e")) & (classes[signs - 2] == NUMBER)]
    signs = signs[classes[signs + 1] == NUMBER]
    before = signs - 2
    while (digit := classes[before] == NUMBER).any():
        before -= digit
    classes[signs[classes[before] != NAME]] = NUMBER
    return classes


def _read_numbers(tokens: Tokens, kind: Array) -> tuple[Array, Array]:
    """Each token's kind and number. One such as 3x is split in two."""
    value = np.ones(len(tokens))
    numbers = np.flatnonzero(kind == NUMBER)
    value[numbers] = tokens.try_numbers(numbers)
    glued, cuts = numbers[np.isnan(value[numbers])], []
    for token in glued.tolist():
        match = _LEADING_NUMBER.match(tokens.text.buffer, tokens.start[token], tokens.end[token])
        if match is None:
            if tokens.word(token).endswith(";"):
                tokens.fail(token, "{} ends in a semicolon; only the CPLEX LP format is read")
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
