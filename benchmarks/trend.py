"""`kneefit trend` on measured curves and logs, as they are and with faults; and its speed.

    KNEEFIT_DATA=... python -m benchmarks.trend [curves] [panels] [log] [speed]

A resistor takes I x R from each voltage, and a lost substring a third of it. `outdoor` and
`cracks` have no dates, and are given some. Prints Markdown.
"""

import itertools
import os
import subprocess
import sys
import tempfile
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import replace
from datetime import timedelta
from pathlib import Path
from typing import Any

import numpy as np
from tests.support import controller_logs, traced

from kneefit.logs.replay import replay_readings
from kneefit.report.source import Found
from kneefit.trend import assess_found, assess_panels, examine
from kneefit.trend.log.read import read_logs

TRIALS = 20
AFTER_DAYS = (0.0, 1.0, 5.0)  # for which the curves go on; 0 is to the end of the fault's day
DAY_S = 86_400
SPEED_CURVES = 10_000
# A process inherits its parent's peak memory, so a small one stands between.
TIMER = """
import resource, subprocess, sys, time
began = time.perf_counter()
subprocess.run(sys.argv[1:], stdout=subprocess.DEVNULL, check=True)
used = resource.getrusage(resource.RUSAGE_CHILDREN)
print(time.perf_counter() - began, used.ru_utime + used.ru_stime, used.ru_maxrss)
"""
STRINGS = 8
ODD_STRINGS: dict[str, dict[str, Any]] = {
    "none": {},
    "1 ohm, 2 % of the power": {"added_ohms": 1},
    "2 ohm, 5 %": {"added_ohms": 2},
    "60 ohm, 76 %": {"added_ohms": 60},
    "shunted cells, 12 %": {"shunted": 200, "shunt_ohms": 0.3},
    "worn cells, 17 %": {"second_diode": 1.5},
    "one cell covered, 3 %": {"covered": 0.9},
    "two bypass diodes shorted, 6 %": {"shorted": 2},
    "even soiling, 15 %": {"dirt": 0.15},
}


def shown(counts: Counter[str]) -> str:
    return ", ".join(f"{count} {outcome}" for outcome, count in counts.most_common())


def row(case: str, sets: Iterable[list[Found]]) -> None:
    verdicts = [assess_found(found).verdict for found in sets]
    counts = Counter(" + ".join(each.flags) or each.level.name.lower() for each in verdicts)
    print(f"| {case} | {len(verdicts)} | {shown(counts)} |", flush=True)


def day_of(found: Found) -> float:
    assert found.time
    return found.time.timestamp() / 86400


