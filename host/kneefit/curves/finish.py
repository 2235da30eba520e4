"""From sets of points to curves: upright, in order, with their conditions, and checked."""

from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from kneefit.curves import clean, dates, limits, panels, screen, sweeps, topics
from kneefit.curves.conditions import Conditions, Listed, read_listed
from kneefit.curves.curve import Curve, Floats, ReadOptions
from kneefit.curves.dating import Undated
from kneefit.curves.points import Points
from kneefit.errors import KneefitError
from kneefit_core.cell import JUNCTION_VOLTS

_BARE_DIGITS = "digits in the file's name are taken for its date, but may be something else"
_NOT_LISTED = "the table of --conditions has no row for this curve"


class Sweep(NamedTuple):
    """One curve, cleaned. `top_volts` is the highest at which it generates; 0 if refused."""

    points: Points
    name: str
    volts: Floats
    amps: Floats
    assumed: tuple[str, ...]
    refusal: str | None
    top_volts: float
    top_amps: float
    conditions: Conditions


def finish(file: str, found: list[Points], options: ReadOptions) -> Undated:
    """The curves of one file, which lack only their times."""
    listed = read_listed(options)
    in_path = _stamp_in_path(Path(file))
    curves, stamps = [], []
    for sweep in _all_sweeps(found):
        stated, notes, doubts = _stated(sweep, file, listed, in_path)
        curves.append(_curve(file, sweep, stated, notes, doubts, options))
        stamps.append(stated.stamp)
    if options.panel_column and not any(curve.panel for curve in curves):
        raise KneefitError(
            f"--panel-column {options.panel_column} is no column or setting that names a panel"
        )
    return Undated(curves, stamps, in_path[0])


def _all_sweeps(found: list[Points]) -> Iterator[Sweep]:
    plain = dict(
        screen.plain_curves([each.volts for each in found], [each.amps for each in found])
    )
    for index, points in enumerate(found):
        if index in plain:
            volts, amps, was_negative, top_volts, top_amps = plain[index]
            assumed = (clean.NEGATIVE,) * was_negative
            yield Sweep(
                points,
                points.name,
                volts,
                amps,
                assumed,
                None,
                top_volts,
                top_amps,
                points.conditions,
            )
        else:
            yield from _sweeps_of(points)


def _sweeps_of(points: Points) -> Iterator[Sweep]:
    """The careful way: find the signs, the sweeps, and the points that do not belong."""
    volts, amps, signs = clean.orient(points.volts, points.amps)
    parts, division = sweeps.split_sweeps(volts, amps)
    for name, part in (parts or {"": slice(None)}).items():
        own_volts, own_amps, left_out, refusal = _cleaned(volts[part], amps[part])
        conditions = points.conditions
        if points.source.columns and 0 < len(own_volts) < len(volts):  # those of its own rows
            rows = points.rows[part][_places(own_volts, own_amps, volts[part], amps[part])]
            (own,) = points.source.columns.of(rows, np.zeros(1, np.intp))
            conditions = own.over(conditions)
        yield Sweep(
            points,
            f"{points.name} {name}".strip(),
            own_volts,
            own_amps,
            (*signs, *division, *left_out),
            points.refusal or refusal,
            0.0 if refusal else float(own_volts[own_amps > 0].max(initial=0.0)),
            float(own_amps.max(initial=0.0)),
            conditions,
        )


def _places(volts: Floats, amps: Floats, all_volts: Floats, all_amps: Floats) -> np.ndarray:
    """Where these points first stand among all, in rising order."""
    distinct, first = np.unique(all_volts + 1j * all_amps, return_index=True)
    return np.unique(first[np.searchsorted(distinct, volts + 1j * amps)])


def _cleaned(volts: Floats, amps: Floats) -> tuple[Floats, Floats, list[str], str | None]:
    if len(volts) > limits.MAX_POINTS:
        raise KneefitError(
            f"a curve of {len(volts):,} points is past the limit of {limits.MAX_POINTS:,}; "
            "if it is many curves, name the column that tells them apart with --curve-column"
        )
    if sweeps.is_tracking_log(volts):
        refusal = "not_a_sweep"
    elif len(volts) >= sweeps.FEWEST_POINTS and clean.is_dark(volts, amps):
        refusal = "dark"
    else:
        return (*clean.tidy(volts, amps), None)
    order = np.argsort(volts, kind="stable")
    return volts[order], amps[order], [], refusal


def _stamp_in_path(path: Path) -> tuple[str, tuple[str, ...]]:
    """In the file's name, or else in that of a folder which is called by a date and no more.

    With it comes a warning, if it may as well be a serial number.
    """
    name = path.stem if path.suffix[1:].isalpha() else path.name
    folder = "" if any(map(str.isalpha, path.parent.name)) else path.parent.name
    if stamp := dates.in_file_name(name):
        return stamp, ()
    if dates.in_name(folder):
        return dates.in_name(f"{folder} {path.stem}"), ()
    if dates.in_file_name(folder, alone=True):
        name = f"{folder} {name}"
    return dates.in_file_name(name, alone=True), (_BARE_DIGITS,)


