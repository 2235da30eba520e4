"""Answers a host over the console, a frame a tick, without ever waiting for it.

A console can say that it has room, but not how much, and a write that does not fit stalls for
half a second. So each reply carries a ticket that the next request must quote. A host that can
quote it has emptied the console, and is sent whole frames. Any other gets only the ticket, byte
by byte, while there is room.
"""

import json
import math
import struct
import sys

from kneefit_core import __version__, frames, records

from .ticks import ticks_diff

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Mapping
    from typing import Any

    from .logbook import Logbook

_FRAME_MS = 12  # a frame's time on a UART at 115200 baud
_READ_BYTES = 64  # in a tick
_PATIENCE_MS = 2000  # for a console with no room, before the reply is dropped
_MAX_REPLY_BYTES = 126 * frames.PART_BYTES


class Console:
    """Standard input and output, as the stream that `Link` takes."""

    def __init__(self) -> None:
        import select

        self._input, self._output = sys.stdin.buffer, sys.stdout.buffer
        self._readable: Any = select.poll()
        self._writable: Any = select.poll()
        self._readable.register(sys.stdin, select.POLLIN)
        self._writable.register(sys.stdout, select.POLLOUT)

    def read(self, size: int) -> bytes:
        data = b""
        while len(data) < size and _ready(self._readable):
            byte = self._input.read(1)
            if not byte:
                break
            data += byte
        return data

    def writable(self) -> bool:
        return _ready(self._writable)

    def write(self, data: bytes) -> None:
        self._output.write(data)


def _ready(poller: "Any") -> bool:
    for _ in poller.ipoll(0):  # unlike poll(), this allocates nothing
        return True
    return False


