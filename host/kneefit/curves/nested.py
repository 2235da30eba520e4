"""From JSON, or JSON Lines, to rows of cells, spelled as a text file would have them."""

import json
import re
from itertools import zip_longest
from typing import Any

from kneefit.curves import limits, numbers
from kneefit.curves.labels import read_label
from kneefit.curves.sweeps import FEWEST_POINTS
from kneefit.errors import KneefitError

Rows = list[list[str]]

_START = re.compile(r'\s*(\[\s*)*\{\s*"[^"\n]{0,200}"\s*:|\s*\[\s*\[\s*[-\d"]')
_BLANKS = re.compile(r"\s*")


def read_parts(text: str) -> list[tuple[str, Rows]] | None:
    """Each table under the settings that go with it, and its name; None if the text is no JSON."""
    if not _START.match(text[:500]):
        return None
    try:
        documents = _documents(text)
        if documents is None:
            return None
        _, parts = _parts(documents[0] if len(documents) == 1 else documents, "")
    except RecursionError as error:
        raise KneefitError("the JSON is nested too deeply") from error
    return parts


def _documents(text: str) -> list[Any] | None:
    """None if other text follows, as under a first line of settings in JSON."""
    if len(text) > limits.MAX_JSON_CHARACTERS:
        raise KneefitError(
            f"the JSON is past the limit of {limits.MAX_JSON_CHARACTERS:,} characters; "
            "save it as CSV"
        )
    decoder = json.JSONDecoder(parse_float=str, parse_int=str, parse_constant=str)
    documents, at = [], 0
    while (blanks := _BLANKS.match(text, at)) and blanks.end() < len(text):
        if text[blanks.end()] not in "[{":
            return None
        try:
            document, at = decoder.raw_decode(text, blanks.end())
        except json.JSONDecodeError as error:
            raise KneefitError(f"the JSON is damaged at line {error.lineno}") from error
        documents.append(document)
    return documents


def _parts(node: Any, name: str) -> tuple[Rows, list[tuple[str, Rows]]]:
    """The settings in a node, or its tables, of which the first then has them above it."""
    if table := _table_of_rows(node) if isinstance(node, list) else _keyed_table(node):
        return [], [(name, table)]
    if isinstance(node, list):
        notes: Rows = []
        parts = []
        children = {str(number): child for number, child in enumerate(node, 1)}
    else:
        notes = [[_cell(key), _cell(value)] for key, value in node.items() if _is_plain(value)]
        if keyed := _keyed_table({k: v for k, v in node.items() if _is_series(v)}):
            node = {key: value for key, value in node.items() if not _is_series(value)}
        columns = {key: value for key, value in node.items() if _is_row(value)}
        notes += [[_cell(key), _cell(row[0])] for key, row in columns.items() if len(row) == 1]
        lists = [[key, *row] for key, row in columns.items() if len(row) > 1]
        _check_size(len(lists), max(map(len, lists), default=0))
        table = [list(map(_cell, row)) for row in zip_longest(*lists)]
        parts = [(name, each) for each in (keyed, table * (len(lists) > 1)) if each]
        children = {key: value for key, value in node.items() if key not in columns}
    for key, child in children.items():
        if not _is_plain(child):
            more_notes, more_parts = _parts(child, f"{name} {key}".strip())
            notes += more_notes
            parts += more_parts
    if not parts:
        return notes, []
    parts[0] = (parts[0][0], notes + parts[0][1])
    return [], parts


def _table_of_rows(items: list[Any]) -> Rows:
    """A list of rows, or of records with one point each; nothing if it is neither."""
    if all(map(_is_row, items)):
        return [list(map(_cell, row)) for row in items]
    if all(map(_is_record, items)) and not any(map(_is_series, items[:1])):
        keys = list(dict.fromkeys(key for item in items for key in item))
        _check_size(len(keys), len(items))
        return [
            list(map(_cell, keys)),
            *([_cell(each.get(key)) for key in keys] for each in items),
        ]
    return []


def _keyed_table(node: dict[str, Any]) -> Rows:
    """A table whose rows have keys, in any of the ways that pandas writes one; else nothing."""
    data, keys = node.get("data"), node.get("index")
    if isinstance(data, list) and (_is_row(keys) or _is_row(node.get("columns"))):
        rows = [row if isinstance(row, list) else [row] for row in data]
        names = node.get("columns") or [node.get("name")]
        if not (_is_row(names) and rows and all(map(_is_row, rows))):
            return []
        return _under_keys(list(map(_cell, keys or [])) if _is_row(keys) else [], names, rows)
    keys, inner = list(node), list(node.values())
    if _are_row_keys(keys) and not any(map(_is_series, inner[:1])):
        if _is_row(inner):
            return _under_keys(keys, [""], [[value] for value in inner])
        if all(map(_is_row, inner)) and len(inner[0]) < FEWEST_POINTS:
            return _under_keys(keys, [""] * len(inner[0]), inner)
        if all(map(_is_record, inner)) and (rows := _table_of_rows(inner)):
            return _under_keys(keys, rows[0], rows[1:])
    # Series that name no quantity are curves, each with voltages of its own.
    if all(map(_is_series, inner)) and any(read_label(key).quantity for key in keys):
        index = list(dict.fromkeys(key for each in inner for key in each))
        _check_size(len(keys), len(index))
        return _under_keys(index, keys, [[each.get(key) for each in inner] for key in index])
    return []


def _is_record(value: Any) -> bool:
    return isinstance(value, dict) and _is_row(list(value.values()))


def _is_series(value: Any) -> bool:
    return _is_record(value) and _are_row_keys(list(value))


def _are_row_keys(keys: list[str]) -> bool:
    """Whether they are voltages, row numbers or times, and not the names of settings."""
    kinds = (numbers.NUMBER, numbers.TIME)
    return len(keys) >= FEWEST_POINTS and all(numbers.kind(key) in kinds for key in keys)


def _under_keys(keys: list[str], names: list[Any], rows: list[list[Any]]) -> Rows:
    """The keys become a first column, unless they only count the rows."""
    headings, cells = list(map(_cell, names)), [list(map(_cell, row)) for row in rows]
    named = {read_label(heading).quantity for heading in headings}
    if len(keys) != len(rows) or (
        numbers.counts(keys) and len(headings) > 1 and "current" not in named
    ):
        return [headings] * any(named) + cells
    if named >= {"voltage", "current"}:
        first = "time" if len(keys[0]) > 9 else "index"
    else:
        first = "current" if "voltage" in named else "voltage"
    if len(headings) == 1 and not any(named):  # which is which, the shape of the curve will show
        return [[key, *row] for key, row in zip(keys, cells, strict=True)]
    return [[first, *headings], *([key, *row] for key, row in zip(keys, cells, strict=True))]


def _check_size(width: int, length: int) -> None:
    """Ragged lists are padded, so a table can be far larger than its text."""
    if width * length > limits.MAX_JSON_CELLS:
        raise KneefitError(f"a table is past the limit of {limits.MAX_JSON_CELLS:,} cells")


def _is_plain(value: Any) -> bool:
    return not isinstance(value, list | dict)


def _is_row(value: Any) -> bool:
    return isinstance(value, list) and all(map(_is_plain, value))


def _cell(value: Any) -> str:
    return "" if value is None else " ".join(str(value).split())
