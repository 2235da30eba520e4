"""The firmware from one boot to the next, with a console that needs no port."""

import json
from collections.abc import Callable
from pathlib import Path
from typing import Any

from kneefit.errors import KneefitError
from kneefit.sim.plant import Sensor
from kneefit_core import frames
from kneefit_fw.app import App
from kneefit_fw.logbook import Logbook
from kneefit_fw.ticks import TICKS_MAX

BOARD_ID = "sim-owner"
CONVERSION_MS = 9
_MOST_READINGS = 1000  # for which a reply is awaited


class Board:
    """An armed `App`. To cut its power, drop it."""

    def __init__(
        self, table: dict[str, Any], sensor: Sensor, stage: object, flash: Path, ticks_ms: int = 0
    ) -> None:
        sensor.recover()
        sensor.conversion_ms = CONVERSION_MS
        self.logbook = Logbook(str(flash))
        self.app = App(table, sensor, stage, self.logbook, self, BOARD_ID, armed=True)
        self._sensor, self._ticks_ms = sensor, ticks_ms
        self._request = self._heard = b""
        self._ticket = 0

    def take_reading(self, after_ms: int) -> int:
        """Let the conversion end, and tick until the next has begun. Gives the time of that."""
        sensor, began_ms = self._sensor, self._ticks_ms + after_ms
        self._ticks_ms = began_ms
        sensor.advance(after_ms)
        while True:
            rest_ms = self.app.tick(self._ticks_ms & TICKS_MAX)
            if sensor.busy_ms:
                return self._ticks_ms - began_ms
            self._ticks_ms += rest_ms

    def ask(self, command: str, wait: Callable[[], object]) -> dict[str, Any]:
        """Run a command over the link, calling `wait` to let a reading's time pass."""
        reply = self._exchange(command, wait) or self._exchange(command, wait)  # with its ticket
        if not reply.startswith(frames.DONE):
            raise KneefitError(f"the board could not answer '{command}': {reply[1:].decode()}")
        answer: dict[str, Any] = json.loads(reply[1:])
        return answer

    def read(self, size: int) -> bytes:
        data, self._request = self._request[:size], self._request[size:]
        return data

    def writable(self) -> bool:
        return True

    def write(self, data: bytes) -> None:
        self._heard += data

    def _exchange(self, command: str, wait: Callable[[], object]) -> bytes:
        self._request = frames.encode(frames.TO_BOARD, 1, self._ticket, 0, command.encode() + b" ")
        decoder, reply = frames.Decoder(frames.TO_HOST), b""
        for _ in range(_MOST_READINGS):
            self._heard = b""
            wait()
            for _, self._ticket, part, data in decoder.feed(self._heard):  # noqa: B020
                reply += data
                if part >= frames.LAST:
                    return reply
        raise KneefitError(f"the board did not answer '{command}'")
