"""How a panel has changed since it was first seen: what is read, and how each reading behaves.

    voc      open-circuit voltage for the light and the season    a lost substring, a new panel
    held     series resistance with the diode held                a resistor; wear a little
    shape    what the fit traded between Rs and the diode         wear up, uneven light down
    knee     power short of the model panel's, with `held`        worn, cracked or shunted cells
    leak     the slope left of the knee                           such cells, beyond a scan's reach
    whole    `knee`, with the current far left for the light      the same, from a whole curve
    volts    open-circuit voltage at 25 C                         needs a thermometer
    amps     current at 1000 W/m2                                 needs irradiance
    working  a day's watt-hours over its amp-hours                needs no scan

Each is a `Track`. The first three take every scan, and the rest one value a day. Resistances are
shares of Voc over the current, and the others are logarithms, so nothing depends on the size of
the panel. `losses` turns the changes into causes.
"""

import struct
from math import cos, exp, log, pi, sin, sqrt

from ..estimate import NAN
from .panel import (
    DIODE_VOLTS,
    KELVIN,
    TRADE,
    VOLTS_PER_KELVIN,
    Panel,
    flat_amps,
    line_ohms,
    open_volts,
    peak_watts,
    reach,
    shunt_siemens,
)
from .track import CHANGE, DAY, LEVEL, NEVER, PASSING, Track

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator

    from ..estimate import Estimate
    from .sunlight import Sunlight

# Slopes against: how much dimmer the light is, its logarithm, and 100 K.
_WEATHER = (0.03, 0.02, 0.01)
# Slopes against: the light, and the cosine and the sine of the time of year.
_SEASON = (0.05, 0.04, 0.04)
# fmt: off
#          noise   passing fades ageing  step   vote slopes
_VOLTS =   (0.015,  0.03,   1.0,  0.0015, 0.26,  1.0, _SEASON)
_HELD =    (0.0015, 0.0007, 0.3,  0.0002, 0.007, 1.0, _WEATHER)
_SHAPE =   (0.003,  0.0015, 0.3,  0.0002, 0.007, 1.0, _WEATHER)
_CELLS =   (0.005,  0.002,  3.0,  0.0008, 0.02,  1.0, _WEATHER + (0.0,))
_COOL =    (0.004,  0.004,  30.0, 0.0004, 0.03,  0.5, (0.01, 0.05))
_AMPS =    (0.015,  0.015,  60.0, 0.0012, 0.08,  0.5, (0.1, 0.015, 0.015))
_WORKING = (0.02,   0.02,   10.0, 0.0015, 0.15,  0.6, _SEASON)
# For `held` and `shape` without open circuit, whose errors are larger and last for hours.
_APPARENT = (0.006, 0.004,  0.3,  0.0002, 0.02,  1.0, _WEATHER)
# For `amps` under a flash tester, which repeats its light better than a sensor measures the sun's.
_FLASHED = (0.003,  0.002,  1.0,  0.0006, 0.02,  1.0, (0.02, 1e-6, 1e-6))
# fmt: on
_NAMES = ("voc", "held", "shape", "knee", "leak", "whole", "volts", "amps", "working", "flash")
_KINDS = (_VOLTS, _HELD, _SHAPE, _CELLS, _CELLS, _CELLS, _COOL, _AMPS, _WORKING, _FLASHED)
_LOSSES = _NAMES[1:6]  # for which a rise is harm; for the others it is a fall

LEARNING = 3 * DAY // 2  # the second day ends it
OTHER_VOLTAGE = 0.12  # 36 K: more than the weather moves the voltage from the season's
# Recombination is a second diode with twice the nNsVth. While it is weak, this share of what it
# adds to `shape` shows in `held`; once it has taken over, all of it does.
WORN = 0.45
RS_PER_KELVIN = 0.0025  # between copper's and what modules show; the data correct it

# Dimness is the bright day's current over a scan's. Beyond the first of these a leaky cell can
# pass for a resistor, and snow for anything. Beyond the second it pulls the voltage down too.
_DIM = 2.3
_DARK = 10.0
_BEND = 0.015  # the doubt for the square of the dimness beyond _DIM
_MIXED = 0.3  # of a change in the knee: how far that may move `held`
_BRIGHTER = 1.5  # so much more light than ever is weather that has still to be learned
_BRIGHT_FADES = 0.999  # in a day
_FLASH = 0.6  # times the noise of the cells, under a flash
_LEAK = 0.2  # of the fitted shunt's share of the current: the least power that it takes
# Days after which the other kind of scan is followed, since snow can spoil the sample at open
# circuit for many. As many scans teach a panel that an older release knew.
_ENOUGH = 10
_KNEE_OF_SHAPE = 2.0  # how much more dirt moves `knee` than `shape`

