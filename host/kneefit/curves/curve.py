"""What the reader is told, and what it gives back."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from kneefit.errors import KneefitError

Floats = NDArray[np.float64]
Indices = NDArray[np.integer[Any]]


@dataclass(frozen=True)
class ReadOptions:
    """Settles what a file leaves open. An option always wins over what the file says.

    A column is given by its heading or by its number, counted from 1. `conditions` is a file
    with a row for each curve, which gives its time, irradiance, temperature or panel.
    `panel_column` may also be a column of that file, or the key of a setting above the points.
    """

    cells_in_series: int | None = None
    cell_temp_c: float | None = None
    area_cm2: float | None = None
    voltage_column: str | None = None
    current_column: str | None = None
    curve_column: str | None = None
    voltage_unit: str | None = None
    current_unit: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    sheet: str | None = None
    irradiance: float | None = None
    date_order: str | None = None
    conditions: Path | None = None
    panel_column: str | None = None

    def __post_init__(self) -> None:
        if self.cells_in_series is not None and not 1 <= self.cells_in_series <= 1_000_000:
            raise KneefitError("--cells must be a count of cells in series, 1 or more")
        if self.cell_temp_c is not None and not -273.15 < self.cell_temp_c < math.inf:
            raise KneefitError("--temp must be in degrees C, above absolute zero")
        if self.area_cm2 is not None and not 0 < self.area_cm2 < math.inf:
            raise KneefitError("--area must be a positive number of cm2")
        if self.decimal not in (None, ".", ","):
            raise KneefitError('--decimal must be "." or ","')
        if self.irradiance is not None and not 0 < self.irradiance < math.inf:
            raise KneefitError("--irradiance must be a positive number of W/m2")
        if self.date_order not in (None, "dmy", "mdy", "ymd"):
            raise KneefitError("--date-order must be dmy, mdy or ymd")


@dataclass(frozen=True, eq=False)
class Curve:
    """One I-V curve in V and A, sorted by voltage, with generated current positive.

    `name` is None if the file holds only this curve. `assumed` says how the file was read and
    what was left out; `warnings` says what looks wrong. `refusal` is a status word if the order
    or shape of the points already shows that there is nothing to fit, and `cause` says why a file
    is `unreadable`. `time` has a zone only if the file gave one; `irradiance` is in W/m2.
    `panel` names the panel or string that was measured, if the file says. Where the date can be
    read in several ways, `possible_times` has the time for each order, such as "dmy".
    """

    file: str
    name: str | None
    volts: Floats
    amps: Floats
    assumed: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    cells_in_series: int | None = None
    cell_temp_c: float | None = None
    refusal: str | None = None
    time: datetime | None = None
    irradiance: float | None = None
    cause: str = ""
    panel: str | None = None
    possible_times: Mapping[str, datetime] = field(default_factory=dict)

    @classmethod
    def unreadable(cls, path: str | Path, cause: str = "") -> "Curve":
        """What stands in a list of results for a file that gave no curve."""
        return cls(str(path), None, np.empty(0), np.empty(0), refusal="unreadable", cause=cause)

    @property
    def label(self) -> str:
        return self.file if self.name is None else f"{self.file}: {self.name}"
