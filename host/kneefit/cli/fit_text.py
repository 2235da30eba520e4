"""The results of `kneefit fit` for people, within 80 columns: a few in full, many as a table."""

import math
import os
import textwrap
from collections import Counter
from collections.abc import Callable, Iterator
from itertools import takewhile, zip_longest
from pathlib import Path

from kneefit import present
from kneefit.cli import fit_flags
from kneefit.curves.notes import Notes
from kneefit.flags import FLAGS
from kneefit.logs.text import printable
from kneefit.results.rows import Row, iso
from kneefit.solvers.result import Fit

WIDTH = 80
MOST_IN_FULL = 8  # curves; more get a row each
_NAME_WIDTH = 30  # a longer name is shortened, unless there is room
_MOST_UNREADABLE = 12
_KEY_POINTS = ("p_mp", "v_mp", "i_mp", "v_oc", "i_sc")
_PARAMETERS = ("resistance_series", "resistance_shunt", "n", "nNsVth", "photocurrent",
               "saturation_current")  # fmt: skip
_APPARENT = "Rs is apparent: no point is near open circuit, so compare it only with similar curves"


class Text:
    """Takes rows as they come, and gives the lines that can be printed so far.

    Up to `most_in_full` curves are shown in full. Without `with_rows`, more get only the notes.
    """

    def __init__(self, paths: list[Path], most_in_full: int, with_rows: bool = True) -> None:
        self._most_in_full, self._with_rows = most_in_full, with_rows
        self._folder = _common_folder(paths)
        self._held: list[Row] | None = []  # until it is clear that they need a table
        self._counts: Counter[str] = Counter()
        self._assumed, self._warnings = Notes(), Notes(alike=True)
        self._refusals = Notes(alike=True)
        self._unreadable: list[str] = []
        self._flags: Counter[str] = Counter()
        self._marks: set[str] = set()
        self._widths: dict[str, int] = {}
        self._shown: dict[str, int] = {}
        self._file: str | None = None

    def add(self, rows: list[Row]) -> Iterator[str]:
        for row in rows:
            self._counts[row.fit.status] += 1
            if row.fit.status == "unreadable":
                self._unreadable.append(f"{self._file_name(row)}: {row.reason}")
            else:
                refusal = () if row.fit.status == "ok" else (row.fit.reason,)
                name = self._name(row) if row.warnings or refusal else ""
                self._flags.update(row.fit.flags)
                self._assumed.add(row.assumed)
                self._warnings.add(row.warnings, name)
                self._refusals.add(refusal, name)
        if self._held is not None:
            rows = self._held = self._held + rows
            if len(rows) <= self._most_in_full:
                return
            self._held = None
        if self._with_rows:
            yield from self._table(rows)

    def end(self) -> Iterator[str]:
        if self._held is None:
            yield from self._footnotes()
        for index, row in enumerate(self._held or []):
            yield from [""] * (index > 0)
            yield from _in_full(row, alone=self._counts.total() == 1)
        if self._counts.total() > 1:
            for index, note in enumerate(self._assumed):
                yield from ["", "assumed:"] * (index == 0) + _wrap(note, "  ")
            counts = ", ".join(f"{count} {word}" for word, count in self._counts.most_common())
            yield from ["", *_wrap(counts)]

    def _file_name(self, row: Row) -> str:
        return row.curve.file.removeprefix(self._folder)

    def _name(self, row: Row) -> str:
        return " ".join(filter(None, (self._file_name(row), row.curve.name)))

    def _table(self, rows: list[Row]) -> Iterator[str]:
        """A file of several curves has its name on a line above them."""
        names = [f"  {r.curve.name}" if r.curve.name else self._file_name(r) for r in rows]
        cells = {"curve": list(map(printable, names))}
        cells |= {heading: list(map(cell, rows)) for heading, cell in _COLUMNS.items()}
        for heading, texts in cells.items():
            if any(texts):
                longest = max(len(heading), *map(len, texts))
                self._widths[heading] = max(self._widths.get(heading, 0), longest)
        if (shown := _fitting(self._widths)) != self._shown:
            yield from [""] * bool(self._shown)
            yield _line({heading: heading for heading in shown}, shown)
            self._shown = shown
        for index, row in enumerate(rows):
            if row.curve.name and row.curve.file != self._file:
                yield from _wrap(self._file_name(row))
            self._file = row.curve.file
            own = {heading: cells[heading][index] for heading in shown}
            if row.fit.status == "ok":
                self._marks.update("±", "*" * (not row.fit.anchored), "!" * bool(row.warnings))
                yield _line(own, shown) + " !" * bool(row.warnings)
            else:
                start = _line({key: own[key] for key in own if key in _CONDITIONS}, shown, False)
                line = f"{start}  {row.fit.status}{f': {row.fit.detail}' * bool(row.fit.detail)}"
                yield printable(line if len(line) <= WIDTH else line[: WIDTH - 3] + "...")

    def _footnotes(self) -> Iterator[str]:
        if "±" in self._marks:
            yield f"\n{present.INTERVAL_NOTE}. --json and --out give every quantity."
        if "*" in self._marks:
            yield from _wrap(_APPARENT, "* ")
        for name, count in self._flags.items():
            which = f"{FLAGS[name].title}, in {count} of {self._counts.total()} curves"
            yield from _wrap(f"{which}. {fit_flags.what_to_check(name)}", f"{name}: ")
        for warning in self._warnings:
            yield from _wrap(warning, "! " * ("!" in self._marks) + "warning: ")
        for refusal in self._refusals:
            yield from _wrap(refusal)
        for cause in self._unreadable[:_MOST_UNREADABLE]:
            yield from _wrap(cause, "unreadable: ")


