"""The closed-form start: a model through three points (after Chin and Salam, 2019)."""

from math import log

from ..vectors import twin
from .layout import MODEL, NUMBER, POINT, X, Y

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ..vectors import Vector
    from .scale import Points

TYPICAL_B = 15.0  # Vmp / nNsVth
SOFTEST_B = 5.0
SHARPEST_B = 35.0
TYPICAL_RS = 0.05  # Rs * Imp / Vmp
TYPICAL = twin.vector(
    (0.0, 1.0 / TYPICAL_B, -log(TYPICAL_B), 0.0, TYPICAL_B, TYPICAL_B * TYPICAL_RS)
)
# Currents, from the peak's, at which to look for the right-hand point and the knee's sharpness.
KNEE = -0.05
SHOULDER = -0.3
MIN_SHOULDER = -0.2  # nearer the peak than this, the typical b is the better guess
FAR = 1e6  # from a landmark: the points on the wrong side of the peak
_SHOULDER_ROW = 3  # of the four that `three_point` picks


def three_point(points: "Points") -> "Vector":
    """Take b and r from the knee's sharpness, and pass through three points up to the knee."""
    middle, knee, shoulder = twin.least(_distances(twin.vector((points.lowest,)), points.table))
    # `pick` lays rows end to end. The first three carry the curve, and the last its sharpness.
    rows = twin.pick(points.table, (points.pivots[0], middle, knee, shoulder))
    b = _sharpness(rows[_SHOULDER_ROW * POINT + X], rows[_SHOULDER_ROW * POINT + Y])
    try:
        return through(rows, twin.vector((0.0, 0.0, 0.0, 1.0, b, b * TYPICAL_RS)))
    except (ArithmeticError, ValueError):
        return TYPICAL


# A formula takes flat vectors of the lengths given here: three points end to end, and a model. An
# RP2040 records its arithmetic once and replays it in assembler, so it cannot branch. In place of
# an `if`, it multiplies by a comparison, which counts as 0 or 1.
@twin.formula(3 * POINT, MODEL)
def through(three: "Vector", shape: "Vector") -> "Vector":
    """The model through three points with the drift, b and r of another. It is then linear in c,
    g and exp(k). Where g was zero or would be negative, the outer two decide.

    Raises ArithmeticError or ValueError if no diode fits.
    """
    x0, y0, t0, x1, y1, t1, x2, y2, t2 = three[: 3 * POINT]
    drift, _, _, had_g, b, r = shape
    # From the first point to each other: the run, the fall, and the rise of D / exp(k).
    base = twin.exp(b * x0 + r * y0)
    run1, fall1, rise1 = x1 - x0, y0 - y1 + drift * (t1 - t0), twin.exp(b * x1 + r * y1) - base
    run2, fall2, rise2 = x2 - x0, y0 - y2 + drift * (t2 - t0), twin.exp(b * x2 + r * y2) - base
    determinant = run1 * rise2 - run2 * rise1
    g = (fall1 * rise2 - fall2 * rise1) / determinant
    g *= (g > 0.0) * (had_g > 0.0) * (determinant > 0.0)
    fall2 -= g * run2
    k = twin.log(fall2) - twin.log(rise2)
    return drift, y0 - drift * t0 + g * x0 + fall2 / rise2 * base, k, g, b, r


@twin.pointwise(NUMBER, POINT)
def _distances(lowest: "Vector", point: "Vector") -> "Vector":
    """Squared, from halfway between the first point and the peak, the knee, and the shoulder."""
    x, y, _ = point
    right = FAR * (x > 0.0)
    middle, knee, shoulder = x - 0.5 * lowest[0], y - KNEE, y - SHOULDER
    left = FAR - right
    return middle * middle + right, knee * knee + left, shoulder * shoulder + left


def _sharpness(x: float, y: float) -> float:
    """The b of a curve that peaks at the origin, where D is about 1/b, and passes (x, y)."""
    b = TYPICAL_B
    if x > 0.0 and y < MIN_SHOULDER:
        junction = max(x + TYPICAL_RS * y, 0.5 * x)
        for _ in range(2):
            b = min(max(log(1.0 - y * b) / junction, SOFTEST_B), SHARPEST_B)
    return b
