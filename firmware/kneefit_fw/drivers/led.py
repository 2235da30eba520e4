"""The indicator's LED."""

from machine import Pin

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any


class Led:
    """A Pico W's own LED hangs on its radio chip, which the first `set` takes a second to start.

    That first one is done here, so build it with the gate off.
    """

    def __init__(self, keys: "dict[str, Any]") -> None:
        self._invert = keys["invert"]
        self._pin = Pin(keys["pin"], Pin.OUT)
        self.set(False)

    def set(self, lit: bool) -> None:
        self._pin.value(lit != self._invert)
