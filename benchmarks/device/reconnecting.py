"""On the board: the network alone, made to connect over and over, with its pauses skipped."""

import gc
import time

from kneefit_fw.drivers.radio import Radio
from kneefit_fw.logbook import Logbook
from kneefit_fw.network import Network
from kneefit_fw.settings import Settings


def measure(count: int, every: int) -> None:
    """Print the bytes of heap in use at each `every`th connection, up to `count`."""
    connections = [0]

    def status() -> "dict[str, int]":
        connections[0] += 1  # it is asked for once in each connection, right after the login
        if connections[0] % every == 0:
            gc.collect()
            print("heap", connections[0], gc.mem_alloc())
        return {"energy_wh": 0}

    network = Network(Settings().board["network"], Radio(), Logbook("log"), status, "shed", "shed")
    now_ms = 0
    while connections[0] < count:
        before = connections[0]
        # In every tenth round time passes faster, so that the connection for questions opens too.
        stride_ms = 10 if before % 10 else 250
        while connections[0] == before or network.status()["state"] == "online":
            now_ms = now_ms + stride_ms & 0x3FFFFFFF
            network.tick(now_ms, True)
            time.sleep_ms(1)
        now_ms += 40_000
