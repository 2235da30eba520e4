"""One day of a panel's life, in 24 to 53 bytes."""

import struct
from math import exp, log

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator

NAN = float("nan")

RS_RISEN = "rs_risen"  # resistance in series has risen, slowly or at once
FILL_LOST = "fill_lost"  # the effective resistance has risen for good, and no resistor explains it
VOLTAGE_LOST = "voltage_lost"  # a substring's worth of voltage is gone
FLAGS = (RS_RISEN, FILL_LOST, VOLTAGE_LOST)

# A cause is stored as its place here, so this only ever grows at the end.
CAUSES = (
    "other",
    "shaded",
    "dark",
    "no_knee",
    "poor_fit",
    "too_few_points",
    "no_span",
    "not_finite",
    "bad_conditions",
    "off_peak",
    "ignored",
    "unsettled",
    "stalled",
    "light_changed",
    "bad_samples",
    "aborted",
    "sweep_too_fast",
)

_HEAD = "<BHHHHHHHHHHBBb"
_TAIL = "<HhhhBBB"
_HAS_TAIL = 16
# In the tail, each as a share: of Vmp/Imp if it is in ohms.
_SHARES = ("resistance_effective", "resistance_held", "fill_loss")
_SHARE_STEPS = 16384.0
_NO_SHARE = -32768
_MOST_CAUSES = 6
_UNKNOWN = 0xFFFF
_NO_TEMPERATURE = -128


class DaySummary:
    """What a day's scans agree on, and the conditions under which they were taken.

    Means favour bright, clean scans, all by the same weights, so `v_mp`, `i_mp` and `cell_temp_c`
    are the conditions at which `resistance_series` holds. What is unknown is NaN; so is a quantity
    beside Rs that most scans left undetermined.

    `resistance_held` is the resistance with the diode's shape held: a resistor moves it one to
    one, and uneven light hardly at all. `fill_loss` is the share of the peak power that a soft
    knee and a shunt take: wear raises it, and uneven light lowers it. Only changes in these two
    mean anything. docs/reference/log-format.md gives the bytes.
    """

    minutes = 0
    energy_wh = 0.0
    accepted = 0
    anchored = False  # else Rs is only apparent
    resistance_series = NAN
    nNsVth = NAN
    n = NAN
    resistance_shunt = NAN
    v_mp = NAN
    i_mp = NAN
    cell_temp_c = NAN
    v_oc = NAN
    resistance_effective = NAN
    resistance_held = NAN
    fill_loss = NAN
    uneven = False  # recent days had a sharper knee than the baseline's: dirt or shade

    def __init__(self) -> None:
        self.sigma: dict[str, float] = {}  # of the resistances, nNsVth, n and fill_loss
        self.refused: dict[str, int] = {}  # scans by cause, shade included
        self.flags: list[str] = []  # those that stood when the day ended

    @property
    def shaded(self) -> int:
        """Scans that found the panel partly shaded."""
        return self.refused.get("shaded", 0)

    def pack(self) -> bytes:
        causes = _commonest(self.refused)
        warm = self.cell_temp_c
        tail = self._tail()
        marks = sum([2 << bit for bit, flag in enumerate(FLAGS) if flag in self.flags])
        data = struct.pack(
            _HEAD,
            int(self.anchored) | marks | _HAS_TAIL * bool(tail) | len(causes) << 5,
            min(self.minutes, 0xFFFF),
            min(self.accepted, 0xFFFF),
            _to_log16(self.energy_wh),
            _to_log16(self.resistance_series),
            _to_log16(self.sigma.get("resistance_series", NAN)),
            _to_log16(self.v_mp),
            _to_log16(self.i_mp),
            _to_log16(self.nNsVth),
            _to_log16(self.n),
            _to_log16(self.resistance_shunt),
            _to_log8(self.sigma.get("nNsVth", NAN), self.nNsVth),
            _to_log8(self.sigma.get("resistance_shunt", NAN), self.resistance_shunt),
            round(warm) if -127.0 <= warm <= 127.0 else _NO_TEMPERATURE,
        )
        for code, count in causes:
            if count < 256:
                data += struct.pack("<BB", code, count)
            else:
                data += struct.pack("<BH", code | 128, min(count, 0xFFFF))
        return data + tail

    def _tail(self) -> bytes:
        if not (self.v_oc > 0.0 and self.i_mp > 0.0):
            return b""
        values, sigmas = [], []
        for name, unit in self._units():
            steps = _SHARE_STEPS * getattr(self, name) / unit
            values.append(round(steps) if abs(steps) < 32767.0 else _NO_SHARE)
            sigmas.append(_to_log8(self.sigma.get(name, NAN), unit))
        # The voltage's code gives up its last bit.
        return struct.pack(_TAIL, _to_log16(self.v_oc) & ~1 | int(self.uneven), *(values + sigmas))

    def _units(self) -> "Iterator[tuple[str, float]]":
        load = self.v_mp / self.i_mp if self.i_mp else NAN
        return zip(_SHARES, (load, load, 1.0))

    @staticmethod
    def unpack(data: bytes) -> "DaySummary":
        """The inverse of `pack`. Extra bytes at the end are ignored; too few are a ValueError."""
        day = DaySummary()
        fields = _read(_HEAD, data, 0)
        day.anchored = bool(fields[0] & 1)
        day.flags = [flag for bit, flag in enumerate(FLAGS) if fields[0] & 2 << bit]
        day.minutes, day.accepted = fields[1:3]
        numbers = [_from_log16(code) for code in fields[3:11]]
        day.energy_wh, day.resistance_series, sigma, day.v_mp, day.i_mp = numbers[:5]
        day.nNsVth, day.n, day.resistance_shunt = numbers[5:]
        for name, value in (
            ("resistance_series", sigma),
            ("nNsVth", day.nNsVth * _from_log8(fields[11])),
            ("n", day.n * _from_log8(fields[11])),
            ("resistance_shunt", day.resistance_shunt * _from_log8(fields[12])),
        ):
            if value >= 0.0:
                day.sigma[name] = value
        if fields[13] != _NO_TEMPERATURE:
            day.cell_temp_c = float(fields[13])
        at = struct.calcsize(_HEAD)
        for _ in range(fields[0] >> 5):
            layout = "<BH" if _read("B", data, at)[0] & 128 else "<BB"
            code, count = _read(layout, data, at)
            cause = CAUSES[code & 127] if code & 127 < len(CAUSES) else "other"
            day.refused[cause] = day.refused.get(cause, 0) + count
            at += struct.calcsize(layout)
        if fields[0] & _HAS_TAIL:
            fields = _read(_TAIL, data, at)
            day.v_oc, day.uneven = _from_log16(fields[0] & ~1), bool(fields[0] & 1)
            for (name, unit), steps, code in zip(day._units(), fields[1:], fields[4:]):
                if steps != _NO_SHARE:
                    setattr(day, name, unit * steps / _SHARE_STEPS)
                    day.sigma[name] = unit * _from_log8(code)
        return day


