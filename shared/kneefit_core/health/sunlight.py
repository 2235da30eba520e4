"""A day's currents whose irradiance is known. A board has no such sensor, and never loads this."""

from math import log

_SUNNY = 0.5  # suns: in less, an irradiance sensor and a panel disagree
_AMPS_PER_KELVIN = 0.0005


class Sunlight:
    """Irradiance is in suns of 1000 W/m2, and temperature in kelvin above 25 C, or NaN."""

    def __init__(self) -> None:
        self._pairs: list[tuple[float, float]] = []
        self.suns = self._weight = 0.0  # the mean irradiance, weighted as a day's summary is

    def add(self, amps: float, suns: float, hot: float) -> None:
        if not amps > 0.0:
            return
        self._weight += amps * amps
        self.suns += (suns - self.suns) * amps * amps / self._weight
        if suns >= _SUNNY:
            warm = _AMPS_PER_KELVIN * hot if abs(hot) < 100.0 else 0.0
            self._pairs.append((log(suns), log(amps / suns) - warm))

    @property
    def is_median(self) -> bool:
        """Whether there are enough pairs to outvote a wild one."""
        return len(self._pairs) >= 3

    def typical(self) -> "tuple[float, float] | None":
        """The logarithms of the irradiance and of the amps for each sun: the median of the third
        that is nearest to one sun, since a cloud's edge or the low sun makes the rest wild.
        """
        near = sorted(self._pairs, key=lambda pair: abs(pair[0]))[: max(3, len(self._pairs) // 3)]
        return sorted(near, key=lambda pair: pair[1])[len(near) // 2] if near else None


def is_set(suns: float, hot: float) -> bool:
    """Whether conditions are a tester's: a round irradiance, or within its tolerance of STC."""
    return abs(suns - round(suns, 1)) < 1e-5 or (abs(suns - 1.0) <= 0.01 and abs(hot) <= 2.0)
