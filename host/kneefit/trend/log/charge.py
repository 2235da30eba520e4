"""When the controller was not asking for all the power, by its state or its battery's voltage.

A full battery raises the panel's voltage and takes next to nothing, and neither is a fault. A
controller that is merely off is not limited: that is how it reports a broken cable.
"""

import re
from dataclasses import replace

import numpy as np

from kneefit.curves.labels import fold
from kneefit.trend.log.readings import Mask, Readings, Values

_HOLDING = re.compile(r"absor|float|equali|storage|limit|recond|constant|\bcv\b|full|erhalt")
# EPever's "boost", or "RaisingCharge", covers tracking and absorption alike, and so says nothing.
_FREE = re.compile(r"bulk|mpp|track|\boff\b|not? ?charg|deactiv|night|fault|sleep|standby")
# Makers number their states differently. These are Victron's, from the VE.Direct protocol.
_VICTRON = re.compile(r"^(cs|mppt)$|victron|solar charger|smartsolar|bluesolar|mpp ?operation")
_TRACKER = re.compile(r"^mppt$|mppt? ?(operation|state|mode)")
_OF_TRACKER = {"0": 0.0, "1": 1.0, "2": 0.0}
_OF_CHARGER = dict.fromkeys(("0", "2", "3"), 0.0) | dict.fromkeys(
    ("4", "5", "6", "7", "246", "247"), 1.0
)

_AT_THE_TOP = 0.985  # of the battery's usual highest voltage: absorption has begun
_ON_FLOAT = 0.925  # of the same: 13.3 V after 14.4 V, just under any float setting
_MOSTLY = 2.0  # times the charge that flows in all the other rows
_RAISED = 1.05  # of the working voltage: a controller that takes less lets the panel's rise
_TRICKLE = 0.1  # of the highest current


def state_value(word: str, heading: str) -> float:
    """1 for a state that limits the power, 0 for one that does not, and NaN if it does not say."""
    word, heading = fold(word).removesuffix(".0"), fold(heading).replace("_", " ")
    if word.isdigit() and _VICTRON.search(heading):
        return (_OF_TRACKER if _TRACKER.search(heading) else _OF_CHARGER).get(word, np.nan)
    return 1.0 if _HOLDING.search(word) else 0.0 if _FREE.search(word) else np.nan


def with_limits(readings: Readings) -> Readings:
    """Replace the state and the battery's voltage by `limited`."""
    extras = dict(readings.extras)
    state, battery = extras.pop("state", None), extras.pop("battery", None)
    if state is not None and np.isnan(state).all():
        state = None
        readings = readings.warning("none of the charge states is known, so they are not used")
    if state is None and battery is None:
        return replace(readings, extras=extras)
    limited = np.zeros(len(readings.volts), bool)
    if battery is not None:
        limited = _is_full(readings, battery)
        if _never_fills(readings, limited):
            limited &= readings.amps < _TRICKLE * readings.amps.max()
    if state is not None:
        limited = np.where(np.isnan(state), limited, state > 0)
    if battery is not None:  # another charger may fill the battery while this panel is dead
        limited &= ~(readings.volts < battery)
    return replace(readings, extras=extras | {"limited": limited})


def _never_fills(readings: Readings, at_top: Mask) -> bool:
    """A battery's usual top is no limit if most charge flows there, at the working voltage."""
    amps = readings.amps.clip(0)
    top_ah, other_ah = (float(amps[rows].sum()) for rows in (at_top, ~at_top))
    top_wh, other_wh = (float(amps[rows] @ readings.volts[rows]) for rows in (at_top, ~at_top))
    return top_ah > _MOSTLY * other_ah and top_wh * other_ah <= _RAISED * other_wh * top_ah


def _is_full(readings: Readings, battery: Values) -> Mask:
    """From when the battery reaches its usual top, until it falls below float or night comes."""
    days = readings.days()
    highest = np.array([np.fmax.reduce(battery[day]) for day in days])
    if np.isnan(highest).all():
        return np.zeros(len(battery), bool)
    top = np.nanpercentile(highest, 80)
    begun = battery >= _AT_THE_TOP * top
    ended = (battery < _ON_FLOAT * top) | (readings.volts < battery)
    for day in days:
        rows = np.arange(day.stop - day.start)
        last_top, last_end = (
            np.maximum.accumulate(np.where(m[day], rows, -1)) for m in (begun, ended)
        )
        begun[day] = last_top > last_end
    return begun
