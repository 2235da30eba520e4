"""The things that a board's history is made of."""

from dataclasses import dataclass
from datetime import datetime, timedelta, timezone

from kneefit_core import records
from kneefit_core.estimate import Estimate
from kneefit_core.health.baseline import Baseline
from kneefit_core.summary import DaySummary

_EPOCH = datetime(1970, 1, 1, tzinfo=timezone.utc)

Stamp = tuple[int, int, int, int, datetime | None]


@dataclass(frozen=True)
class Entry:
    """When something happened.

    `time` is in UTC, and None unless a host set the clock during that boot. `elapsed_s` is the
    running time over all boots: it is always known and in order, but leaves out the time that
    the board was off.
    """

    boot: int
    sequence: int
    uptime_s: int
    elapsed_s: int
    time: datetime | None


@dataclass(frozen=True)
class Scan(Entry):
    """The board's own estimate or refusal, with the points that it was made from."""

    estimate: Estimate


@dataclass(frozen=True)
class Day(Entry):
    """A day's summary, stamped when the day ended."""

    summary: DaySummary


@dataclass(frozen=True)
class BaselineEntry(Entry):
    baseline: Baseline


@dataclass(frozen=True)
class Fault(Entry):
    """A fault that began `count` times within `span_s`, stamped at the last of them.

    If an exception caused it, `detail` names that, and the source's function and file.
    """

    name: str
    count: int
    span_s: int
    detail: str = ""


@dataclass(frozen=True)
class Change(Entry):
    """A health flag that was raised or cleared. `sudden` says how its fault had come.

    `size` is in the unit that the table of flags gives, and `watts` is what that costs on a bright
    day, or NaN. The name "new_panel" marks the moment from which another panel was learned.
    """

    name: str
    raised: bool
    sudden: bool
    size: float
    watts: float


@dataclass(frozen=True)
class Damage:
    """Bytes that are not a sound record. `where` names the file and the offset."""

    stream: str
    where: str
    size_bytes: int


@dataclass(frozen=True)
class Gap:
    """At least `missing` records are absent before the one with this boot and sequence number.

    `dropped` says that nothing is wrong: the board's ring gave them up before they were fetched.
    """

    stream: str
    missing: int
    boot: int
    sequence: int
    dropped: bool = False


def utc(seconds: float) -> datetime | None:
    """The time of a count of seconds since 1970; 0 and NaN mean unknown."""
    return _EPOCH + timedelta(seconds=int(seconds)) if seconds > 0 else None


def stamp_of(record: bytes) -> Stamp:
    """The fields of `Entry` for a record on its own."""
    boot, sequence, uptime_s, utc_s = records.header(record)[3:]
    return boot, sequence, uptime_s, uptime_s, utc(utc_s)
