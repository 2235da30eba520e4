import csv
import io
import json
from datetime import datetime, timezone

import pytest

from kneefit.classic import CLASSIC
from kneefit.device.retrieve import import_folder
from kneefit.export import tables
from kneefit_core import Estimate, extract
from kneefit_core.estimate import QUANTITIES
from kneefit_core.flags import FLAGS
from kneefit_core.summary import DaySummary
from support import lives
from support.cable import NOON_S, Board, scan

NOON = datetime.fromtimestamp(NOON_S, timezone.utc)
FORMULA = '=HYPERLINK("x");@SUM(1)'


@pytest.fixture
def logs(tmp_path):
    """A board with a dated boot and an undated one, and another that has logged nothing."""
    board = Board(tmp_path / "flash")
    board.logbook.set_clock(NOON_S)
    board.logbook.add_scan(extract(*CLASSIC["stp6-120-partial"].points(), 36, 55.0))
    board.logbook.add_scan(Estimate("shaded"))
    day = DaySummary()
    day.accepted, day.resistance_series, day.refused = 9, 0.25, {"shaded": 7}
    board.logbook.add_day(day.pack())
    board.logbook.add_fault("-hot")
    board.logbook.flush()
    board.boot()
    board.logbook.add_scan(scan(5))
    board.logbook.flush()
    import_folder(board.folder, tmp_path / "logs", "b", FORMULA)
    idle = Board(tmp_path / "idle")
    idle.logbook.add_fault("no_battery")
    idle.logbook.flush()
    import_folder(idle.folder, tmp_path / "logs", "a", "idle")
    return tmp_path / "logs"


def table(outcome):
    assert outcome.code == 0
    return list(csv.DictReader(io.StringIO(outcome.out)))


def lines(outcome):
    return [json.loads(line, parse_constant=pytest.fail) for line in outcome.out.splitlines()]


def test_json_gives_a_scan_a_line_with_the_keys_of_fit(cli, logs):
    (fit,) = lines(cli("fit", CLASSIC["stp6-120-partial"].path, "--json"))
    good, refused, undated = lines(cli("export", logs, "--json"))
    assert good.keys() == refused.keys() >= fit.keys()
    assert good["p_mp"] == pytest.approx(fit["p_mp"], rel=1e-6)
    assert (good["resistance_shunt"], good["name"]) == (None, FORMULA)
    assert (refused["status"], refused["p_mp"]) == ("shaded", None)
    assert (good["time"], undated["time"]) == (f"{NOON:%Y-%m-%dT%H:%M:%S}Z", None)


def test_csv_has_the_numbers_of_json_and_marks_the_undetermined(cli, logs, monkeypatch):
    monkeypatch.setattr(tables, "_BATCH_SCANS", 2)
    rows, records = table(cli("export", logs)), lines(cli("export", logs, "--json"))
    for row, record in zip(rows, records, strict=True):
        assert row["undetermined"].split() == record["undetermined"]
        assert (row["curve"], row["time"] or None) == (record["curve"], record["time"])
        for name in QUANTITIES:
            number = None if row[name] in ("", "inf") else pytest.approx(float(row[name]))
            assert record[name] == number
    assert [row["apparent"] for row in rows] == ["True", "", "True"]
    assert rows[2]["undetermined"] == "resistance_shunt"


def test_no_cell_of_csv_begins_a_formula(cli, logs):
    _, fault = table(cli("export", logs, "--table", "faults"))
    assert fault["name"] == "'=HYPERLINK(\"x\");'@SUM(1)"
    assert (fault["fault"], fault["count"]) == ("'-hot", "1")


def test_a_day_has_no_number_for_what_it_left_undetermined(cli, logs):
    (day,) = lines(cli("export", logs, "--table", "days", "--json"))
    assert day["resistance_series"] == pytest.approx(0.25, rel=1e-3)
    assert (day["resistance_shunt"], day["accepted"], day["refused_shaded"]) == (None, 9, 7)


@pytest.mark.parametrize("name", ["points.csv", "points.parquet"])
def test_exported_points_can_be_fitted_again(cli, logs, tmp_path, name):
    cli("export", logs, "--table", "points", "--out", tmp_path / name)
    refit = lines(cli("fit", tmp_path / name, "--json"))[0]
    logged = lines(cli("export", logs, "--json"))[0]
    assert refit["curve"] == logged["curve"]
    assert refit["resistance_series"] == pytest.approx(logged["resistance_series"], rel=1e-3)


@pytest.mark.parametrize("name", tables.TABLES)
def test_parquet_has_the_rows_and_columns_of_csv(cli, logs, tmp_path, name):
    parquet = pytest.importorskip("pyarrow.parquet")
    assert cli("export", logs, "--table", name, "--out", tmp_path / "t.parquet").code == 0
    rows = parquet.read_table(tmp_path / "t.parquet").to_pylist()
    assert [list(row) for row in rows] == [
        list(row) for row in table(cli("export", logs, "--table", name))
    ]
    if name == "scans":
        assert [row["time"] for row in rows] == [NOON, NOON, None]
        assert (rows[0]["name"], rows[1]["p_mp"], rows[2]["p_mp"]) == (FORMULA, None, 5.0)


