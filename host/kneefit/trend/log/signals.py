"""Which of a log's columns are a panel's, by their headings: never the battery's or the load's."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from kneefit.curves import topics
from kneefit.curves.columns import choose
from kneefit.curves.labels import fold, read_label
from kneefit.errors import KneefitError

# Each kind of signal, and the option that names its column.
OPTIONS = {
    "voltage": "--voltage-column",
    "current": "--current-column",
    "power": "--power-column",
    "state": "--state-column",
    "battery": "--battery-column",
    "irradiance": "--irradiance-column",
}
PANEL, PERHAPS, UNSAID = range(3)  # how surely a heading names the panel's side

# A device's name says nothing about the side: "Solar Charger Current" is the battery's.
_DEVICE = re.compile(r"solar (charge[r ]? ?)?(charger|controller)|(smart|blue) solar|^sensor ")
_RUN_TOGETHER = re.compile(
    r"\b(?:([vuip])(pv|batt?|dc|in|mpp?|panel|solar)|(pv|batt?|dc|panel|solar|array)"
    r"([vuip]|volt\w*|curr\w*|amps|power|watts|spannung|strom|leistung))\b"
)
_SIDES = (
    re.compile(r"\b(pv|panels?|panneau|paneel|array|string|modul\w*|mpp?|photovoltaic)\b"),
    re.compile(r"\b(solar\w*|input|in|dc|mppt|tracker)\b"),
)
_BATTERY = re.compile(r"\b(bat|batt|bater\w+|batter\w+|akku|accu|bms|shunt)\b")
_CHARGING = re.compile(r"\b(charg\w+|lade\w*|out|output)\b")
_ELSEWHERE = re.compile(r"\b(ac|grid|mains|load|l [123]|phase|bus|consum\w+|discharg\w+)\b")
_NO_READING = re.compile(
    r"\b(max\w*|min\w*|peak|total|daily|today|yesterday|month\w*|energy|k?wh|ah|rated|limit|set\w*|"
    r"alarm|error|oc|sc|[vi]oc|[vi]sc|half|std\w*|forecast|factor|reactive|apparent)\b"
)
_POWER = re.compile(r"\b(power|pwr|watts?|leistung|puissance|potencia|potenza|vermogen|k?w|p)\b")
_STATES = (  # the tracker's own word comes before the charger's
    re.compile(r"\b(mppt?|tracker|tracking)( operation)? (state|mode|status)|^mppt$"),
    re.compile(r"\b(charg\w+|lade\w*) (state|status|stage|mode|phase)|ladestatus|^cs$"),
    re.compile(r"(charger|controller|mppt|operation)\b.*\b(state|status)$|^(state|status|stage)$"),
)
_NO_STATE = re.compile(r"state of (charge|health)|\b(soc|relay|load|bus|alarm|error|switch)\b")
_QUANTITY = re.compile(
    r"volt\w*|curr\w*|amp\w*|power|pwr|watts?|spannung|strom|leistung|m?[va]|k?w|[uip]|sensor"
)
_MOST_LISTED = 6


@dataclass(frozen=True)
class Signal:
    """`rank` is 0 for the surest of its kind, and `tag` the words that say whose it is."""

    column: int
    heading: str
    kind: str
    rank: int = PANEL
    tag: tuple[str, ...] = ()


@dataclass(frozen=True)
class Input:
    """One of a controller's inputs. `name` is "" if there is no other."""

    name: str
    signals: dict[str, Signal]  # by kind


class NoPanel(KneefitError):
    """The headings name no panel's voltage with a current or a power."""


def find_inputs(headings: list[str], named: Mapping[str, str]) -> list[Input]:
    """`named` has the heading or the number of each column that an option gives, by its kind."""
    signals = [each for each in map(_signal, range(len(headings)), headings) if each]
    if any(fold(heading) == "vpv" for heading in headings):  # VE.Direct: V and I are the battery's
        signals = [_of_ve_direct(each) for each in signals if fold(each.heading) != "i"]
    for kind, wanted in named.items():
        column = choose(headings, wanted)
        if column is None:
            raise KneefitError(f"{OPTIONS[kind]} {wanted} is not one of: {listed(headings)}")
        rivals = {"current", "power"} - set(named) if kind in ("current", "power") else set()
        signals = [s for s in signals if s.kind not in {kind, *rivals} and s.column != column]
        heading = headings[column] or f"column {column + 1}"
        signals.append(Signal(column, heading, kind, PANEL, _tag(_words(heading))))
    voltages, flows = _best(signals, "voltage"), _best(signals, "current", "power")
    if not (voltages and flows):
        raise NoPanel(_what_is_missing(headings, bool(voltages)))
    is_unsaid = voltages[0].rank == PANEL and flows[0].rank == UNSAID
    if is_unsaid and _best(signals, "battery"):
        raise KneefitError(
            f"{listed([flows[0].heading])} may be the panel's or the battery's. If it is the "
            f"panel's, name it with {OPTIONS[flows[0].kind]}"
        )
    inputs = _paired(voltages, flows)
    for each in inputs:
        owner = each.get("current") or each["power"]
        for kind in ("state", "battery", "irradiance"):
            if found := _nearest(owner, [s for s in signals if s.kind == kind], len(inputs)):
                each[kind] = found
    return list(map(Input, _names(inputs), inputs))


def listed(headings: Sequence[str]) -> str:
    names = [f'"{heading}"' for heading in headings if heading]
    more = len(names) - 3 * _MOST_LISTED
    return ", ".join(names[: 3 * _MOST_LISTED]) + f" and {more} more" * (more > 0)


