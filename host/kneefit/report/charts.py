"""The report's charts. Each draws the judge's own figures, and only where there was a reading."""

from collections.abc import Iterator, Sequence
from itertools import zip_longest

import numpy as np

from kneefit.report import wording
from kneefit.report.chart import Chart, round_ticks
from kneefit.report.figures import Figures, count_outcomes
from kneefit.report.timeline import Period, Timeline
from kneefit.report.trend import FIGURES_OF, Trend
from kneefit_core import Estimate
from kneefit_core.estimate import INTERVAL_SIGMAS
from kneefit_core.flags import NO_POWER, VOLTAGE_LOST
from kneefit_core.health.judge import CELLS, RISE
from kneefit_core.model import current

_COLUMNS = 250  # a line has at most one point in each, and is broken where several are empty
_BRIDGED_DAYS = 3
_MARGIN = 0.02  # of the time axis, at each end


def over_time(figures: Figures, name: str, title: str) -> Chart:
    """A figure with its interval, and the flags that it raised.

    The axis always reaches about as far as a flag's limit, so that a steady panel looks steady.
    """
    trend, now = figures.trends[name], figures.now.get(name)
    least = RISE * figures.baseline.value if name == "ohms" and figures.baseline else CELLS
    margins = INTERVAL_SIGMAS * np.minimum(trend.sigmas, np.quantile(trend.sigmas, 0.9))
    extent = [*(trend.values - margins), *(trend.values + margins), least, now.value if now else 0]
    low, high = np.nanmin(extent), np.nanmax(extent)
    factor, unit = wording.scale(high, "Ω") if name == "ohms" else (100.0, "%")
    limits = (factor * (low - 0.06 * (high - low)), factor * (high + 0.16 * (high - low)))
    chart = _of_this_panel(figures, f"{title} over time", limits, unit)
    chart.line("baseline", chart.x_limits, [0, 0])
    _draw(chart, trend, factor)
    flag = next(flag for flag, names in FIGURES_OF.items() if name in names)
    today = [event.at for event in figures.events if event.flag == flag and event.raised]
    if now and today and today[-1] > trend.at[-1]:  # a fault that no whole day has measured yet
        chart.dots("visit", today[-1:], [factor * now.value])
    _mark_events(chart, figures, flag)
    return chart


def sparkline(trend: Trend) -> Chart:
    """The course of the power, for a row of the table of panels."""
    power = Trend(trend.at, -trend.values, 0 * trend.sigmas, trend.last_slow)
    limits = (min(-2 * CELLS, power.values.min()), max(CELLS, power.values.max()))
    chart = Chart("Power over time", (trend.at[0], trend.at[-1]), limits)
    chart.line("baseline", chart.x_limits, [0, 0])
    _draw(chart, power, 1.0)
    return chart


def voltage(figures: Figures) -> Chart | None:
    """Each day's working voltage, or else its voltage at the peak, as it was measured."""
    days = figures.days[figures.first_judged :]
    volts = np.array([day.opinion.volts if day.opinion else np.nan for day in days])
    volts = np.where(volts > 0, volts, [day.v_mp for day in days])
    if not (figures.timeline and (volts > 0).any()):
        return None
    chart = _of_this_panel(figures, "Voltage over time", (0, 1.25 * np.nanmax(volts)), "V")
    style = "day few" if len(volts) < _COLUMNS / 2 else "day"
    chart.dots(style, figures.timeline.at[figures.first_judged :], volts)
    _mark_events(chart, figures, VOLTAGE_LOST)
    return chart


def energy(figures: Figures) -> Chart:
    assert figures.timeline
    name, periods = figures.timeline.periods()
    daily = np.nan_to_num([day.energy_wh for day in figures.days])
    means = [float(daily[period.days].mean()) for period in periods]
    factor, unit = wording.scale(max(means), "Wh")
    chart = _of_periods(figures.timeline, periods, f"Energy by {name}", factor * max(means))
    chart.unit = f"{unit} a day"
    for period, mean in zip(periods, means, strict=True):
        tip = f"{period.label}: {wording.amount(mean, 'Wh')} a day"
        chart.bar("energy", (period.start, period.end), 0, mean * factor, tip)
    _mark_events(chart, figures, NO_POWER)
    if mark := figures.new_panel:
        chart.line("mark", [mark.at] * 2, chart.y_limits)
        chart.note("new panel", mark.at, 0.9 * chart.y_limits[1])
    return chart


def outcomes(figures: Figures) -> Chart:
    """Scans a day, stacked: accepted, shaded, and refused for any other cause."""
    assert figures.timeline
    name, periods = figures.timeline.periods()
    stacks = []
    for period in periods:
        days = figures.days[period.days]
        counts = count_outcomes(days)
        tops = np.array([0, counts["ok"], counts["ok"] + counts["shaded"], counts.total()])
        tip = f"{period.label}: {counts['ok']:,} of {counts.total():,} accepted"
        stacks.append((tops / len(days), tip))
    most = max(tops[-1] for tops, _ in stacks)
    chart = _of_periods(figures.timeline, periods, f"Scans by {name}", most)
    chart.unit = f"{figures.scan}s a day"
    for period, (tops, tip) in zip(periods, stacks, strict=True):
        for k, style in enumerate(("accepted", "shaded", "refused")):
            chart.bar(style, (period.start, period.end), tops[k], tops[k + 1], tip)
    return chart


