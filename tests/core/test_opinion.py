import math

import pytest

from kneefit_core.flags import FLAGS, RS_RISEN, TABLE
from kneefit_core.opinion import LOSSES, WORDS, Opinion
from kneefit_core.summary import DaySummary


def test_a_day_keeps_every_flag_word_and_figure():
    day, opinion = DaySummary(), Opinion()
    opinion.findings = {flag: (0.25, 12.0 + k, k % 2 == 0) for k, flag in enumerate(FLAGS)}
    opinion.unseen = dict(zip(FLAGS, reversed(WORDS), strict=False))
    opinion.figures = dict.fromkeys((*LOSSES, "ohms", "sag"), (-0.125, 0.01))
    day.opinion, day.flags, day.v_oc, day.v_mp, day.i_mp = opinion, list(FLAGS), 37.0, 30.0, 8.0
    again = DaySummary.unpack(day.pack() + b"later")
    assert (again.flags, again.opinion.unseen) == (list(FLAGS), opinion.unseen)
    assert again.v_oc == pytest.approx(37, rel=1e-3) and math.isnan(again.opinion.watts)
    for flag, found in opinion.findings.items():
        assert again.opinion.findings[flag] == pytest.approx(found, rel=1e-3)
    for name, figure in opinion.figures.items():
        assert again.opinion.figures[name] == pytest.approx(figure, rel=0.03)


def test_a_flag_of_a_later_release_is_never_healthy():
    opinion = Opinion()
    opinion.doubt, opinion.findings = None, {RS_RISEN: (0.1, 1.0, False)}
    data = bytearray(opinion.pack())
    data[-5] = 100
    assert Opinion.unpack(bytes(data)).verdict == "unknown"


def test_dangers_come_before_lost_watts_and_all_advice_fits_home_assistant():
    opinion = Opinion()
    opinion.findings = {"no_power": (1, 200, True), "intermittent": (3, math.nan, True)}
    assert opinion.ranked == ["intermittent", "no_power"]
    assert all(len(f"{danger} {check}") <= 255 for *_, danger, check in TABLE)
