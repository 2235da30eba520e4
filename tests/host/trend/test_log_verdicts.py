"""From a controller's log to what `kneefit trend` says of it."""

import json
from datetime import datetime, timezone

import numpy as np
import pytest

from kneefit.logs.replay import replay_readings
from kneefit.trend.log.read import read_logs
from support import controller_logs as logs

FAULT_DAY = 25


def trend(cli, *args):
    code, out, _ = cli("trend", *args, "--json")
    assert code == 0
    return [json.loads(line, parse_constant=pytest.fail) for line in out.splitlines()]


@pytest.mark.parametrize("write", [logs.plain, logs.vrm, logs.epever, logs.home_assistant])
def test_a_sound_panel_is_healthy_until_it_loses_a_third_of_its_voltage(cli, tmp_path, write):
    log = logs.days(FAULT_DAY + 5)
    (result,) = trend(cli, write(tmp_path / "shed.csv", log))
    assert (result["name"], result["verdict"], result["events"]) == ("shed", "healthy", [])
    assert {"rs_risen", "fill_lost"} <= set(result["unseen"])
    log.volts[log.day() >= FAULT_DAY] *= 2 / 3
    (result,) = trend(cli, write(tmp_path / "shed.csv", log))
    assert result["flags"] == ["voltage_lost"]
    assert result["findings"][0]["size"] == pytest.approx(1 / 3, abs=0.05)


@pytest.mark.parametrize("write", [logs.plain, logs.vrm, logs.home_assistant])
def test_a_cable_that_is_off_is_no_power(cli, tmp_path, write):
    log = logs.days(14)
    off = log.day() >= 12
    log.volts[off], log.amps[off], log.states[off] = 0, 0, "off"
    assert trend(cli, write(tmp_path / "log.csv", log))[0]["flags"] == ["no_power"]


def test_a_battery_that_stays_full_is_no_outage(cli, tmp_path):
    log = logs.days(16)
    full = (log.day() >= 12) & (log.volts > 0)
    log.volts[full], log.amps[full], log.states[full], log.battery[full] = 35.5, 0, "float", 13.6
    assert trend(cli, logs.vrm(tmp_path / "log.csv", log))[0]["events"] == []


@pytest.mark.parametrize("swing", [0.0, 0.4])
def test_a_battery_that_never_fills_hides_nothing(cli, tmp_path, swing):
    log = logs.days(FAULT_DAY + 5, fills=False)
    battery = log.battery + swing * log.irradiance / 1000

    def result():
        headings = "time,PV voltage,PV current,Battery voltage"
        columns = log.times, log.volts, log.amps, battery.round(2)
        return trend(cli, logs.table(tmp_path / "log.csv", headings, *columns))[0]

    assert result()["verdict"] == "healthy"
    log.volts[log.day() >= FAULT_DAY] *= 2 / 3
    assert result()["flags"] == ["voltage_lost"]


def test_a_log_that_begins_behind_a_full_battery_has_lost_no_voltage(cli, tmp_path):
    log = logs.days(30, fills=False)
    parked = (log.day() < 12) & (log.volts > 0)
    log.volts[parked], log.amps[parked] = 37.0, 0.1
    assert trend(cli, logs.plain(tmp_path / "log.csv", log))[0]["events"] == []


def test_days_with_no_rows_and_nights_with_none_are_no_outage(cli, tmp_path):
    log = logs.days(30, fills=False)
    rows = np.flatnonzero((log.amps > 0) & ((log.day() < 10.4) | (log.day() > 17.7)))
    columns = [log.times[row] for row in rows], log.volts[rows], log.amps[rows]
    (result,) = trend(cli, logs.table(tmp_path / "log.csv", "time,volts,amps", *columns))
    assert (result["verdict"], result["events"]) == ("healthy", [])


def test_a_contact_that_opens_is_urgent(cli, tmp_path):
    log = logs.days(9, step_s=60, fills=False)
    noon = 8 * 1440 + 720
    for row in range(noon, noon + 100, 20):
        log.volts[row], log.amps[row] = 0, 0
    (result,) = trend(cli, logs.plain(tmp_path / "log.csv", log))
    assert result["flags"] == ["intermittent"] and result["urgent"]


def test_less_current_in_the_same_sun_is_found_but_a_converters_limit_is_not_blamed(cli, tmp_path):
    log = logs.days(40, fills=False)
    late, amps = log.day() >= FAULT_DAY, log.amps.copy()
    log.amps[late] = np.minimum(amps[late], 4.5)
    assert trend(cli, logs.with_weather(tmp_path / "log.csv", log))[0]["events"] == []
    log.amps[late] = 0.7 * amps[late]
    assert trend(cli, logs.with_weather(tmp_path / "log.csv", log))[0]["flags"] == ["current_lost"]


def test_each_input_is_a_panel_and_the_worst_comes_first(cli, tmp_path):
    log = logs.days(FAULT_DAY + 5, fills=False)
    sagged = np.where(log.day() >= FAULT_DAY, 2 / 3, 1) * log.volts
    headings = "time,PV1 Voltage,PV1 Current,PV2 Voltage,PV2 Current"
    path = logs.table(
        tmp_path / "log.csv", headings, log.times, log.volts, log.amps, sagged, log.amps
    )
    results = trend(cli, path)
    assert [(r["name"], r["flags"]) for r in results] == [("PV2", ["voltage_lost"]), ("PV1", [])]


def test_a_short_file_among_a_loggers_others_is_no_panel_of_its_own(cli, tmp_path):
    log = logs.days(9, fills=False)
    for name, rows in {"a": slice(800), "b": slice(800, 806), "c": slice(806, 807)}.items():
        columns = log.times[rows], log.volts[rows], log.amps[rows]
        logs.table(tmp_path / f"{name}.csv", "time,volts,amps", *columns)
    (result,) = trend(cli, tmp_path)
    (warning,) = result["warnings"]
    assert result["verdict"] == "healthy" and "c.csv" in warning


def test_the_output_says_what_was_taken_and_what_a_log_cannot_show(cli, tmp_path):
    path = logs.vrm(tmp_path / "log.csv", logs.days())
    (tmp_path / "notes.txt").write_text("cleaned the glass")
    code, out, _ = cli("trend", tmp_path, "--out", tmp_path / "page.html")
    page = (tmp_path / "page.html").read_text(encoding="utf-8")
    for text in (out, page):
        assert "[289] PV voltage" in text and "would go unnoticed" in text
    assert code == 0 and "notes.txt could not be read" in out
    code, _, err = cli("trend", path, "--power-column", "watts")
    assert code == 2 and "--power-column watts is not one of" in err


def test_only_a_rating_that_was_given_is_said_to_be_unused(cli, tmp_path):
    path = logs.vrm(tmp_path / "log.csv", logs.days())
    assert "rating" not in cli("trend", path, "--cells", "60")[1]
    assert "The rating is not used" in cli("trend", path, "--nameplate", "275")[1]


def test_on_the_measured_log_no_power_belongs_to_its_outages(data):
    (log,) = read_logs([data / "log/nrel-serf.csv"])
    log = log.only(log.times_s < datetime(2002, 10, 1, tzinfo=timezone.utc).timestamp())
    history = replay_readings(log.times_s, log.volts, log.amps, log.irradiance)
    raised = [change for change in history.changes if change.raised]
    assert {change.name for change in raised} == {"no_power"} and len(raised) > 10
    for change in raised:
        day_before = np.abs(log.times_s - change.time.timestamp() + 43_200) < 40_000
        assert (log.volts * log.amps)[day_before].mean() < 20  # of 3,000 W
