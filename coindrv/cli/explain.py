"""coindrv explain."""

from __future__ import annotations

import json
import os
import sys
import time
from contextlib import closing

import click

from coindrv.cli.outputs import STANDARD, Outputs, put
from coindrv.cli.shared import ALL, LIBRARIES, SET, leading_options, model_path, show
from coindrv.diagnosis import examination
from coindrv.options.sources import from_arguments
from coindrv.process.signals import Interrupts
from coindrv.run.parent.request import Request, claiming, refusing
from coindrv.supervise.console import Console
from coindrv.supervise.progress import view_from


@click.command()
@click.argument("model")
@click.argument("options", nargs=-1, metavar="[name=value ...]")
@ALL
@click.option("--json", "json_path", metavar="FILE", help="Also write the findings as JSON.")
@click.option("--report", metavar="FILE", help="Also write them as one HTML page.")
@SET
@LIBRARIES
def explain(
    model: str,
    options: tuple[str, ...],
    in_full: bool,
    json_path: str | None,
    report: str | None,
    changes: tuple[str, ...],
    libraries: tuple[str, ...],
) -> int:
    """Say what is wrong with a model: why it is infeasible or unbounded, or what looks suspect.

    The likeliest cause comes first. A FILE of - is standard output.
    """
    before, (model, *after) = leading_options([model, *options])
    started, path = time.monotonic(), model_path(model)
    assignments, outputs = from_arguments(before + after), Outputs(None, json_path, report, None)
    request = Request(
        path, None, assignments, os.environ, started, libraries=libraries, changes=changes
    )
    console = Console(None, sys.stderr, view_from(started))
    with refusing(), Interrupts() as interrupts:
        with claiming(outputs.checked(path)), closing(console.progress):
            found = examination.explain(request, console, lambda: interrupts.seen, in_full)
        if STANDARD not in outputs:
            show(str(found))
        if json_path:
            put(json_path, json.dumps(found.to_json(), allow_nan=False) + "\n")
        if report:
            from coindrv.output.page import run_page

            put(report, run_page(found.result, found.findings))
    return 130 if interrupts.seen else found.result.exit_code
