"""The five parameters from a datasheet's Isc, Voc, Imp and Vmp.

Rawat, Thakur and Jadli (2019), doi:10.11591/eei.v8i4.1312. Four equations put the curve through
the three points with its peak at the middle one. The fifth is an assumption: that the slope at
short circuit is -1/Rsh. With temperature coefficients, `desoto` puts that of Voc in its place.
"""

import math
from collections.abc import Callable
from numbers import Real
from typing import Any

import numpy as np

from kneefit.errors import KneefitError
from kneefit.solvers import model
from kneefit.solvers.coefficients import ALPHA, BETA, Coefficient, Written
from kneefit.solvers.datasheet import desoto, newton, search
from kneefit.solvers.datasheet.equations import Datasheet
from kneefit.solvers.model import Diode
from kneefit.solvers.problem import Trace
from kneefit.solvers.result import Fit
from kneefit.solvers.settings import arguments, check_values, checked
from kneefit.solvers.verdict import conditions_possible
from kneefit_core.cell import RATED_VOLTS
from kneefit_core.estimate import QUANTITIES
from kneefit_core.extraction.verdict import undetermined

__all__ = ["METHODS", "Datasheet", "datasheet", "solve"]

METHODS = ("newton", "nsga2", "pso")
_SEARCHES: dict[str, Callable[..., Diode]] = {"nsga2": search.by_nsga2, "pso": search.by_swarm}
_ALIASES = {"newton-raphson": "newton", "nsga-ii": "nsga2"}
MAX_MISS = 0.01  # of any key point, for a result to count
IDEALITY = (0.5, 6.0)  # outside this no junction explains the fill factor
USUAL_IDEALITY = (0.9, 3.0)
_NO_ROOT = "the knee is too sharp, or too far to one side: check Imp and Vmp"


def datasheet(
    i_sc: float | None = None,
    v_oc: float | None = None,
    i_mp: float | None = None,
    v_mp: float | None = None,
    cells_in_series: int | None = None,
    cell_temp_c: float = 25.0,
    *,
    alpha_sc: Written = None,
    beta_voc: Written = None,
    method: str = "newton",
    seed: int | None = None,
    **settings: Any,
) -> Fit:
    """Find the five single-diode parameters from a module's rating.

    Parameters
    ----------
    i_sc, v_oc, i_mp, v_mp : float
        In A and V, at 1,000 W/m2 and `cell_temp_c`. All four are needed.
    cells_in_series : int, optional
        With it, the result has an ideality factor `n`.
    alpha_sc, beta_voc : float or str, optional
        The coefficients of Isc and Voc, in A/K and V/K, or as text such as "-0.29%/K". With them,
        `pvlib.pvsystem.calcparams_desoto(irradiance, temp_cell, **result.desoto)` works.
    method, seed, **settings
        As in `solve`.

    Returns
    -------
    Fit
        Check its `status`: a rating that no diode meets gives "no_solution" and the reason.
    """
    sheet = Datasheet(i_sc, v_oc, i_mp, v_mp, cells_in_series, cell_temp_c)  # type: ignore[arg-type]
    return solve(sheet, method, seed, alpha_sc=alpha_sc, beta_voc=beta_voc, **settings)


def solve(
    sheet: Datasheet,
    method: str = "newton",
    seed: int | None = None,
    *,
    alpha_sc: Written = None,
    beta_voc: Written = None,
    **settings: Any,
) -> Fit:
    """A physical result, or a refusal that says why there is none.

    Newton's is exact and has no sigma. A search stops short of it, and its sigma is the distance.
    "nsga2" and "pso" take the settings `bounds`, `population` and `generations`.
    """
    method = _ALIASES.get(method.lower(), method.lower())
    if method not in METHODS:
        raise KneefitError(f"no datasheet method {method!r}: choose from {', '.join(METHODS)}")
    settings = checked(method, _SEARCHES.get(method), settings, arguments(datasheet))
    _check(sheet, seed)
    coefficients = _coefficients(method, alpha_sc, beta_voc)
    if contradiction := _contradiction(sheet):
        return Fit.refusal("no_solution", method, contradiction)
    if coefficients:
        return _with_coefficients(sheet, *coefficients)
    trace, rng = Trace(), np.random.default_rng(seed or 0)
    with np.errstate(all="ignore"):
        if (root := newton.solve(sheet, trace)) is None:
            return Fit.refusal("no_solution", method, _NO_ROOT)
        fit = exact = _judged(sheet, root, method)
        if method in _SEARCHES and exact.status == "ok":
            trace = Trace()
            fit = _judged(sheet, _SEARCHES[method](sheet, trace, rng, **settings), method)
            _compare(fit, exact)
    fit.evaluations, fit.history = trace.evaluations, trace.history
    return fit


def _coefficients(
    method: str, alpha_sc: Written, beta_voc: Written
) -> tuple[Coefficient, Coefficient] | None:
    if alpha_sc is None and beta_voc is None:
        return None
    if beta_voc is None:
        raise KneefitError("alpha_sc needs beta_voc (--beta-voc), which sets the fifth equation")
    if method in _SEARCHES:
        raise KneefitError(f"{method} takes no temperature coefficients: use the default method")
    return Coefficient.of(ALPHA, alpha_sc), Coefficient.of(BETA, beta_voc)


