import contextlib
import json
import re
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from kneefit import boards
from kneefit.boards import keys as board_keys
from kneefit.errors import KneefitError
from kneefit.resources import BOARDS

MANUAL = Path(__file__).parents[3] / "docs/reference/board-files.md"
PICO, FUGU, LISTEN = "pico-ina228", "fugu", "listen-only"
KEYS = sorted(
    {(table, key) for table, keys in board_keys.PLAIN.items() for key in keys}
    | {
        (table, key)
        for table, kinds in board_keys.TYPED.items()
        for keys in kinds.values()
        for key in ("type", *keys)
    }
)


@pytest.fixture
def load(tmp_path):
    def load(text, base=None, warn=print):
        path = tmp_path / "mine.toml"
        text = f'extends = "{base}"\n{text}' if base else text
        path.write_bytes(text if isinstance(text, bytes) else text.encode())
        return boards.load(path, warn)

    return load


@pytest.mark.parametrize("name", boards.names())
def test_every_shipped_board_loads_ready_for_json(name):
    board = boards.load(name, pytest.fail)
    assert board["name"] == name
    assert json.loads(json.dumps(board, allow_nan=False)) == board
    assert (board["stage"] is None) == name.endswith(LISTEN)


def test_a_users_copy_of_a_board_is_the_same_board(load):
    assert load((BOARDS / "fugu.toml").read_text()) == boards.load(FUGU) | {"name": "mine"}


def test_extending_changes_only_the_keys_that_are_named(load):
    board, base = load("[limits]\nmax_out_volts = 28", FUGU), boards.load(FUGU)
    assert board == base | {"name": "mine", "limits": base["limits"] | {"max_out_volts": 28.0}}


def test_only_a_period_that_the_file_does_not_name_is_left_to_the_application(load):
    board = load("scan.period_s = 120", PICO)
    assert board["scan"] == boards.load(PICO)["scan"]
    control = board["control"]
    assert (control["adaptive_scans"], control["adaptive_sweeps"]) == (False, True)


def test_a_tick_that_is_not_named_grows_to_what_the_sensors_need(load):
    assert boards.load(PICO)["control"]["tick_ms"] == 20
    assert load("stage.settle_ms = 14", PICO)["control"]["tick_ms"] == 28
    with pytest.raises(KneefitError, match=r"tick_ms: 15 is too short: .* take 3\d ms"):
        load("control.tick_ms = 15", FUGU)


@pytest.mark.parametrize(
    ("text", "base", "words"),
    [
        ("control.tick_ms = 20", FUGU, "control.tick_ms: .* 30 ms"),
        ("control.tick_ms = 15", PICO, "control.tick_ms: .* 18 ms"),
        ("stage.backflow_pin = 16", FUGU, "GPIO 16 is stage.backflow_pin .* no fan"),
    ],
)
def test_a_file_that_the_first_release_took_works_with_a_warning(load, text, base, words):
    warnings = []
    load(text, base, warnings.append)
    assert len(warnings) == 1 and re.search(words, warnings[0])


@pytest.mark.parametrize(
    ("text", "base", "narrow", "warning"),
    [
        ("sensor.shunt_ohms = 0.015", LISTEN, False, "at most 10.9 A"),
        ("sensor.shunt_ohms = 0.005", LISTEN, False, ""),
        ("sensor.shunt_ohms = 0.001", LISTEN, True, ""),
        ("[sensor]\nshunt_ohms = 0.015\nnarrow_range = true", LISTEN, True, "at most 2.73 A"),
        ("sensor.shunt_ohms = 0.003", PICO, True, ""),
        ("sensor.shunt_ohms = 0.01", PICO, False, ""),
    ],
)
def test_the_range_follows_the_shunt_unless_the_file_names_it(load, text, base, narrow, warning):
    warnings = []
    assert load(text, base, warnings.append)["sensor"]["narrow_range"] is narrow
    assert warning in "".join(warnings) and bool(warnings) == bool(warning)


def test_another_type_of_part_inherits_no_scale(load):
    with pytest.raises(KneefitError, match=r"sensor\.shunt_ohms: is missing"):
        load('sensor.type = "ina226"', PICO)


