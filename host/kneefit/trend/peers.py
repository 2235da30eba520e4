"""Compare a panel with like ones that were traced on the same day, so that one visit is enough.

The judge knows only a panel and its past. So the others' scans are scaled to this panel's length,
and given to it as that past. Nothing here sets a limit for a flag: it only chooses the peers.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from statistics import median

from kneefit.flags import FLAGS
from kneefit.logs.replay import Comparison, compare
from kneefit.logs.text import printable
from kneefit.report import wording
from kneefit.report.findings import size_text
from kneefit.report.source import Found, Peers
from kneefit.report.timeline import date_text
from kneefit.report.trend import Measure
from kneefit.trend.visits import in_order, visits, volts_at
from kneefit_core import Estimate, extract, flags
from kneefit_core.cell import typical_volts
from kneefit_core.estimate import ZERO_CELSIUS
from kneefit_core.health.judge import RISE
from kneefit_core.health.track import SURE

_TOGETHER = timedelta(days=1.5)
_MOST_PEERS = 12  # the nearest in time, whose weather is most alike
_MOST_SCANS = 4  # of each panel: its brightest
_OTHER_CURRENT = 1.5  # times the current in the same light: other cells, or more in parallel
# A shorted bypass diode takes 10 to 17 V, and a module more than this. In a string, and alone:
_MODULE_VOLTS = (28.0, 20.0)
_BY_TEMPERATURE = 0.04  # of Voc: what panels on one roof may differ by
_STRING_VOLTS = 100.0
_OTHER_CELLS = (0.74, 0.92)  # shares of Voc that are no whole substrings: 60 cells beside 72
_SUBSTRING_VOLTS = 12.0
_MOST_NAMED = 3
_BESIDE = {
    flags.RS_RISEN: "Its series resistance is {size} higher than that of {whom}.",
    flags.FILL_LOST: "Its knee is softer than that of {whom}, which takes {size} of the power.",
    flags.VOLTAGE_LOST: "It has {size} less voltage than {whom}.",
    flags.CURRENT_LOST: "It gives {size} less current than {whom} in the same irradiance.",
    flags.SHADED: "Its curve has a step, unlike that of {whom}: a part is covered or broken.",
}


@dataclass(frozen=True)
class _Visit:
    """One panel's curves of one day. `volts` is its Voc at `amps`, or NaN with no fitted curve."""

    name: str
    time: datetime | None
    curves: list[Found]
    volts: float
    amps: float
    amps_a_sun: float
    cells: int | None

    @classmethod
    def of(cls, name: str, time: datetime | None, curves: list[Found]) -> "_Visit":
        fitted = [c for c in curves if c.estimate.status == "ok" and c.estimate.anchored]
        fitted = sorted(fitted, key=lambda each: -each.estimate.i_mp)[:_MOST_SCANS]
        if 2 * sum(each.estimate.status == "ok" for each in curves) < len(curves):
            fitted = []  # what is left says little about a panel that mostly gives no fit
        shown = fitted or [each for each in curves if len(each.estimate.volts)][-_MOST_SCANS:]
        if fitted:
            amps = fitted[0].estimate.i_mp
            volts = median(volts_at(each.estimate, amps) for each in fitted)
        else:
            amps = math.nan
            volts = max((max(each.estimate.volts) for each in shown), default=math.nan)
        lit = [1000 * c.estimate.i_mp / c.irradiance for c in fitted if c.irradiance]
        cells = next((each.estimate.cells_in_series for each in shown), None)
        return cls(name, time, shown, volts, amps, median(lit) if lit else math.nan, cells)

    @property
    def is_fitted(self) -> bool:
        return self.amps > 0


def among_peers(panels: Mapping[str, Sequence[Found]]) -> dict[str, Peers]:
    """For each panel that has peers at its last visit. Curves with no time count as one visit."""
    if len(panels) < 2:
        return {}
    every = {name: _visits(name, found) for name, found in panels.items()}
    last = [each[-1] for each in every.values() if each and each[-1].curves]
    peers = {own.name: _peers(own, every) for own in last}
    first = {own.name: _compared(own, peers[own.name]) for own in last}
    # A faulty peer would hide a like fault, and blur the size of any other.
    faulty = {name for name, result in first.items() if result and result.flags}
    results = {}
    for own in last:
        sound = [each for each in peers[own.name] if each.name not in faulty]
        again = sound and len(sound) < len(peers[own.name])
        if result := (_compared(own, sound) if again else first[own.name]):
            results[own.name] = result
    return results


def _visits(name: str, found: Sequence[Found]) -> list[_Visit]:
    if dated := in_order(found):
        return [_Visit.of(name, v[-1][0], [each for _, each in v]) for v in visits(dated)]
    return [_Visit.of(name, None, list(found))]


def _peers(own: _Visit, every: Mapping[str, list[_Visit]]) -> list[_Visit]:
    def apart(other: _Visit) -> timedelta:
        if own.time and other.time:
            return abs(own.time - other.time)
        return timedelta.max if own.time or other.time else timedelta()

    nearest = [min(each, key=apart) for name, each in every.items() if each and name != own.name]
    alike = [
        each
        for each in sorted(nearest, key=apart)
        if each.is_fitted
        and apart(each) <= _TOGETHER
        and not abs(math.log(own.amps_a_sun / each.amps_a_sun)) > math.log(_OTHER_CURRENT)
    ]
    # Of several lengths or types, its own is the surest.
    equal = [each for each in alike if _scale(own, each) == 1]
    return (equal if len(equal) > 1 else alike)[:_MOST_PEERS]


