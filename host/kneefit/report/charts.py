"""The report's charts."""

from collections.abc import Iterator, Sequence

import numpy as np

from kneefit.report import wording
from kneefit.report.chart import Chart, round_ticks
from kneefit.report.figures import Figures, count_outcomes
from kneefit.report.former.baseline import RISE
from kneefit.report.former.diagnosis import FILL_LOSS
from kneefit.report.steps import STEP_OF_FILL, STEP_OF_RS
from kneefit.report.timeline import Timeline
from kneefit.report.trend import Stretch, Trend
from kneefit_core import Estimate
from kneefit_core.model import current
from kneefit_core.summary import FILL_LOST, RS_RISEN, VOLTAGE_LOST

_LEAST_RANGE = 0.12  # of the value, so that a steady quantity looks steady
_MARKED = {"resistance_series": (RS_RISEN,), "fill_loss": (FILL_LOST,)}
_MOST_MARKS = 30
_NOTE_ROW = 0.11  # of a chart's height


def over_time(figures: Figures, trend: Trend, title: str, unit: str) -> Chart:
    """Days as dots, their running mean with its interval, the baseline, and what befell."""
    assert figures.timeline
    flags = _MARKED.get(trend.name, ())
    factor, unit = (100.0, unit) if unit.startswith("%") else wording.scale(trend.size, unit)
    span_days = trend.at[-1] - trend.at[0]
    spacing = float(np.median(np.diff(trend.at))) if len(trend.at) > 1 else 1.0
    stretch_days = max(min(7.0, span_days / 6), min(30.0, span_days / 10), span_days / 80, spacing)
    runs = [_even_stretches(trend.part(run), max(1.0, stretch_days)) for run in trend.runs()]
    means = np.array([trend.measure(each).times(factor) for run in runs for each in run])
    levels = []
    if baseline := trend.baseline:
        of_rs, fill = (RISE, FILL_LOSS) if figures.course.settled else (STEP_OF_RS, STEP_OF_FILL)
        margin = {"resistance_series": of_rs * baseline.value, "fill_loss": fill}
        levels = [factor * (baseline.value + rise) for rise in (0, margin.get(trend.name, 0))]

    sharp = trend.variances <= 4 * np.median(trend.variances)
    values = trend.values * factor
    margins = 2 * np.minimum(means[:, 1], 2 * np.median(means[:, 1]))
    extent = [*np.quantile(values[sharp], [0.01, 0.99]), *levels]
    extent += [min(means[:, 0] - margins), max(means[:, 0] + margins)]
    limits = _padded(extent, signed=trend.name == "fill_loss")
    chart = _against_time(figures.timeline, f"{title} over time", limits, unit)
    chart.y_axis(6 if flags else 5)

    style = "day few" if len(values) < 120 else "day"
    chart.dots(f"{style} faint", trend.at[~sharp], values[~sharp])
    chart.dots(style, trend.at[sharp], values[sharp])
    for stretches in runs:
        for part in _unbroken(stretches, 3 * stretch_days):
            at = [stretch.at for stretch in stretches[part]]
            middle, sigma = np.array([trend.measure(s).times(factor) for s in stretches[part]]).T
            if len(at) == 1:  # a band needs some width
                at, middle, sigma = [at[0] - 0.4, at[0] + 0.4], middle.repeat(2), sigma.repeat(2)
            chart.band("band", at, middle - 2 * sigma, middle + 2 * sigma)
            chart.line("mean", at, middle)
    edges = (trend.at[0], chart.x_limits[1])
    if levels:
        chart.line("baseline", edges, [levels[0]] * 2)
    if levels and flags:
        chart.line("threshold", edges, [levels[1]] * 2)
    _mark_events(chart, figures, flags)
    return chart


def voltage(figures: Figures) -> Chart | None:
    """Each day's voltage at the peak, if some of it has ever been lost."""
    if not (figures.timeline and any(event.flag == VOLTAGE_LOST for event in figures.events)):
        return None
    volts = np.array([day.v_mp for day in figures.days])
    if not (volts > 0).any():
        return None
    limits = (0, 1.25 * float(np.nanmax(volts)))
    chart = _against_time(figures.timeline, "Voltage at the peak over time", limits, "V")
    chart.y_axis(5)
    chart.dots("day few" if len(volts) < 120 else "day dense", figures.timeline.at, volts)
    _mark_events(chart, figures, (VOLTAGE_LOST,))
    return chart


