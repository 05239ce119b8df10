"""Seeded generators. `scale` is 1 for the small size and 10 for the large."""

from __future__ import annotations

import numpy as np

from benchmarks.algebra import Builder, Formula, apply, x
from nlio import ops
from nlio.arrays import Sparse
from nlio.model import Model, Objective, linear_model


def sin(a: Formula) -> Formula:
    return apply(ops.SIN, a)


def cos(a: Formula) -> Formula:
    return apply(ops.COS, a)


def exp(a: Formula) -> Formula:
    return apply(ops.EXP, a)


def chained(scale: float) -> Model:
    """A curved valley, with a trigonometric equation on each three neighbours."""
    size = round(5000 * scale)
    build, i = Builder(np.where(np.arange(size) % 2, 1.0, -1.2)), np.arange(size - 2)
    a, b, c = x(i), x(i + 1), x(i + 2)
    build.constrain(3 * b**3 + 2 * c + sin(b - c) * sin(b + c) + 4 * b - a * exp(a - b), 8, 8)
    return build.minimise(100 * (a**2 - b) ** 2, (a - 1) ** 2)


def control(scale: int) -> Model:
    """Swing a damped pendulum up with a bounded torque, by the trapezoidal rule."""
    steps = 2500 * scale
    angle, speed, torque = (k * (steps + 1) + np.arange(steps + 1) for k in range(3))
    build, h = (
        Builder(np.append(np.linspace(0, np.pi, steps + 1), np.zeros(2 * steps + 2))),
        8 / steps,
    )
    for bounds, sign in zip(build.bounds, (-1, 1), strict=True):
        bounds[torque] = sign * 0.8
        bounds[[angle[0], speed[0], angle[-1], speed[-1]]] = 0, 0, np.pi, 0
    now, then = slice(None, -1), slice(1, None)
    force = [
        x(torque[k]) * cos(0.2 * x(angle[k])) - sin(x(angle[k])) - 0.02 * x(speed[k]) ** 3
        for k in (now, then)
    ]
    build.constrain(x(angle[then]) - x(angle[now]) - h / 2 * (x(speed[now]) + x(speed[then])), 0, 0)
    build.constrain(x(speed[then]) - x(speed[now]) - h / 2 * (force[0] + force[1]), 0, 0)
    return build.minimise(h * x(torque) ** 2, 0.1 * h * cos(x(angle)))


def grid(scale: int) -> Model:
    """A minimal surface over an obstacle, on a square grid."""
    side = round(64 * scale**0.5)
    node, t = np.arange(side**2).reshape(side, side), np.linspace(0, 1, side)
    floor = 0.5 - 8 * ((t[:, None] - 0.4) ** 2 + (t - 0.5) ** 2)
    build, rim = Builder(np.full(side**2, 0.6), floor.ravel()), np.ones((side, side), bool)
    rim[1:-1, 1:-1] = False
    for bounds in build.bounds:
        bounds[node[rim]] = (0.1 * np.sin(6 * t[:, None]) * np.cos(4 * t))[rim]
    a, b, c, d = (
        x(node[i : side - 1 + i, j : side - 1 + j].ravel()) for i in (0, 1) for j in (0, 1)
    )
    area = apply(ops.SQRT, side**2 / 2 * ((a - d) ** 2 + (b - c) ** 2) + 1)
    return build.minimise(1 / side * area)


def pairwise(scale: int) -> Model:
    """Charges that repel each other on a sphere: a dense Hessian."""
    count = round(48 * scale**0.5)
    points = np.random.default_rng(1).normal(size=(count, 3))
    build = Builder((points / np.linalg.norm(points, axis=1)[:, None]).ravel())
    i, j = np.triu_indices(count, 1)
    build.constrain(apply(ops.SUM, *(x(3 * np.arange(count) + k) ** 2 for k in range(3))), 1, 1)
    distance = apply(ops.SUM, *((x(3 * i + k) - x(3 * j + k)) ** 2 for k in range(3)))
    return build.minimise(apply(ops.DIVIDE, 1, apply(ops.SQRT, distance)))


