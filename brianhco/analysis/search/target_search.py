"""Find the values of one or two parameters at which one or two residuals vanish.

Near a bifurcation the solution lies in a curved sliver that no grid or gradient finds. So one parameter is solved for
one target at each of several values of the other, and those values are then narrowed down for the second target.
"""

import itertools
import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from functools import partial
from operator import itemgetter

import numpy as np

from brianhco.analysis.search.line_search import LineSearch

_ENOUGH_TRIALS = 5000  # after so many, no other way of nesting is begun
_FAR = 1000.0  # in allowed errors, beyond the extreme so far
_NEWTON_STARTS, _NEWTON_ROUNDS = 8, 12
_PROBE = 1e-5  # of a range: the step of a finite difference, far above the solver's error and inside most smooth pieces
_DAMPINGS = (1, 0.5, 0.2, 0.05)  # tried side by side, for a round costs the same
_PROGRESS = 0.97  # a step that leaves more of the miss ends that start
_EXACT, _OUTER_GOAL = 0.05, 0.25  # of the allowed error: near enough for Newton's steps, and for a nested search
Point = tuple[float, ...]
Residual = Callable[[np.ndarray], float]  # what a line search drives to zero, from a point's residuals
Line = tuple[LineSearch, Point, int]  # a search, a point on its line, and the axis along which it runs


