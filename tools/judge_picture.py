"""Redraw docs/img/judge.png: a simulated panel's fitted Rs, and what the judge makes of it."""

from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from PIL import Image

from kneefit import plots
from kneefit.logs.history import load
from kneefit.sim.years import Life, Roof, write_logs
from kneefit_core.health.judge import RISE

TARGET = Path(__file__).parents[1] / "docs" / "img" / "judge.png"
JOINT_DAY, JOINT_OHMS, REPAIR_DAY = 120, 0.06, 150
LIFE = Life(
    1.4, growth=0.10, dirt=0.04, joint=(JOINT_DAY, JOINT_OHMS), repair_day=REPAIR_DAY, seed=3
)

if __name__ == "__main__":
    with TemporaryDirectory() as folder:
        write_logs(LIFE, Path(folder), "sim-picture", "")
        days = [day.summary for day in load(folder)[0].days]
        at = np.arange(len(days))
        fitted = 1000 * np.array([day.resistance_series for day in days])
        opinions = [day.opinion.figures if day.opinion else {} for day in days]
        added, sigma = 1000 * np.array([each.get("ohms", (np.nan,) * 2) for each in opinions]).T
        new_ohms = Roof(LIFE).panel.resistance_series
        true = new_ohms * ((1 + LIFE.growth) ** (at / 365.25) - 1)
        true += JOINT_OHMS * ((at >= JOINT_DAY) & (at < REPAIR_DAY))
        flagged = np.array([bool(day.flags) for day in days])

        full = Path(folder) / TARGET.name
        with plots.figure(full, 2, 1, size=(9, 5.6)) as (_, (top, bottom)):
            top.plot(at, fitted, "o", color=plots.MUTED, markersize=2.5, mew=0)
            top.set(ylabel="Fitted Rs (mΩ)", ylim=(150, 480))
            top.set_title("Each day's Rs moves with temperature, irradiance and dirt")
            band = added - 1.96 * sigma, added + 1.96 * sigma
            bottom.fill_between(at, *band, color=plots.BLUE, alpha=0.25, lw=0)
            bottom.plot(at, added, color=plots.BLUE, label="the judge, with its 95 % interval")
            bottom.plot(at, 1000 * true, "--", color=plots.INK, lw=1, label="the truth")
            bottom.axhline(1000 * RISE * new_ohms, color=plots.ORANGE, lw=1, label="the limit")
            marks = np.where(flagged, -14, np.nan)
            bottom.plot(at, marks, color=plots.ORANGE, lw=5, label="rs_risen stands")
            bottom.set(xlabel="Day", ylabel="Added resistance (mΩ)", ylim=(-20, 100))
            bottom.set_title("The judge finds a bad joint, its repair, and slow corrosion")
            bottom.legend(loc="upper right", ncols=2)
        small = Image.open(full).convert("RGB").quantize(128, Image.Quantize.FASTOCTREE)
    small.save(TARGET, optimize=True)