def test_false_takes_back_a_table_or_an_optional_key(load):
    board = load("board_temp = false\nstage.backflow_pin = false", FUGU)
    assert (board["board_temp"], board["stage"]["backflow_pin"]) == (None, None)


def test_a_base_is_found_beside_the_file_and_a_circle_is_refused(load, tmp_path):
    (tmp_path / "base.toml").write_text('extends = "fugu"\npanel.cells_in_series = 72')
    assert load("", "base.toml")["panel"]["cells_in_series"] == 72
    (tmp_path / "base.toml").write_text('extends = "mine.toml"')
    with pytest.raises(KneefitError, match="circle"):
        load("", "base.toml")


@pytest.mark.parametrize(
    ("base", "change", "message"),
    [
        (
            PICO,
            "limits.max_out_volt = 14",
            "limits.max_out_volt: unknown key; did you mean max_out_volts?",
        ),
        (PICO, "[limit]", "limit: unknown key; did you mean limits?"),
        (
            PICO,
            "cells_in_series = 60",
            "cells_in_series: unknown key here; it belongs under [panel]",
        ),
        (PICO, '[panel]\nchip = "esp32"', "panel.chip: unknown key here; it belongs at the top"),
        (
            PICO,
            "sensor.volts_gain = 2",
            'sensor.volts_gain: unknown key for this type; it belongs to type "ads1015"',
        ),
        (PICO, 'sensor.type = "INA228"', "did you mean ina228?"),
        (PICO, "[[stage]]", "stage: must be one table"),
        (PICO, 'stage.pwm_pin = "GP16"', 'stage.pwm_pin: must be a whole number, not "GP16"'),
        (PICO, "stage.pwm_pin = true", "stage.pwm_pin: must be a whole number, not true"),
        (PICO, "stage.synchronous = 0", "stage.synchronous: must be true or false"),
        (PICO, "stage.max_duty = 94", "stage.max_duty: must be from 0 to 1, not 94"),
        (PICO, "limits.max_in_amps = nan", "limits.max_in_amps: must be from"),
        (PICO, "limits.max_in_amps = 0x" + "f" * 5000, "limits.max_in_amps: must be from"),
        (
            PICO,
            "limits.max_out_volts = 14,4",
            "limits.max_out_volts = 14,4\n  write numbers with a decimal point",
        ),
        (PICO, "sensor.address = 40", "sensor.address: must be one of 0x40"),
        (PICO, "sensor.averages = 10", "sensor.averages: must be one of 1, 4, 16"),
        (PICO, 'name = "a\\nb"', "name: must be 1 to 32 bytes"),
        (PICO, "sensor = false", "sensor: this table is missing"),
        (PICO, "limits = false", "limits: this table is missing"),
        (PICO, "i2c = false", "i2c: this table is missing"),
        (PICO, "output_sensor = false", "output_sensor: this table is missing"),
        (PICO, "stage = false", "limits: nothing can enforce them"),
        (PICO, 'sensor.type = "builtin"', 'stage.type: the "builtin" sensor and stage'),
        (PICO, "limits.max_board_temp_c = 70", "limits.max_board_temp_c: nothing measures it"),
        (PICO, "stage.enable_pin = 4", "stage.enable_pin: GPIO 4 is already i2c.sda_pin"),
        (PICO, "stage.enable_pin = 30", "stage.enable_pin: GPIO 30 does not exist on the rp2040"),
        (
            PICO,
            "output_sensor.volts_pin = 22",
            "output_sensor.volts_pin: GPIO 22 is no usable ADC input: use 26 to 29",
        ),
        (PICO, "i2c = {sda_pin = 5, scl_pin = 4}", "i2c.sda_pin: only an even GPIO"),
        (PICO, "i2c.scl_pin = 7", "i2c.scl_pin: GPIO 7 is not an SCL of the same bus"),
        (
            PICO,
            'output_sensor = {type = "ina226", shunt_ohms = 0.002}',
            "output_sensor.address: 0x40 is already",
        ),
        (PICO, "stage.min_duty = 0", "stage.min_duty: at 0 a synchronous stage shorts"),
        (PICO, "stage.max_duty = 1", "stage.max_duty: above 0.98"),
        (PICO, "stage.min_duty = 0.95", "stage.min_duty: must be below stage.max_duty"),
        (
            PICO,
            "limits.min_out_volts = 15",
            "limits.min_out_volts: must be below limits.max_out_volts",
        ),
        (PICO, "limits.max_in_volts = 90", "limits.max_in_volts: 90 leaves no margin"),
        (PICO, "limits.max_in_amps = 20.4", "limits.max_in_amps: 20.4 leaves no margin"),
        (PICO, "limits.max_out_volts = 57", "limits.max_out_volts: 57 leaves no margin"),
        (PICO, "panel.cells_in_series = 144", "panel.cells_in_series: 144 cells reach 101 V"),
        (
            PICO,
            "control.watchdog_ms = 8389",
            "control.watchdog_ms: the rp2040 allows at most 8388",
        ),
        (PICO, "sensor.averages = 64", "control.tick_ms: 20 is too short"),
        ("pico-ina226", "panel.cells_in_series = 60", "above the sensor's 36 V"),
        ("pico-ina226", "limits.max_in_volts = 40", "limits.max_in_volts: 40 leaves no margin"),
        (FUGU, "stage.pwm_pin = 34", "stage.pwm_pin: GPIO 34 is only an input"),
        (
            FUGU,
            "stage.enable_pin = 12",
            "stage.enable_pin: GPIO 12 has a job while the esp32 boots",
        ),
        (
            FUGU,
            "stage.enable_pin = 6",
            "stage.enable_pin: GPIO 6 does not exist on the esp32, or serves its flash",
        ),
        (FUGU, "board_temp.pin = 25", "board_temp.pin: GPIO 25 is no usable ADC input"),
        (
            FUGU,
            "output_sensor.volts_input = 3",
            "output_sensor.volts_input: input 3 is already sensor.volts_input",
        ),
        (FUGU, "board_temp.fan_pin = 34", "board_temp.fan_pin: GPIO 34 is only an input"),
        (FUGU, "board_temp = {fan_pin = false, fan_on_c = 50}", "there is no fan to switch"),
        (FUGU, "sensor.amps_input = false", "sensor.amps_input: is missing"),
        (FUGU, "sensor.amps_gain = 0", "sensor.amps_gain: is missing or 0"),
        (FUGU, "limits.max_reverse_amps = 3", "limits.max_reverse_amps: 3 leaves no margin"),
        (
            FUGU,
            "limits.max_board_temp_c = 120",
            "limits.max_board_temp_c: at 120 C the thermistor",
        ),
        (FUGU, "stage = false\nlimits = false", "sensor.auto_zero_amps: without a [stage]"),
        ("pico-ina288", "", "extends: 'pico-ina288' is neither a file nor one of the boards"),
    ],
    ids=lambda value: value[:40],
)
def test_a_bad_board_is_refused_with_its_key(base, change, message, load):
    with pytest.raises(KneefitError) as caught:
        load(change, base)
    assert message in str(caught.value)
    assert "mine.toml" in str(caught.value)


