"""Settings of Ipopt that cannot work."""

from __future__ import annotations

from collections.abc import Iterator

from coindrv.contract.settings import Setting, Settings
from coindrv.contract.solver import Review
from coindrv.engines.ipopt.builds import VARIABLE, complaint
from coindrv.process import libraries

STAND_IN = "MUMPS runs instead"
# Values of Ipopt's options that load a library: the option that names it, and its usual name.
_HSL = ("hsl_library", "hsl")
_PARDISO = ("pardiso_library", "pardiso")
_NEEDS_LIBRARY = dict.fromkeys(("ma27", "ma57", "ma77", "ma86", "ma97", "mc19"), _HSL)
_NEEDS_LIBRARY |= {"equilibration-based": _HSL, "pardiso": _PARDISO}


def _missing_libraries(settings: Settings, review: Review) -> Iterator[tuple[Setting, str]]:
    """Each setting whose library cannot be loaded, with the complaint."""
    for setting in settings.given.values():
        option, value, source = setting
        if option.owner == "ipopt" and option.choices and value in _NEEDS_LIBRARY:
            import ctypes

            holder, usual = _NEEDS_LIBRARY[value]
            path = settings[holder] or libraries.file_name(usual)
            # A build with HSL linked in has one of those solvers as its default.
            linear_solver = review.find("linear_solver")
            if settings[holder] or (linear_solver and linear_solver.default == "mumps"):
                try:
                    ctypes.CDLL(path)
                except OSError:
                    yield (
                        setting,
                        (
                            f"{source}: {option.name} {value} needs the library {path}, which "
                            f"cannot be loaded; give its path with {holder}"
                        ),
                    )


def review(settings: Settings, review: Review) -> Settings:
    if cause := complaint(settings["ipopt_library"]):
        given = settings.given.get("ipopt_library")
        review.errors.append(f"{given.source if given else '$' + VARIABLE}: {cause}")
        return settings
    missing = list(_missing_libraries(settings, review))
    if missing and settings["without_hsl"] == "mumps":
        review.warnings.append(f"{missing[0][1]}; {STAND_IN}")
        settings = settings.changed({setting.option.name: None for setting, _ in missing})
    else:
        review.errors.extend(words for _, words in missing)
    if settings["halt_on_ampl_error"]:
        settings = settings.changed({"domlim": 0}, "halt_on_ampl_error")
    if settings["alpha_for_y"] == "acceptor" and settings["line_search_method"] in (None, "filter"):
        source = settings.given["alpha_for_y"].source
        review.errors.append(f"{source}: alpha_for_y acceptor needs line_search_method penalty")
    return settings
