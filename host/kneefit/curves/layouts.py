"""Which tables of a file hold curves, which of them are one, and the text around them."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from kneefit.curves import numbers, sweeps
from kneefit.curves.columns import Column, Pair, named_pairs, number_columns, proportional
from kneefit.curves.curve import Floats, ReadOptions
from kneefit.curves.labels import read_label
from kneefit.curves.sweeps import FEWEST_POINTS
from kneefit.curves.table import Table
from kneefit.curves.topics import topic_of
from kneefit.curves.unnamed import guessed_pairs
from kneefit.errors import KneefitError

_POWER = re.compile(r"(p|power|leistung)(?![a-z])", re.IGNORECASE)


@dataclass(frozen=True)
class Layout:
    """A table, and what its columns are."""

    table: Table
    headings: list[str]
    columns: list[Column]
    pairs: list[Pair]


def find_layouts(tables: list[Table], options: ReadOptions) -> list[Layout]:
    """The tables that hold curves: those that say so, or else the longest and its like."""
    layouts: list[Layout] = []
    for table in tables:
        headings = table.headings
        if layouts and not any(headings) and _alike(table, layouts[-1].table):
            headings = layouts[-1].headings
        _check_commas(table, headings)
        headings = _over_the_power(table, headings)
        columns = number_columns(table, headings)
        layouts.append(Layout(table, headings, columns, named_pairs(columns, headings, options)))
    named = [layout for layout in layouts if layout.pairs]
    longest = max(layouts, key=lambda layout: len(layout.table))
    if named and len(longest.table) < FEWEST_POINTS:
        return named
    if any(len(layout.table) >= FEWEST_POINTS for layout in named):
        _mention_unused(named, [each.table for each in layouts if not each.pairs])
        return _without_summaries(named)
    if len(longest.table) < FEWEST_POINTS and numbers.TEXT in longest.table.shape:
        raise KneefitError("it holds no table of voltages and currents")
    return [
        replace(layout, pairs=guessed_pairs(layout.columns, layout.headings, options))
        for layout in _without_summaries(layouts)
        if layout.headings == longest.headings and _like_the_longest(layout.table, longest.table)
    ]


def _over_the_power(table: Table, headings: list[str]) -> list[str]:
    """Shift the headings by one column, if only then is the power voltage times current."""
    written = headings + table.spare_headings
    labels = list(map(read_label, written))
    found = [
        [k for k, label in enumerate(labels) if label.quantity == name and not label.aside]
        for name in ("voltage", "current")
    ]
    found.append([k for k, heading in enumerate(written) if _POWER.match(heading)])
    if any(len(each) != 1 for each in found) or len(table) < FEWEST_POINTS:
        return headings
    for shift in (0, 1, -1):
        places = [each[0] + shift for each in found]
        if 0 <= min(places) <= max(places) < table.width:
            cells = (numbers.parse_all(table.sample(k), table.mark) for k in places)
            volts, amps, watts = map(np.abs, cells)
            if proportional(volts * amps, watts, 0.01):
                if not shift:
                    break
                table.assumed.append("the headings stand one column off, as the power shows")
                return (["", *written] if shift > 0 else [*written[1:], ""])[: table.width]
    return headings


def _mention_unused(used: list[Layout], others: list[Table]) -> None:
    if count := sum(len(table) >= FEWEST_POINTS for table in others):
        note = f"passed over {count} table{'s' * (count > 1)} naming no voltage and current"
        for layout in used:
            layout.table.assumed.append(note)


def _alike(table: Table, other: Table) -> bool:
    return table.sheet == other.sheet and table.width == other.width


def _like_the_longest(table: Table, longest: Table) -> bool:
    """On another sheet, a much shorter table is likelier to hold settings."""
    same_size = table.width == longest.width and 2 * len(table) > len(longest)
    return same_size or _alike(table, longest)


def _without_summaries(layouts: list[Layout]) -> list[Layout]:
    """A short table is a summary, unless it has the headings of a long one."""
    long = {tuple(each.headings) for each in layouts if len(each.table) >= FEWEST_POINTS}
    return [each for each in layouts if tuple(each.headings) in long or not long]


def _check_commas(table: Table, headings: list[str]) -> None:
    """Refuse "0,5,1,25" under two headings, which would pass for four whole numbers."""
    if table.separator != "," or not any(headings) or headings[-1]:
        return
    cells = [cell for index in range(table.width) for cell in table.sample(index)]
    filled = sum(map(bool, table.sample(sum(map(bool, headings))))) > len(table.sample(0)) / 2
    if filled and headings[0] and not any("." in cell or "," in cell for cell in cells):
        raise KneefitError(
            f"line {table.lines[0]} and those after it have more cells than headings: commas "
            "seem to be both separator and decimal mark; save the file with semicolons"
        )


def joined(layouts: list[Layout]) -> Iterator[Layout]:
    """Make one table of those that a comment or a repeated heading parts within a sweep."""
    carries_on = [*(_carries_on(*pair) for pair in pairwise(layouts)), False]
    first = None
    for layout, goes_on in zip(layouts, carries_on, strict=True):
        if first:
            first.table.extend(layout.table)
        first = first or layout
        if not goes_on:
            if first is not layout:
                first.table.assumed.append("lines of text within the table are passed over")
                for column in first.columns:
                    column.forget()
            yield first
            first = None


def _carries_on(before: Layout, after: Layout) -> bool:
    def places(layout: Layout) -> list[tuple[int, int]]:
        return [(pair.voltage.index, pair.current.index) for pair in layout.pairs]

    def volts(pair: Pair) -> Floats:
        return pair.voltage.values[np.isfinite(pair.voltage.values + pair.current.values)]

    return (
        (before.headings, before.table.sheet) == (after.headings, after.table.sheet)
        and places(before) == places(after)
        and not (before.table.origin or after.table.origin)
        and all(map(sweeps.continues, map(volts, before.pairs), map(volts, after.pairs)))
    )


def margin_notes(layout: Layout) -> list[list[str]]:
    """Keys and values that stand beside the points, as spreadsheets often have them."""
    table = layout.table
    start = 1 + max(max(pair.voltage.index, pair.current.index) for pair in layout.pairs)
    columns = [table.sample(index)[:40] for index in range(start, min(start + 20, table.width))]
    rows = [[cell for cell in row if cell] for row in zip(*columns, strict=True)]
    rows.insert(0, [heading for heading in layout.headings[start:] if heading])
    notes = []
    for row in rows:
        at = next((index for index, cell in enumerate(row) if topic_of(cell)), None)
        if at is not None and len(row) > 1:  # the value is to the right, or else to the left
            notes.append(row[at:] if at + 1 < len(row) else [row[at], row[at - 1]])
    return notes


def title_of(table: Table) -> str:
    """The line of text that introduces a table, such as "Sweep 2", if there is one."""
    for row in reversed(table.above[-3:]):
        cells = [cell.strip() for cell in row if cell.strip()]
        text = " ".join(cells).strip("#%*=-<>[] ")
        is_heading = any(cell in heading for cell in cells[-1:] for heading in table.headings)
        if text and (not is_heading or numbers.kind(cells[-1]) == numbers.NUMBER):
            return text[:60]
    return ""
