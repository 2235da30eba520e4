"""The geometry of a chart. The template draws it.

Marks lie in a box that stretches to any width, while labels are ordinary text placed by
percentages, so a chart reads on a phone and on a desk without a script.
"""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

SIDE = 1000  # of the box, in its own units
_THINNEST_BAR = 5


class Mark(NamedTuple):
    style: str  # CSS classes
    path: str
    tip: str = ""


class Label(NamedTuple):
    text: str
    left: float  # percent
    top: float
    style: str = ""


@dataclass
class Chart:
    description: str  # for those who cannot see it
    x_limits: tuple[float, float]
    y_limits: tuple[float, float]
    unit: str = ""
    marks: list[Mark] = field(default_factory=list)
    x_labels: list[Label] = field(default_factory=list)
    y_labels: list[Label] = field(default_factory=list)
    notes: list[Label] = field(default_factory=list)

    def x_axis(self, ticks: Iterable[tuple[float, str]]) -> None:
        """A narrow screen drops every other label of many, but never the first year's."""
        ticks = list(ticks)
        kept = next((k for k, (_, text) in enumerate(ticks) if text.isdigit()), 0)
        self.x_labels = [
            Label(text, self._x(x) / 10, 100, "spare" if len(ticks) > 4 and (k - kept) % 2 else "")
            for k, (x, text) in enumerate(ticks)
        ]

    def y_axis(self, most: int = 5) -> None:
        for y, text in round_ticks(*self.y_limits, most):
            self.marks.insert(0, Mark("grid", f"M0 {self._y(y):g}H{SIDE}"))
            self.y_labels.append(Label(text, 0, self._y(y) / 10))

    def line(self, style: str, xs: ArrayLike, ys: ArrayLike) -> None:
        if points := self._points(xs, ys):
            self.marks.append(Mark(style, "M" + "L".join(points) + "h0"))

    def dots(self, style: str, xs: ArrayLike, ys: ArrayLike) -> None:
        """Strokes of no length with round ends, which stay round when the box is stretched."""
        if points := self._points(xs, ys, clip=True):
            self.marks.append(Mark(f"dots {style}", "".join(f"M{point}h0" for point in points)))

    def band(self, style: str, xs: Sequence[float], lows: ArrayLike, highs: ArrayLike) -> None:
        if outline := self._points(xs, highs) + self._points(xs, lows)[::-1]:
            self.marks.append(Mark(style, "M" + "L".join(outline) + "Z"))

    def bar(self, style: str, span: Sequence[float], low: float, high: float, tip: str) -> None:
        gap = 0.09 * (span[1] - span[0])
        left, right = self._x(span[0] + gap), self._x(span[1] - gap)
        right = max(right, round(left + _THINNEST_BAR, 1))
        if high > low:
            path = f"M{left:g} {self._y(low):g}V{self._y(high):g}H{right:g}V{self._y(low):g}Z"
            self.marks.append(Mark(f"bar {style}", path, tip))

    def tint(self, style: str, start: float, end: float) -> None:
        """A stretch of the x axis, behind all else."""
        left = min(self._x(start), SIDE - _THINNEST_BAR)
        right = max(self._x(end), round(left + _THINNEST_BAR, 1))
        self.marks.insert(0, Mark(style, f"M{left:g} 0V{SIDE}H{right:g}V0Z"))

    def note(self, text: str, x: float, y: float, style: str = "") -> None:
        """Text beside a point, on the side that has room."""
        left = self._x(x) / 10
        side = "leftward" if left > 55 else "rightward"
        self.notes.append(Label(text, left, self._y(y) / 10, f"{side} {style}"))

    def _x(self, x: float) -> float:
        return round(min(SIDE, max(0, SIDE * _share(x, self.x_limits))), 1)

    def _y(self, y: float) -> float:
        return round(min(SIDE, max(0, SIDE * (1 - _share(y, self.y_limits)))), 1)

    def _points(self, xs: ArrayLike, ys: ArrayLike, clip: bool = False) -> list[str]:
        low, high = self.y_limits
        return [
            f"{self._x(x):g} {self._y(y):g}"
            for x, y in zip(np.asarray(xs).tolist(), np.asarray(ys).tolist(), strict=True)
            if math.isfinite(x + y) and (low <= y <= high or not clip)
        ]


def round_ticks(low: float, high: float, most: int) -> list[tuple[float, str]]:
    """Multiples of 1, 2 or 5 times a power of ten, with their labels."""
    if not high > low:
        return []
    power = 10.0 ** math.floor(math.log10((high - low) / most))
    step = next(n * power for n in (1, 2, 5, 10, 20) if (high - low) / (n * power) <= most)
    decimals = max(0, -math.floor(math.log10(step) + 1e-9))
    multiples = range(math.ceil(low / step - 1e-9), math.floor(high / step + 1e-9) + 1)
    return [
        (k * step, f"{k * step:,.{decimals}f}".replace("-", "\N{MINUS SIGN}")) for k in multiples
    ]


def _share(value: float, limits: tuple[float, float]) -> float:
    return (value - limits[0]) / (limits[1] - limits[0]) if limits[1] > limits[0] else 0.5
