"""From files to each panel's readings: the steps of the log reader, in order."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from itertools import islice
from pathlib import Path

import numpy as np

from kneefit.curves import ReadOptions, dates, find_files
from kneefit.curves.curve import Floats
from kneefit.errors import KneefitError
from kneefit.report.wording import counted
from kneefit.trend.log.charge import with_limits
from kneefit.trend.log.joining import by_panel, check_is_one_panel
from kneefit.trend.log.readings import DAY_S, HOUR_S, Readings, joined
from kneefit.trend.log.screen import date_of, screened
from kneefit.trend.log.series import Series, readings_of, values_of
from kneefit.trend.log.sheet import open_sheets
from kneefit.trend.log.signals import find_inputs
from kneefit.trend.log.table import LogTable, check_spacing

_YEARS_S = (788_918_400, 4_102_444_800)  # 1995 to 2100: a clock that was never set is far earlier
_NO_DATE = "its times have no date, or are those of a clock that was never set"
_BATTERY_SWING = 0.75  # the lowest voltage of a battery, as a share of its highest
_MOST_BATTERY_VOLTS = 64.0


def read_logs(
    paths: Iterable[str | Path],
    options: ReadOptions | None = None,
    columns: Mapping[str, str] | None = None,
) -> list[Readings]:
    """Each panel in these files and folders, all of which must be logs.

    `columns` names a column by its heading or its number, for any of "time", "power", "state",
    "battery" and "irradiance". `options` has those of the voltage and the current.
    """
    logs = sort_files(find_files(paths), options or ReadOptions(), columns or {}, all_logs=True)
    if logs.refused:
        raise KneefitError(": ".join(next(iter(logs.refused.items()))))
    return logs.panels


@dataclass
class Sorted:
    """The panels of the files that are logs, why others that are cannot be used, and the rest."""

    panels: list[Readings] = field(default_factory=list)
    refused: dict[str, str] = field(default_factory=dict)
    others: list[Path] = field(default_factory=list)

    @contextmanager
    def reading(self, file: str | Path) -> Iterator[None]:
        """One file that cannot be used does not stop the others."""
        try:
            with np.errstate(all="ignore"):  # absurd numbers are screened out, not warned of
                yield
        except KneefitError as error:
            self.refused[str(file)] = str(error)


def sort_files(
    files: Sequence[Path], options: ReadOptions, columns: Mapping[str, str], all_logs: bool = False
) -> Sorted:
    """Read those files that are logs, or with `all_logs` every one."""
    given = {"voltage": options.voltage_column, "current": options.current_column, **columns}
    named = {kind: name for kind, name in given.items() if name}
    result, tables = Sorted(), list[LogTable]()
    for path in files:
        with result.reading(path):
            tables += _read(path, _tables(path, options, named, all_logs, set()), result)
    if layouts := {tuple(table.headings) for table in tables if any(table.headings)}:
        # A logger's first or last file may be too short to be known by its rows.
        others, result.others = result.others, []
        for path in others:
            with result.reading(path):
                tables += _read(path, _tables(path, options, named, False, layouts), result)
    for name, own in list(by_panel(_pieces(tables, options, named, result))):
        with result.reading(own[0].files[0]):
            result.panels.append(_finished(joined(name, own), "voltage" in named))
            own.clear()
    result.panels = _without_unused(result.panels)
    return result


def _read(path: Path, tables: list[LogTable], result: Sorted) -> list[LogTable]:
    for table in tables:
        table.read()
    result.others += [path] * (not tables)
    return tables


def _tables(
    path: Path,
    options: ReadOptions,
    named: Mapping[str, str],
    is_log: bool,
    layouts: set[tuple[str, ...]],
) -> list[LogTable]:
    """Those of a file that are logs. One with the headings of a known log is one too."""
    if is_log:
        found = [LogTable(path, each, options, named) for each in open_sheets(path, options)]
        if not found:
            raise KneefitError("it holds no table with a time in each row")
        return [each for each in found if each.is_log()] or found[:1]
    if options.curve_column or options.conditions or not path.is_file():  # a pipe is read once
        return []
    try:
        found = [LogTable(path, each, options, named) for each in open_sheets(path, options)]
    except (KneefitError, OSError):  # the reader of curves will say what is wrong
        return []
    return [t for t in found if t.is_log() or (t.is_brief and tuple(t.headings) in layouts)]


def _pieces(
    tables: list[LogTable], options: ReadOptions, named: Mapping[str, str], result: Sorted
) -> list[Readings]:
    """Each panel of each table. All files together settle whether 01/02 is in January."""
    days = [table.clock.days for table in tables]
    reading = dates.read([day for each in days for day in each], options.date_order)
    # Days that follow each other leave no doubt about an order that avoids gaps of a month.
    notes = [*reading.assumed, *reading.warnings * (reading.order == dates.UNSURE)]
    zones = (time.utcoffset() for time in reading.times if time)
    zone_s = next((zone.total_seconds() for zone in zones if zone is not None), None)
    if zone_s is not None:
        notes.append(f"times are shown in UTC{f'{zone_s / HOUR_S:+g} h' * bool(zone_s)}")
    times, pieces = iter(reading.times), []
    entities: dict[str, list[tuple[LogTable, Floats, np.ndarray]]] = {}
    for table, own in zip(tables, days, strict=True):
        own_times = list(islice(times, len(own)))
        times_s = table.clock.seconds(own_times)
        if any(time and time.tzinfo for time in own_times):
            times_s += zone_s or 0
        undated = ~((times_s > _YEARS_S[0]) & (times_s < _YEARS_S[1]))
        times_s[undated] = np.nan
        own_notes = notes + [f"times are {table.clock.counts}"] * bool(table.clock.counts)
        if 20 * undated.sum() > len(times_s):
            own_notes.append(f"left out {counted(int(undated.sum()), 'row')} with no usable time")
        with result.reading(table.file):
            if undated.all():
                raise KneefitError(next(iter(reading.warnings), _NO_DATE))
            if table.is_long:
                for name, *rest in table.entities(times_s):
                    entities.setdefault(name, []).append((table, *rest))  # type: ignore[arg-type]
            else:
                pieces += _usable(each.noting(*own_notes) for each in table.readings(times_s))
    if entities:
        with result.reading(next(iter(entities.values()))[0][0].file):
            pieces += _usable(
                each.noting(*notes) for each in _of_entities(entities, options, named)
            )
    return pieces


def _usable(pieces: Iterable[Readings]) -> list[Readings]:
    found = [piece for piece in pieces if len(piece.volts)]
    if not found:
        raise KneefitError("no row has a time, a voltage, and a current or a power")
    for piece in found:
        check_is_one_panel(piece)
    return found


def _of_entities(
    entities: Mapping[str, list[tuple[LogTable, Floats, np.ndarray]]],
    options: ReadOptions,
    named: Mapping[str, str],
) -> Iterator[Readings]:
    """Home Assistant's history, whose signals may each have a file of their own."""
    files = tuple(dict.fromkeys(part[0].file for parts in entities.values() for part in parts))
    for found in find_inputs(list(entities), {k: v for k, v in named.items() if k != "time"}):
        series = {}
        for kind, signal in found.signals.items():
            tables, times_s, cells = zip(*entities[signal.heading], strict=True)
            texts = np.concatenate(cells).tolist()
            values = values_of(texts, signal.heading, kind, tables[0].decimal)
            series[kind] = Series(np.concatenate(times_s), values)
        readings = readings_of(found, series, files[0], options, on_change=True)
        yield replace(readings, files=files)


