"""What must hold between the keys of a board: parts, pins, ratings and timing."""

import math
from collections.abc import Iterator
from typing import NamedTuple

from kneefit.boards import network
from kneefit.boards.keys import Table
from kneefit.boards.timing import ADS_CONVERSION_MS, least_ms, needed_ms

METER_TABLES = ("sensor", "output_sensor")
_INA_BUS_VOLTS = {"ina226": 36.0, "ina228": 85.0}
_HEADROOM = 0.98  # a limit must trip before the reading clips
_LARGE_PANEL_AMPS = 15.0  # at short circuit, for a board whose file says nothing of its current
_CLOUD_EDGE = 1.25  # times the rated current
_COLD_CELL_VOLTS = 0.7  # open circuit, of a silicon cell on a cold morning
_HOT_CELL_VOLTS = 0.5

_RP2_PINS = range(30)
_RP2_ADC_PINS = range(26, 30)
_RP2_STOPPED_SLICES = {"rp2040": 4, "rp2350": 6}  # by MicroPython's soft reset
_ESP32_PINS = (0, 2, 4, 5, *range(12, 20), 21, 22, 23, 25, 26, 27, *range(32, 40))
_ESP32_ADC_PINS = range(32, 40)  # the other block fails while the radio is on
_ESP32_INPUT_ONLY = range(34, 40)
_ESP32_BOOT_PINS = (0, 2, 5, 12, 14, 15)  # read, pulled up or driven during boot
_ESP32_LINEAR_VOLTS = (0.15, 2.45)
_ESP32_SATURATION_VOLTS = 3.05


class Span(NamedTuple):
    """What a sensor can read, at the terminals."""

    volts: float
    forward_amps: float = math.inf
    reverse_amps: float = math.inf


def problems(board: Table, given: Table) -> list[str]:
    """Each problem as "key: what is wrong". The later rules assume that the parts belong."""
    return [*_parts(board), *_dead_keys(board, given)] or [
        problem
        for rule in (
            _pins,
            _i2c,
            _stage,
            _limits,
            _ratings,
            _thermometer,
            _timing,
            _network,
        )
        for problem in rule(board)
    ]


def warnings(board: Table) -> Iterator[str]:
    """What works, but perhaps not as expected, in a board that has no problems."""
    tick_ms, taken_ms = board["control"]["tick_ms"], math.ceil(needed_ms(board))
    if taken_ms > tick_ms:
        yield (
            f"control.tick_ms: deciding, settling and converting take up to {taken_ms} ms, so the "
            f"board reads its sensors that often, and not every {tick_ms} ms; set tick_ms = "
            f"{taken_ms}, or lower the sensors' averages"
        )
    if "shunt_ohms" in board["sensor"] and not reaches_current(board, "sensor"):
        amps = _span(board["chip"], board["sensor"]).forward_amps
        narrow = ", or set narrow_range = false" * board["sensor"].get("narrow_range", False)
        yield (
            f"sensor.shunt_ohms: behind this shunt the {board['sensor']['type']} reads at most "
            f"{amps:.3g} A, and a larger current is the fault sensor_clipped; if the panel can "
            f"give more, fit a smaller shunt{narrow}"
        )
    if board["chip"] == "esp32" and board.get("network"):
        yield (
            "network: Wi-Fi leaves MicroPython about 110 KiB on an ESP32 without PSRAM, which is "
            "too little for kneefit; use a module with PSRAM, and MicroPython's SPIRAM image"
        )


def reaches_current(board: Table, name: str) -> bool:
    """Whether this meter can read the most current that the board is likely to see."""
    rated_amps = board["panel"].get("i_sc")
    amps = _CLOUD_EDGE * rated_amps if rated_amps else _LARGE_PANEL_AMPS
    if board["limits"]:
        amps = board["limits"]["max_in_amps" if name == "sensor" else "max_out_amps"]
    return amps <= _HEADROOM * _span(board["chip"], board[name]).forward_amps


def pins(board: Table) -> Iterator[tuple[str, int]]:
    """Each "table.key" that names a pin, with that pin."""
    for name, table in board.items():
        for key, pin in table.items() if isinstance(table, dict) else ():
            if key.endswith("pin") and isinstance(pin, int):
                yield f"{name}.{key}", pin


def _meters(board: Table) -> dict[str, Table]:
    return {
        name: board[name]
        for name in METER_TABLES
        if board[name] and board[name]["type"] != "builtin"
    }


def _parts(board: Table) -> Iterator[str]:
    stage_type = board["stage"] and board["stage"]["type"]
    if not 0 < len(board["name"].encode()) <= 32 or not board["name"].isprintable():
        yield "name: must be 1 to 32 bytes of printable text (it defaults to the file's name)"
    if (board["sensor"]["type"] == "builtin") != (stage_type == "builtin"):
        yield 'stage.type: the "builtin" sensor and stage are one simulation; use both or neither'
    elif stage_type == "builtin":
        for name in ("output_sensor", "board_temp", "cell_temp"):
            if board[name]:
                yield f'{name}: the "builtin" simulation reads no real sensor'
    if stage_type and not board["limits"]:
        yield "limits: this table is missing; a board with a [stage] needs it"
    if board["limits"] and not stage_type:
        yield "limits: nothing can enforce them without a [stage]; add one, or set limits = false"
    if stage_type == "buck" and not board["output_sensor"]:
        yield "output_sensor: this table is missing; a stage must see its output voltage"
    for name, meter in _meters(board).items():
        if "address" in meter and not board["i2c"]:
            yield f"i2c: this table is missing; {name} is an {meter['type']}, which needs it"
        if "amps_gain" in meter:
            yield from _current_channel(name, meter)


