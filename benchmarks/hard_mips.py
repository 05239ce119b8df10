"""python -m benchmarks.hard_mips FILE ...: `auto` beside plain HiGHS on as many cores.

The primal gap is |value - best| / max(|value|, |best|), and 1 without a point. The best value is
the better of the two runs', or that of the manifest. The primal integral is the mean of that gap
over the time limit. Times are those of whole processes.
"""

from __future__ import annotations

import argparse
import contextlib
import csv
import json
import math
import os
import statistics
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import NamedTuple

import psutil

from benchmarks.measure import ENVIRONMENT

# Each prints its points' times and values as a minimisation, and whether it has a proof.
_OURS = """
import json, sys, time
began, (path, seconds, solver, *words) = time.monotonic(), sys.argv[1:]
import coindrv.api
options = dict(word.split("=") for word in words)
ready = time.monotonic() - began
result = coindrv.solve(path, solver, {"reslim": float(seconds) - ready} | options)
sense, last = result.model.sense, result.objective
points = [(ready + e[0], sense * e[2]) for e in result.history if e[1] == "incumbent"]
points = [p for p in points if last is not None and p[1] >= sense * last]
points += [] if last is None else [(ready + result.seconds, sense * last)]
print(json.dumps([points, result.status == "optimal", sense, result.point_source or ""]))
"""
_PLAIN = """
import json, sys, time
began, (path, seconds, threads) = time.monotonic(), sys.argv[1:]
import highspy
highs, points = highspy.Highs(), []
highs.readModel(path)
sense = int(highs.getObjectiveSense()[1])
highs.setOptionValue("threads", int(threads))
highs.setOptionValue("parallel", "on" if int(threads) > 1 else "choose")
highs.setOptionValue("time_limit", float(seconds) - (time.monotonic() - began))
highs.cbMipImprovingSolution += lambda event: points.append(
    (time.monotonic() - began, sense * event.data_out.objective_function_value))
highs.run()
if highs.getInfo().primal_solution_status == 2:
    points.append((time.monotonic() - began, sense * highs.getObjectiveValue()))
print(json.dumps([points, highs.getModelStatus().name == "kOptimal", sense, ""]))
"""
_GRACE = 1.0  # seconds past the limit, after which a point no longer counts
_BEHIND = 0.02
_SECONDS_BETWEEN_LOOKS = 0.25


class Run(NamedTuple):
    points: list[tuple[float, float]]
    is_proven: bool
    sense: float
    source: str
    seconds: float
    megabytes: float  # at the peak, with shared pages counted once

    @property
    def value(self) -> float:
        return min((value for _, value in self.points), default=math.inf)


def _gap(value: float, best: float) -> float:
    if value == math.inf:
        return 1.0
    return 0.0 if value == best else min((value - best) / max(abs(value), abs(best)), 1.0)


def _integral(run: Run, best: float, limit: float) -> float:
    total, since, gap = 0.0, 0.0, 1.0
    for seconds, value in sorted(run.points):
        total, since = total + gap * (min(seconds, limit) - since), min(seconds, limit)
        gap = min(gap, _gap(value, best))
    return (total + gap * (limit - since)) / limit


def _megabytes(process: psutil.Process) -> float:
    total = 0
    with contextlib.suppress(psutil.Error):
        for member in (process, *process.children(recursive=True)):
            total += member.memory_full_info().pss
    return total / 1e6


def _run(program: str, arguments: list[object], cores: list[int], weighs: bool) -> Run:
    command = ["taskset", "-c", ",".join(map(str, cores)), sys.executable, "-c", program]
    began, peak = time.perf_counter(), 0.0
    with psutil.Popen(
        [*command, *map(str, arguments)], stdout=subprocess.PIPE, env=ENVIRONMENT
    ) as process:
        while True:
            with contextlib.suppress(subprocess.TimeoutExpired):
                output = process.communicate(timeout=_SECONDS_BETWEEN_LOOKS)[0]
                break
            peak = max(peak, _megabytes(process) if weighs else 0)
    points, is_proven, sense, source = json.loads(output.splitlines()[-1])
    points = [point for point in points if point[0] <= float(str(arguments[1])) + _GRACE]
    return Run(points, is_proven, sense, source, time.perf_counter() - began, peak)