def _commonest(refused: dict[str, int]) -> list[tuple[int, int]]:
    """Codes and counts that add up to the same total. Shade is never folded into "other"."""
    named = [cause for cause in CAUSES[1:] if refused.get(cause)]
    named.sort(key=lambda cause: (cause != "shaded", -refused[cause], cause))
    total = sum(refused.values())
    if sum(refused[cause] for cause in named[:_MOST_CAUSES]) < total:
        named = named[: _MOST_CAUSES - 1]
    causes = [(CAUSES.index(cause), refused[cause]) for cause in named]
    rest = total - sum(count for _, count in causes)
    return causes + [(0, rest)] if rest else causes


def _read(layout: str, data: bytes, at: int) -> tuple[int, ...]:
    if len(data) < at + struct.calcsize(layout):
        raise ValueError("a day's summary is cut short")
    return struct.unpack_from(layout, data, at)


def _to_log16(value: float) -> int:
    """Steps of 0.05 % from 1e-7 to 8e6: one format for a 10 mA cell and a 1,000 V string."""
    if not 0.0 <= value < 8e6:
        return _UNKNOWN
    return max(0, round(2048.0 * log(value)) + 32768) if value else 0


def _from_log16(code: int) -> float:
    if code == _UNKNOWN:
        return NAN
    return exp((code - 32768) / 2048.0) if code else 0.0


def _to_log8(sigma: float, value: float) -> int:
    if not 0.0 <= sigma < 3.0 * value:
        return 255
    return max(0, round(24.0 * log(sigma / value + 1e-9)) + 224)


def _from_log8(code: int) -> float:
    return exp((code - 224) / 24.0)
