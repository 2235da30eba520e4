"""What a solver is given, and what it hands back."""

from dataclasses import dataclass, field, replace
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from kneefit.solvers.model import Array, Diode, Indices, thermal_volts

History = list[tuple[int, float]]  # evaluations, and the best objective until then


@dataclass(frozen=True)
class Points:
    """One curve and its conditions. Solvers get it in order of rising voltage."""

    volts: Array
    amps: Array
    cells_in_series: int | None = None
    cell_temp_c: float | None = None
    irradiance: float | None = None

    @classmethod
    def of(
        cls,
        volts: Any,
        amps: Any,
        cells: Any = None,
        temp_c: Any = None,
        irradiance: float | None = None,
    ) -> "Points":
        """From whatever a caller has. What is not a number is left for the verdict to refuse."""
        points = cls(
            _as_array(volts), _as_array(amps), _as_number(cells), _as_number(temp_c), irradiance
        )
        if type(volts) is type(amps) is np.ndarray:  # the usual case spares the import of numpy.ma
            return points
        masks = [np.ma.getmaskarray(x).ravel() for x in (volts, amps) if np.ma.isMaskedArray(x)]
        if masks and len(points.volts) == len(points.amps):
            return points.subset(~np.any(masks, axis=0))
        return points

    @property
    def thermal_volts(self) -> float | None:
        return thermal_volts(self.cells_in_series, self.cell_temp_c)

    @property
    def well_formed(self) -> bool:
        """Whether there is anything to select from or to sort."""
        return (
            len(self.volts) == len(self.amps) > 0
            and bool(np.isfinite(self.volts).all())
            and bool(np.isfinite(self.amps).all())
        )

    @property
    def peak(self) -> int:
        """The index of the point of highest power."""
        return int((np.maximum(self.volts, 0) * self.amps).argmax())

    def subset(self, chosen: Indices) -> "Points":
        return replace(self, volts=self.volts[chosen], amps=self.amps[chosen])

    def without(self, dropped: tuple[int, ...]) -> "Points":
        return self.subset(np.delete(np.arange(len(self.volts)), dropped)) if dropped else self

    def mended(self, dropped: tuple[int, ...], rest: tuple[int, ...]) -> "Points":
        """Without the dropped points, and with those of a rest averaged into one at the end."""
        kept = self.without(dropped + rest)
        if not rest:
            return kept
        volts, amps = self.volts[list(rest)].mean(), self.amps[list(rest)].mean()
        return replace(self, volts=np.append(kept.volts, volts), amps=np.append(kept.amps, amps))

    def origins(self, indices: tuple[int, ...], removed: tuple[int, ...]) -> tuple[int, ...]:
        """Where the points at these indices stood before some others were removed."""
        if not indices:
            return ()
        kept = np.delete(np.arange(len(self.volts)), np.array(removed, int)).tolist()
        return tuple(kept[index] for index in indices if index < len(kept))

    def ordered(self) -> "Points":
        return self.subset(np.lexsort((-self.amps, self.volts)))

    def window(self, fraction: float | None, open_circuit: bool) -> "Points":
        """The points with at least this fraction of peak power, and the one nearest Voc."""
        if fraction is None or not self.well_formed:
            return self
        watts = np.maximum(self.volts, 0) * self.amps
        if watts.max() <= 0:
            return self  # there is no peak: leave it to the verdict to say why
        chosen = watts >= fraction * watts.max()
        if open_circuit:
            past_peak = self.volts >= self.volts[watts.argmax()]
            chosen[np.where(past_peak, np.abs(self.amps), np.inf).argmin()] = True
        return self.subset(chosen)


def _as_number(value: Any) -> Any:
    return value if value is None or isinstance(value, (float, int, Real)) else np.inf


def _as_array(values: Any) -> Array:
    """A list, array or Series as floats. Anything that is not a row of numbers becomes NaN."""
    try:
        array = np.array(values if hasattr(values, "__len__") else list(values), dtype=float)
    except (TypeError, ValueError, OverflowError):
        return np.full(len(values) if hasattr(values, "__len__") else 1, np.nan)
    if array.ndim == 1:
        return array
    return array.ravel() if array.size in array.shape else np.full(array.size or 1, np.nan)


@dataclass
class Trace:
    """Counts evaluations of an objective, and notes the best value so far after each batch."""

    evaluations: int = 0
    history: History = field(default_factory=list)

    def record(self, costs: Array) -> Array:
        """Count these costs, and hand them back with infinity for NaN."""
        costs = np.where(np.isnan(costs), np.inf, costs)
        self.evaluations += costs.size
        best = min(float(costs.min()), self.history[-1][1] if self.history else np.inf)
        self.history.append((self.evaluations, best))
        return costs


class Solution(NamedTuple):
    """A solver's answer, before it is judged."""

    diode: Diode
    trace: Trace


class SolverError(Exception):
    """A method cannot go on with these points. It becomes a refusal with this message."""
