"""The body of a binary .nl file, cut into records."""

from __future__ import annotations

import re
import struct

import numpy as np

from nlio.arrays import Array, offsets, owners, ranges
from nlio.errors import ReadError, UnsupportedError
from nlio.nl.header import Header
from nlio.nl.records import PLAIN, Records
from nlio.nl.trees import COUNTED

# How the fields of a record are stored: i int32, d double, h int16, c a digit, o an opcode.
_LETTERED = {
    **dict.fromkeys("CLvlxdkKh", "i"),
    **dict.fromkeys("OJGSf", "ii"),
    **{"V": "iii", "F": "iii", "n": "d", "s": "h", "o": "o", "r": "", "b": ""},
}
_PLAIN = {"pair": "id", "whole pair": "ii", "count": "i"}
_PLAIN |= {"0": "cdd", "1": "cd", "2": "cd", "3": "c", "4": "cd", "5": "cii"}
_LAYOUTS = [*_LETTERED, *_PLAIN]
_LAYOUT = {name: number for number, name in enumerate(_LAYOUTS)}
_LAYOUT_OF_BYTE = np.zeros(256, np.intp)
for _name in _LAYOUTS:
    if len(_name) == 1:
        _LAYOUT_OF_BYTE[ord(_name)] = _LAYOUT[_name]
_BOUND = rb"0.{16}|[1245].{8}|3"


class _Scanner:
    """Walks over the file and notes runs of records: (position, how many, stride, layout)."""

    def __init__(self, data: bytes, header: Header, path: str) -> None:
        self.data, self.header, self.path = data, header, path
        self.order = ">" if header.big_endian else "<"
        self.opcode = "h" if header.letter == "z" else "i"
        self.opcode_size = struct.calcsize(self.opcode)
        self.runs: list[tuple[int, int, int, int]] = []
        self.spans: list[bytes] = []
        self.span_starts: list[int] = []
        self.span_counts: list[int] = []
        self.suffix_names: list[str] = []
        self.function_names: list[str] = []
        self.strings: list[str] = []
        codes = (re.escape(struct.pack(self.order + self.opcode, code)) for code in COUNTED)
        counted = b"o(?:%s).{4}" % b"|".join(codes)
        node = b"[vlCL].{4}|[nOf].{8}|%s|o.{%d}|s.{2}" % (counted, self.opcode_size)
        self.node, self.nodes = re.compile(node, re.S), re.compile(b"(?:%s)*+" % node, re.S)

    def error(self, position: int, cause: str, kind: type[ReadError] = ReadError) -> ReadError:
        return kind(self.path, f"at byte {position}: {cause}")

    def scan(self) -> None:
        data, position, note = self.data, self.header.size, self.runs.append
        two = struct.Struct(self.order + "ii").unpack_from
        try:
            while position < len(data):
                letter = chr(data[position])
                if letter in "JG":  # the most frequent case, kept short
                    count = two(data, position + 1)[1]
                    note((position, 1, 0, _LAYOUT[letter]))
                    position = self._table(position + 9, count, 12, "pair")
                else:
                    position = self._segment(letter, position)
        except struct.error:
            raise self.error(position, "the file is cut short") from None

    def _table(self, position: int, count: int, stride: int, layout: str) -> int:
        end = position + count * stride
        if count < 0 or end > len(self.data):
            raise self.error(position, f"the file is cut short, or the count {count} is wrong")
        self.runs.append((position, count, stride, _LAYOUT[layout]))
        return end

    def _span(self, item: re.Pattern[bytes], whole: re.Pattern[bytes], position: int) -> int:
        match = whole.match(self.data, position)
        if match is None:
            raise self.error(position, "the bounds are broken or cut short")
        found = item.findall(self.data, position, match.end())
        self.spans += found
        self.span_starts.append(position)
        self.span_counts.append(len(found))
        return match.end()

    def _text(self, position: int, texts: list[str], encoding: str) -> int:
        (size,) = struct.unpack_from(self.order + "I", self.data, position)
        if (end := position + 4 + size) > len(self.data):
            raise self.error(position, "the file is cut short")
        texts.append(self.data[position + 4 : end].decode(encoding, "surrogateescape"))
        return end

    def _segment(self, letter: str, position: int) -> int:
        if letter in "CLOnvlsof":
            end = self._span(self.node, self.nodes, position)
            if end == position:
                raise self.error(position, "the file is cut short")
            return end
        if letter not in _LETTERED:
            raise self.error(position, f"unknown segment {letter!r}")
        self.runs.append((position, 1, 0, _LAYOUT[letter]))
        fields = struct.unpack_from(self.order + _LETTERED[letter], self.data, position + 1)
        position += 1 + 4 * len(fields)
        if letter in "rb":
            count = self.header.num_rows if letter == "r" else self.header.num_cols
            whole = re.compile(b"(?:%s){%d}+" % (_BOUND, count), re.S)
            return self._span(re.compile(_BOUND, re.S), whole, position)
        if letter in "kK":
            return self._table(position, fields[0], 4, "count")
        if letter == "h":
            return self._text(position - 4, self.strings, "utf-8")
        if letter == "F":
            return self._text(position, self.function_names, "utf-8")
        if letter == "S":
            position = self._text(position, self.suffix_names, "latin-1")
            if not fields[0] & 4:
                return self._table(position, fields[1], 8, "whole pair")
        return self._table(position, fields[letter in "VS"], 12, "pair")

    def records(self) -> tuple[Array, Array]:
        """The position and layout of each record, in the file's order."""
        start, count, stride, layout = np.array(self.runs, np.intp).reshape(-1, 4).T
        run = owners(count)
        tabled = start[run] + stride[run] * ranges(0 * count, count)
        sizes = np.fromiter(map(len, self.spans), np.intp, len(self.spans))
        before, counts = offsets(sizes), np.array(self.span_counts, np.intp)
        shift = np.array(self.span_starts, np.intp) - before[offsets(counts)[:-1]]
        spanned = before[:-1] + np.repeat(shift, counts)
        letters = np.frombuffer(self.data, np.uint8)[spanned]
        head = 1 + self.opcode_size
        counted = spanned[(letters == ord("o")) & (sizes > head)] + head
        position = np.concatenate([tabled, spanned, counted])
        layouts = [layout[run], _LAYOUT_OF_BYTE[letters], np.full(len(counted), _LAYOUT["count"])]
        order = np.argsort(position, kind="stable")
        return position[order], np.concatenate(layouts)[order]


