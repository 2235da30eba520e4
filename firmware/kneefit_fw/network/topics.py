"""What the topics `state` and `estimate` hold, for a board and for `kneefit mqtt` alike."""

import math
import time

from kneefit_core.estimate import QUANTITIES

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Mapping
    from typing import Any

    from kneefit_core import Estimate

OPTIONAL_READINGS = ("out_volts", "out_amps", "cell_temp_c", "board_temp_c")
READINGS = ("volts", "amps") + OPTIONAL_READINGS
WORDS = ("state", "reason", "waiting", "verdict", "doubt", "advice")
LISTS = ("faults", "flags")
APPARENT_RS = "resistance_series_apparent"


def state_topic(
    status: "Mapping[str, Any]", last_scan: "str | None", energy_kwh: "float | None"
) -> "dict[str, Any]":
    """The board's present state. Older firmware gives no verdict, which is then None."""
    state: dict[str, Any] = {name: _finite(status.get(name)) for name in READINGS}
    volts, amps = state["volts"], state["amps"]
    state["watts"] = None if volts is None or amps is None else volts * amps
    state["energy_kwh"] = energy_kwh
    for name in WORDS:
        state[name] = status.get(name)
    for name in LISTS:
        state[name] = status.get(name) or []
    state["last_scan"] = last_scan
    state["unseen"] = status.get("unseen") or {}
    state["urgent"] = status.get("urgent")
    return state


def estimate_topic(estimate: "Estimate | None", utc_s: "int | None") -> "dict[str, Any]":
    """None for what is undetermined; apparent Rs apart, so that no graph mixes the two kinds."""
    values: dict[str, Any] = {"resistance_series": None, APPARENT_RS: None}
    sigma = dict(values)
    for name in QUANTITIES + ("resistance_effective",):
        values[name] = sigma[name] = None
        if estimate and name not in estimate.undetermined:
            key = APPARENT_RS if name == "resistance_series" and not estimate.anchored else name
            values[key] = _finite(getattr(estimate, name))
            sigma[key] = _finite(estimate.sigma.get(name))
    values["sigma"] = sigma
    values["undetermined"] = list(estimate.undetermined) if estimate else []
    values["time"] = _iso(utc_s) if utc_s else None
    return values


def date_scan(utc_s: int, uptime_s: int, now_utc_s: "int | None", now_uptime_s: int) -> int:
    """A scan from before the clock was set is dated by the uptime. 0 is no date."""
    return utc_s or (now_utc_s - now_uptime_s + uptime_s if now_utc_s else 0)


def _iso(utc_s: int) -> str:
    epoch_s = 946_684_800 if time.gmtime(0)[0] == 2000 else 0  # an ESP32 counts from 2000
    return "%04d-%02d-%02dT%02d:%02d:%02d+00:00" % time.gmtime(utc_s - epoch_s)[:6]


def _finite(value: "float | None") -> "float | None":
    """MicroPython writes NaN and infinity in a way that is not JSON."""
    return value if value is not None and math.isfinite(value) else None
