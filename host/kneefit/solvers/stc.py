"""Translate a fitted curve to standard test conditions: 1,000 W/m2 and cells at 25 C.

The light is changed first, as in De Soto's model: the photocurrent and the shunt's conductance
follow it. Then the temperature: nNsVth follows it, and the photocurrent and the saturation current
move so that Isc and Voc obey their coefficients. Rs stays. docs/reference/solvers.md
relates this to IEC 60891.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from kneefit import present
from kneefit.errors import KneefitError
from kneefit.solvers import fitting, model
from kneefit.solvers.coefficients import ALPHA, BETA, Coefficient, Written
from kneefit.solvers.model import KEY_POINTS, ZERO_CELSIUS, Array, Diode
from kneefit.solvers.result import NAN, Fit, diode_of
from kneefit.solvers.settings import reject_unknown
from kneefit_core.estimate import INTERVAL_SIGMAS

IRRADIANCE = 1000.0
CELL_TEMP_C = 25.0
# Below the first, what a curve shows is mostly the cells' leaks and the sensor's offset.
IRRADIANCES = (50.0, 2000.0)
CELL_TEMPS_C = (-60.0, 120.0)
FAR_IRRADIANCE = 400.0  # below it, Rs is fitted at too small a current to be carried so far

# One sigma of what no single curve shows. Of the instruments: a good reference cell, and a
# thermometer on the module's back.
IRRADIANCE_SIGMA = 0.02
TEMP_SIGMA_K = 2.0
# Of the model, as shares: real modules' fitted nNsVth and Rs change by this much with the light.
THERMAL_SIGMA = 0.15
SERIES_SIGMA = 0.15
SERIES_SIGMA_PER_K = 0.006  # Rs rises with temperature in silicon, and falls in thin films
SHUNT_SIGMA = 0.5  # of the change that De Soto's model gives the shunt
UNDETERMINED = 0.25  # a sigma past this share of its quantity
NAMEPLATE_RATIOS = (0.2, 1.3)  # outside these, a wrong input is likelier than such a module


@dataclass
class Stc:
    """A curve's key points at standard test conditions, in A, V and W.

    `status` is "ok" or "not_translated"; then `reason` says why, and the numbers are NaN. `sigma`
    holds the fit's uncertainty, the translation's, and that of the irradiance and temperature.
    `from_nameplate_percent` is negative for a module that gives less than its nameplate.
    """

    status: str = "ok"
    reason: str = ""
    i_sc: float = NAN
    v_oc: float = NAN
    i_mp: float = NAN
    v_mp: float = NAN
    p_mp: float = NAN
    sigma: dict[str, float] = field(default_factory=dict)
    nameplate: float | None = None
    from_nameplate_percent: float | None = None
    assumed: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()

    @property
    def undetermined(self) -> list[str]:
        """The key points that the curve does not pin down."""
        known = [name for name in KEY_POINTS if name in self.sigma]
        return [n for n in known if not self.sigma[n] < UNDETERMINED * getattr(self, n)]

    def as_dict(self) -> dict[str, Any] | None:
        """The object `stc` of `kneefit fit --stc --json`."""
        if self.status != "ok":
            return None
        names = (*KEY_POINTS, "sigma", "undetermined", "nameplate", "from_nameplate_percent")
        return {name: getattr(self, name) for name in names}

    def lines(self) -> list[str]:
        """The result for people."""
        if self.status != "ok":
            return []
        lines = ["at STC (1000 W/m2, 25 C):"]
        for name in ("p_mp", "v_mp", "i_mp", "v_oc", "i_sc"):
            label, unit = present.LABELS[name]
            text = f"{present.with_interval(getattr(self, name), self.sigma[name])} {unit}"
            lines.append(f"  {label:<5}{'undetermined' if name in self.undetermined else text}")
        if (percent := self.from_nameplate_percent) is not None:
            margin = INTERVAL_SIGMAS * self.sigma["from_nameplate_percent"]
            side = "below" if percent < 0 else "above"
            lines[1] += f", {abs(percent):.1f} ± {margin:.1f} % {side} {self.nameplate:g} W"
        return lines


class _Measured(NamedTuple):
    """Fitted curves and their conditions, as arrays with one value a curve."""

    diode: Diode
    irradiance: Array
    cell_temp_c: Array
    alpha: Coefficient
    beta: Coefficient
    shunt_power: float = 1.0  # the shunt's conductance follows this power of the light


def to_stc(
    fit: Fit,
    irradiance: float | None,
    cell_temp_c: float | None = None,
    *,
    alpha_sc: Written = None,
    beta_voc: Written = None,
    nameplate: float | None = None,
    **unknown: Any,
) -> Stc:
    """Translate a fit to 1,000 W/m2 and 25 C.

    Parameters
    ----------
    irradiance : float
        In W/m2, in the module's plane, when the curve was taken.
    cell_temp_c : float, optional
        By default the one that the fit was given.
    alpha_sc, beta_voc : float or str, optional
        The coefficients of Isc and Voc, in A/K and V/K, or as text such as "-0.29%/K". Typical
        ones stand in for those not given; `assumed` then says so, and sigma is wider.
    nameplate : float, optional
        The rated power in W, for `from_nameplate_percent`.
    """
    reject_unknown(to_stc, unknown)
    settings: dict[str, Any] = {"alpha_sc": alpha_sc, "beta_voc": beta_voc, "nameplate": nameplate}
    return translate_many([fit], [irradiance], [cell_temp_c], **settings)[0]


def translate_many(
    fits: Sequence[Fit],
    irradiances: Sequence[float | None],
    temps: Sequence[float | None] | None = None,
    *,
    alpha_sc: Written = None,
    beta_voc: Written = None,
    nameplate: float | None = None,
) -> list[Stc]:
    """What `to_stc` gives for each fit."""
    alpha, beta = Coefficient.of(ALPHA, alpha_sc), Coefficient.of(BETA, beta_voc)
    if nameplate is not None and not (isinstance(nameplate, Real) and 0 < nameplate < math.inf):
        raise KneefitError("the nameplate must be a positive power, in W")
    temps = [None] * len(fits) if temps is None else temps
    if not len(fits) == len(irradiances) == len(temps):
        raise KneefitError("give one irradiance, and one temperature, for each fit")
    results, wanted = [], []
    for fit, light, temp in zip(fits, irradiances, temps, strict=True):
        conditions = _number(light), _number(fit.cell_temp_c if temp is None else temp)
        if fit.status != "ok":
            results.append(Stc("not_translated", "the curve has no fit"))
        elif why := _obstacle(fit, *conditions, alpha, beta):
            results.append(Stc("not_translated", why, warnings=(f"no values at STC: {why}",)))
        else:
            results.append(Stc(assumed=alpha.assumption + beta.assumption))
            wanted.append((results[-1], _with_one_diode(fit), *conditions))
    if wanted:
        chosen, singles, lights, temps = zip(*wanted, strict=True)
        diode = Diode(*np.array([diode_of(fit).columns() for fit in singles]).T)
        with np.errstate(all="ignore"):
            measured = _Measured(diode, np.array(lights), np.array(temps), alpha, beta)
            rows = _translate(singles, measured)
        for result, light, (values, sigma) in zip(chosen, lights, rows, strict=True):
            vars(result).update(zip(KEY_POINTS, values, strict=True))
            result.sigma = dict(zip(KEY_POINTS, sigma, strict=True))
            result.warnings = alpha.warnings(result.i_sc) + beta.warnings(result.v_oc)
            _remark(result, light, nameplate)
    return results


def _number(value: Any) -> float:
    return float(value) if isinstance(value, Real) else NAN


def _obstacle(fit: Fit, light: float, temp: float, alpha: Coefficient, beta: Coefficient) -> str:
    if math.isnan(light):
        return "the irradiance is not known; give --irradiance"
    if math.isnan(temp):
        return "the cell temperature is not known; give --temp"
    if not IRRADIANCES[0] <= light <= IRRADIANCES[1]:
        return "the irradiance is not between {:g} and {:g} W/m2".format(*IRRADIANCES)
    if not CELL_TEMPS_C[0] <= temp <= CELL_TEMPS_C[1]:
        return "the cell temperature is not between {:g} and {:g} C".format(*CELL_TEMPS_C)
    # Typical coefficients give the sizes at 25 C, since the stated ones are what is in doubt.
    i_sc = fit.i_sc * IRRADIANCE / light / (1 + ALPHA.typical * (temp - CELL_TEMP_C))
    v_oc = fit.v_oc / (1 + BETA.typical * (temp - CELL_TEMP_C))
    return alpha.doubt(i_sc) or beta.doubt(v_oc)


def _with_one_diode(fit: Fit) -> Fit:
    """One curve cannot tell how each of two diodes follows the temperature."""
    return fit if fit.nNsVth_2 is None else fitting.fit(fit.volts, fit.amps, "least-squares")


def _translate(fits: Sequence[Fit], measured: _Measured) -> list[tuple[list[float], list[float]]]:
    """Each curve's key points and their sigmas, in the order of KEY_POINTS."""
    own, own_sigma, thermal_sigma = (
        np.array([[getattr(fit, name) for name in KEY_POINTS] for fit in fits]).T,
        np.array([[fit.sigma.get(name, 0.0) for name in KEY_POINTS] for fit in fits]).T,
        np.array([fit.sigma.get("nNsVth", 0.0) / fit.nNsVth for fit in fits]),
    )
    values = _key_points(_at_stc(measured))
    variance = (values * own_sigma / own) ** 2
    for nudged in _nudges(measured, own, thermal_sigma):
        variance += (_key_points(_at_stc(nudged)) - values) ** 2
    # The fitted Rs may be off for the current that is added, and at another temperature.
    i_mp, kelvins = values[2], measured.cell_temp_c - CELL_TEMP_C
    amps = np.hypot(SERIES_SIGMA * (i_mp - own[2]), SERIES_SIGMA_PER_K * kelvins * i_mp)
    volts = measured.diode.resistance_series * amps
    variance[3:] += [volts**2, (volts * i_mp) ** 2]
    sigma = np.sqrt(np.where(np.isnan(variance), np.inf, variance))
    return list(zip(values.T.tolist(), sigma.T.tolist(), strict=True))


