"""A stand-in for a MicroPython board on a loopback port, good enough for the real mpremote.

Scripts run in CPython against a folder, with just the modules that a flash uses. After a reset,
a board that has a main.py answers on the real link.
"""

import builtins
import contextlib
import io
import json
import os
import select
import socket
import threading
import time
import zlib
from types import SimpleNamespace

from kneefit_fw.link import Link
from kneefit_fw.logbook import Logbook
from kneefit_fw.ticks import TICKS_MAX

from .esp32 import Watchdog

_RAW_PROMPT = b"raw REPL; CTRL-B to exit\r\n>"
_WATCHDOG_CLEAR = 0x4005B000


class _Unplugged(BaseException):
    pass


class MockBoard:
    """`events` lists what matters to safety, in order. `on_write(data)` may damage a write."""

    def __init__(self, disk, platform="rp2", chip="RP2040", version=(1, 28, 0), mpy=0x1306):
        self.disk, self.events, self.logbook = disk, [], None
        self.free_blocks = 300
        self.banner = b"\r\nMicroPython\r\n>>> "
        self.starts = True
        self.unplug_at = None  # the name of the file whose arrival pulls the cable
        self.on_write = lambda data: data
        about = SimpleNamespace(version=(*version, ""), _machine=f"Board with {chip}", _mpy=mpy)
        self._sys = SimpleNamespace(platform=platform, implementation=about)
        self._server = socket.create_server(("127.0.0.1", 0))
        self.url = f"socket://127.0.0.1:{self._server.getsockname()[1]}"
        self._link = None
        self.esp32_watchdog = Watchdog()
        self._input = b""
        self._closing = False
        self._soft_reset()
        self._thread = threading.Thread(target=self._serve, daemon=True)
        self._thread.start()

    def close(self):
        self._closing = True
        self._thread.join()
        self._server.close()

    def _serve(self):
        while not self._closing:
            if select.select([self._server], [], [], 0.02)[0]:
                self._client = self._server.accept()[0]
                self._client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                self._input = b""
                with self._client, contextlib.suppress(OSError, _Unplugged):
                    self._converse()

    def _converse(self):
        while True:
            if self._link:
                self._receive()
                if b"\x03" in self._input:
                    self._link = None
                else:
                    self._link.tick(int(1000 * time.monotonic()) & TICKS_MAX)
                continue
            key = self._take(1)
            if key == b"\x01":
                self.write(_RAW_PROMPT)
            elif key == b"\x02":
                self.write(self.banner)
            elif key == b"\x04":
                self.events.append("soft reset")
                self._soft_reset()
                self.write(b"soft reboot\r\n" + _RAW_PROMPT)
            elif key == b"\x05":
                self._take(2)
                self.write(b"R\x01\xff\xff")
                while b"\x04" not in self._input:
                    self._receive()
                self._execute(self._take(self._input.index(b"\x04") + 1)[:-1])

    def _receive(self):
        if select.select([self._client], [], [], 0.005)[0]:
            data = self._client.recv(65536)
            if not data:
                raise _Unplugged
            self._input += data

    def _take(self, count):
        while len(self._input) < count:
            self._receive()
        return self.read(count)

    def read(self, size):
        data, self._input = self._input[:size], self._input[size:]
        return data

    def writable(self):
        return True

    def write(self, data):
        self._client.sendall(data)

    def _execute(self, script):
        self.write(b"\x04")
        error = ""
        try:
            exec(script, self._globals)
        except Exception as raised:
            error = f"{type(raised).__name__}: {raised}\r\n"
        self.write(b"\x04" + error.encode() + b"\x04>")

    def _soft_reset(self):
        modules = {
            "sys": self._sys,
            "os": self._os(),
            "machine": self._machine(),
            "esp32": self.esp32_watchdog.module,
            "deflate": SimpleNamespace(DeflateIO=lambda s: io.BytesIO(zlib.decompress(s.read()))),
            "time": SimpleNamespace(sleep_ms=lambda ms: None),
        }
        replaced = {
            "__import__": lambda name, *rest: modules.get(name) or __import__(name, *rest),
            "open": self._open,
            "print": lambda *words: self.write(" ".join(words).encode() + b"\r\n"),
        }
        self._globals = {"__builtins__": vars(builtins) | replaced}

    def _open(self, name, mode):
        file = (self.disk / name).open(mode)
        if "w" not in mode:
            return file
        damaged = SimpleNamespace(
            write=lambda data: file.write(self.on_write(data)), close=file.close
        )
        return contextlib.closing(damaged)

    def _os(self):
        def rename(old, new):
            if new == self.unplug_at:
                self.unplug_at = None
                raise _Unplugged
            self.events.append(f"write {new}")
            os.replace(self.disk / old, self.disk / new)

        return SimpleNamespace(
            chdir=lambda name: None,
            stat=lambda name: os.stat(self.disk / name),
            mkdir=lambda name: os.mkdir(self.disk / name),
            remove=lambda name: os.remove(self.disk / name),
            rename=rename,
            statvfs=lambda name: (4096, 4096, 352, self.free_blocks, self.free_blocks),
            ilistdir=lambda name: [
                (path.name, 0x4000 if path.is_dir() else 0x8000)
                for path in (self.disk / name).iterdir()
            ],
        )

    def _machine(self):
        events = self.events

        class Memory:
            def __setitem__(self, address, value):
                if (address, value) == (_WATCHDOG_CLEAR, 1 << 30):
                    events.append("watchdog off")

        def pin(number, mode, value):
            events.append(f"pin {number} = {value}")

        pin.OUT = 1
        if self._sys.platform == "esp32":
            dog = self.esp32_watchdog
            return SimpleNamespace(Pin=pin, mem32=dog, WDT=dog.WDT, reset=self._reset)
        return SimpleNamespace(Pin=pin, mem32=Memory(), reset=self._reset)

    def _reset(self):
        self.events.append("reset")
        self._soft_reset()
        if (
            self.starts
            and (self.disk / "bundle.json").exists()
            and (self.disk / "main.py").exists()
        ):
            name = json.loads((self.disk / "board.json").read_bytes())["board"]["name"]
            status = {"armed": (self.disk / "armed.json").exists()}
            self.logbook = Logbook(self.disk / "log")
            self._link = Link(self, self.logbook, "e661", name, {"status": lambda: status})
