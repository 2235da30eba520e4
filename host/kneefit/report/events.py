"""When each flag went up and down, and when another panel began, as the log has it."""

import math
from bisect import bisect_left
from collections.abc import Iterator
from datetime import datetime
from typing import NamedTuple

from kneefit.logs.history import BoardHistory, Change, Day
from kneefit.report.timeline import Timeline
from kneefit_core.flags import FLAGS
from kneefit_core.health.keeper import NEW_PANEL

_DAY_S = 86400
_NAMES = (*FLAGS, NEW_PANEL)


class Event(NamedTuple):
    """A flag that went up or down, or the mark of a new panel, at a place on the timeline."""

    flag: str
    at: float
    raised: bool
    sudden: bool = False
    size: float = math.nan  # in the flag's unit, as it was first measured
    time: datetime | None = None  # unless it came with the end of a day


def panel_began(history: BoardHistory) -> int:
    """The index of the present panel's first day. Erasing a board's log begins one too."""
    days = history.days
    marks_s = [each.elapsed_s for each in history.changes if each.name == NEW_PANEL]
    if days and marks_s and marks_s[-1] >= days[-1].elapsed_s + _is_fresh(days[-1]):
        return len(days)
    for index in range(len(days) - 1, 0, -1):
        day, before = days[index], days[index - 1]
        erased = (day.boot, day.sequence) <= (before.boot, before.sequence)
        if erased or _is_fresh(day):
            return index
    return 0


def logged_events(history: BoardHistory, timeline: Timeline | None, first_day: int) -> list[Event]:
    """The present panel's events, in order. The first is its mark, if it had a forerunner.

    The ring of events drops old records, so a change in the days' flags is an event too.
    """
    events: list[Event] = []
    standing: set[str] = set()
    for _, _, at, news in sorted(_news(history, timeline, first_day), key=lambda each: each[:2]):
        if isinstance(news, list):
            new = [Event(flag, at, flag in news) for flag in sorted(standing ^ set(news))]
        elif news.flag == NEW_PANEL:
            events, standing, new = [news], set(), []
        else:
            new = [news] if news.raised != (news.flag in standing) else []
        events += new
        standing ^= {event.flag for event in new}
    return events


def _is_fresh(day: Day) -> bool:
    return bool(day.summary.opinion and day.summary.opinion.fresh)


def _news(
    history: BoardHistory, timeline: Timeline | None, first_day: int
) -> Iterator[tuple[int, int, float, Event | list[str]]]:
    """Each change, and each day's flags, after what puts them in order."""
    ends_s = [day.elapsed_s for day in history.days]
    start_s = ends_s[first_day - 1] if first_day else -1
    if timeline:
        days = list(zip(history.days, timeline.at.tolist(), strict=True))[first_day:]
        if first_day and days:
            yield start_s, 0, days[0][1], Event(NEW_PANEL, days[0][1], True)
        yield from ((day.elapsed_s, 2, at, day.summary.flags) for day, at in days)
    for change in history.changes:
        if change.elapsed_s >= start_s + (change.name in FLAGS) and change.name in _NAMES:
            at, time = _moment(change, timeline, ends_s)
            event = Event(change.name, at, change.raised, change.sudden, change.size, time)
            yield change.elapsed_s, 1, at, event


def _moment(
    change: Change, timeline: Timeline | None, ends_s: list[int]
) -> tuple[float, datetime | None]:
    """A day ends in the night, and what is found then has the date of that day."""
    if timeline is None:
        return change.elapsed_s / _DAY_S, change.time
    day = bisect_left(ends_s, change.elapsed_s)
    ended = day < len(ends_s)
    if change.time and timeline.dated and not (ended and ends_s[day] == change.elapsed_s):
        return change.time.timestamp() / _DAY_S, change.time
    if ended:
        return float(timeline.at[day]), None
    return float(timeline.at[-1]) + 1 + (change.elapsed_s - ends_s[-1]) // _DAY_S, None
