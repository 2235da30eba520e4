"""One day of a panel's life, in some 70 bytes."""

import struct

from .codes import from_log8, from_log16, from_share, read, to_log8, to_log16, to_share
from .estimate import NAN
from .flags import FILL_LOST as FILL_LOST
from .flags import FLAGS as FLAGS
from .flags import RS_RISEN as RS_RISEN
from .flags import VOLTAGE_LOST as VOLTAGE_LOST
from .opinion import Opinion

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator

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
    "no_room",
)

_HEAD = "<BHHHHHHHHHHBBb"
_TAIL = "<HhhhBBB"
_HAS_TAIL = 16
_HEAD_FLAGS = FLAGS[:3]  # which formats 1 and 2 keep in bits 1 to 3. The opinion has them all
_OPINION = b"\xa3"  # an opinion follows
# In the tail, each as a share: of Vmp/Imp if it is in ohms.
_SHARES = ("resistance_effective", "resistance_held", "fill_loss")
_MOST_CAUSES = 6
_NO_TEMPERATURE = -128


class DaySummary:
    """What a day's scans agree on, and the conditions under which they were taken.

    Means favour bright, clean scans, all by the same weights, so `v_mp`, `i_mp` and `cell_temp_c`
    are the conditions at which `resistance_series` holds. What is unknown is NaN; so is a quantity
    beside Rs that most scans left undetermined.

    `opinion` is what the judge said when the day ended; days of formats 1 and 2 have none.
    `resistance_held` is the baseline's Rs with any resistor that has come since, and `fill_loss`
    the share of the power that the cells have lost, as the judge then put them. Only changes in
    these two mean anything. docs/reference/log-format.md gives the bytes.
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
    opinion: "Opinion | None" = None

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
        marks = sum([2 << bit for bit, flag in enumerate(_HEAD_FLAGS) if flag in self.flags])
        data = struct.pack(
            _HEAD,
            int(self.anchored) | marks | _HAS_TAIL * bool(tail) | len(causes) << 5,
            min(self.minutes, 0xFFFF),
            min(self.accepted, 0xFFFF),
            to_log16(self.energy_wh),
            to_log16(self.resistance_series),
            to_log16(self.sigma.get("resistance_series", NAN)),
            to_log16(self.v_mp),
            to_log16(self.i_mp),
            to_log16(self.nNsVth),
            to_log16(self.n),
            to_log16(self.resistance_shunt),
            to_log8(self.sigma.get("nNsVth", NAN), self.nNsVth),
            to_log8(self.sigma.get("resistance_shunt", NAN), self.resistance_shunt),
            round(warm) if -127.0 <= warm <= 127.0 else _NO_TEMPERATURE,
        )
        for code, count in causes:
            if count < 256:
                data += struct.pack("<BB", code, count)
            else:
                data += struct.pack("<BH", code | 128, min(count, 0xFFFF))
        return data + tail + (_OPINION + self.opinion.pack() if self.opinion else b"")

    def _tail(self) -> bytes:
        if not (self.v_oc > 0.0 and self.i_mp > 0.0):
            return b""
        values, sigmas = [], []
        for name, unit in self._units():
            values.append(to_share(getattr(self, name) / unit))
            sigmas.append(to_log8(self.sigma.get(name, NAN), unit))
        # The voltage's code gives up its last bit.
        return struct.pack(_TAIL, to_log16(self.v_oc) & ~1 | int(self.uneven), *(values + sigmas))

    def _units(self) -> "Iterator[tuple[str, float]]":
        load = self.v_mp / self.i_mp if self.i_mp else NAN
        return zip(_SHARES, (load, load, 1.0))

    @staticmethod
    def unpack(data: bytes) -> "DaySummary":
        """The inverse of `pack`. Extra bytes at the end are ignored; too few are a ValueError."""
        day = DaySummary()
        fields = read(_HEAD, data, 0)
        day.anchored = bool(fields[0] & 1)
        day.flags = [flag for bit, flag in enumerate(_HEAD_FLAGS) if fields[0] & 2 << bit]
        day.minutes, day.accepted = fields[1:3]
        numbers = [from_log16(code) for code in fields[3:11]]
        day.energy_wh, day.resistance_series, sigma, day.v_mp, day.i_mp = numbers[:5]
        day.nNsVth, day.n, day.resistance_shunt = numbers[5:]
        for name, value in (
            ("resistance_series", sigma),
            ("nNsVth", day.nNsVth * from_log8(fields[11])),
            ("n", day.n * from_log8(fields[11])),
            ("resistance_shunt", day.resistance_shunt * from_log8(fields[12])),
        ):
            if value >= 0.0:
                day.sigma[name] = value
        if fields[13] != _NO_TEMPERATURE:
            day.cell_temp_c = float(fields[13])
        at = struct.calcsize(_HEAD)
        for _ in range(fields[0] >> 5):
            layout = "<BH" if read("B", data, at)[0] & 128 else "<BB"
            code, count = read(layout, data, at)
            cause = CAUSES[code & 127] if code & 127 < len(CAUSES) else "other"
            day.refused[cause] = day.refused.get(cause, 0) + count
            at += struct.calcsize(layout)
        if fields[0] & _HAS_TAIL:
            fields = read(_TAIL, data, at)
            day.v_oc, day.uneven = from_log16(fields[0] & ~1), bool(fields[0] & 1)
            for (name, unit), steps, code in zip(day._units(), fields[1:], fields[4:]):
                share = from_share(steps)
                if share == share:
                    setattr(day, name, unit * share)
                    day.sigma[name] = unit * from_log8(code)
            at += struct.calcsize(_TAIL)
        if data[at : at + 1] == _OPINION:
            day.opinion = Opinion.unpack(data[at + 1 :])
            day.flags = day.opinion.flags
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
