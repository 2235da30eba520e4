import json

import pytest

SHORT = ("--minutes", 0.3, "--period", 4, "--sky", "clear", "--runtime", "cpython")


def strict(text):
    return json.loads(text, parse_constant=pytest.fail)


def test_the_table_names_the_runtime_and_sets_estimates_beside_the_truth(cli):
    code, out, _ = cli("simulate", *SHORT)
    assert code == 0
    for part in "CPython", "±", "true 0.2677", "true Pmp", "Pooled Rs", "Cost of", "Coil current":
        assert part in out
    assert "apparent" not in out


def test_without_open_circuit_rs_is_apparent_and_without_a_thermometer_there_is_no_n(cli):
    out = cli("simulate", *SHORT, "--no-open-circuit", "--no-thermometer").out
    assert "apparent Rs" in out
    assert "Pooled Rs (apparent)" in out
    assert "true 1.01" not in out


def test_json_is_one_strict_object_that_the_seed_decides(cli):
    first, again, other = (cli("simulate", *SHORT, "--json", "--seed", n).out for n in (1, 1, 2))
    assert first == again
    result = strict(first)
    assert result["pool"] != strict(other)["pool"]
    assert result["runtime"] == "cpython"
    assert result["accepted"] + sum(result["refused"].values()) == len(result["scans"])
    scan = next(scan for scan in result["scans"] if scan["status"] == "ok")
    assert scan["p_mp"] == pytest.approx(scan["truth"]["p_mp"], rel=1e-3)
    assert result["tracking_efficiency"] == pytest.approx(
        result["harvested_wh"] / result["available_wh"]
    )


def test_the_default_plant_is_realistic_and_the_coils_extremes_are_given(cli):
    result = strict(cli("simulate", *SHORT, "--json").out)
    assert result["settings"]["mismatch"] > 0
    assert result["settings"]["stage"] == "synchronous"
    assert result["coil"]["highest_amps"] > result["coil"]["steady_amps"] > 15
    assert result["worst_reverse_amps"] == -result["coil"]["lowest_amps"]
    ideal = cli("simulate", *SHORT, "--ideal").out
    assert "no coil" in ideal
    assert "Coil current" not in ideal
    assert "Uneven cells" not in ideal


def test_a_night_is_valid_json_and_a_plain_table(cli):
    assert strict(cli("simulate", *SHORT, "--start", 1, "--json").out)["scan_cost"] is None
    assert "it was dark" in cli("simulate", *SHORT, "--start", 1).out


def test_a_part_of_a_file_is_run_and_what_was_assumed_is_said(cli, tmp_path):
    path = tmp_path / "[bold]day.csv"
    path.write_text("hours,GHI\n0,0\n1,500\n2,500\n")
    code, out, _ = cli("simulate", "--irradiance", path, "--start", 1, "--minutes", 0.2, "--json")
    result = strict(out)
    assert code == 0
    assert {scan["irradiance"] for scan in result["scans"]} == {500}
    assert '"GHI" is the irradiance on the panel, in W/m2' in result["assumed"]
    assert "covers 2 hours" in cli("simulate", "--irradiance", path, "--start", 2).err


@pytest.mark.parametrize(
    "args",
    [
        ("--minutes", "nan"),
        ("--minutes", 0),
        ("--minutes", 1e9),
        ("--period", 0),
        ("--tick-ms", 0),
        ("--lag-ms", 0),
        ("--added-ohms", -1),
        ("--start", 25),
        ("--panel", "huge"),
        ("--sensor", "8-bit"),
        ("--sky", "green"),
        ("--runtime", "java"),
        ("--shade", "1,1"),
        ("--shade", "1,1,2"),
        ("--shade", "dark"),
        ("--column", "GHI"),
        ("--coil-uh", 0),
        ("--mismatch", "nan"),
        ("--stage", "boost"),
        ("--shorted", 3),
        ("--cracked", 61),
        ("--charge", 0.5),
        ("--in-uf", 2200, "--ideal"),
        ("--lag-ms", 5, "--stage", "diode"),
        ("--speed", 10),
        ("--serve", 0, "--json"),
    ],
)
def test_a_bad_option_is_named(cli, args):
    code, out, err = cli("simulate", *args)
    assert (code, out) == (2, "")
    assert args[0] in err


def test_serve_gets_the_plant_that_the_options_describe(cli, monkeypatch):
    calls = []
    monkeypatch.setattr(
        "kneefit.cli.simulate.serve_board", lambda *args, speed, **_: calls.append((*args, speed))
    )
    assert cli("simulate", "--serve", 0, "--panel", "36-cell", "--speed", 5).code == 0
    ((plant, board, port, speed),) = calls
    assert (plant.panel.name, board["panel"]["cells_in_series"], port, speed) == (
        "36-cell",
        36,
        0,
        5,
    )


def test_each_option_reaches_its_part(cli, monkeypatch):
    calls = []
    monkeypatch.setattr("kneefit.cli.simulate.serve_board", lambda *args, **_: calls.append(args))
    options = (
        "--serve 0 --in-series 2 --shorted 1 --stage diode --in-uf 2200 --backflow-fet "
        "--battery filling --charge 0.5 --ripple-volts 0.1 --floor-amps 0 --tick-ms 10"
    )
    assert cli("simulate", *options.split()).code == 0
    ((plant, board, _),) = calls
    assert (board["panel"]["cells_in_series"], plant.panel.shorted) == (120, 1)
    assert not (plant.stage.synchronous or board["stage"]["synchronous"])
    assert (plant.stage.circuit.in_uf, plant.stage.circuit.backflow_fet) == (2200, True)
    assert (plant.stage.battery.charge, plant.stage.battery.ripple_volts) == (0.5, 0.1)
    assert (plant.sensor.floor_amps, plant.sensor.average_ms) == (0, 4.5)
