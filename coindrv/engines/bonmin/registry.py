"""The options that the installed Bonmin library knows."""

from coindrv.contract.packages import is_installed
from coindrv.engines.ipopt.registry import parse as parse


def print_listing() -> None:
    if not is_installed("casadi"):
        return
    import casadi

    if not casadi.has_nlpsol("bonmin"):  # as in its wheel for ARM
        return
    x = casadi.SX.sym("x")
    listing = {"print_options_documentation": "yes", "print_advanced_options": "yes"}
    casadi.nlpsol(
        "listing", "bonmin", {"x": x, "f": x * x}, {"discrete": [True], "bonmin": listing}
    )()
