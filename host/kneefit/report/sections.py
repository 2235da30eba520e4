"""What the page shows of one panel, as text and charts that the template only lays out."""

import math
from collections import defaultdict
from dataclasses import dataclass
from typing import NamedTuple

from kneefit import present
from kneefit.flags import FLAGS
from kneefit.logs.entries import Entry, Fault
from kneefit.logs.text import printable
from kneefit.reasons import FAULTS, REASONS
from kneefit.report import charts, losses, wording
from kneefit.report.chart import Chart
from kneefit.report.figures import Figures
from kneefit.report.findings import size_text
from kneefit.report.timeline import date_text
from kneefit.report.trend import FIGURES_OF, LEAST_RATE_SPAN_DAYS, Measure
from kneefit.report.verdict import Level, Verdict
from kneefit_core.flags import NO_POWER

# The figures that get a chart: a title, and what moves each.
_CHARTED = {
    "ohms": (
        "Resistance added",
        "It rises as joints and connectors corrode, in the panel or on the way from it.",
    ),
    "cells": ("Lost in the cells", "The share of the power that cracks, shunts and wear take."),
    "voltage": ("Lost with the voltage", "The share of the power that a lower voltage takes."),
    "current": ("Lost with the current", "The share of the power that a lower current takes."),
}
_OF_A_SCAN = {
    "p_mp": "Peak power",
    "v_mp": "Voltage at the peak",
    "i_mp": "Current at the peak",
    "v_oc": "Open circuit",
    "resistance_series": "Series resistance",
    "resistance_effective": "Effective resistance",
    "n": "Ideality factor",
    "nNsVth": "Diode voltage",
    "resistance_shunt": "Shunt resistance",
}
_MEANINGS = {
    "ok": "fitted, and counted in the day's result",
    "other": "rarer causes, which a day's summary has no room to name",
}
_MOST_ROWS = 20


class Tile(NamedTuple):
    title: str
    value: str | None  # None until it can be known
    detail: str


class Row(NamedTuple):
    name: str
    meaning: str
    number: int
    detail: str
    style: str


