"""The application of a board that tells its owner by itself: by an LED, over Wi-Fi, or both.

It is a class of its own, so that a board with neither pays nothing for them.
"""

import gc

from .app import NOT_FAULTS, App, is_simulated

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from .indicator import Indicator
    from .logbook import Logbook
    from .network import Network

_LONGEST_HOLD_MS = 5000  # for which scans may keep the network waiting
_ROOM_BYTES = 16_384  # several times what a tick and a write allocate


class AnnouncingApp(App):
    """An `App` that also serves the board file's [indicator] and [network].

    Build it with the gate off, because a radio takes a second to start. `led` and `radio` are the
    board's own unless they are given, and `folder` holds the bundle's files for the network.
    """

    def __init__(
        self,
        board: "dict[str, Any]",
        sensor: "Any",
        stage: "Any",
        logbook: "Logbook",
        stream: "Any",
        board_id: str,
        armed: bool = False,
        store_armed: "Any" = None,
        led: "Any" = None,
        radio: "Any" = None,
        folder: str = ".",
    ) -> None:
        super().__init__(board, sensor, stage, logbook, stream, board_id, armed, store_armed)
        self._indicator: Indicator | None = None
        self._network: Network | None = None
        self._held_ms = 0
        self._may_have_written = False  # to the flash, in this tick
        services: Any = self._services
        if board.get("network"):
            name = board["name"] + (" (simulated)" if is_simulated(board) else "")
            try:
                self._network = _build_network(
                    board["network"], radio, logbook, self._status, board_id, name, folder
                )
                services += ((self._serve_network, "network_failed"),)
            except Exception as error:  # as with too little heap, which must not cost the harvest
                self.note_fault("network_failed", error)
        if board.get("indicator"):
            try:
                self._indicator = _build_indicator(board["indicator"], led, self._showing)
                services += ((self._indicator.tick, "indicator_failed"),)
            except Exception as error:  # as when this MicroPython has no such pin
                self.note_fault("indicator_failed", error)
        self._services = services

    def close(self) -> None:
        try:
            super().close()
        finally:
            for part in self._network, self._indicator:
                if part:
                    part.close()

    def _write_log(self, now_ms: int, elapsed_ms: int) -> None:
        logbook = self._logbook
        due, uptime_s = logbook.due, logbook.uptime_s
        super()._write_log(now_ms, elapsed_ms)
        self._may_have_written = due or logbook.uptime_s != uptime_s

    def _serve_network(self, now_ms: int, elapsed_ms: int) -> None:
        """It keeps out of the longest ticks: a soft start, a scan, its judging, and a write."""
        control, logbook = self.control, self._logbook
        judging = self._outcomes or self._unjudged or self._judging
        busy = judging or self._may_have_written or control.waiting in (None, "starting")
        self._held_ms = min(self._held_ms + elapsed_ms, _LONGEST_HOLD_MS) if busy else 0
        if self._network and (not busy or self._held_ms == _LONGEST_HOLD_MS):
            self._network.tick(now_ms, control.state in ("stopped", "disarmed", "listening"))
            if not busy and logbook.due:  # with the clock or the energy count
                _make_room()

    def _showing(self) -> str:
        health, control = self._health, self.control
        if health.urgent:
            return "urgent"
        # A board that a fault has stopped sees nothing, whatever it found before.
        stopped = control.state == "stopped" and control.reason not in NOT_FAULTS
        return "look" if stopped else health.verdict

    def _status(self) -> "dict[str, Any]":
        status = super()._status()
        if self._network:
            status["network"] = self._network.status()
        if self._indicator:
            status["indicator"] = self._showing()
        return status


def _make_room() -> None:
    """Collect garbage now if that would otherwise add to the next tick, which writes."""
    free = getattr(gc, "mem_free", None)  # CPython has none
    if free and free() < _ROOM_BYTES:
        gc.collect()


def _build_network(keys: "dict[str, Any]", radio: "Any", *arguments: "Any") -> "Network":
    from .network import Network

    if radio is None:
        from .drivers.radio import Radio

        radio = Radio()
    return Network(keys, radio, *arguments)


def _build_indicator(keys: "dict[str, Any]", led: "Any", showing: "Any") -> "Indicator":
    from .indicator import Indicator

    if led is None:
        from .drivers.led import Led

        led = Led(keys)
    return Indicator(led, showing)
