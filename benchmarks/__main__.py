"""python -m benchmarks [SECTION ...]: print each section as a Markdown table."""

from __future__ import annotations

import compileall
import importlib.util
import re
import shlex
import shutil
import statistics
import sys
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import NamedTuple

import cbcbox
import click

import nlio
from benchmarks import measure, models
from benchmarks.measure import COINDRV, in_turn, peak_megabytes
from coindrv.engines.table import SOLVERS
from nlio.model import Model

PROBE = [sys.executable, "-m", "benchmarks.probe"]
FOLDER = Path("build/bench")
FIRST = (*models.STRUCTURED, models.irregular)
NONLINEAR = {generator.__name__: generator for generator in (*FIRST, *models.FURTHER)}
LINEAR: dict[str, Callable[[int], Model]] = {
    "lp": models.covering,
    "mip": partial(models.covering, integers=100),
}
_HIGHS_READER = (
    "import json, sys, time, highspy; h = highspy.Highs(); t = time.perf_counter(); "
    "h.readModel(sys.argv[1]); "
    "print(json.dumps({'read_seconds': time.perf_counter() - t}))"
)
_SCIP_READER = (
    "import sys, pyscipopt; m = pyscipopt.Model(); m.readProblem(sys.argv[1]); "
    "m.setParam('limits/gap', 1e-4); m.optimize()"
)
_CAP = "max_iter 40\n"  # two of the models would otherwise take minutes
_PACKAGES = {
    "bonmin": "ctypes",
    "cbc": "mip.cbc",
    "glpk": "swiglpk",
    "highs": "highspy",
    "ipopt": "ctypes",
    "piqp": "ctypes",
    "scip": "pyscipopt",
}


class Peers(NamedTuple):
    solver: list[str]  # any AMPL-protocol executable
    timer: list[str]  # prints read_seconds and derivative_seconds of a .nl file as JSON
    repeats: int


def model_file(name: str, scale: int, form: str = "nl") -> str:
    """Forms are nl, comments.nl, binary.nl, mps and lp. Files are made once, and kept."""
    path = FOLDER / f"{name}{scale}-{form.replace('.', '-')}.{form.rpartition('.')[2]}"
    if not path.exists():
        FOLDER.mkdir(parents=True, exist_ok=True)
        if form == "comments.nl":
            path.write_text(
                Path(model_file(name, scale)).read_text().replace("\n", "\t#a name[1,2]\n")
            )
        else:
            nlio.write((NONLINEAR | LINEAR)[name](scale), path, binary=form == "binary.nl")
        for names in (".col", ".row"):
            path.with_suffix(names).unlink(missing_ok=True)
    return str(path)


def _pair(ours: float, theirs: float, unit: float = 1) -> list[str]:
    return [f"{unit * ours:.3g}", f"{unit * theirs:.3g}", f"{ours / theirs:.2f}"]


def derivatives(peers: Peers) -> Iterator[list[str]]:
    yield ["model", "round, ms", "peer", "ratio", "read and prepare, s", "peer", "ratio"]
    for name in NONLINEAR:
        for scale in (1, 10):
            path = model_file(name, scale)
            both = in_turn([[*PROBE, path], [*peers.timer, path]], peers.repeats)
            rounds, reads = (
                [t.reported(f"{key}_seconds") for t in both] for key in ("derivative", "read")
            )
            yield [f"{name} x{scale}", *_pair(rounds[0], rounds[1], 1000), *_pair(*reads)]


def _solve_commands(name: str, peers: Peers) -> list[list[str]]:
    """Ours on its default library, ours on the peer's library, and the peer."""
    path = Path(model_file(name, 10)).name
    (FOLDER / "ipopt.opt").write_text(_CAP)
    ours, library = [COINDRV, "ipopt", path], measure.ENVIRONMENT["IPOPT_LIBRARY"]
    return [ours, [*ours, f"ipopt_library={library}"], [*peers.solver, path, "-AMPL"]]


