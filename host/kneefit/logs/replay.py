"""Run scans, a controller's readings or an old log through the board's own health code."""

import copy
import math
import operator
from collections.abc import Iterable, Sequence
from dataclasses import replace
from datetime import datetime, timezone

import numpy as np
from numpy.typing import NDArray

from kneefit.logs.comparison import Comparison, compare
from kneefit.logs.entries import Day, Scan
from kneefit.logs.history import BoardHistory
from kneefit.logs.recorder import Recorder
from kneefit.logs.scans import ROW, Scans
from kneefit_core import Estimate, records
from kneefit_core.flags import FLAGS
from kneefit_core.health.baseline import typical_scan
from kneefit_core.health.standing import Rating

__all__ = ["Comparison", "compare", "judged", "replay", "replay_readings"]

Dated = tuple[datetime, Estimate] | tuple[datetime, Estimate, float | None]

_DAY_S = 86400
_BRIDGED_S = 3600  # a curve's or a reading's power counts until the next, for this long at most
_MERGED_S = 300  # readings are merged into one of this length, but where the current jumps
_REPLAYED_SCANS = 3000  # the last of an old log; its earlier days count as one scan each


def replay(
    scans: Iterable[Dated], name: str = "", board_id: str = "curves", rating: Rating | None = None
) -> BoardHistory:
    """The history that a board would have logged, had it taken these scans at these times.

    Each is (time, estimate), perhaps with the irradiance as a third. They may come in any order
    and at any spacing. A time with no zone counts as UTC. Days end at the hour when there are
    fewest scans, and the last is ended too.
    """
    dated = [(_seconds(scan[0]), scan[1], scan[2] if len(scan) > 2 else None) for scan in scans]
    dated.sort(key=lambda scan: scan[0])
    history = BoardHistory(board_id, name)
    if not dated:
        return history
    times_s = [scan[0] for scan in dated]
    recorder = Recorder(history, rating)
    health, night_s = recorder.health, _night(times_s)
    for (time_s, estimate, irradiance), next_s in zip(dated, [*times_s[1:], None], strict=True):
        recorder.elapsed_s, recorder.utc_s = time_s - times_s[0], time_s
        health.add(estimate, irradiance)
        if next_s is None or (next_s - night_s) // _DAY_S > (time_s - night_s) // _DAY_S:
            health.end_day()
            health.skip(1000 * ((next_s or time_s) - time_s))
        else:
            watts = _peak_watts(estimate) if next_s - time_s <= _BRIDGED_S else 0.0
            health.advance(1000 * (next_s - time_s), watts)
    history.scans = _as_scans(times_s, [scan[1] for scan in dated])
    return history


def replay_readings(
    times_s: NDArray[np.floating],
    volts: NDArray[np.floating],
    amps: NDArray[np.floating],
    irradiance: NDArray[np.floating] | None = None,
    limited: NDArray[np.bool_] | None = None,
    name: str = "",
    rating: Rating | None = None,
) -> BoardHistory:
    """The history that a board would have logged beside a controller with these readings.

    They are in order of time, in seconds since 1970. Time with no readings is not judged. Unless
    `limited` says so, no full battery excuses a day with no power.
    """
    history = BoardHistory("log", name)
    if not len(times_s):
        return history
    recorder = Recorder(history, rating)
    health, first_s = recorder.health, float(times_s[0])
    ends = _day_ends(times_s, amps)
    last_s = first_s
    for start, end in zip([0, *ends], [*ends, len(times_s)], strict=True):
        part = slice(start, end)
        light = None if irradiance is None else irradiance[part]
        held_back = None if limited is None else limited[part]
        merged = _merged(times_s[part], volts[part], amps[part], light, held_back)
        for time_s, span_s, *reading in merged:
            recorder.elapsed_s, recorder.utc_s = round(time_s - first_s), time_s
            if time_s - span_s > last_s:
                health.skip(round(1000 * (time_s - span_s - last_s)))
            health.advance(round(1000 * min(span_s, time_s - last_s)), *reading)
            last_s = time_s
        health.end_day()
    return history


