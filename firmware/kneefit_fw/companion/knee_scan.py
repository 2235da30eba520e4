"""Sample the knee of the curve."""

from math import log

from kneefit_core.estimate import INF, Refusal

from .habits import WORST_ZERO_AMPS
from .open_circuit import find_zero, stop_stage
from .probe import DEAD_TIME_MS, SETTLE_MS, SIGMAS

TYPE_CHECKING = False
if TYPE_CHECKING:
    from kneefit_core import Estimate

    from .probe import Look, Point, Probe, Steps

# The 16 points crowd at the places that say most about Rs for the energy that they cost: that
# halves its variance against even steps. The way down falls between the points of the way up, so
# a drift of the light is not confused with slope. Left of the peak and near it they are shares of
# the peak's voltage; further right, where that would be too coarse, of its current.
_BOTTOM = 0.77
_UP_VOLTS = (0.9, 0.92, 1.0, 1.04)
_UP_AMPS = (0.8, 0.69)
_DOWN_AMPS = (0.715, 0.765)
_DOWN_VOLTS = (1.035, 1.02, 1.005, 0.91, 0.89, 0.8)
# Where open circuit is not allowed, the top is further out.
_FAR_UP_AMPS = (0.8, 0.69, 0.48)
_FAR_DOWN_AMPS = (0.528, 0.765)

ROOM = 0.96  # the converter must reach this share of the peak's voltage
_NO_ROOM = 0.97  # one that stays above this has not followed

# Shares of the peak's voltage.
_LONGEST_STRIDE = 0.08  # less than lies between any point that is left and open circuit
_PAST_TOP = 0.02  # how far the way down may begin beyond the way up
_FAR_STEP = 0.06  # long enough to tell a converter's dead time from its coarse duty
_LEAST_E_FOLD = 0.02  # the rise for e times the diode's current, in any panel
_MOST_E_FOLD = 0.15  # believed only where noise does not hide the diode's current

_FLAT_OVER_PEAK = 1.02  # the least of any panel's current far left, over that at its peak
_LEAST_DIODE = 0.01  # of that current: less is lost in noise
_LEAST_GROWTH = 0.1  # of the log of the diode's current, between two points that give a slope

# Shares of the nudge's current, below which a look shows that the light has gone.
_DIMMED_LEFT = 0.08  # less than the light's trend, at any lower voltage
_DIMMED_RIGHT = 0.25
_ABOVE_TOP = 1.01

_USUAL_KNEE = 0.05  # nNsVth over the peak's voltage, until a fit has given it
_CLEAR_OF_IDLE = 1.1  # no point is sought at less than this times the sensor's idle reading

_BEYOND = 1.08  # Voc over the reach of the loaded points: more than noise or a cloud explains

_CLOSING_LOOKS = 2
_LEAST_ZERO = 0.003  # of the current: a smaller offset is left in


