"""Find the time in a table of measurements: which columns hold it, and each row's stamp."""

import re
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime, timedelta, timezone
from functools import lru_cache

import numpy as np

from kneefit.curves import dates
from kneefit.curves.curve import Floats, Indices
from kneefit.curves.labels import fold
from kneefit.curves.table import Table

DAY_S = 86_400
VAGUE = 2  # the rank of a key such as "Sensor date"
TIME_WORD = re.compile(
    r"time|date|datum|zeit|stamp|tmst|epoch|unix|temps\b|heure|fecha|hora|tiempo|\b(ts?|utc)\b|"
    r"时间|時間|日期|日付|время|дата"
)
OTHER_TIME = re.compile(
    r"calib|install|manufact|expir|version|build|firmware|elapsed|duration|integrat|delay|settl|"
    r"soak|print|export|saved|\b[ck]al\b|kalib|\bdue\b|\bnext\b|\bprev|purchas|commission|warrant|"
    r"\bmf[gd]\b|production|releas|licen[cs]|certif|wartung|maint|service|\bref|baseline|\bzero"
)
MEASURING = re.compile(
    r"meas|mess|mesur|medi[cd]|misur|\btest|acqui|record|sweep|trace|scan|start|taken|captur|"
    r"beg[aiu]n|curve|kennlinie"
)
_OF_THE_FILE = re.compile("report|file|creat|modif|updat|upload|download|import|last")
_FILLERS = re.compile(r"local|and|of|on|at|am|uhr|der|de|i|v|iv")
_CALENDAR = ("year", "month", "day", "hour", "minute", "second")
_UNIX_EPOCH = datetime(1970, 1, 1, tzinfo=timezone.utc)
# What a number may count: its name, the moment of its zero, and the seconds in one.
_COUNTS = (
    ("Unix seconds", _UNIX_EPOCH, 1.0),
    ("Unix milliseconds", _UNIX_EPOCH, 1e-3),
    ("Unix microseconds", _UNIX_EPOCH, 1e-6),
    ("Unix nanoseconds", _UNIX_EPOCH, 1e-9),
    ("a spreadsheet's day numbers", datetime(1899, 12, 30), float(DAY_S)),
)
_YEARS = (1995, 2060)  # a count that falls outside these is something else, such as a timer
_IN_UNITS = re.compile(r"(?<![a-z])([mu]?s|secs?|seconds|min|h|hours)(?![a-z])")
_DIGITS = re.compile(r"[-+]?[\d.,]*(?<!\.20\d\d)([eE][-+]?\d+)?|[-+]?\d*\.\d*")
_LOOKED_AT = 12  # cells of a column


@dataclass(frozen=True)
class Stamps:
    """The columns that hold the time. `texts` spells it for some rows, as `dates` reads it."""

    columns: tuple[int, ...]
    texts: Callable[[Indices], list[str]]
    counts: str | None = None  # what a column of numbers was taken to count
    title: str = "in columns of its own"


@lru_cache(maxsize=1024)
def rank(key: str) -> int:
    """Of two dates, the one whose folded key ranks lower is more surely the measurement's."""
    if _OF_THE_FILE.search(key):
        return 3
    words = re.findall(r"[^\W\d_]+", re.split(r"[(\[]", key)[0])
    if not all(TIME_WORD.search(w) or MEASURING.match(w) or _FILLERS.fullmatch(w) for w in words):
        return VAGUE
    return 0 if MEASURING.search(key) else 1


def find_stamps(table: Table, headings: list[str]) -> Stamps | None:
    """None if no column holds a date or a time of day."""
    names = [fold(heading).replace("_", " ") for heading in headings]
    return _spelled(table, names, headings) or _calendar(table, names) or _counted(table, names)


def seconds(texts: list[str]) -> tuple[Floats, dates.Reading]:
    """Each stamp on one scale, NaN where there is none, and how the dates were read."""
    reading = dates.read(texts)
    times = reading.times if any(reading.times) else dates.read(texts, "mdy").times
    if any(times):
        zoned = (time and time.replace(tzinfo=time.tzinfo or timezone.utc) for time in times)
        return np.array([time.timestamp() if time else np.nan for time in zoned]), reading
    parts = list(map(dates.take_apart, texts))
    clock = np.array([each.clock_s for each in parts], float) - [p.zone_s or 0 for p in parts]
    known = np.isfinite(clock)
    clock[known] = np.unwrap(clock[known], period=DAY_S)  # past midnight
    return clock, reading


