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
from .panel import DIODE_VOLTS, Panel, peak_watts
from .standing import Rating, Standing
from .track import DAY, SURE
from .vitals import Vitals

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator

    from ..estimate import Estimate
    from ..summary import DaySummary

# A flag goes up at its limit, if it is three sigma too, and comes down at half of the limit.
RISE = 0.1  # of Rs, which must also cost...
RISE_COST = 0.007  # ...this share of the power: a sound module's Rs wanders by nearly that
APPARENT = 1.5  # times those limits, without open circuit
CELLS = 0.025  # of the power
TOTAL = 0.05  # of the power. Healthy must rule this much out
SHOWN = 0.5  # of a slow resistor's cost: what must show in the measured fill factor

WEEK = 6 * DAY  # from the first day's readings to the seventh's
STALE = 3 * DAY // 2  # the second day with no evidence ends the verdict
BASELINE_DAYS = 30  # with scans, whose mean fitted Rs is the baseline
_REBASE_DAYS = 14  # after these, an improvement is the panel's new beginning
_MOSTLY = 4  # misshapen scans for each accepted one, on a day that shows nothing else
_SHADED_DAYS = 2
_SWING = 1.25  # strikes for a sudden rise or fall in Rs: two are a repair, three a loose contact
_FAIR_LIGHT = 0.7  # of the bright current: a duller day does not change a panel's standing
_CAUSES = (CURRENT_LOST, VOLTAGE_LOST, RS_RISEN, FILL_LOST)  # of LOSSES
_NOTHING = (0.0, 0.0)
_LAYOUT = "<5iH4B7f"
BASELINE_LAYOUT = "<BH20f"


