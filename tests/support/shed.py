"""A board with Wi-Fi under the unix MicroPython, and the board file that such tests share."""

import json
import os
import subprocess
import time

from kneefit import boards
from kneefit.device import wifi

from .runtimes import ROOT, micropython


def board_with(folder, base="bare-pico", tables="", **network):
    keys = {"ssid": "shed", "interval_s": 1} | network
    lines = "".join(f"{key} = {json.dumps(value)}\n" for key, value in keys.items())
    path = folder / "shed.toml"
    path.write_text(f'extends = "{base}"\n{tables}\n[network]\n{lines}')
    return boards.load(path)


class Shed:
    """The board runs only inside `run` and `until`. Leaving the `with` block cuts its power."""

    def __init__(self, folder, radio=None, **network):
        self.board = board_with(folder, tables="control.tick_ms = 20", **network)
        for name, content in wifi.files(self.board).items():
            (folder / name).write_bytes(content)
        search = os.pathsep.join([".frozen", str(ROOT / "shared"), str(ROOT / "firmware")])
        self._process = subprocess.Popen(
            [micropython(), str(ROOT / "tests/firmware/scripts/with_wifi.py")],
            env=os.environ | {"MICROPYPATH": search},
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            text=True,
        )
        self._tell({"board": self.board, "folder": str(folder), "radio": radio or {}})
        self.states, self.last = set(), {}

    def __enter__(self):
        return self

    def __exit__(self, *error):
        self._process.kill()
        self._process.__exit__(*error)

    @property
    def network(self):
        return self.last["status"]["network"]

    def run(self, ms, **changes):
        self._tell({"ms": ms} | changes)
        line = self._process.stdout.readline()
        assert line.startswith("{"), line + self._process.stdout.read()
        self.last = json.loads(line)
        self.states.update(self.last["states"])
        return self.last

    def until(self, done, seconds=60):
        """Run until `done()`, for so many real seconds at most."""
        deadline = time.monotonic() + seconds
        while self.run(200) and not done():
            assert time.monotonic() < deadline, self.network

    def reach(self, word, task="state"):
        self.until(lambda: self.network[task] == word)

    def _tell(self, order):
        print(json.dumps(order), file=self._process.stdin, flush=True)
