"""Find the tables in a file, among titles, settings and summaries.

A table is a run of rows with numbers in the same columns. Nothing here depends on what the
numbers mean, so it serves for weather files as well as for curves.
"""

import re
from collections.abc import Iterable
from pathlib import Path

from kneefit.curves import decode, fixed, limits, nested, numbers, parquet, split, workbook
from kneefit.curves.numbers import EMPTY, NUMBER, TEXT, TIME
from kneefit.curves.plain import Plan
from kneefit.curves.store import GLUE
from kneefit.curves.table import BLOCK_ROWS, Table
from kneefit.errors import KneefitError

_LONGEST_SUMMARY = 100  # rows


class NoTable(KneefitError):
    """The file can be read, but has no run of rows with numbers."""


def read_tables(
    path: str | Path,
    encoding: str | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
) -> list[Table]:
    """Every table of a text file, JSON or xlsx workbook: at least one, or a `KneefitError`."""
    data = decode.read_bytes(Path(path))
    if data.startswith(parquet.MAGIC):
        return [parquet.read_table(data)]
    separator, assumed = None, list[str]()
    sheets: Iterable[tuple[str | None, list[Table]]]
    if data.startswith(workbook.MAGIC):
        sheets = _tables_of(workbook.read_sheets(data, sheet).items())
    else:
        text, assumed = decode.decode(data, encoding)
        del data
        if (parts := nested.read_parts(text)) is not None:
            sheets = _tables_of(parts)
        else:
            text = split.unwrapped(text.replace(GLUE, " "))
            separator = split.find_separator(text)
            if separator == split.SPACES:
                text = fixed.parted(text, split.sample_of(text))
            sheets = [(None, _tables_in_text(text, separator, decimal))]
    tables = []
    for title, found in sheets:
        for table in found:
            table.sheet, table.separator, table.decimal = title, separator, decimal
            table.assumed += assumed
            tables.append(table)
    if not tables:
        raise NoTable("it holds no table of numbers")
    return tables


def read_listing(path: Path, encoding: str | None, decimal: str | None) -> Table:
    """The longest table of a file, which may also be one of words alone under its headings."""
    try:
        return max(read_tables(path, encoding, decimal), key=len)
    except NoTable:
        data = decode.read_bytes(path)
        if data.startswith(workbook.MAGIC):
            rows = max(workbook.read_sheets(data).values(), key=len)
        else:
            text = decode.decode(data, encoding)[0].strip()
            rows = list(split.rows(text, max("\t;,|", key=text.partition("\n")[0].count)))
        if not any(map(any, rows[1:])):
            raise
    table = Table(TEXT * len(rows[0]), [])
    for line, row in enumerate(rows[1:], 2):
        if any(row):
            table.add(line, row)
    table.pack()
    table.headings = ([cell.strip() for cell in rows[0]] + [""] * table.width)[: table.width]
    return table


def find_tables(rows: Iterable[list[str]]) -> list[Table]:
    finder = _Finder()
    finder.read(rows, 1)
    return finder.finish()


def _tables_of(sheets: Iterable[tuple[str, list[list[str]]]]) -> list[tuple[str, list[Table]]]:
    return [(title, find_tables(rows)) for title, rows in sheets]


def _tables_in_text(text: str, separator: str, decimal: str | None) -> list[Table]:
    """Once a table has filled a block, and so is known, numpy is offered the rest of it."""
    finder = _Finder()
    planned, plan, line = None, None, 1
    for stretch in decode.stretches(text):
        table, parsed, count = finder.table, None, stretch.count("\n") + 1
        if table is not None and len(table) >= BLOCK_ROWS and not finder.aside:
            if table is not planned:
                table.decimal = decimal
                planned, plan = table, Plan(table, separator)
            if plan and (parsed := plan.parse(stretch, count)):
                table.add_block(parsed[0], line + parsed[1])
        if not parsed:
            finder.read(split.rows(stretch, separator), line)
        line += count
    return finder.finish()


def _shape(row: list[str]) -> str:
    if len(row) > limits.MAX_COLUMNS:
        raise KneefitError(f"a row is past the limit of {limits.MAX_COLUMNS:,} columns")
    if row and split.COMMENT.match(row[0]):
        return TEXT
    return "".join(map(numbers.kind, row)).rstrip().replace(numbers.LIST, NUMBER)


