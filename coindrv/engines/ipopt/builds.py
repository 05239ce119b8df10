"""Which build of Ipopt runs: the one in CasADi's wheel, cyipopt's, or any shared library."""

from __future__ import annotations

import os
from typing import TYPE_CHECKING

from coindrv.contract.errors import Refusal
from coindrv.contract.packages import is_installed
from coindrv.process import libraries

if TYPE_CHECKING:
    from coindrv.engines.ipopt.interface import Build

CASADI = "casadi"
CYIPOPT = "cyipopt"
VARIABLE = "COINDRV_IPOPT_LIBRARY"


_QAMD = {"mumps_pivot_order": 6}  # faster than the automatic ordering; see docs/performance.md

_loaded: dict[str, Build] = {}


def chosen(library: str | None) -> str:
    """One of the two names, or an absolute path."""
    library = library or os.environ.get(VARIABLE)
    library = library or next(filter(is_installed, (CASADI, CYIPOPT)), CASADI)
    return library.lower() if library.lower() in (CASADI, CYIPOPT) else os.path.abspath(library)


def folder_of(package: str) -> str | None:
    from importlib.util import find_spec

    found = find_spec(package)
    return os.path.dirname(found.origin) if found and found.origin else None


def complaint(library: str | None) -> str | None:
    """Why a build cannot be loaded, as far as that shows without loading it."""
    name = chosen(library)
    if os.path.isabs(name):
        return None if os.path.isfile(name) else f"there is no Ipopt library {name}"
    return None if is_installed(name) else f"the package {name} is not installed"


def is_there(library: str | None) -> bool:
    return not complaint(library)


def clashes(library: str | None) -> bool:
    """Whether a build would get another's MUMPS here, since libraries are shared by name."""
    name = chosen(library)
    return name != CYIPOPT and bool(_loaded.keys() - {name, CYIPOPT})


def _path_of(name: str) -> str:
    if name != CASADI:
        return name
    return os.path.join(folder_of(name) or "", libraries.file_name("ipopt", "3"))


def load(library: str | None) -> Build:
    name = chosen(library)
    if name not in _loaded:
        if cause := complaint(name):
            raise Refusal(cause)
        if name == CYIPOPT:
            from coindrv.engines.ipopt.through_cyipopt import Cyipopt

            _loaded[name] = Cyipopt()
        else:
            from coindrv.engines.ipopt.through_c import SharedLibrary

            _loaded[name] = SharedLibrary(_path_of(name), _QAMD if name == CASADI else {})
    return _loaded[name]
