"""The board, its status, MQTT, the report, the export and a replay say the same of one history."""

import json
from pathlib import Path

import pytest

from kneefit.device.retrieve import import_folder
from kneefit.logs.history import load
from kneefit.logs.replay import replay
from kneefit.mqtt import messages
from kneefit.report import assess, assess_history, output
from kneefit.report.source import Traced
from kneefit.sim.years import Life, live

OLD_LOGS = Path(__file__).parents[2] / "core/health/format-2"
DAYS = 14 / 365
LIVES = {
    "sound": (Life(DAYS, seed=1), []),
    "joint": (Life(DAYS, seed=2, joint=(8, 0.2), full_by_noon=True), ["rs_risen"]),
    "burnt": (Life(DAYS, seed=3, joint=(8, 3.0), panel="36-cell"), ["rs_risen"]),
    "diode": (Life(DAYS, seed=4, diode_day=8, thermometer=False), ["voltage_lost"]),
    "mended": (Life(DAYS, seed=5, joint=(5, 0.3), repair_day=9), []),
    "listener": (Life(DAYS, seed=6, joint=(8, 0.5), open_circuit=False), ["rs_risen"]),
    "worn": (Life(0.3, seed=7, wear=0.3, period_minutes=180), ["fill_lost"]),
    "solar": (Life(DAYS, seed=8, joint=(8, 0.2), panel_powered=True), ["rs_risen"]),
}


def published(status):
    topics = messages.Topics("kneefit", "homeassistant", "a")
    return json.loads(messages.readings(topics, status, [])["kneefit/a/state"])


@pytest.mark.parametrize("name", LIVES)
def test_everything_agrees_with_the_board_all_through_a_life(tmp_path, name):
    life, flags = LIVES[name]
    (tmp_path / "flash").mkdir()
    for day, health in enumerate(live(life, tmp_path / "flash"), start=1):
        if (life.days - day) % (life.days // 14):
            continue
        import_folder(tmp_path / "flash", tmp_path / "logs", "sim-a")
        (board,) = assess(tmp_path / "logs")
        report, status = output.record(board), health.status()
        for key in ("verdict", "flags", "urgent", "doubt"):
            assert report[key] == status[key]
        assert [published(status)[key] for key in ("verdict", "flags")] == [
            health.verdict,
            health.flags,
        ]
        if not life.panel_powered:  # whose day ends only at the next boot
            sizes = {each["flag"]: each["size"] for each in report["findings"]}
            assert sizes == pytest.approx(health.sizes, rel=0.02)
    assert health.flags == flags

    scans = [(scan.time, scan.estimate) for scan in board.figures.history.scans if scan.time]
    if not life.panel_powered:
        replayed = output.record(assess_history(replay(scans), Traced([], [])))
        assert (replayed["verdict"], replayed["flags"]) == (health.verdict, flags)
        assert report["losses"]["total"] == pytest.approx(health.opinion.total[0], abs=5e-4)
        assert replayed["losses"]["total"] == pytest.approx(report["losses"]["total"], abs=0.01)


@pytest.mark.parametrize("name", ["healthy", "rs_risen", "voltage_lost", "fill_lost"])
def test_an_old_log_gets_the_flag_that_its_board_had_in_report_and_export(cli, tmp_path, name):
    import_folder(OLD_LOGS / name, tmp_path, "roof")
    report = json.loads(cli("report", tmp_path, "--json").out)
    day = json.loads(cli("export", tmp_path, "--table", "days", "--json").out.splitlines()[-1])
    assert report["flags"] == load(tmp_path)[0].flags == day["findings"].split()
    assert report["verdict"] == day["verdict"] == ("healthy" if name == "healthy" else "look")
    assert report["losses"]["total"] == day["loss_total"]
