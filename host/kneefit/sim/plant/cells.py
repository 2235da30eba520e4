"""A panel built from cells that differ, each with two diodes, a shunt and a resistance."""

from math import exp, log, sqrt

from .noise import Gaussian
from .panel import BYPASS_VOLTS, Panel

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence
    from typing import Any

SOUND, CRACKED, SHUNTED = range(3)
ROW_CELLS = 2  # of each substring, in the bottom row of an upright module
HALF_DIM_W_M2 = 200.0  # where Rs has half of its change in dim light
# Only the weakest cells shape the knee one by one. The others are solved in bunches, whose light
# is within this factor as counted from a little below the weakest cell's.
BUNCH_RATIO = 1.5
BUNCH_FLOOR = 0.004
ONE_HUMP = 0.8  # the weakest cell's light over the strongest's, above which power has one peak
NEAR_VOLTS = 0.003  # so near a solved point, its tangent is within a microampere of the curve


class CellPanel(Panel):
    """With no flaw it is `Panel`. Give flaws as keywords, here or later to `change`."""

    mismatch = 0.0  # one sigma of the cells' photocurrents, as a share
    second_diode = 0.0  # the share of the photocurrent that an n = 2 diode would take at Voc
    dirt = 0.0  # the share of its light that the bottom row loses
    covered = 0.0  # the share of its light that one cell loses, as under a leaf
    sunk = 0.0  # the share of Voc that all cells have lost, as their passivation fails
    shorted = 0  # bypass diodes, each of which takes a substring away
    cracked = 0  # cells, each with `crack_share` of its area behind `crack_ohms`
    crack_share = 0.2
    crack_ohms = 0.1
    shunted = 0  # cells, each with `shunt_ohms` across it
    shunt_ohms = 0.5
    dim_rs = 0.0  # the share by which the cells' Rs is higher (or lower) in the dimmest light
    rs_per_kelvin = 0.0

    def __init__(
        self,
        name: str = "60-cell",
        added_ohms: float = 0.0,
        shade: "Sequence[float]" = (),
        in_series: int = 1,
        seed: int = 0,
        **flaws: "Any",
    ) -> None:
        super().__init__(name, added_ohms, shade, in_series)
        chance, count = Gaussian(seed + 2**29), self.cells_in_series
        self._draws = [chance.pair()[0] for _ in range(count)]
        order = sorted((chance.uniform(), cell) for cell in range(count))
        self._first_to_fail = [cell for _, cell in order]
        self.change(**flaws)

    def change(self, **flaws: "Any") -> None:
        for name, value in flaws.items():
            if not hasattr(self, name):
                raise TypeError("a panel has no flaw called " + name)
            setattr(self, name, value)
        self._bunch()
        self.expose(self.irradiance, self.cell_temp_c)

    def expose(self, irradiance: float, cell_temp_c: float = 25.0) -> None:
        Panel.expose(self, irradiance, cell_temp_c)
        count = self.cells_in_series
        if self.sunk:
            self.saturation_current *= (self._at_stc[0] / self._at_stc[1]) ** self.sunk
        factor = 1 + self.rs_per_kelvin * (cell_temp_c - 25)
        if self.dim_rs:
            factor *= 1 + self.dim_rs / (1 + (irradiance / HALF_DIM_W_M2) ** 2)
        self._substring_ohms = self._own_ohms * factor / self.substrings
        self._own_ohms = self._substring_ohms * (self.substrings - self.shorted)
        # The second diode follows the carrier density, and the first its square.
        self._second_amps = self.second_diode * sqrt(self._at_stc[0] * self.saturation_current)
        self._fold_volts = 2 * self.nNsVth / count  # of a cell, for each e-fold of that diode
        self._siemens = count / self.resistance_shunt

    def cells(self) -> list[tuple[int, float, int]]:
        """Each cell's kind, share of the light, and substring."""
        count, length = self.cells_in_series, self.cells_in_series // self.substrings
        kinds = [SOUND] * count
        for rank in range(min(self.cracked + self.shunted, count)):
            kinds[self._first_to_fail[rank]] = CRACKED if rank < self.cracked else SHUNTED
        cells = []
        for cell in range(self.shorted * length, count):
            light = max(1 + self.mismatch * self._draws[cell], 0.0)
            light *= 1 - self.dirt * (cell % length < ROW_CELLS)
            light *= 1 - self.covered * (cell == count - 1)
            light *= self.shade[cell // length] if self.shade else 1
            cells.append((kinds[cell], light, cell // length))
        return cells

    def amps(self, volts: float, load_ohms: float = 0.0) -> float:
        return self._meet(volts, load_ohms)[0]

    def tangent(self, volts: float) -> tuple[float, float]:
        return self._meet(volts, 0.0)

    def peak(self) -> tuple[float, float]:
        self._follow_shade()
        lights = [bunch[1] for bunch in self._bunches]
        if self.cracked or self.shunted or min(lights) < ONE_HUMP * max(lights):
            return self._highest_hump(self._hump_lights)
        # Secant steps on log(V/I over the curve's own resistance), which is nearly straight.
        unused_amps = self.photocurrent - self._single_peak()[1]
        pilot = self._junction(unused_amps, self._siemens)[0]
        step, miss_before = -self._fold_volts / 4, 0.0
        for _ in range(30):
            amps, _ = self._pilot_amps(pilot)
            volts, ohms = self._volts_and_ohms(amps)
            if amps <= 0 or volts <= 0:
                break
            miss = log(volts / (amps * ohms))
            if abs(miss) < 1e-6:
                return volts, amps
            if miss_before:
                step *= miss / (miss_before - miss or 1e-12)
            step = min(max(step, -self._fold_volts), self._fold_volts)
            pilot, miss_before = pilot + step, miss
        return self._highest_hump(self._hump_lights)

    def _bunch(self) -> None:
        """Each bunch is its kind, light, last voltage, and (substring, cells) for each part."""
        self._bunched_shade = self.shade
        groups: list[list[tuple[int, float, int]]] = []
        weakest = [2.0] * self.substrings
        cells = sorted(self.cells())
        for _, light, substring in cells:
            weakest[substring] = min(weakest[substring], light)
        top = -1.0
        for cell in cells:
            kind, light, substring = cell
            base = (1 - BUNCH_FLOOR) * weakest[substring]
            if not groups or kind != groups[-1][0][0] or light > top:
                groups.append([])
                top = 9.0
            top = min(top, base + BUNCH_RATIO * (light - base))
            groups[-1].append(cell)
        self._bunches: list[list[Any]] = []
        for group in groups:
            places = [cell[2] for cell in group]
            parts = [(place, places.count(place)) for place in set(places)]
            light = sum(cell[1] for cell in group) / len(group)
            self._bunches.append([group[0][0], light, 0.0, parts])
        self._pilot_light = min(bunch[1] for bunch in self._bunches)
        self._hump_lights = weakest[self.shorted :]
        self._hump_lights.append(max(cell[1] for cell in cells))
        self._last = 0.0, 0.0, 0.0

    def _follow_shade(self) -> None:
        if self.shade is not self._bunched_shade:
            self._bunch()

    def _meet(self, volts: float, load_ohms: float) -> tuple[float, float]:
        """Where the curve meets a source behind a resistor: its current and slope there.

        The current is all but constant left of the knee. So Newton's method works on the voltage
        of a pilot cell, a sound one in the weakest light, which the panel's follows evenly.
        """
        if self.shade is not self._bunched_shade:
            self._bunch()
        pilot, last_volts, lever = self._last
        low, high, stride = -1e30, 1e30, 2 * self._fold_volts
        if lever and abs(volts - last_volts) < lever * stride:
            pilot += (volts - last_volts) / lever
        else:
            even_amps = self._even_amps(volts, load_ohms)
            pilot = self._junction(self.photocurrent - even_amps, self._siemens)[0]
        for _ in range(200):
            amps, pilot_siemens = self._pilot_amps(pilot)
            terminal_volts, ohms = self._volts_and_ohms(amps)
            ohms += load_ohms + 1e-9
            short_volts, lever = volts - terminal_volts + amps * load_ohms, ohms * pilot_siemens
            low, high = (pilot, high) if short_volts > 0 else (low, pilot)
            if abs(short_volts) < NEAR_VOLTS or high - low < 1e-12 * abs(pilot):
                break
            step = short_volts / lever
            if step > stride:  # upward the diodes' current explodes
                step = max(stride, min(step, stride - pilot))
            pilot = pilot + step if low < pilot + step < high else (low + high) / 2
        self._last = pilot, volts - short_volts, lever
        return amps - short_volts / ohms, 1 / ohms

    def _pilot_amps(self, volts: float) -> tuple[float, float]:
        return self._cell_amps(volts, self._pilot_light)

    def _cell_amps(self, volts: float, light: float) -> tuple[float, float]:
        """A sound cell's current at a voltage across its diodes, and its conductance."""
        fold = exp(volts / self._fold_volts)
        first, second = self.saturation_current * fold * fold, self._second_amps * fold
        amps = light * self.photocurrent - first - second - self._siemens * volts
        return amps, (2 * first + second) / self._fold_volts + self._siemens

    def _volts_and_ohms(self, amps: float) -> tuple[float, float]:
        if self.shade is not self._bunched_shade:
            self._bunch()
        light_amps, leak, fold_volts = self.photocurrent, self._siemens, self._fold_volts
        first, second = self.saturation_current, self._second_amps
        volts, ohms = [0.0] * self.substrings, [0.0] * self.substrings
        for bunch in self._bunches:
            kind, light, before, parts = bunch
            # With the shunt's current taken as it last was, the two diodes are a quadratic.
            left = light * light_amps - amps - leak * before
            error = 1.0
            if left > 0 and not kind:
                fold = 2 * left / (second + sqrt(second * second + 4 * first * left))
                cell_volts = fold_volts * log(fold)
                siemens = (2 * left - second * fold) / fold_volts + leak
                error = leak * (cell_volts - before) / siemens
                cell_volts -= error
            if not -1e-4 < error < 1e-4:
                cell_volts, siemens = self._any_cell(kind, light, amps)
            bunch[2] = cell_volts
            for substring, count in parts:
                volts[substring] += count * cell_volts
                ohms[substring] += count / siemens
        total_volts, total_ohms = -amps * self.added_ohms, self.added_ohms
        own_ohms = self._substring_ohms
        for substring in range(self.shorted, self.substrings):
            part_volts = volts[substring] - amps * own_ohms
            if part_volts < -BYPASS_VOLTS:
                total_volts -= BYPASS_VOLTS
            else:
                total_volts += part_volts
                total_ohms += ohms[substring] + own_ohms
        return total_volts, total_ohms

    def _any_cell(self, kind: int, light: float, amps: float) -> tuple[float, float]:
        """The voltage of a cell that carries this current, and its conductance."""
        light_amps, leak = light * self.photocurrent, self._siemens
        if kind != CRACKED:
            return self._junction(light_amps - amps, leak + (kind == SHUNTED) / self.shunt_ohms)
        # Start from above, as if the fragment gave all its light, and descend without overshoot.
        share, bridge = self.crack_share, 1 / (self.crack_ohms * self.crack_share)
        volts = self._junction(max(light_amps - amps, 0.0) / (1 - share), leak)[0]
        for _ in range(100):
            main_amps, siemens = self._cell_amps(volts, light)
            far_volts, far_siemens = self._junction(light_amps + bridge * volts, leak + bridge)
            siemens += share * (bridge * (1 - bridge / far_siemens) - siemens)
            given = main_amps + share * (bridge * (far_volts - volts) - main_amps)
            step = (amps - given) / siemens
            volts -= step
            if step < 1e-5:
                break
        return volts, siemens

    def _junction(self, source_amps: float, leak: float) -> tuple[float, float]:
        """The voltage at which both diodes and a conductance take `source_amps`, and the slope."""
        if source_amps <= 0:
            return source_amps / leak, leak
        first, second, fold_volts = self.saturation_current, self._second_amps, self._fold_volts
        fold = 2 * source_amps / (second + sqrt(second * second + 4 * first * source_amps))
        volts = min(source_amps / leak, fold_volts * log(1 + fold))
        for _ in range(100):
            fold = exp(volts / fold_volts)
            siemens = (2 * first * fold + second) * fold / fold_volts + leak
            step = ((first * fold + second) * fold + leak * volts - source_amps) / siemens
            volts -= step
            if step < 1e-5:
                break
        return volts, siemens
