"""See a sudden fault, or its repair, within a few scans: a step in resistance or in voltage."""

import struct
from math import log

from .reference import REFERENCE_NUMBERS, WORN_SHARE, Reference, is_readable

TYPE_CHECKING = False
if TYPE_CHECKING:
    from kneefit_core.estimate import Estimate

    from .reference import Departure

GOOD_LIGHT = 0.25  # of the highest peak current of late: dimmer scans are not judged
_BEST_FADES = 0.99  # in a day, so that winter has good light too
_BEST_GROWS = 1.2  # with a scan at most, so that one wild scan cannot make all others dim
_NEW_LIGHT_DOUBT = 0.2  # what dull days have taught holds only so far in the first bright one
_BRIGHTER = 2.0  # a young reference starts again from a scan with this much more current
# Steps are looked for once the reference has seen so many scans, in the weather of so many days.
_READY_SCANS = 10
READY_DAYS = 2
_VOTES = 4.0  # more scans than a bird or a cloud's edge spoils in a row

# A scan votes for a step in resistance if it is off by so much, and by so many sigma.
_STEP = 0.08  # of Rs: half of the least step that must be seen
_STEP_SIGMAS = 2.0
_APPARENT_SIGMAS = 2.5  # without open circuit, errors last for hours
LEAST_RS = 0.04  # of Voc / Imp: a smaller Rs counts as this, or a harmless loss would be flagged
_UNEVEN_SHARE = 0.15  # of a fall in shape: how far uneven light may move `held` after all
_BENDS = 0.7  # of a rise in dim light: how far it may depart from a straight line
_STRAIGHT_SLOPE = 0.004  # 6 % of a usual Rs at half the light: a smaller rise hardly bends
_FAIR_DIMNESS = 2.2  # below three tenths of the best light, a step must be up to twice as large
_VAGUE_VOTE = 0.2  # for a scan that is too vague to prove a step, but no witness against one
_REPAIRED = 0.3  # of a step down: what may be left of the step up, as the error of both
_FALL_FADES = 0.8  # in a day: a fall that stays was a repair, and does not excuse the next rise

# Falls in the logarithm of the voltage. One substring of six is 0.18, and one of three 0.41.
SAG = 0.21  # 60 K: more than from winter to summer
_SAG_SOON = 0.13  # 38 K: more than a panel warms within the time below
_SOON_MINUTES = 90
_VOLTAGE_LIGHT = 0.1  # of the best current: the voltage can be judged under an overcast sky too
_OTHER_PANEL = 0.3  # a rise that no frost gives
# Without open circuit, a substring under snow or shade looks the same. So it takes more scans, in
# light that snow on the panel hardly lets through.
_APPARENT_VOTE = 0.5
_APPARENT_LIGHT = 0.5

_STEPS_LAYOUT = "<BB%df" % (REFERENCE_NUMBERS + 8)
STEPS_BYTES = struct.calcsize(_STEPS_LAYOUT)


class _Votes:
    """Page's cumulative sum, in both directions, with no scan counting for more than one."""

    score = size = 0.0  # both are negative for a step down

    def add(self, miss: float, vote: float) -> float:
        """Take a scan's miss and its vote for a step that way. Returns a step that is proved."""
        vote = -1.0 if miss * self.score < 0.0 else max(-1.0, min(1.0, vote))
        score = abs(self.score) + vote
        if vote > 0.0:
            self.size += (miss - self.size) * vote / score
        if not 0.0 < score < _VOTES:
            self.score = 0.0
            return self.size if score > 0.0 else 0.0
        self.score = score if self.size > 0.0 else -score
        return 0.0


