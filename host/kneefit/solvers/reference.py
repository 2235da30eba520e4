"""The least-squares fit of many curves, with verdicts. Every other solver is held to it."""

import math
from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from kneefit.solvers import edge, least_squares, misfit, model, strays, uncertainty, verdict
from kneefit.solvers.describe import conclude, describe, widen
from kneefit.solvers.model import Array, Indices
from kneefit.solvers.problem import Points
from kneefit.solvers.result import Fit
from kneefit.solvers.verdict import Residuals, Verdict
from kneefit_core.extraction import NARROW
from kneefit_core.extraction.scale import NEAR_OPEN

METHOD = "least-squares"
TOLERABLE_RMSE = 0.005  # of Imp: no more than the noise of a cheap sensor
SHORT = 20  # points; among so few, a wild one is never tolerable
ROUNDS = 3  # of leaving out wild points; each may uncover the next
BLOCK_POINTS = 32_000  # fitted together: enough to spread numpy's overhead, and still in the cache
# The parameters bend to follow a misfit, so the residuals show only part of it. With this factor
# on their sigma, two sigmas hold the true ones of simulated modules with a small step.
MISFIT_MARGIN = 2.0
SHIFT_MARGIN = 1.25  # on a key point's distance from the points' own, which is only an estimate


# glibc hands freed arrays back to the system, and faulting their pages in again took a tenth of a
# batch's time. Having once freed an array this large, it keeps all smaller ones.
np.empty(2**21)


class _Attempt(NamedTuple):
    """A fit of some points, and those among them without which it should be tried again."""

    fit: Fit
    dropped: tuple[int, ...] = ()
    rest: tuple[int, ...] = ()


def fit_all(curves: Sequence[Points]) -> list[Fit]:
    """A result for each curve."""
    return list(map(conclude, _fit_and_mend(curves, ROUNDS), curves))


def _fit_and_mend(curves: Sequence[Points], rounds: int) -> list[Fit]:
    """Fit each curve, and again without its stray points if it has some."""
    attempts = _attempt_all(curves)
    fits = [attempt.fit for attempt in attempts]
    again = [
        index
        for index, attempt in enumerate(attempts)
        if (attempt.dropped or attempt.rest)
        and (rounds == ROUNDS or (rounds and len(curves[index].volts) >= strays.LONG))
    ]
    if again:
        mended = [curves[k].mended(attempts[k].dropped, attempts[k].rest) for k in again]
        for index, second in zip(again, _fit_and_mend(mended, rounds - 1), strict=True):
            fits[index] = _better(attempts[index], second, curves[index])
    return fits


def _better(first: _Attempt, second: Fit, points: Points) -> Fit:
    """A wild sample stays in if the fit is tolerable even so: other tools find that optimum."""
    fit, removed = first.fit, first.dropped + first.rest
    if second.status != "ok":
        return fit
    if not first.rest and len(points.volts) > SHORT and fit.rmse < TOLERABLE_RMSE * second.i_mp:
        widen(fit, second, by_distance=True)
        fit.warnings = second.warnings
        return fit
    if fit.status == "ok" and int(points.volts.argmax()) in first.dropped:
        # A last point that is only a little off may as well be where the curve really ends.
        second.sigma["v_oc"] = math.hypot(second.sigma["v_oc"], second.v_oc - fit.v_oc)
    second.dropped = tuple(sorted(first.dropped + points.origins(second.dropped, removed)))
    second.rest = first.rest + points.origins(second.rest, removed)
    return second


def _attempt_all(curves: Sequence[Points]) -> list[_Attempt]:
    """Curves of equal length are fitted together, as the rows of arrays."""
    attempts, groups = {}, defaultdict(list)
    for index, points in enumerate(curves):
        if status := verdict.malformed(points):
            attempts[index] = _Attempt(Fit.refusal(status, METHOD))
        else:
            groups[len(points.volts)].append(index)
    for count, group in groups.items():
        blocks = math.ceil(len(group) * count / BLOCK_POINTS)
        for block in filter(None, (group[k::blocks] for k in range(blocks))):
            found = _attempt_together([curves[index] for index in block])
            attempts.update(zip(block, found, strict=True))
    return [attempts[index] for index in range(len(curves))]


