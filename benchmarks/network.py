"""Wi-Fi on the emulated Pico W: what it costs in heap and in time, and whether it leaks.

    python -m benchmarks.network [cost] [reconnections] [flash] [--board NAME] [--count N]

Needs Mosquitto, and a MicroPython image for the Pico W in KNEEFIT_UF2_W. All traffic stays on
loopback. The first two take about twenty minutes each. Times are the chip's own. Prints Markdown.
"""

import argparse
import contextlib
import os
import re
import sys
import tempfile
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path, PurePosixPath
from typing import Any, NamedTuple

import numpy as np
from tests.support.emulator import folder_files
from tests.support.mosquitto import Mosquitto, Recorder
from tests.support.pico_w import ROUTER, PicoW, RadioStalled
from tests.support.runtimes import run
from tests.support.servers import Relay, name_answer, time_answer
from tests.support.wired import Wired

from kneefit import boards
from kneefit.device import bundle, wifi
from kneefit.device.retrieve import retrieve
from kneefit.mqtt.broker import Address
from kneefit.mqtt.client import BrokerClient
from kneefit.sim.owner import DAY_S, Site, Stay
from kneefit.sim.plant import Circuit, Panel
from kneefit_core import frames, records
from kneefit_fw.logbook import Logbook
from kneefit_fw.settings import Settings

RECONNECTING = Path(__file__).parent / "device" / "reconnecting.py"
ON_LITTLEFS = Path(__file__).parents[1] / "tests/firmware/scripts/log_on_littlefs.py"
LEAST_FREE_KIB = 40
MOST_GROWTH_MS = 5
LIVED_DAYS = 9
NOON_S = 1_800_014_400
ASK_PIN = 2
# The shipped entry point, and a pin that asks for the heap while it runs.
MAIN = f"""
import gc, machine, time
def tell(pin):
    began_us = time.ticks_us()
    gc.collect()
    print("heap", time.ticks_diff(time.ticks_us(), began_us), gc.mem_alloc(), gc.mem_free(), "end")
machine.Pin({ASK_PIN}, machine.Pin.IN).irq(tell, machine.Pin.IRQ_RISING)
from kneefit_fw.entry import main
main()
"""


class Cost(NamedTuple):
    readings_s: list[float]
    collection_us: int
    used_bytes: int
    free_bytes: int

    @property
    def gaps_ms(self) -> Any:
        return 1000 * np.diff(self.readings_s)

    @property
    def longest_at_s(self) -> float:
        return self.readings_s[np.argmax(self.gaps_ms)]


@contextlib.contextmanager
def broker_behind(mode: str) -> Iterator[tuple[Mosquitto, Relay]]:
    with tempfile.TemporaryDirectory() as folder:
        broker = Mosquitto(Path(folder))
        broker.start()
        try:
            with Relay(broker.port) as relay:
                relay.mode = mode
                yield broker, relay
        finally:
            broker.stop()


@contextlib.contextmanager
def converter(uf2: str, board: dict[str, Any]) -> Iterator[Wired]:
    """The armed board, wired to a modelled sensor chip, converter and panel."""
    with tempfile.TemporaryDirectory() as folder:
        bundle.write(bundle.build(board), Path(folder))
        Settings(folder).store_armed(True)
        files = folder_files(Path(folder)) | {"main.py": MAIN}
    panel = Panel()
    panel.expose(600, 35)
    with PicoW(uf2, files) as pico:
        pico.servers[5353] = pico.servers[53] = lambda question: name_answer(question, ROUTER)
        pico.servers[123] = lambda question: time_answer(question, NOON_S)
        yield Wired(pico, board, panel, Circuit(33, 2200))


def cost_of(wired: Wired) -> Cost:
    readings_s = list(wired.readings_s)
    wired.pico.mcu.gpio[ASK_PIN].set_input_value(True)
    wired.run_until(lambda: b" end" in wired.pico.console)
    found = re.findall(rb"heap (\d+) (\d+) (\d+)", wired.pico.console)[0]
    return Cost(readings_s, *map(int, found))


def busy_life(wired: Wired, broker: Mosquitto) -> None:
    """Join, look up, set the clock, publish all, scan, give out the log, and shed a flood."""

    def fetch(folder: str) -> int:
        with BrokerClient(Address("127.0.0.1", broker.port), timeout_s=3600) as client:
            client.latest()
            return retrieve(client, folder).added["scans"]

    with Recorder(broker.port) as seen, tempfile.TemporaryDirectory() as folder:
        wired.run_until(lambda: b"online" in seen.payloads and b"nNsVth" in wired.pico.console, 30)
        with ThreadPoolExecutor(1) as pool:
            scans = pool.submit(fetch, folder)
            wired.run_until(scans.done, 30)
        assert scans.result(), "no scan came through the broker"
        asked_on = next(topic for topic in seen.heard if topic.endswith("/ask"))
        for _ in range(2000):
            seen.client.publish(asked_on, b"12345678status ")
        end_s = wired.pico.seconds + 0.5
        wired.run_until(lambda: wired.pico.seconds > end_s)


def plain_life(wired: Wired) -> None:
    """Scan, and have the clock set over the cable, so that this life has a write to flash too."""

    def run_for(seconds: float) -> None:
        end_s = wired.pico.seconds + seconds
        wired.run_until(lambda: wired.pico.seconds > end_s)

    wired.run_until(lambda: b"nNsVth" in wired.pico.console, 30)
    run_for(0.5)  # for the scan to be judged
    ticket = 0
    for _ in range(2):  # the first only fetches the ticket
        request = b"clock " + NOON_S.to_bytes(4, "little")
        wired.pico.write(frames.encode(frames.TO_BOARD, 1, ticket, 0, request))
        run_for(0.15)
        _, ticket, _, reply = frames.Decoder(frames.TO_HOST).feed(bytes(wired.pico.console))[-1]
    assert reply == frames.DONE, "the clock was not set"


