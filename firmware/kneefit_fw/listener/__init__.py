"""Measure a panel that another controller runs, from the sweeps that it makes anyway."""

from kneefit_core import Pool

from ..ticks import ticks_diff
from .overheard import Overheard

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Iterator

    from kneefit_core import Estimate

    from .overheard import Sample

_REST_BAND = 0.05  # of the voltage; a tracker's dither stays within it
_REST_FOLLOWS = 1 / 64  # of the way to each reading
_LEAST_REST_MS = 400
_WITNESSES = 48
_WITNESS_MS = 35  # apart
_JUMP = 0.045  # of the voltage, between two readings
_LONGEST_GAP_MS = 1000


class Listener:
    """Call `step` with every reading. It drives nothing, and its memory is bounded.

    A sweep counts when it leaves a rest near the peak, covers the knee and comes back to rest:
    the two rests are what shows that the light held. `on_estimate` gets the outcome of each,
    refusals too, but a good one at most every `period_s`. `estimate` is the last good one, and
    `scanning` is true while a sweep is being heard or fitted.
    """

    def __init__(
        self,
        cells_in_series: int | None = None,
        on_estimate: "Callable[[Estimate], object] | None" = None,
        period_s: float = 60,
    ) -> None:
        self.cells_in_series = cells_in_series
        self.on_estimate = on_estimate
        self.estimate: Estimate | None = None
        self.pool = Pool()
        self._period_ms = int(1000 * period_s)
        self._deaf_ms = 0
        self._last_ms = 0
        self._job: Iterator[Estimate | None] | None = None
        self.abort()

    @property
    def scanning(self) -> bool:
        return self._sweep is not None or self._job is not None

    def abort(self) -> None:
        """Forget what is being heard, as after a fault of the sensor."""
        self._sweep: Overheard | None = None
        self._rest: list[Sample] = []
        self._rest_volts = self._volts = self._amps = self._move_volts = 0.0

    def new_panel(self) -> None:
        """Forget the panel, which has been replaced."""
        self.estimate, self.pool, self._deaf_ms = None, Pool(), 0

    def step(
        self, now_ms: int, volts: float, amps: float, cell_temp_c: float | None = None
    ) -> None:
        """Take the panel's latest reading. `now_ms` may wrap at 2**30."""
        then_ms, self._last_ms = self._last_ms, now_ms
        gap_ms = ticks_diff(now_ms, then_ms)
        self._deaf_ms = max(0, self._deaf_ms - abs(gap_ms))
        if self._job:
            self._work(self._job)
        elif not (0 <= gap_ms < _LONGEST_GAP_MS and 0.0 < volts < 1e9 and -1e9 < amps < 1e9):
            self.abort()
        else:
            # A reading is an average. Across a move it lies on a chord, below the curve, by an
            # amount that goes with the product of the moves on its two sides. So each is judged
            # one step late.
            move_in, move_out = self._move_volts, abs(volts - self._volts)
            if self._volts:
                sample = (then_ms, self._volts, self._amps, move_in * move_out)
                self._hear(sample, max(move_in, move_out) < _JUMP * self._volts, cell_temp_c)
            self._volts, self._amps, self._move_volts = volts, amps, move_out

    def _hear(self, sample: "Sample", sharp: bool, cell_temp_c: float | None) -> None:
        self._follow_rest(sample, sharp)
        sweep = self._sweep
        if not sweep:
            return
        if not sweep.add(sample, sharp):
            self._sweep = None
        elif sweep.is_ended_by(self._rest):
            self._job = sweep.fit_steps(self._rest, self.cells_in_series, cell_temp_c)
            self.abort()

    def _follow_rest(self, sample: "Sample", sharp: bool) -> None:
        """Keep the latest samples of the present rest; a sweep begins where one ends."""
        away_volts = sample[1] - self._rest_volts
        if abs(away_volts) < _REST_BAND * self._rest_volts:
            self._rest_volts += _REST_FOLLOWS * away_volts
        else:
            if not (self._sweep or self._deaf_ms) and _is_lit_rest(self._rest):
                self._sweep = Overheard(self._rest)
            self._rest, self._rest_volts = [], sample[1]
        rest = self._rest
        if sharp and (not rest or ticks_diff(sample[0], rest[-1][0]) >= _WITNESS_MS):
            if len(rest) == _WITNESSES:
                rest.pop(0)
            rest.append(sample)

    def _work(self, job: "Iterator[Estimate | None]") -> None:
        self._job = None  # so that even a MemoryError leaves this listening
        try:
            outcome = next(job)
        except StopIteration:  # the voltage moved, but not across the knee
            return
        if outcome is None:
            self._job = job
            return
        self._deaf_ms = self._period_ms // 4
        if outcome.status == "ok":
            self._deaf_ms, self.estimate = self._period_ms, outcome
            self.pool.add(outcome)
        if self.on_estimate:
            self.on_estimate(outcome)


def _is_lit_rest(rest: "list[Sample]") -> bool:
    """Long enough, and with a current that is more than noise around zero."""
    if not rest or ticks_diff(rest[-1][0], rest[0][0]) < _LEAST_REST_MS:
        return False
    amps = [sample[2] for sample in rest]
    return min(amps) > 0.5 * max(amps) > 0.0