def _spelled(table: Table, names: list[str], headings: list[str]) -> Stamps | None:
    """One column of whole stamps, or one of dates and one of times of day."""
    dated, clocked = [], []
    for column, name in sorted(enumerate(names), key=lambda each: rank(each[1])):
        cells = [cell for cell in table.sample(column) if cell]
        cells = cells[:: 1 + len(cells) // _LOOKED_AT]
        if OTHER_TIME.search(name) or not _may_be_stamps(cells, name):
            continue
        parts = [dates.take_apart(unpacked(cell, name)) for cell in cells]
        if 2 * sum(bool(each.date) for each in parts) > len(parts):
            dated.append((column, any(each.clock_s for each in parts)))
        elif 2 * sum(each.clock_s is not None for each in parts) > len(parts):
            clocked.append(column)
    best = [
        each for each in dated if max(rank(names[each[0]]), 1) <= max(rank(names[dated[0][0]]), 1)
    ]
    whole = [column for column, has_clock in best if has_clock]
    used = whole[:1] or [column for column, _ in dated[:1]] + clocked[:1]
    if not used:
        return None
    days = None if dated else _day_numbers(table, names)
    zone = re.search(r"\b(utc|gmt)\b( ?[-+]\d\d?(:\d\d)?)?", names[used[-1]])

    def texts(rows: Indices) -> list[str]:
        columns = [table.cells(column, rows) for column in used]
        if len(table.sample(used[0])[0]) == 6:
            columns[0] = [unpacked(cell, names[used[0]]) for cell in columns[0]]
        if len(used) == 2:  # a date of digits alone is one only when it stands alone
            columns[0] = [dates.in_name(cell) or cell for cell in columns[0]]
        if days:
            columns.insert(0, days.texts(rows))
        found = list(map(" ".join, zip(*columns, strict=True)))
        if not zone:
            return found
        parts = map(dates.take_apart, found)
        return [dates.spelled(each) + f" {zone[0]}" * (each.zone_s is None) for each in parts]

    if days:
        return Stamps((*days.columns, *used), texts, days.counts)
    titles = (f'"{headings[k][:60]}"' if headings[k] else f"column {k + 1}" for k in used)
    return Stamps(tuple(used), texts, title=" and ".join(titles))


def unpacked(cell: str, key: str) -> str:
    """Six digits that their key calls a date, such as 240501, with marks between them."""
    packed = "dat" in key and len(cell) == 6 and cell.isdecimal()
    return f"{cell[:2]}-{cell[2:4]}-{cell[4:]}" if packed else cell


def _day_numbers(table: Table, names: list[str]) -> Stamps | None:
    """A column of dates that has lost its format, and needs the times of day beside it."""
    for column, name in enumerate(names):
        if "dat" in name and not OTHER_TIME.search(name):
            values = table.numbers(column)
            found = counted(values, name)
            if found and found[1] == _COUNTS[-1][0] and not (values % 1 > 0).any():
                return Stamps((column,), *found)
    return None


def _may_be_stamps(cells: list[str], name: str) -> bool:
    """Digits alone, as in 20240501, and 1.2.24 are dates only under a heading that says so."""
    return bool(cells) and bool(TIME_WORD.search(name) or not all(map(_DIGITS.fullmatch, cells)))


def _calendar(table: Table, names: list[str]) -> Stamps | None:
    if not all(name in names for name in _CALENDAR[:3]):
        return None
    used = {name: names.index(name) for name in _CALENDAR if name in names}

    def texts(rows: Indices) -> list[str]:
        fields = [
            table.numbers(used[name])[rows] if name in used else 0 * rows for name in _CALENDAR
        ]
        return [_from_fields(*row) for row in np.column_stack(fields).tolist()]

    return Stamps(tuple(used.values()), texts)


def _from_fields(year: float, month: float, day: float, *clock: float) -> str:
    with suppress(ValueError, OverflowError):
        since_midnight = timedelta(hours=clock[0], minutes=clock[1], seconds=clock[2])
        return (datetime(int(year), int(month), int(day)) + since_midnight).isoformat()
    return ""


def _counted(table: Table, names: list[str]) -> Stamps | None:
    """A column of numbers that its heading calls a time."""
    for column, name in enumerate(names):
        unnamed = column == 0 and not any(names) and table.width > 1
        is_time = (TIME_WORD.search(name) or unnamed) and not OTHER_TIME.search(name)
        if is_time and (found := counted(table.numbers(column), name)):
            return Stamps((column,), *found)
    return None


def counted(values: Floats, name: str) -> tuple[Callable[[Indices], list[str]], str] | None:
    """If the size of these times fits a way to count them: their stamps, and that way."""
    if not np.isfinite(values).any():
        return None
    for what, zero, unit_s in _COUNTS:
        first, last = (datetime(year, 1, 1, tzinfo=zero.tzinfo) - zero for year in _YEARS)
        low_s, high_s = unit_s * np.nanmin(values), unit_s * np.nanmax(values)
        fits = first.total_seconds() < low_s and high_s < last.total_seconds()
        if fits and (unit_s < DAY_S or _may_be_days(values, name)):
            return _speller(values * unit_s, zero), what
    return None


def _may_be_days(values: Floats, name: str) -> bool:
    """Seconds since midnight have the same size, but are whole, or else go on from row to row."""
    values = values[np.isfinite(values)]
    steps = np.abs(np.diff(values))
    slow = len(steps) and (steps.mean() < 0.05 or (not np.median(steps) and (values % 1).any()))
    return bool(slow or "dat" in name) and not _IN_UNITS.search(name)


def _speller(since_s: Floats, zero: datetime) -> Callable[[Indices], list[str]]:
    def texts(rows: Indices) -> list[str]:
        rounded = np.round(since_s[rows], 3 if zero.tzinfo else 2).tolist()
        return [(zero + timedelta(seconds=s)).isoformat() if s == s else "" for s in rounded]

    return texts
