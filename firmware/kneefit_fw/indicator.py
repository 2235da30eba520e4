"""Blink the verdict. Every pattern blinks, so an LED that holds still means stopped firmware."""

from .ticks import ticks_diff

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

BEAT_MS = 125
# Three seconds each. The LED is lit at a "#".
PATTERNS = {
    "healthy": "#.......................",
    "unknown": "############............",
    "look": "#..#..#.................",
    "urgent": "#.#.#.#.#.#.#.#.#.#.#.#.",
}


class Indicator:
    """`led` has `set(lit)`. `showing()` names the pattern, and is asked as each one begins."""

    def __init__(self, led: "Any", showing: "Callable[[], str]") -> None:
        self._led, self._showing = led, showing
        self._beats = ""  # that are left of the pattern
        self._beat_ms = 0
        self._lit = False

    def tick(self, now_ms: int, elapsed_ms: int) -> None:
        """A late call lengthens a beat and never skips one, so blinks can always be counted."""
        if self._beats and 0 <= ticks_diff(now_ms, self._beat_ms) < BEAT_MS - elapsed_ms // 2:
            return
        self._beat_ms = now_ms
        self._beats = self._beats[1:] or PATTERNS[self._showing()]
        self._set(self._beats[0] == "#")

    def close(self) -> None:
        self._set(False)

    def _set(self, lit: bool) -> None:
        if lit != self._lit:
            self._lit = lit
            self._led.set(lit)
