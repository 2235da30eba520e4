"""Every fault from slight to total, through the whole application.

    python -m benchmarks.sizes [FAULT...] [SITE...]

Each begins on a clear morning after nine sound days. None that costs 5 % of the power may read
"healthy" in the night after the second bright day, unless that status names it as unseen. Prints
Markdown, and exits with 1 if one does.
"""

import sys
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

from tests.support.owners import TO_EVENING, Case, Owners, days, looks, spells

from kneefit.cli.health_rows import health_rows
from kneefit.reasons import SLIGHT_VOLTAGE
from kneefit.sim.owner import Condition, Site
from kneefit_core.flags import CURRENT_LOST
from kneefit_core.health.drift import OTHER_VOLTAGE

MATTERS = 0.05  # of the power
IRRADIANCE, CELL_TEMP_C = 900.0, 40.0  # at which a cost is stated
SITES = {
    "36/12": Site("36-cell"),
    "60/12": Site("60-cell"),
    "72/12": Site("72-cell"),
    "60/24": Site("60-cell", 24),
    "72/24": Site("72-cell", 24),
}


class Fault(NamedTuple):
    sizes: tuple[float, ...]
    condition: Callable[[Any, int], Condition]  # of a size, on a panel of so many substrings


FAULTS = {
    "ohms": Fault((0.1, 0.2, 0.5, 1, 3, 10, 30, 300), lambda ohms, _: Condition(ohms=ohms)),
    "diodes": Fault((1, 2), lambda count, most: Condition(shorted=min(count, most - 1))),
    "voltage": Fault((0.03, 0.06, 0.1, 0.2, 0.4, 0.7), lambda share, _: Condition(sunk=share)),
    "wear": Fault((0.3, 1, 2, 5, 20), lambda share, _: Condition(second_diode=share)),
    "cracks": Fault((1, 3, 10, 30), lambda cells, _: Condition(cracked=cells)),
    "shunts": Fault((2, 5, 12, 30), lambda cells, _: Condition(shunted=cells)),
    "leaf": Fault((0.1, 0.2, 0.35, 0.6, 1), lambda share, _: Condition(covered=share)),
    "shade": Fault(
        (0.1, 0.2, 0.4, 0.7, 1),
        lambda share, count: Condition(shade=(1.0,) * (count - 1) + (1 - share,)),
    ),
    "soiling": Fault((0.06, 0.2, 0.4, 0.6, 0.9, 0.99), lambda share, _: Condition(soiling=share)),
    "open": Fault((0.06, 0.25, 0.75, 1), lambda *_: Condition(connected=False)),  # of the time
}


def cost(site: Site, condition: Condition) -> float:
    """The share of the power that even a perfect tracker loses, above a full battery."""
    watts = []
    for each in (site.first, condition):
        array = site.array(each)
        array.expose(IRRADIANCE, CELL_TEMP_C)
        watts.append(array.most_watts(site.full_volts))
    return 1 - watts[1] / watts[0]


def is_said(name: str, size: float, status: dict[str, Any]) -> bool:
    """Whether this is one of the faults that the manual calls unseen, and `status` says so."""
    if name == "voltage":
        lines = " ".join(text for _, text in health_rows(status))
        return size < OTHER_VOLTAGE and SLIGHT_VOLTAGE in lines
    if name == "shade":
        return bool(status["uneven"])
    return name == "soiling" and CURRENT_LOST in status["unseen"]


def try_size(owners: Owners, site: Site, name: str, size: float) -> tuple[str, bool]:
    """The cell of the table, and whether the result is allowed."""
    fault = FAULTS[name]
    condition = fault.condition(size, site.array(site.first).panels[0].substrings)
    changes, lost = [(0.0, condition)], cost(site, condition)
    if name == "open" and size < 1:
        changes, lost = spells(24 + TO_EVENING, 3, size, connected=False), size
    case = Case(changes, days(2) + 5, site=site)
    *_, status = looks(case, owners.begin(case))
    said, allowed = ", ".join(status["flags"]) or status["verdict"], True
    if status["verdict"] == "healthy" and lost >= MATTERS:
        allowed = is_said(name, size, status)
        said = "healthy, but said" if allowed else "**HEALTHY**"
    return f"{100 * lost:.0f} %: {said}", allowed


def main(words: list[str]) -> int:
    if unknown := set(words) - set(FAULTS) - set(SITES):
        sys.exit(f"{min(unknown)} is none of {', '.join([*FAULTS, *SITES])}")
    sites = [name for name in SITES if name in words] or list(SITES)
    print("| Fault | Size |", " | ".join(sites), "|\n" + "|---" * (len(sites) + 2) + "|")
    verdicts: list[bool] = []
    with tempfile.TemporaryDirectory() as scratch:
        owners = Owners(Path(scratch))
        for name in [name for name in FAULTS if name in words] or FAULTS:
            for size in FAULTS[name].sizes:
                row = [try_size(owners, SITES[site], name, size) for site in sites]
                verdicts += [allowed for _, allowed in row]
                print(
                    f"| {name} | {size:g} |", " | ".join(cell for cell, _ in row), "|", flush=True
                )
    print(f"\nOf {len(verdicts)} runs, {verdicts.count(False)} were wrongly called healthy.")
    return 0 if all(verdicts) else 1


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
