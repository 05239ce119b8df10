"""Tiny and mid-sized models with known answers, and the dirt that programs leave in them."""

import math
import random

import numpy as np

import nlio
from benchmarks import dirt
from tests.differential.draws import FAMILIES, Draw, written
from tests.differential.exact import INFEASIBLE, UNBOUNDED
from tests.support import write_nl

INF = math.inf


def _line(width, entries):
    return [entries.get(j, 0) for j in range(width)]


def _planted(rng, lines):
    """Bounds and costs for these rows under which a sparse point is optimal."""
    width = len(lines[0])
    point = [rng.randint(1, 900) * (rng.random() < 0.3) for _ in range(width)]
    cost = [rng.randint(1, 50) * (not value and rng.random() < 0.5) for value in point]
    rows = []
    for line in lines:
        level = sum(weight * value for weight, value in zip(line, point, strict=True))
        price = rng.randint(-20, 20) * (rng.random() < 0.4)
        room = rng.randint(0, 40) * (level != 0 and not price)
        one_side = (level - room, INF) if price > 0 else (-INF, level + room)
        rows.append((line, *rng.choice([(level, level), one_side])))
        cost = [c + price * weight for c, weight in zip(cost, line, strict=True)]
    columns = [(0, rng.choice((INF, INF, value + 100)), False) for value in point]
    answer = sum(c * value for c, value in zip(cost, point, strict=True))
    return Draw(cost, rows, columns, answer), point


def _stocks(rng):
    """Goods that are made, kept with losses and sold over time, on one machine."""
    goods, periods = rng.randint(2, 4), rng.randint(6, 14)
    width, lines = 3 * goods * periods, []
    for t in range(periods):
        made = range(3 * goods * t, 3 * goods * (t + 1), 3)
        lines.append(_line(width, {j: rng.randint(1, 8) / 4 for j in made}))
        for j in made:
            kept = {j + 1 - 3 * goods: 0.875} if t else {}
            lines.append(_line(width, {j: 1, j + 1: -1, j + 2: -1} | kept))
    return lines


def _network(rng):
    """The balance of each node, over arcs with gains."""
    nodes = rng.randint(20, 45)
    arcs = [(k % nodes, (k + rng.randint(1, 6)) % nodes) for k in range(3 * nodes)]
    gains = [rng.choice((1, 1, 0.75, 2.5)) for _ in arcs]
    return [
        [
            gain * (head == node) - (tail == node)
            for (tail, head), gain in zip(arcs, gains, strict=True)
        ]
        for node in range(nodes)
    ]


def structured_lp(rng):
    return _planted(rng, rng.choice((_stocks, _network))(rng))[0]


def structured_qp(rng):
    """Squares that vanish at the planted point leave it optimal."""
    draw, point = _planted(rng, rng.choice((_stocks, _network))(rng))
    pairs = [(*rng.sample(range(len(point)), 2), rng.randint(1, 9) / 8) for _ in range(6)]

    def curve(x):
        return sum(w * (x[i] - x[j] - point[i] + point[j]) ** 2 for i, j, w in pairs)

    return draw._replace(curve=curve)


def lot_sizing(rng):
    """Wagner and Whitin's recursion: each order covers the demand up to the next one."""
    periods = rng.randint(6, 12)
    demand = [rng.randint(1, 90) * (rng.random() < 0.7) for _ in range(periods)]
    fee, holding, big = rng.randint(50, 400), rng.randint(1, 3), rng.choice((1000, 10**5))
    least = [0]
    for end in range(1, periods + 1):
        least.append(
            min(
                least[first]
                + fee * any(demand[first:end])
                + holding * sum(k * amount for k, amount in enumerate(demand[first:end]))
                for first in range(end)
            )
        )
    width, rows = 3 * periods, []
    for t, amount in enumerate(demand):
        kept = {3 * t - 2: 1} if t else {}
        rows.append((_line(width, {3 * t: 1, 3 * t + 1: -1} | kept), amount, amount))
        rows.append((_line(width, {3 * t: 1, 3 * t + 2: -big}), -INF, 0))
    columns = [(0, INF, False), (0, INF, False), (0, 1, True)] * periods
    return Draw([0, holding, fee] * periods, rows, columns, least[-1])


MID_SIZED = (structured_lp, structured_qp, lot_sizing)
CHANGES_THE_ANSWER = {INFEASIBLE: dirt.penalty_slacks, UNBOUNDED: dirt.stand_in_bounds}


def with_dirt(seed):
    """The case, and its model with one kind of dirt or with several."""
    rng, generator = random.Random(seed), np.random.default_rng(seed)
    family = rng.choice(MID_SIZED if seed % 2 else FAMILIES)
    drawn = written(f"{family.__name__} {seed}", family(rng), rng, in_other_units=False)
    model = clean = nlio.read(write_nl(drawn.model))
    kinds = [kind for kind in dirt.KINDS if kind is not CHANGES_THE_ANSWER.get(drawn.answer)]
    chosen = rng.sample(kinds, rng.choice((1, 1, 2, 4)))
    for kind in chosen:
        model = kind(model, generator)
    answer = drawn.answer
    if not isinstance(answer, str):
        answer += model.objective.constant - clean.objective.constant
    name = f"{drawn.name} with {', '.join(kind.__name__ for kind in chosen)}"
    return drawn._replace(name=name, answer=answer), model
