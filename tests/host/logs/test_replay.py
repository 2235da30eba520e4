from datetime import datetime, timedelta

import pytest

from kneefit.logs.replay import compare, replay
from kneefit_core import Estimate
from kneefit_core.summary import FILL_LOST, RS_RISEN, VOLTAGE_LOST
from support.roof import Roof

LIGHTS = (500, 800, 1000, 900, 600)


def scans(**flaws):
    roof = Roof(**flaws)
    return [roof.scan(w_m2) for w_m2 in LIGHTS]


def test_days_end_in_the_night_of_any_zone_whatever_the_order_and_the_gaps():
    evening = datetime(2024, 5, 1, 22)
    sound, faulty = scans(), scans(added_ohms=0.1)
    dated = [
        (evening + timedelta(days=day, hours=hour), estimate)
        for day in (0, 1, 2, 40, 400)
        for hour, estimate in enumerate(faulty if day == 400 else sound)
    ]
    history = replay(reversed(dated))
    assert [day.summary.accepted for day in history.days] == [5] * 5 and len(history.scans) == 25
    (change,) = history.changes
    assert history.flags == [RS_RISEN] and change.time.date() == dated[-1][0].date()
    assert replay([]).days == []


@pytest.mark.parametrize(
    ("flaws", "flags", "uneven"),
    [
        ({"seed": 0}, [], False),
        ({"added_ohms": 0.05}, [RS_RISEN], False),
        ({"second_diode": 0.2}, [FILL_LOST], False),
        ({"shorted": 1}, [VOLTAGE_LOST], False),
        ({"dirt": 0.05}, [], True),
    ],
)
def test_a_few_scans_against_a_few_name_the_cause(flaws, flags, uneven):
    found = compare(scans(), scans(**flaws))
    assert (found.flags, found.uneven, list(found.watts)) == (flags, uneven, flags)
    if flags != [VOLTAGE_LOST]:
        assert abs(found.ohms - flaws.get("added_ohms", 0)) < 2 * found.ohms_sigma


def test_scans_that_are_refused_dim_or_of_another_kind_are_not_compared():
    for other in ([Estimate("stalled")], [Roof().scan(100)], scans(open_circuit=False), []):
        assert compare(scans(), other) is None


def test_a_step_that_the_earlier_scans_lack_is_shade():
    assert compare(scans(), [Estimate("shaded")]).flags == ["shaded"]
