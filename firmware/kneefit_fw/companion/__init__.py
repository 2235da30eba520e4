"""Measure the panel from inside somebody else's MPPT loop."""

from kneefit_core import Estimate, Pool
from kneefit_core.cell import doubts_cell_count
from kneefit_core.estimate import Refusal

from ..ticks import ticks_diff
from .habits import Habits
from .knee_fit import fit_knee, points_of
from .knee_scan import ROOM, KneeScan
from .open_circuit import bracket
from .probe import OPEN_CIRCUIT
from .reading import Reading
from .shade_sweep import sweep_for_shade
from .signs import hides_step, may_be_hump
from .watch import await_steady, confirm_peak

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

    from .probe import Look, Probe, Steps

_LONGEST_WAIT_MS = 0x1FFFFFFF  # six days: twice that is still an integer that needs no heap
_RETRY_MS = 1000  # doubles with every refusal in a row, up to the period
_MOST_DOUBLINGS = 19  # which reach the longest wait
_STALE_REFUSALS = 300  # a day of them: shade would have moved, so the panel itself has changed
# A step inside the window looks like any of these, but unlike a cloud it stays.
_REFUSALS_BEFORE_SWEEP = {"poor_fit": 3, "no_knee": 3, "light_changed": 7}
# Readings that lag can end a scan with any of these before it has examined a step. So when they
# repeat in calm light, a few scans take their time.
_MAY_BE_LAG = ("light_changed", "poor_fit", "no_knee", "off_peak")
_SCANS_TO_A_SWEEP = 30
_LEAST_SWEEP_PERIOD_S = 900
_FIRST_SWEEP = 5  # comes after this part of its period

_DARK_VOLTS_PER_CELL = 0.1
_DARK_SHARE = 0.03  # of the highest peak current so far
_BRIGHT = 10  # times that: in dimmer light the voltage says little of the cell count
_COLDEST_C = -100  # beyond these the thermometer is broken
_HOTTEST_C = 200


