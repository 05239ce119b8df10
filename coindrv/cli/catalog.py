"""coindrv options."""

from __future__ import annotations

import click

from coindrv.cli.shared import SOLVER, show
from coindrv.contract.errors import Refusal
from coindrv.contract.settings import AUTO
from coindrv.options import listing


@click.command()
@click.argument("solver", type=SOLVER)
@click.argument("pattern", required=False)
@click.option("--template", is_flag=True, help="Print a commented option file instead.")
@click.option(
    "--names", is_flag=True, help="Print the names alone, as shell completion needs them."
)
def options(solver: str, pattern: str | None, template: bool, names: bool) -> None:
    """List a solver's options, or those whose name contains PATTERN (* and ? work too).

    The solver auto has the general parameters.
    """
    if template and solver == AUTO:
        raise Refusal("an option file belongs to one solver; name it")
    named = None if solver == AUTO else solver
    chosen = listing.matching(listing.usable(named), pattern)
    if not chosen:
        raise Refusal(f"no option of {solver} matches {pattern!r}")
    if names:
        show(*(option.name for option in chosen))
    else:
        show(
            "\n".join(
                listing.as_template(solver, chosen) if template else listing.as_list(named, chosen)
            ).lstrip("\n")
        )
