"""Feed the judge scans, power and passing time; count the days, and store what it says."""

import struct

from ..estimate import NAN
from ..flags import FLAGS, RS_RISEN
from ..opinion import Opinion
from ..summary import DaySummary
from .day import OpenDay
from .judge import BASELINE_DAYS, BASELINE_LAYOUT, Judge
from .track import DAY

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator
    from typing import Protocol

    from ..estimate import Estimate
    from .baseline import Baseline
    from .standing import Rating

    class Store(Protocol):
        """Where results go and state outlives a reboot: a `kneefit_fw.logbook.Logbook`.

        One that has `add_change` is also told the size of each flag that goes up or down.
        """

        @property
        def baseline(self) -> bytes | None: ...
        def add_day(self, data: bytes) -> None: ...
        def add_baseline(self, data: bytes) -> None: ...
        def add_fault(self, name: str) -> None: ...
        def keep(self, name: str, data: bytes) -> None: ...
        def recall(self, name: str) -> bytes | None: ...


NEW_PANEL = "new_panel"  # the name of the change that marks one in the log

_NAME = "health"
_MINUTE_MS = 60_000

# In minutes. A day ends in the night; where none comes, a little late, so that it drifts into one.
_NIGHT = 4 * 60
_SHORTEST_DAY = 12 * 60
_LONGEST_DAY = 25 * 60
# A board that its panel powers sees no night, only a reboot. After a shorter run than this the
# reboot is taken for a brown-out, and the day goes on.
_SHORTEST_RUN = 5 * 60
_SAVE_EVERY = 30
_SAVE_DARK_EVERY = 120
_PAST_NOON = 120  # with no higher power: the day's best light has been seen

_DARK = 0.02  # of the day's highest power
_LOG_BASELINE_DAYS = 360  # 25 years of them take 40 KB
_TRACKING = 1.08  # of the working voltage: above it a controller is not taking all the current

# Between scans. The short wait learns a panel in two days, and proves a step in ten minutes.
_SHORT_WAIT_S = 120
_LONG_WAIT_S = 900

# The saved state is a baseline record, then this, the judge, and the day so far. Formats 1 and 2
# have a byte below 4 in the place of the format.
_STATE_AT = struct.calcsize(BASELINE_LAYOUT)
_STATE = "<BBI"  # the format, whether a boot ended the last day, and the Wh of all days before
_FORMAT = 0x33


