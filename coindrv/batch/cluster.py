"""A batch on Dask distributed. Each run travels with its files, so no disk has to be shared."""

from __future__ import annotations

import contextlib
import os
import queue
import sys
import tempfile
from collections import deque
from collections.abc import Callable, Generator, Iterator
from pathlib import Path
from typing import Any

from coindrv.batch.plan import Run
from coindrv.batch.worker import Product, Workers, without_result
from coindrv.contract.errors import Refusal
from coindrv.contract.status import Stop
from coindrv.engines.table import SOLVERS
from coindrv.options.resolve import general_settings
from coindrv.options.sources import NOT_IN_A_FILE, Assignment, from_file
from coindrv.supervise.console import Console
from nlio.errors import ReadError, WriteError
from nlio.output import write_file

_workers = Workers()  # of this Dask worker
_DEPTH = 8  # folders above a run's own, for paths that start with ..
_SECONDS_BETWEEN_COUNTS = 0.5  # of the workers, while no run ends


def _named_paths(run: Run) -> set[str]:
    """The words in a run's options that may be relative paths: routines, libraries, outputs."""
    entries = [e for solver in SOLVERS for e in run.request().assignments_for(solver)]
    for path in run.option_files():
        with contextlib.suppress(ReadError):
            entries += from_file(path, True)
    texts = [
        entry.text for entry in entries if entry.text and entry.name.lower() not in NOT_IN_A_FILE
    ]
    words = {word for text in texts for word in (text, *text.split(), text[3:].rpartition(":")[0])}
    paths = {os.path.normpath(word) for word in words if word and not os.path.isabs(word)}
    return {path for path in paths if path.count("..") <= _DEPTH}


def _packed(run: Run) -> tuple[Run, dict[str, tuple[bytes, int]], set[str]]:
    """The run as it looks from a folder with just its files, those files, and its outputs."""
    places = {
        path: path for path in _named_paths(run) if os.path.isdir(os.path.dirname(path) or ".")
    }
    files, outputs = {}, set(places)
    places |= {os.path.basename(path): path for path in (*run.model_files(), *run.option_files())}
    for name, path in places.items():
        with contextlib.suppress(OSError):  # the run itself will say so
            files[name] = Path(path).read_bytes(), os.stat(path).st_mode
    general = general_settings(run.request().assignments_for(run.solver))
    moved = [Assignment("optdir", ".", "the batch")] if general.is_set("optdir") else []
    if general.optfile and os.path.dirname(general.optfile):
        name = os.path.basename(general.optfile)
        moved.append(Assignment("optfile", os.path.join(".", name), "the batch"))
    return (
        run._replace(model=os.path.basename(run.model), assignments=run.assignments + moved),
        files,
        outputs,
    )


def _cancellation() -> Callable[[], bool]:
    """Dask cannot stop a task that runs. It marks it when its client cancels it or goes away."""
    from distributed.worker import get_worker, thread_state

    tasks, key = get_worker().state.tasks, thread_state.key
    return lambda: key not in tasks or tasks[key].state == "cancelled"


def execute_remotely(
    run: Run, files: dict[str, tuple[bytes, int]], outputs: set[str], versions: dict[str, str]
) -> tuple[Product, dict[str, bytes]]:
    """The product, and the files that options have made the run write."""
    for name, own in run.versions().items():
        if own != versions.get(name):
            raise Refusal(f"a worker has {name} {own}, and this machine {versions.get(name)}")
    with tempfile.TemporaryDirectory(prefix="coindrv-") as top:
        folder = Path(top, *"w" * _DEPTH)
        for name in (*files, *outputs):
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
        for name, (content, mode) in files.items():
            (folder / name).write_bytes(content)
            (folder / name).chmod(mode & 0o700 | 0o600)
        product = _workers.execute(run, str(folder), _cancellation())
        written = {
            name: (folder / name).read_bytes() for name in outputs if (folder / name).is_file()
        }
        return product, {
            name: data
            for name, data in written.items()
            if name not in files or data != files[name][0]
        }


def connect(address: str) -> Any:
    try:
        import distributed
    except ImportError:
        raise Refusal("--scheduler needs Dask; install coindrv with its extra `cluster`") from None
    try:
        return distributed.Client(address, timeout=15, set_as_default=False)
    except (OSError, ValueError, TypeError) as error:
        raise Refusal(f"cannot reach the scheduler at {address}: {error}") from None


def _finished(client: Any, runs: list[Run]) -> Iterator[tuple[Run, Any]]:
    """Each run with its future. Only as many are out as the workers have threads.

    More would queue at the workers of that moment, and Dask does not move them to one that joins.
    """
    waiting, pending, finished = deque(runs), dict[Any, Run](), queue.SimpleQueue[Any]()
    console = Console(None, sys.stderr)
    while waiting or pending:
        try:
            threads = sum(client.nthreads().values())
        except Exception as error:
            raise Refusal(f"the scheduler is lost: {error!r}") from None
        if not threads:
            address = client.scheduler.address
            console.warn(f"the scheduler at {address} has no worker yet; waiting for one")
        while waiting and len(pending) < threads:
            run = waiting.popleft()
            future = client.submit(execute_remotely, *_packed(run), run.versions(), pure=False)
            pending[future] = run
            future.add_done_callback(finished.put)
        with contextlib.suppress(queue.Empty):
            future = finished.get(timeout=_SECONDS_BETWEEN_COUNTS)
            yield pending.pop(future), future


def run_on_cluster(runs: list[Run], client: Any) -> Generator[tuple[Run, Product], None, None]:
    """The scheduler gives the runs of a lost worker to another."""
    from distributed import KilledWorker

    for run, future in _finished(client, runs):
        try:
            product, written = future.result()
            for path in written.keys() & _named_paths(run):
                write_file(path, written[path])
        except KilledWorker:
            product = without_result(run, Stop.FAILURE, "every worker that took this run was lost")
        except (Refusal, WriteError):
            raise
        except Exception as error:
            raise Refusal(f"the cluster failed on {run.name}: {error!r}") from None
        yield run, product
