"""The time of each of a million rows, read with the same rules as the time of one curve.

A stamp's hours, minutes and seconds are taken out by arithmetic on whole arrays. What is left is
one text for each day, and `kneefit.curves.dates` reads those.
"""

import re
from array import array
from collections.abc import Sequence
from datetime import datetime, timezone

import numpy as np

from kneefit.curves import dates, numbers
from kneefit.curves.curve import Floats, Indices
from kneefit.curves.stamps import Stamps, counted, find_stamps
from kneefit.curves.table import Table
from kneefit.errors import KneefitError
from kneefit.trend.log.sheet import Block, Sheet, columns_of

_CLOCK = re.compile(rb"(?<![0:+])(0{1,2}):(0{1,2})(?::(0{1,2})(?:[.,](0+))?)?(?![0:])")
_HALF_DAY = re.compile(rb"\s*[ap]\.?\s?m\b", re.IGNORECASE)
_LONGEST = 48  # characters of a stamp
_ZERO = ord("0")


class Clock:
    """Call `take` with each block of one sheet, and then `seconds`."""

    def __init__(self, sheet: Sheet, column: int | None = None, file_name: str = "") -> None:
        self._headings, self._decimal, self._only = sheet.headings, sheet.decimal, column
        self._date = dates.take_apart(f"{dates.in_name(file_name)} ").date
        self._days: dict[str, int] = {}  # each stamp with its clock set to one o'clock
        self._past = array("d")  # each row's seconds after that; an array grows with no copy
        self._runs: list[tuple[Indices, Indices]] = []  # for each block: days, and their rows
        stamps = self._find(columns_of(sheet.sample[:400]))
        if stamps is None:
            raise KneefitError("no column holds a date and a time; name it with --time-column")
        self.columns = stamps.columns if column is None else (column,)
        self.counts = stamps.counts
        cells = (row[k] for row in sheet.sample[:50] for k in self.columns if k < len(row))
        self._is_spelled = not self.counts and any(":" in cell for cell in cells)

    @property
    def days(self) -> list[str]:
        """What `dates.read` needs in order to tell the day from the month."""
        if self._date and not any(dates.take_apart(each).date for each in self._days):
            return [f"{self._date} {each}" for each in self._days]  # a file for each day
        return list(self._days)

    def take(self, block: Block) -> None:
        columns = [block(column) for column in self.columns]
        if self.counts and len(columns) == 1:
            days, past = self._of_counts(columns[0])
        elif self._is_spelled:
            joined = map(" ".join, zip(*columns, strict=True))
            days, past = self._of_stamps(list(joined) if columns[1:] else columns[0])
        else:  # such as 20240501103000, or a column each for the year, the month and the day
            stamps, count = self._find(block), len(columns[0])
            texts = stamps.texts(np.arange(count)) if stamps else [""] * count
            days, past = self._of_stamps([dates.in_name(each) or each for each in texts])
        begins = np.flatnonzero(np.diff(days, prepend=-2))
        self._runs.append((days[begins], np.diff(begins, append=len(days))))
        self._past.frombytes(past.tobytes())

    def seconds(self, times: Sequence[datetime | None]) -> Floats:
        """Since 1970, or NaN, for each row; given what `dates.read` made of `days`."""
        starts = np.array([_since_1970(time) if time else np.nan for time in times] + [np.nan])
        times_s, first = np.frombuffer(self._past), 0
        for days, counts in self._runs:
            times_s[first : first + counts.sum()] += np.repeat(starts[days], counts)
            first += counts.sum()
        self._past, self._runs = array("d"), []
        return times_s

    def _find(self, block: Block) -> Stamps | None:
        headings = [heading.replace("_changed", " time") for heading in self._headings]
        columns = list(range(len(headings)))
        if self._only is not None:
            columns, headings = [self._only], ["date and time"]
        table = Table(numbers.TEXT * len(columns), [])
        table.decimal = self._decimal
        for line, row in enumerate(zip(*map(block, columns), strict=True)):
            table.add(line, list(row))
        table.pack()
        return find_stamps(table, headings)

    def _of_counts(self, cells: Sequence[str]) -> tuple[Indices, Floats]:
        """Unix times or day numbers. The middle one is spelled out, and tells their unit."""
        values = numbers.parse_all(list(cells), self._decimal)
        known = values[values > 0]
        middle = float(np.median(known)) if len(known) else np.nan
        step = 10 ** np.floor(np.log10(middle) - 3)
        if not (found := counted(np.floor(middle) + np.array([0, step]), "date")):
            return np.full(len(cells), -1, np.int32), values
        first, second = found[0](np.arange(2))
        unit_s = (datetime.fromisoformat(second) - datetime.fromisoformat(first)).total_seconds()
        days = np.full(len(cells), self._day(first), np.int32)
        return days, np.round((values - np.floor(middle)) * (unit_s / step), 2)

    def _of_stamps(self, cells: Sequence[str]) -> tuple[Indices, Floats]:
        try:
            stamps = np.array(cells, f"S{_LONGEST}")
        except UnicodeEncodeError:
            stamps = np.array([cell.encode() for cell in cells], f"S{_LONGEST}")
        letters = stamps.view(np.uint8).reshape(-1, _LONGEST)
        forms = np.where(letters - np.uint8(_ZERO) < 10, np.uint8(_ZERO), letters)
        names, codes = _distinct(forms)
        days, past = np.zeros(len(cells), np.int32), np.zeros(len(cells))
        for code, form in enumerate(names):
            rows = np.flatnonzero(codes == code)
            rest = letters[rows]
            if clock := _CLOCK.search(form):
                past[rows], rest = _past_one_o_clock(rest, clock)
            texts, places = _distinct(rest)
            found = [self._day(text.decode(errors="replace").strip()) for text in texts]
            days[rows] = np.array(found)[places]
        return days, past

    def _day(self, stamp: str) -> int:
        has_digits = any(map(str.isdigit, stamp))
        return self._days.setdefault(stamp, len(self._days)) if has_digits else -1


def _past_one_o_clock(letters: np.ndarray, clock: re.Match[bytes]) -> tuple[Floats, np.ndarray]:
    """For stamps of one form: the seconds past 01:00:00, and each with that for its clock."""

    def field(group: int) -> Floats:
        digits = letters[:, slice(*clock.span(group))] - np.float64(_ZERO)
        return digits @ 10.0 ** np.arange(digits.shape[1])[::-1]

    hours, minutes, seconds = field(1), field(2), field(3)
    seconds += field(4) / 10 ** len(clock[4] or b"")
    possible = (hours <= 24) & (minutes < 60) & (seconds < 62)
    if _HALF_DAY.match(clock.string, clock.end()):
        hours %= 12
    one = np.tile(np.frombuffer(b"01:00:00", np.uint8), (len(letters), 1))
    rest = np.hstack([letters[:, : clock.start()], one, letters[:, clock.end() :]])
    return np.where(possible, 3600 * (hours - 1) + 60 * minutes + seconds, np.nan), rest


def _distinct(letters: np.ndarray) -> tuple[list[bytes], Indices]:
    """The different rows as texts, in order of appearance, and each row's place among them."""
    texts = np.ascontiguousarray(letters).view(f"S{letters.shape[1]}").ravel()
    begins = np.r_[True, texts[1:] != texts[:-1]]
    seen: dict[bytes, int] = {}
    places = [seen.setdefault(text, len(seen)) for text in texts[begins].tolist()]
    return list(seen), np.array(places)[np.cumsum(begins) - 1]


def _since_1970(time: datetime) -> float:
    return time.replace(tzinfo=time.tzinfo or timezone.utc).timestamp()
