"""Take from a whole curve the points that a board's scan would, and fit them as a board does.

This runs for each of thousands of curves, so it avoids numpy's slow median, mean and unique.
"""

from itertools import pairwise

import numpy as np

from kneefit.curves import Curve
from kneefit.curves.curve import Floats, Indices
from kneefit_core import Estimate, extract
from kneefit_core.model import current

# Where a scan samples: shares of the peak's voltage, and further right, of its current. The same
# places on every curve keep one tracer's results comparable with another's.
_VOLTS = np.array((0.77, 0.8, 0.86, 0.89, 0.92, 0.96, 1.0, 1.01, 1.02, 1.035))
_AMPS = np.array((0.85, 0.8, 0.765, 0.725, 0.69))
_REACH = 0.005  # of Vmp: points this near a place are averaged, as a board averages its readings
_LEAST_POINTS = 8  # a sparser knee than this is fitted with the rest of its curve
_OPEN = 0.02  # of Imp: points with less current are averaged into one at open circuit
_WHOLE_POINTS = 60

# So much more current far left than the knee explains is a bypass diode at work. Cracked cells
# and dirt stay below it, and must be measured.
_STEP = 0.12
_FAR_LEFT = 0.35  # of Vmp
_FLAT_PARTS = np.linspace(0.0, 0.8, 5)  # of Vmp
# Right of the knee the voltage hardly feels a wavering light, so a far smaller hollow is a step.
_FOOT = 0.7  # of Isc: the curve's foot has less current than this
# One bypassed substring leaves a hollow of about 4 V, and a tracer's own kinks reach 0.5 % of Voc.
_HOLLOW_VOLTS = 3.0
_HOLLOW = (0.004, 0.01)  # of Voc: the least and the most that is asked
_HOLLOW_WIGGLES = 4.0  # times the scatter of the points
_PLAIN_STEP = 0.01  # of Isc, anywhere: the least that bears out a step in the knee's few points
_STRETCHES = 32  # into which a curve is averaged, along each of its axes


def scan_of(curve: Curve) -> Estimate:
    """The estimate or the refusal that a board would have had from this curve's panel.

    A refusal keeps its points, as a board's does: they still bound the resistance.
    """
    volts, amps = curve.volts, curve.amps
    if curve.refusal and (curve.refusal != "dark" or not len(volts)):
        return Estimate(curve.refusal)
    if curve.refusal:
        return _refusal(curve.refusal, curve, *_thinned(volts, amps))
    knee = _knee(volts, amps)
    deepest, has_foot = _hollows(volts, amps)
    if has_foot:
        return _refusal("shaded", curve, *knee)
    estimate = _fit(curve, *knee)
    status = estimate.status
    if status == "ok":
        far_volts, estimate.i_far = _far_left(volts, amps, estimate.v_mp)
        estimate.sigma["i_far"] = _waver(volts, amps, estimate.v_mp)
        status = "shaded" if estimate.i_far > (1 + _STEP) * current(estimate, far_volts) else "ok"
    elif (
        deepest < _PLAIN_STEP
    ):  # on a curve that a resistor has made straight, noise looks like one
        status = "poor_fit" if status == "shaded" else status
    elif (
        status in ("poor_fit", "no_knee")
        and _fit(curve, *_thinned(volts, amps)).status == "shaded"
    ):
        status = "shaded"
    return estimate if status == estimate.status else _refusal(status, curve, *knee)


def _fit(curve: Curve, volts: Floats, amps: Floats) -> Estimate:
    return extract(volts.tolist(), amps.tolist(), curve.cells_in_series, curve.cell_temp_c)


def _refusal(status: str, curve: Curve, volts: Floats, amps: Floats) -> Estimate:
    estimate = Estimate(status)
    estimate.volts, estimate.amps = volts.tolist(), amps.tolist()
    estimate.cells_in_series, estimate.cell_temp_c = curve.cells_in_series, curve.cell_temp_c
    return estimate


def _thinned(volts: Floats, amps: Floats) -> tuple[Floats, Floats]:
    kept = np.linspace(0, len(volts) - 1, min(len(volts), _WHOLE_POINTS)).astype(int)
    return volts[kept], amps[kept]


