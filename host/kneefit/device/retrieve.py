"""Bring a board's log to the host: only what is new, and nothing twice.

How far each segment has been read is itself a record, appended with the data that it covers.
So a transfer can stop at any byte, and deleting a file makes the next one fetch it again.
"""

import struct
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
from filelock import FileLock, Timeout

from kneefit.device.client import Client
from kneefit.device.sources import BoardSource, FolderSource, Segment
from kneefit.errors import KneefitError
from kneefit.logs import archive
from kneefit.logs.text import folder_name
from kneefit_core import payloads, records

Progress = Callable[[int, int], None]  # bytes done, and in all

_NAMES = {
    records.SCAN: "scans",
    records.DAY: "days",
    records.BASELINE: "baselines",
    records.FAULT: "faults",
    archive.DAMAGED: "damaged",
}
_MARK = struct.Struct("<I4sI")
_SAVE_BYTES = 4096
_SKIP_BYTES = 256  # past a place that the board cannot read
_LOCK = ".lock"  # in a board's folder; the system lets go of it when the process ends
_LOCK_WAIT_S = 10.0  # for another transfer into that folder, before this one gives up


@dataclass
class Retrieved:
    """`added` counts the new scans, days, baselines, faults and damaged stretches.

    `missing` counts, by stream, the records that this transfer found to be gone.
    """

    folder: Path
    board_id: str
    name: str
    added: Counter[str] = field(default_factory=Counter)
    missing: Counter[str] = field(default_factory=Counter)
    new_log: bool = False  # the board's flash has been wiped since the last transfer
    log_error: str | None = None  # why the board cannot write
    crash: str = ""  # the last error of the firmware among the new faults, and where it arose


def retrieve(client: Client, out: str | Path, progress: Progress | None = None) -> Retrieved:
    """Add what is new on the board to its folder in `out`."""
    status = client.status()
    with _board_folder(Path(out), status["id"], str(status.get("name", ""))) as result:
        if isinstance(status.get("log"), dict):
            result.log_error = status["log"].get("error")
        _transfer(BoardSource(client), result, progress)
    return result


def import_folder(folder: str | Path, out: str | Path, board_id: str, name: str = "") -> Retrieved:
    """The same, from a `Logbook`'s folder or a copy of one."""
    source = FolderSource(Path(folder))
    with _board_folder(Path(out), board_id, name) as result:
        _transfer(source, result, None)
    return result


@contextmanager
def _board_folder(out: Path, board_id: str, name: str) -> Iterator[Retrieved]:
    """This transfer's alone: two would each append what both had found missing."""
    folder = out / folder_name(board_id)
    if out.exists() and not out.is_dir():
        raise KneefitError(f"{out} is a file: name a folder for the logs")
    folder.mkdir(parents=True, exist_ok=True)
    try:
        locked = FileLock(folder / _LOCK).acquire(timeout=_LOCK_WAIT_S)
    except Timeout:
        raise KneefitError(
            f"{folder} is busy: another kneefit logs is writing to it. Try again when that is done"
        ) from None
    with locked:
        known_id, known_name = archive.identity(folder) or (board_id, "")
        if known_id != board_id:
            raise KneefitError(f"{folder} holds the log of another board: move it, or use another")
        archive.note_identity(folder, board_id, name or known_name)
        yield Retrieved(folder, board_id, name or known_name)


def _transfer(
    source: BoardSource | FolderSource, result: Retrieved, progress: Progress | None
) -> None:
    numbers = {log_id: number for number, log_id in archive.log_ids(result.folder)}
    number = numbers.get(source.log_id, max(numbers.values(), default=0) + 1)
    # Days first, in case the cable is pulled. RAM is read before flash is listed, so that a
    # record which moves from one to the other meanwhile is not missed.
    plan = []
    for stream in ("days", "events", "scans"):
        file = _File(archive.stream_path(result.folder, number, source.log_id, stream), result)
        unflushed = list(source.unflushed(stream))
        segments = [segment for segment in source.segments(stream) if file.bytes_left(segment)]
        plan.append((stream, file, segments, unflushed))
    total = sum(file.bytes_left(segment) for _, file, segments, _ in plan for segment in segments)
    done = 0

    def advance(size_bytes: int) -> None:
        nonlocal done
        done = min(total, done + size_bytes)
        if progress:
            progress(done, total)

    advance(0)
    for stream, file, segments, unflushed in plan:
        missing = file.missing()
        for segment in segments:
            _fetch(source, segment, file, advance)
        file.add(unflushed, durable=True)
        result.missing[stream] = max(0, file.missing() - missing)
    advance(total)
    result.new_log = bool(numbers) and source.log_id not in numbers


