"""Numbers in one or two bytes, for records that are kept for decades."""

import struct
from math import exp, log

from .estimate import NAN

_UNKNOWN = 0xFFFF
_NO_SHARE = -32768
_SHARE_STEPS = 16384.0


def read(layout: str, data: bytes, at: int) -> tuple:
    if len(data) < at + struct.calcsize(layout):
        raise ValueError("a day's summary is cut short")
    return struct.unpack_from(layout, data, at)


def to_log16(value: float) -> int:
    """Steps of 0.05 % from 1e-7 to 8e6: one format for a 10 mA cell and a 1,000 V string."""
    if not 0.0 <= value < 8e6:
        return _UNKNOWN
    return max(0, round(2048.0 * log(value)) + 32768) if value else 0


def from_log16(code: int) -> float:
    if code == _UNKNOWN:
        return NAN
    return exp((code - 32768) / 2048.0) if code else 0.0


def to_log8(sigma: float, value: float = 1.0) -> int:
    if not 0.0 <= sigma < 3.0 * value:
        return 255
    return max(0, round(24.0 * log(sigma / value + 1e-9)) + 224)


def from_log8(code: int) -> float:
    return exp((code - 224) / 24.0)


def to_share(share: float) -> int:
    steps = _SHARE_STEPS * share
    return round(steps) if abs(steps) < 32767.0 else _NO_SHARE


def from_share(code: int) -> float:
    return NAN if code == _NO_SHARE else code / _SHARE_STEPS
