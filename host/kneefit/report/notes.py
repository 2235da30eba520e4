"""What is worth knowing beside a verdict, and never changes it."""

import time
from collections import Counter
from collections.abc import Iterator

from kneefit.flags import FLAGS, sought
from kneefit.reasons import SLIGHT_VOLTAGE
from kneefit.report import wording
from kneefit.report.figures import RECENT_DAYS, Figures
from kneefit_core.flags import SHADED

_DAY_S = 86400
_MUCH_SHADE = 0.25  # of recent scans
_FAULTY_DAYS = 3  # one stop, as when the battery is first connected, is no cause for concern
_ROUTINE = ("output_voltage", *FLAGS)  # a full battery; and flags, which speak for themselves
_WHY_UNSEEN = {
    "learning": "The panel is still being learned",
    "no_scans": "There is no recent I-V curve",
    "no_open_circuit": "The curves do not reach open circuit",
    "no_irradiance": "The irradiance is not known",
    "no_temperature": "The panel's temperature is not known",
    "uneven": "The panel is unevenly dirty",
    "dim": "The irradiance has been low",
    "no_rating": "The panel seems to be thin film, and its rating is not known",
    "no_voltage": "The volts and amps were not watched all day",
    "voltage_lost": "Voltage is missing",
    "cell_count": "The voltage is too high for the cell count or the rating",
}


def notes(figures: Figures, unseen: dict[str, str], doubt: str | None) -> Iterator[str]:
    yield from _changes(figures)
    if peers := figures.traced and figures.traced.peers:
        yield from filter(None, [peers.sentences.get("")])
    if figures.opinion.uneven:
        yield (
            "The light on the panel is more uneven than it was, as dirt along the bottom edge "
            "makes it. That is no fault, but clean the glass."
        )
    if not figures.source:
        yield from _operation(figures)
    yield from _not_seen(figures, unseen, doubt)


def _changes(figures: Figures) -> Iterator[str]:
    if mark := figures.new_panel:
        before = figures.first_judged
        earlier = wording.counted(before, "day") if before else "hours"
        yield (
            f"A new panel has been learned since {figures.date(mark)}, and is judged from then "
            f"on. The {earlier} before that belong to the earlier one."
        )
    for flag in figures.former_flags:
        yield (
            f"The board's older firmware had raised the flag {flag}. This version has judged the "
            "log afresh, and does not raise it."
        )


def _operation(figures: Figures) -> Iterator[str]:
    """What is amiss with the place, the converter or the age of the log."""
    lately = f"in the last {RECENT_DAYS} days" if len(figures.days) > RECENT_DAYS else "so far"
    shaded, scans = figures.recent_outcomes["shaded"], figures.recent_outcomes.total()
    if figures.days and shaded > _MUCH_SHADE * scans and SHADED not in figures.opinion.findings:
        yield (
            f"{wording.share(shaded, scans)} of the scans {lately} found a step in the curve. "
            "Look for shade, snow or patchy dirt."
        )
    faults = {(fault.name, fault.elapsed_s // _DAY_S) for fault in figures.recent_faults}
    days = Counter(name for name, _ in faults if name not in _ROUTINE)
    if names := sorted(name for name, count in days.items() if count >= _FAULTY_DAYS):
        yield f"The converter has logged faults on several days {lately}: {', '.join(names)}."
    if figures.timeline and figures.timeline.dated and not figures.simulated:
        age_days = time.time() / _DAY_S - figures.timeline.at[-1]
        if age_days > RECENT_DAYS:
            yield (
                f"The log ends on {figures.timeline.label(figures.timeline.at[-1])}, and says "
                "nothing of the time since. kneefit logs fetches the rest."
            )


def _not_seen(figures: Figures, unseen: dict[str, str], doubt: str | None) -> Iterator[str]:
    if doubt and not figures.evident_at:
        return
    reasons = dict(_WHY_UNSEEN)
    if figures.logged:
        reasons["no_scans"] = "A controller's log has no I-V curves"
    compared = figures.traced and figures.traced.peers  # which stand in for a history
    for why in dict.fromkeys(unseen.values()):
        if why != doubt and not (compared and why == "learning"):
            things = wording.listed([sought(flag) for flag in FLAGS if unseen.get(flag) == why])
            yield f"{reasons.get(why, why)}, so {things} would go unnoticed."
    if "sag" in figures.opinion.figures and "voltage" not in figures.opinion.figures:
        why = "In a controller's log" if figures.logged else "Without the panel's temperature"
        yield f"{why}, {SLIGHT_VOLTAGE}."
    if figures.apparent:
        yield "Without open circuit, Rs is only apparent: trust its changes, and not its size."
    if figures.logged and not figures.logged.knows_limits:
        yield "The log does not say when the battery was full, and that can look like an outage."
