"""The one place that decides a flag or a verdict, from vitals, drift and standing."""

import struct

from ..estimate import NAN
from ..flags import (
    BACKFLOW,
    CURRENT_LOST,
    FILL_LOST,
    INTERMITTENT,
    NO_POWER,
    RS_RISEN,
    SHADED,
    VOLTAGE_LOST,
    WEAK,
)
from ..opinion import LOSSES, Opinion
from .drift import OTHER_VOLTAGE, Drift
from .losses import share_out
from .panel import is_thin_film
from .standing import Rating, Standing
from .track import DAY, LEVEL, NEVER, SURE
from .vitals import Vitals

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator

    from ..estimate import Estimate
    from ..summary import DaySummary

    Findings = dict[str, tuple[float, float, bool]]

# A flag goes up at its limit, if it is three sigma too, and comes down at half of the limit.
RISE = 0.1  # of Rs, but between once and twice...
RISE_COST = 0.007  # ...this share of the power, by nearly which a sound module's Rs wanders
ROUGH = 2.0  # times those limits without open circuit, and on thin film, whose Rs is unsteady
CELLS = 0.0225  # of the power: a wash after the deepest usual dirt feigns 2 %
TOTAL = 0.05  # of the power, for all causes together. Healthy must rule this much out
_TOTAL_SURE = 2.5  # sigmas: most of that sigma is an allowance for the irradiance sensor
SHOWN = 0.5  # of a claimed loss: what must show in the measured fill factor

WEEK = 6 * DAY  # from the first day's readings to the seventh's
STALE = 3 * DAY // 2  # the second day with no evidence ends the verdict
BASELINE_DAYS = 30  # with scans, whose mean fitted Rs is the baseline
BASELINE_LAYOUT = "<BH20f"

_REBASE_DAYS = 14  # after these, an improvement is the panel's new beginning
_MOSTLY = 4  # misshapen scans for each accepted one, on a day that shows nothing else
_LASTING_SHADE = 3  # half days
_SHARPENED = 0.03  # of the power: uneven light that sharpens the knee more may cost 5 %
_OPEN_CIRCUIT = 0.3  # of the working voltage: how far above it that can be
_FAIR_LIGHT = 0.7  # of the bright current: a duller day does not change a panel's standing
_BRANCH_WAIT = 9 * DAY // 4  # until the third day's noon has passed
_CAUSES = (CURRENT_LOST, VOLTAGE_LOST, RS_RISEN, FILL_LOST)  # of LOSSES
_TRACKS = ("amps", "voc", "held", "knee")  # whose jump makes each of those sudden
_MISSHAPEN = ("shaded", "poor_fit", "no_knee", "no_room")
_NOTHING = (0.0, 0.0)
_LAYOUT = "<4iHf2B7f"


