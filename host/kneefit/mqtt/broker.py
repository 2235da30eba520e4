"""A connection to a broker, and one that keeps a set of retained topics up to date."""

import hashlib
import ipaddress
import ssl
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

from kneefit.errors import KneefitError, require

PASSWORD_VARIABLE = "KNEEFIT_MQTT_PASSWORD"
ONLINE, OFFLINE = "online", "offline"

_KEEPALIVE_S = 30  # the broker publishes the will after one and a half of these
_ANSWER_S = 10.0
_RETAINED_S = 0.2  # for a broker that looks its retained messages up in the background

Listener = Callable[[bytes], None]


@dataclass(frozen=True)
class Address:
    """Where a broker is and how to log in. With `tls`, its certificate is always verified."""

    host: str
    port: int
    tls: ssl.SSLContext | None = None
    username: str | None = None
    password: str | None = field(default=None, repr=False)

    @classmethod
    def parse(
        cls, text: str, tls: bool, cafile: Path | None, username: str | None, password: str | None
    ) -> "Address":
        """From HOST, HOST:PORT, or the same after mqtt:// or mqtts://."""
        if "@" in text:  # the message must not repeat it
            raise KneefitError(f"--broker takes no login: use --username and {PASSWORD_VARIABLE}")
        if password and not username:
            raise KneefitError(f"{PASSWORD_VARIABLE} is set, so --username is needed too")
        try:
            url = urlsplit(text if "://" in text else f"mqtt://{text}")
            host, port = url.hostname, url.port
        except ValueError as error:
            raise KneefitError(f"--broker {text} is not HOST or HOST:PORT ({error})") from error
        if not host or port == 0 or url.scheme not in ("mqtt", "mqtts") or url.path.strip("/"):
            raise KneefitError(f"--broker {text} is not HOST or HOST:PORT")
        secure = tls or cafile is not None or url.scheme == "mqtts"
        try:
            context = ssl.create_default_context(cafile=cafile) if secure else None
        except OSError as error:
            raise KneefitError(f"--cafile {cafile} holds no certificate: {error}") from error
        return cls(host, port or (8883 if secure else 1883), context, username, password)

    @property
    def exposes_password(self) -> bool:
        """Whether the password would cross a network unencrypted."""
        try:
            local = ipaddress.ip_address(self.host).is_loopback
        except ValueError:
            local = self.host == "localhost"
        return bool(self.password) and not (self.tls or local)

    def __str__(self) -> str:
        return f"[{self.host}]:{self.port}" if ":" in self.host else f"{self.host}:{self.port}"


