"""`kneefit new-panel`."""

from kneefit.cli.port import PortOption, TimeoutOption, YesOption, confirm
from kneefit.device.client import Client
from kneefit.device.ports import find_port
from kneefit.logs.text import printable, title

WARNING = """\
The board will forget what it has learned of its panel, and learn the present one afresh.
  - Its log is kept, with a mark from which the report judges.
  - A repair needs no such step: a flag clears by itself once its fault is gone.
  - A fault that is there now may be learned as normal."""
AFTERWARDS = """\
If the new panel has another cell count or rating, change [panel] in the board file and run
`kneefit flash` again."""


def command(
    port: PortOption = None,
    yes: YesOption = False,
    timeout: TimeoutOption = None,
) -> None:
    """Tell a board that its panel was replaced, or that one was added or taken away."""
    with Client(find_port(port), timeout) as client:
        status = client.status()
        warning, flags = WARNING, status.get("flags")
        if flags and isinstance(flags, list):
            warning += f"\nThis clears {printable(', '.join(map(str, flags)), 200)}."
        confirm(warning, f"Has {title(status)} got a new panel?", yes, "nothing was changed")
        client.new_panel()
    print(f"{title(status)} is learning its new panel.", AFTERWARDS, sep="\n")
