"""Ask a board through its broker, as `Client` does over a cable. The board only lets it read."""

import logging
import queue
import secrets
import time

from kneefit.device.client import Client, NoAnswer
from kneefit.errors import KneefitError
from kneefit.logs.text import printable
from kneefit.mqtt.broker import ONLINE, Address, Connection
from kneefit_fw.network.answers import ANSWER_TOPIC, QUESTION_TOPIC, TAG_BYTES

TIMEOUT_S = 45.0  # a board that has shed a flood listens again after 32 s at most
_OFFLINE_TIMEOUT_S = 4.0  # a board that is said to be offline may be connecting this moment
_FIRST_REPEAT_S = 2.0
_OFFLINE = (
    "The broker says that it is offline: it has no power or no Wi-Fi. Over a cable, kneefit "
    "status says why a board cannot connect"
)
_NOT_LISTENING = (
    "It may have just lost its Wi-Fi. A board behind kneefit mqtt takes no questions: ask it "
    "with --port"
)


class BrokerClient(Client):
    """The board with this id, or the only one that is online. Use it in a `with` block."""

    def __init__(
        self,
        address: Address,
        board_id: str | None = None,
        prefix: str = "kneefit",
        timeout_s: float | None = None,
    ) -> None:
        self._timeout_s = TIMEOUT_S if timeout_s is None else timeout_s
        if not self._timeout_s > 0:
            raise KneefitError("the time-out must be more than 0 seconds")
        self.retries = 0
        self._tag_bytes = b""
        self._answers: queue.SimpleQueue[bytes] = queue.SimpleQueue()
        client_id = "kneefit" + secrets.token_hex(8)
        self._connection = Connection(address, client_id, logging.getLogger(__name__).warning)
        self._connection.connect()
        try:
            board_id, online = self._choose(address, prefix, board_id)
        except BaseException:
            self.close()
            raise
        self._stem = f"{prefix}/{board_id}"
        self.port = f"{address} as {printable(self._stem)}"
        self._why_silent = _NOT_LISTENING if online else _OFFLINE
        if not online and timeout_s is None:
            self._timeout_s = _OFFLINE_TIMEOUT_S
        self._connection.listen(f"{self._stem}/{ANSWER_TOPIC}", self._hear)

    def close(self) -> None:
        self._connection.close()

    def set_clock(self, utc_s: float | None = None) -> bool:
        raise KneefitError("a board's clock cannot be set through a broker: name a time server")

    def _choose(self, address: Address, prefix: str, wanted: str | None) -> tuple[str, bool]:
        """The board's id, and whether the broker takes it to be online."""
        retained = self._connection.all_retained(f"{prefix}/+/availability")
        online = {
            topic.split("/")[-2]: word == ONLINE.encode() for topic, word in retained.items()
        }
        if wanted is not None:
            candidates = [wanted] if wanted in online else []
        else:
            candidates = [board for board in online if online[board]] or list(online)
        known = ", ".join(printable(board, 64) for board in sorted(online)[:20])
        if not online:
            raise NoAnswer(
                f"no board has published to {address} under {prefix}/. Check --broker and "
                "--prefix; over a cable, kneefit status says why a board cannot connect"
            )
        if not candidates:
            raise NoAnswer(f"{address} knows no board {printable(wanted)}; it knows {known}")
        if len(candidates) > 1:
            raise KneefitError(f"{address} knows several boards; choose one with --id: {known}")
        return candidates[0], online[candidates[0]]

    def _hear(self, payload: bytes) -> None:
        if payload[:TAG_BYTES] == self._tag_bytes:
            self._answers.put(payload)

    def _attempt(self, request: bytes, give_up: float) -> bytes:
        self._tag_bytes = tag = secrets.token_bytes(TAG_BYTES)
        give_up, wait_s = time.monotonic() + self._timeout_s, _FIRST_REPEAT_S
        while (left_s := give_up - time.monotonic()) > 0:
            self._connection.send(f"{self._stem}/{QUESTION_TOPIC}", tag + request)
            try:
                while not (answer := self._answers.get(timeout=min(wait_s, left_s))).startswith(
                    tag
                ):
                    pass  # a second answer to a question that was repeated
                return answer[TAG_BYTES:]
            except queue.Empty:
                wait_s = min(2 * wait_s, max(_FIRST_REPEAT_S, self._timeout_s / 8))
        raise NoAnswer(
            f"no answer from the board at {self.port} in {self._timeout_s:g} s. {self._why_silent}"
        )
