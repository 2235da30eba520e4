"""Tell noise from a curve that is not one diode's, and say what the points do not pin down."""

from math import sqrt

from ..vectors import twin
from .layout import X, Y
from .refine import MAX_EXPONENT, MIN_B, dot

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Generator, Sequence

    from ..estimate import Estimate
    from ..vectors import Table
    from .scale import Points

    Column = Sequence[float]
    Curve = Sequence[Column]  # x, y and residual, in order of x

RESIDUAL = 2  # the column of a curve that follows X and Y

# As shares of the current at peak power.
CLEAN = 0.0025  # an RMSE below this needs no second look
MAX_RMSE = 0.06
MAX_MISFIT = 0.015  # the part of the RMSE that neighbouring points share
MAX_PEAK_MISFIT = 0.01
MIN_STEP = 0.01
NOISY_RISE = 0.3  # from one point to the next: no lit panel's current does that
# Shares of the mean square that neighbours have in common. Noise alone seldom gives more.
MAY_BE_STEP = 0.1
IS_MISFIT = 0.25
STEP_WIGGLES = 8.0  # a step is this many times as deep as the usual sag between neighbours
PEAK_SIGMAS = 4.0
NEAR_PEAK = 0.06  # of Vmp
AT_PEAK = 0.02  # across a sharp corner, the errors of a wider band cancel
END_MARGIN = (
    0.1  # of the span: a best point nearer the first, or half as near the last, is no knee
)

BLOCKS = 16  # a longer curve counts as this many independent points, if its residuals say so

# A quantity is undetermined when its sigma exceeds this share of it.
LOOSEST = (
    ("photocurrent", 0.05),
    ("saturation_current", 0.5),
    ("resistance_series", 0.25),
    ("resistance_shunt", 0.25),
    ("nNsVth", 0.15),
    ("i_sc", 0.05),
    ("v_oc", 0.05),
    ("i_mp", 0.05),
    ("v_mp", 0.05),
    ("p_mp", 0.05),
)
# Of Vmp / Imp. Beyond the first, only overestimates of Rs would pass the test above.
LOOSEST_RS = 0.03
NEGLIGIBLE_RS = 0.001  # an Rs known as closely as this is determined, even at zero
SHAPE = ("saturation_current", "resistance_series", "resistance_shunt", "nNsVth")
# Where the knee's sharpness is this loose, or this near a bound, a linear sigma means little for
# everything that trades against it.
LOOSEST_SHAPE = 0.3
NEAR_MIN_B = 1.1
NEAR_MAX_EXPONENT = 3.0


def in_order(points: "Points", residuals: "Table | None") -> "Generator[None, None, Curve]":
    yield
    errors = twin.column(residuals, 0) if residuals else [0.0] * points.count
    rows = list(zip(twin.column(points.table, X), twin.column(points.table, Y), errors))
    yield
    rows.sort()
    yield
    return list(zip(*rows))


def judge(curve: "Curve") -> "Generator[None, None, str]":
    """The status of a fit with these residuals."""
    errors = curve[RESIDUAL]
    mean_square = dot(errors, errors) / len(errors)
    shared = dot(errors, errors[1:]) / len(errors)
    if shared >= MAY_BE_STEP * mean_square and (yield from _has_step(curve)):
        status = "shaded"
    elif mean_square > MAX_RMSE**2 or shared > max(MAX_MISFIT**2, IS_MISFIT * mean_square):
        status = "poor_fit"
    else:
        yield
        if not _misses_peak(curve):
            return "ok"
        status = "poor_fit"
    yield
    return "dark" if _is_dark(curve) else status


def why_no_fit(points: "Points") -> "Generator[None, None, str]":
    curve = yield from in_order(points, None)
    if _is_dark(curve):
        return "dark"
    if (yield from _has_step(curve)):
        return "shaded"
    margin = END_MARGIN * points.span
    return (
        "poor_fit" if points.lowest + margin < 0.0 < points.highest - 0.5 * margin else "no_knee"
    )


def inflation(errors: "Column") -> float:
    """How many times more variance the parameters have than independent noise would give."""
    blocks, squares = _averaged(errors, BLOCKS), dot(errors, errors)
    expected = squares / len(errors) * (BLOCKS - 5) / (len(errors) - 5)
    return max(1.0, dot(blocks, blocks) / BLOCKS / expected) if expected else 1.0


