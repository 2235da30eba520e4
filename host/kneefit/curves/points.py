"""From the tables of a file to sets of points in V and A, still in the order of the file."""

from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from kneefit.curves import blocks, split, units
from kneefit.curves.columns import Column, Pair
from kneefit.curves.conditions import ConditionColumns, Conditions, Listed
from kneefit.curves.curve import Floats, Indices, ReadOptions
from kneefit.curves.groups import flattened, group_rows
from kneefit.curves.layouts import Layout
from kneefit.curves.settings import Settings
from kneefit.curves.table import Table

_FILLERS = (-1, -99, -999, 999, -9999, 9999, -99999, 99999, -32768, 32767, 65535)


class Source(NamedTuple):
    """What the curves of one pair of columns share."""

    assumed: tuple[str, ...]
    has_units: bool
    stated_cm2: float | None
    columns: ConditionColumns
    notes: dict[str, str]  # how each condition was read, by topic


class Points(NamedTuple):
    """`group` is the name in the column that tells curves apart, and `rows` are the table's."""

    name: str
    group: str
    volts: Floats
    amps: Floats
    rows: Indices
    warnings: tuple[str, ...]
    conditions: Conditions
    source: Source
    refusal: str | None


def read_points(layout: Layout, settings: Settings, options: ReadOptions) -> Iterator[Points]:
    """Each curve of one table."""
    table = layout.table
    groups, grouping = group_rows(table, layout.headings, layout.pairs, options)
    groups = groups or {"": np.arange(len(table))}
    rows, starts = flattened(groups)
    listed = Listed.of(*table.origin, options.panel_column) if table.origin else Listed({}, {})
    columns = ConditionColumns.find(table, layout.headings, options.panel_column)
    own = blocks.side_by_side(table, layout.pairs, settings)
    scaled = [_scale(layout, pair, stated, options) for pair, stated in own]
    for place, ((pair, stated), (volts, amps, how)) in enumerate(zip(own, scaled, strict=True)):
        mine = columns.for_pair(place, len(own))
        source = Source(
            (*table.assumed, *how.assumed, *pair.assumed, *grouping, *_passed_over(layout)),
            how.has_units,
            how.stated_cm2,
            mine,
            stated.notes | listed.notes | mine.notes,
        )
        usable = np.isfinite(volts) & np.isfinite(amps)
        usable[_fillers(pair)] = False
        lost = _lost_rows(layout, pair, usable)
        some_lost = lost.any()
        kept, edges = rows, [*starts.tolist(), len(rows)]
        if not usable.all():
            kept, edges = rows[usable[rows]], np.r_[0, np.cumsum(usable[rows])][edges].tolist()
        if len(kept) < len(usable) or (kept[1:] < kept[:-1]).any():
            volts, amps = volts[kept], amps[kept]
        measured = mine.of(rows, starts)
        if mine and len(kept) < len(rows):  # a row with no point counts only if no other says
            of_points = mine.of(kept, np.array(edges[:-1]))
            measured = list(map(Conditions.over, of_points, measured))
        found = zip(groups.items(), pairwise(edges), measured, strict=True)
        for (group, its_rows), (start, end), conditions in found:
            if listed.by_name:
                conditions = listed.by_name.get(group, conditions)
            skipped = _skipped(table, its_rows[lost[its_rows]]) if some_lost else ()
            if group in table.uneven:
                skipped = (
                    f"the voltages and currents on line {table.uneven[group]} differ in number",
                )
            yield Points(
                f"{group} {pair.name}".strip() if pair.name else group,
                group,
                volts[start:end],
                amps[start:end],
                kept[start:end],
                how.warnings + skipped,
                conditions.over(stated.conditions),
                source,
                "unequal_lengths" if group in table.uneven else None,
            )


class _Scaling(NamedTuple):
    assumed: tuple[str, ...]
    warnings: tuple[str, ...]
    has_units: bool
    stated_cm2: float | None


def _scale(
    layout: Layout, pair: Pair, settings: Settings, options: ReadOptions
) -> tuple[Floats, Floats, _Scaling]:
    """Both columns from top to bottom, in V and A."""
    areas = units.stated_areas(layout.columns, settings)
    voltage = units.to_volts(pair.voltage, settings, options)
    current = units.to_amps(pair, layout.columns, settings, options)
    first, last = layout.pairs[0], layout.pairs[-1]
    each = "a column for each curve"
    how = _Scaling(
        assumed=(
            f"voltage is {first.voltage.title if first.voltage is last.voltage else each}, "
            + voltage.how,
            f"current is {first.current.title if first is last else each}, {current.how}",
        ),
        warnings=(*pair.warnings, *_misalignment(layout), *current.warnings),
        has_units=voltage.settled and current.settled,
        stated_cm2=max((value * size for value, size in areas if size), default=None),
    )
    return _times(pair.voltage, voltage.factor), _times(pair.current, current.factor), how


def _fillers(pair: Pair) -> Indices:
    """The rows with one code for "no reading" in both columns."""
    same = np.flatnonzero(pair.voltage.values == pair.current.values)
    return same[np.isin(pair.voltage.values[same], _FILLERS)] if len(same) else same


def _times(column: Column, factor: float) -> Floats:
    return column.values if factor == 1 else column.values * factor


def _passed_over(layout: Layout) -> list[str]:
    """Name the currents that were taken for something else, in case one is a curve after all."""
    used = {pair.current.index for pair in layout.pairs}
    titles = [
        column.title
        for column in layout.columns
        if column.label.quantity == "current"
        and (column.label.aside or column.label.strange_unit)
        and column.index not in used
    ]
    return [f"not a curve: {', '.join(titles[:6])} (--current-column)"] if titles else []


def _misalignment(layout: Layout) -> Iterator[str]:
    table = layout.table
    last = layout.columns[-1]
    if table.separator == split.SPACES and len(layout.pairs) > 1 and np.isnan(last.values[-1]):
        yield "blanks separate columns of unequal length: the shorter ones must be on the right"
    unheaded = not last.heading and any(layout.headings) and np.isfinite(last.values).all()
    if unheaded and last not in (layout.pairs[-1].voltage, layout.pairs[-1].current):
        yield "there are more columns than headings: check that each stands over its own"


def _lost_rows(layout: Layout, pair: Pair, usable: np.ndarray) -> np.ndarray:
    """The rows that should have given a point. A shorter curve beside a longer one just ends."""
    lost = ~usable
    if len(layout.pairs) > 1 and usable.any():
        lost[np.flatnonzero(usable)[-1] :] = False
        lost &= np.isfinite(pair.voltage.values) | np.isfinite(pair.current.values)
    return lost


def _skipped(table: Table, rows: Indices) -> tuple[str, ...]:
    if not len(rows):
        return ()
    plural = "s" * (len(rows) > 1)
    if table.origin:
        where = f"line {table.lines[rows[0]]}"
        return (f"left out {len(rows)} pair{plural} without two usable numbers ({where})",)
    lines = ", ".join(str(table.lines[row]) for row in rows[:5]) + ", ..." * (len(rows) > 5)
    return (f"left out {len(rows)} row{plural} without two usable numbers (line{plural} {lines})",)
