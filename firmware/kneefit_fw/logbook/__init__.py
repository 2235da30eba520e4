"""The board's log: what is written when, and what gives way when the flash is full."""

import os
import struct

from kneefit_core import records

from ..ticks import ticks_diff
from .repeats import Repeats
from .segments import Stream, parse_name

TYPE_CHECKING = False
if TYPE_CHECKING:
    from kneefit_core import Estimate

RING_BYTES = 384 * 1024
# Each append costs an erase, however small it is. Scans wait until one of these is reached.
BATCH_S = 600
BATCH_BYTES = 3072

_RESERVE_BYTES = 64 * 1024  # for days, for littlefs to level wear, and for a firmware update
_FIRST_PAUSE_S = 60  # after a failed write, which may cost an erase and a long stall
_LONGEST_PAUSE_S = 3600
_CLOCK_STEP_S = 60  # a smaller correction of the clock is not worth a record
_ENOSPC = 28


class Logbook:
    """Scans, days, the baseline and faults, in `folder`.

    Records are added to RAM; only `tick` and `flush` write. No method raises because of the
    flash: `error` is then "flash_full" or "flash_failed" until a write succeeds.
    """

    def __init__(self, folder: str, ring_bytes: int = RING_BYTES) -> None:
        self._folder = str(folder)
        self._ring_bytes = ring_bytes
        self._last_ms: int | None = None
        self._spare_ms = 0
        self._epoch_s: int | None = None  # UTC at uptime 0
        self._batch_s = 0  # when the oldest waiting scan was added
        self._retry_s = 0
        self._pause_s = _FIRST_PAUSE_S
        self._kept: dict[str, bytes] = {}  # not yet written
        self._details: dict[str, str] = {}
        self._repeats = Repeats(self._add_repeats)
        self.uptime_s = 0
        self.error: str | None = None
        self.last_accepted = b""  # records, for `kneefit status`
        self.last_refused = b""  # only if it came after
        self._open()
        self.baseline = self.recall("baseline")
        self.keep("boot", struct.pack("<II", self.log_id, self.boot))
        self.flush()

    @property
    def utc_s(self) -> int | None:
        return None if self._epoch_s is None else self._epoch_s + self.uptime_s

    @property
    def counted(self) -> bool:
        """Whether this boot's number is on flash. Until then the next boot could take it too."""
        return "boot" not in self._kept

    @property
    def due(self) -> bool:
        """Whether the next quiet tick writes to flash."""
        if self.uptime_s < self._retry_s:
            return False
        if self._kept or self._days.unflushed or self._events.unflushed:
            return True
        waiting = self._scans.unflushed_bytes
        return waiting >= BATCH_BYTES or (waiting > 0 and self.uptime_s - self._batch_s >= BATCH_S)

    def tick(self, now_ms: int, quiet: bool = True) -> None:
        """Keep time. If `quiet`, write one file that is due, which can stall for tens of ms."""
        if self._last_ms is not None:
            self._spare_ms += max(0, ticks_diff(now_ms, self._last_ms))
            self.uptime_s += self._spare_ms // 1000
            self._spare_ms %= 1000
        self._last_ms = now_ms
        if not quiet:
            return
        if self._repeats.due_s is not None and self.uptime_s >= self._repeats.due_s:
            self._repeats.settle(self.uptime_s)
        if self.due:
            self._step()

    def flush(self) -> bool:
        """Write everything now; False if the flash does not take it."""
        self.settle_faults()
        while self._kept or any([stream.unflushed for stream in self.streams]):  # noqa: C419
            if not self._step():
                return False
        return True

    def add_scan(self, estimate: "Estimate") -> None:
        if not self._scans.unflushed:
            self._batch_s = self.uptime_s
        record = self._add(self._scans, records.SCAN, records.pack_scan(estimate))
        if estimate.status == "ok":
            self.last_accepted, self.last_refused = record, b""
        else:
            self.last_refused = record

    def add_day(self, summary: bytes) -> None:
        self._add(self._days, records.DAY, summary)

    def add_baseline(self, baseline: bytes) -> None:
        self._add(self._days, records.BASELINE, baseline)
        self.keep("baseline", baseline)
        self.baseline = baseline

    def add_fault(self, name: str) -> None:
        """Note that a fault began."""
        self._repeats.add(name, self.uptime_s)

    def explain_fault(self, name: str, detail: str) -> None:
        """Have the next record of this fault say which error caused it, and where."""
        self._details[name] = detail

    def add_change(self, name: str, raised: bool, sudden: bool, size: float, watts: float) -> None:
        """Note that a health flag went up or down."""
        data = records.pack_change(name, raised, sudden, size, watts)
        self._add(self._events, records.CHANGE, data)

    def settle_faults(self) -> None:
        """Turn the repeats that are still being counted into records."""
        self._repeats.settle(self.uptime_s, everything=True)

    def set_clock(self, utc_s: int) -> None:
        """Date records from now on. The host dates this boot's earlier ones from their uptime."""
        before_s = self.utc_s
        self._epoch_s = utc_s - self.uptime_s
        if before_s is None or abs(utc_s - before_s) > _CLOCK_STEP_S:
            self._add(self._events, records.CLOCK, struct.pack("<I", before_s or 0))

    def keep(self, name: str, data: bytes) -> None:
        """Replace a small piece of state that later boots can `recall`."""
        self._kept[name] = self._pack(records.KEPT, 0, data)

    def recall(self, name: str) -> bytes | None:
        data = self._kept.get(name)
        if data is None:
            try:
                with open(self._kept_path(name), "rb") as file:
                    data = file.read(2 * (records.OVERHEAD_BYTES + records.MAX_PAYLOAD_BYTES))
            except OSError:
                return None
        for start, end in records.spans(data):
            return records.payload(data[start:end])
        return None

    def _open(self) -> None:
        """Find the log's id and this boot's number. Names and records hold both, too."""
        try:
            found = [parts for parts in map(parse_name, os.listdir(self._folder)) if parts]
        except OSError:
            found = []
        state = self.recall("boot") or b""
        if len(state) >= 8:
            self.log_id, boot = struct.unpack_from("<II", state)
        else:
            self.log_id = found[0][1] if found else struct.unpack("<I", os.urandom(4))[0]
            boot = 0
        self.streams = [
            Stream(self._folder, name, self.log_id, blocks)
            for name, blocks in zip(records.STREAMS, (4, 8, 2))
        ]
        self._scans, self._days, self._events = self.streams
        for name, log_id, first_boot, sequence in found:
            if log_id == self.log_id:
                try:
                    self.streams[records.STREAMS.index(name)].adopt(first_boot, sequence)
                except OSError:
                    boot = max(boot, first_boot)
        self.boot: int = max([boot] + [stream.resume() for stream in self.streams]) + 1

    def _pack(self, kind: int, sequence: int, data: bytes) -> bytes:
        utc_s = (self.utc_s or 0) & 0xFFFFFFFF
        return records.pack(kind, self.boot, sequence, self.uptime_s, utc_s, data)

    def _add(self, stream: Stream, kind: int, data: bytes) -> bytes:
        record = self._pack(kind, stream.sequence, data)
        stream.add(record)
        return record

    def _add_repeats(self, name: str, count: int, first_ago_s: int, last_ago_s: int) -> None:
        data = records.pack_fault(
            name, count, first_ago_s, last_ago_s, self._details.pop(name, "")
        )
        self._add(self._events, records.FAULT, data)

    def _step(self) -> bool:
        """Write one file or free some room; False if neither can be done for now."""
        try:
            try:
                self._write_next()
                self.error, self._pause_s = None, _FIRST_PAUSE_S
            except OSError as error:
                if error.errno == _ENOSPC and self._scans.size_bytes():
                    self._scans.drop_oldest()
                elif error.errno == _ENOSPC and self._days.unflushed and self._events.segments[1:]:
                    self._events.drop_oldest()  # old faults do not crowd out days
                else:
                    raise
        except (OSError, MemoryError) as error:
            full = isinstance(error, OSError) and error.errno == _ENOSPC
            self.error = "flash_full" if full else "flash_failed"
            self._retry_s = self.uptime_s + self._pause_s
            self._pause_s = min(2 * self._pause_s, _LONGEST_PAUSE_S)
            return False
        self._retry_s = 0
        return True

    def _write_next(self) -> None:
        """The boot count goes first and scans last: what cannot be measured again matters most."""
        if not self.counted:
            try:
                os.mkdir(self._folder)
            except OSError as error:
                if error.errno == _ENOSPC:  # else it exists, or the write says what is wrong
                    raise
            self._write_kept("boot")
        elif self._days.unflushed:
            self._append(self._days)
        elif self._kept:
            self._write_kept(min(self._kept))
        else:
            self._append(self._events if self._events.unflushed else self._scans)

    def _write_kept(self, name: str) -> None:
        # littlefs replaces the file as a whole on closing. The second copy outlives a bad byte.
        with open(self._kept_path(name), "wb") as file:
            file.write(self._kept[name] * 2)
        del self._kept[name]

    def _kept_path(self, name: str) -> str:
        return "%s/%s.kept" % (self._folder, name)

    def _append(self, stream: Stream) -> None:
        if stream.needs_segment() and self._make_room(stream):
            return
        try:
            stream.write()
        except OSError as error:
            if error.errno != _ENOSPC:
                stream.seal()
            raise

    def _make_room(self, stream: Stream) -> bool:
        """Before `stream` starts a file, drop one that must give way. Days never do."""
        total_bytes, free_bytes = self._space()
        if stream is self._scans:
            limit_bytes = self._ring_bytes
        else:
            limit_bytes = min(128 * 1024, max(32 * 1024, total_bytes // 16))
        over = stream.size_bytes() + stream.segment_bytes > limit_bytes
        if over and stream is not self._days and len(stream.segments) > 1:
            stream.drop_oldest()
        elif free_bytes < _RESERVE_BYTES and len(self._scans.segments) > 1:
            self._scans.drop_oldest()
        else:
            return False
        return True

    def _space(self) -> tuple[int, int]:
        if not hasattr(os, "statvfs"):  # a simulated board on Windows
            return 1 << 29, 1 << 29
        _, block_bytes, blocks, _, free = os.statvfs(self._folder)[:5]
        # littlefs counts some blocks twice, so on a full disk `free` wraps round from below zero.
        return blocks * block_bytes, free * block_bytes if free <= blocks else 0
