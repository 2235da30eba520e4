"""What `bundle` and `flash` do for a board with [network]."""

import functools
import os
from types import SimpleNamespace

import pytest

from kneefit import boards
from kneefit.device import bundle, wifi
from kneefit.reasons import NETWORK
from support.mock_board import MockBoard
from support.shed import board_with

_cached_packages = functools.cache(bundle.compile_packages)


@pytest.fixture
def shed(tmp_path, monkeypatch):
    monkeypatch.setattr(bundle, "compile_packages", lambda *args: dict(_cached_packages(*args)))
    monkeypatch.setenv(wifi.WIFI_VARIABLE, "hunter22 for Wi-Fi")
    monkeypatch.setenv(wifi.MQTT_VARIABLE, "hunter22 für MQTT")
    board_with(tmp_path, "pico-w-ina228", username="owner")
    return tmp_path / "shed.toml"


def holding_a_password(folder):
    files = (path for path in folder.rglob("*") if path.is_file())
    return {path.name for path in files if b"hunter" in path.read_bytes()}


def test_a_bundle_has_the_passwords_in_two_private_files_and_says_so(cli, shed, tmp_path):
    outcome = cli("bundle", "--board", shed, "--out", tmp_path / "out")
    assert outcome.code == 0 and "wifi.password" in outcome.out and "hunter" not in repr(outcome)
    assert holding_a_password(tmp_path) == set(wifi.PASSWORD_FILES)
    assert os.name == "nt" or (tmp_path / "out/wifi.password").stat().st_mode & 0o77 == 0


def test_a_flash_keeps_passwords_that_are_not_given_and_removes_those_not_needed(
    cli, shed, tmp_path, monkeypatch
):
    (tmp_path / "board").mkdir()
    mock = MockBoard(tmp_path / "board")
    try:
        flash = functools.partial(cli, "flash", "--port", mock.url, "--timeout", 3, "--board")
        assert "hunter" not in repr(flash(shed))
        monkeypatch.delenv(wifi.WIFI_VARIABLE)
        assert "keeps the password that it has" in flash(shed).out
        assert holding_a_password(mock.disk) == set(wifi.PASSWORD_FILES)
        assert flash("pico-ina228").code == 0
        assert not holding_a_password(mock.disk) and not list(mock.disk.rglob("network/*"))
    finally:
        mock.close()


@pytest.mark.parametrize("password", ["hunter2", "hunter22\r", "hunter" * 11])
def test_an_impossible_password_is_an_error_that_does_not_repeat_it(
    cli, shed, monkeypatch, password
):
    monkeypatch.setenv(wifi.WIFI_VARIABLE, password)
    outcome = cli("flash", "--board", shed, "--port", "loop://")
    assert outcome.code == 2 and wifi.WIFI_VARIABLE in outcome.err and "hunter" not in outcome.err


def test_the_example_network_and_a_missing_password_are_warned_of(monkeypatch):
    monkeypatch.delenv(wifi.WIFI_VARIABLE, raising=False)
    notes = "\n".join(wifi.notes(boards.load("pico-w-ina228")))
    assert "only an example" in notes and "only an open network" in notes


def test_a_board_without_the_tables_gets_none_of_their_code(shed):
    files = bundle.build(boards.load("pico-ina228"))
    words = ("network", "announcer", "indicator", "radio", "/led.", "password", "discovery")
    assert not [name for name in files if any(word in name for word in words)]


def test_the_longest_names_still_fit_a_boards_messages(tmp_path):
    long = {"prefix": "p" * 48, "discovery_prefix": "d" * 48}
    board = board_with(tmp_path, tables=f'name = "{"é" * 16}"', broker="ha", **long)
    assert wifi.files(board)["discovery.txt"].count(b"/config\t") > 25


@pytest.mark.parametrize(
    ("state", "said"), [("online", "is online"), ("wrong_password", NETWORK["wrong_password"])]
)
def test_a_flash_ends_by_saying_whether_the_board_got_online(state, said):
    states = iter(["connecting", state])
    client = SimpleNamespace(status=lambda: {"network": {"state": next(states)}})
    assert said in wifi.await_network(client)
