"""Read and fit thousands of curves, on several cores if that proves to be worth it."""

from collections.abc import Iterator, Sequence
from itertools import chain
from os.path import realpath
from pathlib import Path
from typing import TypeVar

from kneefit.curves import Curve, ReadOptions
from kneefit.curves.conditions import read_listed
from kneefit.curves.dating import Undated, settled, with_times
from kneefit.curves.read import read_undated
from kneefit.report.source import Found
from kneefit.solvers import workers
from kneefit.trend.knee import scan_of
from kneefit_core import Estimate

Item = TypeVar("Item")

_FILES_A_TASK = 40
_CURVES_A_TASK = 200
_LONG_BYTES = 2**23  # of files: some thousands of curves
_YEARS = range(1971, 2200)  # an instrument whose clock was never set counts from 1970, or 1900


def examine(curve: Curve, estimate: Estimate | None = None) -> Found:
    """What the judge and the page need of a curve."""
    time = curve.time if curve.time and curve.time.year in _YEARS else None
    return Found(
        curve.file,
        curve.name,
        time,
        estimate or scan_of(curve),
        curve.cause,
        curve.irradiance,
        curve.panel,
        curve.assumed,
        curve.warnings,
    )


def examine_files(files: Sequence[Path], options: ReadOptions, jobs: int | None) -> list[Found]:
    """Every curve in these files. It raises if the order of day and month is open, and matters."""
    read_listed(options)  # a fault in that table is the call's, and not each file's
    if options.conditions:
        files = [path for path in files if realpath(path) != realpath(options.conditions)]
    with workers.start(jobs, None) as pool:
        if sum(path.stat().st_size for path in files if path.is_file()) > _LONG_BYTES:
            pool.prepare(_scans, [])
        # A few files are not worth the way there and back, and only this process has its pipes.
        are_many = len(files) > _FILES_A_TASK and all(path.is_file() for path in files)
        readers = pool if are_many else workers.Workers()
        read = chain.from_iterable(readers.map(_read, _pieces(files, _FILES_A_TASK), options))
        curves = settled(list(chain.from_iterable(with_times(read, options.date_order))))
        estimates = chain.from_iterable(pool.map(_scans, _pieces(curves, _CURVES_A_TASK)))
        with workers.Progress(len(curves), "curves") as progress:
            return list(map(examine, curves, progress.count(estimates)))


def _pieces(items: Sequence[Item], size: int) -> Iterator[Sequence[Item]]:
    return (items[start : start + size] for start in range(0, len(items), size))


@workers.seldom_collecting()
def _read(files: Sequence[Path], options: ReadOptions) -> list[Undated]:
    return [read_undated(path, options) for path in files]


@workers.seldom_collecting()
def _scans(curves: Sequence[Curve]) -> list[Estimate]:
    return list(map(scan_of, curves))
