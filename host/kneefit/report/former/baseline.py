"""A panel's own Rs when new, and whether it has risen since, whatever the season.

A real panel's fitted Rs is some 0.2 % higher for each kelvin and reads low in dim light, so summer
can look like a year of corrosion. Both slopes are learned from the differences between one day and
the next: the weather changes overnight, and the panel's age does not. The thermometer is the
panel's own junction voltage, which needs no sensor and cannot come unstuck.
"""

import struct
from math import log, sqrt

TYPE_CHECKING = False
if TYPE_CHECKING:
    from kneefit_core.summary import DaySummary

NAN = float("nan")

LEARNING_DAYS = 30  # days with a result that make the baseline
RISE = 0.05  # of the baseline: the least rise that is flagged, if it is three sigma too

_MEMORY = 0.95  # "recent" days fade by this much with each new one
_WILD = 4.0  # sigmas
_STEP_ERROR = 0.05  # of a sudden step, as a few scans measure it
_OTHER_PANEL = 1.4  # ratio of voltages

# Typical of silicon. They only scale the thermometer, and the learned slopes take up any error.
_VOLTS_PER_KELVIN = 0.0045  # as a share of the junction voltage at the peak
_VOLTS_PER_LOG_LIGHT = 0.07

# What is assumed before any day is seen: ohms of Rs for a kelvin and an ohm of Rs, and for an ohm
# of Vmp/Imp, which rises as the light falls.
WARMTH_SLOPE, WARMTH_SLOPE_SIGMA = 0.002, 0.002
LOAD_SLOPE_SIGMA = 0.005

# What two straight lines never explain, in the same units.
FLOOR_OF_RS, FLOOR_OF_WARMTH, FLOOR_OF_LOAD = 0.007, 0.0003, 0.001
DIM_DAY = 0.002  # of Vmp/Imp: how far a day's Rs may be off for its light alone
# The slopes explain much of that, so days may prove steadier than they claim, down to this share.
LEAST_SCATTER = 0.25

_KNEE_SHARE = 0.15  # of the power: what a sound diode's knee takes
_BEND = 0.15  # of a correction for the weather: a reading bends away from the straight lines
_DIM_BEND = 0.12  # of the value: the least that counts as that correction, at half the light
_SURE = 2.0  # sigmas

_LAYOUT = "<BH20f"

if TYPE_CHECKING:
    Point = tuple[float, float, float, float]  # ohms, warmth in kelvin, Vmp/Imp, variance of ohms


