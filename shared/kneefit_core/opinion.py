"""All that the judge says of a panel. Each day's record ends with it, for a report to show."""

import struct
from math import sqrt

from .codes import from_log8, from_log16, from_share, read, to_log8, to_log16, to_share
from .estimate import NAN
from .flags import FLAGS, TABLE, is_urgent

# Why there is no verdict, or why a flag cannot be raised. A word is stored as its place here.
WORDS = (
    None,
    "learning",
    "no_readings",
    "unconfirmed",
    "imprecise",
    "improved",
    "misshapen",
    "no_scans",
    "no_open_circuit",
    "no_irradiance",
    "no_temperature",
    "no_voltage",
    "voltage_lost",
    "cell_count",
    "uneven",
    "dim",
    "no_rating",
)
LOSSES = ("current", "voltage", "resistance", "cells")
_FIGURES = LOSSES + ("ohms", "sag")
_HEAD = "<BBHHHBBB"


class Opinion:
    """`findings` has the size, the cost in watts (or NaN) and the suddenness of each flag.

    `figures` are changes since the panel was first seen, each with one standard deviation, and are
    absent where they cannot be seen. Those in `LOSSES` are shares of the first power, `watts`.
    "ohms" is the resistance added in series. "sag" is the share of the voltage that is missing for
    the season, which needs no thermometer and is far less certain than "voltage".
    """

    doubt: "str | None" = "learning"  # why the panel cannot be called healthy
    fresh = False  # the panel has been replaced since the day before
    at_stc = False  # `watts` and `amps` hold at standard test conditions, else on a bright day
    uneven = False  # the light is more uneven than it was, as under dirt; no fault
    watts = amps = NAN
    volts = NAN  # the day's working voltage

    def __init__(self) -> None:
        self.findings: dict[str, tuple[float, float, bool]] = {}
        self.unseen: dict[str, str] = {}
        self.figures: dict[str, tuple[float, float]] = {}

    @property
    def verdict(self) -> str:
        return "look" if self.findings else "unknown" if self.doubt else "healthy"

    @property
    def flags(self) -> list[str]:
        return [flag for flag in FLAGS if flag in self.findings]

    @property
    def urgent(self) -> bool:
        return any(map(self.is_urgent, self.findings))

    def is_urgent(self, flag: str) -> bool:
        _, watts, sudden = self.findings[flag]
        return is_urgent(flag, sudden, watts)

    @property
    def ranked(self) -> list[str]:
        """The flags that stand: dangers first, and then the costliest."""
        found = self.findings
        return sorted(self.flags, key=lambda f: (not self.is_urgent(f), -max(0.0, found[f][1]), f))

    @property
    def advice(self) -> "str | None":
        """What to check first."""
        if not self.findings:
            return None
        flag = self.ranked[0]
        _, _, _, danger, check = TABLE[FLAGS.index(flag)]
        return danger + " " + check if self.is_urgent(flag) else check

    @property
    def total(self) -> "tuple[float, float] | None":
        """The sum of the losses that can be seen, and its standard deviation."""
        parts = [self.figures[name] for name in LOSSES if name in self.figures]
        if not parts:
            return None
        return sum([part[0] for part in parts]), sqrt(sum([part[1] ** 2 for part in parts]))

    def pack(self) -> bytes:
        names = [name for name in _FIGURES if name in self.figures]
        data = struct.pack(
            _HEAD,
            self.fresh + 2 * self.at_stc + 4 * self.uneven,
            WORDS.index(self.doubt),
            to_log16(self.watts),
            to_log16(self.amps),
            to_log16(self.volts),
            sum([1 << _FIGURES.index(name) for name in names]),
            len(self.findings),
            len(self.unseen),
        )
        for flag in self.flags:
            size, watts, sudden = self.findings[flag]
            data += struct.pack(
                "<BHH", FLAGS.index(flag) + 128 * sudden, to_log16(size), to_log16(watts)
            )
        for flag in sorted(self.unseen):
            data += bytes((FLAGS.index(flag), WORDS.index(self.unseen[flag])))
        for name in names:
            value, sigma = self.figures[name]
            if name == "ohms":
                data += struct.pack("<fH", value, to_log16(sigma))
            else:
                data += struct.pack("<hB", to_share(value), to_log8(sigma))
        return data

    @staticmethod
    def unpack(data: bytes) -> "Opinion":
        """The inverse of `pack`. What only a later release knows is passed over, but for a flag:
        that leaves the verdict unknown.
        """
        self = Opinion()
        marks, doubt, watts, amps, volts, present, found, unseen = read(_HEAD, data, 0)
        self.fresh, self.at_stc, self.uneven = bool(marks & 1), bool(marks & 2), bool(marks & 4)
        self.doubt = _word(doubt)
        self.watts, self.amps, self.volts = map(from_log16, (watts, amps, volts))
        at = struct.calcsize(_HEAD)
        for _ in range(found):
            code, size, watts = read("<BHH", data, at)
            at += 5
            if code & 127 < len(FLAGS):
                self.findings[FLAGS[code & 127]] = from_log16(size), from_log16(watts), code > 127
            else:
                self.doubt = "unconfirmed"
        for _ in range(unseen):
            code, why = read("BB", data, at)
            at += 2
            if code < len(FLAGS):
                self.unseen[FLAGS[code]] = _word(why) or "learning"
        for bit, name in enumerate(_FIGURES):
            if present >> bit & 1 and name == "ohms":
                value, sigma = read("<fH", data, at)
                self.figures[name] = value, from_log16(sigma)
                at += 6
            elif present >> bit & 1:
                value, sigma = read("<hB", data, at)
                self.figures[name] = from_share(value), from_log8(sigma)
                at += 3
        return self


def _word(code: int) -> "str | None":
    return WORDS[code] if code < len(WORDS) else "unconfirmed"
