"""Owners' cases through the whole application, the log and the report.

    python -m benchmarks.owners [CASE...]

It gives a line for each case. If one is named, or its result is not the right one, it also gives
each day's status and the report. It exits with 1 after a wrong result.
"""

import sys
import tempfile
import time
from collections import Counter
from pathlib import Path
from typing import Any

from tests.support.owners import CASES, Owners, looks, objection

from kneefit.flags import FLAGS
from kneefit.logs.history import load
from kneefit.report import assess
from kneefit.sim.owner import DAY_S, Stay

SHOWN = ("verdict", "urgent", "flags", "sizes", "unseen", "doubt", "state", "waiting", "faults")


def describe(stay: Stay, status: dict[str, Any]) -> str:
    day, seconds = divmod(int(stay.now_s), DAY_S)
    said = ", ".join(f"{key} {status[key]}" for key in SHOWN if status.get(key))
    when = f"day {day} {seconds // 3600:02}:{seconds // 60 % 60:02} ({stay.site.sky(day)})"
    return f"  {when}: {status['today_wh']:.0f} Wh, {said}"


def run(name: str, owners: Owners, out: Path, in_full: bool) -> bool:
    case, began_s = CASES[name], time.process_time()
    stay, statuses, lines = owners.begin(case), [], []
    first_boot = stay.ask("status")["boot"]
    for status in looks(case, stay):
        statuses.append(status)
        lines.append(describe(stay, status))
    stay.fetch_log(out)
    (history,), (report,) = load(out), assess(out)
    raised = [change.name for change in history.changes if change.raised]
    flags = statuses[-1]["flags"]
    wrong = objection(case, statuses, raised, " ".join(FLAGS[flag].check for flag in flags))
    level, verdict = report.verdict.level.name.lower(), statuses[-1].get("verdict")
    if not wrong and (set(report.verdict.flags) != set(flags) or verdict not in (level, None)):
        wrong = "the report and the board disagree"
    if in_full or wrong:
        later = [scan for scan in history.scans if scan.boot >= first_boot]
        print(*lines, sep="\n")
        print("  scans:", dict(Counter(scan.estimate.status for scan in later)))
        print("  faults:", dict(Counter(fault.name for fault in history.faults)))
        print("  report:", *report.verdict.reasons)
    verdicts = f"board {verdict}, report {level}"
    outcome = f"WRONG: {wrong}" if wrong else "right"
    print(f"{name:22} {outcome}; {verdicts}, {flags}; {time.process_time() - began_s:.1f} s")
    return not wrong


def main(names: list[str]) -> int:
    if unknown := set(names) - set(CASES):
        sys.exit(f"there is no case {min(unknown)}; choose from {', '.join(CASES)}")
    with tempfile.TemporaryDirectory() as scratch:
        owners = Owners(Path(scratch))
        right = [run(name, owners, Path(scratch, name), bool(names)) for name in names or CASES]
    return 0 if all(right) else 1


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
