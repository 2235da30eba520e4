"""The baseline record: a panel's fitted Rs in its first 30 days, and the rise since.

It is a view of the judge, and decides nothing. Formats 1 and 2 stored their means in the weather
of their own days, so reading one of those takes that weather out.
"""

import struct
from math import log, sqrt

from ..estimate import NAN, Estimate
from ..flags import FILL_LOST, RS_RISEN
from ..opinion import Opinion
from .judge import BASELINE_DAYS, BASELINE_LAYOUT, CELLS, Judge
from .panel import DIODE_VOLTS, Panel, peak_watts
from .track import DAY

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ..summary import DaySummary

    Point = tuple[float, float, float, float]  # ohms, kelvin, Vmp/Imp, and the variance of ohms

LEARNING_DAYS = BASELINE_DAYS
BASELINE_BYTES = struct.calcsize(BASELINE_LAYOUT)
_OWN_JUDGE = b"\x34"  # follows the record, if `add` has made one


class Baseline:
    """Once `established`, `resistance_series` is the baseline, `rise()` how far the panel stands
    above it, and `risen` the flag. The manual's page on the log gives the bytes.
    """

    def __init__(self, anchored: bool) -> None:
        self.anchored, self.risen, self.days = anchored, False, 0
        self._numbers = (NAN,) * 12 + (0.0,) * 5 + (1.0, NAN, NAN)
        self._judge: Judge | None = None

    @property
    def established(self) -> bool:
        return self.days >= LEARNING_DAYS

    @property
    def resistance_series(self) -> float:
        """The baseline in ohms; NaN until established."""
        return self._numbers[0]

    @property
    def sigma(self) -> float:
        return sqrt(self._numbers[3] * self._numbers[17] + (0.007 * self._numbers[0]) ** 2)

    @property
    def amps(self) -> float:
        """About the peak current of recent days; 0 before there are any."""
        return self._numbers[18] / self._numbers[6] if self.days else 0.0

    def rise(self) -> tuple[float, float]:
        """Recent Rs less the baseline, in ohms, with its sigma; NaN until established."""
        then, recent = self._numbers[:4], self._numbers[4:8]
        weather = self._weather(recent[1] - then[1], recent[2] - then[2])
        return recent[0] - then[0] - weather, sqrt(self.sigma**2 + recent[3] * self._numbers[17])

    def dim_rise(self) -> float:
        """How much higher Rs reads in half of the baseline's light, if the record says."""
        return self._weather(0.0, self._numbers[2])

    def _weather(self, kelvin: float, load: float) -> float:
        """The ohms that so much more heat and Vmp/Imp add, by the sums and priors of format 1."""
        numbers = self._numbers
        heat, mixed, light, heat_ohms, light_ohms = [0.7 * x / numbers[17] for x in numbers[12:17]]
        typical = 0.002 * (abs(numbers[4]) + 0.002 * numbers[6])  # a kelvin's ohms, and its sigma
        heat, heat_ohms = heat + typical**-2, heat_ohms + 1.0 / typical
        lean = mixed / heat
        light = max(0.0, light - lean * mixed) + 0.005**-2
        per_load = (light_ohms - lean * heat_ohms) / light
        return kelvin * heat_ohms / heat + (load - lean * kelvin) * per_load

    def takes(self, day: "DaySummary") -> bool:
        """Whether the day has a result of this baseline's kind."""
        known = day.resistance_series + day.sigma.get("resistance_series", NAN) >= 0.0
        return known and day.anchored == self.anchored and day.v_mp > 0.0 and day.i_mp > 0.0

    def point(self, day: "DaySummary", usual_ohms: float) -> "Point":
        """A day's Rs, its kelvins above the first day's, its Vmp/Imp, and the variance of Rs."""
        volts, amps = self._numbers[18:]
        junction = (day.v_mp + day.i_mp * usual_ohms) / volts - 0.07 * log(day.i_mp / amps)
        variance = day.sigma["resistance_series"] ** 2
        return day.resistance_series, (1.0 - junction) / 0.0045, day.v_mp / day.i_mp, variance

    def add(self, day: "DaySummary", fault_ohms: float = 0.0) -> None:
        """Give the next day to a judge of this baseline's own. `fault_ohms` of its Rs are known to
        be a fault, and are kept out of the baseline.
        """
        if not self.takes(day):
            return
        judge = self._judge or self.resume(Judge())
        judge.minute += DAY
        for _ in judge.add(typical_scan(day), NAN):
            pass
        judge.end_day(day)
        if judge.days == LEARNING_DAYS and fault_ohms:
            judge.ohms -= fault_ohms
            _take_as_risen(judge, fault_ohms)
        self.load(judge.pack_baseline())
        self._judge = judge

    def shift(self, ohms: float) -> None:
        """Take in a sudden step."""
        numbers = self._numbers
        self._numbers = numbers[:4] + (numbers[4] + ohms,) + numbers[5:]
        self._judge = None

    def resume(self, judge: Judge) -> Judge:
        """Make a new judge go on from here: it learns the weather again, and keeps the rise."""
        if self.days:
            ohms, sigma = self.rise() if self.established else (0.0, 0.0)
            judge.days = self.days
            judge.ohms = self.resistance_series if self.established else self._numbers[4]
            inherit(judge, self.anchored, self._numbers[18], self.amps, ohms, sigma)
            if self.risen:
                inherit_flag(judge, RS_RISEN, ohms, False)
        return judge

    def pack(self) -> bytes:
        marks = int(self.anchored) | int(self.risen) << 1
        data, judge = struct.pack(BASELINE_LAYOUT, marks, self.days, *self._numbers), self._judge
        return data + _OWN_JUDGE + judge.pack() + judge.opinion.pack() if judge else data

    @staticmethod
    def unpack(data: bytes) -> "Baseline":
        """The inverse of `pack`. Extra bytes at the end are ignored; too few are a ValueError."""
        baseline = Baseline(False)
        baseline.load(data)
        return baseline

    def load(self, data: bytes) -> None:
        if len(data) < BASELINE_BYTES:
            raise ValueError("a baseline is cut short")
        fields = struct.unpack_from(BASELINE_LAYOUT, data)
        self.anchored, self.risen, self.days = bool(fields[0] & 1), bool(fields[0] & 2), fields[1]
        self._numbers, self._judge = fields[2:], None
        if data[BASELINE_BYTES : BASELINE_BYTES + 1] == _OWN_JUDGE:
            self._judge = Judge()
            self._judge.opinion = Opinion.unpack(
                data[self._judge.load(data, BASELINE_BYTES + 1) :]
            )


