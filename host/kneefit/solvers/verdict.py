"""Whether a measured curve gets its fit, and the words for what is wrong with it.

A board refuses any scan that is not plainly one diode's, since it can take another. A file cannot
be measured again, so here a small departure gets its fit, a warning and a wider sigma.
"""

from typing import NamedTuple

import numpy as np

from kneefit.solvers import shape
from kneefit.solvers.misfit import Misfit
from kneefit.solvers.model import ZERO_CELSIUS, Array, Indices
from kneefit.solvers.problem import Points
from kneefit.solvers.shape import Hollow, Shape
from kneefit.solvers.uncertainty import Assessment
from kneefit_core.extraction.describe import MIN_FILL_FACTOR
from kneefit_core.extraction.scale import MIN_POINTS, MIN_SPAN, MIN_VOLTAGES

MIN_CLOUD = 24  # points; among fewer, a curve's corners look like scatter
KNEE_SIGMAS = 6.0  # mean errors of the flat part; a smaller bend at the last point may be noise
LOOSEST_POWER = 0.05  # a sigma of Pmp past this share says that the peak was not seen

# Shares of Imp. Healthy modules in good light stay under the first of each pair, which brings a
# warning; past the second, one diode no longer describes the device, and the curve is refused.
MISFIT = (0.005, 0.02)
PEAK_MISS = (0.0075, 0.03)
MAX_SCATTER = 0.06
MAX_STEP = 0.06  # far from the knee; any step at the knee moves the peak, and is refused
MAX_RISE = 0.05
MAX_HOLLOW = 0.05

DARK_SIGMAS = 2.0  # a current within so many sigmas of zero is only noise
DARK_SHARE = 0.01  # of the forward current; an offset can look like that much light


class Verdict(NamedTuple):
    """`words` are a refusal's detail or an accepted fit's warning. Empty if all is well."""

    status: str = "ok"
    words: str = ""
    light_doubt: float = 0.0  # one sigma of the light that the result stands for, as a share
    noisy: bool = False  # noise may be all that is wrong


class Residuals(NamedTuple):
    """One curve's row of a `Misfit`."""

    scatter: float
    shared: float
    peak_miss: float


def malformed(points: Points) -> str:
    """The status of a curve that cannot go into a batch; empty if it can."""
    cells, temp_c = points.cells_in_series, points.cell_temp_c
    if not conditions_possible(cells, temp_c):
        return "bad_conditions"
    if len(points.volts) != len(points.amps):
        return "unequal_lengths"
    return "too_few_points" if len(points.volts) < MIN_POINTS else ""


def conditions_possible(cells: float | None, temp_c: float | None) -> bool:
    """NaN is a temperature that is not known."""
    if cells is not None and not 0 < cells < 1_000_000:
        return False
    return temp_c is None or not (temp_c <= -ZERO_CELSIUS or temp_c > 1000)


def unfittable(volts: Array, amps: Array) -> Indices:
    """The status of each row, in order of voltage, that has nothing to fit; else empty."""
    watts = np.maximum(volts, 0) * amps
    v_peak = volts[np.arange(len(volts)), watts.argmax(axis=1)]
    voltages = 1 + (volts[:, 1:] > volts[:, :-1]).sum(axis=1)
    faults = {
        "not_finite": ~np.isfinite(np.einsum("bn,bn->b", volts, amps)),
        "dark": ~(watts.max(axis=1) > 0),
        "no_span": (voltages < MIN_VOLTAGES) | (volts[:, -1] - volts[:, 0] < MIN_SPAN * v_peak),
    }
    return np.select(list(faults.values()), list(faults), "")