def _pair(path: Path, asked: argparse.Namespace) -> list[Run]:
    """Side by side, where each can have cores of its own."""
    cores, count = sorted(os.sched_getaffinity(0)), asked.cores
    is_side_by_side = len(cores) >= 2 * count
    calls = [
        (_OURS, [path, asked.seconds, asked.solver, *asked.option], cores[:count]),
        (_PLAIN, [path, asked.seconds, count], cores[count * is_side_by_side :][:count]),
    ]
    with ThreadPoolExecutor(1 + is_side_by_side) as pool:
        return list(pool.map(lambda call: _run(call[0], call[1], call[2], asked.memory), calls))


def _cell(run: Run, best: float) -> str:
    """A star marks a proof."""
    memory = f"{run.megabytes:5.0f} MB" if run.megabytes else ""
    return f"{100 * _gap(run.value, best):6.2f}% {run.seconds:5.1f} s{' *'[run.is_proven]}{memory}"


def _report(pairs: list[list[Run]], bests: list[float], limit: float) -> None:
    for name, measure in (
        ("primal gap", lambda run, best: _gap(run.value, best)),
        ("primal integral", lambda run, best: _integral(run, best, limit)),
    ):
        ours, plain = (
            statistics.mean(map(measure, runs, bests)) for runs in zip(*pairs, strict=True)
        )
        print(f"mean {name}: ours {100 * ours:.1f}%, HiGHS {100 * plain:.1f}%")
    leads = [
        _gap(b.value, best) - _gap(a.value, best) for (a, b), best in zip(pairs, bests, strict=True)
    ]
    behind, ahead = sum(lead < -_BEHIND for lead in leads), sum(lead > _BEHIND for lead in leads)
    print(f"of {len(pairs)} models, over two points behind on {behind} and ahead on {ahead}")
    print(
        "proofs: ours {}, HiGHS {}".format(
            *(sum(r.is_proven for r in runs) for runs in zip(*pairs, strict=True))
        )
    )
    if ratios := [(a.seconds + 1) / (b.seconds + 1) for a, b in pairs if b.is_proven]:
        print(
            f"time where HiGHS has a proof, shifted by 1 s: {statistics.geometric_mean(ratios):.2f}"
        )
    if ratios := [a.megabytes / b.megabytes for a, b in pairs if a.megabytes and b.megabytes]:
        print(f"peak memory: median {statistics.median(ratios):.1f}, worst {max(ratios):.1f}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("files", nargs="*", type=Path)
    parser.add_argument(
        "--manifest", type=Path, help="a CSV with the columns file, part, objective"
    )
    parser.add_argument("--part", help="take the manifest's files of this part")
    parser.add_argument("--seconds", type=float, default=20, help="inf is no limit")
    parser.add_argument("--cores", type=int, default=1)
    parser.add_argument("--solver", default="auto")
    parser.add_argument("--option", action="append", default=[], help="name=value")
    parser.add_argument("--memory", action="store_true", help="this takes a little from the runs")
    asked = parser.parse_args()
    rows = list(csv.DictReader(asked.manifest.read_text().splitlines())) if asked.manifest else []
    known = {row["file"]: float(row["objective"]) for row in rows}
    files = asked.files + [
        asked.manifest.parent / r["file"] for r in rows if r["part"] == asked.part
    ]
    pairs, bests = list[list[Run]](), list[float]()
    for path in files:
        pairs.append(pair := _pair(path, asked))
        listed = pair[0].sense * known[path.name] if path.name in known else math.inf
        bests.append(best := min(listed, *(run.value for run in pair)))
        cells = (_cell(run, best) for run in pair)
        print(
            f"{path.name.partition('.')[0][:24]:24}", *cells, pair[0].source, sep=" | ", flush=True
        )
    _report(pairs, bests, asked.seconds)


if __name__ == "__main__":
    main()
