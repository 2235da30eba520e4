"""Sudden faults: on measured curves, and through the whole application.

    python -m benchmarks.sudden [measured] [application]

`measured` needs KNEEFIT_DATA. Prints Markdown.
"""

import math
import os
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import numpy as np
from tests.support import measured
from tests.support.roof import Roof, Store

from kneefit import boards
from kneefit.sim.plant import CellPanel, Circuit, Plant, Weather
from kneefit_core.health import Health
from kneefit_core.summary import RS_RISEN, VOLTAGE_LOST
from kneefit_fw.app import App
from kneefit_fw.logbook import Logbook
from kneefit_fw.ticks import TICKS_MAX

MONTH_OHMS = 0.26
FAULTS: dict[str, tuple[str, int, Any]] = {
    "15 % more Rs": (RS_RISEN, 12, {"ohms": 0.15 * MONTH_OHMS}),
    "50 % more Rs": (RS_RISEN, 6, {"ohms": 0.5 * MONTH_OHMS}),
    "a substring lost": (VOLTAGE_LOST, 12, {"voltage": 2 / 3}),
}
STARTS = (0, 300, 600, 900)  # the curves at which a life begins
TRIALS = 50  # for each
SCANS_TO_A_SWEEP = 30
SILENT = SimpleNamespace(read=lambda size: b"", writable=lambda: False)


def on_measured_curves(data: Path) -> None:
    print(
        "| Scans | Fault | Within | Flagged | Cleared | Median scans |\n|---|---|---|---|---|---|"
    )
    for kind in ("anchored", "window"):
        sound = measured.Recording(data, "month", kind)
        for name, (flag, limit, fault) in FAULTS.items():
            faulty = measured.Recording(data, "month", kind, **fault)
            runs = [measured.trials(sound, faulty, flag, TRIALS, start) for start in STARTS]
            raised, cleared = (np.concatenate(each) for each in zip(*runs, strict=True))
            shares = (f"{np.mean(n <= limit):.1%}" if n.size else "-" for n in (raised, cleared))
            print(
                f"| {kind} | {name} | {limit} |", " | ".join(shares), f"| {np.median(raised):g} |"
            )
    for kind in ("anchored", "window"):
        for name, repeats in (("month", 3), ("day", 40), ("outdoor", 3)):
            scans, store = measured.Recording(data, name, kind), Store()
            health = Health(store)
            for index in list(range(len(scans))) * repeats:
                scans.feed(health, index)
            print(f"{name}, {kind}, {len(store.days)} days as measured: flags {store.faults}")


class Board:
    """The application on the ringing converter, with a log in which it knows its panel."""

    def __init__(self, folder: str, **scan: Any) -> None:
        table = boards.load("pico-ina228")
        self.panel = CellPanel(mismatch=0.005, rs_per_kelvin=0.003)
        circuit = Circuit(backflow_fet=table["stage"]["backflow_pin"] is not None)
        self.plant = Plant(self.panel, Weather([0], [650], [35]), "ina228", circuit=circuit)
        timing = {"settle_ms": table["stage"]["settle_ms"], "average_ms": 9, "has_out_amps": False}
        vars(self.plant.sensor).update(timing)
        table["panel"]["cells_in_series"] = 60
        table["scan"].update(scan)
        self.logbook, roof = Logbook(folder), Roof()
        roof.health = Health(self.logbook)
        roof.live(4, scans=10)
        parts = self.plant.sensor, self.plant.stage
        self.app = App(table, *parts, self.logbook, SILENT, "sim", armed=True)

    @property
    def scans(self) -> int:
        return self.logbook.streams[0].sequence

    def run(self, seconds: float, done: Callable[["Board"], object] | None = None) -> float:
        """Returns the seconds that it took."""
        plant, start_ms = self.plant, self.plant.now_ms
        while plant.now_ms - start_ms < 1000 * seconds and not (done and done(self)):
            rest_ms = self.app.tick(plant.now_ms & TICKS_MAX)
            plant.advance(math.ceil(plant.sensor.busy_ms) or rest_ms)
        return (plant.now_ms - start_ms) / 1000


def through_the_application() -> None:
    def loss_s(period_s: int, sweep_period_s: int) -> tuple[float, int]:
        """Seconds of full power that are lost in a minute, and the scans in it."""
        with tempfile.TemporaryDirectory() as folder:
            board = Board(folder, period_s=period_s, sweep_period_s=sweep_period_s)
            board.run(15)
            joules, scans = board.plant.energy_j, board.scans
            board.run(60)
            watts = math.prod(board.plant.panel.peak())
            return 60 - (board.plant.energy_j - joules) / watts, board.scans - scans

    idle, _ = loss_s(9000, 0)
    scan_s, both_s = ((s - idle) / count for s, count in (loss_s(6, 0), loss_s(6, 1)))
    print(f"Ms of full power: {1000 * scan_s:.0f} a scan, {1000 * (both_s - scan_s):.0f} a sweep.")
    faults: dict[str, Any] = {RS_RISEN: {"added_ohms": 0.04}, VOLTAGE_LOST: {"shorted": 1}}
    for flag, fault in faults.items():
        with tempfile.TemporaryDirectory() as folder:
            board = Board(folder)
            board.run(60, lambda each: each.scans)
            board.run(1)
            health = board.app._health
            share = (scan_s + (both_s - scan_s) / SCANS_TO_A_SWEEP) / health.wait_s
            board.panel.change(**fault)  # at the worst moment: just after a scan
            minutes = board.run(3600, lambda each: each.app._health.sizes) / 60
            print(
                f"Scans and sweeps cost {share:.4%}. {health.flags} after {minutes:.0f} minutes, "
                f"{board.scans - 1} scans, where {flag} was due.",
                flush=True,
            )


if __name__ == "__main__":
    parts = sys.argv[1:] or ["measured", "application"]
    if "measured" in parts:
        if not os.environ.get("KNEEFIT_DATA"):
            sys.exit("KNEEFIT_DATA must name the folder of measured curves")
        on_measured_curves(Path(os.environ["KNEEFIT_DATA"]))
    if "application" in parts:
        through_the_application()