def power_flow(scale: int) -> Model:
    """Optimal AC power flow in polar form, on a twisted torus where each bus has four lines."""
    buses, random = 600 * scale, np.random.default_rng(2)
    volts, angle, active, reactive = (k * buses + np.arange(buses) for k in range(4))
    build, makes = Builder(np.repeat([1.0, 0, 0, 0], buses)), random.random(buses) < 0.3
    for bounds, sign in zip(build.bounds, (-1, 1), strict=True):
        bounds[volts], bounds[angle[0]] = 1 + sign * 0.06, 0
        bounds[active], bounds[reactive] = 3.0 * makes * (sign > 0), sign * 2.0 * makes
    outflows: tuple[list[Formula], list[Formula]] = ([], [])
    for hop in (1, 25):
        lines = random.uniform(1, 3, buses), random.uniform(8, 20, buses)
        for step in (hop, -hop):
            g, b = (np.roll(values, hop * (step < 0)) for values in lines)
            own, both = x(volts) ** 2, x(volts) * x(np.roll(volts, -step))
            shift = x(angle) - x(np.roll(angle, -step))
            outflows[0].append(g * own - g * (both * cos(shift)) + b * (both * sin(shift)))
            outflows[1].append(b * own - b * (both * cos(shift)) - g * (both * sin(shift)))
    for made, flows, share in zip((active, reactive), outflows, (1.0, 0.3), strict=True):
        load = share * random.uniform(0.1, 0.7, buses)
        build.constrain(x(made) - apply(ops.SUM, *flows), load, load)
    return build.minimise(
        random.uniform(1, 4, buses) * x(active) ** 2, random.uniform(5, 15, buses) * x(active)
    )


def least_squares(scale: int) -> Model:
    """Fit a damped wave and a peak to noisy data, with defined variables for the parts."""
    t = np.linspace(0, 6, 2000 * scale)  # ASL takes minutes to read ten times more
    data = 2 * np.exp(-0.4 * t) * np.sin(3 * t + 0.5) + 1.5 * np.exp(-2 * (t - 4) ** 2) + 0.3
    data += np.random.default_rng(3).normal(0, 0.05, len(t))
    build = Builder(np.array([1, 0.1, 2.6, 0, 1, 1, 3.5, 0]), -10, 10)
    wave = build.define(x(0) * exp(-t * x(1)) * sin(t * x(2) + x(3)))
    peak = build.define(x(4) * exp(-1 * x(5) * (x(6) - t) ** 2))
    return build.minimise((build.define(wave + peak + x(7) - data)) ** 2)


def irregular(scale: int) -> Model:
    """Random trees over neighbouring variables, so that hardly two terms share a shape."""
    size, random = 2000 * scale, np.random.default_rng(4)

    def tree(centre: int, depth: int) -> Formula:
        if depth == 0 or (depth < 3 and random.random() < 0.2):
            return random.uniform(0.3, 1) * x(
                (centre + random.integers(4)) % size
            ) + random.uniform(-1, 1)
        if random.random() < 0.55:
            return apply(
                random.choice([ops.SIN, ops.COS, ops.TANH, ops.ATAN, ops.ASINH]),
                tree(centre, depth - 1),
            )
        return apply(
            random.choice([ops.TIMES, ops.PLUS, ops.MINUS]),
            tree(centre, depth - 1),
            tree(centre, depth - 1),
        )

    build = Builder(np.zeros(size), -3, 3)
    for row in range(0, size, 2):
        build.constrain(0.1 * tree(row, 4) + x(row), -0.3, 0.3)
    return build.minimise(
        (x(np.arange(size)) - random.uniform(-1, 1, size)) ** 2,
        *(0.2 * tree(k, 4) for k in range(size)),
    )


def logistic(scale: int) -> Model:
    """Logistic regression on wide data: each sample has 30 of the 200 features."""
    samples, random = 4000 * scale, np.random.default_rng(6)
    columns = 6 * np.arange(30) + random.integers(26, size=(samples, 30))
    data = random.normal(size=columns.shape)
    margins = (data * random.normal(size=200)[columns]).sum(axis=1)
    data *= -np.sign(margins + 3 * random.logistic(size=samples))[:, None]
    score = apply(ops.SUM, *(data[:, k] * x(columns[:, k]) for k in range(30)))
    loss = apply(ops.LOG, exp(score) + 1)
    return Builder(np.zeros(200)).minimise(loss, 0.5 * x(np.arange(200)) ** 2)


