"""From a Parquet file to a table."""

from functools import partial
from typing import Any

import numpy as np

from kneefit.curves import limits, numbers
from kneefit.curves.store import Coded, ParsedBlock
from kneefit.curves.table import BLOCK_ROWS, Table
from kneefit.errors import KneefitError, require

MAGIC = b"PAR1"
_REPEATS = 20  # equal cells in a run, as a curve's irradiance has


def read_table(data: bytes) -> Table:
    arrow, parquet = require("pyarrow", "parquet"), require("pyarrow.parquet", "parquet")
    try:
        file = parquet.ParquetFile(arrow.BufferReader(data))
        _check_size(file.metadata)
        # pandas keeps an index with no name in such a column.
        names = [name for name in file.schema_arrow.names if not name.startswith("__index")]
        table = Table("", [])
        table.headings, table.width, table.decimal = names, len(names), "."
        for batch in file.iter_batches(BLOCK_ROWS, columns=names, use_threads=False):
            block = _block(arrow, batch, table, file.metadata.num_rows)
            table.add_block(block, len(table) + 1 + np.arange(batch.num_rows))
        table.whole = {column: values[: len(table)] for column, values in table.whole.items()}
    except MemoryError:  # Arrow's is an ArrowException too, but no sign of damage
        raise
    except (arrow.ArrowException, OSError, ValueError, OverflowError) as error:
        raise KneefitError(f"the Parquet file is damaged: {error}") from error
    if not (len(table) and names):
        raise KneefitError("the Parquet file has no rows")
    kinds = "".join(numbers.kind(table.sample(column)[0]) for column in range(table.width))
    table.shape = kinds.replace(numbers.LIST, numbers.NUMBER)
    return table


def _check_size(metadata: Any) -> None:
    """It can unpack to far more than its size, so its own counts are looked at first."""
    groups = [metadata.row_group(index) for index in range(metadata.num_row_groups)]
    cells = sum(each.column(k).num_values for each in groups for k in range(each.num_columns))
    unpacked = sum(each.total_byte_size for each in groups)
    if metadata.num_rows > limits.MAX_LINES:
        raise KneefitError(f"it is past the limit of {limits.MAX_LINES:,} rows")
    if cells > limits.MAX_CELLS or metadata.num_columns > limits.MAX_COLUMNS:
        raise KneefitError(
            f"the table is past the limit of {limits.MAX_CELLS:,} cells "
            f"or {limits.MAX_COLUMNS:,} columns"
        )
    if unpacked > 2 * limits.MAX_FILE_BYTES:
        raise KneefitError(f"it unpacks past the limit of {limits.MAX_FILE_BYTES >> 19} MiB")


def _block(arrow: Any, batch: Any, table: Table, rows_in_all: int) -> ParsedBlock:
    """A column of readings goes into one array for the table. One that repeats is kept as text."""
    floats, texts = {}, {}
    for index, column in enumerate(batch.columns):
        if not len(table) and arrow.types.is_floating(column.type):
            changes = np.count_nonzero(np.diff(column.to_numpy(zero_copy_only=False)))
            if _REPEATS * changes >= len(column) - _REPEATS:
                table.whole[index] = np.empty(rows_in_all)
        if index in table.whole:
            values = column.cast(arrow.float64()).to_numpy(zero_copy_only=False)
            floats[index] = table.whole[index][len(table) : len(table) + len(values)]
            floats[index][:] = numbers.readings(values)
        else:
            texts[index] = _texts(arrow, column)
    return ParsedBlock(batch.num_rows, floats, texts, partial(_spelled, floats))


def _texts(arrow: Any, column: Any) -> Coded:
    if arrow.types.is_nested(column.type):  # a list holds a whole curve
        return list(map(_spell, column.to_pylist())), np.arange(len(column))
    if arrow.types.is_dictionary(column.type):
        column = column.dictionary_decode()
    if arrow.types.is_timestamp(column.type):  # Python's own times have no nanoseconds
        column = column.cast(arrow.timestamp("us", column.type.tz), safe=False)
    if arrow.types.is_floating(column.type):
        column = column.cast(arrow.float64())
    coded = column.dictionary_encode(null_encoding="encode")
    return list(map(_spell, coded.dictionary.to_pylist())), np.array(coded.indices, np.int16)


def _spell(value: object) -> str:
    return "" if value is None else str(value)


def _spelled(floats: dict[int, np.ndarray], column: int) -> list[str]:
    return list(map(repr, floats[column].tolist()))
