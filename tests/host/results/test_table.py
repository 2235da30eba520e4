"""Results in the terms of those who fit curves: conditions, tables, DataFrames and STC."""

import json
import sys

import numpy as np
import pytest

import kneefit
from kneefit import present
from kneefit.results import table
from kneefit.results.json_lines import json_lines
from kneefit.solvers import batch
from support.curve_files import AMPS, VOLTS, panel, rows

pandas = pytest.importorskip("pandas")


@pytest.fixture
def points(tmp_path):
    """Two curves and a dark one, alone in a folder."""
    path = tmp_path / "in/day.csv"
    path.parent.mkdir()
    path.write_text(
        "time,irradiance,temperature,V,I\n"
        + rows("2024-05-14T12:00:00+02:00,1000,25,{v},{i}")
        + rows("2024-05-14T13:00:00+02:00,500,25,{v},{i}", *panel(light=0.5))
        + rows("2024-05-14T23:00:00+02:00,1,10,{v},0")
    )
    return path


def records(outcome):
    return [json.loads(line) for line in outcome.out.splitlines()]


def test_a_result_has_its_conditions_and_fill_factor(cli, points):
    first, _, dark = records(cli("fit", points, "--json"))
    assert (first["time"], first["irradiance"], first["cell_temp_c"]) == (
        "2024-05-14T12:00:00+02:00", 1000, 25)  # fmt: skip
    assert first["fill_factor"] == pytest.approx(first["p_mp"] / first["i_sc"] / first["v_oc"])
    assert (dark["status"], dark["irradiance"], "stc" in dark) == ("dark", 1, False)
    out = cli("fit", points).out
    assert "2024-05-14 12:00:00+02:00, 1000 W/m2, 25.0 C" in out
    assert f"FF   {first['fill_factor']:.4f}" in out


@pytest.mark.parametrize("suffix", [".csv", ".parquet", "frame"])
def test_each_table_holds_what_json_does(cli, points, suffix, monkeypatch):
    monkeypatch.setitem(batch.CHUNK_CURVES, "edge", 2)
    monkeypatch.setattr(table, "_ROW_GROUP", 2)
    (points.parent / "empty.txt").touch()
    out = points.parent / f"fits{suffix}"
    call = ("fit", points.parent, "--json", "--nameplate", 80, "--cells", 36)
    wanted = records(cli(*call))
    if suffix == "frame":
        frame = kneefit.fit_table(points.parent, nameplate=80, cells_in_series=36)
    else:
        pytest.importorskip("pyarrow")
        for _ in range(2):  # the second run does not take the first one's table for curves
            assert records(cli(*call, "--out", out)) == wanted
        frame = pandas.read_csv(out) if suffix == ".csv" else pandas.read_parquet(out)
    assert list(frame.status) == ["ok", "ok", "dark", "unreadable"]
    assert pandas.to_datetime(frame.time)[1] == pandas.Timestamp("2024-05-14 11:00Z")
    assert frame.reason[3] == "the file is empty"
    row, record = frame.iloc[1], wanted[1]
    flat = {**record, **{f"sigma_{name}": value for name, value in record["sigma"].items()}}
    flat |= {f"stc_{name}": record["stc"][name] for name in ("p_mp", "from_nameplate_percent")}
    numbers = {name: value for name, value in flat.items() if isinstance(value, float | int)}
    assert len(numbers) > 30
    assert {name: row[name] for name in numbers} == pytest.approx(numbers, rel=1e-8)
    assert np.isnan(frame.p_mp[2])


def test_a_table_never_replaces_the_curves(cli, points):
    before = points.read_text()
    for source in (points, points.parent):
        assert cli("fit", source, "--out", points).code == 2
    assert cli("fit", points, "--out", points.with_suffix(".xls")).code == 2
    assert points.read_text() == before


def test_a_dataframe_of_points_and_lists_of_curves_give_a_table_too(points):
    from_file = kneefit.fit_table(points, "least-squares")
    for source in (pandas.read_csv(points, index_col="time"), kneefit.read_curves(points)):
        frame = kneefit.fit_table(source, "least-squares")
        pandas.testing.assert_frame_equal(
            frame.drop(columns="file"), from_file.drop(columns="file")
        )
    pairs = kneefit.fit_table([(VOLTS, AMPS), ([], [])], irradiance=500, cell_temp_c=25, stc=True)
    assert list(pairs.status) == ["ok", "too_few_points"]
    assert pairs.stc_i_sc[0] == pytest.approx(2 * pairs.i_sc[0], rel=0.01)
    assert kneefit.fit_table([]).empty
    with pytest.raises(kneefit.KneefitError, match="cells_in_series"):
        kneefit.fit_table(points, cells=36)


def test_stc_takes_the_conditions_from_the_file_unless_they_are_given(cli, points):
    bright, dim, dark = records(cli("fit", points, "--stc", "--json"))
    assert dim["stc"]["p_mp"] == pytest.approx(bright["p_mp"], abs=dim["stc"]["sigma"]["p_mp"])
    assert dim["stc"]["sigma"]["p_mp"] < 0.05 * bright["p_mp"]
    assert (dark["stc"], "beta_voc" in str(dim["assumed"])) == (None, True)
    call = ("--irradiance", 500, "--temp", 35, "--alpha-sc", 0, "--beta-voc", -0.08, "--json")
    _, given, _ = records(cli("fit", points, "--stc", *call))
    assert given["stc"]["v_oc"] == pytest.approx(bright["v_oc"] + 0.8, abs=0.03)
    assert "beta_voc" not in str(given["assumed"])
    assert "% below 100 W" in cli("fit", points, "--nameplate", 100).out


def test_stc_without_an_irradiance_says_so(cli, tmp_path):
    (tmp_path / "a.csv").write_text("V,I\n" + rows("{v},{i}"))
    outcome = cli("fit", tmp_path / "a.csv", "--stc")
    assert (outcome.code, "give --irradiance" in outcome.out) == (1, True)


def test_a_folder_prints_a_row_a_curve_and_each_assumption_once(cli, tmp_path):
    for day in (14, 15, 16):
        text = "Irradiance: 800 W/m2\nV,I\n" + rows("{v},{i}")
        (tmp_path / f"roof_2024-05-{day}_1200.csv").write_text(text)
    lines = cli("fit", tmp_path).out.splitlines()
    assert [line.split()[:2] for line in lines[1:4]] == [
        [f"roof_2024-05-{day}_1200.csv", "800"] for day in (14, 15, 16)
    ]
    assert sum("voltage is" in line for line in lines) == 1


@pytest.mark.parametrize("name", ['a": 1,\n  "b\0', "Süd", "\udc80"])
@pytest.mark.parametrize("installed", [True, False])
def test_json_lines_are_spelled_as_pythons_own_encoder_does(name, installed, monkeypatch):
    if not installed:
        monkeypatch.setitem(sys.modules, "orjson", None)
    record = {"curve": name, "stc": {"sigma": {"a": np.float64(0.1), "b": np.inf}, "no": []}}
    record |= {"assumed": ("x,", ": y"), "n": np.nan}
    assert json_lines([record] * 2) == [present.json_line(record)] * 2
