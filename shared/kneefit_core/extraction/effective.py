"""Effective resistance: all the fill factor that is lost against an ideal diode, as ohms.

A fit puts a worn panel's loss into nNsVth as readily as into Rs. Here the diode's shape is held
instead, so that every loss shows in one number: the one that a Suns-Voc tester calls Rs.
"""

from math import log, sqrt

from ..cell import IDEALITY, typical_kelvin, typical_volts
from ..estimate import INF, VOLTS_PER_KELVIN, ZERO_CELSIUS
from ..model import current

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ..estimate import Estimate

FLAT_VOLTS = 0.77  # of Vmp: the flat part of the curve, and within every scan's reach

# What is not known is taken from a typical silicon cell.
TYPICAL_KELVIN = 303.0
COLDEST_KELVIN = 253.0
HOTTEST_KELVIN = 353.0
# One sigma of the ideal diode's nNsVth, as a share: for the cells' own ideality, and for each of
# the two conditions that is not known.
DOUBT_IDEALITY = 0.05
DOUBT_EACH = 0.04
# On a stepped curve the flat part has only the weakest cell's current, so the result is too low.
# That shows as a knee sharper than any diode's, by a share of nNsVth, or as a slope per unit.
# Either is a doubt about the ideal power of this share of it, as on the cracked modules measured.
SHARPEST_KNEE = 0.9
DOUBT_STEP = 0.08


def ideal_diode(v_oc: float, cells: int | None, temp_c: float | None) -> tuple[float, float]:
    """The nNsVth of an ideal panel in this one's place, and its sigma as a share of it."""
    doubt = DOUBT_IDEALITY
    if temp_c is not None and temp_c == temp_c:  # NaN: a failed sensor
        kelvin = temp_c + ZERO_CELSIUS
    else:
        doubt += DOUBT_EACH
        kelvin = typical_kelvin(v_oc / cells) if cells else TYPICAL_KELVIN
        kelvin = min(max(kelvin, COLDEST_KELVIN), HOTTEST_KELVIN)
    count: float | None = cells
    if not count:
        doubt += DOUBT_EACH
        count = v_oc / typical_volts(min(kelvin, HOTTEST_KELVIN))
    return count * IDEALITY * VOLTS_PER_KELVIN * kelvin, doubt


def add_effective(estimate: "Estimate") -> None:
    """Fill `resistance_effective` and its sigma, on a fit with a sample at open circuit."""
    if not estimate.anchored:
        return
    v_oc, p_mp, sigma = estimate.v_oc, estimate.p_mp, estimate.sigma
    thermal_volts, doubt = ideal_diode(v_oc, estimate.cells_in_series, estimate.cell_temp_c)
    u = v_oc / thermal_volts
    fill = (u - log(u + 0.72)) / (u + 1.0)  # Green (1981)
    # The voltage at which the ideal panel's power would flow with this one's current.
    ideal_volts = fill * v_oc * (current(estimate, FLAT_VOLTS * estimate.v_mp) / estimate.i_mp)
    if not ideal_volts < INF:  # at a scale that single precision cannot hold
        return
    estimate.resistance_effective = max(ideal_volts - estimate.v_mp, 0.0) / estimate.i_mp
    # The current on the flat part is known about as well as Pmp. An error in the diode's shape
    # changes the fill factor by about 0.85 (1 - fill) times as much.
    of_power, of_volts = sigma["p_mp"] / p_mp, sigma["v_oc"] / v_oc
    of_shape = 0.85 * (1.0 - fill) * doubt
    slope = estimate.v_mp / estimate.i_mp / estimate.resistance_shunt
    of_step = DOUBT_STEP * max(SHARPEST_KNEE - estimate.nNsVth / thermal_volts, slope)
    of_noise = 2.0 * of_power * of_power + of_volts * of_volts
    share = sqrt(of_noise + of_shape * of_shape + of_step * of_step)
    sigma["resistance_effective"] = share * ideal_volts / estimate.i_mp
