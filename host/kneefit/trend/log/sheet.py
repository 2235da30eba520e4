"""A log's headings, and its cells a block at a time, so that a long file is never held whole."""

import csv
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import islice, zip_longest
from pathlib import Path

from kneefit.curves import ReadOptions, decode, limits, numbers, parquet, split, workbook
from kneefit.curves.finder import read_tables
from kneefit.curves.labels import is_unit

Block = Callable[[int], Sequence[str]]  # the cells of a column, by its number

_HEAD_BYTES = 2**18
_BLOCK_CHARACTERS = 2**19
_MOST_ABOVE = 200  # rows of titles and settings
_MOST_STOREYS = 3  # of headings: Victron's portal has the device, the quantity and the unit
# A time of day, a date, a Unix time, or a spreadsheet's day number with its fraction.
_A_TIME = re.compile(
    r"(?<![\d.])(?:\d\d?:\d[\d:]*|\d\d?[-/.]\d\d?[-/.]\d\d+|1\d{9}\d*|[34]\d{4}[.,]\d\d+"
    r"|20\d\d(?:\d{4}T?\d*|(?:[-/.,;\t]\d\d?(?!\d)){2,5}))"
)
_LAST_LINES = 70  # more than a minute of them, where the clock shows no seconds
_JSON = re.compile(r"\s*(\{|\[\s*[\[{])")


@dataclass(frozen=True)
class Sheet:
    """`sample` is the first rows under the headings, and `blocks()` goes through all of them."""

    headings: list[str]
    sample: list[list[str]]
    blocks: Callable[[], Iterator[Block]]
    decimal: str


def open_sheets(path: Path, options: ReadOptions) -> list[Sheet]:
    """The tables of a file that have a time in their rows. Of text, only the start is read."""
    with path.open("rb") as file:
        head = file.read(_HEAD_BYTES)
    if head.startswith(workbook.MAGIC):
        books = workbook.read_sheets(decode.read_bytes(path), options.sheet).values()
        return [sheet for rows in books if (sheet := _of_rows(rows, options))]
    if not head.startswith(parquet.MAGIC):
        is_whole = len(head) < _HEAD_BYTES
        encoding = options.encoding or decode.encoding_of(
            head if is_whole else head[: head.rfind(b"\n")]
        )
        text = decode.decode(head, encoding)[0]
        is_json = _JSON.match(text)
        text = text if is_whole or is_json else text[: text.rfind("\n")]
        if not _may_be_a_log(text[-(2**13) :] if is_json else text):
            return []
        if not is_json:
            return [sheet] if (sheet := _of_text(path, encoding, text, options)) else []
    if path.stat().st_size > limits.MAX_JSON_CHARACTERS:
        return []
    tables = read_tables(path, options.encoding, options.decimal)
    columns = ([[name, *each.texts(k)] for k, name in enumerate(each.headings)] for each in tables)
    found = (_of_rows(list(map(list, zip(*each, strict=True))), options) for each in columns)
    return list(filter(None, found))


def columns_of(rows: Iterable[Sequence[str]]) -> Block:
    columns = list(zip_longest(*rows, fillvalue=""))
    blank = [""] * len(columns[0]) if columns else []
    return lambda column: columns[column] if column < len(columns) else blank


def _may_be_a_log(head: str) -> bool:
    """A quick look, since a folder may hold thousands of curves: rows have times of their own."""
    lines = head.rstrip(",;\t\n ").rsplit("\n", _LAST_LINES)[-_LAST_LINES:]
    return len(set(_A_TIME.findall("\n".join(lines)))) > 1


def _of_rows(rows: list[list[str]], options: ReadOptions) -> Sheet | None:
    first = _first_of_the_body(rows)
    if first is None:
        return None
    sample = [row for row in rows[first : first + 5000] if any(row)]
    headings = _headings(rows[:first], sample)
    return Sheet(
        headings, sample, lambda: iter([columns_of(rows[first:])]), _decimal(sample, options)
    )


def _of_text(path: Path, encoding: str, head: str, options: ReadOptions) -> Sheet | None:
    separator = _separator(head)
    rows = [split.split_line(line, separator) for line in head.split("\n")]
    first = _first_of_the_body(rows)
    if first is None:
        return None
    sample = [row for row in rows[first:] if any(row)]
    blocks = partial(_text_blocks, path, encoding, separator, first)
    return Sheet(_headings(rows[:first], sample), sample, blocks, _decimal(sample, options))


