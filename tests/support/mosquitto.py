"""A real Mosquitto on a free loopback port, and a client that records what it is sent."""

import getpass
import os
import shutil
import socket
import subprocess
import time

import pytest


def until(condition, seconds=60):
    """Wait for a true value and return it."""
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.02)
    return value


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as server:
        return server.getsockname()[1]


def program(name):
    path = os.pathsep.join([os.environ.get("PATH", ""), "/usr/sbin", "/usr/local/sbin"])
    return shutil.which(name, path=path) or pytest.skip(f"{name} is not installed")


class Mosquitto:
    """Keeps nothing on disk, so a restart loses every retained message."""

    def __init__(self, folder):
        self._folder, self._process = folder, None
        self.port, self.guarded_port = free_port(), None
        self._settings = [
            f"user {getpass.getuser()}",  # as root it would become a user who cannot read these
            "per_listener_settings true",
            f"listener {self.port} 127.0.0.1",
            "allow_anonymous true",
        ]

    def add_guarded_listener(self, username, password):
        """A second port with TLS and a password. Its certificate is for localhost alone."""
        key, certificate = self._folder / "key", self._folder / "cert"
        request = (
            "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -nodes -days 2 "
            "-subj /CN=localhost -addext subjectAltName=DNS:localhost"
        )
        command = [program("openssl"), *request.split(), "-keyout", key, "-out", certificate]
        subprocess.run(command, check=True, capture_output=True)
        self.add_login_listener(username, password)
        self._settings += [f"certfile {certificate}", f"keyfile {key}"]
        return certificate

    def add_login_listener(self, username, password):
        """A second port with a password and no TLS."""
        passwords = self._folder / "passwd"
        command = [program("mosquitto_passwd"), "-c", "-b", passwords, username, password]
        subprocess.run(command, check=True, capture_output=True)
        self.guarded_port = free_port()
        self._settings += [f"listener {self.guarded_port} 127.0.0.1", f"password_file {passwords}"]

    def start(self):
        config = self._folder / "mosquitto.conf"
        config.write_text("\n".join(self._settings) + "\n")
        self._process = subprocess.Popen(
            [program("mosquitto"), "-c", config], stderr=subprocess.DEVNULL
        )
        until(self._listens)

    def stop(self):
        if self._process:
            self._process.kill()
            self._process.wait()

    def _listens(self):
        assert self._process.poll() is None, "mosquitto did not start"
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", self.guarded_port or self.port)) == 0


class Recorder:
    """`latest` maps each topic to its last payload; `heard` and `payloads` list all in turn."""

    def __init__(self, port, topics="#"):
        mqtt = pytest.importorskip("paho.mqtt.client")
        self.latest, self.heard, self.payloads = {}, [], []
        self.client = mqtt.Client(mqtt.CallbackAPIVersion.VERSION2)
        self.client.on_message = self._record
        self.client.connect("127.0.0.1", port)
        self.client.subscribe(topics)

    def __enter__(self):
        self.client.loop_start()
        return self

    def __exit__(self, *_):
        self.client.disconnect()
        self.client.loop_stop()

    def history(self, topic):
        pairs = zip(self.heard, self.payloads, strict=False)
        return [payload.decode() for heard, payload in pairs if heard == topic]

    def wait_for(self, topic, payload):
        until(lambda: self.latest.get(topic) == payload)

    def _record(self, client, data, message):
        self.latest[message.topic] = message.payload.decode(errors="replace")
        self.heard.append(message.topic)
        self.payloads.append(message.payload)
