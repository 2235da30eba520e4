"""The table of health flags, by name."""

from typing import NamedTuple

from kneefit_core import flags


class Flag(NamedTuple):
    """`urgent` says why the fault is a danger, and is empty if it only costs power."""

    title: str
    check: str
    unit: str = ""
    urgent: str = ""


FLAGS = {
    name: Flag(title, check, unit, urgent) for name, title, unit, urgent, check in flags.TABLE
}

# A flag that has no row here is told by its title.
_SOUGHT = {
    flags.RS_RISEN: "a bad joint",
    flags.FILL_LOST: "cracked or worn cells",
    flags.VOLTAGE_LOST: "a shorted bypass diode",
    flags.NO_POWER: "an outage",
    flags.INTERMITTENT: "a loose contact",
    flags.WEAK: "a weakness that was there at the start",
    flags.CURRENT_LOST: "uniform soiling and other losses of current",
    flags.SHADED: "lasting shade",
    flags.BACKFLOW: "current that flows backwards",
}


def sought(flag: str) -> str:
    """What goes unnoticed while this flag cannot be raised."""
    return _SOUGHT.get(flag) or (FLAGS[flag].title.lower() if flag in FLAGS else flag)
