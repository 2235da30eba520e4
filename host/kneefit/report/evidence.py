"""Put some of a panel's days against others, by the board's own rules.

Their scans are compared where the log still has them. Elsewhere a day's summary stands in as one
scan, which is also how days of the first log format get the readings that they did not store.
"""

import copy
import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from kneefit.logs.history import BoardHistory, Day
from kneefit.report.former.comparison import Comparison, compare
from kneefit.report.former.reference import Reference
from kneefit_core import Estimate
from kneefit_core.health.day import OpenDay
from kneefit_core.summary import VOLTAGE_LOST, DaySummary

_DAY_S = 86400
_MOST_SCANS = 150  # on a side of a comparison; more only take longer
_KEPT_SHARE = 0.6
_LAST_SCANS = 6
_GOOD_LIGHT = 0.5  # of the last day's highest current
_BRIGHT = 0.65  # of the highest current among the scans that are judged
_TYPICAL_DIODE = 1 / 20  # nNsVth, of the junction's voltage at the peak
_SHAPED_SHARE = 0.8  # of the days must have determined nNsVth, or none of them is used
_SIGMA_OF_MISFIT = 2.0  # a scan's sigma of Rs, over Voc / Imp times its relative residual
_FILL_NOISE = 3.0  # times that of Rs, as shares of the power


class Evidence:
    """`days` are those with a result of one kind, and the slices below index them."""

    def __init__(
        self, history: BoardHistory, columns: dict[str, np.ndarray], days: Sequence[Day]
    ) -> None:
        self._scans = history.scans
        self.days = [day.summary for day in days]
        self._shaped = _is_shaped(self.days)
        alike = (columns["status"] == "ok") & (columns["anchored"] == self.days[0].anchored)
        self._rows = rows = np.flatnonzero(alike)
        self._elapsed_s, self._amps = columns["elapsed_s"][rows], columns["i_mp"][rows]
        ends_s = np.array([-1, *(day.elapsed_s for day in history.days)])
        own_s = np.array([day.elapsed_s for day in days])
        starts_s = ends_s[np.searchsorted(ends_s, own_s).clip(1, len(ends_s)) - 1]
        self._starts = np.searchsorted(self._elapsed_s, starts_s, "right")
        self._ends = np.searchsorted(self._elapsed_s, own_s, "right")

    def count(self, days: slice) -> int:
        """The scans that these days accepted."""
        return sum(day.accepted for day in self.days[days])

    def has_scans(self, days: slice) -> bool:
        """Whether the log has scans of every one of these days."""
        kept = self._ends[days] - self._starts[days]  # the ring may have only a day's evening
        accepted = np.array([day.accepted for day in self.days[days]])
        return bool(len(kept) and (kept > _KEPT_SHARE * accepted).all())

    def compare(self, before: slice, after: slice) -> Comparison | None:
        old, new = self._scans_of(before), self._scans_of(after)
        if not (old and new):
            old, new = self._summaries(self.days[before]), self._summaries(self.days[after])
        return _compared(old, new)

    def last_scans(self) -> tuple[list[int], int]:
        """The places in the log of the last day's last bright scans, and the days before them."""
        if not len(self._rows) or self._ends[-1] == len(self._rows) == self._starts[-1]:
            return [], 0
        recent = np.flatnonzero(self._elapsed_s > self._elapsed_s[-1] - _DAY_S)
        bright = recent[self._amps[recent] >= _GOOD_LIGHT * self._amps[recent].max()]
        last = bright[-_LAST_SCANS:]
        if not len(last):
            return [], 0
        return self._rows[last].tolist(), int(np.searchsorted(self._ends, last[0], "right"))

    def compare_scans(self, before: slice, places: Sequence[int]) -> Comparison | None:
        new = [self._scans[place].estimate for place in places]
        if old := self._scans_of(before):
            return _compared(old, new)
        day = OpenDay()
        for estimate in new:
            day.add(estimate)
        days, summary = self.days[before], day.summary()
        shaped = self._shaped and summary.nNsVth > 0
        return _compared(_as_scans(days, shaped), _as_scans([summary], shaped))

    def _summaries(self, days: Sequence[DaySummary]) -> list[Estimate]:
        return _as_scans(days, self._shaped)

    def _scans_of(self, days: slice) -> list[Estimate]:
        if not self.has_scans(days):
            return []
        spans = zip(self._starts[days], self._ends[days], strict=True)
        rows = np.concatenate([self._rows[start:end] for start, end in spans])
        rows = rows[:: math.ceil(len(rows) / _MOST_SCANS)]
        return [self._scans[int(row)].estimate for row in rows]


