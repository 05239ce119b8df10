import contextlib
import os
import signal
import sys
import threading
from importlib import import_module

os.environ["OPENBLAS_NUM_THREADS"] = "1"

import psutil
import pytest

from coindrv.engines.table import SOLVERS, part_of, preload
from coindrv.process import threads
from coindrv.process.system import IS_WINDOWS, may_fork
from tests.support import processes_in, run, started_server

# A fresh child imports a test's module. An installed coindrv comes before the checkout's.
sys.path.append(os.path.dirname(os.path.dirname(__file__)))

# With the engines loaded, the child of each coindrv.solve() starts in milliseconds.
if may_fork():
    for solver in SOLVERS.values():
        preload(solver)
    part_of(SOLVERS["bonmin"], "library")
    for module in (
        "run.child.tolerance_branching",
        "reformulate.scaling",
        "verify.newton_correction",
        "strategy.auto",
    ):
        import_module(f"coindrv.{module}")

# The thread on which pytest-xdist listens would cost each solve a fresh interpreter. It is none of
# the module `threading`. A child, and any program that a test starts, has the real rule.
_pytest, _has_other_threads = os.getpid(), threads.has_other_threads
threads.has_other_threads = lambda: (
    threading.active_count() > 1 if os.getpid() == _pytest else _has_other_threads()
)


@pytest.fixture(autouse=True)
def private_folders(tmp_path, tmp_path_factory, monkeypatch, request):
    """Each test has a working directory of its own, and has to leave no temporary file."""
    monkeypatch.chdir(tmp_path)
    scratch = tmp_path_factory.mktemp("scratch")
    monkeypatch.setenv("TMPDIR", str(scratch))
    for name in [name for name in os.environ if name.endswith("_options")]:
        monkeypatch.delenv(name)
    failures = request.session.testsfailed
    yield
    if request.session.testsfailed > failures:  # it may have left a solve without a limit
        for process in processes_in(tmp_path):
            with contextlib.suppress(psutil.Error):
                process.kill()
    assert not list(scratch.glob("coindrv-*"))
    assert not list(tmp_path.rglob(".*.part"))


@pytest.fixture(scope="session")
def links(tmp_path_factory):
    folder = tmp_path_factory.mktemp("links")
    assert run("link", folder).returncode == 0
    return folder


def pytest_addoption(parser):
    parser.addoption("--server", action="store_true", help="Send calls through a resident server.")
    parser.addoption("--part", default="0/1", help="K/N runs every Nth test, from the Kth on.")


def pytest_collection_modifyitems(config, items):
    first, step = map(int, config.getoption("--part").split("/"))
    items[:] = items[first::step]


@pytest.fixture(scope="session", autouse=True)
def server(request):
    if not request.config.getoption("--server"):
        os.environ.pop("COINDRV_SERVER", None)
        yield
        return
    with started_server() as environment:
        os.environ.update(environment)
        yield


def pytest_configure():
    # A shell's background job ignores SIGINT, and would hand that on to what the tests start.
    signal.signal(signal.SIGINT, signal.default_int_handler)
    # And so with nohup. A handler is not handed on.
    if not IS_WINDOWS and signal.getsignal(signal.SIGHUP) == signal.SIG_IGN:
        signal.signal(signal.SIGHUP, lambda *_: None)
