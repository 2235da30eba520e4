"""Real boards' firmware on the emulated RP2040, wired to modelled chips and a ringing converter.

    python -m benchmarks.boards [--seconds S] [BOARD ...]

Needs a MicroPython image in KNEEFIT_UF2, and takes minutes a board. FUGU boards keep their
parts and timing, on a Pico's pins. Times are the chip's own. Prints Markdown, and exits
with 1 if `pico-ina228` misses a target.
"""

import argparse
import os
import re
import sys
import tempfile
from pathlib import Path

import numpy as np
from tests.support.emulator import Pico, folder_files
from tests.support.wired import Wired, on_a_pico

from kneefit.boards.timing import needed_ms
from kneefit.device import bundle
from kneefit.sim.plant import Circuit, Panel
from kneefit_fw.settings import Settings

ASK_PIN = 2
# The shipped entry point, and a pin that asks for the heap while it runs.
MAIN = f"""
import gc, machine
def tell(pin):
    gc.collect()
    print("heap", gc.mem_alloc(), "bytes")
machine.Pin({ASK_PIN}, machine.Pin.IN).irq(tell, machine.Pin.IRQ_RISING)
from kneefit_fw.entry import main
main()
"""
TRACKING_READINGS = 12  # after the first estimate
MOST_HEAP_KIB = 116
LONGEST_GAP_MS = 48


def measure(uf2: str, name: str, seconds: float) -> tuple[str, bool]:
    """A row of the table, and whether it meets the targets."""
    board, panel = on_a_pico(name), Panel()
    panel.expose(600, 35)
    with tempfile.TemporaryDirectory() as folder:
        bundle.write(bundle.build(board), Path(folder))
        Settings(folder).store_armed(True)
        pico = Pico(uf2, folder_files(Path(folder)) | {"main.py": MAIN})
    circuit = Circuit(33, 2200, backflow_fet=board["stage"]["backflow_pin"] is not None)
    wired = Wired(pico, board, panel, circuit)
    wired.run_until(lambda: b"nNsVth" in pico.console or pico.seconds > seconds, seconds + 1)
    readings = len(wired.readings_s) + TRACKING_READINGS
    wired.run_until(lambda: len(wired.readings_s) > readings)
    gaps_ms = 1000 * np.diff(wired.readings_s)
    pico.mcu.gpio[ASK_PIN].set_input_value(True)
    wired.run_until(lambda: b" bytes" in pico.console)

    text, stage = pico.console.decode(), wired.plant.stage
    ohms = re.search(r"resistance_series ([\d.]+)", text)
    heap_kib = int(re.findall(r"heap ([0-9]+)", text)[0]) / 1024
    cells = [
        f"`{name}`",
        f"{stage.lowest_amps:+.1f} to {stage.highest_amps:.1f} A; {stage.steady_amps:.1f}",
        f"{100 * (float(ohms[1]) / panel.resistance_series - 1):+.1f} %" if ohms else "none",
        f"{board['control']['tick_ms']}; {needed_ms(board):.0f} ms",
        f"{np.median(gaps_ms[-TRACKING_READINGS:]):.0f}, {gaps_ms.max():.0f} ms",
        f"{heap_kib:.1f} KiB",
    ]
    met = round(heap_kib) <= MOST_HEAP_KIB and round(gaps_ms.max()) <= LONGEST_GAP_MS
    return f"| {' | '.join(cells)} |", met


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("boards", nargs="*", default=["pico-ina228", "fugu"])
    parser.add_argument("--seconds", type=float, default=7, help="to wait for an estimate")
    arguments = parser.parse_args()
    if "KNEEFIT_UF2" not in os.environ:
        sys.exit("KNEEFIT_UF2 must name a MicroPython image for the RP2040")
    print("| Board | Coil; steady peak | Rs | Tick; needed | Readings: usual, longest | Heap |")
    print("|---|---|---|---|---|---|")
    missed = False
    for name in arguments.boards:
        row, met = measure(os.environ["KNEEFIT_UF2"], name, arguments.seconds)
        print(row, flush=True)
        missed |= name == "pico-ina228" and not met
    if missed:
        print(f"\nMissed: pico-ina228 may take {MOST_HEAP_KIB} KiB, and {LONGEST_GAP_MS} ms.")
    return int(missed)


if __name__ == "__main__":
    sys.exit(main())
