"""What a setting's key or a column's heading is about, and its values in kneefit's units."""

import re
from collections.abc import Callable
from functools import lru_cache

import numpy as np

from kneefit.curves import dates
from kneefit.curves.curve import Floats
from kneefit.curves.labels import fold

# Pyranometers read a little below zero at night, and concentrators give a thousand suns.
_IRRADIANCE_RANGE = (-50.0, 2e6)
_BRIGHTEST_SKY = 2500.0  # W/m2; with no unit, more is lux, counts or a code such as 9999
_MOST_SUNS = 2.0  # with no unit, values that all stay below this are in suns
_TEMPERATURE_RANGE_C = (-200.0, 200.0)
_UNSTATED_RANGE_C = (-60.0, 120.0)  # with no unit; a failed DS18B20 gives -127
_MOST_CELLS = 10_000

_OF_THE_DEVICE = r"cell|mod|panel|device|sample|back|bom|\bpv|dut|junction|zell"
_LIGHT_UNITS = {
    r"\bkw ?(/ ?m|m ?-2|m ?2)": ("kW/m2", 1000.0),
    r"\bmw ?(/ ?cm|cm ?-2|cm ?2)": ("mW/cm2", 10.0),
    r"\bw ?(/ ?cm|cm ?-2|cm ?2)": ("W/cm2", 1e4),
    r"\bw ?(/ ?m|m ?-2|m ?2|/ ?sq)": ("W/m2", 1.0),
    r"% ?(of )?(1 )?sun": ("% of a sun", 10.0),
    r"\bsuns?\b": ("suns", 1000.0),
}
_IRRADIANCE = (
    r"irr(ad|\b|\d)|strahlung|eclairement|insolation|\b(poa|gti|ghi|g ?(poa|eff))|辐照|日射"
)
_KEYS = {
    "area": r"(?<![a-z])area|(cell|device|pixel)area|flache|surface(?! temp)|superficie|面[积積]|"
    r"size.*m\^?2",
    "cells": r"^\W*((number|no|nr|num|n)?\W*(of )?(series )?cells( in series)?|ns|n s)\W*$",
    "irradiance": rf"{_IRRADIANCE}|intensity|illumination|radiation|pyrano|^\W*suns?\b|"
    r"^\W*(g|ee)\d?\W*$|^\W*(g|ee?|light|sun|solar|p ?in)\b.*w ?/? ?c?m",
    "temp": r"temp(?!s\b|o\b|l)|温度|^\W*t ?(c|m|cell|mod\w*|panel|pv|back|bom)\d?\b|"
    r"^\W*t\d?\W+(deg ?)?[cfk]\W*$",
    "current": r"^\W*([ij] ?sc(?![a-z])|short.circuit.current)",
    "voltage": r"^\W*([uv] ?oc(?![a-z])|open.circuit.voltage)",
}
_OF_SOMETHING_ELSE = r"coef|calib|beam|spot|stc|nominal|noct"
_NOT = {
    "irradiance": r"spectr|/ ?nm|correct|target|transl|diff|direct|\b(dni|dhi|uv|std|min|max)\b|"
    r"rear|back|wh\b|err|uncert|toler|limit|change|stab|temp|time|volt|current|serial|factor|"
    r"\b[m]?[av]\b|lux|^\W*ref\w* irr",
    "temp": r"ref|monitor|amb|\bair|room|outdoor|outside|umgeb|luft|dew|sky|logger|intern|board|"
    r"cpu|sink|mosfet|batt|tracer|load|pyrano|irr|colou?r|anneal|correct|target|transl|"
    r"\b(std|min|max|co)\b|err|uncert|toler|limit|%|/ ?°?[ck]\b.*/|[avw] ?/ ?°?[ck]\b",
}


