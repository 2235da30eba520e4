"""The model panel that scans are read against and costs are taken from: a diode and a resistor.

A fit trades Rs against the diode's nNsVth: uneven light sharpens the knee and raises the fitted
Rs, and worn cells soften it and lower Rs. So a scan is read with the diode held at the first
scan's, corrected for the temperature that the open-circuit voltage shows. That needs no cell count
and no thermometer. Only changes mean anything, so the held diode need not be right.
"""

from math import exp, log

from ..estimate import NAN

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ..estimate import Estimate

# Silicon's open-circuit voltage is 22 nNsVth, and would be twice as high at absolute zero.
DIODE_VOLTS = 22.0
KELVIN = 300.0
VOLTS_PER_KELVIN = 1.0 / KELVIN  # the share of Voc that is lost with each
_DIODE_RANGE = 0.35  # how far a sound panel's nNsVth may be from that
_FLAT = 0.8  # of the junction's voltage at the peak: about the lowest point of a scan

# Holding the diode moves Rs by this many times the change in nNsVth / current. With a sample at
# open circuit it is the diode's voltage drop at half of the current; without, its slope at the
# scan's last point, where 73 % of the peak's current is left.
TRADE = 1.42
_APPARENT_TRADE = 3.6

_FLAT_BY = 0.7  # of Voc: down here a sound panel's current no longer grows
_STRAIGHT = 1.4  # the greatest ratio between the chords and the slope of a resistor's line
_TINY = 1e-6  # volts, amps or ohms: between this and its inverse, no square overflows


def peak_watts(amps: float, volts: float, diode: float, ohms: float) -> float:
    """The highest power of a diode with this photocurrent, Voc and nNsVth, behind a resistor."""
    low, high = 0.0, log(1.0 + volts / diode)
    for _ in range(12):  # the junction's drop below Voc, in units of nNsVth, by bisection
        drop = 0.5 * (low + high)
        left = exp(-drop)
        current = amps * (1.0 - left)
        terminal = volts - diode * drop - ohms * current
        if terminal > current * (ohms + diode / (amps * left)):
            low = drop
        else:
            high = drop
    return max(current * terminal, _TINY * _TINY)


def is_thin_film(volts: float, amps: float) -> bool:
    """No silicon module has so high a voltage with so little current, unless it is in the dark."""
    return volts > 55.0 and amps < 2.5


def open_volts(estimate: "Estimate") -> float:
    """Voc. Where that was not kept, the peak gives it: the diode has the load's conductance."""
    if estimate.v_oc == estimate.v_oc:
        return estimate.v_oc
    volts, drop, diode = estimate.v_mp, estimate.i_mp * estimate.resistance_series, estimate.nNsVth
    return volts + drop + diode * log(1.0 + max(0.0, volts - drop) / diode)


def shunt_siemens(estimate: "Estimate") -> float:
    return 1.0 / estimate.resistance_shunt if estimate.resistance_shunt > _TINY else 0.0


def flat_amps(estimate: "Estimate") -> float:
    """The current left of the knee, which stands for the light. NaN if the scan is unreadable."""
    numbers = (estimate.v_mp, estimate.i_mp, estimate.nNsVth)
    if not (
        estimate.status == "ok"
        and min(numbers) > _TINY
        and sum(numbers) + abs(estimate.resistance_series) + abs(estimate.rmse) < 1.0 / _TINY
        and _TINY < open_volts(estimate) < 1.0 / _TINY
    ):
        return NAN
    # From the peak alone, where the diode and the shunt together have the load's conductance.
    volts, amps, ohms = estimate.v_mp, estimate.i_mp, estimate.resistance_series
    fall = (1.0 - _FLAT) * (volts + amps * ohms)
    siemens = amps / max(volts - amps * ohms, estimate.nNsVth)
    leak = min(siemens, shunt_siemens(estimate))
    diode = estimate.nNsVth * (siemens - leak) * (1.0 - exp(-fall / estimate.nNsVth))
    return amps + diode + leak * fall


def reach(estimate: "Estimate") -> "list[tuple[float, float]]":
    """A refused scan's amps and volts from open circuit on; empty if it has no such point."""
    points = [p for p in zip(estimate.amps, estimate.volts) if abs(p[0]) + abs(p[1]) < 1.0 / _TINY]
    points.sort()
    opens = len(points) > 2 and abs(points[0][0]) < 0.05 * points[-1][0] and points[0][1] > _TINY
    return points if opens else []


def line_ohms(points: "list[tuple[float, float]]") -> float:
    """The resistance of such points, if they are a straight line; else NaN."""
    v_oc, (amps, volts) = points[0][1], points[-1]
    loaded = [point for point in points if point[0] > 0.3 * amps]
    middle_amps, middle_volts = loaded[(len(loaded) - 1) // 2]
    if not (0.0 < volts < _FLAT_BY * v_oc and middle_amps < amps):
        return NAN
    slopes = [(v_oc - point[1]) / point[0] for point in loaded]
    ohms = min(slopes)
    slopes.append((middle_volts - volts) / (amps - middle_amps))
    straight = max(slopes) < _STRAIGHT * min(slopes)
    return ohms if straight and loaded[0][0] < 0.9 * amps else NAN


class Panel:
    """Voc, the flat current and nNsVth, as at the first scan. Resistances are per unit of Voc over
    that current.
    """

    def __init__(self, volts: float, amps: float, diode: float) -> None:
        self.volts, self.amps, self.diode = volts, amps, diode
        self.unit = volts / amps

    @staticmethod
    def like(estimate: "Estimate", amps: float) -> "Panel":
        # The nearer the held diode is to the panel's own, the less the readings follow the light.
        volts = open_volts(estimate)
        typical = volts / DIODE_VOLTS
        off = max(-_DIODE_RANGE, min(_DIODE_RANGE, estimate.nNsVth / typical - 1.0))
        vague = estimate.sigma.get("nNsVth", 0.0) > 0.5 * _DIODE_RANGE * typical
        return Panel(volts, amps, typical if vague else typical * (1.0 + off))

    def warming(self, volts: float, amps: float) -> float:
        """The cells' absolute temperature over the first scan's, from Voc at this current."""
        dimming = log(self.amps / amps) / DIODE_VOLTS
        return max(0.5, (2.0 - volts / self.volts) / max(0.5, 1.0 + dimming))

    def shape(self, estimate: "Estimate", amps: float, warming: float) -> float:
        """The ohms that the fit has traded for a softer knee than the held diode's."""
        trade = TRADE if estimate.anchored else _APPARENT_TRADE
        return trade * (estimate.nNsVth - warming * self.diode) / amps

    def line_held(self, ohms: float, amps: float) -> float:
        """The held resistance of a straight line, less the diode's part at this photocurrent."""
        return ohms - TRADE * self.diode / amps