class Steps:
    """Compares each scan in good light with the `reference`, which follows the panel.

    `ohms` is what steps have added to the resistance, and `sag` what one has taken from the
    logarithm of the voltage. Only scans of one kind count, `anchored` or apparent.
    """

    reference: Reference | None = None
    stepped = False  # today, which is then of two panels
    replaced = False  # the voltage has risen to that of another panel
    ohms = sag = 0.0
    minutes = _SOON_MINUTES  # since the voltage was last as expected
    _voltage = 0.0

    def __init__(self, days: int = 0, anchored: bool = False, best_amps: float = 0.0) -> None:
        self._days = days
        self.anchored = anchored
        self.best_amps = best_amps
        self._ohms_votes, self._sag_votes = _Votes(), _Votes()

    @property
    def ready(self) -> bool:
        scans = self.reference.scans if self.reference else 0
        return self._days >= READY_DAYS and scans >= _READY_SCANS

    @property
    def suspicious(self) -> bool:
        """Whether the last scans speak for a step that they have not proved yet."""
        return bool(self._ohms_votes.score or self._sag_votes.score)

    @property
    def load_ohms(self) -> float:
        """Voc / Imp in the best light."""
        return self.reference.volts / self.best_amps if self.reference else 0.0

    def add(self, estimate: "Estimate") -> "tuple[Departure | None, float]":
        """The scan's departure, if its readings can be trusted; and the ohms of a step that it
        has proved.
        """
        if not is_readable(estimate):
            return None, 0.0
        reference, amps, ready = self.reference, estimate.i_mp, self.ready
        good = amps >= GOOD_LIGHT * self.best_amps
        if good and not ready and self._outdoes_reference(estimate):
            self.reference = reference = Reference.start(estimate)
            self.anchored, self._voltage = estimate.anchored, reference.compare(estimate).voltage
        if not reference or estimate.anchored != self.anchored:
            return None, 0.0
        if amps > _BEST_GROWS * self.best_amps:
            reference.doubt(0.0, _NEW_LIGHT_DOUBT, 0.0)
        if amps > self.best_amps:
            self.best_amps = min(amps, _BEST_GROWS * self.best_amps) if ready else amps
        scan, step = reference.compare(estimate), 0.0
        if amps >= _VOLTAGE_LIGHT * self.best_amps and self._has_sagged(scan, amps):
            return None, 0.0
        if good:
            calm = not self._ohms_votes.score
            if ready:
                step = self._find_step(reference, scan)
            if calm:
                reference.learn(scan)
        return None if self.sag or scan.odd else scan, step

    def _outdoes_reference(self, estimate: "Estimate") -> bool:
        reference = self.reference
        if estimate.anchored != self.anchored:  # after the first day, days choose the kind
            return not self._days and (estimate.anchored or not reference)
        if not reference or estimate.i_mp > _BRIGHTER * reference.amps:
            return True
        return abs(log(estimate.v_oc / reference.volts)) > _OTHER_PANEL

    def _has_sagged(self, scan: "Departure", amps: float) -> bool:
        """Whether voltage is missing, or may be. Nothing else can be read from such a scan."""
        fall = self._voltage - scan.voltage
        if self.sag:
            changed = fall < 0.5 * self.sag
        else:
            limit = _SAG_SOON if self.minutes < _SOON_MINUTES else SAG
            changed = self.ready and not -_OTHER_PANEL < fall < limit
        vote = 1.0 if changed else -1.0
        if changed and not (self.anchored or self.sag):
            vote = _APPARENT_VOTE * (amps >= _APPARENT_LIGHT * self.best_amps)
        if self._sag_votes.add(1.0, vote):
            self.replaced = fall < -_OTHER_PANEL
            self.sag, self.stepped = 0.0 if self.sag else max(0.0, fall), True
        if self.sag or changed:
            return True
        self._voltage -= 0.5 * fall
        self.minutes = 0
        return False

    def _find_step(self, reference: Reference, scan: "Departure") -> float:
        miss, shape, _ = scan.misses
        least = _STEP * max(reference.ohms - max(0.0, self.ohms), LEAST_RS * self.load_ohms)
        # What a change in the knee or dim light may have done is no evidence of a resistor.
        share = WORN_SHARE if miss * shape > 0.0 else _UNEVEN_SHARE
        sure = abs(miss) - (2.0 * share if scan.odd else share) * abs(shape)
        dimmer = max(0.0, scan.load - self.load_ohms)
        sure -= _BENDS * dimmer * max(0.0, reference.dim_slope() - _STRAIGHT_SLOPE)
        sure -= least * max(0.0, dimmer / self.load_ohms - _FAIR_DIMNESS)
        sigmas = _STEP_SIGMAS if self.anchored else _APPARENT_SIGMAS
        vote = (sure - max(least, sigmas * scan.sigma)) / scan.sigma
        step = self._ohms_votes.add(
            miss, vote * _VAGUE_VOTE if vote < 0.0 < sure - least else vote
        )
        if step:
            reference.shift(step)
            self.ohms += step
            self.stepped = True
            if abs(self.ohms) < max(_REPAIRED * abs(step), 0.75 * least):
                self.ohms = 0.0
        return step

    def end_day(self) -> None:
        self._days = min(self._days + 1, READY_DAYS)
        self.best_amps *= _BEST_FADES
        self.stepped = False
        if self.ohms < 0.0:
            self.ohms *= _FALL_FADES

    def pack(self) -> bytes:
        numbers = [self.best_amps, self.ohms, self.sag, self._voltage]
        for votes in (self._ohms_votes, self._sag_votes):
            numbers += [votes.score, votes.size]
        numbers += self.reference.numbers() if self.reference else [0.0] * REFERENCE_NUMBERS
        return struct.pack(_STEPS_LAYOUT, self.anchored + 2 * self.stepped, self._days, *numbers)

    def load(self, data: bytes) -> None:
        """Take on what `pack` gave."""
        fields = struct.unpack_from(_STEPS_LAYOUT, data)
        self.anchored, self.stepped = bool(fields[0] & 1), bool(fields[0] & 2)
        self._days, self.best_amps, self.ohms, self.sag, self._voltage = fields[1:6]
        self._ohms_votes.score, self._ohms_votes.size = fields[6:8]
        self._sag_votes.score, self._sag_votes.size = fields[8:10]
        self.reference = Reference(fields[10:]) if fields[10] else None
