"""What befalls owners' systems, each with its right result. `benchmarks.owners` shows them."""

# mypy: allow-untyped-defs

import random
from dataclasses import dataclass, field, replace
from pathlib import Path

from kneefit.flags import FLAGS
from kneefit.sim.owner import DAY_S, HOUR_S, Condition, Pace, Site, Stay

SOUND_DAYS = 9
ONSET_HOUR = 8.5  # of the day after them, which is clear
SOUND = Condition()
USUAL = Site()
SMALL = Site("36-cell")
LARGE = Site("72-cell", 24)
PAIR = Site(first=Condition(in_parallel=2))
LISTENING = Site(listen_only=True)
EVERY_SCAN = Pace(stride_s=20, scan_gap_s=0)
EVERY_SCAN_COARSELY = Pace(stride_s=120, scan_gap_s=0)
TO_EVENING = 21 - ONSET_HOUR


@dataclass(frozen=True)
class Case:
    """`changes` are (hours from the onset, condition), and the result is due `hours` after it.

    One of `flags` must stand by then, and no others than those and `also`. With no `flags`, none
    but `also` may ever be raised. `advice` is a word that the things to check must include.
    """

    changes: list[tuple[float, Condition]]
    hours: float
    flags: str = ""
    also: str = ""
    advice: str = ""
    verdicts: str = "healthy"  # those that are right, if no flag stands
    site: Site = USUAL
    sound_days: int = SOUND_DAYS
    pace: Pace = field(default_factory=Pace)

    @property
    def onset_s(self):
        return self.sound_days * DAY_S + ONSET_HOUR * HOUR_S

    def shortened(self, sound_days):
        """The same with fewer sound days, and the same skies around the onset."""
        left_out, skies = self.sound_days - sound_days, self.site.skies
        site = replace(self.site, skies=skies[left_out:] + skies[:left_out])
        return replace(self, site=site, sound_days=sound_days)

    @property
    def due_s(self):
        return self.onset_s + self.hours * HOUR_S


def days(count):
    """Hours from the onset to the evening of the last of so many days."""
    return TO_EVENING + 24 * (count - 1)


def lasting(**faults):
    return [(0.0, Condition(**faults))]


def spells(hours, minutes, share, **faults):
    """The fault is there in this share of all spells of so many minutes."""
    chance, changes, was = random.Random(1), [], False
    for spell in range(round(60 * hours / minutes)):
        now = chance.random() < share
        if now != was:
            changes.append((spell * minutes / 60, Condition(**faults) if now else SOUND))
        was = now
    return [*changes, (hours, SOUND)]


def blinks(hours, every_minutes, shortest_ms=20, longest_ms=500):
    """A contact opens for a moment, at random times."""
    chance, changes, at = random.Random(2), [], 0.0
    while (at := at + chance.expovariate(60 / every_minutes)) < hours:
        open_ms = shortest_ms * (longest_ms / shortest_ms) ** chance.random()
        changes += [(at, Condition(connected=False)), (at + open_ms / 3.6e6, SOUND)]
    return changes


def daily(count, from_hour, to_hour, condition):
    hours = [(from_hour, condition), (to_hour, SOUND)]
    return [(24 * day + hour - ONSET_HOUR, state) for day in range(count) for hour, state in hours]


def sinking(count, share):
    """All voltages sink, a little each night."""
    return [(24 * day + 16, Condition(sunk=share * (day + 1) / count)) for day in range(count)]


def parking(count):
    """A van is in the open or under a tree, and moves every few hours."""
    chance, changes, at = random.Random(3), [], 0.0
    while at < 24 * count:
        shade = tuple(chance.choice([1.0, chance.uniform(0.15, 0.9)]) for _ in range(3))
        tree = Condition(shade=shade, covered=chance.uniform(0, 0.6), soiling=chance.random() / 2)
        changes.append((at, tree if chance.random() < 0.5 else SOUND))
        at += chance.uniform(0.5, 5)
    return changes


def _no_fet(site):
    return replace(site, backflow_fet=False)


