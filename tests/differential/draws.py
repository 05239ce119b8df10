"""Tiny models with exactly known answers, and the same models in other units."""

import itertools
import math
import random
from fractions import Fraction
from typing import NamedTuple

import pyomo.environ as pyo

from tests.differential.exact import INFEASIBLE, UNBOUNDED, minimum

INF = math.inf


class Draw(NamedTuple):
    """Minimise cost . x + curve(x). A row is (weights, lower, upper), and may end in a curve."""

    cost: list
    rows: list
    columns: list  # (lower, upper, is integer)
    answer: object
    curve: object = None


def _linear(cost, rows, columns):
    return Draw(cost, rows, columns, minimum(cost, rows, columns))


def _nonzero(rng, top=9):
    return rng.choice((-1, 1)) * rng.randint(1, top)


def _random_rows(rng, columns):
    """Most of them hold at one point of the box, so that most models are feasible."""
    point, rows = [rng.randint(max(low, -5), min(high, 9)) for low, high, _ in columns], []
    for _ in range(rng.randint(1, 4)):
        weights = [_nonzero(rng) * (rng.random() < 0.8) for _ in columns]
        weights[rng.randrange(len(columns))] = _nonzero(rng)
        value, slack = sum(w * v for w, v in zip(weights, point, strict=True)), rng.randint(-2, 12)
        sides = [(-INF, value + slack), (value - slack, INF)] * 3 + [(value, value)]
        rows.append((weights, *rng.choice(sides)))
    return rows


def _continuous(rng):
    return *rng.choice([(0, INF), (0, INF), (-INF, INF), (0, rng.randint(2, 30)), (-7, 7)]), False


def lp(rng):
    columns = [_continuous(rng) for _ in range(rng.randint(2, 3))]
    return _linear([_nonzero(rng) for _ in columns], _random_rows(rng, columns), columns)


def mip(rng):
    columns = [(rng.choice((0, 0, -2)), rng.choice((1, 4, 6)), True) for _ in range(2)]
    columns += [_continuous(rng) for _ in range(rng.randint(0, 2))]
    return _linear([_nonzero(rng) for _ in columns], _random_rows(rng, columns), columns)


def _big(rng):
    return 10 ** rng.randint(3, 9)


def fixed_charge(rng):
    """Two plants that cost something to open, and a dear way around them."""
    big, whole = _big(rng), rng.random() < 0.25
    flow = (0, 9, True) if whole else (0, INF, False)
    columns = [(0, 1, True), (0, 1, True), flow, flow, (0, INF, False)]
    rows = [([0, 0, 1, 1, 1], rng.randint(1, 9), INF)]
    rows += [([-big, 0, 1, 0, 0], -INF, 0), ([0, -big, 0, 1, 0], -INF, 0)]
    cost = [rng.randint(20, 120), rng.randint(20, 120), rng.randint(1, 9), rng.randint(1, 40)]
    return _linear([*cost, rng.randint(30, 500)], rows, columns)


def sequence(rng):
    """Jobs on one machine: a binary for each pair says which goes first."""
    big, count = _big(rng), rng.randint(2, 3)
    lengths = [Fraction(rng.randint(1, 20), 4) for _ in range(count)]
    pairs, rows = list(itertools.combinations(range(count), 2)), []
    for k, (i, j) in enumerate(pairs):
        weights = [(m == i) - (m == j) for m in range(count)]
        weights += [big * (m == k) for m in range(len(pairs))]
        rows += [(weights, -INF, big - lengths[i]), ([-w for w in weights], -INF, -lengths[j])]
    columns = [(0, rng.choice((INF, INF, 2, 20)), False)] * count + [(0, 1, True)] * len(pairs)
    return _linear([rng.randint(1, 5) for _ in lengths] + [0] * len(pairs), rows, columns)


def budget(rng):
    """The best set of projects overspends by next to nothing."""
    size = 10 ** rng.randint(3, 6)
    prices = [rng.randint(1, 5) * size + rng.randint(0, 3) for _ in range(4)]
    rows = [(prices, -INF, sum(prices[:2]) - rng.randint(0, 3))]
    cost = [-rng.randint(8, 12), -rng.randint(8, 12), -rng.randint(1, 6), -rng.randint(1, 6)]
    return _linear(cost, rows, [(0, 1, True)] * 4)


def wedge(rng):
    """Between y >= x + 1 and a slightly flatter line, which meet at x = tip."""
    slope, tip = rng.randint(3, 30), rng.randint(5, 60)
    rows = [([-1, 1], 1, INF), ([1 - slope, slope], -INF, tip + slope)]
    return Draw([-1, -1], rows, [(0, 1000, True)] * 2, -2 * tip - 1)


