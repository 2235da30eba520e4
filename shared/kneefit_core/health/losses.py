"""Share out what has changed among its causes, and price each with the model panel at its peak."""

from math import exp, log, sqrt

from ..flags import FILL_LOST, VOLTAGE_LOST
from .drift import OTHER_VOLTAGE, WORN, kept_voltage
from .panel import DIODE_VOLTS, TRADE, peak_watts
from .track import LEVEL

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ..opinion import Opinion
    from .drift import Drift
    from .track import Track

# Recombination also lowers Voc, by this many times what it adds to `held`. Without a thermometer
# that passes for heat, so it is counted with the cells.
_HIDDEN = 2.0
_ROUGH = 0.3  # of a part that is inferred so, and not measured: its sigma
_SENSOR = 0.02  # how far an irradiance sensor drifts, or is dirtier than the panel
_LOGGED = 0.05  # the same with no scans, where the current also depends on the controller
_SLIGHT = 0.025  # of the power: a leak overstates a knee's loss beyond this by up to twice
_UNEVEN = 0.0035  # of Voc over the current: a sharper knee than this is worth a mention


def share_out(drift: "Drift", opinion: "Opinion", scanned: bool, branches: float = 1.0) -> None:
    """Fill the opinion's `figures`, and the first power that they are shares of.

    `branches` is the share of the panels in parallel that are left, if the judge has found that.
    """
    tracks = {
        name: track for name, track in drift.tracks.items() if track.count > 1 or track.change
    }
    figures = opinion.figures = {}
    sag = tracks.get("voc") if scanned or "working" not in tracks else None
    sag = sag or tracks.get("working")
    if sag:
        figures["sag"] = _lost(sag, 0.0)
    current = tracks.get("amps") or tracks.get("flash")
    sensor = 0.0 if drift.flashed else _SENSOR
    if not (drift.panel and "held" in tracks):
        if current:
            figures["current"] = _lost(current, _LOGGED)
        return

    # The model panel as it began. Each cause in turn changes it, and is charged what that costs.
    knee = tracks.get("whole") or tracks.get("knee")
    amps, volts, diode, ohms = _first_panel(drift, tracks, opinion)
    first = peak_watts(amps, volts, diode, ohms)
    opinion.amps, opinion.watts = amps, first * exp(-knee.state[LEVEL] if knee else 0.0)
    left = branches
    if branches < 1.0:
        figures["current"] = 1.0 - branches, _ROUGH * _ROUGH * branches
        return
    if current:
        amps *= exp(current.change)
        left = peak_watts(amps, volts, diode, ohms) / first
        figures["current"] = 1.0 - left, _lost(current, sensor)[1]
    kept = kept_voltage(drift.change("voc"))
    flagged = VOLTAGE_LOST in opinion.findings and drift.change("voc") < -0.5 * OTHER_VOLTAGE
    voltage = tracks.get("volts") or (sag if kept < 1.0 or flagged else None)
    if voltage:
        if kept < 1.0 and (voltage.votes or voltage.minute < drift.jumped("voc")):
            voltage = tracks["voc"]  # the thermometer's track takes days to follow a step
        volts, diode, ohms = volts * exp(voltage.change), diode * kept, ohms * kept
        before, left = left, peak_watts(amps, volts, diode, ohms) / first
        figures["voltage"] = before - left, left * voltage.sigma

    def power(added_ohms: float) -> float:
        return peak_watts(amps, volts, diode, ohms + added_ohms) / first

    unit = kept * drift.panel.unit
    held, shape = unit * tracks["held"].change, unit * drift.change("shape")
    softer = max(0.0, shape - unit * drift.unworn)
    worn = softer * (WORN + (1.0 - WORN) * min(1.0, softer * amps / (TRADE * diode)))
    worn = min(worn, max(0.0, held))
    # A repair leaves the shape alone. Heavy dirt and shunts, which lower `held` too, do not.
    resistor = held - worn if held > 0.0 else min(0.0, held + abs(shape))
    sigma = sqrt((unit * tracks["held"].sigma) ** 2 + (_ROUGH * worn) ** 2)
    before, left = left, power(resistor)
    blur = abs(left - power(resistor + sigma))
    figures["ohms"], figures["resistance"] = (resistor, sigma), (before - left, blur)
    opinion.uneven = -shape > max(abs(held), _UNEVEN * volts / amps)
    if knee and drift.anchored:
        cells = left - power(held + (0.0 if voltage else _HIDDEN * worn)) * exp(-knee.change)
        figures["cells"] = cells, sqrt((left * knee.sigma) ** 2 + blur * blur)
        leak = tracks.get("leak")
        # Deep damage moves left of a scan, and leaves the knee little but a leak. Dirt feigns a
        # leak too, but it sharpens the knee.
        if leak and not current and knee.change > 0.0:
            least = left * leak.change
            if least > 2.0 * max(cells if cells > _SLIGHT else 0.5 * cells, leak.sigma):
                # That there is a loss is sure, but it may be several times this.
                rough = 1.0 if FILL_LOST in opinion.findings else _ROUGH
                figures["cells"] = least, rough * least


def _lost(track: "Track", doubt: float) -> tuple[float, float]:
    kept = exp(track.change)
    return 1.0 - kept, kept * sqrt(track.sigma**2 + doubt * doubt)


def _first_panel(
    drift: "Drift", tracks: "dict[str, Track]", opinion: "Opinion"
) -> tuple[float, float, float, float]:
    """The arguments of `peak_watts`: at STC if conditions are known, else on a bright day."""
    panel, current = drift.panel, tracks.get("amps") or tracks.get("flash")
    assert panel
    amps, volts = drift.bright_amps, drift.bright_volts
    opinion.at_stc = bool(current and "volts" in tracks)
    if current and opinion.at_stc:
        amps = exp(current.state[LEVEL])
        light = 0.0 if "flash" in tracks else log(amps / panel.amps)
        volts = panel.volts * exp(tracks["volts"].state[LEVEL] + light / DIODE_VOLTS)
    diode = panel.diode * panel.warming(volts, amps)
    return amps, volts, diode, tracks["held"].state[LEVEL] * panel.unit
