import json
from dataclasses import replace
from datetime import timedelta, timezone

import numpy as np
import pytest

from kneefit.curves import Curve
from kneefit.sim.plant import CellPanel
from kneefit.trend import assess_curves
from support import traced


@pytest.fixture(scope="module")
def sound():
    return traced.worn(0.0, count=12)


def points(curve, prefix=""):
    return "".join(
        f"{prefix}{v:.4f},{i:.4f}\n" for v, i in zip(curve.volts, curve.amps, strict=True)
    )


def in_a_column(folder, curves):
    rows = "".join(points(curve, f"{curve.time.isoformat()},") for curve in curves)
    (folder / "roof.csv").write_text("time,voltage,current\n" + rows)
    return folder / "roof.csv"


def in_the_names(folder, curves):
    for curve in curves:
        (folder / f"iv_{curve.time:%Y%m%d_%H%M}.csv").write_text("V,I\n" + points(curve))
    return folder


def in_the_settings(folder, curves):
    for index, curve in enumerate(reversed(curves)):
        head = f"Date,{curve.time:%Y-%m-%d}\nTime,{curve.time:%H:%M:%S}\n\nV,I\n"
        (folder / f"sweep{index}.csv").write_text(head + points(curve))
    return folder


def trend(cli, *args):
    code, out, _ = cli("trend", *args, "--json")
    assert code == 0
    return json.loads(out, parse_constant=pytest.fail)


@pytest.mark.parametrize("write", [in_a_column, in_the_names, in_the_settings])
def test_a_resistor_is_found_wherever_the_times_stand(cli, tmp_path, sound, write):
    curves = sound[:8] + [traced.with_resistor(curve, 0.1) for curve in sound[8:]]
    result = trend(cli, write(tmp_path, curves), "--cells", 60)
    assert (result["verdict"], result["flags"]) == ("look", ["rs_risen"])
    assert result["findings"][0]["since"] == f"{curves[8].time:%Y-%m-%d}"
    assert not result["findings"][0]["sudden"]
    assert result["resistance_added"] == pytest.approx(0.1, rel=0.15)
    assert [each["time"] for each in result["curves"]] == [c.time.isoformat() for c in curves]


@pytest.mark.parametrize("days_apart", [1, 90])
def test_a_step_that_later_curves_prove_is_one_event_at_its_own_date(cli, tmp_path, days_apart):
    curves = traced.worn(0.0, count=24)
    curves = [
        replace(curve, time=curves[0].time + timedelta(days=k * days_apart))
        for k, curve in enumerate(curves)
    ]
    curves[15:] = [traced.with_resistor(curve, 0.15) for curve in curves[15:]]
    result = trend(cli, in_a_column(tmp_path, curves))
    proof = 16 if days_apart == 1 else 15  # a day after a sound curve, one alone may be wild
    date = f"{curves[proof].time:%Y-%m-%d}"
    assert [(event["flag"], event["date"]) for event in result["events"]] == [("rs_risen", date)]
    assert result["findings"][0]["since"] == date


def test_a_sound_panel_is_healthy_and_its_page_can_lie_among_its_curves(cli, tmp_path, sound):
    folder = in_the_names(tmp_path, sound)
    first = cli("trend", folder, "--out", folder / "page.html")
    assert first.code == 0 and ": Healthy" in first.out and "warning" not in first.out
    assert cli("trend", folder, "--out", folder / "page.html") == first
    page = (folder / "page.html").read_text(encoding="utf-8")
    assert "What was found" in page and "UTC" not in page and "Energy" not in page


@pytest.mark.parametrize("count, verdict", [(1, "unknown"), (2, "healthy")])
def test_two_visits_give_a_verdict_with_the_table(cli, tmp_path, sound, count, verdict):
    path = in_a_column(tmp_path, sound[:count])
    assert trend(cli, path)["verdict"] == verdict
    out = cli("trend", path, "--out", tmp_path / "page.html").out
    assert all(f"{curve.time:%Y-%m-%d %H:%M}" in out for curve in sound[:count]) and " W" in out


def test_curves_with_no_time_and_unreadable_files_are_said(cli, tmp_path, sound):
    (tmp_path / "a.csv").write_text("V,I\n" + points(sound[0]))
    (tmp_path / "notes.txt").write_text("cleaned the glass")
    result = trend(cli, tmp_path, "--out", tmp_path / "page.html")
    assert result["verdict"] == "unknown" and result["curves"][0]["p_mp"] > 100
    assert "notes.txt could not be read" in result["warnings"][0]
    assert "No time was found for 1 curve" in result["warnings"][1]


@pytest.mark.parametrize("name", ["missing.csv", "empty.csv"])
def test_nothing_to_read_is_an_error(cli, tmp_path, name):
    (tmp_path / "empty.csv").touch()
    code, out, err = cli("trend", tmp_path / name, "--json")
    assert (code, out) == (2, "") and name in err


def test_the_page_never_overwrites_a_curve(cli, tmp_path, sound):
    path = in_a_column(tmp_path, sound[:1])
    before = path.read_bytes()
    assert cli("trend", path, "--out", path).code == 2 and path.read_bytes() == before