def _convex_term(rng, at):
    """A convex function of one positive variable, with its value and slope at a point."""
    w, c = rng.randint(1, 9), rng.randint(0, 6)
    return rng.choice(
        [
            (lambda x: w * (x - c) ** 2, w * (at - c) ** 2, 2 * w * (at - c)),
            (lambda x: -w * pyo.log(x), -w * math.log(at), -w / at),
            (lambda x: -w * pyo.log(1 + x), -w * math.log(1 + at), -w / (1 + at)),
            (lambda x: w / x, w / at, -w / at**2),
            (lambda x: w * pyo.exp(x / 4), w * math.exp(at / 4), w * math.exp(at / 4) / 4),
            (lambda x: -w * pyo.sqrt(x), -w * math.sqrt(at), -w / 2 / math.sqrt(at)),
        ]
    )


def _convex_sum(rng, point):
    terms, values, slopes = zip(*(_convex_term(rng, at) for at in point), strict=True)
    return lambda x: sum(term(v) for term, v in zip(terms, x, strict=True)), sum(values), slopes


def nlp(rng):
    """The linear costs are chosen so that a planted point meets the optimality conditions."""
    point = [rng.randint(1, 8) for _ in range(rng.randint(1, 3))]
    curve, value, slopes = _convex_sum(rng, point)
    cost, rows = [-slope for slope in slopes], []
    for _ in range(rng.randint(0, len(point))):
        weights, price = [_nonzero(rng, 4) for _ in point], rng.randint(0, 3)
        bent, level, bends = _convex_sum(rng, point) if rng.random() < 0.5 else (None, 0, [0] * 3)
        level += sum(w * v for w, v in zip(weights, point, strict=True))
        rows.append((weights, -INF, level + (0 if price else rng.randint(1, 5)), bent))
        cost = [c - price * (w + b) for c, w, b in zip(cost, weights, bends, strict=False)]
    columns = [(rng.choice((0.01, 0.5)), rng.choice((INF, INF, 20)), False) for _ in point]
    answer = value + sum(c * v for c, v in zip(cost, point, strict=True))
    return Draw(cost, rows, columns, answer, curve)


def disc(rng):
    """A disc that a half plane cuts off or leaves alone, and perhaps a way out to infinity."""
    (a, b), radius = rng.choice([(3, 4), (4, -3), (-3, -4)]), rng.randint(1, 6)
    cx, cy, whole = rng.randint(-5, 5), rng.randint(-5, 5), rng.random() < 0.3
    centre, beyond, is_open = a * cx + b * cy, rng.choice((-1, -1, 1)), rng.random() < 0.2
    rows = [
        ([0, 0, 0], -INF, radius**2, lambda x: (x[0] - cx) ** 2 + (x[1] - cy) ** 2),
        ([a, b, 0], centre + 5 * radius + beyond * rng.randint(1, 4), INF),
    ]
    columns = [(-INF, INF, False)] * 2 + [(0, INF if is_open else 2, whole)]
    answer = INFEASIBLE if beyond > 0 else UNBOUNDED if is_open else -centre - 5 * radius - 2
    return Draw([-a, -b, -1], rows, columns, answer)


def lot_size(rng):
    """min k / q + h q + f n with q <= step * n: for each n, q is sqrt(k / h) or at its cap."""
    k, h, f, step = (rng.randint(*span) for span in ((20, 900), (1, 4), (1, 9), (1, 9)))
    orders = {n: min(math.sqrt(k / h), step * n) for n in range(1, 9)}
    answer = min(k / q + h * q + f * n for n, q in orders.items())
    columns = [(rng.choice((1e-6, 0.01)), INF, False), (1, 8, True)]
    return Draw([h, f], [([1, -step], -INF, 0)], columns, answer, lambda x: k / x[0])


def targets(rng):
    """Each amount costs its squared miss of a target, and can be positive only if switched on."""
    big, count = rng.choice((20, _big(rng))), rng.randint(1, 3)
    aims, weights, fees = ([rng.randint(1, top) for _ in range(count)] for top in (9, 4, 90))
    rows = [
        ([(m == j) - big * (m == count + j) for m in range(2 * count)], -INF, 0)
        for j in range(count)
    ]
    data = list(zip(aims, weights, fees, strict=True))
    return Draw(
        [0] * count + fees,
        rows,
        [(0, INF, False)] * count + [(0, 1, True)] * count,
        sum(min(w * aim**2, fee) for aim, w, fee in data),
        lambda x: sum(w * (v - aim) ** 2 for (aim, w, _), v in zip(data, x, strict=False)),
    )


def squares(rng):
    """Whole numbers that cover a demand at the least sum of squares."""
    weights, sizes = ([rng.randint(1, 9) for _ in range(3)] for _ in "ws")
    demand = rng.randint(5, 7 * sum(sizes))

    def curve(x):
        return sum((w + 0.3) * v**2 for w, v in zip(weights, x, strict=True))

    points = itertools.product(range(7), repeat=3)
    enough = (x for x in points if sum(s * v for s, v in zip(sizes, x, strict=True)) >= demand)
    answer = min(map(curve, enough), default=INFEASIBLE)
    return Draw([0] * 3, [(sizes, demand, INF)], [(0, 6, True)] * 3, answer, curve)


