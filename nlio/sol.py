"""AMPL's .sol format: written as text, read as text or binary."""

from __future__ import annotations

import struct
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from nlio.arrays import Array
from nlio.errors import ReadError
from nlio.output import write_file
from nlio.source import clean_text, read_bytes

_REAL = 4  # added to the kind of a suffix whose values are not integral


class Suffix(NamedTuple):
    target: int  # nlio.model.ON_COLUMNS and so on
    name: str
    positions: Array
    values: Array  # an integer array makes an integer suffix

    @classmethod
    def of(cls, target: int, name: str, dense: Array) -> Suffix:
        positions = np.flatnonzero(dense)
        return cls(target, name, positions, dense[positions])


class Solution(NamedTuple):
    message: str
    num_rows: int
    num_cols: int
    duals: Array | None = None
    primals: Array | None = None
    code: int | None = None
    objective_index: int = 0
    suffixes: tuple[Suffix, ...] = ()
    options: tuple[int, ...] = (1, 1, 0)
    vbtol: float | None = None


def write_sol(path: str, solution: Solution) -> None:
    write_file(path, sol_text(solution))


def sol_text(solution: Solution) -> str:
    # An empty line would end the message, and one that starts with Options would end it too.
    lines = [
        f" {line}" if not line.strip() or line.startswith("Options") else line
        for line in solution.message.splitlines() or [""]
    ]
    # Callers insist on at least three options.
    options = (*solution.options, *(1, 1, 0)[len(solution.options) :])
    tolerance = [] if solution.vbtol is None else [solution.vbtol]
    duals = [] if solution.duals is None else solution.duals.tolist()
    primals = [] if solution.primals is None else solution.primals.tolist()
    counts = (solution.num_rows, len(duals), solution.num_cols, len(primals))
    lines += ["", "Options", str(len(options) + 2 * len(tolerance))]
    lines += map(repr, (*options, *counts, *tolerance, *duals, *primals))
    if solution.code is not None:
        lines.append(f"objno {solution.objective_index} {solution.code}")
    for target, name, positions, values in solution.suffixes:
        kind = target + _REAL * (values.dtype.kind == "f")
        lines += [f"suffix {kind} {len(values)} {len(name) + 1} 0 0", name]
        lines += map("{} {!r}".format, positions.tolist(), values.tolist())
    return "\n".join([*lines, ""])


def read_sol(path: str) -> Solution:
    data = read_bytes(path)
    for order in "<>":
        if data.startswith(struct.pack(order + "i", 6) + b"binary"):
            try:
                return _read_binary(data, order)
            except (struct.error, ValueError, IndexError, StopIteration):
                raise ReadError(path, "the binary .sol file is broken or cut short") from None
    return _TextReader(clean_text(data, path).decode(), path).solution()


