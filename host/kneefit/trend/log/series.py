"""From a sheet's cells to each signal's values over time, and from those to one panel's rows."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from kneefit.curves import ReadOptions, numbers, topics
from kneefit.curves.curve import Floats, Indices
from kneefit.curves.labels import fold, read_label, read_unit
from kneefit.errors import KneefitError
from kneefit.trend.log.charge import state_value
from kneefit.trend.log.readings import HOUR_S, Readings, Values, usual_step_s
from kneefit.trend.log.screen import MOST_AMPS, MOST_VOLTS, without_codes
from kneefit.trend.log.signals import OPTIONS, Input, Signal

_WHAT = {
    "voltage": "the panel's voltage",
    "current": "the panel's current",
    "power": "the panel's power",
    "state": "the charge state",
    "battery": "the battery's voltage",
    "irradiance": "the irradiance",
}
_HELD_S = 1.1 * HOUR_S  # Home Assistant's older history has one row an hour
_LONGEST_NIGHT_S = 20 * HOUR_S
_LEAST_AMPS = 0.04  # that any panel behind a controller gives in the sun
_AGREEMENT = 0.15  # between the power and the product of volts and amps


@dataclass(frozen=True)
class Series:
    """A signal as it is written. A value is NaN where the cell holds none."""

    times_s: Floats
    values: Values


@dataclass
class Words:
    """A column of text that comes in blocks: its different texts, and each row's place there."""

    places: dict[str, int] = field(default_factory=dict)
    _blocks: list[Indices] = field(default_factory=list)

    def take(self, cells: Sequence[str]) -> None:
        own = {
            cell: self.places.setdefault(cell.strip(), len(self.places))
            for cell in dict.fromkeys(cells)
        }
        self._blocks.append(np.fromiter(map(own.__getitem__, cells), np.int32, len(cells)))

    def codes(self) -> Indices:
        return np.concatenate(self._blocks)


def values_of(cells: Sequence[str], heading: str, kind: str, decimal: str) -> Values:
    if kind != "state" and decimal == ".":
        try:
            return _single(np.array([cell or "nan" for cell in cells], float))
        except ValueError:
            pass
    texts = list(dict.fromkeys(cells))
    if kind == "state":
        found = np.array([state_value(text, heading) for text in texts])
    else:
        found = numbers.parse_all(texts, decimal)
    own = dict(zip(texts, found.tolist(), strict=True))
    return _single(np.fromiter(map(own.__getitem__, cells), float, len(cells)))


def _single(values: Floats) -> Values:
    return numbers.readings(values).astype(np.float32)


def readings_of(
    found: Input, series: dict[str, Series], file: str, options: ReadOptions, on_change: bool
) -> Readings:
    """`series` has each of the input's signals by kind. `on_change` is as for Home Assistant."""
    flow = "current" if "current" in series else "power"
    notes = []
    if on_change or not _come_together(series["voltage"], series[flow]):
        times_s, values = _held(series, flow)
        notes.append("each value holds until its next row, as long as the logger is heard from")
    else:
        times_s, values = series["voltage"].times_s, {k: s.values for k, s in series.items()}
    done: dict[str, Values] = {}
    for kind in list(values):  # the voltage comes first
        converted = _converted(found.signals[kind], values.pop(kind), options, done.get("voltage"))
        if converted:
            done[kind], unit = converted
            heading = found.signals[kind].heading
            notes.append(f'{_WHAT[kind]} is "{heading}"{unit} ({OPTIONS[kind]})')
    volts = done.pop("voltage")
    amps, warnings = _amps(found, volts, done.pop("current", None), done.pop("power", None))
    readings = Readings(found.name, (file,), times_s, volts, amps, done, tuple(notes), warnings)
    return readings.only(np.isfinite(times_s) & np.isfinite(volts) & np.isfinite(amps))


def _come_together(first: Series, second: Series) -> bool:
    """Whether a row mostly has both. A join of two logs has each in rows of its own."""
    has_first, has_second = np.isfinite(first.values), np.isfinite(second.values)
    return 2 * (has_first & has_second).sum() >= min(has_first.sum(), has_second.sum())


