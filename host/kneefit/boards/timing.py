"""How long a board takes from one reading to the next.

The firmware's share is as measured on the emulated RP2040, the slowest of the chips.
"""

import math

from kneefit.boards.keys import Table

LONGEST_USUAL_TICK_MS = 40  # a file must ask for limits that act later than this
DECISION_MS = 4.0  # from a reading to the new duty
SLOW_CLOCK = 1.1  # of a sensor chip, at worst
ADC_SAMPLES_A_MS = 8
# For each conversion, with its transfers and a pass of the loop; and on the fastest processor.
ADS_CONVERSION_MS = {"ads1015": 2.0, "ads1115": 2.0}
_LEAST_ADS_CONVERSION_MS = {"ads1015": 1.0, "ads1115": 2.0}


def needed_ms(board: Table) -> float:
    """The decision, the settling and the conversions. With no stage, only the last."""
    return _measuring_ms(board, ADS_CONVERSION_MS) + (DECISION_MS if board["stage"] else 0)


def least_ms(board: Table) -> float:
    """What no processor could undercut."""
    return _measuring_ms(board, _LEAST_ADS_CONVERSION_MS)


def usual_tick_ms(board: Table) -> int:
    """For a file that names no tick: the default, or as much longer as the sensors need."""
    wanted_ms = math.ceil(needed_ms(board))
    default_ms: int = board["control"]["tick_ms"]
    return wanted_ms if default_ms < wanted_ms <= LONGEST_USUAL_TICK_MS else default_ms


def _measuring_ms(board: Table, ads_ms: dict[str, float]) -> float:
    meters = [board[name] for name in ("sensor", "output_sensor") if board[name]]
    times_ms = [_reading_ms(meter, ads_ms) for meter in meters]
    one_chip = len(meters) == 2 and meters[0].get("address", -1) == meters[1].get("address")
    settle_ms: int = board["stage"]["settle_ms"] if board["stage"] else 0
    return settle_ms + (sum(times_ms) if one_chip else max(times_ms))


def _reading_ms(meter: Table, ads_ms: dict[str, float]) -> float:
    if meter["type"] == "builtin":
        return 0.0
    if meter["type"] == "adc":
        return math.ceil(meter["averages"] / ADC_SAMPLES_A_MS)
    if "conversion_us" in meter:
        return float(SLOW_CLOCK * 2 * meter["averages"] * meter["conversion_us"] / 1000)
    conversions = meter["averages"] if meter["amps_input"] is None else 2 * meter["averages"] + 1
    return float(conversions * ads_ms[meter["type"]])
