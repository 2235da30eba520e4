"""The quantities of a fit and their standard deviations, for many curves at once.

The noise model is the extractor's, whose modules explain its constants. It has noise in both
current and voltage, and residuals that neighbours share.
"""

from typing import NamedTuple

import numpy as np

from kneefit.solvers import model
from kneefit.solvers.model import Array, Diode, Values
from kneefit_core.extraction.noise import (
    LEAST_VOLTAGE_NOISE,
    LONE_POINT,
    MARGIN,
    MOST_VOLTAGE_NOISE,
    VOLTAGE_NOISE,
)
from kneefit_core.extraction.sigma import (
    HIDDEN_POWER_ERROR,
    HIDDEN_SHUNT_ERROR,
    HIDDEN_SHUNT_RMSES,
)
from kneefit_core.extraction.verdict import BLOCKS


class Assessment(NamedTuple):
    """B fits of N points each. The shunt is still a conductance."""

    values: dict[str, Array]  # (B, 1)
    sigma: dict[str, Array]
    errors: Array  # (B, N), as shares of Imp
    slope: Array  # -dI/dV, in units of Imp / Vmp
    variance: Array  # of each point's noise, in A squared
    leverage: Array  # the share of its own error that the fit follows


def assess(diode: Diode, volts: Array, amps: Array, residuals: Array) -> Assessment:
    """Propagate the residuals linearly to every quantity.

    The bounds are ignored, so that a fit which rests on one is not made to look certain by it.
    """
    values = _quantities(diode)
    steps = _steps(diode, values)
    jacobian, slope = _jacobian(diode, steps, volts, amps + residuals)
    normal = np.nan_to_num(jacobian @ jacobian.transpose(0, 2, 1))
    norms = np.sqrt(np.einsum("bkk->bk", normal))[:, :, None] + 1e-100
    scale = norms * norms.transpose(0, 2, 1)
    inverse = np.linalg.inv(normal / scale + 1e-14 * np.eye(len(steps))) / scale
    influence = inverse @ jacobian  # of each point on each parameter
    leverage = np.einsum("bkn,bkn->bn", influence, jacobian)
    slope *= values["v_mp"] / values["i_mp"]
    variance = _noise(residuals, slope, len(steps)) * _shared(residuals, len(steps))
    counted = variance.copy()
    counted[:, 0] *= 1 + LONE_POINT * np.minimum(leverage[:, 0], 1) ** 8
    effects = _gradients(diode, steps, values) @ influence
    spread = np.sqrt(np.square(effects, out=effects) @ counted[:, :, None])
    sigma = dict(zip(values, spread.transpose(1, 0, 2), strict=True))
    errors = residuals / values["i_mp"]
    _add_hidden(sigma, values, volts[:, :1], model.rms(errors)[:, None])
    return Assessment(values, sigma, errors, slope, variance, leverage)


def _add_hidden(
    sigma: dict[str, Array], values: dict[str, Array], lowest_volts: Array, rmse: Array
) -> None:
    """Add what real modules do that their residuals do not show. An exact curve has none of it."""
    hidden = np.minimum(HIDDEN_POWER_ERROR, 2 * rmse)
    sigma["p_mp"] = np.hypot(sigma["p_mp"], hidden * values["p_mp"])
    lowest, siemens = np.maximum(lowest_volts, 0), values["i_mp"] / values["v_mp"]
    unseen = values["conductance_shunt"] * (lowest / values["v_mp"]) ** 2
    unseen = np.minimum(
        unseen, np.minimum(HIDDEN_SHUNT_ERROR, HIDDEN_SHUNT_RMSES * rmse) * siemens
    )
    sigma["conductance_shunt"] = np.maximum(sigma["conductance_shunt"], unseen)
    for name in ("i_sc", "photocurrent"):
        sigma[name] = np.maximum(sigma[name], unseen * lowest)


def _quantities(diode: Diode) -> dict[str, Values]:
    named = zip(Diode._fields, diode.columns(), strict=False)
    return {**dict(named), **model.key_points(diode)}


def _steps(diode: Diode, values: dict[str, Array]) -> list[Array]:
    """The unit of each parameter: itself, or per unit for Rs and the shunt, which may be zero."""
    ohms = values["v_mp"] / values["i_mp"]
    return diode._replace(resistance_series=ohms, conductance_shunt=1 / ohms).columns()


