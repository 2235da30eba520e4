"""As much of an MQTT 3.1.1 client as a board needs, on a socket that never blocks.

Every packet is acknowledged before the next is sent. That proves that the broker is alive, and
it keeps the queue of a stalled connection short: once lwIP is out of memory, a Pico W's `write`
waits for up to ten seconds, even on a socket that should not block.
"""

import errno
import socket
from binascii import crc32

from .route import Outage

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from .route import Route, Steps

_CONNACK = 2
_PUBLISH = 3
_PUBACK = 4
_SUBACK = 9
_PINGRESP = 13

_PATIENCE_MS = 15_000
_LONGEST_PACKET = 255  # that is meant for a board; a question has about 100 bytes
_READ_BYTES = 256
_MOST_BACKLOG = 8  # full reads in a row, beyond which the board cannot be keeping up
_MOST_MESSAGES = 4  # that wait in `messages`; whoever asked repeats a question that is dropped


class Session:
    """One connection. `messages` holds (topic, payload) of what it has been sent."""

    def __init__(self, route: "Route") -> None:
        self._route = route
        self._socket: Any = None
        self._stream: Any = None
        self._buffer = bytearray(_READ_BYTES)
        self._held = b""
        self._backlog = 0
        self._greeted = False
        self.messages: list[tuple[bytes, bytes]] = []

    def connect(self, address: "tuple[str, int]", keepalive_s: int, will: bytes = b"") -> "Steps":
        """Log in. The broker publishes "offline" on the topic `will` when this connection ends."""
        route = self._route
        try:
            self._open(address)
        except OSError:
            raise Outage("broker_unreachable")
        yield None
        # A fixed id makes the broker drop a dead session, and its will, before the new one begins.
        flags, fields = (
            0x02,
            _field(("kneefit%08x%d" % (crc32(route.topic("")), not will)).encode()),
        )
        if will:
            flags, fields = flags | 0x2C, fields + _field(will) + _field(b"offline")
        if route.keys["username"]:
            flags, fields = flags | 0x80, fields + _field(route.keys["username"].encode())
            if route.mqtt_password:
                flags, fields = flags | 0x40, fields + _field(route.mqtt_password.encode())
        head = b"\0\4MQTT\4" + bytes((flags, keepalive_s >> 8, keepalive_s & 255))
        answer = yield from self._exchange(_packet(0x10, head + fields), _CONNACK)
        if answer[1:] != b"\0":
            raise Outage("login_refused" if answer[1:] in (b"\4", b"\5") else "broker_refused")

    def publish(self, topic: bytes, payload: bytes, retain: bool = True) -> "Steps":
        return self._exchange(_packet(0x32 + retain, _field(topic) + b"\0\1" + payload), _PUBACK)

    def subscribe(self, topic: bytes) -> "Steps":
        answer = yield from self._exchange(_packet(0x82, b"\0\1" + _field(topic) + b"\0"), _SUBACK)
        return answer[2:] == b"\0"

    def ping(self) -> "Steps":
        return self._exchange(b"\xc0\0", _PINGRESP)

    def receive(self, wanted: int = 0) -> "bytes | None":
        """Take in one packet at most, and return its body if it is of the `wanted` kind."""
        start, end = self._span()
        if end > len(self._held):
            self._read()
            start, end = self._span()
            if end > len(self._held):
                return None
        kind, body, self._held = self._held[0] >> 4, self._held[start:end], self._held[end:]
        if kind == wanted:
            return body
        if kind != _PUBLISH or len(body) < 2:
            raise Outage("broker_garbled")
        if len(self.messages) < _MOST_MESSAGES:
            self.messages.append((body[2 : 2 + body[1]], body[2 + body[1] :]))
        return None

    def close(self) -> None:
        sock, stream, self._socket, self._stream = self._socket, self._stream, None, None
        if stream is not sock:
            stream.close()
        if sock:
            sock.close()

    def _open(self, address: "tuple[str, int]") -> None:
        sock: Any = socket.socket()
        self._socket = self._stream = sock
        sock.setblocking(False)
        if not hasattr(sock, "readinto"):  # CPython, for a simulated board
            self._stream = sock.makefile("rwb", 0)
        try:
            sock.connect(socket.getaddrinfo(*address)[0][-1])  # a number needs no waiting
        except OSError as error:
            if error.errno not in (errno.EINPROGRESS, errno.EAGAIN):
                raise

    def _exchange(self, packet: bytes, wanted: int) -> "Steps":
        """Send a packet, and return the body of its acknowledgement."""
        route = self._route
        began_ms = route.now_ms
        while True:
            if packet:
                packet = packet[self._write(packet) :]
            else:
                answer = self.receive(wanted)
                if answer is not None:
                    return answer
            if route.since_ms(began_ms) > _PATIENCE_MS:
                raise Outage("broker_silent" if self._greeted else "broker_unreachable")
            yield None

    def _write(self, data: bytes) -> int:
        try:
            count = self._stream.write(data) or 0
        except OSError as error:
            if self._greeted:
                raise Outage("broker_hung_up")
            if error.errno != errno.ENOTCONN:  # as some systems say while they connect
                raise Outage("broker_unreachable")
            return 0
        if count:
            self._greeted = True
        return count

    def _read(self) -> None:
        try:
            count = self._stream.readinto(self._buffer)
        except OSError:
            count = 0
        if count == 0:
            raise Outage("broker_hung_up")
        self._backlog = self._backlog + 1 if count == _READ_BYTES else 0
        if self._backlog > _MOST_BACKLOG:
            raise Outage("flooded")
        if count:
            self._held += self._buffer[:count]

    def _span(self) -> "tuple[int, int]":
        """Where the body of the first packet begins and ends, as far as that is known."""
        held = self._held
        if len(held) < 2:
            return 2, 2
        if held[1] < 128:
            return 2, 2 + held[1]
        if len(held) < 3:
            return 3, 3
        size = held[1] - 128 + (held[2] << 7)
        if size > _LONGEST_PACKET:
            raise Outage("flooded" if held[0] >> 4 == _PUBLISH else "broker_garbled")
        return 3, 3 + size


def _field(data: bytes) -> bytes:
    return bytes((len(data) >> 8, len(data) & 255)) + data


def _packet(head: int, body: bytes) -> bytes:
    """For a body of less than 16 KiB."""
    size = len(body)
    return bytes((head, size) if size < 128 else (head, size & 127 | 128, size >> 7)) + body