def _common_folder(paths: list[Path]) -> str:
    """What the names of all files begin with, up to a separator."""
    folders = [(path if path.is_dir() else path.parent).parts for path in paths]
    shared = takewhile(lambda names: len(set(names)) == 1, zip(*folders, strict=False))
    parts = [names[0] for names in shared]
    return os.path.join(*parts, "") if parts else ""


def _quantity(name: str) -> Callable[[Row], str]:
    def cell(row: Row) -> str:
        fit = row.fit
        if fit.status != "ok" or getattr(fit, name) is None:
            return ""
        apparent = name == "resistance_series" and not fit.anchored
        return present.quantity(fit, name, unit=False) + "*" * apparent

    return cell


def _number(value: float | None, form: str) -> str:
    return "" if value is None or math.isnan(value) else format(value, form)


def _power_at_stc(row: Row) -> str:
    if not row.stc or row.stc.status != "ok":
        return ""
    if "p_mp" in row.stc.undetermined:
        return "undetermined"
    return present.with_interval(row.stc.p_mp, row.stc.sigma["p_mp"])


def _from_nameplate(row: Row) -> str:
    known = row.stc and "p_mp" not in row.stc.undetermined
    return _number(row.stc.from_nameplate_percent, "+.1f") if row.stc and known else ""


def _time(row: Row) -> str:
    """Nothing if the curve's name says it already."""
    time, name = row.curve.time, row.curve.name or ""
    return f"{time:%Y-%m-%d %H:%M}" if time and f"{time:%H:%M}" not in name else ""


_COLUMNS: dict[str, Callable[[Row], str]] = {
    "time": _time,
    "W/m2": lambda row: _number(row.curve.irradiance, ".0f"),
    "C": lambda row: _number(row.curve.cell_temp_c, ".1f"),
    "Pmp (W)": _quantity("p_mp"),
    "at STC (W)": _power_at_stc,
    "off (%)": _from_nameplate,
    "FF": lambda row: _number(row.fit.fill_factor, ".3f") if row.fit.status == "ok" else "",
    "Rs (ohm)": _quantity("resistance_series"),
    "n": _quantity("n"),
    "nNsVth (V)": lambda row: _quantity("nNsVth")(row) if row.fit.n is None else "",
    "flags": lambda row: " ".join(row.fit.flags),
}
_CONDITIONS = ("curve", "time", "W/m2", "C")
# Those that do not fit in a line are left out, from the end of this.
_BY_WORTH = ("Pmp (W)", "flags", "at STC (W)", "off (%)", "FF", "Rs (ohm)", "W/m2", "C", "time",
             "n", "nNsVth (V)")  # fmt: skip


