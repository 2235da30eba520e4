"""What each curve was measured under, from the columns of a table: time, panel and so on."""

from dataclasses import dataclass, replace
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

from kneefit.curves import panels, topics
from kneefit.curves.columns import choose
from kneefit.curves.curve import Floats, Indices, ReadOptions
from kneefit.curves.finder import read_listing
from kneefit.curves.labels import CURVE_HEADING, fold
from kneefit.curves.stamps import Stamps, find_stamps
from kneefit.curves.store import Coded
from kneefit.curves.table import Table
from kneefit.errors import KneefitError

_WILD = 0.1  # of their mean: readings that scatter more within a sweep give their median
_ROWS_AT_ONCE = 1_000_000  # to keep the working arrays small


class Conditions(NamedTuple):
    """`stamp` stays text until all those of a file can settle how its dates are to be read."""

    stamp: str = ""
    irradiance: float | None = None
    cell_temp_c: float | None = None
    cells_in_series: int | None = None
    panel: panels.Name = panels.Name()
    some_date: tuple[str, str] | None = None  # a setting that may be another date: its key, and it

    def over(self, other: "Conditions") -> "Conditions":
        """These, with the gaps filled from the other. A time of day takes the other's date."""
        if other == NONE:
            return self
        return Conditions(
            topics.completed(self.stamp, other.stamp),
            other.irradiance if self.irradiance is None else self.irradiance,
            other.cell_temp_c if self.cell_temp_c is None else self.cell_temp_c,
            self.cells_in_series or other.cells_in_series,
            self.panel.over(other.panel),
            self.some_date or other.some_date,
        )


NONE = Conditions()


class _Column(NamedTuple):
    values: Floats
    note: str


def panel_columns(table: Table, headings: list[str], wanted: str | None) -> dict[int, str]:
    """The role of each column that may name the panel."""
    if wanted is not None:
        index = None if table.origin else choose(headings, wanted)
        return {} if index is None else {index: panels.OWN}
    return {
        index: role
        for index, heading in enumerate(headings)
        if (role := panels.role_of(heading))
        and not panels.holds_readings(heading, table.sample(index))
    }


