import functools
import socket
import time
from pathlib import Path

import pytest
from serial.tools import list_ports

from kneefit import boards
from kneefit.device import bundle
from kneefit_fw.settings import Settings
from support.mock_board import MockBoard

FORMAT_1 = Path(__file__).parents[2] / "firmware" / "format-1"
_cached_packages = functools.cache(bundle.compile_packages)


@pytest.fixture(autouse=True)
def compile_once(monkeypatch):
    monkeypatch.setattr(bundle, "compile_packages", lambda *args: dict(_cached_packages(*args)))


@pytest.fixture
def plug(tmp_path):
    plugged = []

    def plug_in(**options):
        plugged.append(MockBoard(tmp_path, **options))
        return plugged[-1]

    yield plug_in
    for board in plugged:
        board.close()


@pytest.fixture
def flash(cli):
    def run(mock, board="pico-ina228", timeout_s=3):
        return cli("flash", "--board", board, "--port", mock.url, "--timeout", timeout_s)

    return run


def holds(mock, board="pico-ina228", arch=None):
    files = bundle.build(boards.load(board), arch)
    paths = {name: mock.disk / name for name in files}
    return files == {name: path.read_bytes() for name, path in paths.items() if path.exists()}


def test_a_flash_stops_the_stage_copies_restarts_and_sets_the_clock(plug, flash):
    mock = plug()
    outcome = flash(mock)
    assert (outcome.code, "kneefit arm" in outcome.out) == (0, True), outcome
    assert holds(mock) and "Flashing: " in outcome.err
    assert "battery 10 to 14.4 V" in outcome.out
    assert mock.events[:2] == ["pin 18 = 0", "watchdog off"]
    after_soft_reset = mock.events[mock.events.index("soft reset") + 1 :]
    assert after_soft_reset[:2] == ["write board.json", "write boot.py"]
    assert mock.events[-2:] == ["write main.py", "reset"]
    assert mock.logbook.utc_s == pytest.approx(time.time(), abs=30)


def test_an_esp32_gets_no_soft_reset_before_its_gate_is_off(plug, flash):
    mock = plug(platform="esp32", chip="ESP32-PICO-D4", mpy=0x2B06)
    mock.esp32_watchdog.WDT(5000)
    assert flash(mock, "fugu").code == 0
    assert mock.events[:2] == ["pin 32 = 0", "pin 27 = 0"]
    assert mock.esp32_watchdog.action is None
    assert holds(mock, "fugu")


def test_another_flash_keeps_logs_and_arming_unless_the_board_file_changes(plug, flash):
    mock = plug()
    flash(mock)
    mock.logbook.add_baseline(b"baseline")
    mock.logbook.flush()
    (mock.disk / "armed.json").touch()
    (mock.disk / "lib/kneefit_fw/tracker.py").write_text("would hide tracker.mpy")
    (mock.disk / "lib/kneefit_fw/app.mpy").write_text("damaged")
    outcome = flash(mock)
    assert "Copied 2 of" in outcome.out and "still armed" in outcome.out
    assert holds(mock) and not (mock.disk / "lib/kneefit_fw/tracker.py").exists()
    assert "disarmed" in flash(mock, "pico-ina226").out
    assert (mock.logbook.baseline, mock.logbook.boot) == (b"baseline", 3)


def test_an_upgrade_from_the_first_release_keeps_arming_for_the_same_settings(plug, flash):
    mock = plug()
    for name in ("board.json", "armed.json"):
        (mock.disk / name).write_bytes((FORMAT_1 / name).read_bytes())
    assert "still armed" in flash(mock, "pico-ina228").out
    assert b"input_farads" in (mock.disk / "board.json").read_bytes()
    assert Settings(str(mock.disk)).is_armed()


def test_the_users_own_files_are_kept(plug, flash):
    mock = plug()
    (mock.disk / "lib").mkdir()
    for name in ("main.py", "main.py.1.bak", "board.json", "lib/mine.py"):
        (mock.disk / name).write_text(name)
    assert "own main.py as main.py.2.bak" in flash(mock).out
    kept = ["main.py.2.bak", "main.py.1.bak", "board.json.1.bak", "lib/mine.py"]
    originals = ["main.py", "main.py.1.bak", "board.json", "lib/mine.py"]
    assert [(mock.disk / name).read_text() for name in kept] == originals
    assert holds(mock)


