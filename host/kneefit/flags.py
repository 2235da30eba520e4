"""The table of health flags, by name."""

from typing import NamedTuple

from kneefit_core.flags import TABLE


class Flag(NamedTuple):
    """`urgent` says why the fault is a danger, and is empty if it only costs power."""

    title: str
    check: str
    unit: str = ""
    urgent: str = ""


FLAGS = {name: Flag(title, check, unit, urgent) for name, title, unit, urgent, check in TABLE}