def _key_points(diode: Diode) -> Array:
    return np.array(list(model.key_points(diode).values()))


def _at_stc(measured: _Measured) -> Diode:
    diode, temp = measured.diode, measured.cell_temp_c
    gain = IRRADIANCE / measured.irradiance
    shunt = diode.conductance_shunt * gain**measured.shunt_power
    lit = diode._replace(photocurrent=gain * diode.photocurrent, conductance_shunt=shunt)
    light = measured.alpha.at_25(lit.photocurrent, temp)
    v_oc = measured.beta.at_25(model.open_circuit_volts(lit), temp)
    thermal = diode.nNsVth * (CELL_TEMP_C + ZERO_CELSIUS) / (temp + ZERO_CELSIUS)
    saturation = (light - shunt * v_oc) / np.expm1(v_oc / thermal)
    return Diode(light, saturation, diode.resistance_series, shunt, thermal)


def _nudges(measured: _Measured, own: Array, thermal_sigma: Array) -> Iterator[_Measured]:
    """The same curves with each doubtful input one sigma away."""
    yield measured._replace(irradiance=measured.irradiance * (1 + IRRADIANCE_SIGMA))
    yield measured._replace(cell_temp_c=measured.cell_temp_c + TEMP_SIGMA_K)
    yield measured._replace(alpha=measured.alpha.nudged())
    yield measured._replace(beta=measured.beta.nudged())
    yield measured._replace(shunt_power=1 - SHUNT_SIGMA)
    share = np.fmin(np.hypot(thermal_sigma, THERMAL_SIGMA), 0.6)
    yield measured._replace(diode=_sharper(measured.diode, own, share))


