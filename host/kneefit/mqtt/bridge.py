"""Ask the board, tell the broker, and outlast the loss of either."""

import contextlib
import json
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from kneefit.device.client import Client
from kneefit.errors import KneefitError
from kneefit.logs.text import title
from kneefit.mqtt import messages
from kneefit.mqtt.broker import Address, Broker
from kneefit.mqtt.meter import Meter, meter_file

_SYNC_S = 0.1  # how soon a broker that has come back gets the topics again
_RETRY_S = 2.0  # at most, between tries for a lost board


@dataclass(frozen=True)
class Settings:
    port: str
    address: Address
    prefix: str = "kneefit"
    discovery_prefix: str | None = "homeassistant"
    interval_s: float = 10.0
    timeout_s: float | None = None
    state_folder: Path | None = None  # for the energy count


class Bridge:
    """Only reads: nothing that arrives from the broker ever reaches the board."""

    def __init__(self, settings: Settings, say: Callable[[str], None]) -> None:
        self._settings, self._say = settings, say
        self._broker: Broker | None = None
        self._topics: messages.Topics | None = None
        self._board_lost = False
        self._meters: dict[str, Meter] = {}  # by board

    def run(self, stop: threading.Event) -> None:
        """Until `stop` is set. A failure before both sides have answered once is an error."""
        try:
            while not stop.is_set():
                try:
                    self._follow_board(stop)
                except KneefitError as error:
                    if self._broker is None:
                        raise
                    if not self._board_lost:
                        self._say(f"Waiting for the board: {error}")
                    self._board_lost = True
                    self._broker.set_available(False)
                    self._rest(min(_RETRY_S, self._settings.interval_s), stop)
        finally:
            if self._broker:
                self._broker.close()

    def _follow_board(self, stop: threading.Event) -> None:
        with Client(self._settings.port, self._settings.timeout_s) as client:
            while not stop.is_set():
                status = client.status()
                # The bridge holds the port, so no other command can date this boot's records.
                if status.get("utc_s") is None and client.set_clock():
                    status = client.status()
                scans = client.latest()
                broker, topics = self._broker_for(status)
                broker.set(messages.discovery(topics, status))
                energy_kwh = self._meters[topics.node].read(status)
                broker.set(messages.readings(topics, status, scans, energy_kwh))
                broker.set_available(True)
                if self._board_lost:
                    self._say(f"{title(status)} is back")
                self._board_lost = False
                self._rest(self._settings.interval_s, stop)

    def _broker_for(self, status: dict[str, Any]) -> tuple[Broker, messages.Topics]:
        """The will names one board, so another board on the port needs a new connection."""
        settings = self._settings
        topics = messages.Topics(settings.prefix, settings.discovery_prefix, status["id"])
        if self._broker is None or topics != self._topics:
            birth = settings.discovery_prefix and f"{settings.discovery_prefix}/status"
            broker = Broker(settings.address, topics.of("availability"), birth, self._say)
            broker.connect()
            if self._broker:
                self._broker.close()
            self._broker, self._topics = broker, topics
            self._say(f"Publishing {title(status)} to {settings.address} as {topics.of('#')}")
            if "network" in status:
                self._say(
                    "warning: this board also publishes by itself. Stop the bridge, unless the "
                    "board uses another broker or prefix"
                )
        if topics.node not in self._meters:
            self._meters[topics.node] = self._meter_for(self._broker, topics.of("state"))
        return self._broker, topics

    def _meter_for(self, broker: Broker, topic: str) -> Meter:
        """The file outlives a broker that forgets, and the broker a move to another computer."""
        published_kwh = None
        with contextlib.suppress(ValueError, KeyError, TypeError, RecursionError):
            published_kwh = messages.number(json.loads(broker.retained(topic))["energy_kwh"])
        folder = self._settings.state_folder
        return Meter(
            folder and meter_file(folder, f"{self._settings.address}/{topic}"), published_kwh
        )

    def _rest(self, seconds: float, stop: threading.Event) -> None:
        end = time.monotonic() + seconds
        while (left := end - time.monotonic()) > 0 and not stop.wait(min(left, _SYNC_S)):
            if self._broker:
                self._broker.sync()
