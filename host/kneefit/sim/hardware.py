"""The simulated hardware's parts and flaws: one table for the options, their checks and JSON."""

from dataclasses import dataclass, field, fields
from typing import Any

from kneefit.errors import KneefitError

STAGES = ("synchronous", "diode", "lag")
CELLS, CONVERTER, BATTERY, SENSOR = "Panel", "Converter", "Battery", "Sensor"


def _part(group: str, default: Any, text: str, low: float = 0, high: float = 1) -> Any:
    return field(default=default, metadata={"group": group, "help": text, "range": (low, high)})


@dataclass(frozen=True)
class Hardware:
    """By default a healthy panel on an ordinary converter. Each field is also an option."""

    in_series: int = _part(CELLS, 1, "The number of modules in series.", 1, 2)
    mismatch: float = _part(
        CELLS, 0.005, "The standard deviation of the cells' currents, as a share.", 0, 0.2
    )
    second_diode: float = _part(
        CELLS, 0.02, "The recombination diode's share of the current at Voc; 1 is worn.", 0, 10
    )
    dirt: float = _part(CELLS, 0.0, "The share of its irradiance that the bottom row loses.")
    shorted: int = _part(CELLS, 0, "Short this many bypass diodes.", 0, 7)
    cracked: int = _part(CELLS, 0, "Put a fifth of this many cells' area behind 0.1 ohm.", 0, 144)
    shunted: int = _part(CELLS, 0, "Put 0.5 ohm across this many cells.", 0, 144)
    dim_rs: float = _part(CELLS, 0.0, "The share by which Rs rises at low irradiance.", -0.9, 10)
    storage_ms: float = _part(
        CELLS, 0.0, "The cells' capacitance, as a time; 1 suits heterojunction cells.", 0, 10
    )
    panel_seed: int = _part(CELLS, 0, "The same seed gives the same cells.", 0, 2**20)

    stage: str = _part(CONVERTER, STAGES[0], f"One of: {', '.join(STAGES)} (which has no coil).")
    coil_uh: float = _part(CONVERTER, 47.0, "The coil's inductance.", 5, 1000)
    in_uf: float = _part(CONVERTER, 1000.0, "The input capacitance.", 20, 20_000)
    out_uf: float = _part(CONVERTER, 470.0, "The output capacitance.", 20, 20_000)
    backflow_fet: bool = _part(CONVERTER, False, "Put a FET between the panel and the stage.")

    amp_hours: float = _part(BATTERY, 50.0, "The capacity of a filling battery.", 0.1, 10_000)
    charge: float = _part(BATTERY, 0.9, "How full a filling battery starts, from 0 to 1.")
    load_amps: float = _part(BATTERY, 0.0, "The load on a filling battery.", 0, 50)
    ripple_volts: float = _part(BATTERY, 0.0, "The amplitude of an inverter's ripple.", 0, 1)
    ripple_hz: float = _part(BATTERY, 100.0, "The frequency of that ripple.", 10, 1000)

    settle_ms: float = _part(SENSOR, 4.0, "The wait between a move and the next reading.", 0, 500)
    average_ms: float = _part(SENSOR, 9.0, "How long a reading averages.", 0, 400)
    skew_ms: float = _part(SENSOR, 0.0, "Read the voltage this long after the current.", -50, 50)
    behind_capacitor: bool = _part(SENSOR, False, "Sense the current behind the input capacitor.")
    offset_amps: float = _part(SENSOR, 0.0, "What the sensor reads at no current.", -5, 5)
    drift_amps: float = _part(SENSOR, 0.0, "How far that offset swings, every four hours.", 0, 5)
    floor_amps: float | None = _part(SENSOR, None, "The least that a one-way sensor reads.", -5, 5)
    smoothing: float = _part(
        SENSOR, 0.0, "The share of each current reading that stays in the next.", 0, 0.99
    )
    spike_share: float = _part(SENSOR, 0.0, "The share of currents that read full scale.")
    bus_errors_per_s: float = _part(SENSOR, 0.0, "How often a transfer fails.", 0, 1000)
    out_volts_gain: float = _part(
        SENSOR, 1.0, "The battery's measured voltage over its true one.", 0.8, 1.2
    )

    def __post_init__(self) -> None:
        for part in fields(self):
            value = getattr(self, part.name)
            if isinstance(value, int | float):
                check_range(flag(part.name), value, *part.metadata["range"])
        if self.stage not in STAGES:
            raise KneefitError(f"--stage must be one of {', '.join(STAGES)}")
        if self.stage == "lag":
            self.forbid(NEED_A_COIL, "needs a coil: leave out --lag-ms, --ideal or --stage lag")

    def group(self, name: str) -> dict[str, Any]:
        parts = [part.name for part in fields(self) if part.metadata["group"] == name]
        return {part: getattr(self, part) for part in parts}

    def forbid(self, names: tuple[str, ...], why: str) -> None:
        """Refuse a setting that would have no effect."""
        for name in names:
            if getattr(self, name) != getattr(Hardware, name):
                raise KneefitError(f"{flag(name)} {why}")


NEED_A_COIL = (
    *("coil_uh", "in_uf", "out_uf", "backflow_fet"),
    *("storage_ms", "ripple_volts", "behind_capacitor"),
)
EVEN_CELLS: dict[str, Any] = {"mismatch": 0.0, "second_diode": 0.0}
IDEAL: dict[str, Any] = {**EVEN_CELLS, "stage": "lag"}


def flag(name: str) -> str:
    return "--" + name.replace("_", "-")


def check_range(option: str, value: float, low: float, high: float) -> None:
    if not low <= value <= high:
        raise KneefitError(f"{option} must be from {low:.3g} to {high:g}, not {value:g}")