def has_knee(volts: Array, amps: Array, found: Assessment) -> Indices:
    """Which fits are a diode's, with a peak that lies among the points and is pinned by them."""
    values, sigma = found.values, found.sigma
    v_mp, p_mp = values["v_mp"], values["p_mp"]
    junction = volts[:, -1:] + amps[:, -1:] * values["resistance_series"]
    diode_amps = values["saturation_current"] * np.exp(junction / values["nNsVth"])
    noise = np.abs(found.errors[:, : volts.shape[1] // 2]).mean(axis=1, keepdims=True)
    return (
        (diode_amps > KNEE_SIGMAS * noise * values["i_mp"])
        & (values["photocurrent"] > 0)
        & (volts[:, :1] < v_mp)
        & (v_mp < volts[:, -1:])
        & (p_mp > MIN_FILL_FACTOR * values["i_sc"] * values["v_oc"])
        & (sigma["p_mp"] < LOOSEST_POWER * p_mp)
    )[:, 0]


def is_plain(misfit: Misfit) -> Indices:
    """Which fits are so close that `judge` could find no fault.

    The fitted curve is concave and falls, so no hollow or rise exceeds the residuals' spread.
    """
    close = (misfit.shared < MISFIT[0]) & (misfit.significant["p_mp"] < PEAK_MISS[0])
    return close & (misfit.spread < shape.SMALLEST)


def judge(volts: Array, amps: Array, residuals: Residuals, knee: bool) -> Verdict:
    """The verdict on one curve, in order of voltage, given how its best fit went."""
    scatter, shared, peak_miss = residuals
    fits = knee and scatter < MAX_SCATTER and shared < MISFIT[1] and peak_miss < PEAK_MISS[1]
    if not fits and _is_dark(volts, amps):
        return Verdict("dark")
    seen = Shape(volts, amps)
    if len(seen.x) < 4 or not seen.amps > 0:
        few = f"only {seen.lit_points} of them deliver power"
        return Verdict() if fits else Verdict("no_knee", few)
    if not fits and (formless := _on_formless(seen)):
        return formless
    rise, hollows = seen.rise(), seen.hollows(suspect=not fits)
    if rise and not (hollows and rise < 0.3 * hollows[0].depth):
        return _on_rise(rise, fits)
    if hollows:
        return _on_hollows(hollows, fits)
    if not fits:
        return _on_failure(seen, residuals, knee)
    if shared < MISFIT[0] and peak_miss < PEAK_MISS[0]:
        return Verdict()
    return Verdict(
        "ok",
        f"the curve is smooth but not quite one diode's: the fit misses it by {_size(residuals)}"
        "; sigma is widened to match",
    )


def _is_dark(volts: Array, amps: Array) -> bool:
    """In light, the current from short circuit to the peak stands clear of offset and noise."""
    peak = int((np.maximum(volts, 0) * amps).argmax())
    before = amps[int(np.searchsorted(volts, 0)) : peak + 1]
    forward = -np.sort(amps)[1]  # the very lowest may be a wild one
    if np.median(before) <= max(DARK_SHARE * forward, 0):
        return True
    # Noise about zero keeps changing its sign, wherever its highest power happens to lie.
    crossings = np.count_nonzero(np.diff(amps > 0))
    in_noise = np.percentile(amps, 75) < DARK_SIGMAS * shape.scatter(amps)
    return bool(in_noise and crossings >= max(2, len(amps) / 8))


def _on_rise(rise: float, fits: bool) -> Verdict:
    words = f"the current rises with voltage, by {_percent(rise)} of Imp, which no diode's does"
    if fits and rise < MAX_RISE:
        words += ": the light probably changed during the sweep, and sigma is widened to match"
        return Verdict("ok", words, light_doubt=rise / 2)
    return Verdict("poor_fit", f"{words}; the light or a contact may have changed in the sweep")


def _on_hollows(hollows: list[Hollow], fits: bool) -> Verdict:
    at_knee = [hollow for hollow in hollows if hollow.step and hollow.near_knee]
    deepest = hollows[0]
    if at_knee and deepest.depth < MAX_STEP:
        deepest = at_knee[0]
    size = f"{_percent(deepest.depth)} of Imp"
    if deepest.step:
        words = f"the current steps down by {size} near {deepest.volts:.3g} V"
        if at_knee or deepest.depth >= MAX_STEP or not fits:
            return Verdict("shaded", words + ", at the knee" * (deepest in at_knee))
        cause = "slight shade, dirt or a weak cell"
        return Verdict("ok", f"{words}, from {cause}; sigma is widened to match")
    if deepest.everywhere:
        return Verdict("poor_fit", "it is convex, bending the opposite way to a diode's")
    words = f"the curve is S-shaped: past {deepest.volts:.3g} V it flattens again, by {size}"
    if fits and deepest.depth < MAX_HOLLOW:
        return Verdict("ok", f"{words}; sigma is widened to match")
    return Verdict("poor_fit", words)


def _on_formless(seen: Shape) -> Verdict | None:
    """A cloud of points or a straight line, in which a step or a rise would be an accident."""
    amps, ohms = seen.points[1], seen.line_ohms()
    if len(amps) >= MIN_CLOUD and (noise := shape.scatter(amps) / seen.amps) >= MAX_SCATTER:
        return _scattered(noise)
    if ohms is not None and seen.x[0] < 0.5 < seen.y[0] - seen.y[-1]:
        words = f"they lie on a straight line, as of a resistor of {ohms:.3g} ohm"
        return Verdict("no_knee", words)
    return None


def _scattered(noise: float) -> Verdict:
    words = f"the points scatter by {_percent(noise)} of Imp, from noise or mixed sweeps"
    return Verdict("poor_fit", words, noisy=True)


def _on_failure(seen: Shape, residuals: Residuals, knee: bool) -> Verdict:
    """A curve with no step and no rise, which no diode fits."""
    volts = seen.points[0]
    misses = residuals.shared >= MISFIT[1] or residuals.peak_miss >= PEAK_MISS[1]
    if knee and not misses:
        return _scattered(residuals.scatter)
    starts_high, ends_high = seen.ends_at_peak()
    if starts_high and ends_high:
        return Verdict("no_knee", "the power hardly changes from the first point to the last")
    if ends_high:
        return Verdict("no_knee", f"the power has not yet fallen at {volts[-1]:.3g} V, the end")
    if starts_high:
        return Verdict("no_knee", f"the power only falls from {volts[0]:.3g} V, the start")
    if misses or not residuals.scatter < MAX_SCATTER:
        size = (
            f"; the best fit misses by {_size(residuals)}"
            if np.isfinite(residuals.scatter)
            else ""
        )
        return Verdict("poor_fit", f"the knee has another shape{size}")
    return Verdict("no_knee", "too few lie near the peak, or noise hides the bend", noisy=True)


def _size(residuals: Residuals) -> str:
    along = f"{_percent(residuals.shared or residuals.scatter)} of Imp"
    if residuals.peak_miss > 0:
        return f"{along}, and at the peak by {_percent(residuals.peak_miss)}"
    return along


def _percent(share: float) -> str:
    return f"{100 * share:.{0 if share >= 0.1 else 1}f} %"
