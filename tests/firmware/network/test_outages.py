"""Under real MicroPython, against Mosquitto: each outage is named, and ends by itself."""

import json

import pytest

from kneefit import reasons
from kneefit.device.wifi import MQTT_VARIABLE
from support.mosquitto import Recorder, until
from support.servers import Datagrams, Relay, name_answer, time_answer
from support.shed import Shed

AVAILABILITY = "kneefit/shed/availability"
VERDICT = "homeassistant/sensor/kneefit_shed/verdict/config"


def check_undisturbed(shed):
    """The stage never stopped, nothing was taken for a fault, and scans go on reaching the log."""
    scans = shed.last["sequences"][0]
    shed.until(lambda: shed.last["sequences"][0] > scans)
    assert shed.states <= {"disarmed", "starting", "tracking", "scanning"}
    assert shed.last["status"]["faults"] == []


@pytest.mark.parametrize("cause", ["no_access_point", "wrong_password", "no_address"])
def test_a_network_that_cannot_be_joined(tmp_path, broker, cause):
    with Shed(tmp_path, {"air": cause}, broker=broker.address) as shed:
        shed.reach(cause)
        assert cause in reasons.NETWORK
        check_undisturbed(shed)
        shed.run(0, radio={"air": None})
        shed.reach("online")
        assert shed.last["radio"][1] == "the wifi's secret"


def test_an_access_point_that_goes_and_comes_back(tmp_path, broker):
    with Shed(tmp_path, broker=broker.address) as shed, Recorder(broker.port) as seen:
        shed.until(lambda: seen.latest.get(AVAILABILITY) == "online")
        shed.run(0, radio={"air": "no_access_point"})
        shed.reach("no_access_point")
        seen.wait_for(AVAILABILITY, "offline")
        shed.run(0, radio={"air": None})
        shed.until(lambda: seen.latest[AVAILABILITY] == "online")
        shed.reach("online", "questions")


def test_a_broker_that_is_down_gets_everything_when_it_is_back(tmp_path, broker):
    with Shed(tmp_path, broker=broker.address) as shed:
        shed.reach("online", "questions")
        broker.stop()
        shed.reach("broker_hung_up")
        shed.reach("broker_unreachable")
        check_undisturbed(shed)
        broker.start()
        with Recorder(broker.port) as seen:
            shed.until(lambda: seen.latest.get(AVAILABILITY) == "online")
    assert VERDICT in seen.latest and json.loads(seen.latest["kneefit/shed/estimate"])["p_mp"]


@pytest.mark.parametrize(
    ("mode", "cause"),
    [
        ("stalled", "broker_silent"),
        ("half closed", "broker_hung_up"),
        (b"HTTP/1.1 400 Bad Request\r\n" + bytes(200), "broker_garbled"),
        (b"\x40\xff\xff\xff\xff\xff", "broker_garbled"),
        (b"\x20\x02\x00\x03", "broker_refused"),
        (b"\x20\x00", "broker_refused"),
    ],
    ids=["stalled", "half closed", "web server", "endless length", "unavailable", "empty"],
)
def test_a_broker_that_misbehaves(tmp_path, broker, mode, cause):
    with Relay(broker.port) as relay, Shed(tmp_path, broker=f"127.0.0.1:{relay.port}") as shed:
        shed.reach("online")
        relay.mode = mode
        shed.reach(cause)
        assert cause in reasons.NETWORK
        check_undisturbed(shed)
        relay.mode = "pass"
        shed.reach("online")


def test_a_broker_that_answers_a_byte_at_a_time_is_only_slow(tmp_path, broker):
    with Relay(broker.port) as relay, Recorder(broker.port) as seen:
        relay.mode = "slow"
        with Shed(tmp_path, broker=f"127.0.0.1:{relay.port}") as shed:
            shed.until(lambda: seen.latest.get(AVAILABILITY) == "online")
            check_undisturbed(shed)


@pytest.mark.parametrize(
    ("password", "state"), [("open sesame", "online"), ("x", "login_refused")]
)
def test_the_login(tmp_path, broker, monkeypatch, password, state):
    monkeypatch.setenv(MQTT_VARIABLE, password)
    with Shed(tmp_path, broker=f"127.0.0.1:{broker.guarded_port}", username="owner") as shed:
        shed.reach(state)


def test_a_failed_radio_is_started_again_only_with_the_gate_off(tmp_path, broker):
    with Shed(tmp_path, {"broken": True}, broker=broker.address) as shed:
        shed.reach("radio_failed")
        shed.run(700_000, stride_ms=200, radio={"broken": False})
        assert shed.last["radio"][0] == [False] and "tracking" in shed.last["states"]
        shed.run(0, armed=False)
        shed.reach("online")
        assert shed.last["radio"][0] == [False, False]


@pytest.mark.parametrize(("name", "local"), [("broker.test", False), ("ha.local", True)])
def test_a_name_is_looked_up_and_nonsense_is_no_answer(tmp_path, broker, name, local):
    nonsense = [
        b"",
        b"\xff" * 300,
        lambda q: name_answer(q)[:-3],
        lambda q: b"xx" + name_answer(q)[2:],
    ]

    def answer(question):
        reply = nonsense.pop() if nonsense else name_answer
        return reply(question) if callable(reply) else reply

    with (
        Datagrams(answer) as names,
        Shed(tmp_path, {"name_port": names.port}, broker=f"{name}:{broker.port}") as shed,
    ):
        shed.reach("name_not_found")
        shed.reach("online")
    labels = b"".join(bytes([len(label)]) + label.encode() for label in name.split("."))
    assert names.questions[0][12:] == labels + b"\0\0\1\0\1"
    assert not nonsense and shed.last["radio"][2] is local


@pytest.mark.parametrize("utc_s", [1_800_000_000, 2_200_000_000], ids=["2027", "after 2036"])
def test_the_clock_is_set_only_by_a_server_that_knows_the_time(tmp_path, broker, utc_s):
    wrong = [
        lambda question: time_answer(question, utc_s, stratum=0),
        lambda question: time_answer(question, 86_400),
        lambda question: time_answer(bytes(48), utc_s),
    ]
    with Datagrams(lambda question: wrong.pop()(question)) as server:
        address = f"127.0.0.1:{server.port}"
        with Shed(tmp_path, broker=broker.address, time_server=address) as shed:
            shed.reach("no_time", "time_server")
            assert shed.last["utc_s"] is None and not wrong
            server.answer = lambda question: time_answer(question, utc_s)
            shed.run(60_000, stride_ms=100)
            shed.reach("online", "time_server")
            assert 0 <= shed.last["utc_s"] - utc_s <= 1


def test_a_power_cut_says_offline(tmp_path, broker):
    with Recorder(broker.port) as seen:
        with Shed(tmp_path, broker=broker.address) as shed:
            shed.until(lambda: seen.latest.get(AVAILABILITY) == "online")
        until(lambda: seen.latest[AVAILABILITY] == "offline")
