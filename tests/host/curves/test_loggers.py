"""What loggers, scripts and inverters add around the points: padding, set points and headings."""

import json

import numpy as np
import pytest

from support.curve_files import AMPS, VOLTS, assert_same, panel, rows

PLAIN = "V,I\n" + rows("{v},{i}")


@pytest.mark.parametrize(
    "discarded",
    [
        "0,0,0,0\n",
        "0,0,3,9\n",
        ",,3,9\n",
        "nan,nan,3,9\n",
        "30,-9,3,9\n",
        "{},{},3,9\n",
        "-1,-1,-1,-1\n",
        "-9999,-9999,3,9\n",
    ],
)
def test_conditions_come_from_the_rows_that_are_kept(read, discarded):
    extra = discarded.format(VOLTS[-1], AMPS[-1]) * 20
    (curve,) = read("V,I,Irradiance (W/m2),Tcell (C)\n" + rows("{v},{i},1000,40") + extra)
    assert_same(curve)
    assert (curve.irradiance, curve.cell_temp_c) == (1000, 40)


def test_a_condition_that_is_written_once_among_zeros_is_not_averaged_with_them(read):
    text = "V,I,G,T\n" + rows("{v},{i},0,0").replace(",0,0\n", ",900,45\n", 1)
    assert (read(text)[0].irradiance, read(text)[0].cell_temp_c) == (900, 45)


def test_conditions_in_a_row_without_a_point_count_if_there_are_no_others(read):
    first, second = read("curve,V,I,G\n" + "".join(
        f"{k},,,{k}00\n" + rows(f"{k},{{v}},{{i}},") for k in (8, 9)))  # fmt: skip
    assert (first.irradiance, second.irradiance) == (800, 900)


@pytest.mark.parametrize(
    ("headings", "row"),
    [
        ("t\t\tV\t\tI\t\tP\t\t", "{k}\t{v}\t{neg}\t{p}\t"),
        ("t\t\tV\t\tI\ns\t\tV\t\tmA", "{k}\t{v}\t{ma}"),
        ("t\t\tV\t\tI", "{k}\t{v}\t{i}\t7"),
        ("Time\tV\t\tI\t\tP", "{k}\t{v}\t{i}\t{p}"),
        ("I\tV\tP", "{i}\t\t{v}\t\t{p}"),
        ("\tI\tV", "{i}\t{v}"),
        ("#\tV\tI", "{v}\t{i}"),
        ("V\tI\tP", "{k}.5\t{v}\t{i}\t{p}"),
        ("\tV\tI\tP", "{v}\t{i}\t{p}\t"),
        ("t\tV\tI\tP", "{v}\t{i}\t{p}"),
        ("Note,V,I", ",{v},{i},{k}"),
        ("t;;V;;I", "{k};{v};{i}"),
        (",V,I,Note", "{k},{v},{i},"),
        ("V,Note,I", "{v},,{i}"),
    ],
)
def test_headings_stand_over_their_own_numbers_however_they_are_spaced(read, headings, row):
    (curve,) = read(f"{headings}\n" + rows(row))
    assert_same(curve)


@pytest.mark.parametrize("every", [7, 20, 29, 31, 45, 79, 119])
@pytest.mark.parametrize("way", [1, -1])
def test_a_heading_that_comes_again_within_a_curve_parts_nothing(read, every, way):
    lights = [1.0, 0.9, 0.8, 0.7]
    lines = "".join(
        rows(
            f"2024-05-1{k} 11:05,Roof,{1000 * light},{{v}},{{i}}",
            *(x[::way] for x in panel(30, light)),
        )
        for k, light in enumerate(lights)
    ).splitlines()
    pages = [lines[start : start + every] for start in range(0, len(lines), every)]
    curves = read("".join("\n".join(["Time,Module,G,V,I", *page, ""]) for page in pages))
    assert [(c.time.day, c.irradiance) for c in curves] == [
        (10 + k, 1000 - 100 * k) for k in range(4)
    ]
    for curve, light in zip(curves, lights, strict=True):
        assert_same(curve, *panel(30, light))


@pytest.mark.parametrize(
    "heading",
    [
        "Carrier_Density_(cm-3)",
        "Apparent carrier density",
        "(Density+Dopant)/qW_(cm^2/C)",
        "I (a.u.)",
    ],
)
def test_another_density_or_an_unknown_unit_is_no_second_current(read, heading):
    (curve,) = read(f"Vload_(V),ILoad_(A),{heading}\n" + rows("{v},{i},{k}e13"))
    assert_same(curve)


@pytest.mark.parametrize(
    "padded",
    [
        lambda text: "".join(line.ljust(28, "\0") + "\n" for line in text.splitlines()),
        lambda text: "".join(f"{line}\r\n".ljust(32, "\0") for line in text.splitlines()),
        lambda text: "".join(line.ljust(32, "\0") for line in text.splitlines()),
        lambda text: text.replace(",", "\0\0\0,"),
        lambda text: "\0" * 70_000 + text.replace("\n", "\n" + "\0" * 512, 3) + "\0" * 99,
        lambda text: text + "\xff" * 500,
    ],
)
def test_padding_is_not_part_of_the_text(read, padded):
    (curve,) = read(padded(PLAIN).encode("latin-1"))
    assert_same(curve)


