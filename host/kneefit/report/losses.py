"""The way from a panel's first power down to today's, in words and as the rows of a picture."""

import math
from typing import NamedTuple

from kneefit.report import wording
from kneefit.report.figures import Figures
from kneefit.report.trend import Measure
from kneefit_core.opinion import LOSSES

# Of each loss: its title, what causes it, and what it takes to see it.
CAUSES = {
    "current": ("Current", "dirt, yellowing or dead cells", "needs the irradiance"),
    "voltage": ("Voltage", "ageing cells or a shorted diode", "needs the panel's temperature"),
    "resistance": ("Resistance", "joints, connectors and cables", "needs I-V curves"),
    "cells": ("Cells", "cracks, shunts and wear", "needs curves that reach open circuit"),
}


class Step(NamedTuple):
    """One row. Its bar runs from `left` to `right`, in percent of the widest."""

    title: str
    detail: str
    amount: str
    share: str
    left: float
    right: float
    style: str


def conditions(figures: Figures) -> str:
    return "at standard test conditions" if figures.opinion.at_stc else "on a bright day"


def lost_watts(figures: Figures) -> float:
    """What the measured losses take together, if they are sure. Else 0."""
    total, watts = figures.now.get("total"), figures.opinion.watts
    return min(1.0, total.value) * watts if total and total.is_positive and watts > 0 else 0.0


def sentence(figures: Figures) -> str | None:
    """The total and its parts, or None if no loss is sure."""
    total = figures.now.get("total")
    if not (total and total.is_positive):
        return None
    text = f"has lost {wording.percent(total)} of its first power"
    if watts := lost_watts(figures):
        text += f", about {wording.watts_of(watts, figures.opinion.watts)} {conditions(figures)}"
    parts = [(name, figures.now[name]) for name in LOSSES if name in figures.now]
    if len(parts) == 1:
        return f"{text}, through its {parts[0][0]}."
    shares = [f"{wording.centre(part.times(100), '%')} through {name}" for name, part in parts]
    return f"{text}: {wording.listed(shares)}."


def steps(figures: Figures) -> list[Step]:
    """The rows, whose amounts add up as they are shown. None if no loss can be seen."""
    if not (figures.timeline and figures.evident_at and "total" in figures.now):
        return []
    opinion, label = figures.opinion, figures.timeline.label
    first, unit = (opinion.watts, "W") if 0 < opinion.watts < math.inf else (100.0, "%")
    rated = figures.rating.p_mp if figures.rating and opinion.at_stc else None
    decimals = max(0, 3 - math.floor(math.log10(max(first, 100 * bool(first > 10)))))
    rows: list[tuple[str, str, float, float, str, str]] = []
    level = round(first, decimals)
    if rated:
        share = wording.rough(100 * abs(1 - first / rated), "%")
        rows.append(("Nameplate", "as the label says", 0, rated, "", "whole"))
        rows.append(("Before", "the first measurement", rated, level, share, "part"))
    rows.append(("At first", label(figures.evident_at[0]), 0, level, "", "whole"))
    for name, (title, cause, need) in CAUSES.items():
        if part := figures.now.get(name):
            after = level - round(part.value * first, decimals)
            style = "part" if part.is_positive else "part slight"
            rows.append((title, cause, level, after, _change(part), style))
            level = after
        else:
            rows.append((title, cause, level, level, _lack(figures, name) or need, "unseen"))
    last = max([figures.evident_at[-1], *(event.at for event in figures.events if event.sudden)])
    rows.append(("Now", label(last), 0, level, _change(figures.now["total"]), "whole"))

    scale = 100 / max(max(row[2:4]) for row in rows)
    return [
        Step(
            title,
            detail,
            "not seen"
            if style == "unseen"
            else wording.fixed(end - start, decimals, unit, signed=style != "whole"),
            share,
            round(max(0, scale * min(start, end)), 2),
            round(max(0, scale * max(start, end)), 2),
            style,
        )
        for title, detail, start, end, share, style in rows
    ]


def _change(loss: Measure) -> str:
    return wording.percent(loss.times(-1), signed=True)


def _lack(figures: Figures, name: str) -> str:
    """Why a loss that earlier days had is missing, or one that a log's voltage cannot give."""
    if name in figures.trends:
        return "awaits the next whole day"
    return "needs I-V curves" if figures.logged and name != "current" else ""
