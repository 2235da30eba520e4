"""The radio's driver, against the numbers that each port's WLAN gives."""

import sys
from types import SimpleNamespace
from unittest.mock import Mock

import pytest

from kneefit_fw.drivers import radio


@pytest.mark.parametrize(
    ("platform", "words"),
    [
        (
            "rp2",
            {
                3: None,
                2: "no_address",
                1: "not_joined",
                -2: "no_access_point",
                -3: "wrong_password",
            },
        ),
        (
            "esp32",
            {
                1010: None,
                1001: "not_joined",
                3: "not_joined",
                201: "no_access_point",
                15: "wrong_password",
            },
        ),
    ],
)
def test_each_ports_status_has_its_word(monkeypatch, platform, words):
    network = Mock()
    monkeypatch.setitem(sys.modules, "network", network)
    monkeypatch.setattr(radio, "sys", SimpleNamespace(platform=platform))
    wlan, driver = network.WLAN(), radio.Radio()
    driver.start("kneefit-1", "DE")
    wlan.active.assert_called_with(True)
    network.country.assert_called_with("DE")
    assert wlan.config.called == (platform == "esp32")
    wlan.status.side_effect = list(words)
    assert {number: driver.trouble() for number in words} == words
