"""Redraw docs/img/scan.png: the demo's picture, from a longer run and with fewer colours."""

from pathlib import Path
from tempfile import TemporaryDirectory

from PIL import Image

from kneefit.cli.demo import START_HOUR
from kneefit.sim import picture, sky
from kneefit.sim.outcome import simulate
from kneefit.sim.scenario import Scenario

SECONDS = 20 * 60
TARGET = Path(__file__).parent.parent / "docs" / "img" / "scan.png"

if __name__ == "__main__":
    scenario = Scenario(sky.generate("cloudy", START_HOUR, SECONDS), SECONDS)
    with TemporaryDirectory() as folder:
        full = Path(folder) / TARGET.name
        picture.draw(simulate(scenario, "cpython", cost=False), full)
        small = Image.open(full).convert("RGB").quantize(128, Image.Quantize.FASTOCTREE)
    small.save(TARGET, optimize=True)
