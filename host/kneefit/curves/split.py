"""From lines of text to rows of cells."""

import csv
import re
from collections import Counter
from collections.abc import Iterator
from functools import lru_cache, partial

from kneefit.curves import limits, numbers

SPACES = " "  # any run of blanks, as in columns that are aligned for the eye
_SEPARATORS = ("\t", ";", ",", "|", SPACES)  # in the order that wins a tie
_SAMPLE_CHARACTERS = 8_000
_QUOTED_LINE = re.compile(r'("[^",;\t]*[,;\t][^"]*")?')
_DECLARED = re.compile(r'\n{0,99}"?sep=([^\w"\n])"?[,;\t]*\n')  # Excel's first line
_BROKEN_HEADING = re.compile(r'(?<![^,;\t\n])"[^\W\d][^"\n]{0,60}(\n[^"\n,;\t]{1,60}){1,2}"')
_WRAPPED_ROWS = (
    re.compile(r"^ *[(\[] *([-+.\d][-+.\deE]*[, \t][-+.\deE, \t]{1,200})[)\]][,;]? *$", re.M),
    re.compile(r"^ *([-+.\d][-+.\deE]*[, \t][-+.\deE, \t]{1,200}); *$", re.M),
    re.compile(r"^\d\d:\d\d:\d\d\.\d{3} -> (.*)", re.M),  # the Arduino's serial monitor
)
_QUOTED_LIST = re.compile(r'(?<![^,;\t\n| ])"[-+\w.,;#*\s\[\]()=]+"(?![^,;\t\n| ])')
_PIECES = re.compile(r"\d[\s;|]+[-+]?\d+(?![\d:])|[\t;|]|,$|\d,")
_BREAK = "\x1e"  # stands for a line break within a cell
_LONGEST_KEPT = 500  # characters of a line whose score is remembered
_LONGEST_FIELD = 100_000  # the csv module refuses more than 131,072 characters
COMMENT = re.compile(r"\s*(#+|//|%|!)(\s|$)")
_NUMBER_AHEAD = re.compile(r"(?<![^\s=:])[-+\u2212]?\.?\d|\d[.,]\d")


def unwrapped(text: str) -> str:
    """Take off what a program put around each row, and join headings that take two lines."""
    text = _with_whole_lists(text)
    head = text[: 2 * _SAMPLE_CHARACTERS]
    for pattern in _WRAPPED_ROWS:
        if 2 * len(pattern.findall(head)) > head.count("\n"):
            return pattern.sub(r"\1", text)
    joined = _BROKEN_HEADING.sub(lambda match: match[0].replace("\n", " "), head)
    if lost := head.count("\n") - joined.count("\n"):  # later lines keep their numbers
        return "\n" * lost + joined + text[len(head) :]
    # A spreadsheet quotes each line of a file that it took for one column.
    if text.startswith('"') and all(map(_QUOTED_LINE.fullmatch, text[:2000].split("\n")[:-1])):
        return text.replace('"', "")
    return text


def _with_whole_lists(text: str) -> str:
    """Join a quoted list of numbers that takes several lines. Later lines keep their numbers."""
    head = text[: 8 * _SAMPLE_CHARACTERS]
    if '"' not in head or not any(line.count('"') % 2 for line in head.split("\n")[:-1]):
        return text

    def marked(match: re.Match[str]) -> str:
        is_list = numbers.kind(match[0][1:-1]) == numbers.LIST
        return match[0].replace("\n", _BREAK) if is_list else match[0]

    lines = _QUOTED_LIST.sub(marked, text).split("\n")
    return "\n".join(line.replace(_BREAK, " ") + "\n" * line.count(_BREAK) for line in lines)


