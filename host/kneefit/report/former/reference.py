"""What a panel's scans have lately been like, in any weather, and how far one departs from that.

A fit trades Rs against the diode's nNsVth. Uneven light sharpens the knee and so raises the fitted
Rs; worn cells soften it and lower Rs; a resistor leaves the knee alone. So a scan is read as:

    shape   k (nNsVth - a) / Imp: the ohms that the fit has traded, against a held diode's `a`
    held    Rs + shape: the resistance with the diode held, which uneven light does not move
    fill    the share of the peak power that a soft knee and a shunt take

Only changes in these mean anything, so `a` need not be right. It is the first scan's, and follows
the warmth that the open-circuit voltage shows: no cell count and no thermometer is used.
"""

from math import log, sqrt

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence

    from kneefit_core.estimate import Estimate

# Silicon's open-circuit voltage is 22 nNsVth, and would be twice as high at absolute zero.
_DIODE_VOLTS = 22.0
_DIODE_RANGE = 0.35  # how far a sound panel's nNsVth may be from that
_KELVIN = 300.0

# The k above: how far Rs moves with nNsVth / Imp when some cells get up to a tenth less light.
# Noise moves a fit along nearly the same line. Without an open-circuit sample k is about the
# diode's slope at the last point, which is the steeper the more current is left there.
_LEAST_TRADE = 1.42
_MOST_TRADE = 4.5
_TRADE_OF_SLOPE = 1.15
_IMP_OF_ISC = 0.94
# Worn cells trade less than that, so this share of a rise in shape is left in `held`.
WORN_SHARE = 0.55
# What a second diode and a shunt cost, for each nNsVth / Vmp and each Vmp / (Imp Rsh) they add.
_COST_OF_KNEE = 2.5
_COST_OF_SHUNT = 0.6
LOSS_OF_SHAPE = 1.76  # _COST_OF_KNEE / _LEAST_TRADE

_LEAST_MISFIT = 0.0015  # of Imp: a real scan is no better than this, whatever its residuals
_RS_PER_KELVIN = 0.0025  # between copper's and what modules show; the data correct it
_MEMORY_SCANS = 100
_LEAST_SCATTER = 0.1
_WILD_SIGMAS = 3.0
# One sigma before any scan is seen, in ohms for each ohm of Voc / Imp: of the level, and of its
# slopes against Voc / Imp and a kelvin.
_LEVEL_SIGMA = 0.03
_LOAD_SIGMA = 0.015
_WARMTH_SIGMA = 0.0001
# Shares of those variances that come back with each scan, for a memory of some hundred scans.
_LEVEL_FADES = 3e-7
_SLOPES_FADE = 1e-4

_TINY = 1e-6  # volts, amps or ohms: between this and its inverse, no square overflows

REFERENCE_NUMBERS = 26


def is_readable(estimate: "Estimate") -> bool:
    """Whether the estimate is accepted, and has all that a reference reads."""
    numbers = (estimate.v_oc, estimate.v_mp, estimate.i_mp, estimate.nNsVth)
    return (
        estimate.status == "ok"
        and min(numbers + (estimate.resistance_shunt,)) > _TINY
        and sum(numbers) + abs(estimate.resistance_series) + abs(estimate.rmse) < 1.0 / _TINY
    )


