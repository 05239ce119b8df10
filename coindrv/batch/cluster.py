"""A batch on Dask distributed. Each run travels with its files, so no disk has to be shared."""

from __future__ import annotations

import contextlib
import os
import tempfile
from collections.abc import Generator
from itertools import islice
from pathlib import Path
from typing import Any

from coindrv.batch.plan import Run
from coindrv.batch.worker import Product, Workers, without_result
from coindrv.contract.errors import Refusal
from coindrv.contract.status import Stop
from coindrv.options.resolve import general_settings
from coindrv.options.sources import Assignment

_workers = Workers()  # of this Dask worker


def _packed(run: Run) -> tuple[Run, dict[str, bytes]]:
    """The run as it looks from a folder that holds just its files, and those files."""
    files = {}
    for path in (*run.model_files(), *run.option_files()):
        with contextlib.suppress(OSError):  # the run itself will say so
            files[os.path.basename(path)] = Path(path).read_bytes()
    general = general_settings(run.request().assignments_for(run.solver))
    moved = [Assignment("optdir", ".", "the batch")] * general.is_set("optdir")
    if os.path.dirname(general["optfile"] or ""):
        name = os.path.basename(general["optfile"])
        moved.append(Assignment("optfile", os.path.join(".", name), "the batch"))
    return run._replace(
        model=os.path.basename(run.model), assignments=run.assignments + moved
    ), files


def execute_remotely(run: Run, files: dict[str, bytes]) -> Product:
    with tempfile.TemporaryDirectory(prefix="coindrv-") as folder:
        for name, content in files.items():
            Path(folder, name).write_bytes(content)
        return _workers.execute(run, folder)


def _connect(address: str) -> Any:
    try:
        import distributed
    except ImportError:
        raise Refusal("--scheduler needs Dask; install coindrv with its extra `cluster`") from None
    try:
        return distributed.Client(address, timeout=15, set_as_default=False)
    except (OSError, ValueError, TypeError) as error:
        raise Refusal(f"cannot reach the scheduler at {address}: {error}") from None


def run_on_cluster(runs: list[Run], address: str) -> Generator[tuple[Run, Product], None, None]:
    """The scheduler gives the runs of a lost worker to another."""
    with _connect(address) as client:
        from distributed import KilledWorker, as_completed

        waiting, pending = iter(runs), dict[Any, Run]()
        finished = as_completed(loop=client.loop)

        def top_up() -> None:
            # Only a window of runs is out at a time, since each carries its model.
            window = 4 * max(sum(client.nthreads().values()), 4)
            for run in islice(waiting, max(window - len(pending), 0)):
                future = client.submit(execute_remotely, *_packed(run), pure=False)
                pending[future] = run
                finished.add(future)

        top_up()
        for future in finished:
            run = pending.pop(future)
            try:
                product = future.result()
            except KilledWorker:
                product = without_result(
                    run, Stop.FAILURE, "every worker that took this run was lost"
                )
            except Exception as error:
                raise Refusal(f"the cluster failed on {run.name}: {error!r}") from None
            yield run, product
            top_up()
