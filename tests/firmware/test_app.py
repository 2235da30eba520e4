import pytest

from kneefit import boards
from kneefit.sim.plant import Panel, Plant
from kneefit_core import frames
from kneefit_core.health import Health
from kneefit_fw.app import App
from kneefit_fw.drivers import builtin
from kneefit_fw.logbook import Logbook
from kneefit_fw.ticks import TICKS_MAX
from support.converter import board_with
from support.host import Host
from support.roof import Roof


class Running:
    """An App on the simulated plant, with a host at the other end of its stream."""

    def __init__(self, folder, board=None, boot_ms=0, **options):
        self.board = board or board_with()
        self.plant = Plant(Panel("60-cell"))
        self.plant.panel.expose(800, 25)
        parts = self.plant.sensor, self.plant.stage if self.board["stage"] else None
        if self.board["sensor"]["type"] == "builtin":
            parts = builtin.build(self.board)
        self.logbook = Logbook(folder)
        self.faults = []
        self.logbook.add_fault = self.faults.append
        self.host = Host(lambda: self.run(0.02))
        self.app = App(self.board, *parts, self.logbook, self.host, "e661", **options)
        self._boot_ms = boot_ms

    def run(self, seconds):
        end_ms = self.plant.now_ms + round(1000 * seconds)
        while self.plant.now_ms < end_ms:
            self.plant.advance(self.app.control.reading.rest_ms)
            self.app.tick((self._boot_ms + self.plant.now_ms) & TICKS_MAX)


def fail(*_):
    raise OSError(5)


def test_arming_starts_the_stage_and_is_stored(tmp_path):
    stored = []
    board = Running(tmp_path, store_armed=stored.append)
    board.run(3)
    status = board.host.call("status")
    assert (status["state"], status["armed"], status["faults"]) == ("disarmed", False, [])
    assert board.plant.stage.duty == 0
    board.host.call("arm")
    board.host.call("arm")
    board.run(1)
    assert board.plant.stage.enabled
    board.host.call("disarm")
    assert (board.plant.stage.enabled, stored, board.faults) == (False, [True, False], [])


@pytest.mark.parametrize(
    ("days", "scan", "waits_s"), [(0, {}, [120]), (3, {}, [900]), (3, {"period_s": 60}, [])]
)
def test_a_known_panel_is_scanned_less_often_unless_a_period_is_set(tmp_path, days, scan, waits_s):
    roof, logbook = Roof(mismatch=0), Logbook(tmp_path)
    roof.health = Health(logbook)
    roof.live(days, scans=10)
    logbook.flush()
    table = board_with()
    table["scan"] = boards.load("pico-ina228")["scan"] | scan
    board, asked_s = Running(tmp_path, table, armed=True), []
    board.app._scanner.schedule = asked_s.append
    board.run(6)
    status = board.host.call("status")
    assert (asked_s, status["waiting"], status["flags"]) == (waits_s, "period", [])
    assert ("voltage_lost" in status["unseen"], status["energy_wh"]) == (not days, 900 * days)


def test_a_board_that_cannot_store_arming_stays_disarmed(tmp_path):
    board = Running(tmp_path, store_armed=fail)
    assert "stays disarmed" in board.host.call("arm")["error"]
    board.run(2)
    assert board.plant.stage.duty == 0


def test_disarming_drops_the_gate_even_if_it_cannot_be_stored(tmp_path):
    board = Running(tmp_path, armed=True, store_armed=fail)
    board.run(1)
    assert "armed again after a reset" in board.host.call("disarm")["error"]
    board.run(3)
    assert not board.plant.stage.enabled


def test_stop_drops_the_gate_answers_and_leaves_arming_as_it_was(tmp_path):
    stored = []
    board = Running(tmp_path, armed=True, store_armed=stored.append)
    board.run(4)
    assert not board.app.finished
    board.host.call("stop")
    assert (board.app.finished, board.plant.stage.enabled, stored) == (True, False, [])
    board.app.close()
    assert Logbook(tmp_path).streams[0].sequence == 1


def test_a_fault_is_logged_and_shown_but_nightfall_is_not_one(tmp_path):
    board = Running(tmp_path, armed=True)
    board.run(1)
    board.plant.sensor.error = OSError(5)
    board.run(2)
    status = board.host.call("status")
    assert (status["faults"], status["volts"]) == (["sensor_bus"], None)
    board.plant.sensor.error = None
    board.plant.panel.expose(0, 25)
    board.run(2)
    status = board.host.call("status")
    assert (status["reason"], status["faults"], board.faults) == ("input_low", [], ["sensor_bus"])


