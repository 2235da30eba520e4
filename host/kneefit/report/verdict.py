"""The judge's opinion in plain words, and what a board cannot know of its own log."""

from dataclasses import dataclass, field
from enum import Enum

from kneefit.reasons import explain
from kneefit.report import losses, wording
from kneefit.report.figures import Figures
from kneefit.report.findings import Finding, findings
from kneefit.report.notes import notes
from kneefit_core.flags import FLAGS, RS_RISEN

UNSOUND_LOG, NOT_ONE_PANEL = "unsound_log", "not_one_panel"  # the report's own doubts
_HEADLINES = {
    "no_readings": "No recent readings",
    "unconfirmed": "A change is not confirmed yet",
    "imprecise": "Too uncertain to say",
    "misshapen": "The curves are misshapen",
    "uneven": "The panel is unevenly dirty",
    "improved": "The resistance has fallen",
    UNSOUND_LOG: "No verdict from this log",
    NOT_ONE_PANEL: "No verdict from these curves",
}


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
    doubt: str | None = None  # why the level is UNKNOWN
    assumed: list[str] = field(default_factory=list)  # in reading the files
    has_peers: bool = False  # like panels were traced with it, and it does not stand out

    @property
    def headline(self) -> str:
        if self.doubt == "learning" and self.has_peers:
            return "Like the others"
        return _HEADLINES.get(self.doubt or "", self.level.value + ", urgently" * self.urgent)

    @property
    def urgent(self) -> bool:
        return any(finding.urgent for finding in self.findings)

    @property
    def flags(self) -> list[str]:
        found = {finding.flag for finding in self.findings}
        return [flag for flag in FLAGS if flag in found]

    @property
    def rs_risen(self) -> bool:
        return RS_RISEN in self.flags

    @property
    def other_reasons(self) -> list[str]:
        return self.reasons[len(self.findings) :]


def judge(figures: Figures) -> Verdict:
    found, source = findings(figures), figures.source
    doubt = None if found else _doubt(figures)
    total = losses.beyond(figures, found)
    loss = losses.sentence(figures, total) if total else None
    if found:
        level, reasons = Level.LOOK, [finding.sentence for finding in found]
        reasons += [f"In all, the panel {loss}"] if loss else []
    elif doubt:
        level, reasons = Level.UNKNOWN, [_why_unknown(figures, doubt)]
        reasons += [f"So far the panel {loss}"] if loss and doubt != UNSOUND_LOG else []
    else:
        level, reasons = Level.HEALTHY, [_all_is_well(figures, loss)]
    flags = [finding.flag for finding in found]
    unseen = {flag: why for flag, why in figures.opinion.unseen.items() if flag not in flags}
    warnings = source.warnings if source else figures.soundness.warnings
    remarks = list(notes(figures, unseen, doubt))
    assumed, peers = (
        source.assumed if source else [],
        bool(figures.traced and figures.traced.peers and figures.traced.peers.alike),
    )
    return Verdict(level, reasons, found, [*warnings], remarks, unseen, doubt, [*assumed], peers)


def _doubt(figures: Figures) -> str | None:
    if figures.traced and figures.traced.withheld:
        return NOT_ONE_PANEL
    return figures.opinion.doubt if figures.soundness.trusted else UNSOUND_LOG


def _last_seen(figures: Figures) -> str:
    timeline, evident = figures.timeline, figures.evident_at
    return timeline.label(evident[-1]) if timeline and evident else "the start"


def _all_is_well(figures: Figures, loss: str | None) -> str:
    text = f"As of {_last_seen(figures)}, the panel shows no fault."
    if loss:
        return f"{text} It {loss} That is too little for a flag."
    if total := figures.now.get("total"):
        change = wording.percent(total.times(-1), signed=True)
        return f"{text} In what can be seen, its power has changed by {change} since the start."
    if sag := figures.now.get("sag"):
        change = wording.percent(sag.times(-1), signed=True)
        return f"{text} Allowing for the season, its voltage has changed by {change}."
    return text


def _why_unknown(figures: Figures, doubt: str) -> str:
    scan, traced = figures.scan, figures.traced
    again = "Trace the panel again" if traced else "Look again after a bright day"
    if doubt == NOT_ONE_PANEL and traced:
        return traced.withheld
    if doubt == UNSOUND_LOG:
        return "The days in this log do not reach the present whole, so they give no verdict."
    if doubt == "learning":
        return _still_learning(figures)
    if doubt == "no_readings":
        cause = "" if traced else " Dark days, snow or a battery that stays full can do that."
        return (
            f"There has been no usable {scan} since {_last_seen(figures)}, so the panel's present "
            f"state is unknown.{cause} {again}."
        )
    if doubt == "misshapen":
        return (
            f"Hardly any of the last {scan}s had the shape of a sound panel's. Snow or shade does "
            "that; if the panel is clear, look for a damaged cell or a bad joint."
        )
    if doubt == "uneven":
        return (
            "Some cells get so much less light than the rest that the loss cannot be measured. "
            "Clean the glass, above all along its bottom edge."
        )
    if doubt == "improved":
        ohms = figures.now.get("ohms")
        by = f" by {wording.plus_minus(ohms.times(-1), 'Ω')}" if ohms else ""
        return (
            f"The series resistance has fallen{by}. A panel does not improve by itself, but a "
            "repair, a second panel in parallel or other cables would do that. If it stays so, it "
            "becomes the new baseline."
        )
    if doubt == "imprecise":
        return (
            f"The {scan}s are too dim or too noisy either to show a loss or to rule one out. "
            f"{again}{', several times and in bright sun' if traced else ''}."
        )
    return f"The last {scan}s hint at a fault, but are too few to prove it. {again}."


def _still_learning(figures: Figures) -> str:
    at, faults = figures.evident_at, figures.history.faults
    if not (figures.source or figures.outcomes["ok"] or at):  # waiting may not help this board
        hint = "If the sun has been out, kneefit status says why."
        cause = f"The last fault was {explain(faults[-1].name)}." if faults else hint
        return f"No scan has been accepted yet. {cause}"
    span = wording.counted(round(at[-1] - at[0]) + 1, "day") if at else "less than a day"
    return (
        f"To be called healthy, a panel needs good {figures.scan}s that span a week. So far they "
        f"span {span}."
    )