class Reference:
    """`held`, `shape` and `fill` as planes over light and warmth, by recursive least squares.

    `start` it with one scan. Then `compare` each with it, and `learn` those to be trusted.
    """

    def __init__(self, numbers: "Sequence[float]") -> None:
        # Voc, Imp, a and k at the first scan; the usual fitted Rs; and how many were learned.
        self.volts, self.amps, self.diode, self.trade, self.ohms, self.scans = numbers[:6]
        # Variances of `held` and `shape` about their planes, over what the scans' residuals say.
        self.scatter = list(numbers[6:8])
        rows = [list(numbers[at : at + 3]) for at in range(8, REFERENCE_NUMBERS, 3)]
        self.planes, self.covariance = rows[:3], rows[3:]

    @staticmethod
    def start(estimate: "Estimate") -> "Reference":
        ohms = estimate.resistance_series
        left = 0.0 if estimate.anchored else min(list(estimate.amps) or [0.0]) / estimate.i_mp
        trade = _TRADE_OF_SLOPE / max(1.0 - _IMP_OF_ISC * left, _TRADE_OF_SLOPE / _MOST_TRADE)
        # The nearer the held diode is to the panel's own, the less the readings follow the light.
        typical = estimate.v_oc / _DIODE_VOLTS
        off = max(-_DIODE_RANGE, min(_DIODE_RANGE, estimate.nNsVth / typical - 1.0))
        vague = estimate.sigma.get("nNsVth", 0.0) > 0.5 * _DIODE_RANGE * typical
        diode = typical if vague else typical * (1.0 + off)
        numbers = [
            estimate.v_oc,
            estimate.i_mp,
            diode,
            max(trade, _LEAST_TRADE),
            ohms,
            0,
            1.0,
            4.0,
        ]
        reference = Reference(numbers + [0.0] * 18)
        reference.doubt(1.0, 1.0, estimate.v_oc / estimate.i_mp)
        for plane, value in zip(reference.planes, reference.compare(estimate).readings):
            plane[0] = value
        reference.planes[0][2] = _RS_PER_KELVIN * min(ohms, 0.06 * estimate.v_oc / estimate.i_mp)
        return reference

    def numbers(self) -> list[float]:
        head = [self.volts, self.amps, self.diode, self.trade, self.ohms, self.scans]
        head += self.scatter
        return sum(self.planes + self.covariance, head)

    def compare(self, estimate: "Estimate") -> "Departure":
        return Departure(self, estimate)

    def learn(self, scan: "Departure") -> None:
        """Move the planes towards a scan, by no more than a few sigma would."""
        self.scans += 1
        share = 1.0 / min(self.scans + 2, _MEMORY_SCANS)
        worst = 1.0
        for k in (0, 1):
            surprise = scan.misses[k] ** 2 / (self.scatter[k] * scan.noise + scan.unknown)
            worst = max(worst, surprise / _WILD_SIGMAS**2)
            growth = 1.0 + share * (min(surprise, _WILD_SIGMAS**2) - 1.0)
            self.scatter[k] = max(_LEAST_SCATTER, self.scatter[k] * growth)
        total = scan.sigma**2 * sqrt(worst)
        gains = [lean / total for lean in scan.leans]
        pulls = scan.misses + [-lean for lean in scan.leans]
        for row, pull in zip(self.planes + self.covariance, pulls):
            for k in range(3):
                row[k] += gains[k] * pull
        self.ohms += share * (scan.readings[0] - scan.readings[1] - self.ohms)
        scatter = self.scatter[0]
        self.doubt(scatter * _LEVEL_FADES, scatter * _SLOPES_FADE, scan.load)

    def dim_slope(self) -> float:
        """How much higher both the held and the fitted Rs read for an ohm of Voc / Imp."""
        held, shape = self.planes[0][1], self.planes[1][1]
        return min(held, held - shape)

    def shift(self, ohms: float) -> None:
        """Take in a resistor that has come, or gone."""
        self.planes[0][0] += ohms
        self.ohms += ohms

    def doubt(self, of_level: float, of_slopes: float, load: float) -> None:
        """Add shares of the first variances, so that the planes go on following the panel."""
        self.covariance[0][0] += of_level * (_LEVEL_SIGMA * load) ** 2
        self.covariance[1][1] += of_slopes * _LOAD_SIGMA**2
        self.covariance[2][2] += of_slopes * (_WARMTH_SIGMA * load) ** 2


class Departure:
    """One scan against a reference.

    `readings` are its held, shape and fill, and `misses` how far each is above the reference's in
    the same weather. `sigma` is that of the first miss, and `odd` says that the second is wild.
    `voltage` is the logarithm of its open-circuit voltage, corrected for light but not for warmth.
    """

    def __init__(self, reference: Reference, estimate: "Estimate") -> None:
        volts, amps = estimate.v_oc, estimate.i_mp
        dimming = log(reference.amps / amps) / _DIODE_VOLTS
        self.voltage = log(volts) + dimming
        warming = (2.0 - volts / reference.volts) / max(0.5, 1.0 + dimming)
        excess = estimate.nNsVth - warming * reference.diode
        shape = reference.trade * excess / amps
        fill = _COST_OF_KNEE * excess / estimate.v_mp
        fill += _COST_OF_SHUNT * estimate.v_mp / (amps * estimate.resistance_shunt)
        self.readings = (estimate.resistance_series + shape, shape, fill)
        self.load = reference.volts / amps
        weather = (1.0, self.load - reference.volts / reference.amps, _KELVIN * (warming - 1.0))
        self.misses = [
            value - _dot(plane, weather) for value, plane in zip(self.readings, reference.planes)
        ]
        self.leans = [_dot(row, weather) for row in reference.covariance]
        # Variances: of the scan itself, and of the planes in its weather.
        self.noise = self.load**2 * ((estimate.rmse / amps) ** 2 + _LEAST_MISFIT**2)
        self.unknown = abs(_dot(self.leans, weather))
        self.sigma = sqrt(reference.scatter[0] * self.noise + self.unknown)
        shape_variance = reference.scatter[1] * self.noise + self.unknown
        self.odd = self.misses[1] ** 2 > _WILD_SIGMAS**2 * shape_variance


def _dot(first: "Sequence[float]", second: "Sequence[float]") -> float:
    return first[0] * second[0] + first[1] * second[1] + first[2] * second[2]