def _finished(readings: Readings, is_named: bool) -> Readings:
    readings = with_limits(screened(check_spacing(_without_strays(readings))))
    if not len(readings.volts):
        raise KneefitError("no row has a voltage and a current that a panel can have")
    if not is_named:
        _check_is_no_battery(readings)
    return _with_gaps(readings)


def _without_strays(readings: Readings) -> Readings:
    """A row that lies days from any other has a damaged stamp."""
    count = len(readings.times_s)
    far = np.r_[-1, readings.gaps(2 * DAY_S), count - 1]
    alone = far[1:][np.diff(far) == 1]
    if not len(alone) or 100 * len(alone) > count:
        return readings
    return readings.only(np.delete(np.arange(count), alone))


def _check_is_no_battery(readings: Readings) -> None:
    """A panel's voltage collapses at night, and a battery's stays."""
    dark = readings.amps <= 0.01 * readings.amps.max()
    low, high = np.percentile(readings.volts, (1, 99))
    is_steady = _BATTERY_SWING * high < low and high < _MOST_BATTERY_VOLTS
    has_a_night = dark.sum() * readings.step_s > 8 * HOUR_S and 0.3 < dark.mean() < 1
    volts = readings.volts
    if is_steady and has_a_night and np.median(volts[dark]) < np.median(volts[~dark]):
        raise KneefitError(
            f"the voltage stays between {low:.1f} and {high:.1f} V by day and night, as a "
            "battery's does. If it is the panel's all the same, name it with --voltage-column"
        )


def _with_gaps(readings: Readings) -> Readings:
    if readings.step_s > 1000:
        readings = readings.warning(
            f"its rows are {readings.step_s / 60:.0f} minutes apart, and a log with a row at "
            "least every quarter hour shows more"
        )
    if not len(before := readings.gaps(DAY_S)):
        return readings
    gaps_s = readings.times_s[before + 1] - readings.times_s[before]
    return readings.noting(
        f"the log has no readings for {counted(round(gaps_s.sum() / DAY_S), 'day')} in "
        f"{counted(len(gaps_s), 'gap')}, the longest after "
        f"{date_of(readings.times_s[before[gaps_s.argmax()]])}; a gap is not taken for an outage"
    )


def _without_unused(panels: list[Readings]) -> list[Readings]:
    """An inverter logs its spare inputs too."""
    if len(panels) < 2:
        return panels
    tops = [float(np.percentile(each.volts, 99)) for each in panels]
    spare = [
        each
        for each, top in zip(panels, tops, strict=True)
        if top < 0.05 * max(tops) and np.percentile(each.amps, 99) < 0.1
    ]
    if not spare:
        return panels
    names = ", ".join(each.name for each in spare)
    doubt = f"{names} never had a voltage, and is taken for an input with nothing connected"
    return [each.warning(doubt) for each in panels if each not in spare]
