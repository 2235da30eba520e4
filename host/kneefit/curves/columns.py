"""Which columns of a table hold voltages, which hold currents, and how they pair up."""

import re
from bisect import bisect
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import product

import numpy as np

from kneefit.curves import numbers
from kneefit.curves.curve import Floats, ReadOptions
from kneefit.curves.labels import Label, fold, read_label, read_unit
from kneefit.curves.table import Table
from kneefit.errors import KneefitError

NAME_THEM = "name them with --voltage-column and --current-column"
_TRIAL_ROWS = 2000


@dataclass(eq=False)
class Column:
    table: Table
    index: int
    heading: str
    label: Label

    @cached_property
    def values(self) -> Floats:
        return self.table.numbers(self.index)

    def forget(self) -> None:
        """Read the values again when they are next needed, since the table has grown."""
        vars(self).pop("values", None)

    @property
    def title(self) -> str:
        return f'"{self.heading[:60]}"' if self.heading else self.place

    @property
    def place(self) -> str:
        """Where it is in the file."""
        lines = self.table.turned_from
        return f"row {lines[self.index]}" if lines else f"column {self.index + 1}"


@dataclass(frozen=True)
class Pair:
    voltage: Column
    current: Column
    name: str | None = None
    assumed: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    by_place: bool = False  # the headings gave it no name of its own


