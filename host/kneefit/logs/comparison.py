"""Judge a few scans against a few others, by giving them to the judge as two visits."""

import math
import statistics
from collections.abc import Iterable
from dataclasses import dataclass, field

from kneefit.logs.history import BoardHistory
from kneefit.logs.recorder import Recorder
from kneefit_core import Estimate
from kneefit_core.flags import WEAK
from kneefit_core.health import Health

Scanned = Estimate | tuple[Estimate, float | None]  # perhaps with its irradiance

_YEAR_MS = 31_557_600_000  # between the visits: the same season, and time for anything to happen
_DIM = 0.25  # of the earlier current: dimmer scans rule nothing out
_UNSEEN = (math.nan, math.nan)


@dataclass(frozen=True)
class Comparison:
    """How later scans differ from earlier ones, at the same irradiance and temperature.

    `ohms` is the resistance that was added in series, and `resistance_series` the fitted Rs
    before. `fill` is the share of the power that the cells have lost, and `voltage` the share of
    the voltage that has gone. `watts` has the cost of each flag in bright sun. With voltage lost
    the resistance cannot be compared, and is NaN.
    """

    flags: list[str]
    uneven: bool
    ohms: float
    ohms_sigma: float
    fill: float
    fill_sigma: float
    voltage: float
    watts: dict[str, float]
    resistance_series: float
    sizes: dict[str, float] = field(default_factory=dict)  # of each flag, in its own unit


def compare(before: Iterable[Scanned], after: Iterable[Scanned]) -> Comparison | None:
    """Judge some scans, even one, against earlier ones. None if a side has none to judge by."""
    old, new = (
        [each if isinstance(each, tuple) else (each, None) for each in side]
        for side in (before, after)
    )
    before_ohms = [estimate.resistance_series for estimate, _ in old if estimate.status == "ok"]
    if not before_ohms:
        return None
    history = BoardHistory("", "")
    health = Recorder(history).health
    for pair in sorted(old, key=lambda pair: -max(0.0, pair[0].i_mp)):
        _visit(health, [pair])  # one by one, so that the judge learns how much they differ
    stood = health.flags
    stepped = all(estimate.status == "shaded" for estimate, _ in new)
    for _ in range(1 + stepped):  # shade is flagged once it is seen to last
        health.skip(_YEAR_MS)
        _visit(health, new)
    opinion, first, last = health.opinion, history.days[0].summary, history.days[-1].summary
    figures = opinion.figures
    # Standing speaks of one side alone.
    flags = [flag for flag in opinion.flags if flag != WEAK and flag not in stood]
    alike = last.anchored == first.anchored and last.i_mp > _DIM * first.i_mp
    if not (flags or alike):
        return None
    return Comparison(
        flags,
        opinion.uneven,
        *figures.get("ohms", _UNSEEN),
        *figures.get("cells", _UNSEEN),
        figures.get("sag", _UNSEEN)[0],
        {flag: opinion.findings[flag][1] for flag in flags},
        statistics.median(before_ohms),
        {flag: opinion.findings[flag][0] for flag in flags},
    )


def _visit(health: Health, scans: list[tuple[Estimate, float | None]]) -> None:
    for estimate, irradiance in scans:
        health.add(estimate, irradiance)
        health.skip(1000)
    health.end_day()
