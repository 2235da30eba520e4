"""Days and weeks as an owner lives them: the whole application, on a system that can break.

A `Site` is the system and its climate, a `Condition` is the state of its panels and wires, and a
`Stay` runs the firmware there. Nothing here knows how the firmware judges a panel.
"""

from kneefit.sim.owner.array import Condition
from kneefit.sim.owner.site import Site
from kneefit.sim.owner.stay import DAY_S, HOUR_S, Pace, Stay

__all__ = ["DAY_S", "HOUR_S", "Condition", "Pace", "Site", "Stay"]