def find_separator(text: str) -> str:
    """The separator under which the most lines fall cleanly into numbers."""
    if declared := _DECLARED.match(text):
        return declared[1]
    sample = sample_of(text)
    # Lines that differ only in their digits score the same.
    lines = Counter("\n".join(sample).translate(numbers.SAME_DIGITS).split("\n"))
    used = [separator for separator in _SEPARATORS if any(separator in line for line in lines)]
    scores = {separator: _total(lines, separator) for separator in [*used, SPACES]}
    if not any(scores.values()):
        return used[0] if used and used[0] == "\t" else SPACES
    scores[SPACES] *= 0.7  # blanks also split titles and dates, and all that tabs split
    best = max(scores, key=scores.__getitem__)
    return SPACES if best == "\t" and _tabs_only_pad(sample) else best


def rows(text: str, separator: str) -> Iterator[list[str]]:
    """One row for each line, so that an unclosed quote cannot swallow the lines after it."""
    return map(partial(split_line, separator=separator), text.split("\n"))


def split_line(line: str, separator: str) -> list[str]:
    if '"' not in line:
        if separator != SPACES:
            return line.split(separator)
        # Among headings, wide gaps part the columns and single blanks the words.
        return line.split() if _NUMBER_AHEAD.search(line) else re.split(r"\s\s+|\t", line.strip())
    if separator == SPACES:
        line = line.replace("\t", " ").strip()
    if len(line) > _LONGEST_FIELD:
        return _split_long(line, separator)
    try:
        return next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    except (csv.Error, ValueError):
        return line.replace('"', "").split(separator)


def _split_long(line: str, separator: str) -> list[str]:
    pieces = line.split('"')
    pieces[::2] = [piece.replace(separator, _BREAK) for piece in pieces[::2]]
    return "".join(pieces).split(_BREAK)


def sample_of(text: str) -> list[str]:
    """Whole lines from the start, the middle and the end: the table can be anywhere."""
    size = _SAMPLE_CHARACTERS
    if len(text) <= 4 * size:
        return text.split("\n")
    lines = []
    for middle in (0, len(text) // 3, 2 * len(text) // 3, len(text) - size):
        start, end = text.rfind("\n", 0, middle) + 1, text.find("\n", middle + size)
        end = min(len(text) if end < 0 else end, start + limits.MAX_LINE_CHARACTERS)
        lines += text[start:end].split("\n")
    return lines


def _tabs_only_pad(sample: list[str]) -> bool:
    """Whether rows have the same count of numbers, with one tab between them or several."""
    split = [[numbers.kind(cell) for cell in line.split("\t")] for line in sample]
    shapes = {"".join(kinds).rstrip() for kinds in split if numbers.TEXT not in kinds}
    shapes = {shape for shape in shapes if shape.count(numbers.NUMBER) > 1}
    return len(shapes) > 1 and len({shape.replace(numbers.EMPTY, "") for shape in shapes}) == 1


def _total(lines: Counter[str], separator: str) -> float:
    """The score of all lines. Rows of lists count more if a line of words has as many cells."""
    scored = _scored if max(map(len, lines)) < _LONGEST_KEPT else _scored.__wrapped__
    rows = [(*scored(line, separator), count) for line, count in lines.items()]
    headed = {len(kinds) for _, kinds, _ in rows if set(kinds) == {numbers.TEXT}}
    return sum(
        count * score * (1.5 if numbers.LIST in kinds and len(kinds) in headed else 1)
        for score, kinds, count in rows
    )


@lru_cache(maxsize=4096)  # the files of a folder have the same few forms of line
def _scored(line: str, separator: str) -> tuple[float, list[str]]:
    cells = split_line(line, separator)
    kinds = list(map(numbers.kind, cells))
    return _score(cells, kinds), kinds


def _score(cells: list[str], kinds: list[str]) -> float:
    """1 for a row of values; less for each cell that looks like pieces of several."""
    has_list = numbers.LIST in kinds and len(cells) > 1
    if kinds.count(numbers.NUMBER) + kinds.count(numbers.TIME) < 2 and not has_list:
        return 0.0
    broken = sum(
        kind not in (numbers.NUMBER, numbers.LIST) and bool(_PIECES.search(cell))
        for cell, kind in zip(cells, kinds, strict=True)
    )
    return (0.9 if has_list else 1) / (1 + broken)