class KneeScan:
    """One scan from the probe's peak. `held` is the mean of the nudge that confirmed it.

    After `sample`, the probe has the points, `holds` the means at the peak before and after them,
    and `zero_amps` what to take off every current.
    """

    def __init__(self, probe: "Probe", held: "Look") -> None:
        self.probe, self.holds = probe, [held]
        self.zero_amps = 0.0
        self._audit = probe.habits.needs_audit(probe.peak_amps)
        self._examine = self._audit or probe.habits.lagging > 0  # the long steps
        self._flat_amps = 0.0  # far left, where the diode takes next to none
        self._stepped = False  # between the loaded points and open circuit
        self._top_volts = 0.0  # set around open circuit: above it the current may be small

    def sample(
        self, floor_volts: float, open_circuit: bool, last: "Estimate | None"
    ) -> "Steps[None]":
        """Take the points, and end at the peak. `last` is the last good estimate."""
        probe, peak_volts = self.probe, self.probe.peak_volts
        probe.check = self._check_look
        yield from self._go_to_bottom(max(_BOTTOM * peak_volts, floor_volts))
        squeeze = min(1, (1 - probe.volts / peak_volts) / (1 - _BOTTOM))  # to fit above a floor
        for share in _UP_VOLTS:
            yield from self._take(self._volts_at(share, squeeze))
            if share == 1:
                middle = self._bearing()
        for share in _UP_AMPS if open_circuit else _FAR_UP_AMPS:
            volts = self._volts_for(share, middle, self._bearing(), _LONGEST_STRIDE)
            yield from self._take(volts, self._examine and share not in _UP_AMPS)
        top = self._bearing()
        first, second = _DOWN_AMPS if open_circuit else _FAR_DOWN_AMPS
        volts = self._volts_for(first, middle, top, _PAST_TOP)
        yield from self._visit_open_circuit(volts, last) if open_circuit else self._take(volts)
        yield from self._take(self._volts_for(second, middle, top, _PAST_TOP))
        self._top_volts = 0.0
        for share in _DOWN_VOLTS:
            yield from self._take(self._volts_at(share, squeeze))
        yield from probe.move(peak_volts, DEAD_TIME_MS, True)
        self.holds.append((yield from probe.rest(probe.aim(peak_volts), _CLOSING_LOOKS))[0])
        probe.check = None
        if self._stepped:
            raise Refusal("shaded")
        if self._audit:
            probe.habits.learn_audit(probe.peak_amps)

    def _go_to_bottom(self, volts: float) -> "Steps[None]":
        probe = self.probe
        yield from probe.descend(volts, DEAD_TIME_MS, self._examine)
        if probe.volts > _NO_ROOM * probe.peak_volts:
            probe.habits.learn_floor(0.0)
            raise Refusal("ignored")
        probe.keep()
        self._flat_amps = max(probe.amps, _FLAT_OVER_PEAK * probe.peak_amps)

    def _take(self, volts: float, examine: bool = False) -> "Steps[None]":
        probe = self.probe
        dead_ms = DEAD_TIME_MS * (abs(volts - probe.volts) > _FAR_STEP * volts)
        # A stage that was stopped may take its time to start again.
        yield from probe.move(volts, SETTLE_MS // 2 if self._top_volts else dead_ms, examine)
        if probe.habits.lagging:
            self._check()
        probe.keep()

    def _visit_open_circuit(self, back_volts: float, last: "Estimate | None") -> "Steps[None]":
        """Take the point at open circuit and the one after it, and find the current's zero."""
        probe, flat_amps, top_volts = self.probe, self._flat_amps, self.probe.volts
        habits, reach_volts = probe.habits, self._reach_volts()
        knee_volts = last.nNsVth if last else _USUAL_KNEE * probe.peak_volts
        ohms = knee_volts / flat_amps + (last.resistance_series if last else 0)
        expected_volts = self._expected_v_oc(last) if last else 0
        probe.check, self._top_volts = None, _ABOVE_TOP * top_volts
        expected = yield from stop_stage(probe, expected_volts, ohms, self._examine)
        opened = probe.volts, probe.amps
        if expected is not None:
            probe.keep()
        probe.check = self._check_look
        yield from self._take(back_volts, self._examine)
        if opened[0] not in probe.points[0]:  # not stopped, or beside a stall
            return
        self._stepped = opened[0] > _BEYOND * reach_volts
        if self._stepped:
            return
        zero_amps = habits.open_amps
        if self._audit or not expected or habits.bad_zero:
            self._top_volts = (top_volts + opened[0]) / 2
            found = yield from find_zero(probe, opened, flat_amps, knee_volts)
            probe.amend(probe.points[0].index(opened[0]), found)
            zero_amps = min(zero_amps, found or 0)  # no sensor's zero is above its reading
        least_amps = _LEAST_ZERO * probe.peak_amps + SIGMAS * habits.noise_amps
        plausible = least_amps < abs(zero_amps) < _CLEAR_OF_IDLE * WORST_ZERO_AMPS
        if plausible and (habits.doubts_zero() or not habits.bad_zero):
            self.zero_amps = zero_amps

    def _reach_volts(self) -> float:
        """Where a line through the top points ends. One diode's curve bends, and ends sooner.

        A substring under snow adds its voltage beyond that, with too little current for a sweep.
        """
        volts, amps, _ = self.probe.points
        if len(volts) < 3 or not (volts[-1] > volts[-3] and amps[-3] > amps[-1]):
            return INF
        return volts[-1] + amps[-1] * (volts[-1] - volts[-3]) / (amps[-3] - amps[-1])

    def _volts_at(self, share: float, squeeze: float) -> float:
        return self.probe.peak_volts * (1 + (share - 1) * (squeeze if share < 1 else 1))

    def _bearing(self) -> "Point":
        """The last look's volts, and the log of the diode's current."""
        diode_amps = max(self._flat_amps - self.probe.amps, _LEAST_DIODE * self._flat_amps)
        return self.probe.volts, log(diode_amps)

    def _volts_for(self, share: float, low: "Point", high: "Point", most: float) -> float:
        """Where the current is this share of the peak's, if the diode's grows as between two
        bearings; but at `most` so far beyond the higher.

        Series resistance only slows that growth, so this stops short and never overshoots Voc.
        """
        probe, peak_volts = self.probe, self.probe.peak_volts
        e_fold = (high[0] - low[0]) / max(high[1] - low[1], _LEAST_GROWTH) / peak_volts
        widest = _MOST_E_FOLD if probe.noise() < _LEAST_DIODE else _USUAL_KNEE
        amps = max(share * probe.peak_amps, _CLEAR_OF_IDLE * probe.habits.idle_amps(peak_volts))
        rise = max(_LEAST_E_FOLD, min(widest, e_fold)) * (log(self._flat_amps - amps) - high[1])
        return max(peak_volts, high[0] + min(rise, most) * peak_volts)

    def _expected_v_oc(self, last: "Estimate") -> float:
        """Where open circuit lies from the last look, if the diode is as it was."""
        volts, amps = self.probe.volts, self.probe.amps
        # The shunt's share of the current hardly changes with the light.
        leak = (volts - _BOTTOM * self.probe.peak_volts) / last.resistance_shunt
        open_amps = self._flat_amps * (1 - leak / last.photocurrent)
        if not 0 < amps < open_amps:
            return 0.0
        return volts + amps * last.resistance_series - last.nNsVth * log(1 - amps / open_amps)

    def _check_look(self) -> None:
        if not self.probe.habits.lagging:  # or else only settled looks mean anything
            self._check()

    def _check(self) -> None:
        """End the scan at a look that the curve it began on cannot give."""
        probe, (held_volts, held_amps, _) = self.probe, self.holds[0]
        if 0 < self._top_volts < probe.volts:
            return
        light = probe.light()
        if probe.exceeds_peak():
            # More current than at a lower voltage can only come from more light.
            most_amps = held_amps if probe.volts > held_volts else self._flat_amps
            raise Refusal("off_peak" if probe.amps < most_amps * light else "light_changed")
        least = _DIMMED_RIGHT
        if probe.volts < held_volts - SIGMAS * probe.habits.noise_volts:
            least = min(1, light) - _DIMMED_LEFT - SIGMAS * probe.noise()
        if probe.amps < least * held_amps:
            raise Refusal("light_changed")
