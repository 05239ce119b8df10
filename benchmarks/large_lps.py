"""Large LPs of many kinds. At size 1 each has about 100,000 nonzeros.

No rule has been fitted to those of `CONFIRM`, so keep them out of any tuning.
"""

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


def regression(size: float, random: Generator) -> Model:
    """The median regression of sparse data, with a penalty on the weights."""
    lp, cases, features = _Lp(), int(5000 * size), int(500 * size**0.5)
    used, data = random.integers(0, features, (cases, 9)), random.normal(size=(cases, 9))
    seen = (data * random.normal(size=features)[used]).sum(1) + random.standard_t(2, cases)
    fit = lp.rows(seen, seen)
    for sign in (1.0, -1.0):
        lp.add(fit[:, None], lp.columns(np.full(features, 0.5))[used], sign * data)
        lp.add(fit, lp.columns(np.ones(cases)), sign)
    return lp.model()


def decisions(size: float, random: Generator) -> Model:
    """The best policy of a Markov decision process, whose states lie on a ring."""
    lp, states, actions = _Lp(), int(4000 * size), 5
    use, flow = (
        lp.columns(-random.random((states, actions))),
        lp.rows(np.ones(states), np.ones(states)),
    )
    following = np.arange(states)[:, None, None] + random.integers(-40, 41, (states, actions, 4))
    lp.add(flow[:, None], use)
    lp.add(
        flow[following % states], use[..., None], -0.97 * random.dirichlet(np.ones(4), use.shape)
    )
    return lp.model()


def tail_risk(size: float, random: Generator) -> Model:
    """The holdings with the least mean loss in the worst twentieth of the scenarios."""
    lp, count, assets = _Lp(), int(1000 * size**0.6), int(100 * size**0.4)
    gains = random.normal(size=(count, 4)) @ random.normal(0, 0.01, (4, assets))
    gains += random.normal(0.003, 0.02, (count, assets))
    held, excess = lp.columns(-0.2 * gains.mean(0), 0.1), lp.rows(np.zeros(count))
    lp.add(lp.rows(np.ones(1), np.ones(1)), held)
    lp.add(excess[:, None], held, gains)
    lp.add(excess, lp.columns(np.ones(1), lower=-np.inf))
    lp.add(excess, lp.columns(np.full(count, 20 / count)))
    return lp.model()


def radiation(size: float, random: Generator) -> Model:
    """Beams that give a tumour its dose, and the tissue around it little."""
    lp, cells, beams = _Lp(), int(5000 * size), int(600 * size**0.7)
    weight, is_tumour = lp.columns(np.full(beams, 0.05)), random.random(cells) < 0.2
    crossing = (
        np.arange(cells)[:, None] * beams // cells + random.integers(0, beams // 3, (cells, 18))
    ) % beams
    dose = lp.rows(np.where(is_tumour, 60, -np.inf), np.where(is_tumour, 70, 20))
    lp.add(dose[:, None], weight[crossing], random.exponential(1, crossing.shape))
    lp.add(dose, lp.columns(np.where(is_tumour, 5.0, 1.0)), -1.0)
    return lp.model()


def truss(size: float, random: Generator) -> Model:
    """The lightest frame, among all short bars of a grid, that carries its loads to a wall."""
    lp, side = _Lp(), int(24 * size**0.5)
    places = np.indices((side, side)).reshape(2, -1).T
    offsets = places[:, None] - places
    one, other = np.nonzero(np.triu((np.abs(offsets).max(2) <= 4) & (np.gcd(*offsets.T) == 1).T))
    lengths = np.linalg.norm(offsets[one, other], axis=1)
    load = random.normal(size=places.shape) * (random.random((len(places), 1)) < 0.02)
    is_wall = places[:, :1] == 0
    balance = lp.rows(np.where(is_wall, -np.inf, load), np.where(is_wall, np.inf, load))
    for sign in (1.0, -1.0):
        force, along = lp.columns(lengths)[:, None], sign * offsets[one, other] / lengths[:, None]
        lp.add(balance[one], force, along)
        lp.add(balance[other], force, -along)
    return lp.model()


def advertising(size: float, random: Generator) -> Model:
    """Views shared out among campaigns, each with a budget."""
    lp, groups, campaigns = _Lp(), int(6000 * size), int(400 * size)
    bidders, bids = (
        random.integers(0, campaigns, (groups, 8)),
        random.lognormal(0, 0.7, (groups, 8)),
    )
    shown = lp.columns(-bids * random.uniform(0.5, 1, bids.shape))
    lp.add(lp.rows(upper=random.uniform(1, 9, (groups, 1))), shown)
    lp.add(lp.rows(upper=random.uniform(30, 200, campaigns))[bidders], shown, bids)
    return lp.model()


def matching(size: float, random: Generator) -> Model:
    """Cycles of two to four patients who swap donors, each patient in at most one."""
    lp, patients = _Lp(), int(2500 * size)
    once = lp.rows(upper=np.ones(patients))
    for length in (2, 3, 4):
        count = 4 * patients
        members = random.integers(patients, size=(count, 1)) + np.cumsum(
            random.integers(1, 60, (count, length)), axis=1
        )
        lp.add(once[members % patients], lp.columns(-length * random.uniform(0.6, 1, (count, 1))))
    return lp.model()


def classifier(size: float, random: Generator) -> Model:
    """A plane with few weights that parts two classes of sparse documents."""
    lp, documents, words = _Lp(), int(2500 * size), int(1500 * size)
    used = (words * random.random((documents, 18)) ** 2).astype(int)
    score = random.normal(size=words)[used].sum(axis=1) + random.normal(0, 2, documents)
    margin = lp.rows(np.ones(documents))
    for sign in (1.0, -1.0):
        weight = lp.columns(np.full(words, 0.7))
        lp.add(margin[:, None], weight[used], sign * np.sign(score)[:, None])
    lp.add(margin, lp.columns(np.ones(documents)))
    return lp.model()


