"""Dated curves as a tracer would give them, measured or simulated, and faults to put into them."""

import csv
from dataclasses import replace
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np
from scipy.optimize import brentq

from kneefit.curves import Curve, ReadOptions, read_files
from kneefit.sim.plant import CellPanel

_NEW_DIODE = 0.02
NOON = datetime(2024, 6, 1, 12)
_RUN = 30  # curves of `outdoor` that were taken in a row


def dated(days: float) -> datetime:
    return datetime(2015, 4, 10, 12) + timedelta(days=float(days))


def measured(data: Path, name: str) -> list[Curve]:
    """A set of the data folder. Each run of `outdoor` is given a day of its own."""
    prefix = f"{name}/{'mitsubishi-' if name == 'outdoor' else ''}"
    options = ReadOptions(conditions=data / f"{prefix}conditions.csv")
    curves = list(read_files([data / f"{prefix}curves.csv"], options))
    if name != "outdoor":
        return curves
    return [replace(c, time=dated(k // _RUN + k % _RUN / 1440)) for k, c in enumerate(curves)]


def cycled(data: Path) -> dict[str, list[Curve]]:
    """The unloaded curves of each module that has them before cycling and after, a day a cycle."""
    curves = {curve.name: curve for curve in measured(data, "cracks")}
    with (data / "cracks/conditions.csv").open() as file:
        rows = [row for row in csv.DictReader(file) if row["pa"] == "0"]
    modules: dict[str, list[Curve]] = {}
    for row in rows:
        time = dated(int(row["cycles"]) + int(row["order"]))
        modules.setdefault(row["module"], []).append(replace(curves[row["curve"]], time=time))
    new, old = ({row["module"] for row in rows if row["cycles"] == n} for n in ("0", "1000"))
    return {module: modules[module] for module in sorted(new & old)}


def with_resistor(curve: Curve, ohms: float) -> Curve:
    volts = curve.volts - curve.amps * ohms
    order = np.argsort(volts)
    return replace(curve, volts=volts[order], amps=curve.amps[order])


def without_substring(curve: Curve) -> Curve:
    return replace(curve, volts=curve.volts * 2 / 3)


def trace(panel: CellPanel, time: datetime | None, rng: np.random.Generator) -> Curve:
    """In the sun of a bright day of that season, with a field tracer's noise."""
    summer = np.cos(2 * np.pi * (time.timetuple().tm_yday - 200) / 365) if time else 0.0
    irradiance = rng.uniform(650, 1000)
    panel.expose(irradiance, 12 + 11 * summer + 0.025 * irradiance + rng.normal(0, 3))
    volts = np.linspace(0, panel.v_oc(), 80)
    amps = np.array([panel.amps(value) for value in volts]) + rng.normal(0, 0.005, len(volts))
    return Curve("traced", None, volts, amps, time=time)


def string(name, minute=0, modules=12, sun=900, sensors=False, dirt=0.0, **flaws):
    """One curve of a string, with a cable and a temperature of its own."""
    rng = np.random.default_rng(minute)
    panel = CellPanel("60-cell", in_series=modules, seed=minute, mismatch=0.01, **flaws)
    panel.added_ohms += rng.uniform(0.1, 0.4) * (modules > 2)
    temp_c = 30 + 0.015 * sun + rng.normal(0, 2)
    panel.expose(sun * (1 - dirt), temp_c)
    volts = np.linspace(0, panel.v_oc(), 60)
    amps = np.array([panel.amps(each) for each in volts]) + rng.normal(0, 0.005, len(volts))
    known = {"irradiance": sun * rng.normal(1, 0.01), "cell_temp_c": temp_c} if sensors else {}
    return Curve(
        "site", None, volts, amps, time=NOON + timedelta(minutes=minute), panel=name, **known
    )


def worn(loss: float, seed: int = 0, count: int = 15) -> list[Curve]:
    """Three curves a year, while recombination comes to take this share of the power."""
    rng = np.random.default_rng(seed)
    panel = CellPanel("60-cell", seed=seed, mismatch=0.01)

    def watts(second_diode: float) -> float:
        panel.change(second_diode=second_diode)
        panel.expose(1000, 25)
        return float(np.prod(panel.peak()))

    new_watts = watts(_NEW_DIODE)
    last = brentq(lambda diode: watts(diode) - (1 - loss) * new_watts, 0.0, 1000)
    curves = []
    for k in range(count):
        panel.change(second_diode=_NEW_DIODE * (last / _NEW_DIODE) ** (k / (count - 1)))
        curves.append(trace(panel, dated(122 * k + rng.integers(-30, 30)), rng))
    return curves
