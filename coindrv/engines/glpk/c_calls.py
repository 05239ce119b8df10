"""Whole arrays to and from GLPK, which swiglpk would pass one number at a time."""

from __future__ import annotations

import ctypes
from functools import partial
from typing import Any

import numpy as np
import swiglpk as glp

from nlio.arrays import Array, Sparse, offsets

library = ctypes.CDLL(glp._swiglpk.__file__)


def address(wrapped: Any) -> ctypes.c_void_p:
    return ctypes.c_void_p(int(getattr(wrapped, "this", wrapped)))


def from_one(values: Array, dtype: type) -> Any:
    """As an array that GLPK reads from index 1."""
    return np.concatenate([[0], values]).astype(dtype).ctypes


def megabytes_held() -> float:
    held = ctypes.c_size_t()
    library.glp_mem_usage(None, None, ctypes.byref(held), None)
    return held.value / 2**20


def each(getter: Any, problem: Any, count: int) -> list[Any]:
    """What a function of swiglpk gives for each row or column, without its Python wrapper."""
    bare = getattr(glp._swiglpk, getter.__name__)
    return list(map(partial(bare, problem), range(1, count + 1)))


def values_of(getter: Any, problem: Any, count: int) -> Array:
    return np.array(each(getter, problem, count), float)


def matrix_of(problem: Any) -> Sparse:
    height, width = glp.glp_get_num_rows(problem), glp.glp_get_num_cols(problem)
    index, value = (np.zeros(glp.glp_get_num_nz(problem) + 1, kind) for kind in (np.intc, float))
    get_row = library["glp_get_mat_row"]
    get_row.argtypes = ctypes.c_void_p, ctypes.c_int, ctypes.c_void_p, ctypes.c_void_p
    handle, indices, values = address(problem), index.ctypes.data, value.ctypes.data
    counts, filled = [], 0
    for i in range(1, height + 1):
        places = indices + index.itemsize * filled, values + value.itemsize * filled
        counts.append(get_row(handle, i, *places))
        filled += counts[-1]
    rows = Sparse(offsets(np.array(counts, np.intp)), index[1:] - 1, value[1:], width)
    return Sparse.of(rows.row, rows.index, rows.value, height, width)
