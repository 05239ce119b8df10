"""Large LPs of ten kinds. At size 1 each has about 100,000 nonzeros."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from numpy.random import Generator

from nlio.arrays import Array, Sparse
from nlio.model import Model, Objective, linear_model

Numbers = Array | float


class _Lp:
    """Columns and rows are made in blocks of any shape, and entries broadcast."""

    def __init__(self) -> None:
        self._columns, self._rows = list[list[Array]](), list[list[Array]]()
        self._entries = list[list[Array]]()

    @staticmethod
    def _block(blocks: list[list[Array]], *fields: Numbers) -> Array:
        first, parts = sum(len(block[0]) for block in blocks), np.broadcast_arrays(*fields)
        blocks.append([part.ravel().astype(float) for part in parts])
        return first + np.arange(parts[0].size).reshape(parts[0].shape)

    def columns(self, cost: Array, upper: Numbers = np.inf, lower: Numbers = 0.0) -> Array:
        return self._block(self._columns, cost, lower, upper)

    def rows(self, lower: Numbers = -np.inf, upper: Numbers = np.inf) -> Array:
        return self._block(self._rows, lower, upper)

    def add(self, rows: Array, columns: Array, weights: Numbers = 1.0) -> None:
        self._entries.append([part.ravel() for part in np.broadcast_arrays(rows, columns, weights)])

    def model(self) -> Model:
        (cost, lower, upper), (least, most), (row, column, weight) = (
            map(np.concatenate, zip(*blocks, strict=True))
            for blocks in (self._columns, self._rows, self._entries)
        )
        matrix = Sparse.of(row, column, weight.astype(float), len(least), len(cost))
        goal = Objective("cost", False, np.arange(len(cost)), cost)
        return linear_model(matrix, (least, most), (lower, upper), objectives=(goal,))


def _grid(side: int) -> tuple[Array, Array]:
    """The two ends of each edge of a square grid."""
    nodes = np.arange(side * side).reshape(side, side)
    return np.append(nodes[:, :-1], nodes[:-1]), np.append(nodes[:, 1:], nodes[1:])


def commodities(size: float, random: Generator) -> Model:
    """Goods that share the capacities of a grid of roads."""
    lp, side, goods = _Lp(), int(19 * size**0.35), int(22 * size**0.3)
    ends = _grid(side)
    tail, head = np.append(*ends), np.append(*ends[::-1])
    demand = random.uniform(0, 1, (goods, side * side)) * (random.random((goods, side**2)) < 0.1)
    demand[np.arange(goods), random.integers(0, side * side, goods)] -= demand.sum(1)
    flow = lp.columns(random.uniform(1, 3, len(tail)) + random.uniform(0, 1, (goods, len(tail))))
    balance, road = lp.rows(demand, demand), lp.rows(upper=random.uniform(2, 8, len(tail)))
    lp.add(balance[:, head], flow)
    lp.add(balance[:, tail], flow, -1.0)
    lp.add(road, flow)
    lp.add(road, lp.columns(np.full(len(tail), 15.0)), -1.0)
    return lp.model()


def cover(size: float, random: Generator) -> Model:
    """Tasks covered by duties, each of tasks that are near each other in time."""
    lp, tasks, duties = _Lp(), int(3000 * size), int(12_000 * size)
    chosen, need = lp.columns(random.uniform(5, 9, duties)), lp.rows(np.ones(tasks))
    members = random.integers(0, tasks, (duties, 1)) + random.integers(0, 300, (duties, 8))
    lp.add(need[members % tasks], chosen[:, None])
    return lp.model()


def stock(size: float, random: Generator) -> Model:
    """Products made on shared machines, and stored from period to period."""
    lp, products, periods, machines = _Lp(), int(150 * size**0.5), int(100 * size**0.5), 20
    season = 1 + 0.5 * np.sin(np.arange(periods) / 6)
    demand = random.uniform(0, 10, (products, periods)) * season
    make = lp.columns(random.uniform(1, 2, demand.shape))
    store = lp.columns(random.uniform(0.02, 0.2, (products, 1)) * np.ones(periods))
    balance = lp.rows(demand, demand)
    lp.add(balance, make)
    lp.add(balance, lp.columns(np.full(demand.shape, 30.0)))
    lp.add(balance, store, -1.0)
    lp.add(balance[:, 1:], store[:, :-1])
    hours = lp.rows(upper=np.full((machines, periods), 15.0 * products / machines))
    for _ in range(3):
        used = hours[random.integers(0, machines, products)]
        lp.add(used, make, random.uniform(0.5, 1.5, (products, 1)))
    return lp.model()


def capacity(size: float, random: Generator) -> Model:
    """Plants, stores and lines in a ring of regions, each sized once for all hours."""
    lp, regions, hours = _Lp(), 6, int(700 * size)
    shape, day = (regions, hours), np.sin(np.arange(hours) * np.pi / 12)
    load = random.uniform(8, 12, shape) + 2 * day
    balance = lp.rows(load, load)

    def sized(use: Array, cost: float, share: Numbers = 1.0) -> None:
        limit = lp.rows(upper=np.zeros(shape))
        lp.add(limit, use)
        lp.add(limit, lp.columns(hours * cost * random.uniform(0.8, 1.2, (regions, 1))), -share)

    wind = np.abs(np.sin(np.cumsum(random.normal(0, 0.15, shape), 1)))
    for fuel, cost, share in ((6, 1.0, 1.0), (0, 1.2, wind), (0, 0.7, np.maximum(day, 0.0))):
        lp.add(balance, output := lp.columns(np.full(shape, fuel + 0.01)))
        sized(output, cost, share)
    level, fill, drain, line = (lp.columns(np.full(shape, 0.01)) for _ in range(4))
    store = lp.rows(np.zeros(shape), np.zeros(shape))
    for columns, weight in ((level, -1), (np.roll(level, 1, 1), 0.999), (fill, 0.9), (drain, -1)):
        lp.add(store, columns, weight)
    for columns, weight in ((fill, -1), (drain, 1), (line, -1), (np.roll(line, 1, 0), 0.97)):
        lp.add(balance, columns, weight)
    sized(level, 0.08)
    sized(line, 0.2)
    return lp.model()


def dense_rows(size: float, random: Generator) -> Model:
    """Many projects under a few budgets, each of which all of them draw on."""
    lp, budgets, projects = _Lp(), int(40 * size**0.5), int(2500 * size**0.5)
    use = random.uniform(0, 1, (budgets, projects))
    share = lp.columns(-use.mean(0) - random.uniform(0, 0.1, projects), 1.0)
    lp.add(lp.rows(upper=use.sum(1, keepdims=True) / 3), share, use)
    return lp.model()


def transport(size: float, random: Generator) -> Model:
    lp, plants, shops = _Lp(), int(100 * size**0.5), int(500 * size**0.5)
    offsets = random.random((plants, 1, 2)) - random.random((shops, 2))
    sent, demand = lp.columns(np.linalg.norm(offsets, axis=2)), random.uniform(1, 9, shops)
    lp.add(lp.rows(demand), sent)
    lp.add(lp.rows(upper=random.uniform(0.6, 1.6, (plants, 1)) * demand.sum() / plants), sent)
    return lp.model()


def scenarios(size: float, random: Generator) -> Model:
    """Parts bought now, and assembled into products once each scenario's demand is known."""
    lp, count, parts, products = _Lp(), int(350 * size), 30, 50
    price = random.uniform(1, 3, parts)
    uses, amounts = random.integers(0, parts, (5, products)), random.uniform(1, 3, (5, products))
    gain = (price[uses] * amounts).sum(0) * random.uniform(1.1, 2, (count, products))
    made = lp.columns(-gain / count, random.uniform(0, 20, gain.shape))
    left = lp.rows(upper=np.zeros((count, parts)))
    lp.add(left, lp.columns(price), -1.0)
    lp.add(left[:, uses], made[:, None], amounts)
    return lp.model()


