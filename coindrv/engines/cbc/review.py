"""Cbc's option `special`, which holds further options."""

from __future__ import annotations

from coindrv.contract.option_table import ROUTINES
from coindrv.contract.settings import Setting, Settings
from coindrv.contract.solver import Review


def review(settings: Settings, review: Review) -> Settings:
    """Make ordinary settings of Cbc's `special`, so that they are checked like all others."""
    if not settings["special"]:
        return settings
    _, text, source = settings.given["special"]
    words, given = text.split(), dict(settings.given)
    for k in range(0, len(words), 2):
        name = words[k].lstrip("-")
        option = review.find(name)
        try:
            if option is None or option.owner == ROUTINES or k + 1 == len(words):
                raise ValueError("is not a parameter of Cbc that is followed by a value")
            given[option.name] = Setting(option, option.parse(words[k + 1]), f"{source}, special")
        except ValueError as cause:
            review.errors.append(f"{source}: in special, {name} {cause}")
    return Settings(settings.solver, given)
