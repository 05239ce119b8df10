"""Tiny LPs and MIPs solved in rational arithmetic, by enumeration. No engine takes part."""

import itertools
import math
from fractions import Fraction

INFEASIBLE, UNBOUNDED = "infeasible", "unbounded"
_FAR = 10**30  # beyond every vertex of the models that are drawn


def _without_last(sides):
    """Fourier and Motzkin's elimination. A side is (weights, bound), for weights . x <= bound."""
    kept = {(weights[:-1], bound) for weights, bound in sides if not weights[-1]}
    above, below = ([s for s in sides if sign * s[0][-1] > 0] for sign in (1, -1))
    for (up, top), (down, bottom) in itertools.product(above, below):
        p, q = -down[-1], up[-1]
        weights = tuple(p * a + q * b for a, b in zip(up[:-1], down[:-1], strict=True))
        kept.add((weights, p * top + q * bottom))
    return kept


def _least(cost, rows, width):
    """The minimum of cost . x, or None if no x fits. Rows are (weights, lower, upper)."""
    sides = {((-1, *cost), 0)}  # the first variable lies above the objective
    for weights, lower, upper in rows:
        for sign, bound in ((1, upper), (-1, lower)):
            if math.isfinite(bound):
                sides.add(((0, *(sign * w for w in weights)), sign * Fraction(bound)))
    for _ in range(width):
        sides = _without_last(sides)
    if any(not weight and bound < 0 for (weight,), bound in sides):
        return None
    return max((Fraction(b) / weight for (weight,), b in sides if weight), default=-_FAR)


def minimum(cost, rows, columns):
    """`columns` are (lower, upper, is integer), and the integers have finite bounds."""
    whole = [j for j, column in enumerate(columns) if column[2]]
    rest = [j for j, column in enumerate(columns) if not column[2]]
    box = [([int(j == k) for k in rest], *columns[j][:2]) for j in rest]
    found = []
    for values in itertools.product(*(range(columns[j][0], columns[j][1] + 1) for j in whole)):

        def fixed(weights, values=values):
            return sum(weights[j] * value for j, value in zip(whole, values, strict=True))

        left = [([w[j] for j in rest], low - fixed(w), high - fixed(w)) for w, low, high in rows]
        if (least := _least([cost[j] for j in rest], left + box, len(rest))) is not None:
            found.append(least + fixed(cost))
    if not found:
        return INFEASIBLE
    return UNBOUNDED if min(found) < -_FAR / 2 else min(found)
