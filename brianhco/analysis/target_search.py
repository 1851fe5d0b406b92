"""Find the values of one or two parameters at which one or two residuals vanish.

Near a bifurcation the solution lies in a curved sliver that no grid or gradient finds. So one parameter is solved for
one target at each of several values of the other, and those values are then narrowed down for the second target.
"""

import itertools
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np

from brianhco.analysis.line_search import LineSearch

Point = tuple[float, ...]
Line = tuple[LineSearch, Point, int]  # a search, a point on its line, and the axis along which it runs


@dataclass
class TargetSearch:
    """`evaluate` takes points as rows. It returns a row of residuals and a kind for each, as `LineSearch` wants them.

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
        self._advance(lines, [target for _, target in pairs])
        if len(self.start) == 2:
            # A parameter that met its target alone, and left the other one near, is the likeliest to do so throughout.
            order = [(line[0].miss > 1, self._miss(self._best(line))) for line in lines]
            for _, (axis, target) in sorted(zip(order, pairs)):
                if self._nearest() > 1:
                    self._nested(axis, target)
        if self.targets == 2:
            for axis in range(len(self.start)):
                if 1 < self._nearest() < math.inf:
                    self._compromise(axis)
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

    def _advance(self, lines: Sequence[Line], targets: Sequence[int | None]) -> None:
        """Run searches to their ends in step, so that each round is one ensemble. `None` seeks the least miss."""
        active = list(zip(lines, targets))
        while asked := [(line, target, xs) for line, target in active if (xs := line[0].proposals())]:
            wanted = dict.fromkeys(_moved(through, axis, x) for (_, through, axis), _, xs in asked for x in xs)
            if new := [point for point in wanted if point not in self.residuals]:
                for point, residuals, kind in zip(new, *self.evaluate(np.array(new))):
                    self.residuals[point], self._kinds[point] = residuals, kind
            for (search, through, axis), target, xs in asked:
                for x in xs:
                    found = self.residuals[point := _moved(through, axis, x)]
                    search.record(
                        x, float(np.abs(found).max() if target is None else found[target]), self._kinds[point]
                    )
            active = [(line, target) for line, target, _ in asked]

    def _nested(self, inner: int, target: int) -> None:
        outer, ladder = 1 - inner, self.ladders[inner]
        values = self.ladders[outer]
        search = LineSearch([*values[::2], values[-1], self.start[outer]], self.start[outer], 0.1, patience=2, parts=4)
        solved: dict[float, float] = {}
        while xs := search.proposals():
            lines = []
            for x in xs:
                guesses = _guesses(solved, x, ladder)
                anchor = guesses[0] if guesses else self.start[inner]
                seeds = [*ladder[::2], ladder[-1], *guesses] if guesses else ladder
                lines.append((LineSearch(seeds, anchor), _moved(self.start, outer, x), inner))
            self._advance(lines, [target] * len(lines))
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
        seeds = np.clip(point[axis] + np.concatenate([[0], steps, -steps]), ladder[0], ladder[-1])
        self._advance([(LineSearch([float(f"{x:.15g}") for x in seeds], point[axis]), point, axis)], [None])


def distance(residuals: np.ndarray) -> tuple[float, float]:
    """A key that sorts by the worst residual, or by their sum of squares once all are allowed; and the worst one."""
    worst = float(np.abs(residuals).max())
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
