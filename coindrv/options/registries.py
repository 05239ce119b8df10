"""The options that the installed engines know, read from their own listings in a child."""

from __future__ import annotations

import os
from collections.abc import Callable
from functools import cache

from coindrv.contract.option import Option
from coindrv.contract.solver import Solver
from coindrv.engines.table import part_of
from coindrv.supervise.child import output_of


def _print_in_private(print_listing: Callable[[], None], scratch: str) -> None:
    os.mkdir(scratch, 0o700)
    os.chdir(scratch)  # away from any option file that the engine would read
    print_listing()


@cache
def registry(engine: Solver) -> dict[str, Option]:
    """An engine's options by their own names; none if it cannot list them."""
    if not engine.options.has_registry:
        return {}
    listing = part_of(engine, "registry")
    options = listing.parse(output_of(_print_in_private, listing.print_listing))
    return {o.name: o._replace(target=o.name, owner=engine.name, group="Native") for o in options}
