"""The resident server's main program, and the command that looks after it."""

from __future__ import annotations

import contextlib
import os
import pkgutil
import sys
import tempfile
import time
from functools import partial
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING

import click

from coindrv.cli.shared import show
from coindrv.cli.start import run_here
from coindrv.contract.errors import Refusal
from coindrv.process.system import IS_PORTABLE

if TYPE_CHECKING:
    from coindrv.process.resident.host import Program

_TINY = "min\n x + [ 2 x^2 ] / 2\nst\n c: x + y >= 1\ngeneral\n y\nend\n"
_NOT_FOR_A_SOLVE = ("coindrv.batch", "coindrv.cli.", "coindrv.diagnosis", ".library", "__main__")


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
    from coindrv.process.resident.host import file_in_memory

    with contextlib.suppress(Exception), file_in_memory(tiny) as path:
        solve.make_context("coindrv", ["tiny", "-AMPL", "-s"])
        units_for(nlio.read(path))


def _load() -> Program:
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
    from coindrv.process.resident.host import Program

    return Program(run_here, partial(_limber_up, tiny))


def reside() -> None:
    from coindrv.process.resident import host

    host.serve(sys.argv[1], sys.argv[2], _load)


@click.command()
@click.argument("action", type=click.Choice(["status", "stop"]))
def server(action: str) -> int:
    """Show or stop your resident servers, which COINDRV_SERVER=auto starts.

    Calls that are under way finish. The exit code of status is 1 if no server runs.
    """
    if IS_PORTABLE:
        raise Refusal("the server runs only on Linux")
    from coindrv.process.resident import servers

    try:
        found = list(servers.running(also_starting=action == "stop"))
    except OSError as error:
        raise Refusal(str(error)) from None
    for pid, path, identity in found:
        if action == "stop":
            servers.stop(pid, path)
        show(f"{'Stopped' if action == 'stop' else 'Running'}: process {pid} at {path}, {identity}")
    if not found:
        show("No server is running.")
    return int(action == "status" and not found)
