"""`kneefit flash`."""

import sys

import typer

from kneefit.cli.bundle import BoardOption, load_board
from kneefit.cli.port import PortOption, TimeoutOption, showing_progress
from kneefit.device.flash import Flasher
from kneefit.device.ports import find_port
from kneefit.logs.text import printable

_LIMITS = (
    "Check these limits against your parts: battery {min_out_volts:g} to {max_out_volts:g} V and "
    "{max_out_amps:g} A; panel up to {max_in_volts:g} V and {max_in_amps:g} A."
)


def command(
    board: BoardOption,
    port: PortOption = None,
    timeout: TimeoutOption = None,
) -> None:
    """Install the firmware on a board that has MicroPython. Its logs and baseline are kept."""
    settings = load_board(board)
    port = find_port(port)
    with showing_progress("Flashing") as show:
        flasher = Flasher(settings, port, timeout, lambda line: print(line, flush=True), show)
        try:
            status = flasher.run()
        except KeyboardInterrupt:
            print("kneefit: interrupted. Run the same command again to finish.", file=sys.stderr)
            raise typer.Exit(130) from None
    name, version = printable(str(status.get("name"))), printable(str(status.get("version")))
    print(f"kneefit {version} answers on {name}, board {printable(status['id'])}")
    if status.get("armed") is False:
        print(_LIMITS.format_map(settings["limits"]))
        print(
            "The power stage is disarmed. Read docs/explanation/safety.md, then run: kneefit arm"
        )
    elif status.get("armed") and not status.get("simulated"):
        print("The power stage is still armed, because its board file has not changed.")