class Health:
    """Call `add` with the outcome of every scan, and `advance` with every reading.

    Each finished day and each change of a flag go to the store. So does all that has been learned,
    each half hour of daylight: that is the most of it that a power cut can lose.
    """

    def __init__(
        self, store: "Store", ends_days: bool = True, rating: "Rating | None" = None
    ) -> None:
        self._store = store
        self._ends_days = ends_days  # else the caller has a calendar, and calls `end_day`
        self._judge = Judge(rating)
        self._ended_wh = self._retry_s = self._ms = self._skipped_ms = 0
        self._watt_ms = 0.0  # summed by the minute: a whole day of ticks is lost to rounding
        self._boots_daily = False
        self._day: OpenDay
        self._restore()

    @property
    def opinion(self) -> Opinion:
        """All that the judge says now. The next few properties are parts of it."""
        return self._judge.opinion

    @property
    def verdict(self) -> str:
        """One of "healthy", "look" and "unknown"."""
        return self.opinion.verdict

    @property
    def doubt(self) -> "str | None":
        """Why the verdict is "unknown", if it is."""
        return None if self.opinion.findings else self.opinion.doubt

    @property
    def urgent(self) -> bool:
        return self.opinion.urgent

    @property
    def advice(self) -> "str | None":
        return self.opinion.advice

    @property
    def flags(self) -> list[str]:
        return self.opinion.flags

    @property
    def sizes(self) -> dict[str, float]:
        """Of each flag that stands, in the unit that the table of flags gives."""
        return {flag: found[0] for flag, found in self.opinion.findings.items()}

    @property
    def unseen(self) -> dict[str, str]:
        """The flags that cannot be raised now, and why."""
        return self.opinion.unseen

    @property
    def baseline(self) -> "Baseline":
        """The fitted Rs of the first 30 days, and the rise since."""
        from .baseline import Baseline  # a board has no other need of it

        return Baseline.unpack(self._judge.pack_baseline())

    @property
    def wait_s(self) -> int:
        """How long the next scan can wait: briefly while learning, or after a suspicious scan.

        After every `add`, hand it to `Companion.schedule`.
        """
        judge = self._judge
        eager = judge.drift.learning(judge.minute) or judge.suspicious
        wait_s = _SHORT_WAIT_S if eager else _LONG_WAIT_S
        return min(wait_s, self._retry_s or wait_s)

    def status(self) -> dict[str, object]:
        """The verdict and what goes with it, ready for JSON."""
        today_wh = self._day.energy_wh
        return {
            "verdict": self.verdict,
            "doubt": self.doubt,
            "urgent": self.urgent,
            "advice": self.advice,
            "flags": self.flags,
            "sizes": self.sizes,
            "uneven": self.opinion.uneven,
            "unseen": self.unseen,
            "today_wh": today_wh,
            "energy_wh": self._ended_wh + int(today_wh),
        }

    def add(self, estimate: "Estimate", irradiance: "float | None" = None) -> None:
        """Take the outcome of a scan, with the irradiance in W/m2 if it is known."""
        for _ in self.add_steps(estimate, irradiance):
            pass

    def add_steps(
        self, estimate: "Estimate", irradiance: "float | None" = None
    ) -> "Iterator[None]":
        """`add` in slices of a few milliseconds, for a control loop."""
        judge = self._judge
        before = judge.suspicious
        # Whatever spoilt a scan may have gone in a moment. Shade stays, and so does the battery.
        spoilt = estimate.status not in ("ok", "shaded", "no_room")
        self._retry_s = min(2 * self._retry_s or 1, _LONG_WAIT_S) if spoilt else 0
        self._day.add(estimate)
        yield
        yield from judge.add(estimate, 0.001 * (irradiance or NAN))
        # Saved so that a reboot does not lose the evidence.
        if judge is self._judge and (self._report() or before or judge.suspicious):
            yield
            self.save()

    def advance(
        self,
        elapsed_ms: int,
        watts: float,
        volts: "float | None" = None,
        limited: "bool | None" = None,
        irradiance: "float | None" = None,
    ) -> None:
        """Count the time since the last call, and the panel's mean power in it.

        With `volts` the vitals are watched. `limited` says whether the converter is holding back,
        as for a full battery; leave it None if you cannot know.
        """
        judge = self._judge
        self._ms += elapsed_ms
        if -1e9 < watts < 1e9:  # signed, so that noise at night adds up to nothing
            self._watt_ms += watts * elapsed_ms
            if volts is not None and -1e9 < volts < 1e9:
                vitals = judge.vitals
                dark = irradiance is not None and irradiance <= 0.0
                if vitals.watch(judge.minute, elapsed_ms, watts, volts, limited, dark):
                    self._reconsider()
                if irradiance and not limited and 0.0 < volts < _TRACKING * vitals.working_volts:
                    judge.drift.add_sunlit(watts / volts, 0.001 * irradiance)
        if self._ms >= _MINUTE_MS:
            self._count_minutes()

    def skip(self, elapsed_ms: int) -> None:
        """Let time pass of which nothing is known, as between two visits with a tracer."""
        minutes, self._skipped_ms = divmod(self._skipped_ms + elapsed_ms, _MINUTE_MS)
        self._judge.minute += minutes

    def new_panel(self) -> None:
        """Learn a panel afresh. The log keeps its history, and gets a mark."""
        old = self._judge
        self._judge = Judge(old.rating)
        if old.replaced:  # nobody has said so, and the wiring is the same
            self._judge.vitals = old.vitals
        self._judge.minute, self.opinion.fresh = old.minute, True
        self._judge.decide()
        earlier = DaySummary()
        earlier.minutes, earlier.energy_wh = self._day.minutes, self._day.energy_wh
        self._day = OpenDay(earlier)
        self._report()
        if hasattr(self._store, "add_change"):
            self._store.add_change(NEW_PANEL, True, True, NAN, NAN)
        self._store.add_baseline(self._state())
        self.save()

    def today(self) -> DaySummary:
        """The day so far."""
        day, opinion = self._day.summary(), self.opinion
        day.opinion, day.flags, day.uneven = opinion, opinion.flags, opinion.uneven
        if day.resistance_series >= 0.0:
            added, sigma = opinion.figures.get("ohms", (0.0, 0.0))
            day.resistance_held, day.sigma["resistance_held"] = self._judge.ohms + added, sigma
            if "cells" in opinion.figures:
                day.fill_loss, day.sigma["fill_loss"] = opinion.figures["cells"]
        return day

    def save(self) -> None:
        """Hand the store all that a reboot needs. Call it before a planned stop."""
        self._store.keep(_NAME, self._state())
        self._unsaved_minutes = 0

    def end_day(self, summary: "DaySummary | None" = None) -> None:
        """End the day now, as `advance` does in the night. `summary` is the day as an old log has
        it, to be judged in the place of what was added.
        """
        judge = self._judge
        days, risen = judge.days, RS_RISEN in self._told
        judge.end_day(summary or self._day.summary())
        self._report()
        day = self.today()
        self._store.add_day(day.pack())
        self._ended_wh += round(day.energy_wh) if day.energy_wh < 1e9 else 0
        self.opinion.fresh = False
        self._begin(None)
        due = judge.days != days and judge.days % _LOG_BASELINE_DAYS == BASELINE_DAYS
        if due or risen != (RS_RISEN in self._told):
            self._store.add_baseline(self._state())
        self.save()

    def _state(self) -> bytes:
        head = struct.pack(_STATE, _FORMAT, self._boots_daily, self._ended_wh & 0xFFFFFFFF)
        return self._judge.pack_baseline() + head + self._judge.pack() + self.today().pack()

    def _restore(self) -> None:
        day, rating = None, self._judge.rating
        # If the state is damaged, the log has an older one.
        for state, running in ((self._store.recall(_NAME), True), (self._store.baseline, False)):
            if state:
                try:
                    day = self._load(state, running)
                    break
                except Exception:  # each runtime has its own error for bytes that are too few
                    self._judge, self._ended_wh = Judge(rating), 0
        self._judge.decide()
        self._told = self.opinion.findings
        self._begin(day)
        if day and day.minutes >= _SHORTEST_RUN and (day.accepted or day.energy_wh >= 1.0):
            slept, self._boots_daily = self._boots_daily, True
            self.end_day()
            self._judge.minute += max(0, DAY - day.minutes) * slept

    def _load(self, state: bytes, running: bool) -> "DaySummary | None":
        """Take on a saved state. If it is the `running` one, return the day under way."""
        if len(state) <= _STATE_AT or state[_STATE_AT] != _FORMAT:
            from .legacy import resume

            day, self._ended_wh = resume(self._judge, state, running)
            return day
        _, boots_daily, self._ended_wh = struct.unpack_from(_STATE, state, _STATE_AT)
        at = self._judge.load(state, _STATE_AT + struct.calcsize(_STATE))
        day = DaySummary.unpack(state[at:])
        self._judge.adopt(day.opinion or Opinion())
        self._boots_daily = bool(boots_daily)
        return day if running else None

    def _begin(self, earlier: DaySummary | None) -> None:
        self._day = OpenDay(earlier)
        self._peak_watts = 0.0
        self._dark_minutes = self._unsaved_minutes = self._since_peak = 0

    def _count_minutes(self) -> None:
        minutes, self._ms = divmod(self._ms, _MINUTE_MS)
        watts = max(0.0, self._watt_ms) / (minutes * 60_000.0)
        self._watt_ms = 0.0
        day, judge = self._day, self._judge
        day.minutes += minutes
        judge.minute += minutes
        day.energy_wh += watts * minutes / 60.0
        if judge.vitals.count(judge.minute, minutes, watts * minutes / 60.0):
            self._reconsider()
        if not self._ends_days:
            return
        self._since_peak = 0 if watts > self._peak_watts else self._since_peak + minutes
        self._peak_watts = max(self._peak_watts, watts)
        self._dark_minutes = (
            self._dark_minutes + minutes if watts < _DARK * self._peak_watts else 0
        )
        self._unsaved_minutes += minutes
        lit = self._dark_minutes <= _SAVE_EVERY and watts > 0.0
        night = self._dark_minutes >= _NIGHT and day.minutes >= _SHORTEST_DAY
        if night or day.minutes >= _LONGEST_DAY:
            self._boots_daily = False
            self.end_day()
        elif self._unsaved_minutes >= (_SAVE_EVERY if lit else _SAVE_DARK_EVERY):
            if self._since_peak >= _PAST_NOON and judge.drift.learning(judge.minute):
                judge.weigh(day.summary())  # so that a used panel is judged on its first day
            self._reconsider()

    def _reconsider(self) -> None:
        self._judge.decide()
        self._report()
        self.save()

    def _report(self) -> bool:
        """Tell the store of the flags that have gone up or down, and say whether any has."""
        if self._judge.replaced:
            self.new_panel()
        old, new = self._told, self.opinion.findings
        self._told = new
        changed = [flag for flag in FLAGS if (flag in new) != (flag in old)]
        for flag in changed:
            size, watts, sudden = (new if flag in new else old)[flag]
            if flag in new:
                self._store.add_fault(flag)
            if hasattr(self._store, "add_change"):
                self._store.add_change(flag, flag in new, sudden, size, watts)
        return bool(changed)
