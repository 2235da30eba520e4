"""The whole firmware on converters with a coil, capacitors and flawed sensors.

    python -m benchmarks.converter [surge | faults | scans | droop] [--only TEXT]

Each case runs `Controller` and `Companion` with a shipped board file. Prints a line for each, and
exits with 1 if one goes wrong. `droop` only measures an error that no firmware can see.
"""

import argparse
import math
import random
import sys
from collections import Counter
from collections.abc import Callable, Iterator
from functools import partial
from itertools import product
from typing import Any, cast

import numpy as np

from kneefit import boards
from kneefit.sim.plant import (
    Battery,
    Buck,
    CellPanel,
    Circuit,
    FillingBattery,
    Panel,
    Plant,
    Weather,
)
from kneefit.sim.plant.trial import Trial
from kneefit_core.estimate import INTERVAL_SIGMAS

LOWEST_AMPS = -2.0
MOST_OVERSHOOT_AMPS = 3.0
EVEN_RS_ERROR = 0.02
FLAWED_RS_ERROR = 0.05  # beyond this and beyond three sigma, a scan is confidently wrong
LEAST_HARVEST = 0.97
OTHER_HARDWARE: dict[str, dict[str, Any]] = {
    "diode stage": {"synchronous": False},
    "12-bit sensor": {"sensor": "12-bit"},
    "offset 0.1 A": {"offset_amps": 0.1},
    "one-way sensor": {"floor_amps": 0.0},
    "sensed behind the capacitor": {"behind_capacitor": True},
    "smoothing": {"smoothing": 0.5},
    "spikes": {"spike_share": 0.002},
    "bus errors": {"bus_errors_per_s": 0.2},
    "battery reads 1.5 % low": {"out_volts_gain": 0.985},
    "battery reads 0.3 % high": {"out_volts_gain": 1.003},
}
RS = "resistance_series"

Result = tuple[bool, str]
Cases = Iterator[tuple[str, Callable[[], Result]]]


class Bench:
    """A plant and its firmware. Keywords are a `Circuit`'s parts or the sensor's flaws."""

    def __init__(
        self,
        light: float | Weather = 650,
        temp_c: float = 25,
        panel: Panel | None = None,
        board: str = "pico-ina228",
        battery: Battery | None = None,
        **keys: Any,
    ) -> None:
        table, panel = boards.load(board), panel or Panel()
        table["panel"]["cells_in_series"] = keys.pop("cells", panel.cells_in_series)
        table["limits"].update(keys.pop("limits", {}))
        table["scan"].update(period_s=keys.pop("period_s", 4), sweep_period_s=15)
        parts = {name: keys.pop(name) for name in vars(Circuit()) if name in keys}
        circuit = Circuit(backflow_fet=table["stage"]["backflow_pin"] is not None, **parts)
        table["stage"]["synchronous"] = circuit.synchronous
        weather = light if isinstance(light, Weather) else Weather([0], [light], [temp_c])
        self.plant = Plant(panel, weather, keys.pop("sensor", "ina228"), circuit=circuit)
        self.stage, self.sensor = cast(Buck, self.plant.stage), self.plant.sensor
        self.stage.connect(battery or Battery())
        timing = {"settle_ms": table["stage"]["settle_ms"], "average_ms": 9, "has_out_amps": False}
        vars(self.sensor).update(timing | keys)
        self.trial = Trial(self.plant, table)
        self.controller = self.trial.controller
        self.stops: list[str] = []
        self.controller.on_stop = self.stops.append

    def run(self, seconds: float) -> "Bench":
        self.trial.run_until(self.plant.now_ms + round(1000 * seconds))
        return self

    def harvest(self, seconds: float) -> float:
        before_j = self.plant.energy_j
        self.run(seconds)
        return (self.plant.energy_j - before_j) / seconds / math.prod(self.plant.panel.peak())

    def coil(self) -> Result:
        low, high, steady = self.stage.lowest_amps, self.stage.highest_amps, self.stage.steady_amps
        right = low > LOWEST_AMPS and high < steady + MOST_OVERSHOOT_AMPS
        return right, f"coil {low:+.1f} to {high:.1f} A, steady {steady:.1f}"

    def scans(self, tolerance: float = FLAWED_RS_ERROR, needed: bool = True) -> Result:
        """None is wrong with confidence or called shade; if `needed`, most are accepted."""
        scans, true = self.trial.scans, self.plant.panel.resistance_series
        counts = Counter(scan["status"] for scan in scans)
        sure = [s for s in scans if s["status"] == "ok" and RS not in s["undetermined"]]
        errors = np.array([scan[RS] / true - 1 for scan in sure])
        allowed = np.maximum([3 * scan["sigma"][RS] / true for scan in sure], tolerance)
        wrong = int(np.sum(np.abs(errors) > allowed))
        right = not wrong and not counts["shaded"] and (len(sure) > len(scans) / 2 or not needed)
        median = "no Rs"
        if sure:
            median = f"{len(sure)} give Rs, {np.median(errors):+.1%}, {wrong} wrong"
        assert self.trial.companion
        pool = self.trial.companion.pool
        if pool.count:  # an error that every scan shares must not average away
            error, sigma = pool.resistance_series / true - 1, pool.sigma / true
            right = right and abs(error) < max(3 * sigma, tolerance)
            median += f", pooled {error:+.1%} +- {INTERVAL_SIGMAS * sigma:.1%}"
        return right, f"{dict(counts)}, {median}"

    def calm(self) -> Result:
        return not self.stops, f"stops {dict(Counter(self.stops))}"


