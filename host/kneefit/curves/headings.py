"""From the rows above a table to one heading for each of its columns."""

import re
from itertools import pairwise, zip_longest

from kneefit.curves import numbers, split
from kneefit.curves.labels import is_unit, read_label, read_unit
from kneefit.curves.topics import topic_of

_MOST_ROWS = 3  # a group's name, the quantity and its unit
_COMMENT = re.compile(r"^\s*(#+|%|!|//|;)\s*")
_RULE = re.compile(r"[\s*=_#+|:~-]*")
_BOTH = {"voltage", "current"}
_NUMBERED = re.compile(  # "Label1: Voltage", "Column 2 unit = mA", "3. Temperature"
    r"(?P<stem>[^\W\d][^\d:=\t]{0,20}?|)\W{0,3}(?P<number>\d\d?)"
    r"(?:\W{0,2}(?P<aspect>name|label|title|units?))?[\s:=.)\]-]+(?P<name>[^\s\d].*)",
    re.IGNORECASE,
)
_COLUMNS = re.compile(
    r"\W*(data\W)?(columns?|fields|format|labels|spalten)( names| are)?\b\W*", re.I
)
_ATTACHED = re.compile(r"[(\[/].*|in|[muµμ][AV](/.*)?")


def find_headings(
    above: list[list[str]], shape: str, separator: str | None, filled: list[int]
) -> list[str]:
    """Join the last rows that line up with the columns, of which `filled` have something in them.

    `shape` is that of the first data row.
    """
    if separator is not None and separator != split.SPACES:
        above = [
            *above[:-_MOST_ROWS],
            *(_over(filled, row, len(shape), separator) for row in above[-_MOST_ROWS:]),
        ]
    headings = _above_the_columns(above, shape, separator)
    if not _quantities(headings) >= _BOTH and (listed := _listed(above, len(shape.rstrip()))):
        return listed
    return headings


def _over(filled: list[int], row: list[str], width: int, separator: str) -> list[str]:
    """Move headings over their numbers, where either has more separators to line up for the eye.

    Otherwise "t  V  I" would put V over the currents. A first column may just have no heading.
    """
    places = [index for index, cell in enumerate(row) if cell.strip()]
    if len(row) > width and row[0].strip() in ("#", "%"):  # it marks a comment, and no column
        places = places[1:]
    if len(places) < 2 or set(places) <= set(filled) or (places[0] and len(row) == width):
        return row
    if separator != "\t" and places[-1] <= filled[-1]:  # only tabs pad numbers; this is a gap
        return row
    spaced = places[-1] > filled[-1] and all(b > a + 1 for a, b in pairwise(places))
    if not (len(places) == len(filled) or (spaced and len(places) < len(filled))):
        return row
    moved = {column: row[place] for column, place in zip(filled, places, strict=False)}
    return [moved.get(column, "") for column in range(width)]


def _listed(above: list[list[str]], count: int) -> list[str]:
    """The names that the settings give the columns: numbered, on one line, or one to a line."""
    lines = [_COMMENT.sub("", "\t".join(filter(str.strip, row)))[:300] for row in above[-200:]]
    numbered: dict[str, dict[int, str]] = {}
    lists = []
    for index, line in enumerate(lines):
        if match := _NUMBERED.match(line):
            stem = f"{match['stem']} {match['aspect'] or ''}".lower()
            numbered.setdefault(stem, {})[int(match["number"])] = match["name"]
        elif match := _COLUMNS.match(line):
            rest = line[match.end() :]
            lists += [re.split(r"\s*[\t;,|]\s*", rest), _phrases(rest)]
            lists.append(lines[index + 1 : index + 1 + count])
    units = next((each for stem, each in numbered.items() if "unit" in stem), {})
    for stem, names in numbered.items():
        # Fewer "channels" than columns may well stand behind a column of times.
        enough = len(names) >= count or re.search("col|label|field|name|spalte", stem)
        if enough and min(names) < 2 and sorted(names) == list(range(min(names), max(names) + 1)):
            cells = [f"{names[k]}\t{units.get(k, '')}" for k in sorted(names)]
            lists.insert(0, (cells + ["-"] * count)[:count])
    for cells in lists:
        headings = [" ".join(_unit_in_brackets(cell).split()) for cell in cells]
        if len(headings) == count and _quantities(headings) >= _BOTH:
            return headings
    return []


def _unit_in_brackets(cell: str) -> str:
    name, *rest = re.split(r"[\t,;]", cell)
    return " ".join(
        [name, *(f"[{each.strip('[]() ')}]" for each in rest if is_unit(each.strip()))]
    )


def _above_the_columns(above: list[list[str]], shape: str, separator: str | None) -> list[str]:
    rows = [row for row in above[-12:] if not _RULE.fullmatch("".join(row))]
    rows = [_realign(row, len(shape), separator) for row in rows]
    last = _last_heading_row(rows, shape)
    if last is None:
        return []
    headings = _with_brackets(rows[last])
    # LabVIEW has the units some rows above, each over its column, after a word that says so.
    labelled = [["", *row[1:]] for row in rows[:last] if "unit" in row[0].lower()]
    for row in rows[last + 1 :] + rows[max(0, last - 1) : last] + labelled:
        if _gives_units(row, headings):
            pairs = zip_longest(headings, row, fillvalue="")
            headings = [f"{name} [{unit.strip('[]()')}]" if unit else name for name, unit in pairs]
    for row in reversed(rows[max(0, last - _MOST_ROWS + 1) : last]):
        if not _adds_to(headings, row, shape):
            break
        row = _spread(row, headings)
        headings += [""] * (len(row) - len(headings))
        headings = [f"{upper} {lower}".strip() for upper, lower in zip(row, headings, strict=True)]
    return headings


