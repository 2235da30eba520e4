"""What volts and amps alone show, with no scan: no power, backflow, and a contact that opens."""

import struct

from ..estimate import NAN
from .track import DAY

NOTHING = 0.005  # of the best day's energy: the darkest overcast day gives more
_LEAST_WH = 0.5  # what a sensor's offset gives in a day
_FAIR_DAY = 0.25  # of the best day's energy: a duller day's working voltage means little
_BEST_FADES = 0.99  # in a day
_EXCUSE_MS = 3_600_000  # of being limited in a day: more than starts and scans take

_BACKFLOW_AMPS = 0.5  # more than a Hall sensor's offset
_BACKFLOW_MS = 2000  # longer than an input capacitor takes to empty
_BACKFLOW_READINGS = 3

# No cloud takes the current to nothing between two readings, and a controller that lets go of the
# panel raises its voltage. So if the voltage does not rise, and the current soon returns, a
# contact has opened. Readings a second or more apart must show the input capacitor emptied too.
_LEAST_AMPS = 0.3
_GONE = 0.05  # of the current before
_HELD = 1.005
_EMPTIED = 0.6
_RETURN_MS = 45 * 60_000
_STRIKES = 3.0  # an owner may pull a plug twice
_SWING = 1.25  # so that three count though a night lies between them
_STRIKES_FADE = 0.7  # in a day
_STANDS_DAYS = 7

_LAYOUT = "<4i9f"


