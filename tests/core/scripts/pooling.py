"""Pool scans, follow packed days with a baseline, or diagnose days of scans."""

from kneefit_core import Estimate, Pool, extract
from kneefit_core.health import Health
from kneefit_core.health.baseline import Baseline
from kneefit_core.summary import DaySummary


class Store:
    baseline = None

    def __init__(self):
        self.days, self.state = [], None

    def add_day(self, data):
        self.days.append(list(data))

    def add_baseline(self, data):
        pass

    def add_fault(self, name):
        pass

    def keep(self, name, data):
        self.state = data

    def recall(self, name):
        return self.state


def scan(ohms, scale):
    estimate = Estimate()
    estimate.resistance_series, estimate.rmse = ohms * scale, 0.002
    estimate.v_mp, estimate.i_mp = 15.0 * scale, 7.0
    estimate.nNsVth, estimate.resistance_shunt = 1.2 * scale, float("inf")
    estimate.sigma = {"resistance_series": 0.005 * scale, "resistance_shunt": float("inf")}
    return estimate


def pool(values, scale):
    pooled = Pool()
    for ohms in values:
        pooled.add(scan(ohms, scale))
    return [pooled.resistance_series / scale, pooled.sigma / scale]


def follow(days):
    baseline, rises = Baseline(True), []
    for data in days:
        baseline.add(DaySummary.unpack(bytes(data)))
        baseline = Baseline.unpack(baseline.pack())
        rises.append([baseline.risen, baseline.rise()[0]])
    return rises


def one_day(tick_ms):
    """Twelve hours at 100.3 W with a scan in each, and a night."""
    store = Store()
    health = Health(store)
    for _ in range(12):
        health.add(scan(0.25, 1.0))
        health.add(Estimate("stalled"))
        for _ in range(3_600_000 // tick_ms):
            health.advance(tick_ms, 100.3)
    health.advance(5 * 3_600_000, 0.0)
    return store.days


def diagnose(days):
    """The flags at the end of each day of scans, on a board that boots each morning."""
    store, flags = Store(), []
    for scans in days:
        health = Health(store)
        for volts, amps in scans:
            health.add(extract(volts, amps))
            health.advance(3_600_000, 100.0)
        flags.append(health.flags)
    return flags


def resume(state):
    """What a board knows after it has booted with this saved state."""
    store = Store()
    store.state = bytes(state)
    health = Health(store)
    baseline = health.baseline
    return [health.flags, baseline.days, baseline.resistance_series, health.today().accepted]


def main(payload):
    return globals()[payload[0]](*payload[1:])
