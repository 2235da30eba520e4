"""The lines of `kneefit status` on the panel's health. Older firmware sends only some keys."""

from collections.abc import Iterator
from typing import Any

from kneefit.flags import FLAGS, sought
from kneefit.reasons import DOUBTS, SLIGHT_VOLTAGE, UNSURE

KEYS = ("verdict", "urgent", "advice", "flags", "sizes", "unseen", "uneven", "doubt", "doubts")

Row = tuple[str, str]


def health_rows(status: dict[str, Any]) -> Iterator[Row]:
    flags = _words(status.get("flags"))
    doubts = _words(status.get("doubts")) or _words([status.get("doubt")])
    yield "Verdict", _verdict(status, flags, [word for word in doubts if word not in DOUBTS])
    yield from _flag_rows(status, flags)
    for word in doubts:
        if word in DOUBTS:
            yield "Doubt", f"{word}: {DOUBTS[word]}"
    yield from _unseen_rows(status.get("unseen"))
    if status.get("verdict") == "healthy" and status.get("cell_temp_c") is None:
        yield "", f"Without a thermometer, {SLIGHT_VOLTAGE}."
    if status.get("uneven"):
        yield "Light", "more uneven than it was, as from dirt on the bottom edge: clean the glass"


def _verdict(status: dict[str, Any], flags: list[str], doubts: list[str]) -> str:
    verdict = status.get("verdict")
    if flags or verdict == "look":
        return "URGENT: look at the system today." if status.get("urgent") else "Worth a look."
    if verdict == "healthy":
        return "Healthy, in all that this board can see."
    if verdict is None:
        return (
            "None, because this firmware is too old to give one. It has raised no flag, but it "
            "cannot see a dead cable or a loose contact. `kneefit flash` updates it."
        )
    why = UNSURE.get(doubts[0], doubts[0]) if doubts else "the board does not say why"
    return f"Not known, because {why}."


def _flag_rows(status: dict[str, Any], flags: list[str]) -> Iterator[Row]:
    """The flag that the board's advice is about comes first, and only it is called a danger."""
    advice, sizes = str(status.get("advice") or ""), status.get("sizes")
    known = [flag for flag in flags if flag in FLAGS]
    first = next((flag for flag in known if FLAGS[flag].check in advice), None)
    for name in sorted(known, key=lambda flag: flag != first):
        flag, size = FLAGS[name], sizes.get(name) if isinstance(sizes, dict) else None
        yield "Flag", f"{flag.title}{_size(size, flag.unit)} ({name})"
        yield "", advice if name == first else flag.check
    for name in flags:
        if name not in known:
            yield "Flag", f"{name}, which this kneefit does not know: update it"
    if advice and not first:
        yield "", advice


def _size(size: object, unit: str) -> str:
    if not (isinstance(size, int | float) and abs(size) < 1e12):
        return ""
    if unit.startswith("share of "):
        return f": {100 * size:.0f} % of the {unit.removeprefix('share of ')}"
    if unit in ("day", "time"):
        return f": {size:.0f} {unit}{'s' * (round(size) != 1)}"
    return f": {size:.3g} {unit}"


def _unseen_rows(unseen: object) -> Iterator[Row]:
    things_by_cause: dict[str, list[str]] = {}
    for flag, why in unseen.items() if isinstance(unseen, dict) else ():
        things_by_cause.setdefault(str(why), []).append(sought(flag))
    for index, (why, names) in enumerate(things_by_cause.items()):
        things = " or ".join(filter(None, [", ".join(names[:-1]), names[-1]]))
        text = f"{things.capitalize()}, because {UNSURE.get(why, why)}."
        yield "" if index else "Cannot see", text


def _words(words: object) -> list[str]:
    return [str(word) for word in words if word] if isinstance(words, list) else []
