"""The visits in a panel's curves, and whether those curves can be of one panel at all."""

import math
from collections.abc import Sequence
from datetime import datetime, timedelta, timezone
from itertools import pairwise

from kneefit.report import wording
from kneefit.report.source import Found
from kneefit_core import Estimate

Dated = tuple[datetime, Found]

_NIGHT = timedelta(hours=8)  # a longer pause ends a visit
_BRIGHT = 0.25  # of the highest current: a dimmer curve's Voc says little
_DIODE_VOLTS = 22.0  # Voc over nNsVth: so much of Voc goes with each e-fold less light
# The most that temperature moves Voc: within an hour, within a day, and between seasons.
_BY_WEATHER = ((timedelta(hours=1), 0.08), (_NIGHT, 0.15), (timedelta.max, 0.22))
_MOST_BY_HAND = 40  # curves in a visit. More are a monitor's, which may have seen a fault begin


def in_order(found: Sequence[Found]) -> list[Dated]:
    """By the wall clock, in the zone of the first that has one. The others are in it already."""
    zone = next((each.time.tzinfo for each in found if each.time and each.time.tzinfo), None)
    dated = [
        (time.astimezone(zone) if time.tzinfo else time, each)
        for each in found
        if (time := each.time)
    ]
    dated = [(time.replace(tzinfo=timezone.utc), each) for time, each in dated]
    return sorted(dated, key=lambda pair: pair[0])


def visits(dated: Sequence[Dated]) -> list[list[Dated]]:
    found: list[list[Dated]] = []
    for each in dated:
        if (
            not found
            or each[0] - found[-1][-1][0] > _NIGHT
            or each[0] - found[-1][0][0] > 3 * _NIGHT
        ):
            found.append([])
        found[-1].append(each)
    return found


def volts_at(estimate: Estimate, amps: float) -> float:
    """Voc in the light that would give this current at the peak."""
    return estimate.v_oc / max(0.5, 1 + math.log(estimate.i_mp / amps) / _DIODE_VOLTS)


def why_not_one_panel(dated: Sequence[Dated]) -> str:
    """A sentence, or "". One panel's voltage may step, but it does not go to and fro."""
    fitted = [each for each in dated if each[1].estimate.status == "ok"]
    fitted = [each for each in fitted if each[1].estimate.anchored and each[1].estimate.i_mp > 0]
    top = max((each.estimate.i_mp for _, each in fitted), default=0.0)
    bright = [each for each in fitted if each[1].estimate.i_mp > _BRIGHT * top]

    def jumps(curves: Sequence[Dated]) -> list[tuple[Dated, Dated]]:
        return [(a, b) for a, b in pairwise(curves) if _is_a_jump(a, b, top)]

    if not (found := jumps(bright)):
        return ""
    occasions = visits(bright)
    mixed = sum(bool(jumps(each)) for each in occasions)
    at_once = any(a[0] == b[0] for a, b in found)
    if not (
        (len(found) > 2 and 3 * len(found) >= len(bright))
        or (mixed > 1 and 2 * mixed >= len(occasions))
        or (len(occasions) == 1 and (len(bright) <= _MOST_BY_HAND or len(found) > 2))
        or (at_once and len(bright) <= _MOST_BY_HAND)
    ):
        return ""
    first, second = (wording.rough(each.estimate.v_oc, "V") for _, each in found[0])
    again = f", and jumps like that {len(found)} times" * (len(found) > 1)
    return (
        f"These curves cannot be of one panel: the open-circuit voltage goes from {first} to "
        f"{second} between one curve and the next{again}. Name the column or the setting that "
        "tells the panels apart with --panel-column, or put each panel's files in a folder of "
        "its own."
    )


def _is_a_jump(first: Dated, second: Dated, amps: float) -> bool:
    change = math.log(volts_at(second[1].estimate, amps) / volts_at(first[1].estimate, amps))
    return abs(change) > next(
        most for within, most in _BY_WEATHER if second[0] - first[0] <= within
    )