def harvest(size: float, random: Generator) -> Model:
    """A schedule for each stand of a forest, with a yield that never falls."""
    lp, stands, schedules, periods = _Lp(), int(2200 * size), 12, 30
    first = random.integers(0, periods // 3, (stands, schedules, 1))
    cuts = first + random.integers(6, 11, first.shape) * np.arange(3)
    volume = random.uniform(50, 300, (stands, 1, 1)) * random.uniform(0.7, 1.3, cuts.shape)
    area = lp.columns(-(volume * 0.93**cuts).sum(axis=2))
    lp.add(lp.rows(upper=random.uniform(1, 40, (stands, 1))), area)
    total, counted = lp.columns(np.zeros(periods)), lp.rows(np.zeros(periods), np.zeros(periods))
    lp.add(counted[cuts], area[..., None], volume)
    lp.add(counted, total, -1.0)
    rising = lp.rows(np.zeros(periods - 1))
    lp.add(rising, total[1:])
    lp.add(rising, total[:-1], -1.0)
    return lp.model()


def project(size: float, random: Generator) -> Model:
    """The cheapest way to shorten the tasks of a project, so that it ends in time."""
    lp, tasks = _Lp(), int(9000 * size)
    usual, later = random.uniform(2, 20, tasks), np.arange(1, tasks)[:, None]
    begin = lp.columns(np.zeros(tasks), upper=0.35 * tasks)
    saved = lp.columns(random.uniform(1, 9, tasks), upper=0.8 * usual)
    earlier = np.maximum(later - random.integers(1, 80, (tasks - 1, 4)), 0)
    order = lp.rows(usual[earlier])
    lp.add(order, begin[later])
    lp.add(order, begin[earlier], -1.0)
    lp.add(order, saved[earlier])
    return lp.model()


def staffing(size: float, random: Generator) -> Model:
    """Shifts that cover each quarter of an hour, for skills that can stand in for each other."""
    lp, skills, slots = _Lp(), 6, int(450 * size)
    need = lp.rows(random.integers(2, 30, (skills, slots)).astype(float))
    for length in (16, 24):
        hours = (np.arange(slots)[:, None] + np.arange(length)) % slots
        shift = lp.columns(length * random.uniform(1, 1.5, (skills, slots, 1)))
        lp.add(need[:, hours], shift)
    lent = lp.columns(random.uniform(0.05, 0.3, (skills - 1, slots)))
    lp.add(need[:-1], lent)
    lp.add(need[1:], lent, -1.0)
    return lp.model()


def tomography(size: float, random: Generator) -> Model:
    """A grey image with the least error in its sums along lines of eight slopes."""
    lp, side = _Lp(), int(110 * size**0.5)
    down, across = np.indices((side, side))
    image = np.sin(down / 7) * np.cos(across / 11) > 0.2
    pixel = lp.columns(np.zeros((side, side)), upper=1.0)
    for a, b in ((1, 0), (0, 1), (1, 1), (1, -1), (1, 2), (2, 1), (1, -2), (2, -1)):
        line = (place := a * down + b * across) - place.min()
        seen = np.bincount(line.ravel(), image.ravel()) + random.normal(0, 0.5, line.max() + 1)
        sums = lp.rows(seen, seen)
        lp.add(sums[line], pixel)
        for sign in (1.0, -1.0):
            lp.add(sums, lp.columns(np.ones(len(seen))), sign)
    return lp.model()


def tables(size: float, random: Generator) -> Model:
    """The least change to a table of three dimensions that hides some cells and keeps its sums."""
    lp, side = _Lp(), int(25 * size ** (1 / 3))
    shape = (side,) * 3
    is_secret, cost = random.random(shape) < 0.03, random.uniform(1, 5, shape)
    rise = lp.columns(cost, lower=is_secret * random.uniform(1, 4, shape))
    fall = lp.columns(cost, upper=~is_secret * random.uniform(0, 9, shape))
    for axis in range(3):
        kept = np.expand_dims(lp.rows(np.zeros((side, side)), 0.0), axis)
        lp.add(kept, rise)
        lp.add(kept, fall, -1.0)
    return lp.model()


def blending(size: float, random: Generator) -> Model:
    """Feeds mixed from shared ingredients, each with a range for its nutrients."""
    lp, feeds, ingredients, nutrients = _Lp(), int(400 * size), int(150 * size**0.5), 8
    offered = random.integers(ingredients, size=(feeds, 25))
    content, demand = random.random((ingredients, nutrients)), random.uniform(5, 20, (feeds, 1))
    used = lp.columns(random.uniform(1, 4, ingredients)[offered] + random.random(offered.shape))
    bought = lp.columns(np.full((feeds, 1), 20.0))
    made, wanted = lp.rows(demand, demand), demand * np.ones(nutrients)
    lp.add(made, np.hstack([used, bought]))
    within = lp.rows(0.45 * wanted, 0.55 * wanted)
    lp.add(within[:, None], used[..., None], content[offered])
    lp.add(within, bought, 0.5)
    lp.add(lp.rows(upper=np.full(ingredients, 1.5 * demand.sum() / ingredients))[offered], used)
    return lp.model()


KINDS: list[Callable[[float, Generator], Model]] = [
    *(commodities, cover, stock, capacity, dense_rows),
    *(transport, scenarios, denoising, location, single_flow),
    *(regression, decisions, tail_risk, radiation, truss, advertising),
    *(matching, classifier, harvest, project),
]
CONFIRM: list[Callable[[float, Generator], Model]] = [staffing, tomography, tables, blending]
