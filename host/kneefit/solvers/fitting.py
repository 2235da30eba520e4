"""`kneefit.fit`: any method, the same checks and the same result."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from kneefit.errors import KneefitError
from kneefit.solvers import METHODS, MODELS, edge, model, reference, uncertainty
from kneefit.solvers.describe import conclude, describe, fitted_sigma, widen
from kneefit.solvers.papers import per_unit, pso, tade, three_point
from kneefit.solvers.problem import Points, Solution, SolverError
from kneefit.solvers.result import Fit
from kneefit.solvers.settings import check_values, checked
from kneefit.solvers.standing import add_standing, rating_of

SOLVERS: dict[str, Callable[..., Solution]] = {
    "per-unit": per_unit.solve,
    "three-point": three_point.solve,
    "tade": tade.solve,
    "pso": pso.solve,
    "pso-voc": pso.solve_with_voc,
    "pso-isc": pso.solve_with_isc,
}

# A solver has not converged if its RMSE is past both of these: a multiple of the optimum's, and a
# share of the current. Short of them, its distance from the optimum is added to its sigma.
FAR_FROM_OPTIMUM = 3.0
FAR_FROM_POINTS = 0.01
# The extractor has a fixed number of passes. It has arrived if its RMSE is within this multiple of
# the optimum's, or within this share of the current.
EXTRACTOR_RMSE = 3.0
ROUNDING = 1e-4
# Of `fit` and `fit_many`, for the message about a setting that is not one.
_ARGUMENTS = (
    "method",
    "cells_in_series",
    "cell_temp_c",
    "window",
    "voc",
    "seed",
    "model",
    "jobs",
    "irradiance",
    "nameplate",
    "isc",
)


@dataclass
class Request:
    """How to fit. It is checked once, and then sent to whichever process does the work."""

    method: str = "edge"
    window: float | None = None
    voc: bool | float = False
    seed: int | None = None
    model: str = "single"
    settings: Mapping[str, Any] = field(default_factory=dict)
    nameplate: float | None = None
    isc: float | None = None

    def __post_init__(self) -> None:
        if self.method not in METHODS:
            raise KneefitError(f"no method {self.method!r}: choose from {', '.join(METHODS)}")
        if self.model not in MODELS:
            raise KneefitError(f"no model {self.model!r}: choose from {', '.join(MODELS)}")
        if self.model == "double" and self.method != "tade":
            raise KneefitError("only the method tade fits the double-diode model")
        check_values(window=self.window, seed=self.seed)
        self.settings = checked(self.method, SOLVERS.get(self.method), self.settings, _ARGUMENTS)
        is_switch = not self.voc or (self.voc == 1 and not isinstance(self.voc, float))
        self.rating = rating_of(self.nameplate, None if is_switch else self.voc, self.isc)

    def solve(self, points: Points) -> Solution:
        """Run the published method. Every curve starts from the same seed."""
        double = {"model": "double"} if self.model == "double" else {}
        rng = np.random.default_rng(self.seed or 0)
        return SOLVERS[self.method](points, rng, **self.settings, **double)


def fit(
    volts: Any,
    amps: Any,
    method: str = "edge",
    *,
    cells_in_series: int | None = None,
    cell_temp_c: float | None = None,
    window: float | None = None,
    voc: bool | float = False,
    seed: int | None = None,
    model: str = "single",
    irradiance: float | None = None,
    nameplate: float | None = None,
    isc: float | None = None,
    **settings: Any,
) -> Fit:
    """Fit the single-diode model to one I-V curve.

    Parameters
    ----------
    volts, amps : list, array or Series
        In V and A, in any order, with generated current positive. Masked points are left out.
    method : str
        "edge" (the board's extractor), "least-squares", "per-unit", "three-point", "tade",
        "pso", "pso-voc" or "pso-isc".
    cells_in_series, cell_temp_c : optional
        With both, the result has an ideality factor `n`.
    window : float, optional
        Keep only the points with at least this share of the peak power.
    voc : bool or float
        With a window, keep the point nearest open circuit too. A number is also the label's Voc.
    seed : int, optional
        For the methods that draw random numbers. The default is 0, so a call is repeatable.
    model : str
        "single", or with "tade" also "double".
    irradiance : float, optional
        In W/m2. With it, `flags` can judge the power against the nameplate.
    nameplate, isc : float, optional
        The label's power and short-circuit current. With `voc`, they replace what `flags`
        assumes of a sound silicon panel.
    **settings
        A method's own, such as `bounds` or `population`; see docs/reference/solvers.md.

    Returns
    -------
    Fit
        Check its `status`: bad numbers give a refusal, and only a bad call raises KneefitError.
        `pvlib.pvsystem.singlediode(**result)` takes an accepted one.
    """
    request = Request(method, window, voc, seed, model, settings, nameplate, isc)
    check_values(irradiance=irradiance)
    points = Points.of(volts, amps, cells_in_series, cell_temp_c, irradiance)
    return fit_chunk([points], request)[0]


def fit_chunk(curves: Sequence[Points], request: Request) -> list[Fit]:
    """Fit some curves in this process. A result does not depend on its neighbours."""
    with np.errstate(all="ignore"):  # searches stray into overflow, and are judged by the result
        curves = [points.window(request.window, bool(request.voc)) for points in curves]
        optima = reference.fit_all(curves)
        if request.method == reference.METHOD:
            fits = optima
        elif request.method == edge.METHOD:
            fits = list(map(_by_extractor, curves, optima))
        else:
            fits = [
                judged(points, optimum, request.method, request.solve)
                for points, optimum in zip(curves, optima, strict=True)
            ]
        return [
            add_standing(fit, optimum, request.rating, points.irradiance)
            for fit, optimum, points in zip(fits, optima, curves, strict=True)
        ]


def fit_safely(chunk: list[Points], request: Request) -> list[Fit]:
    """Fit a chunk; if something unforeseen breaks, halve it until one curve takes the blame."""
    try:
        return fit_chunk(chunk, request)
    except KneefitError:
        raise
    except Exception as error:
        if len(chunk) == 1:
            return [Fit.refusal("solver_failed", request.method, repr(error))]
    half = len(chunk) // 2
    return fit_safely(chunk[:half], request) + fit_safely(chunk[half:], request)


def _by_extractor(points: Points, optimum: Fit) -> Fit:
    """The board's fit, under the host's verdict. Where it finds none, least squares stands in."""
    if optimum.status != "ok":
        return _refused(optimum, edge.METHOD, points)
    fit = edge.unjudged(points.mended(optimum.dropped, optimum.rest))
    if not fit.rmse <= EXTRACTOR_RMSE * optimum.rmse + ROUNDING * optimum.i_mp:
        optimum.notes = ("used least squares, since the board's extractor found no fit",)
        return optimum
    # A clean scan keeps the very sigma that a board gives it. A whole curve has none yet.
    fit.sigma = fit.sigma or fitted_sigma(optimum)
    if optimum.warnings or len(points.volts) > reference.SHORT:
        widen(fit, optimum, by_distance=bool(optimum.warnings))
    more = points.origins(fit.dropped, optimum.dropped + optimum.rest)
    fit.dropped = tuple(sorted(optimum.dropped + more))
    fit.rest, fit.warnings = optimum.rest, optimum.warnings
    return conclude(fit, points)


def judged(points: Points, optimum: Fit, method: str, solve: Callable[[Points], Solution]) -> Fit:
    """Run a solver. The least-squares optimum judges its answer, and does not steer it."""
    if optimum.status != "ok":
        return _refused(optimum, method, points)
    kept = points.mended(optimum.dropped, optimum.rest).ordered()
    try:
        solution = solve(kept)
        result = _describe(solution.diode, kept, method)
    except (SolverError, ArithmeticError, np.linalg.LinAlgError) as error:
        return conclude(Fit.refusal("solver_failed", method, str(error)), points)
    limit = max(FAR_FROM_OPTIMUM * optimum.rmse, FAR_FROM_POINTS * optimum.i_mp)
    if not (result.rmse <= limit and math.isfinite(result.p_mp)):
        detail = f"RMSE {result.rmse:.3g} A against {optimum.rmse:.3g} A"
        result = Fit.refusal("not_converged", method, detail)
    else:
        _inherit(result, optimum)
    result.evaluations, result.history = solution.trace.evaluations, solution.trace.history
    return conclude(result, points)


def _refused(optimum: Fit, method: str, points: Points) -> Fit:
    return conclude(Fit.refusal(optimum.status, method, optimum.detail), points)


def _inherit(fit: Fit, optimum: Fit) -> None:
    """What belongs to the points, whichever method fits them."""
    widen(fit, optimum, by_distance=True)
    fit.anchored, fit.dropped, fit.rest = optimum.anchored, optimum.dropped, optimum.rest
    fit.warnings = optimum.warnings
    if fit.nNsVth_2 is not None and optimum.anchored:  # the core's formula knows one diode
        fit.resistance_effective = optimum.resistance_effective
        fit.sigma["resistance_effective"] = optimum.sigma["resistance_effective"]


def _describe(found: model.Diode, points: Points, method: str) -> Fit:
    diode = model.Diode(*(np.full((1, 1), value) for value in found.columns()))
    volts, amps = points.volts[None], points.amps[None]
    assessment = uncertainty.assess(diode, volts, amps, model.current(diode, volts) - amps)
    return describe(diode, volts, amps, assessment, method)[0]
