"""The whole application with [network], on a pretended radio, run in steps by lines on stdin.

Each line is a JSON object of changes, with "ms" to run for; the answer is a line with the status.
The board's time runs some twenty times faster than the real one.
"""

import gc
import json
import sys
import time

from kneefit_fw import drivers
from kneefit_fw.announcer import AnnouncingApp
from kneefit_fw.logbook import Logbook


class Radio:
    """`air` is the trouble that joining meets. It never joins again by itself."""

    air = None
    broken = False
    name_port = 9

    def __init__(self):
        self.joined = False
        self.starts = []  # whether the gate was on at each
        self.password = self.asked_everyone = self.stage = None

    def start(self, hostname, country):
        self.starts.append(self.stage.enabled)
        self.joined = False
        self._check()

    def join(self, ssid, password):
        self._check()
        self.password, self.joined = password, not self.air

    def leave(self):
        self.joined = False

    def trouble(self):
        self._check()
        self.joined = self.joined and not self.air
        return None if self.joined else self.air or "not_joined"

    def name_server(self, local):
        self.asked_everyone = local
        return "127.0.0.1", self.name_port

    def strength_dbm(self):
        return -60

    def _check(self):
        if self.broken:
            raise OSError(5)


class Console:
    def read(self, size):
        return b""

    def writable(self):
        return False


class Bench:
    def __init__(self, setup):
        self.radio = Radio()
        self.now_ms = 2**30 - 3000  # the ticks wrap soon
        self.change(setup)
        sensor, self.radio.stage = drivers.build(setup["board"])
        self.logbook = Logbook(setup["folder"] + "/log")
        parts = {"radio": self.radio, "folder": setup["folder"]}
        self.app = AnnouncingApp(
            setup["board"], sensor, self.radio.stage, self.logbook, Console(), "shed", **parts
        )

    def change(self, order):
        for name, value in order.get("radio", {}).items():
            setattr(self.radio, name, value)
        if "armed" in order:
            self.app.control.armed = order["armed"]

    def run(self, ms, stride_ms):
        end_ms, states = self.now_ms + ms, set()
        while self.now_ms < end_ms:
            self.app.tick(self.now_ms & 0x3FFFFFFF)
            self.now_ms += stride_ms or 20
            states.add(self.app.control.state)
            if not stride_ms:
                time.sleep(0.001)
        gc.collect()
        return {
            "status": self.app._status(),
            "states": sorted(states),
            "utc_s": self.logbook.utc_s,
            "sequences": [stream.sequence for stream in self.logbook.streams],
            "heap": gc.mem_alloc(),
            "radio": [self.radio.starts, self.radio.password, self.radio.asked_everyone],
        }


bench = Bench(json.loads(sys.stdin.readline()))
while line := sys.stdin.readline():
    order = json.loads(line)
    bench.change(order)
    print(json.dumps(bench.run(order["ms"], order.get("stride_ms", 0))))
