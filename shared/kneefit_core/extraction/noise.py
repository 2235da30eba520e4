"""The noise that a fit's residuals show at each point, and the point that it cannot explain."""

from math import sqrt

from ..estimate import EPSILON, INF, Refusal
from ..vectors import twin
from .layout import MODEL, POINT, X
from .refine import dot

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Generator
    from typing import Any

    from ..vectors import Table, Vector
    from .scale import Points

# Noise in voltage shows as noise in current where the curve is steep. Its variance over the
# current's, per unit, starts from a guess and is corrected, within limits, by the residuals.
VOLTAGE_NOISE = 0.4
LEAST_VOLTAGE_NOISE = 0.02
MOST_VOLTAGE_NOISE = 9.0
FLAT_SLOPE = 0.5  # slopes below this count alike
FLAT = 0.25  # its square
STEEP_LEVERAGE = 0.54  # the share of the parameters that the steep side decides
MIN_FREEDOM = 1.5  # on each side, to correct the guess
MARGIN = 1.1  # on sigma, for that correction's own error and for the model's curvature

WILD_SIGMAS = 7.0  # from the curve through the other points, in their noise
WILD_SIZE = 0.008  # of the current at peak power
MIN_TO_DROP = 10  # points
LEAST_SEEN = 0.05  # of its own error, the least that a point's residual is taken to show

# A lone point far down the flat part fits exactly, so its residual cannot show how far a real
# panel departs from the model there. Its variance counts up to this many times more.
LONE_POINT = 12.0

# The length of a row of `_residuals`, and three of its columns.
RESIDUALS = 6
SQUARE = 1
STEEPNESS = 2
WEIGHED = 3
_SHARES = 3  # the length of what `_share_out` takes for all points


class Noise:
    """What a fit's residuals show, per unit."""

    def __init__(self, points: "Points", model: "Vector", slopes: "Table", factor: "Any") -> None:
        self.slopes, self.factor, self._points = slopes, factor, points
        self._freedom = points.count - 5 - points.timed
        self.residuals = _residuals(model, points.table)
        self._totals = twin.totals(self.residuals)
        self.rmse = sqrt(self._totals[SQUARE] / points.count)
        if not self.rmse < INF:
            raise Refusal("poor_fit")

    def variances(self) -> "tuple[float, Table]":
        """The current's where the curve is flat, and a column of each point's in units of that."""
        points, freedom = self._points, self._freedom
        _, squares, _, weighed, on_steep, steep = self._totals
        steep_freedom = steep - STEEP_LEVERAGE * (points.count - freedom)
        ratio = _voltage_noise(
            on_steep, steep_freedom, weighed - on_steep, freedom - steep_freedom
        )
        lone = 0.0 if points.timed else LONE_POINT * self._leverage(points.pivots[0]) ** 8
        shares = twin.vector((ratio / (1.0 + ratio * FLAT), lone, points.lowest))
        each = _share_out(shares, points.table, self.residuals)
        _, relative, weighed = twin.totals(each)
        # Where nearly all noise is the voltage's, the quiet flat part dilutes the weighed sum.
        total = max(weighed, squares * points.count / relative)
        # Few residuals give a poor idea of the noise: widen as Student's t does at two sigma.
        student = MARGIN * (1.0 + 1.3 / freedom + 4.7 / freedom**3)
        return (total / freedom + EPSILON * EPSILON) * student * student, each

    def find_wild(self) -> "Generator[None, None, int | None]":
        """The point whose removal takes away nearly all of the squared error, if there is one."""
        wild, least, weighed = None, WILD_SIZE * WILD_SIZE, self._totals[WEIGHED]
        if self._points.count >= MIN_TO_DROP and weighed >= least:
            needed = weighed / (1.0 + (self._freedom - 1) / (WILD_SIGMAS * WILD_SIGMAS))
            needed = max(needed, least)
            least = LEAST_SEEN * needed
            for j, gain in enumerate(twin.column(self.residuals, WEIGHED)):
                if gain > least:
                    yield
                    gain /= max(1.0 - self._leverage(j), LEAST_SEEN)
                    if gain > needed:
                        needed, wild = gain, j
        return wild

    def _leverage(self, index: int) -> float:
        """The share of a point's own error that the fit follows."""
        slopes = twin.pick(self.slopes, (index,))[:MODEL]
        return min(dot(slopes, twin.covariance(self.factor, slopes)), 1.0)


@twin.pointwise(MODEL, POINT)
def _residuals(model: "Vector", point: "Vector") -> "Vector":
    """y less the model's true current, by two Newton steps from y, and its square; the squared
    slope beyond the flat part's; the square over its guessed variance; the same on the steep side
    alone; and whether this is that side.
    """
    drift, c, k, g, b, r = model
    x, y, t = point
    above_line = y - c - drift * t + g * x
    diode = twin.exp(k + b * x + r * y)
    error = (above_line + diode) / (1.0 + r * diode)
    diode /= twin.exp(r * error)
    load = 1.0 + r * diode
    error += (above_line - error + diode) / load
    slope = (g + b * diode) / load
    steepness = (slope * slope - FLAT) * (slope > FLAT_SLOPE)
    square = error * error
    weighed = square / (1.0 + VOLTAGE_NOISE * FLAT + VOLTAGE_NOISE * steepness)
    steep = 1.0 * (slope > 1.0)
    return error, square, steepness, weighed, weighed * steep, steep


@twin.pointwise(_SHARES, POINT, RESIDUALS)
def _share_out(shares: "Vector", point: "Vector", residual: "Vector") -> "Vector":
    """A point's relative variance, with and without the lone point's; its square over that."""
    per_steepness, lone, lowest = shares
    relative = 1.0 + per_steepness * residual[STEEPNESS]
    return relative + lone - lone * (point[X] > lowest), relative, residual[SQUARE] / relative


def _voltage_noise(steep: float, steep_freedom: float, flat: float, flat_freedom: float) -> float:
    """The first guess, corrected by how the steep side's residuals compare with the rest."""
    if flat <= 0.0 or min(steep_freedom, flat_freedom) < MIN_FREEDOM:
        return VOLTAGE_NOISE
    # Squared, because the fit spreads each side's noise over the other side's residuals.
    surprise = steep * flat_freedom / (flat * steep_freedom)
    return min(max(VOLTAGE_NOISE * surprise * surprise, LEAST_VOLTAGE_NOISE), MOST_VOLTAGE_NOISE)
