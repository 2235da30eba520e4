"""Which rows of a long table belong to which curve."""

import re
from itertools import pairwise

import numpy as np

from kneefit.curves import limits, stamps
from kneefit.curves.columns import Pair, choose
from kneefit.curves.conditions import panel_columns
from kneefit.curves.curve import Floats, Indices, ReadOptions
from kneefit.curves.labels import CURVE_HEADING, fold
from kneefit.curves.panels import OWN, WITHIN, role_of
from kneefit.curves.sweeps import FEWEST_POINTS, is_one_pass
from kneefit.curves.table import Table
from kneefit.curves.topics import topic_of
from kneefit.errors import KneefitError

Groups = dict[str, Indices]

_LIKE_CURVE = re.compile(r"sweep|scan|trace|run|sample|pixel|device|module|string|channel|name|id")
_TOTAL = re.compile(r"(grand )?total|sum(me)?|mean|average", re.IGNORECASE)
# The share of its highest voltage that a sweep covers. A time is good evidence by itself, so a
# window around the peak will do; a tracker's steps cover less.
_WHOLE, _WINDOW = 0.5, 0.12
_IDLE = 0.02  # of the highest voltage
_MOST = 0.8  # of the groups, or of their points
_PAUSE = 10  # between two sweeps, in usual steps between two points
_SHORTEST_PAUSE_S = 5.0  # a sweep back follows sooner, and belongs to the same measurement


def group_rows(
    table: Table, headings: list[str], pairs: list[Pair], options: ReadOptions
) -> tuple[Groups, list[str]]:
    """The rows of each curve, in the order of the file; none if no column divides them.

    A column of curves divides them first. Without one, any column does that is constant over whole
    sweeps, such as a pixel. Times and panels divide them in either case.
    """
    volts = pairs[0].voltage.values
    volts = np.nan_to_num(volts) if np.isnan(volts).any() else volts
    named = _curve_column(headings, options.curve_column)
    times = None if options.curve_column else stamps.find_stamps(table, headings)
    panels = panel_columns(table, headings, options.panel_column)
    taken = {named, *(column.index for pair in pairs for column in (pair.voltage, pair.current))}
    groups: Groups = {"": np.arange(len(table), dtype=np.int32)}
    used = []
    if named is not None:
        groups, used = _groups(*_codes(table, named)), [named]
    # An irradiance names a curve only if nothing else does.
    for index in sorted(range(len(headings)), key=lambda at: bool(topic_of(headings[at]))):
        if times and index in times.columns:
            are_curves = len(groups) > 1 and not set(used) <= set(panels)
            if index == times.columns[0] and (
                finer := _by_time(table, times, groups, volts, are_curves)
            ):
                groups = finer
                used += times.columns
        elif index not in taken and (named is None or index in panels):
            if index in panels and options.panel_column:
                finer = _divided(groups, *_codes(table, index))
            else:
                finer = _by_column(table, index, headings[index], groups, volts)
            if finer:
                groups = finer
                used.append(index)
    if not used:
        return {}, []
    return groups, [] if used == [named] else _told_apart(headings, used)


def _curve_column(headings: list[str], wanted: str | None) -> int | None:
    if wanted is None:
        return next((k for k, h in enumerate(headings) if CURVE_HEADING.fullmatch(fold(h))), None)
    index = choose(headings, wanted)
    if index is None:
        raise KneefitError(f"--curve-column {wanted} is not one of: {', '.join(headings[:12])}")
    return index


def _by_column(table: Table, index: int, heading: str, groups: Groups, volts: Floats) -> Groups:
    if not _repeats(table.sample(index)):
        return {}
    finer = _divided(groups, *_codes(table, index))
    role = role_of(heading)
    if finer and role in (WITHIN, OWN):  # then even one sweep among idle inputs keeps its name
        rows, starts = flattened(finer)
        whole, low, high = _extent(volts[rows], starts, _WINDOW)
        return finer if (whole & (high - low > _WHOLE * np.ptp(volts))).any() else {}
    scattered = bool(role or _LIKE_CURVE.search(fold(heading)))
    if not _are_sweeps(finer, volts, scattered, _WHOLE):
        return {}
    # One odd cell, or a reading that changes in mid-sweep, only breaks a piece off.
    return finer if _count_sweeps(finer, volts) > _count_sweeps(groups, volts) else {}


def _count_sweeps(groups: Groups, volts: Floats) -> int:
    rows, starts = flattened(groups)
    return int(_extent(volts[rows], starts, _WHOLE)[0].sum())


def _told_apart(headings: list[str], used: list[int]) -> list[str]:
    titles = [
        f'"{headings[index]}"' if headings[index] else f"column {index + 1}" for index in used
    ]
    return [f"{' and '.join(titles)} tells the curves apart (--curve-column)"]


def _repeats(cells: list[str]) -> bool:
    return len(set(cells)) <= 1 + len(cells) / FEWEST_POINTS


