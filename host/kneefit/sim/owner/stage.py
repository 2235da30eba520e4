"""A converter that has always settled, and another maker's controller that can drive it."""

from math import exp, sqrt

from kneefit.sim.owner.array import Array
from kneefit.sim.plant import FillingBattery
from kneefit.sim.plant.converter import LEAST_DUTY
from kneefit.sim.plant.inlet import BLEED_OHMS, DIODE_VOLTS

COIL_OHMS = 0.03
INPUT_FARADS = 0.001


class Stage:
    """A synchronous buck with the diodes of `plant.Buck`, but without its ringing.

    `settle` finds the point at which that one would come to rest, in a small part of the time.
    Without a backflow FET the battery reaches the panel through the high side's body diode, so
    the input never falls far below the battery, even at night or with the cable off.
    """

    def __init__(self, panel: Array, battery: FillingBattery, backflow_fet: bool) -> None:
        self.panel = panel
        self.battery = battery
        self.duty = 0.0
        self.enabled = False
        self.volts = self.amps = self.out_volts = self.out_amps = 0.0
        self._has_fet = backflow_fet
        self._conducting = False
        self._capacitor_volts = 0.0

    def set_duty(self, duty: float) -> None:
        self.duty = min(max(duty, LEAST_DUTY), 1.0)

    def enable(self) -> None:
        self.enabled = True

    def off(self) -> None:
        self.enabled = self._conducting = False

    def set_backflow(self, conducting: bool) -> None:
        self._conducting = conducting

    def settle(self, seconds: float = 0.0) -> None:
        """Find the voltages and currents, `seconds` after the last time."""
        panel, battery = self.panel, self.battery
        blocking = self._has_fet and not self._conducting
        duty = self.duty if self.enabled else 1.0
        # Seen from the panel, the battery is a source of V / D behind R / D^2.
        source_volts = battery.volts / duty - DIODE_VOLTS * (not self.enabled)
        ohms = (COIL_OHMS + battery.ohms) / (duty * duty)
        amps = 0.0
        if not panel.condition.connected:
            kept = 0.0 if self.enabled else exp(-seconds / (BLEED_OHMS * INPUT_FARADS))
            self._capacitor_volts = max(source_volts, kept * self._capacitor_volts)
            volts = 0.0 if blocking else self._capacitor_volts
        else:
            volts = 0.0 if self.enabled else panel.v_oc()
            if self.enabled or (volts < source_volts and not blocking):
                source_volts += DIODE_VOLTS * blocking
                amps = panel.amps(source_volts, ohms)
                volts = source_volts + ohms * amps
            if amps < 0 and blocking:
                volts, amps = panel.v_oc(), 0.0
            self._capacitor_volts = volts
        self.volts, self.amps, self.out_amps = volts, amps, amps / duty
        self.out_volts = battery.volts + battery.ohms * self.out_amps


class ForeignController:
    """Perturbs and observes, backs off at a full battery, and never sweeps."""

    STEP = 0.005  # of the voltage
    STEP_S = 0.1
    PATIENCE_S = 2.0  # without current, before it stops
    FIRST_SHARE = 0.8  # of the open-circuit voltage
    HEADROOM = 1.05  # over the battery's voltage
    MOST_STEPS = 60  # that are worked out, of the many in a long time

    def __init__(self, stage: Stage, most_volts: float) -> None:
        self.limited = False
        self._stage, self._most_volts = stage, most_volts
        self._volts = self._watts = self._due_s = self._idle_s = 0.0
        self._way = 1

    def run(self, seconds: float) -> None:
        """Act for this long. It is then dithering about its goal, unless the time was short."""
        steps, self._due_s = divmod(self._due_s + seconds, self.STEP_S)
        turns = 0
        for _ in range(min(int(steps), self.MOST_STEPS)):
            way = self._way
            self._step()
            turns += way != self._way
            if turns > 2 or not self._stage.enabled:
                break

    def _step(self) -> None:
        stage, battery = self._stage, self._stage.battery
        stage.settle()
        lowest_volts, watts = self.HEADROOM * stage.out_volts, stage.volts * stage.amps
        self._idle_s = self._idle_s + self.STEP_S if stage.enabled and stage.amps <= 0 else 0.0
        full = stage.out_amps > battery.accepts(self._most_volts)
        if self._idle_s > self.PATIENCE_S:
            stage.off()
            return
        if not stage.enabled:
            if stage.volts < self.HEADROOM * lowest_volts:
                return
            self._volts = self.FIRST_SHARE * stage.volts
        elif full or stage.amps <= 0:
            self._way, self.limited = 1 if full else -1, full
        elif watts < self._watts:
            self._way, self.limited = -self._way, self.limited and self._way > 0
        self._watts = watts
        self._volts = volts = max(lowest_volts, self._volts * (1 + self._way * self.STEP))
        amps = max(stage.panel.amps(volts), 0.0) * stage.panel.condition.connected
        drop = 4 * volts * (COIL_OHMS + battery.ohms) * amps
        stage.set_duty((battery.volts + sqrt(battery.volts**2 + drop)) / (2 * volts))
        stage.set_backflow(amps > 0)
        stage.enable()
