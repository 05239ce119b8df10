import os
import signal
import threading
from importlib import import_module

os.environ["OPENBLAS_NUM_THREADS"] = "1"

import pytest

from coindrv.engines.table import SOLVERS, part_of, preload
from coindrv.process import threads
from tests.support import processes_in, run, started_server

# With the engines loaded, the child of each coindrv.solve() starts in milliseconds.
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
    if signal.getsignal(signal.SIGHUP) == signal.SIG_IGN:  # and so with nohup; a handler is not
        signal.signal(signal.SIGHUP, lambda *_: None)
