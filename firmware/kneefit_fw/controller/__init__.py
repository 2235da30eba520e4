"""The converter's control loop: when the gate may be on, and what turns it off."""

from .limits import INPUT_LOW, REVERSE_CURRENT, Limits
from .open_circuit import OpenCircuit
from .regulator import Regulator
from .retries import Retries
from .run import FULL, LOW_POWER, PAUSE, Run
from .sampler import Sampler

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

DISARMED = "disarmed"
SENSOR_REVERSED = "sensor_reversed"


class Controller:
    """Runs one buck stage from one sensor. The stage stays off until `armed` is set.

    `state` is "disarmed", "stopped", "starting", "limited", "tracking" or "scanning". `reason`
    is the word for what stopped or limits the stage, and `on_stop` gets it with each new stop.
    One bad reading drops the gate too, but if the next is good that is only one of `glitches`.
    `reading` has the latest measurements. Without a `companion` there are no scans.
    """

    def __init__(
        self, board: "dict[str, Any]", sensor: "Any", stage: "Any", companion: "Any" = None
    ) -> None:
        self._regulator = Regulator(stage, board["stage"], board["limits"]["max_reverse_amps"])
        self._regulator.off()
        self.armed = False
        self.state = DISARMED
        self.reason: str | None = DISARMED
        self.glitches = 0
        self.on_stop: Callable[[str], object] | None = None
        self.reading = Sampler(sensor, board["control"]["tick_ms"], board["stage"]["settle_ms"])
        self.companion = companion
        self._limits = Limits(board["limits"], board["stage"]["max_duty"])
        self._open = OpenCircuit(self._regulator.farads, self._limits.reverse_amps)
        self._retries = Retries()
        self._run: Run | None = None
        self._paused = False  # the gate is off, and the run will go on
        self._moving = False  # from a decision until the next reading is planned
        self._reported: str | None = DISARMED
        self._objection: str | None = None  # to the last reading
        self._backflow_volts: float | None = None

    @property
    def waiting(self) -> "str | None":
        """One word for why no scan is under way, or None."""
        if self.reason or self.state == "starting":
            return self.reason or "starting"
        if self._run and self._run.crowded:
            return "near_limit"
        return getattr(self.companion, "waiting", None)

    @property
    def limited(self) -> bool:
        """Whether the converter asks for less than all that the panel can give.

        A full battery, a fault, a start, a pause and a scan all count. A stop for want of light
        does not, for the converter would take the power if there were any.
        """
        if self.state == "tracking":
            return not self._regulator.switching
        return self.state == DISARMED or self.reason not in (INPUT_LOW, LOW_POWER)

    def tick(self, now_ms: int) -> bool:
        """Call in every millisecond, or after `reading.rest_ms`. True if there was a new reading.

        A call moves the duty by one small step at most, so fewer calls only slow the converter.
        """
        try:
            if self._run and not self.armed:
                self.off()
            glitches = self.glitches
            fresh = self._attend(now_ms)
            if self.glitches != glitches:  # the second look begins at once
                self._moving = False
                self.reading.hurry()
                fresh = self._attend(now_ms) or fresh
            if self._moving and (not self._regulator.step(now_ms) or self.reading.overdue):
                self._moving = False
                self.reading.plan(self.state == "scanning")
            return fresh
        except BaseException:
            self._halt("exception")  # whether that is a fault or Ctrl-C is for the caller to say
            raise

    def off(self, reason: str = DISARMED) -> None:
        """Drop the gate now. An armed controller starts again after its delay."""
        self._halt(reason)
        self._report(reason)

    def _halt(self, reason: str) -> None:
        self._drop_gate(reason)
        if self._run:
            self._run, self._paused = None, False
            self._retries.count_stop()

    def _drop_gate(self, reason: str) -> None:
        self._regulator.off()
        self.state, self.reason = "stopped" if self.armed else DISARMED, reason
        if self._run and self.companion:
            self.companion.hold = True
            self.companion.abort()

    def _report(self, reason: str) -> None:
        news, self._reported = reason != self._reported, reason
        if news and self.on_stop:
            self.on_stop(reason)

    def _attend(self, now_ms: int) -> bool:
        reading = self.reading
        if not reading.poll(now_ms):
            if reading.fault:
                self._moving = False
                self._object(now_ms, reading.fault, reading.failures > 1)
            return False
        self._moving = True
        if self._regulator.switching:
            self._regulator.calibrate(reading)
        else:
            self._regulator.watch(reading)
            self._open.watch(reading)
        if self._run and not self._paused:
            self._steer(now_ms, self._run)
        else:
            self._wait(now_ms)
        return True

    def _judge(self, now_ms: int, reason: "str | None") -> bool:
        """Act on what the limits say against this reading. True if that is nothing."""
        gate_off = not self._regulator.switching
        if reason == REVERSE_CURRENT and gate_off and not self._open.settled:
            return False  # only the input capacitor, emptying into a panel that has gone dark
        repeated, self._objection = reason == self._objection, reason
        if reason:
            self._object(now_ms, reason, repeated)
        return not reason

    def _object(self, now_ms: int, reason: str, repeated: bool) -> None:
        """The gate drops at the first bad reading. It takes a second to make that a fault."""
        run, retries = self._run, self._retries
        if run and not self._paused:
            never_forward = reason == REVERSE_CURRENT and not run.seen_current
            if never_forward and self.reading.volts < self._open.volts:
                self._backflow_volts = self.reading.volts
            if repeated or never_forward or not retries.forgive(now_ms):
                self.off(reason)
            else:
                self._drop_gate(reason)
                self._paused = True
                self.glitches += 1
        elif repeated and run and retries.in_grace(now_ms):
            self._drop_gate(reason)
            self._report(reason)
        elif repeated:
            self.off(reason)

    def _steer(self, now_ms: int, run: Run) -> None:
        reading, regulator = self.reading, self._regulator
        if not self._judge(now_ms, self._limits.trip(reading)):
            return
        self._retries.count_running(reading.elapsed_ms)
        wish = run.step(now_ms, self.companion)
        self.state, self.reason = run.state, run.reason
        if wish == LOW_POWER:
            self.off(LOW_POWER)
        elif wish == FULL:
            self._halt(FULL)
            self._retries.forget()
            self.state, self.reason = run.state, run.reason
        elif wish:
            regulator.off()
            self._paused = wish == PAUSE
        elif not regulator.switching and self._open.settled:
            self._enable()

    def _wait(self, now_ms: int) -> None:
        """With the gate off, before a run or in a pause of one."""
        reading, run = self.reading, self._run
        if self.companion:  # it keeps its clock, and finishes a fit, but may not scan
            self.companion.hold = True
            self.companion.step(now_ms, reading.volts, reading.amps, reading.cell_temp_c)
        self._open.learn_zero(reading)
        if run:
            rested = self._open.at_rest if run.wants_zero else self._open.settled
            if self._judge(now_ms, self._limits.trip(reading)) and rested:
                run.resume()
                self._enable()
        elif not self.armed:
            self._retries.forget(0)
            self.off()
        elif self._may_start(now_ms):
            self._run = Run(reading, self._regulator, self._limits, self._open)
            if self.state == "limited":  # it has only rested, at a full battery
                self._run.state, self._run.reason = self.state, self.reason
            self._enable()

    def _may_start(self, now_ms: int) -> bool:
        reading, retries = self.reading, self._retries
        retries.count_waiting(reading.elapsed_ms)
        if self.reason == DISARMED:
            self.state, self.reason, self._reported = "starting", None, None
        elif self.state == DISARMED:
            self.state = "stopped"
        if self._backflow_volts is not None and self._open.settled:
            # Below its open-circuit voltage a panel cannot take current, so the sensor is wrong.
            if reading.volts > self._backflow_volts:
                retries.wait_longest()
                self.off(SENSOR_REVERSED)
            self._backflow_volts = None
        if not self._judge(now_ms, self._limits.block(reading)):
            return False
        limit = self._limits.hold(reading)
        if limit:
            self.state, self.reason = "limited", limit
        return self._open.at_rest and not (limit or retries.wait_ms)

    def _enable(self) -> None:
        """Begin to switch, from the open-circuit voltage in this reading."""
        reading, run = self.reading, self._run
        assert run
        self._open.measure(reading.volts)
        too_low = self._limits.too_low(reading)
        if not too_low and self._regulator.drain(reading):
            self._paused = True
        elif too_low or not self._regulator.enable(reading):
            self.off(INPUT_LOW)
        else:
            self._paused, self._reported = False, None
            self.state, self.reason = run.state, run.reason
