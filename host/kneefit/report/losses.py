"""The way from a panel's first power down to today's, in words and as the rows of a picture."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from kneefit.report import wording
from kneefit.report.figures import Figures
from kneefit.report.findings import Finding
from kneefit.report.trend import FIGURES_OF, Measure
from kneefit_core.flags import NO_POWER, SHADED
from kneefit_core.opinion import LOSSES

# Of each loss: its title, what causes it, and what it takes to see it.
CAUSES = {
    "current": ("Current", "dirt, yellowing or dead cells", "needs the irradiance"),
    "voltage": ("Voltage", "ageing cells or a shorted diode", "needs the temperature"),
    "resistance": ("Resistance", "joints, connectors and cables", "needs I-V curves"),
    "cells": ("Cells", "cracks, shunts and wear", "needs open circuit"),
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


def beyond(figures: Figures, findings: Sequence[Finding]) -> Measure | None:
    """The total loss, if it is sure and the findings do not account for it."""
    total = figures.now.get("total")
    if not (total and total.is_positive):
        return None
    flagged = {name for finding in findings for name in FIGURES_OF.get(finding.flag, ())}
    others = [figures.now[name] for name in LOSSES if name in figures.now and name not in flagged]
    noise = math.hypot(*(part.sigma for part in others))
    priced = sum(finding.watts for finding in findings if finding.cost)
    more = sum(part.value for part in others) > noise
    return total if more and not priced >= total.value * figures.opinion.watts else None


def sentence(figures: Figures, total: Measure) -> str:
    """What follows "the panel": the total, and those of its parts that are sure."""
    text, first = f"has lost {wording.percent(total)} of its first power", figures.opinion.watts
    if first > 0:
        text += f", about {wording.watts_of(total.value * first, first)} {conditions(figures)}"
    seen = {name: figures.now[name] for name in LOSSES if name in figures.now}
    parts = [
        f"{wording.centre(part.times(100), '%')} through the {name}"
        for name, part in seen.items()
        if part.is_positive
    ]
    if len(seen) == 1:
        return f"{text}, through the {next(iter(seen))}."
    return f"{text}. That includes {wording.listed(parts)}." if parts else f"{text}."


def steps(figures: Figures) -> list[Step]:
    """The rows, whose amounts add up as they are shown.

    There are none if no loss can be seen, or if a flag says that the power is not what they give.
    """
    opinion, now = figures.opinion, figures.now
    beside = {NO_POWER, SHADED, *(flag for flag in FIGURES_OF if FIGURES_OF[flag][-1] not in now)}
    if not (figures.timeline and figures.evident_at and "total" in now) or beside & {
        *opinion.flags
    }:
        return []
    label = figures.timeline.label
    first, unit = (opinion.watts, "W") if 0 < opinion.watts < math.inf else (100.0, "%")
    rated = figures.rating.p_mp if figures.rating and opinion.at_stc else None
    decimals = 2 if first < 10 else 1 if first < 1000 else 0
    rows: list[tuple[str, str, float, float, str, str]] = []
    level = round(first, decimals)
    if rated:
        share = wording.fixed(100 * (first / rated - 1), 1, "%", signed=True)
        title, style = ("Short of it", "part") if first < rated else ("Above it", "part slight")
        rows.append(("Nameplate", "as the label says", 0, rated, "", "whole"))
        rows.append((title, "when first measured", rated, level, share, style))
    rows.append(("At first", label(figures.evident_at[0]), 0, level, "", "whole"))
    for name, (title, cause, need) in CAUSES.items():
        if part := now.get(name):
            after = level - round(part.value * first, decimals)
            style = "part" if part.is_positive else "part slight"
            rows.append((title, cause, level, after, _change(part), style))
            level = after
        else:
            rows.append((title, cause, level, level, _lack(figures, name) or need, "unseen"))
    last = max(
        [
            figures.evident_at[-1],
            *(event.at for event in figures.events if event.flag in FIGURES_OF),
        ]
    )
    rows.append(("Now", label(last), 0, level, _change(now["total"]), "whole"))

    scale = 100 / max(first, *(max(row[2:4]) for row in rows))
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
