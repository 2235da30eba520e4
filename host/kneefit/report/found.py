"""The table of what a tracer's files held: a row a curve, or a row a date if they are many."""

import math
from collections import Counter
from collections.abc import Sequence
from itertools import groupby
from pathlib import Path
from statistics import median
from typing import NamedTuple

from kneefit.logs.text import printable
from kneefit.report import wording
from kneefit.report.figures import BRIGHT, Figures
from kneefit.report.source import Found

_COLUMNS = {
    "p_mp": ("Pmp", "W"),
    "v_oc": ("Voc", "V"),
    "resistance_series": ("Rs", "Ω"),
    "resistance_effective": ("Effective R", "Ω"),
}
_UNDATED = "no time"


class Table(NamedTuple):
    headings: list[str]
    rows: list[list[str]]
    remark: str


def table(figures: Figures, most_rows: int) -> Table:
    curves = figures.traced.curves if figures.traced else []
    titles = [title for title, _ in _COLUMNS.values()]
    if len(curves) <= most_rows:
        rows = [[_time(c), _label(c), c.estimate.status, *_cells([c])] for c in curves]
        return Table(["Time", "Curve", "Result", *titles], rows, "")
    rows = []
    for date, group in groupby(curves, lambda curve: _time(curve)[:10]):
        alike = list(group)
        counts = Counter(curve.estimate.status for curve in alike).most_common(3)
        results = ", ".join(f"{count:,} {status}" for status, count in counts)
        rows.append([date, f"{len(alike):,}", results, *_cells(alike)])
    remark = "Each number is the median of that date's brightest curves."
    if (hidden := len(rows) - most_rows) > 0:
        rows[most_rows // 2 : most_rows // 2 + hidden] = [["..."] + [""] * (len(rows[0]) - 1)]
        remark += f" Left out in the middle: {wording.counted(hidden, 'date')}."
    return Table(["Date", "Curves", "Results", *titles], rows, remark)


def _time(curve: Found) -> str:
    return f"{curve.time:%Y-%m-%d %H:%M}" if curve.time else _UNDATED


def _label(curve: Found) -> str:
    return printable(curve.name or Path(curve.file).name, 40)


def _cells(curves: Sequence[Found]) -> list[str]:
    accepted = [curve.estimate for curve in curves if curve.estimate.status == "ok"]
    least_watts = BRIGHT * max((each.p_mp for each in accepted), default=0.0)
    cells = []
    for name, (_, unit) in _COLUMNS.items():
        values = [
            getattr(each, name)
            for each in accepted
            if each.p_mp >= least_watts and name not in each.undetermined
        ]
        values = list(filter(math.isfinite, values))
        cells.append(wording.amount(median(values), unit) if values else "-")
    return cells
