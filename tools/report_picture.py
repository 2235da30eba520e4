"""Redraw docs/img/report.png, the top of the demo's report.

    kneefit demo && python tools/report_picture.py kneefit-demo/report.html

Needs playwright, and Chromium on the path.
"""

import io
import shutil
import sys
from pathlib import Path

from PIL import Image
from playwright.sync_api import sync_playwright

PICTURE = Path(__file__).parents[1] / "docs/img/report.png"
WIDTH = 1040
COLOURS = 64  # keeps the file small


def main(report: Path) -> None:
    found = filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome")))
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=next(found, None))
        page = browser.new_page(viewport={"width": WIDTH, "height": 1600})
        page.goto(report.resolve().as_uri())
        bottom = page.evaluate("document.querySelector('.card').getBoundingClientRect().bottom")
        shot = page.screenshot(clip={"x": 0, "y": 0, "width": WIDTH, "height": bottom + 8})
    Image.open(io.BytesIO(shot)).convert("RGB").quantize(COLOURS).save(PICTURE, optimize=True)


if __name__ == "__main__":
    main(Path(sys.argv[1]))
