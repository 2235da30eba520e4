"""Read the payloads that `records` packs."""

import struct

from .estimate import Estimate
from .scan_layout import ANCHORED, EFFECTIVE, SCAN_HEAD, SCAN_NUMBERS, SCAN_QUANTITIES, TIMED


def unpack_scan(data: bytes) -> Estimate:
    """The estimate in a scan's payload. Raises ValueError if the payload is too short."""
    reader = _Reader(data)
    estimate = Estimate(reader.word())
    flags, cells, temp_c, count, dropped = reader.take(SCAN_HEAD)
    estimate.anchored = bool(flags & ANCHORED)
    estimate.cells_in_series = cells or None
    estimate.cell_temp_c = temp_c if temp_c == temp_c else None
    if estimate.status == "ok":
        _unpack_numbers(estimate, reader)
    estimate.volts = reader.take("<%df" % count)
    estimate.amps = reader.take("<%df" % count)
    if flags & TIMED:
        times_ms = reader.take("<%df" % count)
        estimate.times_ms = [int(time) if time % 1 == 0 else time for time in times_ms]
    estimate.dropped = tuple(index for index in reader.take("<%dB" % dropped) if index < count)
    if flags & EFFECTIVE:
        estimate.resistance_effective, estimate.sigma["resistance_effective"] = reader.take("<ff")
    return estimate


def unpack_fault(data: bytes) -> tuple:
    """The arguments of `records.pack_fault`. Raises ValueError if the payload is too short."""
    reader = _Reader(data)
    return (reader.word(),) + reader.take("<III")


def unpack_fault_detail(data: bytes) -> str:
    """The error behind a fault and where it arose, or "" if the record does not say."""
    reader = _Reader(data)
    try:
        reader.word()
        reader.take("<III")
        return reader.word()
    except ValueError:
        return ""


def unpack_change(data: bytes) -> tuple:
    """The arguments of `records.pack_change`. Raises ValueError if the payload is too short."""
    reader = _Reader(data)
    name, (raised, sudden, size, watts) = reader.word(), reader.take("<BBff")
    return name, bool(raised), bool(sudden), size, watts


def _unpack_numbers(estimate: Estimate, reader: "_Reader") -> None:
    (undetermined,) = reader.take("<H")
    numbers = reader.take("<%df" % SCAN_NUMBERS)
    for bit, name in enumerate(SCAN_QUANTITIES):
        value, sigma = numbers[bit], numbers[bit + len(SCAN_QUANTITIES)]
        if value == value:  # NaN keeps the default, which for n is None
            setattr(estimate, name, value)
        if sigma == sigma:
            estimate.sigma[name] = sigma
        if undetermined >> bit & 1:
            estimate.undetermined.append(name)
    estimate.rmse, estimate.drift = numbers[-2:]


class _Reader:
    """Takes fields from a payload in turn, with the same error in every runtime."""

    def __init__(self, data: bytes) -> None:
        self._data = data
        self._at = 0

    def take(self, layout: str) -> tuple:
        start = self._at
        self._at += struct.calcsize(layout)
        if self._at > len(self._data):
            raise ValueError("payload too short")
        return struct.unpack_from(layout, self._data, start)

    def word(self) -> str:
        (text,) = self.take("<%ds" % self.take("<B")[0])
        return decode_word(text)


def decode_word(text: bytes) -> str:
    """A status or fault name. It reaches terminals, so anything but plain ASCII becomes '?'."""
    return "".join([chr(byte) if 32 <= byte < 127 else "?" for byte in text])
