"""Turn a solver's parameters into results."""

import math

import numpy as np

from kneefit.solvers import model
from kneefit.solvers.model import Array, Diode
from kneefit.solvers.problem import Points
from kneefit.solvers.result import Fit, diode_of
from kneefit.solvers.uncertainty import Assessment
from kneefit_core.extraction.effective import add_effective
from kneefit_core.extraction.verdict import LOOSEST, undetermined

_DERIVED = ("n", "n_2", "resistance_effective")


def describe(diode: Diode, volts: Array, amps: Array, found: Assessment, method: str) -> list[Fit]:
    """A result for each row: parameters, key points, errors and sigma."""
    values, sigma = dict(found.values), dict(found.sigma)
    conductance = values.pop("conductance_shunt")
    values["resistance_shunt"] = 1 / conductance
    sigma["resistance_shunt"] = sigma.pop("conductance_shunt") / conductance**2
    values["rmse"] = model.rms(found.errors) * values["i_mp"][:, 0]
    values["rmse_implicit"] = model.rms(model.implicit_residual(diode, volts, amps))
    spreads = np.column_stack(list(sigma.values()))
    spreads[np.isnan(spreads)] = np.inf
    names, sigma_names, fits = tuple(values), tuple(sigma), []
    for row, spread in zip(
        np.column_stack(list(values.values())).tolist(), spreads.tolist(), strict=True
    ):
        fit = Fit("ok", method)
        vars(fit).update(zip(names, row))  # noqa: B905  (a keyword slows the call)
        fit.sigma.update(zip(sigma_names, spread))  # noqa: B905
        fits.append(fit)
    return fits


def fitted_sigma(fit: Fit) -> dict[str, float]:
    """The sigmas of what a solver finds, without those that `conclude` derives from them."""
    return {name: value for name, value in fit.sigma.items() if name not in _DERIVED}


def widen(fit: Fit, other: Fit, by_distance: bool) -> None:
    """Be no more certain than another fit of the same points, plus the distance from it."""
    # A double diode is another model, which shares only the key points.
    names = fitted_sigma(other) if fit.nNsVth_2 is None else model.KEY_POINTS
    for name in names:
        if name in fit.sigma:
            value, theirs = getattr(fit, name), getattr(other, name)
            distance = value - theirs if by_distance and value != theirs else 0.0
            spread = math.hypot(other.sigma[name], distance)
            fit.sigma[name] = math.inf if math.isnan(spread) else max(fit.sigma[name], spread)


def conclude(fit: Fit, points: Points) -> Fit:
    """Add the points and the conditions, what follows from them, and what is undetermined."""
    fit.volts, fit.amps = points.volts, points.amps  # type: ignore[assignment]
    cells, temp_c = fit.cells_in_series, fit.cell_temp_c = (
        points.cells_in_series,
        points.cell_temp_c,
    )
    if fit.status != "ok":
        return fit
    if thermal := model.thermal_volts(cells, temp_c):
        fit.n, fit.sigma["n"] = fit.nNsVth / thermal, fit.sigma["nNsVth"] / thermal
    fit.undetermined = undetermined(fit)
    if fit.nNsVth_2 is None:
        add_effective(fit)
    else:
        _conclude_second_diode(fit, fit.nNsVth_2)
    if fit.rest:  # it was fitted as one point, but the errors are those of all
        kept, diode = points.without(fit.dropped), diode_of(fit)
        fit.rmse = float(model.rms(model.current(diode, kept.volts) - kept.amps))
        fit.rmse_implicit = float(model.rms(model.implicit_residual(diode, kept.volts, kept.amps)))
    return fit


def _conclude_second_diode(fit: Fit, thermal: float) -> None:
    limits = dict(LOOSEST)
    if fit.n is not None:
        fit.n_2 = thermal * fit.n / fit.nNsVth
        fit.sigma["n_2"] = fit.sigma["nNsVth_2"] * fit.n / fit.nNsVth
    for name, like in (("saturation_current_2",) * 2, ("nNsVth_2",) * 2, ("n_2", "nNsVth_2")):
        limit = limits[like.removesuffix("_2")]
        if name in fit.sigma and not fit.sigma[name] < limit * getattr(fit, name):
            fit.undetermined.append(name)
