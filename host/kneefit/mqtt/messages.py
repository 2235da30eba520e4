"""The topics of one board, and Home Assistant's description of them.

A board that publishes by itself fills the same topics with the same code, and gets these
descriptions in its bundle.
"""

import re
from dataclasses import dataclass
from typing import Any, NamedTuple

from kneefit import present
from kneefit.errors import KneefitError
from kneefit.flags import FLAGS
from kneefit.logs.entries import Scan
from kneefit.logs.text import folder_name, printable
from kneefit_core import __version__
from kneefit_fw.network.topics import (
    APPARENT_RS,
    LISTS,
    OPTIONAL_READINGS,
    READINGS,
    WORDS,
    date_scan,
    estimate_topic,
    state_topic,
)

_LONGEST_STATE = 255  # characters; Home Assistant rejects a longer one


class Sensor(NamedTuple):
    topic: str
    key: str
    name: str
    unit: str | None = None
    device_class: str | None = None
    decimals: int | None = None  # None for what is no measurement


class Entity(NamedTuple):
    topic: str
    config: dict[str, Any]
    needs: str  # the reading without which it does not exist, if any


_SENSORS = (
    Sensor("state", "verdict", "Verdict"),
    Sensor("state", "advice", "What to check"),
    Sensor("state", "doubt", "Doubt"),
    Sensor("state", "volts", "Panel voltage", "V", "voltage", 2),
    Sensor("state", "amps", "Panel current", "A", "current", 2),
    Sensor("state", "watts", "Panel power", "W", "power", 1),
    Sensor("state", "energy_kwh", "Panel energy", "kWh", "energy", 2),
    Sensor("state", "out_volts", "Output voltage", "V", "voltage", 2),
    Sensor("state", "out_amps", "Output current", "A", "current", 2),
    Sensor("state", "cell_temp_c", "Panel temperature", "°C", "temperature", 1),
    Sensor("state", "board_temp_c", "Converter temperature", "°C", "temperature", 1),
    Sensor("state", "state", "State"),
    Sensor("state", "last_scan", "Last scan"),
    Sensor("state", "waiting", "Scan waits for"),
    Sensor("estimate", "time", "Last estimate", None, "timestamp"),
    Sensor("estimate", "p_mp", "Peak power", "W", "power", 1),
    Sensor("estimate", "v_mp", "Voltage at the peak", "V", "voltage", 2),
    Sensor("estimate", "v_oc", "Open-circuit voltage", "V", "voltage", 2),
    Sensor("estimate", "resistance_series", "Series resistance", "Ω", None, 3),
    Sensor("estimate", APPARENT_RS, "Apparent series resistance", "Ω", None, 3),
    Sensor("estimate", "resistance_effective", "Effective resistance", "Ω", None, 3),
    Sensor("estimate", "resistance_shunt", "Shunt resistance", "Ω", None, 0),
    Sensor("estimate", "n", "Ideality factor", None, None, 2),
)


def check_prefix(option: str, prefix: str) -> None:
    if not re.fullmatch(r"[\w.-]+(/[\w.-]+)*", prefix) or len(prefix) > 200:
        raise KneefitError(f"{option} must be words joined by /, with no wildcard")


@dataclass(frozen=True)
class Topics:
    """`discovery_prefix` is None if Home Assistant is not to be told."""

    prefix: str
    discovery_prefix: str | None
    board_id: str

    @property
    def node(self) -> str:
        """The id in the only characters that discovery allows, whatever the board sent."""
        return folder_name(self.board_id)

    def of(self, leaf: str) -> str:
        return f"{self.prefix}/{self.node}/{leaf}"


def readings(
    topics: Topics, status: dict[str, Any], scans: list[Scan], energy_kwh: float | None = None
) -> dict[str, str]:
    """The board's present state and its last accepted estimate."""
    last_scan = _word(scans[-1].estimate.status) if scans else None
    accepted = next((scan for scan in scans if scan.estimate.status == "ok"), None)
    estimate = estimate_topic(None, None)
    if accepted:
        estimate = estimate_topic(accepted.estimate, _utc_s(accepted, status))
    return {
        topics.of("state"): present.json_line(state_topic(_tamed(status), last_scan, energy_kwh)),
        topics.of("estimate"): present.json_line(estimate),
    }


def _tamed(status: dict[str, Any]) -> dict[str, Any]:
    """What came over the link is untrusted: only values of the expected kinds and sizes pass."""
    tamed: dict[str, Any] = {name: number(status.get(name)) for name in READINGS}
    tamed |= {name: _word(status.get(name)) for name in WORDS}
    tamed |= {name: _words(status.get(name)) for name in LISTS}
    known = [flag for flag in tamed["flags"] if flag in FLAGS]
    if isinstance(status.get("advice"), str):
        tamed["advice"] = printable(status["advice"], _LONGEST_STATE)
    elif known:  # older firmware has no sentence of its own
        tamed["advice"] = FLAGS[known[0]].check
    if isinstance(unseen := status.get("unseen"), dict):
        tamed["unseen"] = dict(zip(_words([*unseen]), _words([*unseen.values()]), strict=True))
    if isinstance(status.get("urgent"), bool):
        tamed["urgent"] = status["urgent"]
    return tamed


