"""What the order of the points shows: one sweep, several, or none."""

from itertools import pairwise

import numpy as np

from kneefit.curves.curve import Floats

FEWEST_POINTS = 6
SHORTEST_LOG = 100  # points
NARROW = 0.5  # of its voltage: a tracker's log covers less
_DETOUR = 1.4  # times the range: the most that the voltage travels in one noisy pass
_LONGEST_STEP = 4  # times the usual one
_AGREEMENT = 0.005  # of the current near the peak, so that merging moves Pmp by half as much


def is_tracking_log(volts: Floats) -> bool:
    """Whether the voltage only dwells on a few values or steps among them, as a tracker's does."""
    if len(volts) < SHORTEST_LOG:
        return False
    low, middle, high = np.percentile(volts, [10, 50, 90])
    steps = np.diff(volts)
    turns = np.count_nonzero(np.diff(np.sign(steps[steps != 0])))
    dwells = np.count_nonzero(steps) < 0.1 * len(steps)
    narrow = high - low < 0.06 * abs(middle) and np.ptp(volts) < NARROW * abs(middle)
    return bool(narrow and (dwells or turns > 20))


def is_one_pass(volts: Floats) -> np.ndarray:
    """Whether the voltage crosses its range only once, in one curve or in each row."""
    return np.abs(np.diff(volts)).sum(axis=-1) <= _DETOUR * np.ptp(volts, axis=-1)


def continues(earlier: Floats, later: Floats) -> bool:
    """Whether these voltages carry on a sweep, or a log, that a line of text interrupted."""
    if not (len(earlier) and len(later)):
        return True
    beyond = later.min() >= earlier.max() or later.max() <= earlier.min()
    # Either may hold other sweeps too. Then the voltage goes on as it went, without a jump back.
    before, after = np.diff(earlier[-FEWEST_POINTS:]), np.diff(later[:FEWEST_POINTS])
    ways = {np.sign(np.median(steps)) for steps in (before, after) if len(steps)}
    step = (later[0] - earlier[-1]) * ways.pop() if len(ways) == 1 else np.nan
    usual = np.median(np.abs(np.r_[before, after, 0]))
    goes_on = usual > 0 and -usual < step < _LONGEST_STEP * usual
    return bool(beyond or goes_on) or is_tracking_log(earlier)


def split_sweeps(volts: Floats, amps: Floats) -> tuple[dict[str, slice], list[str]]:
    """Name the sweeps of an oriented curve if they differ; sweeps that agree stay one curve."""
    parts = _sweeps(volts)
    if len(parts) < 2:
        return {}, []
    first = parts[0]
    if not any(_differ(volts[first], amps[first], volts[part], amps[part]) for part in parts[1:]):
        return {}, [f"{len(parts)} sweeps that agree are fitted as one curve"]
    names = ["up" if volts[part][-1] > volts[part][0] else "down" for part in parts]
    if len(set(names)) < len(names):
        names = [f"sweep {number}" for number in range(1, len(parts) + 1)]
    note = f"{len(parts)} sweeps differ, from hysteresis or changed light, and are fitted apart"
    return dict(zip(names, parts, strict=True)), [note]


def _sweeps(volts: Floats) -> list[slice]:
    """Each pass across the range of voltage; none if the points are in no such order."""
    if len(volts) < 2 * FEWEST_POINTS or is_one_pass(volts):
        return []
    span = volts.max() - volts.min()
    turns = _turning_points(volts.tolist(), 0.3 * span)
    parts: list[slice] = []
    start = 0
    for begin, end in pairwise(turns):
        if np.abs(np.diff(volts[begin : end + 1])).max() > 0.9 * abs(volts[end] - volts[begin]):
            # A jump back to the start: what lies before it belongs to the sweep that has ended.
            start = begin + 1 + int(np.argmax(np.abs(np.diff(volts[begin : end + 1]))))
            if parts:
                parts[-1] = slice(parts[-1].start, start)
            continue
        parts.append(slice(start, end + 1))
        start = end + 1
    if parts:
        parts[-1] = slice(parts[-1].start, len(volts))
    return parts if all(_is_sweep(volts[part], span) for part in parts) else []


def _turning_points(volts: list[float], swing: float) -> list[int]:
    """The first index, each extreme that the voltage retreats from by `swing`, and the last."""
    turns, extreme, direction = [0], 0, 0
    for index, value in enumerate(volts):
        change = value - volts[extreme]
        if direction * change > 0:
            extreme = index
        elif abs(change) > swing:
            if direction:
                turns.append(extreme)
            extreme, direction = index, 1 if change > 0 else -1
    return [*turns, extreme] if direction else turns


def _is_sweep(volts: Floats, span: float) -> bool:
    if len(volts) < FEWEST_POINTS:
        return False
    steps, covered = np.abs(np.diff(volts)), volts.max() - volts.min()
    return bool(covered > 0.3 * span and steps.sum() < 2 * covered and steps.max() < 0.5 * covered)


def _differ(volts_a: Floats, amps_a: Floats, volts_b: Floats, amps_b: Floats) -> bool:
    """Compare around the peak. Interpolating each way round cancels the error of doing so."""
    there = _excess(volts_a, amps_a, volts_b, amps_b)
    back = _excess(volts_b, amps_b, volts_a, amps_a)
    if not (len(there) and len(back)):
        return True
    offset = abs(there.mean() - back.mean()) / 2
    scatter = np.median(np.abs(np.diff(there))) if len(there) > 3 else 0.0
    peak_amps = amps_a[np.argmax(volts_a * amps_a)]
    return bool(offset > max(_AGREEMENT * abs(peak_amps), 4 * scatter / np.sqrt(len(there))))


def _excess(volts: Floats, amps: Floats, other_volts: Floats, other_amps: Floats) -> Floats:
    power = volts * amps
    near = (
        (power >= 0.7 * power.max()) & (volts >= other_volts.min()) & (volts <= other_volts.max())
    )
    order = np.argsort(other_volts)
    return amps[near] - np.interp(volts[near], other_volts[order], other_amps[order])
