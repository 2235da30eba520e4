"""Points that would bend a fit: wild samples, and the heap that a resting tracer leaves."""

import numpy as np

from kneefit.solvers import shape
from kneefit.solvers.model import Array, Indices
from kneefit.solvers.uncertainty import Assessment
from kneefit_core.extraction.noise import (
    LEAST_SEEN,
    MIN_TO_DROP,
    VOLTAGE_NOISE,
    WILD_SIGMAS,
    WILD_SIZE,
)

LONG = 40  # points; on a shorter curve, two odd ones in a row may be a real feature
SPIKE_SIZE = 0.04  # of the flat part's current
SPIKE_VOLTS = 0.02  # of the highest voltage: so small an error in voltage makes no spike
MOST_SPIKES = 3  # and one for each 50 points; more of them are the curve's own shape
PLUNGE = 0.2  # of the flat part's current
FLOOR = 0.005  # of the flat part's current

MIN_REST = 10  # points
REST_SHARE = 0.05  # of all the points
REST_WIDTH = 0.03  # of the highest voltage, to each side


def wild(found: Assessment) -> Indices:
    """For each row, the point whose removal takes away most of the squared error; else -1."""
    count, squares = found.errors.shape[1], found.errors**2
    alone = np.maximum(1 - found.leverage, LEAST_SEEN)
    share = 1 / (1 + (count - 6) / WILD_SIGMAS**2)
    weighed = squares / (1 + VOLTAGE_NOISE * found.slope**2)
    gain, total = weighed / alone, weighed.sum(axis=1)
    worst = np.arange(len(gain)), gain.argmax(axis=1)
    is_wild = (gain[worst] > np.maximum(share * total, WILD_SIZE**2)) & (total > WILD_SIZE**2)
    # It must stand out in the noise that this curve shows, too, which may be mostly the voltage's.
    weighed = squares / found.variance
    is_wild &= weighed[worst] / alone[worst] > share * weighed.sum(axis=1)
    return np.where(is_wild & (count >= MIN_TO_DROP), worst[1], -1)


def suspects(volts: Array, amps: Array) -> list[int]:
    """The points that may be what spoils a fit, found without one."""
    if len(amps) < MIN_TO_DROP:
        return []
    level, noise = (
        abs(np.sort(amps)[-1 - len(amps) // 10]),
        shape.scatter(amps),
    )  # of the flat part
    found = [_spikes(volts, amps, level, noise), _floored(volts, amps, level, noise)]
    return sorted(set(np.concatenate([*found, _plunges(volts, amps, level)]).tolist()))


def _spikes(volts: Array, amps: Array, level: float, noise: float) -> Indices:
    """The few points far outside the range of their neighbours."""
    # The running median leaves a falling curve as it is, steps and all.
    # A tracer's first two samples may both be off, while its capacitor begins to charge.
    first = np.sort(amps[:5])[[2, 2]] if len(amps) >= LONG else amps[2:0:-1]
    padded = np.concatenate([first, amps, [-np.inf] * 2])
    smooth = np.sort(padded[np.arange(len(amps))[:, None] + np.arange(5)])[:, 2]
    limit = max(SPIKE_SIZE * level, WILD_SIGMAS * noise)
    reach = SPIKE_VOLTS * volts[-1]
    slack = np.interp(volts - reach, volts, smooth) - np.interp(volts + reach, volts, smooth)
    found = np.flatnonzero(np.abs(amps - smooth) > limit + np.abs(slack))
    return found if len(found) <= min(len(amps) / 8, MOST_SPIKES + len(amps) / 50) else found[:0]


def _plunges(volts: Array, amps: Array, level: float) -> Indices:
    """Those of the last two points that lie far under zero, and under the line before them."""
    ends = np.arange(len(amps) - 2, len(amps))
    slope = (amps[-3] - amps[-5]) / (volts[-3] - volts[-5])
    expected = amps[-3] + 2 * slope * (volts[ends] - volts[-3])
    return ends[amps[ends] < np.minimum(expected, 0) - PLUNGE * level]


def _floored(volts: Array, amps: Array, level: float, noise: float) -> Indices:
    """The points past open circuit where the current stays at zero, as with a passive load."""
    limit = max(FLOOR * level, 4 * noise)
    flowing = np.flatnonzero(np.abs(amps) > limit)
    tail = np.arange(flowing[-1] + 1 if len(flowing) else len(amps), len(amps))
    wide = len(tail) > 1 and volts[-1] - volts[tail[0]] > REST_WIDTH * volts[-1]
    return tail if wide else tail[:0]


def rest(volts: Array, amps: Array, slope: Array) -> Indices:
    """The points that were taken at one place on the steep side, where `slope` is -dI/dV in A/V.

    Noise spreads them in voltage while their current stays, so least squares takes them for a flat
    stretch of the curve, and Rs comes out too high.
    """
    least, none = max(MIN_REST, int(REST_SHARE * len(volts))), np.empty(0, int)
    steep = np.flatnonzero(slope * np.abs(volts) > amps.max())
    if len(steep) < least:
        return none
    levels = np.sort(amps[steep])
    widths = levels[least - 1 :] - levels[: len(levels) - least + 1]
    level = levels[widths.argmin() + least // 2]
    reach = max(4 * shape.scatter(amps[: max(steep[0], 4)]), widths.min())
    heap = steep[np.abs(amps[steep] - level) <= reach]
    heap = heap[np.abs(volts[heap] - np.median(volts[heap])) < REST_WIDTH * volts[-1]]
    if len(heap) < least:
        return none
    beside = np.count_nonzero(np.abs(amps[steep] - level) <= 3 * reach) - len(heap)
    run = volts[heap] - volts[heap].mean()
    flat = -(run @ amps[heap]) < 0.5 * slope[heap].mean() * (run @ run)
    return heap if flat and beside < 0.5 * len(heap) else none
