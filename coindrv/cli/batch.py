"""coindrv batch."""

from __future__ import annotations

import contextlib
import os
import sys
from collections.abc import Callable, Iterator

import click

from coindrv.batch import tables
from coindrv.batch.cluster import connect, run_on_cluster
from coindrv.batch.local import run_here
from coindrv.batch.plan import Run, find_models, plan
from coindrv.batch.reference import WRONG, References, verdict
from coindrv.batch.store import Store
from coindrv.batch.worker import Row
from coindrv.cli.shared import SOLVER, show
from coindrv.cli.solve import MEETS
from coindrv.options.resolve import general_settings
from coindrv.options.sources import from_arguments
from coindrv.process.signals import end_as_by_ctrl_c
from coindrv.run.parent.request import claiming, refuse_to_overwrite_a_model, refusing
from coindrv.supervise.console import Console, complain
from nlio.output import write_file


@contextlib.contextmanager
def _progress(total: int) -> Iterator[Callable[[Run, Row], None]]:
    if sys.stdout.isatty():
        with click.progressbar(length=total, show_pos=True, label="Solving") as bar:
            yield lambda run, row: bar.update(1)
        return
    count = iter(range(1, total + 1))

    def line(run: Run, row: Row) -> None:
        outcome = (
            row["message"].split("\n")[0]
            if row.get("objective") is None
            else f"{row['objective']:.10g}"
        )
        show(f"[{next(count)}/{total}] {run.name}: {row['status']}, {outcome}")

    yield line


def _completed(run: Run, row: Row, references: References | None) -> Row:
    names = {"model": run.model, "solver": run.solver, "optfile": run.optfile, "files": run.name}
    row = row | names | {"entrant": run.entrant}
    if known := references and references.of(run.model):
        row["reference"] = known.status if known.objective is None else known.objective
        row["verdict"] = verdict(row, known)
    return row


@click.command()
@click.argument("words", nargs=-1, required=True, metavar="MODELS... [name=value ...]")
@click.option("--out", required=True, metavar="DIR", help="The folder for all results.")
@click.option(
    "--solver", "solvers", multiple=True, type=SOLVER, help="Repeat it to compare; default auto."
)
@click.option(
    "--optfile", "optfiles", multiple=True, metavar="N", help="A number or a path; repeatable."
)
@click.option(
    "-j", "--jobs", type=click.IntRange(1), default=1, help="Runs at a time on this machine."
)
@click.option("--scheduler", metavar="ADDRESS", help="Run on this Dask scheduler instead.")
@click.option(
    "--reference", metavar="FILE", help="A .solu file or manifest.csv to mark answers by."
)
@click.option("--trace", metavar="FILE", help="Also write a GAMS trace file, for Paver.")
@click.option(
    "--report", metavar="FILE", help="Also write an HTML page with a performance profile."
)
@click.option("--require", type=click.Choice(list(MEETS)), help="Count anything less as failed.")
@click.option(
    "--only-wrong-fails", is_flag=True, help="Exit 1 only for an answer that the reference refutes."
)
def batch(
    words: tuple[str, ...],
    out: str,
    solvers: tuple[str, ...],
    optfiles: tuple[str, ...],
    jobs: int,
    scheduler: str | None,
    reference: str | None,
    trace: str | None,
    report: str | None,
    require: str | None,
    only_wrong_fails: bool,
) -> int:
    """Solve every model with every solver and option file.

    MODELS are files, folders, or a list file (@FILE, or a name that ends in .txt, .lst or .list).
    A second call skips the runs that are unchanged. The exit code is 1 if any run failed, was
    refused or is wrong.
    """
    if only_wrong_fails and not reference:
        raise click.UsageError("--only-wrong-fails needs --reference")
    settings = [word for word in words if "=" in word and not os.path.exists(word)]
    assignments = from_arguments(settings)
    end_as_by_ctrl_c()
    with refusing(), contextlib.ExitStack() as connection:
        models = find_models([word for word in words if word not in settings])
        runs = plan(models, solvers or ["auto"], optfiles, assignments, os.environ)
        references, store = References(reference) if reference else None, Store(out)
        for warning in references.doubts(models) if references else ():
            Console(None, sys.stderr).warn(warning)
        results_path = os.path.join(out, "results.csv")
        outputs = list(filter(None, (results_path, trace, report)))
        for path in outputs:
            refuse_to_overwrite_a_model(path)
        done = {run.name: row for run in runs if (row := store.finished(run))}
        todo = [run for run in runs if run.name not in done]
        with claiming(outputs):
            client = connection.enter_context(connect(scheduler)) if scheduler and todo else None
        for run in todo:
            store.discard(run)
        show(f"{len(runs)} runs, of which {len(done)} are unchanged and skipped")
        products = run_on_cluster(todo, client) if client else run_here(todo, jobs)
        try:
            with contextlib.closing(products), _progress(len(todo)) as advance:
                for run, product in products:
                    store.save(run, product)
                    done[run.name] = product.row
                    advance(run, product.row)
        finally:
            rows = [_completed(run, done[run.name], references) for run in runs if run.name in done]
            write_file(results_path, tables.results_csv(rows))
        scores = tables.scores(rows, general_settings(assignments)["reslim"])
        if trace:
            write_file(trace, tables.trace(rows))
        if report:
            from coindrv.batch.page import batch_page

            write_file(report, batch_page(rows, scores))
    width = max(len(line[0]) for line in scores)
    show(
        "",
        *(f"{name:<{width}}" + "".join(f"{cell:>11}" for cell in cells) for name, *cells in scores),
    )
    wrong = [row for row in rows if row.get("verdict") == WRONG]
    for row in wrong:
        complain(f"{row['files']} is wrong: {row['message']}; the reference is {row['reference']}")
    failed = [
        row
        for row in rows
        if row["status"] in ("error", "refused")
        or (require and row["status"] not in MEETS[require])
    ]
    return int(bool(wrong or (failed and not only_wrong_fails)))
