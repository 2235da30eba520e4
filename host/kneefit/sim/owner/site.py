"""An owner's system, its board file, and the weather of each of its days."""

import math
from dataclasses import dataclass
from datetime import datetime, timezone
from typing import Any

import numpy as np

from kneefit import boards
from kneefit.sim.owner.array import Array, Condition
from kneefit.sim.plant import FillingBattery, Panel, Weather
from kneefit.sim.scenario import BACKFLOW_PIN
from kneefit.sim.seasons import DAYS_A_YEAR
from kneefit.sim.sky import with_heating

FULL_VOLTS = 14.4  # of a 12 V block
BATTERY_HOURS = 7.0  # of the array's rated power
LATITUDE = math.radians(40)
KNOT_S = 600.0
MEAN_SPELL_S = 2400.0  # of sun or of shadow under broken cloud
CLOUD_EDGE_S = (8.0, 40.0)
# The share of the light under a cloud, and that of a whole dull day.
SHADOW = (0.25, 0.5)
OVERCAST = (0.1, 0.25)
FLICKER = 0.01
FIRST_DAYS = ("clear", "broken", "clear", "overcast", "broken", "clear", "broken", "clear")


@dataclass(frozen=True)
class Site:
    """A panel that charges a lead-acid battery, which a steady load drains.

    With the usual `load`, the battery is full by about noon of a clear day. A board that the
    battery powers is reset each night; one that its panel powers runs from dawn to dusk.
    """

    panel: str = "60-cell"
    battery_volts: int = 12
    first: Condition = Condition()  # noqa: RUF009  # as installed
    load: float = 0.1  # as a share of the array's rated power
    listen_only: bool = False  # beside another maker's controller, which never sweeps
    backflow_fet: bool = True
    panel_powered: bool = False
    sensor: str = "ina228"
    thermometer: bool = False
    open_circuit: bool = True
    cells_given: bool = True  # in the board file
    rating_given: bool = False
    skies: tuple[str, ...] = (*FIRST_DAYS, "overcast", "clear", "broken", "clear")  # repeated
    start: datetime = datetime(2025, 4, 1, tzinfo=timezone.utc)
    seed: int = 0

    @property
    def full_volts(self) -> float:
        return FULL_VOLTS * self.battery_volts / 12

    def array(self, condition: Condition) -> Array:
        return Array(self.panel, condition, self.seed)

    def rating(self) -> dict[str, float]:
        """What the nameplates of the installed array add up to."""
        truth = Panel(self.panel, in_series=self.first.in_series).truth()
        count = self.first.in_parallel
        return {
            "p_mp": count * truth["p_mp"],
            "v_oc": truth["v_oc"],
            "i_sc": count * truth["i_sc"],
        }

    def battery(self) -> FillingBattery:
        amps = self.rating()["p_mp"] / self.battery_volts
        return FillingBattery(
            BATTERY_HOURS * amps, 0.9, self.load * amps, self.battery_volts // 12
        )

    def board(self) -> dict[str, Any]:
        """A shipped board file, with the limits that an owner would set for this system."""
        board = boards.load("listen-only" if self.listen_only else "pico-ina228")
        board["name"] = f"{self.panel} on {self.battery_volts} V"
        board["sensor"] = {"type": "builtin"}  # so that the application says that it is simulated
        board["scan"]["open_circuit"] = self.open_circuit
        if self.cells_given:
            cells = Panel(self.panel, in_series=self.first.in_series).cells_in_series
            board["panel"]["cells_in_series"] = cells
        if self.rating_given:
            board["panel"].update(self.rating())
        if not self.listen_only:
            limits = board["limits"]
            limits.update(max_in_volts=84.0, max_in_amps=25.0, max_out_amps=50.0)
            for name in ("max_out_volts", "min_out_volts", "min_in_volts"):
                limits[name] *= self.battery_volts / 12
            board["stage"]["backflow_pin"] = BACKFLOW_PIN if self.backflow_fet else None
        return board

    def sky(self, day: int) -> str:
        return self.skies[day % len(self.skies)]

    def flicker(self, day: int, time_s: float) -> float:
        """A factor on the light: under broken cloud it wavers within a scan, now and then."""
        if self.sky(day) != "broken":
            return 1.0
        return 1 + FLICKER * math.sin(time_s / 700) ** 4 * math.sin(time_s / 0.4)

    def weather(self, day: int) -> Weather:
        """One day from midnight, on a panel that faces the equator. Days count from 0."""
        rng, sky = np.random.default_rng([self.seed, day]), self.sky(day)
        phase = 2 * math.pi * (self.start.timetuple().tm_yday + day - 172) / DAYS_A_YEAR
        knots_s = np.arange(0, 86_401, KNOT_S)
        edges_s, passed = _clouds(rng) if sky == "broken" else ([0.0], [1.0])
        times_s = np.union1d(knots_s, edges_s)
        haze = np.exp(np.cumsum(rng.normal(0, 0.04 if sky == "overcast" else 0.003, len(knots_s))))
        haze *= (rng.uniform(*OVERCAST) if sky == "overcast" else 1) / haze.mean()
        light = np.interp(times_s, knots_s, haze * _clear_sky(knots_s / 3600, phase))
        air_c = 13 + 11 * math.cos(phase - 0.45) + rng.normal(0, 3)
        swing_c = 5 * np.cos((times_s / 3600 - 15) * math.pi / 12)
        return with_heating(times_s, light * np.interp(times_s, edges_s, passed), air_c + swing_c)


def _clear_sky(hours: Any, phase: float) -> Any:
    declination = math.radians(23.44) * math.cos(phase)
    facing = math.cos(declination) * np.cos((hours - 12) * math.pi / 12)
    height = math.sin(LATITUDE) * math.sin(declination) + math.cos(LATITUDE) * facing
    beam = 1353 * 0.7 ** (np.maximum(height, 0.01) ** -0.678) * np.maximum(facing, 0)
    return (beam + 110 * np.maximum(height, 0) ** 0.8) * (height > 0)


def _clouds(rng: np.random.Generator) -> tuple[list[float], list[float]]:
    """The times at which a cloud's edge begins and ends, and the share of the light at each."""
    times_s, passed = [0.0], [1.0]
    while (time_s := times_s[-1] + 60 + rng.exponential(MEAN_SPELL_S)) < 86_000:
        times_s += [time_s, time_s + rng.uniform(*CLOUD_EDGE_S)]
        passed += [passed[-1], rng.uniform(*SHADOW) if passed[-1] == 1 else 1.0]
    return times_s, passed
