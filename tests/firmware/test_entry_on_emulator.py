"""The ways out of the control loop, on an emulated RP2040 with a modelled sensor and converter."""

import pytest

from kneefit import boards
from kneefit.device.bundle import build
from kneefit.sim.plant import Panel
from support.emulator import Pico
from support.wired import Wired

BOARD = boards.load("pico-ina228")
GATE = BOARD["stage"]["enable_pin"]
ARM = "from kneefit_fw.settings import Settings\nSettings().store_armed(True)\n"

# Runs the application, and this accident once the stage is switching.
ACCIDENT = """
import time
from kneefit_fw import app, entry
tick = app.App.tick
def broken(self, now_ms):
    if self.control.reading.amps > 0.1:
        %s
    return tick(self, now_ms)
app.App.tick = broken
entry.main()
"""


def wired(uf2, main):
    panel = Panel("36-cell")
    panel.expose(800, 25)
    pico = Pico(uf2, build(BOARD) | {"main.py": main})
    return pico, Wired(pico, BOARD, panel)


def faults(pico):
    return b"".join(content for name, content in pico.files().items() if "log/events" in name)


@pytest.mark.parametrize("reset", [b"\x04", b"\x02\x04"], ids=["mpremote's", "Ctrl-D"])
def test_a_soft_reset_drops_the_gate_even_with_lib_half_copied(uf2, reset):
    files = build(BOARD)
    half = {name: c[: len(c) // 2] for name, c in files.items() if name.endswith("__init__.mpy")}
    pico = Pico(uf2, {name: files[name] for name in ("boot.py", "board.json")} | half)
    pico.run(f"import machine; machine.Pin({GATE}, machine.Pin.OUT, value=1)")
    assert pico.pin(GATE)
    pico.write(reset)
    pico.expect("soft reboot")
    assert "Traceback" not in pico.expect(">")
    assert not pico.pin(GATE)


def test_two_ctrl_cs_leave_the_gate_off_and_time_for_a_20_s_upload(uf2):
    pico, bench = wired(uf2, ARM + "from kneefit_fw.entry import main\nmain()")
    bench.run_until(lambda: pico.pin(GATE))
    for _ in range(2):
        pico.write(b"\x03")
        pico.run_for(0.0005)
    pico.expect(">>> ")
    _, high, printed = bench.gate[-1]
    assert not high
    assert printed <= pico.console.index(b">>> ")
    pico.write(b"\x01\x04")  # as mpremote begins
    pico.expect("soft reboot")
    pico.run("import time\nfor i in range(20): open('upload', 'a').write('x'); time.sleep(1)")
    assert (pico.resets, pico.pin(GATE)) == (0, False)


def test_an_exception_drops_the_gate_before_its_traceback_and_restarts_the_board(uf2):
    pico, bench = wired(uf2, ARM + ACCIDENT % "1 / 0")
    bench.run_until(lambda: b"Restarting" in pico.console)
    assert [high for _, high, _ in bench.gate] == [True, False]
    assert bench.gate[-1][2] <= pico.console.index(b"Traceback")
    assert b"ZeroDivisionError" in pico.console
    pico.run_until(lambda: pico.resets, 35)
    bench.run_until(lambda: pico.pin(GATE))
    assert b"exception" in faults(pico)
    assert b'File "kneefit_fw/entry.py", in _loop' in pico.console
    assert b"in broken (main.py), called by _loop (kneefit_fw/entry.py)" in faults(pico)
    assert b"watchdog_reset" not in faults(pico)


def test_a_hang_is_ended_by_the_watchdog_and_named_in_the_log(uf2):
    pico, bench = wired(uf2, ARM + ACCIDENT % "time.sleep(100)")
    bench.run_until(lambda: pico.pin(GATE))
    bench.run_until(lambda: pico.resets, 5.5)
    assert not pico.pin(GATE)
    bench.run_until(lambda: pico.pin(GATE))
    pico.run("pass")
    assert b"watchdog_reset" in faults(pico)
