"""Any shared library of Ipopt, through its C interface (IpStdCInterface.h).

Ipopt's Bool is an int before 3.14 and a bool since. So we give ints, and read the lowest byte.
"""

from __future__ import annotations

import ctypes
import os
import re
from collections.abc import Callable, Mapping
from ctypes import CFUNCTYPE, c_bool, c_char_p, c_double, c_int, c_void_p
from typing import Any

import numpy as np

from coindrv.contract.errors import Refusal
from coindrv.engines.ipopt.interface import Task, Undefined
from coindrv.process.libraries import c_text, holder_of
from nlio.arrays import Array

_P = c_void_p
_AT_A_POINT = (c_int, _P, c_bool)
_STRUCTURE = (c_int, _P, _P, _P)
_Function = CFUNCTYPE(c_int, *_AT_A_POINT, _P)
_Rows = CFUNCTYPE(c_int, *_AT_A_POINT, c_int, _P)
_Jacobian = CFUNCTYPE(c_int, *_AT_A_POINT, c_int, *_STRUCTURE)
_Hessian = CFUNCTYPE(c_int, *_AT_A_POINT, c_double, c_int, _P, c_bool, *_STRUCTURE)
_Iteration = CFUNCTYPE(c_int, c_int, c_int, *[c_double] * 6)
_SIGNATURES: dict[str, tuple[Any, ...]] = {
    "CreateIpoptProblem": (_P, c_int, _P, _P, c_int, _P, _P, c_int, c_int, c_int, *[_P] * 5),
    "FreeIpoptProblem": (None, _P),
    "AddIpoptStrOption": (c_bool, _P, c_char_p, c_char_p),
    "AddIpoptNumOption": (c_bool, _P, c_char_p, c_double),
    "AddIpoptIntOption": (c_bool, _P, c_char_p, c_int),
    "SetIpoptProblemScaling": (c_bool, _P, c_double, _P, _P),
    "SetIntermediateCallback": (c_bool, _P, _P),
    "IpoptSolve": (c_int, *[_P] * 8),
}


def _opened(path: str) -> ctypes.CDLL:
    """The library of a wheel needs others that lie beside it, and may not know where."""
    try:
        return ctypes.CDLL(path)
    except OSError as error:
        needed = os.path.join(os.path.dirname(path), str(error).partition(":")[0])
        if needed == path or "No such file" not in str(error) or not os.path.isfile(needed):
            raise Refusal(f"cannot load the Ipopt library {path}: {error}") from None
    _opened(needed)
    return _opened(path)


def use_threads(path: str, count: int) -> bool:
    for name in ("openblas_set_num_threads", "MKL_Set_Num_Threads"):
        if hasattr(library := holder_of(name, path), name):
            getattr(library, name)(count)
            return True
    return False


def _view(address: int | None, size: int, kind: Any = c_double) -> Array:
    return np.frombuffer((kind * size).from_address(address), kind) if address else np.zeros(0)


def _pointers(*arrays: Array) -> list[Any]:
    """Each keeps its array alive."""
    return [np.ascontiguousarray(array, float).ctypes.data_as(_P) for array in arrays]


