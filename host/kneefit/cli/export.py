"""`kneefit export`."""

import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated

import typer

from kneefit import present, replacing
from kneefit.errors import KneefitError
from kneefit.export import tables, writers
from kneefit.logs.history import BoardHistory, load
from kneefit.logs.text import printable

_SUFFIXES = (".csv", ".parquet", ".jsonl", ".json")
_JSON = _SUFFIXES[2:]  # JSON Lines, under either name


def command(
    folder: Annotated[
        Path, typer.Argument(metavar="DIR", help="The folder given to kneefit logs --out.")
    ],
    table: Annotated[
        str, typer.Option(metavar="NAME", help=f"One of: {', '.join(tables.TABLES)}.")
    ] = "scans",
    as_json: Annotated[
        bool, typer.Option("--json", help="Print JSON Lines. A scan has the keys of kneefit fit.")
    ] = False,
    out: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help=f"Write to a file that ends in {', '.join(_SUFFIXES)}."),
    ] = None,
) -> None:
    """Print retrieved logs as CSV or JSON Lines, or save them as those or as Parquet."""
    if table not in tables.TABLES:
        raise KneefitError(f"--table {table} is not one of: {', '.join(tables.TABLES)}")
    suffix = out.suffix.lower() if out else ".jsonl" if as_json else ".csv"
    allowed = _JSON if as_json else _SUFFIXES
    if suffix not in allowed:
        raise KneefitError(f"--out {out} must end in {' or '.join(allowed)}")
    if out:
        replacing.check_replaceable(out, replacing.EXPORT)
    boards = load(folder)
    for board in boards:
        _warn_of_losses(board)
    lines = _json_lines(boards, table, folder) if suffix in _JSON else _csv(boards, table)
    if out is None:
        sys.stdout.writelines(f"{line}\n" for line in lines)
        return
    with writers.replacing(out) as scratch:
        if suffix == ".parquet":
            writers.write_parquet(_batches(boards, table), scratch)
        else:
            with scratch.open("w", encoding="utf-8") as file:
                file.writelines(f"{line}\n" for line in lines)
    print(f"Saved {out}", file=sys.stderr)


def _batches(boards: list[BoardHistory], table: str) -> Iterator[tables.Batch]:
    return (batch for board in boards for batch in tables.TABLES[table](board))


def _csv(boards: list[BoardHistory], table: str) -> Iterator[str]:
    return writers.csv_lines(_batches(boards, table))


def _json_lines(boards: list[BoardHistory], table: str, folder: Path) -> Iterator[str]:
    if table != "scans":
        return map(present.json_line, writers.records(_batches(boards, table)))
    scans = (record for board in boards for record in tables.scan_records(board, str(folder)))
    return map(present.json_line, scans)


def _warn_of_losses(board: BoardHistory) -> None:
    for count, what in (
        (len(board.damaged), "damaged stretches of the log"),
        (sum(gap.missing for gap in board.lost), "records missing from the log"),
        (board.unknown, "records that only a newer kneefit can read"),
    ):
        if count:
            print(f"warning: {printable(board.board_id, 64)}: {what}: {count}", file=sys.stderr)
