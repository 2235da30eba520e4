import json
from dataclasses import replace
from datetime import datetime, timedelta, timezone

import numpy as np
import pytest

from kneefit.curves import ReadOptions
from kneefit.errors import KneefitError
from kneefit.trend.log.read import read_logs, sort_files
from kneefit.trend.log.signals import find_inputs
from support import controller_logs as logs
from support.controller_logs import table


@pytest.fixture(scope="module")
def log():
    return logs.days()


@pytest.fixture
def path(tmp_path):
    return tmp_path / "log.csv"


def read(*paths, columns=None, **options):
    """As `trend` does, which is not told that they are logs."""
    found = sort_files(paths, ReadOptions(**options), columns or {})
    assert not found.others
    if found.refused:
        raise KneefitError(*found.refused.values())
    return found.panels


def assert_same(readings, log, rows=slice(None)):
    np.testing.assert_allclose(readings.times_s, log.times_s[rows], atol=0.5, rtol=0)
    np.testing.assert_allclose(readings.volts, log.volts[rows], atol=0.011)
    np.testing.assert_allclose(readings.amps, log.amps[rows], atol=0.011)


@pytest.mark.parametrize(
    "write", [logs.vrm, logs.epever, logs.renogy, logs.ve_direct, logs.home_assistant]
)
def test_each_makers_layout_gives_the_panels_side_and_when_it_was_limited(path, log, write):
    (readings,) = read(write(path, log))
    assert_same(readings, log)
    assert (readings.limited == log.limited).mean() > 0.99 and log.limited.mean() > 0.1
    assert not readings.warnings


def test_the_batterys_voltage_alone_tells_when_it_was_full(path, log):
    headings = "time,Panel V,Panel A,Battery V"
    columns = {"current_column": "Panel A"}
    (readings,) = read(
        table(path, headings, log.times, log.volts, log.amps, log.battery), **columns
    )
    assert (readings.limited == log.limited).mean() > 0.99


def test_a_full_battery_does_not_excuse_a_panel_with_no_voltage(path, log):
    (readings,) = read(logs.vrm(path, replace(log, volts=0 * log.volts, amps=0 * log.amps)))
    assert not readings.limited.any()


@pytest.mark.parametrize(
    "spelling",
    [
        "%d/%m/%Y %H:%M",
        "%m/%d/%y %I:%M:%S %p",
        "%d.%m.%Y,%H:%M:%S",
        "%d %b %Y %H:%M",
        "%Y%m%d%H%M%S",
        "%Y,%m,%d,%H,%M",
        "%Y-%m-%dT%H:%M:%S.%fZ",
    ],
)
def test_times_in_any_spelling(path, log, spelling):
    first = {0: "time", 1: "date,time", 4: "year,month,day,hour,minute"}[spelling.count(",")]
    stamps = [time.strftime(spelling) for time in log.times]
    assert_same(*read(table(path, f"{first},volts,amps", stamps, log.volts, log.amps)), log)


def test_times_that_are_counted(path, log):
    for stamps in ((1000 * log.times_s).astype(int), log.times_s / 86400 + 25569):
        stamps = [f"{each:.7f}".removesuffix(".0000000") for each in stamps]
        assert_same(*read(table(path, "time,volts,amps", stamps, log.volts, log.amps)), log)


def test_days_that_follow_each_other_tell_the_day_from_the_month(path):
    log = logs.days(5, start=datetime(2024, 3, 2))
    stamps = [f"{time:%m/%d/%Y %H:%M}" for time in log.times]
    assert_same(*read(table(path, "time,volts,amps", stamps, log.volts, log.amps)), log)
    table(path, "time,volts,amps", stamps[:90], log.volts[:90], log.amps[:90])
    with pytest.raises(KneefitError, match="--date-order"):
        read(path)
    assert_same(*read(path, date_order="mdy"), log, slice(90))


def test_daylight_saving_time_makes_no_jump(path, log):
    winter, summer = (timezone(timedelta(hours=hours)) for hours in (1, 2))
    stamps = [time.replace(tzinfo=winter) for time in log.times]
    stamps[600:] = [time.astimezone(summer) for time in stamps[600:]]
    assert_same(*read(table(path, "time,volts,amps", stamps, log.volts, log.amps)), log)


