"""Whole arrays to and from GLPK, which swiglpk would pass one number at a time."""

from __future__ import annotations

import ctypes
from functools import partial
from typing import Any

import numpy as np
import swiglpk as glp

from nlio.arrays import Array, Sparse, offsets


class _Type(ctypes.Structure):
    """The start of SWIG's record of a type, which it compares by name."""

    _fields_ = (("name", ctypes.c_char_p), ("others", ctypes.c_void_p * 7))


_TYPES = {name: _Type(f"_p_{name}".encode()) for name in ("int", "double", "size_t", "glp_tree")}


class Pointer:
    """An address as swiglpk takes it, which it has no way to make. Its wheel for Windows hides
    GLPK's own functions, so ctypes cannot call them.
    """

    def __init__(self, kind: str, place: int, owner: object = None) -> None:
        spare = glp.intArray(1).cast()  # it owns nothing
        self.this, self._owner = getattr(spare, "this", spare), owner
        self._fields = (ctypes.c_void_p * 2).from_address(id(self.this) + object.__basicsize__)
        if self._fields[0] != int(self.this):
            raise RuntimeError("this build of swiglpk keeps its pointers in an unknown way")
        self._fields[:] = [place, ctypes.addressof(_TYPES[kind])]

    def move_to(self, place: int) -> Any:
        self._fields[0] = place
        return self.this


def address(wrapped: Any) -> ctypes.c_void_p:
    return ctypes.c_void_p(int(getattr(wrapped, "this", wrapped)))


def _pointer(array: Array) -> Pointer:
    return Pointer("double" if array.dtype == float else "int", array.ctypes.data, array)


def from_one(values: Array, dtype: type) -> Pointer:
    """As an array that GLPK reads from index 1."""
    return _pointer(np.concatenate([[0], values]).astype(dtype))


def megabytes_held() -> float:
    held = ctypes.c_size_t()
    glp.glp_mem_usage(None, None, Pointer("size_t", ctypes.addressof(held)), None)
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
    indices, values = index.ctypes.data, value.ctypes.data
    to_index, to_value, counts, filled = _pointer(index), _pointer(value), [], 0
    for i in range(1, height + 1):
        places = (
            to_index.move_to(indices + index.itemsize * filled),
            to_value.move_to(values + value.itemsize * filled),
        )
        counts.append(glp.glp_get_mat_row(problem, i, *places))
        filled += counts[-1]
    rows = Sparse(offsets(np.array(counts, np.intp)), index[1:] - 1, value[1:], width)
    return Sparse.of(rows.row, rows.index, rows.value, height, width)