def _jacobian(diode: Diode, steps: list[Array], volts: Array, amps: Array) -> tuple[Array, Array]:
    """The change of current for each parameter's step, as (B, K, N), and -dI/dV."""
    junction = volts + amps * diode.resistance_series
    conductance, by_diode = diode.conductance_shunt, []
    for saturation, thermal in diode.junctions:
        growth = np.exp(junction / thermal)
        slope = saturation / thermal * growth
        conductance = conductance + slope
        by_diode += [1 - growth, slope * junction / thermal]
    partials = [1.0, by_diode[0], -conductance * amps, -junction, *by_diode[1:]]
    weight = 1 / (1 + diode.resistance_series * conductance)
    columns = [partial * step * weight for partial, step in zip(partials, steps, strict=True)]
    return np.stack(columns, axis=1), conductance * weight


def _gradients(diode: Diode, steps: list[Array], values: dict[str, Array]) -> Array:
    """The change of each quantity for each parameter's step, as (B, Q, K).

    They are exact. A second diode often adds nothing, and the directions that the points then
    leave free would magnify the error of a finite difference into the sigma of the key points.
    """
    v_mp, zero = values["v_mp"], np.zeros_like(values["v_mp"])
    volts = np.hstack([zero, values["v_oc"], v_mp])
    amps = np.hstack([values["i_sc"], zero, values["i_mp"]])
    jacobian, slope = _jacobian(diode, steps, volts, amps)
    at_short, at_open, at_peak = jacobian.transpose(2, 0, 1)
    shift = _peak_shift(diode, steps, values, at_peak)
    changes = {
        "i_sc": at_short,
        "v_oc": at_open / slope[:, 1:2],
        "i_mp": at_peak - slope[:, 2:] * shift,
        "v_mp": shift,
        "p_mp": v_mp * at_peak,
    }
    own = np.hstack(steps)[:, :, None] * np.eye(len(steps))
    return np.hstack([own, np.stack([changes[name] for name in model.KEY_POINTS], axis=1)])


def _peak_shift(diode: Diode, steps: list[Array], values: dict[str, Array], rise: Array) -> Array:
    """The change of Vmp, as (B, K), from that of the current there.

    At the peak I = h (V - Rs I), with h the junction's conductance; this is its differential.
    """
    volts, amps, series = values["v_mp"], values["i_mp"], diode.resistance_series
    junction, lever = volts + series * amps, volts - series * amps
    conductance, bend, by_diode = model.junction_conductance(diode, junction), 0.0, []
    for saturation, thermal in diode.junctions:
        growth = np.exp(junction / thermal) / thermal
        bend = bend + saturation * growth / thermal
        by_diode += [growth, -saturation * growth / thermal * (1 + junction / thermal)]
    by_series = amps * (bend - conductance / lever)
    partials = [0.0, by_diode[0], by_series, 1.0, *by_diode[1:]]
    stiffer = np.hstack([partial * step for partial, step in zip(partials, steps, strict=True)])
    gain = 1 + series * (conductance - lever * bend)
    return (gain * rise - lever * stiffer) / (gain * amps / volts + lever * bend + conductance)


def _noise(residuals: Array, slope: Array, parameters: int) -> Array:
    """Each point's variance. Noise in voltage shows in the current where the curve is steep."""
    count, squares, steepness = residuals.shape[1], residuals**2, slope**2
    weighed, steep = squares / (1 + VOLTAGE_NOISE * steepness), slope > 1
    steep_count = steep.sum(axis=1, keepdims=True)
    on_steep = np.einsum("bn,bn->b", weighed, steep)[:, None]
    on_flat = weighed.sum(axis=1, keepdims=True) - on_steep
    surprise = (on_steep / steep_count) / (on_flat / (count - steep_count))
    measurable = np.isfinite(surprise) & (np.minimum(steep_count, count - steep_count) > 4)
    ratio = VOLTAGE_NOISE * np.where(measurable, surprise, 1) ** 2
    shape = 1 + np.clip(ratio, LEAST_VOLTAGE_NOISE, MOST_VOLTAGE_NOISE) * steepness
    freedom = max(count - parameters, 0.1)
    student = MARGIN * (1 + 1.3 / freedom + 4.7 / freedom**3)  # Student's t at two sigma
    return shape * ((squares / shape).sum(axis=1, keepdims=True) * student**2 / freedom)


def _shared(residuals: Array, parameters: int) -> Values:
    """How many times more variance there is because neighbouring residuals agree."""
    count = residuals.shape[1]
    if count <= BLOCKS + 4:
        return 1.0
    edges = np.arange(BLOCKS + 1) * count // BLOCKS
    means = np.add.reduceat(residuals, edges[:-1], axis=1) / np.diff(edges)
    ratio = (model.rms(means) / model.rms(residuals)) ** 2
    return np.fmax(1.0, ratio * (count - parameters) / (BLOCKS - parameters))[:, None]
