"""The real logbook and link, joined to the real client by a cable that can misbehave.

Time is the board's: it moves a tick whenever the client finds nothing to read.
"""

import random
from types import SimpleNamespace

from kneefit.device import client
from kneefit_core import Estimate
from kneefit_core.estimate import QUANTITIES
from kneefit_core.summary import DaySummary
from kneefit_fw.link import Link
from kneefit_fw.logbook import Logbook

NOON_S = 1_790_000_000


def scan(number):
    """An accepted scan that can be told by its power."""
    estimate = Estimate()
    for place, name in enumerate(QUANTITIES, 1):
        setattr(estimate, name, float(place))
        estimate.sigma[name] = place / 64
    estimate.p_mp, estimate.rmse = float(number), 0.5
    estimate.undetermined = ["resistance_shunt"]
    estimate.volts = [10 + point / 2 for point in range(16)]
    estimate.amps = [5 - point / 4 for point in range(16)]
    estimate.times_ms = list(range(0, 320, 20))
    return estimate


def day(minutes):
    summary = DaySummary()
    summary.minutes = minutes
    return summary.pack()


class Board:
    """`noise` is the share of bytes garbled; `cable_bytes` how many pass before it is pulled."""

    def __init__(self, folder, board_id="e6614c31", name="roof", **options):
        self.folder, self.board_id, self.name, self._options = folder, board_id, name, options
        self.state = {"state": "tracking", "armed": False, "faults": [], "volts": 30, "amps": 5}
        self.noise = 0.0
        self.cable_bytes = float("inf")
        self.prints = b""
        self.every_tick = lambda: None
        self.sent_bytes = self.now_ms = self.scans = 0
        self._random = random.Random(1)
        self._to_board, self._to_host = bytearray(), bytearray()
        self.boot()

    def boot(self):
        """As after a power cut: what was in RAM is gone."""
        self.logbook = Logbook(str(self.folder), **self._options)
        stream = SimpleNamespace(read=self._take, writable=lambda: True, write=self._give)
        self.commands = commands = {
            "status": lambda: self.state,
            "arm": lambda: self.state.update(armed=True) or {},
            "disarm": lambda: self.state.update(armed=False) or {},
            "new_panel": lambda: self.state.update(flags=[]) or {},
        }
        self.link = Link(stream, self.logbook, self.board_id, self.name, commands)
        self.logbook.tick(self.now_ms % 2**30)

    def wait(self, seconds):
        self.now_ms += 1000 * seconds
        for _ in range(4):
            self.logbook.tick(self.now_ms % 2**30)

    def add_scans(self, count, period_s=120):
        for _ in range(count):
            self.wait(period_s)
            self.logbook.add_scan(scan(self.scans))
            self.scans += 1

    def plug(self, monkeypatch):
        """Every port now leads to this board."""
        port = SimpleNamespace(
            read=self._read, write=self._write, close=lambda: None, is_open=True
        )
        clock = SimpleNamespace(
            sleep=self._tick,
            monotonic=lambda: self.now_ms / 1000,
            time=lambda: NOON_S + self.now_ms // 1000,
        )
        monkeypatch.setattr(client, "open_port", lambda url: port)
        monkeypatch.setattr(client, "time", clock)
        return self

    def _tick(self, _):
        self.now_ms += 20
        self.every_tick()
        self.logbook.tick(self.now_ms % 2**30)
        self.link.tick(self.now_ms % 2**30)
        self._to_host += self.prints

    def _take(self, size):
        data = bytes(self._to_board[:size])
        del self._to_board[:size]
        return data

    def _give(self, data):
        self.sent_bytes += len(data)
        self._to_host += self._garble(data)

    def _write(self, data):
        assert 3 not in data
        self._to_board += self._garble(data)

    def _read(self, size):
        data = bytes(self._to_host[:size])
        del self._to_host[:size]
        self.cable_bytes -= len(data)
        if self.cable_bytes < 0:
            self.cable_bytes = float("inf")
            raise OSError("device disconnected")
        return data

    def _garble(self, data):
        if not self.noise:
            return data
        draw = self._random
        return b"".join(
            draw.randbytes(draw.randrange(3)) if draw.random() < self.noise else bytes([byte])
            for byte in data
        )