class _Finder:
    """Sorts rows into tables."""

    def __init__(self) -> None:
        self.tables: list[Table] = []
        self.table: Table | None = None
        self.usual = ""
        self.aside: list[tuple[int, list[str], str]] = []  # rows since the last one of a table
        self.shapes: dict[str, str] = {}

    def read(self, rows: Iterable[list[str]], first_line: int) -> None:
        shapes = self.shapes
        for line, row in enumerate(rows, first_line):
            # Rows that differ only in their digits have one shape: that spares most of the work.
            key = GLUE.join(row).translate(numbers.SAME_DIGITS)
            shape = shapes.get(key)
            if shape is None:
                if len(shapes) > 10_000:
                    shapes.clear()
                shape = shapes[key] = _shape(row)
            if self.table is not None and shape == self.usual and not self.aside:
                self.table.add(line, row)
            elif any(map(str.strip, row)):
                self._take(line, row, shape)

    def _take(self, line: int, row: list[str], shape: str) -> None:
        table = self.table
        if table is not None and self._belongs(table, line, shape):
            for damaged in self.aside:
                table.add(damaged[0], damaged[1])
            table.add(line, row)
            self.aside, self.usual = [], shape
            return
        self.aside.append((line, row, shape))
        if count := self._rows_of_new_table():
            self._begin(count)
        elif len(self.aside) > limits.MAX_TEXT_ROWS:
            raise KneefitError(f"no table within the limit of {limits.MAX_TEXT_ROWS:,} lines")

    def finish(self) -> list[Table]:
        if self.table is None:
            # Rows that each begin with a word of their own: a summary, unless it is all there is.
            shapes = [shape for _, _, shape in self.aside]
            end = next((n for n in range(len(shapes), 0, -1) if NUMBER in shapes[n - 1]), 0)
            start = end
            while start and _continues(shapes[end - 1], shapes[start - 1]):
                start -= 1
            if start == end:
                return []
            self.aside, below = self.aside[:end], self.aside[end:]
            self._begin(end - start)
            self.aside = below
        self.tables[-1].pack()
        self.tables[-1].below = [row for _, row, _ in self.aside]
        return self.tables

    def _belongs(self, table: Table, line: int, shape: str) -> bool:
        usual = table.shape
        if not _continues(usual, shape):
            return False
        apart = line > table.lines[0] + 1 or not table.above
        if len(table) == 1 and apart and TEXT not in usual:
            return shape == usual and not self.aside  # or else that row was a summary
        # Rows set aside since are data with a bad cell, unless they head the next table.
        return all(
            TEXT not in shape or (len(shape) >= len(usual) and _overlap(usual, shape))
            for _, _, shape in self.aside
        ) and (len(self.aside) < 3 or all(shape[:1] == usual[:1] for _, _, shape in self.aside))

    def _rows_of_new_table(self) -> int:
        """How many of the last rows begin a table; 0 while they may be settings or a summary."""
        _, row, shape = self.aside[-1]
        if NUMBER not in shape:
            return 0
        worded = shape.lstrip()[0] == TEXT
        if shape.count(NUMBER) + shape.count(TIME) < 2:  # a lone number may be a count or a year
            return 3 if not worded and [row[2] for row in self.aside[-3:]] == [shape] * 3 else 0
        if not worded:  # the row before belongs too if it only adds the curve's name
            last_two = [row[2] for row in self.aside[-2:]]
            return 2 if last_two == [TEXT + shape[1:], EMPTY + shape[1:]] else 1
        # Rows that begin with a word are data if the word comes again, as a curve's name does.
        first = len(shape) - len(shape.lstrip())
        names = []
        for _, earlier, earlier_shape in reversed(self.aside[-_LONGEST_SUMMARY:]):
            if not (_continues(shape, earlier_shape) and earlier_shape[first : first + 1] == TEXT):
                break
            names.append(earlier[first])
        repeats = names.count(row[first]) > 2
        return len(names) if repeats or len(names) == _LONGEST_SUMMARY else 0

    def _damaged_start(self, count: int) -> int:
        """How many rows between the headings and the first sound one have a bad or empty cell."""
        usual = self.aside[-count][2]
        for damaged, (_, row, shape) in enumerate(reversed(self.aside[-count - 5 : -count])):
            if NUMBER not in shape:
                return damaged if shape.count(TEXT) > 1 else 0
            words = [cell for cell, kind in zip(row, shape, strict=False) if kind == TEXT]
            if not _overlap(usual, shape) or not all(re.search(r"\d\W?$", cell) for cell in words):
                break
        return 0

    def _begin(self, count: int) -> None:
        shape = self.aside[-count][2]
        count += self._damaged_start(count)
        above, rows = self.aside[:-count], self.aside[-count:]
        table = self.table
        if table is not None and not above and count > 1 and _overlap(table.shape, shape) > 1:
            table.shape = TEXT + table.shape[1:]  # curves "1" and "2" are followed by "2b"
        else:
            if table is not None:
                table.pack()
            if len(self.tables) == limits.MAX_TABLES:
                raise KneefitError(f"it is past the limit of {limits.MAX_TABLES:,} tables")
            table = self.table = Table(shape, [row for _, row, _ in above])
            self.tables.append(table)
        for line, row, _ in rows:
            table.add(line, row)
        self.aside, self.usual = [], rows[-1][2]


def _overlap(usual: str, shape: str) -> int:
    return sum(a == b == NUMBER for a, b in zip(usual, shape, strict=False))


def _continues(usual: str, shape: str) -> bool:
    """Whether a row of this shape is one more of a table whose first row had the usual one."""
    was_one_column = usual.count(NUMBER) == 1 < shape.count(NUMBER) == len(shape)
    if was_one_column or not _overlap(usual, shape):
        return False
    first = len(usual) - len(usual.lstrip())
    if usual[first] != TEXT and shape[: first + 1].strip(EMPTY)[:1] == TEXT:
        return False  # "Mean, 0.31, 0.52" under the numbers
    return usual[first] != TEXT or _overlap(usual, shape) >= min(2, usual.count(NUMBER))