class Vitals:
    """`watch` every reading, and `count` the minutes. The times are those of the judge's clock."""

    watched = -1  # when a voltage was last read
    starved_days = 0.0  # for which there has been next to no power
    backflow_amps = 0.0
    # Of late: the times that a contact opened, and that a resistance came or went. A repair has
    # some of each, so they are counted apart.
    openings = swings = 0.0
    best_wh = 0.0
    usual_volts = 0.0  # the last working voltage
    _struck = -_STANDS_DAYS * DAY  # when there were last enough of them
    _idle_minutes = _limited_ms = 0
    _idle_wh = 0.0
    _tracked_wh = _tracked_ah = 0.0  # today's, while the converter took all that it could

    def __init__(self) -> None:
        self._watt_ms = self._amp_ms = 0.0
        self._before = self._earlier = self._volts = 0.0
        self._open_ms = self._back_ms = self._back_readings = 0
        self._seen = self._flowed_back = False

    def intermittent(self, minute: int) -> bool:
        return minute - self._struck < _STANDS_DAYS * DAY

    def watch(
        self, minute: int, ms: int, watts: float, volts: float, limited: "bool | None", dark: bool
    ) -> bool:
        """Take a reading. Returns whether there is news for the judge.

        If nobody knows whether the converter is `limited`, a raised voltage excuses a lack of
        power. `dark` says that an irradiance sensor sees no light.
        """
        amps = watts / volts if volts > 0.0 else 0.0
        self._seen = True
        if limited or (limited is None and volts > max(1.0, self.usual_volts)):
            self._limited_ms += ms
        if not limited:
            self._watt_ms += watts * ms
            self._amp_ms += amps * ms
        news = self._watch_contact(minute, ms, amps, volts, limited or dark)
        if amps > -_BACKFLOW_AMPS:
            self._back_ms = self._back_readings = 0
        elif not self._flowed_back:
            self._back_ms += ms
            self._back_readings += 1
            if self._back_ms >= _BACKFLOW_MS and self._back_readings >= _BACKFLOW_READINGS:
                self._flowed_back, self.backflow_amps, news = True, -amps, True
        return news

    def _watch_contact(
        self, minute: int, ms: int, amps: float, volts: float, excused: bool
    ) -> bool:
        before = min(self._before, self._earlier)  # so that one spike is no current
        last_volts = self._volts
        self._earlier, self._before, self._volts = self._before, amps, volts
        if self._open_ms:
            self._open_ms = max(0, self._open_ms - ms)
            if self._open_ms and amps > _LEAST_AMPS:
                self._open_ms = 0
                self.openings += 1.0
                return self._strike(minute)
        elif (
            before > _LEAST_AMPS
            and not excused
            and amps < _GONE * before
            and volts < (_HELD if ms < 1000 else _EMPTIED) * last_volts
        ):
            self._open_ms = _RETURN_MS
        return False

    def swing(self, minute: int) -> None:
        """Count a resistance that came or went at once."""
        self.swings += _SWING
        self._strike(minute)

    @property
    def strikes(self) -> float:
        return max(self.openings, self.swings)

    def _strike(self, minute: int) -> bool:
        """Returns whether the flag goes up now."""
        stood = self.intermittent(minute)
        if stood or self.strikes >= _STRIKES:
            self._struck = minute
        return self.intermittent(minute) and not stood

    def count(self, minute: int, minutes: int, wh: float) -> bool:
        """Take the energy of the last minutes. Returns whether there is news for the judge."""
        if not self._seen:
            return False
        before, self.watched = self.starved_days, minute
        if self._amp_ms > 0.0 and self._watt_ms > 0.0:
            self._tracked_wh += self._watt_ms / 3.6e6
            self._tracked_ah += self._amp_ms / 3.6e6
        self._idle_wh += wh
        if self._limited_ms > _EXCUSE_MS or self._idle_wh > max(_LEAST_WH, NOTHING * self.best_wh):
            self.starved_days = self._idle_wh = 0.0
            self._idle_minutes = self._limited_ms = 0
        else:
            self._idle_minutes += minutes
        if self._idle_minutes >= DAY:
            self.starved_days += self._idle_minutes // DAY
            self._idle_minutes %= DAY
            self._idle_wh, self._limited_ms = 0.0, 0
        self._watt_ms = self._amp_ms = 0.0
        self._seen = False
        return self.starved_days != before

    @property
    def working_volts(self) -> float:
        """Today's so far, or the last that is known."""
        return self._tracked_wh / self._tracked_ah if self._tracked_ah else self.usual_volts

    def is_fair(self, wh: float) -> bool:
        return wh >= _FAIR_DAY * self.best_wh

    def outshines(self, wh: float) -> bool:
        """Whether such a day shows that no earlier one was fair, as if they were an outage's."""
        return _FAIR_DAY * wh > self.best_wh

    def end_day(self, energy_wh: float) -> float:
        """Returns the day's working voltage: its watt-hours over its amp-hours, or NaN."""
        wh, ah = self._tracked_wh, self._tracked_ah
        fair = wh > _LEAST_WH and self.is_fair(wh)
        if not self.starved_days:
            self.best_wh = max(_BEST_FADES * self.best_wh, energy_wh)
        if not self._flowed_back:
            self.backflow_amps = 0.0
        self._flowed_back = False
        self.openings *= _STRIKES_FADE
        self.swings *= _STRIKES_FADE
        self._tracked_wh = self._tracked_ah = 0.0
        self.usual_volts = wh / ah if fair else self.usual_volts
        return self.usual_volts if fair else NAN

    def pack(self) -> bytes:
        backflow = -self.backflow_amps if self._flowed_back else self.backflow_amps
        numbers = self.starved_days, backflow, self.openings, self.best_wh, self.usual_volts
        times = self.watched, self._struck, self._idle_minutes, self._limited_ms
        sums = self._idle_wh, self._tracked_wh, self._tracked_ah, self.swings
        return struct.pack(_LAYOUT, *(times + numbers + sums))

    def load(self, data: bytes, at: int) -> int:
        fields = struct.unpack_from(_LAYOUT, data, at)
        self.watched, self._struck, self._idle_minutes, self._limited_ms = fields[:4]
        self.starved_days, backflow, self.openings, self.best_wh, self.usual_volts = fields[4:9]
        self.backflow_amps, self._flowed_back = abs(backflow), backflow < 0.0
        self._idle_wh, self._tracked_wh, self._tracked_ah, self.swings = fields[9:]
        return at + struct.calcsize(_LAYOUT)