@pytest.mark.parametrize("name", ["boot.py", "lib/kneefit_fw/link.mpy"])
def test_an_interrupted_flash_starts_nothing_and_can_be_run_again(plug, flash, name):
    mock = plug()
    (mock.disk / "main.py").write_text('"""kneefit: an earlier one."""')
    mock.unplug_at = name
    outcome = flash(mock)
    assert (outcome.code, "run the same command again" in outcome.err) == (2, True)
    assert not (mock.disk / "main.py").exists()
    assert flash(mock).code == 0
    assert holds(mock) and not (mock.disk / "kneefit.part").exists()


def test_a_file_that_reads_back_wrong_is_never_put_in_place(plug, flash):
    mock = plug()
    mock.on_write = lambda data: data.replace(b"enable_pin", b"enable_pjn")
    outcome = flash(mock)
    assert (outcome.code, "board.json reads back damaged" in outcome.err) == (2, True)
    assert not (mock.disk / "board.json").exists()


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"version": (1, 22, 2)}, "needs 1.23.0 or later"),
        ({"chip": "RP2350"}, "is for the RP2040"),
        ({"platform": "esp32", "chip": "ESP32"}, "another --board"),
        ({"mpy": 0x1007}, "install the mpy-cross of that release"),
        ({}, "too full"),
    ],
)
def test_an_unfit_board_is_refused_untouched_and_restarted(plug, flash, options, words):
    mock = plug(**options)
    mock.free_blocks = 20
    outcome = flash(mock)
    assert (outcome.code, words in outcome.err) == (2, True), outcome
    deadline = time.monotonic() + 5
    while "reset" not in mock.events and time.monotonic() < deadline:
        time.sleep(0.01)
    assert (list(mock.disk.iterdir()), mock.events[-1]) == ([], "reset")
    assert ("pin 18 = 0" in mock.events) == ("platform" not in options)


@pytest.mark.parametrize(
    ("chip", "name"), [("ESP32S3", "ESP32-S3"), ("ESP32-C3FH4", "ESP32-C3"), ("ESP32-S2", "S2")]
)
def test_a_relative_of_the_esp32_is_refused_by_name_and_no_pin_is_touched(plug, flash, chip, name):
    mock = plug(platform="esp32", chip=chip, mpy=0x2B06)
    outcome = flash(mock, "fugu")
    assert (outcome.code, name in outcome.err.split("not the")[1]) == (2, True)
    assert not [event for event in mock.events if event.startswith(("pin", "write"))]


@pytest.mark.parametrize(
    ("chip", "mpy", "arch"), [("RP2350-RISCV", 0x2F06, "rv32imc"), ("RP2350", 0x0306, "bytecode")]
)
def test_the_code_is_compiled_for_the_processor_that_is_there(plug, flash, chip, mpy, arch):
    mock = plug(chip=chip, mpy=mpy)
    assert flash(mock, "pico2-ina228").code == 0
    assert holds(mock, "pico2-ina228", arch)


def test_firmware_that_does_not_answer_is_a_failure(plug, flash):
    mock = plug()
    mock.starts = False
    outcome = flash(mock, timeout_s=1)
    assert (outcome.code, "does not answer" in outcome.err) == (2, True)


@pytest.mark.parametrize("banner", [b"", b"Vin 31.2\r\n", b"Adafruit CircuitPython 9\r\n>>> "])
def test_a_board_without_micropython_is_told_where_to_get_it(plug, flash, banner):
    mock = plug()
    mock.banner = banner
    outcome = flash(mock, timeout_s=0.5)
    assert (outcome.code, "BOOTSEL" in outcome.err, mock.events) == (2, True, [])


def test_no_board_and_a_dead_port_each_say_what_to_do(cli, monkeypatch):
    monkeypatch.setattr(list_ports, "comports", list)
    outcome = cli("flash", "--board", "bare-pico")
    assert (outcome.code, "no board found. Plug it in" in outcome.err) == (2, True)
    with socket.socket() as unheard:
        unheard.bind(("127.0.0.1", 0))
        url = f"socket://127.0.0.1:{unheard.getsockname()[1]}"
        outcome = cli("flash", "--board", "bare-pico", "--port", url)
    assert (outcome.code, "check the address" in outcome.err) == (2, True)
