"""Run the whole application for days, in a small part of the time.

A day has four million readings, and nearly all of them repeat the one before. So the board's clock
strides over the dull stretches: it sees one reading, and the true time since the last. Whenever
something happens (a scan, a start, a limit, a change in the array) it gets every reading.
"""

import shutil
from bisect import bisect_right, insort
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from kneefit.device.retrieve import import_folder
from kneefit.errors import KneefitError
from kneefit.sim.owner.array import Condition
from kneefit.sim.owner.board import BOARD_ID, Board
from kneefit.sim.owner.site import Site
from kneefit.sim.owner.stage import ForeignController, Stage
from kneefit.sim.plant import Sensor
from kneefit_fw.controller.limits import HOLD_VOLTS

HOUR_S = 3600
DAY_S = 86_400
RESET_S = 3 * HOUR_S  # into each day
POWER_ON_W_M2 = 15.0  # for a board that its panel powers
TICK_MS = 20

_LEAD_MS = 200  # of every reading, before a change in the array
_TRAIL_MS = 600  # and after it
_REST_MS = 160
_LONGEST_BURST_MS = 15_000  # a board that stays busy for longer is going round in circles
_SHORTEST_STRIDE_MS = 1500  # sixteen of them are too slow for the companion to begin a scan
_NIGHT_STRIDES = 5  # in one, while it is dark
# The change of the light in one stride, as a share, that a converter can take in one reading.
_LIGHT_STEP = 0.3
_LIMITED_LIGHT_STEP = 0.12  # near open circuit the current follows the voltage steeply
_LIMITED_KELVINS = 2.0  # and so does the change of the cells' temperature
_DIM_W_M2 = 10.0
_SCAN_DUE = ("watching", "clock", "unsteady", None)


@dataclass(frozen=True)
class Pace:
    """How much is left out. With no stride nothing is, and an hour takes half a minute."""

    stride_s: float = 240.0
    scan_gap_s: float = 600.0  # a scan that is due sooner after the last has to wait


