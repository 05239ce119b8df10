"""The driver's own work on one model, timed from inside: python -m benchmarks.probe MODEL."""

from __future__ import annotations

import json
import sys
import time
from pathlib import Path

import numpy as np

import nlio
import nlio.lp.read
import nlio.mps.read
import nlio.nl.binary
import nlio.nl.read
from coindrv.analysis.units import units_for
from coindrv.contract.check import Tolerances
from coindrv.derivatives import Derivatives
from coindrv.verify.certificates import is_shown_convex
from coindrv.verify.point import check_point
from nlio.sol import sol_text


def _megabytes() -> float:
    """The peak so far. That of getrusage would include the peak of the parent."""
    return int(Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0]) / 1000


def probe(path: str) -> dict[str, float]:
    """The keys that aslcheck prints, and the total of all that a run spends outside its engine."""
    memory, started = _megabytes(), time.perf_counter()
    model = nlio.read(path)
    derivatives = Derivatives(model.normal) if model.normal.num_atoms else None
    _ = derivatives and derivatives.hessian_pattern
    figures = {"read_seconds": time.perf_counter() - started}
    start = np.full(model.num_cols, 0.5) if model.start is None else model.start
    units_for(model)
    is_shown_convex(model)
    check_point(model, start, Tolerances())
    sol_text(nlio.Solution("", model.num_rows, model.num_cols, None, start))
    figures["own_seconds"] = time.perf_counter() - started
    rounds, multipliers = [], np.ones(model.num_rows + 1)
    for step in range(1, 11) if derivatives else ():
        assert derivatives
        point, started = start + 1e-6 * step, time.perf_counter()
        derivatives.hessian(point, multipliers)  # with the values and the Jacobian on the way
        rounds.append(time.perf_counter() - started)
    figures["derivative_seconds"] = min(rounds, default=0.0)
    figures["own_seconds"] += figures["derivative_seconds"]
    return figures | {"own_megabytes": _megabytes() - memory}


if __name__ == "__main__":
    print(json.dumps(probe(sys.argv[1])))
