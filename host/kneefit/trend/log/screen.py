"""Take out what a logger wrote and no panel did: codes, wild values, and a sensor that failed."""

from collections.abc import Callable
from dataclasses import replace
from datetime import datetime, timezone

import numpy as np

from kneefit.curves.curve import Floats
from kneefit.report.wording import counted
from kneefit.trend.log.readings import DAY_S, HOUR_S, Mask, Readings, Values

MOST_VOLTS = 2000.0
MOST_AMPS = 3000.0
# "No reading", in a register of 16 bits with a scale of 1, 10 or 100, or spelled with nines.
_CODES = np.array(
    [code / scale for code in (32767, 32768, 65535, 99999) for scale in (1, 10, 100)]
    + [999, 999.9, 9999],
    np.float32,
)
_WILD = 2.0  # times what the best days reach: the edge of a cloud gives 1.4
_BURST = 10.0  # times that again, for a current that lasts
_NEAR_DAYS = 3  # on either side of a day
_FROZEN_S = 6 * HOUR_S
_BRIGHTEST = 1800.0  # W/m2
_MODERATE = (200.0, 500.0)  # W/m2: too little for any converter's limit
_HELD_BACK = 0.08  # of the current: more than a tracker loses


def without_codes(values: Values, least: float = 300) -> Values:
    large = np.flatnonzero((values > least) | (values < -least))
    codes = large[np.isin(np.abs(values[large]), _CODES)]
    if len(codes):
        values = values.copy()
        values[codes] = np.nan
    return values


def screened(readings: Readings) -> Readings:
    for step in (_upright, _without_wild, _without_frozen, _irradiance, _clipping):
        if len(readings.volts):
            readings = step(readings)
    return readings


def date_of(time_s: float) -> str:
    time = datetime.fromtimestamp(time_s, timezone.utc)
    return f"{time.day} {time:%b %Y}"


def _upright(readings: Readings) -> Readings:
    """The negative pole of an array, or a meter that counts what is generated as negative."""
    if np.percentile(readings.volts, 99) < 1 < -np.percentile(readings.volts, 25):
        readings = replace(readings, volts=-readings.volts).noting("the voltage is negative")
    low, high = np.percentile(readings.amps, (10, 99.5))
    if low < 0 and high < 0.05 * -low and _varies(-readings.amps[readings.amps < 0.05 * low]):
        note = "the current is never positive, so a negative one is taken as generated"
        readings = replace(readings, amps=-readings.amps).noting(note)
    return readings


def _varies(amps: Values) -> bool:
    """As sunlight does. What a battery drives back through a panel is steady."""
    return bool(np.percentile(amps, 10) < 0.5 * np.percentile(amps, 90))


def _without_wild(readings: Readings) -> Readings:
    volts, amps = readings.volts, readings.amps
    wild = (volts <= -1) | (volts > MOST_VOLTS) | (np.abs(amps) > MOST_AMPS)
    if "battery" in readings.extras:  # a logger writes zeros when the controller does not answer
        silent = (readings.extras["battery"] == 0) & (volts == 0)
        wild |= silent & (readings.extras["battery"] > 0).any()
    days = readings.days()
    wild |= _excess(volts, days, ~wild) > 1
    # Behind a full battery the current is small for days, and a heavy load then asks for it all.
    excess = _excess(amps, days, ~wild)
    beyond = np.r_[False, excess > 1, False]
    wild |= (excess > _BURST) | (beyond[1:-1] & ~beyond[:-2] & ~beyond[2:])
    if not wild.any():
        return readings
    note = (
        f"left out {counted(int(wild.sum()), 'row')} with a wild voltage or current, "
        f"the first on {date_of(readings.times_s[wild.argmax()])}"
    )
    return readings.only(~wild).noting(note)


def _excess(values: Values, days: list[slice], wanted: Mask) -> np.ndarray:
    """Each value's size as a multiple of what is possible on its day."""
    ceilings = _ceilings(_daily(days, lambda day: _high(values[day], wanted[day])))
    sizes = np.abs(values)
    for day, ceiling in zip(days, ceilings, strict=True):
        sizes[day] /= ceiling
    return sizes


def _high(values: Values, wanted: Mask | slice = slice(None)) -> float:
    """Near the day's highest, and above no more than a few wild ones."""
    values = values[wanted]
    place = int(0.95 * (len(values) - 1))
    return float(np.partition(values, place)[place]) if len(values) else np.nan


def _daily(days: list[slice], of_day: Callable[[slice], float]) -> Floats:
    return np.array([of_day(day) for day in days])


