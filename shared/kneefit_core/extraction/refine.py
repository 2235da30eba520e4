"""The parts of a Gauss-Newton pass: the slopes, the bounds, and the way back into the valley."""

from ..estimate import INF
from ..vectors import twin
from .layout import ERROR, MODEL, NUMBER, POINT, SLOPES, B, G, R, Y
from .start import through

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Sequence
    from typing import Any

    from ..vectors import Table, Vector
    from .scale import Points

MIN_B = 1.5
MAX_EXPONENT = 76.0  # b + r; beyond it the saturation current underflows in single precision
MEASURABLE = 0.02  # a diode current, per unit, that stands clear of noise

WHOLLY = twin.vector((1.0,))  # how far to go along a step
_UNITS = [twin.vector([j == place for j in range(MODEL)]) for place in (G, B, R)]


def slopes_at(model: "Vector", point: "Vector") -> tuple[float, ...]:
    """How the model's current at x changes with each parameter, and how far y lies above it."""
    drift, c, k, g, b, r = model
    x, y, t = point
    diode = twin.exp(k + b * x + r * y)
    by_c = 1.0 / (1.0 + r * diode)  # less than one: the series resistance takes some back
    error = by_c * (y - c - drift * t + g * x + diode)  # one Newton step on the implicit model
    by_k = by_c * diode * (r * error - 1.0)
    return by_c * t, by_c, by_k, 0.0 - by_c * x, by_k * x, by_k * (y - error), error


linearise = twin.pointwise(MODEL, POINT)(slopes_at)


@twin.pointwise(MODEL, POINT)
def linearise_at_data(model: "Vector", point: "Vector") -> "Vector":
    """The same about the diode current that the point itself shows, where that is measurable.

    Its logarithm is linear in k, b and r, so the first pass lands near their optimum from afar.
    """
    _, c, k, g, b, r = model
    x, y, t = point
    exponent = k + b * x + r * y
    seen = c - g * x - y
    clear = seen > MEASURABLE
    miss = clear * (exponent - twin.log(MEASURABLE + clear * (seen - MEASURABLE)))
    diode = twin.exp(exponent - miss)
    by_c = 1.0 / (1.0 + r * diode)
    by_k = 0.0 - by_c * diode
    error = by_c * (diode + diode * miss - seen)
    return by_c * t, by_c, by_k, 0.0 - by_c * x, by_k * x, by_k * y, error


@twin.formula(MODEL, MODEL, NUMBER)
def moved(start: "Vector", way: "Vector", far: "Vector") -> "Any":
    return [at + far[0] * along for at, along in zip(start, way)]


def dot(first: "Vector", second: "Vector") -> float:
    """As far as the shorter goes."""
    total = 0.0
    for one, other in zip(first, second):
        total += one * other
    return total


def within_bounds(model: "Vector", step: "Vector", factor: "Any") -> "Vector":
    """The best step that keeps g and r from going negative, and b within a factor of two."""
    g, b, r = model[G], model[B], model[R]
    room = 0.5 * (MAX_EXPONENT - b - r)
    bounds = (R, -r, room), (B, max(-0.5 * b, MIN_B - b), min(b, room)), (G, -g, INF)
    # The cheapest way to move one parameter is its column of the covariance.
    return _bounded(step, bounds, lambda place: twin.covariance(factor, _UNITS[place - G]))


def _bounded(step: "Vector", bounds: "Sequence[Any]", way_of: "Callable") -> "Vector":
    """Add the bounds one by one. The cost is convex, so where the best step so far crosses the
    next bound, the new best lies on it (Seidel, 1991).
    """
    best = step
    for count, (place, low, high) in enumerate(bounds):
        if not low <= best[place] <= high:
            best = _held(step, place, low if best[place] < low else high, bounds[:count], way_of)
    return best


def _held(step: "Vector", place: int, at: float, bounds: "Any", way_of: "Callable") -> "Vector":
    """The best step within the bounds that has this value at this place."""
    way = way_of(place)

    def slid(start: "Vector", value: float) -> "Vector":
        end = moved(start, way, twin.vector(((value - start[place]) / way[place],)))
        end[place] = value  # exactly
        return end

    return _bounded(slid(step, at), bounds, lambda other: slid(way_of(other), 0.0))


def back_in_valley(points: "Points", model: "Vector", slopes: "Table", step: "Vector") -> "Vector":
    """The valley of good fits is curved, so a long straight step leaves it. The currents that the
    step predicts are better than its c, k and g: put the model back through three of them.
    """
    three = _predict(
        twin.pick(points.table, points.pivots), twin.pick(slopes, points.pivots), step
    )
    try:
        return through(three, model)
    except (ArithmeticError, ValueError):  # as when the peak is the first or the last point
        return model


@twin.formula(3 * POINT, 3 * SLOPES, MODEL)
def _predict(three: "Vector", slopes: "Vector", step: "Vector") -> "Vector":
    """Three points, each with the current that the step should give it."""
    predicted = list(three)
    for j in range(3):
        predicted[POINT * j + Y] += dot(slopes[SLOPES * j :], step) - slopes[SLOPES * j + ERROR]
    return predicted
