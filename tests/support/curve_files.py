"""A known curve, and ways to write it into files."""

import numpy as np


def panel(points=30, light=1.0, stop=-0.05):
    """Volts and amps of a 36-cell panel, from short circuit to `stop` times Isc.

    They are rounded as an instrument would, so that every spelling holds the same numbers.
    """
    junction = np.linspace(0, 26, 20_001)
    amps = 5.0 * light - 2e-9 * np.expm1(junction) - junction / 300
    volts = junction - 0.25 * amps
    wanted = np.linspace(0.0, np.interp(-5.0 * light * stop, -amps, volts), points).round(3)
    return wanted, np.interp(wanted, volts, amps).round(4)


VOLTS, AMPS = panel()


def rows(template, volts=VOLTS, amps=AMPS, end="\n"):
    """One line a point. The template may use v, i, p, their milli forms, -i as neg, and k."""
    return "".join(
        template.format(
            v=v, i=i, p=round(v * i, 4), mv=round(1e3 * v), ma=round(1e3 * i, 1), neg=-i, k=k
        )
        + end
        for k, (v, i) in enumerate(zip(volts.tolist(), amps.tolist(), strict=True))
    )


def commas(text):
    return text.replace(".", ",")


def assert_same(curve, volts=VOLTS, amps=AMPS):
    np.testing.assert_allclose(curve.volts, volts, rtol=1e-9, atol=1e-12)
    np.testing.assert_allclose(curve.amps, amps, rtol=1e-9, atol=1e-12)


_SEEDS = [
    "V,I\n" + rows("{v},{i}"),
    rows("{k} {v} {neg} {p}"),
    "Area [cm2]:\t0.16\nCells\t36\n***\nU\tJ\tP\n[mV]\t[mA/cm2]\t[W]\n" + rows("{mv}\t{ma}\t{p}"),
    "curve;U / V;I / A;T_cell (C)\n" + commas(rows("a;{v};{i};25") + rows("b;{v};{i};26")),
    "Roof,,Shed,\nV,I,V,I\n" + rows('{v},{i},"{v}",{neg}'),
    "one\nV,I\n" + rows("{v},{i}") + "two\nV,I\n" + rows("{v} V,{ma} mA"),
    "time,iv\n" + ("12:00,V*I" + rows("#{v}*{i}", end="") + "\n") * 2,
    "V," + rows("{v}", end=",") + "\nI," + rows("{i}", end=","),
    '{"area": 2, "curves": [{"V": ['
    + rows("{v}", end=",")
    + '0], "J": ['
    + rows("{i}", end=",")
    + "0]}]}",
    'Isc (mA),5000\nVoc (V),21\n"V\nset",I\n' + rows("({v}, {ma})"),
    ",".join(["V,I"] * 30) + "\n" + (rows("{v},{i}", end=",") + "\n") * 2,
    "Cal,1.2.21\nModule: A 1\nMeasured,24/01/02 1:05 PM\nt\t\tV\t\tI\t\tP\n"
    + rows("{k}\t{v}\t{i}\t{p}"),
    "".join(
        "Date,Input,G,V,I\n" + rows(f"0{n}/02/24,{n},9{{k}},{{v}},{{i}}")[:400] + "\n"
        for n in "123"
    ),
    "Device,A,Device,B\nCurve,1,Curve,1\nV,I,V,I\n" + rows("{v},{i},{v},{i}"),
    '{"V": {'
    + rows('"{k}": {v}', end=",")
    + '"30": 0}, "I": {'
    + rows('"{k}": {i}', end=",")
    + '"30": 0}}',
    '{"index": ['
    + rows("{v}", end=",")
    + '0], "columns": [0], "data": ['
    + rows("[{i}]", end=",")
    + "[0]]}",
    rows("Set {k}00 mA V={mv} mV A={ma} mA"),
]
_PIECES = [
    *',;\t \n\r"#-.:[]()0\x00\x1f',
    "\n\n",
    "nan",
    "1e308",
    "1e-320",
    "V",
    "I",
    "curve",
    "²",
]


def mutated(rng):
    """The bytes of a sound file after some random damage."""
    data = rng.choice(_SEEDS).encode()
    for _ in range(rng.choice([1, 2, 5, 20])):
        at = rng.randrange(min(len(data), rng.choice([40, 9999])) + 1)
        piece, other = (rng.choice(_PIECES).encode() for _ in range(2))
        data = rng.choice(
            [
                data[:at] + piece + data[at:],
                data[:at] + data[at + rng.choice([1, 9, 9999]) :],
                data[:at] + rng.randbytes(2) + data[at + 2 :],
                data[:at] + rng.choice(_SEEDS).encode()[rng.randrange(60) :][:300] + data[at:],
                data.replace(piece, other, rng.choice([1, 5, 999])),
            ]
        )
    return data