def _separator(head: str) -> str:
    """Rows with a single number, or with none, mislead the rule that serves for curves."""
    found = split.find_separator(head)
    lines = [line for line in head.split("\n")[-50:] if line.strip()]
    in_all = (mark for mark in "\t;,|" if all(mark in line for line in lines))
    return next(in_all, found) if found == split.SPACES else found


def _first_of_the_body(rows: list[list[str]]) -> int | None:
    """The first row with a time. A setting may have one too, but headings come after it."""
    timed = [k for k, row in enumerate(rows[: 2 * _MOST_ABOVE]) if _has_a_time(row)]
    if len(timed) < 2:
        return None
    for earlier, later in zip(timed[::-1][1:], timed[::-1], strict=False):
        if later < _MOST_ABOVE and any(map(_is_words, rows[earlier + 1 : later])):
            above = [row for row in rows[:earlier] if _is_words(row)]
            if not any(row in above for row in rows[earlier + 1 : later]):  # no mere repeat
                return later
    first = timed[0]
    while first and _is_like(rows[first - 1], rows[first]):  # its stamp is blank, or a whole day
        first -= 1
    return first


def _is_like(row: list[str], other: list[str]) -> bool:
    return len(row) == len(other) and list(map(numbers.kind, row)).count(numbers.NUMBER) > 1


def _has_a_time(row: list[str]) -> bool:
    dated = (numbers.kind(cell) == numbers.TIME for cell in row)
    return len(row) > 2 and (bool(_A_TIME.search(",".join(row))) or any(dated))


def _is_words(row: list[str]) -> bool:
    kinds = [numbers.kind(cell) for cell in row]
    return kinds.count(numbers.TEXT) > 2 and numbers.NUMBER not in kinds


def _headings(above: list[list[str]], sample: list[list[str]]) -> list[str]:
    """Each column's words from the rows above it that head the whole table."""
    width = max(map(len, sample[:50]))
    storeys: list[list[str]] = []
    for row in islice((row for row in reversed(above) if "".join(row).strip()), _MOST_STOREYS):
        cells = [cell.strip().lstrip("# ") for cell in row]
        filled = [cell for cell in cells if cell]
        if not storeys and filled and 2 * sum(map(is_unit, filled)) >= len(filled):
            storeys.append([f"[{cell.strip('[]()')}]" if cell else "" for cell in cells])
        elif len(filled) > 2 or (len(filled) == 2 and not any(map(_is_words, storeys))):
            storeys.append(cells)
        else:
            break
    joined = [" ".join(filter(None, each)) for each in zip_longest(*storeys[::-1], fillvalue="")]
    return joined + [""] * (width - len(joined))


def _decimal(sample: list[list[str]], options: ReadOptions) -> str:
    cells = list({cell for row in sample for cell in row if "," in cell})
    return options.decimal or ("," if numbers.decimal_marks(cells) == {","} else ".")


def _text_blocks(path: Path, encoding: str, separator: str, skipped: int) -> Iterator[Block]:
    with path.open(encoding=encoding, errors="replace") as file:
        for _ in range(skipped):
            file.readline()
        while text := file.read(_BLOCK_CHARACTERS):
            text += file.readline(limits.MAX_LINE_CHARACTERS)
            yield _block(text.replace("\0", "").replace("\ufeff", "").strip("\n"), separator)


def _block(text: str, separator: str) -> Block:
    lines = text.split("\n")
    if '"' not in text and separator != split.SPACES:
        counts = {line.count(separator) for line in lines}
        if len(counts) == 1:  # one split for all is five times as fast as one for each line
            cells, width = text.replace("\n", separator).split(separator), counts.pop() + 1
            return lambda column: cells[column::width] if column < width else [""] * len(lines)
    if separator != split.SPACES and not any(line.count('"') % 2 for line in lines):
        try:
            return columns_of(csv.reader(lines, delimiter=separator, skipinitialspace=True))
        except csv.Error:  # a cell past that module's limit
            pass
    return columns_of(split.rows(text, separator))
