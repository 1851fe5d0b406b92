"""Seek a zero along one parameter, many points at a time, where the function jumps, diverges and has holes."""

import itertools
import math
from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np

Interval = tuple[float, float]
_MOST_ROUNDS, _MOST_JUMPS = 24, 3
# A round is progress if it leaves this share of the step across a bracket, which a jump never does, or of the miss.
_BRACKET_SHRINKS, _MISS_SHRINKS = 0.8, 0.99
_NARROWEST = 1e-13  # of its ends: a narrower interval is lost in rounding


@dataclass
class LineSearch:
    """Ask for `proposals`, `record` what each gave, and repeat until there are none.

    A residual is in units of the error that is allowed, and NaN where there is no rhythm of the wanted kind. A change
    of sign is narrowed until it gives a zero or proves to be a jump. Without one, the search closes in on its best
    point and on the edges of the holes, because a duration grows without bound at a bifurcation.
    """

    seeds: Iterable[float]
    anchor: float  # of several zeros, the nearest to this is sought first
    goal: float = 0.02
    patience: int = 3  # rounds without progress before an interval is given up
    parts: int = 6  # into which a round cuts an interval
    residuals: dict[float, float] = field(default_factory=dict)
    _kinds: dict[float, float] = field(default_factory=dict)
    _open: list[Interval] = field(default_factory=list)
    _jumps: list[Interval] = field(default_factory=list)
    _rounds: int = 0
    _idle: int = 0

    @property
    def best(self) -> float | None:
        """The point with the smallest residual."""
        known = [x for x, residual in self.residuals.items() if not math.isnan(residual)]
        return min(known, key=lambda x: (max(self._size(x), self.goal), abs(x - self.anchor)), default=None)

    @property
    def miss(self) -> float:
        return math.inf if (best := self.best) is None else self._size(best)

    @property
    def crosses(self) -> bool:
        """Whether there are residuals on both sides of zero, or one that is within the allowed error."""
        signs = {residual > 0 for residual in self.residuals.values() if not math.isnan(residual)}
        return len(signs) == 2 or self.miss <= 1

    def record(self, x: float, residual: float, kind: float = 0) -> None:
        """`kind` tells holes apart: between two different ones may lie a narrow window."""
        self.residuals[x], self._kinds[x] = residual, kind

    def proposals(self) -> list[float]:
        self._rounds += 1
        if self._rounds == 1:
            return sorted(set(self.seeds))
        if self.miss <= self.goal or self._rounds > _MOST_ROUNDS:
            return []
        if not self._open or any(map(self._progressed, self._open)):
            self._idle = 0
        elif not self._hides_an_edge(self._open[0]):
            self._idle += 1
        if self._idle >= self.patience:
            if not self._is_bracket(self._open[0]) or len(self._jumps) + 1 >= _MOST_JUMPS or self.miss <= 1:
                self._rounds = _MOST_ROUNDS
                return []
            self._jumps.append(self._open[0])
            self._idle = 0
        self._open = self._promising()
        return sorted({x for interval in self._open for x in self._inside(interval)} - self.residuals.keys())

    def _size(self, x: float) -> float:
        return math.inf if math.isnan(self.residuals[x]) else abs(self.residuals[x])

    def _is_bracket(self, interval: Interval) -> bool:
        return self.residuals[interval[0]] * self.residuals[interval[1]] < 0

    def _intervals(self, low: float = -math.inf, high: float = math.inf) -> list[Interval]:
        points = sorted(x for x in self.residuals if low <= x <= high)
        return list(itertools.pairwise(points))

    def _progressed(self, interval: Interval) -> bool:
        parts = self._intervals(*interval)
        if self._is_bracket(interval):
            steps = [sum(map(self._size, part)) for part in parts if self._is_bracket(part)]
            return not steps or min(steps) < _BRACKET_SHRINKS * sum(map(self._size, interval))
        before, after = min(map(self._size, interval)), min(self._size(x) for part in parts for x in part)
        return after < _MISS_SHRINKS * before - self.goal or any(map(self._is_bracket, parts))

    def _hides_an_edge(self, interval: Interval) -> bool:
        """Whether all but one end lies in a hole, so that nothing is known yet of the way from there to its edge."""
        low, high = interval
        return sum(low <= x <= high and not math.isnan(residual) for x, residual in self.residuals.items()) == 1

    def _promising(self) -> list[Interval]:
        intervals = [
            (low, high)
            for low, high in self._intervals()
            if high - low > _NARROWEST * max(abs(low), abs(high))
            and not any(a <= low and high <= b for a, b in self._jumps)
        ]
        best = self.best
        if brackets := [each for each in intervals if self._is_bracket(each)]:
            return [min(brackets, key=lambda each: abs(sum(each) / 2 - self.anchor))]
        if best is None:
            borders = [each for each in intervals if self._kinds[each[0]] != self._kinds[each[1]]]
            return sorted(borders, key=lambda each: abs(sum(each) / 2 - self.anchor))[:3]
        if self._jumps:
            return []
        edges = [each for each in intervals if sum(math.isnan(self.residuals[x]) for x in each) == 1]
        edges.sort(key=lambda each: min(map(self._size, each)))
        return list(dict.fromkeys([*edges[:2], *(each for each in intervals if best in each)]))

    def _inside(self, interval: Interval) -> list[float]:
        low, high = interval
        shares = list(np.arange(1, self.parts) / self.parts)
        if self._is_bracket(interval):  # where the function is smooth, the secant's guess gains digits quickly
            guess = self._size(low) / (self._size(low) + self._size(high))
            shares += [guess, 0.9 * guess, 0.9 * guess + 0.1]
        digits = 4 - math.floor(math.log10(high - low))  # no more than matter, for people to read
        points = (float(f"{round(float(low + share * (high - low)), digits):.15g}") for share in shares)
        return [x for x in points if low < x < high]