def _held(series: dict[str, Series], flow: str) -> tuple[Floats, dict[str, Values]]:
    """Rows at the times when anything was written, with every signal's latest value.

    No row can mean that nothing changed, or that the logger was off. A silence is bridged only
    if it is short, or is as long as a night and has no current on either side.
    """
    if series["voltage"].times_s is series[flow].times_s:  # a blank there is no news
        series = {kind: _only(each, ~np.isnan(each.values)) for kind, each in series.items()}
    series = {kind: _only(s, np.argsort(s.times_s, kind="stable")) for kind, s in series.items()}
    heard_s = np.unique(np.concatenate([each.times_s for each in series.values()]))
    heard_s = heard_s[np.isfinite(heard_s)]
    step_s = max(1.0, min(usual_step_s(series[kind].times_s) for kind in ("voltage", flow)))
    # One reading's signals arrive a moment apart, and belong together.
    apart = np.diff(heard_s, append=np.inf) > min(step_s / 2, 5.0)
    heard_s = heard_s[apart | (np.diff(heard_s // max(step_s, 10.0), append=np.inf) > 0)]

    silences_s = np.diff(heard_s, append=heard_s[-1:])
    flowing = np.nan_to_num(_latest(series[flow], heard_s))
    is_dark = np.abs(flowing) <= 0.02 * np.percentile(np.abs(flowing), 95) if len(flowing) else 0
    bridged = silences_s <= np.where(is_dark, _LONGEST_NIGHT_S, _HELD_S)
    filling_s = float(np.clip(step_s, 300, 900))
    counts = 1 + np.where(bridged, (silences_s / filling_s - 0.5).clip(0), 0).astype(np.intp)
    places = np.arange(counts.sum()) - np.repeat(np.cumsum(counts) - counts, counts)
    times_s = np.repeat(heard_s, counts) + filling_s * places
    return times_s, {kind: _latest(each, times_s) for kind, each in series.items()}


def _only(series: Series, rows: np.ndarray) -> Series:
    return Series(series.times_s[rows], series.values[rows])


def _latest(series: Series, times_s: Floats) -> Values:
    values = np.r_[np.float32(np.nan), series.values]
    return values[np.searchsorted(series.times_s, times_s, side="right")]


def _converted(
    signal: Signal, values: Values, options: ReadOptions, volts: Values | None
) -> tuple[Values, str] | None:
    """In V, A, W or W/m2, and the words for the unit; None if it is no such signal."""
    kind, heading = signal.kind, signal.heading
    if kind == "state":
        return values, ""
    if kind == "irradiance":
        text = heading if topics.topic_of(heading) == kind else f"irradiance {heading}"
        found = topics.in_watts_per_m2(values.astype(float), text)
        if found is None:
            return None
        # What was written and cannot be is kept apart from what is missing: it tells of a failure.
        failed = np.isnan(found[0]) & ~np.isnan(values)
        return np.where(failed, np.inf, found[0]).astype(np.float32), f", {found[1]}"
    if kind == "power":
        assert volts is not None
        return _in_watts(without_codes(values, 1000), heading, volts)
    values = without_codes(values)
    quantity = "current" if kind == "current" else "voltage"
    given = {"voltage": options.voltage_unit, "current": options.current_unit}.get(kind)
    unit = read_unit(given) if given else read_label(heading).unit
    if given and (not unit or unit.quantity != quantity or unit.per_cm2):
        raise KneefitError(f"--{quantity}-unit {given} is no unit of {quantity}")
    if unit and unit.quantity == quantity:
        return values if unit.scale == 1 else values * np.float32(unit.scale), f", in {unit.text}"
    symbol, most = ("A", MOST_AMPS / 10) if kind == "current" else ("V", MOST_VOLTS)
    if 4 * np.count_nonzero(values > most) > np.count_nonzero(values > 0):
        return values / np.float32(1000), f", with no unit: m{symbol}, by its size"
    return values, f", with no unit: {symbol}"


def _in_watts(values: Values, heading: str, volts: Values) -> tuple[Values, str]:
    if match := re.search(r"(?<![a-z])([km]?)w(?![a-z])", fold(heading)):
        return values * np.float32(numbers.PREFIXES[match[1]]), f", in {match[1]}W"
    # Home Assistant's export has no units. A sensor's offset is as small, but has few values.
    lit = (values > 0) & (volts > 0)
    is_small = lit.any() and np.percentile(values[lit] / volts[lit], 95) < _LEAST_AMPS
    if is_small and len(np.unique(values[lit])) > 20:
        return values * np.float32(1000), ", with no unit: kW, by its size"
    return values, ", with no unit: W"


def _amps(
    found: Input, volts: Values, amps: Values | None, watts: Values | None
) -> tuple[Values, tuple[str, ...]]:
    """The current, or else the power over the voltage; and a warning if the two disagree."""
    if watts is None:
        assert amps is not None
        return amps, ()
    with np.errstate(all="ignore"):
        implied = np.where(watts == 0, np.float32(0), watts / volts)
        if amps is None:
            return implied, ()
        lit = np.isfinite(implied) & (implied > 0) & (amps > 0)
        if not lit.any():
            return implied if (implied > 0).any() else amps, ()
        lit &= amps >= np.median(amps[lit])
        ratio = float(np.median(amps[lit] / implied[lit]))
    if abs(ratio - 1) < _AGREEMENT:
        return amps, ()
    doubt = (
        f'"{found.signals["current"].heading}" times the voltage is {ratio:.2g} times the power, '
        "so the current is taken from the power; --current-column overrules that"
    )
    return implied, (doubt,)
