"""From files to curves: the steps of the reader, in order."""

import math
import os
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import chain
from pathlib import Path

import numpy as np

from kneefit.curves.conditions import read_listed
from kneefit.curves.curve import Curve, ReadOptions
from kneefit.curves.dating import Undated, with_times
from kneefit.curves.finder import read_tables
from kneefit.curves.finish import finish
from kneefit.curves.layouts import find_layouts, joined, margin_notes, title_of
from kneefit.curves.points import Points, read_points
from kneefit.curves.reshape import one_point_a_row
from kneefit.curves.settings import Settings
from kneefit.curves.table import Table
from kneefit.errors import KneefitError

_LONGEST_SETTINGS = 100  # rows
_LARGE_BYTES = 2**21


def find_files(paths: Iterable[str | Path]) -> list[Path]:
    """Replace each folder by the files in and below it, less hidden ones and Excel's locks."""
    found = []
    for path in map(Path, paths):
        inside = []
        for folder, subfolders, names in os.walk(path):
            subfolders[:] = [name for name in subfolders if not name.startswith(".")]
            inside += [Path(folder, name) for name in names if not name.startswith((".", "~$"))]
        found += sorted(filter(os.path.isfile, inside)) or [path]
    return found


def read_curves(path: str | Path, options: ReadOptions | None = None) -> list[Curve]:
    """Every curve in a text, JSON, xlsx or Parquet file: at least one, or a `KneefitError`."""
    options = options or ReadOptions()
    try:
        return next(with_times([_read(path, options)], options.date_order))
    except KneefitError as error:
        raise KneefitError(f"{path}: {error}") from error


def read_files(paths: Iterable[str | Path], options: ReadOptions | None = None) -> Iterator[Curve]:
    """The curves of files and folders, in order. An unreadable file gives one, with its `cause`.

    Where a file leaves open whether 01/02 is in January, all of them together decide.
    """
    return chain.from_iterable(read_by_file(find_files(paths), options or ReadOptions()))


def read_by_file(
    files: Iterable[Path], options: ReadOptions, most_waiting: float = math.inf
) -> Iterator[list[Curve]]:
    """The same, a list for each file; and an empty one before a file that may take a while.

    At most `most_waiting` curves wait for later files to show how their dates are written.
    """
    return with_times(_undated(files, options), options.date_order, most_waiting)


def _undated(files: Iterable[Path], options: ReadOptions) -> Iterator[Undated]:
    read_listed(options)  # a fault in that table is the call's, and not each file's
    listed = options.conditions and os.path.realpath(options.conditions)
    for path in files:
        if listed and os.path.realpath(path) == listed:
            continue
        if not os.path.isfile(path) or os.path.getsize(path) > _LARGE_BYTES:
            yield Undated([], [])
        yield read_undated(path, options)


def read_undated(path: Path, options: ReadOptions) -> Undated:
    """One file, for `dating.with_times`. Files can be read apart, but are dated together."""
    try:
        return _read(path, options)
    except KneefitError as error:
        return Undated([Curve.unreadable(path, str(error))], [""])


def _read(path: str | Path, options: ReadOptions) -> Undated:
    if os.path.isdir(path):
        raise KneefitError("a folder, with no file to read")
    try:
        with np.errstate(all="ignore"):  # absurd numbers end as refusals, not as warnings
            tables = read_tables(path, options.encoding, options.decimal, options.sheet)
            found = _all_points([one_point_a_row(table) for table in tables], options)
            del tables
            file = finish(str(path), found, options)
    except MemoryError:
        raise KneefitError("there is not enough memory to read it; split it") from None
    return file._replace(curves=_with_distinct_names(file.curves))


def _all_points(tables: list[Table], options: ReadOptions) -> list[Points]:
    """The points of every table, named."""
    found = list(_points_by_table(tables, options))
    if len(found) == 1:
        return found[0][1]
    names = [points.name for _, sets in found for points in sets]
    own_names = all(names) and len(set(names)) == len(names)
    prefixes = _table_names([table for table, _ in found], own_names)
    return [
        points._replace(name=f"{prefix} {points.name}".strip())
        for prefix, (_, sets) in zip(prefixes, found, strict=True)
        for points in sets
    ]


def _points_by_table(
    tables: list[Table], options: ReadOptions
) -> Iterator[tuple[Table, list[Points]]]:
    """Read each table with the settings that stand above it, or failing those, at the end."""
    apart = find_layouts(tables, options)
    of_points = {id(layout.table) for layout in apart}
    layouts = {id(layout.table): layout for layout in joined(apart)}
    settings = Settings(apart[0].table.mark, options.panel_column)
    settings.read([row for table in tables for row in table.below])
    settings.areas_below, settings.areas = settings.areas, []
    for table in tables:
        settings.read(table.above)
        if layout := layouts.get(id(table)):
            settings.read(margin_notes(layout))
            yield table, list(read_points(layout, settings, options))
        elif id(table) not in of_points and len(table) <= _LONGEST_SETTINGS:
            rows = zip(*map(table.sample, range(table.width)), strict=True)
            # Their names may be on the left or on top.
            settings.read([line for row in rows for line in (table.headings, list(row))])


def _table_names(tables: list[Table], own_names: bool) -> list[str]:
    for names in ([table.sheet or "" for table in tables], list(map(title_of, tables))):
        if all(names) and len(set(names)) == len(names):
            return names
    if own_names and tables[0].headings == tables[-1].headings:  # a comment parts a long table
        return [""] * len(tables)
    return [f"{table.sheet or ''} line {table.lines[0]}".strip() for table in tables]


def _with_distinct_names(curves: list[Curve]) -> list[Curve]:
    seen: Counter[str | None] = Counter()
    for index, curve in enumerate(curves):
        seen[curve.name] += 1
        if seen[curve.name] > 1:
            curves[index] = replace(curve, name=f"{curve.name or ''} ({seen[curve.name]})".strip())
    return curves
