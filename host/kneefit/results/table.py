"""Results as a flat table, a row for each curve: a CSV or Parquet file, or a DataFrame."""

import os
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import closing
from dataclasses import fields, replace
from datetime import timezone
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np

from kneefit import replacing
from kneefit.curves import Curve, ReadOptions, read_files
from kneefit.errors import KneefitError, require
from kneefit.export.tables import Batch
from kneefit.export.writers import csv_lines
from kneefit.present import NUMBERS
from kneefit.results.rows import Row, Translation, fit_rows, iso
from kneefit.solvers.coefficients import Written
from kneefit.solvers.fitting import Request
from kneefit.solvers.model import KEY_POINTS
from kneefit.solvers.problem import Points
from kneefit.solvers.result import SECOND_DIODE

_ROW_GROUP = 20_000


def columns(rows: list[Row], double: bool, stc: bool, typed: bool = False) -> Batch:
    """What is unknown is NaN, masked or "". Unless `typed`, `time` is text with its zone."""
    times = _typed_times(rows) if typed else None
    curves, fits = [row.curve for row in rows], [row.fit for row in rows]
    measured = (*NUMBERS, *(SECOND_DIODE if double else ()))
    batch = {
        "file": _texts(curve.file for curve in curves),
        "curve": _texts(curve.name for curve in curves),
        "time": _texts(iso(curve.time) if curve.time else "" for curve in curves),
        **{name: _floats(curves, name) for name in ("irradiance", "cell_temp_c")},
        "cells_in_series": _whole([curve.cells_in_series for curve in curves], int),
        "method": _texts(fit.method for fit in fits),
        "status": _texts(fit.status for fit in fits),
        **{name: _floats(fits, name) for name in (*measured, "fill_factor")},
        **{f"sigma_{name}": _sigmas(fits, name) for name in measured},
        "undetermined": _texts(" ".join(fit.undetermined) for fit in fits),
        "apparent": _whole([fit.apparent for fit in fits], bool),
        **{name: _floats(fits, name) for name in ("rmse", "rmse_implicit")},
        "evaluations": _whole([fit.evaluations for fit in fits], int),
        "points": _whole([row.points for row in rows], int),
    }
    if stc:
        translated = [row.stc for row in rows if row.stc]
        names = (*KEY_POINTS, "from_nameplate_percent")
        batch |= {f"stc_{name}": _floats(translated, name) for name in names}
        batch |= {f"sigma_stc_{name}": _sigmas(translated, name) for name in names}
        batch["stc_undetermined"] = _texts(" ".join(each.undetermined) for each in translated)
    return batch | {
        "reason": _texts(row.reason for row in rows),
        "assumed": _texts("; ".join(row.assumed) for row in rows),
        "warnings": _texts("; ".join(row.warnings) for row in rows),
        **({"time": times[0], "utc_offset_h": times[1]} if times else {}),
        "panel": _texts(curve.panel for curve in curves),
        "flags": _texts(" ".join(fit.flags) for fit in fits),
    }


def _texts(values: Iterable[str | None]) -> np.ndarray:
    return np.array([value or "" for value in values], object)


def _floats(items: list[Any], name: str) -> np.ndarray:
    return np.array([getattr(each, name) for each in items], float)


def _sigmas(items: list[Any], name: str) -> np.ndarray:
    return np.array([each.sigma.get(name) for each in items], float)


def _whole(values: list[Any], kind: type) -> np.ndarray:
    unknown = [value is None for value in values]
    return np.ma.array([value or 0 for value in values], kind, mask=unknown)


def _typed_times(rows: list[Row]) -> tuple[np.ndarray, np.ndarray]:
    """Each time in UTC if it has a zone, and else as written; and that zone in hours."""
    times = [row.curve.time for row in rows]
    offsets = [time.utcoffset() if time else None for time in times]
    clocks = [
        time.astimezone(timezone.utc).replace(tzinfo=None) if time and time.tzinfo else time
        for time in times
    ]
    hours = [None if offset is None else offset.total_seconds() / 3600 for offset in offsets]
    return np.array(clocks, "M8[us]"), np.array(hours, float)


def _all_zoned(batch: Batch) -> bool:
    known = ~np.isnat(batch["time"])
    return bool(known.any() and np.isfinite(batch["utc_offset_h"][known]).all())


