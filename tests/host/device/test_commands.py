"""`status`, `logs`, `arm` and `disarm`, against the real link."""

import json
import math
import re
from types import SimpleNamespace

import pytest

from kneefit.cli import status as status_command
from kneefit.logs.history import load
from kneefit.reasons import UNSURE
from kneefit_core import Estimate
from kneefit_core.opinion import WORDS, Opinion
from support.cable import Board


@pytest.fixture
def board(tmp_path, monkeypatch):
    return Board(tmp_path / "flash", ring_bytes=40_000).plug(monkeypatch)


@pytest.fixture
def run(cli, board):
    return lambda command, *args: cli(command, "--port", "port", *args)


def test_status_shows_state_faults_and_the_estimate_with_its_limits(run, board):
    board.state.update(state="stopped", reason="temperature", faults=["temperature"])
    board.add_scans(151)
    board.logbook.add_scan(Estimate("dark"))
    code, out, _ = run("status")
    assert code == 0
    for pattern in (
        r"State +stopped \(temperature",
        r"Faults +temperature",
        r"30 V +5 A +150 W",
        r"Pmp +150.00 ± 0.3[34] W",
        r"Rs \(apparent\)",
        r"Rsh +undetermined",
        r"refused as dark",
        r"Clock +not set",
    ):
        assert re.search(pattern, out), pattern


def test_status_names_each_flag_and_says_why_there_are_no_scans(run, board):
    board.state.update(
        flags=["rs_risen", "voltage_lost"],
        sizes={"rs_risen": 0.12, "voltage_lost": 0.33},
        unseen={"fill_lost": "no_open_circuit"},
        waiting="no_room",
        today_wh=412.0,
        energy_wh=52_300,
    )
    out = " ".join(run("status").out.split())
    for pattern in (
        "Verdict Worth a look",
        r"risen: 0.12 ohm \(rs_risen\) .*check the connectors",
        r"lost: 33 % of the voltage \(voltage_lost\) .*shorted bypass diode",
        "Cannot see Cracked or worn cells, because the scans do not include open circuit",
        "Scan waits no_room: the panel's peak is too near",
        "412 Wh today, 52.3 kWh in all",
    ):
        assert re.search(pattern, out), pattern
    assert "fire" not in out, "this firmware does not say that it is urgent"


def test_status_puts_a_danger_first_and_says_why_it_is_one(run, board):
    opinion = Opinion()
    opinion.findings = {"fill_lost": (0.2, 40.0, False), "intermittent": (7.0, math.nan, True)}
    board.state.update(verdict="look", urgent=True, advice=opinion.advice, flags=opinion.flags)
    board.state["sizes"] = {flag: found[0] for flag, found in opinion.findings.items()}
    out = " ".join(run("status").out.split())
    assert re.search("URGENT.*contact: 7 times.*can start a fire.*20 % of the power", out)


@pytest.mark.parametrize(
    ("state", "said"),
    [
        ({"verdict": "healthy"}, "Verdict Healthy"),
        ({}, "Verdict None, because this firmware is too old"),
        ({"doubt": "cell_count"}, "Doubt cell_count: the panel's voltage"),
        (
            {"verdict": "unknown", "doubt": "cell_count", "doubts": ["cell_count", "learning"]},
            "Not known, because the board is still learning.* Doubt cell_count",
        ),
        ({"verdict": "look", "flags": ["melted"], "advice": "Cool it."}, "melted, .*Cool it"),
    ],
)
def test_status_gives_the_verdict_of_old_and_new_firmware(run, board, state, said):
    board.state.update(state)
    assert re.search(said, " ".join(run("status").out.split()))


def test_every_word_of_the_judge_is_explained():
    assert set(WORDS[1:]) == set(UNSURE)


def test_status_as_json_is_strict_and_has_the_keys_of_fit(run, board):
    board.state["volts"] = float("nan")
    board.add_scans(2)
    status = json.loads(run("status", "--json").out, parse_constant=pytest.fail)
    assert (status["id"], status["volts"], status["time"]) == ("e6614c31", None, None)
    assert (status["estimate"]["p_mp"], status["refusal"]) == (1, None)