def test_a_row_that_a_power_cut_tore_is_left_out_and_named(read):
    torn = PLAIN.replace(f"{AMPS[9]}\n", "4" + "\0" * 512, 1)
    (curve,) = read(torn)
    assert_same(curve, np.delete(VOLTS, [9, 10]), np.delete(AMPS, [9, 10]))
    assert "line 11" in curve.warnings[0]


@pytest.mark.parametrize(
    ("heading", "row"),
    [
        ("", "Set {set} mA V={mv} mV A={ma} mA"),
        ("", "target {set} mA, {mv} mV, {ma} mA"),
        ("", "Step {set} mA V={mv} mV A={ma} mA"),
        ("Load (mA),U (mV),I (mA)\n", "{set},{mv},{ma}"),
        ("I_cmd (mA),U (mV),I (mA)\n", "{set},{mv},{ma}"),
    ],
)
def test_a_set_point_is_no_curve(read, heading, row):
    wanted = np.arange(0, 5000, 200)
    ma = wanted - np.arange(25) ** 2 % 5
    mv = np.interp(ma, 1e3 * AMPS[::-1], 1e3 * VOLTS[::-1]).round()
    lines = [row.format(set=s, mv=int(v), ma=i) for s, v, i in zip(wanted, mv, ma, strict=True)]
    (curve,) = read(heading + "\n".join(lines))
    assert_same(curve, mv[::-1] / 1e3, ma[::-1] / 1e3)


@pytest.mark.parametrize("orient", ["columns", "index", "split", "table", "records"])
@pytest.mark.parametrize("form", ["frame", "filtered", "by voltage", "named", "series"])
def test_json_as_pandas_writes_it(read, orient, form):
    pandas = pytest.importorskip("pandas")
    frame = pandas.DataFrame({"V": VOLTS, "I": AMPS})
    data = {
        "frame": frame,
        "filtered": frame.set_index(frame.index * 3 + 7),
        "by voltage": pandas.DataFrame(-AMPS, VOLTS),
        "named": frame.set_index("V"),
        "series": pandas.Series(AMPS, VOLTS, name="I").rename_axis("V"),
    }[form]
    if orient == "records":
        data = data.reset_index()
    (curve,) = read(data.to_json(orient=orient))
    assert_same(curve)


@pytest.mark.parametrize("names", [("0", "1"), ("east", "west")])
def test_several_curves_keyed_by_voltage(read, names):
    keyed = dict(zip(map(str, VOLTS), AMPS, strict=True))
    curves = read(json.dumps({"irradiance": 800, **dict.fromkeys(names, keyed)}))
    assert [(curve.name, curve.irradiance) for curve in curves] == [(name, 800) for name in names]
    assert_same(curves[1])


@pytest.mark.parametrize("odd", ["", "NaN", "n/a", "7"])
@pytest.mark.parametrize("row", [0, 20])
def test_one_odd_irradiance_breaks_no_piece_off_a_curve(read, odd, row):
    lines = "".join(rows(f"2024-05-1{k} 11:05,90{k},{{v}},{{i}}") for k in range(9)).splitlines()
    lines[row] = lines[row].replace(",900,", f",{odd},")
    curves = read("\n".join(["time,G,V,I", *lines]))
    assert [len(curve.volts) for curve in curves] == [len(VOLTS)] * 9


def test_a_name_survives_a_stray_byte_and_a_code_page(read):
    text = "Module,T (°C),V,I\n" + rows("Южная крыша,41,{v},{i}")
    assert read(b"\xe9\n" + text.encode())[0].panel == "Южная крыша"
    assert read(text.encode("cp1251"))[0].panel == "Южная крыша"


def test_a_wild_reading_does_not_move_a_condition(read):
    text = "V,I,G (W/m2),T (C)\n" + rows("{v},{i},1000,40").replace("1000,40", "65535,85", 2)
    assert (read(text)[0].irradiance, read(text)[0].cell_temp_c) == (1000, 40)


def test_keyed_curves_may_each_have_voltages_of_their_own(read):
    keyed = [dict(zip(map(str, VOLTS * k), AMPS, strict=True)) for k in (1, 0.9)]
    for content in (keyed, dict(zip(("2024-01-09", "2024-02-09"), keyed, strict=True))):
        first, second = read(json.dumps(content))
        assert_same(first)
        assert_same(second, VOLTS * 0.9)
    assert second.time.month == 2


def test_a_long_parquet_table_keeps_its_gaps_and_its_conditions(read):
    arrow, parquet = pytest.importorskip("pyarrow"), pytest.importorskip("pyarrow.parquet")
    count = 300  # curves, which fill several blocks
    amps = np.tile(AMPS, count).tolist()
    amps[5000], amps[8000] = None, 9.9e37
    light = np.repeat(500.5 + np.arange(count), len(AMPS)).astype(np.float32)
    sink = arrow.BufferOutputStream()
    parquet.write_table(arrow.table({"G": light, "V": np.tile(VOLTS, count), "I": amps}), sink)
    curves = read(sink.getvalue().to_pybytes())
    assert [curve.irradiance for curve in curves] == [500.5 + k for k in range(count)]
    assert [k for k, curve in enumerate(curves) if curve.warnings] == [5000 // 30, 8000 // 30]
    assert_same(curves[-1])
