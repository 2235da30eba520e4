"""Curves side by side, each under a name and settings of its own."""

import re
from dataclasses import replace
from itertools import zip_longest

from kneefit.curves import dates, numbers, panels
from kneefit.curves.columns import Pair
from kneefit.curves.conditions import Conditions
from kneefit.curves.labels import fold
from kneefit.curves.panels import role_of
from kneefit.curves.settings import Settings
from kneefit.curves.table import Table, plain_name
from kneefit.curves.topics import topic_of

Rows = list[list[str]]

_MOST_ROWS = 100  # of settings above the table
_KEYED = re.compile(r"(?<=\D)\s*[:=]\s*(?=\S)")  # "Device: A" in one cell
_NAMING = re.compile(
    r"device|sample|name|cell|pixel|module|string|label|title|curve|\bid\b|serial"
)


def side_by_side(
    table: Table, pairs: list[Pair], settings: Settings
) -> list[tuple[Pair, Settings]]:
    """Each pair, named by what stands above it if its headings do not, and with its settings."""
    if len(pairs) == 1:
        return [(pairs[0], _with_panel_of(pairs[0], settings))]
    spans = _spans(pairs)
    stated = [parts for row in table.above[-_MOST_ROWS:] if (parts := _of_each_block(row, spans))]
    names = _names(stated) if all(pair.by_place for pair in pairs) else None
    found = []
    for place, pair in enumerate(pairs):
        own = replace(settings)
        own.read([parts[place] for parts in stated])
        if stamp := dates.in_name(pair.current.heading):
            own.conditions = Conditions(stamp).over(own.conditions)
        found.append(
            (replace(pair, name=names[place]) if names else pair, _with_panel_of(pair, own))
        )
    return found


def _with_panel_of(pair: Pair, settings: Settings) -> Settings:
    if not any(panel := panels.in_heading(pair.current.heading)):
        return settings
    return replace(
        settings,
        conditions=Conditions(panel=panel).over(settings.conditions),
        notes=settings.notes | {"panel": panels.note("the current's heading")},
    )


def _spans(pairs: list[Pair]) -> list[slice]:
    """The columns of each pair's block."""
    own_voltage = len({pair.voltage.index for pair in pairs}) == len(pairs)
    starts = [min(pair.voltage.index, pair.current.index) for pair in pairs]
    ends = [max(pair.voltage.index, pair.current.index) for pair in pairs]
    if not own_voltage or any(start < end for start, end in zip(starts[1:], ends, strict=False)):
        return [slice(pair.current.index, pair.current.index + 1) for pair in pairs]
    lead = starts[0] if starts[0] < starts[1] - ends[0] else 0  # such as a column of times in each
    return [slice(start - lead, start - lead + starts[1] - starts[0]) for start in starts]


def _of_each_block(row: list[str], spans: list[slice]) -> Rows | None:
    """For each block a key and its value, if the row says something of every one."""
    parts = [list(dict.fromkeys(filter(None, map(str.strip, row[span])))) for span in spans]
    keyed = [[*_KEYED.split(part[0], 1), *part[1:]] if part else [] for part in parts]
    if all(len(part) > 1 and part[0] == keyed[0][0] for part in keyed):
        return keyed  # each block repeats the key
    key = row[0].strip()
    if all(len(part) == 1 for part in parts) and spans[0].start == 0:
        return [["name", *part] for part in parts]  # a title above each block
    # A key at the left, and then a value above each block; a merged cell covers several.
    values = [[cell for cell in part if cell != key] for part in parts]
    if role_of(key) and sum(map(bool, values)) > 1:
        for place in range(1, len(values)):
            values[place] = values[place] or values[place - 1]
    if numbers.kind(key) != numbers.TEXT or any(len(each) != 1 for each in values):
        return None
    alike = role_of(key) or len({numbers.kind(each[0]) for each in values}) == 1
    return [[key, *each] for each in values] if alike else None


def _names(stated: list[Rows]) -> list[str] | None:
    """The values that tell the blocks apart: of names, of other words, or of a condition."""
    varied = [parts for parts in stated if len({part[1] for part in parts}) > 1]
    named = [parts for parts in varied if _NAMING.search(fold(parts[0][0]))]
    named = [
        parts
        for parts in named
        if _is_worded(parts) or _NAMING.fullmatch(fold(parts[0][0]).strip(" :#"))
    ]
    named.sort(key=lambda parts: not (role_of(parts[0][0]) or _is_worded(parts)))
    conditions = [parts for parts in varied if topic_of(parts[0][0]) in ("irradiance", "temp")]
    rows = [
        *([part[1] for part in parts] for parts in named),
        *([part[1] for part in parts] for parts in varied if _is_worded(parts)),
        *([" ".join(part[:3]) for part in parts] for parts in conditions),
    ]
    names: list[str] = []
    for row in rows:  # a device may have several curves, and a curve's name several devices
        longer = [plain_name(f"{a} {b}")[:60] for a, b in zip_longest(names, row, fillvalue="")]
        if len(set(longer)) > len(set(names)):
            names = longer
    devices = ([part[1] for part in parts] for parts in stated if role_of(parts[0][0]))
    return names or next(devices, None)


def _is_worded(parts: Rows) -> bool:
    return numbers.kind(parts[0][1]) != numbers.NUMBER
