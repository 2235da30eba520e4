"""The Wi-Fi of a Pico W, a Pico 2 W or an ESP32. Only `start` waits."""

import sys

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_EVERYONE = ("224.0.0.251", 5353)  # who may own a name under .local

# By the number that WLAN.status() gives: the Pico's driver, then the ESP32's. To an ESP32 a wrong
# password is mostly a handshake that times out (15 and 204).
_TROUBLES = {
    3: None,
    2: "no_address",
    -2: "no_access_point",
    -3: "wrong_password",
    1010: None,
    200: "no_access_point",
    201: "no_access_point",
    210: "wrong_password",
    211: "wrong_password",
    212: "no_access_point",
    15: "wrong_password",
    202: "wrong_password",
    204: "wrong_password",
}


class Radio:
    """Its methods raise OSError if the chip does not answer."""

    _wlan: "Any" = None

    def start(self, hostname: str, country: "str | None") -> None:
        """This takes about a second, so call it only with the gate off."""
        network: Any = __import__("network")  # only a MicroPython with Wi-Fi has it

        network.hostname(hostname)
        if country:
            network.country(country)
        wlan: Any = network.WLAN(network.STA_IF)
        if wlan.active():
            wlan.active(False)
        wlan.active(True)
        if sys.platform == "esp32":
            wlan.config(reconnects=0)  # while it tries by itself, it does not tell most causes
        self._wlan = wlan

    def join(self, ssid: str, password: str) -> None:
        self._wlan.connect(ssid, password)

    def leave(self) -> None:
        if self._wlan:
            self._wlan.disconnect()

    def trouble(self) -> "str | None":
        """The word for why the board is not on the network, or None if it is."""
        status = self._wlan.status()
        if sys.platform == "esp32" and status in (2, 3):  # two of its reasons to disconnect
            return "not_joined"
        return _TROUBLES.get(status, "not_joined")

    def name_server(self, local: bool) -> "tuple[str, int]":
        return _EVERYONE if local else (self._wlan.ifconfig()[3], 53)

    def strength_dbm(self) -> "int | None":
        try:
            return self._wlan.status("rssi") or None
        except OSError:  # the network has just gone
            return None
