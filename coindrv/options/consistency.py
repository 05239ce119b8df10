"""What only the options taken together can show: conflicts, and settings without an effect."""

from __future__ import annotations

from coindrv.contract.option import LOST
from coindrv.contract.option_table import ROUTINES
from coindrv.contract.settings import Settings
from coindrv.contract.solver import Review
from coindrv.options.catalog import Catalog


def _review_routines(settings: Settings, findings: Review) -> None:
    if calls := [setting for setting in settings.routines() if setting.value]:
        from coindrv.hooks.routines import objection

        findings.errors.extend(
            f"{s.source}: {s.option.name} {why}" for s in calls if (why := objection(s.value))
        )
    else:
        findings.warnings.extend(
            f"{s.source}: {s.option.name} has no effect without a routine"
            for s in settings.given.values()
            if s.option.owner == ROUTINES
        )


def review(settings: Settings, known: Catalog, errors: list[str]) -> tuple[Settings, list[str]]:
    """The settings that will be used, and the warnings. Adds to the errors."""
    solver, warnings = settings.solver, list[str]()
    for name, (option, value, source) in list(settings.given.items()):
        if option.route == LOST:
            if (
                option.group == "Native"
                and option.default
                and value == option.parse(option.default)
            ):
                continue  # as in a file of all settings that the engine has written
            warnings.append(f"{source}: {name} has no effect: {option.target}")
        elif option.group == "General parameters" and name not in ("reslim", *solver.parameters):
            if name != "threads" or not settings.is_set("race"):
                warnings.append(f"{source}: {solver.name} cannot use {name}")
            settings = settings.changed({name: None})
    findings = Review(known.find, errors, warnings)
    _review_routines(settings, findings)
    for engine in known.engines:
        if engine.options.review:
            settings = engine.options.review(settings, findings)
    return settings, warnings