def _last_heading_row(rows: list[list[str]], shape: str) -> int | None:
    """The nearest row that names a voltage and a current, or else that merely lines up."""
    lined_up = [index for index, row in enumerate(rows) if _lines_up(row, shape)][::-1]
    for index in lined_up[:_MOST_ROWS]:
        is_settings = index != lined_up[0] and numbers.NUMBER in map(numbers.kind, rows[index])
        if _quantities(rows[index]) >= _BOTH and not is_settings:
            return index
    return lined_up[0] if lined_up and lined_up[0] >= len(rows) - 2 else None


def _lines_up(row: list[str], shape: str) -> bool:
    """Whether it has words above most of the numbers, and is not a setting such as "Area: 2"."""
    over = [cell for cell, kind in zip(row, shape, strict=False) if kind != numbers.EMPTY and cell]
    words = [cell for cell in over if numbers.kind(cell) == numbers.TEXT]
    if not words or over[0].endswith((":", "=")):
        return False
    if len(words) < 2 and len(shape.strip()) > 1:  # "Voltage, 200, 400" or ", I"
        named = read_label(words[0]).quantity
        return named in ("voltage", "current") and (len(over) > 2 or not row[0])
    return True


def _gives_units(row: list[str], headings: list[str]) -> bool:
    """Whether a row next to the names has the unit of one that lacks it, and no numbers."""
    labels = [
        (read_label(name), read_unit(cell)) for name, cell in zip(headings, row, strict=False)
    ]
    fits = [label.quantity == unit.quantity for label, unit in labels if unit and not label.unit]
    plain = all(len(cell) < 12 and numbers.kind(cell) != numbers.NUMBER for cell in row)
    return bool(fits) and all(fits) and plain and not any(name[:1] == "[" for name in headings)


def _adds_to(headings: list[str], row: list[str], shape: str) -> bool:
    """Whether a row is an upper storey of these headings, and not a title or a setting."""
    cells = [cell for cell in row if cell]
    if not cells or cells[0].endswith((":", "=")) or any(row[len(headings) + 1 :]):
        return False
    if topic_of(row[0]) in ("irradiance", "temp"):  # with a value above each curve
        return False
    lower = [heading for heading in headings if heading]
    only_units = sum(map(is_unit, lower)) > len(lower) / 2
    if only_units and _lines_up(row, shape) and _quantities(row):
        return True
    return len(cells) > 1 and _names_groups(row, headings)


def _names_groups(row: list[str], headings: list[str]) -> bool:
    """Whether the headings repeat, and this row tells the repeats apart.

    Settings that stand above each of several curves do not: their keys repeat too.
    """
    counts = [headings.count(heading) for heading in set(headings) if heading]
    repeated = sum(count for count in counts if count > 1)
    pairs = [pair for pair in zip(_carried(row, headings), headings, strict=False) if pair[1]]
    named = [pair for pair in pairs if read_label(pair[1]).quantity in _BOTH] or pairs
    names = len({cell for cell in row if cell})
    return 2 * repeated > sum(counts) and names >= max(counts) and len(set(named)) == len(named)


def _carried(row: list[str], headings: list[str]) -> list[str]:
    spread = row + [""] * (len(headings) - len(row))
    for index in range(1, len(headings)):
        if headings[index] and not spread[index]:
            spread[index] = spread[index - 1]
    return spread


def _spread(row: list[str], headings: list[str]) -> list[str]:
    """Carry the text of a merged cell across the columns under it."""
    if _names_groups(row, headings):
        return _carried(row, headings)
    return row + [""] * (len(headings) - len(row))


def _with_brackets(row: list[str]) -> list[str]:
    """Mark a row of bare units as such, so that "Voltage" over "V" gives "Voltage [V]"."""
    if sum(map(is_unit, row)) < 2 or any(cell == "I" for cell in row):
        return row
    return [f"[{cell}]" if is_unit(cell) and cell[0] not in "[(" else cell for cell in row]


def _quantities(row: list[str]) -> set[str | None]:
    return {read_label(cell).quantity for cell in row if cell} - {None}


def _realign(row: list[str], width: int, separator: str | None) -> list[str]:
    """Split a heading line again if it is a comment, or is not separated as the data are."""
    if separator is None:
        return [cell.strip() for cell in row]
    if separator != split.SPACES and sum(bool(cell.strip()) for cell in row) != 1:
        first = row[0] if row[0].strip() in ("#", "%") else _COMMENT.sub("", row[0])
        return [cell.strip().strip("'") for cell in [first, *row[1:]]]
    if separator == split.SPACES and len(row) == width > 1 and row[0] not in ("#", "%"):
        return [_COMMENT.sub("", row[0]).strip(",;"), *(cell.strip(",;") for cell in row[1:])]
    line = _COMMENT.sub("", " ".join(row)).strip()
    for cells in (*(line.split(mark) for mark in "\t;,"), _phrases(line), line.split()):
        if len(cells) == width:
            return [cell.strip() for cell in cells]
    return [line] if separator == split.SPACES else [cell.strip() for cell in row]


def _phrases(line: str) -> list[str]:
    """Split at blanks, but keep "Voltage (V)", "U / V" and "Current density [A m-2]" whole."""
    if line.count("(") + line.count("[") > 1:
        bracketed = re.findall(r"[^\s()\[\]][^()\[\]]{0,80}[(\[][^()\[\]]{0,40}[)\]]", line)
        if "".join(bracketed).replace(" ", "") == line.replace(" ", ""):
            return bracketed
    phrases: list[str] = []
    for word in line.split():
        attached = _ATTACHED.fullmatch(word) or word.lower() == "density"
        if phrases and (attached or phrases[-1].endswith(("/", " in"))):
            phrases[-1] += f" {word}"
        else:
            phrases.append(word)
    return phrases
