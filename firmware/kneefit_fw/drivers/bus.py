"""An I2C bus, and the big-endian registers of a chip on it."""

import time

import machine
from machine import I2C, Pin

from ..ticks import ticks_diff

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_clock: "Any" = time  # CPython's stubs lack MicroPython's functions

_TIMEOUT_US = 3000  # the default would let a stuck bus hold the loop for 50 ms
_ETIMEDOUT = 110
_CONVERSION_GRACE_MS = 40


class Bus:
    """An ESP32's bus is clocked in software: its I2C driver can wait 400 ms for a stuck bus,
    whatever time-out it was given, and meanwhile the gate is on and no limit acts."""

    def __init__(self, keys: "dict[str, Any]", chip: str) -> None:
        self._keys = keys
        self._soft = chip == "esp32"
        self._connect()

    def _connect(self) -> None:
        keys = self._keys
        sda, scl, hz = Pin(keys["sda_pin"]), Pin(keys["scl_pin"]), keys["hz"]
        if self._soft:  # unlike the hardware's driver, it leaves the pull-ups alone
            sda = self._sda = Pin(keys["sda_pin"], pull=Pin.PULL_UP)
            scl = Pin(keys["scl_pin"], pull=Pin.PULL_UP)
            self.i2c: Any = machine.SoftI2C(sda=sda, scl=scl, freq=hz, timeout=_TIMEOUT_US)
        else:
            self.i2c = I2C(
                keys["sda_pin"] >> 1 & 1, sda=sda, scl=scl, freq=hz, timeout=_TIMEOUT_US
            )

    def read_into(self, address: int, register: int, data: bytearray) -> None:
        self.i2c.readfrom_mem_into(address, register, data)
        # Software takes a data line that is held low for a chip that agrees, and answers zero.
        if self._soft and not self._sda.value():
            raise OSError(_ETIMEDOUT)

    def clear(self) -> None:
        """Free a bus that a chip holds low because a transfer was cut off in mid-byte.

        At most nine clocks take it to the end of that byte (NXP UM10204, "Bus clear").
        """
        sda = Pin(self._keys["sda_pin"], Pin.OPEN_DRAIN, Pin.PULL_UP, value=1)
        scl = Pin(self._keys["scl_pin"], Pin.OPEN_DRAIN, Pin.PULL_UP, value=1)
        for _ in range(9):
            if not sda.value():
                _pulse(scl)
        _pulse(sda)  # with the clock high, a start and a stop
        self._connect()


def _pulse(pin: Pin) -> None:
    for level in (0, 1):
        pin.value(level)
        _clock.sleep_us(5)


class Chip:
    """Registers behind a one-byte pointer. A transfer allocates nothing."""

    def __init__(self, bus: Bus, address: int, conversion_ms: int) -> None:
        self.address = address
        self._bus = bus
        self._two = bytearray(2)
        self._three = bytearray(3)
        self._patience_ms = 2 * conversion_ms + _CONVERSION_GRACE_MS
        self._begun_ms = 0

    def read(self, register: int) -> int:
        """A 16-bit register, unsigned."""
        data = self._two
        self._bus.read_into(self.address, register, data)
        return data[0] << 8 | data[1]

    def read_signed(self, register: int) -> int:
        return (self.read(register) ^ 0x8000) - 0x8000

    def read_signed_20(self, register: int) -> int:
        """The signed 20 bits at the top of a 24-bit register."""
        data = self._three
        self._bus.read_into(self.address, register, data)
        return ((data[0] << 12 | data[1] << 4 | data[2] >> 4) ^ 0x80000) - 0x80000

    def write(self, register: int, word: int) -> None:
        data = self._two
        data[0] = word >> 8
        data[1] = word & 0xFF
        self._bus.i2c.writeto_mem(self.address, register, data)

    def begin(self, register: int, word: int) -> None:
        """Make the write that starts a conversion."""
        self.write(register, word)
        self._begun_ms = _clock.ticks_ms()

    def check_overdue(self) -> None:
        """Call when the chip has just said that it is still busy."""
        if ticks_diff(_clock.ticks_ms(), self._begun_ms) > self._patience_ms:
            raise OSError("sensor_timeout")