class Stay:
    """A board at a site from midnight of day 0, with its log in the folder `flash`.

    Times are seconds from that midnight. `ticks_ms` is where the board's clock begins each boot.
    """

    def __init__(self, site: Site, flash: Path, pace: Pace | None = None) -> None:
        self.site, self.flash, self.pace = site, flash, pace or Pace()
        self.ticks_ms = 0
        self.readings = 0
        self.energy_wh = 0.0
        self.board: Board | None = None
        self.stage = Stage(site.array(site.first), site.battery(), site.backflow_fet)
        self.sensor = Sensor(self.stage, site.sensor, site.seed)  # type: ignore[arg-type]
        self.sensor.thermometer, self.sensor.has_out_amps = site.thermometer, False
        self._foreign = (
            ForeignController(self.stage, site.full_volts) if site.listen_only else None
        )
        self._table = site.board()
        self._changes: list[tuple[int, Condition]] = []
        self._now_ms = self._spent_ms = self._attend_ms = self._stride_ms = self._scan_ms = 0
        self._day, self._weather = 0, site.weather(0)
        self._reset_ms = 1000 * RESET_S
        self._dated = False
        flash.mkdir(parents=True, exist_ok=True)

    @property
    def now_s(self) -> float:
        return self._now_ms / 1000

    def change(self, at_s: float, condition: Condition) -> None:
        """Have the array in this condition from then on."""
        insort(self._changes, (round(1000 * at_s), condition), key=lambda change: change[0])

    def run_until(self, end_s: float) -> None:
        end_ms = round(1000 * end_s)
        while self._now_ms < end_ms:
            busy = self._is_busy()
            self._step(0 if busy else self._stride(end_ms))

    def cut_power(self) -> None:
        """The board loses what it had not written, and boots again as soon as it has power."""
        self.board = None
        if not self._foreign:
            self.stage.off()

    def fork(self, flash: Path) -> "Stay":
        """The same system after a power cut, with a copy of the log, to go another way."""
        shutil.copytree(self.flash, flash, dirs_exist_ok=True)
        other = Stay(self.site, flash, self.pace)
        other._now_ms, other._reset_ms, other._dated = self._now_ms, self._reset_ms, True
        other.stage.panel = self.site.array(self.stage.panel.condition)
        vars(other.stage.battery).update(vars(self.stage.battery))
        return other

    def ask(self, command: str) -> dict[str, Any]:
        """The answer to a command over the link, such as "status"."""
        if not self.board:
            self._step(0)
        if not self.board:
            raise KneefitError("the board has no power")
        return self.board.ask(command, lambda: self._step(0))

    def fetch_log(self, out_dir: Path) -> None:
        """Set the board's clock and copy its log, as `kneefit logs --out out_dir` does."""
        if self.board:
            self._set_clock(self.board)
            self.board.logbook.flush()
        import_folder(self.flash, out_dir, BOARD_ID, self._table["name"] + " (simulated)")

    def _set_clock(self, board: Board) -> None:
        board.logbook.set_clock(int(self.site.start.timestamp() + self.now_s))

    def _is_busy(self) -> bool:
        """Whether the board needs its next reading on time."""
        now_ms = self._now_ms
        if not self.board:
            return False
        if now_ms < self._attend_ms or not self.pace.stride_s:
            return True
        if self._changes and self._changes[0][0] - now_ms <= _LEAD_MS + TICK_MS:
            return True
        control = self.board.app.control
        if control.state == "scanning":
            self._scan_ms = now_ms
            return True
        if self._foreign or now_ms - self._stride_ms > _LONGEST_BURST_MS:
            return False
        if control.state == "tracking":
            may_scan = self._stride_ms - self._scan_ms >= 1000 * self.pace.scan_gap_s
            wanted = control.waiting is None or (may_scan and control.waiting in _SCAN_DUE)
            return wanted or not self.stage.enabled or control.waiting in ("held", "near_limit")
        if control.state == "limited":
            accepted = self._accepted_amps()
            return not self.stage.enabled or abs(self.stage.out_amps / accepted - 1) > 0.3
        if control.state == "stopped":  # a start needs a few steady readings in a row
            return self.stage.volts > self.stage.out_volts and now_ms - self._stride_ms < _REST_MS
        return bool(control.state == "starting")

    def _stride(self, end_ms: int) -> int:
        """The longest time that can pass unseen."""
        now_ms, light = self._now_ms, self.stage.panel.irradiance
        if self._changes:
            end_ms = min(end_ms, self._changes[0][0] - _LEAD_MS)
        end_ms = min(end_ms, self._reset_ms, 1000 * DAY_S * (self._day + 1))
        ms = max(1000, round(1000 * self.pace.stride_s)) * (_NIGHT_STRIDES if light <= 0 else 1)
        if self.stage.enabled:
            share = _LIMITED_LIGHT_STEP if self._is_limited() else _LIGHT_STEP
            ms = min(ms, self._steady_ms(share * max(light, _DIM_W_M2)))
            if self._is_limited():
                now_s = self.now_s - DAY_S * self._day
                heat = abs(self._weather.at(now_s + ms / 1000)[1] - self._weather.at(now_s)[1])
                ms = round(ms / max(1.0, heat / _LIMITED_KELVINS))
        return max(0, min(max(ms, _SHORTEST_STRIDE_MS), end_ms - now_ms))

    def _steady_ms(self, most_w_m2: float) -> int:
        """For how long the light stays this near to what it is."""
        weather, now_s = self._weather, self.now_s - DAY_S * self._day
        time_s, light = now_s, weather.at(now_s)[0]
        before = light
        for knot in range(bisect_right(weather.times_s, now_s), len(weather.times_s)):
            knot_s, there = weather.times_s[knot], weather.irradiance[knot]
            if abs(there - light) > most_w_m2:
                bound = light + (most_w_m2 if there > light else -most_w_m2)
                time_s += (knot_s - time_s) * (bound - before) / (there - before)
                break
            time_s, before = knot_s, there
        return round(1000 * (time_s - now_s))

    def _is_limited(self) -> bool:
        if self._foreign:
            return self._foreign.limited
        return bool(self.board and self.board.app.control.state == "limited")

    def _accepted_amps(self) -> float:
        return self.stage.battery.accepts(HOLD_VOLTS * self.site.full_volts)

    def _step(self, stride_ms: int) -> None:
        """Go on to the next reading, which is a tick away or a stride."""
        stage, ms = self.stage, max(stride_ms, TICK_MS - self._spent_ms, 10)
        seconds, amps = (ms + self._spent_ms) / 1000, stage.out_amps
        self.energy_wh += stage.volts * stage.amps * seconds / HOUR_S
        if stride_ms:  # in which the controller went on holding the battery's voltage
            self._stride_ms = self._now_ms + ms
            amps = (
                self._accepted_amps() if self._is_limited() else min(amps, self._accepted_amps())
            )
        stage.battery.take(amps, seconds)
        self._now_ms += ms
        self._move_world()
        if self._foreign:
            self._foreign.run(seconds)
        stage.settle(seconds)
        if self._switch_board():
            ms = TICK_MS
        self._spent_ms = self.board.take_reading(ms) if self.board else 0
        self._now_ms += self._spent_ms
        self.readings += 1

    def _move_world(self) -> None:
        day, ms = divmod(self._now_ms, 1000 * DAY_S)
        if day != self._day:
            self._day, self._weather = day, self.site.weather(day)
        while self._changes and self._changes[0][0] <= self._now_ms:
            self.stage.panel = self.site.array(self._changes.pop(0)[1])
            self._attend_ms = self._now_ms + _TRAIL_MS
        irradiance, cell_temp_c = self._weather.at(ms / 1000)
        self.stage.panel.expose(irradiance * self.site.flicker(day, ms / 1000), cell_temp_c)

    def _switch_board(self) -> bool:
        """Give the board its power or take it away. True if it has just booted."""
        panel = self.stage.panel
        powered = panel.irradiance > POWER_ON_W_M2 and panel.condition.connected
        powered = powered or not self.site.panel_powered
        if self._now_ms >= self._reset_ms:
            self._reset_ms += 1000 * DAY_S
            self.cut_power()
        if self.board and not powered:
            self.cut_power()
        elif powered and not self.board:
            stage = None if self._foreign else self.stage
            self.board = Board(self._table, self.sensor, stage, self.flash, self.ticks_ms)
            self.board.take_reading(0)
            if not self._dated:  # by whoever installed it
                self._dated = True
                self._set_clock(self.board)
            return True
        return False
