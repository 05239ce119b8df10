"""From assignments to settings, with every error found before any solving."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from itertools import product
from typing import NamedTuple

from coindrv.contract.errors import Refusal
from coindrv.contract.option import BOOL, TEXT, show
from coindrv.contract.option_table import ROUTINES
from coindrv.contract.settings import LINK, Setting, Settings
from coindrv.engines.table import SOLVERS
from coindrv.options import sources
from coindrv.options.catalog import Catalog, catalog
from coindrv.options.consistency import review
from coindrv.options.sources import Assignment
from nlio.errors import ReadError


class Resolved(NamedTuple):
    settings: Settings
    log: list[str]
    warnings: list[str]


def from_environment(environment: Mapping[str, str], name: str) -> list[Assignment]:
    variable = f"{name}_options"
    return sources.from_text(environment.get(variable, ""), f"${variable}")


def _unknown(name: str, known: Catalog) -> str:
    import difflib

    owners = [solver for solver in SOLVERS if catalog(solver).knows_by_hand(name)]
    general = sources.general_name(name)
    instead = f"; did you mean {general}?" if general != name else ""
    if not owners:
        owners = [solver for solver in SOLVERS if catalog(solver).find(name)]
    if known.solver.name in owners:
        return f"this build of {known.solver.name} lacks the option {name}"
    if owners:
        asked = known.solver.name or "coindrv"
        return f"{name} is an option of {' and '.join(owners)}, not of {asked}{instead}"
    by_word = {known_name.lower(): known_name for known_name in known.names()}
    by_word |= {word.rpartition(".")[2]: full for word, full in by_word.items() if "." in word}
    nearest = difflib.get_close_matches(name.lower(), by_word, n=1, cutoff=0.5)
    hint = f"; did you mean {by_word[nearest[0]]}?" if nearest else ""
    return f"unknown option {name[:80]!r}{instead or hint}"


def _unasked(source: str, name: str) -> str:
    return (
        f"{source}: {name} would run a program from a file that was only found in "
        f"the working directory; if you want that, say optfile={source.rpartition(':')[0]}"
    )


def _apply(
    assignments: list[Assignment], known: Catalog, errors: list[str], in_file: bool = False
) -> dict[str, Setting]:
    given: dict[str, Setting] = {}
    for name, text, source, asked_for in assignments:
        if name.lower() == "version":  # ASL's keyword, which the command line answers
            continue
        option = known.find(name)
        if option is None:
            errors.append(f"{source}: {_unknown(name, known)}")
        elif text is None and in_file and option.kind == TEXT and not option.default:
            continue  # as HiGHS writes the files that it has not been given
        elif text is None and option.kind != BOOL:
            errors.append(f"{source}: {option.name} needs a value: {option.values()}")
        elif in_file and option.name in sources.NOT_IN_A_FILE:
            errors.append(f"{source}: {name} cannot be set inside an option file")
        elif option.owner == ROUTINES and option.name.endswith("call") and not asked_for:
            errors.append(_unasked(source, option.name))
        elif text != "?":
            try:
                value = option.parse("yes" if text is None else text)
            except ValueError as cause:
                errors.append(f"{source}: {option.name} {cause}")
            else:
                given.pop(option.name, None)
                given[option.name] = Setting(option, value, source)
    return given


def _catalog_for(solver: str, assignments: list[Assignment]) -> Catalog:
    """The options are those of the library that will run."""
    names = {engine.options.library_option for engine in SOLVERS[solver].engines}
    named = [e for e in assignments if e.name.lower() in names and e.text not in (None, "?")]
    if not named or not (library := named[-1].text):
        return catalog(solver)
    if os.path.isfile(library):
        if not named[-1].asked_for:
            raise Refusal(_unasked(named[-1].source, named[-1].name))
        library = os.path.abspath(library)
    return catalog(solver, library)


def refuse_what_none_takes(solvers: Sequence[str], assignments: list[Assignment]) -> None:
    """For a call of several solvers, each of which may refuse the options of another."""
    catalogs, errors = [_catalog_for(solver, assignments) for solver in solvers], list[str]()
    for entry in assignments:
        causes = list[str]()
        general = entry._replace(name=sources.general_name(entry.name))
        for known, spelt in product(catalogs, (entry, general)):
            _apply([spelt], known, own := list[str]())
            if not own:
                break
            causes += own
        else:
            errors.append(causes[0])
    if errors:
        raise Refusal("\n".join(errors))


def general_settings(assignments: list[Assignment]) -> Settings:
    """The general parameters alone, which are needed before the solver is known."""
    known, errors = catalog(None), list[str]()
    general = [entry for entry in assignments if known.knows_by_hand(entry.name)]
    # Wrong values are reported later, together with all other errors.
    return Settings(known.solver, _apply(general, known, errors))


def resolve(
    solver: str,
    assignments: list[Assignment],
    model_folder: str = "",
    defaults: Mapping[str, object] | None = None,
) -> Resolved:
    """Assignments come weakest first; the option file that they name is weaker still.

    Weakest of all are `defaults`, which are values for options of the tables.
    """
    errors, log, general = list[str](), list[str](), general_settings(assignments)
    in_file, unread = list[Assignment](), list[str]()
    try:
        if path := sources.locate(SOLVERS[solver], general.optfile, general.optdir, model_folder):
            asked_for = general.optfile is not None
            how = "" if asked_for else ", found in the working directory (optfile=0 skips it)"
            log.append(f"Reading options from {path}{how}")
            in_file = sources.from_file(path, asked_for)
    except (Refusal, ReadError) as error:
        unread.append(str(error))
    known = _catalog_for(solver, [*in_file, *assignments])
    if absence := known.solver.absence(known.library):
        raise Refusal(absence)
    direct = _apply(assignments, known, errors)
    errors += unread
    given = _apply(in_file, known, errors, in_file=True)
    given = {name: setting for name, setting in given.items() if name not in direct} | direct
    usual = Settings(known.solver).changed(dict(defaults or {}), LINK).given
    given = {name: setting for name, setting in usual.items() if name not in given} | given
    settings, warnings = review(Settings(known.solver, given), known, errors)
    if errors:
        raise Refusal("\n".join(dict.fromkeys(errors)))
    for name, text, _, _ in assignments:
        if text == "?" and (option := known.find(name)):
            value = settings[option.name]
            log.append(f"{option.name}={option.default if value is None else show(value)}")
    return Resolved(settings, log, warnings)