def _dead_keys(board: Table, given: Table) -> Iterator[str]:
    """Keys that would do nothing, while their author relies on them."""
    real = board["sensor"]["type"] != "builtin"
    if real and "max_board_temp_c" in (given.get("limits") or {}) and not board["board_temp"]:
        yield "limits.max_board_temp_c: nothing measures it; add a [board_temp] table"
    if "fan_on_c" in (given.get("board_temp") or {}) and board["board_temp"]["fan_pin"] is None:
        yield "board_temp.fan_on_c: there is no fan to switch; add board_temp.fan_pin"
    for name, meter in _meters(board).items():
        if meter.get("auto_zero_amps") and not board["stage"]:
            yield f"{name}.auto_zero_amps: without a [stage] the current is never known to be zero"


def _current_channel(name: str, meter: Table) -> Iterator[str]:
    channel = "amps_pin" if meter["type"] == "adc" else "amps_input"
    if meter[channel] is None and (name == "sensor" or meter["amps_gain"] is not None):
        yield f"{name}.{channel}: is missing; say where the current is measured"
    if meter[channel] is not None and not meter["amps_gain"]:
        yield f"{name}.amps_gain: is missing or 0; give the amps for each volt at the input"


def _pins(board: Table) -> Iterator[str]:
    users: dict[int, str] = {}
    for user, pin in pins(board):
        if users.setdefault(pin, user) != user:
            yield f"{user}: GPIO {pin} is already {users[pin]}"
        name, key = user.split(".")
        part = None if key == "fan_pin" else board[name].get("type")
        objection = _objection(board["chip"], name, part, pin)
        if objection:
            yield f"{user}: GPIO {pin} {objection}"


def _network(board: Table) -> Iterator[str]:
    return network.problems(board, pins(board))


def _objection(chip: str, table: str, part: str | None, pin: int) -> str | None:
    """Why this pin cannot serve this part, if it cannot."""
    esp32 = chip == "esp32"
    if pin not in (_ESP32_PINS if esp32 else _RP2_PINS):
        return f"does not exist on the {chip}" + (", or serves its flash or console" * esp32)
    if part in ("adc", "ntc"):
        usable = _ESP32_ADC_PINS if esp32 else _RP2_ADC_PINS
        return None if pin in usable else f"is no usable ADC input: use {_runs(usable)}"
    if esp32 and pin in _ESP32_INPUT_ONLY:
        return "is only an input on the esp32"
    if esp32 and table == "stage" and pin in _ESP32_BOOT_PINS:
        return "has a job while the esp32 boots, so it must not drive a power stage"
    return None


def _runs(pins: range | list[int]) -> str:
    starts = [pin for pin in pins if pin - 1 not in pins]
    ends = [pin for pin in pins if pin + 1 not in pins]
    return " or ".join(f"{start} to {end}" for start, end in zip(starts, ends, strict=True))


def _i2c(board: Table) -> Iterator[str]:
    if board["i2c"] and board["chip"] != "esp32":
        sda, scl = board["i2c"]["sda_pin"], board["i2c"]["scl_pin"]
        if sda % 2:
            yield f"i2c.sda_pin: only an even GPIO can be SDA on the {board['chip']}, not {sda}"
        elif scl % 4 != sda % 4 + 1:
            yield f"i2c.scl_pin: GPIO {scl} is not an SCL of the same bus as {sda}; try {sda + 1}"
    inputs: dict[tuple[int, int], str] = {}
    for name, meter in _meters(board).items():
        for key in ("volts_input", "amps_input"):
            if meter.get(key) is not None:
                user = inputs.setdefault((meter["address"], meter[key]), f"{name}.{key}")
                if user != f"{name}.{key}":
                    yield f"{name}.{key}: input {meter[key]} is already {user}"
    panel, output = board["sensor"], board["output_sensor"] or {}
    one_ads = panel["type"] == output.get("type") and panel["type"] in ADS_CONVERSION_MS
    if "address" in panel and panel["address"] == output.get("address") and not one_ads:
        yield f"output_sensor.address: {panel['address']:#x} is already sensor.address"


