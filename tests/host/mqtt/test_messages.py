import json
import re

import jinja2
import pytest

from kneefit.errors import KneefitError
from kneefit.flags import FLAGS
from kneefit.logs.entries import Scan
from kneefit.mqtt import messages
from kneefit.mqtt.broker import Address
from kneefit_core.opinion import Opinion
from support.cable import NOON_S, scan

TOPICS = messages.Topics("kneefit", "homeassistant", "roof")
STATUS = {"id": "roof", "state": "tracking", "volts": 30.0, "amps": 2.0, "faults": []}


def states(status, estimate=None):
    """What Home Assistant would show: each entity's templates, rendered on its topic."""
    scans = [Scan(1, 1, 50, 50, None, estimate)] if estimate else []
    payloads, shown = messages.readings(TOPICS, status, scans), {}
    jinja = jinja2.Environment(undefined=jinja2.StrictUndefined)
    for topic, text in messages.discovery(TOPICS, status).items():
        config, key = json.loads(text), topic.split("/")[-2]
        value = json.loads(payloads[config["state_topic"]])
        shown[key] = jinja.from_string(config["value_template"]).render(value_json=value)
        if template := config.get("json_attributes_template"):
            shown[key, "attributes"] = json.loads(
                jinja.from_string(template).render(value_json=value)
            )
    return shown


def test_what_is_undetermined_is_unknown_and_the_rest_has_its_sigma():
    shown = states(STATUS, scan(60))
    assert (shown["resistance_shunt"], shown["p_mp"], shown["watts"]) == ("None", "60.0", "60.0")
    assert shown["p_mp", "attributes"] == {"sigma": 11 / 64}


@pytest.mark.parametrize(("anchored", "both"), [(True, ("3.0", "None")), (False, ("None", "3.0"))])
def test_apparent_rs_has_an_entity_of_its_own(anchored, both):
    estimate = scan(60)
    estimate.anchored = anchored
    shown = states(STATUS, estimate)
    assert (shown["resistance_series"], shown["resistance_series_apparent"]) == both


def test_a_board_without_an_estimate_shows_unknown_and_its_problems():
    shown = states(STATUS | {"flags": ["rs_risen"]})
    assert (shown["p_mp"], shown["time"], shown["flags"], shown["faults"]) == (
        "None",
        "None",
        "ON",
        "OFF",
    )
    assert "cell_temp_c" not in shown


def test_a_scan_from_before_the_clock_was_set_is_dated_by_the_uptime():
    shown = states(STATUS | {"utc_s": NOON_S, "uptime_s": 70}, scan(60))
    assert shown["time"] == "2026-09-21T14:13:00+00:00"


def test_nothing_that_a_board_says_can_break_a_topic_or_a_payload():
    topics = messages.Topics("kneefit", "homeassistant", "a/#/+ {{x}}")
    status = {"id": topics.board_id, "name": "\x00", "volts": "9", "amps": 1e999, "faults": 7}
    status |= {"flags": [[1]], "unseen": {"a": [1e999]}, "verdict": {}, "urgent": 1e999}
    for topic, payload in (
        messages.discovery(topics, status) | messages.readings(topics, status, [])
    ).items():
        assert re.fullmatch(r"[\w/-]+", topic)
        json.loads(payload, parse_constant=pytest.fail)


@pytest.mark.parametrize(
    ("text", "port", "secure"),
    [("localhost", 1883, False), ("[::1]:9", 9, False), ("mqtts://localhost", 8883, True)],
)
def test_an_address_has_the_usual_ports(text, port, secure):
    address = Address.parse(text, False, None, "owner", "secret")
    assert (address.port, bool(address.tls), address.exposes_password) == (port, secure, False)
    assert "secret" not in repr(address)


def test_a_password_without_tls_beyond_this_machine_is_noticed():
    assert Address("broker.invalid", 1883, None, "owner", "secret").exposes_password


