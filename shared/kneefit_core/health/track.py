"""Follow one reading over minutes or years, and say how much it has changed for good.

    reading = change + passing + level + slopes . weather + noise

This is a Kalman filter. The level and the slopes are the panel as it began, and never move, so
whatever is learned about the weather later corrects the baseline too. `passing` is an error that
readings close in time share, and it fades. `change` starts at exactly zero and wanders as a panel
ages, so it is the change since the start.

A panel can also change at once, and one reading can be wild. So readings that miss by far are held
back, and vote: once they outweigh how rarely a fault begins, `change` is set free to take them in.
"""

import struct
from array import array
from math import exp, log, sqrt

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence

    # One sigma of: a reading, the passing error, a day's ageing, and each slope at the start.
    # Between them, the days in which the passing error fades, the least step that is looked for,
    # and the most that one reading's vote counts.
    Kind = tuple[float, float, float, float, float, float, tuple[float, ...]]

DAY = 1440  # minutes
NEVER = -1000 * DAY  # the minute of what has not happened
SURE = 3.0  # sigmas
CHANGE, PASSING, LEVEL = range(3)  # the first three states; the slopes follow

_LEVEL_SIGMA = 0.1
_STEADY_DAYS = 30.0  # over a longer time, ageing is a steady rate rather than a random walk
_VOTE = 3.5  # one reading in 30 is wild, so none gives better log-odds than this
_FAULT_DAYS = 500.0  # between one sudden change and the next
_VOTES = 4.0  # what that asks of readings a minute apart
_VAGUE = 2.0  # lower log-odds are no vote, since within a day the model's errors repeat
_DOUBTS = 0.05  # what such a reading takes from the votes, so that a faint suspicion ends
_SUDDEN_DAYS = 3.0  # a step between readings further apart may have come slowly
_MEMORY = 100.0  # readings, for the size of their noise
_SHARED = 0.25  # of the noise's variance: what all readings of a day have in common
_LEAST_SCATTER = 0.05
_TILT = 0.5  # of a change in the cells: how much it differs in a third of the light
_OF_CHANGE = 0.1  # of a large change: how closely one reading repeats it

_HEAD = "<Ii8f"


