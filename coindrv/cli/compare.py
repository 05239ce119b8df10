"""coindrv compare."""

from __future__ import annotations

import os

import click

from coindrv.cli.outputs import STANDARD, put
from coindrv.cli.shared import show
from coindrv.contract.errors import Refusal
from coindrv.output.comparison import Comparison, read_result
from coindrv.run.parent.request import refuse_to_overwrite_a_model, refusing


@click.command()
@click.argument("first", metavar="A.json")
@click.argument("second", metavar="B.json")
@click.option("--csv", "csv_path", metavar="FILE", help="Also write every difference; - prints it.")
def compare(first: str, second: str, csv_path: str | None) -> None:
    """Show how two results of --json differ, by name and by family."""
    if csv_path and csv_path != STANDARD:
        refuse_to_overwrite_a_model(csv_path)
        if os.path.realpath(csv_path) in map(os.path.realpath, (first, second)):
            raise Refusal("--csv needs a file of its own")
    with refusing():
        comparison = Comparison(read_result(first), read_result(second))
        if csv_path != STANDARD:
            show(*comparison.lines())
        if csv_path:
            put(csv_path, comparison.csv())
