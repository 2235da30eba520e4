import pytest

from kneefit.device.wifi import MQTT_VARIABLE, WIFI_VARIABLE
from support.mosquitto import Mosquitto


@pytest.fixture(autouse=True)
def passwords(monkeypatch):
    monkeypatch.setenv(WIFI_VARIABLE, "the wifi's secret")
    monkeypatch.delenv(MQTT_VARIABLE, raising=False)


@pytest.fixture
def broker(tmp_path):
    pytest.importorskip("paho.mqtt.client")
    (tmp_path / "broker").mkdir()
    server = Mosquitto(tmp_path / "broker")
    server.add_login_listener("owner", "open sesame")
    server.start()
    server.address = f"127.0.0.1:{server.port}"
    yield server
    server.stop()
