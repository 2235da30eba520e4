"""Can two pools of 30 real scans see 12 milliohm, and what does a pool cost on the board?

    python -m benchmarks.pooling

Needs KNEEFIT_DATA, and KNEEFIT_UF2 for the timings. Prints Markdown.
"""

import os
import sys
from pathlib import Path

import numpy as np
from tests.support import runs
from tests.support.emulator import Pico

from kneefit.device import bundle


def row(name: str, found: np.ndarray, false: np.ndarray) -> None:
    shares = [np.mean(found > 3), np.mean(false > 3), np.mean(np.abs(false) > 3)]
    print(f"| {name} | {len(found)} |", *(f"{100 * share:.1f} % |" for share in shares))


def detection(data: Path, kind: str) -> None:
    plain, worse = (runs.outdoor_scans(data, kind, ohms) for ohms in (0, runs.ADDED_OHMS))
    print(f"\n| Two runs ({kind}) | Trials | Detected | False rise | False rise or fall |")
    print("|---|---|---|---|---|")
    for name, pairs in runs.readings(len(plain), draws=1000).items():
        row(name, runs.sigmas_apart(plain, worse, pairs), runs.sigmas_apart(plain, plain, pairs))

    everything = range(len(plain))
    ohms, sigma = runs.pooled(plain, everything)
    values, sigmas = np.array([runs.pooled(plain, run) for run in runs.runs(len(plain))]).T
    near = [int(np.sum(np.abs(values - ohms) < n * sigmas)) for n in (2, 3)]
    print(
        f"\nAll scans: {1e3 * ohms:.1f} +- {1e3 * sigma:.1f} milliohm, and "
        f"{1e3 * (runs.pooled(worse, everything)[0] - ohms):.1f} more with the resistor. A run's "
        f"median sigma is {1e3 * np.median(sigmas):.1f}; of {len(values)} runs, {near[0]} "
        f"lie within two of their sigmas of that, and {near[1]} within three."
    )


def main() -> None:
    if not os.environ.get("KNEEFIT_DATA"):
        sys.exit("KNEEFIT_DATA must name the folder of measured curves")
    for kind in ("anchored", "window"):
        detection(Path(os.environ["KNEEFIT_DATA"]), kind)
    if os.environ.get("KNEEFIT_UF2"):
        pico = Pico(os.environ["KNEEFIT_UF2"], bundle.compile_packages("rp2040"))
        print("\n| On the emulated RP2040 | Measured |\n|---|---|")
        print(pico.run((Path(__file__).parent / "device/pooling.py").read_text()))


if __name__ == "__main__":
    main()