def undetermined(estimate: "Estimate") -> list[str]:
    """The quantities that the points do not pin down, judged by `sigma`."""
    sigma = estimate.sigma
    names = [name for name, share in LOOSEST if not sigma[name] < share * getattr(estimate, name)]
    sigma_rs = sigma["resistance_series"] * estimate.i_mp / estimate.v_mp
    if "resistance_series" in names:
        if sigma_rs < NEGLIGIBLE_RS:
            names.remove("resistance_series")
    elif sigma_rs > LOOSEST_RS:
        names.append("resistance_series")
    b = estimate.v_mp / estimate.nNsVth
    r = estimate.resistance_series * estimate.i_mp / estimate.nNsVth
    at_bound = b < NEAR_MIN_B * MIN_B or b + r > MAX_EXPONENT - NEAR_MAX_EXPONENT
    if at_bound or not sigma["nNsVth"] < LOOSEST_SHAPE * estimate.nNsVth:
        names += [name for name in SHAPE if name not in names]
    if estimate.n is not None and "nNsVth" in names:
        names.append("n")
    return names


def _averaged(values: "Column", count: int) -> "Column":
    """At most `count` means of neighbours."""
    size = len(values)
    if size <= count:
        return values
    blocks = [values[j * size // count : (j + 1) * size // count] for j in range(count)]
    return [sum(block) / len(block) for block in blocks]


def _is_dark(curve: "Curve") -> bool:
    """In light, the current at every voltage below the peak's is at least about the peak's."""
    xs, ys, _ = curve
    before = ys[: len([x for x in xs if x <= 0.0])]
    weak = len([y for y in before if y < -0.5])
    if weak >= 2 and 5 * weak >= len(before):
        return True
    # The best point came first: then noise shows as a current that does not keep falling.
    rises = len([j for j in range(1, len(ys)) if ys[j] - ys[j - 1] > NOISY_RISE])
    lit = len([x for x, y in zip(xs, ys) if x > -1.0 and y > -1.0])
    return lit < 3 or (rises >= 2 and 8 * rises >= len(ys))


def _has_step(curve: "Curve") -> "Generator[None, None, bool]":
    """One diode's curve is concave. A step leaves points below the chord across it."""
    yield
    means = zip(_averaged(curve[X], 2 * BLOCKS), _averaged(curve[Y], 2 * BLOCKS))
    lit = [point for point in means if point[X] >= -1.0 and point[Y] > -0.9]
    hull: list[int] = []
    for j, point in enumerate(lit):
        if j % 4 == 0:
            yield
        while len(hull) > 1 and _sag(lit[hull[-2]], lit[hull[-1]], point) >= 0.0:
            hull.pop()
        hull.append(j)
    depth = 0.0
    for start, end in zip(hull, hull[1:]):
        if end - start > 2 and lit[end][Y] < lit[start][Y]:
            yield
            sags = [_sag(lit[start], point, lit[end]) for point in lit[start + 1 : end]]
            depth = max(depth, sorted(sags)[-2])  # one low point is a wild sample, not a step
    if depth < MIN_STEP:
        return False
    yield
    wiggles = list(map(_sag, lit, lit[1:], lit[2:]))
    yield
    return depth > STEP_WIGGLES * _median_size(wiggles)


def _sag(start: "Column", point: "Column", end: "Column") -> float:
    """How far a point lies below the chord between two others, at right angles to it."""
    run, rise = end[X] - start[X], end[Y] - start[Y]
    area = (point[X] - start[X]) * rise - (point[Y] - start[Y]) * run
    return area / sqrt(run * run + rise * rise) if area else 0.0


def _misses_peak(curve: "Curve") -> bool:
    xs, _, errors = curve
    near = [e for x, e in zip(xs, errors) if -NEAR_PEAK < x < NEAR_PEAK]
    if len(near) >= 9:
        near = [e for x, e in zip(xs, errors) if -AT_PEAK < x < AT_PEAK]
    miss = abs(sum(near)) / len(near)
    if miss < MAX_PEAK_MISFIT:
        return False
    # The median step between neighbouring residuals is about one sigma of the noise.
    noise = _median_size([after - before for before, after in zip(errors, errors[1:])])
    return miss * sqrt(len(near)) > PEAK_SIGMAS * noise


def _median_size(values: "Column") -> float:
    return sorted(map(abs, values))[len(values) // 2]
