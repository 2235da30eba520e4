from types import SimpleNamespace

import pytest

from kneefit_fw.controller.limits import Limits
from support.converter import board_with

FINE = {"volts": 30.0, "amps": 5.0, "out_volts": 13.0, "out_amps": 11.0, "board_temp_c": 40.0}
LIMITS = Limits(board_with(max_in_volts=60.0, min_in_volts=13.0, max_in_amps=12.0)["limits"], 0.95)


def reading(**changes):
    return SimpleNamespace(**{**FINE, **changes})


@pytest.mark.parametrize(
    ("name", "inside", "outside", "reason"),
    [
        ("out_volts", 14.39, 14.41, "output_voltage"),
        ("out_volts", 10.01, 9.99, "no_battery"),
        ("volts", 59.9, 60.1, "input_voltage"),
        ("amps", 11.9, 12.1, "input_current"),
        ("out_amps", 24.9, 25.1, "output_current"),
        ("volts", 13.1, 12.9, "input_low"),
        ("amps", -0.29, -0.31, "reverse_current"),
        ("board_temp_c", 79.9, 80.1, "temperature"),
    ],
)
def test_each_limit_is_named_just_outside_it_and_not_inside(name, inside, outside, reason):
    assert LIMITS.broken(reading(**{name: inside})) is None
    assert LIMITS.broken(reading(**{name: outside})) == reason


def test_the_first_broken_limit_gives_the_reason():
    wrong = {"out_volts": 20.0, "amps": 20.0, "out_amps": 40.0, "volts": 5.0, "board_temp_c": 99}
    reasons = []
    while wrong:
        reasons.append(LIMITS.trip(reading(**wrong)))
        del wrong[next(iter(wrong))]
    assert reasons == [
        "output_voltage",
        "input_current",
        "output_current",
        "input_low",
        "temperature",
    ]


def test_a_battery_that_drains_into_a_shorted_panel_is_not_taken_for_night():
    assert LIMITS.block(reading(volts=12.0, amps=-8.0, out_amps=-8.0)) == "reverse_current"


def test_backing_away_comes_before_the_limit_and_a_stop_after_it():
    near, over, far = (reading(amps=amps) for amps in (11.9, 12.5, 14.0))
    assert [LIMITS.hold(r) for r in (near, over, far)] == ["input_current"] * 3
    assert [LIMITS.trip(r) for r in (near, over, far)] == [None, None, "input_current"]


@pytest.mark.parametrize(
    ("changes", "reason"),
    [({"board_temp_c": 71.0}, "temperature"), ({"volts": 14.5}, "input_low")],
)
def test_a_start_needs_more_room_than_running_does(changes, reason):
    assert LIMITS.hold(reading(**changes)) is None
    assert LIMITS.block(reading(**changes)) == reason


@pytest.mark.parametrize(("temp_c", "most_amps"), [(70.0, 24.5), (75.0, 15.0), (80.0, 5.0)])
def test_the_current_is_derated_over_the_last_ten_degrees(temp_c, most_amps):
    below, above = (
        LIMITS.hold(reading(board_temp_c=temp_c, amps=1.0, out_amps=most_amps + amps))
        for amps in (-0.1, 0.1)
    )
    assert (below, above) == (None, "temperature" if temp_c > 70 else "output_current")


def test_a_board_without_a_thermometer_can_run():
    assert LIMITS.block(reading(board_temp_c=None)) is None
