"""Signs in a good fit that the panel is not what it seems.

One hump of a shaded panel fits well enough, as a panel of fewer cells would. But cold and uneven
cells sharpen the knee too, and the cell count may be wrong, so most signs only call for a sweep.
"""

from kneefit_core.estimate import VOLTS_PER_KELVIN, ZERO_CELSIUS

TYPE_CHECKING = False
if TYPE_CHECKING:
    from kneefit_core import Estimate

_MILD_C = 25

_SHARPER = 0.78  # of the last nNsVth: more than weather does, and less than a third of the cells
# The peak's voltage over the last one's, beyond what weather does between two scans.
_MOVED_DOWN = 0.88
_MOVED_UP = 1.1
_ALL_CELLS = 0.9  # of the last Voc
_LOW_VOLTS = 0.5  # of a cell at open circuit: even hot silicon gives more
_NOISE_RMSES = 50  # noise in nNsVth over the RMSE, both as shares, with an open-circuit sample
# Ideality factors.
_SUSPECT = 0.87
_IMPOSSIBLE = 0.6  # half of the cells give 0.53, and a mismatch of 2 % no less than 0.65
# Voc over nNsVth, which needs no cell count: 24 for mild silicon, and 32 in a hard frost.
_SHARP = 30
_SHARPEST = 35
# Shares of the peak's voltage below which lie the steps of one lit substring in three, and in two.
_THIRD_STEP = 0.33
_HALF_STEP = 0.45


def may_be_hump(estimate: "Estimate", last: "Estimate | None") -> bool:
    """Whether a sweep should come before this estimate is believed."""
    if last:
        moved = not _MOVED_DOWN < estimate.v_mp / last.v_mp < _MOVED_UP
        return moved or _has_sharpened(estimate, last)
    cells = estimate.cells_in_series or 0
    return _widest(estimate) < _SUSPECT * _ideal(estimate) or estimate.v_oc < _LOW_VOLTS * cells


def hides_step(estimate: "Estimate", last: "Estimate | None", floor_volts: float) -> bool:
    """Whether there must be a step below `floor_volts`, where no sweep can go.

    The knee is then that of a few cells, while the voltage is that of all.
    """
    floor, sharpness = floor_volts / estimate.v_mp, estimate.v_oc / _widest(estimate)
    if last:
        whole = estimate.v_oc > _ALL_CELLS * last.v_oc
        sharp = sharpness > _SHARP and _has_sharpened(estimate, last)
        return whole and sharp and floor > _THIRD_STEP
    whole = estimate.v_oc > _LOW_VOLTS * (estimate.cells_in_series or 0)
    sharp = sharpness > _SHARPEST and _widest(estimate) < _IMPOSSIBLE * _ideal(estimate)
    return whole and sharp and floor > _HALF_STEP


def _has_sharpened(estimate: "Estimate", last: "Estimate") -> bool:
    return _widest(estimate) < _SHARPER * (last.nNsVth - last.sigma["nNsVth"])


def _widest(estimate: "Estimate") -> float:
    """nNsVth and its noise. Its sigma also allows for uneven cells, which are what is asked."""
    sigma = estimate.sigma["nNsVth"]
    if estimate.anchored:
        sigma = min(sigma, _NOISE_RMSES * estimate.nNsVth * estimate.rmse / estimate.i_mp)
    return estimate.nNsVth + sigma


def _ideal(estimate: "Estimate") -> float:
    """The nNsVth of so many perfect cells; 0 if their count is not known."""
    temp_c = _MILD_C if estimate.cell_temp_c is None else estimate.cell_temp_c
    return (estimate.cells_in_series or 0) * VOLTS_PER_KELVIN * (ZERO_CELSIUS + temp_c)
