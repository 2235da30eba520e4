import csv
import json
from dataclasses import replace
from datetime import timedelta
from functools import cache

import pytest

from kneefit.trend import assess_curves, assess_panels, examine
from kneefit.trend.naming import by_panel
from support import traced
from support.traced import NOON, string


@cache
def sound(modules=12, sensors=False):
    return [string(f"S{k}", 5 * k, modules, 950 - 30 * k, sensors) for k in range(1, 5)]


def flags(panels):
    return {each.name: each.verdict.flags for each in panels if each.verdict.flags}


@pytest.mark.parametrize(
    "flag, fault",
    [
        ("rs_risen", {"added_ohms": 2}),
        ("rs_risen", {"added_ohms": 2, "modules": 9}),
        ("rs_risen", {"added_ohms": 60}),
        ("fill_lost", {"shunted": 200, "shunt_ohms": 0.3}),
        ("shaded", {"covered": 0.9}),
    ],
)
def test_one_visit_finds_the_odd_string_and_its_cause(flag, fault):
    panels = assess_panels([*sound(), string("odd", 7, **fault)])
    assert list(flags(panels)) == ["odd"] and panels[0].name == "odd"
    assert set(panels[0].verdict.flags) - {"weak"} == {flag}


@pytest.mark.parametrize(("curves", "found"), [(1, {}), (3, {"odd": ["current_lost"]})])
def test_less_current_takes_three_curves_since_one_may_meet_a_cloud(curves, found):
    odd = [string("odd", 7 + k, dirt=0.2, sensors=True) for k in range(curves)]
    assert flags(assess_panels([*sound(12, True), *odd])) == found


def test_the_size_of_a_resistor_is_that_of_its_own_string():
    panels = assess_panels([*sound(), string("odd", 7, modules=6, added_ohms=1)])
    (finding,) = panels[0].verdict.findings
    assert finding.size == pytest.approx(1, rel=0.25) and "4 like panels" in finding.sentence


def test_a_module_with_a_shorted_diode_is_not_taken_for_a_shorter_one():
    others = [string("odd", 7, 1, shorted=1), string("two", 8, 2)]
    assert flags(assess_panels([*sound(1), *others])) == {"odd": ["voltage_lost"]}


def test_a_shorted_diode_in_a_long_string_is_at_least_told():
    panels = assess_panels([*sound(12, True), string("odd", 7, sensors=True, shorted=1)])
    told = [each.name for each in panels if "bypass diode takes" in " ".join(each.verdict.notes)]
    assert told == ["odd"]
    assert [each.name for each in panels if each.verdict.headline != "Like the others"] == told


def test_a_resistor_in_dim_light_is_not_called_like_the_others():
    panels = assess_panels([*sound(), string("odd", 7, sun=450, added_ohms=2)])
    (odd,) = (each.verdict for each in panels if each.name == "odd")
    assert odd.headline != "Like the others" and "does not stand out" not in " ".join(odd.notes)


@pytest.mark.parametrize("sensors", [False, True])
def test_neither_length_nor_light_is_a_fault(sensors):
    lengths, suns = (12, 12, 11, 8, 12, 20), (1000, 320, 850, 450, 700, 560)
    curves = [string(f"S{k}", k, lengths[k], suns[k], sensors) for k in range(6)]
    panels = assess_panels(curves)
    assert flags(panels) == {} and all(each.figures.traced.peers for each in panels)


def test_panels_that_were_traced_on_other_days_are_not_compared():
    odd = replace(string("odd", added_ohms=1.5), time=NOON + timedelta(days=9))
    assert flags(assess_panels([*sound(), odd])) == {}


def test_measured_modules_of_two_makes_are_alike_until_one_gets_a_resistor(data):
    curves = {curve.name: curve for curve in traced.measured(data, "cracks")}
    with (data / "cracks/conditions.csv").open() as file:
        rows = [row for row in csv.DictReader(file) if row["pa"] == "0"]
    first = {r["module"]: r["order"] for r in sorted(rows, key=lambda r: -int(r["order"]))}
    visit = [
        replace(curves[r["curve"]], time=NOON) for r in rows if first[r["module"]] == r["order"]
    ]
    assert len(panels := assess_panels(visit)) == 10 and flags(panels) == {}
    odd = visit[0].panel
    visit = [traced.with_resistor(each, 0.12) if each.panel == odd else each for each in visit]
    worst, *others = assess_panels(visit)
    assert (worst.name, worst.verdict.flags) == (odd, ["rs_risen"])
    # One module's measured fill factor is 2.5 % below its neighbours', which is near the limit.
    assert flags(others) in ({}, {"4217500000158037": ["fill_lost"]})


