"""A panel's course: its trends, its events, and how far it now stands from where it began."""

import math
from dataclasses import dataclass, field, replace

import numpy as np

from kneefit.logs.history import BoardHistory, Scan
from kneefit.report import steps
from kneefit.report.events import Event, logged_events
from kneefit.report.evidence import Evidence, with_own_readings, with_readings
from kneefit.report.former import diagnosis
from kneefit.report.former.baseline import LEARNING_DAYS, RISE, Baseline
from kneefit.report.former.comparison import Comparison
from kneefit.report.timeline import Floats, Timeline
from kneefit.report.trend import LEAST_RECENT_DAYS, Measure, Trend, follow
from kneefit_core.summary import FILL_LOST, RS_RISEN, VOLTAGE_LOST, DaySummary

SETTLED_DAYS = LEARNING_DAYS + LEAST_RECENT_DAYS  # from which slow changes show at their best
_SUDDEN_DAYS = 7  # a step between days that are further apart may have been a slope
_SAME_EVENT_DAYS = 2.5
_PROVING_DAYS = 12  # with a result: a step is proved by a dozen scans, and a day may have only one
_DOUBTED_DAYS = 60  # by which a board's own readings show a sudden loss of fill
_FILL_SCALE_SIGMA = 0.12  # what a softer knee costs depends on what has softened it
_FAIR_LIGHT = 0.35  # of the brightest day's current
_AGREEMENT = 0.04  # of the baseline


@dataclass
class Course:
    trends: dict[str, Trend] = field(default_factory=dict)
    events: list[Event] = field(default_factory=list)  # in order
    whole_days: list[DaySummary] = field(default_factory=list)  # with a result and all voltage
    result_at: Floats = field(default_factory=lambda: np.zeros(0))  # of the days with a result
    # Recent days against the baseline.
    baseline_ohms: float = math.nan
    ohms: Measure | None = None  # added in series, with what dirt and wear do taken out
    fill: Measure | None = None  # share of the power
    voltage: float = math.nan  # the share that has gone, if it went slowly
    flags: list[str] = field(default_factory=list)  # that those three earn
    uneven: bool = False
    # The last day's scans against the days before it.
    last_scans: list[Scan] = field(default_factory=list)
    lately: Comparison | None = None
    very_last: Comparison | None = None  # the last of them alone

    @property
    def settled(self) -> bool:
        return len(self.whole_days) >= SETTLED_DAYS

    def is_newer_than_days(self, at: float) -> bool:
        """Whether no whole day has a result since then."""
        rs = self.trends.get("resistance_series")
        return not rs or rs.at[-1] < at + 0.5

    @property
    def rs_agrees(self) -> bool:
        """Whether the fitted Rs has moved by `ohms`, as it does unless cells or dirt move it."""
        rs = self.trends.get("resistance_series")
        if not (rs and rs.change and self.ohms):
            return False
        slack = max(_AGREEMENT * self.baseline_ohms, 0.15 * abs(self.ohms.value))
        return abs(rs.change.value - self.ohms.value) < slack

    @property
    def share(self) -> Measure | None:
        """`ohms` as a share of the baseline, if that is far enough from zero to divide by."""
        rs = self.trends.get("resistance_series")
        if not (rs and self.ohms) or (self.settled and not rs.relative_change):
            return None
        return self.ohms.times(1 / self.baseline_ohms) if self.baseline_ohms > 0 else None


def trace(
    history: BoardHistory,
    columns: dict[str, np.ndarray],
    timeline: Timeline | None,
    first_day: int,
    anchored: bool,
) -> Course:
    course = Course(events=logged_events(history, timeline, first_day))
    takes = Baseline(anchored).takes
    places = [k for k in range(first_day, len(history.days)) if takes(history.days[k].summary)]
    if not (timeline and places):
        return course
    course.result_at = at = timeline.at[places]
    days = [history.days[k] for k in places]
    whole = _find_voltage_lost(course, Evidence(history, columns, days), at)
    if not whole.any():
        return course
    if whole.sum() < SETTLED_DAYS:  # among so few, a dark day could be all of a baseline
        amps = np.array([day.summary.i_mp for day in days])
        whole &= amps >= _FAIR_LIGHT * amps[whole].max()
    at, days = at[whole], [day for day, kept in zip(days, whole, strict=True) if kept]
    evidence = Evidence(history, columns, days)
    course.whole_days = evidence.days
    course.trends = follow(with_readings(evidence.days), at, anchored)
    _find_steps(course, evidence, at)

    places, before = evidence.last_scans()
    course.last_scans = [history.scans[place] for place in places]
    if before:
        earlier = slice(max(0, before - LEAST_RECENT_DAYS), before)
        course.lately = evidence.compare_scans(earlier, places)
        course.very_last = evidence.compare_scans(earlier, places[-1:])

    breaks = tuple(e.at for e in course.events if e.is_step and e.flag != VOLTAGE_LOST)
    ends = _end_days(evidence, at)
    for name, trend in course.trends.items():
        course.trends[name] = replace(trend, breaks=breaks, end_days=ends)
    if course.settled or not evidence.has_scans(slice(None)):
        _weigh_trends(course, evidence, anchored)
        if anchored and FILL_LOST not in course.flags:
            _weigh_new_wear(course, evidence, at)
    else:
        _weigh_days(course, evidence, anchored)
        _weigh_last_day(course, evidence, at)
    if course.fill:
        value, sigma = course.fill
        course.fill = Measure(value, math.hypot(sigma, _FILL_SCALE_SIGMA * value))
    course.uneven = course.uneven or history.days[-1].summary.uneven
    if course.uneven and not anchored and RS_RISEN in course.flags:
        course.flags.remove(RS_RISEN)  # without open circuit, dirt passes for half a resistor
    return course


