"""The few settings, among the text around a table, that change how it is read."""

import math
import re
from dataclasses import dataclass, field
from datetime import datetime
from functools import lru_cache, reduce
from itertools import takewhile
from operator import itemgetter

import numpy as np

from kneefit.curves import dates, numbers, panels, topics
from kneefit.curves.conditions import Conditions
from kneefit.curves.labels import Unit, fold, read_label, read_unit
from kneefit.curves.stamps import MEASURING, OTHER_TIME, TIME_WORD, VAGUE, counted, rank, unpacked
from kneefit.curves.topics import topic_of

_VALUE = (
    r"[-+]?(?:\d{1,20}(?:[., ']\d{3}(?!\d)){0,3}(?:[.,]\d{1,20})?|\.\d{1,20})(?:e[-+]?\d{1,3})?"
)
_TAIL = rf"(?P<values>{_VALUE}(?:\t{_VALUE})*)(?![\d.:/-])[ \t]*(?P<unit>[^\t;,=:]{{0,10}})"
_STATEMENTS = (  # "Area (cm2): 0.16", and only failing that "Area 0.16 cm2"
    re.compile(rf"(?:^|(?<=[\t;,]))(?P<key>[^\t;,=:]{{1,60}})[\t=:][\t=: ]*{_TAIL}"),
    re.compile(rf"^(?P<key>[^\t=:]{{1,60}}?)[ ,;]+{_TAIL}"),
)
_CM2 = {"um": 1e-8, "mm": 0.01, "cm": 1.0, "dm": 100.0, "m": 1e4, "in": 6.4516, "ft": 929.0304}
_LENGTH = "|".join(_CM2)
_AREA_UNIT = re.compile(
    rf"(?<![a-z])(?:({_LENGTH}) ?\^?[2\ufffd?]|sq\.? ?({_LENGTH})|([ucm]m)(?![a-z]))"
)
_TIMES = re.compile(r"([cm]?m)? ?[x*\u00d7] ?[\d.]")  # after the first side of "4 x 5 mm"
_MISTYPED = re.compile(r"(?<![a-z])[muμn]a(?![abd-rt-z])")  # folded: "ma*cm2"
_NEXT_KEY = re.compile(r"(?<=[^\s:=]) {2,}(?=[^\W\d][\w ]{0,30}[:=])")
_CAPITAL_T = re.compile(r"(?<![\w/-])T(?= ?[:=]|\t[-\d])")  # a small one is the time
_EQUIPMENT = re.compile(r"sensor|channel|probe|type|mode|control|comp|source|level|lamp|\bid\b")
_MEASURED_ON = re.compile(r"\W*(measured|recorded|acquired|tested|gemessen)( (on|at|am))?\W*")
_TIME_OF_DAY = re.compile(r"\W*((start|test|meas\w*|local|scan) ?)?(time|(uhr)?zeit|heure|hora)\b")


