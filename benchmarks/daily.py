"""The daily job: a rolling week with and without yesterday's plan, and an LP from SciPy.

python -m benchmarks.daily week FLEETS...
python -m benchmarks.daily arrays
"""

from __future__ import annotations

import json
import statistics
import sys
import tempfile
from pathlib import Path

import click

import nlio
from benchmarks.measure import COINDRV, in_turn
from benchmarks.named_models import commitment

_DAYS, _HOURS = 7, 24
# A transport problem of a million nonzeros. Each side prints its seconds, its import included.
_ARRAYS = """
import json, time, numpy as np, scipy.sparse as sp
m, n, random = 500, 1000, np.random.default_rng(0)
A = sp.vstack([sp.kron(sp.eye(m), np.ones((1, n))), sp.kron(np.ones((1, m)), sp.eye(n))]).tocsr()
c, need = random.uniform(1, 100, m * n), random.uniform(5, 15, n)
low = np.append(np.full(m, -np.inf), need)
high = np.append(np.full(m, 1.2 * need.sum() / m), np.full(n, np.inf))
began = time.perf_counter()
{}
print(json.dumps(dict(seconds=time.perf_counter() - began, objective=objective)))
"""
_OURS = """
import coindrv, nlio
objective = coindrv.solve(nlio.Model.from_arrays(c, A, low, high)).objective
"""
_HIGHSPY = """
import highspy
h, none = highspy.Highs(), np.zeros(0, np.int32)
h.setOptionValue("output_flag", False)
h.addCols(len(c), c, 0 * c, np.full(len(c), np.inf), 0, none, none, np.zeros(0))
h.addRows(m + n, low, high, A.nnz, A.indptr, A.indices, A.data)
h.run()
x, objective = np.array(h.getSolution().col_value), h.getObjectiveValue()
"""


@click.group()
def main() -> None:
    pass


@main.command()
@click.argument("fleets", nargs=-1, type=int)
@click.option("--units", default=60, show_default=True)
@click.option("--solver", default="auto", show_default=True)
@click.option("--option", "options", multiple=True, help="Such as reslim=60.")
def week(fleets: tuple[int, ...], units: int, solver: str, options: tuple[str, ...]) -> None:
    """Seconds to a gap of 1%, cold and from the plan of the day before."""
    ratios = []
    with tempfile.TemporaryDirectory() as name:
        for fleet, day in ((fleet, day) for fleet in fleets for day in range(_DAYS)):
            nlio.write(commitment(fleet, day, units, _HOURS), f"{name}/day.mps")
            cold = [COINDRV, solver, "day.mps", "optcr=0.01", *options, "-q", "--json"]
            warm = [*cold, "warm.json", "--start", f"{day - 1}.json"]
            times = in_turn([[*cold, f"{day}.json"], warm][: 1 + (day > 0)], 1, Path(name))
            if day:
                ratios.append(times[1].seconds / times[0].seconds)
                outcome = json.loads(Path(name, "warm.json").read_text())["start"]["outcome"]
                seconds = f"cold {times[0].seconds:.2f} s, warm {times[1].seconds:.2f} s"
                print(f"fleet {fleet}, day {day}: {seconds}, {outcome}", flush=True)
    print(f"Warm over cold: {statistics.geometric_mean(ratios):.2f}, at worst {max(ratios):.2f}.")


@main.command()
def arrays() -> None:
    """From a SciPy matrix to the result, beside highspy."""
    ours, theirs = in_turn(
        [[sys.executable, "-c", _ARRAYS.format(s)] for s in (_OURS, _HIGHSPY)], 9
    )
    for name, timing in (("coindrv", ours), ("highspy", theirs)):
        print(f"{name}: {timing.reported('seconds'):.2f} s for {timing.reported('objective'):.8g}")


if __name__ == "__main__":
    main()
