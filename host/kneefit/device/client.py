"""The host's end of the link. The board goes on tracking while it answers."""

import json
import logging
import re
import secrets
import struct
import time
from typing import Any

from kneefit.device.holders import Note, holder
from kneefit.device.ports import BUSY_NOTICE, busy, close_port, open_port
from kneefit.errors import KneefitError
from kneefit.logs.entries import Scan, stamp_of
from kneefit.logs.text import printable
from kneefit_core import frames, records

TIMEOUT_S = 6.0
URL_TIMEOUT_S = 90.0  # a board starts in a second, and an emulator can be 100 times slower
_FIRST_REPEAT_S = 0.25
_ATTEMPTS = 10  # time-outs that one request may take on a noisy line
_POLL_S = 0.002
_EARLIEST_UTC_S = 1_735_689_600  # 2025: a host whose clock says less has not set it
_NOTICE = re.compile(re.escape(BUSY_NOTICE) + rb"([\w.:]{1,64})\r\n")
_NOTICE_BYTES = 128  # kept from one read to the next, since a notice may arrive in pieces


class NoAnswer(KneefitError):
    """The board is silent, is not running kneefit, or has been unplugged."""


class Busy(NoAnswer):
    """A served board has another host."""


class Refused(KneefitError):
    """The board answered that it could not do what was asked."""