@dataclass(frozen=True)
class Assessment:
    """A panel's figures and the verdict on them."""

    figures: Figures
    verdict: Verdict

    @property
    def name(self) -> str:
        return self.figures.name

    @property
    def rank(self) -> tuple[int, float, float, str]:
        """Sorts the worst first."""
        verdict = self.verdict
        watts = math.inf if NO_POWER in verdict.flags else self.cost_watts or 0.0
        return list(Level).index(verdict.level), -float(verdict.urgent), -watts, self.name

    @property
    def cost_watts(self) -> float | None:
        """What the findings take in bright sun, or the measured losses if those take more."""
        findings, first = self.verdict.findings, self.figures.opinion.watts
        watts = sum(finding.watts for finding in findings if finding.cost)
        if first > 0 and (total := losses.beyond(self.figures, findings)):
            watts = total.value * first
        return min(watts, self._whole_watts or watts) or None

    @property
    def _whole_watts(self) -> float:
        wholes = [self.figures.opinion.watts, *(f.whole_watts for f in self.verdict.findings)]
        return max((watts for watts in wholes if 0 < watts < math.inf), default=0.0)

    @property
    def span(self) -> str:
        timeline, traced = self.figures.timeline, self.figures.traced
        curves = wording.counted(len(traced.curves), "curve") if traced else ""
        if not timeline:
            return curves or "less than a day logged"
        days = wording.counted(len(timeline.at), "day")
        logged = f"{curves} on {days}" if traced else f"{days} logged"
        if not timeline.dated:
            return f"{logged}, undated"
        first, last = timeline.label(timeline.at[0]), timeline.label(timeline.at[-1])
        return f"{first if first == last else f'{first} to {last}'}, {logged}"

    @property
    def rs_title(self) -> str:
        return "Apparent series resistance" if self.figures.apparent else "Series resistance"

    @property
    def rs_tile(self) -> Tile:
        figures, title = self.figures, f"{self.rs_title} at first"
        if figures.baseline:
            return Tile(title, _determined(figures.baseline), "as fitted in its first days")
        if ohms := figures.resistance_series:
            return Tile(title, _determined(ohms), f"from the {figures.scan}s so far")
        return Tile(title, None, f"no {figures.scan} accepted")

    @property
    def change_tile(self) -> Tile:
        ohms, title = self.figures.now.get("ohms"), "Resistance added"
        if not ohms:
            return Tile(title, None, "needs a later day to compare")
        detail = "in the same weather" if ohms.sigma >= 0 else "too new for an interval"
        return Tile(title, wording.plus_minus(ohms, "Ω", signed=True), detail)

    @property
    def rate_tile(self) -> Tile:
        trend, title = self.figures.trends.get("total"), "Change in power, a year"
        if not (trend and trend.rate):
            return Tile(title, None, f"needs {LEAST_RATE_SPAN_DAYS} days")
        detail = (
            "on average" if trend.last_slow == len(trend.at) - 1 else "before the sudden fault"
        )
        return Tile(title, wording.percent(trend.rate.times(-1), signed=True), detail)

    @property
    def cost_tile(self) -> Tile:
        title, whole = "Cost in bright sun", self._whole_watts
        of_whole = f"of {wording.amount(whole, 'W')}" if whole else ""
        if watts := self.cost_watts:
            return Tile(title, wording.watts_of(watts, whole).removesuffix(of_whole), of_whole)
        if self.verdict.findings:
            return Tile(title, "Not known", "")
        if "total" in self.figures.now:
            return Tile(title, "None seen", of_whole)
        return Tile(title, None, "needs a later day to compare")

    @property
    def other_trends(self) -> list[tuple[Tile, Chart]]:
        """Each cause of a loss that can be seen, with its present figure and its chart."""
        figures, shown = self.figures, []
        for name, (title, detail) in _CHARTED.items():
            if name in figures.trends:
                factor, unit = (1, "Ω") if name == "ohms" else (100, "%")
                now = figures.now.get(name)
                value = wording.plus_minus(now.times(factor), unit) if now else None
                shown.append((Tile(title, value, detail), charts.over_time(figures, name, title)))
        return shown

    @property
    def event_rows(self) -> list[tuple[str, str, str, str]]:
        """What happened, how, when, and a style; the latest first."""
        rows = []
        for event in self.figures.events[::-1][:_MOST_ROWS]:
            title, how, style = "New panel", "learned afresh from here on", "mended"
            if event.flag in FLAGS:
                title, how = FLAGS[event.flag].title, "the flag came down"
            if event.flag in FLAGS and event.raised:
                how, style = "the flag went up", "fault"
                if 0 < event.size < math.inf and event.flag in FIGURES_OF:
                    how += f" at {size_text(event.flag, Measure(event.size, math.nan))}"
            rows.append((title, how, self.figures.date(event, clock=True), style))
        return rows

    @property
    def outcome_rows(self) -> list[Row]:
        outcomes = self.figures.outcomes
        ranked = sorted(outcomes.items(), key=lambda item: (item[0] != "ok", -item[1], item[0]))
        return [
            Row(
                "accepted" if status == "ok" else status,
                _MEANINGS.get(status) or REASONS.get(status, ""),
                count,
                wording.share(count, outcomes.total()),
                {"ok": "accepted", "shaded": "shaded"}.get(status, "refused"),
            )
            for status, count in ranked[:_MOST_ROWS]
        ]

    @property
    def fault_rows(self) -> list[Row]:
        """One for each kind, the latest first."""
        by_name: defaultdict[str, list[Fault]] = defaultdict(list)
        for fault in reversed(self.figures.history.faults):
            if fault.name not in FLAGS:
                by_name[fault.name].append(fault)
        return [
            Row(
                name,
                ": ".join(filter(None, [FAULTS.get(name), printable(faults[0].detail, 200)])),
                sum(fault.count for fault in faults),
                when(faults[0]),
                "fault",
            )
            for name, faults in by_name.items()
        ]

    @property
    def latest_rows(self) -> list[tuple[str, str, str]]:
        """Name, symbol and value of each quantity of the latest accepted scan."""
        assert self.figures.latest
        estimate, rows = self.figures.latest.estimate, []
        for name, words in _OF_A_SCAN.items():
            value, sigma = getattr(estimate, name), estimate.sigma.get(name, math.nan)
            if value is None or (name == "resistance_effective" and not estimate.anchored):
                continue
            text = "undetermined"
            if name not in estimate.undetermined and math.isfinite(value + sigma):
                unit = present.LABELS[name][1].replace("ohm", "Ω")
                text = wording.plus_minus(Measure(value, sigma), unit)
            rows.append((words, present.label(estimate, name), text))
        return rows

    @property
    def caveats(self) -> list[str]:
        """What is missing from the log, or was assumed."""
        timeline, notes = self.figures.timeline, []
        if timeline and timeline.undated_days:
            notes.append(
                f"The date is unknown for {wording.counted(timeline.undated_days, 'day')}. They "
                "are placed by counting, so days on which the board never ran may be missing, and "
                "a rate a year may read high."
            )
        return [*notes, *self.verdict.assumed, *self.verdict.warnings]


def when(entry: Entry, zone: str = " UTC") -> str:
    if entry.time:
        return f"{date_text(entry.time)}, {entry.time:%H:%M}{zone}"
    hours, minutes = divmod(entry.uptime_s // 60, 60)
    return f"boot {entry.boot:,}, after {hours:,} h {minutes} min"


def _determined(ohms: Measure) -> str:
    return wording.plus_minus(ohms, "Ω") if ohms.is_positive else "undetermined"
