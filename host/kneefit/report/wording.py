"""Numbers as the report writes them. Every ± and every range is a 95 % interval."""

import math
from collections.abc import Sequence

from kneefit.report.trend import Measure

_GAP = "\N{NO-BREAK SPACE}"
_MINUS = "\N{MINUS SIGN}"


def scale(size: float, unit: str) -> tuple[float, str]:
    """The factor and the prefixed unit in which a value of this size reads best."""
    if unit in ("Ω", "W", "Wh", "A") and 0 < abs(size) < 1:
        return 1e3, "m" + unit
    if unit in ("Ω", "W", "Wh") and abs(size) >= 1e3:
        return 1e-3, "k" + unit
    return 1.0, unit


def amount(value: float, unit: str = "") -> str:
    """Three significant digits, or a whole number if that has more."""
    factor, unit = scale(value, unit)
    value *= factor
    decimals = max(0, 2 - math.floor(math.log10(abs(value)))) if value else 0
    return _with_unit(_digits(value, decimals), unit)


def plus_minus(measure: Measure, unit: str = "", signed: bool = False) -> str:
    """Such as `268 ± 4 mΩ`, with the digits that the interval justifies; or `about 270 mΩ`."""
    if not math.isfinite(measure.sigma):
        return f"about {rough(measure.value, unit, signed)}"
    measure, unit, decimals = _scaled(measure, unit)
    margin = _digits(max(measure.margin, 10.0**-decimals), decimals)
    return _with_unit(f"{_digits(measure.value, decimals, signed)}{_GAP}±{_GAP}{margin}", unit)


def centre(measure: Measure, unit: str = "", signed: bool = False) -> str:
    """The value alone, with the same digits."""
    if not math.isfinite(measure.sigma):
        return rough(measure.value, unit, signed)
    measure, unit, decimals = _scaled(measure, unit)
    return fixed(measure.value, decimals, unit, signed)


def fixed(value: float, decimals: int, unit: str = "", signed: bool = False) -> str:
    return _with_unit(_digits(value, decimals, signed), unit)


def rough(value: float, unit: str = "", signed: bool = False) -> str:
    """Two significant digits, for what comes with no interval."""
    factor, unit = scale(value, unit) if unit != "W" or value > 1 else (1.0, unit)
    value *= factor
    decimals = max(0, 1 - math.floor(math.log10(abs(float(f"{value:.2g}"))))) if value else 0
    return fixed(value, decimals, unit, signed)


def watts_of(watts: float, whole: float) -> str:
    """Such as `5.6 W of 226 W`. A cost is never more than the whole, which may be unknown."""
    if not 0 < whole < math.inf:
        return rough(watts, "W")
    return f"{rough(watts, 'W')} of {amount(whole, 'W')}" if watts < whole else amount(whole, "W")


def percent(share: Measure, signed: bool = False) -> str:
    return plus_minus(share.times(100), "%", signed)


def duration(days: float) -> str:
    return counted(round(days), "day") if days < 90 else counted(round(days / 30.44), "month")


def share(part: float, whole: float) -> str:
    """A percentage that is 0 or 100 only if it is exactly that."""
    percent = 100 * part / whole if whole else 0.0
    text = "<1" if 0 < percent < 1 else ">99" if 99 < percent < 100 else f"{percent:.0f}"
    return _with_unit(text, "%")


def counted(count: int, noun: str) -> str:
    return f"{count:,}{_GAP}{noun}{'' if count == 1 else 's'}"


def listed(things: Sequence[str]) -> str:
    return " and ".join(filter(None, [", ".join(things[:-1]), *things[-1:]]))


def plain(text: str) -> str:
    """A sentence of the report, for a terminal of any encoding."""
    for fancy, simple in ((_GAP, " "), (_MINUS, "-"), ("±", "+-"), ("Ω", "ohm")):
        text = text.replace(fancy, simple)
    return text


def _scaled(measure: Measure, unit: str) -> tuple[Measure, str, int]:
    factor, unit = scale(max(abs(measure.value), measure.sigma), unit)
    measure = measure.times(factor)
    return measure, unit, min(_decimals(measure.margin), 1 if unit == "%" else 9)


def _decimals(margin: float) -> int:
    """Enough for two digits of a margin that begins with 1 or 2, and for one of any other."""
    return min(9, max(0, -math.floor(math.log10(margin / 3)))) if margin > 0 else 3


def _digits(value: float, decimals: int, signed: bool = False) -> str:
    value = round(value, decimals) + 0.0
    return f"{value:{'+' if signed and value else ''},.{decimals}f}".replace("-", _MINUS)


def _with_unit(text: str, unit: str) -> str:
    return f"{text}{_GAP}{unit}" if unit else text
