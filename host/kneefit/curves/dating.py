"""Give curves their times, once all the files of a run have shown how dates are written."""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from datetime import datetime
from typing import NamedTuple

from kneefit.curves import dates
from kneefit.curves.curve import Curve
from kneefit.curves.days import ORDERS, Choice, Evidence
from kneefit.errors import KneefitError

_BRIEF_DAYS = 45  # over less, nothing is said of a rate a year


class Undated(NamedTuple):
    """The curves of one file, the stamp of each, and the stamp in the file's name."""

    curves: list[Curve]
    stamps: list[str]
    in_path: str = ""


def with_times(
    files: Iterable[Undated], order: str | None, most_waiting: float = math.inf
) -> Iterator[list[Curve]]:
    """Each file's curves. One whose dates are in doubt waits for the files after it."""
    run: dict[object, Evidence] = defaultdict(Evidence)
    waiting: list[tuple[Undated, dates.Stamped]] = []
    count = 0
    for file in files:
        if not file.curves:
            yield []
            continue
        stamped = dates.Stamped(file.stamps, file.in_path)
        run[stamped.evidence.spelling].add(stamped.evidence)
        waiting.append((file, stamped))
        count += len(file.curves)
        ready = len(waiting) if order or count > most_waiting else 0
        while ready < len(waiting) and _is_settled(waiting[ready][1].evidence, run):
            ready += 1
        yield from _dated(waiting[:ready], run, order)
        count -= sum(len(each.curves) for each, _ in waiting[:ready])
        del waiting[:ready]
    yield from _dated(waiting, run, order)


def settled(curves: Sequence[Curve]) -> list[Curve]:
    """The curves with their likeliest times, for one who follows them through time.

    It raises if another credible order of day, month and year would tell another story: a
    different sequence, or a span that is over twice as long.
    """
    doubtful = [curve for curve in curves if curve.possible_times]
    if not doubtful:
        return list(curves)
    orders = list(dict.fromkeys(order for curve in doubtful for order in curve.possible_times))
    stories = [_story(curves, order) for order in orders]
    spans = [span for _, span in stories]
    if max(spans) > max(2 * min(spans), _BRIEF_DAYS) or len({each for each, _ in stories}) > 1:
        example = max(doubtful, key=lambda curve: len(set(curve.possible_times.values())))
        either = " or ".join(
            f"{time.day} {time:%B %Y} ({order}, {ORDERS[order]})"
            for order, time in example.possible_times.items()
        )
        raise KneefitError(
            f"the dates can be read in more than one way, and the result depends on it: "
            f"{example.file} may be from {either}. Say which with --date-order"
        )
    return [_at_likeliest(curve) if curve.possible_times else curve for curve in curves]


def _witnesses(own: Evidence, run: dict[object, Evidence]) -> Evidence:
    """The whole run, unless its files contradict each other."""
    return run[own.spelling] if run[own.spelling].possible else own


def _is_settled(own: Evidence, run: dict[object, Evidence]) -> bool:
    return own.agree(_witnesses(own, run).possible)


def _dated(
    files: list[tuple[Undated, dates.Stamped]], run: dict[object, Evidence], order: str | None
) -> Iterator[list[Curve]]:
    choices: dict[int, Choice] = {}
    for file, stamped in files:
        if not any(file.stamps):
            yield file.curves
            continue
        witnesses = _witnesses(stamped.evidence, run)
        if order or _is_settled(stamped.evidence, run):
            choice = (
                Choice([order], "")
                if order
                else Choice(witnesses.possible[:1], "as in the other files")
            )
        else:
            choice = choices[id(witnesses)] = choices.get(id(witnesses)) or witnesses.choose()
        reading = stamped.read(choice)
        yield [
            replace(
                curve,
                time=reading.times[index],
                possible_times={o: t for o, ts in reading.possible.items() if (t := ts[index])},
                assumed=curve.assumed + reading.assumed,
                warnings=curve.warnings + reading.warnings,
            )
            if file.stamps[index]
            else curve
            for index, curve in enumerate(file.curves)
        ]


def _story(curves: Sequence[Curve], order: str) -> tuple[tuple[int, ...], int]:
    """The sequence of the curves under this order, and the days from the first to the last."""
    times: dict[int, datetime] = {}
    for index, curve in enumerate(curves):
        time = curve.possible_times.get(order) or _likeliest(curve)
        if time:
            times[index] = time.replace(tzinfo=None)
    sequence = tuple(sorted(times, key=times.__getitem__))
    return sequence, (times[sequence[-1]] - times[sequence[0]]).days


def _likeliest(curve: Curve) -> datetime | None:
    return next(iter(curve.possible_times.values()), curve.time)


def _at_likeliest(curve: Curve) -> Curve:
    warnings = tuple(each for each in curve.warnings if "--date-order" not in each)
    doubt = (
        f"dates are read with {ORDERS[next(iter(curve.possible_times))]}; another order is "
        "possible, and would keep the curves in the same sequence (--date-order)"
    )
    return replace(curve, time=_likeliest(curve), warnings=(*warnings, doubt))
