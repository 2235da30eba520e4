"""Years of a panel's life, through the real extractor, health keeper and log.

Only the control loop is left out, which at 50 ticks a second would take days: each scan's points
are read straight off the simulated panel, and a scan that meets a cloud edge or deep shade is
refused here as the companion would refuse it.
"""

import tempfile
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from datetime import datetime, timezone
from pathlib import Path

import numpy as np

from kneefit.device.retrieve import import_folder
from kneefit.sim import seasons
from kneefit.sim.plant import SENSORS, CellPanel
from kneefit.sim.seasons import DAYS_A_YEAR, Moment
from kneefit_core import Estimate, extract
from kneefit_core.health import Health
from kneefit_fw.logbook import Logbook
from kneefit_fw.ticks import ticks_add

LEAST_W_M2 = 80.0  # below this there are no scans
POWER_ON_W_M2 = 15.0  # for a board that its panel powers
POINTS = 16
TICK_MS = 20
STEP_SEEN = 0.2  # the companion refuses a panel whose bottom row has lost more light than this
RAIN_DAYS = 40  # on average, between rains that wash the panel
SOILING_DAYS = 30  # in which dirt comes to two thirds of its depth
SNOW_CHANCE = 0.12  # on a day whose air is below freezing
FULL_BATTERY_SHARE = 0.05  # of the panel's power, which a full battery still takes
NEW_SECOND_DIODE = 0.02


@dataclass(frozen=True)
class Life:
    """A panel of cells, its place, its board, and what befalls them.

    As on measured modules, Rs rises with temperature, and reads low in dim light (by half at
    `dim_w_m2`) or high (`dim_rs`). Without that, seasons could not be mistaken for ageing.
    """

    years: float = 3.0
    growth: float = 0.0  # of Rs in a year, compounded
    seed: int = 0
    start: datetime = datetime(2023, 3, 1, tzinfo=timezone.utc)
    latitude: float = 47.0
    panel: str = "60-cell"
    rs_per_kelvin: float = 0.002
    dim_w_m2: float = 80.0
    sensor: str = "ina228"
    open_circuit: bool = True
    thermometer: bool = True
    panel_powered: bool = False  # then it boots each morning, and knows the date only on day one
    period_minutes: int = 60
    # What is no fault.
    mismatch: float = 0.005  # one sigma of the cells' currents
    dim_rs: float = 0.0  # the share by which Rs is higher in the dimmest light
    dirt: float = 0.0  # the most light that the bottom row loses to dirt between two rains
    snow: bool = False
    full_by_noon: bool = False  # the battery; there are no scans after that
    # Faults. Sudden ones come, and are repaired, at noon of their day, counted from 0.
    wear: float = 0.0  # the share of the power that recombination takes in a year, about
    cracks: float = 0.0  # cells that crack in a year
    shunts: float = 0.0  # cells that get a shunt in a year
    joint: tuple[int, float] | None = None  # the day on which a connector fails, and its ohms
    diode_day: int | None = None  # on which a bypass diode shorts
    repair_day: int | None = None  # of the connector and the diode

    @property
    def days(self) -> int:
        return round(self.years * DAYS_A_YEAR)


@dataclass(frozen=True)
class Period:
    """The time from one scan to the next."""

    lit: bool
    watts: float
    estimate: Estimate | None
    volts: float = 0.0
    limited: bool = False  # by a full battery


def simulate_years(
    out_dir: Path,
    years: float = 3.0,
    growth: float = 0.10,
    seed: int = 0,
    board_id: str = "sim-corroding",
    name: str = "Simulated corroding panel",
    progress: Callable[[int, int], None] | None = None,
) -> None:
    """Write the logs of a panel whose Rs grows, as `kneefit logs --out out_dir` would."""
    write_logs(Life(years, growth, seed), out_dir, board_id, name, progress)


def write_logs(
    life: Life,
    out_dir: Path,
    board_id: str,
    name: str,
    progress: Callable[[int, int], None] | None = None,
) -> None:
    """Live a life and retrieve its log. `progress` gets the days done and the days in all."""
    with tempfile.TemporaryDirectory() as flash:
        for day, _ in enumerate(live(life, Path(flash)), start=1):
            if progress:
                progress(day, life.days)
        import_folder(Path(flash), out_dir, board_id, name)


def live(life: Life, flash: Path) -> Iterator[Health]:
    """Run a board with its log in the folder `flash`, and yield its health after each day."""
    board = _Board(flash)
    board.logbook.set_clock(int(life.start.timestamp()))
    powered = True
    for periods in measure(life):
        for period in periods:
            if life.panel_powered and board.lit and not period.lit:
                powered = False
                continue
            if not powered:
                board.logbook.flush()  # as a real one did, in some tick before dusk
                board, powered = _Board(flash), True
            board.run(period, life.period_minutes * 60_000)
        board.logbook.flush()
        yield board.health


class _Board:
    """What runs between one boot and the next."""

    def __init__(self, flash: Path) -> None:
        self.logbook = Logbook(str(flash))
        self.health = Health(self.logbook)
        self.lit = False
        self._now_ms = 0
        self.logbook.tick(0, quiet=False)

    def run(self, period: Period, period_ms: int) -> None:
        self.lit |= period.lit
        if period.estimate:
            self.logbook.add_scan(period.estimate)
            self.health.add(period.estimate)
        self._now_ms = ticks_add(self._now_ms, period_ms)
        self.logbook.tick(self._now_ms, quiet=False)
        self.health.advance(period_ms, period.watts, period.volts, period.limited)


