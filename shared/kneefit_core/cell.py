"""What is assumed of one cell's open-circuit voltage, wherever the panel's own is not known."""

from .estimate import VOLTS_PER_KELVIN, ZERO_CELSIUS

TYPE_CHECKING = False
if TYPE_CHECKING:
    from .estimate import Estimate

# Any one junction, from hot silicon in weak light to a wide-gap perovskite.
JUNCTION_VOLTS = (0.38, 1.5)
# The same on a nameplate, where silicon has 0.55 to 0.75 V and CdTe 0.9. A half-cut module whose
# cells were all counted has under 0.38.
RATED_VOLTS = (0.4, 1.25)

# A typical silicon cell in full sun. Its voltage falls in a straight line with the temperature,
# from the band gap at absolute zero.
IDEALITY = 1.1
_GAP_VOLTS = 1.2
_FALL_PER_KELVIN = 0.0019
# Shares of that voltage. Old cells have 0.94 and the best 1.17, and 60 taken for 72 have 0.84.
_LEAST_SHARE = 0.865
_MOST_SHARE = 1.19
_USUAL_VOLTS = (0.55, 0.72)  # these suit some ordinary temperature


def typical_volts(kelvin: float) -> float:
    """The open-circuit voltage of a typical silicon cell at this temperature."""
    return _GAP_VOLTS - _FALL_PER_KELVIN * kelvin


def typical_kelvin(volts: float) -> float:
    """The temperature at which a typical silicon cell has this open-circuit voltage."""
    return (_GAP_VOLTS - volts) / _FALL_PER_KELVIN


def doubts_cell_count(estimate: "Estimate") -> bool:
    """Whether the voltage of a fit in good light is not that of so many silicon cells."""
    cells, temp_c = estimate.cells_in_series, estimate.cell_temp_c
    if not cells:
        return False
    volts = estimate.v_oc / cells
    if temp_c is not None:
        return not _LEAST_SHARE <= volts / typical_volts(ZERO_CELSIUS + temp_c) <= _MOST_SHARE
    # The knee stands in for a thermometer. Wear and mismatch change it too, so it can only excuse.
    typical = typical_volts(estimate.nNsVth / (cells * IDEALITY * VOLTS_PER_KELVIN))
    lowest, highest = _USUAL_VOLTS
    return not min(lowest, _LEAST_SHARE * typical) <= volts <= max(highest, _MOST_SHARE * typical)
