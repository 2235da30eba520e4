"""Place a board's days in time, whether or not it ever knew the date."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta, timezone

import numpy as np
from numpy.typing import NDArray

from kneefit.logs.history import Day

Floats = NDArray[np.float64]

DAYS_A_YEAR = 365.25
_EPOCH = datetime(1970, 1, 1, tzinfo=timezone.utc)
_MOST_PERIODS = 130  # more bars than this are too thin for a phone


@dataclass(frozen=True)
class Period:
    """A bar's worth of days. `days` indexes the board's days."""

    start: float
    end: float
    label: str
    days: slice


@dataclass(frozen=True)
class Timeline:
    """`at` is the middle of each day: in days since 1970 if `dated`, else since the log began."""

    at: Floats
    dated: bool
    undated_days: int  # placed by counting from their neighbours

    @property
    def limits(self) -> tuple[float, float]:
        return float(np.floor(self.at[0])), float(np.floor(self.at[-1])) + 1

    def between(self, first: float, last: float) -> "Timeline":
        """The axis for another stretch of time."""
        return Timeline(np.array([first, last]), self.dated, 0)

    def label(self, at: float) -> str:
        if not self.dated:
            return f"day {int(at) + 1:,}"
        return date_text(_date(at))

    def iso_date(self, at: float) -> str | None:
        return f"{_date(at):%Y-%m-%d}" if self.dated else None

    def periods(self) -> tuple[str, list[Period]]:
        """The name of a period that suits the span, and those periods that hold a day."""
        first, last = self.limits
        edges: Floats
        if last - first <= 90:
            name, edges = "day", np.arange(first, last + 1, dtype=np.float64)
        elif last - first <= 500:
            name, edges = "week", np.arange(first, last + 7, 7, dtype=np.float64)
        elif last - first <= 30 * _MOST_PERIODS:
            name, edges = "month", self._month_edges(1)
        else:
            name, edges = "quarter", self._month_edges(3)
        cuts = np.searchsorted(self.at, edges)
        return name, [
            Period(start, end, self._period_label(name, start), slice(low, high))
            for start, end, low, high in zip(edges, edges[1:], cuts, cuts[1:], strict=False)
            if high > low
        ]

    def ticks(self) -> list[tuple[float, str]]:
        """At most seven round moments, with their labels."""
        first, last = self.limits
        span = last - first
        if span <= 100 or (not self.dated and span <= 700):
            step = next(days for days in (1, 2, 5, 10, 20, 50, 100) if span <= 7 * days)
            noons = np.arange(first + 0.5 + (step - 1) * (not self.dated), last, step).tolist()
            return [(at, self.label(at)[: -5 if self.dated else None]) for at in noons]
        months = next((n for n in (1, 2, 3, 6, 12, 24, 60) if span <= 7 * 30 * n), 240)
        months = months if self.dated else max(months, 12)
        marks = self._month_edges(months)
        marks = marks[(marks >= first) & (marks <= last)]
        if not self.dated:
            return [(at, f"year {round(at / DAYS_A_YEAR) + 1}") for at in marks]
        return [
            (at, f"{_date(at):%Y}" if _date(at).month == 1 else f"{_date(at):%b}") for at in marks
        ]

    def _month_edges(self, months: int) -> Floats:
        first, last = self.limits
        if not self.dated:
            step = months * DAYS_A_YEAR / 12
            return np.arange(0, last + step, step, dtype=np.float64)
        low, high = (12 * (_date(at).year - 1970) + _date(at).month - 1 for at in (first, last))
        edges = np.arange(low - low % months, high + months + 1, months).astype("datetime64[M]")
        return edges.astype("datetime64[D]").astype(np.float64)

    def _period_label(self, name: str, start: float) -> str:
        if name == "day":
            return self.label(start)
        if name == "month" and self.dated:
            return f"{_date(start):%B %Y}"
        return f"{name} from {self.label(start)}"


def place(days: Sequence[Day], replayed: bool = False) -> Timeline:
    """Dated days stand at their dates, and the rest are counted off between and beyond them.

    A board stamps a day in the night after it. A `replayed` day has its last reading's time.
    """
    # A board that sleeps at night logs a shorter day than the one that passed.
    hours = np.array([day.summary.minutes / 60 for day in days])
    counted = np.cumsum(np.where(hours > 24.5, hours / 24, 1.0)) - 0.5
    anchors = _anchors(days, np.minimum(hours / 48, 0.5) if replayed else np.full(len(days), 0.5))
    if not anchors:
        return Timeline(counted, False, len(days))
    indices, dates = list(anchors), np.array(list(anchors.values()))
    at = counted + np.interp(counted, counted[indices], dates - counted[indices])
    return Timeline(np.maximum.accumulate(at), True, len(days) - len(anchors))


def date_text(moment: datetime) -> str:
    return f"{moment.day} {moment:%b %Y}"


def _anchors(days: Sequence[Day], halves: Floats) -> dict[int, float]:
    """The middle of each dated day, by its index. Of two clocks that clash, the later is right."""
    anchors: dict[int, float] = {}
    ceiling = np.inf
    for index in reversed(range(len(days))):
        if (time := days[index].time) is not None:
            middle = time.timestamp() / 86400 - halves[index]
            if middle <= ceiling:
                anchors[index] = ceiling = middle
    return dict(reversed(anchors.items()))


def _date(at: float) -> datetime:
    return _EPOCH + timedelta(days=float(at))
