"""The bridge's count of the panel's energy, which does not fall even at a restart."""

import contextlib
import hashlib
import json
import logging
import os
import sys
from pathlib import Path
from typing import Any

from kneefit.mqtt.messages import number, watts
from kneefit_fw.network import meter

# Power is not carried over a longer time between two looks: the sky may have done anything.
_LONGEST_GAP_S = 900


def state_folder() -> Path:
    """Where this user's programs keep what must outlive them."""
    given = os.environ.get("XDG_STATE_HOME") or os.environ.get("LOCALAPPDATA")
    if given:
        return Path(given, "kneefit")
    usual = "Library/Application Support" if sys.platform == "darwin" else ".local/state"
    return Path(os.path.expanduser("~"), usual, "kneefit")


def meter_file(folder: Path, topic: str) -> Path:
    return folder / f"meter-{hashlib.sha256(topic.encode()).hexdigest()[:16]}.json"


class Meter:
    """Follows the board's own count, or sums its power if the firmware has none.

    It goes on from what `file` holds, and never shows less than `published_kwh`. A total is in the
    file before it is given out.
    """

    def __init__(self, file: Path | None = None, published_kwh: float | None = None) -> None:
        self._file = file
        self._meter = _load(file)
        self._least_wh = 1000 * (published_kwh or 0.0)
        self._saved = (self._meter.total_wh, self._meter.counted_wh)
        self._last: tuple[object, float, float] | None = None  # boot, uptime and watts

    def read(self, status: dict[str, Any]) -> float:
        """Take the next status, and give the kWh."""
        counted_wh = number(status.get("energy_wh"))
        if counted_wh is None:
            self._meter.total_wh += self._summed_wh(status)
        else:
            self._meter.follow(counted_wh)
        self._meter.total_wh = max(self._meter.total_wh, self._least_wh)
        self._save()
        return round(self._meter.total_wh / 1000, 4)

    def _summed_wh(self, status: dict[str, Any]) -> float:
        boot, now_s, power = status.get("boot"), number(status.get("uptime_s")), watts(status)
        last, self._last = self._last, None
        if now_s is None or power is None:
            return 0.0
        self._last = boot, now_s, power
        if not last or last[0] != boot or not 0 <= now_s - last[1] <= _LONGEST_GAP_S:
            return 0.0
        return max(0.0, (power + last[2]) / 2) * (now_s - last[1]) / 3600

    def _save(self) -> None:
        counts = (self._meter.total_wh, self._meter.counted_wh)
        if self._file is None or counts == self._saved:
            return
        partial = self._file.with_suffix(".part")
        try:
            self._file.parent.mkdir(parents=True, exist_ok=True)
            with partial.open("w", encoding="ascii") as file:
                json.dump({"total_wh": counts[0], "counted_wh": counts[1]}, file)
                file.flush()
                os.fsync(file.fileno())
            partial.replace(self._file)
        except OSError as error:
            logging.getLogger(__name__).warning(
                "Cannot keep the energy count in %s (%s). After a restart it goes on from what "
                "the broker has retained.",
                self._file,
                error.strerror,
            )
            self._file = None
        self._saved = counts


def _load(file: Path | None) -> meter.Meter:
    """A file that is missing or damaged leaves the count to the broker and the board."""
    with contextlib.suppress(OSError, ValueError, KeyError, TypeError, RecursionError):
        kept = json.loads(file.read_bytes()) if file else {}
        total_wh, counted_wh = number(kept["total_wh"]), number(kept["counted_wh"])
        if total_wh is not None and counted_wh is not None and min(total_wh, counted_wh) >= 0:
            return meter.Meter(total_wh, counted_wh)
    return meter.Meter()
