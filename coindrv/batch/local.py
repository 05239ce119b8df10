"""A batch on this machine's cores."""

from __future__ import annotations

import os
from collections.abc import Generator
from concurrent.futures import ThreadPoolExecutor, as_completed

from coindrv.batch.plan import Run
from coindrv.batch.worker import Product, Workers


def run_here(runs: list[Run], jobs: int) -> Generator[tuple[Run, Product], None, None]:
    workers, pool = Workers(), ThreadPoolExecutor(jobs)
    try:
        pending = {pool.submit(workers.execute, run, os.getcwd()): run for run in runs}
        for future in as_completed(pending):
            yield pending.pop(future), future.result()
    finally:
        workers.is_cancelled = True
        pool.shutdown(cancel_futures=True)
        workers.close()
