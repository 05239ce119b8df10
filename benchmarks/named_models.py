"""Models as planners and engineers write them, with names that fall into families."""

from __future__ import annotations

import math
from collections.abc import Mapping

import numpy as np
from numpy.random import Generator

from benchmarks.algebra import Builder, apply, x
from nlio import ops
from nlio.arrays import Sparse
from nlio.model import Model, Objective, linear_model

# How a family and an index make a name.
STYLES = {
    "round": lambda family, index: f"{family}({','.join(index)})",
    "square": lambda family, index: f"{family}[{','.join(index)}]",
    "flat": lambda family, index: "_".join([family, *index]),
}


class Named:
    def __init__(self, style: str = "round") -> None:
        self._style, self._columns = STYLES[style], dict[tuple, int]()
        self._fields, self._rows = list[tuple](), list[tuple]()
        self._entries = list[tuple[int, int, float]]()

    def _name(self, key: tuple) -> str:
        return self._style(key[0], list(map(str, key[1:]))) if key[1:] else key[0]

    def column(
        self, key: tuple, cost: float = 0, upper: float = math.inf, whole: bool = False
    ) -> None:
        self._columns[key] = len(self._fields)
        self._fields.append((cost, upper, whole))

    def row(self, key: tuple, lower: float, terms: Mapping[tuple, float], upper: float) -> None:
        """Terms of columns that do not exist, as before the first period, are left out."""
        known = [(self._columns[k], weight) for k, weight in terms.items() if k in self._columns]
        self._entries += [(len(self._rows), j, weight) for j, weight in known]
        self._rows.append((self._name(key), lower, upper))

    def model(self) -> Model:
        (costs, upper, whole), width = np.array(self._fields, float).T, len(self._fields)
        names, *sides = zip(*self._rows, strict=True)
        row, column, weight = np.array(self._entries).T
        return linear_model(
            Sparse.of(row, column, weight, len(names), width),
            (np.array(sides[0], float), np.array(sides[1], float)),
            (np.zeros(width), upper),
            integer=whole > 0,
            objectives=(Objective("cost", False, np.arange(width), costs),),
            col_names=list(map(self._name, self._columns)),
            row_names=list(names),
        )


def production(random: Generator, style: str = "round", weeks: int = 12) -> Model:
    """Goods that share the hours of two lines, with stock and with dear supplies from outside."""
    lp, goods = Named(style), ["bolts", "nuts", "pins", "rivets", "screws"]
    hours = {line: random.uniform(0.5, 2, len(goods)).round(2) for line in ("east", "west")}
    for good in goods:
        cost = random.uniform(5, 25)
        for week in range(1, weeks + 1):
            lp.column(("make", good, week), round(cost * random.uniform(0.9, 1.1), 1))
            lp.column(("stock", good, week), 0.5, 200)
            lp.column(("buy", good, week), 90, 500)
            flows = {("make", good, week): 1, ("buy", good, week): 1, ("stock", good, week): -1}
            demand = int(random.integers(20, 100))
            lp.row(("balance", good, week), demand, flows | {("stock", good, week - 1): 1}, demand)
    for line, needs in hours.items():
        for week in range(1, weeks + 1):
            terms = {("make", good, week): need for good, need in zip(goods, needs, strict=True)}
            lp.row(("capacity", line, week), -math.inf, terms, 400)
    return lp.model()


def commitment(
    fleet: int, day: int = 0, units: int = 8, hours: int = 12, style: str = "round"
) -> Model:
    """Unit commitment of one day. The fleet is the same on each; demand and fuel prices drift."""
    own, today, lp = np.random.default_rng(fleet), np.random.default_rng([fleet, day]), Named(style)
    sizes, plants = own.uniform(60, 450, units).round(), [f"g{k + 1}" for k in range(units)]
    period = range(1, hours + 1)
    for plant, size in zip(plants, sizes, strict=True):
        fuel = own.uniform(15, 45) * today.uniform(0.98, 1.02)
        idle, start = size * own.uniform(3, 9), size * own.uniform(15, 60)
        least, ramp, stay = (
            size * own.uniform(0.35, 0.6),
            size * own.uniform(0.2, 0.4),
            own.integers(2, 8),
        )
        for t in period:
            lp.column(("power", plant, t), round(fuel, 2), size)
            lp.column(("on", plant, t), round(idle), 1, True)
            lp.column(("start", plant, t), round(start), 1, True)
        for t in period:
            power, on, before = ("power", plant, t), ("on", plant, t), ("on", plant, t - 1)
            earlier = ("power", plant, t - 1)
            starts = {("start", plant, t - k): 1 for k in range(stay)}
            lp.row(("most", plant, t), -math.inf, {power: 1, on: -size}, 0)
            lp.row(("least", plant, t), 0, {power: 1, on: -round(least)}, math.inf)
            lp.row(("minup", plant, t), -math.inf, starts | {on: -1}, 0)
            lp.row(("mindown", plant, t), -math.inf, starts | {("on", plant, t - stay): 1}, 1)
            if t > 1:
                lp.row(
                    ("switch", plant, t), 0, {("start", plant, t): 1, on: -1, before: 1}, math.inf
                )
                top, free = round(least + ramp), round(least)
                lp.row(("rampup", plant, t), -math.inf, {power: 1, earlier: -1, before: free}, top)
                lp.row(("rampdown", plant, t), -math.inf, {earlier: 1, power: -1, on: free}, top)
    level = sizes.sum() * today.uniform(0.97, 1.03)
    for t in period:
        demand = round(
            level * (0.55 - 0.22 * math.cos(math.pi * t / 12)) * today.uniform(0.98, 1.02)
        )
        lp.row(("demand", t), demand, {("power", plant, t): 1 for plant in plants}, demand)
        running = {("on", plant, t): size for plant, size in zip(plants, sizes, strict=True)}
        lp.row(("reserve", t), round(1.1 * demand), running, math.inf)
    return lp.model()


def cascade(random: Generator, style: str = "round", tanks: int = 15) -> Model:
    """A square system: tanks in series, with a rate that is the logarithm of 1 + the content."""
    name, each = STYLES[style], np.arange(tanks)
    content, rate = each + 1, each + tanks + 1
    builder = Builder(np.ones(2 * tanks + 1))
    builder.constrain(x(0), feed := random.uniform(5, 9), feed)
    decay = random.uniform(0.1, 0.3, tanks)
    builder.constrain(x(rate) - decay * apply(ops.LOG, x(content) + 1), 0, 0)
    builder.constrain(x(content - 1) - x(content) - x(rate), 0, 0)

    def family(word: str) -> list[str]:
        return [name(word, [str(k + 1)]) for k in each]

    return builder.minimise(x(0)).changed(
        objectives=(),
        col_names=["feed", *family("content"), *family("rate")],
        row_names=["feed_spec", *family("kinetics"), *family("balance")],
    )
