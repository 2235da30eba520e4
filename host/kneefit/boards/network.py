"""What must hold of a board's [network] and [indicator]."""

import ipaddress
import re
from collections.abc import Iterable, Iterator

from kneefit.boards.keys import Table

_RADIO_PINS = (23, 24, 25, 29)  # of a Pico W and a Pico 2 W
_NAME = r"(?!-)[A-Za-z0-9_-]{1,63}"
_PREFIX = r"[A-Za-z0-9_.-]+(/[A-Za-z0-9_.-]+)*"
_LONGEST_PREFIX = 48


def problems(board: Table, pins: Iterable[tuple[str, int]]) -> Iterator[str]:
    """Each as "key: what is wrong". None repeats an address, which may hold a password."""
    if (board.get("indicator") or {}).get("pin") == "LED" and board["chip"] == "esp32":
        yield 'indicator.pin: an esp32 has no pin called "LED"; give its number, which is often 2'
    network = board.get("network")
    if not network:
        return
    if not 0 < len(network["ssid"].encode()) <= 32 or "\0" in network["ssid"]:
        yield "network.ssid: must be the name of the Wi-Fi network, of 1 to 32 bytes"
    for key in ("broker", "time_server"):
        if network[key] is not None and (complaint := address_complaint(network[key])):
            yield f"network.{key}: {complaint}"
    username = network["username"]
    if username is not None and not (0 < len(username.encode()) <= 128 and username.isprintable()):
        yield "network.username: must be 1 to 128 bytes of printable text"
    for key in ("prefix", "discovery_prefix"):
        fits = re.fullmatch(_PREFIX, network[key]) and len(network[key]) <= _LONGEST_PREFIX
        if not fits and (network[key] or key == "prefix"):
            yield f"network.{key}: must be words joined by /, of {_LONGEST_PREFIX} bytes at most"
    if network["country"] is not None and not re.fullmatch("[A-Z]{2}", network["country"]):
        yield 'network.country: must be two capital letters, such as "DE"'
    for user, pin in pins if board["chip"] != "esp32" else ():
        if pin in _RADIO_PINS:
            advice = '; its own LED is pin = "LED"' * (user == "indicator.pin")
            yield f"{user}: GPIO {pin} serves the radio of a Pico with Wi-Fi{advice}"


def address_complaint(text: str) -> str | None:
    """Why a board cannot reach this "HOST" or "HOST:PORT", if it cannot."""
    if "@" in text:
        return "takes no login: use network.username and KNEEFIT_MQTT_PASSWORD"
    if text.lower().startswith(("mqtts:", "ssl:", "tls:")):
        return "a board has no TLS, which would hold up its control: use a broker at home"
    found = re.fullmatch(rf"({_NAME}(?:\.{_NAME})*)(?::([0-9]{{1,5}}))?", text)
    if not found or len(text) > 200 or not 0 < int(found[2] or 1) < 65536:
        return 'must be a name or an IPv4 address, with a port if need be: "192.168.1.20:1883"'
    if found[1].replace(".", "").isdigit():
        try:
            ipaddress.IPv4Address(found[1])
        except ValueError:
            return "an IPv4 address has four numbers from 0 to 255, without leading zeros"
    return None
