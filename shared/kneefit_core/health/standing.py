"""How one scan compares with a sound panel. It needs no history, so it judges a used panel."""

from math import log

from ..estimate import NAN
from ..flags import VOLTAGE_LOST, WEAK
from .panel import DIODE_VOLTS, VOLTS_PER_KELVIN, is_thin_film

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ..estimate import Estimate
    from ..summary import DaySummary

# The effective resistance times Imp / Vmp is the share of the power that the fill factor lacks.
# At 25 C it was 0.02 to 0.12 on sound silicon modules, and above 0.15 on most worn ones.
SOUND_LACK = 0.07
WEAK_BY = 0.08  # beyond that, or beyond what the rating implies
WEAK_POWER = 0.1  # of the rated power
LOST_VOLTAGE = 0.15  # of the rated Voc, or of the lowest that sound cells have

_IDEAL_FILL = 0.82  # of a sound cell with no resistance, at 25 C
_CELL_VOLTS = 0.63  # Voc of a usual silicon cell at 25 C
_LOWEST_CELL_VOLTS = 0.58
_MORE_CELLS = 1.3  # times the usual Voc: there are more cells than that, or they are not silicon
_HALF_CUT = 96  # a count from here on may be of half cells, which are two in parallel
# For each kelvin above 25 C, a panel loses these shares.
_POWER_PER_KELVIN = 0.0045
_FILL_PER_KELVIN = 0.001
_HOT = 33.0  # kelvin above 25 C: a panel of unknown temperature gets the benefit of the doubt
_GOOD_SUNS = 0.7
_DIM_SUNS = 0.3  # in less, sound panels differ too much


class Rating:
    """What the label says, at standard test conditions. Each part is optional."""

    def __init__(
        self,
        cells_in_series: "int | None" = None,
        p_mp: "float | None" = None,
        v_oc: "float | None" = None,
        i_sc: "float | None" = None,
    ) -> None:
        self.cells_in_series, self.p_mp, self.v_oc, self.i_sc = cells_in_series, p_mp, v_oc, i_sc

    @property
    def fill_factor(self) -> float:
        if self.p_mp and self.v_oc and self.i_sc:
            return self.p_mp / (self.v_oc * self.i_sc)
        return NAN


class Standing:
    """`flags` has the size of each flag: the share of a sound panel's power or voltage that is
    missing. `unseen` says why one could not be judged. `assumed` lists what stood in for the
    unknown: "silicon" for a rating, and "hot" for a temperature.
    """

    def __init__(
        self,
        scan: "Estimate | DaySummary",
        rating: "Rating | None" = None,
        irradiance: "float | None" = None,
    ) -> None:
        self.flags: dict[str, float] = {}
        self.unseen: dict[str, str] = {}
        self.assumed: list[str] = []
        if not (scan.anchored and min(scan.v_oc, scan.v_mp, scan.i_mp) > 0.0):
            self.unseen[WEAK] = "no_open_circuit"
            return
        rating = rating or Rating()
        cells = rating.cells_in_series or getattr(scan, "cells_in_series", None) or 0
        if cells >= _HALF_CUT and scan.v_oc < 0.6 * cells * _CELL_VOLTS:
            cells //= 2
        suns = irradiance / 1000.0 if irradiance and irradiance > 0.0 else NAN
        if (suns if suns == suns else scan.i_mp / (rating.i_sc or NAN)) < _DIM_SUNS:
            self.unseen[WEAK] = "dim"
            return
        hot = NAN if scan.cell_temp_c is None else scan.cell_temp_c - 25.0
        usual = rating.v_oc or cells * _CELL_VOLTS
        if scan.v_oc > _MORE_CELLS * usual > 0.0 and (rating.v_oc or not rating.p_mp):
            self.unseen[WEAK] = "cell_count"
            return
        if usual:
            self._judge_voltage(scan, usual, rating.v_oc or cells * _LOWEST_CELL_VOLTS, hot, suns)
        if hot != hot and usual and not self.flags:
            hot = max(0.0, min(2.0 * _HOT, (1.0 - scan.v_oc / usual) / VOLTS_PER_KELVIN))
        self._judge_power(scan, rating, hot, suns)

    def _judge_voltage(
        self, scan: "Estimate | DaySummary", usual: float, least: float, hot: float, suns: float
    ) -> None:
        expected = 1.0 - VOLTS_PER_KELVIN * (hot if hot == hot else _HOT)
        if suns < 1.0:
            expected += log(suns) / DIODE_VOLTS
        if scan.v_oc < (1.0 - LOST_VOLTAGE) * least * expected:
            self.flags[VOLTAGE_LOST] = 1.0 - scan.v_oc / (usual * expected)

    def _judge_power(
        self, scan: "Estimate | DaySummary", rating: Rating, hot: float, suns: float
    ) -> None:
        sure_ohms = scan.resistance_effective - scan.sigma.get("resistance_effective", 0.0)
        lack = raw_lack = sure_ohms * scan.i_mp / scan.v_mp
        measured = hot == hot
        if not measured:
            self.assumed.append("hot")
            hot = _HOT
            lack -= _FILL_PER_KELVIN * hot  # the effective resistance took the cells for cool
        cooling = max(0.5, 1.0 - _POWER_PER_KELVIN * hot)
        lack *= cooling
        if rating.p_mp and not self.flags:
            share = scan.v_mp * scan.i_mp / (rating.p_mp * (cooling if measured else 1.0))
            if share / (suns if suns == suns else 1.0) > 1.0 - WEAK_POWER:
                return
            if measured and suns >= _GOOD_SUNS:
                self.flags[WEAK] = 1.0 - share / suns
                return
        sound = _IDEAL_FILL / rating.fill_factor - 1.0
        if sound != sound and is_thin_film(scan.v_oc, scan.i_mp):
            self.unseen[WEAK] = "no_rating"
            return
        if sound != sound:
            self.assumed.append("silicon")
            sound = SOUND_LACK
        if lack > sound + WEAK_BY:
            self.flags[WEAK] = 1.0 - (1.0 + sound) / (1.0 + lack)
        elif not measured and raw_lack > sound + WEAK_BY:
            self.unseen[WEAK] = "no_temperature"
