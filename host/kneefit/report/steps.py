"""Find where a panel changed from one day to the next, whether or not its board noticed."""

from typing import NamedTuple

import numpy as np

from kneefit.report.evidence import Evidence
from kneefit.report.former.comparison import Comparison
from kneefit.report.former.steps import SAG
from kneefit.report.timeline import Floats
from kneefit_core.summary import FILL_LOST, RS_RISEN, VOLTAGE_LOST

# What a few days must show, where a month need show only half: of Rs, and of the power.
STEP_OF_RS = 0.10
STEP_OF_FILL = 0.02
PLAIN = 3.0  # times those: what a few scans can prove, and one can hint at
LEAST_FALL = 0.75 * SAG  # of the voltage's logarithm, to be worth confirming
_VOLTS_PER_LOG_LIGHT = 0.05
_WINDOW_DAYS = 7
_SHARP = 0.6  # of a step must lie between the two days before it and the two after
_MOST_TRIES = 12
LEAST_SCANS = 4  # if they are all of one day; two suffice on two days
_SNOW_DAYS = 3  # for a day or two, snow softens a knee or hides a substring


class Step(NamedTuple):
    """`day` is the first that is changed; `raised` is False for a change for the better."""

    flag: str
    day: int
    raised: bool
    comparison: Comparison


def find(flag: str, series: Floats, least: float, evidence: Evidence) -> list[Step]:
    """The steps of at least `least` in a day-by-day series that the board's rules confirm."""
    steps: list[Step] = []
    jumps = _jumps(series)
    for _ in range(_MOST_TRIES):
        near = int(np.abs(jumps).argmax())
        if not abs(jumps[near]) > least:
            break
        day = _onset(series, near, jumps[near])
        raised = bool(jumps[near] > 0)
        if _is_sharp(series, day, jumps[near]) and (step := _confirm(flag, day, raised, evidence)):
            steps.append(step)
        around = jumps[max(0, day - _WINDOW_DAYS) : day + _WINDOW_DAYS]
        around[(around > 0) == raised] = 0
        jumps[near] = 0
    return sorted({step.day: step for step in steps}.values(), key=lambda step: step.day)


def lasting(step: Step, evidence: Evidence) -> Comparison | None:
    """The last days against the week before a step, if they still show it."""
    before = slice(max(0, step.day - _WINDOW_DAYS), step.day)
    comparison = evidence.compare(before, slice(len(evidence.days) - _SNOW_DAYS, None))
    return comparison if comparison and step.flag in shown(comparison) else None


def shown(comparison: Comparison, scale: float = 1.0) -> list[str]:
    """The flags of a comparison that are large enough to be believed from a few days."""
    large = {
        VOLTAGE_LOST: True,
        RS_RISEN: comparison.ohms > scale * STEP_OF_RS * comparison.resistance_series,
        FILL_LOST: comparison.fill > scale * STEP_OF_FILL,
    }
    return [flag for flag in comparison.flags if large[flag]]


def is_enough(evidence: Evidence, days: slice) -> bool:
    """Whether a finding can rest on these days: one curve can always be a spoilt one."""
    return len(evidence.days[days]) >= 2 or evidence.count(days) >= LEAST_SCANS


def voltage_fall(evidence: Evidence) -> Floats:
    """Day by day, the fall in the logarithm of the junction's voltage, corrected for light."""
    volts, amps, ohms = np.array([(d.v_mp, d.i_mp, d.resistance_series) for d in evidence.days]).T
    return _VOLTS_PER_LOG_LIGHT * np.log(amps) - np.log(volts + amps * ohms)


def _jumps(series: Floats) -> Floats:
    """For each day, the median of the week that it begins, less that of the week before."""
    padded = np.pad(series, _WINDOW_DAYS, constant_values=np.nan)
    weeks = np.sort(np.lib.stride_tricks.sliding_window_view(padded, _WINDOW_DAYS))
    known, rows = np.isfinite(weeks).sum(axis=1), np.arange(len(weeks))
    medians = (weeks[rows, (known - 1) // 2] + weeks[rows, known // 2]) / 2
    count = len(series)
    return np.nan_to_num(medians[_WINDOW_DAYS : _WINDOW_DAYS + count] - medians[:count])


def _onset(series: Floats, near: int, jump: float) -> int:
    """The day that best parts those at the old level from those at the new."""
    first = max(0, near - _WINDOW_DAYS)
    shares = (series[first : near + _WINDOW_DAYS] - np.nanmedian(series[first:near])) / jump
    votes = np.nan_to_num(np.clip(shares, 0, 1) - 0.5)
    return first + 1 + int(np.cumsum(votes)[:-1].argmin())


def _is_sharp(series: Floats, day: int, jump: float) -> bool:
    before, after = series[max(0, day - 2) : day], series[day : day + 2]
    before, after = before[np.isfinite(before)], after[np.isfinite(after)]
    return bool(len(before) and len(after) and (after.mean() - before.mean()) / jump > _SHARP)


def _confirm(flag: str, day: int, raised: bool, evidence: Evidence) -> Step | None:
    before, after = slice(max(0, day - _WINDOW_DAYS), day), slice(day, day + _WINDOW_DAYS)
    if not (is_enough(evidence, before) and is_enough(evidence, after)):
        return None
    like_snow = flag == FILL_LOST or (flag == VOLTAGE_LOST and not evidence.days[0].anchored)
    if like_snow and raised and len(evidence.days[after]) < _SNOW_DAYS:
        return None
    comparison = evidence.compare(*((before, after) if raised else (after, before)))
    return (
        Step(flag, day, raised, comparison) if comparison and flag in shown(comparison) else None
    )