_LAYOUT = "<iiHBb14fif"


class Drift:
    """The tracks of one panel, and what they are scaled by."""

    panel: "Panel | None" = None
    sunlight: "Sunlight | None" = None  # today's
    began = NEVER  # the minute of the first reading
    scanned = lit = NEVER  # and of the last scan that was read, and of the last in fair light
    anchored = False  # the kind of scan that is followed
    known = False  # to an older release, so a few scans are enough to learn it again
    flashed = True  # every irradiance so far was set by a tester
    bright_amps = bright_volts = 0.0  # the flat current and Voc of a bright day
    top_amps = record_amps = 0.0  # the highest current since `held` last jumped, and ever
    unworn = 0.0  # what `shape` has gained at once with no rise in `held`: a wash, or cracks
    _first_hot = NAN
    _waver = 0.0  # how far the light has lately changed within a tracer's sweeps
    _other_days = 0  # in a row, with the other kind of scan; -1 once that is to be followed

    def __init__(self) -> None:
        self.tracks: dict[str, Track] = {}
        self._day = [0.0, 0.0, 0.0]  # sums of weights, and of weighted amps and volts
        self.offered = self.read = 0.0  # today's accepted scans, and the light in those read

    def track(self, name: str) -> Track:
        if name not in self.tracks:
            apparent = not self.anchored and name in ("held", "shape")
            self.tracks[name] = Track(_APPARENT if apparent else _KINDS[_NAMES.index(name)])
        return self.tracks[name]

    def change(self, name: str) -> float:
        return self.tracks[name].change if name in self.tracks else 0.0

    def jumped(self, name: str) -> int:
        """The minute of this track's last sudden step."""
        return self.tracks[name].jumped if name in self.tracks else NEVER

    def learning(self, minute: int) -> bool:
        return self.began == NEVER or minute - self.began < LEARNING

    def dissents(self) -> bool:
        """Whether most of today's readings of some track speak for harm that is not proved yet.
        A knee that sharpens at once may be shade, so there either way counts.
        """
        return any(
            track.votes >= max(1.0, track.agreed)
            and (name == "knee" or (track.missed > 0.0) == (name in _LOSSES))
            for name, track in self.tracks.items()
        )

    def add(self, minute: int, estimate: "Estimate", suns: float) -> "Iterator[None]":
        """Take a scan, in slices. `suns` is the irradiance over 1000 W/m2, or NaN."""
        amps = flat_amps(estimate)
        self.offered += amps == amps
        if amps != amps:
            self._add_refusal(minute, estimate)
        elif self._follows(minute, estimate, amps):
            hot = NAN if estimate.cell_temp_c is None else estimate.cell_temp_c - 25.0
            dimness = max(1.0, self.bright_amps / amps)
            self.add_sunlit(estimate.i_far if estimate.i_far > 0.0 else amps, suns, hot)
            self._add_voltage(minute, open_volts(estimate), amps, dimness, suns, hot)
            yield
            panel = self._as_it_is(open_volts(estimate), amps, minute)
            if panel:
                yield from self._add_shape(minute, estimate, panel, amps, dimness, hot)

    def add_sunlit(self, amps: float, suns: float, hot: float = NAN) -> None:
        """Take a current, with its irradiance or NaN."""
        if not 0.0 < suns < 2.0:
            self.flashed = False
            return
        from .sunlight import Sunlight, is_set

        self.flashed = self.flashed and bool(self.panel) and is_set(suns, hot)
        self.sunlight = self.sunlight or Sunlight()
        self.sunlight.add(amps, suns, hot)

    def _add_voltage(
        self, minute: int, volts: float, amps: float, dimness: float, suns: float, hot: float
    ) -> None:
        if dimness >= (_DARK if self.anchored else _DIM):
            return
        self.track("voc").add(minute, *self._voc(volts, amps, minute), self.learning(minute))
        if self.anchored and abs(hot) < 100.0:
            assert self.panel
            light = log(suns if self.flashed else amps / self.panel.amps)
            cool = log(volts / self.panel.volts / (1.0 - VOLTS_PER_KELVIN * hot))
            # A thermometer that has come unstuck errs least in dim light.
            weight = 1.0 / dimness**4 if self.flashed else dimness
            self.track("volts").gather(weight, cool - light / DIODE_VOLTS, (light, hot / 100.0))

    def _voc(self, volts: float, amps: float, minute: int) -> "tuple[float, tuple[float, ...]]":
        assert self.panel
        reading = log(volts / self.panel.volts) - log(amps / self.panel.amps) / DIODE_VOLTS
        return reading, (min(0.0, amps / self.bright_amps - 1.0),) + _season(minute)

    def _as_it_is(self, volts: float, amps: float, minute: int) -> "Panel | None":
        """The model panel, less any cells that are gone. None while that is in doubt."""
        panel, voc = self.panel, self.track("voc")
        assert panel
        pending = 0.0 if voc.sudden or not voc.votes else voc.missed
        if abs(voc.miss(*self._voc(volts, amps, minute)) - pending) > OTHER_VOLTAGE:
            return None
        kept = kept_voltage(voc.change + pending)
        return panel if kept == 1.0 else Panel(kept * panel.volts, panel.amps, kept * panel.diode)

    def _add_shape(
        self, minute: int, scan: "Estimate", panel: Panel, amps: float, dimness: float, hot: float
    ) -> "Iterator[None]":
        volts, shapes, helds = open_volts(scan), self.track("shape"), self.track("held")
        warming = panel.warming(volts, amps)
        if self.flashed and abs(hot - self._first_hot) < KELVIN:
            warming = 1.0 + (hot - self._first_hot) / KELVIN  # so that lost voltage is no heat
        shape = panel.shape(scan, amps, warming) / panel.unit
        held = scan.resistance_series / panel.unit + shape
        weather: tuple[float, ...]
        weather = panel.amps / amps - 1.0, log(amps / panel.amps), 3.0 * (warming - 1.0)
        heat = RS_PER_KELVIN * KELVIN * (warming - 1.0) * max(0.0, min(helds.state[LEVEL], 0.1))
        sharp = helds.count and scan.nNsVth < 0.5 * panel.diode
        if sharp and helds.miss(held - heat, weather) > _CELLS[4]:
            return  # no resistor leaves so sharp a knee: a bypass diode conducts, as under snow
        self.scanned, self.read = minute, self.read + (dimness < _DARK) / dimness
        self.lit = minute if dimness < _DIM else self.lit

        # The first days may have been dull, and the table's shares are meant for bright ones.
        shapes.scale = helds.scale = scale = panel.amps / max(amps, self.bright_amps)
        odd = shapes.miss(shape, weather) / scale if shapes.count else 0.0
        learning = self.learning(minute) or amps > _BRIGHTER * self.bright_amps
        if panel is self.panel:
            noise = panel.amps / amps * sqrt(1.0 + (scan.rmse / (amps * _HELD[0])) ** 2)
            doubt = _BEND * max(0.0, dimness - _DIM) ** 2
            doubt += _MIXED * abs(self.change("knee")) * (dimness - 1.0)
            before = max(self.unworn, shapes.change)
            if shapes.add(minute, shape, weather, learning, noise, scale * doubt):
                worn = max(0.0, helds.miss(held - heat, weather) + helds.state[PASSING]) / WORN
                self.unworn += max(0.0, shapes.change - before - worn)
            yield
            doubt = scale * (doubt + _MIXED * abs(odd))
            helds.add(minute, held - heat, weather, learning, noise, doubt)
            self.top_amps = amps if helds.jumped == minute else max(self.top_amps, amps)
            self.record_amps = max(self.record_amps, amps)
        # `knee` takes whatever `held` has not taken for good, so the two add up to the measured
        # fill factor. With cells gone nobody knows how much resistance went with them.
        if not (helds.votes or learning):
            held -= helds.miss(held - heat, weather) + helds.state[PASSING]
        yield

        # Bright scans count most, and those with the shape of the moment's shade least.
        # One wild current must not become the bright day.
        sane = min(amps, _BRIGHTER * self.bright_amps)
        weight = (sane * sane / (amps * panel.amps)) ** 4 / (1.0 + (odd / _SHAPE[4]) ** 2)
        for k, term in enumerate((1.0, sane, volts)):
            self._day[k] += weight * term
        if self.anchored:
            model = peak_watts(amps, volts, warming * panel.diode, held * panel.unit)
            knee = log(model / (scan.v_mp * scan.i_mp))
            self._waver = max(0.9 * self._waver, scan.sigma.get("i_far", 0.0) / amps)
            noise = dimness**2 * _FLASH if self.flashed else dimness**2 + self._waver / _CELLS[0]
            weather += (log(dimness),)  # cracks cost less in dim light, and shunts more
            self.track("knee").gather(weight, knee, weather, noise)
            if scan.i_far > 0.0:
                self.track("whole").gather(weight, knee + log(scan.i_far / amps), weather, noise)
            else:
                leak = _LEAK * scan.v_mp * shunt_siemens(scan) / amps
                self.track("leak").gather(weight, leak, weather, noise)

    def _add_refusal(self, minute: int, estimate: "Estimate") -> None:
        """A fault that leaves no knee to fit still shows in the open circuit and the slope."""
        panel, points = self.panel, reach(estimate)
        if not (panel and points) or self.learning(minute) or estimate.status == "shaded":
            return
        volts, amps = points[0][1], points[-1][0]
        if amps < self.bright_amps / _DARK:
            return
        # There is at least this much light, so at least this much voltage is missing.
        reading, weather = self._voc(volts, amps, minute)
        voc, ohms = self.track("voc"), line_ohms(points)
        if voc.miss(reading, weather) + voc.change < -OTHER_VOLTAGE:
            voc.add(minute, reading, weather, False)
        elif ohms > 0.0:
            self.scanned, held = minute, panel.line_held(ohms, self.bright_amps) / panel.unit
            self.track("held").add(minute, held, (0.0, 0.0, 0.0), False, 1.0, 0.1 * held)

    def _follows(self, minute: int, estimate: "Estimate", amps: float) -> bool:
        """Whether the scan is of the kind that is followed, which it may change."""
        panel, other = self.panel, estimate.anchored != self.anchored
        afresh = self.began == NEVER or not panel or (other and self._other_days < 0)
        if panel and self.learning(minute) and not (other and self.anchored):
            moved = abs(log(panel.warming(open_volts(estimate), amps))) > 2.0 * OTHER_VOLTAGE
            afresh = afresh or other or amps > (1.0 / _DARK if moved else _BRIGHTER) * panel.amps
        if afresh:
            self.restart(Panel.like(estimate, amps), estimate.anchored)
            self.began = minute if self.began == NEVER else self.began
            self._first_hot = NAN if estimate.cell_temp_c is None else estimate.cell_temp_c - 25.0
        if self.known and self.track("held").count >= _ENOUGH:
            self.began, self.known = minute - 7 * DAY, False
        return estimate.anchored == self.anchored

    def restart(self, panel: Panel, anchored: bool) -> None:
        """Learn the weather again for another scale or kind of scan, and keep what has changed."""
        scale = self.panel.unit / panel.unit if self.panel else 1.0
        dimmer = self.panel.amps / panel.amps if self.panel else 1.0
        self._day = [each * dimmer**4 for each in self._day]  # weights are shares of the panel's
        self.panel, self.anchored, self._other_days = panel, anchored, 0
        self.unworn *= scale
        for name in [name for name in self.tracks if name != "working"]:
            change = self.tracks.pop(name).change
            self.track(name).state[CHANGE] = change * (scale if name in ("held", "shape") else 1.0)
        if panel.amps > self.bright_amps:
            self.bright_amps, self.bright_volts = panel.amps, panel.volts

    def note_kind(self, minute: int, anchored: bool) -> None:
        """Take the kind of scan that a day mostly had."""
        self._other_days = 0 if anchored == self.anchored else self._other_days + 1
        if self._other_days > min(_ENOUGH, (minute - self.began) // (2 * DAY)):
            self._other_days = -1

    def end_day(self, minute: int, working_volts: float, sound: bool) -> None:
        """Add the day's values. Unless the panel is `sound`, its bright day is left as it was."""
        weight, amps, volts = self._day
        if working_volts > 0.0:
            self.began = minute - DAY // 2 if self.began == NEVER else self.began
            self._gather_level("working", log(working_volts), (0.0,) + _season(minute), 1.0)
        typical = self.sunlight and self.sunlight.typical()
        if typical and (working_volts > 0.0 or weight):  # else it is an outage, or deep snow
            light, reading = typical
            name, noise = ("flash", 1.0) if self.flashed else ("amps", exp(2.5 * abs(light)))
            self._gather_level(name, reading, (light,) + _season(minute), noise)
        for name, track in self.tracks.items():
            # Under clouds one curve in four disagrees wildly with its irradiance sensor.
            alone = name != "amps" or bool(self.sunlight and self.sunlight.is_median)
            step = track.end_day(minute, self.learning(minute), alone)
            if name == "amps" and step and track.change > 0.0:
                track.rebase()  # no panel gains current, so its first days were snowy or dirty
            elif name == "knee" and step > 0.0 and "whole" not in self.tracks:
                self._forgive_dirt(track)
        if weight > 0.0 and sound:
            guessed = self.panel and self.bright_amps == self.panel.amps  # from the first scan
            self.bright_amps *= _BRIGHT_FADES
            if guessed or amps / weight > self.bright_amps:
                self.bright_amps, self.bright_volts = amps / weight, volts / weight
        self._day, self.sunlight, self.offered, self.read = [0.0, 0.0, 0.0], None, 0.0, 0.0

    def _forgive_dirt(self, knee: Track) -> None:
        """A wash softens the knee at once, as cracks do. But only dirt leaves a knee sharper than
        silicon's, so as much of the step as that makes up is no loss.
        """
        panel, shape, volts = self.panel, self.track("shape"), self.bright_volts
        assert panel
        diode = panel.diode * panel.warming(volts, self.bright_amps)
        sharp = TRADE * (1.0 / DIODE_VOLTS - diode / volts) - shape.state[LEVEL] / shape.scale
        washed = max(0.0, min(knee.change / _KNEE_OF_SHAPE, sharp))
        knee.forgive(washed * _KNEE_OF_SHAPE)
        shape.forgive(washed * shape.scale)
        self.unworn = max(0.0, self.unworn - washed * shape.scale)

    def _gather_level(
        self, name: str, reading: float, weather: "tuple[float, ...]", noise: float
    ) -> None:
        """For a reading in volts or amps, whose level can be anything."""
        track = self.track(name)
        if not track.count:
            track.state[LEVEL] = reading
        track.gather(1.0, reading, weather, noise)

    def pack(self) -> bytes:
        panel = self.panel or Panel(0.0, 1.0, 0.0)
        names = [name for name in _NAMES if name in self.tracks]
        present = sum([1 << _NAMES.index(name) for name in names])
        marks = self.anchored + 2 * self.flashed + 4 * self.known
        whole = self.began, self.scanned, present, marks, self._other_days
        scales = panel.volts, panel.amps, panel.diode, self.bright_amps, self.bright_volts
        rest: tuple[float, ...] = (self.top_amps, self._first_hot, self._waver) + tuple(self._day)
        rest += (self.offered, self.read, self.unworn, self.lit, self.record_amps)
        head = struct.pack(_LAYOUT, *(whole + scales + rest))
        return head + b"".join([self.tracks[name].pack() for name in names])

    def load(self, data: bytes, at: int) -> int:
        fields = struct.unpack_from(_LAYOUT, data, at)
        self.began, self.scanned, present, marks, self._other_days = fields[:5]
        self.anchored, self.flashed, self.known = bool(marks & 1), bool(marks & 2), bool(marks & 4)
        self.panel = Panel(*fields[5:8]) if fields[5] else None
        self.bright_amps, self.bright_volts, self.top_amps, self._first_hot = fields[8:12]
        self._waver, self._day = fields[12], list(fields[13:16])
        self.offered, self.read, self.unworn = fields[16:19]
        self.lit, self.record_amps = fields[19:]
        at += struct.calcsize(_LAYOUT)
        for bit, name in enumerate(_NAMES):
            if present >> bit & 1:
                at = self.track(name).load(data, at)
        return at


def kept_voltage(change: float) -> float:
    """The share of its cells that a panel has left. A smaller change in voltage may be heat."""
    return exp(change) if abs(change) > OTHER_VOLTAGE else 1.0


def _season(minute: int) -> tuple[float, float]:
    angle = 2.0 * pi * (minute % 525_960) / 525_960.0
    return cos(angle), sin(angle)
