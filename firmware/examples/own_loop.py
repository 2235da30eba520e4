"""The companion inside your own MPPT loop. Everything but the marked lines is yours already.

Drive the gate driver's enable pin low in the first lines of your boot.py: a restart can leave it
high, and a PWM that then starts at zero duty shorts the battery. To run this in a thread, call
`_thread.stack_size(8192)` first. docs/explanation/safety.md has the reasons.
"""

from time import sleep

from kneefit_fw import OPEN_CIRCUIT, Companion
from kneefit_fw.ramp import Ramp

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

RAMP_MS = 20  # the most between two readings, so that your limits see a long move


def run(converter: "Any", battery_volts: float = 12.0) -> None:
    """`converter.readings()` yields (ticks_ms, panel volts, panel amps), each measured afresh.

    `converter.hold(volts)` sets the duty for a panel voltage, and then enables the gate.
    """
    companion = Companion(cells_in_series=60, open_circuit=True, on_estimate=print)  # new
    ramp = Ramp()  # new: a step of several volts would ring the coil with tens of amps
    set_volts, step_volts, last_watts, stopped = 30.0, 0.2, 0.0, True
    for now_ms, volts, amps in converter.readings():
        target = companion.step(now_ms, volts, amps)  # new
        if target is OPEN_CIRCUIT or volts <= battery_volts:  # new, and at night
            converter.stop()  # gate off, not duty zero
            stopped = True
            continue
        if target is not None:  # new
            set_volts = target  # new: the last target is the peak, so go on from it
        elif not ramp.moving:  # perturb and observe
            if volts * amps < last_watts:
                step_volts = -step_volts
            set_volts += step_volts if amps > 0 else -abs(step_volts)
        last_watts = volts * amps
        if stopped:  # new: start where the panel is now, at no current
            ramp.restart(volts)
            set_volts, stopped = min(set_volts, volts), False
        for ms in range(RAMP_MS):  # new
            converter.hold(ramp.step(now_ms + ms, set_volts, battery_volts))  # your limits apply
            if not ramp.moving:
                break
            sleep(0.001)
