"""python -m benchmarks.hard_mips FILE ...: the points of `auto` and of plain HiGHS at a time limit.

A distance is |value - best| / max(|value|, |best|), and 1 without a point. The best value is the
better of the two, or that of a line `NAME VALUE` in the file --best.
"""

from __future__ import annotations

import argparse
import json
import math
import statistics
import sys
from pathlib import Path

from benchmarks.measure import COINDRV, in_turn

_PLAIN = """
import json, sys, highspy
highs = highspy.Highs()
highs.readModel(sys.argv[1])
highs.setOptionValue("threads", 1)
highs.setOptionValue("time_limit", float(sys.argv[2]))
highs.run()
sense = int(highs.getObjectiveSense()[1])
print(json.dumps({"value": sense * highs.getObjectiveValue(), "sense": sense}))
"""


def _distance(value: float, best: float) -> float:
    if value == math.inf:
        return 1.0
    return 0.0 if value == best else min((value - best) / max(abs(value), abs(best)), 1.0)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("files", nargs="+", type=Path)
    parser.add_argument("--seconds", default="30")
    parser.add_argument("--best", type=Path)
    asked = parser.parse_args()
    known = dict(map(str.split, asked.best.read_text().splitlines())) if asked.best else {}
    distances = []
    for path in asked.files:
        ours = [COINDRV, str(path), f"reslim={asked.seconds}", "wantsol=0", "--json", "-"]
        plain = [sys.executable, "-c", _PLAIN, str(path), asked.seconds]
        mine, theirs = in_turn([ours, plain], 1)
        sense, objective = theirs.reported("sense"), json.loads(mine.outputs[0])["objective"]
        values = math.inf if objective is None else sense * objective, theirs.reported("value")
        name = path.name.partition(".")[0]
        best = min(*values, sense * float(known[name]) if name in known else math.inf)
        distances.append([_distance(value, best) for value in values])
        print(
            f"{name:22} auto {sense * values[0]:<16.9g} HiGHS {sense * values[1]:.9g}", flush=True
        )
    means = [statistics.mean(column) for column in zip(*distances, strict=True)]
    print(f"mean distance: auto {means[0]:.3f}, HiGHS {means[1]:.3f}")


if __name__ == "__main__":
    main()
