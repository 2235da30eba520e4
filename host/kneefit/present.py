"""Show an estimate to people and to programs, the same way in every command."""

import json
import math
from typing import Any

from kneefit_core.estimate import INTERVAL_SIGMAS, QUANTITIES, Estimate

# Short label and unit of each quantity.
LABELS = {
    "photocurrent": ("Iph", "A"),
    "saturation_current": ("I0", "A"),
    "resistance_series": ("Rs", "ohm"),
    "resistance_effective": ("Reff", "ohm"),
    "resistance_shunt": ("Rsh", "ohm"),
    "nNsVth": ("nNsVth", "V"),
    "n": ("n", ""),
    "i_sc": ("Isc", "A"),
    "v_oc": ("Voc", "V"),
    "i_mp": ("Imp", "A"),
    "v_mp": ("Vmp", "V"),
    "p_mp": ("Pmp", "W"),
}
EFFECTIVE = "resistance_effective"
NUMBERS = (*QUANTITIES, EFFECTIVE)  # all that an estimate gives with a sigma
INTERVAL_NOTE = "± is a 95 % interval"  # to be said once, wherever `with_interval` is shown
_encode = json.JSONEncoder(allow_nan=False, check_circular=False).encode


def label(estimate: Estimate, name: str) -> str:
    """A quantity's short name; Rs is marked as apparent without an open-circuit sample."""
    apparent = name == "resistance_series" and not estimate.anchored
    return LABELS[name][0] + (" (apparent)" if apparent else "")


def with_interval(value: float, sigma: float | None) -> str:
    """A value and its 95 % interval, for people. `sigma` is one standard deviation."""
    return with_sigma(value, sigma and INTERVAL_SIGMAS * sigma)


def with_sigma(value: float, sigma: float | None) -> str:
    """`value ± sigma`, with the digits that two significant ones of sigma justify."""
    if not (sigma and math.isfinite(sigma) and math.isfinite(value) and value):
        return f"{value:.5g}" + (f" ± {sigma:.2g}" if sigma else "")
    magnitude = math.floor(math.log10(max(abs(value), sigma)))
    digits = min(7, magnitude - math.floor(math.log10(sigma)) + 1)
    if -4 <= magnitude < 6:
        decimals = max(0, digits - magnitude)
        return f"{value:.{decimals}f} ± {max(sigma, 10.0**-decimals):.{decimals}f}"
    scale = 10.0**magnitude
    return f"({value / scale:.{digits}f} ± {sigma / scale:.{digits}f})e{magnitude}"


def quantity(estimate: Estimate, name: str, unit: bool = True) -> str:
    """One quantity as text. What the points do not pin down is never a plain number."""
    value = getattr(estimate, name)
    if estimate.status != "ok" or value is None or (name == EFFECTIVE and math.isnan(value)):
        return "-"
    if name in estimate.undetermined:
        return "undetermined"
    text = with_interval(value, estimate.sigma.get(name))
    return f"{text} {LABELS[name][1]}".rstrip() if unit else text


def fields(estimate: Estimate) -> dict[str, Any]:
    """The keys that every `--json` output gives for an estimate."""
    ok = estimate.status == "ok"
    return {
        "status": estimate.status,
        **{name: getattr(estimate, name) for name in QUANTITIES},
        "rmse": estimate.rmse,
        "sigma": {name: estimate.sigma[name] for name in NUMBERS if name in estimate.sigma},
        "undetermined": list(estimate.undetermined),
        "apparent": not estimate.anchored if ok else None,
        EFFECTIVE: estimate.resistance_effective,
    }


def json_line(record: Any) -> str:
    """Strict JSON on one line, with null for what is infinite or unknown."""
    try:  # most records hold no such number, and looking for one takes longer than writing them
        return _encode(record)
    except ValueError:
        return _encode(_finite(record))


def _finite(value: Any) -> Any:
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    if isinstance(value, dict):
        return {key: _finite(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_finite(item) for item in value]
    return value
