"""Share out what has changed among its causes, and price each with the model panel at its peak."""

from math import exp, sqrt

from .panel import peak_watts
from .track import LEVEL

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ..opinion import Opinion
    from .drift import Drift

# Recombination lowers Voc by this many times what it adds to `held`. Without a thermometer that
# passes for heat, so it is counted with the cells.
_HIDDEN = 1.5
_UNEVEN = 0.0035  # of Voc over the current: a sharper knee than this is worth a mention
# How far an irradiance sensor drifts, or is dirtier than the panel. With no scans the current also
# depends on where the controller holds the panel, which is allowed as much again.
_SENSOR = 0.02


def share_out(drift: "Drift", opinion: "Opinion", scanned: bool) -> None:
    """Fill the opinion's `figures`, and the first power that they are shares of."""
    tracks = {name: track for name, track in drift.tracks.items() if track.count}
    figures = opinion.figures = {}
    sag = tracks.get("voc" if scanned and "voc" in tracks else "working")
    if sag:
        figures["sag"] = 1.0 - exp(sag.change), sag.sigma * exp(sag.change)
    current = tracks.get("amps") or tracks.get("flash")
    sensor = 0.0 if "flash" in tracks else _SENSOR if drift.panel else 2.0 * _SENSOR
    unsure = sqrt(current.sigma**2 + sensor * sensor) if current else 0.0
    if not (drift.panel and "held" in tracks):
        if current:
            figures["current"] = 1.0 - exp(current.change), unsure * exp(current.change)
        return

    amps, volts, diode, ohms, opinion.at_stc = drift.first_panel()
    first = peak_watts(amps, volts, diode, ohms)
    knee = tracks.get("whole") or tracks.get("knee")
    opinion.amps, opinion.watts = amps, first * exp(-knee.state[LEVEL] if knee else 0.0)
    left = 1.0  # of the first power, after the causes so far
    if current:
        amps *= exp(current.change)
        left = peak_watts(amps, volts, diode, ohms) / first
        figures["current"] = 1.0 - left, left * unsure
    voltage = sag if sag and drift.sagged and not sag.votes else tracks.get("volts")
    if voltage:
        kept = exp(voltage.change)
        if voltage is sag:  # whole cells are gone, with their diodes and their resistance
            diode, ohms = diode * kept, ohms * kept
        volts *= kept
        before, left = left, peak_watts(amps, volts, diode, ohms) / first
        figures["voltage"] = before - left, left * voltage.sigma

    # A resistor raises both the held and the fitted Rs. Wear raises only the first, and uneven
    # light only the second.
    unit = drift.panel.unit
    held, sigma = unit * tracks["held"].change, unit * tracks["held"].sigma
    shape = unit * drift.change("shape")
    fitted = held - shape
    resistor = min(held, fitted, key=abs) if held * fitted > 0.0 else 0.0
    figures["ohms"] = resistor, sigma
    before, left = left, peak_watts(amps, volts, diode, ohms + resistor) / first
    blur = left - peak_watts(amps, volts, diode, ohms + resistor + sigma) / first
    figures["resistance"] = before - left, abs(blur)
    opinion.uneven = -shape > max(abs(held), _UNEVEN * volts / amps)
    if not (knee and drift.anchored):
        return

    worn = held - resistor
    if not voltage and worn > 0.0 and shape > 0.0:
        worn *= 1.0 + _HIDDEN
    kept = peak_watts(amps, volts, diode, ohms + resistor + worn) / first * exp(-knee.change)
    figures["cells"] = left - kept, sqrt((kept * knee.sigma) ** 2 + blur * blur)
    leak = tracks.get("leak")
    if (
        leak
        and not current
        and knee.change > 0.0
        and left * (leak.change - 2.0 * leak.sigma) > max(0.0, left - kept)
    ):
        figures["cells"] = left * leak.change, left * max(leak.sigma, 0.5 * leak.change)
