"""`kneefit arm`."""

from typing import Any

from kneefit.cli.port import PortOption, TimeoutOption, YesOption, confirm
from kneefit.device.client import Client
from kneefit.device.ports import find_port
from kneefit.errors import KneefitError
from kneefit.logs.text import title

WARNING = """\
Arming lets the power stage switch: now, and after every restart until you disarm it.
  - No kneefit board has been tried on real hardware.
  - This is not a battery charger. It has limits, but no charge stages.
  - A wrong pin, scale or limit can short the battery and start a fire. The hardware needs a
    fuse and protections of its own."""


def command(
    port: PortOption = None,
    yes: YesOption = False,
    timeout: TimeoutOption = None,
) -> None:
    """Let a board's power stage switch. Until then it only measures."""
    with Client(find_port(port), timeout) as client:
        status = client.status()
        if status.get("armed") is None:
            raise KneefitError(f"{title(status)} has no power stage, so there is nothing to arm")
        confirm(f"{WARNING}\n{_readings(status)}", f"Arm {title(status)}?", yes, "not armed")
        client.arm()
        if not client.status().get("armed"):
            raise KneefitError(f"{title(status)} did not arm: see kneefit status")
    print(f"{title(status)} is armed. `kneefit disarm` turns the stage off.")


def _readings(status: dict[str, Any]) -> str:
    panel, battery = status.get("volts"), status.get("out_volts")
    if not (isinstance(panel, float) and isinstance(battery, float)):
        return "The board has no reading to check against a meter: see `kneefit status`."
    return f"Check with a meter: {panel:.2f} V at the panel, {battery:.2f} V at the battery."