class Baseline:
    """Follows the days of one kind, anchored or apparent.

    Once `established`, `resistance_series` is the baseline, `rise()` how far recent days stand
    above it under the same conditions, and `risen` the flag.

    Packed, little-endian: a u8 (bit 0 anchored, bit 1 risen), a u16 of days used, and 20 binary32:
    four each (ohms, warmth, Vmp/Imp, variance) for the baseline, recent days and the last day;
    five sums that give the slopes; the days' scatter; and the first day's volts and amps.
    """

    _load_sigma = LOAD_SLOPE_SIGMA
    _bend = 0.0

    def __init__(self, anchored: bool) -> None:
        self.anchored = anchored
        self._forget()

    def _forget(self) -> None:
        self.days = 0
        self.risen = False
        self._then: Point = (NAN, NAN, NAN, NAN)
        self._recent = self._last = self._then
        # Over differences of days, weighted: warmth², warmth*load, load², warmth*ohms, load*ohms.
        self._sums = [0.0] * 5
        self._scatter = 1.0  # variance between days, over what their sigmas claim
        self._volts = self._amps = NAN

    @property
    def established(self) -> bool:
        return self.days >= LEARNING_DAYS

    @property
    def resistance_series(self) -> float:
        """The baseline in ohms, under the conditions of its own days; NaN until established."""
        return self._then[0]

    @property
    def sigma(self) -> float:
        return sqrt(self._then[3] * self._scatter + (FLOOR_OF_RS * self._then[0]) ** 2)

    @property
    def amps(self) -> float:
        """About the peak current of recent days; 0 before there are any."""
        return self._volts / self._recent[2] if self.days else 0.0

    def add(self, day: "DaySummary", fault_ohms: float = 0.0) -> None:
        """Take the next day. One of the other kind, or with no result, is passed over.

        `fault_ohms` of its Rs are known to be a fault, and are kept out of the baseline.
        """
        if not self.takes(day):
            return
        volts = day.v_mp + day.i_mp * day.resistance_series
        # No weather of one month does this: the board has been moved to its panel from a trial.
        if not (self.established or 1.0 / _OTHER_PANEL < volts / self._volts < _OTHER_PANEL):
            self._forget()
            self._volts, self._amps = volts, day.i_mp
            self._recent = self._last = self.point(day, day.resistance_series)
            return
        point = self.point(day, self._recent[0] if self.days else day.resistance_series)
        self._follow(point, fault_ohms)
        self._judge()

    def shift(self, ohms: float) -> None:
        """Take in a sudden step, which days alone would need weeks to believe."""
        self._recent, self._last = [
            (value + ohms, warmth, load, variance + (_STEP_ERROR * ohms) ** 2)
            for value, warmth, load, variance in (self._recent, self._last)
        ]
        self.risen = False
        self._judge()

    def _follow(self, point: "Point", fault: float) -> None:
        if not self._learn(point):
            return
        self._blend(point)
        self.days = min(self.days + 1, 0xFFFF)
        if self.days == LEARNING_DAYS:
            self._then = (self._recent[0] - fault,) + self._recent[1:]

    def _judge(self) -> None:
        if self.established:
            rise, sigma = self.rise()
            self.risen = stands(self.risen, rise, RISE * self.resistance_series, sigma)

    def takes(self, day: "DaySummary") -> bool:
        """Whether the day has a result of this baseline's kind."""
        return (
            day.anchored == self.anchored
            and day.resistance_series + day.sigma.get("resistance_series", NAN) >= 0.0
            and day.v_mp > 0.0
            and day.i_mp > 0.0
        )

    def point(self, day: "DaySummary", usual_ohms: float) -> "Point":
        """A day's Rs, warmth, Vmp/Imp and variance.

        The junction voltage takes the panel's usual Rs, or the day's error would be in both.
        """
        junction = (day.v_mp + day.i_mp * usual_ohms) / self._volts
        junction -= _VOLTS_PER_LOG_LIGHT * log(day.i_mp / self._amps)
        load = day.v_mp / day.i_mp
        variance = day.sigma["resistance_series"] ** 2 + (DIM_DAY * load) ** 2
        return day.resistance_series, (1.0 - junction) / _VOLTS_PER_KELVIN, load, variance

    def rise(self) -> tuple[float, float]:
        """Recent Rs less the baseline, in ohms, with its sigma; NaN until established."""
        rise, variance = self._change(self._then, self._recent)
        size, _, per_load = self._scales(self._then)
        variance += (FLOOR_OF_RS * size) ** 2
        variance += (FLOOR_OF_WARMTH * size * (self._recent[1] - self._then[1])) ** 2
        variance += (FLOOR_OF_LOAD * per_load * (self._recent[2] - self._then[2])) ** 2
        dimmer = max(0.0, self._recent[2] / self._then[2] - 1.0)
        weather = abs(self._recent[0] - self._then[0] - rise) + _DIM_BEND * size * dimmer
        variance += (self._bend * weather) ** 2
        return rise, sqrt(variance)

    def dim_rise(self) -> float:
        """How much higher the value reads in half of the baseline's light."""
        value, warmth, load, _ = self._then
        return -self._change(self._then, (value, warmth, 2.0 * load, 0.0))[0]

    def _scales(self, point: "Point") -> tuple[float, float, float]:
        """The value's size, its likely slope for a kelvin as a share of that, and its unit for
        an ohm of Vmp/Imp.
        """
        return abs(point[0]) + DIM_DAY * point[2], WARMTH_SLOPE, 1.0  # never zero

    def _change(self, old: "Point", new: "Point") -> tuple[float, float]:
        """The change in Rs that the weather does not explain, and its variance."""
        size, per_kelvin, per_load = self._scales(self._recent)
        # Each day is in two differences, so the sums hold less than they seem to.
        warm_warm, warm_load, load_load, warm_ohms, load_ohms = [
            0.7 * total / self._scatter for total in self._sums
        ]
        prior = 1.0 / (WARMTH_SLOPE_SIGMA * size) ** 2
        warm_warm += prior
        warm_ohms += prior * per_kelvin * size
        # Take warmth out of load, which leaves two independent slopes.
        lean = warm_load / warm_warm
        load_load = max(0.0, load_load - lean * warm_load)
        load_load += 1.0 / (self._load_sigma * per_load) ** 2
        warmth = new[1] - old[1]
        load = new[2] - old[2] - lean * warmth
        weather = (
            warmth * warm_ohms / warm_warm + load * (load_ohms - lean * warm_ohms) / load_load
        )
        variance = warmth * warmth / warm_warm + load * load / load_load
        return new[0] - old[0] - weather, variance + (old[3] + new[3]) * self._scatter

    def _learn(self, point: "Point") -> bool:
        """Learn from the step since the last day; False if it is too large to be weather."""
        last, self._last = self._last, point
        step, variance = self._change(last, point)
        misfit = step * step / variance
        self._scatter = max(LEAST_SCATTER, self._scatter * (0.95 + 0.05 * min(misfit, _WILD**2)))
        if misfit > _WILD**2:
            return False
        weight = 1.0 / (point[3] + last[3])
        ohms, warmth, load = point[0] - last[0], point[1] - last[1], point[2] - last[2]
        terms = (warmth * warmth, warmth * load, load * load, warmth * ohms, load * ohms)
        self._sums = [total + weight * term for total, term in zip(self._sums, terms)]
        return True

    def _blend(self, point: "Point") -> None:
        """Move the mean of recent days towards this one."""
        if not self.days:
            self._recent = point
            return
        ohms, warmth, load, variance = self._recent
        excess = 0.0
        if self.established:
            # A freak week cannot raise the flag; a lasting jump widens the limit day by day.
            step, step_variance = self._change(self._recent, point)
            limit = 3.0 * sqrt(step_variance) + abs(self.rise()[0])
            excess = step - max(-limit, min(limit, step))
        variance = 1.0 / (_MEMORY / variance + 1.0 / point[3])
        share = variance / point[3]
        self._recent = (
            ohms + share * (point[0] - excess - ohms),
            warmth + share * (point[1] - warmth),
            load + share * (point[2] - load),
            variance,
        )

    def pack(self) -> bytes:
        numbers = self._then + self._recent + self._last + tuple(self._sums)
        numbers += (self._scatter, self._volts, self._amps)
        return struct.pack(_LAYOUT, int(self.anchored) | int(self.risen) << 1, self.days, *numbers)

    @staticmethod
    def unpack(data: bytes) -> "Baseline":
        """The inverse of `pack`. Extra bytes at the end are ignored; too few are a ValueError."""
        baseline = Baseline(False)
        baseline.load(data)
        return baseline

    def load(self, data: bytes) -> None:
        if len(data) < BASELINE_BYTES:
            raise ValueError("a baseline is cut short")
        fields = struct.unpack_from(_LAYOUT, data)
        self.anchored, self.risen, self.days = bool(fields[0] & 1), bool(fields[0] & 2), fields[1]
        self._then, self._recent, self._last = fields[2:6], fields[6:10], fields[10:14]
        self._sums = list(fields[14:19])
        self._scatter, self._volts, self._amps = fields[19:]