class Track:
    """`add` readings one by one, or `gather` a day's, to be added as one by `end_day`."""

    minute = 0  # of the last reading
    jumped = NEVER  # the minute of the last sudden step
    votes = 0.0  # for a step of `missed`
    missed = _unsure = 0.0  # and its variance
    scatter = 1.0  # the variance of the noise, over what the kind says
    count = _gathered = 0.0
    agreed = 0.0  # readings that were taken in today
    scale = 1.0  # of the passing error, the ageing and the least step
    _gap_days = 0.0  # before the first vote
    _terms: "Sequence[float] | None" = None  # of the last vote

    def __init__(self, kind: "Kind") -> None:
        self.kind = kind
        sigmas = (0.0, kind[1], _LEVEL_SIGMA) + kind[6]
        size = len(sigmas)
        self.state = array("f", [0.0] * size)
        self.covariance = array("f", [0.0] * (size * size))
        self._sums = array("f", [0.0] * size)  # of weights, noises, readings and each weather term
        for k, sigma in enumerate(sigmas):
            self.covariance[k * size + k] = sigma * sigma

    @property
    def change(self) -> float:
        return self.state[CHANGE]

    @property
    def sigma(self) -> float:
        return sqrt(abs(self.covariance[0]) + (_OF_CHANGE * self.change) ** 2 / _VOTES**2)

    @property
    def sudden(self) -> bool:
        """Whether the step that is suspected came between readings close in time."""
        return self._gap_days < _SUDDEN_DAYS

    def miss(self, reading: float, weather: "Sequence[float]") -> float:
        """How far a reading is above what is expected in this weather."""
        return reading - _dot(self.state, (1.0, 1.0, 1.0) + tuple(weather))

    def add(
        self,
        minute: int,
        reading: float,
        weather: "Sequence[float]",
        learning: bool,
        noise: float = 1.0,
        doubt: float = 0.0,
    ) -> float:
        """Take a reading, whose noise is `noise` times the usual, and `doubt` more.

        Returns the step that it proves, or 0. No step is looked for while `learning`.
        """
        days = max(0, minute - self.minute) / DAY if self.count else 0.0
        self.minute = minute
        self._age(days)
        terms = (1.0, 1.0, 1.0) + tuple(weather)
        miss = reading - _dot(self.state, terms)
        own = self.scatter * (noise * self.kind[0]) ** 2
        variance = own + doubt * doubt + (_OF_CHANGE * noise * self.change) ** 2
        leans = self._leans(terms)
        total = variance + abs(_dot(leans, terms))
        vote = 0.0 if learning or not self.count else self._vote(miss, total, days)
        surprise = miss * miss / total
        if not self.votes:
            self._gap_days = days
            self.count = min(self.count + 1.0, _MEMORY)
            growth = own / total * (min(surprise, SURE * SURE) - 1.0) / (self.count + 2.0)
            self.scatter = max(_LEAST_SCATTER, self.scatter * (1.0 + growth))
        if vote > 0.0:
            # A mean that favours the later votes, since the first may have straddled the step.
            variance += (_OF_CHANGE * noise * miss) ** 2 * 0.25
            share = 1.0 - variance / (variance + 2.0 * self._unsure) if self.votes else 1.0
            self.missed += share * (miss - self.missed)
            self._terms, self._unsure = terms, share * variance
        self.votes = max(0.0, self.votes + vote)
        if self.votes >= _VOTES:
            return self._step()
        if vote < -_DOUBTS or not self.votes:
            self.agreed += 1.0
            self._update(leans, miss, total * max(1.0, sqrt(surprise) / SURE))
        return 0.0

    def gather(
        self, weight: float, reading: float, weather: "Sequence[float]", noise: float = 1.0
    ) -> None:
        sums, self._gathered = self._sums, self._gathered + 1.0
        for k, term in enumerate((1.0, noise, reading) + tuple(weather)):
            sums[k] += weight * term

    def end_day(self, minute: int, learning: bool, alone: bool = True) -> float:
        """Add what was gathered. Returns a step that fewer votes prove, for coming after a long
        time in which a fault could begin: that is how one visit with a tracer can show it,
        if it may do so `alone`.
        """
        step, sums = 0.0, self._sums
        if sums[0] > 0.0:
            means = [total / sums[0] for total in sums]
            noise = means[1] * sqrt(_SHARED + (1.0 - _SHARED) / self._gathered)
            step = self.add(minute, means[2], means[3:], learning, noise)
            self._sums, self._gathered = array("f", [0.0] * len(sums)), 0.0
        odds = log(_FAULT_DAYS / max(self._gap_days, 1.0 / DAY))
        if self._terms and self.votes * _VOTE > max(0.0 if alone else _VOTE * self.kind[5], odds):
            step = self._step()
        return step

    def know(self, which: int, value: float, sigma: float) -> None:
        """Set a state of a new track to what is known from elsewhere."""
        self.state[which], self.count = value, 1.0
        self.covariance[which * (len(self.state) + 1)] = sigma * sigma

    def forgive(self, change: float) -> None:
        """Count so much of the change as a part of the panel as it began."""
        self.state[CHANGE] -= change
        self.state[LEVEL] += change if self.count else 0.0

    def rebase(self) -> None:
        """Take the panel as it is now for the panel as it began."""
        state, covariance, size = self.state, self.covariance, len(self.state)
        state[LEVEL] += state[CHANGE]
        state[CHANGE] = 0.0
        for row, column in ((size, 1), (1, size)):
            for k in range(size):
                covariance[LEVEL * row + k * column] += covariance[k * column]
                covariance[k * column] = 0.0

    def _age(self, days: float) -> None:
        _, passing, fading_days, ageing = self.kind[:4]
        passing, ageing = self.scale * passing, self.scale * ageing
        covariance, size = self.covariance, len(self.state)
        kept = exp(-min(days / fading_days, 20.0))
        self.state[PASSING] *= kept
        for k in range(size):
            covariance[PASSING * size + k] *= kept
            covariance[k * size + PASSING] *= kept
        covariance[PASSING * size + PASSING] += (
            passing * passing * (1.0 - kept * kept) * max(1.0, self.scatter)
        )
        self._free(ageing * ageing * days * (1.0 + days / _STEADY_DAYS))

    def _free(self, variance: float, narrower: float = 1.0) -> None:
        """Let the change move, and with it a last slope that began at exactly zero."""
        self.covariance[0] += variance
        if not self.kind[6][-1]:
            self.covariance[-1] += variance * (_TILT / narrower) ** 2

    def _vote(self, miss: float, variance: float, days: float) -> float:
        """The log-odds for the step that is suspected against none, in votes."""
        suspected = self.missed if self.votes else miss
        step = max(abs(suspected), self.scale * self.kind[4])
        odds = step * ((miss if suspected > 0.0 else -miss) - 0.5 * step) / variance
        if odds > (0.0 if self.votes and 0.5 < days < _STEADY_DAYS else _VAGUE):
            return self.kind[5] * min(1.0, odds / _VOTE)
        if days >= _STEADY_DAYS:
            return -_VOTES  # ageing has had time to do whatever the votes spoke for
        return max(-1.0, min(odds / _VOTE, -_DOUBTS))

    def _step(self) -> float:
        terms, step = self._terms or (), self.missed
        self.votes, self._terms = 0.0, None
        self.jumped = self.minute if self.sudden else self.jumped
        self._free((SURE * step) ** 2, SURE)
        leans = self._leans(terms)
        self._update(leans, step, self._unsure + _dot(leans, terms))
        return step

    def _leans(self, terms: "Sequence[float]") -> list[float]:
        size = len(terms)
        return [_dot(self.covariance[at : at + size], terms) for at in range(0, size * size, size)]

    def _update(self, leans: list[float], miss: float, total: float) -> None:
        # Both factors of each product are the same numbers, so rounding keeps the symmetry.
        root = sqrt(total)
        gains = [lean / root for lean in leans]
        state, covariance, at = self.state, self.covariance, 0
        for k, gain in enumerate(gains):
            state[k] += gain * miss / root
            for other in gains:
                covariance[at] -= gain * other
                at += 1

    def pack(self) -> bytes:
        numbers: tuple[float, ...] = (
            self.votes,
            self.missed,
            self.scatter,
            self.count,
            self.agreed,
            self._gap_days,
        )
        numbers += (self._unsure, self._gathered)
        arrays = bytes(self.state) + bytes(self._sums) + bytes(self.covariance)
        return struct.pack(_HEAD, self.minute, self.jumped, *numbers) + arrays

    def load(self, data: bytes, at: int) -> int:
        """Take on what `pack` gave, from this offset. Returns the offset after it."""
        fields = struct.unpack_from(_HEAD, data, at)
        self.minute, self.jumped, self.votes, self.missed, self.scatter = fields[:5]
        self.count, self.agreed, self._gap_days, self._unsure, self._gathered = fields[5:]
        at += struct.calcsize(_HEAD)
        for numbers in (self.state, self._sums, self.covariance):
            for k, number in enumerate(struct.unpack_from("<%df" % len(numbers), data, at)):
                numbers[k] = number
            at += 4 * len(numbers)
        return at


def _dot(first: "Sequence[float]", second: "Sequence[float]") -> float:
    total = 0.0
    for a, b in zip(first, second):
        total += a * b
    return total
