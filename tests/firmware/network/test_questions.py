"""Under real MicroPython: what the network can ask of a board, and what it cannot do to it."""

import json
import random
import struct
from concurrent.futures import ThreadPoolExecutor

import pytest

from kneefit.device.client import Refused
from kneefit.device.wifi import MQTT_VARIABLE
from kneefit.logs import archive
from kneefit.mqtt import messages
from kneefit.mqtt.broker import Address
from kneefit.mqtt.client import BrokerClient
from kneefit_core import __version__
from support.mosquitto import Recorder
from support.shed import Shed

AVAILABILITY, STATE, ASK = (f"kneefit/shed/{leaf}" for leaf in ("availability", "state", "ask"))


@pytest.fixture
def seen(broker):
    with Recorder(broker.port) as recorder:
        yield recorder


@pytest.fixture
def shed(tmp_path, broker, seen):
    with Shed(tmp_path, broker=broker.address) as board:
        board.until(lambda: seen.latest.get(AVAILABILITY) and board.last["sequences"][0])
        board.reach("online", "questions")
        yield board


def single(text):
    return struct.unpack("f", struct.pack("f", float(text)))[0]


def meanwhile(shed, work):
    """The result of `work`, with the board running."""
    with ThreadPoolExecutor(1) as pool:
        future = pool.submit(work)
        shed.until(future.done)
        return future.result()


def ask(shed, broker, work):
    def connected():
        with BrokerClient(Address("127.0.0.1", broker.port)) as client:
            return work(client)

    return meanwhile(shed, connected)


def test_it_publishes_what_the_bridge_would(shed, broker, seen):
    def published():
        status, scans = ask(shed, broker, lambda client: (client.status(), client.latest()))
        shed.run(1500)
        topics = messages.Topics("kneefit", "homeassistant", "shed")
        return messages.discovery(topics, status), messages.readings(topics, status, scans)

    for _ in range(5):  # a scan may fall between the two looks
        discovery, readings = published()
        ours, bridges = (
            json.loads(of["kneefit/shed/estimate"], parse_float=single)
            for of in (seen.latest, readings)
        )
        if ours["p_mp"] == bridges["p_mp"]:
            break
    assert {t: text for t, text in seen.latest.items() if t.endswith("/config")} == discovery
    assert len(discovery) > 25 and __version__ in next(iter(discovery.values()))
    assert ours == bridges and ours["p_mp"] > 0
    assert json.loads(seen.latest[STATE]).keys() == json.loads(readings[STATE]).keys()


def test_status_and_logs_need_no_cable(shed, broker, cli, tmp_path):
    outcome = meanwhile(shed, lambda: cli("status", "--broker", broker.address))
    assert "online with the broker" in outcome.out and "Pmp" in outcome.out
    scans = shed.last["sequences"][0]
    outcome = meanwhile(
        shed, lambda: cli("logs", "--broker", broker.address, "--out", tmp_path / "o")
    )
    assert outcome.code == 0 and "time_server" in outcome.err
    assert archive.identity(tmp_path / "o" / "shed") == ("shed", "shed (simulated)")
    assert len(cli("export", tmp_path / "o", "--json").out.splitlines()) >= scans > 0


def test_nothing_but_reading_is_possible(shed, broker, tmp_path):
    def try_everything(client):
        for word in ("arm", "disarm", "stop", "clock", "reset", "new_panel", "new-panel", "keep"):
            with pytest.raises(Refused):
                client.request(word, struct.pack("<I", 1_800_000_000))

    ask(shed, broker, try_everything)
    assert shed.last["status"]["armed"] and shed.last["utc_s"] is None
    assert shed.last["sequences"][1:] == [0, 0] and "stopped" not in shed.states


def test_malformed_questions_get_an_error_or_nothing(shed, broker, seen):
    draw = random.Random(1)
    starts = [b"", b"read ", b"list ", b"unflushed ", b"status ", b"\xff\xfe "]
    for size in range(60):
        seen.client.publish(
            ASK,
            draw.randbytes(size % 9)
            + b"tag:here"[size % 9 :] * (size > 8)
            + draw.choice(starts)
            + draw.randbytes(size),
        )
        shed.run(40)
    assert ask(shed, broker, lambda client: client.status())["faults"] == []
    assert seen.history(AVAILABILITY) == ["online"]


@pytest.mark.parametrize(
    ("topic", "payload", "count", "retain"),
    [
        (ASK, b"12345678status ", 3000, False),
        (ASK, bytes(4_000_000), 1, False),
        (ASK, bytes(100_000), 1, True),
        ("homeassistant/status", bytes(100_000), 1, True),
    ],
    ids=["flood", "huge", "huge and retained", "huge and retained elsewhere"],
)
def test_a_flood_or_a_huge_message_is_shed(shed, broker, seen, topic, payload, count, retain):
    heap, states = shed.last["heap"], len(seen.history(STATE))
    with Recorder(broker.port, "nothing") as sender:
        for _ in range(count):
            sent = sender.client.publish(topic, payload, retain=retain)
        sent.wait_for_publish(30)
        shed.reach("flooded", "questions")
    assert ask(shed, broker, lambda client: client.status())["network"]["state"] == "online"
    assert seen.history(AVAILABILITY) == ["online"] and len(seen.history(STATE)) > states
    assert shed.last["heap"] < heap + 20_000 and "stopped" not in shed.states


def test_home_assistant_gets_discovery_again_when_it_starts(shed, seen):
    topic = "homeassistant/binary_sensor/kneefit_shed/flags/config"
    before = seen.heard.count(topic)
    seen.client.publish("homeassistant/status", "online")
    shed.until(lambda: seen.heard.count(topic) > before)


def test_no_password_is_published_logged_or_shown(tmp_path, broker, seen, cli, monkeypatch):
    monkeypatch.setenv(MQTT_VARIABLE, "open sesame")
    login = ("--broker", f"127.0.0.1:{broker.guarded_port}", "--username", "owner")
    with Shed(tmp_path, broker=login[1], username="owner") as shed:
        shed.until(lambda: seen.latest.get(AVAILABILITY) and shed.last["sequences"][0])
        shown = meanwhile(shed, lambda: cli("status", "--json", *login))
        fetched = meanwhile(shed, lambda: cli("logs", "--out", tmp_path / "out", *login))
    assert (shown.code, fetched.code) == (0, 0)
    files = [path for path in tmp_path.rglob("*") if path.is_file() and path.suffix != ".password"]
    texts = [*seen.payloads, repr((seen.heard, shown, fetched)).encode()]
    for text in texts + [path.read_bytes() for path in files]:
        assert b"sesame" not in text and b"secret" not in text