def _fetch(
    source: BoardSource | FolderSource,
    segment: Segment,
    file: "_File",
    advance: Callable[[int], None],
) -> None:
    """Read the rest of a segment, saving as it comes."""
    offset, tail = file.marks.get(segment[1:3], (0, b""))
    before = segment._replace(size_bytes=offset)
    if offset and source.read(before, max(0, offset - len(tail))) != tail:
        offset = 0  # not the file that was read before: a backup has been restored
    held = b""
    readable = True
    try:
        while (position := offset + len(held)) < segment.size_bytes:
            data = source.read(segment, position)
            if data is None:
                # It counts as damage, but is tried again next time.
                data, readable = bytes(min(_SKIP_BYTES, segment.size_bytes - position)), False
            if not data:
                break  # the ring has moved on
            held += data
            advance(len(data))
            if len(held) >= _SAVE_BYTES and position + len(data) < segment.size_bytes:
                used = file.save(segment, offset, held, readable)
                offset, held = offset + used, held[used:]
    finally:
        file.save(segment, offset, held, readable)


class _File:
    """One stream of one log on the host."""

    def __init__(self, path: Path, result: Retrieved) -> None:
        self._path = path
        self._result = result
        index = archive.Index(archive.read(path))
        headers = index.headers
        columns = (headers["kind"], headers["boot"], headers["sequence"], index.checksums)
        self._known = set(zip(*(column.tolist() for column in columns), strict=True))
        # After new damage to this file, whatever the board still has is worth fetching again.
        self._damaged_bytes = sum(end - start for start, end in index.holes) % 2**32
        self.marks: dict[tuple[int, ...], tuple[int, bytes]] = {}
        marks = (headers["kind"] == archive.FETCHED) & (headers["size"] >= _MARK.size)
        for record in map(index.record, np.flatnonzero(marks)):
            offset, tail, damaged_bytes = _MARK.unpack_from(records.payload(record))
            if damaged_bytes == self._damaged_bytes:
                self.marks[records.header(record)[3:5]] = offset, tail

    def bytes_left(self, segment: Segment) -> int:
        offset = self.marks.get(segment[1:3], (0, b""))[0]
        return segment.size_bytes - (offset if offset <= segment.size_bytes else 0)

    def missing(self) -> int:
        keys = sorted(key[1:3] for key in self._known if key[0] < archive.FETCHED)
        return int(archive.skipped(np.array([sequence for _, sequence in keys])).sum())

    def save(self, segment: Segment, offset: int, data: bytes, mark: bool) -> int:
        """Keep `data` up to its last sound record, or all at the segment's end; say how much."""
        found = []
        used = 0
        for start, end in records.spans(data):
            if data[start + 2] < archive.FETCHED:
                found += _damage(segment, offset + used, data[used:start])
                found.append(data[start:end])
                used = end
        if offset + len(data) >= segment.size_bytes:
            found += _damage(segment, offset + used, data[used:])
            used = len(data)
        closing = b""
        if used and mark:
            tail = data[max(0, used - 4) : used].rjust(4, b"\0")
            payload = _MARK.pack(offset + used, tail, self._damaged_bytes)
            closing = _own(archive.FETCHED, segment, payload)
        self.add(found, closing)
        return used

    def add(self, found: list[bytes], closing: bytes = b"", durable: bool = False) -> None:
        fresh = []
        for record in found:
            _, kind, _, boot, sequence, _, _ = records.header(record)
            key = (kind, boot, sequence, int.from_bytes(record[-4:], "little"))
            if key not in self._known:
                self._known.add(key)
                fresh.append(record)
                if kind in _NAMES:
                    self._result.added[_NAMES[kind]] += 1
                if kind == records.FAULT:
                    detail = payloads.unpack_fault_detail(records.payload(record))
                    self._result.crash = detail or self._result.crash
        if fresh or closing or (durable and self._path.exists()):
            archive.append(self._path, b"".join(fresh) + closing, durable)


def _damage(segment: Segment, offset: int, data: bytes) -> list[bytes]:
    """Damaged bytes are kept, inside a sound record: somebody may want to mend them."""
    if not data:
        return []
    payload = struct.pack("<II", offset, len(data)) + data
    return [_own(archive.DAMAGED, segment, payload[: records.MAX_PAYLOAD_BYTES])]


def _own(kind: int, segment: Segment, payload: bytes) -> bytes:
    return records.pack(kind, segment.boot, segment.sequence, 0, 0, payload)
