"""Which panel or string a curve belongs to: the headings, settings and titles that say so."""

import re
from collections.abc import Iterable, Iterator
from functools import lru_cache
from typing import NamedTuple

from kneefit.curves.labels import fold, read_label
from kneefit.curves.stamps import TIME_WORD
from kneefit.curves.table import plain_name
from kneefit.curves.topics import topic_of

# What a key names: something that has several panels, the panel itself, or either the panel or
# the instrument. Input 1 of one inverter is not input 1 of the next, so both names are kept.
WITHIN, OWN, DEVICE = "within", "own", "device"

_PANEL = "string|strang|stringa|modul[eo]?|panel|panneau|input|eingang|dut"
_SERIAL = r"serial|s ?/? ?n|serien ?(nummer|nr)|barcode"
_KEYS = {
    WITHIN: r"inverter|wechselrichter|combiner( ?box)?|array|mppt|tracker",
    OWN: rf"(pv ?)?({_PANEL})( ?({_SERIAL}))?|{_SERIAL}|组串|组件",
    DEVICE: r"device|channel|sample|pixel",
}
_SUFFIX = r"( ?(id|name|no|nr|num|number|nummer|label|index|code))?"
_TITLE = re.compile(
    rf"\b({_PANEL}|mppt|pv)[ _#]*(\d\d?\d?(\.\d\d?)*|(?<=[ _])[a-z]\d*)(?![\w/-])", re.I
)
_NUMBERED = re.compile(rf"\b({_PANEL}|mppt|pv|in) ?\d\d?(?!\d)", re.I)
_INSTRUMENT = re.compile(r"keithley|keysight|agilent|tracer|meter|\bsmu|pvpm|solmetric", re.I)
_NO_NAME = re.compile(r"\W*|n/?a|nan|none|null|unknown|\[.*\]", re.I)
_MEASURED = re.compile(r"-?\d+[.,]\d*[1-9]\d*")


class Name(NamedTuple):
    """A panel's name in two parts, which may come from different places. Either may be empty."""

    within: str = ""
    own: str = ""

    @classmethod
    def of(cls, named: Iterable[tuple[str, str]]) -> "Name":
        """From some roles, each with its value."""
        named = [(role, value) for role, value in named if not _NO_NAME.fullmatch(value)]
        within = dict.fromkeys(value for role, value in named if role == WITHIN)
        own = dict.fromkeys(value for role, value in named if role != WITHIN)
        return cls(" ".join(within), " ".join(own))

    def over(self, other: "Name") -> "Name":
        return Name(self.within or other.within, self.own or other.own)

    def __str__(self) -> str:
        return f"{self.within} {self.own}".strip()


@lru_cache(maxsize=4096)
def role_of(key: str, wanted: str | None = None) -> str | None:
    """What a heading or a setting's key names. With `--panel-column`, only that key counts."""
    key = _bare(key)
    if wanted is not None:
        return OWN if key == _bare(wanted) else None
    roles = (role for role, words in _KEYS.items() if re.fullmatch(f"({words}){_SUFFIX}", key))
    return next(roles, None)


def _bare(key: str) -> str:
    return " ".join(re.sub(r"[^\w/]|_", " ", fold(key[:60])).split())


def holds_readings(heading: str, cells: list[str]) -> bool:
    """Whether a column such as "Module" holds a temperature, say. Strings are called 1.2 too."""
    return "str" not in fold(heading) and any(map(_MEASURED.fullmatch, cells))


def in_title(title: str) -> Name:
    """The name in a title such as "String 2, forward"."""
    return Name(own=" ".join(match[0] for match in _TITLE.finditer(title)))


def in_heading(heading: str) -> Name:
    """The name in "PV2 current". It needs a number, since the A of "Panel A" may be a unit."""
    return Name(own=" ".join(match[0] for match in _NUMBERED.finditer(heading.replace("_", " "))))


def in_settings(rows: list[list[str]], wanted: str | None) -> Name:
    """The name that some rows of settings give. A key with several values is a list, not one."""
    values: dict[tuple[str, str], set[str]] = {}
    for key, value in _keys_and_values(rows):
        if role := role_of(key, wanted):
            values.setdefault((role, _bare(key)), set()).add(plain_name(value)[:60])
    named = [(role, min(found)) for (role, _), found in values.items() if len(found) == 1]
    name = Name.of(each for each in named if each[0] != DEVICE)
    if name.own or wanted is not None:
        return name
    titles = (" ".join(row).strip("#%*=-[] ") for row in rows)
    named += [(OWN, title) for title in titles if _TITLE.fullmatch(title)][-1:]
    return Name.of(each for each in named if not _INSTRUMENT.search(each[1]))


def _keys_and_values(rows: list[list[str]]) -> Iterator[tuple[str, str]]:
    """From "String: A", from "String,A", or from a row of keys over rows of values."""
    keys: list[str] = []
    for row in rows:
        cells = [cell.strip() for cell in row[:40] if cell.strip()]
        line = re.sub(r"\s\s+|[;|]|, ", "\t", "\t".join(cells)[:600])
        key, *parts = re.split(r"(?<!\d):|:(?!\d)|=", line)
        if parts:
            for part in map(str.strip, parts[:-1]):  # a value, and then the next key
                value, _, next_key = part.rpartition("\t" if "\t" in part else " ")
                yield key, value
                key = next_key
            yield key, parts[-1]
        elif len(cells) > 2 and any(map(_is_key, cells[1::2])):
            keys = row
        elif len(row) == len(keys):
            yield from zip(keys, row, strict=True)
        else:
            keys = []
            yield from zip(cells[::2], cells[1::2], strict=False)


@lru_cache(maxsize=1024)
def _is_key(cell: str) -> bool:
    names_a_quantity = read_label(cell).quantity in ("voltage", "current") and cell[:1] != "A"
    return bool(
        names_a_quantity or topic_of(cell) or role_of(cell) or TIME_WORD.search(fold(cell))
    )


def note(source: str) -> str:
    return f"the panel is named by {source} (--panel-column)"
