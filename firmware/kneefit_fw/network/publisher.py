"""Keep the board's retained topics up to date, and send them all again after any outage."""

from kneefit_core.payloads import unpack_scan
from kneefit_core.records import header, payload

from .datagrams import look_up
from .encoding import encode_json
from .meter import KeptMeter
from .mqtt import Session
from .route import Outage
from .topics import OPTIONAL_READINGS, date_scan, estimate_topic, state_topic

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    from ..logbook import Logbook
    from .route import Route, Steps

# The host writes Home Assistant's messages into this file, and the board reads one at a time.
# After a line that marks it as kneefit's, and one with the text that they all share, each line is
# "reading <tab> topic <tab> payload". One that names a reading is sent only once the board has it.
DISCOVERY_FILE = "discovery.txt"
DISCOVERY_LINE_BYTES = 768
ID_MARK = b"\x01"
SHARED_MARK = b"\x02"

_GRACE_S = 60  # of silence beyond two intervals; the will follows after one and a half times that
_FAILURES_TO_REJOIN = 10  # a radio can believe in an access point that has forgotten it


class Publisher:
    """Set `stale` to have every topic sent again."""

    def __init__(
        self,
        route: "Route",
        logbook: "Logbook",
        status: "Callable[[], dict[str, Any]]",
        folder: str,
    ) -> None:
        self._route, self._logbook, self._status = route, logbook, status
        self._path = folder + "/" + DISCOVERY_FILE
        self._failures = 0
        self._meter = KeptMeter(logbook)
        self.stale = False

    def run(self) -> "Steps":
        route = self._route
        self._failures += 1
        if self._failures % _FAILURES_TO_REJOIN == 0:
            route.leave()
            yield 1000
        yield from route.join()
        address = yield from look_up(route, route.keys["broker"], 1883, "name_not_found")
        session = Session(route)
        try:
            keepalive_s = 2 * route.keys["interval_s"] + _GRACE_S
            yield from session.connect(address, keepalive_s, route.topic("availability"))
            self._failures, route.broker, route.states["state"] = 0, address, "online"
            while True:
                yield from self._publish_until_stale(session)
        finally:
            route.broker = None
            session.close()

    def _publish_until_stale(self, session: Session) -> "Steps":
        route, logbook = self._route, self._logbook
        self.stale = False
        described: list[str] = []  # the readings whose entities Home Assistant has been told of
        estimate_of = None
        while not self.stale:
            began_ms, first = route.now_ms, not described
            status = self._status()
            yield None
            new = [key for key in OPTIONAL_READINGS if status.get(key) is not None] + [""]
            new = [key for key in new if key not in described]
            described += new
            if new and route.keys["discovery_prefix"]:
                yield from self._describe(session, new)
            yield from self._publish(session, "state", self._state(status))
            del status
            scan = logbook.last_accepted, logbook.utc_s is None
            if scan != estimate_of:
                estimate_of = scan
                yield from self._publish_estimate(session, scan[0])
            if first:
                yield from session.publish(route.topic("availability"), b"online")
            route.states["rssi_dbm"] = route.radio.strength_dbm()
            yield max(1, 1000 * route.keys["interval_s"] - route.since_ms(began_ms))
            if route.radio.trouble():
                raise Outage("not_joined")

    def _state(self, status: "dict[str, Any]") -> "dict[str, Any]":
        logbook = self._logbook
        last = payload(logbook.last_refused or logbook.last_accepted)
        last_scan = last[1 : 1 + last[0]].decode() if last else None
        return state_topic(status, last_scan, self._meter.read(status["energy_wh"]))

    def _publish_estimate(self, session: Session, record: bytes) -> "Steps":
        estimate = utc_s = None
        if record:
            estimate = unpack_scan(payload(record))
            uptime_s, utc_s = header(record)[5:]
            utc_s = date_scan(utc_s, uptime_s, self._logbook.utc_s, self._logbook.uptime_s)
            yield None
        yield from self._publish(session, "estimate", estimate_topic(estimate, utc_s))

    def _publish(self, session: Session, leaf: str, content: "dict[str, Any]") -> "Steps":
        text = yield from encode_json(content)
        yield None
        yield from session.publish(self._route.topic(leaf), text)

    def _describe(self, session: Session, readings: "list[str]") -> "Steps":
        board_id = self._route.board_id.encode()
        offset = len(self._line(0)) + 1
        shared = self._line(offset)
        offset += len(shared) + 1
        yield None
        while True:
            line = self._line(offset)
            if not line:
                return
            offset += len(line) + 1
            line = line.replace(SHARED_MARK, shared).replace(ID_MARK, board_id)
            reading, topic, config = line.split(b"\t")
            yield None
            if reading.decode() in readings:
                yield from session.publish(topic, config)

    def _line(self, offset: int) -> bytes:
        try:
            with open(self._path, "rb") as file:
                file.seek(offset)
                return file.read(DISCOVERY_LINE_BYTES).partition(b"\n")[0]
        except OSError:
            return b""  # the verdict matters more than its description
