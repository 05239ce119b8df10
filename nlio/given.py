"""Arrays that a program hands in, checked and copied. SciPy's are known by their methods."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable
from typing import Any

import numpy as np

from nlio.arrays import Array, Sparse


def _numbers(given: Any, name: str) -> Array:
    try:
        if np.iscomplexobj(given):
            raise TypeError
        return np.array(given, float)
    except (TypeError, ValueError):
        raise ValueError(f"{name} is not an array of real numbers") from None


def vector(given: Any, name: str, size: int | None = None, is_finite: bool = False) -> Array:
    """One number stands for all of that size."""
    values = _numbers(given, name)
    if size is not None and values.ndim == 0:
        values = np.full(size, values)
    if values.ndim != 1 or size not in (None, len(values)):
        wanted = "one dimension" if size is None else f"the shape ({size},)"
        raise ValueError(f"{name} has the shape {values.shape}, but needs {wanted}")
    for k in np.flatnonzero(~np.isfinite(values) if is_finite else np.isnan(values))[:1]:
        advice = "" if is_finite else "; write inf or -inf for no bound"
        raise ValueError(f"{name}[{k}] is {values[k]}{advice}")
    return values


def matrix(given: Any, name: str, width: int, height: int | None = None) -> Sparse:
    is_sparse = hasattr(given, "tocoo")
    entries: Any = given.tocoo() if is_sparse else _numbers(given, name)
    shape = tuple(entries.shape)
    if len(shape) != 2 or shape[1] != width or height not in (None, shape[0]):
        wanted = f"({'rows' if height is None else height}, {width})"
        raise ValueError(f"{name} has the shape {shape}, but needs {wanted} to go with c")
    row, column = (entries.row, entries.col) if is_sparse else np.nonzero(entries)
    values = _numbers(entries.data, name) if is_sparse else entries[row, column]
    for k in np.flatnonzero(~np.isfinite(values))[:1]:
        raise ValueError(f"{name}[{row[k]}, {column[k]}] is {values[k]}")
    return Sparse.of(np.array(row, np.intp), np.array(column, np.intp), values, *shape)


def mask(given: Any, name: str, size: int) -> Array:
    flags = vector(False if given is None else given, name, size)
    for k in np.flatnonzero((flags != 0) & (flags != 1))[:1]:
        raise ValueError(f"{name}[{k}] is {flags[k]:g}, but has to be true or false")
    return flags == 1


def names(given: Iterable[object] | None, name: str, size: int) -> list[str] | None:
    if given is None:
        return None
    if len(texts := list(map(str, given))) != size:
        raise ValueError(f"{name} has {len(texts)} names, but needs {size}")
    if len(set(texts)) < size:
        raise ValueError(f"{name} has {Counter(texts).most_common(1)[0][0]!r} twice")
    return texts
