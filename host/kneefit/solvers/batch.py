"""`kneefit.fit_many`: many curves, in this process, on local cores or on a Dask cluster."""

import math
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

from kneefit.solvers import workers
from kneefit.solvers.fitting import Request, fit_safely
from kneefit.solvers.problem import Points
from kneefit.solvers.result import Fit
from kneefit.solvers.settings import check_values

# Curves in one piece of work. Least squares, which judges every method, needs hundreds to spread
# numpy's overhead; a search takes a tenth of a second a curve as it is.
CHUNK_CURVES = {"least-squares": 1000, "edge": 500, "per-unit": 20}
CHUNK_SEARCHES = 4
CHUNK_POINTS = 200_000
_FORMS = "a curve is (volts, amps) or (volts, amps, cells_in_series, cell_temp_c)"


def fit_many(
    curves: Iterable[Sequence[Any]],
    method: str = "edge",
    *,
    cells_in_series: int | None = None,
    cell_temp_c: float | None = None,
    window: float | None = None,
    voc: bool | float = False,
    seed: int | None = None,
    model: str = "single",
    jobs: int = 1,
    scheduler: str | None = None,
    progress: bool = False,
    irradiance: float | None = None,
    nameplate: float | None = None,
    isc: float | None = None,
    **settings: Any,
) -> list[Fit]:
    """What `fit` gives for each curve, in order. A bad curve is a refusal and stops nothing.

    A curve is `(volts, amps)`, or `(volts, amps, cells_in_series, cell_temp_c)` to override the
    keywords. `jobs` is a number of local processes; a script that uses them needs the usual
    `if __name__ == "__main__":`. `scheduler` is the address of a Dask scheduler whose workers have
    kneefit installed. `progress` reports long work on standard error.
    """
    request = Request(method, window, voc, seed, model, settings, nameplate, isc)
    check_values(irradiance=irradiance)
    given = [_as_points(curve, cells_in_series, cell_temp_c, irradiance) for curve in curves]
    points = [each for each in given if each is not None]
    results: list[Fit] = []
    with (
        workers.start(jobs, scheduler, len(points)) as pool,
        workers.Progress(len(points), "curves", progress) as meter,
    ):
        for fits in fit_chunks(chunks(points, request, pool.size), request, pool):
            results += fits
            meter.advance(len(fits))
    found = iter(results)
    return [
        Fit.refusal("not_finite", method, _FORMS) if each is None else next(found)
        for each in given
    ]


def _as_points(
    curve: Sequence[Any], cells: int | None, temp_c: float | None, irradiance: float | None
) -> Points | None:
    try:
        volts, amps, own_cells, own_temp_c = curve if len(curve) == 4 else (*curve, None, None)
    except (TypeError, ValueError):
        return None
    cells = cells if own_cells is None else own_cells
    temp_c = temp_c if own_temp_c is None else own_temp_c
    return Points.of(volts, amps, cells, temp_c, irradiance)


def fit_chunks(
    pieces: Iterable[list[Points]], request: Request, pool: workers.Workers
) -> Iterator[list[Fit]]:
    """The fits of each chunk, in order, as they finish."""
    return pool.map(fit_safely, pieces, request)


def most_curves(request: Request) -> int:
    return CHUNK_CURVES.get(request.method, CHUNK_SEARCHES)


def chunks(curves: list[Any], request: Request, at_once: int) -> Iterator[list[Any]]:
    """Whatever has `volts`, in pieces of work: at least one for each of `at_once` workers."""
    most = min(most_curves(request), math.ceil(len(curves) / at_once))
    chunk, size = [], 0
    for curve in curves:
        chunk.append(curve)
        size += len(curve.volts)
        if len(chunk) >= most or size >= CHUNK_POINTS:
            yield chunk
            chunk, size = [], 0
    if chunk:
        yield chunk
