"""What one fitted curve says of its panel, with no history. The judge's `Standing` decides."""

import math
from functools import cache
from numbers import Real
from typing import Any

from kneefit.errors import KneefitError
from kneefit.present import EFFECTIVE
from kneefit.solvers.result import Fit
from kneefit_core.extraction.effective import ideal_diode
from kneefit_core.health.standing import Rating, Standing

_FILL_FACTORS = (0.25, 0.95)  # a resistor's straight line, and more than any cell has
# A fit's nNsVth over that of the ideal silicon diode which the effective resistance rests on, less
# two sigmas. Measured modern modules stay under the first, and the oldest silicon under the last.
# CdTe has 1.9 and CIGS 2.3.
_ROUNDER, _FULLY_ROUNDER, _NOT_SILICON = 1.2, 1.4, 1.65
_ASSUMED = {
    "silicon": "the panel is taken for crystalline silicon (--nameplate, --voc and --isc)",
    "hot": "the cells may be hot, which excuses some of a loss (--temp)",
}
_NOT_A_RESISTANCE = (
    "resistance_effective (Reff) is no measure of series resistance here: the knee is far rounder "
    "than crystalline silicon's, as on thin film or badly worn cells"
)


def rating_of(nameplate: Any = None, voc: Any = None, isc: Any = None) -> Rating:
    """The label's power, voltage and current at STC, each optional, once they prove possible."""
    given = {"nameplate": (nameplate, "W"), "voc": (voc, "V"), "isc": (isc, "A")}
    for name, (value, unit) in given.items():
        if value is not None and not (isinstance(value, Real) and 0 < float(value) < math.inf):
            raise KneefitError(f"the {name} must be a positive number, in {unit}")
    rating = Rating(None, nameplate, voc, isc)
    if rating.fill_factor <= _FILL_FACTORS[0] or rating.fill_factor >= _FILL_FACTORS[1]:
        raise KneefitError(
            f"no panel gives {nameplate:g} W from {voc:g} V and {isc:g} A: voc and isc are the "
            "label's open-circuit voltage and short-circuit current, for all that was measured"
        )
    return rating


def add_standing(fit: Fit, optimum: Fit, rating: Rating, irradiance: float | None) -> Fit:
    """Fill the flags. `optimum` is the least-squares fit of the same points with one diode."""
    if fit.status != "ok":
        return fit
    standing = Standing(fit, rating, irradiance)
    fit.flags, fit.sizes, fit.unseen = list(standing.flags), standing.flags, standing.unseen
    has_voltage, has_power = rating.v_oc or fit.cells_in_series, rating.p_mp and irradiance
    fit.caveats = _caveats(tuple(standing.assumed), bool(has_voltage), bool(has_power))
    if EFFECTIVE in fit.sigma:
        _doubt_the_ideal_diode(fit, optimum)
    return fit


@cache
def _caveats(assumed: tuple[str, ...], has_voltage: bool, has_power: bool) -> tuple[str, ...]:
    return (
        *(_ASSUMED.get(word, word) for word in assumed),
        *["lost voltage cannot be seen (--cells or --voc)"] * (not has_voltage),
        *["lost current cannot be seen (--nameplate and --irradiance)"] * (not has_power),
    )


def _doubt_the_ideal_diode(fit: Fit, optimum: Fit) -> None:
    """A rounder knee counts as ohms in the effective resistance, but not for a Suns-Voc tester.

    The power is lost either way, so this comes after the flags.
    """
    ideal, _ = ideal_diode(fit.v_oc, fit.cells_in_series, fit.cell_temp_c)
    roundness = (optimum.nNsVth - 2 * optimum.sigma["nNsVth"]) / ideal
    if roundness > _ROUNDER:
        share = min((roundness - _ROUNDER) / (_FULLY_ROUNDER - _ROUNDER), 1)
        of_the_knee = max(fit.resistance_effective - optimum.resistance_series, 0)
        fit.sigma[EFFECTIVE] = math.hypot(fit.sigma[EFFECTIVE], share * of_the_knee / 2)
    if roundness > _NOT_SILICON:
        fit.warnings += (_NOT_A_RESISTANCE,)
