"""What the judge found in one history, gathered for the report. Nothing here decides anything."""

import math
from bisect import bisect_right
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from kneefit.logs.history import BoardHistory, Fault, Scan
from kneefit.logs.replay import judged
from kneefit.logs.text import printable
from kneefit.report.events import Event, logged_events, panel_began
from kneefit.report.soundness import Soundness, examine
from kneefit.report.source import Logged, Traced
from kneefit.report.timeline import Timeline, date_text, place
from kneefit.report.trend import FIGURES_OF, Measure, Trend, figures_of, follow, has_evidence
from kneefit_core import Pool
from kneefit_core.health.judge import BASELINE_DAYS
from kneefit_core.health.keeper import NEW_PANEL
from kneefit_core.health.standing import Rating
from kneefit_core.opinion import Opinion
from kneefit_core.summary import DaySummary

RECENT_DAYS = 30
BRIGHT = 0.7  # of a day's best
_POOLED_SCANS = 200
_SEARCHED_SCANS = 20_000
_SIMULATED = " (simulated)"


@dataclass(frozen=True)
class Figures:
    history: BoardHistory  # with an opinion for each day
    source: Traced | Logged | None  # None for a board's log
    rating: Rating | None
    opinion: Opinion  # the present one
    days: list[DaySummary]
    timeline: Timeline | None  # None before the first day has ended
    first_judged: int  # the index of the present panel's first day
    events: list[Event]
    soundness: Soundness
    former_flags: list[str]  # that an older firmware had raised, and today's judge does not
    outcomes: Counter[str]  # every scan by its status, "ok" included
    recent_outcomes: Counter[str]
    recent_faults: list[Fault]
    accepted: np.ndarray  # the places of the present panel's last accepted scans

    @property
    def name(self) -> str:
        """Without the mark of a simulation, which the page and the command add themselves."""
        return printable(self.history.name.removesuffix(_SIMULATED) or self.history.board_id, 80)

    @property
    def simulated(self) -> bool:
        """Firmware on a built-in panel says so in its id and in its name."""
        return self.history.board_id.startswith("sim-") or self.history.name.endswith(_SIMULATED)

    @property
    def traced(self) -> Traced | None:
        return self.source if isinstance(self.source, Traced) else None

    @property
    def logged(self) -> Logged | None:
        return self.source if isinstance(self.source, Logged) else None

    @property
    def scan(self) -> str:
        """What one measurement is called."""
        return "curve" if self.traced else "reading" if self.logged else "scan"

    @cached_property
    def latest(self) -> Scan | None:
        """The last accepted scan that was bright for its day, since a dim one says little."""
        scans = [self.history.scans[index] for index in self.accepted[-_POOLED_SCANS:].tolist()]
        scans = [each for each in scans if each.elapsed_s > scans[-1].elapsed_s - 86400 / 2]
        least = BRIGHT * max((each.estimate.i_mp for each in scans), default=0.0)
        return next((each for each in reversed(scans) if not each.estimate.i_mp < least), None)

    @property
    def apparent(self) -> bool:
        """Whether the scans are known to have no open-circuit sample."""
        if kinds := [day.anchored for _, day in self._results[-RECENT_DAYS:]]:
            return 2 * sum(kinds) < len(kinds)
        return bool(self._pool.count and not self._pool.anchored)

    @property
    def energy_kwh(self) -> float:
        return float(np.nansum([day.energy_wh for day in self.days])) / 1000

    @property
    def new_panel(self) -> Event | None:
        return next((event for event in self.events[:1] if event.flag == NEW_PANEL), None)

    @cached_property
    def now(self) -> dict[str, Measure]:
        """The judge's figures by name, and their "total". One that cannot be seen is absent."""
        return figures_of(self.opinion)

    @cached_property
    def trends(self) -> dict[str, Trend]:
        own = slice(self.first_judged, None)
        return follow(self.days[own], self.timeline.at[own]) if self.timeline else {}

    @cached_property
    def evident_at(self) -> list[float]:
        """The present panel's days that had an accepted scan or a working voltage."""
        return [at for at, day in self._own_days if has_evidence(day)]

    @cached_property
    def baseline(self) -> Measure | None:
        """The fitted Rs of the first month, up to any fault that came in it."""
        results = [(at, day) for at, day in self._results if day.anchored != self.apparent]
        if not results:
            return None
        began = results[0][0]
        faults = [e.at - 1 for e in self.events if e.flag in FIGURES_OF and e.at > began]
        until = max(began, min([began + BASELINE_DAYS, *faults]))
        return _mean([day for at, day in results if at <= until], "resistance_series")

    @property
    def resistance_series(self) -> Measure | None:
        """The baseline and what was added, or else the mean of the last scans."""
        added, first = self.now.get("ohms"), self.baseline
        if added and first:
            return Measure(first.value + added.value, math.hypot(first.sigma, added.sigma))
        pool = self._pool
        return Measure(pool.resistance_series, pool.sigma) if pool.count else first

    @property
    def resistance_effective(self) -> Measure | None:
        """The mean of the last month, or of the days since a flag last changed."""
        if not self._results:
            return None
        last = self._results[-1][0]
        since = min(last, max([last - RECENT_DAYS, *(event.at for event in self.events)]))
        return _mean([day for at, day in self._results if at >= since], "resistance_effective")

    @property
    def resistance_rate(self) -> Measure | None:
        """The growth of Rs in a year, as a compounded share."""
        trend, first = self.trends.get("ohms"), self.baseline
        if not (trend and trend.rate and first and first.is_positive):
            return None
        share = trend.rate.times(trend.years / first.value)
        if not 0 < (grown := 1 + share.value) < math.inf:
            return None
        factor = grown ** (1 / trend.years)
        return Measure(factor - 1, factor * share.sigma / (grown * trend.years))

    def date(self, event: Event, clock: bool = False) -> str:
        """The one date of an event, perhaps with its time of day."""
        if event.time and (self.timeline is None or self.timeline.dated):
            hour = f", {event.time:%H:%M}{'' if self.source else ' UTC'}"
            return date_text(event.time) + hour * (clock and event.sudden)
        return self.timeline.label(event.at) if self.timeline else f"day {int(event.at) + 1}"

    @cached_property
    def _own_days(self) -> list[tuple[float, DaySummary]]:
        at = self.timeline.at.tolist() if self.timeline else []
        return list(zip(at, self.days, strict=True))[self.first_judged :]

    @cached_property
    def _results(self) -> list[tuple[float, DaySummary]]:
        return [(at, day) for at, day in self._own_days if day.resistance_series >= 0]

    @cached_property
    def _pool(self) -> Pool:
        pool = Pool()
        for index in self.accepted[-_POOLED_SCANS:].tolist():
            pool.add(self.history.scans[index].estimate)
        return pool