class Companion:
    """Call `step` once per control tick. It never blocks, and seldom asks for anything.

    Every `period_s` it borrows the operating point to scan the knee, and then fits the points
    over later ticks. `on_estimate` gets every outcome, refusals too. `open_circuit` lets it stop
    the power stage for a moment, without which Rs is only apparent. `sweep_period_s` is the time
    between wide sweeps for shade: by default 30 scans but 15 minutes at least, and 0 for none.

    To read: `estimate` (the last good one, or None), `pool`, `scanning` (the last step asked for
    something), `waiting` (the word for why no scan is under way, or None), `doubt` (a word for
    what seems amiss although there are estimates, or None), and of the last sweep `shaded` and
    `unevenness`. To set, if the caller knows them: `hold` (true while a limit holds the converter)
    and `min_volts` (the lowest that it can reach).
    """

    def __init__(
        self,
        cells_in_series: int | None = None,
        period_s: float = 120,
        open_circuit: bool = False,
        on_estimate: "Callable[[Estimate], object] | None" = None,
        sweep_period_s: float | None = None,
        min_volts: float = 0.0,
    ) -> None:
        if cells_in_series is not None and not cells_in_series >= 1:
            raise ValueError("cells_in_series must be 1 or more")
        self.cells_in_series = cells_in_series
        self.open_circuit = open_circuit
        self.on_estimate = on_estimate
        self.min_volts = min_volts
        self.hold = self.scanning = self.shaded = self._aborted = False
        self.estimate: Estimate | None = None
        self.pool = Pool()
        self.waiting: str | None = "watching"
        self.doubt: str | None = None
        self.unevenness: float | None = None

        self._period_ms, self._sweep_period_s = _wait_ms(period_s), sweep_period_s
        self._sweep_period_ms = 0
        self.schedule(period_s)
        self._scan_in_ms, self._pause = 0, "period"  # the time to the next scan, and why
        self._sweep_in_ms = self._sweep_period_ms // _FIRST_SWEEP
        self._last_ms: int | None = None
        self._refusals = 0  # in a row
        self._dark_amps = 0.0
        self._cell_temp_c: float | None = None
        self._reading, self._habits = Reading(), Habits()
        self._job: Steps[Estimate] | None = None
        self._probe: Probe

    def step(
        self, now_ms: int, volts: float, amps: float, cell_temp_c: float | None = None
    ) -> float | None:
        """Take the panel's latest reading, and say what to do until the next.

        Returns None (your tracker is in charge), a panel voltage to hold, or `OPEN_CIRCUIT` (stop
        the power stage). The last voltage before a None is the peak: go on tracking from there.
        `now_ms` may wrap at 2**30. A reading that is NaN or None is passed over.
        """
        now_ms = int(now_ms)
        gap_ms = 0 if self._last_ms is None else ticks_diff(now_ms, self._last_ms)
        self._last_ms = now_ms
        if gap_ms > 0:
            self._scan_in_ms = max(0, self._scan_in_ms - gap_ms)
            self._sweep_in_ms = max(0, self._sweep_in_ms - gap_ms)
        job, away, held = self._job, self.scanning, self.hold or self._aborted
        # Idle until shown otherwise, so that even a MemoryError leaves no scan half done.
        self._job, self.scanning, self._aborted = None, False, False
        if job is None:
            if held or self._scan_in_ms:
                self.waiting = "held" if held else self._pause
                return None
            job = self._attempt()
        self._reading.take(gap_ms, volts, amps, held)
        if cell_temp_c is not None and _COLDEST_C < cell_temp_c < _HOTTEST_C:
            self._cell_temp_c = cell_temp_c
        try:
            if away and held:
                raise Refusal("aborted")
            target = next(job)
            self._job = job
        except StopIteration as done:
            self._finish(done.value)
            return None
        except (Refusal, ArithmeticError, ValueError) as error:
            # Readings that no panel gives can break any formula, and must not stop the loop.
            status = error.args[0] if isinstance(error, Refusal) else "bad_samples"
            self._refuse(status)
            # End a broken scan with one tick at the peak, so as not to strand the tracker.
            stranded = away and status not in ("off_peak", "shaded", "aborted")
            if not stranded or self._aborted or self.hold:  # `on_estimate` may have set those
                return None
            target = self._probe.aim(self._probe.peak_volts)
        self.scanning = target is not None
        if target is None or target is OPEN_CIRCUIT:
            return target
        return max(target, self.min_volts)

    def abort(self) -> None:
        """Hand control back: the next `step` returns None. Called at every tick, it bars scans."""
        if self.scanning and self._job:
            self._refuse("aborted")
        self._aborted, self.scanning = True, False

    def schedule(self, wait_s: float) -> None:
        """Make the next scan come `wait_s` from now; meant for `on_estimate`.

        The one after it is `period_s` later again. Sweeps keep pace, unless their period is given.
        """
        self._scan_in_ms = _wait_ms(wait_s)
        sweep_s = self._sweep_period_s
        if sweep_s is None:
            sweep_s = max(_SCANS_TO_A_SWEEP * wait_s, _LEAST_SWEEP_PERIOD_S)
        self._sweep_period_ms = _wait_ms(sweep_s)

    def new_panel(self) -> None:
        """Forget the panel, which has been replaced, and scan the new one at once."""
        self.estimate, self.pool, self.doubt, self.shaded = None, Pool(), None, False
        self._dark_amps, self._scan_in_ms, self._refusals = 0.0, 0, 0

    def _attempt(self) -> "Steps[Estimate]":
        """Everything from the watch to one outcome."""
        if self._sweep_period_ms and (self.shaded or not self._sweep_in_ms):
            yield from self._sweep()
        held = yield from self._take_over()
        scan = KneeScan(self._probe, held)
        yield from scan.sample(self._floor_volts(), self.open_circuit, self.estimate)
        estimate = yield from fit_knee(scan, self.cells_in_series, self._cell_temp_c)
        if self._sweep_period_ms:
            yield from self._rule_out_shade(estimate)
        if estimate.status == "ok":
            if scan.zero_amps or self._habits.doubts_zero():
                self.doubt = "current_zero"
            elif estimate.i_mp > _BRIGHT * self._dark_amps:
                self.doubt = "cell_count" if doubts_cell_count(estimate) else None
            self.pool.add(estimate)
        yield None  # `on_estimate` gets a tick to itself
        return estimate

    def _take_over(self) -> "Steps[Look]":
        """Wait for a steady peak with room below it. Gives the mean of the nudge.

        A bad joint or a lost substring can itself push the peak down to the battery. So a peak
        with no room is refused together with open circuit, if that is allowed.
        """
        self.waiting = "watching"
        dark_volts = _DARK_VOLTS_PER_CELL * (self.cells_in_series or 1)
        while True:
            self._probe, spread_volts = yield from await_steady(
                self._reading, self._habits, dark_volts, self._dark_amps, self._say
            )
            self._habits.age()
            room = self.min_volts < ROOM * self._probe.peak_volts
            if room or self.open_circuit:
                break
            self.waiting = "no_room"
        self.waiting = self._cell_temp_c = None
        self._scan_in_ms = max(0, self._period_ms - self._reading.time_ms)
        if not room:
            yield from bracket(self._probe)
            raise Refusal("no_room")
        return (yield from confirm_peak(self._probe, spread_volts))

    def _say(self, word: str) -> None:
        self.waiting = word

    def _sweep(self) -> "Steps[None]":
        yield from self._take_over()
        # A sweep that fails is tried again, but not at the cost of every scan.
        self._sweep_in_ms = min(self._sweep_period_ms, 2 * self._period_ms)
        self.shaded, self.unevenness = yield from sweep_for_shade(self._probe, self._floor_volts())
        self._sweep_in_ms = self._sweep_period_ms
        if self.shaded:
            raise Refusal("shaded")

    def _floor_volts(self) -> float:
        found_volts = self._habits.floor_volts
        has_room = found_volts < ROOM * self._probe.peak_volts
        return max(self.min_volts, found_volts * has_room)

    def _rule_out_shade(self, estimate: Estimate) -> "Steps[None]":
        """Sweep if the estimate may be of one hump of a shaded panel, which fits well enough."""
        if estimate.status == "shaded":
            if self._pause != "poor_fit":
                yield from self._sweep()
            estimate.status = "poor_fit"  # a cloud's edge can draw a step too
        if estimate.status != "ok":
            return
        last = self.estimate if self._refusals < _STALE_REFUSALS else None
        if may_be_hump(estimate, last):
            swept_in_vain = self._pause == "shaded" and not self.shaded
            if not swept_in_vain:
                yield from self._sweep()
            if hides_step(estimate, last, self._floor_volts()):
                raise Refusal("shaded")

    def _refuse(self, status: str) -> None:
        """Finish with no fit, and with the points taken so far."""
        refusal = Estimate(status)
        refusal.volts, refusal.amps, refusal.times_ms = points_of(self._probe)
        refusal.cells_in_series, refusal.cell_temp_c = self.cells_in_series, self._cell_temp_c
        self._finish(refusal)

    def _finish(self, outcome: Estimate) -> None:
        status = outcome.status
        self._job, self.scanning = None, False
        self.waiting = self._pause = "period" if status == "ok" else status
        if status == "ok":
            self.estimate, self._refusals = outcome, 0
            self._dark_amps = max(self._dark_amps, _DARK_SHARE * outcome.i_mp)
        elif status != "no_room" and not (self.shaded and status == "shaded"):
            retry_ms = _RETRY_MS << min(self._refusals, _MOST_DOUBLINGS)
            self._scan_in_ms = min(self._scan_in_ms, retry_ms)
            self._refusals += 1
            if self._refusals == _REFUSALS_BEFORE_SWEEP.get(status):
                self._sweep_in_ms = 0
            repeated = status in _MAY_BE_LAG and self._refusals > 1
            if repeated and self._probe.is_calm() and not self._habits.lagging:
                self._habits.learn_lag()
        if self.on_estimate:
            self.on_estimate(outcome)


def _wait_ms(seconds: float) -> int:
    if not seconds >= 0:
        raise ValueError("a period must not be negative")
    return int(min(1000 * seconds, _LONGEST_WAIT_MS))
