"""A panel of cells under made-up days, scanned and fed to `Health`: quick enough for tests."""

import copy
import math

import numpy as np

from kneefit.sim.plant import CellPanel
from kneefit_core import Estimate, extract
from kneefit_core.health import Health
from kneefit_core.summary import DaySummary

HOUR_MS = 3_600_000


class Store:
    """No more than the released interface of a store."""

    def __init__(self) -> None:
        self.days: list[DaySummary] = []
        self.faults: list[str] = []
        self.kept: dict[str, bytes] = {}
        self.baseline: bytes | None = None

    def add_day(self, data: bytes) -> None:
        self.days.append(DaySummary.unpack(data))

    def add_baseline(self, data: bytes) -> None:
        self.baseline = data

    def add_fault(self, name: str) -> None:
        self.faults.append(name)

    def keep(self, name: str, data: bytes) -> None:
        self.kept[name] = data

    def recall(self, name: str) -> bytes | None:
        return self.kept.get(name)


class Roof:
    """A 60-cell panel of 0.27 ohm, whose health is told neither cell count nor temperature."""

    def __init__(self, open_circuit: bool = True, **flaws: float) -> None:
        self.panel = CellPanel(**{"mismatch": 0.005, "rs_per_kelvin": 0.003} | flaws)
        self.store = Store()
        self.health = Health(self.store)
        self.open_circuit = open_circuit
        self.air_c = 15.0
        self._rng = np.random.default_rng(0)

    def copy(self) -> "Roof":
        return copy.deepcopy(self)

    def points(self, w_m2: float = 800.0) -> list[list[float]]:
        panel = self.panel
        panel.expose(w_m2, self.air_c + 0.03 * w_m2 + self._rng.normal(0, 2))
        v_mp, i_mp = panel.peak()
        volts = np.linspace(0.77 * v_mp, panel.volts(0.6 * i_mp), 12).tolist()
        volts += [panel.v_oc()] * self.open_circuit
        amps = [panel.amps(value) for value in volts]
        return self._rng.normal([volts, amps], [[0.003], [0.002]]).tolist()

    def scan(self, w_m2: float = 800.0) -> Estimate:
        return extract(*self.points(w_m2))

    def live(
        self, days: int, scans: int = 3, noons: tuple[int, ...] = (1000, 950, 800, 500)
    ) -> "Roof":
        """Whole days from dawn, each with a cloud cover and a warmth of its own."""
        for _ in range(days):
            noon = self._rng.choice(noons)
            self.air_c = self._rng.normal(15, 5)
            for k in range(scans):
                estimate = self.scan(noon * math.sin(math.pi * (k + 1.2) / (scans + 1)))
                self.health.add(estimate)
                self.health.advance(9 * HOUR_MS // scans, 100.0)
            self.health.advance(15 * HOUR_MS, 0.0)
        return self

    def watts(self) -> float:
        """The true peak power on a bright day."""
        self.panel.expose(900.0, 42.0)
        return math.prod(self.panel.peak())

    def scans_until(self, flags: list[str], w_m2: float = 800.0, reboots: bool = False) -> float:
        """How many scans it takes until just these flags stand; infinity if over 30."""
        for count in range(1, 31):
            self.health.add(self.scan(w_m2))
            self.health.advance(120_000, 200.0)
            if reboots:
                self.health = Health(self.store)
            if self.health.flags == flags:
                return count
        return math.inf