def windows(found: list[Found]) -> Iterator[list[Found]]:
    dates = sorted({day_of(each) // 1 for each in found})
    for days in (7, 12, 20):
        for first in range(0, len(dates) - days + 1, 2):
            yield [each for each in found if day_of(each) // 1 in dates[first : first + days]]


def struck(sound: list[Found], faulty: list[Found], days: float) -> Iterator[list[Found]]:
    """A fault at a random bright moment, from the fourth day on."""
    start, best = day_of(sound[0]), np.nanmax([each.estimate.i_mp for each in sound])
    bright = [
        k
        for k, each in enumerate(sound[:-12])
        if day_of(each) > start + 3
        and all(later.estimate.i_mp > 0.35 * best for later in sound[k : k + 12])
    ]
    for k in np.random.default_rng(0).choice(bright, TRIALS):
        end = day_of(sound[k]) + days + 0.5
        yield sound[:k] + [each for each in faulty[k:] if day_of(each) < end]


def sparse(sound: list[Found], faulty: list[Found], count: int) -> Iterator[list[Found]]:
    """Bright curves drawn at random, three a year; the last third of them from `faulty`."""
    best = np.nanmax([each.estimate.i_mp for each in sound])
    bright = [k for k, each in enumerate(sound) if each.estimate.i_mp > 0.6 * best]
    for seed in range(TRIALS):
        picks = np.random.default_rng(seed).choice(bright, count, replace=False)
        yield [
            replace((faulty if 3 * n >= 2 * count else sound)[k], time=traced.dated(122 * n))
            for n, k in enumerate(picks)
        ]


def dated_curves(data: Path) -> None:
    print("| Curves | Trials | Flags, or else the verdict |\n|---|---|---|")
    for name in ("month", "outdoor", "day"):
        curves = traced.measured(data, name)
        sound = list(map(examine, curves))
        row(f"`{name}`, whole", [sound])
        bright = [e.estimate.resistance_series for e in sound if e.estimate.i_mp > 4]
        ohms = float(np.nanmedian(bright))
        faults = {
            "Rs + 15 %": [traced.with_resistor(curve, 0.15 * ohms) for curve in curves],
            "Rs + 50 %": [traced.with_resistor(curve, 0.5 * ohms) for curve in curves],
            "a substring lost": [traced.without_substring(curve) for curve in curves],
        }
        if name != "day":
            row(f"`{name}`, any 7, 12 or 20 days", windows(sound))
        row(f"`{name}`, 12 curves in 4 years", sparse(sound, sound, 12))
        for fault, changed in faults.items():
            faulty = list(map(examine, changed))
            if name != "day":
                trials = (each for days in AFTER_DAYS for each in struck(sound, faulty, days))
                row(f"`{name}`, {fault}", trials)
            row(f"`{name}`, {fault} in the last 4 of 12", sparse(sound, faulty, 12))
    cycled = [list(map(examine, curves)) for curves in traced.cycled(data).values()]
    row("`cracks`, unloaded, up to 1,000 cycles", cycled)
    for loss in (0.0, 0.03, 0.1, 0.4):
        lives = (traced.worn(loss, seed) for seed in range(10))
        case = f"simulated, worn by {100 * loss:.0f} %, 15 curves in 5 years"
        row(case, (list(map(examine, curves)) for curves in lives))


def one_visit(_data: Path) -> None:
    """Simulated strings of 12, 12, 12 and 9 modules, each traced once at 500 to 1,000 W/m2."""
    print("| The odd string's fault | Sensors | Its flags | Others flagged |\n|---|---|---|---|")
    for sensors in (False, True):
        odd, others = {fault: Counter[str]() for fault in ODD_STRINGS}, Counter[str]()
        for trial in range(TRIALS // 2):
            suns = np.random.default_rng(trial).uniform(500, 1000, STRINGS)
            minutes = 20 * trial + np.arange(STRINGS)
            sound = [
                traced.string(f"S{k}", int(minutes[k]), 12 if k % 4 else 9, suns[k], sensors)
                for k in range(STRINGS - 1)
            ]
            for fault, flaws in ODD_STRINGS.items():
                last = traced.string("odd", int(minutes[-1]), 12, suns[-1], sensors, **flaws)
                flags = {each.name: each.verdict.flags for each in assess_panels([*sound, last])}
                odd[fault][" + ".join(flags.pop("odd")) or "none"] += 1
                others[fault] += sum(map(bool, flags.values()))
        for fault, counts in odd.items():
            of = f"{others[fault]} of {TRIALS // 2 * (STRINGS - 1)}"
            print(
                f"| {fault} | {'yes' if sensors else 'no'} | {shown(counts)} | {of} |", flush=True
            )


def measured_log(data: Path) -> None:
    (log,) = read_logs([data / "log/nrel-serf.csv"])
    print("| `log` | Times that each flag went up | Days with it |\n|---|---|---|")
    for case, irradiance in {"without irradiance": None, "with it": log.irradiance}.items():
        history = replay_readings(log.times_s, log.volts, log.amps, irradiance)
        raised = Counter(change.name for change in history.changes if change.raised)
        days = Counter(flag for day in history.days for flag in day.summary.flags)
        print(f"| {case} | {shown(raised)} | {shown(days)}, of {len(history.days)} |")

    delays, rng = list[float](), np.random.default_rng(0)
    while len(delays) < 5 * TRIALS:
        onset_s = rng.choice(log.times_s)
        part = log.only(
            (log.times_s > onset_s - 45 * DAY_S) & (log.times_s < onset_s + 10 * DAY_S)
        )
        late = part.times_s >= onset_s
        if np.diff(part.times_s).max() > DAY_S or np.ptp(part.times_s) < 54 * DAY_S:
            continue
        if any(part.amps[(part.times_s - onset_s) // DAY_S == k].max() < 1 for k in range(5)):
            continue  # an outage, which has a flag of its own
        history = replay_readings(part.times_s, np.where(late, 2 / 3, 1) * part.volts, part.amps)
        found = [c.time for c in history.changes if c.raised and c.name == "voltage_lost"]
        after = [each.timestamp() - onset_s for each in found if each]
        delays.append(min((each for each in after if each > 0), default=np.inf) / DAY_S)
    print(
        f"\nA third of the voltage, lost at {len(delays)} random times away from gaps and "
        f"outages: found within five days {np.sum(np.array(delays) <= 5)} times, at a median of "
        f"{np.median(delays):.1f} days."
    )


def timed(case: str, path: Path, *options: str) -> None:
    command = [sys.executable, "-m", "kneefit", "trend", str(path), "--json", *options]
    done = subprocess.run([sys.executable, "-c", TIMER, *command], capture_output=True, check=True)
    wall_s, cpu_s, kib = map(float, done.stdout.split())
    size = path.stat().st_size / 2**20
    print(
        f"| {case} | {size:.0f} | {wall_s:.1f} s | {cpu_s:.1f} s | {kib / 1024:.0f} |", flush=True
    )


def speed(data: Path) -> None:
    print("| `kneefit trend` on | File, MiB | Clock | CPU | Memory, MiB |\n|---|---|---|---|---|")
    with tempfile.TemporaryDirectory() as folder:
        path, month = Path(folder, "input.csv"), traced.measured(data, "month")
        with path.open("w") as file:
            print("time,voltage,current", file=file)
            for k, curve in enumerate(itertools.islice(itertools.cycle(month), SPEED_CURVES)):
                assert curve.time
                stamp = curve.time + timedelta(days=31 * (k // len(month)))
                points = zip(curve.volts, curve.amps, strict=True)
                file.writelines(f"{stamp},{volts:.4f},{amps:.4f}\n" for volts, amps in points)
        timed(f"{SPEED_CURVES:,} curves of `month`", path)
        timed("the same, with `--jobs 1`", path, "--jobs", "1")
        timed("`log`: eleven years", data / "log/nrel-serf.csv")
        for minutes in (5, 1):
            log = controller_logs.days(10, 60 * minutes)
            rows = [
                f"{{}} {stamp:%H:%M:%S},{volts:.2f},{amps:.2f},{battery:.2f}\n"
                for stamp, volts, amps, battery in zip(
                    log.times, log.volts, log.amps, log.battery, strict=True
                )
            ]
            days = ["".join(each) for each in np.array_split(rows, 10)]
            with path.open("w") as file:
                print("time,pv_voltage,pv_current,battery_voltage", file=file)
                for day in range(3653):
                    date = (controller_logs.START + timedelta(days=day)).date()
                    file.write(days[day % 10].replace("{}", str(date)))
            timed(f"ten simulated years, a row each {minutes} min", path)


PARTS = {"curves": dated_curves, "panels": one_visit, "log": measured_log, "speed": speed}

if __name__ == "__main__":
    if not os.environ.get("KNEEFIT_DATA"):
        sys.exit("KNEEFIT_DATA does not name the folder of measured curves")
    for part in sys.argv[1:] or PARTS:
        PARTS[part](Path(os.environ["KNEEFIT_DATA"]))
        print()
