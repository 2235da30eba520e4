"""Simulated years: is a healthy panel left alone, and a failing one flagged in time?

    python -m benchmarks.ageing [healthy] [corroding] [failing] [--years N]

Each kind of board starts in each season, and goes through the real extractor and judge. It
scans once an hour, where a board would four times. Prints Markdown; all takes 20 minutes.
"""

import argparse
from collections.abc import Iterator
from dataclasses import replace
from datetime import datetime, timezone
from typing import Any

import numpy as np
from tests.support.roof import Store

from kneefit.sim.years import Life, Roof, measure
from kneefit_core.health import Health
from kneefit_core.summary import FILL_LOST, RS_RISEN

GROWTH = 0.10
NUISANCES: dict[str, Any] = {"dirt": 0.04, "snow": True, "mismatch": 0.01}
HIGH_IN_DIM_LIGHT: dict[str, Any] = {"dim_w_m2": 0.0, "dim_rs": 1.2}
BOARDS = {
    "INA228, thermometer": Life(),
    "INA228, apparent, 36 cells, full by noon": Life(
        open_circuit=False, thermometer=False, panel="36-cell", full_by_noon=True
    ),
    "12-bit, full by noon, Rs high in dim light": Life(
        sensor="12-bit", thermometer=False, full_by_noon=True, **HIGH_IN_DIM_LIGHT
    ),
    "12-bit, apparent": Life(sensor="12-bit", open_circuit=False, thermometer=False),
    "INA228, Rs follows copper, high in dim light, 56° north": Life(
        rs_per_kelvin=0.0039, latitude=56, thermometer=False, **HIGH_IN_DIM_LIGHT
    ),
    "INA228, thin film, 34° south": Life(
        panel="thin-film", rs_per_kelvin=-0.002, latitude=-34, thermometer=False
    ),
}
FAILURES: dict[str, Any] = {
    "worn": {"wear": 0.04},
    "cracked": {"cracks": 18},
    "shunted": {"shunts": 6},
}


def seasons(life: Life, seeds: int, salt: int) -> Iterator[Life]:
    for seed in range(seeds):
        for month in (3, 6, 9, 12):
            start = datetime(2023, month, 1, tzinfo=timezone.utc)
            yield replace(life, seed=100 * salt + 12 * seed + month, start=start)


def first_days(life: Life, until: tuple[str, ...] = ("never",)) -> dict[str, int]:
    """The day on which each flag first stood."""
    store = Store()
    first: dict[str, int] = {}
    health = Health(store)
    for day, periods in enumerate(measure(life)):
        for period in periods:
            if period.estimate:
                health.add(period.estimate)
            health.advance(60_000 * life.period_minutes, period.watts)
        for flag in store.faults:
            first.setdefault(flag, day)
        if first.keys() >= set(until):
            break
    return first


def cost(life: Life, day: int) -> float:
    """The share of their rated power that the cells have lost by this day."""
    roof, rng = Roof(life), np.random.default_rng(0)
    watts = []
    for age in (0, day):
        roof.begin_day(age, [], rng)
        watts.append(roof.rated_watts())
    return 1 - watts[1] / watts[0]


def healthy(years: float) -> None:
    print("| Board | Lives flagged |\n|---|---|")
    for salt, (name, board) in enumerate(BOARDS.items()):
        lives = seasons(replace(board, years=years, **NUISANCES), 2, salt)
        firsts = {life.seed: first_days(life) for life in lives}
        flagged = {seed: first for seed, first in firsts.items() if first}
        print(f"| {name} | {len(flagged)} of {len(firsts)} |", flagged or "", flush=True)


def corroding() -> None:
    print("| Board | Rise in Rs when `rs_risen` came, % |\n|---|---|")
    for salt, (name, board) in enumerate(BOARDS.items()):
        lives = seasons(replace(board, years=1.7, growth=GROWTH), 1, salt)
        days = [first_days(life, (RS_RISEN,)).get(RS_RISEN) for life in lives]
        rises = (f"{100 * (1 + GROWTH) ** (day / 365) - 100:.0f}" if day else "-" for day in days)
        print(f"| {name} | {', '.join(rises)} |", flush=True)


def failing() -> None:
    print("| Cells | Board | Power lost when `fill_lost` came, % |\n|---|---|---|")
    for cells, failure in FAILURES.items():
        for salt, name in ((0, "INA228, thermometer"), (2, list(BOARDS)[2])):
            costs = []
            for life in seasons(replace(BOARDS[name], years=1.3, **failure), 1, salt):
                first = first_days(life, (FILL_LOST,))
                text = f"{100 * cost(life, first[FILL_LOST]):.1f}" if FILL_LOST in first else "-"
                costs.append(text + " (after rs_risen)" * (RS_RISEN in first))
            print(f"| {cells} | {name} | {', '.join(costs)} |", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("tables", nargs="*", default=["healthy", "corroding", "failing"])
    parser.add_argument("--years", type=float, default=1.25, help="of a healthy life")
    options = parser.parse_args()
    tables = {
        "healthy": lambda: healthy(options.years),
        "corroding": corroding,
        "failing": failing,
    }
    for name in options.tables:
        tables[name]()


if __name__ == "__main__":
    main()
