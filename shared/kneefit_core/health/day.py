"""Gather scans into the summary of the day that is under way."""

from math import sqrt

from ..summary import DaySummary
from .pool import Pool, scan_weight

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ..estimate import Estimate

_CONDITIONS = ("v_mp", "i_mp", "cell_temp_c", "v_oc")
_EFFECTIVE = "resistance_effective"
_FITTED = ("nNsVth", "n", "resistance_shunt")
_FLOOR = 0.01  # of a fitted quantity: the model's own error, which scans do not average away
_ENOUGH_ANCHORED = 10  # so many anchored scans say more than any number of apparent ones


class _Mean:
    """A weighted mean, with the uncertainty that its terms claim."""

    def __init__(self) -> None:
        self.value = self.weight = self.error = self.square = 0.0
        self.votes = 0  # scans that determined the quantity, less those that did not

    def add(self, value: float, sigma: float, weight: float) -> None:
        self.weight += weight
        self.value += (value - self.value) * weight / self.weight
        error = sigma * weight
        self.error += error
        self.square += error * error


class OpenDay:
    """The day so far. `earlier` is what was summed up before a reboot, if the day goes on."""

    def __init__(self, earlier: DaySummary | None = None) -> None:
        self._earlier = earlier or DaySummary()
        self.minutes = self._earlier.minutes
        self.energy_wh = self._earlier.energy_wh
        self._accepted = self._earlier.accepted
        self._refused = dict(self._earlier.refused)
        self._pool = Pool()
        self._means: tuple[dict[str, _Mean], ...] = ({}, {})  # apparent, anchored

    def add(self, estimate: "Estimate") -> None:
        if estimate.status != "ok":
            self._refused[estimate.status] = self._refused.get(estimate.status, 0) + 1
            return
        self._accepted += 1
        if not self._pool.add(estimate):
            return
        weight = scan_weight(estimate)
        means = self._means[int(estimate.anchored)]
        for name in _CONDITIONS + _FITTED + (_EFFECTIVE,):
            value, sigma = getattr(estimate, name), estimate.sigma.get(name, 0.0)
            if value is None:
                continue
            mean = means[name] = means.get(name) or _Mean()
            if name in _FITTED:
                mean.votes += -1 if name in estimate.undetermined else 1
            if name == "resistance_shunt":  # its conductance is finite, and its noise is even
                if not sigma < 1e12:
                    sigma = 0.0
                value = 1.0 / max(value, 1e-9)
                sigma *= value * value
            if abs(value) + sigma < 1e12:
                mean.add(value, sigma, weight)

    def summary(self) -> DaySummary:
        day = self._measured()
        if self._earlier.resistance_series >= 0.0:
            day = _joined(self._earlier, day, self._accepted - self._earlier.accepted)
        day.minutes, day.energy_wh = self.minutes, self.energy_wh
        day.accepted, day.refused = self._accepted, dict(self._refused)
        return day

    def _measured(self) -> DaySummary:
        """The results of the scans since the last reboot."""
        day = DaySummary()
        anchored, apparent = self._pool.tally(True).count, self._pool.tally(False).count
        if not anchored + apparent:
            return day
        day.anchored = anchored >= min(_ENOUGH_ANCHORED, apparent) and anchored > 0
        result = self._pool.tally(day.anchored).result()
        day.resistance_series, day.sigma["resistance_series"] = result
        for name, mean in self._means[int(day.anchored)].items():
            if name not in _FITTED and mean.weight:
                setattr(day, name, mean.value)
                if name == _EFFECTIVE:
                    # The doubt about an ideal diode is common to all scans, and does not shrink.
                    day.sigma[name] = mean.error / mean.weight
            elif mean.votes > 0 and mean.value > 0.0:
                value = 1.0 / mean.value if name == "resistance_shunt" else mean.value
                share = sqrt(mean.square) / (mean.weight * mean.value)
                setattr(day, name, value)
                day.sigma[name] = value * sqrt(share * share + _FLOOR * _FLOOR)
        return day


def _joined(first: DaySummary, second: DaySummary, second_scans: int) -> DaySummary:
    """The results of two parts of a day, each weighted by its scans and its light."""
    if not second.resistance_series >= 0.0:
        second, second_scans = first, 0
    weight = second_scans * (second.i_mp / first.i_mp) ** 2
    share = weight / (weight + max(1, first.accepted))
    major, minor = (second, first) if share > 0.5 else (first, second)
    share = min(share, 1.0 - share)
    if minor.anchored != major.anchored:  # the kinds never mix
        minor = major
    day = DaySummary()
    day.anchored = major.anchored
    for name in ("resistance_series", _EFFECTIVE) + _CONDITIONS + _FITTED:
        value, other = getattr(major, name), getattr(minor, name)
        setattr(day, name, value + share * (other - value) if other == other else value)
    for name, sigma in major.sigma.items():
        # As if the two errors were one, so that reboots cannot wear away the floor.
        day.sigma[name] = sigma + share * (minor.sigma.get(name, sigma) - sigma)
    return day