_OFF, _DIODE = lasting(connected=False), lasting(shorted=1)
_DEAD = "voltage_lost no_power"
_UNFLAGGED = "healthy unknown"
_USED = Site(first=Condition(shorted=1, ohms=0.5))

BROKEN = {
    "burnt-10-ohm": Case(lasting(ohms=10), 1, "rs_risen", pace=EVERY_SCAN),
    "burnt-3-ohm-36": Case(lasting(ohms=3), 1, "rs_risen", site=SMALL, pace=EVERY_SCAN),
    "burnt-5-ohm-72": Case(lasting(ohms=5), 1, "rs_risen", site=LARGE, pace=EVERY_SCAN),
    # It comes off in the night, so that the whole of the next day gives nothing.
    "cable-off": Case([(-8, Condition(connected=False))], 24, "no_power"),
    "cable-off-no-fet": Case([(-8, _OFF[0][1])], 24, "no_power", site=_no_fet(USUAL)),
    "cable-pulled": Case(_OFF, 48, "no_power", "intermittent"),
    "diode-36": Case([(-8, _DIODE[0][1])], 24, _DEAD, advice="diode", site=SMALL),
    "diode-72": Case([(-8, _DIODE[0][1])], 24, _DEAD, advice="diode", site=LARGE),
    "diode-36-no-fet": Case(_DIODE, 0.05, "backflow", _DEAD, site=_no_fet(SMALL)),
    "open-spells": Case(spells(9, 3, 0.25, connected=False), days(1), "intermittent"),
    "open-spells-no-fet": Case(
        spells(9, 3, 0.25, connected=False), days(1), "intermittent", site=_no_fet(USUAL)
    ),
    "blinks": Case(blinks(9, 20), days(1), "intermittent"),
    "ohms-at-random": Case(
        spells(9, 20, 0.5, ohms=0.5),
        days(1),
        "intermittent",
        "rs_risen",
        pace=EVERY_SCAN_COARSELY,
    ),
    "ohms-with-heat": Case(
        lasting(hot_ohms=0.5, hot_c=30),
        days(2),
        "intermittent",
        "rs_risen",
        pace=EVERY_SCAN_COARSELY,
    ),
    "parallel-lost": Case(lasting(), days(3), "current_lost", "rs_risen", site=PAIR),
    "parallel-half-ohm": Case(
        lasting(in_parallel=2, branch_ohms=0.5),
        days(2),
        "rs_risen fill_lost",
        advice="connector",
        site=PAIR,
    ),
    "leaf": Case(lasting(covered=0.8), days(2) + 12, "shaded"),
    "used-panel": Case([], days(1), "voltage_lost weak", site=_USED, sound_days=0),
    "worn-panel": Case(
        [], days(1), "weak", site=Site(first=Condition(ohms=1.0, shunted=12)), sound_days=0
    ),
    # Cells with less voltage do have a lower fill factor too.
    "sinking": Case(
        sinking(60, 0.15), days(366), "voltage_lost", "fill_lost", pace=Pace(900, 10_800)
    ),
    "joint-50-milliohm": Case(lasting(ohms=0.05), 0.5, "rs_risen", pace=EVERY_SCAN),
    "joint-4-ohm": Case(lasting(ohms=4), 0.5, "rs_risen", pace=EVERY_SCAN),
    "substring-lost": Case(_DIODE, 0.5, "voltage_lost", pace=EVERY_SCAN),
    "joint-panel-powered": Case(
        lasting(ohms=0.3), 0.5, "rs_risen", site=Site(panel_powered=True), pace=EVERY_SCAN
    ),
    "listen-cable-off": Case([(-8, _OFF[0][1])], 24, "no_power", site=LISTENING),
    "listen-open-spells": Case(
        spells(9, 3, 0.25, connected=False), days(1), "intermittent", site=LISTENING
    ),
    "listen-blinks": Case(blinks(9, 20), days(1), "intermittent", site=LISTENING),
    "listen-diode": Case(_DIODE, days(5), "voltage_lost", site=LISTENING),
}

