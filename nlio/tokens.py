"""The words of a text file as arrays of positions, with numbers and names read in bulk."""

from __future__ import annotations

import contextlib
import re
from typing import NoReturn

import numpy as np

from nlio.arrays import Array, mix, ranges, run_starts
from nlio.errors import ReadError

_PAD = 8  # every word can be loaded as eight bytes, from either end
_BLOCK = 1 << 15  # words per step, so that the temporaries stay in the cache
_LONGEST_NUMBER = 32
_HEXADECIMAL = re.compile(rb"[-+]?0x[\da-f]+\.?[\da-f]*(?:p[-+]?\d+)?")
_NUMBER = re.compile(rb"[+-]?(?:(?:\d+\.?\d*|\.\d+)(?:e[+-]?\d+)?|inf(?:inity)?)")
_LOW_BYTES = np.array([(1 << 8 * count) - 1 for count in range(9)], np.uint64)
_HIGH_BYTES = ~_LOW_BYTES[::-1]
_POWERS_OF_TEN = 10.0 ** np.arange(8)


def _each_byte(byte: int) -> np.uint64:
    return np.uint64(byte * 0x0101010101010101)


def _decimal(digits: Array) -> Array:
    """The value of eight digits in a word, by adding up pairs, fours and eights."""
    digits = (digits * np.uint64(2561) >> np.uint64(8)) & np.uint64(0x00FF00FF00FF00FF)
    digits = (digits * np.uint64(6553601) >> np.uint64(16)) & np.uint64(0x0000FFFF0000FFFF)
    return (digits * np.uint64(42949672960001) >> np.uint64(32)).view(np.int64).astype(float)


def _running_parity(toggles: Array) -> Array:
    """As np.logical_xor.accumulate, but 64 at a time. The length is a multiple of 64."""
    words = np.packbits(toggles, bitorder="little").view("<u8")
    for shift in (1, 2, 4, 8, 16, 32):
        words ^= words << np.uint64(shift)
    words[1:] ^= -np.bitwise_xor.accumulate(words[:-1] >> np.uint64(63))
    return np.unpackbits(words.view(np.uint8), bitorder="little")


