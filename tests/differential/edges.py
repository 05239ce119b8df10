"""Models whose answers lie at the edge of a tolerance, each with a closed form."""

import itertools
import math
import random
from fractions import Fraction

import nlio
from tests.differential.draws import INF, Draw, written
from tests.support import write_nl


def _power(rng, low, high):
    return rng.randint(1, 9) * 10.0 ** rng.randint(low, high)


def _order(rng):
    sizes, counts = rng.sample(range(5, 40), 3), [rng.randint(0, 4) for _ in range(3)]
    return sizes, sum(size * count for size, count in zip(sizes, counts, strict=True))


def goal_met(rng):
    """Whole loads meet an order exactly, so no deviation is paid for."""
    sizes, order = _order(rng)
    columns = [(0, 6, True)] * 3 + [(0, INF, False)] * 2
    cost = [0, 0, 0, _power(rng, -4, 2), _power(rng, -4, 2)]
    return Draw(cost, [([*sizes, -1, 1], order, order)], columns, 0)


def break_even(rng):
    """What is bought beyond the order is lost: the terms of the objective cancel."""
    (sizes, order), price = _order(rng), _power(rng, -3, 1)
    columns = [(0, 6, True)] * 3 + [(0, order, False)]
    cost = [price * size for size in sizes] + [-price]
    return Draw(cost, [([*sizes, 0], order, INF)], columns, 0)


def exact_fit(rng):
    sizes, order = _order(rng)
    weight = _power(rng, -3, 0)

    def curve(x):
        return weight * (sum(size * v for size, v in zip(sizes, x, strict=True)) - order) ** 2

    return Draw([0] * 3, [([1, 1, 1], -INF, 15)], [(0, 6, True)] * 3, 0, curve)


def _culture(rng, trace):
    """Columns: growth, food, use and return of a cofactor, and its supply. Growth needs a trace."""
    appetite, use, food = rng.randint(2, 9), rng.randint(200, 600) / 100, rng.randint(5, 20)
    rows = [
        ([-appetite, 1, 0, 0, 0], 0, 0),
        ([-use, 0, 1, 0, 0], 0, 0),
        ([0, 0, -1, 1, 0], 0, 0),
        ([-trace, 0, 1, -1, 1], 0, 0),
    ]
    columns = [(0, 1000, False), (0, food, False), (0, 1000, False), (0, 1000, False)]
    return rows, columns, food / appetite


def trace_limit(rng):
    trace, share = _power(rng, -8, -6), rng.choice((0, 0.1, 0.35, 0.9, 2))
    rows, columns, most = _culture(rng, trace)
    columns.append((0, share * most * trace, False))
    return Draw([-1, 0, 0, 0, 0], rows, columns, -most * min(share, 1))


def trace_need(rng):
    trace, growth = _power(rng, -8, -6), rng.choice((0.02, 0.1, 0.5))
    rows, columns, _ = _culture(rng, trace)
    columns = [(growth, 1000, False), *columns[1:], (0, 1000, False)]
    return Draw([0, 0, 0, 0, 1e8], rows, columns, 1e8 * trace * growth)


def trace_switch(rng):
    """The supply has to be switched on, at a fee."""
    fee, (rows, columns, most) = rng.randint(1, 30) / 20, _culture(rng, _power(rng, -8, -6))
    rows = [([*weights, 0], *sides) for weights, *sides in rows] + [([0, 0, 0, 0, 1, -1], -INF, 0)]
    columns += [(0, 1000, False), (0, 1, True)]
    return Draw([-1, 0, 0, 0, 0, fee], rows, columns, min(fee - most, 0))


def tiny_product(rng):
    """min p x + q y with x y >= k is 2 sqrt(p q k)."""
    k, (p, q) = _power(rng, -13, -7), (_power(rng, 4, 5) for _ in "pq")
    rows = [([0, 0], k, INF, lambda x: x[0] * x[1])]
    return Draw([p, q], rows, [(0, 1, False)] * 2, 2 * math.sqrt(p * q * k))


def dissociation(rng):
    """The least h with h o = k and o = h + base, where the base is capped."""
    k, cap = _power(rng, -14, -11), _power(rng, -4, -3)
    least = 2 * k / (cap + math.sqrt(cap**2 + 4 * k))
    rows = [([0, 0, 0], k, k, lambda x: x[0] * x[1]), ([-1, 1, -1], 0, 0)]
    columns = [(0, 1, False), (0, 1, False), (0, cap, False)]
    return Draw([cap / k, 0, 0], rows, columns, least * cap / k)


def pipeline(rng):
    """The most gas through pipes in a row, with pressures in pascals."""
    frictions = [rng.randint(5, 70) * 1e8 for _ in range(rng.randint(1, 4))]
    low, high = rng.randint(15, 30) * 1e5, rng.randint(55, 85) * 1e5
    rows = [
        (
            [0] * (len(frictions) + 2),
            0,
            0,
            lambda x, k=k, c=c: x[k + 1] ** 2 - x[k + 2] ** 2 - c * x[0] ** 2,
        )
        for k, c in enumerate(frictions)
    ]
    columns = [(0, 500, False)] + [(low, high, False)] * (len(frictions) + 1)
    most = math.sqrt((high**2 - low**2) / sum(frictions))
    return Draw([-1] + [0] * (len(frictions) + 1), rows, columns, -most)


def depot(rng):
    """A customer who outweighs all the others gets the depot, at the tip of their cone."""
    places = rng.sample(list(itertools.product(range(-6, 7), repeat=2)), rng.randint(2, 3))
    weights = [rng.randint(1, 4) for _ in places[1:]]
    weights.insert(0, sum(weights) + Fraction(rng.randint(1, 4), 2))
    rows = [
        (
            [0] * (len(places) + 2),
            -INF,
            0,
            lambda x, k=k, a=a, b=b: (x[0] - a) ** 2 + (x[1] - b) ** 2 - x[k + 2] ** 2,
        )
        for k, (a, b) in enumerate(places)
    ]
    columns = [(-INF, INF, False)] * 2 + [(0, INF, False)] * len(places)
    answer = sum(w * math.dist(places[0], at) for w, at in zip(weights, places, strict=True))
    return Draw([0, 0, *weights], rows, columns, answer)


FAMILIES = [goal_met, break_even, exact_fit, trace_limit, trace_need, trace_switch]
FAMILIES += [tiny_product, dissociation, pipeline, depot]


def at_an_edge(seed):
    rng, family = random.Random(seed), FAMILIES[seed % len(FAMILIES)]
    drawn = written(f"{family.__name__} {seed}", family(rng), rng, in_other_units=False)
    return drawn, nlio.read(write_nl(drawn.model))
