"""Go on from the saved state of formats 1 and 2. A board loads this once, after its update.

Both begin with a baseline record, which the running state has twice and follows with the day so
far. Format 2 ends with a tail, whose parts that still matter are named below.
"""

import struct
from math import exp, log

from ..flags import FILL_LOST, RS_RISEN, VOLTAGE_LOST
from ..summary import DaySummary
from .baseline import BASELINE_BYTES, Baseline, inherit, inherit_flag
from .drift import RS_PER_KELVIN
from .panel import Panel
from .track import CHANGE, DAY, LEVEL

TYPE_CHECKING = False
if TYPE_CHECKING:
    from .judge import Judge

_TAIL = "<BB34fBB3fI"  # after three more baseline records
_TAIL_BYTES = 3 * BASELINE_BYTES + struct.calcsize(_TAIL)
_FLAT_OF_PEAK = 1.06  # format 2 measured the light by Imp
_KNOWN_SIGMAS = (0.001, 0.002, 0.001, 0.002)  # of a level and its slopes, as format 2 knew them


def resume(judge: "Judge", state: bytes, running: bool) -> "tuple[DaySummary | None, int]":
    """Set up a new judge. Returns the day that was under way, and the Wh of all days before."""
    day = None
    if running:
        day = DaySummary.unpack(state[2 * BASELINE_BYTES :])
        state = state[BASELINE_BYTES:]  # the second is of the kind of scan that the board takes
    baseline = Baseline.unpack(state)
    if len(state) < BASELINE_BYTES + _TAIL_BYTES:
        baseline.resume(judge)
        return day, 0
    tail = struct.unpack_from(_TAIL, state, len(state) - struct.calcsize(_TAIL))
    anchored, days, best_amps, stepped, sag, voltage = tail[:6]
    reference, (marks, _, rise, loss, _, ended_wh) = tail[10:36], tail[36:]
    slow = Baseline.unpack(state[-_TAIL_BYTES:]).established
    risen = marks & 1 if slow else baseline.risen
    if not slow:
        rise = baseline.rise()[0] if baseline.established else 0.0
    if stepped > 0.0 and not risen:
        rise = stepped

    baseline.risen = False
    baseline.resume(judge)
    if reference[0] and days > 1:
        inherit(judge, bool(anchored & 1), reference[0], best_amps, rise, 0.0)
        _take_reference(judge, reference, voltage)
    drift = judge.drift
    if risen or stepped > 0.0:
        inherit_flag(judge, RS_RISEN, rise, stepped > 0.0)
    if slow and (loss > 0.0 or marks & 2):
        for name in ("knee", "whole"):
            drift.track(name).state[CHANGE] = -log(1.0 - min(loss, 0.9))
        judge.opinion.figures["cells"] = loss, 0.0
    if marks & 2:
        inherit_flag(judge, FILL_LOST, loss, False)
    if sag:
        drift.track("voc").state[CHANGE] = -sag
        judge.opinion.figures["sag"] = 1.0 - exp(-sag), 0.0
        inherit_flag(judge, VOLTAGE_LOST, 1.0 - exp(-sag), True)
    return day, ended_wh


def _take_reference(judge: "Judge", reference: "tuple[float, ...]", voltage: float) -> None:
    """Format 2 had learned `held` and `shape` in any weather, so a fault can be seen at once."""
    drift = judge.drift
    volts, amps, diode = reference[:3]
    panel = Panel(volts, _FLAT_OF_PEAK * amps, diode)
    drift.restart(panel, drift.anchored)
    drift.began, drift.known = judge.minute - 7 * DAY, False
    held, shape = list(reference[8:11]), list(reference[11:14])
    held[0] -= shape[0] * (1.0 - 1.0 / _FLAT_OF_PEAK)
    shape[0] /= _FLAT_OF_PEAK
    held[2] -= RS_PER_KELVIN * (
        held[0] - drift.change("held") * panel.unit
    )  # what `drift` assumes
    for name, (level, per_load, per_kelvin) in (("held", held), ("shape", shape)):
        track = drift.track(name)
        known = level / panel.unit - track.change, _FLAT_OF_PEAK * per_load, 0.0
        for k, value in enumerate(known + (100.0 * per_kelvin / panel.unit,)):
            track.know(LEVEL + k, value, _KNOWN_SIGMAS[k])
    drift.track("voc").know(LEVEL, voltage - log(volts), 0.03)
