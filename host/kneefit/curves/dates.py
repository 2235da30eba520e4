"""From dates and times of day, however they are spelled, to `datetime`."""

import re
from collections.abc import Mapping
from contextlib import suppress
from datetime import datetime, timedelta, timezone
from functools import lru_cache
from typing import NamedTuple

from kneefit.curves.days import MONTH, ORDERS, Choice, Evidence, day, readings
from kneefit.curves.labels import fold

UNSURE = "unsure"

# Hours east of Greenwich. CST, IST and BST each name several zones, and so give none.
_ZONES = {"z": 0, "utc": 0, "gmt": 0, "cet": 1, "mez": 1, "cest": 2, "mesz": 2, "eet": 2,
          "eest": 3, "jst": 9, "kst": 9, "aest": 10, "aedt": 11, "edt": -4, "est": -5, "cdt": -5,
          "mdt": -6, "mst": -7, "pdt": -7, "pst": -8}  # fmt: skip
_CLOCK = re.compile(
    rf"""(?<![\d:+])(?P<h>[01]?\d|2[0-4]):(?P<m>[0-5]\d)(?::(?P<s>[0-6]\d(?:[.,]\d+)?))?(?![\d:])
    (?:\s*(?P<half>[ap])\.?\s?m\b\.?)?(?:\s*(?P<zone>{"|".join(_ZONES)})\b)?
    (?:\s*(?P<sign>[-+])(?P<zone_h>1[0-4]|0?\d)(?::?(?P<zone_m>[0-5]\d))?(?![\d/.-]))?""",
    re.VERBOSE,
)
_DATE = re.compile(
    rf"""(?<![\d.])(?:\d{{1,4}}(?P<mark>[-/.])\ ?\d\d?(?P=mark)\ ?\d{{1,4}}
    |\d{{4}}\ ?[年년]\ ?\d\d?\ ?[月월]\ ?\d\d?
    |\d{{1,4}}(?:st|nd|rd|th)?[-/. ]*(?:de\ )?{MONTH}[-/, ]*(?:de\ )?\d{{1,4}}
    |\b{MONTH}[-/ ]+\d\d?(?:st|nd|rd|th)?[-/, ]+(?:\d{{4}}|\d\d))(?!\d|\.\d)""",
    re.VERBOSE,
)
# As file names and loggers have it: 20240501T1030, 2024_05_01-10h30, 01-05-2024_10.30.00.
_PACKED = re.compile(
    r"""(?<!\d)(?:(?P<y>19[89]\d|20\d\d)(?P<mark>[-_./]?)(?P<mo>0[1-9]|1[0-2])(?P=mark)
      (?P<d>[0-2]\d|3[01])|(?P<either>\d\d?(?P<gap>[-_.])\d\d?(?P=gap)(?:19[89]\d|20\d\d)))
    (?:[-_t: ]{0,3}(?P<h>[01]\d|2[0-3])(?P<part>[-_.:h]?)(?P<m>[0-5]\d)
      (?:(?:(?P=part)|m)(?P<s>[0-5]\d(?:\.\d+)?))?(?P<zone>z\b|\+\d\d:?\d\d)?)?
    (?!\d|(?<=[-_ ]20\d\d)[-_./][01]\d[-_./]\d)  # the year of a second date is no time
    """,
    re.VERBOSE,
)
# Short years, and long ones at the end of packed digits, need a time of day beside them to be told
# from a serial number: 240501_103000, 24-05-01 10h30, 01052024T1030.
_SHORT = re.compile(
    r"""(?<![\d.])(?P<a>\d\d)(?P<mark>[-_.]?)(?P<b>[0-3]\d)(?P=mark)(?P<c>(?:20)?\d\d)
    (?P<clock>(?:[-_t ]{1,3}|(?=\d{6}(?!\d)))(?:[01]\d|2[0-3])[-_.:h]?[0-5]\d(?:[-_.:m]?[0-5]\d)?)?
    (?!\d)""",
    re.VERBOSE,
)
_ISO = re.compile(r"\d{4}-\d\d-\d\d[T ]\d\d:\d\d")
_RECENT = 2015  # six digits alone are a date only from this year on
_MIDNIGHT = re.compile(r"[ t]00:00:00(?= \d\d?:\d\d)")  # a spreadsheet's date, before its time


class Parts(NamedTuple):
    """A stamp taken apart. What it lacks is "" or None."""

    date: str
    clock_s: float | None
    zone_s: int | None = None  # east of Greenwich
    twelve_hours: bool = False


class Reading(NamedTuple):
    """`order` is how the dates were read, or `UNSURE`; then `possible` has the times of each."""

    times: list[datetime | None]
    order: str | None = None
    assumed: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    possible: Mapping[str, list[datetime | None]] = {}


@lru_cache(maxsize=256)  # one stamp passes through here several times
def take_apart(text: str) -> Parts:
    """The date and the time of day in a cell or a line."""
    text = text[:120].lower() if text.isascii() else fold(text[:120])
    if _PACKED.fullmatch(text):
        text = in_name(text)
    text = _MIDNIGHT.sub("", text)
    clock = _CLOCK.search(text)
    date = _DATE.search(f"{text[: clock.start()]} {text[clock.end() :]}" if clock else text)
    if not clock:
        return Parts(date[0] if date else "", None)
    hours = int(clock["h"])
    if clock["half"]:
        hours = hours % 12 + 12 * (clock["half"] == "p")
    seconds = 3600 * hours + 60 * int(clock["m"]) + float((clock["s"] or "0").replace(",", "."))
    zone_s = 3600 * _ZONES[clock["zone"]] if clock["zone"] else None
    if clock["sign"]:
        zone_s = 3600 * int(clock["zone_h"]) + 60 * int(clock["zone_m"] or 0)
        zone_s *= -1 if clock["sign"] == "-" else 1
    return Parts(date[0] if date else "", seconds, zone_s, bool(clock["half"]))


