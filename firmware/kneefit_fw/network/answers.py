"""Answer `kneefit status` and `kneefit logs` through the broker, and nothing else.

Questions have a connection of their own. So whatever is sent to the board cannot delay what it
publishes, and it sheds a flood or a huge message by hanging up, without seeming to go offline.
"""

from kneefit_core.frames import DONE

from ..link import Link
from ..ticks import ticks_add
from .encoding import encode_json
from .mqtt import Session
from .route import Outage

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    from ..logbook import Logbook
    from .publisher import Publisher
    from .route import Route, Steps

QUESTION_TOPIC = "ask"
ANSWER_TOPIC = "answer"
TAG_BYTES = 8  # begin a question and its answer, so that several hosts can ask at once

_KEEPALIVE_S = 3600  # this connection has no will, so the broker need not notice its end soon
_PING_MS = 30_000
_LOOK_MS = 100  # between two looks for a question, unless one has just come
_ALERT_MS = 2000
_READABLE = (
    "boot",
    "counted",
    "error",
    "last_accepted",
    "last_refused",
    "log_id",
    "streams",
    "uptime_s",
    "utc_s",
)


class _LogView:
    """A logbook without the methods that write."""

    def __init__(self, logbook: "Logbook") -> None:
        self._logbook = logbook

    def __getattr__(self, name: str) -> "Any":
        if name not in _READABLE:
            raise AttributeError("the network can only read")
        return getattr(self._logbook, name)

    def settle_faults(self) -> None:
        """That would write records. The repeats of a fault reach the log in their own time."""


class _Answers(Link):
    """The link's replies, from a link that has no commands and no way to write."""

    def to(self, request: bytes, status: "Callable[[], dict[str, Any]]") -> "Steps":
        if request.partition(b" ")[0] != b"status":
            return self._answer(request)
        return DONE + (yield from encode_json(self._status(status())))


def answer_questions(
    route: "Route",
    publisher: "Publisher",
    logbook: "Logbook",
    status: "Callable[[], dict[str, Any]]",
    name: str,
) -> "Steps":
    while not route.broker:
        yield 250
    view: Any = _LogView(logbook)
    answers = _Answers(None, view, route.board_id, name, {})
    asked_on, answered_on = route.topic(QUESTION_TOPIC), route.topic(ANSWER_TOPIC)
    session = Session(route)
    try:
        yield from session.connect(route.broker, _KEEPALIVE_S)
        yield from session.publish(asked_on, b"")  # a retained message would flood every session
        if not (yield from session.subscribe(asked_on)):
            raise Outage("broker_refused")
        # Home Assistant says there that it has started. It is left out after a flood, which may
        # have come from there: the retained topics serve it as well.
        if route.keys["discovery_prefix"] and route.states["questions"] != "flooded":
            yield from session.subscribe(route.keys["discovery_prefix"].encode() + b"/status")
        route.states["questions"] = "online"
        heard_ms = ticks_add(route.now_ms, -_ALERT_MS)
        while route.broker:
            session.receive()
            if session.messages:
                topic, payload = session.messages.pop(0)
                heard_ms = route.now_ms
                if topic != asked_on:
                    publisher.stale = publisher.stale or payload == b"online"
                elif len(payload) > TAG_BYTES:
                    answer = yield from answers.to(payload[TAG_BYTES:], status)
                    yield None
                    yield from session.publish(answered_on, payload[:TAG_BYTES] + answer, False)
            elif route.since_ms(heard_ms) > _PING_MS:
                yield from session.ping()
                heard_ms = ticks_add(route.now_ms, -_ALERT_MS)
            yield None if route.since_ms(heard_ms) < _ALERT_MS else _LOOK_MS
        route.states["questions"] = "connecting"
    finally:
        session.close()