def number_columns(table: Table, headings: list[str]) -> list[Column]:
    """The columns that hold mostly numbers, each with what the file says about it."""
    samples = [[cell for cell in table.sample(index) if cell] for index in range(table.width)]
    lettered = "b" in map(fold, headings)  # then "A" is a curve's name, and no unit
    columns = []
    for index, (heading, cells) in enumerate(zip(headings, samples, strict=True)):
        kinds = [numbers.kind(cell) for cell in cells[:: 1 + len(cells) // 8]]
        if kinds.count(numbers.NUMBER) > kinds.count(numbers.TEXT):
            is_name = lettered and fold(heading) == "a"
            if re.search("[ _]A$", heading) and f"{heading[:-1]}V" in headings:  # "IN1 V", "IN1 A"
                label = read_label(f"{heading[:-2]} (A)")
            else:
                label = Label(tag=heading) if is_name else _label(heading, samples, index)
            columns.append(Column(table, index, heading, label))
    return columns


def _label(heading: str, samples: list[list[str]], index: int) -> Label:
    """Look in the heading, in the cells ("U=1.5 V"), and in a word repeated beside them."""

    def repeated(at: int) -> str:
        cells = samples[at] if 0 <= at < len(samples) else []
        return cells[0] if len(cells) > 2 and len(set(cells)) == 1 else ""

    name, unit = numbers.own_label(samples[index][0])
    before = repeated(index - 1)
    if not (before.endswith((":", "=")) or read_label(before).second_choice):
        before = ""  # a unit of the column before, or the curve's name
    label = read_label(heading or name or before)
    after = repeated(index + 1).rstrip(",;")
    unit = unit or (after if read_unit(after) else "")
    if not unit or label.quantity == "other" or label.aside:
        return label
    known = read_unit(unit)  # a prefix within a cell has been applied already
    return replace(label, quantity=known.quantity if known else "other", unit=known, named=True)


def choose(headings: list[str], wanted: str) -> int | None:
    """The index of the column that an option names."""
    folded = [fold(heading) for heading in headings]
    if fold(wanted) in folded:
        return folded.index(fold(wanted))
    if wanted.isdecimal():
        return int(wanted) - 1 if 1 <= int(wanted) <= len(headings) else None
    partly = [index for index, heading in enumerate(folded) if fold(wanted) in heading]
    return partly[0] if len(partly) == 1 else None


def named_pairs(columns: list[Column], headings: list[str], options: ReadOptions) -> list[Pair]:
    """The pairs that headings and options establish; none if either quantity is missing."""
    voltages = _candidates(columns, "voltage", headings, options.voltage_column)
    currents = _candidates(columns, "current", headings, options.current_column)
    if options.voltage_column:
        currents = [column for column in currents if column not in voltages]
    else:
        voltages = [column for column in voltages if column not in currents]
    if len(voltages) + len(currents) > 2:
        powers = [each for each in voltages + currents if _is_power(each, voltages, currents)]
        voltages = [column for column in voltages if column not in powers] or voltages
        currents = [column for column in currents if column not in powers] or currents
        currents = _without_set_points(currents, voltages)
    return pair_up(voltages, currents) if voltages and currents else []


def _is_power(column: Column, voltages: list[Column], currents: list[Column]) -> bool:
    """Whether it is a voltage times a current near it, in W or mW, whatever its heading says."""

    def nearest(columns: list[Column]) -> list[Column]:
        at = bisect(columns, column.index, key=lambda each: each.index)
        return [each for each in columns[max(0, at - 4) : at + 3] if each is not column]

    power = np.abs(column.values[:_TRIAL_ROWS])
    for voltage, current in product(nearest(voltages), nearest(currents)):
        watts = np.abs(voltage.values[:_TRIAL_ROWS] * current.values[:_TRIAL_ROWS])
        thousands = np.log10(np.nansum(power) / np.nansum(watts)) / 3
        if abs(thousands - np.round(thousands)) < 0.002 and proportional(watts, power, 0.01):
            # A current times a voltage that hardly changes is that current again.
            return not any(
                proportional(np.abs(each.values[:_TRIAL_ROWS]), power, 0.01)
                for each in (voltage, current)
            )
    return False


def _candidates(
    columns: list[Column], quantity: str, headings: list[str], wanted: str | None
) -> list[Column]:
    if wanted is not None:
        index = choose(headings, wanted)
        return [column for column in columns if column.index == index]
    found = [each for each in columns if each.label.quantity == quantity and not each.label.aside]
    if len(found) > 1:
        found = [column for column in found if _varies(column.values)] or found
    found = [column for column in found if not column.label.strange_unit] or found
    return [column for column in found if not column.label.second_choice] or found


def _without_set_points(currents: list[Column], voltages: list[Column]) -> list[Column]:
    """Of two currents for one voltage, leave out one that steps evenly while the other follows."""
    if len(currents) != 2 * len(voltages):
        return currents
    kept: list[Column] = []
    for two in zip(currents[::2], currents[1::2], strict=True):
        first, second = (
            each.values[:_TRIAL_ROWS] * (each.label.unit.scale if each.label.unit else 1)
            for each in two
        )
        stepped = [_steps_evenly(first), _steps_evenly(second)]
        follows = (np.abs(first - second) < 0.05 * np.nan_to_num(np.abs(first)).max()).mean() > 0.5
        kept += [two[stepped.index(False)]] if sum(stepped) == 1 and follows else two
    return kept


def _steps_evenly(values: Floats) -> bool:
    steps = np.abs(np.diff(values[np.isfinite(values)]))
    usual = np.median(steps) if len(steps) > 4 else 0.0
    return bool(usual > 0 and (np.abs(steps - usual) < 1e-4 * usual).mean() > 0.9)


def _varies(values: Floats) -> bool:
    finite = values[np.isfinite(values)]
    return bool(finite.size and finite.min() < finite.max())


def pair_up(voltages: list[Column], currents: list[Column]) -> list[Pair]:
    """One pair for each current that is not another one over again."""
    currents = _without_echoes(currents)
    pairs = list(map(Pair, _voltages_of(currents, voltages), currents))
    if len(pairs) == 1:
        return pairs
    names = [pair.current.label.tag or pair.voltage.label.tag for pair in pairs]
    if len(set(names)) < len(names) or not all(names):
        names = [pair.current.heading for pair in pairs]
    if len(set(names)) < len(names) or not all(names):
        return [replace(p, name=p.current.place, by_place=True) for p in pairs]
    return [replace(pair, name=name) for pair, name in zip(pairs, names, strict=True)]


def _without_echoes(currents: list[Column]) -> list[Column]:
    """Leave out a current that its neighbour gives already, in the same unit or another."""
    kept: list[Column] = []
    for column in currents:
        last = kept[-1] if kept else None
        if last is None or not _is_echo(last, column):
            kept.append(column)
        elif last.label.density and not column.label.density:
            kept[-1] = column
    return kept


def _is_echo(first: Column, second: Column) -> bool:
    units = {column.label.unit.scale for column in (first, second) if column.label.unit}
    if len(units) > 1 or first.label.density != second.label.density:
        return proportional(first.values, second.values)
    versions = {"", "raw", "corr", "corrected", "meas", "measured"}
    return (
        first.label.tag != second.label.tag
        and {first.label.tag, second.label.tag} <= versions
        and np.array_equal(first.values, second.values, equal_nan=True)
    )


def proportional(first: Floats, second: Floats, tolerance: float = 2e-3) -> bool:
    """Whether one is a multiple of the other, but for rounding."""
    both = np.isfinite(first) & np.isfinite(second)
    first, second = first[both], second[both]
    if not first @ first > 0:
        return False
    misfit = second - first * (first @ second) / (first @ first)
    return bool(np.abs(misfit).max() < tolerance * np.abs(second).max())


def _voltages_of(currents: list[Column], voltages: list[Column]) -> list[Column]:
    """For each current the voltage with the same tag, in the same place, or last before it."""
    tagged = {column.label.tag: column for column in voltages}
    if len(tagged) == len(voltages) and all(each.label.tag in tagged for each in currents):
        return [tagged[each.label.tag] for each in currents]
    if len(voltages) == len(currents):
        return voltages
    places = [column.index for column in voltages]
    if len(voltages) < len(currents) and places[0] < currents[0].index:
        return [voltages[bisect(places, each.index) - 1] for each in currents]
    return [_one_voltage(voltages)] * len(currents)


def _one_voltage(voltages: list[Column]) -> Column:
    measured = [column for column in voltages if column.label.tag in ("meas", "measured", "sense")]
    named = [column for column in voltages if column.label.named]
    for choice in (measured, named):
        if len(choice) == 1:
            return choice[0]
    if all(proportional(voltages[0].values, column.values) for column in voltages[1:]):
        return voltages[0]
    titles = " or ".join(column.title for column in voltages[:6])
    raise KneefitError(f"the voltage may be {titles}; choose with --voltage-column")
