"""What is wrong with a panel: since when, what it costs, and what to check first."""

import math
from dataclasses import dataclass

import numpy as np

from kneefit.flags import FLAGS
from kneefit.report import steps, wording
from kneefit.report.events import Event, moment
from kneefit.report.figures import Figures
from kneefit.report.former import diagnosis
from kneefit.report.former.baseline import RISE
from kneefit.report.trend import Measure, Trend
from kneefit_core.summary import FILL_LOST, RS_RISEN, VOLTAGE_LOST

_FAST_RATE = 0.03  # a year: a panel that will be flagged within two
_LEAST_LAST_SCANS = 4
_SOONER_DAYS = 7  # hindsight must see a change so much sooner than the flag, to be quoted


@dataclass(frozen=True)
class Finding:
    """`size` is in ohms, or a share of the power or of the voltage. NaN is unknown."""

    flag: str
    what: str  # a sentence
    event: Event  # how it began
    since: str
    size: float
    watts: float  # in bright sun
    cost: str | None
    measured: bool  # by whole days, and so with an interval

    @property
    def title(self) -> str:
        return FLAGS[self.flag].title

    @property
    def check(self) -> str:
        return FLAGS[self.flag].check

    @property
    def sentence(self) -> str:
        price = f" In bright sun that costs about {self.cost}." if self.cost else ""
        return f"{self.what} It came {self.since}.{price}"


def findings(figures: Figures) -> list[Finding]:
    """What came suddenly first, and then the costliest."""
    found = [finding for flag in FLAGS if (finding := _finding(figures, flag))]
    return sorted(found, key=lambda each: (not each.event.sudden, -np.nan_to_num(each.watts)))


def subject(figures: Figures) -> str:
    return f"The panel's {'apparent ' if figures.apparent else ''}series resistance"


def fast_rate(figures: Figures) -> Measure | None:
    """A climb of Rs that is worth a look before it is a flag, and that dirt does not explain."""
    trends = [figures.rs, figures.trends.get("resistance_held", figures.rs)]
    rates = [trend.rate if trend and figures.course.settled else None for trend in trends]
    fast = all(rate and rate.value - 3 * rate.sigma > _FAST_RATE for rate in rates)
    ohms = figures.course.ohms
    return rates[0] if fast and ohms and ohms.interval[0] > 0 else None


def when(figures: Figures, event: Event) -> str:
    """Such as `on 3 May 2025, 12:10 UTC`."""
    timeline = figures.timeline
    if timeline and event.after is not None:
        return f"between {timeline.label(event.after)} and {timeline.label(event.at)}"
    day = timeline.label(event.at) if timeline else f"day {int(event.at) + 1}"
    time = event.entry and event.entry.time
    if event.sudden and time and timeline and timeline.dated:
        return f"on {day}, {time:%H:%M}{'' if figures.traced else ' UTC'}"
    return f"on {day}"


def _finding(figures: Figures, flag: str) -> Finding | None:
    course = figures.course
    own = [event for event in course.events if event.flag == flag]
    logged = next((event for event in reversed(own) if event.logged), None)
    flagged = bool(logged and logged.raised)
    repaired_at = max((event.at for event in own if not event.raised), default=-math.inf)
    standing = [event for event in own if event.raised and event.at > repaired_at]
    measured = {RS_RISEN: course.ohms, FILL_LOST: course.fill}.get(flag)
    by_days = flag in course.flags and not course.is_newer_than_days(repaired_at)
    by_days = by_days or (flag == VOLTAGE_LOST and bool(standing))
    if not (flagged or (by_days and figures.soundness.trusted)):
        event = _from_last_scans(figures, flag)
        return _worded(figures, event, None) if event else None

    jumps = [event for event in standing if event.is_step]
    event = jumps[-1] if jumps else next(iter(standing), logged if flagged else None)
    if event is None or not event.is_step:
        onset = _slow_onset(figures, flag) if flag in course.flags else math.inf
        if event is None or onset < event.at - _SOONER_DAYS:
            size = course.voltage if flag == VOLTAGE_LOST else math.nan
            event = Event(flag, onset, True, False, size, logged=False)
    # Whole days measure a step better than the few scans that proved it, once there are any.
    too_new = event.sudden and course.is_newer_than_days(event.at)
    if measured and (too_new or not measured.value > 2 * measured.sigma):
        measured = None
    earlier = standing[0] if standing and standing[0].at < event.at - 1 else None
    return _worded(figures, event, measured, earlier)


