"""Simulate a user's own board file: its limits, timing and network, on simulated parts."""

import copy
import socket
from dataclasses import dataclass, field, fields, replace
from pathlib import Path
from typing import Any

from kneefit.boards.keys import PLAIN
from kneefit.boards.network import address_complaint
from kneefit.device import wifi
from kneefit.errors import KneefitError
from kneefit.sim.hardware import Hardware, flag
from kneefit.sim.plant import PANELS, Battery
from kneefit.sim.scenario import Scenario

# What a board file settles, and the option that would otherwise do so.
_SETTLED = {
    "period_s": "--period",
    "sweep_period_s": "--sweep-period",
    "open_circuit": "--no-open-circuit",
    "tick_ms": "--tick-ms",
}
_FULL_VOLTS = 14.4  # of a 12 V battery
_NETWORK = {name: key.default for name, key in PLAIN["network"].items()} | {"ssid": "simulated"}


@dataclass(frozen=True)
class OwnScenario(Scenario):
    """A scenario whose firmware runs on the settings of the board file `own`."""

    own: dict[str, Any] = field(default_factory=dict)

    def board(self) -> dict[str, Any]:
        board = copy.deepcopy(self.own)
        board["sensor"] = {"type": "builtin"}  # so that the application says that it is simulated
        if board["stage"]:
            board["stage"] = super().board()["stage"] | board["stage"]
        return board

    def other_controller(self) -> dict[str, Any] | None:
        """The board that works the panel while this one only listens."""
        return None if self.own["stage"] else super().board()

    def _battery(self) -> dict[str, Any] | None:
        battery, blocks = super()._battery(), _battery_blocks(self.own)
        if battery is None or blocks == 1:
            return battery
        if self.battery == "filling":
            raise KneefitError(
                f"--battery filling has 12 V, and this board charges {12 * blocks} V"
            )
        return battery | {"volts": blocks * battery.get("volts", Battery().volts)}


def with_board(scenario: Scenario, board: dict[str, Any]) -> OwnScenario:
    """Where an option was left alone, the simulated part is the one that the board file names."""
    given = {each.name: getattr(scenario, each.name) for each in fields(Scenario)}
    for name, option in _SETTLED.items():
        if given[name] != getattr(Scenario, name):
            raise KneefitError(f"with --board the board file decides that: leave out {option}")
    given |= {name: board["scan"][name] for name in _SETTLED if name in board["scan"]}
    given["tick_ms"] = board["control"]["tick_ms"]
    given["thermometer"] = scenario.thermometer and bool(board["cell_temp"])
    if scenario.sensor == Scenario.sensor and board["sensor"]["type"] in ("adc", "ads1015"):
        given["sensor"] = "12-bit"
    if scenario.panel == Scenario.panel:
        given["panel"] = _panel_for(board)
    if board["stage"]:
        given["hardware"] = _hardware_for(scenario.hardware, board["stage"])
    return OwnScenario(**given, own=board)


def with_broker(board: dict[str, Any], broker: str) -> dict[str, Any]:
    """The board with a [network] that leads to this broker."""
    if complaint := address_complaint(broker):
        raise KneefitError(f"--broker {complaint}")
    return board | {"network": (board.get("network") or _NETWORK) | {"broker": broker}}


def network_parts(board: dict[str, Any], folder: Path) -> tuple[dict[str, Any], dict[str, Any]]:
    """The board with its servers looked up, and what an `AnnouncingApp` needs beside it."""
    for name, content in wifi.files(board).items():
        if name != wifi.WIFI_PASSWORD_FILE:
            (folder / name).write_bytes(content)
    if network := board.get("network"):
        servers = {
            key: _look_up(network[key]) for key in ("broker", "time_server") if network[key]
        }
        board = board | {"network": network | servers}
    return board, {"led": _NoLed(), "radio": Radio(), "folder": str(folder)}


class Radio:
    """This computer's own network, which is always there."""

    def start(self, hostname: str, country: str | None) -> None:
        """It needs no starting."""

    def leave(self) -> None:
        """Nor can it be left."""

    def trouble(self) -> None:
        return None

    def strength_dbm(self) -> None:
        return None


class _NoLed:
    def set(self, lit: bool) -> None:
        """The status names the pattern."""


def _look_up(address: str) -> str:
    """This computer knows names, such as localhost, that no name server does."""
    host, colon, port = address.partition(":")
    try:
        return socket.gethostbyname(host) + colon + port
    except OSError as error:
        raise KneefitError(
            f"this computer cannot find {host} ({error.strerror}): mend the board file's "
            "[network], or name another broker with --broker"
        ) from error


def _battery_blocks(board: dict[str, Any]) -> int:
    """How many 12 V batteries in series the limits are for."""
    return max(1, round(board["limits"]["max_out_volts"] / _FULL_VOLTS)) if board["limits"] else 1


def _panel_for(board: dict[str, Any]) -> str:
    cells = board["panel"]["cells_in_series"]
    if cells is None and board["limits"] and board["limits"]["max_in_volts"] < 40:
        cells = 36  # the usual 60 would pass the limit
    return next((name for name, panel in PANELS.items() if panel[0] == cells), Scenario.panel)


def _hardware_for(hardware: Hardware, stage: dict[str, Any]) -> Hardware:
    parts: dict[str, Any] = {"settle_ms": float(stage["settle_ms"])}
    if hardware.stage != "lag":
        parts["stage"] = "synchronous" if stage["synchronous"] else "diode"
        parts["backflow_fet"] = stage.get("backflow_pin") is not None
    for name, value in parts.items():
        if getattr(hardware, name) not in (value, getattr(Hardware, name)):
            raise KneefitError(f"with --board the board file decides that: leave out {flag(name)}")
    return replace(hardware, **parts)
