"""Line plots as inline SVG."""

from __future__ import annotations

import math
from html import escape

Series = dict[str, list[tuple[float, float]]]

_WIDTH = 760
_HEIGHT = 300
_LEFT = 84
_RIGHT = 20
_TOP = 12
_BOTTOM = 44
_COLOURS = ("#2f7ed8", "#e07b00", "#1a9b6c", "#c5509e", "#8463d6", "#b59a00", "#d64545", "#7f8c8d")
_MOST_POINTS = 1500
_FLAT = 1e-9  # relative; an axis with a smaller span is widened


def _ticks(low: float, high: float, integral: bool) -> list[float]:
    """Round values that enclose the range."""
    if high - low < _FLAT * max(1, abs(high)):
        low, high = low - max(1, abs(low)) / 100, high + max(1, abs(high)) / 100
    unit = 10.0 ** math.floor(math.log10((high - low) / 5))
    step = max(next(unit * k for k in (1, 2, 5, 10) if unit * k * 6 >= high - low), integral)
    return [k * step for k in range(math.floor(low / step), math.ceil(high / step) + 1)]


def plot(
    series: Series, x_label: str, y_label: str, steps: bool, x_base: int = 0, y_base: int = 0
) -> str:
    """With a base, that axis holds exponents and is labelled with the powers."""
    series = {name: [p for p in points if math.isfinite(p[1])] for name, points in series.items()}
    series = {
        name: points[:-1][:: len(points) // _MOST_POINTS + 1] + points[-1:]
        for name, points in series.items()
        if points
    }
    if not series:
        return "<p>The run gave nothing to plot.</p>"
    xs, ys = ([point[k] for points in series.values() for point in points] for k in (0, 1))
    across, up = (
        _ticks(min(0, *xs), max(xs), x_base > 0 or not steps),
        _ticks(min(ys), max(ys), y_base > 0),
    )

    def place(x: float, y: float) -> tuple[float, float]:
        right = (x - across[0]) / (across[-1] - across[0]) * (_WIDTH - _LEFT - _RIGHT)
        down = (up[-1] - y) / (up[-1] - up[0]) * (_HEIGHT - _TOP - _BOTTOM)
        return round(_LEFT + right, 1), round(_TOP + down, 1)

    parts = [
        f'<svg viewBox="0 0 {_WIDTH} {_HEIGHT}" role="img" aria-label="{escape(y_label)} by '
        f'{escape(x_label)}">'
    ]
    for tick in up:
        y = place(0, tick)[1]
        parts.append(f'<path class="grid" d="M{_LEFT} {y}H{_WIDTH - _RIGHT}"/>')
        label = f"1e{tick:g}" if y_base else f"{tick:.7g}"
        parts.append(f'<text x="{_LEFT - 6}" y="{y + 4}" text-anchor="end">{label}</text>')
    for tick in across:
        label = f"{x_base**tick if x_base else tick:.6g}"
        parts.append(
            f'<text x="{place(tick, 0)[0]}" y="{_HEIGHT - _BOTTOM + 16}" text-anchor="middle">'
            f"{label}</text>"
        )
    parts.append(
        f'<text x="{(_WIDTH + _LEFT) / 2}" y="{_HEIGHT - 6}" text-anchor="middle">'
        f"{escape(x_label)}</text>"
    )
    legend = []
    for k, (name, points) in enumerate(series.items()):
        colour, (first, *rest) = _COLOURS[k % len(_COLOURS)], [place(*point) for point in points]
        path = "M{} {}".format(*first) + "".join(
            ("H{}V{}" if steps else "L{} {}").format(*point) for point in rest
        )
        parts.append(f'<path d="{path}" fill="none" stroke="{colour}" stroke-width="2"/>')
        parts.append(
            '<circle cx="{}" cy="{}" r="3" fill="{}"/>'.format(*[first, *rest][-1], colour)
        )
        legend.append(f'<span><i style="background:{colour}"></i>{escape(name)}</span>')
    return f'<p class="legend">{"".join(legend)}</p>{"".join(parts)}</svg>'
