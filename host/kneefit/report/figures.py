"""The figures of one panel's report, before they are put into words or pictures."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from kneefit.logs.history import BoardHistory, Day, Fault, Scan
from kneefit.logs.text import printable
from kneefit.report.course import Course, Event, trace
from kneefit.report.former.baseline import LEARNING_DAYS
from kneefit.report.soundness import Soundness, examine
from kneefit.report.source import Traced
from kneefit.report.timeline import Timeline, place
from kneefit.report.trend import Measure, Trend
from kneefit_core import Pool
from kneefit_core.summary import RS_RISEN, DaySummary

RECENT_DAYS = 30
_POOLED_SCANS = 200
_SIMULATED = " (simulated)"


@dataclass(frozen=True)
class Cost:
    """The power that a change in Rs takes at the peak: to first order, Imp² times the change."""

    watts: Measure
    amps: float
    peak_watts: float


@dataclass(frozen=True)
class Figures:
    history: BoardHistory
    days: list[DaySummary]
    timeline: Timeline | None  # None before the first day has ended
    first_judged: int  # index of the day on which the board's present log began
    anchored: bool
    course: Course
    soundness: Soundness
    outcomes: Counter[str]  # every scan by its status, "ok" included
    recent_outcomes: Counter[str]
    today: Counter[str]  # the scans since the last day ended
    recent_faults: list[Fault]
    latest: Scan | None  # the last accepted scan
    pool: Pool  # of the last scans
    traced: Traced | None  # if the scans are a tracer's curves

    @property
    def name(self) -> str:
        """Without the mark of a simulation, which the page and the command add themselves."""
        return printable(self.history.name.removesuffix(_SIMULATED) or self.history.board_id, 80)

    @property
    def simulated(self) -> bool:
        """Firmware on a built-in panel says so in its id and in its name."""
        return self.history.board_id.startswith("sim-") or self.history.name.endswith(_SIMULATED)

    @property
    def scan(self) -> str:
        """What one measurement is called."""
        return "curve" if self.traced else "scan"

    @property
    def trends(self) -> dict[str, Trend]:
        return self.course.trends

    @property
    def rs(self) -> Trend | None:
        return self.trends.get("resistance_series")

    @property
    def fill(self) -> Trend | None:
        """The share of the power that the knee's shape takes, over the baseline's."""
        return self.trends.get("fill_loss") if self.anchored else None

    @property
    def events(self) -> list[Event]:
        return self.course.events

    @property
    def apparent(self) -> bool:
        """Whether the scans are known to have no open-circuit sample."""
        return not self.anchored if self.rs else bool(self.pool.count and not self.pool.anchored)

    @property
    def flagged_at(self) -> float | None:
        """When the board raised the rs_risen that still stands."""
        raised = [each for each in self.events if each.flag == RS_RISEN and each.logged]
        return raised[-1].at if raised and raised[-1].raised else None

    @property
    def silent_days(self) -> int:
        """Days at the end of the log on which no scan was accepted."""
        if self.today["ok"]:
            return 0
        counts = [day.accepted for day in reversed(self.days)]
        return next((index for index, count in enumerate(counts) if count), len(counts))

    @property
    def energy_kwh(self) -> float:
        return float(np.nansum([day.energy_wh for day in self.days])) / 1000

    @property
    def bright(self) -> tuple[float, float] | None:
        """The amps and watts of one of the last year's brightest days, with all its voltage."""
        days = self.course.whole_days[-365:]
        if not days:
            return None
        day = sorted(days, key=lambda day: day.i_mp)[math.floor(0.95 * len(days))]
        return day.i_mp, day.i_mp * day.v_mp

    @property
    def cost(self) -> Cost | None:
        ohms, bright = self.course.ohms, self.bright
        return Cost(ohms.times(bright[0] ** 2), *bright) if ohms and bright else None


def measure(history: BoardHistory, traced: Traced | None = None) -> Figures:
    days = [day.summary for day in history.days]
    timeline = place(history.days) if days else None
    first = _last_restart(history.days)
    anchored = _kind(days[first:])
    columns = history.scans.columns()
    accepted = np.flatnonzero(columns["status"] == "ok")

    # The ring drops old scans, so they are counted only where no summary has counted them.
    last_summed_s = history.days[-1].elapsed_s if days else -1
    unsummed = Counter(columns["status"][columns["elapsed_s"] > last_summed_s].tolist())
    since_s = history.days[-RECENT_DAYS - 1].elapsed_s if len(days) > RECENT_DAYS else -1
    pool = Pool()
    for index in accepted[-_POOLED_SCANS:]:
        pool.add(history.scans[int(index)].estimate)
    return Figures(
        history=history,
        days=days,
        timeline=timeline,
        first_judged=first,
        anchored=anchored,
        course=trace(history, columns, timeline, first, anchored),
        soundness=examine(history, columns, first),
        outcomes=count_outcomes(days) + unsummed,
        recent_outcomes=count_outcomes(days[-RECENT_DAYS:]) + unsummed,
        today=unsummed,
        recent_faults=[fault for fault in history.faults if fault.elapsed_s > since_s],
        latest=history.scans[int(accepted[-1])] if len(accepted) else None,
        pool=pool,
        traced=traced,
    )


def count_outcomes(days: Sequence[DaySummary]) -> Counter[str]:
    outcomes: Counter[str] = Counter(ok=sum(day.accepted for day in days))
    for day in days:
        outcomes.update(day.refused)
    return outcomes


def _last_restart(days: Sequence[Day]) -> int:
    """Erasing a board's log starts a new baseline, as for a new panel. The report follows suit."""
    order = [(day.boot, day.sequence) for day in days]
    return max((k for k in range(1, len(days)) if order[k] <= order[k - 1]), default=0)


def _kind(days: Sequence[DaySummary]) -> bool:
    """Whether to follow anchored days or apparent ones: the kind that the board now takes."""
    kinds = [day.anchored for day in days if day.resistance_series >= 0][-2 * LEARNING_DAYS :]
    return 2 * sum(kinds) >= len(kinds) > 0
