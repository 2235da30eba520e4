"""The entry point of the bundle in the current folder, twice, on a clock that runs fast.

The first run lives through more than a day, so that the code for the end of one runs too.
"""

import sys

_HOUR_MS = 3_600_000


class Board:
    """Stands in for the modules `machine` and `time`."""

    WDT_RESET = 3
    now_ms = end_ms = 0

    def WDT(timeout):
        return Board

    def unique_id():
        return b"\xe6\x61"

    def reset_cause():
        return 1

    def reset():
        sys.exit("crashed")

    def ticks_ms():
        return Board.now_ms

    def sleep_ms(ms):
        # A few seconds of each half hour are lived in full.
        Board.now_ms += max(ms, 1) if Board.now_ms % (_HOUR_MS // 2) < 2500 else 30_000

    def feed():
        if Board.now_ms > Board.end_ms:
            raise KeyboardInterrupt


sys.modules["machine"] = sys.modules["time"] = Board

from kneefit_fw.entry import main  # noqa: E402

for span_ms in 26 * _HOUR_MS, 2000:
    Board.end_ms = Board.now_ms + span_ms
    main()

from kneefit_fw.logbook import Logbook  # noqa: E402

print("boot", Logbook("log-simulated").boot)