def _find_voltage_lost(course: Course, evidence: Evidence, at: Floats) -> np.ndarray:
    """Which days had all their voltage. No other can be compared with the baseline."""
    whole = np.array([VOLTAGE_LOST not in day.flags for day in evidence.days])
    found = steps.find(VOLTAGE_LOST, steps.voltage_fall(evidence), steps.LEAST_FALL, evidence)
    lost_from = None
    for step in found:
        # Without open circuit snow looks the same, and a board that judges has the better means.
        judged = np.isfinite(evidence.days[step.day - 1].resistance_held)
        judged = judged and at[step.day] - at[step.day - 1] <= _SUDDEN_DAYS
        if step.raised and lost_from is None and (evidence.days[0].anchored or not judged):
            lost_from = step.day
        elif not step.raised and lost_from is not None:
            whole[lost_from : step.day], lost_from = False, None
        else:
            continue
        _add_step(course, step, at)
    if lost_from is not None:
        whole[lost_from:] = False
    return whole


def _find_steps(course: Course, evidence: Evidence, at: Floats) -> None:
    rs = course.trends["resistance_series"]
    sought = [(RS_RISEN, course.trends.get("resistance_held", rs), steps.STEP_OF_RS * rs.size)]
    if evidence.days[0].anchored and "fill_loss" in course.trends:
        sought.append((FILL_LOST, course.trends["fill_loss"], steps.STEP_OF_FILL))
    for flag, trend, least in sought:
        series = np.full(len(at), np.nan)
        series[np.searchsorted(at, trend.at)] = trend.values
        for step in steps.find(flag, series, least, evidence):
            earlier = [e.raised for e in course.events if e.flag == flag and e.at < at[step.day]]
            if step.raised or earlier[-1:] == [True]:  # else a wash, which mends nothing
                _add_step(course, step, at)


def _add_step(course: Course, step: steps.Step, at: Floats) -> None:
    """Unless the board has logged it, with its time of day."""
    start, end = float(at[step.day - 1]), float(at[step.day])
    for event in course.events:
        near = start - _SAME_EVENT_DAYS < event.at < end + _SAME_EVENT_DAYS
        if near and event.sudden and (event.flag, event.raised) == (step.flag, step.raised):
            return
    found = step.comparison
    size = {RS_RISEN: found.ohms, FILL_LOST: found.fill, VOLTAGE_LOST: found.voltage}[step.flag]
    sudden = end - start <= _SUDDEN_DAYS
    event = Event(step.flag, end, step.raised, sudden, size, found.watts[step.flag])
    # Where scans are few, the flag for this step comes days or visits later. It is one event.
    later = next((e for e in course.events if e.flag == step.flag and e.at > end), None)
    proved_by = at[min(step.day + _PROVING_DAYS, len(at) - 1)] + _SAME_EVENT_DAYS
    logged = False
    if later and later.sudden and later.raised == step.raised and later.at < proved_by:
        course.events.remove(later)
        logged = later.logged
    course.events.append(event._replace(logged=logged, after=None if sudden else start))
    course.events.sort(key=lambda event: event.at)


