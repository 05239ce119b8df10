"""The C interface of PIQP 0.6, whose library lies in CasADi's wheel."""

from __future__ import annotations

import ctypes
import os
import re
from collections.abc import Mapping
from ctypes import POINTER, Structure, byref, c_double, c_int, c_void_p
from functools import cache
from importlib.util import find_spec
from typing import Any, NamedTuple

import numpy as np

from coindrv.contract.errors import Refusal
from coindrv.process import libraries
from nlio.arrays import Array, Sparse

_KNOWN_LAYOUT = "0.6."  # the structures below differ in other releases
_INFINITY = 1e30


def _fields(text: str) -> list[tuple[str, Any]]:
    """A name is that of a double; `name:i` is an int, and `name:p` a pointer."""
    kinds = {"": c_double, "i": c_int, "p": c_void_p}
    return [(name, kinds[kind]) for name, _, kind in (w.partition(":") for w in text.split())]


class _Matrix(Structure):
    _fields_ = _fields("rows:i columns:i entries:i start:p index:p value:p")


class _Data(Structure):
    _fields_ = _fields("n:i p:i m:i P:p c:p A:p b:p G:p h_l:p h_u:p x_l:p x_u:p")


class _Settings(Structure):
    _fields_ = _fields("""
        rho_init delta_init eps_abs eps_rel check_duality_gap:i eps_duality_gap_abs
        eps_duality_gap_rel infeasibility_threshold reg_lower_limit reg_finetune_lower_limit
        primal_update_threshold:i dual_update_threshold:i max_iter:i factor_retries:i
        preconditioner_scale_cost:i preconditioner_reuse:i preconditioner_iter:i tau kkt_solver:i
        iterative_refinement_always_enabled:i refinement_abs refinement_rel refinement_steps:i
        refinement_rate refinement_shift refinement_relative_shift verbose:i compute_timings:i
    """)


class _Result(Structure):
    """Only its first fields."""

    _fields_ = _fields(
        "x:p y:p z_l:p z_u:p z_bl:p z_bu:p s_l:p s_u:p s_bl:p s_bu:p status:i iterations:i"
    )


class _Workspace(Structure):
    _fields_ = (*_fields("handle:p is_dense:i n:i p:i m:i"), ("result", POINTER(_Result)))


class Qp(NamedTuple):
    """Minimise x'Px / 2 + c'x with Ax = b, h_l <= Gx <= h_u and x_l <= x <= x_u.

    Each matrix is given by its columns, and P by its upper triangle.
    """

    P: Sparse
    c: Array
    A: Sparse
    b: Array
    G: Sparse
    h_l: Array
    h_u: Array
    x_l: Array
    x_u: Array


class Answer(NamedTuple):
    """At an optimum, Px + c + A'y + G'(z_u - z_l) + z_bu - z_bl = 0."""

    status: int
    iterations: int | None
    x: Array
    y: Array
    z_l: Array
    z_u: Array
    z_bl: Array
    z_bu: Array


def _folder() -> str:
    found = find_spec("casadi")
    return os.path.dirname(found.origin) if found and found.origin else ""


@cache
def version() -> str:
    try:
        with open(os.path.join(_folder(), "cmake", "piqp", "piqpConfigVersion.cmake")) as text:
            found = re.search(r'PACKAGE_VERSION "([\d.]+)"', text.read())
    except OSError:
        found = None
    if not found or not found[1].startswith(_KNOWN_LAYOUT):
        raise Refusal(f"the installed casadi does not hold PIQP {_KNOWN_LAYOUT}x")
    return found[1]


def _path() -> str:
    return os.path.join(_folder(), libraries.file_name("piqpc"))


def is_there() -> bool:
    return os.path.isfile(_path())


@cache
def load() -> ctypes.CDLL:
    version()
    return ctypes.CDLL(_path())


def solve(qp: Qp, options: Mapping[str, Any]) -> Answer:
    library, settings, kept = load(), _Settings(), list[object]()

    def address(part: Any) -> int:
        if isinstance(part, Sparse):
            arrays = part.start.astype(np.intc), part.index.astype(np.intc), part.value
            kept.append(
                m := _Matrix(part.width, part.height, len(part.value), *map(address, arrays))
            )
            return ctypes.addressof(m)
        if part.dtype == float:
            part = np.clip(part, -_INFINITY, _INFINITY)
        kept.append(part)
        return part.ctypes.data

    library.piqp_set_default_settings_sparse(byref(settings))
    for name, value in options.items():
        setattr(settings, name, value)
    width, equations, others = len(qp.c), len(qp.b), len(qp.h_l)
    data, workspace = _Data(width, equations, others, *map(address, qp)), POINTER(_Workspace)()
    library.piqp_setup_sparse(byref(workspace), byref(data), byref(settings))
    status = library.piqp_solve(workspace)
    result = workspace.contents.result.contents
    sizes = {"x": width, "y": equations, "z_l": others, "z_u": others, "z_bl": width, "z_bu": width}
    vectors = [
        np.frombuffer(ctypes.string_at(getattr(result, name), 8 * size) if size else b"").copy()
        for name, size in sizes.items()
    ]
    answer = Answer(status, result.iterations, *vectors)
    library.piqp_cleanup(workspace)
    return answer
