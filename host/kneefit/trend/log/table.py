"""One table of a log: whether it is one, and its columns once they are read."""

import re
from array import array
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from datetime import datetime
from pathlib import Path

import numpy as np

from kneefit.curves import ReadOptions, dates, numbers
from kneefit.curves.columns import choose
from kneefit.curves.curve import Floats
from kneefit.curves.labels import CURVE_HEADING, fold
from kneefit.errors import KneefitError
from kneefit.trend.log.clock import Clock
from kneefit.trend.log.readings import HOUR_S, Readings, usual_step_s
from kneefit.trend.log.series import Series, Words, readings_of, values_of
from kneefit.trend.log.sheet import Sheet, columns_of
from kneefit.trend.log.signals import Input, NoPanel, find_inputs, listed

_ENTITY = re.compile(r"entity[ _]?id|_?field|sensor|topic|metric|name|statistic_id|parameter")
_VALUE = re.compile(r"state|_?value|mean")
_PANEL = re.compile(
    r"(pv|panel|module|string|input|mppt|tracker|channel|device|controller|inverter|source)"
    r"[ _-]?(id|no\.?|nr\.?|number|name|key|#)?"
)
_SHORT_CIRCUIT = re.compile(r"[ij][ _]?sc(?![a-z])")
_A_POINT = re.compile(r"([uvij]|volt\w*|curr\w*)\W*_?\d+\W*(m?[av]\W*)?")
_OF_A_CONTROLLER = re.compile(r"batt|yield|charg|energy|kwh|\bsoc\b")
_LEAST_SPAN_S = 2 * HOUR_S  # or else as many rows as no tracer takes so slowly:
_LEAST_ROWS = 1000
_LEAST_POINTS = 5  # of a curve
_LONGEST_SWEEP_S = HOUR_S / 2
_LONGEST_STEP_S = 2 * HOUR_S
_TOTALS = (
    "A log needs the panel's voltage, and its current or power, at least every quarter hour. "
    "Totals and maxima for each day, as in VictronConnect's History, cannot tell a cloud or a "
    "full battery from a fault"
)