def _sharper(diode: Diode, key_points: Array, share: Array) -> Diode:
    """A sharper knee and more Rs through the same Voc and peak, as a fit trades the two."""
    _, v_oc, i_mp, v_mp, _ = key_points
    light, _, series, shunt, thermal = diode[:5]
    thermal = thermal * (1 - share)
    saturation = (light - shunt * v_oc) / np.expm1(v_oc / thermal)
    junction = thermal * np.log1p((light - i_mp - shunt * (v_mp + i_mp * series)) / saturation)
    return Diode(light, saturation, np.fmax((junction - v_mp) / i_mp, 0), shunt, thermal)


def _remark(result: Stc, irradiance: float, nameplate: float | None) -> None:
    if irradiance < FAR_IRRADIANCE:
        result.warnings += (f"values at STC from below {FAR_IRRADIANCE:g} W/m2 are only rough",)
    if nameplate is not None:
        ratio = result.p_mp / nameplate
        result.nameplate, result.from_nameplate_percent = nameplate, 100 * (ratio - 1)
        result.sigma["from_nameplate_percent"] = 100 * result.sigma["p_mp"] / nameplate
        if not NAMEPLATE_RATIOS[0] < ratio < NAMEPLATE_RATIOS[1]:
            result.warnings += (
                "the power at STC is far from the nameplate: check the irradiance, and that the "
                "nameplate is that of all the modules measured",
            )
