import json
import math

import pytest

from kneefit.present import fields, json_line, quantity, with_sigma
from kneefit_core import Estimate


@pytest.mark.parametrize(
    "value, sigma, text",
    [
        (0.250613, 0.00253, "0.2506 ± 0.0025"),
        (1234.5, 170.0, "1234 ± 170"),
        (3.107e-7, 3.4e-8, "(3.11 ± 0.34)e-7"),
        (0.25, 1e-15, "0.25000000 ± 0.00000001"),
        (0.0, 0.0012, "0 ± 0.0012"),
    ],
)
def test_a_value_shows_the_digits_that_its_sigma_justifies(value, sigma, text):
    assert with_sigma(value, sigma) == text


def test_people_read_two_sigmas_and_programs_one():
    estimate = Estimate()
    estimate.p_mp, estimate.sigma["p_mp"] = 150.0, 0.17
    assert quantity(estimate, "p_mp") == "150.00 ± 0.34 W"
    assert "p_mp 150 +- 0.34 W" in repr(estimate) and "95 %" in repr(estimate)
    assert fields(estimate)["sigma"] == {"p_mp": 0.17}


def test_json_is_strict():
    estimate = Estimate("dark")
    estimate.sigma["resistance_shunt"] = math.inf
    record = json.loads(json_line(fields(estimate)), parse_constant=pytest.fail)
    assert record["p_mp"] is None and record["sigma"] == {"resistance_shunt": None}
