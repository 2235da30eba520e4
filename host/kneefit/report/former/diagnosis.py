"""Name what is wrong with a panel: at once from its scans, and slowly from its days."""

import struct
from math import exp

from kneefit_core.summary import FILL_LOST, RS_RISEN, VOLTAGE_LOST

from .baseline import BASELINE_BYTES, DIM_DAY, LEARNING_DAYS, Baseline, ReadingBaseline, stands
from .reference import LOSS_OF_SHAPE, WORN_SHARE
from .steps import LEAST_RS, STEPS_BYTES, Steps

TYPE_CHECKING = False
if TYPE_CHECKING:
    from kneefit_core.estimate import Estimate
    from kneefit_core.summary import DaySummary

    from .reference import Departure

SLOW_RISE = 0.045  # of Rs
FILL_LOSS = 0.01  # of the peak power: half of the least loss that must be seen
UNEVEN = 0.05  # of Rs: a fall in shape that is worth a mention

_CONFIRMED = 0.5  # of a rise in the fitted Rs: no dirt leaves this much in `held`
_STRAIGHT = 0.05  # of Rs, at half the light: a larger rise bends too much to be corrected for
_OTHER_KIND_DAYS = 3  # after these, scans with or without open circuit have come to stay
_DIMNESS = 2  # a day's doubt grows with this power of how much dimmer it is than the best
_FEIGNED_LOSS = 3.5  # for each fall in shape, as shares of the power: on the leakiest panels
_SOUND_SOFTNESS = -0.015  # that of a cell with n = 1.04, less the doubt about it
_LEAST_WORN_SHARE = 0.42  # of a rise in shape: what a second diode leaves in `held`
_CRACKS_OVERREAD = 0.4  # the share of `fill` that such cracks do not really cost
_SOFTNESS_FOLLOWS = 0.1  # of the way to each day's

# A baseline may have been taken under dirt. Until there has been time for rain, a knee that
# softens overnight is taken for a washed one, unless it is beyond any sound cell's (n = 1.25).
_YOUNG_DAYS = 90
_YOUNG_SOFTNESS = 0.02
_LEAST_WASH = 0.003  # of Vmp/Imp, in shape: a smaller one cannot raise the flag

_DIAGNOSIS_LAYOUT = "<BB3f"
DIAGNOSIS_BYTES = 3 * BASELINE_BYTES + STEPS_BYTES + struct.calcsize(_DIAGNOSIS_LAYOUT)