class _TextReader:
    def __init__(self, text: str, path: str) -> None:
        self.path, self.lines, self.position = path, text.rstrip().split("\n"), 0

    def error(self, cause: str) -> ReadError:
        return ReadError(self.path, cause, self.position)

    def more(self) -> bool:
        while self.position < len(self.lines) and not self.lines[self.position].strip():
            self.position += 1
        return self.position < len(self.lines)

    def words(self) -> list[str]:
        if not self.more():
            raise self.error("the file is cut short")
        self.position += 1
        return self.lines[self.position - 1].split()

    def numbers(self, count: int, words: list[str] | None = None) -> list[float]:
        words = self.words() if words is None else words
        try:
            if len(words) == count:
                return [float(word) for word in words]
        except ValueError:
            pass
        raise self.error(f"expected {count} number(s), found {' '.join(words)[:60]!r}")

    def integers(self, count: int, words: list[str] | None = None) -> list[int]:
        numbers = self.numbers(count, words)
        if not all(number.is_integer() and abs(number) < 2**31 for number in numbers):
            raise self.error("expected whole numbers")
        return [int(number) for number in numbers]

    def vector(self, count: int) -> Array | None:
        return np.array([self.numbers(1)[0] for _ in range(count)]) if count else None

    def suffix(self, words: list[str]) -> Suffix:
        kind, count, _, _, table_lines = self.integers(5, words)
        name = " ".join(self.words())
        self.position += max(table_lines, 0)
        pairs = np.array([self.numbers(2) for _ in range(count)]).reshape(-1, 2)
        if not (np.abs(pairs[:, : 1 if kind & _REAL else 2]) < 2**31).all():
            raise self.error(f"suffix {name} has an entry that is out of range")
        values = pairs[:, 1] if kind & _REAL else pairs[:, 1].astype(int)
        return Suffix(kind & 3, name, pairs[:, 0].astype(np.intp), values)

    def solution(self) -> Solution:
        start = next((k for k, line in enumerate(self.lines) if line.rstrip() == "Options"), None)
        if start is None:
            self.position = len(self.lines)
            raise self.error("no line says Options: this is not a complete AMPL .sol file")
        message = "\n".join(line.rstrip() for line in self.lines[:start]).strip("\n\b")
        self.position = start + 1
        (count,) = self.integers(1)
        options = [self.integers(1)[0] for _ in range(min(count, 2))]
        has_tolerance = options[1:] == [3]
        options += [self.integers(1)[0] for _ in range(count - 2 - 2 * has_tolerance)]
        rows, num_duals, columns, num_primals = (self.integers(1)[0] for _ in range(4))
        if num_duals not in (0, rows) or num_primals not in (0, columns) or min(rows, columns) < 0:
            raise self.error("the counts of rows, duals, variables and values disagree")
        vbtol = self.numbers(1)[0] if has_tolerance else None
        duals, primals = self.vector(num_duals), self.vector(num_primals)
        objective, code, suffixes = 0, None, []
        while self.more():
            word, *rest = self.words()
            if word == "objno":
                objective, code = (
                    self.integers(2, rest) if rest[1:] else (self.integers(1, rest)[0], None)
                )
            elif word == "suffix":
                suffixes.append(self.suffix(rest))
            else:
                raise self.error(f"expected objno or suffix, found {word[:60]!r}")
        rest_of = (code, objective, tuple(suffixes), tuple(options), vbtol)
        return Solution(message, rows, columns, duals, primals, *rest_of)


def _binary_records(data: bytes, order: str) -> Iterator[bytes]:
    position = 0
    while position < len(data):
        (size,) = struct.unpack_from(order + "I", data, position)
        start, end = position + 4, position + 4 + size
        is_options = data.startswith(b"Options", start)
        if is_options and data[start + 15 : start + 19] == struct.pack(order + "i", 3):
            end += 8  # the length leaves out vbtol
        if data[end : end + 4] != data[position:start]:
            raise ValueError
        yield data[start:end]
        position = end + 4


def _read_binary(data: bytes, order: str) -> Solution:
    records = _binary_records(data, order)
    next(records)
    message = b"\n".join(iter(lambda: next(records), b"")).decode(errors="replace").strip()
    header, vbtol = next(records).removeprefix(b"Options"), None
    if struct.unpack_from(order + "3i", header)[2] == 3:
        header, (vbtol,) = header[:-8], struct.unpack(order + "d", header[-8:])
    _, *options, rows, num_duals, columns, num_primals = np.frombuffer(
        header, order + "i4"
    ).tolist()
    duals, primals = (np.frombuffer(next(records), order + "f8").astype(float) for _ in range(2))
    if (len(duals), len(primals)) != (num_duals, num_primals):
        raise ValueError
    ending = np.frombuffer(next(records, b""), order + "i4").tolist()
    suffixes = []
    for record in records:
        kind, count, name_size, table_size = struct.unpack_from(order + "4i", record, 8)
        layout = np.dtype([("at", order + "i4"), ("is", order + ("f8" if kind & _REAL else "i4"))])
        pairs = np.frombuffer(record, layout, count, 24 + name_size + table_size)
        name = record[24 : 23 + name_size].decode(errors="replace")
        suffixes.append(Suffix(kind & 3, name, pairs["at"].astype(np.intp), pairs["is"].copy()))
    return Solution(
        *(message, rows, columns, duals if num_duals else None, primals if num_primals else None),
        code=ending[1] if ending[1:] else None,
        objective_index=ending[0] if ending else 0,
        suffixes=tuple(suffixes),
        options=tuple(options),
        vbtol=vbtol,
    )