class Judge:
    """Holds the `opinion` of one panel. Time is `minute`, which only counts up."""

    minute = 0
    days = 0  # with a result
    ohms = weight = 0.0  # the mean fitted Rs of the first of them, and its weight
    replaced = False  # the voltage has risen to that of another panel
    evident = NEVER  # when a day last gave evidence
    evident_days = 0  # counted up to two
    _ended = NEVER  # when a day last ended
    _shade = 0.0  # half days on which nearly every scan had a step
    _improved_days = 0
    _weak = _short = _watts = 0.0  # the sizes that standing gives, and at what power
    _cells = 0  # as the scans have it

    def __init__(self, rating: "Rating | None" = None) -> None:
        self.rating = rating
        self.vitals, self.drift, self.opinion = Vitals(), Drift(), Opinion()
        # Shares of the limits of Rs and of the cells, while an older release's flag stands.
        self.inherited = [1.0, 1.0]
        self._unweighed: dict[str, str] = {}

    @property
    def suspicious(self) -> bool:
        """Whether the last scans speak for a step that they have not proved yet."""
        tracks = self.drift.tracks
        return any(name in tracks and tracks[name].votes for name in ("voc", "held"))

    @property
    def rise_limit(self) -> float:
        """In ohms."""
        opinion = self.opinion
        least = RISE_COST * opinion.watts / opinion.amps**2
        limit = min(max(RISE * self.ohms, least), 2.0 * least)
        drift = self.drift
        rough = not drift.anchored or is_thin_film(drift.bright_volts, drift.bright_amps)
        return ROUGH * limit if rough else limit

    def add(self, estimate: "Estimate", suns: float) -> "Iterator[None]":
        """Take a scan, in slices. Only a sudden step is judged before the day ends."""
        drift, minute = self.drift, self.minute
        held = drift.tracks.get("held")
        doubled = held and drift.anchored and held.votes >= 1.0 and held.missed > held.state[LEVEL]
        yield from drift.add(minute, estimate, suns)
        if estimate.status == "ok":
            self._cells = estimate.cells_in_series or 0
        if held and doubled and not held.votes and held.jumped < minute:
            self.vitals.swing(minute)  # the resistance doubled, and is gone again
        jumped = max(drift.jumped("held"), drift.jumped("voc"))
        if minute - jumped < _BRANCH_WAIT + DAY and not drift.track("shape").votes:
            yield
            share_out(drift, self.opinion, True, self._branches())
            yield
        self.decide()

    def weigh(self, day: "DaySummary") -> None:
        """Compare a day, or a good part of one, with a sound panel."""
        drift = self.drift
        fair = day.i_mp >= _FAIR_LIGHT * drift.bright_amps or not self.days
        if fair and not self._is_mixed():
            irradiance = 1000.0 * drift.sunlight.suns if drift.sunlight else None
            standing = Standing(day, self.rating or Rating(self._cells), irradiance)
            self._weak = standing.flags.get(WEAK, 0.0)
            self._short = standing.flags.get(VOLTAGE_LOST, 0.0)
            self._unweighed, self._watts = standing.unseen, day.v_mp * day.i_mp

    def end_day(self, day: "DaySummary") -> None:
        drift, opinion, minute = self.drift, self.opinion, self.minute
        # As a share, since one scan may stand for a whole day of an old log.
        read = day.accepted * drift.read / max(1.0, drift.offered)
        fair = self.vitals.is_fair(day.energy_wh)  # a day under snow is not
        if self.vitals.outshines(day.energy_wh):
            drift.tracks.pop("working", None)
        opinion.volts = self.vitals.end_day(day.energy_wh)
        if day.resistance_series >= 0.0:
            self.weigh(day)
            drift.note_kind(minute, day.anchored)
        harmed = any(flag in opinion.findings for flag in _CAUSES[:3])
        drift.end_day(
            minute, opinion.volts, not (harmed or self._improved_days or self._is_mixed())
        )
        if not drift.learning(minute):
            share_out(drift, opinion, minute - drift.scanned < STALE, self._branches())
        if day.resistance_series >= 0.0 and day.anchored == drift.anchored:
            self._learn_baseline(day)

        misshapen = sum([day.refused.get(word, 0) for word in _MISSHAPEN])
        # One scan in fair light vouches for the dim ones: a passing shadow may meet all the rest.
        outvoted = _MOSTLY * (day.accepted if drift.lit > self._ended else read)
        blind = misshapen > outvoted or (fair and day.accepted > 0 and not read)
        # A few scans of a winter's day may all meet one shadow. A visit is a chance sample.
        halves = 2.0 if minute - self._ended > 2 * STALE else min(2.0, day.shaded / _MOSTLY)
        if day.shaded > outvoted:
            self._shade += fair * halves * (0.5 if read else 1.0)
        elif read:
            self._shade = 0.5 * halves * (fair and day.shaded > read)  # it may have come today
        if not blind and (read or opinion.volts > 0.0):
            self.evident = drift.scanned if read else minute
            self.evident_days = min(self.evident_days + 1, 2)

        opinion.doubt = self._doubt(blind)
        self.decide(True)
        self._ended = minute
        for track in drift.tracks.values():
            track.agreed = 0.0

    def decide(self, day_ends: bool = False) -> None:
        """Set the findings. What has come slowly is raised only when a day ends."""
        opinion, vitals, minute = self.opinion, self.vitals, self.minute
        old, found = opinion.findings, self._drifted(day_ends)
        if (RS_RISEN in old) != (RS_RISEN in found) and minute - self.drift.jumped("held") < 60:
            vitals.swing(minute)
        if vitals.intermittent(minute):
            times = max(old.get(INTERMITTENT, _NOTHING)[0], float(round(vitals.strikes)))
            found[INTERMITTENT] = times, NAN, True
            if RS_RISEN in old and RS_RISEN not in found:
                found[RS_RISEN] = old[RS_RISEN]  # it will be back
        if vitals.backflow_amps:
            found[BACKFLOW] = vitals.backflow_amps, NAN, True
        if vitals.starved_days:
            found[NO_POWER] = vitals.starved_days, opinion.watts, True
        if self._shade >= _LASTING_SHADE:
            found[SHADED] = (self._shade + 1.0) // 2.0, NAN, False
        # Standing gives way to a change that explains it, and is weighed anew after the repair.
        self._weak *= not any(flag in found for flag in _CAUSES)
        self._short *= VOLTAGE_LOST not in found
        for flag, share in ((WEAK, self._weak), (VOLTAGE_LOST, self._short)):
            if share and flag not in found:
                found[flag] = share, self._watts * share / (1.0 - share), False
        opinion.findings = found
        opinion.unseen = {flag: why for flag, why in self._unseen().items() if flag not in found}

    def _drifted(self, day_ends: bool) -> "Findings":
        """The flags that drift raises."""
        opinion, drift = self.opinion, self.drift
        figures = opinion.figures
        found: Findings = {}

        def raise_if(flag: str, figure: str, limit: float, sure: bool) -> None:
            size = figures.get(figure, _NOTHING)[0]
            if flag in opinion.findings:
                limit, sure = 0.5 * limit, True
            if sure and size > limit and flag not in found:
                found[flag] = self.finding(flag, figure)

        def is_sure(figure: str) -> bool:
            size, sigma = figures.get(figure, _NOTHING)
            return abs(size) > SURE * sigma

        sag = figures.get("sag", _NOTHING)[0]
        # A full battery raises the working voltage, though never beyond open circuit.
        scanned = drift.change("voc") > OTHER_VOLTAGE
        self.replaced = -sag > (OTHER_VOLTAGE if scanned else _OPEN_CIRCUIT) and is_sure("sag")
        due = day_ends or self._is_sudden(VOLTAGE_LOST)
        raise_if(VOLTAGE_LOST, "sag", OTHER_VOLTAGE, due and is_sure("sag"))

        # Fitted parameters wander where the model does not fit, but the power is measured.
        cost = figures.get("resistance", _NOTHING)[0]
        cells = figures.get("cells", _NOTHING)[0]
        # On a board that has long watched the panel, dirt feigns a gain that is known to pass.
        dirty = cells < 0.0 and self.days > BASELINE_DAYS and "whole" not in drift.tracks
        shown = day_ends and cost + cells * (not dirty) > max(SHOWN * cost, RISE_COST)
        due = shown or self._is_sudden(RS_RISEN)
        raise_if(RS_RISEN, "ohms", self.inherited[0] * self.rise_limit, due and is_sure("ohms"))

        # Light that wavers during a sweep feigns a loss far left or at the knee, but seldom both.
        shown = (
            drift.flashed or "whole" not in drift.tracks or drift.change("knee") > SHOWN * cells
        )
        # Behind a large resistor the knee is out of a scan's reach.
        limit = max(self.inherited[1] * CELLS, SHOWN * cost)
        raise_if(FILL_LOST, "cells", limit, day_ends and shown and is_sure("cells"))

        if self._branches() < 1.0:
            raise_if(CURRENT_LOST, "current", TOTAL, True)
        total, total_sigma = opinion.total or _NOTHING
        k = max(range(len(LOSSES)), key=lambda k: figures.get(LOSSES[k], _NOTHING)[0])
        largest, sigma = figures.get(LOSSES[k], _NOTHING)
        if total > max(0.5 * TOTAL, 2.0 * total_sigma) or largest > max(TOTAL, 2.0 * sigma):
            sure = total > _TOTAL_SURE * total_sigma or largest > _TOTAL_SURE * sigma
            sure = sure and day_ends and total > TOTAL
            raise_if(_CAUSES[k], "ohms" if _CAUSES[k] == RS_RISEN else LOSSES[k], 0.0, sure)
        for k, flag in enumerate(_CAUSES[2:]):
            self.inherited[k] = self.inherited[k] if flag in found else 1.0
        return found

    def finding(self, flag: str, figure: str) -> tuple[float, float, bool]:
        """The size, the cost and the suddenness of a flag that rests on this figure."""
        figures, old = self.opinion.figures, self.opinion.findings
        size = figures[figure][0]
        cost = figures.get(LOSSES[_CAUSES.index(flag)], (size,))[0] * self.opinion.watts
        return size, cost, old[flag][2] if flag in old else self._is_sudden(flag)

    def _is_sudden(self, flag: str) -> bool:
        return self.minute - self.drift.jumped(_TRACKS[_CAUSES.index(flag)]) < DAY // 2

    def _is_mixed(self) -> bool:
        """Whether the panel changed today, so that the day's means are those of two panels."""
        return max(self.drift.jumped("held"), self.drift.jumped("voc")) > self._ended

    def _branches(self) -> float:
        """The share of the panels in parallel that is left. Half of them have twice the Rs, as a
        bad joint has, but for days on end they give only half of the current.
        """
        drift, jumped = self.drift, self.drift.jumped("held")
        watched = jumped != NEVER and drift.scanned - jumped > _BRANCH_WAIT
        if not (drift.panel and watched and self.ohms and "amps" not in drift.tracks):
            return 1.0
        left = self.ohms / (self.ohms + max(0.0, drift.change("held")) * drift.panel.unit)
        top = drift.top_amps / max(drift.record_amps, drift.bright_amps)
        return left if 0.4 < left < 0.6 and 0.7 * left < top < 1.4 * left else 1.0

    def _learn_baseline(self, day: "DaySummary") -> None:
        figures = self.opinion.figures
        changed = self._is_mixed() or self.drift.change("voc") < -OTHER_VOLTAGE
        if self.days < BASELINE_DAYS and not changed:
            self.weight += day.i_mp**2
            ohms = day.resistance_series - figures.get("ohms", _NOTHING)[0]
            self.ohms += (ohms - self.ohms) * day.i_mp**2 / self.weight
        self.days = min(self.days + 1, 0xFFFF)

    def _doubt(self, blind: bool) -> "str | None":
        """Why the panel cannot be called healthy, if it has no flag."""
        drift, opinion = self.drift, self.opinion
        ohms, sigma = opinion.figures.get("ohms", _NOTHING)
        improved = ohms < 0.0 and -ohms > max(2.0 * self.rise_limit, SURE * sigma)
        self._improved_days = self._improved_days + 1 if improved else 0
        self._weak *= self._improved_days != 1  # to be weighed anew
        if self._improved_days >= _REBASE_DAYS:
            drift.track("held").rebase()
            self.ohms, self._improved_days = max(0.0, self.ohms + ohms), 0
        learning = (
            self.evident_days < 2 or self.minute - drift.began < WEEK or drift.began == NEVER
        )
        if self.minute - self.evident >= STALE and (blind or self.evident_days):
            return "misshapen" if blind else "no_readings"
        if improved or learning:
            return "improved" if improved else "learning"
        if drift.dissents():
            return "unconfirmed"
        cost, cells = [opinion.figures.get(name, _NOTHING) for name in LOSSES[2:]]
        if opinion.uneven and cells[0] < -_SHARPENED:
            return "uneven"
        total, sigma = opinion.total or _NOTHING
        fill = cost[0] + cells[0] + 2.0 * max(cost[1], cells[1])
        return (
            "imprecise" if fill > TOTAL or total > max(TOTAL, 0.5 * _TOTAL_SURE * sigma) else None
        )

    def _unseen(self) -> dict[str, str]:
        """The flags that cannot be raised now, and why."""
        drift, learning = self.drift, self.drift.learning(self.minute)
        unseen, of_scans = dict(self._unweighed), (RS_RISEN, FILL_LOST)
        if learning:
            unseen.update(dict.fromkeys(of_scans + (VOLTAGE_LOST,), "learning"))
        elif self.minute - drift.scanned >= STALE:
            unseen.update(dict.fromkeys(of_scans + (WEAK, SHADED), "no_scans"))
        elif drift.change("voc") < -OTHER_VOLTAGE:
            unseen[RS_RISEN] = "voltage_lost"
        elif self.minute - drift.lit >= 2 * STALE:
            unseen.update(dict.fromkeys(of_scans, "dim"))
        if drift.panel and not drift.anchored:
            unseen[FILL_LOST] = "no_open_circuit"
        if "amps" not in drift.tracks and "flash" not in drift.tracks:
            unseen[CURRENT_LOST] = "no_irradiance"
        if self.vitals.watched < 0 and (self.minute or drift.panel):
            unseen.update(dict.fromkeys((NO_POWER, INTERMITTENT, BACKFLOW), "no_voltage"))
        return unseen

    def adopt(self, opinion: Opinion) -> None:
        """Go on from the opinion that was saved."""
        self.opinion, why = opinion, opinion.unseen.get(WEAK, "no_scans")
        self._unweighed = {} if why == "no_scans" else {WEAK: why}

    def pack_baseline(self) -> bytes:
        """The baseline and the rise since, as the record that `baseline.Baseline` reads."""
        drift = self.drift
        added, sigma = self.opinion.figures.get("ohms", _NOTHING)
        volts, amps = (drift.bright_volts, drift.bright_amps) if drift.panel else (NAN, NAN)
        now = self.ohms + added, 0.0, volts / amps, sigma * sigma
        then = (self.ohms, 0.0, volts / amps, 0.0) if self.days >= BASELINE_DAYS else (NAN,) * 4
        marks = drift.anchored + 2 * (RS_RISEN in self.opinion.findings)
        numbers = then + now + now + (0.0,) * 5 + (1.0, volts, amps)
        return struct.pack(BASELINE_LAYOUT, marks, self.days, *numbers)

    def pack(self) -> bytes:
        times = self.minute, self._ended, self.evident, self._cells, self.days
        days = self._shade, self._improved_days, self.evident_days
        numbers = self.ohms, self.weight, self._weak, self._short, self._watts
        head = struct.pack(_LAYOUT, *(times + days + numbers + tuple(self.inherited)))
        return head + self.vitals.pack() + self.drift.pack()

    def load(self, data: bytes, at: int) -> int:
        """Take on what `pack` gave, from this offset. Returns the offset after it."""
        fields = struct.unpack_from(_LAYOUT, data, at)
        self.minute, self._ended, self.evident, self._cells, self.days = fields[:5]
        self._shade, self._improved_days, self.evident_days = fields[5:8]
        self.ohms, self.weight, self._weak, self._short, self._watts = fields[8:13]
        self.inherited = list(fields[13:])
        return self.drift.load(data, self.vitals.load(data, at + struct.calcsize(_LAYOUT)))
