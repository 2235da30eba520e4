"""`kneefit simulate` with --board and --broker, and the commands that then go through a broker."""

import contextlib
import json
import subprocess
import sys

import pytest

from kneefit.mqtt.broker import PASSWORD_VARIABLE
from support.mosquitto import Mosquitto, Recorder, until
from support.shed import board_with


@pytest.fixture
def broker(tmp_path, monkeypatch):
    pytest.importorskip("paho.mqtt.client")
    monkeypatch.delenv(PASSWORD_VARIABLE, raising=False)
    server = Mosquitto(tmp_path)
    server.start()
    server.address = f"127.0.0.1:{server.port}"
    yield server
    server.stop()


@contextlib.contextmanager
def simulating(*options):
    command = [sys.executable, "-m", "kneefit", "simulate", "--sky", "clear", "--speed", "3"]
    with subprocess.Popen([*command, *map(str, options)], stdout=subprocess.DEVNULL) as process:
        try:
            yield
        finally:
            process.kill()


def test_a_board_files_own_limits_and_battery_are_simulated(cli, tmp_path):
    path = tmp_path / "mine.toml"
    path.write_text(
        'extends = "pico-ina228"\npanel.cells_in_series = 72\n'
        "[limits]\nmax_out_volts = 28.8\nmin_out_volts = 20\nmax_in_amps = 2"
    )
    outcome = cli("simulate", "--board", path, "--sky", "clear", "--minutes", 0.2, "--json")
    assert outcome.code == 0 and "input_current" in outcome.out and "no_battery" not in outcome.out
    refused = cli("simulate", "--board", path, "--period", 5)
    assert refused.code == 2 and "--period" in refused.err


def test_a_board_that_only_listens_publishes_to_its_own_broker(cli, broker, tmp_path):
    board_with(tmp_path, "pico-w-listen-only", broker=f"localhost:{broker.port}", prefix="shed/pv")
    with Recorder(broker.port) as seen, simulating("--board", tmp_path / "shed.toml"):
        seen.wait_for("shed/pv/sim-board/availability", "online")
        until(lambda: json.loads(seen.latest["shed/pv/sim-board/state"])["watts"] > 50)
        outcome = cli("status", "--broker", broker.address, "--prefix", "shed/pv", "--json")
    status = json.loads(outcome.out)
    assert (status["state"], status["name"]) == ("listening", "shed (simulated)")
    assert status["indicator"] == "unknown" and status["out_volts"] is None


def test_each_way_to_miss_a_board_through_a_broker_has_its_message(cli, broker):
    def error(*options):
        outcome = cli("status", "--broker", broker.address, "--timeout", 0.2, *options)
        assert outcome.code == 2
        return outcome.err

    assert "no board has published" in error()
    with Recorder(broker.port) as seen:
        for board, word in ("a", "offline"), ("b", "online"), ("c", "online"):
            seen.client.publish(f"kneefit/{board}/availability", word, retain=True)
        until(lambda: len(seen.latest) == 3)
    assert "choose one with --id: a, b, c" in error()
    assert "it is offline" in error("--id", "a")
    assert "takes no questions" in error("--id", "b")
    assert "knows no board d" in error("--id", "d")
    assert "not both" in error("--port", "loop://")
    assert "needs a cable" in cli("arm", "--yes", "--port", f"mqtt://{broker.address}").err