@pytest.mark.parametrize(
    ("part", "method", "fault"),
    [
        ("logbook", "tick", "log_failed"),
        ("logbook", "add_scan", "log_failed"),
        ("host", "read", "link_failed"),
        ("host", "write", "link_failed"),
        ("health", "add_steps", "health_failed"),
    ],
)
def test_tracking_outlives_a_broken_log_link_or_health(tmp_path, part, method, fault):
    board = Running(tmp_path, armed=True)
    board.health = board.app._health
    setattr(getattr(board, part), method, lambda *_: 1 / 0)
    board.run(10)
    volts, amps = board.plant.panel.peak()
    assert board.plant.energy_j > 0.9 * 10 * volts * amps
    assert board.faults == [fault]


def test_a_host_that_stops_reading_changes_nothing_and_is_never_written_to(tmp_path):
    alone, watched = (Running(tmp_path / name, armed=True) for name in "ab")
    watched.host.writable = lambda: False
    watched.host.write = lambda data: pytest.fail("this write would have blocked")
    for tag in range(8):
        watched.host.sent += frames.encode(frames.TO_BOARD, tag, 0, 0, b"status ")
        alone.run(1)
        watched.run(1)
    assert watched.plant.energy_j == alone.plant.energy_j


def test_flash_is_not_written_in_a_scan_or_a_soft_start(tmp_path):
    board = Running(tmp_path, armed=True)
    states = set()
    board.logbook._write_next = lambda: states.add(board.app.control.state)
    board.logbook.keep("always", b"due")
    seen = set()
    for _ in range(200):
        board.run(0.02)
        seen.add(board.app.control.state)
    assert {"starting", "scanning"} <= seen
    assert "tracking" in states
    assert not {"starting", "scanning"} & states


def test_uptime_and_scans_run_on_through_the_wrap_of_the_clock(tmp_path):
    board = Running(tmp_path, armed=True, boot_ms=TICKS_MAX - 6000)
    board.run(14.5)
    assert (board.logbook.uptime_s, board.logbook.streams[0].sequence) == (14, 3)


def test_the_built_in_panel_needs_no_arming_and_says_that_it_is_simulated(tmp_path):
    board = Running(tmp_path, boards.load("bare-pico"))
    board.run(3)
    assert b"simulated panel: <Estimate p_mp" in board.host.heard
    estimate = board.app.control.companion.estimate
    assert estimate.resistance_series == pytest.approx(builtin.RESISTANCE_SERIES, rel=0.02)
    assert estimate.n == pytest.approx(1.2, rel=0.02)
    status = board.host.call("status")
    assert (status["name"], status["simulated"]) == ("bare-pico (simulated)", True)


def test_the_console_carries_no_text_while_a_host_is_talking(tmp_path):
    board = Running(tmp_path, armed=True)
    board.host.call("status")
    board.run(8)
    assert board.logbook.last_accepted
    assert b"Estimate" not in board.host.heard
    board.run(8)
    assert b"panel: <Estimate" in board.host.heard


def test_a_listening_board_reads_recovers_and_cannot_be_armed(tmp_path):
    board = Running(tmp_path, boards.load("listen-only"))
    board.plant.stage.hold(30.0)
    assert "no power stage" in board.host.call("arm")["error"]
    board.plant.sensor.error = OSError("sensor_reset")
    board.run(0.3)
    assert board.host.call("status")["faults"] == board.faults == ["sensor_reset"]
    board.plant.sensor.error = None
    board.run(1)
    status = board.host.call("status")
    assert (status["state"], status["armed"]) == ("listening", None)
    assert status["waiting"] == "no_sweep"
    assert status["volts"] == pytest.approx(30, abs=0.1)


def test_the_judge_gets_every_reading_and_is_told_when_the_converter_holds_back(tmp_path):
    board, calls = Running(tmp_path), []
    board.app._health.advance = lambda *call: calls.append(call)
    board.run(1)
    assert {limited for *_, limited in calls} == {True}, "disarmed"
    board.host.call("arm")
    board.run(8)
    most_watts = max(watts for _, watts, _, _ in calls)
    assert sum(ms for ms, *_ in calls) == pytest.approx(board.plant.now_ms, abs=40)
    assert board.logbook.last_accepted, "a scan has gone to open circuit meanwhile"
    assert min(watts for _, watts, _, limited in calls if not limited) > 0.9 * most_watts
    board.plant.panel.expose(0, 25)
    board.run(6)
    assert board.app.control.state == "stopped" and calls[-1][2] < 13 and calls[-1][3] is False


def test_the_status_has_the_doubts_of_the_scanner_and_of_the_judge(tmp_path):
    table = board_with()
    table["panel"]["cells_in_series"] = 72
    board = Running(tmp_path, table, armed=True)
    assert board.host.call("status")["doubt"] == "learning"
    board.run(6)
    status = board.host.call("status")
    assert (status["doubt"], status["doubts"]) == ("cell_count", ["cell_count", "learning"])
