"""What many curves have to say beside their numbers, with each thing said once."""

import re
from collections import Counter
from collections.abc import Iterator
from functools import lru_cache

_MOST_NOTES = 60
_LEFT_OUT = re.compile(r"left out (\d+) points? (.*)")
_NUMBERS = re.compile(r"[-+]?\d[\d.,]*(e[-+]\d+)?")


class Notes:
    """Counts the notes of curves. With `alike`, those that differ only in numbers are one."""

    def __init__(self, alike: bool = False) -> None:
        self._alike = alike
        self._total = 0
        self._curves: Counter[str] = Counter()
        self._points: Counter[str] = Counter()
        self._first: dict[str, tuple[str, str]] = {}  # the note, and whose it was
        self._varied: set[str] = set()

    def add(self, notes: tuple[str, ...], whose: str = "") -> None:
        self._total += 1
        for note in notes:
            key, points = _key(note, self._alike)
            self._curves[key] += 1
            self._points[key] += points
            if self._first.setdefault(key, (note, whose))[0] != note:
                self._varied.add(key)

    def __iter__(self) -> Iterator[str]:
        """Each note, with which curves have it unless all do. Counts of points add up."""
        for key, count in list(self._curves.items())[:_MOST_NOTES]:
            (note, whose), varied = self._first[key], key in self._varied
            if points := self._points[key]:
                note, varied = f"left out {points} point{'s' * (points > 1)} {key}", False
            if count == self._total and not varied:
                yield note
            elif whose and not points and (count == 1 or varied):
                yield f"{note} (in {whose}{f', and the like in {count - 1} more' * (count > 1)})"
            else:
                yield f"{note} ({'or the like, ' * varied}in {count} of {self._total} curves)"
        if (more := len(self._curves) - _MOST_NOTES) > 0:
            yield f"{more} more, which --json and --out give for each curve"


@lru_cache(maxsize=256)
def _key(note: str, alike: bool) -> tuple[str, int]:
    if match := _LEFT_OUT.fullmatch(note):
        return match[2], int(match[1])
    return _NUMBERS.sub("#", note) if alike else note, 0