def _attempt_together(curves: list[Points]) -> list[_Attempt]:
    volts, amps = np.array([p.volts for p in curves]), np.array([p.amps for p in curves])
    order = np.tile(np.arange(volts.shape[1]), (len(curves), 1))
    for row in np.flatnonzero(~(volts[:, 1:] > volts[:, :-1]).all(axis=1)):
        order[row] = np.lexsort((-amps[row], volts[row]))
        volts[row], amps[row] = volts[row, order[row]], amps[row, order[row]]
    statuses = verdict.unfittable(volts, amps)
    good = statuses == ""
    if good.all():
        return _fit_rows(volts, amps, order)
    found = iter(_fit_rows(volts[good], amps[good], order[good]) if good.any() else ())
    return [
        _Attempt(Fit.refusal(status, METHOD)) if status else next(found)
        for status in statuses.tolist()
    ]


def _fit_rows(volts: Array, amps: Array, order: Indices) -> list[_Attempt]:
    """Most curves are plain, and are done with as arrays. The others get a look of their own."""
    optimum = least_squares.solve(volts, amps)
    found = uncertainty.assess(optimum.diode, volts, amps, optimum.residuals)
    knee = verdict.has_knee(volts, amps, found)
    off = misfit.measure(optimum.diode, volts, amps, found)
    for name, shift in off.significant.items():
        found.sigma[name] = np.hypot(found.sigma[name], shift[:, None] * found.values[name])
    fits = describe(optimum.diode, volts, amps, found, METHOD)
    peak = np.arange(len(volts)), (np.maximum(volts, 0) * amps).argmax(axis=1)
    anchored = (amps[:, -1] < NEAR_OPEN * amps[peak]).tolist()
    for fit, history, near_open in zip(fits, optimum.histories, anchored, strict=True):
        fit.evaluations, fit.history, fit.anchored = history[-1][0], history, near_open
    attempts = [_Attempt(fit) for fit in fits]
    wild, narrow = strays.wild(found), volts[:, -1] - volts[:, 0] < NARROW * volts[peak]
    for row in np.flatnonzero(narrow | ~knee | ~verdict.is_plain(off) | (wild >= 0)).tolist():
        residuals = Residuals(off.scatter[row], off.shared[row], off.significant["p_mp"][row])
        said = verdict.judge(volts[row], amps[row], residuals, knee[row])
        fit = _apply(said, fits[row], {name: shift[row] for name, shift in off.shifts.items()})
        if narrow[row] or said.noisy:
            fit = _with_extractor(fit, Points(volts[row], amps[row]))
        slope = found.slope[row] * found.values["i_mp"][row] / found.values["v_mp"][row]
        spoilt = said.words or off.spread[row] > verdict.MISFIT[1]
        dropped = strays.suspects(volts[row], amps[row]) if spoilt else []
        dropped = dropped or [wild[row]] * int(wild[row] >= 0)
        rest = set(strays.rest(volts[row], amps[row], slope).tolist()).difference(dropped)
        given = (sorted(int(order[row, index]) for index in each) for each in (dropped, rest))
        attempts[row] = _Attempt(fit, *map(tuple, given))
    return attempts


def _apply(said: Verdict, fit: Fit, shifts: dict[str, float]) -> Fit:
    """The refusal; or the fit, and with a warning a sigma that covers the misfit."""
    if said.status != "ok":
        return Fit.refusal(said.status, METHOD, said.words)
    if said.words:
        fit.warnings = (said.words,)
        for name, sigma in fit.sigma.items():
            if name in model.KEY_POINTS:
                fit.sigma[name] = max(
                    sigma, SHIFT_MARGIN * float(shifts[name]) * getattr(fit, name)
                )
            else:
                fit.sigma[name] = MISFIT_MARGIN * sigma
        for name in ("photocurrent", "i_sc", "i_mp", "p_mp"):
            fit.sigma[name] = max(fit.sigma[name], said.light_doubt * getattr(fit, name))
    return fit


def _with_extractor(fit: Fit, points: Points) -> Fit:
    """Where noise hides the knee's shape, the extractor bounds or holds it, and finds the peak."""
    held = edge.strict(points)
    if held.status != "ok":
        return fit
    if fit.status != "ok":
        held.method, held.dropped = METHOD, ()
        return held
    widen(fit, held, by_distance=False)
    return fit
