import pytest

from kneefit.report import wording
from kneefit.report.trend import Measure
from kneefit.report.wording import plain


@pytest.mark.parametrize(
    ("measure", "unit", "text"),
    [
        (Measure(0.26774, 0.002), "Ω", "268 +- 4 mohm"),
        (Measure(0.26774, 0.0006), "Ω", "267.7 +- 1.2 mohm"),
        (Measure(1234.5, 100), "Ω", "1.23 +- 0.20 kohm"),
        (Measure(-0.001, 0.4), "%", "0.0 +- 0.8 %"),
        (Measure(1.2, 0.0), "", "1.200 +- 0.001"),
    ],
)
def test_a_value_has_two_sigma_and_the_digits_that_they_justify(measure, unit, text):
    assert plain(wording.plus_minus(measure, unit)) == text


def test_a_change_has_its_sign_and_a_value_with_no_interval_says_about():
    assert plain(wording.percent(Measure(0.005, 0.01), signed=True)) == "+0.5 +- 2.0 %"
    assert plain(wording.plus_minus(Measure(0.1234, float("nan")), "Ω")) == "about 123 mohm"


def test_a_share_is_none_or_all_only_when_it_is():
    shares = [plain(wording.share(part, 1000)) for part in (0, 1, 999, 1000)]
    assert shares == ["0 %", "<1 %", ">99 %", "100 %"]