@dataclass
class Settings:
    """What the text has stated so far. A later block of text replaces an earlier one."""

    decimal: str = "."  # the mark in the tables
    panel_key: str | None = None  # what --panel-column says
    # Each area with the size of its unit in cm2, which is None if the file gave no unit.
    areas: list[tuple[float, float | None]] = field(default_factory=list)
    # Those under a last table always count, since it is unclear which tables they are meant for.
    areas_below: list[tuple[float, float | None]] = field(default_factory=list)
    conditions: Conditions = field(default_factory=Conditions)
    notes: dict[str, str] = field(default_factory=dict)  # how each condition was read, by topic
    units: dict[str, str] = field(default_factory=dict)  # by quantity
    # What the instrument printed as Isc or Jsc, and as Voc, by quantity.
    printed: dict[str, list[tuple[float, Unit]]] = field(default_factory=dict)
    # Each printed Isc whose unit is known only by its start: the value, and that start.
    mistyped: list[tuple[float, str]] = field(default_factory=list)

    def read(self, rows: list[list[str]]) -> None:
        if not rows:
            return
        areas: list[tuple[float, float | None]] = []
        printed: dict[str, list[tuple[float, Unit]]] = {}
        stated: list[tuple[int, str, float, str]] = []
        for key, values, unit in _statements(rows, self.decimal):
            topic = topic_of(key)
            if topic == "area" and max(values) > 0 and not _TIMES.match(unit):
                areas += [(value, area_unit(f"{key} {unit}")) for value in values]
            elif topic in ("current", "voltage"):
                known = read_label(key).unit or read_unit(unit)
                if known and known.quantity == topic:
                    printed.setdefault(topic, []).extend((abs(each), known) for each in values)
                elif topic == "current" and (match := _MISTYPED.search(f"{key} {unit}")):
                    self.mistyped = [*self.mistyped, (abs(values[0]), match[0])]
            elif topic in topics.CONVERSIONS and (found := _condition(topic, key, values, unit)):
                stated.append((topics.rank(key), topic, *found))
        stated.sort(key=itemgetter(0))
        best = {topic: (value, how) for _, topic, value, how in reversed(stated)}
        for topic, (_, how) in best.items():
            self.notes = self.notes | {topic: topics.note(topic, "the file's", how)}
        self.areas = areas or self.areas
        self.printed = self.printed | printed
        light, temp, cells = (best.get(topic, (None, ""))[0] for topic in topics.CONVERSIONS)
        if any(panel := panels.in_settings(rows, self.panel_key)):
            self.notes = self.notes | {"panel": panels.note("the text above the points")}
        stamp, some_date = self._read_time(rows)
        latest = Conditions(stamp, light, temp, int(cells) if cells else None, panel, some_date)
        self.conditions = latest.over(self.conditions)
        for line in (" ".join(row)[:300] for row in rows):
            if "unit" in line.lower() or " in " in line.lower():
                self._read_units(line)

    def _read_time(self, rows: list[list[str]]) -> tuple[str, tuple[str, str] | None]:
        """The measurement's stamp; and a date under an unknown key, as a last resort."""
        found = _stamps(rows)
        sure = [
            (key, stamp)
            for key, stamp in found
            if _is_of_measuring(fold(key).replace("_", " "))
            or dates.is_whole(stamp)
            or not dates.take_apart(stamp).date
        ]
        dated = [key for key, stamp in sure if dates.take_apart(stamp).date]
        if dated:
            source = (
                f'the file\'s "{dated[0][:60]}"' if dated[0] else "in the text above the points"
            )
            self.notes = self.notes | {"time": f"the date is {source}"}
        others = (each for each in found if each not in sure and dates.take_apart(each[1]).date)
        return reduce(topics.completed, [stamp for _, stamp in sure], ""), next(others, None)

    def _read_units(self, line: str) -> None:
        """Take units from a line such as "Current unit: mA" or "voltage in V, current in mA"."""
        pattern = r"(\w+)(?:[ _]units?[\s:=]+| (?:is |are )?in )(\w+(?:/\w+\^?\w?)?)"
        for name, unit in re.findall(pattern, line, re.IGNORECASE):
            label = read_label(f"{name} [{unit}]")
            if label.unit and label.named:
                self.units = self.units | {label.unit.quantity: unit}


def area_unit(text: str) -> float | None:
    match = _AREA_UNIT.search(fold(text).replace("μ", "u"))
    return _CM2[match[1] or match[2] or match[3]] if match else None


def _condition(topic: str, key: str, values: list[float], unit: str) -> tuple[float, str] | None:
    """Its value and how the unit was taken. "Temperature sensor: 2" gives none."""
    found = topics.CONVERSIONS[topic](np.array(values[:1]), f"{key} {unit}")
    if not found or ("no unit" in found[1] and _EQUIPMENT.search(fold(key))):
        return None
    return float(found[0][0]), found[1]


def _stamps(rows: list[list[str]]) -> list[tuple[str, str]]:
    """Each date or time with its key, the surest to be the measurement's first.

    It stands beside or under its key, or else in a line with no key, for which that is "".
    """
    keyed: list[tuple[int, str, str]] = []
    for row, following in zip(rows, [*rows[1:], []], strict=False):
        cells = [part for cell in row[:40] for part in re.split(r"\t|\s\s+|[;|]", cell.strip())]
        before = len(keyed)
        for at, cell in enumerate(cells):
            written = re.split(r"[=\d]", cell[:100])[0]
            if key := _key_of_a_time(written):
                beside = [cell, *takewhile(_has_no_key, cells[at + 1 : at + 3])]
                under = [each for each in following[at : at + 1] if _has_no_key(each)]
                for text in (" ".join(beside), *under):
                    if stamp := _stamp_after(key, text):
                        keyed.append((rank(key), written.strip(" #:"), stamp))
                        break
        line = " ".join(row[:40])[:120]
        whole = any(dates.is_whole(stamp) for _, _, stamp in keyed[before:])
        if not whole and re.search(r"\d\d[\d:]\d", line) and dates.count_in(line) < 2:
            stamp = dates.spelled(dates.take_apart(dates.in_name(line)))
            if stamp and not OTHER_TIME.search(fold(line).replace("_", " ")):
                keyed.append((VAGUE, dates.before_date(line), stamp))
    if len(keyed) > 1:  # a calibration, whatever it is called, comes before the measurement
        keyed.sort(
            key=lambda each: dates.latest(each[2]) if each[0] == VAGUE else datetime.min,
            reverse=True,
        )
        keyed.sort(key=lambda each: (each[0], not dates.is_whole(each[2])))
    return [(key, stamp) for _, key, stamp in keyed]