def together(*results: Result) -> Result:
    return all(right for right, _ in results), "; ".join(text for _, text in results)


def surge_cases() -> Cases:
    def even(**keys: Any) -> Result:
        bench = Bench(**keys).run(35)
        return together(bench.coil(), bench.scans(EVEN_RS_ERROR), bench.calm())

    def any_run(**keys: Any) -> Result:
        return Bench(**keys).run(35).coil()

    def stalling(share: float, **keys: Any) -> Result:
        bench, chance = Bench(**keys), random.Random(0)
        while bench.plant.now_ms < 35_000:
            bench.controller.tick(bench.plant.now_ms)
            stall_ms = 20 if share == 1 else chance.choice((2, 3, 5, 13, 80))
            bench.plant.advance(stall_ms if chance.random() < share else 1)
        return together(bench.coil(), bench.scans(EVEN_RS_ERROR, False), bench.calm())

    cloud = Weather([0, 6, 6.2, 12, 12.2, 20, 20.2], [650, 650, 130, 130, 1000, 1000, 0])
    for board, in_uf, coil_uh in product(("pico-ina228", "fugu"), (220, 1000, 2200), (33, 100)):
        keys = {"board": board, "in_uf": in_uf, "coil_uh": coil_uh}
        name = f"{board}, {in_uf} uF, {coil_uh} uH"
        yield name, partial(even, **keys)
        yield name + ", dim", partial(even, light=120, **keys)
        yield name + ", at the limit", partial(any_run, light=1200, **keys)
        yield name + ", cloud edges", partial(any_run, light=cloud, **keys)
    for in_uf in 1000, 2200:
        large, name = partial(any_run, in_uf=in_uf, coil_uh=33), f"{in_uf} uF, "
        two = Panel(in_series=2)
        yield (
            name + "two panels",
            partial(large, light=330, panel=two, limits={"max_in_volts": 80}),
        )
        yield name + "36 cells", partial(even, in_uf=in_uf, light=1000, panel=Panel("36-cell"))
        yield name + "shade", partial(large, panel=Panel(shade=(1, 1, 0.3)))
        yield name + "diode stage", partial(even, in_uf=in_uf, synchronous=False)
        yield name + "diode stage, dim", partial(even, in_uf=in_uf, synchronous=False, light=100)
        yield name + "stored charge", partial(even, in_uf=in_uf, panel=CellPanel(storage_ms=1))
        yield name + "full battery", partial(large, battery=Battery(14.0, 0.2))
        yield name + "stiff battery", partial(large, battery=Battery(13.2, 0.004))
        yield name + "stalls", partial(stalling, 0.02, in_uf=in_uf, coil_uh=33)
        yield name + "a tick each 20 ms", partial(stalling, 1, in_uf=in_uf, coil_uh=33)
        for (flaw, flaws), light in product(OTHER_HARDWARE.items(), (120, 650)):
            yield f"{name}{flaw}, {light} W/m2", partial(large, light=light, **flaws)


