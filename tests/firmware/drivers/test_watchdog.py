"""The ESP32's watchdog, on a model of its registers. The RP2040's is tested on the emulator."""

import runpy
import sys
from types import SimpleNamespace

import pytest

from support.esp32 import Watchdog


@pytest.fixture
def on_esp32(monkeypatch):
    def load(chip):
        monkeypatch.setitem(sys.modules, "machine", SimpleNamespace(WDT=chip.WDT, mem32=chip))
        monkeypatch.setitem(sys.modules, "esp32", chip.module)
        names = runpy.run_module("kneefit_fw.drivers.watchdog")["start"].__globals__
        names["sys"] = SimpleNamespace(platform="esp32")
        return SimpleNamespace(**names)

    return load


def test_a_hang_resets_the_pins_and_a_released_watchdog_never_fires(on_esp32):
    chip = Watchdog()
    driver = on_esp32(chip)
    for _ in range(2):
        driver.start(5000)
        assert (chip.action, chip.timeout_ms, chip.locked) == ("core reset", 5000, True)
        driver.release()
        assert (chip.action, chip.locked) == (None, True)


def test_no_register_of_another_chip_of_the_family_is_touched(on_esp32):
    chip = Watchdog(original=False)
    driver = on_esp32(chip)
    driver.start(5000)
    driver.release()
    assert (chip.action, chip.timeout_ms) == ("panic", 86_400_000)