def entropy(scale: int) -> Model:
    """Trips between zones that are most likely, given each zone's totals: dense linear rows."""
    zones, random = round(80 * scale**0.5), np.random.default_rng(7)
    trips, totals = np.arange(zones**2).reshape(zones, zones), random.uniform(50, 150, zones)
    build = Builder(np.ones(zones**2), 1e-9)
    build.constrain(apply(ops.SUM, *map(x, trips.T)), totals, totals)
    build.constrain(apply(ops.SUM, *map(x, trips[:, 1:])), totals[1:], totals[1:])
    each = x(trips.ravel())
    return build.minimise(each * apply(ops.LOG, each), random.uniform(0, 3, zones**2) * each)


def network(scale: int) -> Model:
    """Fit a neural network with eight hidden units: a heavy objective on few variables."""
    samples, random = 600 * scale, np.random.default_rng(8)
    inputs = random.uniform(-1, 1, (4, samples))
    target = np.sin(2 * inputs[0]) * inputs[1] + np.abs(inputs[2] - inputs[3])
    units = [
        x(6 * k)
        * apply(
            ops.TANH,
            apply(ops.SUM, x(6 * k + 1), *(inputs[j] * x(6 * k + 2 + j) for j in range(4))),
        )
        for k in range(8)
    ]
    misfit = apply(ops.SUM, *units) - target
    return Builder(random.normal(0, 0.5, 48)).minimise(misfit**2, 0.01 * x(np.arange(48)) ** 2)


def reactors(scale: int) -> Model:
    """A cascade of stirred tanks with Arrhenius rates, and a price on changes of temperature."""
    tanks = 1500 * scale
    feed, product, heat = (k * (tanks + 1) + np.arange(tanks + 1) for k in range(3))
    build = Builder(np.repeat([0.5, 0.3, 1.0], tanks + 1), 0, 2)
    for bounds, limit in zip(build.bounds, (0.8, 1.3), strict=True):
        bounds[heat], bounds[[feed[0], product[0]]] = limit, (1, 0)
    a, b, t = x(feed[1:]), x(product[1:]), x(heat[1:])
    first = build.define(400 / tanks * exp(apply(ops.DIVIDE, -5, t)) * a**2)
    second = 9000 / tanks * exp(apply(ops.DIVIDE, -10, t)) * b
    build.constrain(a - x(feed[:-1]) + first, 0, 0)
    build.constrain(b - x(product[:-1]) - first + second, 0, 0)
    return build.minimise(-100 * x(product[-1]), 0.1 * tanks * (t - x(heat[:-1])) ** 2)


def packing(scale: int) -> Model:
    """Discs that may not overlap gather around a point: many small quadratic rows."""
    count, random = round(60 * scale**0.5), np.random.default_rng(9)
    build, (i, j) = Builder(random.normal(0, count**0.5, 2 * count)), np.triu_indices(count, 1)
    radii = random.uniform(0.3, 1, count)
    apart = (x(2 * i) - x(2 * j)) ** 2 + (x(2 * i + 1) - x(2 * j + 1)) ** 2
    build.constrain(apart, (radii[i] + radii[j]) ** 2, np.inf)
    return build.minimise(x(np.arange(2 * count)) ** 2)


def covering(scale: int, integers: int = 0) -> Model:
    """A wide LP, or MIP, with 100,000 * scale nonzeros that every engine solves in seconds."""
    width, height, random = 10_000 * scale, 200, np.random.default_rng(5)
    rows = 20 * np.arange(10) + random.integers(20, size=(width, 10))
    weights = random.uniform(0.5, 9.5, rows.shape).round(3)
    matrix = Sparse.of(
        rows.ravel(), np.repeat(np.arange(width), 10), weights.ravel(), height, width
    )
    goal = Objective("cost", False, np.arange(width), random.uniform(10, 99, width).round(2))
    demand = random.uniform(50, 100, height).round()
    bounds = np.zeros(width), np.full(width, 10.0)
    return linear_model(
        matrix,
        (demand, np.full(height, np.inf)),
        bounds,
        objectives=(goal,),
        integer=np.arange(width) >= width - integers,
    )


STRUCTURED = (chained, control, grid, pairwise, power_flow, least_squares)
FURTHER = (logistic, entropy, network, reactors, packing)
