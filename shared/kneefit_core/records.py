"""The bytes of the log, as docs/reference/log-format.md fixes them.

Logs outlive firmware: the envelope never changes, and a payload only ever grows at its end.
"""

import struct
from binascii import crc32

from .estimate import NAN
from .scan_layout import ANCHORED as ANCHORED
from .scan_layout import EFFECTIVE as EFFECTIVE
from .scan_layout import SCAN_HEAD as SCAN_HEAD
from .scan_layout import SCAN_HEAD_BYTES as SCAN_HEAD_BYTES
from .scan_layout import SCAN_NUMBERS as SCAN_NUMBERS
from .scan_layout import SCAN_QUANTITIES as SCAN_QUANTITIES
from .scan_layout import TIMED as TIMED

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator, Sequence
    from typing import Any

    from .estimate import Estimate

VERSION = 1
SYNC = b"\xb7"
HEADER = "<BBBHIIII"  # sync, version, kind, payload size, boot, sequence, uptime_s, utc_s
HEADER_BYTES = 21
OVERHEAD_BYTES = HEADER_BYTES + 4
MAX_PAYLOAD_BYTES = 4000
MAX_WORD_BYTES = 48

# Kinds of record. From 128 on they are the host's own.
SCAN = 1
DAY = 2
BASELINE = 3
FAULT = 4
CLOCK = 5
KEPT = 6
CHANGE = 7

STREAMS = ("scans", "days", "events")

_MAX_POINTS = 256
_MAX_BINARY32 = 3.4028234e38


def pack(kind: int, boot: int, sequence: int, uptime_s: int, utc_s: int, payload: bytes) -> bytes:
    """One record. `utc_s` is 0 when the date is not known."""
    if len(payload) > MAX_PAYLOAD_BYTES:
        raise ValueError("payload too long")
    stamp = (boot, sequence, uptime_s, utc_s)
    body = struct.pack(HEADER, SYNC[0], VERSION, kind, len(payload), *stamp) + payload
    return body + struct.pack("<I", crc32(body))


def spans(data: bytes) -> "Iterator[tuple[int, int]]":
    """Start and end of each sound record. Whatever lies between them is damage."""
    view = memoryview(data)
    size = len(data)
    start = data.find(SYNC)
    while 0 <= start <= size - OVERHEAD_BYTES:
        length = data[start + 3] | data[start + 4] << 8
        end = start + OVERHEAD_BYTES + length
        if (
            length <= MAX_PAYLOAD_BYTES
            and end <= size
            and crc32(view[start : end - 4]) == struct.unpack_from("<I", data, end - 4)[0]
        ):
            yield start, end
        else:
            end = start + 1  # the length may be what is damaged, so it is not used to skip
        start = data.find(SYNC, end)


def header(data: bytes, start: int = 0) -> "tuple[int, ...]":
    """Version, kind, payload size, boot, sequence, uptime_s and utc_s of a sound record."""
    return struct.unpack_from(HEADER, data, start)[1:]


def payload(record: bytes) -> bytes:
    return record[HEADER_BYTES:-4]


def pack_scan(estimate: "Estimate") -> bytes:
    """An estimate or a refusal, with the points that it came from."""
    volts, amps, times_ms = estimate.volts, estimate.amps, estimate.times_ms
    count = len(volts)
    if count != len(amps) or count > _MAX_POINTS:
        count = 0  # some of the points would refit to another answer
    timed = times_ms is not None and len(times_ms) == count
    dropped = bytes(estimate.dropped[:255] if count else ())
    cells = estimate.cells_in_series or 0
    effective = estimate.resistance_effective >= 0.0
    flags = ANCHORED * bool(estimate.anchored) + TIMED * timed + EFFECTIVE * effective
    parts = [
        _pack_word(estimate.status),
        struct.pack("<BH", flags, max(0, min(cells, 65535))),
        _pack_floats((estimate.cell_temp_c,)),
        struct.pack("<HB", count, len(dropped)),
    ]
    if estimate.status == "ok":
        parts.append(_pack_numbers(estimate))
    if count:
        parts += [_pack_floats(volts), _pack_floats(amps)]
    if timed and times_ms is not None:
        parts.append(_pack_floats(times_ms))
    parts.append(dropped)
    if effective:
        sigma = estimate.sigma.get("resistance_effective")
        parts.append(_pack_floats((estimate.resistance_effective, sigma)))
    return b"".join(parts)


def pack_fault(
    name: str, count: int, first_ago_s: int, last_ago_s: int, detail: str = ""
) -> bytes:
    """A fault that began `count` times, the first and the last so long before the record."""
    data = _pack_word(name) + struct.pack("<III", count, first_ago_s, last_ago_s)
    return data + _pack_word(detail, 255) if detail else data


def pack_change(name: str, raised: bool, sudden: bool, size: float, watts: float) -> bytes:
    """A flag that went up or down, how large its fault is or was, and what that costs."""
    return _pack_word(name) + bytes((raised, sudden)) + _pack_floats((size, watts))


def _pack_word(word: str, most_bytes: int = MAX_WORD_BYTES) -> bytes:
    text = word.encode()[:most_bytes]
    return bytes((len(text),)) + text


def _pack_floats(values: "Sequence[float | None]") -> bytes:
    layout = "<%df" % len(values)
    try:
        return struct.pack(layout, *[NAN if value is None else value for value in values])
    except OverflowError:  # only in double precision: a board would hold infinity
        return _pack_floats(
            [v * float("inf") if v and abs(v) > _MAX_BINARY32 else v for v in values]
        )


def _pack_numbers(estimate: "Estimate") -> bytes:
    undetermined = 0
    for bit, name in enumerate(SCAN_QUANTITIES):
        if name in estimate.undetermined:
            undetermined |= 1 << bit
    numbers = [getattr(estimate, name) for name in SCAN_QUANTITIES]
    numbers += [estimate.sigma.get(name) for name in SCAN_QUANTITIES]
    numbers += [estimate.rmse, estimate.drift]
    return struct.pack("<H", undetermined) + _pack_floats(numbers)


def __getattr__(name: str) -> "Any":
    # A board only writes payloads, so it does not load the code that reads them.
    if not name.startswith(("unpack_", "decode_")):
        raise AttributeError(name)
    from . import payloads

    return getattr(payloads, name)
