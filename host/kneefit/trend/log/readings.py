"""What the reader of a controller's log gives back."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from kneefit.curves.curve import Floats

Values = NDArray[np.float32]
Mask = NDArray[np.bool_]

HOUR_S = 3600
DAY_S = 86_400
_STRETCH = 2**16  # rows at a time, so that a long log needs no second copy of its times


@dataclass(frozen=True, eq=False)
class Readings:
    """One panel's readings, in order of time, in V, A and W/m2.

    `times_s` counts seconds since 1970 by the log's own clock; a log that changes its zone, as for
    daylight saving time, is kept in its first. Every row has its volts and amps. `irradiance` is
    NaN where it cannot be set against the current. `limited` is true where the controller was not
    asking for all the power. Either is None if the log does not have it.
    """

    name: str
    files: tuple[str, ...]
    times_s: Floats
    volts: Values
    amps: Values
    extras: dict[str, np.ndarray] = field(default_factory=dict)  # by the kind of their signal
    assumed: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()

    @property
    def irradiance(self) -> Values | None:
        return self.extras.get("irradiance")

    @property
    def limited(self) -> Mask | None:
        return self.extras.get("limited")

    @property
    def step_s(self) -> float:
        """The usual time between two rows."""
        return usual_step_s(self.times_s)

    def gaps(self, least_s: float) -> np.ndarray:
        """The rows after which there is none for longer than this."""
        found = [np.zeros(0, np.intp)]
        for first in range(0, len(self.times_s), _STRETCH):
            steps_s = np.diff(self.times_s[first : first + _STRETCH + 1])
            found.append(first + np.flatnonzero(steps_s > least_s))
        return np.concatenate(found)

    def only(self, rows: np.ndarray) -> "Readings":
        if rows.dtype == bool and rows.all():
            return self
        return replace(
            self,
            times_s=self.times_s[rows],
            volts=self.volts[rows],
            amps=self.amps[rows],
            extras={kind: values[rows] for kind, values in self.extras.items()},
        )

    def noting(self, *assumed: str) -> "Readings":
        return replace(self, assumed=(*self.assumed, *assumed))

    def warning(self, *warnings: str) -> "Readings":
        return replace(self, warnings=(*self.warnings, *warnings))

    def with_extra(self, kind: str, values: np.ndarray) -> "Readings":
        return replace(self, extras=self.extras | {kind: values})

    def days(self) -> list[slice]:
        """The rows of each day, from the hour with the least current to the next."""
        if not len(self.times_s):
            return []
        some = slice(None, None, 1 + len(self.times_s) // 100_003)
        turn = np.exp(2j * np.pi * (self.times_s[some] % DAY_S) / DAY_S)
        lit = self.amps[some] > np.median(self.amps[some])
        midnight_s = DAY_S * (np.angle(turn[lit].sum()) / (2 * np.pi) + 0.5)
        first_s = self.times_s[0] - (self.times_s[0] - midnight_s) % DAY_S
        starts = np.searchsorted(self.times_s, np.arange(first_s, self.times_s[-1] + 1, DAY_S))
        bounds = np.unique(np.r_[starts, len(self.times_s)]).tolist()
        return [slice(*each) for each in pairwise(bounds)]


def usual_step_s(times_s: Floats) -> float:
    stride = 1 + len(times_s) // 100_003
    steps = np.abs(times_s[1::stride] - times_s[:-1:stride])
    return float(np.median(steps[steps > 0])) if (steps > 0).any() else 0.0


def joined(name: str, pieces: Sequence[Readings]) -> Readings:
    """In order of time. Of rows with one time, as where exports overlap, the first is kept."""

    def whole(parts: list[np.ndarray]) -> np.ndarray:
        return np.concatenate(parts) if parts[1:] else parts[0]

    def extra(piece: Readings, kind: str) -> np.ndarray:
        found = piece.extras.get(kind)
        return np.full(len(piece.volts), np.nan, np.float32) if found is None else found

    kinds = {kind for piece in pieces for kind in piece.extras}
    readings = Readings(
        name,
        tuple(dict.fromkeys(file for piece in pieces for file in piece.files)),
        whole([piece.times_s for piece in pieces]),
        whole([piece.volts for piece in pieces]),
        whole([piece.amps for piece in pieces]),
        {kind: whole([extra(piece, kind) for piece in pieces]) for kind in kinds},
        tuple(dict.fromkeys(text for piece in pieces for text in piece.assumed)),
        tuple(dict.fromkeys(text for piece in pieces for text in piece.warnings)),
    )
    if (readings.times_s[1:] > readings.times_s[:-1]).all():
        return readings
    return readings.only(np.unique(readings.times_s, return_index=True)[1])
