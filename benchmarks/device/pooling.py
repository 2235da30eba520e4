"""Runs on the board: the time and memory that pooling and health take."""

import gc
import random
import time

from kneefit_core import Estimate, Pool
from kneefit_core.health import Health

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Iterator


class NoStore:
    baseline = None

    def recall(self, *_: object) -> None:
        pass

    keep = add_day = add_baseline = add_fault = recall


def scan() -> Estimate:
    estimate = Estimate()
    estimate.anchored = True
    estimate.resistance_series = 0.24 + 0.02 * random.random()
    estimate.v_mp, estimate.i_mp, estimate.rmse = 15.0, 5.0 + 2 * random.random(), 0.002
    estimate.nNsVth, estimate.n, estimate.resistance_shunt = 1.2, 1.2, 300.0
    estimate.cell_temp_c, estimate.v_oc = 45.0, 19.0
    estimate.sigma = {"resistance_series": 0.005, "nNsVth": 0.02, "n": 0.02}
    return estimate


def slowest(name: str, call: "Callable[[Estimate], object]", times: int) -> None:
    worst_us = 0
    for _ in range(times):
        estimate = scan()
        if gc.mem_free() < 30_000:  # type: ignore[attr-defined]
            gc.collect()
        start = time.ticks_us()  # type: ignore[attr-defined]
        call(estimate)
        worst_us = max(worst_us, time.ticks_diff(time.ticks_us(), start))  # type: ignore[attr-defined]
    print("| %s, slowest of %d | %.2f ms |" % (name, times, worst_us / 1000))


def used_bytes() -> int:
    gc.collect()
    return gc.mem_alloc()  # type: ignore[attr-defined]


def end_day(estimate: Estimate) -> None:
    health.advance(25 * 3_600_000, 50.0)


random.seed(1)
scan()
before = used_bytes()
pool = Pool()
slowest("`Pool.add`", pool.add, 100)
print("| A full pool | %d bytes |" % (used_bytes() - before))
slowest("Reading `pool.sigma`", lambda _: pool.sigma, 2)
health = Health(NoStore())
for _ in range(4):
    health.add(scan())
    end_day(scan())
slowest("`Health.add`", health.add, 10)
slices: "Iterator[None]" = iter(())


def next_slice(estimate: Estimate) -> None:
    global slices
    for _ in slices:
        return
    slices = health.add_steps(estimate)


slowest("A slice of `Health.add_steps`", next_slice, 30)
slowest("`Health.advance`, with volts", lambda _: health.advance(20, 100.0, 15.0), 5)
slowest("`Health.save`, each half hour", lambda _: health.save(), 2)
slowest("The end of a day", end_day, 1)
