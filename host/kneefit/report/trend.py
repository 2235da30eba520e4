"""One of the judge's figures, day by day, as it stood when each day ended."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from kneefit.report.timeline import DAYS_A_YEAR, Floats
from kneefit_core import flags
from kneefit_core.estimate import INTERVAL_SIGMAS
from kneefit_core.opinion import Opinion
from kneefit_core.summary import DaySummary

LEAST_RATE_SPAN_DAYS = 90

# The figures that each flag speaks of: its size first, and its share of the power last.
FIGURES_OF = {
    flags.CURRENT_LOST: ("current",),
    flags.VOLTAGE_LOST: ("sag", "voltage"),
    flags.RS_RISEN: ("ohms", "resistance"),
    flags.FILL_LOST: ("cells",),
}


class Measure(NamedTuple):
    """A value with one standard deviation, which is NaN if the log does not have it."""

    value: float
    sigma: float

    @property
    def margin(self) -> float:
        """Half of the 95 % interval."""
        return INTERVAL_SIGMAS * self.sigma

    @property
    def interval(self) -> tuple[float, float]:
        return self.value - self.margin, self.value + self.margin

    @property
    def is_positive(self) -> bool:
        """Whether the whole interval is above zero."""
        return self.value > 0 and not self.value <= self.margin

    def times(self, factor: float) -> "Measure":
        return Measure(self.value * factor, self.sigma * abs(factor))


@dataclass(frozen=True)
class Trend:
    """It begins at zero on the first day, and has only the days that measured it."""

    at: Floats
    values: Floats
    sigmas: Floats
    last_slow: int  # the index of the last day on which no sudden fault stood

    @property
    def years(self) -> float:
        """The time over which `rate` is taken."""
        return float(self.at[self.last_slow] - self.at[0]) / DAYS_A_YEAR

    @property
    def rate(self) -> Measure | None:
        """The mean change in a year. A sudden fault has no rate, so it is left out."""
        if self.years * DAYS_A_YEAR < LEAST_RATE_SPAN_DAYS:
            return None
        change = Measure(float(self.values[self.last_slow]), float(self.sigmas[self.last_slow]))
        return change.times(1 / self.years)


def figures_of(opinion: Opinion) -> dict[str, Measure]:
    """The opinion's figures by name, with their "total"."""
    named = {**opinion.figures, "total": opinion.total or (math.nan, math.nan)}
    return {name: Measure(*pair) for name, pair in named.items() if math.isfinite(pair[0])}


def has_evidence(day: DaySummary) -> bool:
    return bool(day.accepted or (day.opinion and day.opinion.volts > 0))


def follow(days: Sequence[DaySummary], at: Floats) -> dict[str, Trend]:
    """The trend of each figure that the judge gave on any of these days."""
    rows: dict[str, list[tuple[float, float, float, bool]]] = {}
    first: list[tuple[float, float, float, bool]] = []
    for day, moment in zip(days, at.tolist(), strict=True):
        if not has_evidence(day):
            continue
        first = first or [(moment, 0.0, 0.0, False)]
        if opinion := day.opinion:
            hidden = {name for flag in opinion.unseen for name in FIGURES_OF.get(flag, ())}
            sudden = any(
                found[2] for flag, found in opinion.findings.items() if flag in FIGURES_OF
            )
            for name, measure in figures_of(opinion).items():
                if name not in hidden:
                    rows.setdefault(name, first[:]).append((moment, *measure, sudden))
    trends = {}
    for name, own in rows.items():
        moments, values, sigmas, suddens = np.array(own).T
        trends[name] = Trend(moments, values, sigmas, int(np.flatnonzero(suddens == 0)[-1]))
    return trends