def _by_time(
    table: Table, times: stamps.Stamps, groups: Groups, volts: Floats, are_curves: bool
) -> Groups:
    """Divide by a time for each curve, or else at the pauses among the times of the points."""
    codes = table.filled_down(times.columns[0])[1]
    for names, own in map(table.filled_down, times.columns[1:]):
        codes = codes.astype(np.intp) * len(names) + own
    if not _vary_within(groups, codes):
        return {}
    runs = np.flatnonzero(np.r_[True, codes[1:] != codes[:-1]])  # far fewer to sort than rows
    _, first, of_run = np.unique(codes[runs], return_index=True, return_inverse=True)
    first_rows = runs[first]
    codes = np.repeat(of_run.astype(np.int32), np.diff(runs, append=len(codes)))
    if len(first_rows) <= len(table) / FEWEST_POINTS:
        finer = _divided(groups, _time_names(table, times, first_rows), codes)
        if _are_sweeps(finer, volts, True, _WINDOW):
            return finer
    elif are_curves or is_one_pass(volts):
        return {}  # the points of a curve have times of their own
    steps = np.abs(np.diff(stamps.seconds(times.texts(first_rows))[0][codes]))
    pauses = steps > max(_PAUSE * np.median(np.nan_to_num(steps)), _SHORTEST_PAUSE_S)
    begins = np.r_[True, pauses & ~_carries_on(volts)]
    names = _time_names(table, times, np.flatnonzero(begins))
    finer = _divided(groups, names, np.cumsum(begins) - 1)
    return finer if finer and _mostly_sweeps(finer, volts) else {}


def _mostly_sweeps(groups: Groups, volts: Floats) -> bool:
    """Among the sweeps there may be any number that were cut short, or taken at night."""
    rows, starts = flattened(groups)
    in_whole = np.repeat(
        _extent(volts[rows], starts, _WINDOW)[0], np.diff(starts, append=len(rows))
    )
    lit = np.abs(volts[rows]) > _WINDOW * np.abs(volts).max()
    return bool(in_whole[lit].mean() >= _MOST)


def _carries_on(volts: Floats) -> np.ndarray:
    """Which steps are one more like those around them, as when a sweep passes a full minute."""
    steps = np.pad(np.diff(volts), 1, "edge")
    before, step, after = steps[:-2], steps[1:-1], steps[2:]
    usual = np.abs(step) < 3 * np.maximum(np.abs(before), np.abs(after))
    return (step * before > 0) & (step * after > 0) & usual


def _time_names(table: Table, times: stamps.Stamps, rows: Indices) -> list[str]:
    if len(times.columns) > 2:  # a year, a month and so on
        return times.texts(rows)
    cells = [table.cells(column, rows) for column in times.columns]
    return [" ".join(each).strip() for each in zip(*cells, strict=True)]


def _vary_within(groups: Groups, codes: Indices) -> bool:
    rows, starts = flattened(groups)
    codes = codes[rows]
    changes = codes[1:] != codes[:-1]
    changes[starts[1:] - 1] = False
    return bool(changes.any())


def flattened(groups: Groups) -> tuple[Indices, Indices]:
    """All the rows, group after group, and where each group starts among them."""
    sizes = np.fromiter(map(len, groups.values()), np.intp, len(groups))
    return np.concatenate(list(groups.values())), np.cumsum(sizes) - sizes


def _divided(groups: Groups, names: list[str], codes: Indices) -> Groups:
    """Each group in the parts that the codes give; none if they part nothing."""
    if not _vary_within(groups, codes):
        return {}
    finer = {
        f"{outer} {inner}".strip(): rows[within]
        for outer, rows in groups.items()
        for inner, within in _groups(names, codes[rows]).items()
    }
    return finer if len(finer) > len(groups) else {}


def _are_sweeps(groups: Groups, volts: Floats, may_be_scattered: bool, share: float) -> bool:
    if not groups:
        return False
    rows, starts = flattened(groups)
    sizes = np.diff(starts, append=len(rows))
    if not may_be_scattered and (rows[starts + sizes - 1] - rows[starts] >= sizes).any():
        return False
    whole, low, high = _extent(volts[rows], starts, share)
    live = np.maximum(high, -low) > _IDLE * max(high.max(), -low.min())
    if live.sum() > 1:  # an input with nothing on it is no evidence either way
        whole, low, high = whole[live], low[live], high[live]
    # The pieces of one sweep add up to one, and each begins where the last one ended.
    overlap = np.minimum(high[1:], high[:-1]) > np.maximum(low[1:], low[:-1])
    return bool(
        whole.mean() >= _MOST
        and overlap.mean() >= (_MOST if share < _WHOLE else 0.0)
        and (high - low).sum() > 1.3 * np.ptp(volts)
    )


def _extent(volts: Floats, starts: Indices, share: float) -> tuple[np.ndarray, Floats, Floats]:
    """Whether each stretch of voltages is a sweep, its lowest and its highest."""
    low, high = np.minimum.reduceat(volts, starts), np.maximum.reduceat(volts, starts)
    enough = np.diff(starts, append=len(volts)) >= FEWEST_POINTS
    return enough & (high - low > share * np.maximum(high, -low)), low, high


def _codes(table: Table, index: int) -> tuple[list[str], Indices]:
    names, codes = table.filled_down(index)
    if len(names) > limits.MAX_CURVES:
        raise KneefitError(f"it is past the limit of {limits.MAX_CURVES:,} curves")
    return names, codes


def _groups(names: list[str], codes: Indices) -> Groups:
    order: Indices = np.arange(len(codes), dtype=np.int32)
    if (codes[1:] < codes[:-1]).any():  # seldom: a curve's rows mostly stand together
        order = np.argsort(codes, kind="stable")
        codes = codes[order]
    edges = [0, *(np.flatnonzero(codes[1:] != codes[:-1]) + 1).tolist(), len(order)]
    found = codes[edges[:-1]].tolist()
    groups = {names[code]: order[a:b] for code, (a, b) in zip(found, pairwise(edges), strict=True)}
    totals = {name for name, rows in groups.items() if len(rows) == 1 and _TOTAL.fullmatch(name)}
    return {name: rows for name, rows in groups.items() if name not in totals} or groups
