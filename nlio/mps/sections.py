"""An MPS file cut into sections, lines and words."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from nlio.arrays import Array, among
from nlio.errors import UnsupportedError
from nlio.tokens import Text, Tokens, key

# Each section, with how many words may follow its name on the same line.
_SECTIONS = {
    **dict.fromkeys(["GENCONS", "PWLOBJ", "PWLNAM", "PWLCON"], 0),
    **dict.fromkeys(["ROWS", "USERCUTS", "COLUMNS", "RHS", "RANGES", "BOUNDS"], 0),
    **dict.fromkeys(["SOS", "SETS", "QUADOBJ", "QMATRIX", "INDICATORS", "ENDATA"], 0),
    **dict.fromkeys(["OBJSENSE", "OBJSENS", "OBJNAME", "QSECTION", "QCMATRIX", "LAZYCONS"], 1),
    "CSECTION": 3,
    "NAME": 99,
}
_REFUSED = {"SCENARIOS": "scenarios"}
_KEYWORDS = [key(name) for name in (*_SECTIONS, *_REFUSED)]
_NAME_FIELDS = ((4, 12), (14, 22), (39, 47))
INNER_SPACE = "\x7f"  # stands for a space inside a name of a fixed file


@dataclass(frozen=True)
class Lines:
    """The first word of each line, and how many words it has."""

    first: Array
    count: Array

    def where(self, kept: Array) -> Lines:
        return Lines(self.first[kept], self.count[kept])


class Section(NamedTuple):
    name: str
    head: int
    arguments: Array
    lines: Lines


def split_sections(data: bytes, path: str, fixed: bool) -> tuple[Tokens, list[Section], Array]:
    """The words, the sections, and the first word of any remarks after ENDATA."""
    text = Text(data, path)
    line_starts = text.newlines[:-1] + 1
    text.blank_to_line_end(line_starts[text.bytes[line_starts] == ord("*")])
    if fixed:
        _repeat_names(text)
        _protect_spaces(text)
    tokens, lines = _words(text)
    initial = text.bytes[tokens.start[lines.first]]
    at_margin = text.bytes[tokens.start[lines.first] - 1] == ord("\n")
    candidates = np.flatnonzero((at_margin | (lines.count == 1)) & (initial >= ord("A")))
    if len(candidates) > 1000:  # the data lines of some free files start at the margin
        known = among(tokens.keys(lines.first[candidates]), _KEYWORDS)
        candidates = candidates[known | (lines.count[candidates] == 1)]

    heads: list[tuple[int, str]] = []
    for line in candidates.tolist():
        first, count = int(lines.first[line]), int(lines.count[line])
        name = tokens.word(first).upper()
        current = heads[-1][1] if heads else ""
        is_at_top = all(earlier.startswith("OBJSENS") for _, earlier in heads)
        if current == "ENDATA":
            break
        if current == "OBJNAME" and first == lines.first[heads[-1][0]] + 1 and not at_margin[line]:
            continue  # the objective's name, whatever it is
        if not at_margin[line] and (name == "CSECTION" or current in ("CSECTION", "GENCONS")):
            continue  # a member of a cone or an operand, whatever its name
        if name == "CSECTION" and count == 3 and not tokens.word(first + 2).isalpha():
            continue  # a column of that name
        if name in _REFUSED and count != 3 and at_margin[line]:
            cause = f"the model has {_REFUSED[name]} (section {name}), which are not supported"
            tokens.fail(first, cause, UnsupportedError)
        if count - 1 <= _SECTIONS.get(name, -1) and (name != "NAME" or is_at_top):
            heads.append((line, name))
        elif count == 1 and at_margin[line] and not current.startswith("OBJ"):
            tokens.fail(first, "unknown section {}")
    if not len(tokens):
        tokens.fail(0, "the file is empty")
    if not heads or heads[0][0]:
        tokens.fail(0, "expected a section such as NAME or ROWS, found {}")
    if heads[-1][1] != "ENDATA":
        tokens.fail(len(tokens), "ENDATA is missing; the file may be cut short")
    trailing = lines.first[heads[-1][0] + 1 :]
    remarks = ~among(tokens.keys(trailing), _KEYWORDS)
    remarks[:1] &= at_margin[heads[-1][0] + 1 :][:1]
    tokens.require(remarks, trailing, "model data follows ENDATA; move it before that line")
    sections = []
    for (line, name), (end, _) in pairwise(heads):
        head = int(lines.first[line])
        body = Lines(lines.first[line + 1 : end], lines.count[line + 1 : end])
        sections.append(Section(name, head, head + np.arange(1, lines.count[line]), body))
    return tokens, sections, trailing[:1]


def _words(text: Text) -> tuple[Tokens, Lines]:
    """Split the text, without the remarks that $ or * open in the later fields of a line."""
    while True:
        tokens = Tokens.split(text)
        first = tokens.line_starts()
        remarks = []
        for marker in "$*":
            if marker.encode() in text.buffer:
                marked = np.flatnonzero(text.bytes[tokens.start] == ord(marker))
                alone = tokens.end[marked] - tokens.start[marked] == 1
                field = marked - first[np.searchsorted(first, marked, side="right") - 1]
                starts_names = (~alone & (field < 2)).any()
                remarks += tokens.start[marked[alone] if starts_names else marked].tolist()
        if not remarks:
            return tokens, Lines(first, np.diff(first, append=len(tokens)))
        text.blank_to_line_end(np.sort(remarks))


def _field(text: Text, starts: Array, ends: Array, columns: tuple[int, int]) -> Array:
    """The positions of a field's bytes on each line. Those beyond a line's end are that end."""
    left, right = columns
    return np.minimum(starts[:, None] + np.arange(left, right), ends[:, None])


def _repeat_names(text: Text) -> None:
    """A line that leaves its first name blank goes on with the column or the set above it."""
    starts, ends = text.newlines[:-1] + 1, text.newlines[1:]
    first, second = (_field(text, starts, ends, columns) for columns in _NAME_FIELDS[:2])
    is_heading = text.bytes[starts] > ord(" ")
    is_named = (text.bytes[first] > ord(" ")).any(axis=1) & ~is_heading
    initial = text.bytes[second[np.arange(len(starts)), (text.bytes[second] > ord(" ")).argmax(1)]]
    has_data = (initial > ord(" ")) & (initial != ord("$")) & (initial != ord("*"))
    above = np.maximum.accumulate(np.arange(len(starts)) * (is_heading | (is_named & has_data)))
    goes_on = has_data & ~is_named & is_named[above]
    text.bytes[first[goes_on]] = text.bytes[first[above[goes_on]]]


def _protect_spaces(text: Text) -> None:
    starts, ends = text.newlines[:-1] + 1, text.newlines[1:]
    indented = text.bytes[starts] == ord(" ")
    starts, ends = starts[indented], ends[indented]
    for columns in _NAME_FIELDS:
        at = _field(text, starts, ends, columns)
        filled = text.bytes[at] > ord(" ")
        before = np.logical_or.accumulate(filled, axis=1)
        after = np.logical_or.accumulate(filled[:, ::-1], axis=1)[:, ::-1]
        text.bytes[at[before & after & ~filled]] = ord(INNER_SPACE)
