"""What each status word means. Boards keep only the word, to spare their memory."""

from kneefit import flags
from kneefit_core.health.drift import OTHER_VOLTAGE

REASONS = {
    # The extractor.
    "unequal_lengths": "the lists of voltages and currents differ in length",
    "not_finite": "a value is not a finite number",
    "too_few_points": "five parameters and their uncertainty need at least 6 points",
    "no_span": "the points lie at too few different voltages",
    "dark": "the device delivers no power: it is dark, or the current is only noise",
    "no_knee": "the points do not cover the knee, where the power peaks",
    "shaded": "the curve has a step, most likely from partial shading",
    "poor_fit": "the points stray too far from the best single-diode curve",
    "bad_conditions": "the cell count must be positive and the temperature above absolute zero",
    # The companion.
    "off_peak": "the converter was not at the peak: a limit holds it, or it is still tracking",
    "ignored": "the panel's voltage did not follow the scan: the converter cannot go lower, or "
    "it ignores the targets",
    "unsettled": "the panel's voltage did not come to rest in time",
    "stalled": "the control loop paused too long, or too often, during the scan",
    "light_changed": "the irradiance changed during the scan, or one reading was an outlier",
    "bad_samples": "the sensor gave no valid readings during the scan",
    "aborted": "the converter took control back during the scan",
    # The reader.
    "not_a_sweep": "the voltage only steps to and fro: this is a tracking log, not a curve",
    "unreadable": "the file could not be read",
    # The listener.
    "sweep_too_fast": "the other controller crossed the knee in too few readings",
    # The host's solvers.
    "not_converged": "the solver ended far from the best curve; try another seed or method",
    "solver_failed": "the method failed numerically on these points",
    "no_solution": "no single diode with positive resistances meets these datasheet values",
}

# What a board logs as a fault or raises as a flag.
FAULTS = {
    "output_voltage": "the battery's voltage reached its limit",
    "no_battery": "no battery was found at the output",
    "input_voltage": "the panel's voltage passed its limit",
    "input_current": "the panel's current reached its limit",
    "output_current": "the output current reached its limit",
    "reverse_current": "current flowed back towards the panel",
    "temperature": "the board was too hot",
    "sensor_reversed": "the current sensor seems to be wired backwards",
    "sensor_bus": "the sensor did not answer",
    "sensor_timeout": "the sensor did not finish a reading",
    "sensor_reset": "the sensor reset itself: check its supply",
    "sensor_wrong_chip": "the chip that answers is not the one in the board file",
    "sensor_damaged": "the sensor's factory trim fails its checksum",
    "sensor_clipped": "a voltage or current is beyond the sensor's range",
    "sensor_thermometer": "the board's thermistor is open or shorted",
    "sensor_invalid": "the sensor gave a reading that cannot be true",
    "watchdog_reset": "the watchdog restarted the board",
    "exception": "the firmware stopped on an error",
    "health_failed": "the day's summary could not be kept",
    "log_failed": "the log could not be written",
    "link_failed": "the code that answers on the serial port failed",
    "indicator_failed": "the LED cannot be driven: check indicator.pin in the board file",
    **{name: flag.title.lower() for name, flag in flags.FLAGS.items()},
}

# Why a converter rests when nothing is wrong.
RESTS = {
    "disarmed": "the power stage stays off until you run kneefit arm",
    "input_low": "the panel's voltage is too low, as at night",
    "low_power": "almost no current is flowing",
}

# Why no scan is under way. After a refusal, the companion gives that status instead.
WAITS = {
    "no_sweep": "the board only listens, and the other controller is not sweeping",
    "period": "the next scan is not due yet",
    "watching": "a scan is due, and begins once the operating point has held for a moment",
    "starting": "the converter is on its way from open circuit to the peak",
    "near_limit": "the converter runs so near a limit that a scan would cross it",
    "held": "the converter is stopped, or a limit holds it",
    "dark": "the panel gives almost no voltage, as at night",
    "no_current": "almost no current is flowing: the sky is dark, the converter is stopped, "
    "or the current sensor has the wrong sign",
    "reversed": "the current is negative: it must be positive when the panel delivers power",
    "no_room": "the panel's peak is too near the battery's voltage to scan below it, as with a "
    "hot 36-cell panel on a full 12 V battery",
    "unsteady": "the power or the voltage keeps changing, because of clouds, noise or a "
    "restless tracker",
    "clock": "the time does not advance in milliseconds, or the loop is slower than once a second",
    "bad_samples": "the sensor gives no valid readings",
}

