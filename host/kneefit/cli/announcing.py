"""The rows of `kneefit status` for a board that tells its owner by itself."""

from collections.abc import Iterator
from typing import Any

from kneefit.reasons import NETWORK

_BLINKS = {
    "healthy": "one short blink every three seconds: healthy",
    "unknown": "slowly on and off: still learning, or no verdict",
    "look": "three short blinks: worth a look",
    "urgent": "fast blinking without a pause: urgent",
}


def announcing_rows(status: dict[str, Any]) -> Iterator[tuple[str, str]]:
    if isinstance(network := status.get("network"), dict):
        way = f'the broker {network.get("broker")}, by the Wi-Fi network "{network.get("ssid")}"'
        if network.get("state") == "online":
            strength = f" at {network['rssi_dbm']} dBm" if network.get("rssi_dbm") else ""
            yield "Network", f"online with {way}{strength}"
            for key, label in ("questions", "Questions"), ("time_server", "Time server"):
                if network.get(key) not in (None, "online", "connecting"):
                    yield label, _explain(network[key])
        else:
            yield "Network", _explain(network.get("state"))
            yield "", f"It keeps trying to reach {way}."
    if "indicator" in status:
        yield "LED", _BLINKS.get(str(status["indicator"]), str(status["indicator"]))


def _explain(word: object) -> str:
    return f"{word}: {NETWORK[str(word)]}" if str(word) in NETWORK else str(word)
