"""What only the options taken together can show: conflicts, and settings without an effect."""

from __future__ import annotations

import sys
from collections.abc import Iterator

from coindrv.engines.table import SOLVERS
from coindrv.options.catalog import catalog
from coindrv.options.option import LOST, show
from coindrv.options.settings import Setting, Settings

_ALGORITHM_COLUMN = {"B-BB": 0, "B-OA": 1, "B-QG": 2, "B-Hyb": 3, "B-Ecp": 3, "B-iFP": 1}
# Values of Ipopt's options that load a library: the option that names it, and its usual name.
_HSL, _PARDISO = ("hsl_library", "libhsl"), ("pardiso_library", "libpardiso")
_NEEDS_LIBRARY = dict.fromkeys(("ma27", "ma57", "ma77", "ma86", "ma97", "mc19"), _HSL)
_NEEDS_LIBRARY |= {"equilibration-based": _HSL, "pardiso": _PARDISO}


def review(settings: Settings, errors: list[str]) -> tuple[Settings, list[str]]:
    """The settings that will be used, and the warnings. Adds to the errors."""
    solver, warnings = SOLVERS[settings.solver], []
    for name, (option, _, source) in list(settings.given.items()):
        if option.route == LOST:
            warnings.append(f"{source}: {name} has no effect: {option.target}")
        elif option.group == "General parameters" and name not in ("reslim", *solver.parameters):
            if name != "threads" or not settings.is_set("race"):
                warnings.append(f"{source}: {solver.name} cannot use {name}")
            settings = settings.changed({name: None})
    errors += _missing_libraries(settings)
    if settings["alpha_for_y"] == "acceptor" and settings["line_search_method"] in (None, "filter"):
        source = settings.given["alpha_for_y"].source
        errors.append(f"{source}: alpha_for_y acceptor needs line_search_method penalty")
    routines = [s for s in settings.given.values() if s.option.owner == "hooks"]
    calls = [s for s in routines if s.option.name.endswith("call") and s.value]
    if calls:
        from coindrv.hooks.routines import objection

        errors += [
            f"{s.source}: {s.option.name} {why}" for s in calls if (why := objection(s.value))
        ]
    else:
        warnings += [
            f"{s.source}: {s.option.name} has no effect without a routine" for s in routines
        ]
    if solver.name == "bonmin":
        settings = _settle_bonmin(settings, bool(calls), warnings)
        warnings += _idle_in_bonmin(settings)
    if solver.name == "cbc" and settings["special"]:
        settings = _unpack_special(settings, errors)
    if solver.name == "glpk" and settings["presolve"]:
        idle = [settings.given[n] for n in ("scaling", "initbasis") if n in settings.given]
        warnings += [
            f"{s.source}: {s.option.name} has no effect unless presolve is 0" for s in idle
        ]
    return settings, warnings


def _missing_libraries(settings: Settings) -> Iterator[str]:
    for option, value, source in settings.given.values():
        if option.owner == "ipopt" and option.choices and value in _NEEDS_LIBRARY:
            import ctypes

            holder, usual = _NEEDS_LIBRARY[value]
            path = settings[holder] or usual + (".dylib" if sys.platform == "darwin" else ".so")
            # A build with HSL linked in has one of those solvers as its default.
            linear_solver = catalog("ipopt").find("linear_solver")
            if settings[holder] or (linear_solver and linear_solver.default == "mumps"):
                try:
                    ctypes.CDLL(path)
                except OSError:
                    yield (
                        f"{source}: {option.name} {value} needs the library {path}, which cannot "
                        f"be loaded; give its path with {holder}"
                    )


def _unpack_special(settings: Settings, errors: list[str]) -> Settings:
    """Make ordinary settings of Cbc's `special`, so that they are checked like all others."""
    _, text, source = settings.given["special"]
    words, given = text.split(), dict(settings.given)
    for k in range(0, len(words), 2):
        name = words[k].lstrip("-")
        option = catalog("cbc").find(name)
        try:
            if option is None or option.owner == "hooks" or k + 1 == len(words):
                raise ValueError("is not a parameter of Cbc that is followed by a value")
            given[option.name] = Setting(option, option.parse(words[k + 1]), f"{source}, special")
        except ValueError as cause:
            errors.append(f"{source}: in special, {name} {cause}")
    return Settings("cbc", given)


def _settle_bonmin(settings: Settings, has_routines: bool, warnings: list[str]) -> Settings:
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


def _idle_in_bonmin(settings: Settings) -> Iterator[str]:
    algorithm, backend = settings["bonmin.algorithm"], settings["bonmin.backend"]
    other = "library" if backend == "builtin" else "builtin"
    master = settings["bonmin.milp_subsolver"]
    for name, (option, value, source) in settings.given.items():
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
