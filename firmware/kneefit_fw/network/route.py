"""The way to the broker, which the tasks share: the radio, the settings and the time."""

from ..ticks import ticks_diff

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Generator
    from typing import Any

    Steps = Generator[int | None, None, Any]

# In the root of the board's disk. Each is a line that marks it as kneefit's, and the password.
WIFI_PASSWORD_FILE = "wifi.password"
MQTT_PASSWORD_FILE = "mqtt.password"

_JOIN_MS = 20_000
_LOOK_MS = 100
_RADIO_REST_MS = 600_000  # between two starts of a radio that fails, since each blocks


class Outage(Exception):
    """The network is out of reach; the argument is the word for the cause."""


class Route:
    """`states` is for the status, and `broker` is the broker's address while it is in reach."""

    def __init__(self, keys: "dict[str, Any]", radio: "Any", board_id: str, folder: str) -> None:
        self.keys, self.radio, self.board_id = keys, radio, board_id
        self.states: dict[str, Any] = {"state": "connecting", "questions": "connecting"}
        self.now_ms = 0
        self.gate_off = True
        self.joined = self._started = False
        self.broker: tuple[str, int] | None = None
        self._folder = folder
        self._wifi_password = self._password(WIFI_PASSWORD_FILE)
        self.mqtt_password = self._password(MQTT_PASSWORD_FILE)
        self._start_radio()

    def topic(self, leaf: str) -> bytes:
        return ("%s/%s/%s" % (self.keys["prefix"], self.board_id, leaf)).encode()

    def since_ms(self, then_ms: int) -> int:
        return ticks_diff(self.now_ms, then_ms)

    def join(self) -> "Steps":
        """Return once the board is on the Wi-Fi network."""
        self.joined = False
        while not self._started:
            self.states["state"] = "radio_failed"
            yield _RADIO_REST_MS
            while not self.gate_off:
                yield _LOOK_MS
            self._start_radio()
        try:
            if self.radio.trouble():
                yield from self._associate()
        except OSError:
            self._started = False
            raise Outage("radio_failed")
        self.joined = True

    def leave(self) -> None:
        """So that the next `join` begins afresh."""
        self.joined = False
        try:
            self.radio.leave()
        except OSError:
            pass  # it had not joined

    def _associate(self) -> "Steps":
        self.radio.join(self.keys["ssid"], self._wifi_password)
        began_ms, cause = self.now_ms, "not_joined"
        while self.since_ms(began_ms) < _JOIN_MS:
            yield _LOOK_MS
            trouble = self.radio.trouble()
            if not trouble:
                return
            if trouble == "no_address":  # usual for a moment, so it is told only at the end
                cause = trouble
            elif trouble != "not_joined":  # a radio may forget the cause as it tries again
                self.states["state"] = cause = trouble
        self.leave()
        raise Outage(cause)

    def _start_radio(self) -> None:
        try:
            self.radio.start("kneefit-" + self.board_id[-6:], self.keys["country"])
            self._started = True
        except Exception:  # such as the ImportError of a MicroPython without Wi-Fi
            self._started = False

    def _password(self, name: str) -> str:
        try:
            with open(self._folder + "/" + name, "rb") as file:
                return file.read(512).partition(b"\n")[2].decode()
        except (OSError, ValueError):
            return ""
