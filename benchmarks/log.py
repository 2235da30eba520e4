"""The log and the link: room, wear, time on the emulated RP2040, and loading on the host.

Run as `python -m benchmarks.log [flash] [board] [host]`. `flash` needs a real MicroPython, and
`board` an image that KNEEFIT_UF2 names.
"""

import os
import sys
import tempfile
import time
from pathlib import Path, PurePosixPath

from kneefit import boards
from kneefit.device import bundle
from kneefit.device.client import Client
from kneefit.device.retrieve import retrieve
from kneefit.logs import archive, history
from kneefit.sim.years import Life, live
from kneefit_core import records
from kneefit_fw.logbook import Logbook

TESTS = Path(__file__).parents[1] / "tests"
sys.path.insert(0, str(TESTS))  # the support modules import one another as `support`

from support.cable import day, scan  # noqa: E402
from support.emulator import Pico, folder_files  # noqa: E402
from support.runtimes import run  # noqa: E402

SCRIPTS = TESTS / "firmware" / "scripts"
BLOCKS = {"Pico": 352, "Pico W": 212}
ENDURANCE = 100_000  # erases of a block
SCANS_A_DAY = 360  # twelve hours at 120 s; a board that paces itself takes 50
BUSY_DAYS = 20

TIMING = """
import gc, time
from kneefit_core import records
from kneefit_fw.link import Console, Link
from kneefit_fw.logbook import Logbook
def timed(name, call):
    gc.collect()
    free, start = gc.mem_free(), time.ticks_us()
    result = call()
    spent = time.ticks_diff(time.ticks_us(), start)
    free -= gc.mem_free()
    print("| %%s | %%.2f ms | %%d B |" %% (name, spent / 1000, free))
    return result
estimate = records.unpack_scan(%r)
logbook = timed("`Logbook()` on a full ring", lambda: Logbook("log"))
link = Link(Console(), logbook, "id", "name", {})
logbook.tick(0)
link.tick(0)
timed("`Logbook.tick`, idle", lambda: logbook.tick(20))
timed("`Link.tick`, idle", lambda: link.tick(20))
timed("`add_scan`", lambda: logbook.add_scan(estimate))
for _ in range(4):
    logbook.add_scan(estimate)
timed("writing five scans, erase time not counted", logbook.flush)
"""


def _day_bytes() -> int:
    """The largest summary of a day in a simulated panel's first weeks."""
    with tempfile.TemporaryDirectory() as folder:
        list(live(Life(0.05), Path(folder)))
        data = b"".join(path.read_bytes() for path in Path(folder).rglob("days-*"))
    headers = [records.header(data, start) for start, _ in records.spans(data)]
    return max(size for _, kind, size, *_ in headers if kind == records.DAY)


def flash() -> None:
    """The real bundle and a fault that flaps for ever, on littlefs in RAM."""
    files = bundle.build(boards.load("pico-ina228"))
    folders = {str(parent) for name in files for parent in PurePosixPath(name).parents} - {"."}
    day_bytes = _day_bytes()
    print(f"A day takes {day_bytes + records.OVERHEAD_BYTES} bytes.\n")
    print("| Board | Years | Days kept | Scans kept | Erases a year | Of the busiest block |")
    print("|---|---|---|---|---|---|")
    for name, blocks in BLOCKS.items():
        for years in (1, 25):
            days = round(365.25 * years)
            plan = {
                "blocks": blocks,
                "days": days,
                "day_bytes": day_bytes,
                "folders": sorted(folders),
            }
            plan |= {"firmware": {path: len(content) for path, content in files.items()}}
            plan |= {"busy_days": BUSY_DAYS, "scans_a_day": SCANS_A_DAY}
            result = run("micropython", SCRIPTS / "log_on_littlefs.py", ["wear", plan])
            erases, worst = (result[key] * 365.25 / BUSY_DAYS for key in ("erases", "worst_block"))
            print(
                f"| {name} | {years} | {result['days']:,} of {days:,} | {result['scans']:,} | "
                f"{erases:,.0f} | {worst:,.0f} ({worst / ENDURANCE:.2%} of its endurance) |",
                flush=True,
            )


def _log_files(scans: int) -> dict[str, bytes]:
    with tempfile.TemporaryDirectory() as folder:
        logbook = Logbook(f"{folder}/log")
        for number in range(scans):
            logbook.add_scan(scan(number))
            logbook.add_day(day(number))
            logbook.flush()
        return folder_files(Path(folder))


def board() -> None:
    uf2, packages = os.environ["KNEEFIT_UF2"], bundle.compile_packages("rp2040")
    print("| Call | Time | Allocated |\n|---|---|---|")
    print(Pico(uf2, packages | _log_files(1500)).run(TIMING % records.pack_scan(scan(0))))
    main = {"main.py": (SCRIPTS / "link_loop.py").read_bytes()}
    pico = Pico(uf2, packages | main | _log_files(40))
    pico.expect("ready")
    sizes = []
    with pico.serve() as url, Client(url) as client, tempfile.TemporaryDirectory() as out:
        before = client.status()
        retrieve(client, out, lambda _, total: sizes.append(total))
        after = client.status()
    rate = sizes[-1] / (after["now_ms"] - before["now_ms"])
    print(f"Fetched {sizes[-1]:,} bytes at {rate:.1f} kB/s of the chip's time.")
    print(f"The longest `Link.tick` took {after['worst_us'] / 1000:.1f} ms.")


def host(scans: int = 500_000, days: int = 3653) -> None:
    with tempfile.TemporaryDirectory() as name:
        for stream, kind, count, payload in (
            ("scans", records.SCAN, scans, records.pack_scan(scan(0))),
            ("days", records.DAY, days, day(1440)),
        ):
            uptimes_s = enumerate(range(0, 86400 * days, 86400 * days // count)[:count])
            data = b"".join(records.pack(kind, 1, *stamp, 0, payload) for stamp in uptimes_s)
            archive.append(archive.stream_path(Path(name), 1, 1, stream), data)
        start_s = time.process_time()
        (loaded,) = history.load(name)
        loaded_s = time.process_time()
        loaded.scans.columns()
        print(
            f"Loaded {len(loaded.scans):,} scans and {len(loaded.days):,} days in "
            f"{loaded_s - start_s:.1f} s of CPU, and all columns in "
            f"{time.process_time() - loaded_s:.1f} s more."
        )


if __name__ == "__main__":
    parts = {"flash": flash, "board": board, "host": host}
    for part in sys.argv[1:] or parts:
        parts[part]()
        print()