@dataclass
class TargetSearch:
    """`evaluate` takes points as rows. It returns a row of residuals for each, as `LineSearch` wants them, and a kind
    that changes wherever they jump.

    `ladders` are the first values to try along each axis; their ends bound the search.
    """

    evaluate: Callable[[np.ndarray], tuple[np.ndarray, np.ndarray]]
    start: Point
    ladders: Sequence[Sequence[float]]
    targets: int
    residuals: dict[Point, np.ndarray] = field(default_factory=dict)
    _kinds: dict[Point, float] = field(default_factory=dict)

    def run(self) -> list[Point]:
        """The points that have a rhythm, the nearest to the targets first."""
        pairs = list(itertools.product(range(len(self.start)), range(self.targets)))
        lines = [(LineSearch(self.ladders[axis], self.start[axis]), self.start, axis) for axis, _ in pairs]
        self._advance(lines, [itemgetter(target) for _, target in pairs])
        if len(self.start) == 2:
            # A parameter that met its target alone, and left the other one near, is the likeliest to do so throughout.
            order = [(line[0].miss > 1, self._miss(self._best(line))) for line in lines]
            self._newton()
            for _, (axis, target) in sorted(zip(order, pairs)):
                if self._nearest() > 1 and len(self.residuals) < _ENOUGH_TRIALS:
                    self._nested(axis, target)
                    self._newton()
        if self.targets == 2:
            for axis in range(len(self.start)):
                if 1 < self._nearest() < math.inf:
                    self._compromise(axis)
        if 1 < self._nearest() < math.inf:
            self._explore()
        return self.ranked()

    def ranked(self) -> list[Point]:
        known = [point for point in self.residuals if self._miss(point) < math.inf]
        return sorted(known, key=lambda point: distance(self.residuals[point]))

    def _miss(self, point: Point | None) -> float:
        return math.inf if point is None else distance(self.residuals[point])[1]

    def _nearest(self) -> float:
        return min(map(self._miss, self.residuals))

    @staticmethod
    def _best(line: Line) -> Point | None:
        search, through, axis = line
        return None if search.best is None else _moved(through, axis, search.best)

    def _try(self, points: Iterable[Point]) -> None:
        if new := [point for point in dict.fromkeys(points) if point not in self.residuals]:
            for point, residuals, kind in zip(new, *self.evaluate(np.array(new))):
                self.residuals[point], self._kinds[point] = residuals, kind

    def _newton(self) -> None:
        """Among points of one kind the residuals are smooth, so take damped Newton steps from the best of each kind."""
        if self.targets < 2 or self._nearest() <= 1:
            return
        firsts = {self._kinds[point]: point for point in reversed(self.ranked())}
        points = sorted(firsts.values(), key=self._miss)[:_NEWTON_STARTS]
        low, high = np.array([(ladder[0], ladder[-1]) for ladder in self.ladders]).T

        def shifted(point: Point, steps: np.ndarray) -> list[Point]:
            return [tuple(float(f"{x:.12g}") for x in row) for row in np.clip(point + steps, low, high)]

        for _ in range(_NEWTON_ROUNDS):
            probes = [shifted(point, _PROBE * np.diag(high - low)) for point in points]
            self._try(itertools.chain(*probes))
            options = {}
            for point, near in zip(points, probes):
                changes = np.array([self.residuals[each] - self.residuals[point] for each in near])
                if np.isfinite(changes).all():
                    weights = np.linalg.lstsq(changes.T, -self.residuals[point], rcond=None)[0]
                    options[point] = shifted(point, np.outer(_DAMPINGS, weights @ (np.array(near) - point)))
            self._try(itertools.chain(*options.values()))
            moves = {point: min(steps, key=self._miss) for point, steps in options.items()}
            points = [new for old, new in moves.items() if self._miss(new) < _PROGRESS * self._miss(old)]
            if not points or self._nearest() < _EXACT:
                return

    def _advance(self, lines: Sequence[Line], targets: Sequence[Residual]) -> None:
        """Run searches to their ends in step, so that each round is one ensemble."""
        active = list(zip(lines, targets))
        while asked := [(line, target, xs) for line, target in active if (xs := line[0].proposals())]:
            self._try(_moved(through, axis, x) for (_, through, axis), _, xs in asked for x in xs)
            for (search, through, axis), target, xs in asked:
                for x in xs:
                    found = self.residuals[point := _moved(through, axis, x)]
                    search.record(x, float(target(found)), self._kinds[point])
            active = [(line, target) for line, target, _ in asked]

    def _nested(self, inner: int, target: int) -> None:
        outer, ladder = 1 - inner, self.ladders[inner]
        values = self.ladders[outer]
        search = LineSearch(
            [*values[::2], values[-1], self.start[outer]], self.start[outer], _OUTER_GOAL, patience=2, parts=4
        )
        solved: dict[float, float] = {}
        while xs := search.proposals():
            lines = []
            for x in xs:
                guesses = _guesses(solved, x, ladder)
                anchor = guesses[0] if guesses else self.start[inner]
                seeds = [*ladder[::2], ladder[-1], *guesses] if guesses else ladder
                lines.append((LineSearch(seeds, anchor), _moved(self.start, outer, x), inner))
            self._advance(lines, [itemgetter(target)] * len(lines))
            for x, line in zip(xs, lines):
                if (point := self._best(line)) is not None and line[0].crosses:
                    solved[x] = point[inner]
                    search.record(x, float(self.residuals[point][(target + 1) % self.targets]))
                else:
                    search.record(x, math.nan, 0 if point is None else np.sign(self.residuals[point][target]))

    def _compromise(self, axis: int) -> None:
        """Where the targets cannot both be met, share the miss between them."""
        point, ladder = self.ranked()[0], self.ladders[axis]
        steps = (ladder[-1] - ladder[0]) * 10.0 ** -np.arange(1, 12)
        seeds = np.clip(point[axis] + np.concatenate([steps, -steps]), ladder[0], ladder[-1])
        self._advance(
            [(LineSearch([point[axis], *(float(f"{x:.13g}") for x in seeds)], point[axis]), point, axis)], [_worst]
        )

    def _explore(self) -> None:
        """Push each measure to both its extremes, so that the range that was seen is the range within reach."""
        known, lines, targets = self.ranked(), [], []
        for target, sign in itertools.product(range(self.targets), (-1, 1)):
            point = known[int(np.argmax([sign * self.residuals[each][target] for each in known]))]
            for axis, ladder in enumerate(self.ladders):
                lines.append((LineSearch([*ladder, point[axis]], point[axis]), point, axis))
                targets.append(partial(_short_of, target, self.residuals[point][target] + sign * _FAR))
        self._advance(lines, targets)


def _short_of(target: int, level: float, residuals: np.ndarray) -> float:
    return residuals[target] - level


def _worst(residuals: np.ndarray) -> float:
    return float(np.abs(residuals).max())


def distance(residuals: np.ndarray) -> tuple[float, float]:
    """A key that sorts by the worst residual, or by their sum of squares once all are allowed; and the worst one."""
    worst = _worst(residuals)
    if math.isnan(worst):
        return math.inf, math.inf
    return (worst if worst > 1 else float(np.mean(residuals**2))), worst


def _moved(point: Point, axis: int, x: float) -> Point:
    return (*point[:axis], x, *point[axis + 1 :])


def _guesses(solved: dict[float, float], x: float, ladder: Sequence[float]) -> list[float]:
    """Values of the inner parameter about where the neighbouring solutions suggest, the likeliest first."""
    if not solved:
        return []
    known = sorted(solved)
    middle = float(np.interp(x, known, [solved[each] for each in known]))
    spread = max(abs(solved[each] - middle) for each in sorted(known, key=lambda each: abs(each - x))[:2])
    guesses = [middle + share * spread for share in (0, -1, -0.1, -0.01, 0.01, 0.1, 1)]
    return [float(f"{guess:.14g}") for guess in guesses if ladder[0] <= guess <= ladder[-1]]
