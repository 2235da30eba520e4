"""What takes the Controller's place on a board that drives nothing."""

from ..controller.sampler import Sampler

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any


class Monitor:
    """Feeds a `Listener`. `state` is "listening", or "stopped" while the sensor has a fault."""

    armed = None
    limited = None  # the other controller does not say

    def __init__(self, board: "dict[str, Any]", sensor: "Any", listener: "Any") -> None:
        self.state = "listening"
        self.reason: str | None = None
        self.on_stop: Callable[[str], object] | None = None
        self.reading = Sampler(sensor, board["control"]["tick_ms"])
        self._listener = listener

    @property
    def waiting(self) -> str | None:
        """Why nothing is being measured, or None."""
        return self.reason or (None if self._listener.scanning else "no_sweep")

    def tick(self, now_ms: int) -> bool:
        reading = self.reading
        fresh = reading.poll(now_ms)
        if fresh:
            reading.start()  # nothing is set here, so the conversion can overlap the work
            self._listener.step(now_ms, reading.volts, reading.amps, reading.cell_temp_c)
        fault = reading.fault if reading.failures > 1 else None  # one error is only a glitch
        if fault != self.reason:
            self.reason = fault
            self.state = "stopped" if self.reason else "listening"
            if self.reason:
                self._listener.abort()
                if self.on_stop:
                    self.on_stop(self.reason)
        return fresh

    def off(self) -> None:
        """There is no gate."""
