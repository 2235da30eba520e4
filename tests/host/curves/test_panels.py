"""Each curve knows its panel, and curves of two panels are never one."""

import json

import pytest

from kneefit.curves import ReadOptions, read_files
from kneefit.errors import KneefitError
from support.curve_files import AMPS, VOLTS, assert_same, rows

PLAIN = "V,I\n" + rows("{v},{i}")
NOON, LATER = "2024-06-01 12:00", "2024-07-01 12:00"


def long(heading, *names):
    return f"{heading},V,I\n" + "".join(rows(name + ",{v},{i}") for name in names)


def panels(curves):
    return [curve.panel for curve in curves]


@pytest.mark.parametrize(
    "heading",
    ["String", "Module", "panel_id", "Serial No.", "S/N", "Input", "Device", "MPPT", "Strang"],
)
@pytest.mark.parametrize("before", ["", "Time,", "curve,"])
def test_an_obvious_column_names_the_panel_and_parts_curves_that_agree(read, heading, before):
    cell = {"": "", "Time,": f"{NOON},", "curve,": "1,"}[before]
    curves = read(long(before + heading, f"{cell}A", f"{cell}B"))
    assert panels(curves) == ["A", "B"]
    assert_same(curves[1])


def test_the_same_input_of_two_inverters_is_two_panels(read):
    assert panels(read(long("Inverter,Input", "X,1", "X,2", "Y,1"))) == ["X 1", "X 2", "Y 1"]
    assert panels(read("Inverter: X\n" + long("Input", "1", "2"))) == ["X 1", "X 2"]


def test_inputs_that_are_scanned_together_may_take_turns_in_the_rows(read):
    text = "Time,Input,V,I\n" + "".join(
        rows(f"{time},1,{{v}},{{i}}\n{time},2,{{v}},{{i}}") for time in (NOON, LATER)
    )
    assert [(c.time.month, c.panel) for c in read(text)] == [(m, p) for m in (6, 7) for p in "12"]


def test_each_panel_has_its_visits_when_each_point_has_a_time(read):
    names = [f"{string},{time}:{{k:02}}" for time in (NOON, LATER) for string in "AB"]
    found = [(curve.panel, curve.time.month) for curve in read(long("String,Time", *names))]
    assert sorted(found) == [("A", 6), ("A", 7), ("B", 6), ("B", 7)]


@pytest.mark.parametrize("idle", ["0.0,0.0", "21.{k:02},0"])
@pytest.mark.parametrize("live", [(2,), (2, 4, 6)])
def test_inputs_with_nothing_on_them_leave_the_others_their_names(read, live, idle):
    text = "Time,Input,V,I\n" + "".join(
        rows(f"{NOON},IN{k}," + ("{v},{i}" if k in live else idle)) for k in range(1, 7)
    )
    lit = [curve for curve in read(text) if curve.amps.any()]
    assert [(curve.name, curve.panel) for curve in lit] == [(f"IN{k}",) * 2 for k in live]
    assert_same(lit[0])


@pytest.mark.parametrize(
    ("settings", "panel"),
    [
        ("String,A\n", "A"),
        ("# Module: Roof east\n", "Roof east"),
        ("Date: 2024-06-01 12:00   String = 1.2   Irradiance: 900\n", "1.2"),
        ("Date,2024-06-01 12:00,Serial number,X123\n", "X123"),
        ("Site,Module ID,Date\nbarn,M7,2024-06-01\n\n", "M7"),
        ("Device: Keithley 2400\nSample: p3\n", "p3"),
        ("Device: PVX 9\nString: B\n", "B"),
        ("String 4\n", "String 4"),
        ("Module type: CS6P\nTracer serial: 77\nModule temperature: 40 C\n", None),
        ("String,Voc,Isc\nA,500,8\nB,501,8\n\n", None),
    ],
)
def test_a_setting_names_the_panel(read, settings, panel):
    assert panels(read(settings + PLAIN)) == [panel]


def test_a_name_of_several_words_stays_whole_where_blanks_part_the_numbers(read):
    assert panels(read("Module: Roof 3\nV I\n" + rows("{v} {i}"))) == ["Roof 3"]


@pytest.mark.parametrize("column", ["Sample,{k}", "Module,41.5", "Input,{mv}", "Pixel count,7"])
def test_a_column_of_readings_names_no_panel(read, column):
    heading, cell = column.split(",")
    (curve,) = read(long(heading, cell))
    assert_same(curve)
    assert curve.panel is None


@pytest.mark.parametrize(
    "labels",
    [
        "Device,A,Device,A,Device,B\nCurve,up,Curve,down,Curve,up\nV,I,V,I,V,I\n",
        "Device: A,,Device: A,,Device: B,\nCurve: up,,Curve: down,,Curve: up,\nV,I,V,I,V,I\n",
        "Device,A,,A,,B\nCurve,up,,down,,up\nV,I,V,I,V,I\n",
        "Device,A,A,A,A,B,B\nCurve,up,up,down,down,up,up\n,V,I,V,I,V,I\n",
        "Device,A,,,,B,\nCurve,up,,down,,up,\n,V,I,V,I,V,I\n",
    ],
)
def test_curves_side_by_side_are_named_by_their_rows_of_labels(read, labels):
    curves = read(labels + rows("," * ("\n,V" in labels) + "{v},{i},{v},{i},{v},{i}"))
    assert [curve.name for curve in curves] == ["A up", "A down", "B up"]
    assert panels(curves) == ["A", "A", "B"]


def test_headings_name_panels_only_if_they_say_so(read):
    points = rows("{v},{i},{v},{i}")
    assert panels(read("PV1 V,PV1 A,PV2 V,PV2 A\n" + points)) == ["PV1", "PV2"]
    assert panels(read("IN1 V,IN1 A,IN2 V,IN2 A\n" + rows("0,0,{v},{i}"))) == ["IN2"]
    assert panels(read("Panel V,Panel A\n" + rows("{v},{i}"))) == [None]
    assert panels(read("V fwd,I fwd,V rev,I rev\n" + points)) == [None, None]


def test_a_row_that_holds_a_whole_curve_keeps_its_panel(read):
    lists = ",".join(" ".join(map(str, each)) for each in (VOLTS, AMPS))
    text = "time,String,v,i\n" + "".join(f"{NOON},{name},{lists}\n" for name in "AB")
    assert panels(read(text)) == ["A", "B"]


def test_the_option_names_any_column_or_setting(read):
    text = long("Roof,String", "east,1", "west,1")
    assert panels(read(text, panel_column="Roof")) == ["east", "west"]
    assert panels(read(text, panel_column="1")) == ["east", "west"]
    assert panels(read("Roof: east\nString: 1\n" + PLAIN, panel_column="roof")) == ["east"]
    with pytest.raises(KneefitError, match="--panel-column Rooof"):
        read(text, panel_column="Rooof")


def test_the_table_of_conditions_names_the_panel(tmp_path, cli):
    (path := tmp_path / "curves.csv").write_text(long("curve", "1", "2"))
    (listing := tmp_path / "list.csv").write_text("curve,module,roof\n1,M1,east\n2,M2,east\n")
    assert panels(read_files([path], ReadOptions(conditions=listing))) == ["M1", "M2"]
    out = cli("fit", path, "--conditions", listing, "--panel-column", "roof", "--json").out
    assert [json.loads(line)["panel"] for line in out.splitlines()] == ["east", "east"]