def test_damage_is_reported_and_the_rest_is_exported(cli, logs):
    (path,) = (logs / "b").glob("*scans*")
    data = bytearray(path.read_bytes())
    data[60] ^= 0xFF
    path.write_bytes(data)
    outcome = cli("export", logs)
    assert len(table(outcome)) == 2
    assert "damaged" in outcome.err


def test_a_failed_export_leaves_the_old_file(cli, logs, tmp_path, monkeypatch):
    def disk_full(board):
        raise OSError(28, "No space left on device")

    (tmp_path / "out").mkdir()
    cli("export", logs, "--out", old := tmp_path / "out/scans.csv")
    before = old.read_text()
    monkeypatch.setitem(tables.TABLES, "scans", disk_full)
    outcome = cli("export", logs, "--out", old)
    assert (outcome.code, old.read_text(), list(old.parent.iterdir())) == (2, before, [old])
    assert "No space" in outcome.err


@pytest.mark.parametrize("name", ["a.csv", "a.jsonl", "a.parquet"])
def test_an_export_replaces_any_earlier_one_but_no_measurement(cli, logs, tmp_path, name):
    for table in [*tables.TABLES, "scans"]:
        assert cli("export", logs, "--table", table, "--out", tmp_path / name).code == 0
    (tmp_path / name).write_text(measured := "curve,voltage,current\n1,0.0,8.1\n")
    assert cli("export", logs, "--out", tmp_path / name).code == 2
    assert (tmp_path / name).read_text() == measured


@pytest.mark.parametrize(
    "call",
    [("--table", "x"), ("--out", "a.xlsx"), ("--json", "--out", "a.csv"), ("--out", "no/a.csv")],
)
def test_a_wrong_call_is_an_error(cli, logs, call):
    assert cli("export", logs, *call).code == 2


def test_a_fault_comes_with_its_meaning(cli, logs, tmp_path):
    assert cli("export", logs, "--table", "faults", "--out", tmp_path / "f.json").code == 0
    assert "no battery" in json.loads((tmp_path / "f.json").read_text().splitlines()[0])["reason"]


def test_the_points_that_the_board_left_out_are_marked(cli, tmp_path):
    board, estimate = Board(tmp_path / "flash"), scan(1)
    estimate.dropped = (3,)
    board.logbook.add_scan(estimate)
    board.logbook.flush()
    import_folder(board.folder, tmp_path / "logs", "b")
    points = lines(cli("export", tmp_path / "logs", "--table", "points", "--json"))
    assert [place for place, point in enumerate(points) if point["dropped"]] == [3]


def test_the_effective_resistance_is_in_every_format(cli, tmp_path):
    board = Board(tmp_path / "flash")
    estimate = extract(*CLASSIC["pwp201"].points(), 36, 45.0)
    board.logbook.add_scan(estimate)
    day = DaySummary()
    day.v_mp, day.i_mp, day.v_oc = 12.6, 0.9, 16.8
    day.resistance_effective, day.sigma = 1.5, {"resistance_effective": 0.1}
    board.logbook.add_day(day.pack())
    board.logbook.add_change("rs_risen", True, True, 0.125, 7.0)
    board.logbook.flush()
    import_folder(board.folder, tmp_path / "logs", "b", "")
    expected = pytest.approx(estimate.resistance_effective, rel=1e-6)
    (record,) = lines(cli("export", tmp_path / "logs", "--json"))
    assert record["resistance_effective"] == expected and record["sigma"]["resistance_effective"]
    scans, days, flags = (
        table(cli("export", tmp_path / "logs", "--table", name))[0]
        for name in ("scans", "days", "flags")
    )
    assert float(scans["resistance_effective"]) == expected
    assert float(days["resistance_effective"]) == pytest.approx(1.5, rel=1e-3)
    assert [flags[key] for key in ("flag", "raised", "size")] == ["rs_risen", "True", "0.125"]


def test_the_verdict_the_losses_and_every_flag_reach_the_tables(cli, tmp_path):
    found = dict.fromkeys(FLAGS, (0.25, 8.0, False))
    figures = {"resistance": (0.04, 0.003), "cells": (0.01, 0.004), "ohms": (0.25, 0.01)}
    days = lives.days(1) + lives.judged_days(2, findings=found, figures=figures)
    changes = tuple((flag, True, False, 0.25, 1.0) for flag in (*FLAGS, "new_panel"))
    lives.write_log(tmp_path, days, changes=changes)
    old, sound, broken = table(cli("export", tmp_path, "--table", "days"))
    assert [day["verdict"] for day in (old, sound, broken)] == ["", "healthy", "look"]
    assert [day["urgent"] for day in (old, sound, broken)] == ["", "False", "True"]
    assert broken["flags"].split() == list(FLAGS) and set(broken["findings"].split()) == set(FLAGS)
    assert (broken["loss_current"], broken["unseen"]) == ("", "current_lost")
    total = float(broken["loss_total"]), float(broken["sigma_loss_total"])
    assert total == pytest.approx((0.05, 0.005), rel=0.05)
    rows = {row["flag"]: row for row in table(cli("export", tmp_path, "--table", "flags"))}
    assert list(rows) == [*FLAGS, "new_panel"] and rows["backflow"]["unit"] == "A"
    assert [flag for flag in rows if rows[flag]["urgent"] == "True"] == [
        "intermittent",
        "backflow",
    ]