def inherit(
    judge: Judge, anchored: bool, volts: float, amps: float, ohms: float, sigma: float
) -> None:
    """Go on from an older release, which knew a panel of this size with so many added ohms."""
    drift, opinion = judge.drift, judge.opinion
    drift.tracks, drift.bright_amps, drift.scanned = {}, 0.0, judge.minute
    drift.restart(Panel(volts, amps, volts / DIODE_VOLTS), anchored)
    drift.known, drift.lit = True, judge.minute
    _take_as_risen(judge, ohms)
    judge.weight, judge.evident = judge.days * amps * amps, judge.minute
    judge.evident_days = min(judge.days, 2)
    opinion.amps, opinion.watts = amps, peak_watts(amps, volts, volts / DIODE_VOLTS, judge.ohms)
    left = peak_watts(amps, volts, volts / DIODE_VOLTS, judge.ohms + ohms) / opinion.watts
    opinion.figures["ohms"] = ohms, sigma
    opinion.figures["resistance"] = 1.0 - left, sigma * amps * amps / opinion.watts


def inherit_flag(judge: Judge, flag: str, size: float, sudden: bool) -> None:
    """Let an older release's flag stand, though its limit was lower, until the fault halves."""
    figure = {RS_RISEN: "ohms", FILL_LOST: "cells"}.get(flag, "sag")
    judge.opinion.findings[flag] = judge.finding(flag, figure)[:2] + (sudden,)
    if figure != "sag":
        limit = CELLS if figure == "cells" else judge.rise_limit
        judge.inherited[figure == "cells"] = min(1.0, size / limit)


def _take_as_risen(judge: Judge, ohms: float) -> None:
    assert judge.drift.panel
    judge.drift.track("held").forgive(-ohms / judge.drift.panel.unit)


def typical_scan(day: "DaySummary") -> Estimate:
    """One scan that stands for a day with a result, for logs that have kept only the days."""
    scan = Estimate()
    volts, amps, ohms = day.v_mp, day.i_mp, day.resistance_series
    scan.anchored, scan.v_mp, scan.i_mp, scan.p_mp = day.anchored, volts, amps, volts * amps
    scan.resistance_series, scan.rmse, scan.sigma = ohms, 0.0, dict(day.sigma)
    scan.resistance_effective = day.resistance_effective
    scan.cell_temp_c = day.cell_temp_c if day.cell_temp_c == day.cell_temp_c else None
    scan.v_oc = day.v_oc
    scan.nNsVth = day.nNsVth if day.nNsVth > 0.0 else (volts + amps * ohms) / (DIODE_VOLTS - 3.0)
    return scan