class Client:
    """A connection to a board on a port or a pyserial URL. Use it in a `with` block.

    `timeout_s` is how long the board may stay silent.
    """

    def __init__(self, port: str, timeout_s: float | None = None) -> None:
        if port.startswith(("mqtt://", "mqtts://")):
            raise KneefitError(
                "--port takes no broker. kneefit status and kneefit logs have --broker for that; "
                "every other command needs a cable, because the network can only read"
            )
        if timeout_s is None:
            timeout_s = URL_TIMEOUT_S if "://" in port else TIMEOUT_S
        if not timeout_s > 0:
            raise KneefitError("the time-out must be more than 0 seconds")
        self.port = port
        self.retries = 0  # replies that arrived damaged
        self._timeout_s = timeout_s
        self._replies = frames.Decoder(frames.TO_HOST)
        self._echoes = frames.Decoder(frames.TO_BOARD)
        self._tag = secrets.randbelow(65536)  # so that replies to an earlier host do not match
        self._ticket = 0
        self._warned = False
        self._repeat_s = _FIRST_REPEAT_S  # a slow board is only slowed by reading repeats
        self._last_heard = b""
        self._serial = open_port(port)
        self._note = Note(port)

    def __enter__(self) -> "Client":
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._note.remove()
        close_port(self._serial)

    def status(self) -> dict[str, Any]:
        """State, faults, readings and the board's identity; see docs/how-to/fetch-logs.md."""
        status = self.call("status")
        if not (isinstance(status.get("id"), str) and status["id"]):
            raise KneefitError(f"the board on {self.port} does not give its id")
        return status

    def latest(self) -> list[Scan]:
        """This boot's last accepted scan, then the last refusal if that came after it."""
        data = self.request("latest")
        scans = []
        for start, end in records.spans(data):
            version, kind, *_ = records.header(data, start)
            if (version, kind) == (records.VERSION, records.SCAN):
                try:
                    estimate = records.unpack_scan(records.payload(data[start:end]))
                except ValueError as error:
                    raise self.garbled() from error
                scans.append(Scan(*stamp_of(data[start:end]), estimate))
        return scans

    def set_clock(self, utc_s: float | None = None) -> bool:
        """Give the board this computer's time in UTC; False if that is plainly wrong."""
        if not self._ticket:  # the first reply can take long, and the time would be stale
            self._attempt(b"latest ", time.monotonic() + self._timeout_s * _ATTEMPTS)
        now_s = round(time.time() if utc_s is None else utc_s)
        if not _EARLIEST_UTC_S <= now_s < 2**32:
            return False
        self.request("clock", struct.pack("<I", now_s))
        return True

    def arm(self) -> dict[str, Any]:
        """Let the power stage switch."""
        return self.call("arm")

    def disarm(self) -> dict[str, Any]:
        """Turn the power stage off until it is armed again."""
        return self.call("disarm")

    def new_panel(self) -> dict[str, Any]:
        """Have the board learn its panel afresh. Its log is kept, and gets a mark."""
        try:
            return self.call("new_panel")
        except Refused as error:
            if "unknown command" not in str(error):
                raise
            raise Refused(
                f"the firmware on {self.port} is too old to be told of a new panel: update it "
                "with kneefit flash, which keeps the log, and then try again"
            ) from error

    def stop(self) -> dict[str, Any]:
        """Turn the stage off, flush the log and end the firmware, as before an upload."""
        return self.call("stop")

    def call(self, command: str) -> dict[str, Any]:
        """Run one of the application's commands."""
        try:
            result = json.loads(self.request(command))
        except (ValueError, RecursionError) as error:
            raise self.garbled() from error
        if not isinstance(result, dict):
            raise self.garbled()
        if command != "status" and result.get("error"):
            raise Refused(f"the board refuses to {command}: {printable(result['error'])}")
        return result

    def request(self, command: str, arguments: bytes = b"") -> bytes:
        """Ask until a whole reply arrives. The board may carry a command out more than once."""
        give_up = time.monotonic() + self._timeout_s * _ATTEMPTS
        reply = None
        while reply is None:
            reply = self._attempt(command.encode() + b" " + arguments, give_up)
        if not reply.startswith(frames.DONE):
            reason = printable(reply[1:].decode(errors="replace"))
            raise Refused(f"the board could not answer '{command}': {reason}")
        return reply[1:]

    def garbled(self) -> KneefitError:
        return KneefitError(
            f"the board on {self.port} sent a reply that this kneefit cannot read: "
            "update kneefit, or flash the board again"
        )

    def _attempt(self, request: bytes, give_up: float) -> bytes | None:
        """The reply; None if the ticket was stale or a part was lost."""
        try:
            return self._exchange(request, give_up)
        except OSError as error:
            raise NoAnswer(f"lost the connection to {self.port}: {error}") from error

    def _exchange(self, request: bytes, give_up: float) -> bytes | None:
        self._tag = (self._tag + 1) % 65536
        frame = frames.encode(frames.TO_BOARD, self._tag, self._ticket, 0, request)
        parts: dict[int, bytes] = {}
        asked = heard = repeat_at = time.monotonic()
        wait_s = self._repeat_s
        while True:
            now = time.monotonic()
            if now > give_up or now - heard > self._timeout_s:
                raise self._silent(noisy=now > give_up)
            if now - heard > TIMEOUT_S and not (self._ticket or self._warned):
                self._warned = True
                logging.getLogger(__name__).warning(
                    "Waiting up to %g s for %s to answer", self._timeout_s, self.port
                )
            if now >= repeat_at:
                self._serial.write(frame)
                repeat_at = now + wait_s
                wait_s = min(2 * wait_s, self._timeout_s / 4)
            for ticket, part, data in self._receive():
                self._ticket = ticket
                heard = time.monotonic()
                repeat_at = heard + wait_s
                if not parts:
                    patience_s = min(2 * (heard - asked), self._timeout_s / 8)
                    self._repeat_s = max(_FIRST_REPEAT_S, patience_s)
                if part == frames.TICKET_ONLY:
                    self.retries += bool(parts)
                    return None
                parts[part % frames.LAST] = data
                if part >= frames.LAST:
                    if list(parts) == list(range(part - frames.LAST + 1)):
                        return b"".join(parts.values())
                    self.retries += 1
                    return None

    def _receive(self) -> list[tuple[int, int, bytes]]:
        data = self._serial.read(4096)
        if not data:
            time.sleep(_POLL_S)
        self._check_for_notice(data)
        if any(frame[0] == self._tag for frame in self._echoes.feed(data)):
            raise NoAnswer(
                f"{self.port} echoes what it is sent, as MicroPython's prompt does: kneefit is "
                "not running there. Reset the board, or install it with kneefit flash"
            )
        return [frame[1:] for frame in self._replies.feed(data) if frame[0] == self._tag]

    def _check_for_notice(self, data: bytes) -> None:
        heard = self._last_heard + data
        notice = _NOTICE.search(heard)
        self._last_heard = b"" if notice else heard[-_NOTICE_BYTES:]
        if notice:
            named = None if self._note.is_ours else holder(self.port)
            raise Busy(busy(self.port, named or f"the program at {notice[1].decode()}"))

    def _silent(self, noisy: bool) -> NoAnswer:
        if noisy:
            return NoAnswer(f"no whole reply gets through from {self.port}: try another cable")
        return NoAnswer(
            f"no answer from {self.port} in {self._timeout_s:g} s. Reset the board, or install "
            "kneefit on it with kneefit flash; --timeout allows a slow one more time"
        )