@pytest.mark.parametrize("text", ["", "localhost:x", "http://localhost", "owner:secret@localhost"])
def test_a_wrong_address_is_an_error_that_repeats_no_password(text):
    with pytest.raises(KneefitError, match="--broker") as error:
        Address.parse(text, False, None, None, None)
    assert "secret" not in str(error.value)


def test_a_prefix_takes_no_wildcard(cli):
    pytest.importorskip("paho.mqtt.client")
    outcome = cli("mqtt", "--port", "loop://", "--prefix", "a/#")
    assert outcome.code == 2 and "--prefix" in outcome.err


def test_each_flag_has_a_problem_sensor_of_its_own():
    shown = states(STATUS | {"flags": ["voltage_lost"], "waiting": "no_room"})
    assert {flag: shown[flag] for flag in FLAGS} == dict.fromkeys(FLAGS, "OFF") | {
        "voltage_lost": "ON"
    }
    assert shown["waiting"] == "no_room"


@pytest.mark.parametrize(
    "unsure",
    [
        {"verdict": "unknown", "urgent": False},
        {"verdict": "healthy", "urgent": False, "doubt": "cell_count"},
        {"unseen": {"rs_risen": "learning"}},
        {"doubt": "cell_count"},
    ],
    ids=["learning", "doubting", "older and learning", "older and doubting"],
)
def test_no_problem_sensor_says_ok_while_the_board_is_unsure(unsure):
    shown = states(STATUS | unsure)
    assert {shown[key] for key in (*FLAGS, "flags", "urgent")} == {"None"}
    assert (shown["doubt"], shown["faults"]) == (unsure.get("doubt", "nothing"), "OFF")
    assert states(STATUS | unsure | {"flags": ["voltage_lost"]})["voltage_lost"] == "ON"


def test_a_healthy_panel_says_what_was_not_looked_at():
    unseen = {"fill_lost": "no_open_circuit"}
    shown = states(STATUS | {"verdict": "healthy", "urgent": False, "unseen": unseen})
    assert (shown["verdict"], shown["verdict", "attributes"]) == ("healthy", {"unseen": unseen})
    assert [shown[key] for key in ("flags", "urgent", "rs_risen")] == ["OFF"] * 3
    assert (shown["fill_lost"], shown["advice"]) == ("None", "Nothing")


def test_the_energy_sensor_is_one_that_the_energy_dashboard_takes():
    topic = "homeassistant/sensor/kneefit_roof/energy_kwh/config"
    config = json.loads(messages.discovery(TOPICS, STATUS)[topic])
    kinds = [config[key] for key in ("device_class", "state_class", "unit_of_measurement")]
    assert kinds == ["energy", "total_increasing", "kWh"]
    state = messages.readings(TOPICS, STATUS, [], 1.5)[config["state_topic"]]
    assert jinja2.Template(config["value_template"]).render(value_json=json.loads(state)) == "1.5"


def test_the_effective_resistance_is_published_with_its_sigma():
    estimate = scan(60)
    assert states(STATUS, estimate)["resistance_effective"] == "None"
    estimate.resistance_effective, estimate.sigma["resistance_effective"] = 0.5, 0.125
    shown = states(STATUS, estimate)
    assert shown["resistance_effective"] == "0.5"
    assert shown["resistance_effective", "attributes"] == {"sigma": 0.125}


@pytest.mark.parametrize("flag", FLAGS)
def test_each_finding_of_the_judge_reaches_home_assistant_whole(flag):
    opinion = Opinion()
    opinion.findings[flag] = (1.0, 20.0, True)
    told = {key: getattr(opinion, key) for key in ("verdict", "flags", "urgent", "advice")}
    shown = states(STATUS | told)
    assert (shown["verdict"], shown["flags"], shown[flag]) == ("look", "ON", "ON")
    assert shown["urgent"] == ("ON" if FLAGS[flag].urgent else "OFF")
    assert shown["advice"].endswith(FLAGS[flag].check) and len(shown["advice"]) <= 255
    assert states(STATUS | {"flags": [flag]})["advice"] == FLAGS[flag].check
