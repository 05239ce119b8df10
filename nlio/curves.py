"""A piecewise-linear function, given by its points."""

from __future__ import annotations

import math
from itertools import pairwise
from typing import NamedTuple

from nlio import ops
from nlio.trees import Tree, applied, folded, number, weighted, within

Point = tuple[float, float]


class Curve(NamedTuple):
    """Two points with one x are a jump, where any value between them is on the curve."""

    points: list[Point]
    slope_before: float
    slope_after: float

    @classmethod
    def through(cls, points: list[Point], slopes: tuple[float, float] | None = None) -> Curve:
        """Without `slopes`, its first and last pieces go on. Raises ValueError."""
        if len(points) < (1 if slopes else 2):
            raise ValueError("a piecewise-linear function has too few points")
        if any(a[0] > b[0] for a, b in pairwise(points)):
            raise ValueError("the points of a piecewise-linear function have to be in rising order")
        return cls(points, *(slopes or (_slope(*points[:2]), _slope(*points[-2:]))))

    def on(self, lower: float, upper: float) -> Curve:
        """For an x within these bounds. Raises ValueError if that goes beyond a jump at its end."""
        slopes = self.slope_before, self.slope_after
        is_beyond = lower < self.points[0][0], upper > self.points[-1][0]
        if any(
            math.isnan(slope) and beyond for slope, beyond in zip(slopes, is_beyond, strict=True)
        ):
            raise ValueError("a piecewise-linear function ends in a jump, but its variable goes on")
        return Curve(self.points, *(0.0 if math.isnan(slope) else slope for slope in slopes))

    @property
    def has_jump(self) -> bool:
        return any(a[0] == b[0] and a != b for a, b in pairwise(self.points))

    def value(self, x: Tree) -> Tree:
        """As a line and its kinks, if it has no jump."""
        points = list(dict.fromkeys(self.points))
        slopes = [
            self.slope_before,
            *(_slope(*pair) for pair in pairwise(points)),
            self.slope_after,
        ]
        kinks = [
            (after - before, applied(ops.MAX, applied(ops.MINUS, x, number(at)), number(0)))
            for (at, _), (before, after) in zip(points, pairwise(slopes), strict=True)
            if after != before
        ]
        return weighted([(slopes[0], x), *kinks], points[0][1] - slopes[0] * points[0][0])

    def holds(self, x: Tree, y: Tree) -> Tree:
        """The statement that (x, y) is on one of its pieces."""

        def piece(point: Point, slope: float, start: float, end: float) -> Tree:
            height = point[1] - slope * point[0]
            on_line = within(weighted([(1, y), (-slope, x)]), height, height)
            return applied(ops.AND, within(x, start, end), on_line)

        first, last = self.points[0], self.points[-1]
        pieces = [
            piece(a, _slope(a, b), a[0], b[0])
            if a[0] < b[0]
            else applied(ops.AND, within(x, a[0], a[0]), within(y, *sorted((a[1], b[1]))))
            for a, b in pairwise(self.points)
        ]
        pieces.append(piece(first, self.slope_before, -math.inf, first[0]))
        pieces.append(piece(last, self.slope_after, last[0], math.inf))
        return folded(ops.OR, pieces)

    def span(self, lower: float, upper: float) -> tuple[float, float]:
        """Bounds on its values, for an x within these."""
        values = [y for _, y in self.points]
        for (x, y), slope, end in (
            (self.points[0], self.slope_before, min(lower, self.points[0][0])),
            (self.points[-1], self.slope_after, max(upper, self.points[-1][0])),
        ):
            values.append(y + slope * (end - x) if slope else y)
        return min(values), max(values)


def _slope(a: Point, b: Point) -> float:
    return (b[1] - a[1]) / (b[0] - a[0]) if a[0] < b[0] else math.nan