class LogTable:
    """A table with a column for each signal; or with a row for each value and its signal's name.

    `named` has the columns that options give, by their kind. "time" is one of those kinds.
    """

    def __init__(self, path: Path, sheet: Sheet, options: ReadOptions, named: Mapping[str, str]):
        self.file, self._options = str(path), options
        self._sheet: Sheet | None = sheet
        self.headings, self.decimal = sheet.headings, sheet.decimal
        self._named = {kind: name for kind, name in named.items() if kind != "time"}
        self._time = self._column("--time-column", named.get("time"))
        self.clock = Clock(sheet, self._time, path.stem)
        self._entity, self._value = self._matching(_ENTITY), self._matching(_VALUE)
        self.is_long = None not in (self._entity, self._value) and not self._has_inputs()
        self._key = self._entity if self.is_long else self._panel_column(sheet)
        self._keys, self._texts = Words(), Words()
        self._columns: dict[int, array] = {}
        self._inputs: list[Input] = []
        self.is_brief = False  # too much so for `is_log` to tell

    def is_log(self) -> bool:
        """Whether its first rows are readings over hours, and not the points of curves."""
        if self.is_long:
            return True
        assert self._sheet
        rows = self._sheet.sample
        if _is_a_tracers(self.headings, rows[0]):
            return False
        if self._key is not None:
            rows = [row for row in rows if row[self._key :][:1] == rows[0][self._key :][:1]]
        clock, block = Clock(self._sheet, self._time, "2000-01-01"), columns_of(rows)
        clock.take(block)
        times_s = clock.seconds(_any_order(clock.days))
        known = times_s[np.isfinite(times_s)]
        # Rows that share a time are one curve's, unless the clock shows only minutes.
        share_times = len(known) >= _LEAST_POINTS * (1 + np.count_nonzero(np.diff(known)))
        in_minutes = len(known) >= _LEAST_ROWS and usual_step_s(known) == 60
        if len(known) < 2 or (share_times and not in_minutes):
            return False
        of_a_controller = any(_OF_A_CONTROLLER.search(fold(each)) for each in self.headings)
        is_lasting = np.ptp(known) >= _LEAST_SPAN_S or len(known) >= _LEAST_ROWS
        if usual_step_s(known) < 0.5:
            return False
        try:
            signals = find_inputs(self.headings, self._named)[0].signals
        except KneefitError:  # reading it as a log will say which columns to name
            return of_a_controller or _is_a_slow_beat(known)
        flow = signals.get("current") or signals["power"]
        volts, amps = (
            values_of(block(each.column), each.heading, each.kind, self.decimal)
            for each in (signals["voltage"], flow)
        )
        if _are_sweeps(times_s, volts, np.abs(amps)):
            return False
        self.is_brief = not (is_lasting or of_a_controller)
        return not self.is_brief

    def read(self) -> None:
        """Go through the whole table, and keep the columns that are needed."""
        assert self._sheet
        sheet, self._sheet = self._sheet, None
        if not self.is_long:
            self._inputs = self._find_inputs(sheet)
        signals = {s.column: s for each in self._inputs for s in each.signals.values()}
        for block in sheet.blocks():
            self.clock.take(block)
            if self._key is not None:
                self._keys.take(block(self._key))
            if self.is_long and self._value is not None:
                self._texts.take(block(self._value))
            for column, signal in signals.items():
                values = values_of(block(column), signal.heading, signal.kind, self.decimal)
                self._columns.setdefault(column, array("f")).frombytes(values.tobytes())
                if signal.kind == "voltage" and np.isnan(values).any():
                    self._check_still_holds(column, block(column))

    def _check_still_holds(self, column: int, cells: Sequence[str]) -> None:
        """Exports that were joined into one file may have their columns in different orders."""
        own = self.headings[column]
        if others := set(filter(None, self.headings)).intersection(cells) - {own}:
            raise KneefitError(
                f'the column "{own}" becomes "{min(others)}" further down; split the file there'
            )

    def entities(self, times_s: Floats) -> Iterator[tuple[str, Floats, np.ndarray]]:
        """Of a long table: each signal's name, times and cells."""
        texts, codes = np.array(list(self._texts.places), object), self._texts.codes()
        for name, rows in self._groups():
            yield name, times_s[rows], texts[codes[rows]]

    def readings(self, times_s: Floats) -> Iterator[Readings]:
        """Of a wide table: each of its panels."""
        columns = {k: np.frombuffer(self._columns.pop(k), np.float32) for k in list(self._columns)}
        for key, rows in self._groups():
            own_s = times_s[rows]
            for each in self._inputs:
                series = {
                    k: Series(own_s, columns[s.column][rows]) for k, s in each.signals.items()
                }
                each = replace(each, name=f"{key} {each.name}".strip())
                yield readings_of(each, series, self.file, self._options, on_change=False)

    def _groups(self) -> Iterator[tuple[str, np.ndarray | slice]]:
        if self._key is None or (len(self._keys.places) == 1 and not self.is_long):
            yield "", slice(None)
            return
        codes, heading = self._keys.codes(), self.headings[self._key]
        for name, code in self._keys.places.items():
            if name and name != heading:  # the headings may come again
                numbered = name.isdigit() and not self.is_long
                yield f"{heading} {name}" if numbered else name, np.flatnonzero(codes == code)

    def _find_inputs(self, sheet: Sheet) -> list[Input]:
        try:
            return find_inputs(self.headings, self._named)
        except NoPanel as error:
            clock = Clock(sheet, self._time, "2000-01-01")
            clock.take(columns_of(sheet.sample))
            if usual_step_s(clock.seconds(_any_order(clock.days))) > _LONGEST_STEP_S:
                raise KneefitError(f"it holds no readings through the day. {_TOTALS}") from error
            raise

    def _has_inputs(self) -> bool:
        try:
            return bool(find_inputs(self.headings, {}))
        except KneefitError as error:
            return not isinstance(error, NoPanel)

    def _matching(self, pattern: re.Pattern[str]) -> int | None:
        return next((k for k, h in enumerate(self.headings) if pattern.fullmatch(fold(h))), None)

    def _column(self, option: str, wanted: str | None) -> int | None:
        if wanted is None:
            return None
        if (column := choose(self.headings, wanted)) is None:
            raise KneefitError(f"{option} {wanted} is not one of: {listed(self.headings)}")
        return column

    def _panel_column(self, sheet: Sheet) -> int | None:
        if wanted := self._options.panel_column:
            return self._column("--panel-column", wanted)
        column = self._matching(_PANEL)
        if column is None or (fold(self.headings[column]) == "mppt" and "VPV" in self.headings):
            return None
        names = set(columns_of(sheet.sample)(column))
        is_state = any(re.search(r"^\d+[.,]\d|^o(n|ff)$|limit|track", fold(n)) for n in names)
        return None if is_state or 4 * len(names) > len(sheet.sample) else column


