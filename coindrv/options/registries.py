"""The options that the installed engines know, read from their own listings in a child."""

from __future__ import annotations

import os
from collections.abc import Callable
from functools import cache, partial

from coindrv.contract.option import Option
from coindrv.contract.solver import Solver
from coindrv.engines.table import part_of
from coindrv.supervise.watch import output_of


def _print_in_private(print_listing: Callable[[], None], scratch: str) -> None:
    os.mkdir(scratch, 0o700)
    os.chdir(scratch)  # away from any option file that the engine would read
    print_listing()


@cache
def _registry(engine: Solver, library: str | None) -> dict[str, Option]:
    if not engine.options.has_registry or engine.absence(library):
        return {}
    listing = part_of(engine, "registry")
    printer = partial(listing.print_listing, library) if library else listing.print_listing
    fresh = engine.options.needs_fresh_process(library)
    options = listing.parse(output_of(_print_in_private, printer, fresh=fresh))
    return {o.name: o._replace(target=o.name, owner=engine.name, group="Native") for o in options}


def registry(engine: Solver, library: str | None = None) -> dict[str, Option]:
    """An engine's options by their own names; none if it cannot list them."""
    return _registry(engine, library if engine.options.library_option else None)