def _knee(volts: Floats, amps: Floats) -> tuple[Floats, Floats]:
    """Measured points only, or means of close ones: interpolation would bend a sparse curve."""
    watts = np.maximum(volts, 0) * np.maximum(amps, 0)
    if len(volts) < _LEAST_POINTS or not watts.max() > 0:
        return volts, amps
    peak = 1 + int(_middle_of_three(watts).argmax())
    v_mp, i_mp = volts[peak], amps[peak]
    right = np.interp(-i_mp * _AMPS, -np.minimum.accumulate(amps[peak:]), volts[peak:])
    places = np.concatenate([v_mp * _VOLTS, right])
    places = places[places <= right[-1]]

    distances = np.abs(volts[:, None] - places)
    nearest = distances.argmin(axis=1)
    taken = np.abs(volts - places[nearest]) <= _REACH * v_mp
    taken[distances.argmin(axis=0)] = True
    sizes = np.abs(amps)
    is_open = sizes <= max(_OPEN * i_mp, sizes.min())
    nearest[is_open] = len(places)
    taken |= is_open
    knee = _means(nearest[taken], volts[taken], amps[taken])
    return knee if len(knee[0]) >= _LEAST_POINTS else _thinned(volts, amps)


def _far_left(volts: Floats, amps: Floats, v_mp: float) -> tuple[float, float]:
    """The middle point of the curve's flat part. Its current is NaN if that was not traced."""
    first, end = np.searchsorted(volts, (0.0, _FAR_LEFT * v_mp))
    if first == end:
        return 0.0, np.nan
    return float(volts[(first + end) // 2]), _middle(amps[first:end])


def _waver(volts: Floats, amps: Floats, v_mp: float) -> float:
    """How far the current climbs along the flat part, which only a changing light makes it do."""
    edges = np.searchsorted(volts, _FLAT_PARTS * v_mp).tolist()
    lowest, climb = np.inf, 0.0
    for first, end in pairwise(edges):
        if first < end:
            middle = _middle(amps[first:end])
            lowest, climb = min(lowest, middle), max(climb, middle - lowest)
    return climb


def _hollows(volts: Floats, amps: Floats) -> tuple[float, bool]:
    """How far the curve sinks below a string drawn over it, and whether its foot has a step.

    Without a bypass diode at work a curve is concave, whatever its resistance and its wear. The
    depth is a share of Isc and Voc, along the diagonal, which crosses the top and the foot alike.
    """
    steady = _middle_of_three(amps)
    lit = (volts[1:-1] >= 0) & (steady > 0)
    x, y = volts[1:-1][lit], steady[lit]
    if len(x) < _LEAST_POINTS or not x[-1] > 0:
        return np.inf, False
    if amps[-1] <= steady[-1] and amps[-1] > -_OPEN * y[0]:  # the last point has no neighbour
        x, y = np.append(x, volts[-1]), np.append(y, amps[-1])
    least = min(max(_HOLLOW_VOLTS / x[-1], _HOLLOW[0]), _HOLLOW[1])
    v_oc, i_sc = x[-1], y.max()
    x, y = x / v_oc, y / i_sc
    along, up = _means((_STRETCHES * (x - y + 1)).astype(np.intp), x - y, x + y)
    hull: list[tuple[float, float]] = []
    for a, u in zip(along.tolist(), up.tolist(), strict=True):
        while len(hull) > 1:
            (a0, u0), (a1, u1) = hull[-2:]
            if (a1 - a0) * (u - u0) < (u1 - u0) * (a - a0):
                break
            hull.pop()
        hull.append((a, u))
    hull_along, hull_up = zip(*hull, strict=True)
    depths = (np.interp(along, hull_along, hull_up) - up) / 2
    on_foot = up - along < 2 * _FOOT
    foot = float(depths.max(where=on_foot, initial=0.0))
    has_foot = foot > least and foot > _HOLLOW_WIGGLES * _wiggle(volts / v_oc, amps / i_sc)
    return float(depths.max()), has_foot


def _wiggle(x: Floats, y: Floats) -> float:
    """How far a point usually lies from the line between its neighbours."""
    on_foot = (y < _FOOT) & (y > -_OPEN)
    if on_foot.sum() > _LEAST_POINTS:  # among fewer, the step itself would pass for noise
        x, y = x[on_foot], y[on_foot]
    run, rise = x[2:] - x[:-2], y[2:] - y[:-2]
    areas = (x[1:-1] - x[:-2]) * rise - (y[1:-1] - y[:-2]) * run
    return _middle(np.abs(areas) / np.maximum(np.hypot(run, rise), 1e-9))


def _means(groups: Indices, first: Floats, second: Floats) -> tuple[Floats, Floats]:
    counts = np.bincount(groups)
    used = counts > 0
    counts = counts[used]
    return np.bincount(groups, first)[used] / counts, np.bincount(groups, second)[used] / counts


def _middle_of_three(values: Floats) -> Floats:
    """Each inner value, unless it is wild."""
    lower, upper = np.minimum(values[:-2], values[2:]), np.maximum(values[:-2], values[2:])
    return np.minimum(np.maximum(values[1:-1], lower), upper)


def _middle(values: Floats) -> float:
    return sorted(values.tolist())[len(values) // 2]
