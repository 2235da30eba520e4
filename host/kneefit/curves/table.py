"""A table of cells, whatever file it came from and whatever its numbers mean."""

import unicodedata
from array import array
from collections.abc import Iterable, Sequence
from functools import cached_property

import numpy as np

from kneefit.curves import limits, numbers
from kneefit.curves.curve import Floats, Indices
from kneefit.curves.headings import find_headings
from kneefit.curves.numbers import NUMBER
from kneefit.curves.store import Block, Coded, TextBlock
from kneefit.errors import KneefitError

BLOCK_ROWS = 4096
_SAMPLE_ROWS = 400
_LOOK_ALIKES = {
    **dict.fromkeys([0xAD, *range(0x200B, 0x2010), *range(0x202A, 0x202F), 0x2060]),  # unseen
    **dict.fromkeys([*range(0x2010, 0x2015), 0x2212], "-"),
}


class Table:
    """Rows of cells, kept as text until a column is asked for.

    `above` holds the rows between the previous table and this one, `below` those after the last
    table, `lines` each row's line number, and `assumed` what had to be guessed to read it.
    """

    def __init__(self, shape: str, above: list[list[str]]) -> None:
        self.shape = shape
        self.above = above
        self.below: list[list[str]] = []
        self.lines = array("i")
        self.width = 0
        self.spare_headings: list[str] = []  # past the last column
        self.sheet: str | None = None
        self.separator: str | None = None
        self.decimal: str | None = None
        self.assumed: list[str] = []
        self.turned_from: Sequence[int] = ()  # if it lay on its side, the line of each column
        # If this one was unpacked from a table with a curve a row: that, and each curve's row.
        self.origin: tuple[Table, dict[str, int]] | None = None
        # The line of each such curve whose lists differ in length.
        self.uneven: dict[str, int] = {}
        self.whole: dict[int, Floats] = {}  # columns whose blocks are parts of one array
        self._blocks: list[Block] = []
        self._open: list[list[str]] = []
        self._coded: dict[int, Coded] = {}
        self._samples: dict[int, list[str]] = {}

    def __len__(self) -> int:
        return len(self.lines)

    @cached_property
    def headings(self) -> list[str]:
        filled = [column for column in range(self.width) if any(self.sample(column))]
        found = find_headings(self.above, self.shape.ljust(self.width), self.separator, filled)
        if found and len(found) == len(self.shape) - 1 and numbers.counts(self.sample(0)):
            found.insert(0, "")  # R writes no heading over its row numbers
        self.spare_headings = found[self.width :]
        return (found + [""] * self.width)[: self.width]

    def texts(self, column: int) -> list[str]:
        return [cell.strip() for block in self._blocks for cell in block.cells(column)]

    def cells(self, column: int, rows: Indices) -> list[str]:
        names, codes = self.coded(column)
        return [names[code] for code in codes[rows].tolist()]

    def coded(self, column: int) -> Coded:
        """The distinct texts in a column, "" first, and each row's place among them."""
        if column not in self._coded:
            seen = {"": 0}

            def places(texts: list[str], codes: Indices) -> Indices:
                return np.array([seen.setdefault(plain_name(x), len(seen)) for x in texts])[codes]

            parts = (places(*block.coded(column)) for block in self._blocks)
            codes = self._gathered(parts, np.int32)
            self._coded[column] = list(seen), codes
        return self._coded[column]

    def filled_down(self, column: int) -> Coded:
        """The same, but an empty cell goes with the name above it, as in spreadsheets."""
        names, codes = self.coded(column)
        if codes.all():
            return names, codes
        return names, codes[np.maximum.accumulate(np.where(codes > 0, np.arange(len(codes)), 0))]

    def sample(self, column: int) -> list[str]:
        """The first cells of a column: enough to tell what it holds."""
        if column not in self._samples:
            cells = self._blocks[0].cells(column)[:_SAMPLE_ROWS]
            self._samples[column] = [cell.strip() for cell in cells]
        return self._samples[column]

    def numbers(self, column: int) -> Floats:
        """A column's values, NaN where a cell is no number."""
        if column in self.whole:
            return self.whole[column]
        decimal = self.decimal or self._decimal_of(column)
        return self._gathered((block.numbers(column, decimal) for block in self._blocks), float)

    def _gathered(self, parts: Iterable[np.ndarray], kind: type) -> np.ndarray:
        """One array of the blocks' own, without holding them all at once."""
        whole: np.ndarray = np.empty(sum(block.count for block in self._blocks), kind)
        start = 0
        for part in parts:
            whole[start : start + len(part)] = part
            start += len(part)
        return whole

    def add(self, line: int, row: list[str]) -> None:
        self.lines.append(line)
        self._open.append(row)
        if len(self._open) == BLOCK_ROWS:
            self.pack()

    def add_block(self, block: Block, lines: Indices) -> None:
        """Add rows that are no wider than those before."""
        self.pack()
        self.lines.frombytes(lines.astype(np.intc).tobytes())
        self._check_size()
        self._blocks.append(block)

    def extend(self, later: "Table") -> None:
        """Take in the rows of a table that only carries this one on."""
        self.lines += later.lines
        self._check_size()
        self._blocks += later._blocks
        self._coded.clear()
        vars(self).pop("_has_commas", None)

    def pack(self) -> None:
        """Move the rows added so far into a block."""
        if self._open:
            self.width = max(self.width, max(map(len, self._open)))
            self._check_size()
            self._blocks.append(TextBlock(self._open))
            self._open = []

    def _check_size(self) -> None:
        if self.width * len(self) > limits.MAX_CELLS:
            raise KneefitError(f"the table is past the limit of {limits.MAX_CELLS:,} cells")
        if len(self) > limits.MAX_ROWS_OF_TWO and self.shape in (NUMBER, NUMBER * 2):
            raise KneefitError(
                f"two columns of numbers are past the limit of {limits.MAX_ROWS_OF_TWO:,} rows"
            )

    @property
    def mark(self) -> str:
        """The decimal mark of the table as a whole."""
        return self.decimal or ("," if self._marks == {","} else ".")

    @cached_property
    def _marks(self) -> set[str]:
        cells = [cell for column in range(min(self.width, 50)) for cell in self.sample(column)]
        return numbers.decimal_marks(cells)

    @cached_property
    def _has_commas(self) -> bool:
        return any(block.has_commas for block in self._blocks)

    def _decimal_of(self, column: int) -> str:
        """A column's own cells decide, then those of the whole table."""
        if self.separator in (",", None) and not self._has_commas:
            return "."
        cells = self._blocks[0].cells(column)
        marks = numbers.decimal_marks(cells)
        if len(marks) != 1 and len(self._marks) == 1:
            marks = self._marks
        if len(marks) != 1 and (cell := numbers.doubtful(cells)):
            raise KneefitError(
                f'"{cell}" in column {column + 1} may be a fraction or may be thousands; '
                'name the decimal mark with --decimal "," or --decimal "."'
            )
        commas = marks == {","} if len(marks) == 1 else "," in "".join(cells)
        if commas and "decimal commas" not in self.assumed:
            self.assumed.append("decimal commas")
        return "," if commas else "."


def plain_name(cell: str) -> str:
    """Names that look alike are alike: without odd blanks, unseen marks or loose accents."""
    if not cell.isascii():
        cell = unicodedata.normalize("NFC", cell).translate(_LOOK_ALIKES)
    return " ".join(cell.split())
