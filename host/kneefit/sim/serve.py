"""A simulated board on a loopback port, for `kneefit status`, `logs`, `arm` and `mqtt`.

The firmware's own application, log and link run here in CPython, on the simulated plant.
"""

import contextlib
import math
import select
import socket
import tempfile
import threading
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

from kneefit.device.ports import BUSY_NOTICE
from kneefit.errors import KneefitError
from kneefit.sim.own_board import network_parts
from kneefit.sim.plant import Plant, Sensor
from kneefit.sim.plant.trial import Trial
from kneefit_fw.announcer import AnnouncingApp
from kneefit_fw.app import App
from kneefit_fw.logbook import Logbook
from kneefit_fw.ticks import TICKS_MAX

_MOST_LAG_S = 1.0  # that is made up for, after the computer has been busy
_MOST_WAITING = 8  # connections that are kept open beside the host's


class SocketConsole:
    """The board's end of a console that serves one host at a time, and tells others so."""

    def __init__(self, port: int) -> None:
        try:
            self._server = socket.create_server(("127.0.0.1", port))
        except (OSError, OverflowError) as error:
            raise KneefitError(
                f"cannot serve on port {port} ({error}): choose another, or 0 for any free one"
            ) from error
        self._server.setblocking(False)
        self._host: socket.socket | None = None
        self._host_address = ""
        self._waiting: list[tuple[socket.socket, str]] = []  # each with its address
        self.url = f"socket://127.0.0.1:{self._server.getsockname()[1]}"

    def read(self, size: int) -> bytes:
        # Listen to the others first, so that a host which left before they spoke is seen gone.
        asking = self._asking()
        data = _receive(self._host, size) if self._host else None
        if data is None:
            self.unplug()
            if self._waiting:
                self._host, self._host_address = self._waiting.pop(0)
        elif not data:
            for other in asking:
                self._turn_away(other)
        return data or b""

    def writable(self) -> bool:
        return not self._host or bool(select.select([], [self._host], [], 0)[1])

    def write(self, data: bytes) -> None:
        if self._host:
            with contextlib.suppress(OSError):
                self._host.send(data)

    def unplug(self) -> None:
        if self._host:
            self._host.close()
        self._host = None

    def close(self) -> None:
        self.unplug()
        for other, _ in self._waiting:
            other.close()
        self._server.close()

    def _asking(self) -> list[socket.socket]:
        """Those who wait and have just connected, spoken or left."""
        waiting = [other for other, _ in self._waiting]
        asking = select.select([self._server, *waiting], [], [], 0)[0]
        if self._server in asking:
            asking.remove(self._server)
            with contextlib.suppress(OSError):
                other, address = self._server.accept()
                other.setblocking(False)
                self._waiting.append((other, "{}:{}".format(*address)))
                asking.append(other)
                other.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        return asking

    def _turn_away(self, other: socket.socket) -> None:
        """Every request gets the notice, because pyserial drops what arrives as it connects."""
        gone = _receive(other, 4096) is None
        with contextlib.suppress(OSError):
            other.send(BUSY_NOTICE + self._host_address.encode() + b"\r\n")
        if gone or len(self._waiting) > _MOST_WAITING:
            self._waiting = [each for each in self._waiting if each[0] is not other]
            other.close()


def _receive(connection: socket.socket, size: int) -> bytes | None:
    """What has arrived, which may be nothing; None once the far end has left."""
    try:
        return connection.recv(size) or None
    except BlockingIOError:
        return b""
    except OSError:
        return None


def serve(
    plant: Plant,
    board: dict[str, Any],
    port: int = 0,
    *,
    speed: float = 1.0,
    folder: Path | None = None,
    board_id: str = "sim-board",
    ready: Callable[[str], object] | None = None,
    stop: threading.Event | None = None,
    other_controller: dict[str, Any] | None = None,
) -> None:
    """Run an armed board at `speed` times real time, until Ctrl-C or `stop` is set.

    `ready` gets the port's URL, which is otherwise printed. The log is kept in `folder`, or
    only for as long as this runs. A host's "stop" restarts the board. A board with a [network]
    publishes to its broker, and one that only listens needs the board of an `other_controller`.
    """
    if not speed > 0:
        raise KneefitError("the speed must be more than 0")
    stop = stop or threading.Event()
    with (
        contextlib.closing(SocketConsole(port)) as console,
        tempfile.TemporaryDirectory() as scratch,
        contextlib.suppress(KeyboardInterrupt),
    ):
        board, parts = network_parts(board, Path(scratch))
        flash = Path(folder or Path(scratch, "log"))
        flash.mkdir(parents=True, exist_ok=True)
        (ready or _announce)(console.url)
        if not ready and board.get("network"):
            _announce_broker(board["network"], board_id)
        world = _Listening(plant, other_controller) if other_controller else plant
        stage = None if other_controller else plant.stage
        while not stop.is_set():
            logbook = Logbook(str(flash))
            app = AnnouncingApp(
                board, world.sensor, stage, logbook, console, board_id, True, **parts
            )
            with contextlib.closing(app):
                _run(app, world, speed, stop)


class _PanelSensor(Sensor):
    """One that is not wired to the battery."""

    def ready(self) -> bool:
        ready = super().ready()
        vars(self).update(out_volts=None, out_amps=None)
        return ready


class _Listening:
    """A plant that another controller works, as a second sensor in the panel's leads sees it."""

    def __init__(self, plant: Plant, other_controller: dict[str, Any]) -> None:
        self._other = Trial(plant, other_controller)
        self.sensor = _PanelSensor(plant.stage, seed=1)
        self.now_ms = plant.now_ms

    def advance(self, ms: int) -> None:
        self.now_ms += ms
        self._other.run_until(self.now_ms)
        self._other.scans.clear()
        self.sensor.advance(ms)


def _run(app: App, plant: Plant | _Listening, speed: float, stop: threading.Event) -> None:
    due_s = time.monotonic()
    while not (app.finished or stop.is_set()):
        rest_ms = app.tick(int(plant.now_ms) & TICKS_MAX)
        rest_ms = max(1, rest_ms, math.ceil(plant.sensor.busy_ms))
        plant.advance(rest_ms)
        now_s = time.monotonic()
        due_s = max(due_s + rest_ms / 1000 / speed, now_s - _MOST_LAG_S)
        if due_s - now_s > 0.002:
            stop.wait(due_s - now_s)


def _announce(url: str) -> None:
    print(f"Serving a simulated board on {url} until Ctrl-C. In another terminal:")
    print(f"  kneefit status --port {url}")
    print(f"  kneefit logs --port {url} --out logs", flush=True)


def _announce_broker(network: dict[str, Any], board_id: str) -> None:
    options = "".join(
        f" --{key} {network[key]}"
        for key, usual in (("broker", None), ("username", None), ("prefix", "kneefit"))
        if network[key] != usual
    )
    print(f"It publishes as {network['prefix']}/{board_id}/#, and answers through the broker too:")
    print(f"  kneefit status{options}", flush=True)
