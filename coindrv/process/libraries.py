"""The names of shared libraries, and the C library."""

from __future__ import annotations

import ctypes
import sys

_LINE_BUFFERED = 1
_buffer = ctypes.create_string_buffer(4096)


def file_name(stem: str, version: str = "") -> str:
    """As this system names the library `libstem`."""
    parts = (version, "dylib") if sys.platform == "darwin" else ("so", version)
    return ".".join(filter(None, (f"lib{stem}", *parts)))


def c_library() -> ctypes.CDLL:
    return ctypes.CDLL(None)


def flush_c_streams() -> None:
    c_library().fflush(None)


def write_c_output_by_lines() -> None:
    libc = c_library()
    stream = ctypes.c_void_p.in_dll(libc, "__stdoutp" if sys.platform == "darwin" else "stdout")
    libc.setvbuf(stream, _buffer, _LINE_BUFFERED, len(_buffer))
