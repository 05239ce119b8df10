"""Which algorithm and back end Bonmin's settings lead to, and which options those use."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

from coindrv.contract.option import Option, show
from coindrv.contract.packages import how_to_install, is_installed
from coindrv.contract.settings import Settings
from coindrv.contract.solver import RANDOM_STARTS, Fallback, Review

if TYPE_CHECKING:
    from nlio.model import Model

_ALGORITHM_COLUMN = {"B-BB": 0, "B-OA": 1, "B-QG": 2, "B-Hyb": 3, "B-Ecp": 3, "B-iFP": 1}
_BEST_IF_CONVEX = "B-Ecp"


def _settle(settings: Settings, has_routines: bool, warnings: list[str]) -> Settings:
    if settings["usercutcall"] and settings["bonmin.algorithm"] == "B-BB":
        settings = settings.changed({"bonmin.algorithm": "B-Hyb"}, "usercutcall")
    if settings["bonmin.algorithm"] == "B-iFP" and not has_routines:
        settings = settings.changed({"bonmin.backend": "library"}, "only it has B-iFP")
    if has_routines and (
        settings["bonmin.backend"] == "library" or settings["bonmin.algorithm"] == "B-iFP"
    ):
        warnings.append("the Bonmin library takes no user routines, so the built-in back end runs")
        settings = settings.changed({"bonmin.backend": "builtin"}, "user routines")
    return settings


def _leaves_choice(settings: Settings) -> bool:
    """Whether no setting speaks for an algorithm. In the library, only B-BB is sound."""
    uses = (setting.option.use for setting in settings.given.values() if setting.option.use)
    best = _ALGORITHM_COLUMN[_BEST_IF_CONVEX]
    return not (
        settings.is_set("bonmin.algorithm")
        or settings.defaults == "classic"
        or settings["bonmin.backend"] == "library"
        or any("tree" in use or (use[0][0], use[0][best]) == ("+", "-") for use in uses)
    )


def _idle(settings: Settings) -> Iterator[str]:
    algorithm, backend = settings["bonmin.algorithm"], settings["bonmin.backend"]
    other = "library" if backend == "builtin" else "builtin"
    master = settings["bonmin.milp_subsolver"]
    for name, (option, value, source) in settings.given.items():
        if name in RANDOM_STARTS and backend == "library":
            yield f"{source}: only the builtin back end implements {name}"
        if not option.use:
            continue
        if option.use[0][_ALGORITHM_COLUMN[algorithm]] == "-":
            yield f"{source}: {name} is not used by the algorithm {algorithm}"
        elif (
            other in option.use
            or f"{other}:{value}" in option.use
            or ("tree" in option.use and backend == "builtin" and algorithm != "B-BB")
        ):
            yield (
                f"{source}: with {algorithm}, only the {other} back end implements "
                f"{name} {show(value)}; set bonmin.backend {other} to use it"
            )
        elif name.startswith("milp_sub.") and master != "Cbc_Par":
            yield f"{source}: {name} has no effect unless bonmin.milp_subsolver is Cbc_Par"


def review(settings: Settings, review: Review) -> Settings:
    has_routines = any(setting.value for setting in settings.routines())
    settings = _settle(settings, has_routines, review.warnings)
    if settings["bonmin.backend"] == "library" and not is_installed("casadi"):
        review.errors.append(f"the Bonmin library comes with: {how_to_install(['casadi'])}")
    if not _leaves_choice(settings):
        review.warnings.extend(_idle(settings))
    return settings


def suit(settings: Settings, model: Model, warnings: list[str]) -> Settings:
    """The best algorithm for a convex model, unless the settings ask for B-BB."""
    if not _leaves_choice(settings):
        return settings
    from coindrv.verify.certificates import is_shown_convex

    if model.is_discrete and is_shown_convex(model):
        settings = settings.changed({"bonmin.algorithm": _BEST_IF_CONVEX}, "the model is convex")
    warnings.extend(_idle(settings))
    return settings


def describe_use(option: Option) -> Iterator[str]:
    if option.use and "-" in option.use[0]:
        names = ("B-BB", "B-OA", "B-QG", "B-Hyb, B-Ecp")
        used = (name for name, mark in zip(names, option.use[0], strict=True) if mark == "+")
        yield f"Used by {', '.join(used)}."
    for mark in option.use[1:]:
        backend, _, value = mark.partition(":")
        if backend == "tree":
            yield "The built-in back end uses it in B-BB only."
        else:
            yield f"{value or 'It'} needs bonmin.backend {backend}."


def fallback(settings: Settings, model: Model) -> Fallback | None:
    if settings["bonmin.backend"] != "library" or not model.is_discrete:
        return None
    return Fallback(
        {"bonmin.backend": "builtin"}, "the library failed", "the built-in back end takes over"
    )
