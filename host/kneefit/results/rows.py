"""Fit the curves of files as they are read, and hand the results on as they finish."""

import time
from collections import deque
from collections.abc import Generator, Iterable, Iterator
from dataclasses import dataclass
from datetime import datetime
from typing import Any, NamedTuple

from kneefit.curves import Curve
from kneefit.solvers import batch, workers
from kneefit.solvers.coefficients import Written
from kneefit.solvers.fitting import Request
from kneefit.solvers.problem import Points
from kneefit.solvers.result import Fit
from kneefit.solvers.stc import Stc, translate_many

_LONGEST_WAIT_S = 0.5  # for more files to fill a chunk


class Row(NamedTuple):
    curve: Curve
    fit: Fit
    stc: Stc | None = None

    @property
    def reason(self) -> str | None:
        """Why there is no result, without the status word."""
        fit = self.fit
        if fit.status == "ok":
            return None
        return fit.detail if fit.status == "unreadable" else fit.reason.partition(": ")[2]

    @property
    def points(self) -> int | None:
        fit = self.fit
        return len(fit.volts) - len(fit.dropped) if fit.status == "ok" else None

    @property
    def assumed(self) -> tuple[str, ...]:
        return self.curve.assumed + self.fit.assumed + (self.stc.assumed if self.stc else ())

    @property
    def warnings(self) -> tuple[str, ...]:
        return self.curve.warnings + self.fit.warnings + (self.stc.warnings if self.stc else ())

    def record(self) -> dict[str, Any]:
        """The object that `kneefit fit --json` prints."""
        curve = self.curve
        record = {
            "file": curve.file,
            "curve": curve.name,
            **self.fit.as_dict(),
            "points": self.points,
            "reason": self.reason,
            "assumed": self.assumed,
            "warnings": self.warnings,
            "time": curve.time and iso(curve.time),
            "irradiance": curve.irradiance,
            "cell_temp_c": curve.cell_temp_c,
            "cells_in_series": curve.cells_in_series,
            "panel": curve.panel,
        }
        if self.stc:
            record["stc"] = self.stc.as_dict()
        return record


@dataclass(frozen=True)
class Translation:
    """What a translation to standard test conditions is told, beside each curve's conditions."""

    alpha_sc: Written = None
    beta_voc: Written = None
    nameplate: float | None = None

    def __post_init__(self) -> None:
        translate_many([], [], **vars(self))  # a wrong value fails before any file is read

    @classmethod
    def wanted(cls, stc: bool, *settings: Any) -> "Translation | None":
        """Each setting asks for a translation too."""
        return cls(*settings) if stc or any(each is not None for each in settings) else None


def iso(moment: datetime) -> str:
    return moment.isoformat().replace("+00:00", "Z")


def fit_rows(
    files: Iterable[list[Curve]],
    request: Request,
    translation: Translation | None = None,
    jobs: int | None = 1,
    scheduler: str | None = None,
) -> Generator[list[Row], None, None]:
    """A row for each curve, in order, some hundreds at a time. Closing it ends the workers.

    `files` is what `read_by_file` gives. With `jobs=None`, long work spreads over all cores.
    """
    if jobs is None and request.method == "least-squares":
        jobs = 1  # sending a curve to another process costs about as much as fitting it here
    waiting: deque[list[Curve]] = deque()

    def points_of(chunks: Iterable[list[Curve]]) -> Iterator[list[Points]]:
        for chunk in chunks:
            waiting.append(chunk)
            yield [
                Points(
                    curve.volts,
                    curve.amps,
                    curve.cells_in_series,
                    curve.cell_temp_c,
                    curve.irradiance,
                )
                for curve in chunk
                if not curve.refusal
            ]

    with workers.start(jobs, scheduler) as pool:
        chunks = _chunks(files, request, pool.size if jobs or scheduler else 1)
        for fits in batch.fit_chunks(points_of(chunks), request, pool):
            yield _rows(waiting.popleft(), iter(fits), request.method, translation)


def _chunks(files: Iterable[list[Curve]], request: Request, at_once: int) -> Iterator[list[Curve]]:
    """Small files are fitted together, unless that would keep their results waiting."""
    held: list[Curve] = []
    due = time.monotonic() + _LONGEST_WAIT_S
    for curves in files:
        held += curves
        if not curves or len(held) >= batch.most_curves(request) or time.monotonic() > due:
            yield from batch.chunks(held, request, at_once)
            held, due = [], time.monotonic() + _LONGEST_WAIT_S
    yield from batch.chunks(held, request, at_once)


def _rows(
    curves: list[Curve], fits: Iterator[Fit], method: str, translation: Translation | None
) -> list[Row]:
    found = [
        Fit.refusal(curve.refusal, method, curve.cause) if curve.refusal else next(fits)
        for curve in curves
    ]
    if translation is None:
        return list(map(Row, curves, found))
    translated = translate_many(found, [curve.irradiance for curve in curves], **vars(translation))
    return list(map(Row, curves, found, translated))