def fault_cases() -> Cases:
    def glitches(**keys: Any) -> Result:
        bench = Bench(period_s=120, **keys).run(5)
        share = bench.harvest(300)
        return together((share > LEAST_HARVEST, f"harvest {share:.1%}"), bench.coil())

    def full(battery: Battery, seconds: float = 200, **keys: Any) -> Result:
        bench = Bench(battery=battery, **keys).run(seconds)
        state = bench.controller.state
        return together((state == "limited", state), bench.calm(), bench.coil())

    def warming(**keys: Any) -> Result:
        light = Weather([0, 720], [900, 900], [20, 55])
        bench = Bench(light, battery=Battery(14.0, 0.2), **keys).run(5)
        bench.stage.battery = Battery(14.38, 0.02)  # another charger holds it there
        bench.stage.forget_extremes()
        lowest = min(bench.run(0.5).stage.out_amps for _ in range(1440))
        return together((lowest > -0.1, f"least resting current {lowest:+.2f} A"), bench.coil())

    def nothing_to_draw(how: str, **keys: Any) -> Result:
        """In twilight the panel has a voltage, so the stage must try now and then."""
        last = {"night": 0, "twilight": 0.001, "unplugged": 400}[how]
        bench = Bench(Weather([0, 5, 25], [400, 400, last]), period_s=120, **keys).run(5)
        bench.stage.plugged = how != "unplugged"
        bench.run(0.01).stage.forget_extremes()  # no firmware can soften the pulling of a plug
        stage = bench.run(60).stage
        on = sum(bench.run(0.1).stage.enabled or stage.backflow for _ in range(1200)) / 1200
        off = on <= (0.05 if how == "twilight" else 0), f"on for {on:.1%}"
        bench.stage.plugged, bench.plant.weather = True, Weather([185, 190], [last, 400])
        share = bench.run(70).harvest(30)
        return together(off, (share > LEAST_HARVEST, f"then harvest {share:.1%}"), bench.coil())

    def cloud_while_stopped(**keys: Any) -> Result:
        """Behind an open backflow FET the capacitor keeps the voltage of the better light."""
        bench = Bench(Weather([0, 4, 5], [1000, 1000, 100]), **keys)
        bench.controller.armed = False
        bench.run(6).controller.armed = True
        return bench.run(5).coil()

    def heating() -> Result:
        bench, shares = Bench(board="fugu", period_s=120).run(5), []
        for temp_c in 60, 77, 85, 50:
            bench.sensor.board_temp_c = temp_c
            shares.append(bench.run(15).harvest(2))
        cool, warm, hot, again = shares
        right = min(cool, again) > LEAST_HARVEST and 0.1 < warm < 0.9 and hot < 0.001
        return together((right, ", ".join(f"{share:.0%}" for share in shares)), bench.coil())

    def must_stop(how: str) -> Result:
        bench = Bench().run(3)
        if how == "dead bus":
            bench.sensor.error = OSError(5)
        else:
            bench.sensor.offset_amps = 20.0
        for ms in range(200):
            if not bench.run(0.001).stage.enabled:
                return ms <= 20, f"gate off after {ms} ms"
        return False, "never stopped"

    for board in "pico-ina228", "fugu":
        for one_in in 1000, 250, 100:
            spiking = partial(glitches, board=board, spike_share=1 / one_in)
            yield f"{board}, one spike in {one_in} readings", spiking
        yield f"{board}, a bus error in 10 s", partial(glitches, board=board, bus_errors_per_s=0.1)
        for volts, ohms in (14.1, 1.0), (13.2, 4.0), (14.34, 0.2):
            yield (
                f"{board}, full: {volts} V, {ohms} ohm",
                partial(full, Battery(volts, ohms), board=board),
            )
        for name, keys in OTHER_HARDWARE.items():
            yield (
                f"{board}, full, {name}",
                partial(full, Battery(14.1, 1.0), 60, board=board, **keys),
            )
        yield (
            f"{board}, full, ripple",
            partial(full, Battery(14.0, 0.2, 0.1, 120), 60, board=board),
        )
        yield f"{board}, filling up", partial(full, FillingBattery(5, 0.95), 400, board=board)
        yield f"{board}, a cloud while stopped", partial(cloud_while_stopped, board=board)
        yield f"{board}, limited and warming", partial(warming, board=board)
        for how, offset in product(("night", "twilight", "unplugged"), (0.01, 0.1, -0.1)):
            case = partial(nothing_to_draw, how, board=board, offset_amps=offset)
            yield f"{board}, {how}, offset {offset} A", case
    yield "a board at 60, 77, 85 and 50 C", heating
    for how in "dead bus", "over-current":
        yield how, partial(must_stop, how)


