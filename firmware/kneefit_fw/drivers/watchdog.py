"""A watchdog whose reset lets go of the gate, and which can be stopped for an upload.

`machine.WDT` has no way to stop, and on an ESP32 it restarts only the processors: the pins and the
PWM go on as they were. This file imports nothing of ours, because `kneefit flash` runs it on
boards that have no kneefit yet.
"""

import sys

import machine

_RP2040_BASE = 0x40058000
_RP2350_BASE = 0x400D8000
_SCRATCH4 = 0x1C
_CLEAR = 0x3000  # a write to this alias of a register clears the bits that are set
_ENABLE = 1 << 30
_WAS_ENABLED = 0x6AB73121  # the SDK's mark in scratch 4; machine.reset() removes it

# The watchdog of the ESP32's timer group 0, which is the one behind machine.WDT.
_ESP32_CONFIG = 0x3FF5F048
_ESP32_LOCK = 0x3FF5F064
_ESP32_KEY = 0x50D83AA1
_ESP32_ENABLE = 0x80000000
_ESP32_CORE_RESET = 0x60000000  # as the first stage's action, in place of an interrupt and a panic
_ESP32_RELEASED_MS = 24 * 3600 * 1000


def start(timeout_ms: int) -> "machine.WDT":
    """A core reset makes every pin an input, so that the pull-down can drop the gate."""
    dog = machine.WDT(timeout=timeout_ms)
    if sys.platform == "esp32":
        _configure_esp32(_ESP32_CORE_RESET, 0)
    return dog


def release() -> None:
    """Call only with the gate off."""
    if sys.platform == "rp2":
        machine.mem32[_base() + _CLEAR] = _ENABLE
        machine.mem32[_base() + _SCRATCH4] = 0
    else:
        machine.WDT(timeout=_ESP32_RELEASED_MS)  # all that can be done for an ESP32-S or C
        _configure_esp32(0, _ESP32_ENABLE)


def caused_reset() -> bool:
    """Ask before `start`. On rp2 `reset_cause` blames the watchdog for machine.reset() too."""
    if machine.reset_cause() != machine.WDT_RESET:
        return False
    return sys.platform != "rp2" or machine.mem32[_base() + _SCRATCH4] == _WAS_ENABLED


def _base() -> int:
    chip = sys.implementation._machine
    return _RP2040_BASE if chip.endswith("RP2040") else _RP2350_BASE


def _configure_esp32(bits_on: int, bits_off: int) -> None:
    try:  # only the original ESP32 has this function, and these addresses
        from esp32 import raw_temperature  # type: ignore  # noqa: F401
    except ImportError:
        return
    memory = machine.mem32
    memory[_ESP32_LOCK] = _ESP32_KEY
    memory[_ESP32_CONFIG] = (memory[_ESP32_CONFIG] | bits_on) & ~bits_off
    memory[_ESP32_LOCK] = 0