@lru_cache(maxsize=4096)
def _plain(key: str) -> str:
    return fold(re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", key[:200])).replace("_", " ")


@lru_cache(maxsize=4096)
def topic_of(key: str) -> str | None:
    """Which setting a key or heading names: one of `_KEYS`, or None."""
    if key.strip() == "T":  # a small t is the time
        return "temp"
    key = _plain(key)
    if re.search(_OF_SOMETHING_ELSE, key):
        return None
    for topic, pattern in _KEYS.items():
        if re.search(pattern, key) and not re.search(_NOT.get(topic, "ref|monitor"), key):
            return topic
    return None


@lru_cache(maxsize=1024)
def rank(key: str) -> int:
    """Of two keys on one topic, the lower says more surely what the module itself met."""
    key = _plain(key)
    if re.search(rf"{_OF_THE_DEVICE}|poa|gti|plane|tilt|eff", key):
        return 0 if re.search("cell|eff", key) else 1
    return 3 if re.search(r"ghi|horiz|\bset", key) else 2


def note(topic: str, source: str, unit: str) -> str:
    """How a condition was read, with the option that overrules it."""
    what, option = {
        "irradiance": ("irradiance", "--irradiance"),
        "temp": ("cell temperature", "--temp"),
        "cells": ("count of cells", "--cells"),
    }[topic]
    return f"the {what} is {source}{f', {unit}' * bool(unit)} ({option})"


def in_watts_per_m2(values: Floats, text: str) -> tuple[Floats, str] | None:
    """Irradiances, NaN for what cannot be one, and how the unit was taken; None if none is."""
    text = _plain(text).replace("^", "")
    low, high = _IRRADIANCE_RANGE
    stated = next(
        (unit for pattern, unit in _LIGHT_UNITS.items() if re.search(pattern, text)), None
    )
    if stated:
        how, scale = f"in {stated[0]}", stated[1]
    elif "%" in text or not re.search(rf"{_IRRADIANCE}|radiation|^\W*(g|ee)\d?\b", text):
        return None  # an "intensity" of 100 may be anything
    else:
        unit, scale = ("W/m2", 1.0) if (values > _MOST_SUNS).any() else ("suns", 1000.0)
        how, high = f"with no unit: {unit}", _BRIGHTEST_SKY
    return _usable(values * scale, values, low, high, how)


def in_celsius(values: Floats, text: str) -> tuple[Floats, str] | None:
    """Temperatures, NaN for what cannot be one, and how the unit was taken; None if none is."""
    pattern = r"(?<![a-z])(?:deg|o)?([ckf])(?![a-z])|\b(c)elsius|\b(k)elvin|\b(f)ahrenheit"
    match = re.search(pattern, _plain(text))
    if match:
        unit, limits = match[match.lastindex or 0].upper(), _TEMPERATURE_RANGE_C
    else:
        in_kelvin = np.count_nonzero(values > 200) > np.count_nonzero(values <= 200)
        unit, limits = "K" if in_kelvin else "C", _UNSTATED_RANGE_C
    celsius = {"C": values, "K": values - 273.15, "F": (values - 32) / 1.8}[unit]
    return _usable(celsius, values, *limits, f"in {unit}" if match else f"with no unit: {unit}")


def as_cell_count(values: Floats, _: str) -> tuple[Floats, str] | None:
    return _usable(np.where(values % 1 == 0, values, np.nan), values, 1, _MOST_CELLS, "")


def _usable(
    values: Floats, written: Floats, low: float, high: float, how: str
) -> tuple[Floats, str] | None:
    """Nothing but zeros is how "no sensor" is written."""
    possible = (low <= values) & (values <= high)
    return (np.where(possible, values, np.nan), how) if written[possible].any() else None


CONVERSIONS: dict[str, Callable[[Floats, str], tuple[Floats, str] | None]] = {
    "irradiance": in_watts_per_m2,
    "temp": in_celsius,
    "cells": as_cell_count,
}


def completed(stamp: str, other: str) -> str:
    """A stamp, with the date or the time of day that it lacks taken from another."""
    if not (stamp and other):
        return stamp or other
    own, others = dates.take_apart(stamp), dates.take_apart(other)
    if not own.date:
        return f"{others.date} {stamp}"
    if own.clock_s is None and (not others.date or dates.same_day(own.date, others.date)):
        return other if others.date else f"{own.date} {other}"
    return stamp
