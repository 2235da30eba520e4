import pytest

from kneefit import boards
from kneefit.errors import KneefitError

LISTEN = 'extends = "pico-w-listen-only"\n'


@pytest.fixture
def load(tmp_path):
    def load(text):
        (tmp_path / "shed.toml").write_text(text, encoding="utf-8")
        return boards.load(tmp_path / "shed.toml")

    return load


@pytest.mark.parametrize(
    "text",
    [
        LISTEN + 'chip = "rp2350"\nnetwork.broker = "192.168.1.20:1884"\nindicator.pin = 15',
        'extends = "fugu"\n[network]\nssid = "Küche 2"\nbroker = "ha"\n[indicator]\npin = 2',
        LISTEN + 'network.time_server = "fritz.box"\nnetwork.discovery_prefix = ""',
    ],
)
def test_every_chip_can_have_a_network(load, text):
    assert load(text)["network"]["prefix"] == "kneefit"


def test_a_board_without_the_tables_has_no_trace_of_them(load):
    plain = load(LISTEN + "network = false\nindicator = false")
    assert plain.keys() == boards.load("listen-only").keys() and "network" not in plain


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ('network.ssid = ""', "network.ssid"),
        ('network.broker = "mqtts://ha"', "no TLS"),
        ('network.broker = "ha:0"', "network.broker"),
        ('network.broker = "192.168.1"', "four numbers"),
        ('network.time_server = "a b"', "network.time_server"),
        ('network.prefix = "a/#"', "network.prefix"),
        ('network.country = "Germany"', "network.country"),
        ("indicator.pin = 25", 'pin = "LED"'),
        ("indicator.pin = 4", "already i2c.sda_pin"),
        ('indicator.pin = "led"', 'a whole number or "LED"'),
        ('chip = "esp32"', "no pin called"),
    ],
)
def test_what_cannot_work_is_refused(load, line, message):
    with pytest.raises(KneefitError, match=message):
        load(LISTEN + line)


@pytest.mark.parametrize(
    "line",
    [
        'network.password = "hunter22"',
        "network.wifi_password = hunter22",
        'network.broker = "owner:hunter22@ha"',
        "network.broker = owner:hunter22@ha",
    ],
)
def test_a_password_is_refused_and_not_repeated(load, line):
    with pytest.raises(KneefitError, match=r"(?i)password") as error:
        load(LISTEN + line)
    assert "hunter" not in str(error.value)