@pytest.mark.parametrize(
    ("base", "change"),
    [
        (PICO, "control.watchdog_ms = 8388"),
        (PICO, "limits.max_in_amps = 20"),
        (PICO, "stage = {synchronous = false, min_duty = 0, max_duty = 1}"),
        (PICO, "i2c = {sda_pin = 2, scl_pin = 7}"),
        (FUGU, "control.watchdog_ms = 20000"),
        (FUGU, "limits.max_board_temp_c = 90"),
        ("pico-ina226", "panel.cells_in_series = 36"),
    ],
)
def test_a_board_just_inside_a_rule_is_accepted(base, change, load):
    assert load(change, base) != boards.load(base) | {"name": "mine"}


@pytest.mark.parametrize(
    ("base", "stopped"),
    [(PICO, [*range(8), *range(16, 24)]), ("pico2-ina228", [*range(12), *range(16, 28)])],
)
def test_pwm_may_use_only_the_slices_that_a_soft_reset_stops(base, stopped, load):
    for pin in set(range(30)) - {4, 5, 18, 26}:
        refused = pytest.raises(KneefitError, match=r"stage\.pwm_pin: .* soft reset")
        with contextlib.nullcontext() if pin in stopped else refused:
            load(f"stage.pwm_pin = {pin}", base)


