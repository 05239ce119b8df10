"""abs, min and max of unbounded arguments, against an enumeration of their pieces."""

import itertools
import math
import os
import random

import pytest

from tests.differential.exact import UNBOUNDED, minimum
from tests.support import nl_text, solve, write

COUNT = int(os.environ.get("KINKS", 24))
OPERATORS = {"abs": "o15", "min": "o11;2", "max": "o12;2"}


def drawn(seed):
    """The .nl text of min c x + sum w kink(x), over y >= 0, perhaps z >= 0, and a small integer."""
    rng = random.Random(seed)
    width = rng.randint(2, 3)
    columns = [(0, math.inf, False)] * (width - 1) + [(rng.choice((0, -2)), 4, True)]

    def line():
        return [rng.choice((-3, -2, -1, 1, 2, 3)) for _ in range(width)]

    kinks = [(rng.choice(list(OPERATORS)), rng.choice((-1, -1, 1, 2))) for _ in range(seed % 2 + 1)]
    operands = [(line(), line()) for _ in kinks]
    pieces = [
        (a, [-v for v in a] if name == "abs" else b)
        for (name, _), (a, b) in zip(kinks, operands, strict=True)
    ]
    cost = [rng.randint(2, 4 * len(kinks)) for _ in range(width - 1)] + [rng.randint(-3, 3)]
    values = []
    for sides in itertools.product((0, 1), repeat=len(kinks)):
        total, rows = cost, []
        for (name, weight), pair, side in zip(kinks, pieces, sides, strict=True):
            lead = [p - q for p, q in zip(pair[side], pair[1 - side], strict=True)]
            rows.append((lead, -math.inf, 0) if name == "min" else (lead, 0, math.inf))
            total = [c + weight * p for c, p in zip(total, pair[side], strict=True)]
        values.append(minimum(total, rows, columns))
    answer = UNBOUNDED if UNBOUNDED in values else min(v for v in values if not isinstance(v, str))

    def tree(weights):
        return "o0;" * (width - 1) + ";".join(f"o2;n{w};v{j}" for j, w in enumerate(weights))

    terms = [
        f"o2;n{weight};{OPERATORS[name]};" + ";".join(map(tree, pair[: 1 if name == "abs" else 2]))
        for (name, weight), pair in zip(kinks, pieces, strict=True)
    ]
    bounds = ";".join(f"0 {low} {high}" if whole else "2 0" for low, high, whole in columns)
    gradient = ";".join(f"{j} {c}" for j, c in enumerate(cost))
    body = f"O0 0;{'o0;' * (len(terms) - 1)}{';'.join(terms)};b;{bounds};G0 {width};{gradient}"
    text = nl_text(body, width, entries=(0, width))
    return text.replace(" 0 0 0 0 0\n 0 ", " 0 0 1 0 0\n 0 "), answer


@pytest.mark.parametrize("seed", range(COUNT))
def test_scip_finds_the_least_of_the_pieces(seed):
    text, answer = drawn(seed)
    result = solve(write("m.nl", text), "scip", verify="no", reslim=5)
    assert result.model.integer[-1]
    if answer == UNBOUNDED:
        assert result.status in ("unbounded", "feasible") and result.bound is None
    else:
        assert (result.status, result.objective) == (
            "optimal",
            pytest.approx(float(answer), abs=1e-4),
        )