@lru_cache(maxsize=1024)
def _key_of_a_time(written: str) -> str:
    key = fold(written).replace("_", " ")
    return key if _names_a_time(key) and not OTHER_TIME.search(key) else ""


def _is_of_measuring(key: str) -> bool:
    return not key or bool(MEASURING.search(key)) or (_names_a_time(key) and rank(key) != VAGUE)


def _names_a_time(key: str) -> bool:
    return bool(TIME_WORD.search(key) or MEASURING.search(key))


def _has_no_key(cell: str) -> bool:
    cell = cell.lower()
    return not (
        TIME_WORD.search(cell) or OTHER_TIME.search(cell) or re.match(r"\D*[a-z] ?[:=]", cell)
    )


def _stamp_after(key: str, text: str) -> str:
    parts = dates.take_apart(text.removesuffix(" 00:00:00"))  # as a spreadsheet spells a date
    number = re.fullmatch(r"\D*(\d{5,19}(\.\d+)?)\W*", text)
    key = "time and date" if _MEASURED_ON.fullmatch(key) else key
    if number and TIME_WORD.search(key) and (found := counted(np.array([float(number[1])]), key)):
        return found[0](np.zeros(1, np.intp))[0].removesuffix("T00:00:00")  # a time may follow
    if number and not parts.date:
        parts = dates.take_apart(unpacked(number[1], key))
    if not parts.date and (packed := dates.in_name(text)):
        parts = dates.take_apart(packed)
    return dates.spelled(parts) if parts.date or _TIME_OF_DAY.match(key) else ""


def _is_stated(key: str, unit: str) -> bool:
    return topic_of(key) not in ("irradiance", "temp") or bool(
        re.match(r"°|[^\W\d]", unit) or key[-1] in ")]"
    )


def _statements(rows: list[list[str]], decimal: str) -> list[tuple[str, list[float], str]]:
    """Each key with the numbers beside it or under it, and the text that follows them."""
    found = []
    for row, following in zip(rows, [*rows[1:], []], strict=False):
        line = "\t".join(cell.strip() for cell in row[:200] if cell.strip())[:2000]
        line = fold(_CAPITAL_T.sub("temp", _NEXT_KEY.sub("\t", line)))
        line = re.sub(r"\t\[([\d., ]+)\]", lambda match: "\t" + match[1].replace(", ", "\t"), line)
        if not any(topic_of(part) for part in re.split(r"[\t:=]", line)) and "cells" not in line:
            continue
        spaced = line.replace("\t", " ")
        for pattern, text in (
            (_STATEMENTS[0], line),
            (_STATEMENTS[0], spaced),
            (_STATEMENTS[1], spaced),
        ):
            matches = [match for match in pattern.finditer(text) if topic_of(match["key"])]
            if pattern is _STATEMENTS[1]:  # "Temp 1" is a heading
                matches = [each for each in matches if _is_stated(each["key"], each["unit"])]
            if matches:
                break
        beside = [(match["key"], match["values"].split("\t"), match["unit"]) for match in matches]
        under = [(key, [cell], "") for key, cell in zip(row, following, strict=False)]
        for key, cells, unit in beside or under:
            # In a file of decimal points, 1,600 is kept in both its readings.
            values = [numbers.parse(cell, "," if "," in cell else ".") for cell in cells]
            values += [numbers.parse(cell, decimal) for cell in cells]
            if all(map(math.isfinite, values)):
                found.append((key, values, unit))
    return found