def _day_ends(times_s: NDArray[np.floating], amps: NDArray[np.floating]) -> list[int]:
    """The rows at which a new day begins. A log's clock may be in any zone, so its midnight is
    taken opposite the middle of the current.
    """
    sample = slice(None, None, 1 + len(times_s) // 100_003)
    turns = np.exp(2j * np.pi * (times_s[sample] % _DAY_S) / _DAY_S)
    night_s = (np.angle(np.maximum(amps[sample], 0) @ turns) / (2 * np.pi) + 0.5) * _DAY_S
    first, last = ((times_s[k] - night_s) // _DAY_S for k in (0, -1))
    nights_s = night_s + _DAY_S * np.arange(first + 1, last + 1)
    return np.unique(np.searchsorted(times_s, nights_s)).tolist()


def _merged(
    times_s: NDArray[np.floating],
    volts: NDArray[np.floating],
    amps: NDArray[np.floating],
    irradiance: NDArray[np.floating] | None,
    limited: NDArray[np.bool_] | None,
) -> Iterable[tuple]:
    """A day's readings as (time, span, watts, volts, limited, irradiance), and fewer of them."""
    steps_s = np.diff(times_s, prepend=-np.inf)
    usual_s = np.median(steps_s[1:]) if len(times_s) > 1 else _MERGED_S
    spans_s = np.maximum(np.where(steps_s <= _BRIDGED_S, steps_s, min(usual_s, _BRIDGED_S)), 1e-3)
    limited = np.zeros(len(times_s), bool) if limited is None else limited
    low = amps < 0.1 * np.maximum(np.roll(amps, 1), np.roll(amps, -1))
    low &= np.abs(amps).max() < 100 * np.maximum(np.roll(amps, 1), np.roll(amps, -1))
    alone = np.convolve(low, np.ones(5))[2:-2] > 0
    starts = np.flatnonzero(
        alone
        | np.roll(alone, 1)
        | (limited != np.roll(limited, 1))
        | (np.diff(times_s // _MERGED_S, prepend=-1) != 0)
    )
    spans = np.add.reduceat(spans_s, starts)

    def mean(values: NDArray[np.floating]) -> NDArray[np.floating]:
        return np.add.reduceat(values * spans_s, starts) / spans

    watts, current = mean(volts * amps), mean(amps)
    working = np.divide(watts, current, out=mean(volts), where=(current > 0) & (watts > 0))
    light = np.full(len(starts), np.nan) if irradiance is None else mean(irradiance)
    lasts_s = times_s[np.append(starts[1:], len(times_s)) - 1]
    columns = lasts_s, spans, watts, working, limited[starts], light
    return zip(*(column.tolist() for column in columns), strict=True)


def judged(history: BoardHistory) -> BoardHistory:
    """The history itself if its board had today's judge. Else a copy whose days have the opinions,
    and whose changes are those, of a `Health` that was given the old log.
    """
    if history.opinion and (history.days or not len(history.scans) or history.changes):
        return history
    fresh = replace(history, days=[], baselines=[], faults=[], changes=[])
    recorder = Recorder(fresh)
    scans, days = history.scans[-_REPLAYED_SCANS:], []
    scans_s = scans.columns()["elapsed_s"]
    first, before = 0, None
    for day in history.days:
        last = int(np.searchsorted(scans_s, day.elapsed_s, "right"))
        if before and (day.boot, day.sequence) <= (before.boot, before.sequence):
            recorder.health.new_panel()  # the log was erased, which is how an owner said so
        _replay_day(recorder, day, scans[first:last], before)
        summary, opinion = copy.copy(day.summary), fresh.days[-1].summary.opinion
        summary.opinion, summary.flags = opinion, fresh.days[-1].summary.flags
        days.append(replace(day, summary=summary))
        first, before = last, day
    _replay_scans(recorder, scans[first:])
    faults = [fault for fault in history.faults if fault.name not in FLAGS] + fresh.faults
    faults.sort(key=lambda fault: fault.elapsed_s)
    return replace(history, days=days, faults=faults, changes=fresh.changes)


def _replay_day(recorder: Recorder, day: Day, scans: Scans, before: Day | None) -> None:
    health, summary = recorder.health, day.summary
    passed_s = max(_DAY_S, 60 * summary.minutes)
    if before and before.time and day.time:
        passed_s = max(_DAY_S // 2, int((day.time - before.time).total_seconds()))
    taken_s = scans[-1].elapsed_s - scans[0].elapsed_s if len(scans) else 0
    health.skip(1000 * max(0, passed_s - taken_s))
    whole = 2 * len(scans) > summary.accepted + sum(summary.refused.values())
    if whole:
        _replay_scans(recorder, scans)
    recorder.elapsed_s, recorder.utc_s = day.elapsed_s, day.time.timestamp() if day.time else 0
    if not whole and summary.resistance_series >= 0 and summary.v_mp > 0 and summary.i_mp > 0:
        health.add(typical_scan(summary))
    health.end_day(summary)


def _replay_scans(recorder: Recorder, scans: Sequence[Scan]) -> None:
    for number, scan in enumerate(scans):
        if number:
            recorder.health.skip(1000 * max(0, scan.elapsed_s - recorder.elapsed_s))
        recorder.elapsed_s, recorder.utc_s = (
            scan.elapsed_s,
            scan.time.timestamp() if scan.time else 0,
        )
        recorder.health.add(scan.estimate)


def _peak_watts(estimate: Estimate) -> float:
    if estimate.status == "ok":
        return estimate.p_mp
    return max(map(operator.mul, estimate.volts, estimate.amps), default=0.0)


def _seconds(time: datetime) -> int:
    return math.floor(time.replace(tzinfo=time.tzinfo or timezone.utc).timestamp())


def _night(times_s: Sequence[int]) -> int:
    """The time of day in the middle of the longest stretch that has no scan on any day."""
    of_day = np.unique(np.array(times_s) % _DAY_S)
    gaps = np.diff(of_day, append=of_day[0] + _DAY_S)
    return int(of_day[gaps.argmax()] + gaps.max() // 2)


def _as_scans(times_s: Sequence[int], estimates: Sequence[Estimate]) -> Scans:
    payloads = [records.pack_scan(estimate) for estimate in estimates]
    sizes = np.array([len(payload) for payload in payloads])
    rows = np.zeros(len(times_s), ROW)
    rows["end"] = np.cumsum(sizes)
    rows["start"] = rows["end"] - sizes
    rows["boot"], rows["sequence"] = 1, np.arange(len(times_s))
    rows["utc_s"] = times_s
    rows["uptime_s"] = rows["elapsed_s"] = rows["utc_s"] - times_s[0]
    return Scans(b"".join(payloads), rows)
