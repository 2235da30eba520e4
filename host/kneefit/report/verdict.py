"""Say in plain words how a panel is doing, and no more than its log can show."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from enum import Enum

from kneefit.flags import FLAGS
from kneefit.reasons import explain
from kneefit.report import steps, wording
from kneefit.report.course import SETTLED_DAYS
from kneefit.report.figures import RECENT_DAYS, Figures, count_outcomes
from kneefit.report.findings import Finding, fast_rate, findings, subject
from kneefit.report.former.baseline import RISE
from kneefit.report.former.diagnosis import FILL_LOSS
from kneefit.report.soundness import STALE_DAYS
from kneefit.report.trend import Measure
from kneefit_core import summary

# "Healthy" takes so many days with a result, from the first to the last day of a week at least.
LEAST_DAYS = 4
_LEAST_SPAN_DAYS = 5.5

_LARGE_FALL = 0.15  # of Rs
_SHUNT_FALL = 0.5
_MUCH_SHADE = 0.25  # of recent scans
_LEAST_SCANS = 30
_FAULTY_DAYS = 3
_UNSEEN_RISE = 2 * RISE  # "healthy" must rule out a rise of this much
_UNSEEN_EARLY = 3 * RISE  # or from few days, the least that a board flags at once
_MISSHAPEN = ("shaded", "poor_fit")
_SNOW_DAYS = 3  # fewer days of nothing but such scans are weather, and only noted
_ROUTINE = ("output_voltage", *FLAGS)  # a full battery; and flags, which speak for themselves
_STILL_WORKING = 0.005  # of the usual energy; a full battery takes more


class Level(Enum):
    """From the worst to the best."""

    LOOK = "Worth a look"
    UNKNOWN = "Not enough data yet"
    HEALTHY = "Healthy"


@dataclass(frozen=True)
class Verdict:
    """All texts are whole sentences. `reasons` has the weightiest first: one for each finding."""

    level: Level
    reasons: list[str]
    findings: list[Finding] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)  # what is wrong with the log or the files
    notes: list[str] = field(default_factory=list)  # what is no fault, or cannot be seen
    unseen: dict[str, str] = field(default_factory=dict)  # flags that cannot be raised, and why

    @property
    def headline(self) -> str:
        return self.level.value

    @property
    def flags(self) -> list[str]:
        found = {finding.flag for finding in self.findings}
        return [flag for flag in summary.FLAGS if flag in found]

    @property
    def rs_risen(self) -> bool:
        return summary.RS_RISEN in self.flags

    @property
    def other_reasons(self) -> list[str]:
        return self.reasons[len(self.findings) :]


def judge(figures: Figures) -> Verdict:
    found = findings(figures)
    reasons = [finding.sentence for finding in found]
    if figures.soundness.trusted:
        reasons += [*_other_changes(figures, found), *_operation(figures)]
    level = Level.LOOK
    if not reasons:
        level, reasons = Level.UNKNOWN, [*_no_start(figures), *filter(None, [_lack(figures)])]
    if not reasons:
        level, reasons = Level.HEALTHY, [_all_is_well(figures)]
    warnings = [*figures.soundness.warnings, *(figures.traced.warnings if figures.traced else ())]
    notes = list(_notes(figures, level))
    return Verdict(level, reasons, found, warnings, notes, _unseen(figures))


def _all_is_well(figures: Figures) -> str:
    change, timeline = figures.course.share, figures.timeline
    assert change and timeline and figures.rs
    near = "stands where it began" if abs(change.value) < 2 * change.sigma else "has moved little"
    kept, fill = "No voltage is lost", figures.course.fill
    if fill:
        most = f", and {wording.percent(fill)} of the fill factor"
        kept = kept + most if fill.interval[0] > 0 else "No voltage or fill factor is lost"
    return (
        f"{subject(figures)} {near}: {wording.percent(change, signed=True)} from its baseline. "
        f"{kept}, as of {timeline.label(figures.rs.at[-1])}."
    )


def _other_changes(figures: Figures, found: list[Finding]) -> Iterator[str]:
    if not figures.course.settled:
        return
    if not any(each.flag == summary.RS_RISEN for each in found) and (rate := fast_rate(figures)):
        yield (
            f"{subject(figures)} is rising by {wording.percent(rate)} a year. Check the "
            "connectors and joints."
        )
    # Worn cells lower the fitted Rs, and a wash lowers it too: a repair lowers both readings.
    fitted = _fall(figures.rs.relative_change if figures.rs else None, _LARGE_FALL)
    if not found and fitted and (fall := _fall(figures.course.share, _LARGE_FALL)):
        yield (
            f"{subject(figures)} has fallen {wording.percent(fall)} below its baseline. Panels do "
            "not improve by themselves: has it been repaired, rewired or replaced?"
        )
    shunt = figures.trends.get("resistance_shunt")
    if shunt and (fall := _fall(shunt.relative_change, _SHUNT_FALL)) and not figures.course.uneven:
        yield f"The shunt resistance has fallen {wording.percent(fall)} below its baseline."


def _fall(change: Measure | None, least: float) -> Measure | None:
    return change.times(-1) if change and -change.value > max(least, 3 * change.sigma) else None


def _operation(figures: Figures) -> Iterator[str]:
    """What is wrong lately with the place or the board, rather than with the cells."""
    lately = f"in the last {RECENT_DAYS} days" if len(figures.days) > RECENT_DAYS else "so far"
    if figures.silent_days >= STALE_DAYS and not _still_working(figures):
        yield f"{_silence(figures)} The panel has given next to no energy since: check its wiring."
    shaded, scans = figures.recent_outcomes["shaded"], figures.recent_outcomes.total()
    if scans >= _LEAST_SCANS and shaded >= _MUCH_SHADE * scans:
        yield (
            f"{wording.share(shaded, scans)} of the {figures.scan}s {lately} found a step in the "
            "curve. Look for shade, snow or patchy dirt, and clean the glass; if the step stays, "
            "look for a damaged cell."
        )
    # One stop, as when the battery is first connected, is no cause for concern.
    faults = {(f.name, f.elapsed_s // 86400) for f in figures.recent_faults}
    days = Counter(name for name, _ in faults if name not in _ROUTINE)
    if names := sorted(name for name, count in days.items() if count >= _FAULTY_DAYS):
        yield f"The board has logged faults on several days {lately}: {', '.join(names)}."


def _silence(figures: Figures) -> str:
    return (
        f"No {figures.scan} has been accepted for {wording.counted(figures.silent_days, 'day')}, "
        "so the panel's present state is unknown."
    )


def _still_working(figures: Figures) -> bool:
    usual_wh = max(day.energy_wh for day in figures.days)
    lately_wh = max(day.energy_wh for day in figures.days[-STALE_DAYS // 2 :])
    return bool(figures.traced) or lately_wh > _STILL_WORKING * usual_wh


def _no_start(figures: Figures) -> Iterator[str]:
    """Waiting does not help a board that has never measured anything."""
    if figures.outcomes["ok"] or figures.traced:
        return
    if faults := figures.history.faults:
        yield f"No scan has been accepted yet. The last fault was {explain(faults[-1].name)}."
    else:
        yield "No scan has been accepted yet. If the sun has been out, kneefit status says why."


def _lack(figures: Figures) -> str | None:
    """Why the panel cannot be called healthy, though nothing proves it faulty."""
    course, scan = figures.course, figures.scan
    if not figures.soundness.trusted:
        return "The days in this log do not reach the present whole, so they give no verdict."
    if figures.silent_days >= STALE_DAYS:
        hint = " A battery that is always full leaves no room for a scan."
        return _silence(figures) + ("" if figures.traced else hint)
    at = course.result_at
    if len(at) < LEAST_DAYS or at[-1] - at[0] < _LEAST_SPAN_DAYS:
        has = wording.counted(len(at), "such day") if len(at) else "no whole day"
        return (
            f"A verdict takes accepted {scan}s from {LEAST_DAYS} days or more, over a week at "
            f"least. There {'is' if len(at) < 2 else 'are'} {has} so far."
        )
    last = course.events[-1] if course.events else None
    if last and last.sudden and not last.raised and course.is_newer_than_days(last.at):
        return f"The flag {last.flag} has just come down. The next bright day will confirm it."
    if doubt := _last_day(figures):
        return doubt
    if not (change := course.share):
        return f"The {scan}s are too dim or too noisy to compare the last days with the first."
    least, most = (RISE, _UNSEEN_RISE) if course.settled else (_UNSEEN_RISE, _UNSEEN_EARLY)
    if change.value > least and course.uneven:
        return "Uneven light hides whether the resistance has risen. Clean the glass."
    if change.value > least or change.interval[1] > most:
        return (
            f"{subject(figures)} is {wording.percent(change, signed=True)} from its baseline, "
            "which neither shows a rise nor rules one out. Brighter days sharpen it"
            + ("." if figures.anchored else f", and so do {scan}s that reach open circuit.")
        )
    if figures.rs and at[-1] - figures.rs.at[-1] > STALE_DAYS:
        return f"The latest {scan}s were taken in too little light. A bright day will tell."
    if course.fill and course.fill.value > max(FILL_LOSS, 3 * course.fill.sigma):
        return (
            f"The knee of the curve takes {wording.percent(course.fill)} more of the power than "
            "it did, which dirt may explain. Clean the glass, and see whether it stays."
        )
    return None


def _last_day(figures: Figures) -> str | None:
    """Whether the newest scans speak against the days before them."""
    lately, scan = figures.course.lately, figures.scan
    again = "Trace the panel again" if figures.traced else "Fetch the log again after a bright day"
    very_last = figures.course.very_last
    flags = steps.shown(lately) if lately else []
    if flags := flags or (steps.shown(very_last, steps.PLAIN) if very_last else []):
        signs = " and ".join(FLAGS[flag].title.lower() for flag in flags)
        return f"The last {scan}s hint at a fault ({signs}), but are too few to prove it. {again}."
    return _misshapen(figures) if figures.silent_days >= _SNOW_DAYS else None


def _misshapen(figures: Figures) -> str | None:
    days = figures.silent_days
    outcomes = count_outcomes(figures.days[-days:]) if days else Counter()
    if 2 * sum(outcomes[cause] for cause in _MISSHAPEN) <= outcomes.total():
        return None
    return (
        f"No {figures.scan} of the last {wording.counted(days, 'day') if days > 1 else 'day'} had "
        "the shape of a sound panel's. Snow or shade does that; if the panel is clear, look for a "
        "damaged cell."
    )


def _notes(figures: Figures, level: Level) -> Iterator[str]:
    course, scan = figures.course, figures.scan
    if level is Level.HEALTHY and (misshapen := _misshapen(figures)):
        yield misshapen
    if course.uneven:
        yield (
            "The light on the panel is more uneven than it was, as dirt along the bottom edge "
            "makes it. That raises the fitted Rs and is no fault: clean the glass."
        )
    if figures.apparent:
        cause = "" if figures.traced else ", as on a board that only listens"
        yield (
            f"These {scan}s do not reach open circuit{cause}. Cracked or worn cells cannot be "
            "seen, a shorted bypass diode can be mistaken for shade, and Rs is only apparent: "
            "trust its changes, not its size."
        )
    if level is Level.HEALTHY and not course.settled:
        days = wording.counted(len(course.whole_days), "day")
        yield (
            f"This rests on {days} of fair light: enough for a plain fault, but slight changes "
            f"take {SETTLED_DAYS}. What was wrong from the start is part of the baseline."
        )


def _unseen(figures: Figures) -> dict[str, str]:
    unseen = dict.fromkeys(summary.FLAGS if len(figures.course.result_at) < 2 else (), "learning")
    return unseen | ({summary.FILL_LOST: "no_open_circuit"} if figures.apparent else {})