def _stated(
    sweep: Sweep, file: str, listed: Listed, in_path: tuple[str, tuple[str, ...]]
) -> tuple[Conditions, dict[str, str], tuple[str, ...]]:
    """A curve's conditions from every place that has some, how they were read, and warnings."""
    conditions, notes = sweep.conditions, sweep.points.source.notes
    warnings: tuple[str, ...] = ()
    if listed.by_name:
        keys = (sweep.name, sweep.points.group, file, Path(file).name, Path(file).stem)
        row = next((listed.by_name[key] for key in keys if key in listed.by_name), None)
        if row is None:
            warnings = (_NOT_LISTED,)
        else:
            conditions, notes = row.over(conditions), notes | listed.notes
    if not dates.is_whole(conditions.stamp):
        in_own_name = dates.in_name(sweep.name) if len(sweep.name) > 7 else ""
        for stamp, doubts, whose in ((in_own_name, (), "curve"), (*in_path, "file")):
            if stamp and (fuller := topics.completed(conditions.stamp, stamp)) != conditions.stamp:
                conditions = conditions._replace(stamp=fuller)
                notes = notes | {"time": f"the date is in the {whose}'s name"}
                warnings += doubts
    if conditions.some_date and not dates.take_apart(conditions.stamp).date:
        label, stamp = conditions.some_date
        conditions = conditions._replace(stamp=topics.completed(conditions.stamp, stamp))
        warnings += (
            f'the only date is that after "{label}", which may not be the measurement\'s',
        )
    return conditions, notes, warnings


def _curve(
    file: str,
    sweep: Sweep,
    stated: Conditions,
    notes: dict[str, str],
    doubts: tuple[str, ...],
    options: ReadOptions,
) -> Curve:
    """Let the options overrule the file, and check cell count and units against the curve."""
    source = sweep.points.source
    assumed = source.assumed + sweep.assumed
    warnings = sweep.points.warnings + doubts
    cells = options.cells_in_series or stated.cells_in_series
    if cells and (doubt := _contradiction(cells, sweep)):
        if options.cells_in_series:
            warnings += (f"--cells {cells} {doubt}, so n is probably wrong",)
        else:
            warnings += (f"the file's cell count of {cells} {doubt}; it is not used (--cells)",)
            cells = None
    elif cells and not options.cells_in_series:
        assumed += (f"{cells} cell{'s' * (cells > 1)} in series, from the file (--cells)",)
    temp_c, irradiance = options.cell_temp_c, options.irradiance
    heading = sweep.name.removeprefix(sweep.points.group)
    if "stc" in heading.lower().split() and (stated.irradiance or stated.cell_temp_c):
        assumed += ("a column called STC is translated already: 1000 W/m2, 25 C",)
        temp_c, irradiance = 25.0, 1000.0
    if temp_c is None and (temp_c := stated.cell_temp_c) is not None:
        assumed += (notes["temp"],)
    if irradiance is None and (irradiance := stated.irradiance) is not None:
        assumed += (notes["irradiance"],)
    panel = stated.panel
    if any(panel):
        assumed += (notes["panel"],)
    if not panel.own and (title := sweep.name.replace(sweep.points.group, "", 1)):
        panel = panel.over(panels.in_title(title))
    if stated.stamp and "time" in notes:
        assumed += (notes["time"],)
    if sweep.top_volts and not source.has_units:
        warnings += _doubts_about_units(sweep.top_volts, sweep.top_amps, source.stated_cm2)
    return Curve(
        file,
        sweep.name or None,
        sweep.volts,
        sweep.amps,
        assumed,
        warnings,
        cells,
        temp_c,
        sweep.refusal,
        irradiance=irradiance,
        panel=str(panel) or None,
    )


def _contradiction(cells: int, sweep: Sweep) -> str | None:
    """Too low a voltage counts only if the curve gets near open circuit."""
    low, high = JUNCTION_VOLTS
    each = sweep.top_volts / cells
    if each > high or (0 < each < low and sweep.amps[-1] < 0.5 * sweep.top_amps):
        return (
            f"contradicts the voltage: {sweep.top_volts:.3g} V would be {each:.2g} V a cell, "
            f"where one junction gives {low} to {high} V"
        )
    return None


def _doubts_about_units(volts: float, amps: float, area_cm2: float | None) -> tuple[str, ...]:
    doubts: tuple[str, ...] = ()
    if volts > 1600:
        doubts += (f"{volts:.0f} V is more than any string gives: is it mV (--voltage-unit)?",)
    question = "is it mA or mA/cm2 (--current-unit)?"
    if area_cm2 and amps > 0.1 * area_cm2:  # twice what one sun can give
        doubts += (f"{amps:.3g} A is a lot for the file's area of {area_cm2:g} cm2: {question}",)
    elif amps > 40 or (amps > 10 and 0.9 < volts < 5):  # neither a silicon wafer nor a module
        doubts += (f"{amps:.3g} A is a lot for a device of {volts:.3g} V: {question}",)
    return doubts