class TableFile:
    """A CSV or Parquet file that takes rows as they come. It is made when the first ones do.

    An earlier table stays as it is until there is a curve to put in its place.
    """

    def __init__(self, path: Path, double: bool, stc: bool) -> None:
        self.path, self._shape = path, (double, stc)
        self._is_parquet = path.suffix.lower() in (".parquet", ".pq")
        if not (self._is_parquet or path.suffix.lower() == ".csv"):
            raise KneefitError(f"--out {path} must end in .csv or .parquet")
        if path.is_dir() or not os.access(path if path.exists() else path.parent, os.W_OK):
            raise KneefitError(f"cannot write {path}: no such folder, or no right to write there")
        if self._is_parquet:
            require("pyarrow.parquet", "parquet")
        replacing.check_replaceable(path, replacing.RESULTS)
        self.count = 0
        self._unreadable: list[Row] | None = [] if path.is_file() else None
        self._file: Any = None
        self._held: list[Batch] = []

    def others(self, files: list[Path], conditions: Path | None) -> list[Path]:
        """The files to read, less this one if an earlier run left it among them."""
        if not self.path.is_file():
            return files
        if missing := [each for each in files if not each.exists()]:
            raise KneefitError(f"{missing[0]} does not exist, so {self.path} is left as it was")
        rest = [each for each in files if not each.samefile(self.path)]
        if not rest or (conditions and conditions.exists() and conditions.samefile(self.path)):
            raise KneefitError(f"--out {self.path} is one of the files to read")
        return rest

    def write(self, rows: list[Row]) -> None:
        if self._unreadable is not None:
            if all(row.fit.status == "unreadable" for row in rows):
                self._unreadable += rows
                return
            rows, self._unreadable = self._unreadable + rows, None
        if self._is_parquet:
            self._held.append(columns(rows, *self._shape, typed=True))
            if sum(len(batch["file"]) for batch in self._held) >= _ROW_GROUP:
                self._write_row_group()
        else:
            lines = list(csv_lines([columns(rows, *self._shape)]))[bool(self._file) :]
            self._file = self._file or self.path.open("w", encoding="utf-8", newline="")
            self._file.write("".join(line + "\n" for line in lines))
            self._file.flush()
        self.count += len(rows)

    def close(self) -> None:
        if self._held:
            self._write_row_group()
        if self._file:
            self._file.close()

    def _write_row_group(self) -> None:
        arrow, parquet = require("pyarrow", "parquet"), require("pyarrow.parquet", "parquet")
        held, self._held = self._held, []
        batch = {name: np.ma.concatenate([each[name] for each in held]) for name in held[0]}
        table = arrow.table({name: _arrow_column(arrow, each) for name, each in batch.items()})
        if self._file is None:
            zone = "UTC" if _all_zoned(batch) else None
            time = arrow.field("time", arrow.timestamp("us", zone))
            schema = table.schema.set(table.schema.get_field_index("time"), time)
            self._file = parquet.ParquetWriter(self.path, schema)
        self._file.write_table(table.cast(self._file.schema))


def _arrow_column(arrow: Any, column: np.ndarray) -> Any:
    values = np.ma.getdata(column)
    if values.dtype.kind == "O":  # a file's name can hold half a surrogate pair
        return arrow.array(
            [each.encode(errors="replace") or None for each in values], arrow.string()
        )
    unknown = np.isnan(values) if values.dtype.kind in "fM" else np.ma.getmaskarray(column)
    return arrow.array(values, mask=unknown)


def fit_table(
    source: Any,
    method: str = "edge",
    *,
    stc: bool = False,
    alpha_sc: Written = None,
    beta_voc: Written = None,
    nameplate: float | None = None,
    window: float | None = None,
    voc: bool | float = False,
    seed: int | None = None,
    model: str = "single",
    jobs: int = 1,
    scheduler: str | None = None,
    isc: float | None = None,
    **options: Any,
) -> Any:
    """Fit many curves, and return a pandas DataFrame with a row for each, refusals included.

    Parameters
    ----------
    source
        A file or a folder; a DataFrame of points, which is read as a file of them would be; or a
        list of paths, of `Curve`s or of `(volts, amps)`.
    stc, alpha_sc, beta_voc, nameplate
        Any of them adds the columns `stc_p_mp` and so on; see `kneefit.to_stc`.
    nameplate, voc, isc
        The label's rating, against which the column `flags` is judged; see `kneefit.fit`.
    **options
        The fields of `ReadOptions`, such as `cells_in_series`, `irradiance` or `conditions`, and
        a method's own settings. The other arguments are those of `fit_many`.

    The columns are those of `kneefit fit --out`. Only a bad call raises KneefitError.
    """
    pandas = require("pandas", "pandas")
    names = [field.name for field in fields(ReadOptions) if field.name in options]
    reader = ReadOptions(**{name: options.pop(name) for name in names})
    request = Request(method, window, voc, seed, model, options, nameplate, isc)
    translation = Translation.wanted(stc, alpha_sc, beta_voc, nameplate)
    if isinstance(source, pandas.DataFrame):
        curves = _in_frame(source, reader)
    else:
        curves = list(
            _curves([source] if isinstance(source, str | os.PathLike) else source, reader)
        )
    with closing(fit_rows([curves], request, translation, jobs, scheduler)) as chunks:
        rows = list(chain.from_iterable(chunks))
    batch = columns(rows, model == "double", bool(translation), typed=True)
    frame = pandas.DataFrame({name: _series(pandas, each) for name, each in batch.items()})
    if _all_zoned(batch):
        frame["time"] = frame["time"].dt.tz_localize("UTC")
    return frame


def _series(pandas: Any, column: np.ndarray) -> Any:
    if not np.ma.isMaskedArray(column):
        return column
    return pandas.array(column.tolist(), "boolean" if column.dtype == bool else "Int64")


def _in_frame(frame: Any, options: ReadOptions) -> list[Curve]:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "points.csv"
        frame.to_csv(path, index=any(frame.index.names) or frame.index.dtype.kind == "M")
        return [replace(curve, file="") for curve in read_files([path], options)]


def _curves(items: Iterable[Any], options: ReadOptions) -> Iterator[Curve]:
    items = list(items)
    if all(isinstance(item, str | os.PathLike) for item in items):
        yield from read_files(items, options)
        return
    names = ("cells_in_series", "cell_temp_c", "irradiance")
    given = {name: value for name in names if (value := getattr(options, name)) is not None}
    for index, item in enumerate(items):
        if not isinstance(item, Curve):
            try:
                volts, amps = item
            except (TypeError, ValueError) as error:
                raise KneefitError(
                    "give a path, a DataFrame, or a list of paths, of Curves or of (volts, amps)"
                ) from error
            points = Points.of(volts, amps)
            item = Curve("", str(index), points.volts, points.amps)
        yield replace(item, **given) if given else item
