"""python -m benchmarks.lp_methods [FILE ...]: `auto` beside each of HiGHS's methods on large LPs.

Times are those of whole processes. A plain method is stopped at the best plain time so far, or at
twice ours, so a ratio is never below 0.5. Integers are relaxed.
"""

from __future__ import annotations

import argparse
import contextlib
import math
import re
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np

import nlio
from benchmarks.large_lps import CONFIRM, KINDS
from benchmarks.measure import COINDRV, ENVIRONMENT, Command, peak_megabytes

_PLAIN = """
import sys, highspy
highs = highspy.Highs()
highs.readModel(sys.argv[1])
for name, value in {"threads": 1, "solve_relaxation": True, **eval(sys.argv[2])}.items():
    highs.setOptionValue(name, value)
highs.run()
print("Status     " + highs.modelStatusToString(highs.getModelStatus()).lower())
"""
METHODS = {
    "dual simplex": {"solver": "simplex"},
    "HiPO": {"solver": "hipo"},
    "IPX": {"solver": "ipx"},
    "primal simplex": {"solver": "simplex", "simplex_strategy": 4},
}


def _timed(command: Command, limit: float) -> tuple[float, str]:
    """The seconds to an optimum, infinite beyond the limit, and the output."""
    started = time.perf_counter()
    with contextlib.suppress(subprocess.TimeoutExpired):
        done = subprocess.run(
            command, env=ENVIRONMENT, capture_output=True, text=True, timeout=limit
        )
        if "Status     optimal" in done.stdout:
            return time.perf_counter() - started, done.stdout
    return math.inf, ""


def _generated(folder: Path, asked: argparse.Namespace) -> Iterator[Path]:
    for size in asked.sizes:
        for kind in CONFIRM if asked.confirm else KINDS:
            path = folder / f"{kind.__name__}_x{size:g}.mps"
            nlio.write(kind(size, np.random.default_rng(asked.seed)), str(path))
            yield path


def _compare(path: Path, folder: Path, asked: argparse.Namespace) -> list[float]:
    """Prints a line, and gives the ratio for each count of threads."""
    ours = [COINDRV, str(path), "relax=1", "-o", str(folder / "result.sol")]
    ours += [] if asked.repeatable else [f"reslim={asked.limit}"]
    runs = [_timed([*ours, f"threads={count}"], asked.limit) for count in asked.threads]
    found = re.search(r"(?m)^(.*): Optimal, after", runs[0][1])
    chosen = found[1] if found else "dual simplex"
    best, winner = min(2 * runs[0][0], asked.limit), "none"
    plain = {
        name: [sys.executable, "-c", _PLAIN, str(path), repr(o)] for name, o in METHODS.items()
    }
    for name in sorted(METHODS, key=lambda name: name != chosen):
        if (seconds := _timed(plain[name], best)[0]) < best:
            best, winner = seconds, name
    ratios = [seconds / best for seconds, _ in runs]
    cells = [f"{run[0]:6.1f} s {ratio:4.2f}" for run, ratio in zip(runs, ratios, strict=True)]
    if asked.memory and runs[0][0] < math.inf and winner in plain:
        peaks = [peak_megabytes(command, folder) for command in (ours, plain[winner])]
        cells.append(f"memory {peaks[0] / peaks[1]:.2f}")
    print(f"{path.name:26} {winner:14} {best:6.1f} s | {chosen:14}", *cells, flush=True)
    return ratios


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("files", nargs="*", type=Path)
    parser.add_argument("--sizes", nargs="*", type=float, default=[1, 3])
    parser.add_argument("--threads", nargs="+", type=int, default=[1, 2])
    parser.add_argument("--seed", type=int, default=1, help="the rule was fitted with 0")
    parser.add_argument("--limit", type=float, default=90, help="seconds for a run")
    parser.add_argument("--memory", action="store_true", help="beside the best plain method")
    parser.add_argument("--repeatable", action="store_true", help="give auto no time limit")
    parser.add_argument("--confirm", action="store_true", help="the kinds that no tuning sees")
    asked = parser.parse_args()
    print(f"{'model':26} {'best plain method':23} | auto: method, and for threads {asked.threads}")
    with tempfile.TemporaryDirectory() as name:
        generated = list(_generated(folder := Path(name), asked))
        ratios = [_compare(path.resolve(), folder, asked) for path in [*generated, *asked.files]]
    for count, column in zip(asked.threads, zip(*ratios, strict=True), strict=True):
        solved = [ratio for ratio in column if ratio < math.inf]
        print(
            f"threads={count}: geometric mean {statistics.geometric_mean(solved):.2f}, "
            f"worst {max(solved):.2f}, unsolved {len(column) - len(solved)}"
        )


if __name__ == "__main__":
    main()
