"""The few calls into SCIP's C library that take whole arrays, which PySCIPOpt cannot."""

from __future__ import annotations

import ctypes
from collections.abc import Iterator
from contextlib import contextmanager
from ctypes import c_char_p, c_double, c_int, c_void_p
from functools import cache
from typing import Any

import numpy as np
import pyscipopt

from coindrv.process.libraries import holder_of
from nlio.arrays import Array

library = holder_of("SCIPcreate", pyscipopt.scip.__file__)
_capsule_pointer = ctypes.PYFUNCTYPE(c_void_p, ctypes.py_object, c_char_p)(
    ("PyCapsule_GetPointer", ctypes.pythonapi)
)
_TYPES = {"p": c_void_p, "i": c_int, "d": c_double, "s": c_char_p}
# The arguments after the SCIP pointer. The creators take the place for their result first.
_SIGNATURES = {
    "createConsBasicLinear": "psippdd",
    "createConsBasicNonlinear": "pspdd",
    "createExprVar": "pppp",
    "createExprSum": "pippdpp",
    "createExprProduct": "pipdpp",
    "createExprPow": "ppdpp",
    **{f"createExpr{name}": "pppp" for name in ("Exp", "Log", "Sin", "Cos", "Abs")},
    "addCons": "p",
    "getTransformedCons": "pp",
    "getSolVals": "pipp",
    "getDualsolLinear": "p",
    "getBestSol": "",
}
_RESULTS = {"getDualsolLinear": c_double, "getBestSol": c_void_p}
_OKAY = 1


@cache
def _function(name: str) -> Any:
    function = getattr(library, f"SCIP{name}")
    function.argtypes = [c_void_p, *(_TYPES[code] for code in _SIGNATURES[name])]
    function.restype = _RESULTS.get(name, c_int)
    return function


@contextmanager
def without_error_lines() -> Iterator[None]:
    """SCIP prints them even when its output is hidden. The failure itself is still raised."""
    library.SCIPmessageSetErrorPrinting(None, None)
    try:
        yield
    finally:
        library.SCIPmessageSetErrorPrintingDefault()


class Handle:
    def __init__(self, scip: pyscipopt.Model) -> None:
        self.address = _capsule_pointer(scip.to_ptr(False), b"scip")

    def get(self, name: str, *arguments: Any) -> Any:
        return _function(name)(self.address, *arguments)

    def call(self, name: str, *arguments: Any) -> None:
        if (code := self.get(name, *arguments)) != _OKAY:
            raise RuntimeError(f"SCIP{name} returned the error code {code}")

    def create(self, name: str, *arguments: Any) -> int:
        result = c_void_p()
        self.call(f"create{name}", ctypes.byref(result), *arguments)
        return result.value or 0

    def values(self, solution: int | None, variables: Array) -> Array:
        """The variables' values in a solution; with None, in the current LP."""
        values = np.empty(len(variables))
        self.call("getSolVals", solution, len(variables), variables.ctypes.data, values.ctypes.data)
        return values


def clipped(scip: pyscipopt.Model, bounds: Array) -> Array:
    return np.clip(bounds, -scip.infinity(), scip.infinity())