@dataclass(frozen=True)
class ConditionColumns:
    """The columns of a table that hold conditions. Of several on one topic, the first counts."""

    stamps: Stamps | None
    by_topic: dict[str, list[_Column]]
    names: list[tuple[str, str, Coded]]  # of the panel: the role, the heading and the cells

    @classmethod
    def find(cls, table: Table, headings: list[str], panel: str | None) -> "ConditionColumns":
        stamps = find_stamps(table, headings)
        ranked: dict[str, dict[int, list[_Column]]] = {}
        for column, heading in enumerate(headings):
            topic = topics.topic_of(heading) or ""
            if topic not in topics.CONVERSIONS or (stamps and column in stamps.columns):
                continue
            if found := topics.CONVERSIONS[topic](table.numbers(column), heading):
                note = topics.note(topic, f'"{heading[:60]}"', found[1])
                alike = ranked.setdefault(topic, {}).setdefault(topics.rank(heading), [])
                alike.append(_Column(found[0], note))
        names = [
            (role, headings[index], table.filled_down(index))
            for index, role in panel_columns(table, headings, panel).items()
        ]
        return cls(stamps, {topic: ranks[min(ranks)] for topic, ranks in ranked.items()}, names)

    def for_pair(self, place: int, count: int) -> "ConditionColumns":
        """For one of `count` curves side by side: its own column, where each has one."""
        own = {t: found[place:] for t, found in self.by_topic.items() if len(found) == count}
        return replace(self, by_topic=self.by_topic | own)

    @property
    def notes(self) -> dict[str, str]:
        """How each condition is read, by topic."""
        notes = {topic: found[0].note for topic, found in self.by_topic.items()}
        if self.stamps and self.stamps.counts:
            notes["time"] = f"times are {self.stamps.counts}"
        elif self.stamps:
            notes["time"] = f"the time is {self.stamps.title}"
        if self.names:
            notes["panel"] = panels.note(" and ".join(f'"{each[1][:60]}"' for each in self.names))
        return notes

    def __bool__(self) -> bool:
        return bool(self.stamps or self.by_topic or self.names)

    def of(self, rows: Indices, starts: Indices) -> list[Conditions]:
        """For each curve, whose rows begin at one of `starts`: its first time, and the means."""
        count = len(starts)
        if not (self and len(rows)):
            return [NONE] * count
        if count > 1 and len(rows) > _ROWS_AT_ONCE:
            half, cut = count // 2, starts[count // 2]
            return self.of(rows[:cut], starts[:half]) + self.of(rows[cut:], starts[half:] - cut)
        curve_of_row = np.repeat(np.arange(count), np.diff(starts, append=len(rows)))
        first_rows = rows[np.minimum(starts, len(rows) - 1)]
        stamps = self.stamps.texts(first_rows) if self.stamps else [""] * count
        light, temp, cells = (
            self._means(each, rows, curve_of_row, count) for each in topics.CONVERSIONS
        )
        whole = [int(each) if each and each.is_integer() else None for each in cells]
        names = self._panels(rows, curve_of_row, first_rows)
        found = list(map(Conditions, stamps, light, temp, whole, names))
        for empty in np.flatnonzero(np.diff(starts, append=len(rows)) == 0).tolist():
            found[empty] = NONE
        return found

    def _panels(self, rows: Indices, curve_of_row: Indices, first: Indices) -> list[panels.Name]:
        """A column that changes within a curve, such as a count of its samples, names nothing."""
        columns = []
        for role, _, (texts, codes) in self.names:
            own = codes[first]
            own[curve_of_row[codes[rows] != own[curve_of_row]]] = 0
            columns.append([(role, texts[code]) for code in own.tolist()])
        named = list(zip(*columns, strict=True)) or [()] * len(first)
        distinct = {each: panels.Name.of(each) for each in set(named)}
        return [distinct[each] for each in named]

    def _means(
        self, topic: str, rows: Indices, curve_of_row: Indices, count: int
    ) -> list[float | None]:
        if topic not in self.by_topic:
            return [None] * count
        values = self.by_topic[topic][0].values[rows]
        known = np.isfinite(values)
        curves, values = curve_of_row[known], values[known]
        # Among other readings, an exact zero is padding or a reading that was missed.
        readings = np.maximum(np.bincount(curves, values != 0, count), 1.0)
        readings[np.bincount(curves, minlength=count) == 0] = np.nan
        means = np.bincount(curves, values, count) / readings
        squares = np.bincount(curves, values * values, count) / readings
        wild = np.flatnonzero(squares - means**2 > (_WILD * np.abs(means) + 1) ** 2)
        for curve, start, end in zip(
            wild, *np.searchsorted(curves, [wild, wild + 1]), strict=True
        ):
            means[curve] = np.median(values[start:end][values[start:end] != 0])
        # Rounded, so that the mean of equal numbers is that number.
        return [None if mean != mean else mean for mean in np.round(means, 8).tolist()]


class Listed(NamedTuple):
    """The conditions in a table with a row for each curve, by the curve's name."""

    by_name: dict[str, Conditions]
    notes: dict[str, str]

    @classmethod
    def of(cls, table: Table, rows: dict[str, int], panel: str | None) -> "Listed":
        columns = ConditionColumns.find(table, table.headings, panel)
        found = columns.of(np.array(list(rows.values()), np.intp), np.arange(len(rows)))
        return cls(dict(zip(rows, found, strict=True)) if columns else {}, columns.notes)


def read_listed(options: ReadOptions) -> Listed:
    """The table of `--conditions`; an empty one without that option."""
    if options.conditions is None:
        return Listed({}, {})
    path = Path(options.conditions)
    try:
        changed_ns = path.stat().st_mtime_ns if path.exists() else 0
        return _listed(path, changed_ns, options.encoding, options.decimal, options.panel_column)
    except KneefitError as error:
        raise KneefitError(f"--conditions {path}: {error}") from error


@lru_cache(maxsize=1)  # one table serves a whole folder
def _listed(
    path: Path, _: int, encoding: str | None, decimal: str | None, panel: str | None
) -> Listed:
    table = read_listing(path, encoding, decimal)
    names = list(map(fold, table.headings))
    keys = [k for k, name in enumerate(names) if CURVE_HEADING.fullmatch(name) or "file" in name]
    cells = table.cells(keys[0] if keys else 0, np.arange(len(table)))
    rows = {name: row for row, name in enumerate(cells)}
    if len(rows) < len(cells):
        twice = next(name for row, name in enumerate(cells) if rows[name] != row)
        raise KneefitError(
            f'it has several rows for "{twice}"; it needs one for each curve or file'
        )
    listed = Listed.of(table, rows, panel)
    if not listed.by_name:
        raise KneefitError("no column holds a time, an irradiance, a temperature or a panel")
    return listed