def _scale(own: _Visit, other: _Visit) -> float:
    """This panel's length over the other's. Less than a module apart, they are equally long."""
    if own.cells and other.cells and own.cells != other.cells:
        return own.cells / other.cells
    volts = _volts_beside(own, other)
    ratio, is_string = own.volts / volts, max(own.volts, volts) > _STRING_VOLTS
    is_a_module_apart = abs(own.volts - volts) > _MODULE_VOLTS[not is_string]
    has_other_cells = not is_string and _OTHER_CELLS[0] < ratio < _OTHER_CELLS[1]
    return ratio if is_a_module_apart or has_other_cells or ratio > 1 + _BY_TEMPERATURE else 1.0


def _volts_beside(own: _Visit, other: _Visit) -> float:
    """The other's Voc in this panel's light, and at its temperature if both are known."""
    theirs = other.curves[0].estimate
    volts = volts_at(theirs, own.amps) if own.is_fitted else other.volts
    temps_c = own.curves[0].estimate.cell_temp_c, theirs.cell_temp_c
    if temps_c[0] is None or temps_c[1] is None:
        return volts
    ours, others = (typical_volts(each + ZERO_CELSIUS) for each in temps_c if each is not None)
    return volts * ours / others


def _scaled(estimate: Estimate, scale: float, cells: int | None) -> Estimate:
    volts = [scale * each for each in estimate.volts]
    scaled = extract(volts, estimate.amps, cells, estimate.cell_temp_c)
    scaled.i_far = estimate.i_far
    return scaled


def _compared(own: _Visit, peers: list[_Visit]) -> Peers | None:
    scales = [_scale(own, each) for each in peers]
    past = [
        (_scaled(curve.estimate, scale, own.cells), curve.irradiance)
        for peer, scale in zip(peers, scales, strict=True)
        if scale > 0
        for curve in peer.curves
    ]
    result = compare(past, [(each.estimate, each.irradiance) for each in own.curves])
    if result is None:
        return None
    names = sorted(each.name for each in peers)
    whom = f"{len(names)} like panels"
    if len(names) <= _MOST_NAMED:
        whom = wording.listed([printable(name, 40) for name in names])
    sentences = {flag: _sentence(flag, result, whom) for flag in result.flags}
    hint = "" if result.flags else _hint(result, _shortfall(own, peers))
    sentences[""] = _note(own, whom, scales, result.flags, hint)
    found = result.flags, sentences, result.watts, result.sizes
    return Peers(names, own.time, median(scales), *found, alike=not (result.flags or hint))


def _sentence(flag: str, result: Comparison, whom: str) -> str:
    size = result.sizes.get(flag, math.nan)
    sigma = result.ohms_sigma if flag == flags.RS_RISEN else math.nan
    if flag == flags.SHADED:
        return _BESIDE[flag].format(whom=whom)
    if flag not in _BESIDE or not 0 < size < math.inf:
        return f"It differs from {whom}: {FLAGS[flag].title.lower()}."
    return _BESIDE[flag].format(size=size_text(flag, Measure(size, sigma)), whom=whom)


def _shortfall(own: _Visit, peers: list[_Visit]) -> float:
    """The volts by which its Voc lies below all of its equals', if that is clear; or else 0."""
    volts = [_volts_beside(own, each) for each in peers if _scale(own, each) == 1]
    if len(volts) < 2 or min(volts) - own.volts < max(
        max(volts) - min(volts), _SUBSTRING_VOLTS / 2
    ):
        return 0.0
    return median(volts) - own.volts


def _hint(result: Comparison, lacking_volts: float) -> str:
    """A difference that is clear, although the judge raises no flag for it; or else ""."""
    if lacking_volts:
        return (
            f"Its open-circuit voltage is {wording.rough(lacking_volts, 'V')} below theirs, which "
            "is too little for a flag. Each shorted bypass diode takes about 12 V, but a higher "
            "temperature lowers the voltage too, so measure both again."
        )
    if result.ohms > max(SURE * result.ohms_sigma, RISE * result.resistance_series):
        more = size_text(flags.RS_RISEN, Measure(result.ohms, result.ohms_sigma))
        return (
            f"Its series resistance reads {more} higher than theirs, but the curves do not prove "
            "that this costs power. Trace it again in bright sun."
        )
    return ""


def _note(own: _Visit, whom: str, scales: list[float], found: list[str], hint: str) -> str:
    when = f"on {date_text(own.time)}" if own.time else "with no time given"
    text = f"It was compared with {whom}, traced {when}"
    if any(abs(scale - 1) > _BY_TEMPERATURE for scale in scales):
        text += " and scaled to its length"
    if found:
        return f"{text}. That holds only if they are of one type, and their cables are alike."
    if hint:
        return f"{text}. {hint}"
    return f"{text}, and does not stand out. A fault that they all share would not show."
