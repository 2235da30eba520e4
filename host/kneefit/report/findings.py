"""Each flag in words: what is wrong, since when, what it costs, and what to check first."""

import math
from dataclasses import dataclass

from kneefit.flags import FLAGS
from kneefit.report import wording
from kneefit.report.events import Event
from kneefit.report.figures import Figures
from kneefit.report.source import Peers
from kneefit.report.timeline import date_text
from kneefit.report.trend import FIGURES_OF, Measure
from kneefit_core import flags
from kneefit_core.health.standing import Standing

_STORED_DIGITS = 0.01  # the log rounds a finding's size and its figure differently


# What was found, with a place for its size. A flag that has no row here is told by its title.
_FOUND = {
    flags.RS_RISEN: "The series resistance has risen by {}.",
    flags.FILL_LOST: "The cells have lost fill factor: a softer knee takes {} of the power.",
    flags.VOLTAGE_LOST: "The panel lacks {} of its voltage.",
    flags.NO_POWER: "The panel has given next to no power for {}.",
    flags.INTERMITTENT: "A contact has opened, or a resistance has come and gone, at least {}.",
    flags.WEAK: "The panel gives {} less power than a sound one.",
    flags.CURRENT_LOST: "The panel gives {} less current in the same irradiance.",
    flags.SHADED: "For {}, nearly every curve has had a step in it: a part of the panel is "
    "covered or broken.",
    flags.BACKFLOW: "A current of {} has flowed backwards, into the panel.",
}


@dataclass(frozen=True)
class Finding:
    """`size` is in the flag's unit, and `watts` its cost in bright sun. NaN is unknown."""

    flag: str
    what: str  # a sentence
    event: Event  # when the flag went up
    since: str  # a sentence
    size: float
    watts: float
    whole_watts: float  # what the panel would give without the fault
    urgent: bool
    check: str
    assumed: str = ""

    @property
    def title(self) -> str:
        return FLAGS[self.flag].title

    @property
    def danger(self) -> str:
        return FLAGS[self.flag].urgent if self.urgent else ""

    @property
    def cost(self) -> str | None:
        return (
            wording.watts_of(self.watts, self.whole_watts) if 0 < self.watts < math.inf else None
        )

    @property
    def sentence(self) -> str:
        price = f" In bright sun that costs about {self.cost}." if self.cost else ""
        return f"{self.what} {self.since}{price} {self.assumed}".rstrip()


def findings(figures: Figures) -> list[Finding]:
    """In the judge's order: dangers first, and then the costliest."""
    found = [_own(figures, flag) for flag in figures.opinion.ranked]
    if peers := figures.traced and figures.traced.peers:
        new = [flag for flag in peers.flags if flag not in figures.opinion.findings]
        if set(new) & (set(FIGURES_OF) - {flags.CURRENT_LOST}):  # which explain a weak panel
            found = [each for each in found if each.flag != flags.WEAK]
        found += [_beside_peers(peers, flag) for flag in new]
    return sorted(found, key=lambda each: not each.urgent)


def size_text(flag: str, size: Measure) -> str:
    """A size in the unit that the table of flags gives."""
    unit = FLAGS[flag].unit
    if unit.startswith("share"):
        return wording.percent(size)
    if unit in ("day", "time"):
        return wording.counted(round(size.value), unit)
    return wording.plus_minus(size, unit.replace("ohm", "Ω"))


def _own(figures: Figures, flag: str) -> Finding:
    opinion = figures.opinion
    size, watts, sudden = opinion.findings[flag]
    whole = opinion.watts
    if FLAGS[flag].unit.startswith("share") and size > 0:
        whole = watts / size  # a used panel is compared with a sound one, and not with its past
    raised = (each for each in reversed(figures.events) if each.flag == flag and each.raised)
    end = Event(flag, float(figures.timeline.at[-1]) if figures.timeline else 0.0, True)
    event = next(raised, end)._replace(sudden=sudden)
    seen = "first shows" if figures.source else "was flagged"
    since = f"It {'came suddenly, and ' * sudden}{seen} on {figures.date(event, clock=True)}."
    what = _what(figures, flag, size)
    check = _check_without_board(flag) if figures.source else FLAGS[flag].check
    assumed = _assumed_of_weak(figures) if flag == flags.WEAK else ""
    urgent = opinion.is_urgent(flag)
    return Finding(flag, what, event, since, size, watts, whole, urgent, check, assumed)


def _check_without_board(flag: str) -> str:
    return FLAGS[flag].check.replace("run kneefit new-panel", "leave out the earlier data")


def _what(figures: Figures, flag: str, size: float) -> str:
    if not 0 < size < math.inf:
        return f"{FLAGS[flag].title}."
    alike = (figures.now[name] for name in FIGURES_OF.get(flag, ()) if name in figures.now)
    measured = next(
        (m for m in alike if math.isclose(m.value, size, rel_tol=_STORED_DIGITS)), None
    )
    text = size_text(flag, measured or Measure(size, math.nan))
    if flag == flags.RS_RISEN and flags.INTERMITTENT in figures.opinion.findings and not measured:
        return f"At times the series resistance has been higher by {text}."
    return _FOUND[flag].format(text) if flag in _FOUND else f"{FLAGS[flag].title}: {text}."


def _assumed_of_weak(figures: Figures) -> str:
    silicon = "assumes crystalline silicon on short cables; sound thin film can read as low"
    if not (figures.traced and figures.latest):
        return f"Unless the board file has the panel's rating, this {silicon}."
    irradiance = next((c.irradiance for c in reversed(figures.traced.curves) if c.time), None)
    if "silicon" in Standing(figures.latest.estimate, figures.rating, irradiance).assumed:
        return f"This {silicon}. Give --nameplate, --voc and --isc to judge it by its label."
    return "This is measured against the rating that you gave, and includes the cables."


def _beside_peers(peers: Peers, flag: str) -> Finding:
    event = Event(flag, math.nan, True, time=peers.date)
    since = f"It shows on {date_text(peers.date)}." if peers.date else "Its date is not known."
    size, watts = peers.sizes.get(flag, math.nan), peers.watts.get(flag, math.nan)
    urgent = flags.is_urgent(flag, False, watts)
    check = FLAGS[flag].check.partition(" If you have changed")[0]
    return Finding(flag, peers.sentences[flag], event, since, size, watts, math.nan, urgent, check)