def test_all_bad_keys_are_listed_at_once(load):
    with pytest.raises(KneefitError) as caught:
        load("scan.period = 5\nstage.pwm_hz = 39", PICO)
    assert [line.split(":")[0] for line in str(caught.value).splitlines()[1:]] == [
        "  scan.period",
        "  stage.pwm_hz",
    ]


def test_an_unknown_board_gets_the_list_and_a_suggestion(tmp_path):
    with pytest.raises(KneefitError, match=r"bare-pico, fugu.*did you mean listen-only\?"):
        boards.load("listen_only")
    with pytest.raises(KneefitError, match="neither a file"):
        boards.load(tmp_path)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-32"])
def test_a_file_as_windows_saves_it_reads_the_same(encoding, load):
    text = 'extends = "fugu"\r\ndescription = "2 mΩ"\r\n'
    assert load(text.encode(encoding)) == load(text)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"#\n# 80 \xb0C", "line 2: not UTF-8"),
        (b"#" * 70_000, "over 64 KiB"),
        (b"a = " + b"[" * 5000, "not valid TOML"),
        (b"", "chip: is missing"),
    ],
    ids=["code page", "huge", "deep", "empty"],
)
def test_what_is_no_board_file_is_refused_with_the_cause(content, message, load):
    with pytest.raises(KneefitError, match=message):
        load(content)


VALUES = st.one_of(
    st.integers(-2, 70).map(str),
    st.floats().map(str),
    st.sampled_from(["true", "false", "[]", "{}", "1979-05-27", '"adc"', '"ntc"', '"ina226"']),
)


@given(st.sampled_from(boards.names()), st.dictionaries(st.sampled_from(KEYS), VALUES, max_size=3))
def test_any_values_give_a_board_or_a_clear_error(tmp_path_factory, base, changes):
    path = tmp_path_factory.getbasetemp() / "fuzzed.toml"
    lines = [f"{table}.{key} = {value}" for (table, key), value in changes.items()]
    path.write_text("\n".join([f'extends = "{base}"', *lines]))
    try:
        assert json.dumps(boards.load(path), allow_nan=False)
    except KneefitError as error:
        assert re.search(r"\n  \w+(\.\w+)?: ", str(error))


def test_the_manual_has_every_board_and_key_and_its_examples_load(load):
    manual = MANUAL.read_text(encoding="utf-8")
    wanted = {key for _, key in KEYS} | set(board_keys.TOP) | set(boards.names())
    assert {word for word in wanted if f"`{word}`" not in manual} == set()
    examples = re.findall(r"```toml\n(.*?)```", manual, re.DOTALL)
    assert examples and all(load(example) for example in examples)


@pytest.mark.parametrize(
    ("line", "advice"),
    [("a = 28.4V", "no units"), ("a = False", "true"), ("a =\xa01", "no-break")],
)
def test_a_value_that_is_not_toml_gets_advice(load, line, advice):
    with pytest.raises(KneefitError, match=advice):
        load(line, PICO)


def test_a_rating_is_kept_only_if_it_is_given(load):
    assert load("", PICO)["panel"] == {"cells_in_series": None}, "so that arming survives"
    rated = load("[panel]\np_mp = 275\nv_oc = 38.3", PICO)["panel"]
    assert rated == {"cells_in_series": None, "p_mp": 275.0, "v_oc": 38.3}


@pytest.mark.parametrize(
    ("panel", "complaint"),
    [
        ("p_mp = 550\nv_oc = 38.3\ni_sc = 9.3", "panel.p_mp: 550 W is 154 %"),
        ("cells_in_series = 36\nv_oc = 58", "panel.v_oc: 58 V would be 1.6 V"),
        ("v_oc = 76.6", "panel.v_oc: 76.6 V is above limits.max_in_volts"),
        ("i_sc = -9", "panel.i_sc: must be"),
    ],
)
def test_a_rating_that_no_panel_has_is_refused(load, panel, complaint):
    with pytest.raises(KneefitError, match=complaint):
        load(f"[panel]\n{panel}", PICO)


def test_an_esp32_with_wifi_is_told_that_it_needs_more_memory(load):
    warnings = []
    load('[network]\nssid = "shed"\nbroker = "127.0.0.1"', FUGU, warnings.append)
    assert len(warnings) == 1 and "PSRAM" in warnings[0]