def _stage(board: Table) -> Iterator[str]:
    stage = board["stage"]
    if not stage:
        return
    if stage["min_duty"] >= stage["max_duty"]:
        yield f"stage.min_duty: must be below stage.max_duty, which is {stage['max_duty']:g}"
    if stage["synchronous"] and not stage["min_duty"]:
        yield "stage.min_duty: at 0 a synchronous stage shorts the battery through its coil"
    if stage["synchronous"] and stage["max_duty"] > 0.98:
        yield "stage.max_duty: above 0.98 the high-side driver's bootstrap cannot recharge"
    stopped = _RP2_STOPPED_SLICES.get(board["chip"])
    if stopped and stage["type"] == "buck":
        safe = [pin for pin in _RP2_PINS if pin // 2 % 8 < stopped]
        if stage["pwm_pin"] in _RP2_PINS and stage["pwm_pin"] not in safe:
            yield (
                f"stage.pwm_pin: GPIO {stage['pwm_pin']} is on a PWM slice that goes on "
                f"switching after a soft reset: use {_runs(safe)}"
            )


def _limits(board: Table) -> Iterator[str]:
    limits = board["limits"]
    if not limits:
        return
    for low, high in (
        ("min_out_volts", "max_out_volts"),
        ("min_in_volts", "max_in_volts"),
        ("min_out_volts", "max_in_volts"),  # a buck stage only steps down
        ("max_reverse_amps", "max_in_amps"),
    ):
        if limits[low] >= limits[high]:
            yield f"limits.{low}: must be below limits.{high}, which is {limits[high]:g}"


def _span(chip: str, meter: Table) -> Span:
    if meter["type"] in _INA_BUS_VOLTS:
        shunt_volts = 0.08192 if meter["type"] == "ina226" else 0.16384
        amps = (0.04096 if meter.get("narrow_range") else shunt_volts) / meter["shunt_ohms"]
        return Span(_INA_BUS_VOLTS[meter["type"]], amps, amps)
    if meter["type"] != "adc":
        low, high = 0.0, min(meter["full_scale_volts"], meter["supply_volts"])
    else:
        low, high = _ESP32_LINEAR_VOLTS if chip == "esp32" else (0.0, meter["reference_volts"])
    if not meter["amps_gain"]:
        return Span(high * meter["volts_gain"])
    ends = [(volts - meter["amps_zero_volts"]) * meter["amps_gain"] for volts in (low, high)]
    return Span(high * meter["volts_gain"], max(*ends, 0.0), max(0.0, -min(ends)))


def _ratings(board: Table) -> Iterator[str]:
    """A limit that its sensor cannot see never trips."""
    limits, cells = board["limits"], board["panel"]["cells_in_series"] or 0
    for name, meter in _meters(board).items():
        span = _span(board["chip"], meter)
        side = "in" if name == "sensor" else "out"
        reach = {
            f"max_{side}_volts": (span.volts, "V"),
            f"max_{side}_amps": (span.forward_amps, "A"),
        }
        if name == "sensor":
            reach["max_reverse_amps"] = (span.reverse_amps, "A backwards")
            if not span.forward_amps:
                yield "sensor.amps_zero_volts: with this gain no forward current is in range"
            if cells * _COLD_CELL_VOLTS > span.volts:
                yield _too_many(cells, _COLD_CELL_VOLTS, f"the sensor's {span.volts:.4g} V")
        for key, (most, unit) in reach.items():
            if limits and limits[key] > _HEADROOM * most:
                yield (
                    f"limits.{key}: {limits[key]:g} leaves no margin: [{name}], an "
                    f"{meter['type']}, takes at most {most:.4g} {unit}"
                )
    if limits and cells * _HOT_CELL_VOLTS > limits["max_in_volts"]:
        yield _too_many(cells, _HOT_CELL_VOLTS, "limits.max_in_volts")


def _too_many(cells: int, cell_volts: float, bound: str) -> str:
    return (
        f"panel.cells_in_series: {cells} cells reach {cells * cell_volts:.0f} V or more, above "
        f"{bound} (a module of 120 half cells has 60 in series)"
    )


def _thermometer(board: Table) -> Iterator[str]:
    ntc, limits = board["board_temp"], board["limits"]
    if not (ntc and limits):
        return
    kelvin = limits["max_board_temp_c"] + 273.15
    ohms = ntc["ohms_at_25c"] * math.exp(ntc["beta"] * (1 / kelvin - 1 / 298.15))
    share = (ohms if ntc["to"] == "ground" else ntc["fixed_ohms"]) / (ohms + ntc["fixed_ohms"])
    low, high = 0.02, 0.98
    if board["chip"] == "esp32":
        low, high = _ESP32_LINEAR_VOLTS[0] / 3.3, _ESP32_SATURATION_VOLTS / 3.3
    if not low < share < high:
        yield (
            f"limits.max_board_temp_c: at {limits['max_board_temp_c']:g} C the thermistor's "
            "divider is out of the ADC's range; change the limit or board_temp.fixed_ohms"
        )


def _timing(board: Table) -> Iterator[str]:
    tick_ms, watchdog_ms = board["control"]["tick_ms"], board["control"]["watchdog_ms"]
    if board["chip"] != "esp32" and watchdog_ms > 8388:
        yield f"control.watchdog_ms: the {board['chip']} allows at most 8388, not {watchdog_ms}"
    if least_ms(board) > tick_ms:
        yield (
            f"control.tick_ms: {tick_ms} is too short: deciding, settling and converting take "
            f"{math.ceil(needed_ms(board))} ms; lengthen it, or lower the sensors' averages"
        )