def check_spacing(readings: Readings) -> Readings:
    step_s = readings.step_s
    if step_s > _LONGEST_STEP_S:
        raise KneefitError(f"its rows are {step_s / HOUR_S:.0f} hours apart. {_TOTALS}")
    return readings


def _is_a_tracers(headings: list[str], row: list[str]) -> bool:
    """Whether it numbers its curves, has a whole one in each row, or lists their key points."""
    names = [fold(heading) for heading in headings]
    return (
        any(CURVE_HEADING.fullmatch(name) or _SHORT_CIRCUIT.match(name) for name in names)
        or numbers.LIST in map(numbers.kind, row)
        or sum(bool(_A_POINT.fullmatch(name)) for name in names) >= 2 * _LEAST_POINTS
    )


def _is_a_slow_beat(times_s: Floats) -> bool:
    """Rows minutes apart, for many hours on end."""
    step_s = usual_step_s(times_s)
    is_even = np.mean(np.abs(np.abs(np.diff(times_s)) - step_s) < 0.2 * step_s) > 0.8
    return bool(step_s >= 60 and is_even and len(times_s) * step_s > 4 * _LEAST_SPAN_S)


def _any_order(days: Sequence[str]) -> list[datetime | None]:
    times = dates.read(list(days)).times
    return times if any(times) else dates.read(list(days), "mdy").times


def _are_sweeps(times_s: Floats, volts: np.ndarray, amps: np.ndarray) -> bool:
    """Whether most rows with current lie in sweeps: quick runs over a wide range of voltage.

    The current falls as a sweep's voltage rises. At dawn and at dusk it goes with the voltage.
    """
    known = np.isfinite(volts) & np.isfinite(amps) & np.isfinite(times_s)
    times_s, volts, amps = times_s[known], volts[known], amps[known]
    if not len(volts):
        return False
    top = np.abs(volts).max()
    moves = np.diff(np.round(volts / (0.02 * top or 1)))  # in steps that noise does not take
    moving = np.flatnonzero(moves)
    turns = moving[1:][np.diff(np.sign(moves[moving])) != 0]
    bounds = np.r_[0, turns, len(volts) - 1]
    swept, falling = np.zeros((2, len(volts)), bool)
    for start, end in zip(bounds[:-1] + 1, bounds[1:], strict=True):
        low, high = sorted((start, end), key=lambda row: abs(volts[row]))
        is_wide = end - start + 1 >= _LEAST_POINTS and abs(volts[high] - volts[low]) > 0.3 * top
        is_quick = abs(times_s[end] - times_s[start]) < _LONGEST_SWEEP_S
        if is_wide and is_quick:
            swept[start : end + 1], falling[start : end + 1] = True, amps[high] < 0.8 * amps[low]
    lit = amps > 0.05 * amps.max()
    return bool(swept.mean() > 0.7 or (lit.any() and falling[lit].mean() > 0.3))  # or in the dark
