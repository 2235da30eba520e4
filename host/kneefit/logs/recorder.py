"""A `Health` on the host, whose log is a history in memory."""

from collections.abc import Sequence

from kneefit.logs.entries import BaselineEntry, Change, Day, Fault, Stamp, utc
from kneefit.logs.history import BoardHistory
from kneefit_core.health import Health
from kneefit_core.health.baseline import Baseline
from kneefit_core.health.standing import Rating
from kneefit_core.summary import DaySummary


class _Unsaved(Health):
    def save(self) -> None:
        """It never reboots, and packing its state is most of the work of a quiet day."""


class Recorder:
    """The store of its own `health`. Records are stamped with `elapsed_s` and `utc_s`."""

    baseline = None

    def __init__(self, history: BoardHistory, rating: Rating | None = None) -> None:
        self.history = history
        self.elapsed_s, self.utc_s = 0, 0.0
        self.health: Health = _Unsaved(self, ends_days=False, rating=rating)

    def _stamp(self, earlier: Sequence[object]) -> Stamp:
        return 1, len(earlier), self.elapsed_s, self.elapsed_s, utc(self.utc_s)

    def add_day(self, data: bytes) -> None:
        days = self.history.days
        days.append(Day(*self._stamp(days), DaySummary.unpack(data)))

    def add_baseline(self, data: bytes) -> None:
        baselines = self.history.baselines
        baselines.append(BaselineEntry(*self._stamp(baselines), Baseline.unpack(data)))

    def add_fault(self, name: str) -> None:
        faults = self.history.faults
        faults.append(Fault(*self._stamp(faults), name, 1, 0))

    def add_change(self, name: str, raised: bool, sudden: bool, size: float, watts: float) -> None:
        changes = self.history.changes
        changes.append(Change(*self._stamp(changes), name, raised, sudden, size, watts))

    def keep(self, name: str, data: bytes) -> None:
        pass

    def recall(self, name: str) -> None:
        return None
