"""The panels and the wires up to the converter, sound or broken."""

from dataclasses import dataclass

from kneefit.sim.plant import CellPanel

# A sound panel is no single diode: its cells differ, and their resistance follows the temperature.
MISMATCH = 0.005
NEW_SECOND_DIODE = 0.02
RS_PER_KELVIN = 0.002
JUNCTION_VOLTS = 0.9  # more than any of these cells gives
PEAK_STEPS = 200


@dataclass(frozen=True)
class Condition:
    """The state of the array. The default is one sound, clean panel of the site's kind.

    The faults of cells are those of the first panel only, if there are several in parallel.
    """

    panel: str | None = None  # another kind than the site's, as after a swap
    in_series: int = 1
    in_parallel: int = 1
    connected: bool = True
    ohms: float = 0.0  # in the common lead
    hot_ohms: float = 0.0  # the same, but only while the cells are above `hot_c`
    hot_c: float = 38.0
    branch_ohms: float = 0.0  # in the first panel's own lead
    soiling: float = 0.0  # the share of the light that every cell loses
    shade: tuple[float, ...] = ()  # the share of the light that each substring gets
    covered: float = 0.0  # this and the rest are as in `CellPanel`
    sunk: float = 0.0
    shorted: int = 0
    cracked: int = 0
    shunted: int = 0
    second_diode: float = NEW_SECOND_DIODE


class Array:
    """Panels in parallel, with no blocking diodes, behind a common lead."""

    def __init__(self, kind: str, condition: Condition, seed: int = 0) -> None:
        self.condition = condition
        self.panels = [
            CellPanel(
                condition.panel or kind,
                in_series=condition.in_series,
                seed=seed + index,
                mismatch=MISMATCH,
                second_diode=NEW_SECOND_DIODE,
                rs_per_kelvin=RS_PER_KELVIN,
            )
            for index in range(condition.in_parallel)
        ]
        flaws = ("shade", "covered", "sunk", "shorted", "cracked", "shunted", "second_diode")
        self.panels[0].change(
            added_ohms=condition.branch_ohms, **{name: getattr(condition, name) for name in flaws}
        )
        self._last_volts = 0.0
        self.expose(1000.0, 25.0)

    def expose(self, irradiance: float, cell_temp_c: float) -> None:
        condition = self.condition
        self.irradiance, self.cell_temp_c = irradiance, cell_temp_c
        self._lead_ohms = condition.ohms + condition.hot_ohms * (cell_temp_c > condition.hot_c)
        for panel in self.panels:
            panel.expose(irradiance * (1 - condition.soiling), cell_temp_c)

    def amps(self, volts: float, load_ohms: float = 0.0) -> float:
        """The current that flows through `load_ohms` into a source of `volts`."""
        ohms = load_ohms + self._lead_ohms
        if len(self.panels) == 1:
            return self.panels[0].amps(volts, ohms)
        return self._meet(volts, 1 / max(ohms, 1e-6))[1]

    def v_oc(self) -> float:
        if self.irradiance <= 0:
            return 0.0
        return self.panels[0].v_oc() if len(self.panels) == 1 else self._meet(0.0, 0.0)[0]

    def most_watts(self, lowest_volts: float = 0.0) -> float:
        """The highest power at or above a voltage."""
        span = self.v_oc() - lowest_volts
        if span <= 0 or not self.condition.connected:
            return 0.0
        tried = (lowest_volts + span * step / PEAK_STEPS for step in range(PEAK_STEPS))
        return max(volts * self.amps(volts) for volts in tried)

    def _meet(self, source_volts: float, siemens: float) -> tuple[float, float]:
        """The voltage where the panels join, and their current, by Newton's method."""
        low, high = 0.0, max(source_volts, JUNCTION_VOLTS * self.panels[0].cells_in_series)
        volts = self._last_volts if low < self._last_volts < high else high / 2
        for _ in range(60):
            amps, slope = map(
                sum, zip(*(each.tangent(volts) for each in self.panels), strict=True)
            )
            step = (amps - siemens * (volts - source_volts)) / (slope + siemens)
            if abs(step) < 1e-3:
                break
            low, high = (volts, high) if step > 0 else (low, volts)
            volts = volts + step if low < volts + step < high else (low + high) / 2
        self._last_volts = volts + step
        return volts + step, amps - slope * step