def solves(peers: Peers) -> Iterator[list[str]]:
    yield ["model", "peer, s", "same library, s", "ratio", "default, s", "ratio", "iterations"]
    for title, generators in (("first seven", FIRST), ("further five", models.FURTHER)):
        ratios = []
        for name in (generator.__name__ for generator in generators):
            best, same, peer = timings = in_turn(
                _solve_commands(name, peers), peers.repeats, FOLDER
            )
            counts = (
                re.findall(r"Number of Iterations\.*: (\d+)", t.outputs[0]) for t in timings[::-1]
            )
            ratios.append([same.seconds / peer.seconds, best.seconds / peer.seconds])
            figures = peer.seconds, same.seconds, ratios[-1][0], best.seconds, ratios[-1][1]
            yield [name, *(f"{f:.2f}" for f in figures), ", ".join(map("+".join, counts))]
        means = [f"{statistics.geometric_mean(side):.2f}" for side in zip(*ratios, strict=True)]
        yield [f"geometric mean, {title}", "", "", means[0], "", means[1], ""]


def memory(peers: Peers) -> Iterator[list[str]]:
    yield ["model", "peak MB", "peer", "ratio"]
    for name in NONLINEAR:
        yield [
            name,
            *_pair(*(peak_megabytes(c, FOLDER) for c in _solve_commands(name, peers)[::2])),
        ]


def served(peers: Peers) -> Iterator[list[str]]:
    yield ["call", "compared with", "through the server, ms", "peer", "ratio"]
    FOLDER.mkdir(parents=True, exist_ok=True)
    nlp, mip = str(FOLDER / "tiny.nl"), str(shutil.copy("examples/pipeline/trucks.mps", FOLDER))
    nlio.write(models.chained(0.001), nlp)
    bare, loop = [sys.executable, "-c", "pass"], [sys.executable, "-m", "benchmarks.loop", COINDRV]
    rows = [("ipopt", nlp, "the peer", [*peers.solver, nlp, "-AMPL"])] if peers.solver else []
    for solver, path in (("ipopt", nlp), ("cbc", mip), ("glpk", mip)):
        rows.append((solver, path, "a bare Python start", bare))
        rows.append(
            (solver, path, "no server", ["env", "COINDRV_SERVER=off", COINDRV, solver, path])
        )
    with measure.server(COINDRV):
        for solver, path, label, peer in rows:
            ours, theirs = in_turn([[COINDRV, solver, path], peer], 15)
            yield [f"tiny model, {solver}", label, *_pair(ours.seconds, theirs.seconds, 1000)]
        both = in_turn([loop, ["env", "COINDRV_SERVER=off", *loop]], 1)
        yield [
            "each of 200 solves from Pyomo",
            "no server",
            *_pair(both[0].reported("seconds"), both[1].reported("seconds"), 1000),
        ]


def readers(peers: Peers) -> Iterator[list[str]]:
    yield ["file", "peer", "read, s", "peer", "ratio"]
    for name in LINEAR:
        for form in (
            ["mps", "lp", "nl", "comments.nl", "binary.nl"] if peers.timer else ["mps", "lp"]
        ):
            label, peer = (
                ("ASL", peers.timer)
                if "nl" in form
                else ("HiGHS", [sys.executable, "-c", _HIGHS_READER])
            )
            path = model_file(name, 10, form)
            both = in_turn([[*PROBE, path], [*peer, path]], peers.repeats)
            yield [
                f"{name} x10, {form}",
                label,
                *_pair(*(t.reported("read_seconds") for t in both)),
            ]


def engines(peers: Peers) -> Iterator[list[str]]:
    yield ["model", "engine", "seconds", "own program", "ratio", "limit of 1.1 x + 0.3 s"]
    for name, scale in (("lp", 1), ("mip", 1), ("lp", 10)):
        path, result = model_file(name, scale, "mps"), str(FOLDER / "peer.txt")
        natives = {
            "cbc": [
                cbcbox.cbc_bin_path(),
                path,
                "-ratioGap",
                "1e-4",
                "-solve",
                "-writeSolution",
                result,
            ],
            "glpk": [
                "glpsol",
                "--freemps",
                path,
                "--mipgap",
                "1e-4",
                "--bestp",
                "--gomory",
                "--cover",
                "--clique",
                "-w",
                result,
            ],
            "scip": [sys.executable, "-c", _SCIP_READER, path],
        }
        for solver, native in natives.items():
            if shutil.which(native[0]) and (scale == 1 or solver == "cbc"):  # others take minutes
                ours, theirs = in_turn(
                    [[COINDRV, solver, path, "solvefinal=0", "optfile=0"], native], peers.repeats
                )
                yield [
                    f"{name} x{scale}",
                    solver,
                    *_pair(ours.seconds, theirs.seconds),
                    f"{1.1 * theirs.seconds + 0.3:.3g}",
                ]