def knee(estimate: Estimate) -> Chart | None:
    """The points of a scan on its fitted curve, which is dashed where no point supports it."""
    volts, amps = np.array(estimate.volts, float), np.array(estimate.amps, float)
    if not (len(volts) and np.isfinite([*volts, *amps, estimate.v_oc, estimate.p_mp]).all()):
        return None
    if estimate.times_ms and np.isfinite(estimate.drift):  # back to the light of mid-scan
        seconds = (np.array(estimate.times_ms) - np.mean(estimate.times_ms)) / 1000
        amps = amps - estimate.drift * seconds * estimate.photocurrent
    low, high = 0.8 * volts.min(), max(estimate.v_oc, volts.max())
    grid = np.linspace(low, estimate.v_oc, 120)
    try:
        curve = np.array([current(estimate, value) for value in grid.tolist()])
    except (ArithmeticError, ValueError):  # a record can be sound and its numbers not
        return None
    factor, unit = (1e3, "mA") if estimate.i_mp < 0.1 else (1.0, "A")
    limits = (0, 1.15 * factor * amps.max())
    span = (low, high + 0.03 * (high - low))
    chart = Chart("The latest scan and its fit", span, limits, f"current, {unit}")
    chart.x_axis((x, f"{text} V") for x, text in round_ticks(*chart.x_limits, 6))
    chart.y_axis(7)
    inside = (grid >= volts.min()) & (grid <= volts.max())
    chart.band("under", grid.tolist(), 0 * curve, factor * curve)
    chart.line("beyond", grid, factor * curve)
    chart.line("mean", grid[inside], factor * curve[inside])
    chart.line("baseline", [estimate.v_mp] * 2, [0, factor * estimate.i_mp])
    dropped = np.isin(np.arange(len(volts)), estimate.dropped)
    shown = factor * np.maximum(amps, 0)
    chart.dots("sample", volts[~dropped], shown[~dropped])
    chart.dots("sample dropped", volts[dropped], shown[dropped])
    text = f"peak {wording.amount(estimate.p_mp, 'W')}"
    chart.note(text, estimate.v_mp, 0.45 * factor * estimate.i_mp)
    return chart


def _draw(chart: Chart, trend: Trend, factor: float) -> None:
    """Days in a row make a line in a band. A lone visit is a dot on a whisker."""
    for run in _runs(trend.at, (chart.x_limits[1] - chart.x_limits[0]) / _COLUMNS):
        at, values = trend.at[run], factor * trend.values[run]
        margins = INTERVAL_SIGMAS * factor * trend.sigmas[run]
        if len(run) > 2:
            chart.band("band", at.tolist(), values - margins, values + margins)
            chart.line("mean", at, values)
            continue
        for moment, value, margin in zip(at, values, margins, strict=True):
            chart.line("whisker", [moment] * 2, [value - margin, value + margin])
        chart.dots("visit", at, values)


def _runs(at: np.ndarray, column_days: float) -> Iterator[np.ndarray]:
    """The places of the last day in each column, cut wherever nothing was measured."""
    gaps = np.flatnonzero(np.diff(at) > max(_BRIDGED_DAYS, 2 * column_days)) + 1
    for run in np.split(np.arange(len(at)), gaps):
        yield run[np.diff(at[run] // (column_days or 1), append=np.inf) > 0]


def _mark_events(chart: Chart, figures: Figures, flag: str) -> None:
    """Tint each time for which the flag stood, and give its date if it still stands."""
    events = [event for event in figures.events if event.flag == flag]
    for event, after in zip_longest(events, events[1:]):
        if event.raised:
            chart.tint("flagged", event.at, after.at if after else chart.x_limits[1])
        if event.raised and not after:
            chart.note(f"flagged {figures.date(event)}", event.at, chart.y_limits[1], "warning")


def _of_this_panel(figures: Figures, title: str, limits: tuple[float, float], unit: str) -> Chart:
    assert figures.timeline
    moments = [*figures.timeline.at[figures.first_judged :], *(e.at for e in figures.events)]
    axis = figures.timeline.between(min(moments), max(moments))
    first, last = axis.limits
    margin = _MARGIN * (last - first)
    chart = Chart(title, (first - margin, last + margin), limits, unit)
    chart.x_axis(axis.ticks())
    chart.y_axis(5)
    return chart


def _of_periods(timeline: Timeline, periods: Sequence[Period], title: str, most: float) -> Chart:
    """The axis holds the first and the last period whole."""
    chart = Chart(title, (periods[0].start, periods[-1].end), (0, 1.15 * most or 1))
    chart.x_axis(timeline.ticks())
    chart.y_axis(5)
    return chart
