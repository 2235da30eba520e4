"""Does the judge state the true loss, and leave sound panels alone?

    python -m benchmarks.losses [sound] [measured] [simulated]

`sound` and `measured` need KNEEFIT_DATA. Prints Markdown; all takes two minutes.
"""

import csv
import os
import sys
from datetime import timedelta
from itertools import groupby
from pathlib import Path
from typing import Any

import numpy as np
from tests.support import traced, visits
from tests.support.roof import Roof

from kneefit.curves import Curve, read_curves
from kneefit.logs.history import BoardHistory
from kneefit.logs.replay import replay
from kneefit.trend.knee import scan_of
from kneefit_core.opinion import Opinion

POWER_PER_KELVIN = 0.0042  # to take the tester's temperature out of the true loss
FAULTS: list[dict[str, Any]] = [
    *({"added_ohms": ohms} for ohms in (0.04, 0.3, 1, 2, 10)),
    *({"second_diode": share} for share in (0.2, 0.5, 1, 3, 15)),
    *({"cracked": cells} for cells in (18, 30, 55)),
    {"cracked": 10, "crack_ohms": 1},
    {"cracked": 30, "crack_ohms": 0.5, "crack_share": 0.3},
    *({"shunted": cells} for cells in (8, 15, 30, 60)),
    {"shunted": 3, "shunt_ohms": 0.1},
    {"shorted": 1},
]


def is_near(stated: float, true: float) -> bool:
    return abs(stated - true) <= max(0.005, true / 3)


def total(opinion: Opinion | None) -> float:
    return opinion.total[0] if opinion and opinion.total else 0.0


def told(history: BoardHistory) -> str:
    assert history.opinion
    raised = {change.name for change in history.changes if change.raised}
    return ", ".join(sorted(raised)) or history.opinion.verdict


def sound(data: Path) -> None:
    print("| Curves | As measured | Backwards | A tenth less current from the middle on |")
    print("|---|---|---|---|")
    sets: dict[str, Any] = {
        name: [(each.time, scan_of(each), each.irradiance) for each in traced.measured(data, name)]
        for name in ("month", "outdoor")
    }
    sets |= {name: visits.seasons(data, name) for name in ("cdte", "hit", "multi-si")}
    for name, dated in sets.items():
        forms = dated, visits.backwards(dated), visits.dimmed(dated, 0.9)
        print(f"| {name} |", " | ".join(told(replay(form)) for form in forms), "|", flush=True)
    flagged = [bool(each.changes) for each in visits.wavering_strings(150, 0.015)]
    print(f"Light that wavers by 1.5 % within sweeps: {sum(flagged)} of {len(flagged)} flagged.")


def two_visits(first: list[Curve], second: list[Curve], lit: bool) -> float:
    """The total loss that is stated, with the irradiance known or not."""
    opinion = replay(
        (visits.day(365 * k) + timedelta(minutes=m), scan_of(c), c.irradiance if lit else None)
        for k, visit in enumerate((first, second))
        for m, c in enumerate(visit)
    ).opinion
    return total(opinion)


def true_loss(first: Curve, second: Curve) -> float:
    before, after = (
        (each.volts * each.amps).max() / (1 - POWER_PER_KELVIN * ((each.cell_temp_c or 25) - 25))
        for each in (first, second)
    )
    return float(1 - after / before)


def measured(data: Path) -> None:
    curves = {curve.name: curve for curve in traced.measured(data, "cracks")}
    with (data / "cracks/conditions.csv").open() as file:
        rows = sorted(csv.DictReader(file), key=lambda row: (row["module"], int(row["order"])))
    pairs = []
    for _, module in groupby(rows, lambda row: row["module"]):
        by_test = groupby(module, lambda row: int(row["curve"]) // 4)
        first, *later = ([curves[row["curve"]] for row in test] for _, test in by_test)
        pairs += [(first, each) for each in later if scan_of(each[0]).status == "ok"]
    for lit in (True, False):
        near = [is_near(two_visits(a, b, lit), true_loss(a[0], b[0])) for a, b in pairs]
        print(f"cracks, irradiance {'known' if lit else 'unknown'}: {sum(near)} of {len(near)}.")
    new, *cracked = read_curves(data / "minimodule/curves.csv")
    for each in cracked:
        stated = two_visits([new], [each], False)
        print(f"minimodule: {stated:.1%} stated for {true_loss(new, each):.1%}.")


def simulated() -> None:
    errors = np.array([abs(total(each) - lost) for lost, each in visits.flash_tests(120)])
    print(f"Flash tests: {sum(errors < 0.01)} of 120 within a point, at worst {errors.max():.1%}.")
    print("| Fault | True loss | Stated | Flags |\n|---|---|---|---|")
    known = Roof(second_diode=0.02).live(10, 8)
    for fault in FAULTS:
        roof = known.copy()
        before = roof.watts()
        roof.panel.change(**fault)
        true = 1 - roof.watts() / before
        opinion = roof.live(3, 8, (950,)).health.opinion
        stated = total(opinion)
        mark = "" if is_near(stated, true) else " (missed)"
        print(f"| {fault} | {true:.1%} | {stated:.1%}{mark} | {', '.join(opinion.flags)} |")


if __name__ == "__main__":
    parts = sys.argv[1:] or ["sound", "measured", "simulated"]
    for part, run in (("sound", sound), ("measured", measured)):
        if part in parts:
            folder = os.environ.get("KNEEFIT_DATA")
            run(Path(folder or sys.exit("KNEEFIT_DATA must name the folder of measured curves")))
    if "simulated" in parts:
        simulated()
