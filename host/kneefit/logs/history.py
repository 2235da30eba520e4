"""Read retrieved logs: `load(folder)` gives each board's scans, days, baseline and faults."""

import copy
import struct
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from kneefit.errors import KneefitError
from kneefit.logs import archive
from kneefit.logs.entries import BaselineEntry, Change, Damage, Day, Fault, Gap, Scan, utc
from kneefit.logs.scans import ROW, Scans, decodable
from kneefit_core import payloads, records
from kneefit_core.health.baseline import Baseline
from kneefit_core.health.keeper import NEW_PANEL
from kneefit_core.opinion import Opinion
from kneefit_core.summary import FLAGS, DaySummary
from kneefit_fw.logbook.segments import file_name, parse_name

__all__ = [
    "BaselineEntry",
    "BoardHistory",
    "Change",
    "Damage",
    "Day",
    "Fault",
    "Gap",
    "Scan",
    "Scans",
    "is_log_folder",
    "load",
]

_KINDS = {
    "scans": [records.SCAN],
    "days": [records.DAY, records.BASELINE],
    "events": [records.FAULT, records.CLOCK, records.CHANGE],
}


@dataclass
class BoardHistory:
    """All that has been retrieved from one board, oldest first. Its id and name are untrusted."""

    board_id: str
    name: str
    scans: Scans = field(default_factory=lambda: Scans(b"", np.zeros(0, ROW)))
    days: list[Day] = field(default_factory=list)
    baselines: list[BaselineEntry] = field(default_factory=list)
    faults: list[Fault] = field(default_factory=list)
    damaged: list[Damage] = field(default_factory=list)
    gaps: list[Gap] = field(default_factory=list)
    unknown: int = 0  # sound records that only a newer kneefit can read
    changes: list[Change] = field(default_factory=list)

    @property
    def flags(self) -> list[str]:
        """The health flags that stand: the last day's, and what has changed since."""
        standing = dict.fromkeys(self.days[-1].summary.flags if self.days else (), True)
        standing.update((change.name, change.raised) for change in self._changes_today())
        return [flag for flag in FLAGS if standing.get(flag)]

    @property
    def opinion(self) -> Opinion | None:
        """What the board says at the end of its log. None if its last day is of format 1 or 2:
        `replay.judged` then gives a history that has one.
        """
        last = self.days[-1].summary.opinion if self.days else Opinion()
        if last is None:
            return None
        opinion, ended_s = copy.deepcopy(last), self.days[-1].elapsed_s if self.days else -1
        for change in self._changes_today():
            if change.name == NEW_PANEL and not (last.fresh and change.elapsed_s == ended_s):
                opinion = Opinion()
                opinion.fresh = True
            elif change.name in FLAGS and change.raised:
                found = change.size, change.watts, change.sudden
                opinion.findings.setdefault(change.name, found)
                opinion.unseen.pop(change.name, None)
            else:
                opinion.findings.pop(change.name, None)
        return opinion

    def _changes_today(self) -> list[Change]:
        ended_s = self.days[-1].elapsed_s if self.days else 0
        return [change for change in self.changes if change.elapsed_s >= ended_s]

    @property
    def lost(self) -> list[Gap]:
        """The gaps that the rings of scans and events do not explain."""
        return [gap for gap in self.gaps if not gap.dropped]

    @property
    def baseline(self) -> Baseline | None:
        return self.baselines[-1].baseline if self.baselines else None


def is_log_folder(path: str | Path) -> bool:
    """Whether `load` finds a board there."""
    return Path(path).is_dir() and bool(_board_folders(Path(path)))


def load(path: str | Path) -> list[BoardHistory]:
    """The boards in a folder that `kneefit logs` wrote, or the one whose own folder it is."""
    folder = Path(path)
    if not folder.is_dir():
        problem = "is a file" if folder.exists() else "does not exist"
        raise KneefitError(f"{folder} {problem}: name the folder given to kneefit logs --out")
    if boards := _board_folders(folder):
        return [_load_board(board) for board in boards]
    if any(parse_name(entry.name) for entry in folder.iterdir()):
        raise KneefitError(
            f"{folder} was copied from a board: bring it in with "
            f"kneefit logs --from {folder} --id ID --out DIR"
        )
    raise KneefitError(f"{folder} holds no logs: fetch some with kneefit logs --out {folder}")


def _board_folders(folder: Path) -> list[Path]:
    def is_board(path: Path) -> bool:
        try:
            return (path / archive.IDENTITY).is_file() or bool(archive.log_ids(path))
        except OSError:  # a file, or a folder such as lost+found
            return False

    return [folder] if is_board(folder) else sorted(filter(is_board, folder.iterdir()))


def _load_board(folder: Path) -> BoardHistory:
    identity = archive.identity(folder)
    board = BoardHistory(*(identity or (folder.resolve().name, "")))
    if not identity and (unread := archive.read(folder / archive.IDENTITY)):
        board.damaged.append(Damage("identity", archive.IDENTITY, len(unread)))
    buffers, scan_rows = [], [np.zeros(0, ROW)]
    elapsed_s = scan_bytes = 0
    for number, log_id in archive.log_ids(folder):
        paths = [archive.stream_path(folder, number, log_id, name) for name in records.STREAMS]
        indexes = [archive.Index(archive.read(path)) for path in paths]
        timeline = _Timeline(indexes, elapsed_s)
        elapsed_s = timeline.end_s
        for stream, path, index in zip(records.STREAMS, paths, indexes, strict=True):
            _note_damage(board, stream, path, log_id, index)
            rows, kinds = _readable(board, stream, index, timeline)
            if stream == "scans":
                sound = decodable(index.data, rows)
                buffers.append(index.data)
                scan_rows.append(rows[sound])
                scan_rows[-1]["start"] += scan_bytes
                scan_rows[-1]["end"] += scan_bytes
                scan_bytes += len(index.data)
            else:
                entries = zip(rows.tolist(), kinds.tolist(), strict=True)
                sound = np.array([_decode(board, index.data, *entry) for entry in entries], bool)
            for start, end, *_ in rows[~sound].tolist():
                board.damaged.append(Damage(stream, f"{path.name}, byte {start}", end - start))
    board.scans = Scans(b"".join(buffers), np.concatenate(scan_rows))
    board.faults.sort(key=lambda fault: fault.elapsed_s)
    return board