def _fitting(widths: dict[str, int]) -> dict[str, int]:
    """The columns that fit in a line beside the mark of a warning, and their widths."""
    chosen = {"curve": min(widths["curve"], _NAME_WIDTH)}
    room = WIDTH - len(" !") - chosen["curve"]
    for heading in _BY_WORTH:
        if 0 < widths.get(heading, 0) <= room - 2:
            chosen[heading] = widths[heading]
            room -= widths[heading] + 2
    chosen["curve"] = min(widths["curve"], chosen["curve"] + room)
    return {heading: chosen[heading] for heading in ("curve", *_COLUMNS) if heading in chosen}


def _line(cells: dict[str, str], widths: dict[str, int], trimmed: bool = True) -> str:
    name, width = cells["curve"], widths["curve"]
    if len(name) > width:  # names differ most at their ends
        cells["curve"] = f"{name[: width // 3]}~{name[width // 3 + 1 - width :]}"
    line = "  ".join(text.ljust(widths[heading]) for heading, text in cells.items())
    return line.rstrip() if trimmed else line


def _in_full(row: Row, alone: bool) -> Iterator[str]:
    curve, fit, stc = row
    yield from _wrap(curve.label)
    conditions = [
        curve.time and iso(curve.time).replace("T", " "),
        curve.irradiance is not None and f"{curve.irradiance:.4g} W/m2",
        curve.cell_temp_c is not None and f"{curve.cell_temp_c:.1f} C",
    ]
    if curve.panel and curve.panel not in curve.label:
        yield from _wrap(curve.panel, "  panel: ")
    if any(conditions):
        yield "  measured: " + ", ".join(each for each in conditions if isinstance(each, str))
    if fit.status == "ok":
        yield f"  ok: {fit.method}, {row.points} points; {present.INTERVAL_NOTE}"
        left = [(present.label(fit, name), present.quantity(fit, name)) for name in _KEY_POINTS]
        left.append(("FF", _number(fit.fill_factor, ".4f") or "undetermined"))
        left.append(("RMSE", f"{fit.rmse:.4e} A"))
        right = [(present.label(fit, name), _parameter(fit, name)) for name in _PARAMETERS]
        if (name := present.EFFECTIVE) in fit.sigma:
            right.append((present.label(fit, name), present.quantity(fit, name)))
        right += fit.second_diode().items()
        pad = max(len(label) for label, _ in right)
        for (label, text), (other, value) in zip_longest(left, right, fillvalue=("", "")):
            yield f"    {label:<5}{text:<27} {other:<{pad}}  {value}".rstrip()
        yield from (f"  {line}" for line in (stc.lines() if stc else ()))
        if not fit.anchored:
            yield from _wrap(_APPARENT, "  note: ")
        for lead, finding in fit_flags.findings(fit):
            yield from _wrap(finding, f"  {lead}")
    else:
        yield from _wrap(row.reason or "", f"  {fit.status}: ")
        if fit.status in ("shaded", "poor_fit"):  # no model, but the points still have a peak
            best = (curve.volts * curve.amps).argmax()
            volts, amps = curve.volts[best], curve.amps[best]
            yield f"  note: the highest measured power is {volts * amps:.4g} W, at {volts:.4g} V"
    if alone and row.assumed:
        yield from _wrap("; ".join(row.assumed), "  assumed: ")
    for warning in row.warnings:
        yield from _wrap(warning, "  warning: ")


def _parameter(fit: Fit, name: str) -> str:
    if getattr(fit, name) is not None:
        return present.quantity(fit, name)
    missing = ["--cells"] * (fit.cells_in_series is None) + ["--temp"] * (fit.cell_temp_c is None)
    return f"needs {' and '.join(missing)}"


def _wrap(text: str, lead: str = "") -> list[str]:
    return textwrap.wrap(
        printable(text, 4000),
        WIDTH,
        initial_indent=lead,
        subsequent_indent=" " * 4,
        break_on_hyphens=False,
    )
