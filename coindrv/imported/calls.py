"""Calls of imported functions in this process, which may not survive them."""

from __future__ import annotations

import ctypes
import math
import os

import numpy as np

from coindrv.contract.errors import Refusal
from coindrv.imported.funcadd import Arguments, Loader, Offered
from nlio.arrays import Array
from nlio.imports import Site

_MOST_COMPLAINTS = 10_000
_ORDERS = {1: "first", 2: "second"}
Complaints = dict[tuple[float, ...], str]  # by the site and the arguments


def _fails(message: bytes, order: int) -> bool:
    """A leading ' says that only the derivatives fail, and " that only the second ones do."""
    return order >= {b"'": 1, b'"': 2}.get(message[:1], 0)


def _check(site: Site, offered: Offered) -> None:
    name, count = site.function.name, len(site.arguments)
    if not offered.is_real:
        raise Refusal(f"the function {name} does not give a real number that its arguments decide")
    if not offered.takes_strings and any(text is not None for text in site.arguments):
        raise Refusal(f"the model gives the function {name} a string, but it takes none")
    least = offered.arity if offered.arity >= 0 else -offered.arity - 1
    if count < least or 0 <= offered.arity < count:
        takes = f"at least {least}" if offered.arity < 0 else least
        raise Refusal(f"the model gives the function {name} {count} argument(s); it takes {takes}")


class _Caller:
    def __init__(self, site: Site, offered: Offered, loader: Loader) -> None:
        _check(site, offered)
        is_text = np.array([text is not None for text in site.arguments], bool)
        texts = [os.fsencode(text) for text in site.arguments if text is not None]
        self._places = np.where(is_text, -np.cumsum(is_text), np.cumsum(~is_text) - 1).astype("i")
        self._texts, self.code = (ctypes.c_char_p * len(texts))(*texts), offered.code
        self.arguments = Arguments(
            n=len(is_text),
            nr=len(is_text) - len(texts),
            at=self._places.ctypes.data,
            sa=ctypes.addressof(self._texts),
            funcinfo=offered.info,
            AE=loader.address,
            TMI=loader.address,  # only handed back to us
            nin=len(is_text),
            nsin=len(texts),
        )
        self.address = ctypes.addressof(self.arguments)


class Calls:
    """Raises Refusal if a function is missing, or does not fit its use."""

    def __init__(self, sites: tuple[Site, ...], paths: list[str]) -> None:
        self.loader, self.complaints, self.failures = Loader(), Complaints(), list[str]()
        self._sites, self.derivative_complaints = sites, dict[int, str]()
        for path in paths:
            try:
                self.loader.load(path)
            except OSError as error:
                self.failures.append(f"cannot load the library {path}: {error}")
        offered = self.loader.functions
        if missing := dict.fromkeys(
            s.function.name for s in sites if s.function.name not in offered
        ):
            where = f"none of {', '.join(paths)} has it" if paths else "no library is named"
            cause = "; ".join(self.failures) or f"{where} (use AMPLFUNC, ampl_funclibs or -i)"
            raise Refusal(f"the model needs the imported function {', '.join(missing)}: {cause}")
        self._callers = [_Caller(s, offered[s.function.name], self.loader) for s in sites]

    def call(self, sites: Array, arguments: Array, order: int, idle: Array | None) -> Array:
        count, width = arguments.shape
        reals, values = np.array(arguments, float, order="C"), np.full(count, np.nan)
        # As ASL does, we always give room for derivatives: some functions write them unasked.
        slopes, curves = np.zeros((count, width)), np.zeros((count, width * (width + 1) // 2))
        unused = np.ascontiguousarray(np.zeros((count, 0)) if idle is None else idle, np.int8)
        ra, derivs, hes, dig = (
            (part.ctypes.data + part.strides[0] * np.arange(count)).tolist()
            if part.size
            else [None] * count
            for part in (reals, slopes, curves, unused)
        )
        for k in np.flatnonzero(np.isfinite(reals).all(axis=1)).tolist():
            caller = self._callers[int(sites[k])]
            given = caller.arguments
            given.ra, given.derivs, given.hes, given.dig = ra[k], derivs[k], hes[k], dig[k]
            given.Errmsg = None
            values[k] = caller.code(caller.address)
            if given.Errmsg is not None and _fails(given.Errmsg, order):
                values[k] = math.nan
                self._note(int(sites[k]), arguments[k].tolist(), given.Errmsg, order)
            self.loader.temporary.clear()
        if order == 0:
            return values
        result = slopes if order == 1 else curves
        result[np.isnan(values)] = np.nan
        return result if idle is None or order > 1 else np.where(idle, 0.0, result)

    def _note(self, site: int, arguments: list[float], message: bytes, order: int) -> None:
        text = " ".join(message.decode(errors="replace").lstrip("'\"").split())[:200]
        if len(self.complaints) > _MOST_COMPLAINTS:
            self.complaints.clear()
        self.complaints[site, *arguments] = text
        if order and not _fails(message, order - 1):
            call = self._sites[site].describe(arguments)
            self.derivative_complaints[order] = (
                f"{call} has no {_ORDERS[order]} derivative ({text})"
            )