def scan_cases() -> Cases:
    def judged(needed: bool = True, tolerance: float = FLAWED_RS_ERROR, **keys: Any) -> Result:
        bench = Bench(**keys).run(60)
        return together(bench.scans(tolerance, needed), bench.coil())

    for light in 100, 300, 650:
        either, name = partial(judged, False, light=light), f"{light} W/m2, "
        yield name + "rests at 0.1 A", partial(either, floor_amps=0.1)
        yield name + "offset 0.1 A", partial(judged, light=light, offset_amps=0.1)
        yield name + "offset -0.1 A, clipped", partial(either, offset_amps=-0.1, floor_amps=0)
        yield name + "drifting offset", partial(either, drift_amps=0.05, drift_period_s=240)
        for old in 0.05, 0.2, 0.5:
            yield name + f"smoothing {old}", partial(either, smoothing=old)
        for in_uf in 1000, 2200:
            behind = partial(judged, light=light, in_uf=in_uf, behind_capacitor=True)
            yield name + f"sensed behind {in_uf} uF", behind
        for hz, (skew_ms, average_ms) in product((100, 120), ((1, 0), (-1, 4), (0, 9))):
            battery = Battery(ripple_volts=0.1, ripple_hz=hz)
            rippled = partial(either, battery=battery, skew_ms=skew_ms, average_ms=average_ms)
            yield name + f"{hz} Hz, skew {skew_ms} ms, mean of {average_ms} ms", rippled
        hall = {"board": "fugu", "sensor": "12-bit", "behind_capacitor": True, "skew_ms": 3}
        yield name + "as FUGU senses", partial(either, average_ms=3, offset_amps=0.1, **hall)
        stored = partial(either, panel=CellPanel(storage_ms=2), behind_capacitor=True, in_uf=2200)
        yield name + "stored charge, sensed behind", stored
        yield (
            name + "diode stage, sensed behind",
            partial(either, synchronous=False, behind_capacitor=True),
        )
        yield name + "spikes in scans", partial(either, spike_share=0.01)
    cold = Panel("36-cell")  # n is 0.96
    yield "a low n at -5 C", partial(judged, panel=cold, temp_c=-5)
    for cells in 54, 72:
        yield f"{cells} cells entered for 60", partial(judged, cells=cells)
    for seed in range(20):
        panel = CellPanel(seed=seed, mismatch=0.02)
        uneven = partial(judged, True, math.inf, light=900, panel=panel, board="fugu")
        yield f"cells that differ by 2 %, panel {seed}", uneven


def print_droop() -> None:
    """Every voltage reads high while the stage switches, as when that loads the reference."""
    for sensor, light, share in product(("ina228", "12-bit"), (600, 1000), (0.0, 0.002, 0.005)):
        bench = Bench(light, panel=CellPanel(), sensor=sensor, limits={"max_out_amps": 25.0})
        publish = bench.sensor._publish

        def drooping(volts: float, amps: float) -> None:
            publish(volts * (1 + share * bench.stage.enabled), amps)  # noqa: B023

        vars(bench.sensor)["_publish"] = drooping
        found = bench.run(30).scans()[1]
        print(f"{sensor}, {light} W/m2, loaded voltages {share:.1%} high: {found}", flush=True)


TABLES = {"surge": surge_cases, "faults": fault_cases, "scans": scan_cases}


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("table", nargs="?", choices=[*TABLES, "droop"])
    parser.add_argument("--only", default="", help="cases whose name holds this")
    options = parser.parse_args()
    missed = False
    if options.table in (None, "droop") and not options.only:
        print_droop()
    for table in (table for table in TABLES if options.table in (None, table)):
        for name, case in TABLES[table]():
            if options.only in name:
                right, text = case()
                print(f"{'right' if right else 'WRONG'}  {name}: {text}", flush=True)
                missed |= not right
    return int(missed)


if __name__ == "__main__":
    sys.exit(main())