def cost(uf2: str, name: str) -> bool:
    board = boards.load(name)
    with broker_behind("patient") as (broker, relay):
        board["network"] |= {"broker": f"broker.local:{relay.port}", "time_server": "time.test"}
        board["network"]["interval_s"] = 2
        with converter(uf2, board) as wired:
            busy_life(wired, broker)
            online = cost_of(wired)
    del board["network"], board["indicator"]
    with converter(uf2, board) as wired:
        plain_life(wired)
        plain = cost_of(wired)
    print(f"| `{name}` | Without | With | Target |")
    print("|---|---|---|---|")
    for label, show, target in (
        ("Heap in use", lambda c: f"{c.used_bytes / 1024:.1f} KiB", ""),
        ("Heap free", lambda c: f"{c.free_bytes / 1024:.1f} KiB", f"{LEAST_FREE_KIB} KiB"),
        ("Garbage collection", lambda c: f"{c.collection_us / 1000:.1f} ms", ""),
        ("Between readings, median", lambda c: f"{np.median(c.gaps_ms):.1f} ms", ""),
        ("Between readings, mean", lambda c: f"{np.mean(c.gaps_ms):.1f} ms", ""),
        ("Between readings, longest", lambda c: f"{c.gaps_ms.max():.1f} ms", "5 ms more"),
        ("That came after", lambda c: f"{c.longest_at_s:.2f} s", ""),
    ):
        print(f"| {label} | {show(plain)} | {show(online)} | {target} |", flush=True)
    growth_ms = online.gaps_ms.max() - plain.gaps_ms.max()
    return online.free_bytes >= 1024 * LEAST_FREE_KIB and growth_ms <= MOST_GROWTH_MS


def reconnections(uf2: str, name: str, count: int) -> bool:
    """The relay hangs up on each connection at its first message after the login."""
    board, every = boards.load(name), max(1, count // 10)
    with broker_behind("fickle") as (_, relay):
        board["network"] |= {"broker": f"{ROUTER}:{relay.port}", "discovery_prefix": ""}
        files = bundle.build(board)
        del files["main.py"]
        script = RECONNECTING.read_text() + f"measure({count}, {every})"
        with PicoW(uf2, files) as pico:
            try:
                output = pico.run(script, count + 60)
            except RadioStalled as error:
                print(f"\nReconnections were not measured, because {error}.")
                return False
    heaps = {int(at): int(used) for at, used in re.findall(r"heap (\d+) (\d+)", output)}
    print(f"\n| Reconnections | {' | '.join(map(str, heaps))} |\n|---|{'---|' * len(heaps)}")
    print(f"| Bytes in use | {' | '.join(map(str, heaps.values()))} |", flush=True)
    # The smallest object takes 16 bytes, so a leak of one in ten connections would show.
    return max(heaps) == count and heaps[count] - heaps[every] < count


def flash(name: str) -> bool:
    """Fill a Pico W's littlefs with days of the size that a simulated life's have."""
    with tempfile.TemporaryDirectory() as folder:
        stay = Stay(Site(), Path(folder))
        stay.run_until(LIVED_DAYS * DAY_S)
        logbook = Logbook(str(next(Path(folder).rglob("boot.kept")).parent))
        stream = logbook.streams[records.STREAMS.index("days")]
        data = b"".join(stream.read(boot, first, 0, size) for boot, first, size in stream.segments)
        state_bytes = len(logbook.recall("health") or b"")
    headers = [records.header(data, start) for start, _ in records.spans(data)]
    day_bytes = max(size for _, kind, size, *_ in headers if kind == records.DAY)
    files = {path: len(content) for path, content in bundle.build(boards.load(name)).items()}
    plan = {
        "blocks": PicoW.DISK_BLOCKS,
        "firmware": files,
        "folders": sorted({str(up) for path in files for up in PurePosixPath(path).parents[:-1]}),
        "days": 20 * 365,
        "day_bytes": day_bytes,
        "state_bytes": state_bytes,
        "baseline_days": 360,
        "busy_days": 0,
    }
    result = run("micropython", ON_LITTLEFS, ["wear", plan])
    print(
        f"\nBeside a bundle of {sum(files.values()) / 1024:.0f} KiB, the flash holds "
        f"{'' if result['error'] else 'more than '}{result['days'] / 365.25:.1f} years of days, "
        f"at {day_bytes + records.OVERHEAD_BYTES} bytes a day."
    )
    return True


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=["cost", "reconnections", "flash"])
    parser.add_argument("--board", default="pico-w-ina228")
    parser.add_argument("--count", type=int, default=1000, help="of reconnections")
    arguments = parser.parse_args()
    if "KNEEFIT_UF2_W" not in os.environ:
        sys.exit("KNEEFIT_UF2_W must name a MicroPython image for the Pico W")
    uf2 = os.environ["KNEEFIT_UF2_W"]
    os.environ[wifi.WIFI_VARIABLE] = "any password"
    parts = {
        "cost": lambda: cost(uf2, arguments.board),
        "reconnections": lambda: reconnections(uf2, arguments.board, arguments.count),
        "flash": lambda: flash(arguments.board),
    }
    if missed := [name for name in arguments.parts if not parts[name]()]:
        sys.exit(f"missed: {', '.join(missed)}")


if __name__ == "__main__":
    main()
