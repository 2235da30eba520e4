"""Follow one quantity over the days, with the weather taken out.

The method is the board's (`health.baseline`), with hindsight: the slopes come from every day
of the log, and each stretch of days is judged on its own, with no lag.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

from kneefit.report.former import baseline as board
from kneefit.report.timeline import DAYS_A_YEAR, Floats
from kneefit_core.summary import DaySummary

_OHMS = ("resistance_series", "resistance_held", "resistance_effective")
QUANTITIES = (*_OHMS, "fill_loss", "n", "nNsVth", "resistance_shunt")

LEAST_RECENT_DAYS = 14  # beyond the baseline's, before the two are compared
LEAST_RATE_SPAN_DAYS = 90
_STRETCH_DAYS = 21  # longer than a spell of weather
_STEP_SIGMAS = 10
_NORMAL_MAD = 1.4826
_BY_DAY = ("at", "values", "variances", "weather")

# Share of the value for each kelvin that is assumed before the data speak, and its sigma.
_PER_KELVIN = {
    "resistance_series": (board.WARMTH_SLOPE, board.WARMTH_SLOPE_SIGMA),
    "resistance_held": (board.WARMTH_SLOPE, board.WARMTH_SLOPE_SIGMA),
    "resistance_effective": (board.WARMTH_SLOPE, 2 * board.WARMTH_SLOPE_SIGMA),
    "fill_loss": (0.0, 0.002),
    "n": (0.0, 0.002),
    "nNsVth": (1 / 315, 0.002),
    "resistance_shunt": (0.0, 0.01),
}
# A knee barely touches the shunt, which also follows the light far from a straight line.
_FLOORS = {"resistance_shunt": 0.03}
_FILL_SIZE = 0.15  # of the power: what a sound diode's knee takes
_HELD_LOAD = 4  # times the fitted Rs's slope against the light: a held diode is only a typical one


class Measure(NamedTuple):
    """A value with one standard deviation."""

    value: float
    sigma: float

    @property
    def interval(self) -> tuple[float, float]:
        """About 95 %."""
        return self.value - 2 * self.sigma, self.value + 2 * self.sigma

    def times(self, factor: float) -> "Measure":
        return Measure(self.value * factor, self.sigma * abs(factor))


class Stretch(NamedTuple):
    """The mean of some days."""

    at: float
    value: float
    variance: float  # from the scatter of the days alone
    weather: Floats  # mean warmth and Vmp/Imp, from the baseline's


@dataclass(frozen=True)
class Trend:
    """A quantity by day, as it would have read in the weather of the baseline's days."""

    name: str
    at: Floats
    values: Floats
    variances: Floats
    weather: Floats
    slope_covariance: Floats  # with what straight lines never explain
    floor: float
    size: float  # a usual value
    breaks: tuple[float, ...] = ()  # when the panel changed at once; no mean reaches across one
    end_days: int = 0  # of too few for two months, so many at each end are compared; 0 is a third

    @property
    def baseline_days(self) -> slice:
        """The first month of results, or the first few."""
        days = board.LEARNING_DAYS if self._is_long else self._few_days
        return slice(0, min(days, self.runs()[0].stop))

    @property
    def recent_days(self) -> slice:
        """The last month of results, short of the baseline's days; or the last few."""
        count = len(self.at)
        days = min(count - board.LEARNING_DAYS, board.LEARNING_DAYS)
        days = days if self._is_long else self._few_days
        return slice(max(count - days, self.runs()[-1].start), count)

    @property
    def _few_days(self) -> int:
        return self.end_days or math.ceil(len(self.at) / 3)

    @property
    def _is_long(self) -> bool:
        return len(self.at) >= board.LEARNING_DAYS + LEAST_RECENT_DAYS

    def runs(self) -> list[slice]:
        """The days between one break and the next."""
        cuts = np.searchsorted(self.at, self.breaks).tolist()
        return [slice(*pair) for pair in pairwise(sorted({0, *cuts, len(self.at)}))]

    def part(self, days: slice) -> "Trend":
        parts = {name: getattr(self, name)[days] for name in _BY_DAY}
        return replace(self, breaks=(), **parts)

    @property
    def baseline(self) -> Measure | None:
        return self.measure(self.stretch(self.baseline_days)) if len(self.at) > 1 else None

    @property
    def now(self) -> Measure:
        return self.measure(self.stretch(self.recent_days))

    @property
    def change(self) -> Measure | None:
        """Recent days less the baseline."""
        if len(self.at) < 2:
            return None
        then, now = self.stretch(self.baseline_days), self.stretch(self.recent_days)
        variance = then.variance + now.variance + self._unexplained(now.weather - then.weather)
        return Measure(now.value - then.value, float(np.sqrt(variance + self.floor**2)))

    @property
    def relative_change(self) -> Measure | None:
        """The change as a share of the baseline, if that is far enough from zero to divide by."""
        baseline, change = self.baseline, self.change
        if not (baseline and change) or baseline.value < 4 * baseline.sigma:
            return None
        return change.times(1 / baseline.value)

    @property
    def rate(self) -> Measure | None:
        """The mean growth in a year, as a compounded share, over the longest run without a break.

        It is fitted to stretches of three weeks, since neighbouring days share their errors. Its
        sigma allows for their scatter, for runs in it, for few stretches, and for the chance that
        a drift in the weather passed for one in the panel, which rules below a year.
        """
        longest = self.part(max(self.runs(), key=lambda run: run.stop - run.start))
        stretches = [part for part in longest.stretches() if part.value**2 > 9 * part.variance]
        if (
            not self.relative_change
            or len(stretches) < 4
            or stretches[-1].at - stretches[0].at < LEAST_RATE_SPAN_DAYS
        ):
            return None
        at, values, variances, weather = (np.array(part) for part in zip(*stretches, strict=True))
        if values.min() <= 0:
            return None
        logs, weights = np.log(values), values**2 / (variances + self.floor**2 / 4)
        years = (at - np.average(at, weights=weights)) / DAYS_A_YEAR
        leverage = weights * years / (weights @ years**2)
        slope = leverage @ logs
        misses = (logs - np.average(logs, weights=weights) - slope * years) * np.sqrt(weights)
        freedom = len(at) - 2
        runs = np.clip(misses[1:] @ misses[:-1] / (misses @ misses + 1e-12), 0, 0.8)
        scatter = misses @ misses / freedom * (1 + runs) / (1 - runs)
        scatter *= (stdtrit(freedom, 0.975) / 2) ** 2
        variance = max(1, scatter) / (weights @ years**2)
        variance += self._unexplained((leverage / values) @ weather)
        return Measure(float(np.expm1(slope)), float(np.exp(slope) * np.sqrt(variance)))

    def stretches(self, days: float = _STRETCH_DAYS) -> list[Stretch]:
        """The means of successive stretches of so many days."""
        cuts = np.flatnonzero(np.diff((self.at - self.at[0]) // days)) + 1
        edges = [0, *cuts.tolist(), len(self.at)]
        return [self.stretch(slice(*pair)) for pair in pairwise(edges)]

    def stretch(self, days: slice) -> Stretch:
        values, variances = self.values[days], self.variances[days]
        misses = (values - _weighted_median(values, 1 / variances)) / np.sqrt(variances)
        scatter = _scatter(misses)
        weights = _doubt(misses / scatter) / variances
        shares = weights / weights.sum()
        return Stretch(
            float(shares @ self.at[days]),
            float(shares @ values),
            float(scatter**2 / weights.sum()),
            shares @ self.weather[days],
        )

    def measure(self, stretch: Stretch) -> Measure:
        variance = stretch.variance + self._unexplained(stretch.weather) + self.floor**2
        return Measure(stretch.value, float(np.sqrt(variance)))

    def _unexplained(self, weather: Floats) -> float:
        return float(weather @ self.slope_covariance @ weather)


def follow(days: Sequence[DaySummary], at: Floats, anchored: bool) -> dict[str, Trend]:
    """The trend of each quantity that the days of this kind determined, by its name."""
    gauge = board.Baseline(anchored)
    usable = [index for index, day in enumerate(days) if gauge.takes(day)]
    if not usable:
        return {}
    days, at = [days[index] for index in usable], at[usable]
    gauge.add(sorted(days, key=lambda day: day.v_mp)[len(days) // 2])  # sets its thermometer
    ohms = np.array([day.resistance_series for day in days])
    usual = [np.median(ohms[max(0, k - 15) : k + 16]) for k in range(len(ohms))]
    sigmas = np.array([day.sigma["resistance_series"] for day in days])
    # Just after a step the usual Rs is still the old one, and the drop would pass for warmth.
    usual = np.where(np.abs(ohms - usual) > _STEP_SIGMAS * sigmas, ohms, usual).tolist()
    points = np.array([gauge.point(*pair) for pair in zip(days, usual, strict=True)])
    trends: dict[str, Trend] = {}
    for name in QUANTITIES:
        values = np.array([getattr(day, name) for day in days])
        sigmas = np.array([day.sigma.get(name, np.nan) for day in days])
        known = np.isfinite(values + sigmas)
        # Known on a lucky few days only, a quantity would show the luck and not the panel.
        if known.any() and known.sum() >= 0.25 * (len(days) - known.argmax() * (name in _OHMS)):
            rs = trends.get("resistance_series")
            trends[name] = _level(name, at[known], values[known], sigmas[known], points[known], rs)
    return trends


def _level(
    name: str, at: Floats, values: Floats, sigmas: Floats, points: Floats, rs: Trend | None
) -> Trend:
    """Take the weather out. `points` has each day's Rs, warmth, Vmp/Imp and variance of Rs."""
    load, usual_load = points[:, 2], float(np.median(points[:, 2]))
    size = float(np.median(values))
    if name in _OHMS:
        size = rs.size if rs and name == "resistance_held" else size + 0.002 * usual_load
        variances, load_floor = points[:, 3], board.FLOOR_OF_LOAD
        load_sigma = board.LOAD_SLOPE_SIGMA * (_HELD_LOAD if rs else 1)
    elif name == "fill_loss":
        size, variances = _FILL_SIZE, sigmas**2 + (0.002 * load / usual_load) ** 2
        load_sigma, load_floor = 0.02 / usual_load, board.FLOOR_OF_LOAD / usual_load
    else:
        variances = (sigmas / values * size) ** 2 + (0.005 * size * load / usual_load) ** 2
        load_sigma, load_floor = size / usual_load, 0.01 * size / usual_load
    per_kelvin, per_kelvin_sigma = _PER_KELVIN[name]
    first = slice(board.LEARNING_DAYS)
    weather = points[:, 1:3] - np.average(points[first, 1:3], axis=0, weights=1 / variances[first])
    slopes, covariance = _slopes(
        values,
        variances,
        weather,
        prior=np.array([per_kelvin * size, 0.0]),
        prior_sigma=np.array([per_kelvin_sigma * size, load_sigma]),
    )
    covariance += np.diag([board.FLOOR_OF_WARMTH * size, load_floor]) ** 2
    floor = _FLOORS.get(name, board.FLOOR_OF_RS) * size
    trend = Trend(name, at, values - weather @ slopes, variances, weather, covariance, floor, size)
    if rs and name in ("resistance_held", "fill_loss"):  # only their changes mean anything
        start = rs.stretch(rs.baseline_days).value if name == "resistance_held" else 0.0
        return replace(
            trend, values=trend.values - trend.stretch(trend.baseline_days).value + start
        )
    return trend


def _slopes(
    values: Floats, variances: Floats, weather: Floats, prior: Floats, prior_sigma: Floats
) -> tuple[Floats, Floats]:
    """Slopes against the weather and their covariance, from the steps between days."""
    if len(values) < 2:
        return prior, np.diag(prior_sigma**2)
    sigmas = np.sqrt(variances[1:] + variances[:-1])
    steps, causes = np.diff(values) / sigmas, np.diff(weather, axis=0) / sigmas[:, None]
    slopes = prior
    for _ in range(5):
        misses = steps - causes @ slopes
        scatter = _scatter(misses)
        # Each day is in two steps, so they hold less than they seem to.
        weighted = causes.T * 0.7 * _doubt(misses / scatter) / scatter**2
        covariance = np.linalg.inv(weighted @ causes + np.diag(prior_sigma**-2))
        slopes = covariance @ (weighted @ steps + prior / prior_sigma**2)
    return slopes, covariance.astype(np.float64)


def _scatter(sigmas: Floats) -> float:
    """How much wider than claimed some misses lie. It takes ten to believe that it is less."""
    least = board.LEAST_SCATTER**0.5 if len(sigmas) >= 10 else 1.0
    return max(least, _NORMAL_MAD * float(np.median(np.abs(sigmas))))


def _doubt(sigmas: Floats) -> Floats:
    """A weight that is near one within two sigmas, and falls fast beyond three."""
    return 1 / (1 + (sigmas / 3) ** 4)


def _weighted_median(values: Floats, weights: Floats) -> float:
    order = np.argsort(values)
    return float(values[order][np.searchsorted(np.cumsum(weights[order]), weights.sum() / 2)])
