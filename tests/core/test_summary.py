import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from kneefit_core.summary import CAUSES, RS_RISEN, DaySummary
from support import lives

NUMBERS = ("energy_wh", "resistance_series", "v_mp", "i_mp", "nNsVth", "n", "resistance_shunt")


def again(day):
    return DaySummary.unpack(day.pack())


@pytest.mark.parametrize("scale", [1e-4, 1.0, 1e3])
def test_a_day_survives_packing_at_any_size_of_panel(scale):
    (day,) = lives.days(1)
    day.resistance_shunt, day.cell_temp_c, day.flags = 300.0, -12.4, [RS_RISEN]
    day.sigma["resistance_shunt"] = 40.0
    day.sigma["n"] = day.sigma["nNsVth"] * day.n / day.nNsVth
    for name in NUMBERS:
        setattr(day, name, getattr(day, name) * scale)
    day.sigma = {name: sigma * scale for name, sigma in day.sigma.items()}
    read = again(day)
    for name in NUMBERS:
        assert getattr(read, name) == pytest.approx(getattr(day, name), rel=2.5e-4)
    assert read.sigma == pytest.approx(day.sigma, rel=0.025)
    assert (read.minutes, read.accepted, read.shaded, read.cell_temp_c) == (1440, 200, 4, -12)
    assert (read.anchored, read.flags, read.refused) == (True, [RS_RISEN], day.refused)


def test_the_bytes_of_a_day_never_change():
    day = DaySummary.unpack(
        bytes.fromhex("43a005c80069b4e974fb4baa95918f7581ffffffff71ff2d01048d2c01")
    )
    assert (day.anchored, day.flags, day.minutes, day.accepted) == (True, [RS_RISEN], 1440, 200)
    values = [day.energy_wh, day.resistance_series, day.v_mp, day.i_mp, day.nNsVth]
    assert values == pytest.approx([700, 0.25, 15, 7, 1.2], rel=1e-3)
    assert (day.cell_temp_c, day.refused) == (45, {"shaded": 4, "light_changed": 300})


def test_unknown_stays_unknown_and_zero_stays_zero():
    day = DaySummary()
    assert all(math.isnan(getattr(again(day), name)) for name in (*NUMBERS[1:], "cell_temp_c"))
    assert again(day).sigma == {} and again(day).energy_wh == 0
    day.resistance_series = 0.0
    assert again(day).resistance_series == 0


@given(st.dictionaries(st.sampled_from([*CAUSES, "from_a_newer_scan"]), st.integers(1, 3000)))
def test_refusals_keep_their_total_and_shade_in_at_most_42_bytes(refused):
    day = DaySummary()
    day.refused = refused
    read = again(day)
    assert len(day.pack()) <= 42
    assert sum(read.refused.values()) == sum(refused.values()) and read.shaded == day.shaded
    assert all(refused[cause] == n for cause, n in read.refused.items() if cause != "other")


def test_counts_stop_at_their_limit_and_do_not_wrap():
    day = DaySummary()
    day.accepted, day.refused = 70_000, {"dark": 70_000}
    assert (again(day).accepted, again(day).refused) == (65_535, {"dark": 65_535})


def test_later_fields_are_ignored_and_a_short_day_is_refused():
    data = lives.days(1)[0].pack()
    assert DaySummary.unpack(data + b"later").pack() == data
    for size in range(len(data)):
        with pytest.raises(ValueError, match="cut short"):
            DaySummary.unpack(data[:size])


@given(st.binary(min_size=56, max_size=56))
def test_any_bytes_unpack_and_pack_again(data):
    data += bytes(2000)  # as much as the counts in an opinion can announce
    assert again(DaySummary.unpack(data)).accepted == int.from_bytes(data[3:5], "little")
