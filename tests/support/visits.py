"""A tracer's curves of simulated and measured panels, as dated scans for `replay`."""

import csv
import functools
from collections.abc import Iterator
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np
from pvlib.pvsystem import i_from_v

from kneefit.curves import Curve
from kneefit.logs.history import BoardHistory
from kneefit.logs.replay import replay
from kneefit.sim.plant import CellPanel
from kneefit.trend.knee import scan_of
from kneefit_core import Estimate
from kneefit_core.opinion import Opinion

Dated = list[tuple[datetime, Estimate, float]]


def day(number: int) -> datetime:
    return datetime(2020, 1, 1, 12) + timedelta(days=int(number))


def scan(panel, w_m2, temp_c, gain=1.0, volts=1.0, light=1.0) -> Estimate:
    """`gain` and `volts` scale the curve, and `light` is the irradiance's share at each point."""
    panel.expose(w_m2, temp_c)
    at = np.linspace(0, panel.v_oc(), 64)
    amps = np.array([panel.amps(each) for each in at]) * gain * light
    return scan_of(Curve(file="", name="", volts=at * volts, amps=amps, cell_temp_c=temp_c))


def flash_tests(count: int) -> Iterator[tuple[float, Opinion]]:
    """The measured loss and the opinion of modules that lose current, voltage and fill factor."""
    rng = np.random.default_rng(0)
    for _ in range(count):
        panel, gap = CellPanel(mismatch=0.005), rng.choice([180, 365, 700])
        worst = rng.random(4) * (rng.random(4) < 0.6) * [0.1, 0.05, 0.4, 0.4]
        scans = []
        for current, voltage, ohms, wear in np.linspace(0 * worst, worst, rng.integers(2, 6)):
            panel.change(added_ohms=ohms, second_diode=0.02 + wear)
            scans.append(scan(panel, 1000, 25, (1 - current) * rng.normal(1, 0.003), 1 - voltage))
        history = replay([(day(gap * k), each, 1000.0) for k, each in enumerate(scans)])
        yield 1 - scans[-1].p_mp / scans[0].p_mp, history.opinion


def wavering_strings(count: int, share: float) -> Iterator[BoardHistory]:
    """Sound panels, each traced once on ten dates while the light swings by this share."""
    rng, panel = np.random.default_rng(1), CellPanel(mismatch=0.005, rs_per_kelvin=0.002)
    for number in range(count):
        dated = []
        for date in rng.choice(400 if number % 2 else 1200, 10, replace=False):
            turns = np.linspace(0, rng.uniform(0.3, 2), 64) + rng.random()
            light = 1 + share * np.sin(2 * np.pi * turns)
            each = scan(panel, rng.uniform(350, 1000), rng.uniform(20, 55), light=light)
            each.cell_temp_c = None
            dated.append((day(date), each))
        yield replay(dated)


@functools.cache
def seasons(data: Path, module: str) -> Dated:
    """A year of measured key points, each as the one diode's curve that passes through them."""
    dated = []
    with (data / f"seasons/{module}.csv").open() as file:
        for row in csv.DictReader(file):
            names = ("isc", "voc", "imp", "vmp", "rsc", "temperature", "irradiance")
            isc, voc, imp, vmp, shunt, temp_c, w_m2 = (float(row[name]) for name in names)
            at_peak, at_open = isc - imp - vmp / shunt, isc - voc / shunt
            diodes = np.linspace(0.03, 0.12, 400) * voc
            ohms = (voc + diodes * np.log(max(at_peak, 1e-9) / at_open) - vmp) / imp
            misses = abs(vmp / imp - ohms - 1 / (at_peak / diodes + 1 / shunt))
            if at_peak > 0 and ohms[0] >= 0:
                best = np.where(ohms >= 0, misses, np.inf).argmin()
                diode, series, volts = diodes[best], ohms[best], np.linspace(0, voc, 80)
                dark = at_open * np.exp(-voc / diode)
                amps = i_from_v(volts, isc * (1 + series / shunt), dark, series, shunt, diode)
                curve = Curve(file="", name="", volts=volts, amps=amps, cell_temp_c=temp_c)
                dated.append((datetime.fromisoformat(row["time"]), scan_of(curve), w_m2))
    return dated


def _days(dated: Dated) -> list[int]:
    first = dated[0][0].replace(hour=5, minute=0)  # night in every measured set
    return [(time - first).days for time, *_ in dated]


def backwards(dated: Dated) -> Dated:
    """The same days in the opposite order."""
    days = _days(dated)
    return [
        (t + timedelta(days[-1] - 2 * k), *rest) for k, (t, *rest) in zip(days, dated, strict=True)
    ]


def dimmed(dated: Dated, share: float) -> Dated:
    """From the middle on, the panel gives this share of its current for each W/m2."""
    days = _days(dated)
    return [
        (time, each, w_m2 / (share if 2 * k > days[-1] else 1))
        for k, (time, each, w_m2) in zip(days, dated, strict=True)
    ]
