"""One driver for Bonmin, Cbc, CP-SAT, GLPK, HiGHS, Ipopt, PIQP and SCIP, with checked answers."""

from coindrv.contract.version import __version__ as __version__

__all__ = ["Refusal", "Result", "explain", "solve"]

TYPE_CHECKING = False  # importing typing would slow `coindrv -v` down
if TYPE_CHECKING:
    from coindrv.api import explain, solve
    from coindrv.contract.errors import Refusal
    from coindrv.contract.result import Result


def __getattr__(name: str) -> object:
    if name not in __all__:
        raise AttributeError(f"module 'coindrv' has no attribute {name!r}")
    from coindrv import api

    return getattr(api, name)
