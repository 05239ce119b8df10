"""Long stretches of blank space, dropped as a file is read, so that they take no memory."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator

_BLOCK = 1 << 12  # bytes; the first and the last blank block of a stretch stay
_LEAST_PIECE = 1 << 22  # in which a stretch is looked for


def _gathered(pieces: Iterable[bytes]) -> Iterator[bytes]:
    waiting, size = list[bytes](), 0
    for piece in pieces:
        waiting.append(piece)
        if (size := size + len(piece)) >= _LEAST_PIECE:
            yield b"".join(waiting)
            waiting, size = [], 0
    yield b"".join(waiting)


class Unpadded:
    """A file's content without its padding, and the way back to the file's line numbers."""

    def __init__(self, pieces: Iterable[bytes]) -> None:
        self._kept: list[bytes] = []
        self._size = 0
        self._gaps: list[tuple[int, int]] = []  # where lines are left out, and how many
        for piece in _gathered(pieces):
            self._take(piece)
        self.data = b"".join(self._kept)
        self._kept.clear()

    def _keep(self, part: bytes) -> None:
        self._kept.append(part)
        self._size += len(part)

    def _take(self, piece: bytes) -> None:
        starts = range(0, len(piece), _BLOCK)
        is_blank = bytes(piece[start : start + _BLOCK].isspace() for start in starts)
        done = 0
        for stretch in re.finditer(b"\x01{3,}", is_blank):
            start, end = (stretch.start() + 1) * _BLOCK, (stretch.end() - 1) * _BLOCK
            self._keep(piece[done:start])
            if lines := piece.count(b"\n", start, end):
                self._keep(b"\n")
                self._gaps.append((self._size, lines - 1))
            done = end
        self._keep(piece[done:])

    def line_in_file(self, line: int) -> int:
        seen = done = left_out = 0
        for position, count in self._gaps:
            seen += self.data.count(b"\n", done, position)
            if seen >= line:
                break
            done, left_out = position, left_out + count
        return line + left_out

    def renumbered(self, warning: str, path: str) -> str:
        """A warning that starts with `FILE:LINE:`, with the line as the file counts it."""
        place = re.match(rf"{re.escape(path)}:(\d+):", warning) if self._gaps else None
        if not place:
            return warning
        return f"{path}:{self.line_in_file(int(place[1]))}:{warning[place.end() :]}"