def _end_days(evidence: Evidence, at: Floats) -> int:
    """Of visits months apart, only the outermost show the panel as it was and as it is."""
    third = math.ceil(len(at) / 3)
    if at[-1] - at[0] < SETTLED_DAYS or len(at) >= SETTLED_DAYS:
        return third
    for days in range(max(1, len(at) // 5), third):
        ends = slice(0, days), slice(len(at) - days, len(at))
        if min(map(evidence.count, ends)) >= steps.LEAST_SCANS and evidence.compare(*ends):
            return days
    return third


def _weigh_trends(course: Course, evidence: Evidence, anchored: bool) -> None:
    """Share the changes out among a resistor, worn cells and uneven light, as a board does."""
    rs = course.trends["resistance_series"]
    if not (rs.baseline and rs.change):
        return
    course.baseline_ohms = ohms = rs.baseline.value
    fitted = rs.change
    held, fill = (
        course.trends[name].change if name in course.trends else None
        for name in ("resistance_held", "fill_loss")
    )
    held = held or fitted
    shape = held.value - fitted.value
    course.ohms = Measure(diagnosis.resistor(held.value, shape), held.sigma)
    course.fill = fill if anchored else None
    course.uneven = -shape > max(diagnosis.UNEVEN * ohms, 2 * fitted.sigma)
    few = len(rs.at[rs.recent_days]) < LEAST_RECENT_DAYS
    least_ohms = (steps.STEP_OF_RS if few else RISE) * ohms
    if min(course.ohms.value, fitted.value) > max(least_ohms, 3 * held.sigma):
        course.flags.append(RS_RISEN)
    if course.fill:
        recent = evidence.days[rs.recent_days]
        load = min(day.v_mp / day.i_mp for day in recent)
        soft = float(np.median(np.nan_to_num([diagnosis.softness(day) for day in recent])))
        loss = diagnosis.own_loss(course.fill.value, held.value / load, shape / load, soft)
        if loss > max(steps.STEP_OF_FILL, 3 * course.fill.sigma):
            course.flags.append(FILL_LOST)


def _weigh_new_wear(course: Course, evidence: Evidence, at: Floats) -> None:
    """A board takes no readings from a knee that has changed overnight, and then doubts them for
    weeks. The trend of its readings shows such a loss late, so look for it in the summaries.
    """
    first = max(0, len(at) - _DOUBTED_DAYS)
    trend = follow(with_own_readings(evidence.days[first:]), at[first:], True).get("fill_loss")
    if not trend:
        return
    series = np.full(len(at), np.nan)
    series[np.searchsorted(at, trend.at)] = trend.values
    for step in steps.find(FILL_LOST, series, steps.STEP_OF_FILL, evidence):
        still = step.raised and steps.lasting(step, evidence)
        if still:
            if not any(e.flag == FILL_LOST and e.at == at[step.day] for e in course.events):
                _add_step(course, step, at)
            course.fill = Measure(still.fill, still.fill_sigma)
            course.flags.append(FILL_LOST)
            return


def _weigh_days(course: Course, evidence: Evidence, anchored: bool) -> None:
    """Of few days, the scans say more of the weather than the summaries can."""
    rs = course.trends["resistance_series"]
    before, after = rs.baseline_days, rs.recent_days
    comparison = evidence.compare(before, after) if before.stop <= after.start else None
    if not comparison:
        return
    enough = steps.is_enough(evidence, before) and steps.is_enough(evidence, after)
    if VOLTAGE_LOST in comparison.flags:
        earlier = evidence.compare(before, slice(after.start - 1, after.stop - 1))
        if enough and earlier and earlier.voltage > 0.6 * comparison.voltage:  # not one odd curve
            _weigh_ruin(course, comparison, evidence.days[before])
        return
    course.baseline_ohms, course.uneven = comparison.resistance_series, comparison.uneven
    course.ohms = Measure(comparison.ohms, comparison.ohms_sigma)
    course.fill = Measure(comparison.fill, comparison.fill_sigma) if anchored else None
    if enough:
        # Age has had no time in a month, and a spell of weather has.
        young = rs.at[-1] - rs.at[0] < SETTLED_DAYS
        course.flags = steps.shown(comparison, 1.0 if young else 0.5)
    # Deep wear leaves some of itself in the held resistance. A resistor raises the fitted one too.
    both = {RS_RISEN, FILL_LOST} <= set(course.flags)
    if both and rs.change and rs.change.value < 0.5 * comparison.ohms:
        course.flags.remove(RS_RISEN)
        course.ohms = rs.change


def _weigh_last_day(course: Course, evidence: Evidence, at: Floats) -> None:
    """A last visit of few curves is judged with the one before, which halves a step between."""
    rs, day = course.trends["resistance_series"], len(at) - 1
    earlier, last = slice(rs.recent_days.start, day), slice(day, day + 1)
    if RS_RISEN not in course.flags or earlier.start >= day:
        return
    pairs = (rs.baseline_days, earlier), (earlier, last), (rs.baseline_days, last)
    until, step, whole = (evidence.compare(*pair) for pair in pairs)
    if not (until and step and whole and RS_RISEN in steps.shown(step)) or RS_RISEN in until.flags:
        return
    if evidence.count(last) == 1:  # which can always be a spoilt one
        course.flags.remove(RS_RISEN)
        return
    _add_step(course, steps.Step(RS_RISEN, day, True, step), at)
    course.ohms = Measure(whole.ohms, whole.ohms_sigma)
    for name, trend in course.trends.items():
        course.trends[name] = replace(trend, breaks=(*trend.breaks, float(at[day])))


def _weigh_ruin(course: Course, comparison: Comparison, first_days: list[DaySummary]) -> None:
    """Voltage that went with no step. Cells so worn have lost their fill factor too."""
    effective = course.trends.get("resistance_effective")
    best = max(first_days, key=lambda day: day.i_mp)
    fill = effective and effective.change and effective.change.times(best.i_mp / best.v_mp)
    if fill and fill.value > max(steps.STEP_OF_FILL, 3 * fill.sigma):
        course.fill, course.flags = fill, [FILL_LOST]
    course.voltage = comparison.voltage
    course.flags.append(VOLTAGE_LOST)
