"""One style for every picture, and the drawing of a curve with its fit.

Nothing here touches pyplot, so it needs no display and leaves a notebook's settings alone.
"""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.rcsetup import cycler
from numpy.typing import ArrayLike, NDArray

from kneefit import replacing
from kneefit.errors import KneefitError
from kneefit.present import quantity
from kneefit_core.estimate import Estimate
from kneefit_core.model import current

INK, MUTED, GRID = "#1f2933", "#66727f", "#e4e8ec"
# Okabe and Ito's colours, which stay distinct with any kind of colour blindness.
BLUE, ORANGE, GREEN, RED = "#0072b2", "#e69f00", "#009e73", "#d55e00"
PALETTE = (BLUE, ORANGE, GREEN, RED, "#cc79a7", "#56b4e9", INK, "#8c6d31", "#999999")

FORMATS = (".png", ".svg", ".pdf")

_STYLE: Any = {
    "axes.axisbelow": True,
    "axes.edgecolor": MUTED,
    "axes.grid": True,
    "axes.labelcolor": INK,
    "axes.linewidth": 0.8,
    "axes.prop_cycle": cycler(color=PALETTE),
    "axes.spines.right": False,
    "axes.spines.top": False,
    "axes.titlelocation": "left",
    "axes.titlesize": 11,
    "axes.titleweight": "bold",
    "figure.titleweight": "bold",
    "font.size": 10,
    "grid.color": GRID,
    "legend.fontsize": 9,
    "legend.edgecolor": "white",
    "lines.linewidth": 1.8,
    "savefig.dpi": 150,
    "text.color": INK,
    "xtick.color": MUTED,
    "ytick.color": MUTED,
}


def check_path(path: str | Path) -> None:
    """Refuse a picture that could not be saved, or would replace a photograph, before any work."""
    path = Path(path)
    if path.suffix.lower() not in FORMATS:
        raise KneefitError(f"{path}: a picture's name must end in {', '.join(FORMATS)}")
    if not path.parent.is_dir():
        raise KneefitError(f"{path}: the folder {path.parent} does not exist")
    replacing.check_replaceable(path, replacing.PICTURE)


@contextmanager
def figure(
    path: str | Path,
    rows: int = 1,
    columns: int = 1,
    size: tuple[float, float] = (8, 5),
    **subplots: Any,
) -> Iterator[tuple[Figure, Any]]:
    """A figure of `size` inches and its axes, saved to `path` when the block ends."""
    check_path(path)
    with matplotlib.rc_context(_STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # a name in another script
        canvas = Figure(figsize=size, layout="constrained")
        yield canvas, canvas.subplots(rows, columns, **subplots)
        canvas.savefig(path)


def plain(text: str) -> str:
    """A name from a file or board, safe from being typeset as mathematics."""
    return text.replace("$", r"\$")


def model_curve(estimate: Estimate, volts: ArrayLike) -> NDArray[np.float64]:
    """The fitted current at these voltages."""
    if own := getattr(estimate, "current", None):  # a host solver's, which may have two diodes
        return own(volts)
    return np.array([current(estimate, each) for each in np.asarray(volts, float).tolist()])


def draw_fit(axes: Axes, volts: ArrayLike, amps: ArrayLike, estimate: Estimate) -> None:
    """Draw the points and, unless it was refused, the fit and its peak.

    The line is dotted where it runs beyond the points, because nothing supports it there.
    """
    volts = np.asarray(volts, float)
    _draw_points(axes, volts, amps, label="measured")
    axes.set(xlabel="Voltage (V)", ylabel="Current (A)")
    if estimate.status != "ok":
        return
    whole = np.linspace(min(0.0, volts.min()), max(estimate.v_oc, volts.max()), 300)
    covered = np.linspace(volts.min(), volts.max(), 300)
    axes.plot(whole, model_curve(estimate, whole), ":", color=BLUE, linewidth=1.2)
    axes.plot(covered, model_curve(estimate, covered), color=BLUE, label="fit")
    peak = f"peak, {quantity(estimate, 'p_mp')} (95 %)"
    axes.plot(estimate.v_mp, estimate.i_mp, "D", color=ORANGE, mec="white", zorder=4, label=peak)
    axes.legend(loc="lower left")


def draw_residuals(axes: Axes, volts: ArrayLike, amps: ArrayLike, estimate: Estimate) -> None:
    """Draw measured minus fitted current."""
    axes.axhline(0, color=BLUE, linewidth=1)
    if estimate.status == "ok":
        _draw_points(axes, volts, 1e3 * (np.asarray(amps) - model_curve(estimate, volts)))
    axes.set(xlabel="Voltage (V)", ylabel="Residual (mA)")


def _draw_points(axes: Axes, x: ArrayLike, y: ArrayLike, label: str | None = None) -> None:
    size = 3.5 if np.size(x) < 150 else 1.5
    axes.plot(x, y, "o", color=INK, markersize=size, mew=0, alpha=0.8, zorder=3, label=label)
