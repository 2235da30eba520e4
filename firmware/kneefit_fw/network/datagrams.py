"""Ask a name server and a time server. MicroPython's own ways of doing so block for seconds."""

import os
import socket
import struct

from .route import Outage

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    from .route import Route, Steps

_TRIES = 3
_PATIENCE_MS = 2000  # for each
_LOOK_MS = 40
_NTP_EPOCH_S = 2_208_988_800  # from 1900 to 1970
_EARLIEST_UTC_S = 1_735_689_600  # 2025: a server that says less has not set its own clock


def look_up(route: "Route", address: str, port: int, cause: str) -> "Steps":
    """The IPv4 address and the port of "HOST" or "HOST:PORT", as in RFC 1035.

    A name under .local is asked of the whole network, which answers a plain question like a name
    server (RFC 6762, 6.7).
    """
    host, _, given = address.partition(":")
    if not host.replace(".", "").isdigit():
        labels = b"".join([bytes((len(label),)) + label.encode() for label in host.split(".")])
        question = os.urandom(2) + b"\1\0\0\1\0\0\0\0\0\0" + labels + b"\0\0\1\0\1"
        server = route.radio.name_server(host.lower().endswith(".local"))
        host = yield from _ask(route, server, question, _address_in, cause)
    return host, int(given) if given else port


def ask_time(route: "Route", address: str) -> "Steps":
    """Seconds since 1970 in UTC, by SNTP (RFC 4330)."""
    server = yield from look_up(route, address, 123, "name_not_found")
    question = b"\x23" + bytes(39) + os.urandom(8)  # the answer must quote these eight bytes
    return (yield from _ask(route, server, question, _time_in, "no_time"))


def _ask(
    route: "Route",
    server: "tuple[str, int]",
    question: bytes,
    read: "Callable[[bytes, bytes], Any]",
    cause: str,
) -> "Steps":
    """What `read` finds in the first answer that has anything."""
    sock = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
    try:
        sock.setblocking(False)
        for _ in range(_TRIES):
            sock.sendto(question, socket.getaddrinfo(*server)[0][-1])  # a number needs no waiting
            began_ms = route.now_ms
            while route.since_ms(began_ms) < _PATIENCE_MS:
                yield _LOOK_MS
                try:
                    found = read(question, sock.recv(512))
                except Exception:  # nothing yet, or nonsense
                    continue
                if found:
                    return found
    except OSError:
        pass
    finally:
        sock.close()
    raise Outage(cause)


def _address_in(question: bytes, answer: bytes) -> "str | None":
    _, flags, questions, records = struct.unpack_from(">HHHH", answer)
    if answer[:2] != question[:2] or flags & 0x800F != 0x8000 or questions > 1:
        return None
    at = len(question) if questions else 12
    for _ in range(min(records, 8)):  # aliases come before the address
        while 0 < answer[at] < 0xC0:
            at += answer[at] + 1
        at += 2 if answer[at] else 1
        kind, size = struct.unpack_from(">H", answer, at)[0], answer[at + 8] << 8 | answer[at + 9]
        at += 10
        if (kind, size) == (1, 4):
            return "%d.%d.%d.%d" % tuple(answer[at : at + 4])
        at += size
    return None


def _time_in(question: bytes, answer: bytes) -> "int | None":
    from_a_server, in_step = answer[0] & 7 == 4, answer[0] < 0xC0 and 0 < answer[1] < 16
    if not (from_a_server and in_step and answer[24:32] == question[40:]):
        return None
    seconds = struct.unpack_from(">I", answer, 40)[0]
    utc_s = (seconds - _NTP_EPOCH_S) & 0xFFFFFFFF  # the server's count wraps in 2036
    return utc_s if seconds and utc_s >= _EARLIEST_UTC_S else None