class Text:
    """A padded, writable copy of a file."""

    def __init__(self, data: bytes, path: str, first_line: int = 1) -> None:
        self.path, self.first_line = path, first_line
        self.buffer = bytearray(b" " * (_PAD - 1) + b"\n")
        self.buffer += data
        self.buffer += b"\n" + b" " * _PAD
        self.bytes = np.frombuffer(self.buffer, np.uint8)
        self.octets = np.ndarray((len(self.buffer) - 7,), "<u8", self.buffer, strides=(1,))
        self.newlines = np.flatnonzero(self.bytes == ord("\n"))

    def find(self, character: str) -> Array:
        if character.encode() not in self.buffer:
            return np.zeros(0, np.intp)
        return np.flatnonzero(self.bytes == ord(character))

    def blank(self, start: int, end: int) -> None:
        """Its lines stay."""
        span = self.bytes[start:end]
        span[span != ord("\n")] = ord(" ")

    def blank_to_line_end(self, positions: Array) -> None:
        """Remove the comments that start at these rising positions."""
        if len(positions):
            ends = self.newlines[np.searchsorted(self.newlines, positions)]
            first = run_starts(ends)
            toggles = np.zeros(len(self.bytes) // 64 * 64 + 64, bool)
            toggles[positions[first]] = toggles[ends[first]] = True
            inside = _running_parity(toggles)[: len(self.bytes)]
            inside *= self.bytes ^ np.uint8(ord(" "))
            self.bytes ^= inside

    def line_at(self, position: int) -> int:
        return int(np.searchsorted(self.newlines, position)) - 1 + self.first_line


class Tokens:
    """Word k is text.bytes[start[k]:end[k]]."""

    fortran_exponents = True  # 1d3 is a number
    hexadecimals = False  # 0x1.8p+1 is one

    def __init__(self, text: Text, start: Array, end: Array) -> None:
        self.text, self.start, self.end = text, start, end

    @classmethod
    def split(cls, text: Text) -> Tokens:
        filled = text.bytes > ord(" ")
        edges = np.flatnonzero(filled[1:] != filled[:-1])
        edges += 1
        return cls(text, edges[::2], edges[1::2])

    def __len__(self) -> int:
        return len(self.start)

    def line_starts(self) -> Array:
        """The words that are the first on their line."""
        text, gap_from = self.text, self.end[:-1]
        first = np.ones(len(self), bool)
        np.equal(text.bytes[gap_from], ord("\n"), out=first[1:])
        wide = np.flatnonzero(~first[1:] & (self.start[1:] - gap_from > 1))
        ends_in_newline = text.bytes[self.start[wide + 1] - 1] == ord("\n")
        first[wide[ends_in_newline] + 1] = True
        if len(wide := wide[~ends_in_newline]):
            line_end = text.newlines[np.searchsorted(text.newlines, gap_from[wide])]
            first[wide + 1] = line_end < self.start[wide + 1]
        return np.flatnonzero(first)

    def word(self, token: int) -> str:
        return self.text.buffer[self.start[token] : self.end[token]].decode(errors="replace")

    def words(self, tokens: Array) -> list[str]:
        start = self.start[tokens]
        sizes = self.end[tokens] - start + 1
        joined = self.text.bytes[ranges(start, sizes)]
        joined[np.cumsum(sizes) - 1] = ord("\n")
        return joined.tobytes().decode(errors="replace").split("\n")[:-1]

    def line(self, token: int) -> int:
        """The line of a word; past the last word, the line of that one."""
        if not len(self):
            return self.text.first_line
        return self.text.line_at(int(self.start[min(token, len(self) - 1)]))

    def fail(self, token: int, cause: str, error: type[ReadError] = ReadError) -> NoReturn:
        """Raise an error at a word. `{}` in the cause stands for that word."""
        word = self.word(token)[:60] if token < len(self) else "the end of the file"
        raise error(self.text.path, cause.replace("{}", repr(word)), self.line(token))

    def require(self, holds: Array, tokens: Array, cause: str) -> None:
        if not holds.all():
            self.fail(int(tokens[np.argmin(holds)]), cause)

    def keys(self, tokens: Array | slice) -> Array:
        """The first eight bytes of each word in upper case, to compare with `key(text)`."""
        start = self.start[tokens]
        keys = self._octets(start, self.end[tokens] - start)
        return keys & ~((keys & _each_byte(0x40)) >> np.uint64(1))

    def _octets(self, start: Array, size: Array) -> Array:
        return self.text.octets[start] & _LOW_BYTES[np.minimum(size, 8)]

    def numbers(self, tokens: Array | slice, infinite: bool = False) -> Array:
        """The words as numbers. NaN is an error, and so is infinity unless it is allowed."""
        values = self.try_numbers(tokens)
        sound = ~np.isnan(values) if infinite else np.isfinite(values)
        if not sound.all():
            self.fail_number(int(np.arange(len(self))[tokens][np.argmin(sound)]))
        return values

    def fail_number(self, token: int) -> NoReturn:
        if re.match(r"[-+]?[\d.]*,\d", self.word(token)):
            self.fail(token, "{} has a comma; write a decimal point and no separators")
        self.fail(token, "expected a finite number, found {}")

    def try_numbers(self, tokens: Array | slice) -> Array:
        """The words as numbers, with NaN for what is none."""
        start, end = self.start[tokens], self.end[tokens]
        values = np.empty(len(start))
        for first in range(0, len(start), _BLOCK):
            block = slice(first, first + _BLOCK)
            values[block] = self._parse(start[block], end[block])
        return values

    def _parse(self, start: Array, end: Array) -> Array:
        negative = self.text.bytes[start] == ord("-")
        size = end - start - negative
        # Up to eight characters are read as one machine word, the first digit in its low byte.
        digits = (self.text.octets[end - 8] ^ _each_byte(0x30)) & _HIGH_BYTES[np.minimum(size, 8)]
        marks = (((digits + _each_byte(0x76)) | digits) & _each_byte(0x80)) >> np.uint64(7)
        plain = (size > 0) & (size <= 8)
        if marks.any():
            # One mark is allowed, if it is a point: the digits before it move up into its place.
            before = marks - (marks != 0)
            plain &= (marks & before == 0) & (size > (marks != 0))
            plain &= digits & marks * np.uint64(0xFF) == marks * np.uint64(ord(".") ^ 0x30)
            moved = digits & before
            digits = (digits ^ moved ^ marks * np.uint64(ord(".") ^ 0x30)) | moved << np.uint64(8)
            places = marks * np.uint64(0x0706050403020100) >> np.uint64(56)
            values = _decimal(digits) / _POWERS_OF_TEN[places.view(np.int64) & 7]  # rounds once
        else:
            values = _decimal(digits)
        np.negative(values, out=values, where=negative)
        rest = np.flatnonzero(~plain)
        if len(rest):
            values[rest] = self._parse_fractions(start[rest], end[rest])
        return values

    def _parse_fractions(self, start: Array, end: Array) -> Array:
        size = end - start
        if 0 < (longest := int(size.max())) <= _LONGEST_NUMBER:
            columns = [
                self._octets(np.minimum(start + skip, end), (size - skip).clip(0))
                for skip in range(0, longest, 8)
            ]
            # Files repeat their numbers, and converting one costs more than finding its twins.
            hashes = columns[0]
            for column in columns[1:]:
                hashes = mix(hashes) + column
            order = np.argsort(hashes)
            padded = np.stack(columns, axis=1)[order]
            new = np.append(True, (padded[1:] != padded[:-1]).any(axis=1))
            texts = padded[new].view(f"S{8 * len(columns)}").ravel()
            if b"_" not in texts.tobytes():
                try:
                    values = np.empty(len(start))
                    values[order] = np.array(list(map(float, texts.tolist())))[np.cumsum(new) - 1]
                    return values
                except ValueError:
                    pass
        buffer = self.text.buffer
        words = (buffer[a:b].lower() for a, b in zip(start.tolist(), end.tolist(), strict=True))
        return np.array([self._number(word) for word in words])

    def _number(self, word: bytearray) -> float:
        if self.hexadecimals and _HEXADECIMAL.fullmatch(word):
            with contextlib.suppress(OverflowError):
                return float.fromhex(word.decode())
        if self.fortran_exponents:
            word = word.replace(b"d", b"e")
        return float(word) if _NUMBER.fullmatch(word) else np.nan

    def intern(self, tokens: Array) -> tuple[Array, Array]:
        """Number the distinct words as they first appear: each word's number, and those firsts."""
        start = self.start[tokens]
        size = self.end[tokens] - start
        keys = self._octets(start, size)
        long = longer = np.flatnonzero(size > 8)
        skip = 8
        while len(longer):
            keys[longer] = mix(keys[longer]) + self._octets(
                start[longer] + skip, size[longer] - skip
            )
            skip += 8
            longer = longer[size[longer] > skip]
        number, first = _number_keys(keys)
        if len(long) and not self._same(start, size, first[number]):
            seen: dict[str, int] = {}
            exact = [seen.setdefault(word, len(seen)) for word in self.words(tokens)]
            number, first = _number_keys(np.array(exact))
        return number, tokens[first]

    def _same(self, start: Array, size: Array, twin: Array) -> bool:
        """Whether words with equal hashes really are equal."""
        if (size != size[twin]).any():
            return False
        one, other = start[size > 8], start[twin[size > 8]]
        size = size[size > 8]
        # The last eight bytes follow from the hash once all others are equal.
        while len(one):
            if (self.text.octets[one] != self.text.octets[other]).any():
                return False
            more = size > 16
            one, other, size = one[more] + 8, other[more] + 8, size[more] - 8
        return True

    def look_up(self, tokens: Array, known: Array, what: str) -> Array:
        """The position of each word among the distinct words `known`."""
        number = self.intern(np.concatenate([known, tokens]))[0][len(known) :]
        self.require(number < len(known), tokens, f"unknown {what} {{}}")
        return number


def key(word: str) -> np.uint64:
    return np.uint64(int.from_bytes(word.upper().encode()[:8], "little"))


def _number_keys(keys: Array) -> tuple[Array, Array]:
    if not len(keys):
        return np.zeros(0, np.intp), np.zeros(0, np.intp)
    order = np.argsort(keys)
    starts = run_starts(keys[order])
    first = np.minimum.reduceat(order, starts)
    by_appearance = np.argsort(first)
    rank = np.empty(len(first), np.intp)
    rank[by_appearance] = np.arange(len(first))
    number = np.empty(len(keys), np.intp)
    number[order] = np.repeat(rank, np.diff(starts, append=len(keys)))
    return number, first[by_appearance]
