"""A board's folder on the host, and an index of the records in its files.

Every file is only ever appended to. docs/reference/log-format.md describes the layout.
"""

import json
import os
import re
from itertools import chain
from pathlib import Path

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from kneefit.errors import KneefitError
from kneefit_core import records

IDENTITY = "board.jsonl"
MAX_FILE_BYTES = 2**30  # ten years of scans, one every two minutes of daylight, take a third
MAX_IDENTITY_BYTES = 2**24

# The host's own kinds of record. Their boot and sequence number name a segment on the board.
FETCHED = 128  # how far the segment has been read
DAMAGED = 129  # offset and size of bytes that were no sound record; and those bytes

_FILE = re.compile(rf"(\d+)-([0-9a-f]{{8}})-({'|'.join(records.STREAMS)})\.kfl")
_HEADER = [
    ("sync", "u1"),
    ("version", "u1"),
    ("kind", "u1"),
    ("size", "<u2"),
    ("boot", "<u4"),
    ("sequence", "<u4"),
    ("uptime_s", "<u4"),
    ("utc_s", "<u4"),
]


def log_ids(folder: Path) -> list[tuple[int, int]]:
    """Number and id of each log that the board has had, oldest first. A wipe starts another."""
    matches = (_FILE.fullmatch(path.name) for path in folder.iterdir())
    return sorted({(int(match[1]), int(match[2], 16)) for match in matches if match})


def stream_path(folder: Path, number: int, log_id: int, stream: str) -> Path:
    return folder / f"{number:03d}-{log_id:08x}-{stream}.kfl"


def read(path: Path) -> bytes:
    limit = MAX_IDENTITY_BYTES if path.name == IDENTITY else MAX_FILE_BYTES
    try:
        size = path.stat().st_size
        with path.open("rb") as file:
            data = file.read(size) if size <= limit else None
    except FileNotFoundError:
        return b""
    if data is None:
        raise KneefitError(
            f"{path} is larger than the limit of {limit >> 20:,} MiB, which no board fills in its "
            "life; move it out of the folder"
        )
    return data


def append(path: Path, data: bytes, durable: bool = False) -> None:
    with path.open("ab") as file:
        file.write(data)
        if durable:
            file.flush()
            os.fsync(file.fileno())


def identity(folder: Path) -> tuple[str, str] | None:
    """The board's id and its latest name."""
    data = read(folder / IDENTITY)
    text = data.decode(json.detect_encoding(data), errors="replace")  # an editor may have saved it
    for line in reversed(text.splitlines()):
        try:
            entry = json.loads(line)
            return str(entry["id"]), str(entry.get("name") or "")
        except (ValueError, KeyError, TypeError, RecursionError):
            continue
    return None


def note_identity(folder: Path, board_id: str, name: str) -> None:
    if identity(folder) != (board_id, name):
        torn = read(folder / IDENTITY)[-1:] not in (b"", b"\n")
        line = json.dumps({"id": board_id, "name": name}).encode() + b"\n"
        append(folder / IDENTITY, b"\n" * torn + line)


def gather(data: bytes, offsets: np.ndarray, dtype: np.dtype) -> np.ndarray:
    """One item of `dtype` from each offset. All of them must lie inside `data`."""
    if not len(offsets):
        return np.zeros(0, dtype)
    windows = sliding_window_view(np.frombuffer(data, np.uint8), dtype.itemsize)
    return windows[offsets].view(dtype)[:, 0]


class Index:
    """The sound records in `data`, as columns, and the stretches between them."""

    def __init__(self, data: bytes) -> None:
        edges = np.fromiter(chain.from_iterable(records.spans(data)), np.int64)
        self.data = data
        self.starts, self.ends = edges[0::2], edges[1::2]
        self.headers = gather(data, self.starts, np.dtype(_HEADER))
        self.checksums = gather(data, self.ends - 4, np.dtype("<u4"))
        between = np.concatenate([[0], edges, [len(data)]]).reshape(-1, 2)
        self.holes: list[list[int]] = between[between[:, 0] < between[:, 1]].tolist()

    def record(self, row: int | np.integer) -> bytes:
        return self.data[self.starts[row] : self.ends[row]]

    def in_order(self) -> np.ndarray:
        """The rows of the board's own records, oldest first and each once."""
        rows = np.flatnonzero(self.headers["kind"] < FETCHED)
        keys = np.stack(
            [self.checksums[rows], self.headers["sequence"][rows], self.headers["boot"][rows]]
        )
        order = np.lexsort(keys)
        fresh = np.ones(len(rows), bool)
        fresh[1:] = np.diff(keys[:, order]).any(axis=0)
        return rows[order[fresh]]


def skipped(sequences: np.ndarray) -> np.ndarray:
    """How many records are missing before each of these, which are in order.

    Numbers go back after a power cut that lost records which the host had already fetched.
    """
    return np.maximum(np.diff(sequences.astype(np.int64), prepend=-1) - 1, 0)
