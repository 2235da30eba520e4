"""Turn a per-unit model into pvlib's five parameters and the curve's key points."""

from ..estimate import INF, VOLTS_PER_KELVIN, ZERO_CELSIUS, Estimate, Refusal
from ..model import diode
from ..vectors import twin
from .layout import MODEL, B, R

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ..vectors import Vector
    from .scale import Points

MIN_FILL_FACTOR = 0.27  # a resistor's straight line has 0.25
CONVERGED = 0.01  # the last step in log D toward the peak


def to_terminals(points: "Points", model: "Vector") -> Estimate:
    """The estimate, without its sigma. Refuses if the peak lies outside the points."""
    x_peak, y_peak, last_step = _peak(model)
    if not (abs(last_step) < CONVERGED and points.lowest < x_peak < points.highest):
        raise Refusal("no_knee")
    volts, amps = points.volts, points.amps
    i_ph, i_0, rs, siemens, v_oc, drift, light, at_short = _parameters(model)
    estimate = Estimate()
    estimate.photocurrent, estimate.saturation_current = amps * i_ph, amps * i_0
    if not (estimate.saturation_current > 0.0 and estimate.photocurrent > 0.0):
        raise Refusal("poor_fit")
    estimate.resistance_series = rs * volts / amps
    estimate.resistance_shunt = volts / (siemens * amps) if siemens else INF
    estimate.nNsVth = volts / model[B]
    estimate.i_sc = amps * (light - diode(at_short, model[R]))
    estimate.v_oc = volts * v_oc
    estimate.v_mp, estimate.i_mp = volts * (1.0 + x_peak), amps * (1.0 + y_peak)
    estimate.p_mp = estimate.v_mp * estimate.i_mp
    if estimate.p_mp < MIN_FILL_FACTOR * estimate.i_sc * estimate.v_oc:
        raise Refusal("no_knee")
    estimate.anchored, estimate.drift = points.anchored, drift
    return estimate


def add_conditions(estimate: Estimate, cells: int | None, temp_c: float | None) -> None:
    """Note the cell count and the temperature, and fill `n` and its sigma if both are known."""
    estimate.cells_in_series, estimate.cell_temp_c = cells, temp_c
    if cells is not None and temp_c is not None and temp_c == temp_c:  # NaN: a failed sensor
        thermal_volts = cells * VOLTS_PER_KELVIN * (temp_c + ZERO_CELSIUS)
        estimate.n = estimate.nNsVth / thermal_volts
        estimate.sigma["n"] = estimate.sigma["nNsVth"] / thermal_volts


@twin.formula(MODEL)
def _parameters(model: "Vector") -> "Vector":
    """Iph, I0, Rs, 1/Rsh and Voc per unit; the drift as a share of the light; and at short
    circuit, the current but for the diode's, and the exponent that this would give the diode.
    """
    drift, c, k, g, b, r = model
    rs, light = r / b, 1.0 + c + g
    gain = 1.0 / (1.0 - g * rs)  # 1 + Rs/Rsh
    i_0 = gain * twin.exp(k - b - r)
    x = (twin.log(1.0 + c) - k + r) / b  # open circuit: Newton's method from the shunt-free answer
    for _ in range(5):
        d = twin.exp(k - r + b * x)
        x -= (d + g * x - 1.0 - c) / (g + b * d)
    at_short = k - b + r * (c + g)
    return gain * light - i_0, i_0, rs, gain * g, 1.0 + x, drift / light, light, at_short


@twin.formula(MODEL)
def _peak(model: "Vector") -> "Vector":
    """The x and y of highest power, and the last step toward them. The curve is explicit in
    u = log D, so Newton's method works on that.
    """
    _, c, k, g, b, r = model
    scale = 1.0 / (b - r * g)
    u = k
    for _ in range(4):
        d = twin.exp(u)
        x = (u - k - r * (c - d)) * scale
        volts, amps = 1.0 + x, 1.0 + c - g * x - d
        load, conductance = 1.0 + r * d, g + b * d
        rate = d / (scale * conductance * load) + scale * (load / volts + conductance / amps)
        step = twin.log(conductance * volts / (load * amps)) / rate
        u -= step
    d = twin.exp(u)
    x = (u - k - r * (c - d)) * scale
    return x, c - g * x - d, step