def test_an_hour_that_comes_twice_is_taken_once(path, log):
    stamps = log.times[:588] + [time - timedelta(hours=1) for time in log.times[588:]]
    (readings,) = read(table(path, "time,volts,amps", stamps, log.volts, log.amps))
    assert set(np.diff(readings.times_s)) == {900} and len(readings.volts) == len(stamps) - 4


def test_semicolons_decimal_commas_a_title_and_units(path, log):
    headings = "Zeit;PV-Spannung [mV];PV-Leistung [kW];Batteriespannung"
    watts = [f"{each / 1000:.5f}" for each in log.watts]
    table(path, headings, log.times, 1000 * log.volts, watts, log.battery, separator=";")
    title = "Anlage;Schuppen\nExport;2024-05-01 10:00\n\n"
    path.write_text(title + path.read_text().replace(".", ","), encoding="utf-16")
    assert_same(*read(path), log)


def test_a_workbook_and_json_lines(tmp_path, log):
    book = pytest.importorskip("openpyxl").Workbook()
    rows = list(zip(log.times, log.volts.tolist(), log.amps.tolist(), strict=True))
    for row in [("time", "pv_voltage", "pv_current"), *rows]:
        book.active.append(row)
    book.save(tmp_path / "log.xlsx")
    assert_same(*read(tmp_path / "log.xlsx"), log)
    lines = [json.dumps({"time": str(t), "pv_voltage": v, "pv_current": i}) for t, v, i in rows]
    (tmp_path / "log.jsonl").write_text("\n".join(lines))
    assert_same(*read(tmp_path / "log.jsonl"), log)


def test_files_that_overlap_are_one_log_and_files_that_disagree_are_two(tmp_path, log):
    def write(name, log, rows):
        columns = log.times[rows], log.volts[rows], log.amps[rows]
        return table(tmp_path / name, "time,volts,amps", *columns)

    later = write("shed_2024-04-01.csv", log, slice(500, None))
    earlier = write("shed_2024-03-25.csv", log, slice(800))
    assert_same(*read(later, earlier), log)
    other = logs.days(seed=1)
    shed, van = read(later, earlier, write("van_2024-03-25.csv", other, slice(None)))
    assert (shed.name, van.name) == ("shed", "van")
    assert_same(shed, log)
    assert_same(van, other)


def test_a_file_for_each_day_with_its_date_in_its_name(tmp_path, log):
    for first in range(0, 288, 96):
        rows = slice(first, first + 96)
        clocks = [f"{time:%H:%M:%S}" for time in log.times[rows]]
        path = tmp_path / f"{log.times[first]:%Y%m%d}.csv"
        table(path, "time,volts,amps", clocks, log.volts[rows], log.amps[rows])
    assert_same(*read_logs([tmp_path]), log, slice(288))


def test_several_inputs_side_by_side_or_in_turn(path, log):
    other = logs.days(seed=1)
    headings = "time,PV1 Voltage,PV2 Voltage,PV3 Voltage,PV1 Current,PV2 Current,PV3 Current,PV W"
    zero = 0 * log.volts
    table(
        path, headings, log.times, log.volts, other.volts, zero, log.amps, other.amps, zero, zero
    )
    first, second = read(path)
    assert (first.name, second.name) == ("PV1", "PV2") and "PV3 never" in first.warnings[0]
    assert_same(second, other)

    def in_turn(first, second):
        return [cell for pair in zip(first, second, strict=True) for cell in pair]

    columns = [in_turn(getattr(log, n), getattr(other, n)) for n in ("times", "volts", "amps")]
    first, second = read(table(path, "time,V,I,Input", *columns, [1, 2] * len(log.times)))
    assert second.name == "Input 2"
    assert_same(second, other)
    with pytest.raises(KneefitError, match="--panel-column"):
        read(table(path, "time,V,I", *columns))