class _Timeline:
    """Places the records of one log in time, boot by boot."""

    def __init__(self, indexes: list[archive.Index], start_s: int) -> None:
        headers = np.concatenate([index.headers for index in indexes])
        headers = headers[headers["kind"] < archive.FETCHED]
        self._boots, which = np.unique(headers["boot"], return_inverse=True)
        uptimes_s = headers["uptime_s"].astype(np.int64)
        lengths_s = np.zeros(len(self._boots), np.int64)
        np.maximum.at(lengths_s, which, uptimes_s)
        self._starts_s = start_s + np.cumsum(lengths_s) - lengths_s
        self.end_s = start_s + int(lengths_s.sum())
        # A boot's first dated record is the nearest to those before it. Nothing dates another
        # boot: nobody knows how long the power was off.
        dated = np.flatnonzero(headers["utc_s"])
        dated = dated[np.argsort(uptimes_s[dated], kind="stable")]
        first = dated[np.unique(which[dated], return_index=True)[1]]
        self._epochs_s = np.full(len(self._boots), np.nan)
        self._epochs_s[which[first]] = headers["utc_s"][first] - uptimes_s[first]

    def place(self, headers: np.ndarray) -> np.ndarray:
        rows = np.zeros(len(headers), ROW)
        for name in ("boot", "sequence", "uptime_s"):
            rows[name] = headers[name]
        which = np.searchsorted(self._boots, headers["boot"])
        rows["elapsed_s"] = self._starts_s[which] + rows["uptime_s"]
        inferred_s = self._epochs_s[which] + rows["uptime_s"]
        rows["utc_s"] = np.where(headers["utc_s"] > 0, headers["utc_s"], inferred_s)
        return rows


def _readable(
    board: BoardHistory, stream: str, index: archive.Index, timeline: _Timeline
) -> tuple[np.ndarray, np.ndarray]:
    """The rows and kinds of the records that this version knows; notes the rest, and gaps."""
    order = index.in_order()
    headers = index.headers[order]
    rows = timeline.place(headers)
    rows["start"] = index.starts[order] + records.HEADER_BYTES
    rows["end"] = index.ends[order] - 4
    missing = archive.skipped(rows["sequence"])
    # A ring drops whole segments, so what follows its gap is the first record of one.
    marks = index.headers[index.headers["kind"] == archive.FETCHED]
    firsts = set(zip(marks["boot"].tolist(), marks["sequence"].tolist(), strict=True))
    for at in np.flatnonzero(missing):
        boot, sequence = int(rows["boot"][at]), int(rows["sequence"][at])
        dropped = stream != "days" and (boot, sequence) in firsts
        board.gaps.append(Gap(stream, int(missing[at]), boot, sequence, dropped))
    known = (headers["version"] == records.VERSION) & np.isin(headers["kind"], _KINDS[stream])
    board.unknown += int((~known).sum())
    return rows[known], headers["kind"][known]


def _decode(board: BoardHistory, data: bytes, row: tuple, kind: int) -> bool:
    """Add a day, baseline, change or fault; False if its payload makes no sense."""
    start, end, boot, sequence, uptime_s, elapsed_s, utc_s = row
    stamp = (boot, sequence, uptime_s, elapsed_s, utc(utc_s))
    try:
        if kind == records.DAY:
            board.days.append(Day(*stamp, DaySummary.unpack(data[start:end])))
        elif kind == records.BASELINE:
            board.baselines.append(BaselineEntry(*stamp, Baseline.unpack(data[start:end])))
        elif kind == records.CHANGE:
            board.changes.append(Change(*stamp, *payloads.unpack_change(data[start:end])))
        elif kind == records.FAULT:
            name, count, first_s, last_s = payloads.unpack_fault(data[start:end])
            last_s = min(last_s, uptime_s)
            stamp = (boot, sequence, uptime_s - last_s, elapsed_s - last_s, utc(utc_s - last_s))
            detail = payloads.unpack_fault_detail(data[start:end])
            board.faults.append(Fault(*stamp, name, count, max(0, first_s - last_s), detail))
    except (ValueError, IndexError, struct.error):
        return False
    return True


def _note_damage(
    board: BoardHistory, stream: str, path: Path, log_id: int, index: archive.Index
) -> None:
    for start, end in index.holes:
        board.damaged.append(Damage(stream, f"{path.name}, byte {start}", end - start))
    headers = index.headers
    for row in np.flatnonzero((headers["kind"] == archive.DAMAGED) & (headers["size"] >= 8)):
        record = index.record(row)
        offset, size_bytes = struct.unpack_from("<II", records.payload(record))
        name = file_name(stream, log_id, *records.header(record)[3:5])
        board.damaged.append(Damage(stream, f"{name} on the board, byte {offset}", size_bytes))
