"""Seek unlike points of the unit cube at which a cost is zero, with several CMA-ES searches that advance together."""

import math
import warnings
from collections.abc import Callable, Sequence

import numpy as np

from brianhco.analysis.search.sobol import sobol_blocks

Judge = Callable[[np.ndarray], np.ndarray]  # from points as rows to an answer for each
_LEAST_SURVEY, _SURVEY_EACH = 128, 16  # points; and so many for each dimension, or for each solution sought
_BROOD = 16  # trials of one search in a generation: CMA-ES's own choice for 30 dimensions, in whole vectors
_FEWEST_SEARCHES, _MOST_SEARCHES = 4, 32  # at once; fewer would leave lanes idle, and stake all on one start
_FIRST_STEP = 0.12  # of the cube's side
_GAIN, _PATIENCE = 0.02, 12  # a search ends unless it gains so much in so many generations, and one a dimension
_FEWEST_FAILURES = 8  # searches in a row that end with nothing, after which there is taken to be no more to find
_MOST_REFUTED = 3  # points of one search, after which its neighbourhood is taken to be treacherous
_APART = 0.1  # of a side: points that differ by this in some coordinate are unlike
_CROWDING = 1.0  # the cost of lying right on a point that is taken; it falls to nothing at the separation


def distances(points: np.ndarray, others: Sequence[np.ndarray]) -> np.ndarray:
    """From each point to the nearest of the others, in the coordinate in which the two differ most."""
    nearest = np.full(len(points), np.inf)
    for other in others:
        nearest = np.minimum(nearest, np.abs(points - other).max(axis=1))
    return nearest


def spread_out(points: np.ndarray, taken: Sequence[np.ndarray], count: int, separation: float) -> list[int]:
    """The places of up to `count` points, each as far as can be from those before, and at least `separation`."""
    nearest, chosen = distances(points, taken), list[int]()
    while len(chosen) < count and nearest.max(initial=-1) >= separation:
        chosen.append(int(np.argmax(nearest)))
        nearest = np.minimum(nearest, distances(points, [points[chosen[-1]]]))
    return chosen


class Evolution:
    """A survey of the whole cube, and then searches from its best points. Each search gives one point at most.

    `cost` takes a whole generation as rows. `confirm` takes rows of no cost, and says which of them hold; a search
    whose point does not goes on. The same seed and answers give the same trials.
    """

    def __init__(self, cost: Judge, confirm: Judge, dimensions: int, wanted: int, budget: int, seed: int) -> None:
        self._cost, self._confirm, self._dimensions, self._wanted, self._seed = cost, confirm, dimensions, wanted, seed
        self._generator = np.random.default_rng(seed)
        self._separation = min(_APART, 0.5 / wanted)  # so that they fit along a line
        self._searches: list[_Search] = []
        self._taken: list[np.ndarray] = []
        self._failures = 0
        self._starts = np.empty((0, dimensions))
        self._step = _FIRST_STEP
        self._trials_left = budget

    @property
    def is_spent(self) -> bool:
        return self._trials_left < _BROOD

    def run(self, first: np.ndarray | None = None) -> list[np.ndarray]:
        """The wanted number of points, or fewer. A `first` is tried too, and is preferred to others as good."""
        self._survey(first)
        while self._lacking and not self.is_spent:
            if self._failures >= max(_FEWEST_FAILURES, min(self._wanted, _MOST_SEARCHES)):
                break
            while len(self._searches) < min(max(self._lacking, _FEWEST_SEARCHES), _MOST_SEARCHES):
                self._searches.append(_Search(self._next_start(), self._step, self._generator))
            self._advance()
        return self._taken

    @property
    def _lacking(self) -> int:
        return self._wanted - len(self._taken)

    def _survey(self, first: np.ndarray | None) -> None:
        size = max(_LEAST_SURVEY, _SURVEY_EACH * max(self._dimensions, self._wanted))
        size = min(2 ** (size - 1).bit_length(), max(self._trials_left // 2, 1))
        points = np.vstack([block for _, block in sobol_blocks(self._dimensions, size, self._seed)])
        if first is not None:
            points[0] = first
        costs = self._evaluate(points)
        self._starts = points[np.argsort(costs, kind="stable")]
        self._step = min(_FIRST_STEP, size ** (-1 / self._dimensions))
        hits = points[costs == 0]
        self._take(hits[spread_out(hits, [], self._wanted, self._separation)])

    def _advance(self) -> None:
        searches = self._searches[: self._trials_left // _BROOD]
        broods = np.array([search.ask() for search in searches])
        costs = self._evaluate(np.vstack(list(broods))).reshape(len(broods), -1)
        offers: dict[int, np.ndarray] = {}
        for number, (brood, own) in enumerate(zip(broods, costs)):
            apart = distances(brood, [*self._taken, *offers.values()])
            own += _CROWDING * np.maximum(1 - apart / self._separation, 0)
            if (own == 0).any() and len(offers) < self._lacking:
                best = np.argmax(np.where(own == 0, apart, -1))
                offers[number], own[best] = brood[best], _CROWDING  # its cost matters only if it is refuted
        holds = dict(zip(offers, self._take(np.array(list(offers.values())))))
        for number, search in enumerate(searches):
            search.refuted += number in holds and not holds[number]
            if holds.get(number):
                self._searches.remove(search)
                self._failures = 0
            elif search.refuted >= _MOST_REFUTED or not search.tell(costs[number]):
                self._searches.remove(search)
                self._failures += 1

    def _take(self, points: np.ndarray) -> np.ndarray:
        """Keep those that hold, and say which did."""
        holds = self._confirm(points) if len(points) else np.zeros(0, bool)
        self._taken += list(points[holds])
        return holds

    def _next_start(self) -> np.ndarray:
        """The best point of the survey that lies by no earlier start and no point taken, or else any."""
        free = self._starts[distances(self._starts, self._taken) >= self._separation]
        start = free[0] if len(free) else self._generator.random(self._dimensions)
        self._starts = free[distances(free, [start]) >= self._step]
        return start

    def _evaluate(self, points: np.ndarray) -> np.ndarray:
        self._trials_left -= len(points)
        return self._cost(points)


class _Search:
    """One run of CMA-ES (Hansen & Ostermeier 2001, Evol Comput 9: 159), which needs two dimensions or more."""

    def __init__(self, start: np.ndarray, step: float, generator: np.random.Generator) -> None:
        import cma  # slow to import

        options = {
            "bounds": [0, 1],
            "popsize": _BROOD,
            "randn": lambda *shape: generator.standard_normal(shape),
            "seed": math.nan,  # leaves NumPy's global generator alone
            "verbose": -9,
            "signals_filename": "",  # or it would take options from a file in the current folder
        }
        self._dimensions, self._asked = len(start), list[np.ndarray]()
        self._strategy = cma.CMAEvolutionStrategy(np.resize(start, max(len(start), 2)), step, options)
        self._best, self._idle, self.refuted = math.inf, 0, 0

    def ask(self) -> np.ndarray:
        self._asked = self._strategy.ask()
        return np.array(self._asked)[:, : self._dimensions]

    def tell(self, costs: np.ndarray) -> bool:
        """Whether the search is worth going on with."""
        self._best, self._idle = (costs.min(), 0) if costs.min() < self._best - _GAIN else (self._best, self._idle + 1)
        with warnings.catch_warnings(action="ignore"):  # of a flat cost, which `stop` reports too
            self._strategy.tell(self._asked, costs.tolist())
            return self._idle < _PATIENCE + self._dimensions and not self._strategy.stop()
