"""The one place that opens input: decompression, size limits and text encodings."""

from __future__ import annotations

import codecs
import io
import itertools
import os
from collections.abc import Iterator

from nlio.errors import ReadError

SIZE_LIMIT_VARIABLE = "NLIO_MAX_MB"
DEFAULT_SIZE_LIMIT_MB = 2000
COMPRESSED_ENDINGS = (".gz", ".bz2", ".xz")

_COMPRESSED = {b"\x1f\x8b": "gzip", b"BZh": "bz2", b"\xfd7zXZ": "lzma"}
_PIECE = 1 << 24
_HEAD = 1 << 16
_SAMPLE = 1 << 27  # bytes of content, from which the whole is estimated
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_TYPOGRAPHY = {
    **dict.fromkeys("\u00a0\u2002\u2003\u2007\u2009\u202f\u3000", " "),
    **dict.fromkeys("\u2018\u2019\u201a", "'"),
    **dict.fromkeys("\u201c\u201d\u201e", '"'),
    **dict.fromkeys("\u200b\ufeff", ""),
    "\u2212": "-",
}


def size_limit() -> int:
    text = os.environ.get(SIZE_LIMIT_VARIABLE, str(DEFAULT_SIZE_LIMIT_MB))
    if not text.isdecimal():
        raise ReadError(SIZE_LIMIT_VARIABLE, f"{text!r} is not a whole number of megabytes")
    return int(text) * 1_000_000


class _Metered(io.RawIOBase):
    """Hands out a compressed file in small parts, so that it shows how much has been used."""

    def __init__(self, data: bytes) -> None:
        self._data, self.used = data, 0

    def readable(self) -> bool:
        return True

    def read(self, size: int = -1) -> bytes:
        part = self._data[self.used : self.used + min(size, max(len(self._data) >> 10, 16))]
        self.used += len(part)
        return part


def _too_large(path: str, limit: int) -> ReadError:
    cause = f"more than {limit // 1_000_000} MB of data; set {SIZE_LIMIT_VARIABLE} to allow it"
    return ReadError(path, cause)


def _decompressed(data: bytes, path: str, limit: int, warnings: list[str]) -> Iterator[bytes]:
    """Raises ReadError as soon as it is plain that the content is above the limit."""
    source, size = _Metered(data), 0
    module = next(name for mark, name in _COMPRESSED.items() if data.startswith(mark))
    stream = __import__(module).open(source)
    while piece := _read_piece(stream, path, warnings):
        size += len(piece)
        if size > limit or (size > _SAMPLE and size * len(data) > 1.25 * limit * source.used):
            raise _too_large(path, limit)
        yield piece


def _stored(path: str, limit: int) -> Iterator[bytes]:
    try:
        with open(0 if path == "-" else path, "rb", closefd=path != "-") as raw:
            if os.fstat(raw.fileno()).st_size > limit:
                raise _too_large(path, limit)
            size = 0
            while piece := raw.read(_PIECE):
                if (size := size + len(piece)) > limit:
                    raise _too_large(path, limit)
                yield piece
    except OSError as error:
        raise ReadError(path, f"cannot read the file: {error.strerror or error}") from None
    except ValueError:
        raise ReadError(path, "this is not a possible file name") from None


def read_pieces(path: str, warnings: list[str]) -> Iterator[bytes]:
    """A file's content, decompressed if it is gzip, bzip2 or xz data. `-` is standard input."""
    pieces = _stored(path, limit := size_limit())
    first = next(pieces, b"")
    if first.startswith(tuple(_COMPRESSED)):
        return _decompressed(b"".join([first, *pieces]), path, limit, warnings)
    return itertools.chain([first], pieces)


def read_bytes(path: str, warnings: list[str] | None = None) -> bytes:
    return b"".join(read_pieces(path, [] if warnings is None else warnings))


def read_head(path: str) -> bytes:
    """The start of a file's content."""
    head = b""
    for piece in read_pieces(path, []):
        if len(head := head + piece) >= _HEAD:
            break
    return head[:_HEAD]


def _read_piece(stream: io.BufferedIOBase, path: str, warnings: list[str]) -> bytes:
    try:
        return stream.read1(1 << 20)
    except MemoryError:
        raise
    except Exception as error:  # each decompressor has an error class of its own
        if str(error).startswith("Not a gzipped file"):  # where a further member could start
            warnings.append(f"{path}: the bytes after the compressed data are ignored")
            return b""
        raise ReadError(path, f"the compressed data is damaged or cut short: {error}") from None


def clean_text(data: bytes, path: str) -> bytes:
    """The same text in UTF-8, with LF line ends and plain spaces and quotes."""
    if not data.isascii() or b"\0" in data[:4]:
        text = _decode(data, path)
        for fancy, plain in _TYPOGRAPHY.items():
            text = text.replace(fancy, plain)
        data = text.encode()
    if b"\r" in data:
        data = data.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    if (position := data.find(b"\0")) >= 0:
        line = data.count(b"\n", 0, position) + 1
        raise ReadError(path, "a NUL byte: this is not a text file", line)
    return data.removesuffix(b"\x1a")


def read_text(path: str) -> str:
    return clean_text(read_bytes(path), path).decode()


def _decode(data: bytes, path: str) -> str:
    wide = next((name for mark, name in _BYTE_ORDER_MARKS if data.startswith(mark)), None)
    if wide is None and b"\0" in data[:2]:
        wide = "utf-16-be" if data[0] == 0 else "utf-16-le"
    for encoding in [wide] if wide else ["utf-8", "cp1252", "latin-1"]:
        try:
            return data.decode(encoding)
        except UnicodeDecodeError:
            continue
    raise ReadError(path, f"the file starts like {wide} text, but is not")


def split_name(path: str) -> tuple[str, str]:
    """A model path's stub and its format ('nl', 'mps', 'lp', or '' if the name does not tell)."""
    stub, ending = os.path.splitext(path)
    if ending.lower() in COMPRESSED_ENDINGS:
        path = stub
        stub, ending = os.path.splitext(path)
    form = ending.lower()[1:]
    return (stub, form) if form in ("nl", "mps", "lp") else (path, "")
