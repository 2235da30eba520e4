"""The energy that a board publishes by itself, through power cuts."""

import random

from kneefit_fw.logbook import Logbook
from kneefit_fw.network.meter import KeptMeter


def test_it_never_falls_wherever_the_power_is_cut(tmp_path):
    draw, shown, true_wh, saved_wh = random.Random(1), [], 9000, 9000
    for _ in range(60):
        logbook, counted_wh = Logbook(str(tmp_path)), saved_wh
        meter = KeptMeter(logbook)
        for look in range(draw.choice([1, 2, 3, 70, 200, 400])):
            counted_wh, true_wh = counted_wh + 1, true_wh + 1
            if look % 180 == 179:  # the health saves its count each half hour
                saved_wh = counted_wh
            shown.append(meter.read(counted_wh))
            logbook.tick(10_000 * look, quiet=draw.random() < 0.7)
    known = [kwh for kwh in shown if kwh is not None]
    assert known == sorted(known) and known[0] > 9
    assert 0.8 * (true_wh - 9000) < 1000 * known[-1] - 9000 <= true_wh - 9000


def test_it_does_not_rise_while_the_flash_takes_nothing(tmp_path):
    logbook = Logbook(str(tmp_path))
    meter = KeptMeter(logbook)
    (tmp_path / "meter.kept").mkdir()
    for look in range(100):
        assert meter.read(5000 + look) is None
        logbook.tick(10_000 * look)
    assert logbook.error
