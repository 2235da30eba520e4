"""What a bundle needs for a board with [network]: passwords, and Home Assistant's messages."""

import os
import time
from collections.abc import Iterator, Mapping
from typing import Any

from kneefit import present
from kneefit.device.client import Client
from kneefit.errors import KneefitError
from kneefit.logs.text import printable
from kneefit.mqtt import messages
from kneefit.mqtt.broker import PASSWORD_VARIABLE as MQTT_VARIABLE
from kneefit.reasons import explain
from kneefit_core import __version__
from kneefit_fw.app import is_simulated
from kneefit_fw.network.publisher import DISCOVERY_FILE, DISCOVERY_LINE_BYTES, ID_MARK, SHARED_MARK
from kneefit_fw.network.route import MQTT_PASSWORD_FILE, WIFI_PASSWORD_FILE

WIFI_VARIABLE = "KNEEFIT_WIFI_PASSWORD"
PASSWORD_FILES = (WIFI_PASSWORD_FILE, MQTT_PASSWORD_FILE)
FILES = (DISCOVERY_FILE, *PASSWORD_FILES)
EXAMPLE_SSID = "your-network"  # in the board files that ship

_HEADER = b"kneefit: generated\n"  # flash knows its own files by it
_STAND_IN = "id-of-this-board-as-it-runs"
_LONGEST_MQTT_PASSWORD = 256
_CONNECT_S = 45  # by when a board has either connected or named a cause


def files(board: Mapping[str, Any]) -> dict[str, bytes]:
    """By their names in the root of the board's disk. A password that is not given has none."""
    if not board.get("network"):
        return {}
    found = {name: _HEADER + password for name, password in _passwords(board["network"]).items()}
    if board["network"]["discovery_prefix"]:
        found[DISCOVERY_FILE] = _discovery(board)
    return found


def kept(board: Mapping[str, Any]) -> set[str]:
    """The passwords that a flash leaves on the board, because no new ones are given."""
    network = board.get("network")
    return set(_variables(network)) - _passwords(network).keys() if network else set()


def notes(board: Mapping[str, Any], on_board: frozenset[str] = frozenset()) -> Iterator[str]:
    """What the user should know, given the files that are `on_board` already."""
    network = board.get("network")
    if not network:
        return
    if network["ssid"] == EXAMPLE_SSID:
        yield (
            f'warning: "{EXAMPLE_SSID}" is only an example. Write a board file with extends = '
            f'"{board["name"]}", and your own ssid and broker under [network]'
        )
    lacks = {
        WIFI_PASSWORD_FILE: "join only an open network",
        MQTT_PASSWORD_FILE: "send no password",
    }
    for name, variable in _variables(network).items():
        if name in kept(board) & on_board:
            yield f"{variable} is not set, so the board keeps the password that it has"
        elif name in kept(board):
            yield f"warning: {variable} is not set, so the board will {lacks[name]}"
    if os.environ.get(MQTT_VARIABLE) and not network["username"]:
        yield f"warning: {MQTT_VARIABLE} is not used, because [network] has no username"


def await_network(client: Client) -> str:
    """How a board that has just started fares, while it is still on the cable."""
    deadline = time.monotonic() + _CONNECT_S
    while True:
        network = client.status().get("network")
        state = printable(network.get("state") if isinstance(network, dict) else "network_failed")
        if state == "online":
            return "The board is online, and publishes to its broker"
        if state != "connecting" or time.monotonic() > deadline:
            return f"warning: the board is not online ({explain(state)}). It keeps trying"
        time.sleep(0.25)


def _variables(network: Mapping[str, Any]) -> dict[str, str]:
    login = {MQTT_PASSWORD_FILE: MQTT_VARIABLE} if network["username"] else {}
    return {WIFI_PASSWORD_FILE: WIFI_VARIABLE, **login}


def _passwords(network: Mapping[str, Any]) -> dict[str, bytes]:
    """No error may repeat a password, or even give its length."""
    found = {}
    for name, variable in _variables(network).items():
        password = os.environ.get(variable)
        if password is None:
            continue
        if not password.isprintable():
            raise KneefitError(f"{variable} holds a line break or another unprintable character")
        found[name] = password.encode()
    wifi = found.get(WIFI_PASSWORD_FILE)
    if wifi and not 8 <= len(wifi) <= 64:
        raise KneefitError(
            f"{WIFI_VARIABLE} cannot be a Wi-Fi password, which has 8 to 63 characters or 64 "
            "hexadecimal digits. Leave it empty for an open network"
        )
    if len(found.get(MQTT_PASSWORD_FILE, b"")) > _LONGEST_MQTT_PASSWORD:
        raise KneefitError(
            f"a board takes {_LONGEST_MQTT_PASSWORD} bytes of {MQTT_VARIABLE} at most"
        )
    return found


def _discovery(board: Mapping[str, Any]) -> bytes:
    """The bridge's messages, in the form that `kneefit_fw.network.publisher` describes."""
    network = board["network"]
    topics = messages.Topics(network["prefix"], network["discovery_prefix"], _STAND_IN)
    name = board["name"] + " (simulated)" * is_simulated(dict(board))
    lines = [present.json_line(messages.shared_config(topics, name, __version__))[1:]]
    for entity in messages.entities(topics):
        start = present.json_line(entity.config)[:-1]
        lines.append(f"{entity.needs}\t{entity.topic}\t{start}, {SHARED_MARK.decode()}")
    encoded = [line.encode().replace(_STAND_IN.encode(), ID_MARK) + b"\n" for line in lines]
    assert max(map(len, encoded)) <= DISCOVERY_LINE_BYTES, "a board would cut this message short"
    return _HEADER + b"".join(encoded)
