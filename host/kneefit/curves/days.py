"""Which day a date such as 03/04/24 is. All the dates that are spelled alike decide together.

An order is ruled out by a date that it cannot read. Among those that remain, each hint counts
against an order by the logarithm of the odds, and the answer is sure only at 20 to 1.
"""

import math
import re
from collections import Counter
from dataclasses import dataclass, field
from datetime import datetime
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

ORDERS = {"dmy": "the day first", "mdy": "the month first", "ymd": "the year first"}

_MONTHS = ("jan|ene|gen", "feb|fev", "mar|mrz|mrt|maa", "apr|avr|abr", "ma[yig]|mei",
           "jun|juin|giu", "jul|juil|lug", "aug|aou|ago", "sep|set", "o[ckut]t", "nov",
           "de[cz]|dic")  # fmt: skip
MONTH = rf"(?:{'|'.join(_MONTHS)})[a-z]{{0,7}}\.?"
_LAST_CENTURY = 70  # a year of two digits from this on

_SURE, _WORTH_A_GUESS = 3.0, 0.5
_UNUSUAL = {".": {"mdy": 4.0, "ymd": 4.0}, "/": {"ymd": 2.0}}  # with this mark between the numbers
_YEARS_AGO = 3.0  # measurements that much older are met e times less often
_IN_THE_FUTURE = 6.0  # by over a year
_SHUFFLED_ROWS, _SHUFFLED_FILES = 4.0, 0.7
# Read the wrong way round, the step from one day to the next is a month. But visits on the first
# of each month look the same, and clocks show AM and PM in many countries, so these are weak.
_GAPS, _TWELVE_HOURS = 1.2, 1.0


@lru_cache(maxsize=2**14)
def day(date: str, order: str) -> datetime | None:
    """None if there is no such day. The order counts only where the spelling leaves it open."""
    numbers = re.findall(r"\d+", date)
    if word := re.search(MONTH, date):
        month = next(k for k, name in enumerate(_MONTHS, 1) if re.match(name, word[0]))
        numbers.insert(1, str(month))
        order = "dmy"
    if len(numbers[0]) == 4:
        order = "ymd"  # nobody writes year, day, month
    fields = dict(zip(order, numbers, strict=True))
    if len(fields["y"]) not in (2, 4) or max(len(fields["d"]), len(fields["m"])) > 2:
        return None
    year = int(fields["y"])
    if len(fields["y"]) == 2:
        year += 1900 if year >= _LAST_CENTURY else 2000
    try:
        return datetime(year, int(fields["m"]), int(fields["d"])) if year < 9999 else None
    except ValueError:
        return None


def readings(date: str) -> set[datetime]:
    """Every day that a date may be."""
    return {found for order in ORDERS if (found := day(date, order))}


class Choice(NamedTuple):
    """The orders that are still credible, the likeliest first, and the reason for that one.

    With several, `why` is empty unless the first is at least worth a guess.
    """

    orders: list[str]
    why: str = ""


@dataclass
class Evidence:
    """What the dates of one file show, or those of all files that have the same `spelling`."""

    spelling: tuple[str, bool] = ("", False)  # the mark, and whether the year has four digits
    dates: dict[str, None] = field(default_factory=dict)  # as they were met, each once
    possible: list[str] = field(default_factory=lambda: list(ORDERS))
    twelve_hours: bool = False
    named_by_date: bool = False  # such files sort by their first number, whatever it means
    shuffled: Counter[str] = field(default_factory=Counter)

    @classmethod
    def of(cls, dates: list[str], twelve_hours: bool = False, in_path: str = "") -> "Evidence":
        """Of one file. `in_path` is the date in its name, which may spell out the same day."""
        dates = [date for date in dict.fromkeys(dates) if _depends_on_order(date)]
        if not dates:
            return cls()
        bad = {order: [day(date, order) for date in dates].count(None) for order in ORDERS}
        possible = [order for order in ORDERS if bad[order] == min(bad.values())]
        if in_path and len(named := readings(in_path)) == 1:
            possible = [order for order in possible if day(dates[0], order) in named] or possible
        spelling = dates[0].lstrip("0123456789")[0], dates[0][-4:].isdigit()
        found = cls(spelling, dict.fromkeys(dates), possible, twelve_hours, bool(in_path))
        if len(possible) > 1:
            found.shuffled.update(found._disorder(_SHUFFLED_ROWS))
        return found

    def add(self, other: "Evidence") -> None:
        self.spelling = other.spelling
        self.dates |= other.dates
        self.possible = [order for order in self.possible if order in other.possible]
        self.twelve_hours |= other.twelve_hours
        self.named_by_date |= other.named_by_date
        self.shuffled.update(other.shuffled)

    def agree(self, orders: list[str]) -> bool:
        """Whether these orders all give the same days."""
        return len(orders) < 2 or all(
            len({day(date, order) for order in orders}) == 1 for date in self.dates
        )

    def choose(self) -> Choice:
        if self.agree(self.possible):
            return Choice(self.possible[:1], "no other order reads them all")
        hints = self._hints()
        cost = {name: sum(hint.get(name, 0) for hint in hints.values()) for name in self.possible}
        first, *others = sorted(self.possible, key=cost.__getitem__)
        why = max(hints, key=lambda key: hints[key].get(others[0], 0) - hints[key].get(first, 0))
        credible = [name for name in others if cost[name] < cost[first] + _SURE]
        guess = all(cost[name] >= cost[first] + _WORTH_A_GUESS for name in credible)
        return Choice([first, *credible], why * guess)

    def _hints(self) -> dict[str, dict[str, float]]:
        """How much each hint counts against each order."""
        days = {order: found for order in self.possible if (found := self._days(order))}
        today, mark = datetime.now(), self.spelling[0]
        among_files = self._disorder(_SHUFFLED_FILES) if not self.named_by_date else {}
        gaps = {
            order: max((b - a for a, b in pairwise(sorted(found))), default=today - today)
            for order, found in days.items()
        }
        return {
            f'that is usual with "{mark}" between the numbers': _UNUSUAL.get(mark, {}),
            "only that puts them in sequence": {
                order: max(self.shuffled[order], among_files.get(order, 0)) for order in days
            },
            "another order gives unlikely years": {
                order: max((today - min(found)).days, 0) / 365 / _YEARS_AGO
                + _IN_THE_FUTURE * ((max(found) - today).days > 366)
                for order, found in days.items()
                if "ymd" in days
            },
            "another order leaves gaps": {
                order: _GAPS * (gap > 2 * min(gaps.values())) for order, gap in gaps.items()
            },
            "the times have AM or PM": {"mdy": -_TWELVE_HOURS * self.twelve_hours},
        }

    def _days(self, order: str) -> list[datetime]:
        return [found for date in self.dates if (found := day(date, order))]

    def _disorder(self, surprise: float) -> dict[str, float]:
        """Against each order under which the dates neither rise nor fall, as n! - 2 ways do."""
        odds = surprise + math.lgamma(len(self.dates) + 1) - math.log(2)
        ways = {order: {a < b for a, b in pairwise(self._days(order))} for order in self.possible}
        return {order: odds * (len(found) > 1) for order, found in ways.items()}


def _depends_on_order(date: str) -> bool:
    return bool(re.fullmatch(r"\d\d?\W+\d+\W+\d+", date))