def _around(daily: Floats) -> Floats:
    """The median of the days near each that have a value, or else the nearest such median."""
    known = np.flatnonzero(np.isfinite(daily))
    if not len(known):
        return daily
    padded = np.pad(daily[known], _NEAR_DAYS, "reflect")
    medians = np.median(np.lib.stride_tricks.sliding_window_view(padded, 2 * _NEAR_DAYS + 1), 1)
    return np.interp(np.arange(len(daily)), known, medians)


def _ceilings(highs: Floats) -> Floats:
    """An array that has grown keeps its new level for days, and a wild value does not."""
    lit = highs[highs > 0]
    if len(lit) <= _NEAR_DAYS:
        return np.full(len(highs), np.inf)
    near = _around(highs)
    usual = np.fmax(near, np.percentile(lit, 90, method="lower"))
    # One bright day among dull ones is no wild value; a day a tenfold above all others is.
    return _WILD * np.where(highs < _WILD**2 * usual, np.fmax(usual, highs), usual)


def _without_frozen(readings: Readings) -> Readings:
    """A logger that has lost its controller may repeat the last reading, through the night too."""
    volts, amps, times_s = readings.volts, readings.amps, readings.times_s
    same = (volts[1:] == volts[:-1]) & (amps[1:] == amps[:-1]) & (amps[1:] > 0.05 * _high(amps))
    same[readings.gaps(HOUR_S)] = False
    starts, ends = np.flatnonzero(np.diff(same, prepend=False, append=False)).reshape(-1, 2).T
    long = times_s[ends] - times_s[starts] > _FROZEN_S
    if not long.any():
        return readings
    kept = np.ones(len(volts), bool)
    for start, end in zip(starts[long], ends[long], strict=True):
        kept[start + 1 : end + 1] = False
    note = (
        f"left out {counted(int((~kept).sum()), 'row')} that repeat one reading for hours, the "
        f"first on {date_of(times_s[starts[long][0]])}"
    )
    return readings.only(kept).noting(note)


def _irradiance(readings: Readings) -> Readings:
    """A day is trusted if its values are possible, and the panel finds no sun that they miss."""
    if readings.irradiance is None:
        return readings
    days, amps = readings.days(), readings.amps
    possible = (readings.irradiance > -50) & (readings.irradiance < _BRIGHTEST)
    sun = np.where(possible, readings.irradiance.clip(0), np.float32(np.nan))
    impossible = ~possible & ~np.isnan(readings.irradiance)
    failed = _daily(days, lambda day: impossible[day].mean()) > 0.1

    highs = _daily(days, lambda day: _high(amps[day], possible[day]))
    suns = _daily(days, lambda day: _high(sun[day], possible[day]))
    bright = _bright(highs) & ~failed
    if (sunny := bright & (suns > 100)).any():
        usual = np.percentile(highs[sunny] / suns[sunny], 75)
        failed |= _bright(highs, 0.1) & (highs > _WILD * usual * suns)
    # The sun sets: a whole day with none of its values near zero is a stuck sensor's.
    whole = _daily(days, lambda day: np.ptp(readings.times_s[day])) > 0.9 * DAY_S
    failed |= whole & (_daily(days, lambda day: np.fmin.reduce(sun[day])) > 100)
    bad = [day for day, has_failed in zip(days, failed, strict=True) if has_failed]
    for day in bad:
        sun[day] = np.nan
    readings = readings.with_extra("irradiance", sun)
    if not bad:
        return readings
    first, last = (date_of(readings.times_s[day].mean()) for day in (bad[0], bad[-1]))
    when = first if first == last else f"{counted(len(bad), 'day')} between {first} and {last}"
    return readings.warning(
        f"the irradiance is not used on {when}, when its sensor did not follow the sun"
    )


def _clipping(readings: Readings) -> Readings:
    """A panel that has lost current gives less in any sun. A converter at its limit takes less
    only in the brightest, and those rows say nothing about the panel.
    """
    if readings.irradiance is None:
        return readings
    sun, clipped = readings.irradiance.copy(), 0
    for day in readings.days():
        amps, own = readings.amps[day], sun[day]
        moderate = (own > _MODERATE[0]) & (own < _MODERATE[1])
        if moderate.any():
            usual = np.median(amps[moderate] / own[moderate])
            held = (own > _MODERATE[1]) & (amps < (1 - _HELD_BACK) * usual * own)
            own[held], clipped = np.nan, clipped + (held.sum() > 0.5 * (own > _MODERATE[1]).sum())
    readings = readings.with_extra("irradiance", sun)
    note = "where the current stops growing with the sun, the converter is taken to limit it"
    return readings.noting(note) if clipped > _NEAR_DAYS else readings


def _bright(highs: Floats, share: float = 0.6) -> Mask:
    return highs > share * np.percentile(np.nan_to_num(highs), 90)
