"""Cbc's best point while it is still searching, which its C interface does not hand out.

The point lives in a C++ object, and in the columns that preprocessing has left. Reading it rests on
that object's layout, which is why the version is pinned. On Linux a copy of this process does it
even so. Columns that were removed are NaN, and the parent completes them if it has to.
"""

from __future__ import annotations

import ctypes
import time
from functools import partial
from typing import Any

import numpy as np
from mip.cbc import cbclib as cbc
from mip.cbc import ffi

from coindrv.contract.job import Job
from coindrv.engines.cbc.program import library
from coindrv.process.child import apart

_SECONDS_BETWEEN = 0.25  # so that a quick solve pays nothing
MEETING = "int(*)(void *, double, int, char **, double *, void *)"  # the type of the callback
_LONGEST_NAME = 1024


class Incumbents:
    def __init__(self, job: Job, handle: Any, names: list[str]) -> None:
        self._job, self._names = job, names
        self._search, self._sent, self._due = 0, np.inf, time.monotonic() + _SECONDS_BETWEEN
        # Despite its name this is called at the root, and gives the address of the search.
        self._callback = ffi.callback(MEETING, self._meet)
        cbc.Cbc_addIncCallback(handle, self._callback, ffi.NULL)

    def _meet(self, search: Any, *_: Any) -> int:
        self._search = self._search or int(ffi.cast("uintptr_t", search))
        return 0

    def _send(self, objective: float) -> None:
        saved = library()._ZNK8CbcModel13savedSolutionEi  # CbcModel::savedSolution(int)
        saved.restype = ctypes.POINTER(ctypes.c_double)
        values, name = saved(ctypes.c_void_p(self._search), 0), ffi.new("char[]", _LONGEST_NAME)
        solver = ffi.cast("void **", self._search)[1]  # its first member
        columns, x = (
            {text: j for j, text in enumerate(self._names)},
            np.full(len(self._names), np.nan),
        )
        for k in range(cbc.Osi_getNumCols(solver)):
            cbc.Osi_getColName(solver, k, name, _LONGEST_NAME - 1)
            if (j := columns.get(ffi.string(name).decode(errors="replace"))) is not None:
                x[j] = values[k]
        self._job.listener.incumbent(x, self._job.model.sense * objective)

    def offer(self, objective: float) -> None:
        """Send the point with this objective, as Cbc minimises it, if that is news."""
        if not self._search or objective >= self._sent or time.monotonic() < self._due:
            return
        started, self._sent = time.monotonic(), objective
        apart(partial(self._send, objective))
        self._due = time.monotonic() + max(_SECONDS_BETWEEN, 20 * (time.monotonic() - started))