class Diagnosis:
    """`steps` finds sudden faults. `held`, `shape` and `fill` are the baselines of those readings,
    and find slow ones. `fitted`, in each method, is the baseline of the fitted Rs.
    """

    def __init__(self) -> None:
        self.steps = Steps()
        self._begin()

    def _begin(self) -> None:
        self.held, self.shape, self.fill = [ReadingBaseline(k > 0) for k in range(3)]
        self.risen = self.worn = self.uneven = False
        self._rise = self._loss = self._softness = 0.0
        self._other_days = 0

    def findings(self, fitted: Baseline) -> dict[str, float]:
        """The size of each flag that stands."""
        found = {}
        if self.steps.ohms > 0.0:
            found[RS_RISEN] = self.steps.ohms
        if self.risen if self.held.established else fitted.risen:
            found[RS_RISEN] = self._rise if self.risen else fitted.rise()[0]
        if self.worn:
            found[FILL_LOST] = self._loss
        if self.steps.sag:
            found[VOLTAGE_LOST] = 1.0 - exp(-self.steps.sag)
        return found

    def add(self, estimate: "Estimate", fitted: Baseline) -> "Departure | None":
        """Judge a scan. Returns its departure, if its readings belong in the day's."""
        scan, step = self.steps.add(estimate)
        if step:
            fitted.shift(step)
            self.held.shift(step)
            self.risen = False
            self._judge(fitted)
        if self.steps.replaced:
            self.steps = Steps()
            self.steps.stepped = True
            self._begin()
        return scan

    def add_day(self, day: "DaySummary", fitted: Baseline) -> None:
        """Take a day that has a result, and give it to `fitted`, the baseline of its kind."""
        steps = self.steps
        changed = steps.stepped or steps.sag
        steps.end_day()
        if changed:
            return
        fault_ohms = max(0.0, steps.ohms)
        fitted.add(day, fault_ohms)
        self._other_days = self._other_days + 1 if day.anchored != steps.anchored else 0
        if self._other_days >= _OTHER_KIND_DAYS:
            self.steps = Steps(1, day.anchored)
            self._begin()
        elif not (fitted.days or self._other_days):  # its first day, or another panel's
            self._begin()
        elif abs(day.resistance_held + day.fill_loss) >= 0.0:  # not NaN
            if fitted.days > self.held.days + LEARNING_DAYS:
                # A board that was updated has an older baseline, and goes on from that.
                fault_ohms = fitted.rise()[0]
            self._follow(day, fitted, fault_ohms)
            self._judge(fitted)

    def _follow(self, day: "DaySummary", fitted: Baseline, fault_ohms: float) -> None:
        """Give a day to the three baselines. Readings bend in dim light, so that counts little."""
        _, warmth, load, _ = fitted.point(day, day.resistance_series)
        dim = (DIM_DAY * (self.steps.best_amps / day.i_mp) ** _DIMNESS) ** 2
        held = day.resistance_held, warmth, load, day.sigma["resistance_held"] ** 2 + dim * load**2
        weather = warmth, load, day.sigma["fill_loss"] ** 2 + dim
        shape = ((held[0] - day.resistance_series) / load,) + weather
        soft = softness(day)
        if soft == soft:
            self._softness += _SOFTNESS_FOLLOWS * (soft - self._softness)
        if self.held.days < _YOUNG_DAYS and not soft > _YOUNG_SOFTNESS:
            # A rise in `held` speaks for wear, so to discount it for its doubt would feign a wash.
            rise = self.held.above(held, True, 0.0) / load
            washed = _washed(rise, self.shape.above(shape, True))
            if min(washed, self.shape.above(shape, False)) > _LEAST_WASH:
                self.shape, self.fill = ReadingBaseline(True), ReadingBaseline(True)
        self.held.take(held, fault_ohms)
        self.shape.take(shape)
        self.fill.take((day.fill_loss,) + weather)

    def _judge(self, fitted: Baseline) -> None:
        """Share the slow changes out among a resistor, worn cells and uneven light."""
        steps = self.steps
        if not (self.held.established and fitted.established):
            return
        held, sigma = self.held.rise()
        fit, load = fitted.rise()[0], steps.load_ohms
        ohms = max(fitted.resistance_series, LEAST_RS * load)
        self._rise = resistor(held, held - fit)
        self.risen = stands(self.risen, self._rise, SLOW_RISE * ohms, sigma) and fit > 0.0
        # The fitted Rs follows the weather less, and so can be sure sooner.
        if fitted.risen and held > _CONFIRMED * fit and fitted.dim_rise() < _STRAIGHT * ohms:
            self.risen = True
        if steps.ohms > 0.0 and abs(self._rise) < 0.5 * SLOW_RISE * ohms:
            steps.ohms = 0.0  # it has gone, too slowly to be seen going
        self.uneven = stands(self.uneven, fit - held, UNEVEN * ohms, 0.0)
        if steps.anchored and self.fill.established and self.shape.established:
            loss, sigma = self.fill.rise()
            self._loss = own_loss(loss, held / load, self.shape.rise()[0], self._softness)
            hidden = self.worn and self.uneven  # dirt can hide the loss, but cells do not heal
            self.worn = hidden or stands(self.worn, self._loss, FILL_LOSS, sigma)

    def pack(self) -> bytes:
        marks = self.risen + 2 * self.worn + 4 * self.uneven
        sizes = self._rise, self._loss, self._softness
        parts = self.held.pack() + self.shape.pack() + self.fill.pack() + self.steps.pack()
        return parts + struct.pack(_DIAGNOSIS_LAYOUT, marks, self._other_days, *sizes)

    def load(self, data: bytes) -> None:
        """Take on what `pack` gave."""
        for k, baseline in enumerate((self.held, self.shape, self.fill)):
            baseline.load(data[k * BASELINE_BYTES :])
        self.steps.load(data[3 * BASELINE_BYTES :])
        fields = struct.unpack_from(_DIAGNOSIS_LAYOUT, data, 3 * BASELINE_BYTES + STEPS_BYTES)
        marks, self._other_days, self._rise, self._loss, self._softness = fields
        self.risen, self.worn, self.uneven = bool(marks & 1), bool(marks & 2), bool(marks & 4)


def resistor(held: float, shape: float) -> float:
    """How much of a rise in `held` is a resistor's, given the rise in `shape`."""
    return held - WORN_SHARE * max(0.0, shape)


def own_loss(loss: float, held: float, shape: float, soft: float) -> float:
    """How much of a rise in `fill` is the cells' own. `held` and `shape` are rises too, here as
    shares of Vmp/Imp, and `soft` is the present `softness`.

    Dirt sharpens the knee, and feigns a shunt. A wash softens the knee and leaves `held` alone,
    but so do some cracks: that counts only if the knee is now softer than a sound cell's.
    """
    if shape < 0.0:
        return loss + _FEIGNED_LOSS * shape
    share = _CRACKS_OVERREAD if soft > _SOUND_SOFTNESS else 1.0
    return loss - share * LOSS_OF_SHAPE * _washed(held, shape)


def _washed(held: float, shape: float) -> float:
    """The part of a rise in shape that wear does not explain, since it would raise `held` too."""
    return max(0.0, shape - max(0.0, held) / _LEAST_WORN_SHARE)


def softness(source: "Estimate | DaySummary") -> float:
    """The share of the power that a knee surely loses against an ideal diode's; NaN if unknown."""
    doubt = source.sigma.get("resistance_effective", 0.0)
    ohms = source.resistance_effective - doubt - source.resistance_series
    return ohms * source.i_mp / source.v_mp
