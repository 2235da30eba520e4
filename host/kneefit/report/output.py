"""An assessment for a terminal, and for programs."""

import textwrap
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

from kneefit.report import found, wording
from kneefit.report.events import Event
from kneefit.report.figures import Figures
from kneefit.report.findings import Finding
from kneefit.report.sections import Assessment
from kneefit.report.source import Found
from kneefit.report.trend import Measure
from kneefit_core.opinion import LOSSES

_MOST_TERMINAL_ROWS = 40
_OF_A_CURVE = ("p_mp", "v_mp", "i_mp", "v_oc", "resistance_series", "resistance_effective")
_LOSSES = (*LOSSES, "total")


def lines(board: Assessment) -> Iterator[str]:
    verdict = board.verdict
    yield f"{board.name}{' (simulated)' if board.figures.simulated else ''}: {verdict.headline}"
    for finding in verdict.findings:
        yield wording.plain(f"  {finding.flag}: {finding.sentence}")
        if finding.urgent:
            yield f"    URGENT: {finding.danger}"
        yield f"    {finding.check}"
    assumed = [f"assumed: {text}" for text in verdict.assumed]
    for text in (*verdict.other_reasons, *warning_lines(board), *verdict.notes, *assumed):
        yield wording.plain(f"  {text}")


def wrapped(sentences: Iterable[str], width: int) -> Iterator[str]:
    """Break lines between words. What runs over is indented, so that each still stands out."""
    for line in sentences:
        indent = " " * (len(line) - len(line.lstrip()) + 2)
        yield textwrap.fill(
            line, width, subsequent_indent=indent, break_long_words=False, break_on_hyphens=False
        )


def warning_lines(board: Assessment) -> list[str]:
    return [wording.plain(f"warning: {warning}") for warning in board.verdict.warnings]


def overview_lines(boards: Sequence[Assessment]) -> Iterator[str]:
    """A table of several panels, the worst first."""
    rows = [["Panel", "Verdict", "Cost", "Flags"]]
    for board in sorted(boards, key=lambda each: each.rank):
        cost = wording.rough(board.cost_watts, "W") if board.cost_watts else "-"
        flags = ", ".join(finding.flag for finding in board.verdict.findings)
        rows.append([board.name, board.verdict.headline, cost, flags or "-"])
    return _aligned(rows)


def table_lines(board: Assessment) -> Iterator[str]:
    """What was found in a tracer's files. There is nothing for a log."""
    if board.figures.traced:
        table = found.table(board.figures, _MOST_TERMINAL_ROWS)
        yield from _aligned([table.headings, *table.rows])
        yield from filter(None, [wording.plain(table.remark)])


def record(board: Assessment) -> dict[str, Any]:
    """In ohms, watts and plain shares. Each sigma is one standard deviation."""
    figures, verdict = board.figures, board.verdict
    measures = {
        "resistance_series": figures.resistance_series,
        "resistance_series_baseline": figures.baseline,
        "resistance_added": figures.now.get("ohms"),
        "resistance_rate": figures.resistance_rate,
        "resistance_effective": figures.resistance_effective,
        "fill_loss": figures.now.get("cells"),
    }
    rates = {name: trend.rate for name, trend in figures.trends.items()}
    timeline, evident = figures.timeline, figures.evident_at
    fields = {
        "board": None if figures.source else figures.history.board_id,
        "name": board.name,
        "verdict": verdict.level.name.lower(),
        "urgent": verdict.urgent,
        "doubt": verdict.doubt,
        "flags": verdict.flags,
        "reasons": [wording.plain(text) for text in verdict.reasons],
        "warnings": [wording.plain(text) for text in verdict.warnings],
        "notes": [wording.plain(text) for text in verdict.notes],
        "assumed": [wording.plain(text) for text in verdict.assumed],
        "findings": [_finding(figures, finding) for finding in verdict.findings],
        "events": [
            {"flag": e.flag, "date": _date(figures, e), "raised": e.raised, "sudden": e.sudden}
            for e in figures.events
            if e is not figures.new_panel
        ],
        "new_panel": _date(figures, figures.new_panel) if figures.new_panel else None,
        "uneven": bool(figures.opinion.uneven),
        "unseen": verdict.unseen,
        "simulated": figures.simulated,
        "apparent": figures.apparent,
        "first_date": timeline.iso_date(evident[0]) if timeline and evident else None,
        "last_date": timeline.iso_date(evident[-1]) if timeline and evident else None,
        "days": len(figures.days),
        "scans": figures.outcomes.total(),
        "accepted": figures.outcomes["ok"],
        "energy_kwh": None if figures.traced else figures.energy_kwh,
        **{name: each.value if each else None for name, each in measures.items()},
        "sigma": {name: each.sigma for name, each in measures.items() if each and each.sigma >= 0},
        "cost_w": board.cost_watts,
        "first_power_w": figures.opinion.watts,
        "at_stc": figures.opinion.at_stc,
        **_losses("losses", figures.now),
        **_losses("losses_a_year", rates),
    }
    if figures.traced:
        fields["curves"] = [_curve(each) for each in figures.traced.curves]
    return fields


def _aligned(table: Sequence[Sequence[str]]) -> Iterator[str]:
    rows = [[wording.plain(cell) for cell in row] for row in table]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return ("  ".join(map(str.ljust, row, widths)).rstrip() for row in rows)


def _losses(key: str, measures: Mapping[str, Measure | None]) -> dict[str, Any]:
    known = {name: measures.get(name) for name in _LOSSES}
    return {
        key: {name: each.value if each else None for name, each in known.items()},
        f"{key}_sigma": {name: each.sigma if each else None for name, each in known.items()},
    }


def _finding(figures: Figures, finding: Finding) -> dict[str, Any]:
    return {
        "flag": finding.flag,
        "since": _date(figures, finding.event),
        "sudden": finding.event.sudden,
        "urgent": finding.urgent,
        "size": finding.size,
        "cost_w": finding.watts,
        "check": finding.check,
    }


def _date(figures: Figures, event: Event) -> str | None:
    if event.time:
        return f"{event.time:%Y-%m-%d}"
    return figures.timeline.iso_date(event.at) if figures.timeline else None


def _curve(curve: Found) -> dict[str, Any]:
    estimate = curve.estimate
    known = [name for name in _OF_A_CURVE if name not in estimate.undetermined]
    return {
        "file": curve.file,
        "curve": curve.name,
        "time": curve.time and curve.time.isoformat(),
        "status": estimate.status,
        **{name: getattr(estimate, name) if name in known else None for name in _OF_A_CURVE},
        "sigma": {name: estimate.sigma[name] for name in known if name in estimate.sigma},
    }
