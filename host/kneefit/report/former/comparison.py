"""Judge a few scans against a few earlier ones, where there are too few days for a baseline."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from kneefit.report.former import diagnosis, steps
from kneefit.report.former.reference import LOSS_OF_SHAPE, WORN_SHARE, Reference, is_readable
from kneefit_core import Estimate
from kneefit_core.summary import FILL_LOST, RS_RISEN, VOLTAGE_LOST

_MOST_SCANS = 100  # of the earlier ones, spread evenly: a reference remembers no more
_MEDIAN_VARIANCE = 1.5  # times that of a mean
# What two occasions differ by, however many scans each has: in `held`, and in `fill`.
_FLOOR_OF_RS = 0.02
_FLOOR_OF_POWER = 0.0025
_FLOOR_OF_WARMING = 0.15  # of Rs, for each share of the voltage between them: 0.05 % a kelvin


@dataclass(frozen=True)
class Comparison:
    """How later scans differ from earlier ones, in the same light and warmth.

    `ohms` is the resistance that was added in series, and `resistance_series` the fitted Rs
    before. `fill` is the share of the power that has gone into the knee and the shunt, and
    `voltage` the share of the voltage that has gone. `watts` has the cost of each flag, in the
    best light. With voltage lost nothing else can be compared, and is NaN.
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


def compare(before: Iterable[Estimate], after: Iterable[Estimate]) -> Comparison | None:
    """Judge some scans, even one, against earlier ones by the board's rules for a slow change.

    None if the two sides have no accepted scans of one kind in good light.
    """
    old, new = _alike(before, after)
    if not (old and new):
        return None
    old = old[:: math.ceil(len(old) / _MOST_SCANS)]
    best = max(old, key=lambda each: each.i_mp)
    reference = Reference.start(best)
    for estimate in old:
        reference.learn(reference.compare(estimate))
    then, now = ([reference.compare(each) for each in side] for side in (old, new))
    sag = float(np.median([s.voltage for s in then]) - np.median([s.voltage for s in now]))
    voltage, nan = -math.expm1(-sag), math.nan
    if sag > steps.SAG:
        # A substring under snow would pass for a lost one.
        watts = {VOLTAGE_LOST: voltage * best.p_mp} if best.anchored else {}
        return Comparison(list(watts), False, nan, nan, nan, nan, voltage, watts, reference.ohms)

    weights = np.array([scan.sigma**-2 for scan in now])
    held, shape, fill = (_median([s.misses[k] for s in now], weights) for k in range(3))
    load = _median([each.v_mp / each.i_mp for each in new], weights)
    ohms = max(reference.ohms, steps.LEAST_RS * best.v_oc / best.i_mp)
    # What the reference does not know of their weather is common to all of the later scans.
    unknown = _median([scan.unknown for scan in now], weights)
    noise = _MEDIAN_VARIANCE / sum(1 / scan.noise for scan in now)
    held_sigma, shape_sigma = (math.sqrt(unknown + each * noise) for each in reference.scatter)
    floors = _FLOOR_OF_RS * ohms, _FLOOR_OF_WARMING * sag * ohms
    sigma = math.hypot(held_sigma, 0.5 * WORN_SHARE * shape_sigma, *floors)
    fill_sigma = math.hypot(LOSS_OF_SHAPE * shape_sigma / load, _FLOOR_OF_POWER)
    rise = diagnosis.resistor(held, shape)
    watts = {}
    if rise > max(diagnosis.SLOW_RISE * ohms, 3 * sigma) and held > shape:
        watts[RS_RISEN] = rise * best.i_mp**2
    if best.anchored:
        soft = _median([diagnosis.softness(each) for each in new], weights)
        loss = diagnosis.own_loss(fill, held / load, shape / load, soft)
        if loss > max(diagnosis.FILL_LOSS, 3 * fill_sigma):
            watts[FILL_LOST] = loss * best.p_mp
    uneven = -shape > max(diagnosis.UNEVEN * ohms, 3 * sigma)
    return Comparison(
        list(watts), uneven, rise, sigma, fill, fill_sigma, voltage, watts, reference.ohms
    )


def _alike(*sides: Iterable[Estimate]) -> list[list[Estimate]]:
    """The scans of each side that are in good light, and of the best kind that both have."""
    read = [[each for each in side if is_readable(each)] for side in sides]
    anchored = all(any(each.anchored for each in side) for side in read)
    read = [[each for each in side if each.anchored == anchored] for side in read]
    least_amps = steps.GOOD_LIGHT * max((each.i_mp for side in read for each in side), default=0)
    return [[each for each in side if each.i_mp >= least_amps] for side in read]


def _median(values: Sequence[float], weights: np.ndarray) -> float:
    order = np.argsort(values)
    below = np.cumsum(weights[order]) - weights[order] / 2
    return float(np.interp(weights.sum() / 2, below, np.array(values)[order]))
