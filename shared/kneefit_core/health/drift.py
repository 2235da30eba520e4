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

Each is a `Track`. The first three take every scan, and the rest a mean of each day. Resistances
are shares of Voc over the current, and the others are logarithms, so nothing depends on the size
of the panel.
"""

import struct
from math import cos, exp, log, pi, sin

from ..estimate import NAN
from .panel import (
    DIODE_VOLTS,
    KELVIN,
    Panel,
    flat_amps,
    line_ohms,
    open_volts,
    peak_watts,
    shunt_siemens,
)
from .track import CHANGE, DAY, LEVEL, Track

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator

    from ..estimate import Estimate
    from .track import Kind

# Slopes against: how much dimmer the light is, its logarithm, and 100 K.
_WEATHER = (0.015, 0.003, 0.01)
# Slopes against: the light, and the cosine and the sine of the time of year.
_SEASON = (0.05, 0.04, 0.04)
# fmt: off
KINDS: "dict[str, Kind]" = {
    #           noise   passing fades ageing   step   vote slopes
    "voc":     (0.015,  0.03,   1.0,  0.0015,  0.15,  1.0, _SEASON),
    "held":    (0.0015, 0.0007, 0.3,  0.0002,  0.007, 1.0, _WEATHER),
    "shape":   (0.003,  0.0015, 0.3,  0.0002,  0.007, 1.0, _WEATHER),
    "knee":    (0.006,  0.002,  3.0,  0.0004,  0.025, 1.0, _WEATHER),
    "leak":    (0.006,  0.002,  3.0,  0.0004,  0.025, 1.0, _WEATHER),
    "whole":   (0.006,  0.002,  3.0,  0.0004,  0.025, 1.0, _WEATHER),
    "volts":   (0.004,  0.004,  30.0, 0.0004,  0.03,  0.5, (0.01, 0.05)),
    "amps":    (0.015,  0.015,  60.0, 0.0006,  0.08,  0.5, (0.1, 0.015, 0.015)),
    "working": (0.02,   0.02,   10.0, 0.0015,  0.15,  0.6, _SEASON),
    # `held` and `shape` without open circuit, whose errors are larger and last for hours.
    "apparent": (0.006, 0.004,  0.3,  0.0002,  0.02,  1.0, _WEATHER),
    # A flash tester sets its light, and repeats it better than any sensor measures the sun's.
    "flash":   (0.003,  0.002,  1.0,  0.0006,  0.02,  1.0, (0.02, 0.0, 0.0)),
}
# fmt: on
_NAMES = ("voc", "held", "shape", "knee", "leak", "whole", "volts", "amps", "working", "flash")
_LOSSES = _NAMES[1:6]  # for which a rise is harm; for the others it is a fall

LEARNING = 3 * DAY // 2  # the second day ends it
OTHER_VOLTAGE = 0.12  # 36 K: more than the weather moves the voltage from the season's

_RS_PER_KELVIN = 0.0025  # between copper's and what modules show; the data correct it
_VOLTS_PER_KELVIN = 0.0033
_AMPS_PER_KELVIN = 0.0005
_USUAL_MISFIT = 0.0015  # of the current: a real scan is no better, whatever its residuals
# Below half of the bright current, a leaky cell can pass for a resistor, and snow for anything.
_HALF_LIGHT = 2.3
_BEND = 0.015  # the doubt at a third of it, which grows as the square
_MIXED = 0.3  # of a miss in shape: how far that may have moved `held`
_FLASH = 0.5  # times the noise, under a flash
_DIMMEST = 0.1  # of the bright current: below this a shunt can pull the voltage down
_BRIGHTER = 1.5  # while learning, so much more light starts afresh
_BRIGHT_FADES = 0.999  # in a day
_LEAK = 0.15  # of the fitted shunt's share of the current: the least power that it takes
_OTHER_KIND = 20  # scans in a row with or without open circuit, after which those are followed
_OTHER_KIND_DAYS = 10
_SUNNY = 500.0  # W/m2: in less, an irradiance sensor and a panel disagree

_LAYOUT = "<iiHBB10f"


class Drift:
    """The tracks of one panel, and what they are scaled by."""

    panel: "Panel | None" = None
    began = -1  # the minute of the first reading
    scanned = -10 * DAY  # and of the last scan that was read
    anchored = False  # the kind of scan that is followed
    flashed = True  # every irradiance so far was set by a tester
    stepped = 0.0  # what the last scan proved of `held`
    bright_amps = bright_volts = 0.0  # the flat current and Voc of a bright day
    top_amps = 0.0  # the highest current since `held` last stepped
    first_temp_c = NAN
    _others = 0

    def __init__(self) -> None:
        self.tracks: dict[str, Track] = {}
        self._day = [0.0, 0.0, 0.0]  # sums of weights, and of weighted amps and volts
        self._sunlit: list[tuple[float, float]] = []

    def track(self, name: str) -> Track:
        if name not in self.tracks:
            apparent = not self.anchored and name in ("held", "shape")
            self.tracks[name] = Track(KINDS["apparent" if apparent else name])
        return self.tracks[name]

    def change(self, name: str) -> float:
        return self.tracks[name].change if name in self.tracks else 0.0

    def learning(self, minute: int) -> bool:
        return self.began < 0 or minute - self.began < LEARNING

    @property
    def sagged(self) -> bool:
        """Whether voltage is missing, or may be. Nothing else can be read from a scan then."""
        voc = self.tracks.get("voc")
        return bool(voc and (voc.votes or abs(voc.change) > OTHER_VOLTAGE))

    def held(self) -> tuple[float, float]:
        """The held resistance now, in the weather of the first scan, and its sigma."""
        if not (self.panel and "held" in self.tracks):
            return NAN, NAN
        track, unit = self.tracks["held"], self.panel.unit
        return unit * (track.state[LEVEL] + track.change), unit * track.sigma

    def take_as_risen(self, ohms: float) -> None:
        """Count so much of the resistance as added since the start."""
        assert self.panel
        track = self.track("held")
        track.state[CHANGE] += ohms / self.panel.unit
        track.state[LEVEL] -= ohms / self.panel.unit if track.count else 0.0

    def dissents(self) -> bool:
        """Whether most of today's readings of some track speak for harm that is not proved yet."""
        return any(
            track.votes > max(0.5, track.agreed) and (track.missed > 0.0) == (name in _LOSSES)
            for name, track in self.tracks.items()
        )

    def add(self, minute: int, estimate: "Estimate", suns: float) -> "Iterator[None]":
        """Take a scan, in slices. `suns` is the irradiance over 1000 W/m2, or NaN."""
        self.stepped = 0.0
        amps = flat_amps(estimate)
        if amps != amps:
            self._add_line(minute, estimate)
            return
        if not self._follows(minute, estimate, amps):
            return
        panel, volts, learning = self.panel, open_volts(estimate), self.learning(minute)
        assert panel
        self.scanned = minute
        dimness = max(1.0, self.bright_amps / amps)
        reading = log(volts / panel.volts) - log(amps / panel.amps) / DIODE_VOLTS
        weather: tuple[float, ...] = (1.0 / dimness - 1.0,) + _season(minute)
        voc = self.track("voc")
        if dimness < (1.0 / _DIMMEST if self.anchored else _HALF_LIGHT):
            voc.add(minute, reading, weather, 1.0, 0.0, learning)
            yield
        if self.sagged or abs(voc.miss(reading, weather)) > OTHER_VOLTAGE:
            return
        self.top_amps = max(self.top_amps, amps)
        hot = NAN if estimate.cell_temp_c is None else estimate.cell_temp_c - 25.0
        self.flashed = self.flashed and _is_set(suns, hot)
        warming = panel.warming(volts, amps)
        if self.flashed and abs(hot + self.first_temp_c) < KELVIN:
            warming = 1.0 + (hot + 25.0 - self.first_temp_c) / KELVIN  # lost voltage is no heat
        shape = panel.shape(estimate, amps, warming) / panel.unit
        held = estimate.resistance_series / panel.unit + shape
        weather = panel.amps / amps - 1.0, log(amps / panel.amps), 3.0 * (warming - 1.0)

        misfit = estimate.rmse / (amps * _USUAL_MISFIT)
        noise = panel.amps / amps * (1.0 + misfit * misfit) ** 0.5
        bend = _BEND * max(0.0, dimness - _HALF_LIGHT) ** 2
        bend += abs(self.change("knee")) * (dimness - 1.0) * _MIXED
        shapes, helds = self.track("shape"), self.track("held")
        # The first days may have been dull, and these shares are meant for bright ones.
        shapes.scale = helds.scale = scale = panel.amps / max(amps, self.bright_amps)
        if estimate.nNsVth < 0.5 * panel.diode and helds.miss(held, weather) > KINDS["leak"][4]:
            return  # no resistor leaves so sharp a knee: a bypass diode conducts, as under snow
        odd = shapes.miss(shape, weather) / scale if shapes.count else 0.0
        shapes.add(minute, shape, weather, noise, scale * bend, learning)
        yield
        heat = _RS_PER_KELVIN * KELVIN * (warming - 1.0) * max(0.0, min(helds.state[LEVEL], 0.1))
        doubt = scale * (bend + _MIXED * abs(odd))
        self._note(helds.add(minute, held - heat, weather, noise, doubt, learning))
        yield
        # Bright scans count most, and those with the shape of the moment's shade least.
        weight = (amps / panel.amps) ** 4 / (1.0 + (odd / KINDS["shape"][4]) ** 2)
        for k, term in enumerate((1.0, amps, volts)):
            self._day[k] += weight * term
        if self.anchored:
            model = peak_watts(amps, volts, warming * panel.diode, held * panel.unit)
            knee = log(model / (estimate.v_mp * estimate.i_mp))
            noise = dimness * dimness * (_FLASH if self.flashed else 1.0)
            self._gather_cells(estimate, amps, knee, weight, weather, noise)
            self._gather_conditions(estimate, amps, suns, hot, dimness)

    def _gather_cells(
        self,
        estimate: "Estimate",
        amps: float,
        knee: float,
        weight: float,
        weather: "tuple[float, ...]",
        noise: float,
    ) -> None:
        self.track("knee").gather(weight, knee, weather, noise)
        if estimate.i_far > 0.0:
            self.track("whole").gather(weight, knee + log(estimate.i_far / amps), weather, noise)
        else:
            leak = _LEAK * estimate.v_mp * shunt_siemens(estimate) / amps
            self.track("leak").gather(weight, leak, weather, noise)

    def _gather_conditions(
        self, estimate: "Estimate", amps: float, suns: float, hot: float, dimness: float
    ) -> None:
        panel = self.panel
        assert panel
        if abs(hot) < 100.0 and dimness < 1.0 / _DIMMEST:
            light = log(suns if suns > 0.0 and self.flashed else amps / panel.amps)
            reading = log(open_volts(estimate) / panel.volts / (1.0 - _VOLTS_PER_KELVIN * hot))
            # A thermometer that has come unstuck errs least in dim light.
            weight = 1.0 / dimness**4 if self.flashed else dimness
            self.track("volts").gather(weight, reading - light / DIODE_VOLTS, (light, hot / 100.0))
        self.add_sunlit(estimate.i_far if estimate.i_far > 0.0 else amps, suns, hot)

    def add_sunlit(self, amps: float, suns: float, hot: float = NAN) -> None:
        """Take a current whose irradiance is known."""
        if amps > 0.0 and 1000.0 * suns >= _SUNNY:
            warm = _AMPS_PER_KELVIN * hot if abs(hot) < 100.0 else 0.0
            self._sunlit.append((suns, log(amps / suns) - warm))

    def _add_line(self, minute: int, estimate: "Estimate") -> None:
        """A resistor that leaves no knee to fit still shows its size."""
        least = (1.0 - OTHER_VOLTAGE) * self.bright_volts, _DIMMEST * self.bright_amps
        panel, ohms = self.panel, line_ohms(estimate, *least)
        if panel and ohms > 0.0 and not self.learning(minute):
            self.scanned = minute
            held = panel.line_held(ohms, max(self.bright_amps, panel.amps)) / panel.unit
            self._note(self.track("held").add(minute, held, (0.0, 0.0, 0.0), 1.0, 0.1 * held))

    def _note(self, step: float) -> None:
        if step:
            self.stepped, self.top_amps = step, 0.0

    def _follows(self, minute: int, estimate: "Estimate", amps: float) -> bool:
        """Whether the scan is of the kind that is followed, which it may change."""
        panel, other = self.panel, estimate.anchored != self.anchored
        self._others = min(self._others + 1, 255) if other else 0
        # Snow can spoil the sample at open circuit for days, so that kind is given up slowly.
        settled = not self.anchored or minute - self.scanned > _OTHER_KIND_DAYS * DAY
        afresh = self.began < 0 or not panel or (self._others >= _OTHER_KIND and settled)
        if panel and self.learning(minute) and not (other and self.anchored):
            moved = abs(log(panel.warming(open_volts(estimate), amps))) > 2.0 * OTHER_VOLTAGE
            bright = amps > _DIMMEST * panel.amps
            afresh = afresh or other or amps > _BRIGHTER * panel.amps or (moved and bright)
        if afresh:
            self.restart(Panel.like(estimate, amps), estimate.anchored)
            self.began = minute if self.began < 0 or not self.learning(minute) else self.began
            self.first_temp_c = NAN if estimate.cell_temp_c is None else estimate.cell_temp_c
        return estimate.anchored == self.anchored

    def restart(self, panel: Panel, anchored: bool) -> None:
        """Learn the weather again for another scale or kind of scan, and keep what has changed."""
        scale = self.panel.unit / panel.unit if self.panel else 1.0
        self.panel, self.anchored, self._others = panel, anchored, 0
        for name in [name for name in self.tracks if name != "working"]:
            change = self.tracks.pop(name).change
            self.track(name).state[CHANGE] = change * (scale if name in ("held", "shape") else 1.0)
        if panel.amps > self.bright_amps:
            self.bright_amps, self.bright_volts = panel.amps, panel.volts

    def end_day(self, minute: int, working_volts: float, sound: bool) -> None:
        """Add the day's means. Unless the panel is `sound`, its bright day is left as it was."""
        if working_volts > 0.0:
            if self.began < 0:
                self.began = minute - DAY // 2
            self._gather_level("working", log(working_volts), (0.0,) + _season(minute))
        if self._sunlit and (working_volts > 0.0 or self._day[0]):
            # The median of the third that is nearest to 1000 W/m2.
            near = sorted(self._sunlit, key=lambda pair: abs(log(pair[0])))
            near = sorted(near[: (len(near) + 2) // 3], key=lambda pair: pair[1])
            suns, reading = near[len(near) // 2]
            name = "flash" if self.flashed and self.panel else "amps"
            noise = 1.0 if name == "flash" else exp(4.0 * abs(log(suns)))
            self._gather_level(name, reading, (log(suns),) + _season(minute), noise)
        self._sunlit = []
        self.stepped = 0.0
        for name, track in self.tracks.items():
            step = track.end_day(minute, self.learning(minute))
            if name == "held":
                self._note(step)
            elif name == "amps" and step and track.change > 0.0:
                track.rebase()  # no panel gains current, so its first days were snowy or dirty
        weight, amps, volts = self._day
        self._day = [0.0, 0.0, 0.0]
        if weight > 0.0 and sound and not self.stepped:
            guessed = self.panel and self.bright_amps == self.panel.amps  # from the first scan
            self.bright_amps *= _BRIGHT_FADES
            if guessed or amps / weight > self.bright_amps:
                self.bright_amps, self.bright_volts = amps / weight, volts / weight

    def _gather_level(
        self, name: str, reading: float, weather: "tuple[float, ...]", noise: float = 1.0
    ) -> None:
        """For a reading in volts or amps, whose level can be anything."""
        track = self.track(name)
        if not track.count:
            track.state[LEVEL] = reading
        track.gather(1.0, reading, weather, noise)

    def first_panel(self) -> "tuple[float, float, float, float, bool]":
        """The arguments of `peak_watts` for the panel as it began, and whether they hold at
        standard test conditions. Otherwise they are those of a bright day.
        """
        panel, tracks = self.panel, self.tracks
        assert panel
        amps, volts = self.bright_amps, self.bright_volts
        current = tracks.get("amps") or tracks.get("flash")
        at_stc = bool(current and "volts" in tracks)
        if current and at_stc:
            amps = exp(current.state[LEVEL])
            light = 0.0 if self.flashed else log(amps / panel.amps)
            volts = panel.volts * exp(tracks["volts"].state[LEVEL] + light / DIODE_VOLTS)
        diode = panel.diode * panel.warming(volts, amps)
        return amps, volts, diode, self.track("held").state[LEVEL] * panel.unit, at_stc

    def pack(self) -> bytes:
        panel = self.panel or Panel(0.0, 1.0, 0.0)
        names = [name for name in _NAMES if name in self.tracks]
        head = struct.pack(
            _LAYOUT,
            self.began,
            self.scanned,
            sum([1 << _NAMES.index(name) for name in names]),
            self.anchored + 2 * self.flashed,
            self._others,
            *(
                [panel.volts, panel.amps, panel.diode, self.bright_amps, self.bright_volts]
                + [self.top_amps, self.first_temp_c]
                + self._day
            ),
        )
        return head + b"".join([self.tracks[name].pack() for name in names])

    def load(self, data: bytes, at: int) -> int:
        fields = struct.unpack_from(_LAYOUT, data, at)
        self.began, self.scanned, present, marks, self._others = fields[:5]
        self.anchored, self.flashed = bool(marks & 1), bool(marks & 2)
        self.panel = Panel(*fields[5:8]) if fields[5] else None
        self.bright_amps, self.bright_volts, self.top_amps, self.first_temp_c = fields[8:12]
        self._day = list(fields[12:])
        at += struct.calcsize(_LAYOUT)
        for bit, name in enumerate(_NAMES):
            if present >> bit & 1:
                at = self.track(name).load(data, at)
        return at


def _season(minute: int) -> tuple[float, float]:
    angle = 2.0 * pi * (minute % 525_960) / 525_960.0
    return cos(angle), sin(angle)


def _is_set(suns: float, hot: float) -> bool:
    """Whether conditions are a tester's: a round irradiance, or within its tolerance of STC."""
    if not 0.0 < suns < 2.0:
        return False
    return abs(suns - round(suns, 1)) < 1e-5 or (abs(suns - 1.0) <= 0.01 and abs(hot) <= 2.0)