def startup(peers: Peers) -> Iterator[list[str]]:
    yield ["call", "compared with", "ms", "peer", "ratio"]
    calls = [([flag], "sys") for flag in ("-v", "--help")]
    for solver in SOLVERS:
        model = {"ipopt": "examples/pipeline/blend.lp", "bonmin": "examples/plant.nl"}.get(
            solver, "examples/pipeline/trucks.mps"
        )
        calls.append(
            ([solver, model, "-o", str(FOLDER / "tiny.sol")], f"numpy, click, {_PACKAGES[solver]}")
        )
    FOLDER.mkdir(parents=True, exist_ok=True)
    for arguments, modules in calls:
        ours, theirs = in_turn(
            [[COINDRV, *arguments], [sys.executable, "-c", f"import {modules}"]],
            5 * peers.repeats,
        )
        yield [
            " ".join(arguments[:2]),
            f"import {modules}",
            *_pair(ours.seconds, theirs.seconds, 1000),
        ]


def scaling(peers: Peers) -> Iterator[list[str]]:
    yield ["model", "own time at x10, s", "at x1", "ratio", "own MB at x10", "at x1", "ratio"]
    for name, form in [
        *((name, "nl") for name in NONLINEAR),
        *(("lp", form) for form in ("nl", "mps", "lp")),
    ]:
        both = in_turn(
            [[*PROBE, model_file(name, scale, form)] for scale in (10, 1)], peers.repeats
        )
        times, sizes = ([t.reported(key) for t in both] for key in ("own_seconds", "own_megabytes"))
        yield [f"{name}, {form}", *_pair(*times), *_pair(*sizes)]


def batch(peers: Peers) -> Iterator[list[str]]:
    yield ["models", "batch -j 2, s", "shell loop", "ratio"]
    folder = FOLDER / "small"
    shutil.rmtree(folder, ignore_errors=True)
    (folder / "models").mkdir(parents=True)
    for number in range(500):
        shutil.copy("examples/pipeline/trucks.mps", folder / f"models/{number}.mps")
    together = [COINDRV, "batch", "models", "--solver", "glpk", "-j", "2", "--out", "results"]
    loop = ["sh", "-c", 'for model in models/*.mps; do "$0" glpk "$model"; done', COINDRV]
    ours, theirs = in_turn([together, loop], 1, folder)  # a second batch would only resume
    yield ["500 small MIPs", *_pair(ours.seconds, theirs.seconds)]


SECTIONS = {
    section.__name__: section
    for section in (derivatives, solves, memory, readers, engines, startup, served, scaling, batch)
}


@click.command()
@click.argument("sections", nargs=-1, type=click.Choice(list(SECTIONS)))
@click.option(
    "--peer", default="", help="An AMPL-protocol executable to compare whole solves with."
)
@click.option("--timer", default="", help="A program that times ASL's reading and derivatives.")
@click.option("--repeats", default=3, show_default=True)
def main(sections: tuple[str, ...], peer: str, timer: str, repeats: int) -> None:
    """The peer finds its Ipopt library in the variable IPOPT_LIBRARY, by default cyipopt's."""
    spec = importlib.util.find_spec("cyipopt")
    for library in (
        Path(spec.origin or "").parents[1].glob("cyipopt*.libs/libipopt*") if spec else ()
    ):
        measure.ENVIRONMENT.setdefault("IPOPT_LIBRARY", str(library))
    for package in ("coindrv", "nlio"):  # as pip does when it installs
        compileall.compile_dir(package, quiet=1)
    solver = [
        str(Path(word).resolve()) if Path(word).is_file() else word for word in shlex.split(peer)
    ]
    peers = Peers(solver, shlex.split(timer), repeats)
    for name in sections or SECTIONS:
        print(f"\n## {name}\n")
        if missing := {
            "derivatives": None if timer else "--timer",
            **dict.fromkeys(("solves", "memory"), None if peer else "--peer"),
        }.get(name):
            print(f"Left out: it needs {missing}.")
            continue
        for count, cells in enumerate(SECTIONS[name](peers)):
            print(f"| {' | '.join(cells)} |", flush=True)
            if count == 0:
                print(f"|{' --- |' * len(cells)}")


if __name__ == "__main__":
    main()