def _words(heading: str) -> str:
    spaced = re.sub(r"(?<=[a-z]{2})(?=[A-Z])|(?<=[A-Z]{2})(?=[A-Z][a-z])", " ", heading[:200])
    words = " ".join(re.findall(r"[^\W\d_]+|\d+", fold(spaced)))
    return _RUN_TOGETHER.sub(lambda match: " ".join(filter(None, match.groups())), words)


def _signal(column: int, heading: str) -> Signal | None:
    words = _words(heading)
    own = _DEVICE.sub("charger ", words.removeprefix("sensor ")).strip()

    def signal(kind: str, rank: int) -> Signal:
        return Signal(column, heading, kind, rank, _tag(words))

    for rank, pattern in enumerate(_STATES):
        if pattern.search(own) and not _NO_STATE.search(own):
            return signal("state", rank)
    topic, rank = topics.topic_of(heading), topics.rank(heading)
    if topic == "irradiance":  # a level sensor and a tilted panel disagree by tens of percent
        return signal(topic, rank) if rank < 3 else None
    if topic == "temp":  # the judge allows for the season instead, which cannot come unstuck
        return None
    kind = "power" if _POWER.search(own) else _quantity(heading, own)
    if kind is None or _NO_READING.search(own) or _ELSEWHERE.search(own):
        return None
    side = next((rank for rank, side in enumerate(_SIDES) if side.search(own)), UNSAID)
    if _BATTERY.search(own) or (side != PANEL and _CHARGING.search(own) and "input" not in own):
        return signal("battery", not _BATTERY.search(own)) if kind == "voltage" else None
    return signal(kind, side)


def _quantity(heading: str, words: str) -> str | None:
    said = (read_label(text).quantity for text in (heading, words, words.rpartition(" ")[2]))
    return next((each for each in said if each in ("voltage", "current")), None)


def _of_ve_direct(signal: Signal) -> Signal:
    is_battery = fold(signal.heading) == "v"
    return Signal(signal.column, signal.heading, "battery") if is_battery else signal


def _tag(words: str) -> tuple[str, ...]:
    return tuple(word for word in words.split() if not _QUANTITY.fullmatch(word))


def _numbers(signal: Signal) -> list[str]:
    return [word for word in signal.tag if word.isdigit()]


def _best(signals: list[Signal], *kinds: str) -> list[Signal]:
    found = [each for each in signals if each.kind in kinds]
    return [each for each in found if each.rank == min(other.rank for other in found)]


def _paired(voltages: list[Signal], flows: list[Signal]) -> list[dict[str, Signal]]:
    """Each voltage with its own current and power; or one voltage with each string's current."""
    currents = [each for each in flows if each.kind == "current"]
    if len(voltages) == 1 and len(currents) > 1:
        numbered = [each for each in currents if _numbers(each) != _numbers(voltages[0])]
        if len({tuple(_numbers(each)) for each in numbered}) > 1:
            return [{"voltage": voltages[0], "current": each} for each in numbered]
    inputs = []
    for voltage in voltages:
        twins = [each for each in voltages if each.tag == voltage.tag]
        own = {}
        for kind in ("current", "power"):
            found = _belonging(voltage, [each for each in flows if each.kind == kind], voltages)
            if len(found) == len(twins):  # two chargers of one name: each in its turn
                own[kind] = found[twins.index(voltage)]
            elif found:
                rivals, what = (found, kind) if len(found) > len(twins) else (twins, "voltage")
                raise _ambiguous(what, rivals)
        if own:
            inputs.append({"voltage": voltage, **own})
    if not inputs:
        raise _ambiguous("voltage", voltages)
    return inputs


def _belonging(voltage: Signal, flows: list[Signal], voltages: list[Signal]) -> list[Signal]:
    same = [each for each in flows if each.tag == voltage.tag]
    if same or len(voltages) == 1:
        return same or flows
    return [each for each in flows if _numbers(voltage) and _numbers(each) == _numbers(voltage)]


def _ambiguous(kind: str, rivals: list[Signal]) -> KneefitError:
    return KneefitError(
        f"the panel's {kind} may be any of {listed([each.heading for each in rivals])}; "
        f"name it with {OPTIONS[kind]}"
    )


def _nearest(owner: Signal, signals: list[Signal], inputs: int) -> Signal | None:
    """The one of the same device, and then the surest, and then the nearest in the table."""

    def distance(signal: Signal) -> tuple[int, int, int]:
        shared = len((set(signal.tag) & set(owner.tag)) - {"pv", "panel"}) * (inputs > 1)
        return -shared, signal.rank, abs(signal.column - owner.column)

    return min(signals, key=distance, default=None)


def _names(inputs: list[dict[str, Signal]]) -> list[str]:
    if len(inputs) == 1:
        return [""]
    headings = [(each.get("current") or each["power"]).heading for each in inputs]
    names, seen = [], Counter[str]()
    for heading in headings:
        words = re.split(r"[\s_.]+|(?=\()", heading)
        name = " ".join(word for word in words if _tag(_words(word))) or heading
        seen[name] += 1
        names.append(name if seen[name] == 1 else f"{name} ({seen[name]})")
    return names


def _what_is_missing(headings: list[str], has_voltage: bool) -> str:
    if not any(headings):
        return "its columns have no headings; name them with --voltage-column and --current-column"
    what = "current or power" if has_voltage else "voltage"
    options = "--current-column or --power-column" if has_voltage else "--voltage-column"
    return (
        f"the panel's {what} is not among {listed(headings)}. The battery's will not do. "
        f"If it is there under another name, give that with {options}"
    )
