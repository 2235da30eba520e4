"""What the converter charges."""

from math import exp

# A 12 V lead-acid battery: its voltage at rest, and the resistance of its charging reaction,
# which takes 15 A at 14.4 V up to about 90 % of its charge, and 0.3 A when it is full.
EMPTY_VOLTS = 11.9
FULL_VOLTS = 12.9
FULL_OHMS = 5.0
LAST_SHARE = 0.002  # of the charge: over this much from full, that resistance halves
SURFACE_FARADS = 20.0  # across that resistance, so that the voltage follows in seconds


class Battery:
    """A voltage behind a resistance. A full one has a high voltage and a high resistance.

    An inverter on it adds a sine of `ripple_volts` (peak) at `ripple_hz`, which only a `Buck`
    passes on.
    """

    def __init__(
        self,
        volts: float = 12.8,
        ohms: float = 0.02,
        ripple_volts: float = 0.0,
        ripple_hz: float = 100.0,
    ) -> None:
        self.volts = volts
        self.ohms = ohms
        self.ripple_volts = ripple_volts
        self.ripple_hz = ripple_hz

    def take(self, amps: float, seconds: float) -> None:
        """Be charged. This one is too large to notice."""


class FillingBattery(Battery):
    """A lead-acid battery that takes less and less. `load_amps` drains it, day and night.

    It is made of `blocks` of 12 V in series.
    """

    def __init__(
        self,
        amp_hours: float = 50.0,
        charge: float = 0.9,
        load_amps: float = 0.0,
        blocks: int = 1,
        **ripple: float,
    ) -> None:
        super().__init__(**ripple)
        self.blocks = blocks
        self.amp_hours = amp_hours
        self.charge = charge
        self.load_amps = load_amps
        self._surface_volts = 0.0
        self.take(0.0, 0.0)

    def take(self, amps: float, seconds: float) -> None:
        amps -= self.load_amps
        # It discharges easily, however full it is.
        ohms = self._charging_ohms() if self._surface_volts >= 0 else self.ohms
        kept = exp(-seconds / (ohms * SURFACE_FARADS))
        before = self._surface_volts
        self._surface_volts = amps * ohms + kept * (before - amps * ohms)
        if before >= 0:  # a long step may go from the one to the other
            self._surface_volts = max(self._surface_volts, min(amps, 0.0) * self.ohms)
        self.charge = min(max(self.charge + amps * seconds / 3600 / self.amp_hours, 0.0), 1.0)
        self.volts = self._rest_volts() + self._surface_volts - self.ohms * self.load_amps

    def accepts(self, volts: float) -> float:
        """The steady current, with the load's, that holds the terminals at `volts`."""
        return self.load_amps + (volts - self._rest_volts()) / (self._charging_ohms() + self.ohms)

    def _rest_volts(self) -> float:
        return self.blocks * (EMPTY_VOLTS + self.charge * (FULL_VOLTS - EMPTY_VOLTS))

    def _charging_ohms(self) -> float:
        return self.blocks * FULL_OHMS * LAST_SHARE / (LAST_SHARE + 1 - self.charge)
