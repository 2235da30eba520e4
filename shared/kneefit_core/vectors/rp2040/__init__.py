"""The tuned twin of `plain`, which says what each operation does. `thumb` has its loops.

In Python a float operation takes 7 us and allocates; the boot ROM's takes 0.6 us. A vector is an
array. A table is the bytes of one column after another, and the number of points. Importing this
raises an error unless it gives known results on this very board.
"""

from array import array

from .tape import exp as exp
from .tape import log as log
from .tape import record
from .tape import sqrt as sqrt
from .thumb import (
    CELL,
    CELLS,
    COVARIANCE,
    ITEM,
    ITEMS,
    LEAST,
    LENGTH,
    PICK,
    RUN,
    SOLVE,
    SPREADS,
    TOTALS,
    address,
    loop,
    peek,
)

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence
    from typing import Any

_ROM_DATA = 0x16  # holds the address of the ROM's list of data: pairs of a code and an address
_SOFT_FLOAT = 0x4653  # "SF", the code of the table of float routines

_FLOAT_BYTES = 4
_UNKNOWNS = 6  # of a least-squares problem
_LONGEST_VECTOR = 56
# A factor holds a recipe of six floats for each of the six columns, then one more that becomes the
# step, and then six inverse squares. This is the step's place.
_STEP = 36
# `loop` takes only four arguments, so its first packs three: the number of points from bit 17, the
# address of the ROM's table from bit 3, and the job in the lowest bits.
_COUNT_BIT = 17
_ROM_BIT = 3


def _float_table() -> int:
    def half(address: int) -> int:
        return peek(address & ~3, 0) >> 8 * (address & 2) & 0xFFFF

    entries = half(_ROM_DATA)
    return {half(at): half(at + 2) for at in range(entries, entries + 64, 4)}[_SOFT_FLOAT]


_ROM = _float_table() << _ROM_BIT
# A slice of this is the quickest new vector.
_ZEROS = array("f", bytes(_FLOAT_BYTES * _LONGEST_VECTOR))
# Each column's recipe begins as minus itself, so that what is taken out of the errors is the step.
_NO_FACTOR = array(
    "f", [-(j < _STEP and j % (_UNKNOWNS + 1) == 0) for j in range(_STEP + 2 * _UNKNOWNS)]
)


def _do(job: int, arrays: "Any", count: int, detail: "Any" = 0) -> "Any":
    if loop(count << _COUNT_BIT | _ROM | job, arrays, detail, 0):
        raise OverflowError
    return arrays[0]


def vector(values: "Any") -> "Any":
    return array("f", values)


def table(*columns: "Any") -> "Any":
    cells = bytearray()
    for values in columns:
        cells += array("f", values)
    return cells, len(values)


def column(rows: "Any", index: int) -> "Any":
    size = _FLOAT_BYTES * rows[1]
    return array("f", rows[0][index * size : index * size + size])


def pick(rows: "Any", indices: "Any") -> "Any":
    cells, count = rows
    size = len(cells) // count
    found = array("f", bytes(size * len(indices)))
    return _do(PICK, (found, cells, array("i", indices)), count, size // _FLOAT_BYTES)


def totals(rows: "Any") -> "Any":
    cells, count = rows
    return _do(TOTALS, (_ZEROS[: len(cells) // count // _FLOAT_BYTES], cells), count)


def least(rows: "Any") -> "Any":
    cells, count = rows
    return _do(LEAST, (array("i", bytes(len(cells) // count)), cells), count)


def formula(*widths: int) -> "Any":
    return lambda function: _vector_maker(*record(function, widths, ITEM))


def _vector_maker(program: bytes, width: int) -> "Any":
    if width > len(_ZEROS):
        raise ValueError

    def play(*given: "Any") -> "Any":
        found = _ZEROS[:width]
        if loop(1 << _COUNT_BIT | _ROM | RUN, given, found, program):
            raise OverflowError
        return found

    return play


def pointwise(*widths: int) -> "Any":
    return lambda function: _table_maker(*record(function, widths, CELL))


def _table_maker(program: bytes, width: int) -> "Any":
    def play(*given: "Any") -> "Any":
        count = given[1][1]  # of the points in the first table
        cells = bytearray(_FLOAT_BYTES * width * count)
        if loop(count << _COUNT_BIT | _ROM | RUN, given, cells, program):
            raise OverflowError
        return cells, count

    return play


def least_squares(slopes: "Any", held: bool) -> "Any":
    factor = _do(SOLVE, (_NO_FACTOR[:], slopes[0][:]), slopes[1], 3 * held)
    return factor[_STEP : _STEP + _UNKNOWNS], factor


def covariance(factor: "Any", gradient: "Sequence[float]") -> "Any":
    return _do(COVARIANCE, (_ZEROS[:_UNKNOWNS], factor, gradient), 0)


def spreads(slopes: "Any", factor: "Any", noise: "Any", gradients: "Any") -> "Any":
    found = _ZEROS[: len(gradients) // _UNKNOWNS]
    arrays = found, factor, gradients, slopes[0], noise[0], _ZEROS[:_UNKNOWNS]
    return _do(SPREADS, arrays, slopes[1])


def _check() -> None:
    """Every job and instruction, against what numpy gives for the same small fit."""
    x = table(range(8))
    # Nothing may follow a pointer in an object before it is known to be one.
    at = id(x[0])
    if (peek(id(x), CELLS), peek(at, LENGTH), peek(at, ITEMS)) != (at, 32, address(x[0])):
        raise ImportError

    @pointwise(1, 1)
    def columns(same: "Any", point: "Any") -> "Any":
        x = point[0] + same[0]
        return x > 3.5, 1.0, x, log(x), 1.0 / x, sqrt(x) * (x > 6.5), exp(1.0 - x / 2.0)

    slopes = columns(vector((1.0,)), x)
    step, factor = least_squares(slopes, False)
    unit = vector((0, 0, 0, 0, 0, 1))
    found = [step[2], covariance(factor, unit)[5], spreads(slopes, factor, x, unit)[0]]
    found += [totals(slopes)[6], pick(slopes, (0, 2))[10], least(slopes)[6]]
    for value, known in zip(found, (0.198778, 0.62042, 1.78512, 4.11347, 1.098612, 7)):
        if not abs(value / known - 1) < 0.001:
            raise ImportError


_check()
del _check, _float_table
