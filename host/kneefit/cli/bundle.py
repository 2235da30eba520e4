"""`kneefit bundle`."""

import sys
from pathlib import Path
from typing import Annotated, Any

import typer

from kneefit import boards
from kneefit.device import bundle, wifi

BoardOption = Annotated[
    str,
    typer.Option(
        "--board",
        metavar="BOARD",
        help=f"Your own .toml file, or one of: {', '.join(boards.names())}.",
    ),
]


_GATE_FIRST = """This folder has no boot.py, and a restart can leave the gate driver enabled.
A PWM that then starts at zero duty shorts the battery, so begin your own boot.py with the
lines below. Their pins are those of the board file {name}. If your gate driver's enable and
your backflow FET are on other pins, put those in their place.

    from machine import Pin
"""


def load_board(name_or_path: str) -> dict[str, Any]:
    """A board, with its warnings printed."""
    return boards.load(name_or_path, lambda line: print(f"warning: {line}", file=sys.stderr))


def command(
    board: BoardOption,
    out: Annotated[
        Path,
        typer.Option(metavar="DIR", help="The folder to write. Your own files in it are kept."),
    ],
    arch: Annotated[
        str | None,
        typer.Option(
            metavar="NAME",
            help="The processor, if it is not the chip's usual one: rv32imc for RISC-V, "
            "or bytecode for any.",
        ),
    ] = None,
    library: Annotated[
        bool,
        typer.Option(
            "--library",
            help="Write only the library, for your own firmware on this board's chip.",
        ),
    ] = False,
) -> None:
    """Write the exact files that go on a board, with the packages compiled under lib/."""
    settings = load_board(board)
    files = (
        bundle.build_library(settings["chip"], arch) if library else bundle.build(settings, arch)
    )
    bundle.write(files, out)
    size_kib = sum(map(len, files.values())) / 1024
    print(f"Wrote {len(files)} files ({size_kib:.0f} KiB) for {settings['name']} to {out}")
    pins = boards.gate_pins(settings)
    if library and pins:
        lines = "\n".join(f"    Pin({pin}, Pin.OUT, value=0)" for pin in pins)
        print(_GATE_FIRST.format(name=settings["name"]) + lines)
    for note in () if library else wifi.notes(settings):
        print(note, file=sys.stderr)
    if secrets := [name for name in wifi.PASSWORD_FILES if name in files]:
        print(f"Keep that folder to yourself: there are passwords in {' and '.join(secrets)}.")