class Judge:
    """Holds the `opinion` of one panel. Time is `minute`, which only counts up."""

    minute = 0
    days = 0  # with a result
    ohms = 0.0  # the mean fitted Rs of the first of them
    replaced = False  # the voltage has risen to that of another panel
    _ended = _evident = -STALE  # when a day last ended, and when one last gave evidence
    _sudden = -DAY  # when a track last stepped between scans close in time
    _weight = 0.0
    _shaded_days = _improved_days = _first_days = 0
    _days_since_step = 255
    _weak = _short = _watts = 0.0  # the sizes that standing gives, and at what power
    _cells = 0  # as the scans have it

    def __init__(self, rating: "Rating | None" = None) -> None:
        self.rating = rating
        self.vitals, self.drift, self.opinion = Vitals(), Drift(), Opinion()
        self.inherited = [1.0, 1.0]  # shares of the limits of Rs and cells; see `legacy`
        self._unweighed: dict[str, str] = {}
        self._suns = [0.0, 0.0]  # today's sums of weights and of weighted irradiance

    @property
    def suspicious(self) -> bool:
        """Whether the last scans speak for a step that they have not proved yet."""
        tracks = self.drift.tracks
        return any(name in tracks and tracks[name].votes for name in ("voc", "held"))

    def add(self, estimate: "Estimate", suns: float) -> "Iterator[None]":
        """Take a scan, in slices. Only a sudden step is judged before the day ends."""
        drift, minute = self.drift, self.minute
        held = drift.tracks.get("held")
        suspected = held.missed if held and held.votes > 0.9 and drift.anchored else 0.0
        voltage = drift.change("voc")
        yield from drift.add(minute, estimate, suns)
        if estimate.status == "ok":
            self._cells = estimate.cells_in_series or 0
            if suns > 0.0 and estimate.i_mp > 0.0:
                self._suns[0] += estimate.i_mp**2
                self._suns[1] += estimate.i_mp**2 * suns
        if drift.stepped:
            self._days_since_step = 0
        if held and drift.stepped and held.sudden:
            self._sudden = minute
        elif held and suspected > held.state[2] > 0.0 and not held.votes:
            self.vitals.strike(minute, 1.0)  # the resistance doubled, and is gone again
        if abs(drift.change("voc") - voltage) > 0.5 * OTHER_VOLTAGE and drift.track("voc").sudden:
            self._sudden = minute
        if minute - self._sudden < DAY // 2 and not drift.track("shape").votes:
            yield
            share_out(drift, self.opinion, True)
            yield
        self.decide()

    def weigh(self, day: "DaySummary") -> None:
        """Compare a day, or a good part of one, with a sound panel."""
        fair = day.i_mp >= _FAIR_LIGHT * self.drift.bright_amps or not self.days
        if fair and self._days_since_step:  # else the day is of two panels
            weight, suns = self._suns
            rating = self.rating or Rating(self._cells)
            standing = Standing(day, rating, 1000.0 * suns / weight if weight else None)
            self._weak = standing.flags.get(WEAK, 0.0)
            self._short = standing.flags.get(VOLTAGE_LOST, 0.0)
            self._unweighed, self._watts = standing.unseen, day.v_mp * day.i_mp

    def end_day(self, day: "DaySummary") -> None:
        drift, opinion, minute = self.drift, self.opinion, self.minute
        fair = self.vitals.is_fair(day.energy_wh)  # a day under snow is not
        opinion.volts = self.vitals.end_day(day.energy_wh)
        if day.resistance_series >= 0.0:
            self.weigh(day)
            self._learn_baseline(day)
        self._suns = [0.0, 0.0]
        harmed = RS_RISEN in opinion.findings or CURRENT_LOST in opinion.findings
        drift.end_day(
            minute,
            opinion.volts,
            bool(self._days_since_step) and not (harmed or self._improved_days),
        )
        self._days_since_step = 0 if drift.stepped else min(self._days_since_step + 1, 255)

        misshapen = sum([day.refused.get(word, 0) for word in ("shaded", "poor_fit", "no_knee")])
        read = day.accepted * (drift.scanned > self._ended)
        blind = misshapen + day.accepted - read > _MOSTLY * read
        if day.shaded > _MOSTLY * day.accepted and day.shaded >= _MOSTLY - 1:
            self._shaded_days = min(self._shaded_days + fair, 255)
        elif day.accepted:
            self._shaded_days = 0
        if not blind and (read or opinion.volts > 0.0):
            self._evident = minute
            self._first_days = min(self._first_days + 1, 2)

        if not drift.learning(minute):
            share_out(drift, opinion, minute - drift.scanned < STALE or not opinion.volts > 0.0)
        self.decide(True)
        opinion.doubt = self._doubt(blind)
        self._ended = minute
        for track in drift.tracks.values():
            track.agreed = 0.0

    def decide(self, slow: bool = False) -> None:
        """Set the findings. Those that are `slow` can only be raised when a day ends."""
        opinion, vitals = self.opinion, self.vitals
        found = self._changes(slow)
        stood = RS_RISEN in opinion.findings
        if stood != (RS_RISEN in found) and self.minute == self._sudden:
            vitals.strike(self.minute, _SWING)
        if stood and RS_RISEN not in found and vitals.intermittent(self.minute):
            found[RS_RISEN] = opinion.findings[RS_RISEN]
        if vitals.intermittent(self.minute):
            times = opinion.findings.get(INTERMITTENT, _NOTHING)[0]
            found[INTERMITTENT] = max(times, float(round(vitals.strikes))), NAN, True
        if vitals.backflow_amps:
            found[BACKFLOW] = vitals.backflow_amps, NAN, True
        if vitals.starved_days:
            found[NO_POWER] = vitals.starved_days, opinion.watts, True
        if self._shaded_days >= _SHADED_DAYS:
            found[SHADED] = float(self._shaded_days), NAN, False
        sagged = VOLTAGE_LOST in found
        if self._weak and not (RS_RISEN in found or FILL_LOST in found or sagged):
            found[WEAK] = self._weak, self._lacking(self._weak), False
        if self._short and not sagged:
            found[VOLTAGE_LOST] = self._short, self._lacking(self._short), False
        opinion.findings = found
        opinion.unseen = {flag: why for flag, why in self._unseen().items() if flag not in found}

    def _changes(self, slow: bool) -> "dict[str, tuple[float, float, bool]]":
        """The flags that drift raises."""
        opinion, found = self.opinion, {}
        figures, old = opinion.figures, opinion.findings
        sudden = self.minute - self._sudden < DAY // 2
        if not (slow or sudden):
            return {flag: old[flag] for flag in _CAUSES if flag in old and self._drifted(flag)}

        def raise_if(flag: str, figure: str, limit: float, shown: bool = True) -> None:
            size, sigma = figures.get(figure, _NOTHING)
            if size > 0.5 * limit if flag in old else shown and size > max(limit, SURE * sigma):
                found[flag] = self._finding(flag, figure, sudden)

        sag = figures.get("sag", _NOTHING)
        self.replaced = -sag[0] > max(OTHER_VOLTAGE, SURE * sag[1]) and self.drift.sagged
        raise_if(VOLTAGE_LOST, "sag", OTHER_VOLTAGE)
        # Fitted parameters wander where the model does not fit, but the power is measured.
        cost = figures.get("resistance", _NOTHING)[0]
        cells, sigma = figures.get("cells", _NOTHING)
        shown = sudden or cost + cells > max(SHOWN * cost, 2.0 * sigma, RISE_COST)
        raise_if(RS_RISEN, "ohms", self.inherited[0] * self._rise_limit(), shown)
        if slow or FILL_LOST in old:
            # Behind a large resistor the knee is out of a scan's reach.
            limit = max(self.inherited[1] * CELLS, SHOWN * cost)
            raise_if(FILL_LOST, "cells", limit, self._knee_agrees(cells))
        if RS_RISEN in found and self._has_lost_a_branch():
            lost = 1.0 - self.ohms / (self.ohms + found.pop(RS_RISEN)[0])
            found[CURRENT_LOST] = lost, lost * opinion.watts, True
        total, sigma = opinion.total or _NOTHING
        if total > max(0.5 * TOTAL, 2.0 * sigma):
            k = max(range(len(LOSSES)), key=lambda k: figures.get(LOSSES[k], _NOTHING)[0])
            flag, figure = _CAUSES[k], "ohms" if _CAUSES[k] == RS_RISEN else LOSSES[k]
            named = flag in found or (figure == "ohms" and CURRENT_LOST in found)
            if not named and (flag in old or (slow and total > max(TOTAL, SURE * sigma))):
                found[flag] = self._finding(flag, figure, False)
        self.inherited = [
            share if flag in found else 1.0 for flag, share in zip(_CAUSES[2:], self.inherited)
        ]
        return found

    def _drifted(self, flag: str) -> bool:
        """Whether drift, and not standing, has raised a flag that stands."""
        return flag != VOLTAGE_LOST or self.opinion.findings[flag][0] != self._short

    def _finding(self, flag: str, figure: str, sudden: bool) -> tuple[float, float, bool]:
        opinion = self.opinion
        size = opinion.figures[figure][0]
        share = opinion.figures["resistance"][0] if figure == "ohms" else size
        if flag in opinion.findings:
            sudden = opinion.findings[flag][2]
        return size, share * opinion.watts, sudden

    def _lacking(self, share: float) -> float:
        """The watts that a panel lacks, if it gives this share less than a sound one."""
        return self._watts * share / (1.0 - share)

    def _rise_limit(self) -> float:
        opinion = self.opinion
        limit = max(RISE * self.ohms, RISE_COST * opinion.watts / opinion.amps**2)
        return limit if self.drift.anchored else APPARENT * limit

    def _knee_agrees(self, cells: float) -> bool:
        """Light that wavers during a sweep feigns a loss far left or at the knee, but seldom the
        same loss in both.
        """
        drift = self.drift
        return drift.flashed or "whole" not in drift.tracks or drift.change("knee") > SHOWN * cells

    def _has_lost_a_branch(self) -> bool:
        """Whether a rise in Rs is that of fewer panels in parallel: then the current has fallen by
        the same factor, and for days on end.
        """
        drift = self.drift
        left = self.ohms / (self.ohms + self.opinion.figures["ohms"][0])
        top = drift.top_amps / drift.bright_amps
        settled = self._days_since_step >= 2 and "current" not in self.opinion.figures
        return settled and 0.4 < left < 0.6 and 0.7 * left < top < 1.4 * left

    def _learn_baseline(self, day: "DaySummary") -> None:
        if day.anchored == self.drift.anchored:
            if self.days < BASELINE_DAYS and self._days_since_step and not self.drift.sagged:
                added = self.opinion.figures.get("ohms", _NOTHING)[0]
                weight = day.i_mp**2
                self._weight += weight
                self.ohms += (day.resistance_series - added - self.ohms) * weight / self._weight
            self.days = min(self.days + 1, 0xFFFF)

    def _doubt(self, blind: bool) -> "str | None":
        """Why the panel cannot be called healthy, if it has no flag."""
        drift, opinion = self.drift, self.opinion
        ohms, sigma = opinion.figures.get("ohms", _NOTHING)
        improved = ohms < 0.0 and -ohms > max(2.0 * self._rise_limit(), SURE * sigma)
        self._improved_days = self._improved_days + 1 if improved else 0
        if self._improved_days >= _REBASE_DAYS:
            drift.track("held").rebase()
            self.ohms, self._improved_days = max(0.0, self.ohms + ohms), 0
        if self.minute - self._evident >= STALE and self._first_days:
            return "misshapen" if blind else "no_readings"
        if improved:
            return "improved"
        if self._first_days < 2 or self.minute - drift.began < WEEK:
            return "misshapen" if blind else "learning"
        if drift.dissents():
            return "unconfirmed"
        parts = [opinion.figures.get(name, _NOTHING) for name in LOSSES[2:]]
        fill = sum([part[0] + 2.0 * part[1] for part in parts])
        total, sigma = opinion.total or _NOTHING
        if fill > TOTAL or total > max(TOTAL, 0.5 * SURE * sigma):
            return "imprecise"
        return None

    def _unseen(self) -> dict[str, str]:
        """The flags that cannot be raised now, and why."""
        drift, minute, figures = self.drift, self.minute, self.opinion.figures
        unseen = dict(self._unweighed)
        of_scans = (RS_RISEN, FILL_LOST)
        if drift.learning(minute):
            unseen.update(dict.fromkeys(of_scans + (VOLTAGE_LOST,), "learning"))
        elif minute - drift.scanned >= STALE:
            unseen.update(dict.fromkeys(of_scans + (WEAK, SHADED), "no_scans"))
        elif figures.get("sag", _NOTHING)[0] > OTHER_VOLTAGE:
            unseen.update(dict.fromkeys(of_scans, "voltage_lost"))
        if drift.panel and not drift.anchored:
            unseen[FILL_LOST] = "no_open_circuit"
        if "amps" not in drift.tracks and "flash" not in drift.tracks:
            unseen[CURRENT_LOST] = "no_irradiance"
        if self.vitals.watched < 0:
            for flag in (NO_POWER, INTERMITTENT, BACKFLOW):
                unseen[flag] = "no_voltage"
        return unseen

    def inherit(
        self, anchored: bool, volts: float, amps: float, ohms: float, sigma: float
    ) -> None:
        """Go on from an older release, which knew a panel of this size with so many added ohms."""
        drift, opinion = self.drift, self.opinion
        drift.tracks = {}
        drift.restart(Panel(volts, amps, volts / DIODE_VOLTS), anchored)
        drift.take_as_risen(ohms)
        self._weight, drift.scanned, self._evident = self.days * amps * amps, 0, 0
        self._first_days = min(self.days, 2)
        opinion.amps, opinion.watts = amps, peak_watts(amps, volts, volts / DIODE_VOLTS, self.ohms)
        opinion.figures["ohms"] = ohms, sigma
        share = min(1.0, ohms * amps * amps / opinion.watts)
        opinion.figures["resistance"] = share, sigma * amps * amps / opinion.watts

    def inherit_flag(self, flag: str, size: float, sudden: bool) -> None:
        """Let an older release's flag stand, though its limit was lower, until the fault halves."""
        figure = {RS_RISEN: "ohms", FILL_LOST: "cells"}.get(flag, "sag")
        self.opinion.findings[flag] = self._finding(flag, figure, sudden)
        if flag != VOLTAGE_LOST:
            limit = CELLS if figure == "cells" else self._rise_limit()
            self.inherited[figure == "cells"] = min(1.0, size / limit)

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
        times = self.minute, self._ended, self._evident, self._sudden, self._cells, self.days
        days = self._shaded_days, self._improved_days, self._days_since_step, self._first_days
        numbers = (self.ohms, self._weight, self._weak, self._short, self._watts)
        head = struct.pack(_LAYOUT, *(times + days + numbers + tuple(self.inherited)))
        return head + self.vitals.pack() + self.drift.pack()

    def load(self, data: bytes, at: int) -> int:
        """Take on what `pack` gave, from this offset. Returns the offset after it."""
        fields = struct.unpack_from(_LAYOUT, data, at)
        self.minute, self._ended, self._evident, self._sudden, self._cells = fields[:5]
        self.days, self._shaded_days, self._improved_days, self._days_since_step = fields[5:9]
        self._first_days, self.ohms, self._weight, self._weak, self._short = fields[9:14]
        self._watts, self.inherited = fields[14], list(fields[15:])
        return self.drift.load(data, self.vitals.load(data, at + struct.calcsize(_LAYOUT)))