def spelled(parts: Parts) -> str:
    """The stamp alone, in words that `take_apart` gives the same for."""
    if parts.clock_s is None:
        return parts.date
    hours, seconds = divmod(parts.clock_s, 3600)
    half = ("am" if hours < 12 else "pm") * parts.twelve_hours
    zone = ""
    if parts.zone_s is not None:
        zone = "{}{:02}:{:02}".format(
            "-+"[parts.zone_s >= 0], *divmod(abs(parts.zone_s) // 60, 60)
        )
    clock = f"{hours:02.0f}:{seconds // 60:02.0f}:{seconds % 60:09.6f}"
    return f"{parts.date} {clock}{half}{zone}".strip()


def count_in(line: str) -> int:
    return len(_DATE.findall(line.lower()))


def before_date(line: str) -> str:
    """The words that lead up to the date in a line, such as a setting's key."""
    match = _DATE.search(line.lower()) or _PACKED.search(line.lower())
    return re.split(r"\d", line[: match.start() if match else 0])[0].strip(" \t#%:=,;")


def is_whole(stamp: str) -> bool:
    """Whether it has both a date and a time of day."""
    if not stamp or _ISO.match(stamp):
        return bool(stamp)
    parts = take_apart(stamp)
    return bool(parts.date) and parts.clock_s is not None


def in_name(name: str) -> str:
    """The stamp within the name of a file, a sheet or a curve, or ""."""
    name = name.lower()
    match = _PACKED.search(name)
    if not match or (":" in name and take_apart(f"{name} ").date):
        name = name.replace("_", " ")
        date, clock_s, *_ = take_apart(f"{name} ")  # three small numbers alone may be anything
        return name if re.search(r"\d{4}|[a-z]", date) or (date and clock_s is not None) else ""
    date = (match["either"] or "").replace("_", "-") or f"{match['y']}-{match['mo']}-{match['d']}"
    if not match["h"]:
        return date
    return f"{date} {match['h']}:{match['m']}:{match['s'] or '00'}{match['zone'] or ''}"


def in_file_name(name: str, alone: bool = False) -> str:
    """The same, or a date with a short year. With `alone`, that needs no time of day beside it."""
    if stamp := in_name(name):
        return stamp
    for match in _SHORT.finditer(name.lower()):
        date = "-".join(match.group("a", "b", "c"))
        years = [each.year for each in readings(date)]
        if match["clock"] and years:
            clock = re.findall(r"\d\d", match["clock"])
            return f"{date} {':'.join(clock)}"
        if alone and any(_RECENT <= year <= datetime.now().year for year in years):
            return date
    return ""


class Stamped:
    """The stamps of one file, and what they show of the order of day, month and year."""

    def __init__(self, stamps: list[str], in_path: str = "") -> None:
        self._times = _in_iso(stamps)
        self._parts = list(map(take_apart, stamps)) if self._times is None else []
        self.evidence = Evidence()
        if self._parts:
            self.evidence = Evidence.of(
                [each.date for each in self._parts],
                any(each.twelve_hours for each in self._parts),
                take_apart(in_path).date,
            )

    def read(self, choice: Choice) -> Reading:
        if self._times is not None:
            return Reading(self._times)
        order, own = choice.orders[0], self.evidence
        note = f"dates have {ORDERS[order]}: {choice.why} (--date-order)"
        if own.agree(choice.orders):
            dates = (each.date for each in self._parts if each.date)
            bad = next((date for date in dates if day(date, order) is None), None)
            doubt = f"{bad} is no date with {ORDERS[order]}, and is not kept (--date-order)"
            assumed = bool(choice.why) and not own.agree(own.possible)
            return Reading(self._as(order), order, (note,) * assumed, (doubt,) * bool(bad))
        possible = {each: self._as(each) for each in choice.orders}
        if choice.why:
            return Reading(possible[order], UNSURE, (), (note,), possible)
        either = " or ".join(ORDERS[name] for name in choice.orders)
        doubt = f"the dates may have {either}, so none is kept; say which with --date-order"
        return Reading([None] * len(self._parts), UNSURE, (), (doubt,), possible)

    def _as(self, order: str) -> list[datetime | None]:
        times: list[datetime | None] = []
        for date, clock_s, zone_s, _ in self._parts:
            time = day(date, order) if date else None
            if time and clock_s:
                time += timedelta(seconds=clock_s)
            if time and zone_s is not None:
                time = time.replace(tzinfo=timezone(timedelta(seconds=zone_s)))
            times.append(time)
        return times


def _in_iso(stamps: list[str]) -> list[datetime | None] | None:
    """The usual spelling, thirty times as fast."""
    if not any(stamps):
        return [None] * len(stamps)
    with suppress(ValueError):
        if all(map(_ISO.match, stamps)):
            return [datetime.fromisoformat(each.replace("Z", "+00:00")) for each in stamps]
    return None


def read(stamps: list[str], order: str | None = None) -> Reading:
    """The time of each stamp that has a date. All of them together settle what 01/02/2024 is."""
    stamped = Stamped(stamps)
    return stamped.read(Choice([order]) if order else stamped.evidence.choose())


def latest(stamp: str) -> datetime:
    """The last day that a stamp may be, for sorting."""
    date = take_apart(stamp).date
    return max(readings(date) if date else (), default=datetime.min)


def same_day(date: str, other: str) -> bool:
    """Whether two dates can be read as one day."""
    return bool(readings(date) & readings(other))