class Link:
    """Serves the log, and `commands`: functions by name that return a JSON-ready dict.

    `stream` has `read(size)`, which gives what has arrived, `writable()` and `write(data)`.
    """

    def __init__(
        self,
        stream: "Any",
        logbook: "Logbook",
        board_id: str,
        name: str,
        commands: "Mapping[str, Callable[[], dict]]",
    ) -> None:
        self._stream = stream
        self._logbook = logbook
        self._identity = {"id": board_id, "name": name, "version": __version__}
        self._commands = commands
        self._decoder = frames.Decoder(frames.TO_BOARD)
        # Never 0, which a new host quotes; and a request from before a reset does not fit.
        self._ticket = logbook.boot * 4099 % 65535 + 1
        self._tag = 0
        self._reply = b""
        self._part = 0
        self._trickle = b""
        self._sent_ms = 0

    @property
    def idle(self) -> bool:
        """Whether the last reply has gone out, or has been given up."""
        return not (self._reply or self._trickle)

    def tick(self, now_ms: int) -> None:
        try:
            # Input is always taken: behind a full buffer the board would not see Ctrl-C.
            data = self._stream.read(_READ_BYTES)
            if data:
                for tag, ticket, _, request in self._decoder.feed(data):
                    self._accept(now_ms, tag, ticket, request)
            if not self.idle:
                self._send(now_ms)
        except (OSError, MemoryError):
            self._reply = self._trickle = b""  # the host asks again

    def _accept(self, now_ms: int, tag: int, ticket: int, request: bytes) -> None:
        if ticket == self._ticket:
            self._ticket = ticket % 65535 + 1
            self._reply, self._trickle, self._part = self._answer(request), b"", 0
        elif self.idle or tag != self._tag:  # else it is an impatient host's repeat
            self._reply = b""
            self._trickle = frames.encode(frames.TO_HOST, tag, self._ticket, frames.TICKET_ONLY)
        else:
            return
        self._tag = tag
        self._sent_ms = now_ms

    def _send(self, now_ms: int) -> None:
        waited_ms = ticks_diff(now_ms, self._sent_ms)
        if waited_ms < _FRAME_MS:
            return
        stream = self._stream
        if not stream.writable():
            if waited_ms > _PATIENCE_MS:
                self._reply = self._trickle = b""
            return
        self._sent_ms = now_ms
        while self._trickle and stream.writable():
            stream.write(self._trickle[:1])
            self._trickle = self._trickle[1:]
        if self._reply:
            part = self._part
            end = (part + 1) * frames.PART_BYTES
            data = self._reply[end - frames.PART_BYTES : end]
            self._part += 1
            if end >= len(self._reply):
                part, self._reply = part + frames.LAST, b""
            stream.write(frames.encode(frames.TO_HOST, self._tag, self._ticket, part, data))

    def _answer(self, request: bytes) -> bytes:
        word, _, arguments = request.partition(b" ")
        try:
            reply = frames.DONE + self._run(word.decode(), arguments)
            if len(reply) > _MAX_REPLY_BYTES:
                raise ValueError("reply too long")
            return reply
        except Exception as error:  # whatever a host asks, the converter goes on
            return frames.FAILED + (str(error) or type(error).__name__).encode()[:80]

    def _run(self, word: str, arguments: bytes) -> bytes:
        logbook = self._logbook
        if word == "read":
            return self._read(*struct.unpack_from(frames.READ, arguments))
        if word == "list":
            return self._list(*struct.unpack_from(frames.LIST, arguments))
        if word == "unflushed":
            return self._unflushed(*struct.unpack_from(frames.UNFLUSHED, arguments))
        if word == "latest":
            return logbook.last_accepted + logbook.last_refused
        if word == "clock":
            logbook.set_clock(struct.unpack_from("<I", arguments)[0])
            return b""
        if word not in self._commands:
            raise ValueError("unknown command")
        result = self._commands[word]()
        return json.dumps(strict(self._status(result) if word == "status" else result)).encode()

    def _status(self, state: dict) -> dict:
        logbook = self._logbook
        status = dict(state)
        status.update(self._identity)
        status.update(boot=logbook.boot, uptime_s=logbook.uptime_s, utc_s=logbook.utc_s)
        status["log"] = {stream.name: stream.sequence for stream in logbook.streams}
        status["log"]["error"] = logbook.error
        return status

    def _list(self, index: int, boot: int, sequence: int) -> bytes:
        """The segments of a stream, from the one with this name on."""
        stream = self._logbook.streams[index]
        if stream.name == "events":
            self._logbook.settle_faults()
        segments = [segment for segment in stream.segments if segment >= [boot, sequence]]
        entries = [struct.pack(frames.SEGMENT, *each) for each in segments[: frames.MAX_LISTED]]
        return struct.pack(frames.LISTING, self._logbook.log_id, stream.sequence) + b"".join(
            entries
        )

    def _read(
        self, index: int, log_id: int, boot: int, first: int, offset: int, size: int
    ) -> bytes:
        """Bytes of a segment as they are on flash; none if the ring has dropped it."""
        stream = self._logbook.streams[index]
        for segment in stream.segments if log_id == self._logbook.log_id else ():
            if segment[0] == boot and segment[1] == first and offset < segment[2]:
                return stream.read(boot, first, offset, min(size, frames.MAX_READ_BYTES))
        return b""

    def _unflushed(self, index: int, log_id: int, sequence: int) -> bytes:
        """The first record in RAM that has this sequence number or a later one."""
        logbook = self._logbook
        if log_id == logbook.log_id and logbook.counted:
            for record in logbook.streams[index].unflushed:
                if records.header(record)[4] >= sequence:
                    return record
        return b""


def strict(value: "Any") -> "Any":
    """MicroPython writes NaN and infinity in a way that is not JSON."""
    if isinstance(value, float) and not math.isfinite(value):
        return None
    if isinstance(value, dict):
        return {key: strict(item) for key, item in value.items()}
    if isinstance(value, (list, tuple)):
        return [strict(item) for item in value]
    return value