@pytest.mark.parametrize(
    "headings, taken",
    [
        ("Battery voltage,Solar voltage,Battery current,Solar current,Solar power", [[1, 3, 4]]),
        ("Vbat,Ibat,Vpv1,Ipv1,Vpv2,Ipv2,Vac1,Iac1,Pac", [[2, 3], [4, 5]]),
        ("PV Input Voltage,AC Output Voltage,PV Charging Power,Load Power", [[0, 2]]),
        ("Udc,String current 1,String current 2", [[0, 1], [0, 2]]),
        ("pvVoltage,pvPower,maxPvVoltage,yieldToday,batteryCurrent", [[0, 1]]),
        ("Solar Charger PV voltage,Solar Charger PV power," * 2, [[0, 1], [2, 3]]),
        ("sensor.roof_panel_voltage,sensor.roof_solar_power,sensor.fridge_power", [[0, 1]]),
    ],
)
def test_the_panels_columns_by_their_headings(headings, taken):
    inputs = find_inputs(headings.split(","), {})
    kinds = ("voltage", "current", "power")
    assert [[i.signals[k].column for k in kinds if k in i.signals] for i in inputs] == taken
    assert len({each.name for each in inputs}) == len(inputs)


@pytest.mark.parametrize(
    "headings, option",
    [
        ("time,battery_voltage,pv_power,charging_current", "--voltage-column"),
        ("time,pv_voltage,current,battery_voltage", "--current-column"),
        ("time,pv_voltage,pv_power_east,pv_power_west", "--power-column"),
    ],
)
def test_what_is_missing_or_ambiguous_is_refused_until_it_is_named(path, log, headings, option):
    flow = log.watts if "power" in headings else log.amps
    table(path, headings, log.times, log.volts, flow, log.battery)
    with pytest.raises(KneefitError, match=option):
        read(path)
    named = {
        "--voltage-column": {"voltage_column": "2"},
        "--current-column": {"current_column": "current"},
        "--power-column": {"columns": {"power": "east"}},
    }
    assert_same(*read(path, **named[option]), log)


def test_a_battery_under_plain_headings_is_not_judged_as_a_panel(path, log):
    table(path, "time,voltage,current", log.times, log.battery, log.watts / log.battery)
    with pytest.raises(KneefitError, match="as a battery's does"):
        read(path)


def test_a_current_that_is_the_batterys_gives_way_to_the_power(path, log):
    headings = "time,PV voltage,PV current,PV power"
    (readings,) = read(table(path, headings, log.times, log.volts, log.watts / 13, log.watts))
    assert_same(readings, log)
    assert "taken from the power" in readings.warnings[0]


def test_daily_totals_are_refused(path):
    dates = [f"10/{day}/25" for day in range(28, 3, -1)]
    headings = (
        "Days ago,Date,Yield(Wh),Max. PV power(W),Max. PV voltage(V),Min. battery voltage(V)"
    )
    table(path, headings, range(25), dates, *[[60.0] * 25] * 4)
    with pytest.raises(KneefitError, match="VictronConnect's History"):
        read(path)


@pytest.mark.parametrize("step_s", [0, 0.01, 1, 20])
def test_dated_curves_are_not_a_log(path, step_s):
    volts = np.tile(np.linspace(0, 37, 50), 40)
    starts = np.repeat(np.arange(40) * 1800, 50) + np.tile(np.arange(50) * step_s, 40)
    times = [logs.START + timedelta(seconds=each) for each in starts.tolist()]
    table(path, "time,voltage,current", times, volts, 8 * (1 - np.exp((volts - 37) / 2)))
    assert sort_files([path], ReadOptions(), {}).others == [path]


def test_a_curve_in_each_row_and_a_tracers_summary_are_not_a_log(path, log):
    volts, amps = np.linspace(0, 37, 8).round(2), np.linspace(8, 0, 8).round(2)
    points = [[each] * len(log.times) for each in (*volts, *amps)]
    lists = [[f'"{each.tolist()}"'] * len(log.times) for each in (volts, amps)]
    for headings, columns in {
        ",".join(f"{quantity}{k}" for quantity in "VI" for k in range(8)): points,
        "voltage,current": lists,
        "Isc,Vmp,Imp": [log.amps, log.volts, log.amps],
    }.items():
        table(path, f"time,{headings}", log.times, *columns)
        assert sort_files([path], ReadOptions(), {}).others == [path]