def with_readings(days: Sequence[DaySummary]) -> list[DaySummary]:
    """The days, with `resistance_held` and `fill_loss` worked out if the first lack them.

    The two ways have different zeros, so it is done for all days or for none.
    """
    if not days or any(math.isfinite(day.resistance_held) for day in days[:3]):
        return list(days)
    return with_own_readings(days)


def with_own_readings(days: Sequence[DaySummary]) -> list[DaySummary]:
    """Copies of the days, with both readings worked out from their summaries alone."""
    shaped, reference, filled = _is_shaped(days), None, []
    for day in map(copy.copy, days):
        filled.append(day)
        day.resistance_held = day.fill_loss = math.nan
        if shaped and day.nNsVth > 0 and (scans := _as_scans([day], shaped)):
            reference = reference or Reference.start(scans[0])
            day.resistance_held, _, day.fill_loss = reference.compare(scans[0]).readings
            sigma = day.sigma["resistance_series"]
            of_fill = _FILL_NOISE * sigma * day.i_mp / scans[0].v_oc
            day.sigma = day.sigma | {"resistance_held": sigma, "fill_loss": of_fill}
    return filled


def _compared(old: Sequence[Estimate], new: Sequence[Estimate]) -> Comparison | None:
    """A loss is stated for bright sun, and that of cracked cells hardly shows in weaker light."""
    least_amps = _BRIGHT * max((each.i_mp for each in new), default=0.0)
    try:
        found = compare(old, [each for each in new if each.i_mp >= least_amps])
    except (ArithmeticError, ValueError):  # a record can be sound and its numbers not
        return None
    if found and found.voltage > 0 and math.isnan(found.ohms) and not found.flags:
        # Without open circuit this may be snow, which only its callers can tell by how it lasts.
        watts = found.voltage * max(each.p_mp for each in old)
        return replace(found, flags=[VOLTAGE_LOST], watts={VOLTAGE_LOST: watts})
    return found


def _is_shaped(days: Sequence[DaySummary]) -> bool:
    return sum(day.nNsVth > 0 for day in days) >= _SHAPED_SHARE * len(days)


def _as_scans(days: Sequence[DaySummary], shaped: bool) -> list[Estimate]:
    """With the days' own diode if `shaped`, else a typical one. A day seldom knows its shunt."""
    scans = []
    for day in days:
        drop = day.i_mp * day.resistance_series
        thermal = day.nNsVth if shaped else _TYPICAL_DIODE * (day.v_mp + drop)
        if not (thermal > 0 and day.v_mp > drop):
            continue
        scan = Estimate()
        scan.anchored, scan.nNsVth, scan.resistance_shunt = day.anchored, thermal, math.inf
        scan.resistance_series, scan.v_mp, scan.i_mp = day.resistance_series, day.v_mp, day.i_mp
        scan.p_mp = day.v_mp * day.i_mp
        scan.v_oc = day.v_mp + drop + thermal * math.log1p((day.v_mp - drop) / thermal)
        scan.rmse = day.sigma["resistance_series"] * day.i_mp**2 / (_SIGMA_OF_MISFIT * scan.v_oc)
        scans.append(scan)
    return scans