class Connection:
    """A client of a broker, whose errors say what to do. paho's thread reconnects by itself."""

    def __init__(self, address: Address, client_id: str, say: Callable[[str], None]) -> None:
        self._address, self._say = address, say
        self._answered, self._unsubscribed = threading.Event(), threading.Event()
        self._trouble: str | None = None
        self._running = False
        self._listeners: dict[str, Listener] = {}
        mqtt = require("paho.mqtt.client", "mqtt")
        client = mqtt.Client(mqtt.CallbackAPIVersion.VERSION2, client_id)
        client.reconnect_delay_set(1, 30)
        if address.username:
            client.username_pw_set(address.username, address.password)
        if address.tls:
            client.tls_set_context(address.tls)
        client.on_connect, client.on_disconnect = self._on_connect, self._on_disconnect
        client.on_unsubscribe = lambda *_: self._unsubscribed.set()
        self._client = client

    def connect(self) -> None:
        """Connect for the first time, or raise a `KneefitError` that says why not."""
        try:
            self._client.connect(self._address.host, self._address.port, _KEEPALIVE_S)
        except ssl.SSLCertVerificationError as error:
            raise KneefitError(
                f"the certificate of {self._address} is not trusted ({error.verify_message}); "
                "give its authority with --cafile, and use the host name that it was made for"
            ) from error
        except (OSError, ValueError) as error:
            hint = ", and that it speaks TLS there" if self._address.tls else ""
            raise KneefitError(
                f"cannot reach a broker at {self._address} ({error}); check --broker{hint}"
            ) from error
        self._client.loop_start()
        if not self._answered.wait(_ANSWER_S) or self._trouble:
            self.close()
            raise KneefitError(self._trouble or f"no MQTT answer from {self._address}")
        self._running = True

    def listen(self, topic: str, listener: Listener) -> None:
        """Have each payload on `topic` handed over on paho's thread, after any outage too."""
        self._listeners[topic] = listener
        self._client.message_callback_add(topic, lambda _, __, message: listener(message.payload))
        self._client.subscribe(topic)

    def send(self, topic: str, payload: bytes) -> None:
        """Once at most, and not retained."""
        self._client.publish(topic, payload)

    def all_retained(self, topics: str) -> dict[str, bytes]:
        """What the broker holds under a filter. It sends that before it confirms the end."""
        found: dict[str, bytes] = {}
        self._client.message_callback_add(
            topics, lambda _, __, message: found.update({message.topic: message.payload})
        )
        self._unsubscribed.clear()
        self._client.subscribe(topics)
        time.sleep(_RETAINED_S)
        self._client.unsubscribe(topics)
        self._unsubscribed.wait(_ANSWER_S)
        self._client.message_callback_remove(topics)
        return dict(found)

    def retained(self, topic: str) -> bytes:
        return self.all_retained(topic).get(topic, b"")

    def close(self) -> None:
        self._running = False
        self._client.disconnect()
        self._client.loop_stop()

    def _on_connect(self, client: Any, _data: Any, _flags: Any, code: Any, _more: Any) -> None:
        if code.is_failure:
            self._report(
                f"{self._address} refuses the connection ({code}); check --username and "
                + PASSWORD_VARIABLE
            )
            return
        if self._trouble:
            self._say(f"Connected to {self._address} again")
        self._trouble = None
        for topic in list(self._listeners):
            client.subscribe(topic)
        self._answered.set()

    def _on_disconnect(self, *_: Any) -> None:
        if self._trouble or (self._answered.is_set() and not self._running):
            return
        if self._running:
            self._report(f"Lost {self._address}; trying again")
        else:
            self._report(f"{self._address} hung up; if it expects TLS, add --tls")

    def _report(self, trouble: str) -> None:
        if self._running and trouble != self._trouble:
            self._say(trouble)
        self._trouble = trouble
        self._answered.set()


class Broker(Connection):
    """Holds the latest payload of each topic, and sends them all again after any outage.

    Nothing queues up while the broker is away. paho's thread only sets flags; all publishing
    happens in `sync`, on the caller's thread, so that it stays in order.
    """

    def __init__(
        self,
        address: Address,
        availability_topic: str,
        birth_topic: str | None,
        say: Callable[[str], None],
    ) -> None:
        # A fixed id makes the broker drop a dead session, and its will, before the new one begins.
        super().__init__(address, _client_id(availability_topic), say)
        self._availability_topic = availability_topic
        self._wanted: dict[str, str] = {}
        self._sent: dict[str, str] = {}
        self._resend = threading.Event()
        self._client.will_set(availability_topic, OFFLINE, qos=1, retain=True)
        if birth_topic:
            self.listen(birth_topic, self._on_birth)

    def set(self, topics: dict[str, str]) -> None:
        self._wanted.update(topics)
        self.sync()

    def set_available(self, available: bool) -> None:
        self.set({self._availability_topic: ONLINE if available else OFFLINE})

    def sync(self) -> None:
        """Publish whatever the broker does not have yet."""
        if not self._client.is_connected():
            return
        if self._resend.is_set():
            self._resend.clear()
            self._sent.clear()
        for topic, payload in self._wanted.items():
            if self._sent.get(topic) != payload:
                self._client.publish(topic, payload, qos=1, retain=True)
                self._sent[topic] = payload

    def close(self) -> None:
        """Say "offline" first: a clean disconnection cancels the will."""
        running, self._running = self._running, False
        if running and self._client.is_connected():
            farewell = self._client.publish(self._availability_topic, OFFLINE, qos=1, retain=True)
            with suppress(RuntimeError):  # the connection has just gone, and the will is sent
                farewell.wait_for_publish(2)
        super().close()

    def _on_connect(self, client: Any, data: Any, flags: Any, code: Any, more: Any) -> None:
        self._resend.set()
        super()._on_connect(client, data, flags, code, more)

    def _on_birth(self, payload: bytes) -> None:
        if payload == ONLINE.encode():  # Home Assistant has started
            self._resend.set()


def _client_id(topic: str) -> str:
    """23 letters and digits, which every broker must accept."""
    return "kneefit" + hashlib.sha256(topic.encode()).hexdigest()[:16]