def _utc_s(scan: Scan, status: dict[str, Any]) -> int | None:
    now_s, uptime_s = status.get("utc_s"), status.get("uptime_s")
    if not (
        isinstance(now_s, int) and isinstance(uptime_s, int) and 0 <= uptime_s < now_s < 2**32
    ):
        now_s, uptime_s = None, 0
    return date_scan(
        int(scan.time.timestamp()) if scan.time else 0, scan.uptime_s, now_s, uptime_s
    )


def discovery(topics: Topics, status: dict[str, Any]) -> dict[str, str]:
    """Home Assistant's configuration for each entity. A sensor that the board lacks gets none."""
    if topics.discovery_prefix is None:
        return {}
    shared = shared_config(topics, status.get("name") or topics.board_id, status.get("version"))
    return {
        entity.topic: present.json_line(entity.config | shared)
        for entity in entities(topics)
        if not entity.needs or status.get(entity.needs) is not None
    }


def entities(topics: Topics) -> list[Entity]:
    configs = {("sensor", sensor.key): _sensor(topics, sensor) for sensor in _SENSORS}
    configs |= {("binary_sensor", key): config for key, config in _problems(topics).items()}
    device = f"kneefit_{topics.node}"
    return [
        Entity(
            f"{topics.discovery_prefix}/{component}/{device}/{key}/config",
            config | {"unique_id": f"{device}_{key}"},
            key if key in OPTIONAL_READINGS else "",
        )
        for (component, key), config in configs.items()
    ]


def shared_config(topics: Topics, board_name: object, version: object) -> dict[str, Any]:
    """What every entity's configuration ends with."""
    name = printable(board_name, 64)
    return {
        "availability_topic": topics.of("availability"),
        "origin": {"name": "kneefit", "sw_version": __version__},
        "device": {
            "identifiers": [f"kneefit_{topics.node}"],
            "name": f"kneefit {name}",
            "model": name,
            "sw_version": printable(version, 32),
        },
    }


def _sensor(topics: Topics, sensor: Sensor) -> dict[str, Any]:
    measured = sensor.decimals is not None
    config = {
        "name": sensor.name,
        "state_topic": topics.of(sensor.topic),
        # null renders as "None", which Home Assistant takes for the state "unknown".
        "value_template": "{{ value_json.KEY }}".replace("KEY", sensor.key),
        "unit_of_measurement": sensor.unit,
        "device_class": sensor.device_class,
        "state_class": "measurement" if measured else None,
        "suggested_display_precision": sensor.decimals,
    }
    if sensor.device_class == "energy":
        config["state_class"] = "total_increasing"
    elif measured and sensor.topic == "estimate":
        config |= _attribute(topics.of("estimate"), "sigma", f"sigma.{sensor.key}")
    elif sensor.key == "state":
        config |= _attribute(topics.of("state"), "reason", "reason")
    elif sensor.key == "verdict":
        config |= _attribute(topics.of("state"), "unseen", "unseen")
    elif sensor.key == "advice":
        config["value_template"] = (
            "{{ value_json.advice or ('Nothing' if value_json.verdict == 'healthy' else None) }}"
        )
    elif sensor.key == "doubt":
        config["value_template"] = "{{ value_json.doubt or 'nothing' }}"
    return {key: value for key, value in config.items() if value is not None}


def _problems(topics: Topics) -> dict[str, dict[str, Any]]:
    """Each is on if it has been found, off if it has been ruled out, and otherwise unknown."""

    def problem(name: str, found: str, unsure: str) -> dict[str, Any]:
        return {
            "name": name,
            "state_topic": topics.of("state"),
            "value_template": f"{{{{ 'ON' if {found} else None if {unsure} else 'OFF' }}}}",
            "device_class": "problem",
        }

    # Older firmware gives no verdict, but does say that it is learning.
    learning = "not value_json.verdict and 'learning' in value_json.unseen.values()"
    unsure = f"value_json.verdict == 'unknown' or value_json.doubt == 'cell_count' or {learning}"
    problems = {
        "faults": problem("Fault", "value_json.faults", "false"),
        "flags": problem(
            "Panel health", "value_json.flags or value_json.verdict == 'look'", unsure
        ),
        "urgent": problem("Urgent", "value_json.urgent", f"value_json.urgent is none or {unsure}"),
    }
    for key in LISTS:
        problems[key] |= _attribute(topics.of("state"), key, key)
    for flag, row in FLAGS.items():
        unseen = f"'{flag}' in value_json.unseen or {unsure}"
        problems[flag] = problem(row.title, f"'{flag}' in value_json.flags", unseen)
    return problems


def _attribute(topic: str, name: str, path: str) -> dict[str, str]:
    template = f"{{{{ {{'{name}': value_json.{path}}} | tojson }}}}"
    return {"json_attributes_topic": topic, "json_attributes_template": template}


def watts(status: dict[str, Any]) -> float | None:
    volts, amps = number(status.get("volts")), number(status.get("amps"))
    return None if volts is None or amps is None else volts * amps


def number(value: Any) -> float | None:
    return value if type(value) in (int, float) and abs(value) < 1e12 else None


def _word(value: Any) -> str | None:
    return None if value is None else printable(value, 64)


def _words(values: Any) -> list[str]:
    return [printable(value, 64) for value in values[:32]] if isinstance(values, list) else []