# What the companion doubts of its setting, although it still gives estimates.
DOUBTS = {
    "cell_count": "the panel's voltage does not suit that many silicon cells: check the count, "
    "or look for a shorted bypass diode",
    "current_zero": "the open-circuit reading had to be corrected: the current sensor has an "
    "offset or cannot read zero, or ripple falls between its readings of voltage and current",
}

# Why the judge gives no verdict, or cannot raise a flag. Each follows "because".
UNSURE = {
    "learning": "the board is still learning the panel, which takes up to a week of fair weather",
    "no_readings": "the last two days gave neither a scan nor enough power to judge by",
    "unconfirmed": "the latest readings point to a fault, and more are needed to be sure",
    "imprecise": "the readings are too uncertain to rule out a loss of 5 % of the power",
    "improved": "the panel now reads better than it did at first, as after a repair or a swap",
    "misshapen": "nearly all scans have a step or no knee, as under shade or snow",
    "uneven": "dirt or shade lies so unevenly on the panel that its loss cannot be measured",
    "dim": "the irradiance has been too low of late",
    "no_rating": "the panel is not of silicon, so it can only be compared with its rating",
    "no_scans": "no scan has been accepted lately",
    "no_open_circuit": "the scans do not include open circuit",
    "no_irradiance": "dirt looks like dull weather without an irradiance sensor",
    "no_temperature": "without a thermometer, a slightly weak panel looks like a hot one",
    "no_voltage": "the judge is not given the panel's voltage between scans",
    "voltage_lost": "the lost voltage hides it",
    "cell_count": "the voltage is too high for the cell count or the rating",
}

# Beside the flags that are unseen, the one flag that is only partly seen without a thermometer.
SLIGHT_VOLTAGE = f"a loss of under {100 * OTHER_VOLTAGE:.0f} % of the voltage looks like heat"

# Why a board with [network] is not online. Tracking and the log go on, and it tries again.
NETWORK = {
    "connecting": "the board has only just begun to connect",
    "radio_failed": "the radio does not start: the board needs Wi-Fi, and a MicroPython with it",
    "no_access_point": "no access point of that name is in reach on 2.4 GHz: check network.ssid",
    "wrong_password": "the access point refuses the password: set KNEEFIT_WIFI_PASSWORD, and "
    "flash again",
    "not_joined": "the board has lost the access point, or cannot join it: the signal may be weak",
    "no_address": "the board has joined, but the router gives it no address",
    "name_not_found": "nobody answers to the server's name: check it, or give its IPv4 address",
    "broker_unreachable": "nothing takes a connection at the broker's address and port",
    "login_refused": "the broker refuses the login: check network.username, set "
    "KNEEFIT_MQTT_PASSWORD, and flash again",
    "broker_refused": "the broker does not serve this board: look in the broker's log",
    "broker_silent": "the broker has not answered for 15 s",
    "broker_hung_up": "the broker closed the connection: it has stopped, or wants TLS there",
    "broker_garbled": "what answers at the broker's address does not speak MQTT",
    "flooded": "the board was sent too much, and takes no questions for a moment",
    "no_time": "the time server does not answer, or has not set its own clock",
    "network_failed": "the network's code stopped on an error, such as a lack of memory",
}


def explain(status: str) -> str:
    """A status word with its meaning, or alone if it comes from a newer firmware."""
    meaning = REASONS.get(status) or FAULTS.get(status) or RESTS.get(status)
    meaning = meaning or WAITS.get(status) or DOUBTS.get(status) or UNSURE.get(status)
    meaning = meaning or NETWORK.get(status)
    return f"{status}: {meaning}" if meaning else status


def explain_wait(word: str) -> str:
    """The same for `Companion.waiting`, where `dark` is no verdict on a curve."""
    return f"{word}: {WAITS[word]}" if word in WAITS else explain(word)
