"""The ten text lines that open every .nl file."""

from __future__ import annotations

import os
import re
from typing import NamedTuple

import numpy as np

from nlio.arrays import Array
from nlio.errors import ReadError
from nlio.source import clean_text, read_head

HEADER_LINES = 10
# For lines 2 to 10: how many counts must be there, and how many may be.
_FIELDS = ((3, 6), (2, 6), (2, 2), (2, 3), (2, 4), (2, 5), (2, 2), (2, 2), (5, 5))


class Header(NamedTuple):
    letter: str
    options: tuple[int, ...]
    vbtol: float | None
    counts: dict[int, list[int]]  # by line number
    size: int  # in bytes

    @property
    def num_cols(self) -> int:
        return self.counts[2][0]

    @property
    def num_rows(self) -> int:
        return self.counts[2][1]

    @property
    def num_objectives(self) -> int:
        return self.counts[2][2]

    @property
    def num_logical(self) -> int:
        return self.counts[2][5]

    @property
    def num_functions(self) -> int:
        return self.counts[6][1]

    @property
    def num_defined(self) -> int:
        return sum(self.counts[10])

    @property
    def big_endian(self) -> bool:
        return self.counts[6][2] == 2

    def integer_mask(self, path: str) -> Array:
        """Only its position says that a variable is integer: the last ones of four blocks."""
        in_rows, in_objectives, in_both = self.counts[5]
        binary, general, both, rows_only, objectives_only = self.counts[7]
        nonlinear = max(in_rows, in_objectives)
        if nonlinear > self.num_cols:
            raise ReadError(path, "more nonlinear variables than variables", 5)
        integer = np.zeros(self.num_cols, bool)
        for start, end, count in (
            (0, in_both, both),
            (in_both, in_rows, rows_only),
            (in_rows, nonlinear, objectives_only),
            (nonlinear, self.num_cols, binary + general),
        ):
            if count and (count > end - start or end > self.num_cols):
                raise ReadError(path, "the integer counts do not fit the variable counts", 7)
            integer[end - count : end] = True
        return integer

    def check(self, path: str, file_size: int) -> None:
        """Refuse counts that the file cannot hold."""
        lines = {2: [*self.counts[2][:3], self.num_logical], 6: [self.num_functions]}
        for line, claimed in (lines | {8: self.counts[8], 10: self.counts[10]}).items():
            if sum(claimed) > file_size:
                cause = f"the header claims {sum(claimed)} items, in a file of {file_size} bytes"
                raise ReadError(path, cause, line)


def is_binary(data: bytes) -> bool:
    return re.match(rb"[bzh]\d", data) is not None


def parse_header(data: bytes, path: str) -> Header:
    lines: list[tuple[int, list[str]]] = []
    position, number = 0, 0
    while len(lines) < HEADER_LINES:
        end = data.find(b"\n", position)
        if end < 0 and position < len(data):
            end = len(data)
        number += 1
        if end < 0:
            raise ReadError(path, "the file ends inside the ten header lines", number)
        if words := data[position:end].split(b"#")[0].decode("latin-1").split():
            lines.append((number, words))
        position = end + 1
    letter, options, vbtol = _first_line(path, *lines[0])
    counts = {}
    for line, (fewest, most) in enumerate(_FIELDS, start=2):
        number, words = lines[line - 1]
        if len(words) < fewest or not all(re.fullmatch("[0-9]{1,18}", word) for word in words):
            cause = f"expected {fewest} or more counts, found {' '.join(words)[:60]!r}"
            raise ReadError(path, cause, number)
        counts[line] = [*map(int, words), *[0] * most][:most]
    return Header(letter, options, vbtol, counts, position)


def header_of(path: str) -> Header | None:
    """Without reading the rest of the file. None if it has none, or cannot be read again."""
    try:
        data = read_head(path) if os.path.isfile(path) else b""
        return parse_header(data if is_binary(data) else clean_text(data, path), path)
    except ReadError:
        return None


def _first_line(
    path: str, line: int, words: list[str]
) -> tuple[str, tuple[int, ...], float | None]:
    letter = words[0][0]
    if letter not in "gbzh":
        raise ReadError(path, "a .nl file starts with 'g' (text) or 'b' (binary)", line)
    numbers = " ".join(words)[1:].split()
    try:
        count = int(numbers[0]) if numbers else 0
        if not 0 <= count <= 9:
            raise ValueError
        options = tuple(int(numbers[k + 1]) for k in range(count))
        vbtol = float(numbers[count + 1]) if options[1:2] == (3,) else None
    except (ValueError, IndexError):
        raise ReadError(path, "the options on the first line are broken", line) from None
    return letter, options, vbtol