def measure(life: Life) -> Iterator[list[Period]]:
    """Each day's periods from midnight, with what a board would have measured in them."""
    rng = np.random.default_rng(life.seed)
    roof = Roof(life)
    weather = seasons.days(life.start, life.days, life.latitude, life.period_minutes, rng)
    for day, moments in enumerate(weather):
        roof.begin_day(day, moments, rng)
        yield [roof.period(day, moment, rng) for moment in moments]


class Roof:
    """The panel of a life, with the dirt and the snow that lie on it."""

    def __init__(self, life: Life) -> None:
        self._life = life
        self.panel = CellPanel(
            life.panel,
            seed=life.seed,
            mismatch=life.mismatch,
            dim_rs=life.dim_rs,
            second_diode=NEW_SECOND_DIODE,
        )
        self._new_ohms = self.panel.resistance_series
        self._dirt = 0.0
        self._snow_days = 0  # it covers all but on the last, when it has slid to the bottom row
        self._second_diode_a_year = 0.0
        if life.wear:
            new_watts = self.rated_watts()
            self.panel.change(second_diode=NEW_SECOND_DIODE + 0.1)
            self._second_diode_a_year = 0.1 * life.wear / (1 - self.rated_watts() / new_watts)

    def rated_watts(self) -> float:
        """What the cells give now, when clean, at 1000 W/m2 and 25 C."""
        self.panel.change(dirt=0.0, added_ohms=0.0)
        self.panel.expose(1000.0, 25.0)
        volts, amps = self.panel.peak()
        return volts * amps

    def begin_day(self, day: int, moments: list[Moment], rng: np.random.Generator) -> None:
        life, years = self._life, day / DAYS_A_YEAR
        if not day:
            self._dirt = life.dirt * rng.random()
        self._dirt += (life.dirt - self._dirt) / SOILING_DAYS
        self._snow_days = max(0, self._snow_days - 1)
        if life.dirt and rng.random() < 1 / RAIN_DAYS:
            self._dirt = 0.0
        freezing = life.snow and np.mean([moment.air_temp_c for moment in moments]) < 0
        if freezing and not self._snow_days and rng.random() < SNOW_CHANCE:
            self._snow_days = int(rng.integers(2, 9))
        self._change(
            second_diode=NEW_SECOND_DIODE + self._second_diode_a_year * years,
            cracked=int(life.cracks * years),
            shunted=int(life.shunts * years),
        )

    def period(self, day: int, moment: Moment, rng: np.random.Generator) -> Period:
        life = self._life
        irradiance, temp_c, lost = moment.irradiance, moment.cell_temp_c, self._dirt
        if self._snow_days > 1:
            irradiance, temp_c = 0.15 * irradiance, min(moment.air_temp_c, 0.0)
        if irradiance < POWER_ON_W_M2:
            return Period(False, 0.0, None)
        if moment.shaded or self._snow_days:
            lost += rng.uniform(0, 2 * STEP_SEEN)
        stepped = lost > STEP_SEEN
        self._expose(day + moment.solar_hour / 24, irradiance, temp_c, 0.0 if stepped else lost)
        volts, amps = self.panel.peak()
        watts = volts * amps * (1 - lost * stepped)
        if life.full_by_noon and moment.solar_hour > 12:
            return Period(True, FULL_BATTERY_SHARE * watts, None, self.panel.v_oc(), True)
        if irradiance < LEAST_W_M2:
            return Period(True, watts, None, volts)
        if stepped or moment.cloud_edge:
            return Period(True, watts, Estimate("shaded" if stepped else "light_changed"), volts)
        return Period(True, watts, self._scan(volts, amps, rng), volts)

    def _expose(self, days: float, irradiance: float, temp_c: float, dirt: float) -> None:
        life = self._life

        def since(day: int | None) -> bool:
            return day is not None and days >= day + 0.5

        self._change(dirt=dirt, shorted=int(since(life.diode_day) and not since(life.repair_day)))
        ohms = self._new_ohms * (1 + life.growth) ** (days / DAYS_A_YEAR)
        ohms *= (1 + life.rs_per_kelvin * (temp_c - 25)) / (1 + (life.dim_w_m2 / irradiance) ** 2)
        if life.joint and since(life.joint[0]) and not since(life.repair_day):
            ohms += life.joint[1]
        working = 1 - self.panel.shorted / self.panel.substrings
        self.panel.added_ohms = (ohms - self._new_ohms) * working
        self.panel.expose(irradiance, temp_c)

    def _change(self, **flaws: float) -> None:
        if any(getattr(self.panel, name) != value for name, value in flaws.items()):
            self.panel.change(**flaws)

    def _scan(self, peak_volts: float, peak_amps: float, rng: np.random.Generator) -> Estimate:
        life, panel = self._life, self.panel
        # Between the two points of about 80 % power: up through every other one, and down again.
        low, high = 0.77 * peak_volts, panel.volts(0.73 * peak_amps)
        count = POINTS - life.open_circuit
        window = [low + (high - low) * k / (count - 1) for k in range(count)]
        volts = window[::2] + [panel.v_oc()] * life.open_circuit + window[1::2][::-1]
        amps = [panel.amps(value) for value in volts]
        rms = [[channel[0]] for channel in SENSORS[life.sensor]]
        volts, amps = rng.normal([volts, amps], rms).tolist()
        return extract(
            volts,
            amps,
            panel.cells_in_series,
            panel.cell_temp_c if life.thermometer else None,
            times_ms=list(range(0, POINTS * TICK_MS, TICK_MS)),
        )