def binary_records(data: bytes, header: Header, path: str) -> Records:
    if header.letter == "h":
        raise UnsupportedError(path, "binary .nl files with 64-bit integers are not supported", 1)
    scanner = _Scanner(data, header, path)
    scanner.scan()
    position, layout = scanner.records()
    formats = [*_LETTERED.values(), *_PLAIN.values()]
    count = np.array([len(fields) for fields in formats], np.int32)[layout]
    first = offsets(count)
    numbers = np.zeros(first[-1])
    kinds = [ord(name) if name in _LETTERED else PLAIN for name in _LAYOUTS]
    for number in np.flatnonzero(np.bincount(layout)).tolist():
        records = np.flatnonzero(layout == number)
        at = position[records] + (kinds[number] != PLAIN)
        for field, code in enumerate(formats[number].replace("o", scanner.opcode)):
            dtype = np.dtype(scanner.order + code.replace("c", "B"))
            view = np.ndarray((len(data) - dtype.itemsize + 1,), dtype, data, strides=(1,))
            numbers[first[records] + field] = view[at] - (ord("0") if code == "c" else 0)
            at += dtype.itemsize

    def error(record: int, cause: str, kind: type[ReadError]) -> ReadError:
        at = int(position[record]) if record < len(position) else len(data)
        return scanner.error(at, cause, kind)

    if np.isnan(numbers).any():
        record = np.searchsorted(first, np.argmax(np.isnan(numbers)), side="right") - 1
        raise error(int(record), "expected a number, found NaN", ReadError)
    kind = np.array(kinds, np.uint8)[layout]
    return Records(
        kind,
        first[:-1],
        count,
        numbers,
        scanner.suffix_names,
        scanner.function_names,
        scanner.strings,
        error,
    )
