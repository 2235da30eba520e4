"""The layout of a scan's payload, which `records` writes and `payloads` reads."""

# The order on disk. It is spelt out so that a new quantity elsewhere cannot change it.
SCAN_QUANTITIES = (
    "photocurrent",
    "saturation_current",
    "resistance_series",
    "resistance_shunt",
    "nNsVth",
    "n",
    "i_sc",
    "v_oc",
    "i_mp",
    "v_mp",
    "p_mp",
)
SCAN_HEAD = "<BHfHB"  # flags, cells, temperature, points, dropped points
SCAN_HEAD_BYTES = 10
SCAN_NUMBERS = 24  # the quantities, their sigmas, rmse and drift
ANCHORED = 1
TIMED = 2
EFFECTIVE = 4  # the effective resistance and its sigma end the payload
