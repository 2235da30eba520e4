"""The one ordered list of limits. The first that is broken names the reason."""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from .sampler import Sampler

OUTPUT_VOLTAGE = "output_voltage"
NO_BATTERY = "no_battery"
INPUT_VOLTAGE = "input_voltage"
INPUT_CURRENT = "input_current"
OUTPUT_CURRENT = "output_current"
INPUT_LOW = "input_low"
REVERSE_CURRENT = "reverse_current"
TEMPERATURE = "temperature"

# The converter backs away from the peak a little below a limit, and stops a little above it if
# backing away was too slow. A battery's voltage moves far less than its current does.
HOLD_VOLTS = 0.997
HOLD_AMPS = 0.98
TRIP_VOLTS = 1.02
TRIP_AMPS = 1.15
FULL_VOLTS = 1.005  # up to here a battery at rest is only full, perhaps from another charger
COOL_DOWN_C = 10  # below the limit: from here the current is derated, and no start is made
HOTTEST_SHARE = 0.2  # of the current, just before the stop
DUTY_HEADROOM = 1.02  # for the losses
START_HEADROOM = 1.08  # open-circuit voltage over the lowest that the stage can hold
SCAN_HEADROOM = 1.1  # a scan goes toward short circuit, which is up to 10 % above Imp


class Limits:
    """Judges readings against a board's `[limits]` table."""

    def __init__(self, table: "dict[str, Any]", max_duty: float) -> None:
        self.in_amps = table["max_in_amps"]
        self.reverse_amps = table["max_reverse_amps"]
        self._max_out_volts = table["max_out_volts"]
        self._min_out_volts = table["min_out_volts"]
        self._max_in_volts = table["max_in_volts"]
        self._min_in_volts = table["min_in_volts"]
        self._max_out_amps = table["max_out_amps"]
        self._max_temp_c = table["max_board_temp_c"]
        self._max_duty = max_duty

    def lowest_volts(self, out_volts: float) -> float:
        """The lowest panel voltage to ask for, clear of both the limit and full duty."""
        return DUTY_HEADROOM * max(self._min_in_volts, out_volts / self._max_duty)

    def too_low(self, reading: "Sampler") -> bool:
        """Whether this open-circuit voltage leaves the stage no room to work in."""
        return reading.volts < START_HEADROOM * self.lowest_volts(reading.out_volts)

    def headroom(self, reading: "Sampler") -> float:
        """The share by which the duty can rise without taking the battery past its limit."""
        return max(0.0, self._max_out_volts / reading.out_volts - 1)

    def trip(self, reading: "Sampler") -> "str | None":
        """Why a running stage must stop at once."""
        return self._first_broken(reading, TRIP_VOLTS, TRIP_AMPS)

    def broken(self, reading: "Sampler") -> "str | None":
        """The first limit that is passed, by however little."""
        return self._first_broken(reading, 1, 1)

    def hold(self, reading: "Sampler") -> "str | None":
        """Why the converter must draw less than it does."""
        return self._first_broken(reading, HOLD_VOLTS, HOLD_AMPS) or self._derating(reading)

    def block(self, reading: "Sampler") -> "str | None":
        """Why a stopped stage may not start. Stricter than the rest, so that it cannot chatter."""
        reason = self.broken(reading)
        full = reason == OUTPUT_VOLTAGE and reading.out_volts < FULL_VOLTS * self._max_out_volts
        if reason and not full:
            return reason
        if self.too_low(reading):
            return INPUT_LOW
        temp_c = reading.board_temp_c
        if temp_c is not None and temp_c > self._max_temp_c - COOL_DOWN_C:
            return TEMPERATURE
        return None

    def room_to_scan(self, reading: "Sampler") -> bool:
        return reading.amps * SCAN_HEADROOM < self.in_amps

    def _derating(self, reading: "Sampler") -> "str | None":
        """Both current limits fall along a line over the last degrees before the stop."""
        temp_c = reading.board_temp_c
        if temp_c is None or temp_c < self._max_temp_c - COOL_DOWN_C:
            return None
        share = HOTTEST_SHARE + (1 - HOTTEST_SHARE) * (self._max_temp_c - temp_c) / COOL_DOWN_C
        load = max(reading.amps / self.in_amps, reading.out_amps / self._max_out_amps)
        return TEMPERATURE if load > share else None

    def _first_broken(self, reading: "Sampler", volts: float, amps: float) -> "str | None":
        """`volts` and `amps` scale the three limits that backing away can meet."""
        if reading.out_volts > volts * self._max_out_volts:
            return OUTPUT_VOLTAGE
        if reading.out_volts < self._min_out_volts:
            return NO_BATTERY
        if reading.volts > self._max_in_volts:
            return INPUT_VOLTAGE
        if reading.amps > amps * self.in_amps:
            return INPUT_CURRENT
        if reading.out_amps > amps * self._max_out_amps:
            return OUTPUT_CURRENT
        if reading.amps < -self.reverse_amps:  # first, since a shorted panel's voltage is low too
            return REVERSE_CURRENT
        if reading.volts < self._min_in_volts:
            return INPUT_LOW
        if reading.board_temp_c is not None and reading.board_temp_c > self._max_temp_c:
            return TEMPERATURE
        return None
