"""A charge controller's days, and the ways in which apps and loggers write them down."""

from dataclasses import dataclass
from datetime import datetime, timedelta

import numpy as np

START = datetime(2024, 3, 25)
VICTRON = {"off": "Off", "bulk": "Bulk", "full": "Absorption", "float": "Float"}
EPEVER = {"off": "NotCharging", "bulk": "RaisingCharge", "full": "RaisingCharge"}
RENOGY = {"off": "deactivated", "bulk": "mppt", "full": "boost", "float": "floating"}


@dataclass
class Days:
    times: list
    volts: np.ndarray
    amps: np.ndarray
    irradiance: np.ndarray
    temp_c: np.ndarray
    battery: np.ndarray
    states: np.ndarray

    @property
    def watts(self):
        return self.volts * self.amps

    @property
    def limited(self):
        return np.isin(self.states, ("full", "float"))

    @property
    def times_s(self):
        return np.array([(time - datetime(1970, 1, 1)).total_seconds() for time in self.times])

    def day(self):
        return (self.times_s - self.times_s[0]) / 86400


def days(count=12, step_s=900, seed=0, fills=True, start=START):
    """A 60-cell panel on a 12 V battery, which on a bright day is full by noon."""
    rng = np.random.default_rng(seed)
    seconds = np.arange(0, count * 86400, step_s)
    day, hour = seconds // 86400, seconds % 86400 / 3600
    sky = rng.choice([1.0, 0.95, 0.8, 0.3], count)[day]
    sky = sky * (1 - 0.6 * (rng.random(len(day)) < 1 - sky) * rng.random(len(day)))
    sun = 1000 * np.maximum(np.cos((hour - 12) * np.pi / 12), 0) ** 1.2 * sky
    air_c = rng.normal(12, 4, count)[day] + 5 * np.cos((hour - 15) * np.pi / 12)
    temp_c, lit = air_c + 0.03 * sun, sun > 2
    v_oc = (37.5 + 1.6 * np.log(np.maximum(sun, 1) / 1000)) * (1 - 0.0033 * (temp_c - 25))
    volts, amps = (0.85 - 0.04 * sun / 1000) * v_oc, 8.2 * sun / 1000 * lit
    charged_wh = np.cumsum((volts * amps).reshape(count, -1), axis=1).ravel() * step_s / 3600
    share = charged_wh / (650 if fills else 5000)
    states = np.select([~lit, share < 1, share < 1.5], ["off", "bulk", "full"], "float")
    states = np.where((amps < 1) & lit, "bulk", states)
    held = np.isin(states, ("full", "float"))
    volts = np.where(held, 0.97 * v_oc, volts) * (1 + 0.005 * rng.standard_normal(len(day)))
    amps = np.where(held, rng.uniform(0.4, 0.7, len(day)), amps)
    rising = np.where(share < 1, 12.7 + 1.4 * share**2, 12.9)
    battery = np.select(
        [states == "full", states == "float", lit], [14.4, 13.6, rising], 12.6
    ) + 0.01 * rng.standard_normal(len(day))
    times = [start + timedelta(seconds=each) for each in seconds.tolist()]
    return Days(times, (volts * lit).round(2), amps.round(2), sun, temp_c, battery, states)


def table(path, headings, *columns, separator=","):
    def cell(value):
        return f"{value:.2f}" if isinstance(value, float) else str(value)

    rows = (separator.join(map(cell, row)) for row in zip(*columns, strict=True))
    path.write_text("\n".join([headings, *rows, ""]), encoding="utf-8")
    return path


def plain(path, log):
    return table(path, "time,pv_voltage,pv_current", log.times, log.volts, log.amps)


def with_weather(path, log):
    headings = "Date-Time,dc_voltage,dc_current,poa_irradiance,module_temp"
    return table(path, headings, log.times, log.volts, log.amps, log.irradiance, log.temp_c)


def vrm(path, log):
    """Three rows of headings, the newest row first, and the battery's current as "Current"."""
    headings = (
        "timestamp,Battery Monitor [279]" + ",Solar Charger [289]" * 7 + "\n"
        "Europe/Amsterdam,Voltage,Voltage,Current,Charge state,PV voltage,PV power,Yield today,"
        "Maximum charge power today\n,V,V,A,,V,,kWh,W"
    )
    states = [VICTRON[each] for each in log.states]
    columns = log.times, log.battery, log.battery, log.watts / log.battery, states, log.volts
    columns += log.watts, log.watts / 300, 0 * log.watts + 240
    return table(path, headings, *(each[::-1] for each in columns))


def epever(path, log):
    """As its eLOG01 recorder has it: no heading over the times, which have no leading zeros."""
    headings = (
        "\ufeffRecord Num.,Array Current(A) ,Array Voltage(V),Array Power(W),Load Current(A),"
        "Load Voltage(V),Battery Current(A),Battery Voltage(V),Battery Temp.(℃),Array Status,"
        "Charging Status,Daily Energy Generated(kWh)"
    )
    count = len(log.times)
    return table(
        path,
        headings,
        *(range(1, count + 1), log.amps, log.volts, log.watts, [0.5] * count, log.battery),
        *(log.watts / log.battery, log.battery, [25.0] * count, ["Input"] * count),
        [EPEVER.get(each, "FloatCharge") for each in log.states],
        log.watts / 300,
        [f"{t.year}/{t.month}/{t.day}  {t.hour}:{t.minute}:{t.second}" for t in log.times],
    )


def renogy(path, log):
    headings = (
        "timestamp,battery_voltage,battery_current,controller_temperature,load_power,pv_voltage,"
        "pv_current,pv_power,max_charging_power_today,charging_status"
    )
    return table(
        path,
        headings,
        *(log.times_s.astype(int), log.battery, log.watts / log.battery, log.temp_c, log.amps),
        *(log.volts, log.amps, log.watts, 0 * log.watts + 240),
        [RENOGY[each] for each in log.states],
    )


def ve_direct(path, log):
    """Millivolts, with V and I for the battery."""
    states = [{"off": 0, "bulk": 3, "full": 4, "float": 5}[each] for each in log.states]
    in_milli = [(1000 * each).astype(int) for each in (log.battery, log.watts / 13, log.volts)]
    return table(path, "time,V,I,VPV,PPV,CS", log.times, *in_milli, log.watts, states)


def home_assistant(path, log, unavailable=()):
    """One entity after another, with a row only where its state changes."""
    entities = {
        "battery_voltage": log.battery.round(2),
        "charging_current": (log.watts / log.battery).round(2),
        "charge_state": [VICTRON[each].lower() for each in log.states],
        "pv_voltage": log.volts,
        "pv_power": log.watts.round(2),
    }
    lines = ["entity_id,state,last_changed"]
    for lag_ms, (name, values) in enumerate(entities.items()):
        last = None
        for row, (time, value) in enumerate(zip(log.times, values, strict=True)):
            value = "unavailable" if row in unavailable else value
            if value != last:
                stamp = f"{time.isoformat()}.{7 * lag_ms:03}Z"
                lines.append(f"sensor.smartsolar_mppt_100_30_{name},{value},{stamp}")
            last = value
    path.write_text("\n".join(lines) + "\n")
    return path
