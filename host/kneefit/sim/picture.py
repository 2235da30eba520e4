"""Draw one simulated scan beside the truth, and the run that it came from."""

from pathlib import Path

import numpy as np
from matplotlib.axes import Axes

from kneefit import plots, present
from kneefit.sim.outcome import Outcome, Scan
from kneefit_core.estimate import INTERVAL_SIGMAS

RS = "resistance_series"
TRUTH = "#a5dcc8"  # plots.GREEN, pale enough to lie under the fit


def draw(outcome: Outcome, path: Path) -> None:
    """The brightest accepted scan on the left; the light, and each scan's Rs, on the right."""
    scan = max(outcome.accepted, key=lambda scan: scan.panel.irradiance)
    with plots.figure(path, 2, 2, size=(10, 4.6), width_ratios=(5, 4)) as (figure, axes):
        figure.set_layout_engine("constrained", w_pad=0.12, h_pad=0.08)
        grid = axes[0, 0].get_gridspec()
        for unused in axes[:, 0]:
            unused.remove()
        _draw_curve(figure.add_subplot(grid[:, 0]), scan)
        axes[0, 1].sharex(axes[1, 1])
        _draw_light(axes[0, 1], outcome, scan)
        _draw_resistance(axes[1, 1], outcome)


def _draw_curve(axes: Axes, scan: Scan) -> None:
    estimate, truth = scan.estimate, scan.panel.truth()
    volts = np.linspace(0, truth["v_oc"], 300)
    true_amps = [scan.panel.amps(each) for each in volts]
    axes.plot(volts, true_amps, color=TRUTH, lw=7, solid_capstyle="round", label="true curve")
    axes.plot(volts, plots.model_curve(estimate, volts), lw=1.4, label="fitted by the firmware")
    points = f"the scan's {len(estimate.volts)} points"
    axes.plot(estimate.volts, estimate.amps, "o", color=plots.INK, mec="white", label=points)
    axes.plot(estimate.v_mp, estimate.i_mp, "D", color=plots.ORANGE, mec="white", label="peak")
    axes.legend(loc="lower left", bbox_to_anchor=(0.02, 0.04))
    axes.set(xlabel="Voltage (V)", ylabel="Current (A)", xlim=(0, None))
    axes.grid(False)
    axes.set_title(f"One scan of a simulated {scan.panel.name} panel")

    names = (RS, "n", "p_mp")
    columns = {
        (0.05, plots.MUTED): ["", *(present.label(estimate, name) for name in names)],
        (0.15, plots.BLUE): [
            "estimate",
            *(present.quantity(estimate, name) for name in names),
        ],
        (0.58, plots.GREEN): ["truth", *(f"{truth[name]:.6g}" for name in names)],
    }
    for (left, colour), cells in columns.items():
        for row, cell in enumerate(cells):
            axes.text(left, 0.68 - 0.07 * row, cell, color=colour, transform=axes.transAxes)


def _draw_light(axes: Axes, outcome: Outcome, shown: Scan) -> None:
    weather = outcome.scenario.weather
    minutes = np.divide(weather.times_s, 60)
    axes.fill_between(minutes, weather.irradiance, color=plots.ORANGE, alpha=0.18, lw=0)
    axes.plot(minutes, weather.irradiance, color=plots.ORANGE, lw=1.1)
    for ok, style, label in (True, "oC0", "scan"), (False, "xC3", "refused"):
        scans = [scan for scan in outcome.scans if (scan.estimate.status == "ok") == ok]
        if scans:
            places = [(scan.time_s / 60, scan.panel.irradiance) for scan in scans]
            axes.plot(*zip(*places, strict=True), style, markersize=4.5, label=label)
    place = shown.time_s / 60, shown.panel.irradiance
    axes.plot(*place, "o", mfc="none", mec=plots.INK, markersize=10, label="drawn on the left")
    axes.legend(
        loc="lower left", ncols=3, frameon=False, borderpad=0, handletextpad=0.2, columnspacing=1
    )
    axes.set(ylabel="Irradiance (W/m²)", ylim=(0, None), xlim=(-0.3, minutes[-1]))
    axes.tick_params(labelbottom=False)
    axes.set_title("While it tracks under passing clouds")


def _draw_resistance(axes: Axes, outcome: Outcome) -> None:
    scans = [scan for scan in outcome.accepted if RS not in scan.estimate.undetermined]
    axes.axhline(1000 * outcome.true_ohms, color=TRUTH, lw=4)
    axes.errorbar(
        [scan.time_s / 60 for scan in scans],
        [1000 * scan.estimate.resistance_series for scan in scans],
        [1000 * INTERVAL_SIGMAS * scan.estimate.sigma[RS] for scan in scans],
        fmt="o",
        markersize=4.5,
        elinewidth=1.2,
    )
    axes.locator_params(axis="x", steps=[1, 2, 5, 10])
    axes.set(xlabel="Minutes", ylabel="Rs (mΩ)")
    axes.set_title("Each scan's Rs, with its 95 % interval")
