"""The body of a .nl file as a table of records, which text and binary files share."""

from __future__ import annotations

import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import NoReturn

import numpy as np

from nlio.arrays import Array
from nlio.errors import ReadError
from nlio.tokens import Text, Tokens

PLAIN = 0  # the kind of a record that has numbers only
_TEXT = re.compile(rb"^h(\d{1,9}):|^(F\d+ +\d+ +-?\d+) +([^\s#]+)", re.M)
_LINE_END = re.compile(rb"[ \t\r]*(?:[\n#]|\Z)")


@dataclass(frozen=True)
class Records:
    """Record r is a letter (or PLAIN) and the numbers[first[r]:first[r] + count[r]]."""

    kind: Array
    first: Array
    count: Array
    numbers: Array
    suffix_names: list[str]
    function_names: list[str]  # of the records F, in their order
    strings: list[str]  # of the records h
    error: Callable[[int, str, type[ReadError]], ReadError]

    def fail(self, record: int, cause: str, error: type[ReadError] = ReadError) -> NoReturn:
        raise self.error(record, cause, error)

    def require(self, holds: Array, records: Array, cause: str) -> None:
        if not holds.all():
            self.fail(int(records[np.argmin(holds)]), cause)

    def field(self, records: Array, position: int) -> Array:
        return self.numbers[self.first[records] + position]

    def finite(self, records: Array, position: int) -> Array:
        values = self.field(records, position)
        self.require(np.isfinite(values), records, "expected a finite number")
        return values

    def index(self, records: Array, position: int, limit: int, what: str) -> Array:
        """A field that has to be a whole number below the limit."""
        values = self.field(records, position)
        sound = (values >= 0) & (values < limit) & (values == np.floor(values))
        if not sound.all():
            bad = np.argmin(sound)
            allowed = f"0 to {limit - 1}" if limit else "the header allows none"
            self.fail(int(records[bad]), f"{what} {values[bad]:.12g} is out of range ({allowed})")
        return values.astype(np.intp)


def _without_texts(body: bytes, path: str, first_line: int) -> tuple[bytes, list[str], list[str]]:
    """The body with the same lines, and the names of functions and the strings taken out."""
    pieces, names, strings, done = [], [], [], 0
    while found := _TEXT.search(body, done):
        end = found.end() + int(found[1] or 0)
        if found[1] is None:
            names.append(found[3].decode(errors="surrogateescape"))
            pieces += [body[done : found.start()], found[2]]
        elif _LINE_END.match(body, end) and end <= len(body):
            strings.append(body[found.end() : end].decode(errors="surrogateescape"))
            pieces += [body[done : found.start()], b"h0", b"\n" * strings[-1].count("\n")]
        else:
            line = first_line + body.count(b"\n", 0, found.start())
            raise ReadError(path, "this string does not have the length that it states", line)
        done = end
    return b"".join([*pieces, body[done:]]), names, strings


def text_records(body: bytes, path: str, first_line: int, has_functions: bool) -> Records:
    names_of_functions, strings = list[str](), list[str]()
    if has_functions:
        body, names_of_functions, strings = _without_texts(body, path, first_line)
    text = Text(body, path, first_line)
    text.blank_to_line_end(text.find("#"))
    tokens = Tokens.split(text)
    tokens.hexadecimals = True  # as ASL reads them, and MiniZinc may write them
    first = tokens.line_starts()
    position = tokens.start[first]
    kind = text.bytes[position]
    kind[kind < ord("A")] = PLAIN
    count = np.diff(first, append=len(tokens)).astype(np.int32)
    tokens.start[first] += kind != PLAIN

    # Blank out what is not a number: a letter on its own, and the name of a suffix.
    lone = np.flatnonzero(tokens.start[first] == tokens.end[first])
    suffixes = np.flatnonzero((kind == ord("S")) & (count > 2))
    names = first[suffixes] + count[suffixes] - 1
    suffix_names = tokens.words(names)
    for record in np.flatnonzero(kind == ord("h"))[len(strings) :][:1].tolist():
        tokens.fail(int(first[record]), "a string is supported only as a function's argument")
    blanked = np.concatenate([first[lone], names])
    tokens.start[blanked] = tokens.end[blanked] - 1
    text.bytes[tokens.start[blanked]] = ord("0")
    first[lone] += 1
    count[lone] -= 1
    count[suffixes] -= 1
    newlines = text.newlines

    def error(record: int, cause: str, kind: type[ReadError]) -> ReadError:
        at = position[min(record, len(position) - 1)] if len(position) else 0
        return kind(path, cause, max(int(np.searchsorted(newlines, at)), 1) - 1 + first_line)

    numbers = tokens.numbers(slice(None), infinite=True)
    return Records(kind, first, count, numbers, suffix_names, names_of_functions, strings, error)