def _with_coefficients(sheet: Datasheet, alpha: Coefficient, beta: Coefficient) -> Fit:
    method, trace = "desoto", Trace()
    if doubt := alpha.doubt(sheet.i_sc) or beta.doubt(sheet.v_oc):
        return Fit.refusal("no_solution", method, doubt)
    per_kelvin = alpha.per_kelvin(sheet.i_sc), beta.per_kelvin(sheet.v_oc)
    if (found := desoto.solve(sheet, *per_kelvin, trace)) is None:
        return Fit.refusal("no_solution", method, _NO_ROOT)
    diode, keywords = found
    with np.errstate(all="ignore"):
        fit = _described(sheet, diode, method)
    if fit.status == "ok":
        fit.desoto, fit.evaluations = {k: float(x) for k, x in keywords.items()}, trace.evaluations
        fit.notes = alpha.assumption
        fit.warnings = alpha.warnings(sheet.i_sc) + beta.warnings(sheet.v_oc)
        if doubt := _doubt_of_cells(sheet):
            fit.warnings += (doubt,)
        if keywords["EgRef"] != desoto.BAND_GAP:
            fit.warnings += (
                "the knee is sharper than silicon's band gap allows with this beta_voc, so "
                f"EgRef is set to {keywords['EgRef']:.4g} eV: pass it on with the rest",
            )
    return fit


def _compare(fit: Fit, exact: Fit) -> None:
    if fit.status != "ok":
        fit.status = "not_converged"  # there is a solution, which the search has missed
        return
    known = [name for name in QUANTITIES if getattr(fit, name) is not None]
    fit.sigma = {name: abs(getattr(fit, name) - getattr(exact, name)) for name in known}
    fit.undetermined = undetermined(fit)


def _check(sheet: Datasheet, seed: int | None) -> None:
    check_values(seed=seed)
    for name, value in zip(("Isc", "Voc", "Imp", "Vmp"), sheet[:4], strict=True):
        if not (isinstance(value, Real) and 0 < value < math.inf):
            raise KneefitError(f"{name} must be a positive number, not {value}")
    if not isinstance(sheet.cell_temp_c, Real) or math.isnan(sheet.cell_temp_c):
        raise KneefitError("the temperature must be a number")
    if not isinstance(sheet.cells_in_series, Real | None):
        raise KneefitError("the cell count must be a number")
    if not conditions_possible(sheet.cells_in_series, sheet.cell_temp_c):
        raise KneefitError(
            "the cell count must be positive, and the temperature between -273 and 1000 C"
        )


def _contradiction(sheet: Datasheet) -> str:
    """A diode curve is concave, so it lies under the tangent at its peak."""
    for at_peak, at_end, name, end in (
        (sheet.i_mp, sheet.i_sc, "Imp", "Isc"),
        (sheet.v_mp, sheet.v_oc, "Vmp", "Voc"),
    ):
        if at_peak >= at_end:
            return f"{name} must be below {end}"
        if at_peak <= at_end / 2:
            return f"{name} must be above half of {end}, or the power could not peak there"
    return ""


def _judged(sheet: Datasheet, diode: Diode, method: str) -> Fit:
    """An odd ideality is laid to the cell count only if the voltage of a cell is odd too."""
    fit = _described(sheet, diode, method)
    if fit.n is None or USUAL_IDEALITY[0] <= fit.n <= USUAL_IDEALITY[1]:
        return fit
    if doubt := _doubt_of_cells(sheet):
        if not IDEALITY[0] <= fit.n <= IDEALITY[1]:
            detail = f"they need an ideality of {fit.n:.3g}; {doubt}"
            return Fit.refusal("no_solution", method, detail)
    else:
        shape = "sharper" if fit.n < 1 else "softer"
        doubt = (
            f"with Imp at {sheet.i_mp / sheet.i_sc:.1%} of Isc and Vmp at "
            f"{sheet.v_mp / sheet.v_oc:.1%} of Voc, the knee is {shape} than a real junction's. "
            "The curve meets the rating; with --beta-voc it follows the temperature too"
        )
    fit.warnings = (f"an ideality of {fit.n:.2f} is unusual: {doubt}",)
    return fit


def _doubt_of_cells(sheet: Datasheet) -> str:
    if not sheet.cells_in_series:
        return ""
    volts = sheet.v_oc / sheet.cells_in_series
    if RATED_VOLTS[0] <= volts <= RATED_VOLTS[1]:
        return ""
    half_cut = ", which in a half-cut module is half of them" * (volts < RATED_VOLTS[0])
    return f"each cell would give {volts:.3g} V, so check the count of cells in series{half_cut}"


def _described(sheet: Datasheet, diode: Diode, method: str) -> Fit:
    found = {name: float(value) for name, value in model.key_points(diode).items()}
    if not (miss := sheet.miss(found)) <= MAX_MISS:
        detail = f"the nearest curve found misses a key point by {miss:.1%}"
        return Fit.refusal("no_solution", method, detail if np.isfinite(miss) else "")
    fit = Fit("ok", method)
    vars(fit).update(found, anchored=True)
    fit.photocurrent, fit.saturation_current, fit.resistance_series = map(float, diode[:3])
    fit.resistance_shunt, fit.nNsVth = float(1 / diode.conductance_shunt), float(diode.nNsVth)
    fit.cells_in_series, fit.cell_temp_c = sheet.cells_in_series, sheet.cell_temp_c
    if thermal := model.thermal_volts(sheet.cells_in_series, sheet.cell_temp_c):
        fit.n = fit.nNsVth / thermal
    return fit
