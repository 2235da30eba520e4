"""Every key of a board file: its type, range and default. See docs/reference/board-files.md."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from difflib import get_close_matches
from typing import Any

Table = dict[str, Any]

REQUIRED = object()
SECRET = re.compile("passw|passphrase|secret|psk|pwd", re.IGNORECASE)


@dataclass(frozen=True)
class Key:
    kind: type
    default: object = REQUIRED
    within: tuple[float, float] | None = None
    choices: tuple[Any, ...] = ()
    word: str | None = None  # that is taken in place of a number


_PIN = Key(int, within=(0, 48))
_OPTIONAL_PIN = Key(int, None, (0, 48))
_VOLTS = Key(float, within=(0.1, 1500))
_AMPS = Key(float, within=(0.001, 1000))

INA_AVERAGES = (1, 4, 16, 64, 128, 256, 512, 1024)
_INA = {
    "address": Key(int, 0x40, choices=tuple(range(0x40, 0x50))),
    "shunt_ohms": Key(float, within=(1e-5, 100)),
    "invert": Key(bool, False),
    "averages": Key(int, 16, choices=INA_AVERAGES),
}
_INA226 = _INA | {
    "conversion_us": Key(int, 332, choices=(140, 204, 332, 588, 1100, 2116, 4156, 8244)),
}
_INA228 = _INA | {
    "conversion_us": Key(int, 280, choices=(50, 84, 150, 280, 540, 1052, 2074, 4120)),
    "narrow_range": Key(bool, False),
}
_ANALOG = {
    "volts_gain": Key(float, within=(0.01, 1000)),
    "amps_gain": Key(float, None, (-1000, 1000)),
    "amps_zero_volts": Key(float, 0.0, (0, 5.5)),
    "auto_zero_amps": Key(float, 0.0, (0, 10)),
}
_ADS = _ANALOG | {
    "address": Key(int, 0x48, choices=tuple(range(0x48, 0x4C))),
    "volts_input": Key(int, within=(0, 3)),
    "amps_input": Key(int, None, (0, 3)),
    "full_scale_volts": Key(float, 2.048, choices=(6.144, 4.096, 2.048, 1.024, 0.512, 0.256)),
    "supply_volts": Key(float, 3.3, (2, 5.5)),
    "averages": Key(int, 1, (1, 64)),
}
_ADC = _ANALOG | {
    "volts_pin": _PIN,
    "amps_pin": _OPTIONAL_PIN,
    "reference_volts": Key(float, 3.3, (1.8, 3.6)),
    "averages": Key(int, 16, (1, 256)),
}
_METERS = {"ina226": _INA226, "ina228": _INA228, "ads1015": _ADS, "ads1115": _ADS, "adc": _ADC}

_NTC = {
    "pin": _PIN,
    "ohms_at_25c": Key(float, 10000.0, (100, 1e6)),
    "beta": Key(float, 3950.0, (2000, 6000)),
    "fixed_ohms": Key(float, 10000.0, (100, 1e6)),
    "to": Key(str, "ground", choices=("ground", "supply")),
}
_FAN = {"fan_pin": _OPTIONAL_PIN, "fan_on_c": Key(float, 60.0, (0, 125))}
_STAGE = {
    "synchronous": Key(bool, True),
    "min_duty": Key(float, 0.05, (0, 1)),
    "max_duty": Key(float, 0.94, (0, 1)),
    "settle_ms": Key(int, 4, (0, 500)),
}

TOP = {
    "name": Key(str),
    "description": Key(str, ""),
    "chip": Key(str, choices=("rp2040", "rp2350", "esp32")),
}

# Each is left out unless it is given, so that an older board.json and its arming stay valid.
RATING = {
    "p_mp": Key(float, None, (0.01, 100_000)),
    "v_oc": Key(float, None, (0.1, 1500)),
    "i_sc": Key(float, None, (0.001, 1000)),
}

# Tables whose keys are always the same.
PLAIN = {
    "panel": {"cells_in_series": Key(int, None, (1, 2000)), **RATING},
    "scan": {
        "period_s": Key(int, 120, (1, 86400)),
        "open_circuit": Key(bool, True),
        "sweep_period_s": Key(int, 1800, (0, 86400)),
    },
    "control": {
        "tick_ms": Key(int, 20, (5, 1000)),
        "watchdog_ms": Key(int, 5000, (2000, 60000)),
    },
    "limits": {
        "max_out_volts": _VOLTS,
        "min_out_volts": _VOLTS,
        "max_in_volts": _VOLTS,
        "min_in_volts": _VOLTS,
        "max_in_amps": _AMPS,
        "max_out_amps": _AMPS,
        "max_reverse_amps": _AMPS,
        "max_board_temp_c": Key(float, 80.0, (30, 125)),
    },
    "i2c": {"sda_pin": _PIN, "scl_pin": _PIN, "hz": Key(int, 400_000, (50_000, 400_000))},
    "network": {
        "ssid": Key(str),
        "broker": Key(str),
        "username": Key(str, None),
        "time_server": Key(str, None),
        "country": Key(str, None),
        "prefix": Key(str, "kneefit"),
        "discovery_prefix": Key(str, "homeassistant"),
        "interval_s": Key(int, 10, (1, 300)),
    },
    "indicator": {"pin": Key(int, within=(0, 48), word="LED"), "invert": Key(bool, False)},
}

# Tables whose keys depend on their `type`.
TYPED: dict[str, dict[str, dict[str, Key]]] = {
    "sensor": {**_METERS, "builtin": {}},
    "output_sensor": _METERS,
    "board_temp": {"ntc": _NTC | _FAN},
    "cell_temp": {"ntc": _NTC, "ds18b20": {"pin": _PIN}},
    "stage": {
        "buck": {
            "pwm_pin": _PIN,
            "enable_pin": _PIN,
            "backflow_pin": _OPTIONAL_PIN,
            "pwm_hz": Key(int, within=(5_000, 300_000)),
            "input_farads": Key(float, 0.0022, (1e-5, 0.1)),
            **_STAGE,
        },
        "builtin": _STAGE,
    },
}

_ALWAYS_PRESENT = ("panel", "scan", "control")
# A board without these has no such key at all, so that its board.json and its arming stay valid.
_ONLY_IF_GIVEN = ("network", "indicator")
# A period that the file leaves to its default is the application's to lengthen.
ADAPTIVE = {"period_s": "adaptive_scans", "sweep_period_s": "adaptive_sweeps"}
# Keys that the first release did not have.
ADDED = [("board_temp", name, key) for name, key in _FAN.items()]
ADDED += [("stage", "input_farads", TYPED["stage"]["buck"]["input_farads"])]
_KINDS = {int: "a whole number", float: "a number", bool: "true or false", str: "text in quotes"}


def fill(given: Table, problems: list[str]) -> Table:
    """The board with every default filled in. What is wrong with single keys joins `problems`."""
    tables = [*PLAIN, *TYPED]
    top = {name: value for name, value in given.items() if name not in tables}
    board = _fill_table("", TOP, top, problems)
    for name in tables:
        table = given.get(name, False)
        if table is False and name in _ONLY_IF_GIVEN:
            continue
        board[name] = None
        if table is False and name not in _ALWAYS_PRESENT:
            if name == "sensor":
                problems.append("sensor: this table is missing; every board measures its panel")
        elif table is not False and not isinstance(table, dict):
            problems.append(f"{name}: must be one table, written [{name}], not {_show(table)}")
        elif name in PLAIN:
            board[name] = _fill_table(name, PLAIN[name], table or {}, problems)
        else:
            board[name] = _fill_typed(name, table or {}, problems)
    return board


def _fill_typed(name: str, table: Table, problems: list[str]) -> Table | None:
    type_key = Key(str, choices=tuple(TYPED[name]))
    complaint = _complaint("type", type_key, table)
    if complaint:
        problems.append(f"{name}.type: {complaint}")
        return None
    return _fill_table(name, {"type": type_key} | TYPED[name][table["type"]], table, problems)


def _fill_table(table: str, keys: dict[str, Key], given: Table, problems: list[str]) -> Table:
    prefix = f"{table}." if table else ""
    for name in given:
        if name not in keys:
            shown = name if name.isprintable() else repr(name)
            problems.append(f"{prefix}{shown}: unknown key{_advice(table, name, keys)}")
    filled = {}
    for name, key in keys.items():
        complaint = _complaint(name, key, given)
        if complaint:
            problems.append(f"{prefix}{name}: {complaint}")
            continue
        value = given.get(name, key.default)
        if key.word and value == key.word:
            filled[name] = value
        else:
            filled[name] = None if _is_unset(key, value) else key.kind(value)
    return filled


def _is_unset(key: Key, value: object) -> bool:
    """TOML has no null, so `false` takes back an optional key of a board that is extended."""
    return key.default is None and (value is None or value is False)


def _complaint(name: str, key: Key, given: Table) -> str | None:
    """What is wrong with one value, if anything."""
    options = ", ".join(hex(c) if name == "address" else _show(c) for c in key.choices)
    if name not in given:
        if key.default is not REQUIRED:
            return None
        return f"is missing; give {f'one of {options}' if options else _KINDS[key.kind]}"
    value = given[name]
    if _is_unset(key, value) or (key.word and value == key.word):
        return None
    if type(value) is not key.kind and (key.kind, type(value)) != (float, int):
        word = f' or "{key.word}"' if key.word else ""
        return f"must be {_KINDS[key.kind]}{word}, not {_show(value)}"
    if key.choices and value not in key.choices:
        if name == "address":
            return f"must be one of {options}, not {_show(value)} (in decimal)"
        hint = suggest(value, map(str, key.choices)) if key.kind is str else ""
        return f"must be one of {options}, not {_show(value)}{hint}"
    if key.within and not key.within[0] <= value <= key.within[1]:
        return f"must be from {key.within[0]:g} to {key.within[1]:g}, not {_show(value)}"
    return None


def _advice(table: str, name: str, keys: dict[str, Key]) -> str:
    """Where a key belongs if it is only misplaced, else the nearest spelling."""
    if SECRET.search(name):
        return (
            "; a board file holds no password: set KNEEFIT_WIFI_PASSWORD and "
            "KNEEFIT_MQTT_PASSWORD when you run kneefit flash"
        )
    types = [kind for kind, typed in TYPED.get(table, {}).items() if name in typed]
    if types:
        return f" for this type; it belongs to type {' or '.join(map(_show, types))}"
    if table and name in (*TOP, "extends"):
        return " here; it belongs at the top of the file, above every [table]"
    homes = [home for home, plain in PLAIN.items() if name in plain]
    homes += [home for home, kinds in TYPED.items() if any(name in k for k in kinds.values())]
    if homes:
        return f" here; it belongs under {' or '.join(f'[{home}]' for home in homes)}"
    known = list(keys) if table else [*keys, "extends", *PLAIN, *TYPED]
    return suggest(name, known) or f"; the keys here are {', '.join(known)}"


def suggest(word: str, known: Iterable[str]) -> str:
    """A question that offers the nearest known word, or nothing if none is near."""
    nearest = get_close_matches(word.lower(), list(known), n=1)
    return f"; did you mean {nearest[0]}?" if nearest else ""


def _show(value: object) -> str:
    """A value much as the file spells it."""
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, dict | list):
        return "a table" if isinstance(value, dict) else "a list"
    if isinstance(value, int) and value.bit_length() > 64:
        return "a huge number"
    text = f'"{repr(value)[1:-1]}"' if isinstance(value, str) else str(value)
    return text if len(text) <= 40 else text[:37] + "..."
