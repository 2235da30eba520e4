"""A simulated board, the bridge and a real Mosquitto, all on loopback."""

import contextlib
import json
import os
import signal
import subprocess
import sys
import threading

import pytest

from kneefit.device.client import Client
from kneefit.mqtt.bridge import Bridge, Settings
from kneefit.mqtt.broker import PASSWORD_VARIABLE, Address
from kneefit.sim.scenario import Scenario
from kneefit.sim.serve import serve
from support.mosquitto import Mosquitto, Recorder, free_port, until

pytest.importorskip("paho.mqtt.client")

SCENARIO = Scenario(period_s=5, sweep_period_s=0)
AVAILABILITY = "kneefit/roof/availability"
POWER = "homeassistant/sensor/kneefit_roof/p_mp/config"


@contextlib.contextmanager
def running(target):
    stop = threading.Event()
    thread = threading.Thread(target=target, args=(stop,))
    thread.start()
    try:
        yield
    finally:
        stop.set()
        thread.join()


@contextlib.contextmanager
def board(port=0, board_id="roof"):
    urls = []
    options = {"speed": 5, "board_id": board_id, "ready": urls.append}
    with running(
        lambda stop: serve(SCENARIO.plant(), SCENARIO.board(), port, stop=stop, **options)
    ):
        yield until(lambda: urls)[0]


def bridge(url, broker, said, folder=None):
    settings = Settings(
        url, Address("127.0.0.1", broker.port), interval_s=0.1, state_folder=folder
    )
    return running(Bridge(settings, said.append).run)


@pytest.fixture
def broker(tmp_path, monkeypatch):
    monkeypatch.delenv(PASSWORD_VARIABLE, raising=False)
    monkeypatch.setenv("XDG_STATE_HOME", str(tmp_path / "state"))
    server = Mosquitto(tmp_path)
    server.certificate = server.add_guarded_listener("owner", "open sesame")
    server.start()
    yield server
    server.stop()


def test_estimates_and_discovery_arrive_and_a_stop_says_offline(broker):
    with board() as url, Recorder(broker.port) as seen:
        with bridge(url, broker, []):
            seen.wait_for(AVAILABILITY, "online")
            topic = json.loads(seen.latest[POWER])["state_topic"]
            until(lambda: json.loads(seen.latest[topic])["p_mp"])
            estimate, state = (json.loads(seen.latest[t]) for t in (topic, "kneefit/roof/state"))
        seen.wait_for(AVAILABILITY, "offline")
    assert estimate["time"].endswith("+00:00")
    assert 0 < estimate["sigma"]["p_mp"] < 0.01 * estimate["p_mp"]
    assert state["faults"] == [] and state["energy_kwh"] >= 0 and estimate["resistance_effective"]


def test_home_assistant_gets_discovery_again_when_it_starts(broker):
    with board() as url, Recorder(broker.port) as seen, bridge(url, broker, []):
        seen.wait_for(AVAILABILITY, "online")
        before = seen.heard.count(POWER)
        seen.client.publish("homeassistant/status", "online")
        until(lambda: seen.heard.count(POWER) > before)


def test_a_restarted_broker_gets_everything_again(broker):
    said = []
    with board() as url, bridge(url, broker, said):
        until(lambda: said)
        broker.stop()
        until(lambda: "Lost" in said[-1])
        broker.start()
        with Recorder(broker.port) as seen:
            seen.wait_for(AVAILABILITY, "online")
            until(lambda: POWER in seen.latest)


def test_a_lost_board_is_offline_until_it_returns_and_another_gets_its_own_topics(broker):
    port, said = free_port(), []
    with Recorder(broker.port) as seen, contextlib.ExitStack() as stack:
        with board(port) as url:
            stack.enter_context(bridge(url, broker, said))
            seen.wait_for(AVAILABILITY, "online")
        seen.wait_for(AVAILABILITY, "offline")
        with board(port):
            seen.wait_for(AVAILABILITY, "online")
        with board(port, "shed"):
            seen.wait_for("kneefit/shed/availability", "online")
            assert seen.latest[AVAILABILITY] == "offline"
    assert any("Waiting for the board" in line for line in said)


@pytest.mark.parametrize("lost", ["the file", "the retained topics"])
def test_the_energy_does_not_fall_when_the_bridge_restarts_after_a_power_cut(
    broker, tmp_path, monkeypatch, lost
):
    def published(energy_wh, folder):
        counted = lambda self, status=Client.status: status(self) | {"energy_wh": energy_wh}  # noqa: E731
        with monkeypatch.context() as patch, Recorder(broker.port) as seen:
            patch.setattr(Client, "status", counted)
            with board() as url, bridge(url, broker, [], folder):
                seen.wait_for(AVAILABILITY, "online")
        return [json.loads(state)["energy_kwh"] for state in seen.history("kneefit/roof/state")]

    assert set(published(5080, tmp_path)) == {5.08}
    if lost == "the retained topics":
        broker.stop()
        broker.start()
    assert set(published(5000, tmp_path / "new" if lost == "the file" else tmp_path)) == {5.08}


@pytest.mark.skipif(os.name == "nt", reason="Windows has no such signals")
@pytest.mark.parametrize(("how", "code"), [("SIGINT", 0), ("SIGKILL", -9)])
def test_the_command_logs_in_over_tls_and_is_offline_however_it_ends(broker, how, code):
    login = ["--broker", f"localhost:{broker.guarded_port}", "--username", "owner"]
    command = [sys.executable, "-m", "kneefit", "mqtt", *login, "--cafile", broker.certificate]
    environment = os.environ | {PASSWORD_VARIABLE: "open sesame"}
    with board() as url, Recorder(broker.port) as seen:
        process = subprocess.Popen(
            [*command, "--port", url],
            env=environment,
            # A test run in the background inherits an ignored Ctrl-C.
            preexec_fn=lambda: signal.signal(signal.SIGINT, signal.default_int_handler),
        )
        try:
            seen.wait_for(AVAILABILITY, "online")
            process.send_signal(getattr(signal, how))
            assert process.wait(60) == code
        finally:
            process.kill()
            process.wait()
        seen.wait_for(AVAILABILITY, "offline")


def test_each_way_to_fail_at_the_start_has_its_message(broker, cli, monkeypatch):
    monkeypatch.setenv(PASSWORD_VARIABLE, "guess")
    guarded, trust = f"localhost:{broker.guarded_port}", ("--cafile", broker.certificate)
    cases = [
        ((guarded, *trust), PASSWORD_VARIABLE),
        ((guarded, "--tls"), "not trusted"),
        ((f"127.0.0.1:{broker.guarded_port}", *trust), "not trusted"),
        ((guarded,), "add --tls"),
        ((f"127.0.0.1:{broker.port}", *trust), "speaks TLS"),
        ((f"127.0.0.1:{free_port()}",), "cannot reach"),
    ]
    with board() as url:
        for call, message in cases:
            outcome = cli("mqtt", "--port", url, "--username", "owner", "--broker", *call)
            assert outcome.code == 2
            assert message in outcome.err and "guess" not in outcome.err