@pytest.mark.parametrize("value", ["\x1b[2J[/bold]\u202e", [[]], {"a": 1}, None, 10**400, -1.5])
def test_nothing_that_a_board_says_upsets_the_terminal(cli, tmp_path, monkeypatch, value):
    board = Board(tmp_path / "flash", "\x1b]0;id\x07", value).plug(monkeypatch)
    board.state.update(dict.fromkeys(["state", "reason", "faults", "volts", "\x1bkey"], value))
    board.state.update(dict.fromkeys(["flags", "sizes", "unseen", "waiting", "today_wh"], value))
    board.state.update(dict.fromkeys(["verdict", "urgent", "advice", "doubt", "doubts"], value))
    board.add_scans(1)
    for args in (["status"], ["logs", "--out", tmp_path / "logs"], ["disarm"]):
        code, out, err = cli(*args, "--port", "port")
        assert code == 0
        assert (out + err).replace("\n", "").isprintable()


def test_watch_follows_the_board_through_a_pulled_cable(run, board, monkeypatch):
    def sleep(_):
        board.add_scans(1)
        if board.scans == 2:
            board.cable_bytes = 0
        if board.scans == 5:
            raise KeyboardInterrupt

    monkeypatch.setattr(status_command, "time", SimpleNamespace(sleep=sleep))
    code, out, err = run("status", "--watch", "--json")
    assert [json.loads(line)["log"]["scans"] for line in out.splitlines()] == [0, 1, 3, 4]
    assert (code, err.count("Waiting for the board")) == (0, 1)


def test_logs_sets_the_clock_and_says_what_is_new_and_what_is_gone(run, board, tmp_path):
    board.add_scans(200)
    code, out, err = run("logs", "--out", tmp_path / "logs")
    (history,) = load(tmp_path / "logs")
    assert code == 0
    assert f"fetched {len(history.scans)} scans" in out
    assert f"Gap: {200 - len(history.scans)} scans" in out
    assert "Fetching" in err
    assert all(scan.time for scan in history.scans)
    assert "nothing new" in run("logs", "--out", tmp_path / "logs").out


def test_logs_can_leave_the_clock_alone(run, board, tmp_path):
    assert run("logs", "--out", tmp_path / "logs", "--no-clock").code == 0
    assert board.logbook.utc_s is None


def test_an_interrupted_transfer_says_that_it_can_be_resumed(run, board, tmp_path):
    board.add_scans(60)
    board.cable_bytes = 15_000
    code, _, err = run("logs", "--out", tmp_path / "logs")
    assert (code, "run this again" in err) == (2, True)
    assert 0 < len(load(tmp_path / "logs")[0].scans) < 60


def test_logs_reads_a_copied_folder(cli, board, tmp_path):
    board.add_scans(6)
    arguments = ["logs", "--from", board.folder, "--out", tmp_path / "logs"]
    assert cli(*arguments).code == 2
    assert "fetched 5 scans" in cli(*arguments, "--id", "roof").out
    assert "not a copy" in cli("logs", "--from", tmp_path, "--id", "x", "--out", tmp_path).err
    assert "is a file" in cli("logs", "--port", "p", "--out", board.folder / "boot.kept").err


def test_nothing_is_armed_without_a_yes(run, board, monkeypatch):
    code, _, err = run("arm")
    assert (code, board.state["armed"]) == (2, False)
    assert "--yes" in err
    for answer, armed in (("", False), ("n", False), ("y", True)):
        typed = SimpleNamespace(isatty=lambda: True, readline=lambda text=answer: text + "\n")
        monkeypatch.setattr("sys.stdin", typed)
        assert (run("arm").code, board.state["armed"]) == (0 if armed else 1, armed)


def test_arming_warns_even_when_it_does_not_ask(run, board):
    board.state.update(volts=37.0, out_volts=12.81)
    code, _, err = run("arm", "--yes")
    assert (code, board.state["armed"]) == (0, True)
    assert "37.00 V at the panel, 12.81 V at the battery" in err
    assert "not a battery charger" in err
    assert (run("disarm").code, board.state["armed"]) == (0, False)


def test_a_board_with_no_stage_cannot_be_armed(run, board):
    board.state["armed"] = None
    code, _, err = run("arm", "--yes")
    assert (code, "no power stage" in err) == (2, True)


def test_new_panel_asks_first_and_says_which_flags_it_clears(run, board):
    board.state["flags"] = ["rs_risen"]
    code, _, err = run("new-panel")
    assert (code, board.state["flags"]) == (2, ["rs_risen"])
    assert "This clears rs_risen." in err and "add --yes" in err
    code, out, _ = run("new-panel", "--yes")
    assert (code, board.state["flags"]) == (0, [])
    assert "is learning its new panel" in out


def test_new_panel_tells_the_owner_of_older_firmware_to_update_it(run, board):
    del board.commands["new_panel"]
    code, _, err = run("new-panel", "--yes")
    assert code == 2 and "too old" in err and "kneefit flash" in err
