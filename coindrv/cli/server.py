"""The resident server's main program, and the command that looks after it."""

from __future__ import annotations

import contextlib
import fcntl
import os
import pkgutil
import signal
import sys
import tempfile
import time
from collections.abc import Iterator
from functools import partial
from importlib import import_module
from pathlib import Path

import click

from coindrv.cli.shared import show
from coindrv.cli.start import run_here
from coindrv.contract.errors import Refusal
from coindrv.resident import address, client, host

_TINY = "min\n x + [ 2 x^2 ] / 2\nst\n c: x + y >= 1\ngeneral\n y\nend\n"
_SECONDS_TO_STOP = 20  # a server that is starting first finishes that
_NOT_FOR_A_SOLVE = ("coindrv.batch", "coindrv.cli.", "coindrv.explain", ".library", "__main__")


def _rehearsed() -> bytes:
    """Fill Python's caches, as of patterns, and give the model as .nl.

    The engines run in children, and so stay as new.
    """
    import nlio

    for name in [name for name in os.environ if name.endswith("_options")]:
        del os.environ[name]  # the first caller's, which might write files or run routines
    with tempfile.TemporaryDirectory(prefix="coindrv.") as folder, contextlib.chdir(folder):
        Path("tiny.lp").write_text(_TINY)
        for ending in ("nl", "mps"):
            nlio.write(nlio.read("tiny.lp"), f"tiny.{ending}")
        for ending in ("lp", "mps", "nl") * 3:
            sys.argv = ["coindrv", f"tiny.{ending}", "-q", "optfile=0", "relax=1", "reslim=5"]
            run_here(time.monotonic())
        return Path("tiny.nl").read_bytes()


def _limber_up(tiny: bytes) -> None:
    import nlio
    from coindrv.analysis.units import units_for
    from coindrv.cli.solve import solve

    with contextlib.suppress(Exception), open(os.memfd_create("tiny"), "wb", 0) as model:
        model.write(tiny)
        solve.make_context("coindrv", ["tiny", "-AMPL", "-s"])
        units_for(nlio.read(f"/proc/self/fd/{model.fileno()}"))


def _load() -> host.Program:
    """What cannot be loaded is left to the call that needs it, which will say why."""
    os.environ["OPENBLAS_NUM_THREADS"] = "1"
    from coindrv.engines.table import SOLVERS, preload
    from coindrv.options.catalog import catalog

    names = ["coindrv.cli.dispatch", "coindrv.cli.solve", "numpy.random"]
    for package in map(import_module, ("coindrv", "nlio")):
        found = pkgutil.walk_packages(package.__path__, f"{package.__name__}.")
        names += [m.name for m in found if not any(part in m.name for part in _NOT_FOR_A_SOLVE)]
    for name in names:
        with contextlib.suppress(Exception):
            import_module(name)
    for name, solver in SOLVERS.items():
        with contextlib.suppress(Exception):
            preload(solver)
            for known in (catalog(name), catalog(None)):
                known.find("none such")
    tiny = b""
    with contextlib.suppress(Exception):
        tiny = _rehearsed()
    _limber_up(tiny)
    return host.Program(run_here, partial(_limber_up, tiny))


def reside() -> None:
    host.serve(sys.argv[1], sys.argv[2], _load)


def _addresses() -> list[str]:
    """The socket of each server that runs, or is starting, or has been killed."""
    try:
        names = sorted(os.listdir(folder := address.folder()))
    except FileNotFoundError:
        return []
    except OSError as error:
        raise Refusal(str(error)) from None
    stems = dict.fromkeys(map(address.lock_path, names))
    return [os.path.join(folder, stem + address.ENDING) for stem in stems]


def _lock_holder(path: str) -> int | None:
    try:
        with open(address.lock_path(path)) as lock:
            try:
                fcntl.flock(lock, fcntl.LOCK_SH | fcntl.LOCK_NB)
            except BlockingIOError:
                return int(lock.read())
    except (OSError, ValueError):
        pass
    return None


def _servers(also_starting: bool) -> Iterator[tuple[int, str, str]]:
    for path in _addresses():
        try:
            connection, pid, _, identity = client.greeted(path)
        except OSError:
            if also_starting and (holder := _lock_holder(path)):
                yield holder, path, "which was starting"
            continue
        connection.close()
        yield pid, path, identity.rpartition(" ")[0]


@click.command()
@click.argument("action", type=click.Choice(["status", "stop"]))
def server(action: str) -> int:
    """Show or stop your resident servers, which COINDRV_SERVER=auto starts.

    Calls that are under way finish. The exit code of status is 1 if no server runs.
    """
    found = list(_servers(also_starting=action == "stop"))
    for pid, path, identity in found:
        if action == "stop":
            with contextlib.suppress(ProcessLookupError):
                os.kill(pid, signal.SIGTERM)
            deadline = time.monotonic() + _SECONDS_TO_STOP
            while os.path.exists(address.lock_path(path)) and time.monotonic() < deadline:
                time.sleep(0.01)
        show(f"{'Stopped' if action == 'stop' else 'Running'}: process {pid} at {path}, {identity}")
    if not found:
        show("No server is running.")
    return int(action == "status" and not found)