def cone(rng):
    """The least t >= |(x, y)| over a half plane, which may hold the tip. A free t makes no cone."""
    (a, b), side = rng.choice([(3, 4), (4, -3), (-3, -4)]), rng.randint(-3, 9)
    lowest, whole = rng.choice((0, 0, 0, -rng.randint(1, 9))), rng.random() < 0.3
    rows = [
        ([0, 0, 0], -INF, 0, lambda x: x[0] ** 2 + x[1] ** 2 - x[2] ** 2),
        ([a, b, 0], side, INF),
    ]
    distance = max(side, 0) / 5
    least = lowest if -lowest >= distance and lowest else math.ceil(distance) if whole else distance
    columns = [(-30, 30, False)] * 2 + [(lowest, 20, whole), (1, 1, False)]
    rows = [([*weights, 0], *rest) for weights, *rest in rows]
    return Draw([0, 0, 1, 1], rows, columns, least + 1)


def rotated_cone(rng):
    """min p u + q v with x^2 <= u v and x >= side is 2 side sqrt(p q)."""
    p, q, side = rng.randint(1, 9), rng.randint(1, 9), rng.randint(1, 9)
    rows = [([0, 0, 0], -INF, 0, lambda x: x[0] ** 2 - x[1] * x[2])]
    columns = [(side, rng.choice((INF, 40)), False), (0, INF, False), (0, INF, False)]
    return Draw([0, p, q], rows, columns, 2 * side * math.sqrt(p * q))


def kinks(rng):
    """Weighted distances, of either sign, and a distance to keep. The optimum is at a corner."""
    terms = [(rng.choice((1, 1, 1, -1)) * rng.randint(1, 5), rng.randint(-8, 8)) for _ in range(3)]
    centre, radius, is_outside = rng.randint(-4, 4), rng.randint(1, 5), rng.random() < 0.4

    def curve(x):
        return sum(w * abs(x[0] - at) for w, at in terms)

    sides = (radius, INF) if is_outside else (-INF, radius)
    points = (x for x in range(-10, 11) if sides[0] <= abs(x - centre) <= sides[1])
    rows, slope = [([0], *sides, lambda x: abs(x[0] - centre))], rng.randint(-3, 3)
    answer = min(slope * x + curve([x]) for x in points)
    return Draw([slope], rows, [(-10, 10, rng.random() < 0.2)], answer, curve)


FAMILIES = [lp, lp, lp, mip, mip, fixed_charge, sequence, budget, wedge]
FAMILIES += [nlp, nlp, nlp, disc, lot_size, targets, squares, cone, rotated_cone, kinks]


class Case(NamedTuple):
    name: str
    model: pyo.ConcreteModel
    answer: object
    unit: float  # of the objective


def case(seed):
    """A draw, maximised or minimised, with its objective, rows and columns in other units."""
    rng = random.Random(seed)
    family = FAMILIES[seed % len(FAMILIES)]
    return written(f"{family.__name__} {seed}", family(rng), rng, in_other_units=True)


def written(name, draw, rng, in_other_units):
    def units(count):
        if not in_other_units:
            return [1.0] * count
        shared = 10.0 ** rng.randint(-10, 10)
        mixed = [10.0 ** rng.randint(-10, 10) for _ in range(count)]
        return rng.choice([[1.0] * count, [1.0] * count, [shared] * count, mixed])

    m, width = pyo.ConcreteModel(), len(draw.columns)
    scales = [1.0 if c[2] else unit for c, unit in zip(draw.columns, units(width), strict=True)]
    m.x = pyo.Var(range(width))
    for variable, (lower, upper, whole), scale in zip(
        m.x.values(), draw.columns, scales, strict=True
    ):
        variable.bounds = lower * scale, upper * scale
        variable.domain = pyo.Integers if whole else pyo.Reals
    x = [m.x[j] / scale for j, scale in enumerate(scales)]

    def function(unit, weights, curve=None):
        linear = sum(float(w) * v for w, v in zip(weights, x, strict=True) if w)
        return unit * (linear + (curve(x) if curve else 0))

    m.rows = pyo.ConstraintList()
    for (weights, lower, upper, *curve), unit in zip(draw.rows, units(len(draw.rows)), strict=True):
        # Readers take 1e20 for infinity, and engines refuse such a coefficient.
        top = max(abs(w) / scale for w, scale in zip(weights, scales, strict=True)) or 1
        unit = min(unit, 10.0 ** math.floor(18 - math.log10(top)))
        m.rows.add((unit * float(lower), function(unit, weights, *curve), unit * float(upper)))
    sign, unit = rng.choice((1, -1)), min(units(1)[0], 1e15 * min(scales))
    m.goal = pyo.Objective(
        expr=function(sign * unit, draw.cost, draw.curve),
        sense=pyo.minimize if sign > 0 else pyo.maximize,
    )
    answer = draw.answer if isinstance(draw.answer, str) else sign * unit * float(draw.answer)
    return Case(name, m, answer, unit)