def visits(count):
    """A long string and a short one, traced every month."""
    pair = sound()[0], sound(8)[1]
    return [replace(c, time=c.time + timedelta(days=30 * k)) for k in range(count) for c in pair]


def test_a_column_gives_each_string_its_verdict_and_a_table_comes_first(cli, tmp_path):
    curves = visits(6)
    curves[7::2] = [traced.with_resistor(curve, 1.5) for curve in curves[7::2]]
    rows = [
        f"{c.time},{c.panel},{v:.2f},{i:.3f}\n"
        for c in curves
        for v, i in zip(c.volts, c.amps, strict=True)
    ]
    path = tmp_path / "site.csv"
    path.write_text("Time,String,V,I\n" + "".join(rows))
    results = [json.loads(line) for line in cli("trend", path, "--json").out.splitlines()]
    assert [(r["name"], r["verdict"]) for r in results] == [("S2", "look"), ("S1", "healthy")]
    out = cli("trend", path, "--out", tmp_path / "page.html").out
    assert [line.split()[0] for line in out.splitlines()[:3]] == ["Panel", "S2", "S1"]
    assert out.count("The panel is named by") == 1
    path.write_text("Time,Where,V,I\n" + "".join(rows))
    assert cli("trend", path, "--panel-column", "Where", "--json").out.count("\n") == 2


@pytest.mark.parametrize("count", [1, 2, 6])
def test_strings_of_two_lengths_with_no_names_get_no_verdict(count):
    (panel,) = assess_panels(replace(curve, panel=None) for curve in visits(count))
    assert (panel.verdict.level.name, panel.verdict.flags) == ("UNKNOWN", [])
    assert "cannot be of one panel" in panel.verdict.reasons[0]


def test_a_voltage_that_is_lost_and_repaired_is_one_panels():
    curves = traced.worn(0.0, count=12)
    curves[4:8] = map(traced.without_substring, curves[4:8])
    assert not assess_curves(curves).figures.traced.withheld


@pytest.mark.parametrize(
    "pattern, days, names",
    [
        ("{0}/{2}.csv", (0, 0), ["east", "west"]),
        ("{2}/{0}/iv.csv", (0, 0), ["east", "west"]),
        ("{2} {0}/iv.csv", (0, 0), ["east", "west"]),
        ("{0}_{2}.csv", (0, 0), ["east", "west"]),
        ("{2}_string0{1}_sweep1.csv", (0, 0), ["string01", "string02"]),
        ("panel {1}/{2}.csv", (0, 400), ["panel 1", "panel 2"]),
        ("{0}/{2}.csv", (0, 400), ["east", "west"]),
        ("roof {1} data/{2}.csv", (0, 0), ["roof 1", "roof 2"]),
        ("SN48211{1}/{2}.csv", (0, 0), ["SN482111", "SN482112"]),
        ("panel_{1}{4:%j}.csv", (0, 400), [""]),
        ("{2}/iv{1}.csv", (0, 0), [""]),
        ("visit {1}/{2}.csv", (0, 400), [""]),
        ("{3}/{2}.csv", (0, 0), [""]),
        ("{4:%Y}/{4:%m}/{4:%d}/iv{1}.csv", (0, 45), [""]),
        ("{4:%B %Y}/sweep{1}.csv", (0, 0), [""]),
    ],
)
def test_folders_and_files_name_panels_but_not_visits(pattern, days, names):
    found, example = [], replace(examine(sound()[0]), panel=None)
    for k, (side, when) in enumerate(zip(("east", "west"), ("before", "after"), strict=True)):
        for month in range(3):
            time = NOON + timedelta(days=30 * month + days[k], minutes=k)
            file = pattern.format(side, k + 1, f"{time:%Y-%m-%d}", f"{when} washing", time)
            found.append(replace(example, file=f"site/{file}", time=time))
    assert sorted(by_panel(found)[0]) == names


def test_brief_folders_that_follow_each_other_are_visits_and_that_is_said():
    example = replace(examine(sound()[0]), panel=None)
    found = [
        replace(example, file=f"{name}/iv.csv", time=NOON + timedelta(days=200 * k))
        for k, name in enumerate(["delivered", "hail", "warranty"])
    ]
    panels, assumed = by_panel(found)
    assert list(panels) == [""] and "visits to one panel" in assumed[0]
