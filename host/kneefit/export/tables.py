"""A board's history as tables, with pvlib's names and times in UTC.

A table comes in batches of columns, so that ten years of scans never sit in memory as rows.
There is always one batch, even if it is empty, because it names the columns.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import compress
from typing import Any

import numpy as np

from kneefit import present
from kneefit.flags import FLAGS
from kneefit.logs.entries import Change, Entry
from kneefit.logs.history import BoardHistory
from kneefit.logs.replay import judged
from kneefit.reasons import FAULTS, REASONS
from kneefit_core.estimate import QUANTITIES
from kneefit_core.flags import is_urgent
from kneefit_core.opinion import LOSSES, Opinion
from kneefit_core.summary import CAUSES

Batch = dict[str, np.ndarray]

_BATCH_SCANS = 20_000
_DAY_QUANTITIES = ("resistance_series", "nNsVth", "n", "resistance_shunt")
_DAY_READINGS = (present.EFFECTIVE, "resistance_held", "fill_loss")
_FIGURE_COLUMNS = {
    **{name: f"loss_{name}" for name in (*LOSSES, "total")},
    "ohms": "resistance_added",
    "sag": "voltage_missing",
}
_UNSEEN = (np.nan, np.nan)
_COUNTERS = ("boot", "uptime_s", "elapsed_s")


def scans(board: BoardHistory) -> Iterator[Batch]:
    """A row for each scan, refusals too."""
    for start in _batch_starts(board):
        columns = board.scans[start : start + _BATCH_SCANS].columns(derive=True)
        count = len(columns["status"])
        marks = np.array([columns[f"undetermined_{name}"] for name in QUANTITIES]).T.tolist()
        cells = columns["cells_in_series"]
        yield {
            **_board(board, count),
            "curve": _texts([_curve(board, start + index) for index in range(count)]),
            "time": _times(columns["utc_s"]),
            **{name: columns[name] for name in _COUNTERS},
            "status": _texts(columns["status"].tolist()),
            "apparent": np.ma.array(~columns["anchored"], mask=columns["status"] != "ok"),
            "undetermined": _texts([" ".join(compress(QUANTITIES, row)) for row in marks]),
            **{name: columns[name] for name in (*QUANTITIES, "rmse")},
            **{f"sigma_{name}": columns[f"sigma_{name}"] for name in QUANTITIES},
            "cells_in_series": np.ma.masked_equal(cells, 0),
            "cell_temp_c": columns["cell_temp_c"],
            **{name: columns[name] for name in (present.EFFECTIVE, f"sigma_{present.EFFECTIVE}")},
        }


def scan_records(board: BoardHistory, folder: str) -> Iterator[dict[str, Any]]:
    """Each scan with the keys of `kneefit fit --json`, and when and where it was taken."""
    for index, scan in enumerate(board.scans):
        estimate = scan.estimate
        ok = estimate.status == "ok"
        yield {
            "file": folder,
            "curve": _curve(board, index),
            "method": "edge",
            **present.fields(estimate),
            "fill_factor": None,  # a scan does not reach short circuit
            "irradiance": None,
            "panel": None,
            **dict.fromkeys(("flags", "sizes", "unseen")),  # a board judges days, and not scans
            "rmse_implicit": None,
            "evaluations": None,
            "points": len(estimate.volts) - len(estimate.dropped) if ok else None,
            "reason": None if ok else REASONS.get(estimate.status, estimate.status),
            "assumed": [],
            "warnings": [],
            "board": board.board_id,
            "name": board.name,
            "time": scan.time and scan.time.strftime("%Y-%m-%dT%H:%M:%SZ"),
            **{name: getattr(scan, name) for name in _COUNTERS},
            "cells_in_series": estimate.cells_in_series,
            "cell_temp_c": estimate.cell_temp_c,
        }


def points(board: BoardHistory) -> Iterator[Batch]:
    """A row for each raw point, in a form that `kneefit fit` reads."""
    for start in _batch_starts(board):
        estimates = [scan.estimate for scan in board.scans[start : start + _BATCH_SCANS]]
        names = _texts([_curve(board, start + index) for index in range(len(estimates))])
        times_ms: list[Sequence[float]] = [
            each.times_ms or [np.nan] * len(each.volts) for each in estimates
        ]
        yield {
            "curve": np.repeat(names, [len(each.volts) for each in estimates]),
            "voltage": np.array([value for each in estimates for value in each.volts], float),
            "current": np.array([value for each in estimates for value in each.amps], float),
            "time_ms": np.array([value for each in times_ms for value in each], float),
            "dropped": np.array(
                [place in each.dropped for each in estimates for place in range(len(each.volts))],
                bool,
            ),
        }


def days(board: BoardHistory) -> Iterator[Batch]:
    """A row for each day. What a day left undetermined has no number."""
    summaries = [day.summary for day in board.days]

    def column(name: str, dtype: type = float) -> np.ndarray:
        return np.array([getattr(summary, name) for summary in summaries], dtype)

    def sigma(name: str) -> np.ndarray:
        return np.array([summary.sigma.get(name, np.nan) for summary in summaries], float)

    def refusals(causes: tuple[str, ...]) -> dict[str, np.ndarray]:
        return {
            f"refused_{cause}": np.array([each.refused.get(cause, 0) for each in summaries], int)
            for cause in causes
        }

    first_later = CAUSES.index("no_room")  # released columns keep their places
    yield {
        **_stamps(board, board.days),
        "minutes": column("minutes", int),
        "energy_wh": column("energy_wh"),
        "accepted": column("accepted", int),
        "apparent": np.ma.array(~column("anchored", bool), mask=column("accepted", int) == 0),
        **{name: column(name) for name in (*_DAY_QUANTITIES, "v_mp", "i_mp", "cell_temp_c")},
        **{f"sigma_{name}": sigma(name) for name in _DAY_QUANTITIES},
        "flags": _texts([" ".join(each.flags) for each in summaries]),
        **refusals(CAUSES[:first_later]),
        "v_oc": column("v_oc"),
        "uneven": column("uneven", bool),
        **{name: column(name) for name in _DAY_READINGS},
        **{f"sigma_{name}": sigma(name) for name in _DAY_READINGS},
        **_opinions([day.summary.opinion for day in judged(board).days]),
        **refusals(CAUSES[first_later:]),
    }


def _opinions(of_days: Sequence[Opinion | None]) -> Batch:
    """What the judge said as each day ended. A day that it never saw has empty cells."""
    unjudged = [each is None for each in of_days]
    opinions = [each or Opinion() for each in of_days]

    def texts(words: Iterable[str]) -> np.ndarray:
        return np.where(unjudged, "", _texts(list(words)))

    def marks(name: str) -> np.ndarray:
        return np.ma.array([getattr(each, name) for each in opinions], dtype=bool, mask=unjudged)

    batch = {
        "verdict": texts(each.verdict for each in opinions),
        "urgent": marks("urgent"),
        "findings": texts(" ".join(each.ranked) for each in opinions),
        "doubt": texts("" if each.findings else each.doubt or "" for each in opinions),
        "unseen": texts(" ".join(sorted(each.unseen)) for each in opinions),
        "new_panel": marks("fresh"),
        "working_volts": np.array([each.volts for each in opinions], float),
        "first_power_w": np.array([each.watts for each in opinions], float),
        "at_stc": marks("at_stc"),
    }
    figures = [{**each.figures, "total": each.total or _UNSEEN} for each in opinions]
    for name, column in _FIGURE_COLUMNS.items():
        pairs = np.array([each.get(name, _UNSEEN) for each in figures], float).reshape(-1, 2)
        batch[column], batch[f"sigma_{column}"] = pairs.T
    return batch


def faults(board: BoardHistory) -> Iterator[Batch]:
    """A row for each fault, or for each burst of one fault."""
    yield {
        **_stamps(board, board.faults),
        "fault": _texts([fault.name for fault in board.faults]),
        "count": np.array([fault.count for fault in board.faults], int),
        "span_s": np.array([fault.span_s for fault in board.faults], int),
        "reason": _texts([FAULTS.get(fault.name, "") for fault in board.faults]),
        "detail": _texts([fault.detail for fault in board.faults]),
    }


def flags(board: BoardHistory) -> Iterator[Batch]:
    """A row for each health flag that went up or down, and for each mark of a new panel."""

    def column(name: str, dtype: type) -> np.ndarray:
        return np.array([getattr(change, name) for change in board.changes], dtype)

    yield {
        **_stamps(board, board.changes),
        "flag": column("name", object),
        **{name: column(name, bool) for name in ("raised", "sudden")},
        **{name: column(name, float) for name in ("size", "watts")},
        "unit": _texts([FLAGS[c.name].unit if c.name in FLAGS else "" for c in board.changes]),
        "urgent": np.array(list(map(_is_urgent, board.changes)), bool),
    }


TABLES: dict[str, Callable[[BoardHistory], Iterator[Batch]]] = {
    "scans": scans,
    "days": days,
    "faults": faults,
    "points": points,
    "flags": flags,
}


def _is_urgent(change: Change) -> bool:
    standing = change.raised and change.name in FLAGS
    return standing and is_urgent(change.name, change.sudden, change.watts)


def _batch_starts(board: BoardHistory) -> range:
    return range(0, max(1, len(board.scans)), _BATCH_SCANS)


def _curve(board: BoardHistory, index: int) -> str:
    return f"{board.board_id}/{index + 1}"


def _board(board: BoardHistory, count: int) -> Batch:
    return {"board": _texts([board.board_id] * count), "name": _texts([board.name] * count)}


def _stamps(board: BoardHistory, entries: Sequence[Entry]) -> Batch:
    seconds = [entry.time.timestamp() if entry.time else np.nan for entry in entries]
    return {
        **_board(board, len(entries)),
        "time": _times(np.array(seconds, float)),
        **{name: np.array([getattr(each, name) for each in entries], int) for name in _COUNTERS},
    }


def _times(utc_s: np.ndarray) -> np.ndarray:
    known = utc_s > 0
    return np.ma.array(np.where(known, utc_s, 0).astype(np.int64).view("M8[s]"), mask=~known)


def _texts(values: list[str]) -> np.ndarray:
    return np.array(values, object)