class ReadingBaseline(Baseline):
    """The same for a reading with the diode held: in ohms, or as a `share` of the power."""

    _load_sigma = 2 * LOAD_SLOPE_SIGMA  # the held diode is only near the panel's own
    _bend = _BEND

    def __init__(self, share: bool) -> None:
        Baseline.__init__(self, True)
        self._share = share

    def _scales(self, point: "Point") -> tuple[float, float, float]:
        return (_KNEE_SHARE, 0.0, 1.0 / point[2]) if self._share else Baseline._scales(self, point)

    def take(self, point: "Point", fault: float = 0.0) -> None:
        if self._last[0] == self._last[0]:
            self._follow(point, fault)
        else:
            self._recent = self._last = point

    def above(self, point: "Point", lately: bool, sigmas: float = _SURE) -> float:
        """How far a day is above recent ones or the baseline's, less so many sigma; else 0."""
        old = self._recent if lately or not self.established else self._then
        step, variance = self._change(old, point)
        return max(0.0, step - sigmas * sqrt(variance)) if step == step else 0.0


def stands(stood: bool, size: float, least: float, sigma: float) -> bool:
    """A flag goes up at its least size, if that is three sigma too, and comes down at half."""
    return size > (0.5 * least if stood else max(least, 3.0 * sigma))


BASELINE_BYTES = struct.calcsize(_LAYOUT)
