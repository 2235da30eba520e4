"""The sample at open circuit, on which Rs hangs: an error of 0.1 % in it is 5 % of Rs.

The fit follows this one point wherever it lies, so it is checked here. Each look costs full
power, so the checks are made only now and then, or when it is not where the last scan puts it.
"""

from math import log

from .habits import WORST_ZERO_AMPS
from .probe import DEAD_TIME_MS, OPEN_CIRCUIT, SIGMAS

TYPE_CHECKING = False
if TYPE_CHECKING:
    from .probe import Point, Probe, Steps

_FALLEN = 0.9  # of the current before: the caller has begun to stop its stage
_OPEN_AMPS = 0.07  # of the current at the peak: near enough to open circuit
# Shares of the voltage.
_AS_EXPECTED = 0.001  # what warmth and the last fit's own error explain
_SAME_LOOK = 0.00005  # 2 % of Rs in dim light
_BRISK_LIGHT = 0.85  # of the current at which the first look sufficed: it charges the capacitor

_WAY_BACK = (0.62, 0.35, 0.0)  # of the way from the caller's point to open circuit
_BRINKS = (0.26, 0.1)  # of the way back from open circuit
_LOADED = 0.15  # this far back, any panel gives current
_LEAST_BRINK = 0.02  # of the current at the peak: what one look must differ by from the next
_MOST_BRINK = 0.5  # from further away, the curve cannot be carried on to open circuit
# The error in carrying it on, as a share of that stretch. Worn cells make it end too high.
_DOUBT_ABOVE = 0.15
_DOUBT_BELOW = 0.05
_ZERO_SIGMAS = 5  # of one look's noise, for a result from three
_ZERO_SIGMAS_IF_CLIPPED = 1.5  # a reading of exactly nothing is suspect


def stop_stage(
    probe: "Probe", expected_volts: float, ohms: float, audit: bool
) -> "Steps[bool | None]":
    """Look at open circuit. True if as expected, else False; None if the stage did not stop.

    `expected_volts` is at no current, and `ohms` is about the curve's slope there.
    """
    habits, start, looks = probe.habits, probe.level(), 0
    while looks <= habits.patience and probe.amps > _FALLEN * start[1] * probe.light():
        yield from probe.look(OPEN_CIRCUIT)
        looks += 1
    first_volts, first_amps = probe.volts, probe.amps
    noise_volts = SIGMAS * (habits.noise_volts + ohms * habits.noise_amps)

    def miss() -> float:
        return (probe.volts + ohms * probe.amps - expected_volts) / start[0]

    slack = _AS_EXPECTED + noise_volts / start[0]
    brisk = 0 < _BRISK_LIGHT * habits.brisk_amps < probe.peak_amps
    if brisk and not audit and abs(miss() - habits.open_miss) < slack:
        return True
    if looks > habits.patience:
        return None
    yield from probe.settle(OPEN_CIRCUIT, start, looks)
    if not _is_open(probe):
        return None
    moved_volts = abs(probe.volts - first_volts) + ohms * abs(probe.amps - first_amps)
    brisk = moved_volts < _SAME_LOOK * first_volts + noise_volts / 2
    expected = abs(miss() - habits.open_miss) < slack
    if not (brisk or expected):  # either look may have been wild
        yield from probe.settle(OPEN_CIRCUIT, start, 1)
    habits.learn_open(probe.amps, brisk * probe.peak_amps, miss() if expected_volts else 0)
    return expected


def bracket(probe: "Probe") -> "Steps[None]":
    """Keep the caller's own point, open circuit, and three points on the way back.

    That is only the right side of the knee, but it gives Voc and the slope that a resistor sets.
    """
    probe.keep()
    start, began_ms = probe.level(), probe.reading.time_ms
    while not _is_open(probe) and probe.reading.time_ms - began_ms < DEAD_TIME_MS:
        yield from probe.look(OPEN_CIRCUIT)
    yield from probe.settle(OPEN_CIRCUIT, start, 1)
    if _is_open(probe):
        probe.keep()
    span_volts = probe.volts - probe.peak_volts
    for share in _WAY_BACK:
        start = probe.level()
        volts = probe.peak_volts + share * span_volts
        yield from probe.move(volts, DEAD_TIME_MS)
        yield from probe.settle(probe.aim(volts), start, 1)
        probe.keep()


def _is_open(probe: "Probe") -> bool:
    return abs(probe.amps) <= _OPEN_AMPS * probe.peak_amps + WORST_ZERO_AMPS


def find_zero(
    probe: "Probe", opened: "Point", flat_amps: float, knee_volts: float
) -> "Steps[float | None]":
    """What the current should have read at open circuit, to lie on the loaded points' curve.

    A sensor with a floor reads more than that. So two loaded looks are taken at the brink of open
    circuit, and the diode's curve is carried on through them. None if they are at the floor
    too. `knee_volts` is about nNsVth.
    """
    habits, (open_volts, open_amps), start = probe.habits, opened, (probe.volts, probe.amps)
    least_amps = _LEAST_BRINK * probe.peak_amps + SIGMAS * habits.noise_amps
    span_volts, examine = open_volts - start[0], habits.bad_zero > 0
    while True:
        low = high = start
        for share in _BRINKS:
            yield from probe.move(open_volts - share * span_volts, 0, examine)
            if probe.amps < open_amps + least_amps:
                if open_volts - probe.volts > _LOADED * span_volts:
                    habits.learn_zero(2, 0)
                    return None
            elif probe.amps < high[1] - least_amps:
                low, high = high, (probe.volts, probe.amps)
        (low_volts, low_amps), (volts, amps) = low, high
        if amps > open_amps + _MOST_BRINK * probe.peak_amps or not amps < low_amps < flat_amps:
            return open_amps
        diode_volts = knee_volts * log((flat_amps - amps) / (flat_amps - low_amps))
        series_ohms = max(0, (volts - low_volts - diode_volts) / (low_amps - amps))
        zero_amps = open_amps
        for _ in range(2):
            ohms = series_ohms + knee_volts / (flat_amps - (amps + zero_amps) / 2)
            zero_amps = amps - (open_volts - volts) / ohms
        sigmas = _ZERO_SIGMAS_IF_CLIPPED if zero_amps < open_amps == 0 else _ZERO_SIGMAS
        doubt = _DOUBT_ABOVE if zero_amps > open_amps else _DOUBT_BELOW
        slack = doubt * (amps - zero_amps) + sigmas * habits.noise_at(1 / ohms)
        signs = int(min(2, abs(zero_amps - open_amps) / slack))
        if examine or not signs:
            break
        examine = True  # one of those single looks may have been wild
    habits.learn_zero(signs, abs(zero_amps - open_amps) * ohms)
    return zero_amps if habits.bad_zero else open_amps
