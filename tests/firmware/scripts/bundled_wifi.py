"""The entry point of the bundle in the current folder, on a pretended board with Wi-Fi.

Its clock runs five times too fast, and it prints each change of its LED.
"""

import sys
import time as real_time


class Board:
    """Stands in for the modules `machine`, `network` and `time`, and for what they make."""

    WDT_RESET, STA_IF, OUT = 3, 0, 1
    now_ms = 0
    joined = False
    gmtime = staticmethod(real_time.gmtime)

    def __getattr__(self, name):
        if name in ("Pin", "WDT", "WLAN"):
            return self
        if name in ("active", "feed", "hostname", "reset_cause"):
            return lambda *_: None
        raise AttributeError(name)

    def __call__(self, *_, **__):
        return self

    def unique_id(self):
        return b"\xe6\x61"

    def value(self, lit):
        print("LED", lit)

    def connect(self, ssid, password):
        self.joined = password == "the wifi's secret"

    def status(self, of=None):
        return -60 if of else 3 if self.joined else -3

    def ticks_ms(self):
        return self.now_ms

    def sleep_ms(self, ms):
        self.now_ms += max(ms, 5)
        real_time.sleep_us(200 * max(ms, 5))


sys.modules["machine"] = sys.modules["network"] = sys.modules["time"] = Board()
__import__("main")