class _Bridge:
    """The callbacks as C sees them. No exception may cross into Ipopt, so the first is kept."""

    def __init__(self, callbacks: Any) -> None:
        self._callbacks = callbacks
        self.patterns = callbacks.jacobianstructure(), callbacks.hessianstructure()
        self.error: BaseException | None = None
        self.functions = [
            _Function(self._guarded(self._objective)),
            _Rows(self._guarded(self._constraints)),
            _Function(self._guarded(self._gradient)),
            _Jacobian(self._guarded(self._jacobian)),
            _Hessian(self._guarded(self._hessian)),
        ]
        self.iteration = _Iteration(self._guarded(callbacks.intermediate))

    def _guarded(self, callback: Callable[..., bool | None]) -> Callable[..., bool]:
        def call(*arguments: Any) -> bool:
            try:
                return self.error is None and callback(*arguments) is not False
            except Undefined:
                return False
            except BaseException as error:
                self.error = error
                return False

        return call

    def _objective(self, n: int, x: int, _: bool, out: int) -> None:
        c_double.from_address(out).value = self._callbacks.objective(_view(x, n).copy())

    def _constraints(self, n: int, x: int, _: bool, m: int, out: int) -> None:
        _view(out, m)[:] = self._callbacks.constraints(_view(x, n).copy())

    def _gradient(self, n: int, x: int, _: bool, out: int) -> None:
        _view(out, n)[:] = self._callbacks.gradient(_view(x, n).copy())

    def _structure(self, which: int, size: int, *addresses: int) -> None:
        for address, indices in zip(addresses, self.patterns[which], strict=True):
            _view(address, size, c_int)[:] = indices

    def _jacobian(self, n: int, x: int, _: bool, m: int, size: int, *out: int) -> None:
        if not out[2]:
            return self._structure(0, size, *out[:2])
        _view(out[2], size)[:] = self._callbacks.jacobian(_view(x, n).copy())

    def _hessian(self, n: int, x: int, _: bool, factor: float, m: int, y: int, *rest: int) -> None:
        size, *out = rest[1:]
        if not out[2]:
            return self._structure(1, size, *out[:2])
        _view(out[2], size)[:] = self._callbacks.hessian(_view(x, n).copy(), _view(y, m), factor)


class SharedLibrary:
    def __init__(self, path: str, defaults: Mapping[str, Any]) -> None:
        self.place, self.defaults, self._library = path, defaults, _opened(path)
        for name, (result, *arguments) in _SIGNATURES.items():
            if not hasattr(self._library, name):
                raise Refusal(f"{path} is no Ipopt library: it lacks the function {name}")
            function = getattr(self._library, name)
            function.restype, function.argtypes = result, arguments
        self.version = self._version()

    def _version(self) -> str:
        if hasattr(self._library, "GetIpoptVersion"):
            parts = [c_int() for _ in range(3)]
            self._library.GetIpoptVersion(*map(ctypes.byref, parts))
            return ".".join(str(part.value) for part in parts)
        with open(self.place, "rb") as library:  # its banner has it
            found = re.search(rb"This is Ipopt version (\d[\d.]*\d)", library.read())
        named = re.search(rb"\.(3\.\d+\.\d+)(\.dylib)?$", os.fsencode(os.path.realpath(self.place)))
        return version[1].decode() if (version := found or named) else "3"

    def use_threads(self, count: int) -> bool:
        return use_threads(self.place, count)

    def _set(self, problem: int, name: str, value: Any) -> None:
        kind = "Str" if isinstance(value, str) else "Num" if isinstance(value, float) else "Int"
        given = c_text(value) if kind == "Str" else value
        if not getattr(self._library, f"AddIpopt{kind}Option")(problem, name.encode(), given):
            raise Refusal(f"the Ipopt library {self.place} does not take {name} {value}")

    def solve(self, callbacks: Any, task: Task) -> tuple[int, Array, Array, Array, Array]:
        library, bridge = self._library, _Bridge(callbacks)
        width, height = len(task.start), len(task.rows[0])
        problem = library.CreateIpoptProblem(
            *(width, *_pointers(*task.columns), height, *_pointers(*task.rows)),
            *(len(rows) for rows, _ in bridge.patterns),
            0,  # indices count from 0
            *bridge.functions,
        )
        if not problem:
            raise ValueError("Ipopt refuses the sizes of this model")
        warm = task.warm or (np.zeros(height), np.zeros(width), np.zeros(width))
        x, rows, lower, upper = (np.array(values, float) for values in (task.start, *warm))
        try:
            for name, value in task.options.items():
                self._set(problem, name, value)
            if task.scaling:
                goal, *factors = task.scaling
                library.SetIpoptProblemScaling(problem, goal, *_pointers(*factors))
            library.SetIntermediateCallback(problem, bridge.iteration)
            point, *multipliers = _pointers(x, rows, lower, upper)
            code = library.IpoptSolve(problem, point, None, None, *multipliers, None)
        finally:
            library.FreeIpoptProblem(problem)
            bridge.functions.clear()  # they refer to the bridge, which holds large patterns
            del bridge.iteration
        if bridge.error:
            raise bridge.error
        return code, x, rows, lower, upper
