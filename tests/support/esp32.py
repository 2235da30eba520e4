"""The watchdog behind an ESP32's `machine.WDT`, as Espressif's headers and manual describe it."""

from types import SimpleNamespace

_CONFIG, _LOCK, _KEY = 0x3FF5F048, 0x3FF5F064, 0x50D83AA1
_ACTIONS = (None, "panic", "cpu reset", "core reset")  # of these, only the last resets the pins
_STAGE_0 = 29


class Watchdog:
    """Stands in for `machine.mem32`. `module` is the module `esp32` of the same chip."""

    def __init__(self, original=True):
        self.module = SimpleNamespace(**({"raw_temperature": int} if original else {}))
        self.locked, self.timeout_ms = True, None
        self._original, self._config = original, 0x003F8000

    def WDT(self, timeout):
        """The SDK's first stage is an interrupt, whose handler panics."""
        self._config = self._config & 0x07FFFFFF | 1 << 31 | 1 << _STAGE_0 | 3 << 27
        self.timeout_ms, self.locked = timeout, True
        return self

    @property
    def action(self):
        """What happens when it is not fed."""
        return _ACTIONS[self._config >> _STAGE_0 & 3] if self._config >> 31 else None

    def __getitem__(self, address):
        assert self._original and address == _CONFIG
        return (self._config ^ 1 << 31) - (1 << 31)  # MicroPython reads it as signed

    def __setitem__(self, address, value):
        assert self._original and address in (_CONFIG, _LOCK)
        if address == _LOCK:
            self.locked = value != _KEY
        elif not self.locked:
            self._config = value & 0xFFFFFFFF