def test_one_odd_curve_is_forgotten_once_later_ones_are_sound(sound):
    curves = [*sound[:5], traced.without_substring(sound[5]), *sound[6:]]
    assert assess_curves(curves[:6]).verdict.level.name != "HEALTHY"
    assert assess_curves(curves).verdict.level.name == "HEALTHY"


def test_a_step_before_the_last_visit_is_not_averaged_with_the_visit_before():
    panel, rng, count = CellPanel("60-cell"), np.random.default_rng(0), 3
    times = [traced.dated(365 * year + k / 24) for year in range(4) for k in range(count)]
    curves = [traced.trace(panel, time, rng) for time in times]
    curves[-count:] = [traced.with_resistor(curve, 0.1) for curve in curves[-count:]]
    (finding,) = assess_curves(curves).verdict.findings
    assert finding.size == pytest.approx(0.1, rel=0.15)


def test_one_cell_under_cardboard_is_shade_and_no_resistor(sound):
    panel, rng = CellPanel("60-cell", covered=0.99), np.random.default_rng(0)
    curves = sound[:9] + [traced.trace(panel, each.time, rng) for each in sound[9:]]
    assert assess_curves(curves).verdict.flags == ["shaded"]


def test_a_joint_that_leaves_no_knee_is_still_measured(sound):
    panel, rng = CellPanel("60-cell", added_ohms=10), np.random.default_rng(0)
    curves = sound[:9] + [traced.trace(panel, each.time, rng) for each in sound[9:]]
    (finding,) = assess_curves(curves).verdict.findings
    assert finding.flag == "rs_risen" and finding.size == pytest.approx(10, rel=0.15)


def test_the_rating_and_the_conditions_reach_the_judge(cli, tmp_path):
    panel = CellPanel("60-cell")
    volts = np.linspace(0, panel.v_oc(), 80)
    amps = np.array([panel.amps(each) for each in volts])
    path = in_a_column(tmp_path, [Curve("", None, volts, amps, time=traced.dated(0))])
    at_stc = ("--irradiance", 1000, "--temp", 25)
    assert trend(cli, path, *at_stc, "--nameplate", 275)["flags"] == []
    assert trend(cli, path, *at_stc, "--nameplate", 340)["flags"] == ["weak"]
    assert trend(cli, path, *at_stc, "--voc", 57)["flags"] == ["voltage_lost"]
    assert cli("trend", path, "--nameplate", -1).code == 2


def test_it_says_what_it_assumed_and_asks_where_the_order_of_dates_matters(cli, tmp_path, sound):
    for curve, date in zip(sound, ("01/06/2024", "02/05/2024", "03/04/2024"), strict=False):
        text = f"Date,{date}\n\nV,I\n{points(curve)}"
        (tmp_path / f"{date[:2][::-1]}.csv").write_text(text)
    code, _, err = cli("trend", tmp_path)
    assert code == 2 and "--date-order" in err
    result = trend(cli, tmp_path, "--date-order", "mdy")
    assert result["first_date"] == "2024-01-06"
    assert any("--current-unit" in each for each in result["assumed"])


def test_several_cores_give_the_same_answer(cli, tmp_path, sound):
    curves = [replace(c, time=traced.dated(k / 9)) for k, c in enumerate(sound * 18)]
    path = in_a_column(tmp_path, curves)
    assert trend(cli, path, "--jobs", 2) == trend(cli, path, "--jobs", 1)


def test_a_lost_substring_is_named(sound):
    curves = sound[:9] + list(map(traced.without_substring, sound[9:]))
    assert assess_curves(curves).verdict.flags == ["voltage_lost"]


@pytest.mark.parametrize("loss", [0.05, 0.4])
def test_wear_is_lost_fill_and_no_resistor(loss):
    flags = assess_curves(traced.worn(loss)).verdict.flags
    assert "fill_lost" in flags and "rs_risen" not in flags


def test_times_with_and_without_a_zone_keep_their_own_dates(sound):
    east = timezone(timedelta(hours=13))
    curves = [replace(c, time=c.time.replace(hour=9, tzinfo=east)) for c in sound[:6]] + sound[6:]
    span = assess_curves(reversed(curves)).span
    assert span.startswith(f"{sound[0].time.day} {sound[0].time:%b %Y} to {sound[-1].time.day} ")


def test_measured_days_are_healthy_until_a_fault_is_put_in(data):
    curves = traced.measured(data, "outdoor")[:360:3]
    assert assess_curves(curves).verdict.level.name == "HEALTHY"
    faulty = curves[:90] + [traced.with_resistor(curve, 0.04) for curve in curves[90:]]
    assert assess_curves(faulty).verdict.flags == ["rs_risen"]


def test_measured_modules_that_were_cycled_have_lost_what_their_curves_show(data):
    for curves in traced.cycled(data).values():
        brightest = sorted(curves[::4], key=lambda curve: curve.time)
        first, *_, last = (
            (each.volts * each.amps).max() / (1 - 0.0042 * (each.cell_temp_c - 25))
            for each in brightest
        )
        opinion = assess_curves(curves).figures.opinion
        assert opinion.total[0] == pytest.approx(
            1 - last / first, abs=0.02
        )  # they were up to 8 K apart
        assert opinion.flags == ["fill_lost"] or (last > 0.965 * first and not opinion.flags)