def _mark_events(chart: Chart, figures: Figures, flags: Sequence[str]) -> None:
    """A line for each, and words for the last two that were for the worse."""
    assert figures.timeline
    events = [event for event in figures.events if event.flag in flags][-_MOST_MARKS:]
    for event in events:
        style = "flag" if event.raised else "flag mended"
        chart.line(style + " sudden" * event.sudden, [event.at] * 2, chart.y_limits)
    low, high = chart.y_limits
    for row, event in enumerate([event for event in events if event.raised][:-3:-1]):
        word = "sudden" if event.sudden else "flagged" if event.logged else "seen"
        text = f"{word} {figures.timeline.label(event.at)}"
        chart.note(text, event.at, high - _NOTE_ROW * row * (high - low), "warning")


def sparkline(trend: Trend) -> Chart:
    """The course of Rs, for a row of the table of boards."""
    stretches = _even_stretches(trend, max(7.0, (trend.at[-1] - trend.at[0]) / 30))
    at, values = [part.at for part in stretches], [part.value for part in stretches]
    limits = _padded([*values, values[0] * 0.9, values[0] * 1.1])
    chart = Chart("Series resistance over time", (at[0], at[-1]), limits)
    if trend.baseline:
        chart.line("baseline", chart.x_limits, [trend.baseline.value] * 2)
    chart.line("mean", at, values)
    return chart


def energy(figures: Figures) -> Chart:
    assert figures.timeline
    name, periods = figures.timeline.periods()
    daily = np.nan_to_num([day.energy_wh for day in figures.days])
    means = [float(daily[period.days].mean()) for period in periods]
    factor, unit = wording.scale(max(means), "Wh")
    limits = (0, 1.08 * factor * max(means) or 1)
    chart = _against_time(figures.timeline, f"Energy by {name}", limits, f"{unit} a day")
    chart.y_axis(5)
    for period, mean in zip(periods, means, strict=True):
        tip = f"{period.label}: {wording.amount(mean, 'Wh')} a day"
        chart.bar("energy", (period.start, period.end), 0, mean * factor, tip)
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
    limits = (0, 1.08 * max(tops[-1] for tops, _ in stacks) or 1)
    chart = _against_time(figures.timeline, f"Scans by {name}", limits, f"{figures.scan}s a day")
    chart.y_axis(5)
    for period, (tops, tip) in zip(periods, stacks, strict=True):
        for k, style in enumerate(("accepted", "shaded", "refused")):
            chart.bar(style, (period.start, period.end), tops[k], tops[k + 1], tip)
    return chart


def shade(figures: Figures) -> Chart:
    assert figures.timeline
    name, periods = figures.timeline.periods()
    counts = [count_outcomes(figures.days[period.days]) for period in periods]
    percents = [100 * count["shaded"] / max(1, count.total()) for count in counts]
    limits = (0, min(100, max(10, 1.08 * max(percents))))
    chart = _against_time(figures.timeline, f"Shaded scans by {name}", limits, "% of scans")
    chart.y_axis(5)
    for period, count, percent in zip(periods, counts, percents, strict=True):
        tip = f"{period.label}: {count['shaded']:,} of {count.total():,} shaded"
        chart.bar("shaded", (period.start, period.end), 0, percent, tip)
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


def _even_stretches(trend: Trend, days: float) -> list[Stretch]:
    """About so long, and all alike: a last one of a day or two would look like a sudden turn."""
    span_days = trend.at[-1] - trend.at[0] + 1
    return trend.stretches(span_days / max(1, round(span_days / days)))


def _against_time(timeline: Timeline, title: str, limits: tuple[float, float], unit: str) -> Chart:
    chart = Chart(title, timeline.limits, limits, unit)
    chart.x_axis(timeline.ticks())
    return chart


def _padded(values: Sequence[float], signed: bool = False) -> tuple[float, float]:
    low, high = min(values), max(values)
    pad = max(0.1 * (high - low), (_LEAST_RANGE * abs(high) - (high - low)) / 2)
    return low - pad if signed else max(0.0, low - pad), high + 1.5 * pad


def _unbroken(stretches: Sequence[Stretch], longest_gap_days: float) -> Iterator[slice]:
    """Runs of stretches, so that no line crosses a time without data."""
    start = 0
    for k in range(1, len(stretches)):
        if stretches[k].at - stretches[k - 1].at > longest_gap_days:
            yield slice(start, k)
            start = k
    yield slice(start, len(stretches))