def test_headings_that_say_nothing_get_a_question_and_then_work(path, log):
    table(path, "time,ch1,ch2", log.times, log.volts, log.amps)
    with pytest.raises(KneefitError, match="--voltage-column"):
        read(path)
    assert_same(*read(path, voltage_column="ch1", current_column="ch2"), log)


def test_kilowatts_with_no_unit(path, log):
    kilowatts = [f"{each / 1000:.5f}" for each in log.watts]
    assert_same(
        *read(table(path, "time,pv_voltage,pv_power", log.times, log.volts, kilowatts)), log
    )


def test_columns_that_change_places_further_down_are_refused(path, log):
    first = logs.plain(path, log).read_text()
    table(path, "time,pv_current,pv_voltage", log.times, log.amps, log.volts)
    path.write_text(first + path.read_text())
    with pytest.raises(KneefitError, match="split the file"):
        read(path)


def test_rows_seconds_apart(path):
    log = logs.days(1, step_s=2)
    assert_same(*read(logs.plain(path, log)), log)


def test_codes_wild_values_and_a_frozen_logger_are_left_out(path, log):
    volts, amps, times = log.volts.astype(object), log.amps.copy(), list(log.times)
    volts[[40, 140, 240, 340, 440]] = 655.35, -9999.0, 190.0, "", "ERR"
    amps[[540, 640]] = 65535, 70
    times[740], times[741] = datetime(1970, 1, 1), datetime(2094, 3, 3)
    volts[801:900], amps[801:900] = volts[800], amps[800]
    (readings,) = read(table(path, "time,volts,amps", times, volts, amps))
    bad = [40, 140, 240, 340, 440, 540, 640, 740, 741, *range(801, 900)]
    assert_same(readings, log, np.delete(np.arange(len(times)), bad))


def test_an_array_that_grows_and_a_current_that_flows_back_are_not_wild(path):
    log = logs.days(60, fills=False)
    log.amps[log.day() >= 55] *= 3
    log.amps[(log.day() > 20) & (log.day() < 20.2)] = -8
    assert_same(*read(logs.plain(path, log)), log)


def test_a_current_that_is_counted_as_negative(path, log):
    assert_same(*read(logs.plain(path, replace(log, amps=-log.amps))), log)


def test_an_irradiance_sensor_that_fails_is_not_believed(path):
    log = logs.days(60, fills=False)
    day = log.day() // 1
    log.irradiance[day == 10] = 13130
    log.irradiance[(day >= 20) & (day < 26)] = 0
    (readings,) = read(logs.with_weather(path, log))
    no_sun = set(day[np.isnan(readings.irradiance)])
    assert {10, 21, 22, 23, 24, 25} <= no_sun <= {9, 10, 11, *range(19, 27)}
    assert len(readings.warnings) == 1


def test_home_assistants_silence_is_a_gap_unless_it_is_a_night(path, log):
    def rows_in(readings, first, last):
        return (
            (readings.times_s > log.times_s[first]) & (readings.times_s < log.times_s[last])
        ).sum()

    (readings,) = read(logs.home_assistant(path, log, unavailable=range(140, 400)))
    assert rows_in(readings, 140, 399) == 0
    lines = logs.home_assistant(path, log).read_text().splitlines(keepends=True)
    kept = [line for line in lines if "battery" not in line and "2024-03-29" not in line]
    path.write_text("".join(kept))
    (readings,) = read(path)
    assert rows_in(readings, 4 * 96, 5 * 96) == 0 and rows_in(readings, 70, 120) >= 48


def test_the_measured_log(data):
    (readings,) = read(data / "log/nrel-serf.csv")
    assert len(readings.volts) > 262_600 and readings.volts.max() < 400
    years = 1970 + readings.times_s / 31_556_952
    assert np.isnan(readings.irradiance[(years > 2006.56) & (years < 2006.67)]).all()
    assert np.isnan(readings.irradiance).mean() < 0.1
