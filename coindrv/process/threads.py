"""Whether this process may be forked. A copy keeps for good each lock that another thread held."""

from __future__ import annotations

import contextlib
import ctypes
import os
import sys


def _blas_workers() -> int:
    """The threads of each OpenBLAS that is loaded. It ends them itself before a fork."""
    with open("/proc/self/maps", "rb") as maps:
        paths = {line.split(maxsplit=5)[-1].strip() for line in maps if b"openblas" in line}
    pools = {}
    for path in paths:
        with contextlib.suppress(OSError, ValueError):
            library = ctypes.CDLL(os.fsdecode(path), os.RTLD_NOLOAD)
            if ctypes.c_int.in_dll(library, "blas_server_avail"):
                size = ctypes.c_int.in_dll(library, "blas_num_threads")
                pools[ctypes.addressof(size)] = size.value - 1  # it counts the caller
    return sum(pools.values())


def has_other_threads() -> bool:
    """Python's threads count, and those of libraries where the system lists them."""
    if len(sys._current_frames()) > 1:
        return True
    try:
        others = len(os.listdir("/proc/self/task")) - 1
        return others > 0 and others > _blas_workers()
    except OSError:
        return False
