"""Made-up scans and days, for tests that need years of them in a moment."""

import math
import tempfile
from pathlib import Path
from typing import Any

import numpy as np

from kneefit.device.retrieve import import_folder
from kneefit_core import Estimate
from kneefit_core.opinion import Opinion
from kneefit_core.summary import DaySummary
from kneefit_fw.logbook import Logbook
from kneefit_fw.ticks import ticks_add

OHMS = 0.25
START_S = 1_677_628_800  # 1 March 2023


def scan(ohms: float = OHMS, sigma: float = 0.005, **attributes: Any) -> Estimate:
    """An accepted, anchored estimate of a 36-cell panel in bright sun."""
    estimate = Estimate()
    usual = {"anchored": True, "v_mp": 15.0, "i_mp": 7.0, "rmse": 0.002, "nNsVth": 1.2}
    vars(estimate).update(usual | attributes, resistance_series=ohms)
    estimate.sigma = {"resistance_series": sigma, "nNsVth": 0.02, "n": 0.02}
    return estimate


def days(
    count: int,
    growth: float = 0.0,
    seed: int = 0,
    season: float = 0.0,
    noise: float = 0.006,
    per_kelvin: float = 0.003,
) -> list[DaySummary]:
    """Days from `season` years past midsummer. Rs swings by over 10 % with warmth and light."""
    rng = np.random.default_rng(seed)
    made = []
    for index in range(count):
        summer = math.cos(2 * math.pi * (index / 365.25 + season))
        suns = (0.8 + 0.2 * summer) * rng.choice([1.0, 0.95, 0.8, 0.5, 0.25])
        warming = 13 * summer + 28 * suns - 15 + 4 * rng.normal()
        ohms = OHMS * (1 + growth) ** (index / 365.25) * (1 + per_kelvin * warming)
        ohms /= 1 + (0.07 / suns) ** 2
        day = DaySummary()
        day.anchored, day.minutes, day.energy_wh = True, 1440, 700 * suns
        day.accepted, day.refused = 200, {"light_changed": 30, "shaded": 4}
        day.i_mp = 7.5 * suns
        day.v_mp = 19.2 - 0.08 * warming + 1.1 * math.log(suns) - day.i_mp * ohms
        day.resistance_series = max(0.0, rng.normal(ohms, OHMS * noise / suns))
        day.n = rng.normal(1.2, 0.005)
        day.nNsVth = day.n * 36 * 8.617e-5 * (298 + warming)
        day.sigma = {"resistance_series": OHMS * noise / suns, "nNsVth": 0.012, "n": 0.012}
        made.append(day)
    return made


def worsen(some_days: list[DaySummary], ohms: float) -> None:
    """Put a resistor in series on these days."""
    for day in some_days:
        day.resistance_series += ohms
        day.v_mp -= day.i_mp * ohms


def judged_days(count: int, **last: Any) -> list[DaySummary]:
    """Healthy days with opinions, as today's firmware logs them. `last` changes the last one's."""
    made = days(count)
    for day in made:
        day.opinion = opinion = Opinion()
        opinion.doubt, opinion.watts, opinion.amps = None, 200.0, 7.0
        opinion.figures = dict.fromkeys(("resistance", "cells", "ohms"), (0.0, 0.002))
        opinion.unseen = {"current_lost": "no_irradiance"}
    vars(made[-1].opinion).update(last)
    return made


def write_log(
    out: Path,
    summaries: list[DaySummary],
    board_id: str = "e661",
    name: str = "Roof",
    dated: bool = True,
    faults: dict[int, str] | None = None,
    scans: tuple[Estimate, ...] = (),
    changes: tuple[tuple, ...] = (),
) -> Path:
    """Retrieve into `out` a log of these days, with faults by day.

    The scans and the changes of flags come at ten on the morning after the last day.
    """
    now_ms = 0
    with tempfile.TemporaryDirectory() as flash:
        logbook = Logbook(flash)
        logbook.tick(now_ms, quiet=False)
        if dated:
            logbook.set_clock(START_S)
        for index, day in enumerate(summaries):
            if faults and index in faults:
                logbook.add_fault(faults[index])
            now_ms = ticks_add(now_ms, 86_400_000)
            logbook.tick(now_ms, quiet=False)
            logbook.add_day(day.pack())
            if index % 30 == 0:
                logbook.flush()
        logbook.tick(ticks_add(now_ms, 36_000_000), quiet=False)
        for estimate in scans:
            logbook.add_scan(estimate)
        for change in changes:
            logbook.add_change(*change)
        logbook.flush()
        import_folder(flash, out, board_id, name)
    return out