def _from_last_scans(figures: Figures, flag: str) -> Event | None:
    """What is too new for any day to show, on a board that did not flag it."""
    scans, lately = figures.course.last_scans, figures.course.lately
    if not lately or len(scans) < _LEAST_LAST_SCANS or flag == FILL_LOST:
        return None
    if flag not in steps.shown(lately, steps.PLAIN) or (flag == VOLTAGE_LOST and figures.apparent):
        return None
    at = moment(figures.history, figures.timeline, scans[0])
    size = lately.voltage if flag == VOLTAGE_LOST else lately.ohms
    last_day = float(figures.course.result_at[-1])
    after = last_day if at - last_day > 2 else None
    return Event(flag, at, True, after is None, size, lately.watts[flag], None, False, after)


def _slow_onset(figures: Figures, flag: str) -> float:
    """The day from which the trend has stayed above the level of a flag."""
    trend: Trend | None = figures.fill
    if flag == RS_RISEN:
        trend = figures.trends.get("resistance_held", figures.rs)
    if trend is None or flag == VOLTAGE_LOST:
        return float(figures.rs.at[figures.rs.recent_days.start]) if figures.rs else math.inf
    rise = RISE * trend.size if flag == RS_RISEN else diagnosis.FILL_LOSS
    above = trend.values - trend.stretch(trend.baseline_days).value - rise
    votes = np.clip(above / rise, -1, 1) / trend.variances
    return float(trend.at[len(votes) - 1 - int(np.cumsum(votes[::-1]).argmax())])


def _worded(
    figures: Figures, event: Event, measured: Measure | None, earlier: Event | None = None
) -> Finding:
    flag, size, watts = event.flag, event.size, event.watts
    amps, peak_watts = figures.bright or (math.nan, math.nan)
    size = measured.value if measured else size
    if math.isfinite(size * peak_watts):
        watts = size * (amps**2 if flag == RS_RISEN else peak_watts)
    cost = None
    if 0 < watts < math.inf:
        whole = f" of {wording.amount(peak_watts, 'W')}" if watts < peak_watts else ""
        cost = wording.rough(watts, "W") + whole
    since = when(figures, event)
    if event.sudden:
        since = f"suddenly, and was flagged {since}" if event.entry else f"suddenly, {since}"
    elif not event.is_step:
        since = f"slowly, and has been plain since {since.removeprefix('on ')}"
    if earlier:
        since += f", on top of an earlier change {when(figures, earlier)}"
    what = _what(figures, flag, size, measured)
    return Finding(flag, what, event, since, size, watts, cost, bool(measured))


def _what(figures: Figures, flag: str, size: float, measured: Measure | None) -> str:
    if not 0 < size < math.inf:
        return (
            f"The board has raised the flag {flag}, which the end of this log does not "
            "confirm. After a repair, a flag can take some weeks to clear."
        )
    if flag == VOLTAGE_LOST:
        return f"The panel has lost {wording.share(size, 1)} of its voltage."
    if flag == FILL_LOST:
        loss = wording.percent(measured) if measured else wording.rough(100 * size, "%")
        return f"The panel has lost fill factor: a softer knee takes {loss} of its power."
    share = figures.course.share
    if measured and share and figures.course.rs_agrees:
        return f"{subject(figures)} has risen {wording.percent(share)} above its baseline."
    ohms = wording.plus_minus(measured, "Ω") if measured else wording.rough(size, "Ω")
    return f"{subject(figures)} has risen by {ohms}."
