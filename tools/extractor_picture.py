"""Redraw docs/img/extractor.png: what a scan sees, and why it needs its open-circuit sample."""

from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from matplotlib.axes import Axes
from PIL import Image
from scipy.optimize import least_squares

from kneefit import plots
from kneefit.sim.hardware import IDEAL, Hardware
from kneefit.sim.outcome import Outcome, simulate
from kneefit.sim.plant import Weather
from kneefit.sim.scenario import Scenario
from kneefit.solvers.model import Array, Diode, current
from kneefit_core import Estimate

TARGET = Path(__file__).parents[1] / "docs" / "img" / "extractor.png"
SECONDS, PERIOD_S = 400, 4
WEATHER = Weather([0, SECONDS], [800, 800], [45, 45])


def scans(open_circuit: bool) -> Outcome:
    """The firmware's own scans of a panel of one diode, through a 12-bit sensor."""
    scenario = Scenario(
        WEATHER,
        SECONDS,
        sensor="12-bit",
        period_s=PERIOD_S,
        open_circuit=open_circuit,
        hardware=Hardware(**IDEAL),
    )
    return simulate(scenario, "cpython", cost=False)


def rival(scan: Estimate, ohms: float, volts: Array) -> Array:
    """The current of the curve with this Rs that best fits the scan's loaded points."""
    loaded = np.array(scan.amps) > scan.i_mp / 2
    known_volts, known_amps = np.array(scan.volts)[loaded], np.array(scan.amps)[loaded]

    def diode(free: Array) -> Diode:
        photocurrent, v_oc, thermal_volts = free
        dark_amps = photocurrent * np.exp(-v_oc / thermal_volts)
        return Diode(photocurrent, dark_amps, ohms, 1 / scan.resistance_shunt, thermal_volts)

    start = scan.photocurrent, scan.v_oc, scan.nNsVth
    best = least_squares(lambda free: current(diode(free), known_volts) - known_amps, start)
    return current(diode(best.x), volts)


def draw_scan(axes: Axes, scan: Estimate) -> None:
    volts = np.linspace(0.7 * scan.v_mp, 1.05 * scan.v_oc, 300)
    ohms = scan.resistance_series
    axes.plot(volts, plots.model_curve(scan, volts), label=f"the fit: Rs = {ohms:.2f} Ω")
    for other, style in (0.0, ":"), (2 * ohms, "--"):
        label = f"the knee alone, with Rs = {other:.2f} Ω"
        axes.plot(volts, rival(scan, other, volts), style, color=plots.ORANGE, label=label)
    points = f"the scan's {len(scan.volts)} points"
    axes.plot(
        scan.volts, scan.amps, "o", color=plots.INK, mec="white", label=points, clip_on=False
    )
    arrow = {"arrowstyle": "->", "color": plots.MUTED, "shrinkB": 5}
    place = max(scan.volts), 0.05
    axes.annotate("open circuit", place, (-120, 14), textcoords="offset points", arrowprops=arrow)
    axes.legend(loc="center left", bbox_to_anchor=(0, 0.42))
    axes.set(xlabel="Voltage (V)", ylabel="Current (A)", ylim=(0, None))
    axes.set_title("Very different Rs give almost the same knee")


def draw_scatter(axes: Axes, without: Outcome, anchored: Outcome) -> None:
    for outcome, colour, word in (
        (without, plots.ORANGE, "without"),
        (anchored, plots.BLUE, "with"),
    ):
        fits = [scan.estimate for scan in outcome.accepted]
        ohms, ideality = np.array([(fit.resistance_series, fit.n) for fit in fits]).T
        label = f"{len(fits)} scans {word} open circuit"
        axes.plot(ohms, ideality, "o", color=colour, markersize=3.5, alpha=0.7, mew=0, label=label)
    truth = anchored.true_ohms, anchored.accepted[0].panel.truth()["n"]
    axes.plot(*truth, "+", color=plots.INK, markersize=16, mew=1.3, label="the truth")
    axes.legend(loc="upper right")
    axes.set(xlabel="Fitted Rs (Ω)", ylabel="Fitted ideality n")
    axes.set_title("Noise trades Rs against n")


if __name__ == "__main__":
    with_open = scans(open_circuit=True)
    with TemporaryDirectory() as folder:
        full = Path(folder) / TARGET.name
        with plots.figure(full, 1, 2, size=(10, 4)) as (_, (left, right)):
            draw_scan(left, with_open.accepted[-1].estimate)
            draw_scatter(right, scans(open_circuit=False), with_open)
        small = Image.open(full).convert("RGB").quantize(128, Image.Quantize.FASTOCTREE)
    small.save(TARGET, optimize=True)