def measure(
    history: BoardHistory, source: Traced | Logged | None = None, rating: Rating | None = None
) -> Figures:
    stored, history = history, judged(history)
    opinion = _present_opinion(history)
    days = [day.summary for day in history.days]
    timeline = place(history.days, replayed=bool(source)) if days else None
    first = panel_began(history)
    # A host may have kept a million scans, and the days have summed up all but the last of them.
    last_summed_s = history.days[-1].elapsed_s if days else -1
    summed = bisect_right(history.scans, last_summed_s, key=lambda scan: scan.elapsed_s)
    start = max(0, summed - _SEARCHED_SCANS)
    columns = history.scans[start:].columns()
    unsummed = Counter(columns["status"][summed - start :].tolist())
    marks_s = [each.elapsed_s for each in history.changes if each.name == NEW_PANEL]
    began_s = max([history.days[first - 1].elapsed_s + 1 if first else 0, *marks_s])
    own = columns["elapsed_s"] >= began_s
    since_s = history.days[-RECENT_DAYS - 1].elapsed_s if len(days) > RECENT_DAYS else -1
    return Figures(
        history=history,
        source=source,
        rating=rating,
        opinion=opinion,
        days=days,
        timeline=timeline,
        first_judged=first,
        events=logged_events(history, timeline, first),
        soundness=Soundness([], True) if source else examine(stored, first),
        former_flags=[flag for flag in stored.flags if flag not in history.flags],
        outcomes=count_outcomes(days) + unsummed,
        recent_outcomes=count_outcomes(days[-RECENT_DAYS:]) + unsummed,
        recent_faults=[fault for fault in history.faults if fault.elapsed_s > since_s],
        accepted=start + np.flatnonzero(own & (columns["status"] == "ok")),
    )


def count_outcomes(days: Sequence[DaySummary]) -> Counter[str]:
    outcomes: Counter[str] = Counter(ok=sum(day.accepted for day in days))
    for day in days:
        outcomes.update(day.refused)
    return outcomes


def _present_opinion(history: BoardHistory) -> Opinion:
    """Figures are logged when a day ends, so a flag that has changed since outdates its own.

    A new finding then stands in for them, with no uncertainty.
    """
    opinion = history.opinion or Opinion()
    ended = history.days[-1].summary.flags if history.days else []
    for flag, names in FIGURES_OF.items():
        if (flag in opinion.findings) != (flag in ended):
            for name in names:
                opinion.figures.pop(name, None)
            if flag in opinion.findings and opinion.watts > 0:
                size, watts, _ = opinion.findings[flag]
                opinion.figures[names[-1]] = watts / opinion.watts, math.nan
                opinion.figures[names[0]] = size, math.nan
    return opinion


def _mean(days: Sequence[DaySummary], name: str) -> Measure | None:
    """Bright days count most. Days share their weather, so the mean is no surer than one day."""
    rows = np.array([(getattr(d, name), d.sigma.get(name, math.nan), d.i_mp) for d in days])
    values, sigmas, amps = rows[np.isfinite(rows).all(axis=1) & (rows[:, 2] > 0)].T
    if not len(values):
        return None
    mean = np.average(values, weights=amps**2)
    variance = np.average(np.maximum((values - mean) ** 2, sigmas**2), weights=amps**2)
    return Measure(float(mean), math.sqrt(variance))
