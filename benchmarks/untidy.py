"""python -m benchmarks.untidy MANIFEST MODEL ...: linear models with dirt, beside plain engines."""

from __future__ import annotations

import subprocess
import sys
import tempfile
import zlib
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import click
import numpy as np

import coindrv
import nlio
from benchmarks import dirt, plain
from coindrv.analysis.features import model_type
from coindrv.batch.reference import RIGHT, WRONG, Known, References, verdict
from coindrv.engines.table import SOLVERS, preload
from nlio.model import Model

KINDS = {kind.__name__: kind for kind in dirt.KINDS}
BEHIND = "behind"  # the plain engine reaches the reference, and coindrv does not
_GRACE = 5  # seconds beyond its limit, after which a plain engine is killed


class Run(NamedTuple):
    path: Path
    known: Known
    kind: str
    engine: str


def _plain_row(model: Model, engine: str, seconds: float) -> dict[str, Any]:
    """The file has no objective constant and no sense, since readers differ on both."""
    goal = model.objective
    costs = goal._replace(maximize=False, coefficients=model.sense * goal.coefficients, constant=0)
    with tempfile.TemporaryDirectory() as folder:
        path = f"{folder}/model.mps"
        nlio.write(model.changed(objectives=(costs,), col_names=None, row_names=None), path)
        command = [sys.executable, "-m", plain.__name__, engine, path, str(seconds)]
        try:
            output = subprocess.run(
                command, capture_output=True, text=True, timeout=seconds + _GRACE, check=True
            ).stdout
        except subprocess.SubprocessError:
            return {"status": plain.UNSOLVED}
    if (said := output.split()[-1]) in (plain.INFEASIBLE, plain.UNSOLVED):
        return {"status": said}
    return {"status": "optimal", "objective": model.sense * float(said) + goal.constant}


def _compare(run: Run, seconds: float, seed: int) -> tuple[str, str]:
    """The verdict, and coindrv's words. The plain engine is asked only after a miss."""
    preload(SOLVERS[run.engine])
    clean, known = nlio.read(run.path), run.known
    random = np.random.default_rng([seed, zlib.crc32(run.path.name.encode())])
    model = KINDS[run.kind](clean, random)
    offset = model.objective.constant - clean.objective.constant
    facts = {"type": model_type(model), "sense": "max" if model.objective.maximize else "min"}

    def judged(row: dict[str, Any]) -> str:
        """With the offset or without, whichever leaves the reference more of its digits."""
        if known.objective is None:
            return verdict(row | facts, known)
        if abs(known.objective + offset) >= abs(known.objective):
            return verdict(row | facts, known._replace(objective=known.objective + offset))
        values = {key: row[key] - offset for key in ("objective", "bound") if row.get(key)}
        return verdict(row | values | facts, known)

    try:
        result = coindrv.solve(model, run.engine, {"reslim": seconds})
        row = {"status": result.status, "objective": result.objective, "bound": result.bound}
        words = "; ".join([result.message, *result.notes])
    except coindrv.Refusal as refusal:
        row, words = {"status": "refused"}, str(refusal)
    ours = judged(row)
    if ours != RIGHT and judged(_plain_row(model, run.engine, seconds)) == RIGHT:
        return (WRONG if ours == WRONG else BEHIND), f"{words}; the plain engine is right"
    return ours, words


@click.command()
@click.argument("manifest")
@click.argument("paths", nargs=-1, type=click.Path(exists=True, path_type=Path))
@click.option("--engine", "engines", multiple=True, type=click.Choice(list(plain.ENGINES)))
@click.option("--dirt", "kinds", multiple=True, type=click.Choice(list(KINDS)))
@click.option("--seconds", default=10.0, show_default=True, help="The limit of each run.")
@click.option("--seed", default=0, show_default=True)
@click.option("-j", "--jobs", default=1, show_default=True)
def main(
    manifest: str,
    paths: tuple[Path, ...],
    engines: tuple[str, ...],
    kinds: tuple[str, ...],
    seconds: float,
    seed: int,
    jobs: int,
) -> None:
    """Fails if an answer is wrong, or if a plain engine solves what coindrv does not."""
    references, engines = References(manifest), engines or tuple(plain.ENGINES)
    files = [file for path in paths for file in (sorted(path.glob("*")) or [path])]
    runs = [
        Run(file, known, kind, engine)
        for kind in kinds or KINDS
        for file in files
        if (known := references.of(str(file)))
        # Penalty slacks make any model feasible.
        and (known.objective is not None or KINDS[kind] is not dirt.penalty_slacks)
        for engine in engines
    ]
    counts = Counter[tuple[str, str, str]]()
    with ProcessPoolExecutor(jobs) as pool:
        found = pool.map(partial(_compare, seconds=seconds, seed=seed), runs)
        for run, (word, why) in zip(runs, found, strict=True):
            counts.update([(run.kind, run.engine, word), (run.kind, run.engine, "runs")])
            if word != RIGHT:
                print(f"{word}: {run.path.name}, {run.kind}: {why}", flush=True)
    print(f"\nSolved; behind the plain engine; wrong\n\n| dirt | models | {' | '.join(engines)} |")
    print(f"|{' --- |' * (2 + len(engines))}")
    for kind in kinds or KINDS:
        cells = [
            "; ".join(str(counts[kind, engine, word]) for word in (RIGHT, BEHIND, WRONG))
            for engine in engines
        ]
        print(f"| {kind} | {counts[kind, engines[0], 'runs']} | {' | '.join(cells)} |")
    sys.exit(any(word in (BEHIND, WRONG) for _, _, word in counts))


if __name__ == "__main__":
    main()
