"""Shared libraries, and the C library, as each system names and finds them."""

from __future__ import annotations

import ctypes
import os
import sys
from functools import cache
from typing import Any

from coindrv.process.system import IS_WINDOWS

_STREAMS = ("stdin", "stdout", "stderr")
_LINE_BUFFERED = 1
_buffer = ctypes.create_string_buffer(4096)
# On Windows, which cannot buffer by lines:
_UNBUFFERED = 4
_FILE_BYTES = 48
_LC_CTYPE = 2


def file_name(stem: str, version: str = "", system: str = sys.platform) -> str:
    """As that system names the library `libstem`."""
    if system == "win32":
        return f"lib{stem}-{version}.dll" if version else f"lib{stem}.dll"
    parts = (version, "dylib") if system == "darwin" else ("so", version)
    return ".".join(filter(None, (f"lib{stem}", *parts)))


def holder_of(symbol: str, path: str) -> ctypes.CDLL:
    """The library at the path, or the one that it has loaded for this symbol.

    Windows does not look through to those. A wheel has them in that folder, or in FOLDER.libs.
    """
    library = ctypes.CDLL(path)
    if sys.platform == "win32" and not hasattr(library, symbol):
        from coindrv.process.win32 import loaded_libraries

        near = os.path.normcase(os.path.dirname(path))
        others = sorted(loaded_libraries(), key=lambda n: not os.path.normcase(n).startswith(near))
        return next((each for each in map(ctypes.CDLL, others) if hasattr(each, symbol)), library)
    return library


@cache
def c_library() -> ctypes.CDLL:
    """On Windows the older of the two, which is that of what MinGW has built."""
    return ctypes.CDLL("msvcrt" if IS_WINDOWS else None)


@cache
def _newer_c_library() -> ctypes.CDLL:
    return ctypes.CDLL("ucrtbase")


def c_function(name: str) -> Any:
    libc = c_library()
    return getattr(libc, name, None) or getattr(libc, f"_{name}")


def c_stream(name: str) -> ctypes.c_void_p:
    if IS_WINDOWS:
        streams = c_library()["__iob_func"]
        streams.restype = ctypes.c_void_p
        return ctypes.c_void_p(streams() + _FILE_BYTES * _STREAMS.index(name))
    return ctypes.c_void_p.in_dll(c_library(), f"__{name}p" if sys.platform == "darwin" else name)


def c_text(text: str) -> bytes:
    """A path or an option for a library of `c_library`."""
    return text.encode("mbcs", "replace") if IS_WINDOWS else os.fsencode(text)


def flush_c_streams() -> None:
    c_library().fflush(None)
    if IS_WINDOWS:
        _newer_c_library().fflush(None)


def take_paths_in_utf8() -> None:
    """That is how the bindings of HiGHS, SCIP and GLPK hand them to C."""
    if IS_WINDOWS:
        _newer_c_library().setlocale(_LC_CTYPE, b".UTF8")


def write_c_output_by_lines() -> None:
    if not IS_WINDOWS:
        c_library().setvbuf(c_stream("stdout"), _buffer, _LINE_BUFFERED, len(_buffer))
        return
    stream = _newer_c_library()["__acrt_iob_func"]
    stream.restype = ctypes.c_void_p
    _newer_c_library().setvbuf(ctypes.c_void_p(stream(1)), None, _UNBUFFERED, 0)
    c_library().setvbuf(c_stream("stdout"), None, _UNBUFFERED, 0)
