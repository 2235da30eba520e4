"""A count of the panel's energy that never falls, as Home Assistant's Energy dashboard needs.

Home Assistant takes a fall for a new meter, and would count the whole reading again. The health's
own count does fall, because a power cut loses what it had not saved.
"""

import struct

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ..logbook import Logbook

_NAME = "meter"
_LAYOUT = "<II"
_KEEP_EVERY_S = 600


class Meter:
    """`total_wh` follows the rises of a count, and not its falls."""

    def __init__(self, total_wh: float = 0, counted_wh: float = 0) -> None:
        self.total_wh, self.counted_wh = total_wh, counted_wh

    def follow(self, counted_wh: float) -> None:
        counted_wh = max(0, counted_wh)
        self.total_wh += max(0, counted_wh - self.counted_wh)
        self.counted_wh = counted_wh


class KeptMeter:
    """Tells only a total that is safe on flash, so that not even a power cut turns it back."""

    def __init__(self, logbook: "Logbook") -> None:
        self._logbook = logbook
        kept = logbook.recall(_NAME) or b""
        self._meter = Meter(*struct.unpack_from(_LAYOUT, kept)) if len(kept) >= 8 else Meter()
        self._safe_wh = self._kept_wh = self._meter.total_wh
        self._due_s = 0

    def read(self, counted_wh: int) -> "float | None":
        """Take the health's count, and give the kWh; None until the first is on flash."""
        logbook, meter = self._logbook, self._meter
        if not (logbook.due or logbook.error):
            self._safe_wh = self._kept_wh
        meter.follow(counted_wh)
        if meter.total_wh != self._kept_wh and logbook.uptime_s >= self._due_s:
            self._kept_wh, self._due_s = meter.total_wh, logbook.uptime_s + _KEEP_EVERY_S
            logbook.keep(_NAME, struct.pack(_LAYOUT, meter.total_wh, meter.counted_wh))
        # A board with a long history must not begin at 0: all of it would count as this hour's.
        return self._safe_wh / 1000 if self._safe_wh or not self._kept_wh else None
