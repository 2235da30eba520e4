"""On the board: run the bundled application, and time each pass that takes a reading."""

import gc
import time

from kneefit_fw import drivers, entry
from kneefit_fw.settings import Settings


def measure(span_ms: int) -> "tuple[int, int, int, int]":
    """The median and the longest pass in microseconds, and the bytes of heap used and free."""
    settings = Settings()
    app = entry._build_app(settings, *drivers.build(settings.board))
    entry._free_boot_code()
    spans_us = []
    began_ms = time.ticks_ms()
    while time.ticks_diff(time.ticks_ms(), began_ms) < span_ms:
        before_us = time.ticks_us()
        last_volts = app.control.reading.volts
        rest_ms = app.tick(time.ticks_ms())  # type: ignore[arg-type]
        if app.control.reading.volts is not last_volts:
            spans_us.append(time.ticks_diff(time.ticks_us(), before_us))
        time.sleep_ms(rest_ms)
    spans_us.sort()
    median_us, longest_us = spans_us[len(spans_us) // 2], spans_us[-1]
    spans_us.clear()
    gc.collect()
    return median_us, longest_us, gc.mem_alloc(), gc.mem_free()