HARMLESS = {
    "sound": Case([], days(3)),
    "sound-36": Case([], days(3), site=SMALL),
    "sound-72": Case([], days(3), site=LARGE),
    "sound-no-fet": Case([], days(3), site=_no_fet(USUAL)),
    "sound-panel-powered": Case([], days(3), site=Site(panel_powered=True)),
    "sound-12-bit": Case([], days(3), site=Site(sensor="12-bit", open_circuit=False)),
    "sound-listening": Case([], days(3), site=LISTENING),
    "always-full": Case([], days(3), site=Site(load=0.0), verdicts=_UNFLAGGED),
    "always-full-listening": Case(
        [], days(3), site=replace(LISTENING, load=0.0), verdicts=_UNFLAGGED
    ),
    "dull-week": Case(
        [], days(7), site=Site(skies=(*USUAL.skies[:9], *["overcast"] * 7)), verdicts=_UNFLAGGED
    ),
    "swapped-for-72": Case([(-8, Condition(panel="72-cell"))], days(4), verdicts="unknown"),
    "second-in-series": Case(
        [(-8, Condition(in_series=2))], days(4), site=SMALL, verdicts="unknown"
    ),
    "portable-weekend": Case([(0, Condition(in_parallel=2)), (33, SOUND)], days(6)),
    "snow": Case(
        [(-8, Condition(shade=(1, 1, 0.01))), (75, SOUND)],
        days(3),
        also="voltage_lost shaded",
        advice="snow",
        verdicts="unknown",
    ),
    "snow-in-the-dark": Case(
        [(-8, Condition(shade=(1, 1, 0)))], days(1), also="voltage_lost shaded", advice="snow"
    ),
    "post-shadow": Case(daily(5, 7, 9.5, Condition(shade=(1, 1, 0.35))), days(5)),
    "van": Case(parking(5), days(5), verdicts=_UNFLAGGED),
}
CASES = BROKEN | HARMLESS


class Owners:
    """Begins cases in a folder. The sound days of a site are lived once, and then copied."""

    def __init__(self, folder: Path):
        self._folder = folder
        self._sound: dict[tuple[Site, int], Stay] = {}
        self._count = 0

    def begin(self, case: Case) -> Stay:
        """The case's system at the midnight before the onset, with its changes to come."""
        key = case.site, case.sound_days
        if key not in self._sound:
            self._sound[key] = Stay(case.site, self._new_flash())
            self._sound[key].run_until(case.sound_days * DAY_S)
        stay = self._sound[key].fork(self._new_flash())
        for hours, condition in case.changes:
            stay.change(case.onset_s + hours * HOUR_S, condition)
        stay.run_until(case.sound_days * DAY_S + 7 * HOUR_S)
        stay.pace = case.pace
        return stay

    def _new_flash(self):
        self._count += 1
        return self._folder / f"flash-{self._count}"


def looks(case: Case, stay: Stay):
    """Yield the board's status at the end of each afternoon, and last when the result is due."""
    at_s = case.sound_days * DAY_S + 16 * HOUR_S
    while at_s < case.due_s:
        stay.run_until(at_s)
        yield stay.ask("status")
        at_s += DAY_S
    stay.run_until(case.due_s)
    while not stay.board:  # it has no power at night
        stay.run_until(stay.now_s + HOUR_S)
    yield stay.ask("status")


def objection(case: Case, statuses, raised, advice):
    """What is wrong with the result, or None. `raised` has every flag in the log."""
    wanted, last = set(case.flags.split()), statuses[-1]
    if strays := (set(raised) & set(FLAGS)) - wanted - set(case.also.split()):
        return f"raised {', '.join(sorted(strays))}"
    if wanted and not wanted & set(last["flags"]):
        return f"no {' or '.join(sorted(wanted))}"
    if last["flags"] and case.advice not in advice.lower():
        return f"the advice does not name the {case.advice}"
    if "verdict" in last and last["verdict"] not in ("look" if last["flags"] else case.verdicts):
        return f"the verdict is {last['verdict']}"
    return None
