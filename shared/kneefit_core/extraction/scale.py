"""Put measured points on the per-unit scale (after Panchal, 2020), or say why they cannot be."""

from math import isfinite

from ..estimate import Refusal
from ..vectors import twin
from .layout import POINT

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Generator, Sequence

    from ..vectors import Table, Vector

MIN_POINTS = 6  # five parameters, and one more to see the noise
MIN_VOLTAGES = 5
MIN_SPAN = 0.03  # of the voltage at peak power
NEAR_OPEN = 0.1  # of the current at peak power: a point below this anchors Rs
_NOTHING = 0  # the length of an empty vector


class Points:
    """Points measured from the one of highest power, in units of its `volts` and `amps`.

    The columns of `table` are x = V/volts - 1, y = I/amps - 1, and t in seconds from the mean
    time. Every term of the model is then of order one, whatever the size of the device.
    """

    table: "Table"
    count: int
    volts: float
    amps: float
    # The rows of the lowest voltage, the highest power and the highest voltage.
    pivots: "Sequence[int]"
    lowest: float  # x
    highest: float
    span: float
    timed: bool
    anchored: bool  # whether the last is near open circuit


def per_unit(
    volts: "Sequence[float]", amps: "Sequence[float]", times_ms: "Sequence[int] | None"
) -> "Generator[None, None, Points]":
    """Check the points, and scale them. Raises `Refusal` if they cannot be fitted."""
    points = Points()
    points.count = count = len(volts)
    if len(amps) != count or (times_ms is not None and len(times_ms) != count):
        raise Refusal("unequal_lengths")
    try:
        ms = [0] * count
        if times_ms is not None and count:
            first = times_ms[0]  # a clock's readings are too large for single precision
            ms = [time - first for time in times_ms]
        points.timed = any(ms)
        if count < MIN_POINTS + points.timed:
            raise Refusal("too_few_points")
        given = twin.table(volts, amps, ms)
        ranks = _rank(twin.vector(()), given)
        mean_ms = sum(ms) / count
        if not isfinite(sum(twin.totals(ranks)) + mean_ms):
            raise ValueError
    except (TypeError, ValueError, OverflowError):
        raise Refusal("not_finite")
    yield
    points.pivots = twin.least(ranks)
    # The three rows come end to end, each as volts, amps and ms.
    lowest, _, _, at_peak, peak_amps, _, highest, last_amps, _ = twin.pick(given, points.pivots)
    if not (at_peak > 0.0 and at_peak * peak_amps > 0.0):
        raise Refusal("dark")
    points.volts, points.amps = at_peak, peak_amps
    points.lowest, points.highest = lowest / at_peak - 1.0, highest / at_peak - 1.0
    points.span = points.highest - points.lowest
    if points.span < MIN_SPAN or not _has_distinct(volts, MIN_VOLTAGES):
        raise Refusal("no_span")
    points.anchored = last_amps < NEAR_OPEN * peak_amps
    points.table = _scale(twin.vector((at_peak, peak_amps, mean_ms)), given)
    return points


# The first argument is one vector for all rows, and the others are rows of tables. The decorator
# gives their lengths, and the result is called with whole tables: `_rank(vector, table)` is the
# table of what this returns for each point.
@twin.pointwise(_NOTHING, POINT)
def _rank(_: "Vector", given: "Vector") -> "Vector":
    """Columns that are least at the pivots. A negative voltage is no peak."""
    volts, amps, _ms = given
    return volts, 0.0 - volts * amps * (volts > 0.0), 0.0 - volts


@twin.pointwise(POINT, POINT)
def _scale(origin: "Vector", given: "Vector") -> "Vector":
    volts, amps, ms = given
    return volts / origin[0] - 1.0, amps / origin[1] - 1.0, (ms - origin[2]) * 0.001


def _has_distinct(values: "Sequence[float]", count: int) -> bool:
    """A set of all the values would take a board twice as long."""
    seen = []
    for value in values:
        if value not in seen:
            seen.append(value)
            if len(seen) == count:
                return True
    return False