def denoising(size: float, random: Generator) -> Model:
    """The picture nearest to a noisy one in absolute terms, with little total variation."""
    lp, side = _Lp(), int(95 * size**0.5)
    wave = np.sign(np.sin(np.arange(side) / 9))
    seen = np.outer(wave, wave).ravel() + random.normal(0, 0.8, side * side)
    (left, right), value = _grid(side), lp.columns(np.zeros(side * side), lower=-np.inf)
    fit, step = lp.rows(seen, seen), lp.rows(np.zeros(len(left)), np.zeros(len(left)))
    lp.add(fit, value)
    lp.add(step, value[left])
    lp.add(step, value[right], -1.0)
    for sign in (1.0, -1.0):
        lp.add(fit, lp.columns(np.ones(len(fit))), sign)
        lp.add(step, lp.columns(np.full(len(step), 0.8)), sign)
    return lp.model()


def location(size: float, random: Generator) -> Model:
    """The strong relaxation of facility location, with capacities."""
    lp, sites, shops = _Lp(), int(80 * size**0.5), int(310 * size**0.5)
    offsets = random.random((sites, 1, 2)) - random.random((shops, 2))
    demand = random.uniform(1, 9, shops)
    served = lp.columns(np.linalg.norm(offsets, axis=2) * demand)
    is_open = lp.columns(random.uniform(10, 20, (sites, 1)), 1.0)
    lp.add(lp.rows(np.ones(shops), np.ones(shops)), served)
    link, room = lp.rows(upper=np.zeros(served.shape)), lp.rows(upper=np.zeros((sites, 1)))
    lp.add(link, served)
    lp.add(link, is_open, -1.0)
    lp.add(room, served, demand)
    lp.add(room, is_open, -5 * demand.sum() / sites)
    return lp.model()


def single_flow(size: float, random: Generator) -> Model:
    """One good at least cost through a random network, which has no small separators."""
    lp, nodes = _Lp(), int(8000 * size)
    tail = np.append(np.arange(nodes), random.integers(0, nodes, 5 * nodes))
    head = (tail + np.append(np.ones(nodes, int), random.integers(1, nodes, 5 * nodes))) % nodes
    room = np.append(np.full(nodes, np.inf), random.uniform(1, 9, 5 * nodes))
    flow, demand = lp.columns(random.uniform(1, 50, len(tail)), room), random.normal(0, 4, nodes)
    demand[0] -= demand.sum()
    balance = lp.rows(demand, demand)
    lp.add(balance[head], flow)
    lp.add(balance[tail], flow, -1.0)
    return lp.model()


KINDS: list[Callable[[float, Generator], Model]] = [
    *(commodities, cover, stock, capacity, dense_rows),
    *(transport, scenarios, denoising, location, single_flow),
]
