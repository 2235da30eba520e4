"""Whether a log's days can speak for the panel as it is now, and what is wrong with the log."""

from dataclasses import dataclass

from kneefit.logs.history import BoardHistory
from kneefit.report import wording

_DAY_S = 86400
_LONGEST_OPEN_S = 2 * _DAY_S  # a board ends a day within 25 hours of running
_STALE_DAYS = 14
_UNCOUNTED_SHARE = 0.25  # of the scans; power cuts lose far fewer from the days' counts
_LOST_SHARE = 0.25  # of the days, or of the last month's
_MONTH = 30


@dataclass(frozen=True)
class Soundness:
    """`warnings` are whole sentences. Unless `trusted`, the days give no verdict."""

    warnings: list[str]
    trusted: bool


def examine(history: BoardHistory, first_day: int) -> Soundness:
    """`first_day` is the index of the day on which the board's present log began."""
    doubts = [_cut_short(history, first_day), _many_lost(history, first_day)]
    warnings = [doubt for doubt in doubts if doubt]
    trusted = not warnings
    if history.damaged:
        warnings.append(
            f"The log is damaged in {wording.counted(len(history.damaged), 'place')}. Those "
            "records are left out, unless a later fetch has brought them again."
        )
    for stream in sorted({gap.stream for gap in history.lost}):
        missing = sum(gap.missing for gap in history.lost if gap.stream == stream)
        warnings.append(f"The log of {stream} lacks {wording.counted(missing, 'record')}.")
    if history.unknown:
        records = wording.counted(history.unknown, "record")
        warnings.append(f"Only a newer kneefit can read {records} of this log.")
    return Soundness(warnings, trusted)


def _cut_short(history: BoardHistory, first_day: int) -> str:
    """Whether the board went on after the last day that the log has."""
    days, scans = history.days[first_day:], history.scans
    later = [each[-1] for each in (scans, history.faults, history.changes) if len(each)]
    mend = "Fetch the log again, into a new folder."
    if not later:
        torn = any(damage.stream == "days" for damage in history.damaged)
        if torn and not any(gap.stream == "days" for gap in history.lost):
            return f"The file of days is damaged, and its last days may be missing. {mend}"
        return ""
    newest = max(later, key=lambda entry: entry.elapsed_s)
    ran_s = newest.elapsed_s - (days[-1].elapsed_s if days else 0)
    passed_s = ran_s
    if days and days[-1].time and newest.time:
        passed_s = max(ran_s, int((newest.time - days[-1].time).total_seconds()))
    long = wording.duration(passed_s / _DAY_S)
    if ran_s > _LONGEST_OPEN_S:
        return f"The file of days is cut short: the log goes on {long} past its last day. {mend}"
    if days and len(scans) and scans[0].elapsed_s > days[-1].elapsed_s:
        # Time is lost with the records of a board that boots daily, but the count of scans is not.
        counts = [day.summary.accepted + sum(day.summary.refused.values()) for day in days]
        uncounted = scans[0].sequence - sum(counts)
        if uncounted > max(2 * max(counts), _UNCOUNTED_SHARE * sum(counts)):
            return (
                f"The file of days is cut short: {uncounted:,} later scans are in no day. {mend}"
            )
    if passed_s > _STALE_DAYS * _DAY_S:
        return f"The board was off for {long}, and has not finished a day since."
    return ""


def _many_lost(history: BoardHistory, first_day: int) -> str:
    days = history.days[first_day:]
    gaps = [gap for gap in history.lost if gap.stream == "days"]
    if not (days and gaps):
        return ""
    since = days[-_MONTH:][0]
    lately = [gap for gap in gaps if (gap.boot, gap.sequence) > (since.boot, since.sequence)]
    for lost, kept in ((gaps, len(days)), (lately, min(len(days), _MONTH))):
        missing = sum(gap.missing for gap in lost)
        if missing > _LOST_SHARE * (missing + kept):
            return "Too many days are missing from the log to judge by the rest."
    return ""
