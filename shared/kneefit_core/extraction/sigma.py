"""How far noise, and what the model leaves out, move each fitted quantity.

A quantity follows the parameters by its gradient, and they follow each point's error through the
least squares: `spreads` carries the points' variances to the quantity's.
"""

from math import sqrt

from ..vectors import twin
from .layout import MODEL, B, C, G, K, R
from .refine import slopes_at

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Generator
    from typing import Any

    from ..estimate import Estimate
    from ..vectors import Vector
    from .noise import Noise
    from .scale import Points

# What one measured curve cannot show in its own residuals, as a share of Pmp: windows and whole
# curves of a real module disagree by this much. Timed scans fit the light's drift instead.
HIDDEN_POWER_ERROR = 2.6e-4
# The flat part of a real curve steepens toward the knee, so a window sees more shunt than there
# is. The error, per unit, grows with the lowest voltage, and is at most this, or so many RMSEs.
HIDDEN_SHUNT_ERROR = 0.05
HIDDEN_SHUNT_RMSES = 100.0
# Uneven cells slope the flat part as a shunt would, and bend the knee in a way that the fit hides
# in Rs and nNsVth. So a slope beyond a sound panel's is a doubt about Rs, per unit: this share of
# it, times the lowest voltage squared, and at most so many RMSEs. Through Rs it is one about the
# others. Sized on 13 measured modules.
SOUND_SLOPE = 0.02
NOISE_SLOPES = 1.5  # sigmas of the slope, which noise alone explains
UNEVEN_RS = 0.35
UNEVEN_RMSES = 20.0
B_BY_RS = 0.45  # times b squared
POWER_BY_RS = 0.4
QUIET_RMSE = 0.0003  # so little misfit leaves no doubt about Pmp beyond the hidden error

_KEY_POINTS = 4  # Isc, Voc, Vmp and Imp


def add_sigmas(
    estimate: "Estimate", points: "Points", model: "Vector", noise: "Noise", inflation: float
) -> "Generator[None, None, None]":
    """Fill `sigma`. `model` must be the one at which the noise's slopes were taken."""
    yield
    variance, relative = noise.variances()
    volts, amps = points.volts, points.amps
    key_points = (
        estimate.i_sc / amps,
        estimate.v_oc / volts,
        estimate.v_mp / volts,
        estimate.i_mp / amps,
    )
    gradients = _gradients(model, twin.vector(key_points))
    yield
    spreads = twin.spreads(noise.slopes, noise.factor, relative, gradients)
    yield
    scale = sqrt(variance * inflation)
    i_sc, v_oc, v_mp, i_mp, at_peak, of_g, of_b, of_rs, log_i0 = [scale * one for one in spreads]
    g, b = model[G], model[B]
    rs = model[R] / b
    unseen, lowest, uneven, of_power = _hidden_errors(points, g, of_g, noise.rmse)
    i_sc, of_g = max(i_sc, unseen * lowest), max(of_g, unseen)
    if uneven > 0.0:
        of_rs, of_b = _hypot(of_rs, uneven), _hypot(of_b, B_BY_RS * b * b * uneven)
        uneven = min(uneven, UNEVEN_RMSES * max(noise.rmse - QUIET_RMSE, 0.0))
        at_peak = _hypot(at_peak, POWER_BY_RS * uneven)
    shunt = estimate.resistance_shunt
    estimate.sigma = {
        "photocurrent": amps * _hypot(i_sc + rs * of_g, g * of_rs) / (1.0 - g * rs),
        "saturation_current": estimate.saturation_current * log_i0,
        "resistance_series": of_rs * volts / amps,
        "resistance_shunt": shunt * (shunt * amps / volts) * _hypot(of_g, g * g * of_rs),
        "nNsVth": estimate.nNsVth * of_b / b,
        "i_sc": amps * i_sc,
        "v_oc": volts * v_oc,
        "i_mp": amps * i_mp,
        "v_mp": volts * v_mp,
        "p_mp": estimate.v_mp * amps * max(at_peak, of_power),
    }


def _hidden_errors(points: "Points", g: float, of_g: float, rmse: float) -> "Vector":
    """What no residual shows, per unit: the doubt about g and the lowest voltage that it comes
    from, the doubt about Rs if it is positive, and the least about Pmp.
    """
    lowest = max(1.0 + points.lowest, 0.0)
    unseen = min(g * lowest * lowest, HIDDEN_SHUNT_ERROR, HIDDEN_SHUNT_RMSES * rmse)
    beyond = g - max(SOUND_SLOPE, NOISE_SLOPES * of_g)
    uneven = min(UNEVEN_RS * beyond * lowest * lowest, UNEVEN_RMSES * rmse)
    of_power = 0.0
    if not points.timed:
        of_power = min(HIDDEN_POWER_ERROR, 2.0 * rmse)
        if not g:  # the flat part would rise: the light changed under the curve
            of_power = max(of_power, rmse)
    return unseen, lowest, uneven, of_power


def _peak_shift(model: "Vector", volts: float, at_peak: "Vector") -> "Vector":
    """The gradient of the peak's x. There the current is volts * slope, so the peak moves by the
    change of the one less that of the other, over the curvature of the power.
    """
    _, _, _, g, b, r = model
    _, by_c, by_k, by_g, by_b, by_r = at_peak
    slope = g * by_c - b * by_k
    bend = b - r * slope  # the slope follows the diode's current at the rate by_c * bend
    curvature = 2.0 * slope - volts * by_k * bend * bend
    own = (1.0 + volts * by_k * bend * r) / curvature
    volts /= curvature
    through_diode = own + volts * bend
    return (
        0.0,
        own * by_c,
        through_diode * by_k,
        own * by_g - volts * by_c,
        through_diode * by_b + volts * by_k,
        through_diode * by_r - volts * slope * by_k,
    )


@twin.formula(MODEL, _KEY_POINTS)
def _gradients(model: "Vector", key_points: "Vector") -> "Any":
    """Of Isc, Voc, Vmp, Imp, the current at a fixed Vmp, g, b, Rs and log I0, all per unit."""
    _, _, _, g, b, r = model
    i_sc, v_oc, v_mp, i_mp = key_points
    at_short = slopes_at(model, (-1.0, i_sc - 1.0, 0.0))[:MODEL]
    at_open = slopes_at(model, (v_oc - 1.0, -1.0, 0.0))[:MODEL]
    at_peak = slopes_at(model, (v_mp - 1.0, i_mp - 1.0, 0.0))[:MODEL]
    steepest, load = g * at_open[C] - b * at_open[K], i_mp / v_mp
    shift = _peak_shift(model, v_mp, at_peak)
    return (
        at_short,
        tuple([rise / steepest for rise in at_open]),
        shift,
        tuple([rise - load * run for rise, run in zip(at_peak, shift)]),
        at_peak,
        (0.0, 0.0, 0.0, 1.0, 0.0, 0.0),
        (0.0, 0.0, 0.0, 0.0, 1.0, 0.0),
        (0.0, 0.0, 0.0, 0.0, (0.0 - r) / (b * b), 1.0 / b),
        (0.0, 0.0, 1.0, 0.0, -1.0, -1.0),
    )


def _hypot(first: float, second: float) -> float:
    return sqrt(first * first + second * second)
