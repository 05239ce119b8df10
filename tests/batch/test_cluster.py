"""A batch on real Dask workers, which share no folder with the client."""

import contextlib
import json
import os
import signal
import subprocess
import sys
from pathlib import Path

import psutil
import pytest

from tests.batch.test_batch import outcomes
from tests.support import COINDRV, KNAPSACK_LP, market_split, run, wait_for, write

pytestmark = pytest.mark.long


class Cluster:
    def __init__(self, folder):
        self.folder, self.processes = folder, []
        self.start("scheduler", "--port", "0")
        record = folder / "scheduler.json"
        self.address = json.loads(wait_for(lambda: record.exists() and record.read_text()))[
            "address"
        ]

    def start(self, *arguments):
        command = [sys.executable, "-m", "dask", *arguments, "--scheduler-file", "scheduler.json"]
        command += ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
        environment = os.environ | {"TMPDIR": str(self.folder)}
        self.processes.append(
            subprocess.Popen(command, cwd=self.folder, stderr=subprocess.DEVNULL, env=environment)
        )

    def add_worker(self, *arguments):
        self.start("worker", "--nthreads", "1", "--no-nanny", *arguments)

    def busy_worker(self, first=1):
        for worker in self.processes[first:]:
            with contextlib.suppress(psutil.NoSuchProcess):  # a short run, which has just ended
                helpers = psutil.Process(worker.pid).children()
                if any(p.cpu_times().user > 0.5 for helper in helpers for p in helper.children()):
                    return worker
        return None

    def batch(self, *arguments):
        command = [COINDRV, "batch", *arguments, "--out", "remote", "--scheduler", self.address]
        return subprocess.Popen(
            command, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True
        )


@pytest.fixture
def cluster(tmp_path):
    (folder := tmp_path / "no shared disk").mkdir()
    started = Cluster(folder)
    yield started
    for process in started.processes:
        process.kill()
        process.wait()


def test_a_cluster_that_loses_a_worker_gives_the_local_results(cluster):
    # The first model keeps a worker busy for long enough to be killed under it.
    names = [market_split(slack=False, name="a.lp")]
    names += [write(f"k{n}.lp", KNAPSACK_LP.replace("14", str(n))) for n in range(8, 14)]
    write("coinglpk.opt", "startalg dual")
    batch = [*names, "--solver", "glpk", "--optfile", "1", "reslim=2"]
    cluster.add_worker()
    cluster.add_worker()
    with cluster.batch(*batch) as client:
        wait_for(cluster.busy_worker, 60).kill()
    assert client.returncode == run("batch", *batch, "--out", "local").returncode == 0
    assert (outcomes("remote"), len(outcomes("remote"))) == (outcomes("local"), 7)


def test_waiting_is_announced_paths_travel_and_an_interrupt_ends_the_runs(cluster):
    Path("routines").mkdir()
    write("routines/idle.py", "def cuts(node):\n    return None\n")
    options = ["usercutcall=py:routines/idle.py:cuts", "writemps=routines/seen.mps"]
    with cluster.batch(write("k.lp", KNAPSACK_LP), "--solver", "cbc", *options) as client:
        assert "has no worker yet" in client.stderr.readline()
        cluster.add_worker()
    assert (client.returncode, outcomes("remote")[0][1]) == (0, "optimal")
    assert "ENDATA" in Path("routines/seen.mps").read_text()

    with cluster.batch(market_split(slack=False), "--solver", "glpk") as client:
        wait_for(cluster.busy_worker, 60)
        client.send_signal(signal.SIGINT)
        assert "interrupted" in client.stderr.read()
    assert client.returncode == 130
    wait_for(lambda: not cluster.busy_worker())


def test_a_worker_with_another_version_stops_the_batch(cluster):
    cluster.add_worker("--preload", "import coindrv.contract.version as v; v.__version__ = '0.0.1'")
    with cluster.batch(write("k.lp", KNAPSACK_LP), "--solver", "glpk") as client:
        assert "a worker has coindrv 0.0.1" in client.stderr.read()
    assert client.returncode == 2


def test_a_worker_that_joins_gets_a_run(cluster):
    # Neither run ends, so the second can begin only on the new worker.
    names = [market_split(slack=False, name=name) for name in ("a.lp", "b.lp")]
    cluster.add_worker()
    with cluster.batch(*names, "--solver", "glpk") as client:
        try:
            wait_for(cluster.busy_worker, 60)
            cluster.add_worker()
            wait_for(lambda: cluster.busy_worker(first=2), 60)
        finally:
            client.send_signal(signal.SIGINT)
